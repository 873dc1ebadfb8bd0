"""Which column is which."""

from collections.abc import Mapping, Sequence

from pedfd_jax.errors import InputError, as_typed, suggestion
from pedfd_jax.read.columns.boxes import BOX_ROLES, chosen_box, find_box
from pedfd_jax.read.columns.names import Name, parse_name
from pedfd_jax.read.read_options import ROLES


def columns_hint(given: object, role: str, name: str) -> str:
    """The option that gives a column a role, and keeps those that the user has given by name."""
    roles = {**(given if isinstance(given, Mapping) else {}), role: name}
    return as_typed("--columns", ",".join(f"{role}={name}" for role, name in roles.items()))


def candidates(names: Sequence[Name], role: str) -> list[int]:
    """The positions of the columns that are best named for a role."""
    ranks = {at: rank for at, name in enumerate(names) if (rank := name.rank(role)) is not None}
    return [at for at, rank in ranks.items() if rank == min(ranks.values())]


def count_roles(header: Sequence[str]) -> int:
    """How many roles a line names, which tells a header from a title."""
    names = [parse_name(name) for name in header]
    return sum(bool(candidates(names, role)) for role in ROLES) + sum(n.is_degrees for n in names)


def _position(name: str, header: Sequence[str], file: str) -> int:
    for same in (lambda a: a == name, lambda a: a.strip().lower() == name.strip().lower()):
        found = [at for at, known in enumerate(header) if same(known)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{file} has several columns {name!r}. Pass --columns by position.")
    raise InputError(f"{file} has no column {name!r}. {suggestion(name, header)}")


def _box_roles(header: Sequence[str], chosen: Mapping[str, int], in_pixels: bool) -> dict[str, int]:
    """The columns of a detector's box, where those and no point give the position."""
    if chosen.keys() & {*BOX_ROLES, "x", "y"}:
        return chosen_box(chosen)
    free = ["_" if at in chosen.values() else name for at, name in enumerate(header)]
    names = [name for name in map(parse_name, free) if name.unit != "min"]  # as in "x_min"
    has_point = all(candidates(names, axis) for axis in "xy")
    return find_box(free, in_pixels=in_pixels, has_point=has_point)


def find_roles(
    header: Sequence[str],
    chosen: Mapping[str, str],
    file: str,
    in_pixels: bool,
    otherwise: Mapping[str, int],
) -> dict[str, int]:
    """The position of each role's column: the user's choice, the one so named, or `otherwise`."""
    names = [parse_name(name) for name in header]
    roles = {role: _position(name, header, file) for role, name in chosen.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError("--columns gives one column two roles.")
    box = _box_roles(header, roles, in_pixels)
    roles = {role: at for role, at in roles.items() if at not in box.values()} | box
    wanted = [role for role in ROLES if not (box and role in ("x", "y"))]
    for role in wanted:
        if role in roles or (role in ("frame", "time") and {"frame", "time"} & set(chosen)):
            continue
        found = [at for at in candidates(names, role) if at not in roles.values()]
        if len(found) == 1:
            roles[role] = found[0]
        elif found and not (role == "time" and "frame" in roles):
            both = " and ".join(repr(header[at]) for at in found)
            raise InputError(
                f"{file}: the columns {both} could each be the {role}. "
                f"Say which, as in {columns_hint(chosen, role, header[found[-1]])}."
            )
    roles |= {role: at for role, at in otherwise.items() if role not in roles}
    placed = [names[roles[axis]] for axis in "xy" if axis in roles]
    named_degrees = any(name.is_degrees for name in (placed if len(placed) == 2 or box else names))
    if named_degrees or any(name.unit == "deg" for name in placed):
        raise degrees_error(file)
    missing: list[str] = [role for role in ("id", "x", "y") if role in wanted and role not in roles]
    if "frame" not in roles and "time" not in roles:
        missing.append("frame or time")
    if missing:
        example = ",".join(f"{role.removesuffix(' or time')}=NAME" for role in missing)
        more = ""
        if missing == ["id"]:
            more = " If each file is one person's, pass --join."
        elif "x" in missing and len(header) >= 6:
            more = (
                " For a detector's box, name left, top, and right and bottom or width and height."
            )
        raise InputError(
            f"{file} has no {' and no '.join(missing)} column among {', '.join(header)}. "
            f"If it has one under another name, pass --columns {example}.{more}"
        )
    return roles


def degrees_error(file: str) -> InputError:
    return InputError(
        f"{file} gives positions as latitude and longitude. Project them to metres first "
        "(to UTM, say); large coordinates are no problem."
    )
