"""Giving each role its column.

The header "trackId, frame, type, xCenter, yCenter" gives {"id": 0, "frame": 1, "x": 3, "y": 4}.
The user's choice comes first, and then the columns' names. Where those leave a doubt, the file is
refused with a message that says what to pass.
"""

from collections.abc import Mapping, Sequence

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.notes import Hint, Note
from pedfd_jax.options import current_spelling, hint
from pedfd_jax.read.columns.boxes import BOX_ROLES, chosen_box, find_box
from pedfd_jax.read.columns.names import (
    BODY_PART,
    ColumnName,
    best_named_columns,
    named_points,
    parse_name,
)

ROLES = ("id", "frame", "time", "x", "y")
_FEWEST_COLUMNS_WITH_BOX = 6
"""An id, a frame and the four numbers of a box."""


def find_roles(
    header: Sequence[str],
    *,
    chosen: Mapping[str, str],
    fallback: Mapping[str, int],
    in_pixels: bool,
    file: str,
) -> dict[str, int]:
    """The position of each role's column.

    Args:
        header: The columns' names.
        chosen: The names that the user has given for some of the roles.
        fallback: Positions for some roles, to be used if no column is named for them.
        in_pixels: Whether the user says that the positions are pixels.
        file: The file's name, for messages.

    Returns:
        The roles id, frame or time or both, and either x and y or the four roles of a box.
    """
    names = [parse_name(name) for name in header]
    roles = {role: _position_of_chosen(name, header, file) for role, name in chosen.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"{hint('columns')} gives one column two roles.")

    box = _box_roles(header, roles, in_pixels)
    roles = {role: position for role, position in roles.items() if position not in box.values()}
    roles |= box

    for role in _roles_to_look_for(chosen, has_box=bool(box)):
        if role in roles:
            continue
        taken = roles.values()
        free = [position for position in best_named_columns(names, role) if position not in taken]
        can_do_without = role == "time" and "frame" in roles
        if len(free) == 1:
            roles[role] = free[0]
        elif len(free) > 1 and not can_do_without:
            both = " and ".join(repr(header[position]) for position in free)
            raise InputError(
                f"{file}: the columns {both} could each be the {role}. "
                f"Say which, as in {columns_hint(chosen, role, header[free[-1]])}."
            )
    for role, position in fallback.items():
        roles.setdefault(role, position)
    if not box and "x" not in roles and "y" not in roles:
        roles |= _only_point_on_body(header, chosen, file)

    if _is_in_degrees(names, roles, has_box=bool(box)):
        raise InputError(str(degrees_note(file)))
    _require_all_roles(roles, header, file, has_box=bool(box))
    return roles


def count_roles(header: Sequence[str]) -> int:
    """How many roles a line names, which tells a header from a title."""
    names = [parse_name(name) for name in header]
    named_roles = [role for role in ROLES if best_named_columns(names, role)]
    in_degrees = [name for name in names if name.is_degrees]
    return len(named_roles) + len(in_degrees)


def columns_hint(given: object, role: str, name: str) -> Hint:
    """The option that gives a column a role, for a message.

    It keeps the roles that the user has already given by name in `given`.
    """
    names = dict(given) if isinstance(given, Mapping) else {}
    return Hint("columns", names | {role: name})


def degrees_note(file: str) -> Note:
    """The refusal of positions that are given as latitude and longitude."""
    return Note(
        "degrees",
        file,
        "{where} gives positions as latitude and longitude.",
        "Project them to metres first (to UTM, say); large coordinates are no problem.",
    )


def _position_of_chosen(name: str, header: Sequence[str], file: str) -> int:
    """The column with just this name, or else the one that has it in other upper or lower case."""
    positions = [position for position, known in enumerate(header) if known == name]
    if not positions:
        wanted = name.strip().lower()
        positions = [
            position for position, known in enumerate(header) if known.strip().lower() == wanted
        ]
    if not positions:
        raise InputError(f"{file} has no column {name!r}. {suggestion(name, header)}")
    if len(positions) > 1:
        raise InputError(
            f"{file} has several columns {name!r}. Pass {hint('columns')} by position."
        )
    return positions[0]


def _box_roles(header: Sequence[str], chosen: Mapping[str, int], in_pixels: bool) -> dict[str, int]:
    """The columns of a detector's box, if a box gives the position and not a point."""
    if chosen.keys() & {*BOX_ROLES, "x", "y"}:
        return chosen_box(chosen)
    free = ["_" if position in chosen.values() else name for position, name in enumerate(header)]
    # "x_min" parses as x in minutes, but it is the edge of a box.
    names = [name for name in map(parse_name, free) if name.unit != "min"]
    has_point = all(best_named_columns(names, axis) for axis in ("x", "y"))
    return find_box(free, in_pixels=in_pixels, has_point=has_point)


def _only_point_on_body(
    header: Sequence[str], chosen: Mapping[str, str], file: str
) -> dict[str, int]:
    """x and y from names such as "head_x", as pose trackers have. Of several, the user picks."""
    points = named_points(header)
    if not points:
        return {}
    x, y = points[0]
    if len(points) > 1:
        option = columns_hint({**chosen, "x": header[x]}, "y", header[y])
        raise InputError(
            f"{file} has {len(points)} points in each row. Say which one to follow, as in {option}."
        )
    is_on_body = any(map(BODY_PART.fullmatch, parse_name(header[x]).words))
    return {"x": x, "y": y} if is_on_body else {}


def _roles_to_look_for(chosen: Mapping[str, str], *, has_box: bool) -> list[str]:
    roles = ["id"]
    if "frame" not in chosen and "time" not in chosen:  # choosing one rules out the other
        roles += ["frame", "time"]
    if not has_box:
        roles += ["x", "y"]
    return roles


def _is_in_degrees(names: Sequence[ColumnName], roles: Mapping[str, int], *, has_box: bool) -> bool:
    """Whether x and y are degrees, or are missing from a file that has a latitude or longitude."""
    axes = [names[roles[axis]] for axis in ("x", "y") if axis in roles]
    if any(name.unit == "deg" for name in axes):
        return True
    has_position = len(axes) == 2 or has_box
    return any(name.is_degrees for name in (axes if has_position else names))


def _require_all_roles(
    roles: Mapping[str, int], header: Sequence[str], file: str, *, has_box: bool
) -> None:
    needed = ["id"] if has_box else ["id", "x", "y"]
    missing = [role for role in needed if role not in roles]
    if "frame" not in roles and "time" not in roles:
        missing.append("frame or time")
    if not missing:
        return

    example = ",".join(f"{role.removesuffix(' or time')}=NAME" for role in missing)
    message = (
        f"{file} has no {' and no '.join(missing)} column among {', '.join(header)}. "
        f"If it has one under another name, pass {hint('columns', example)}."
    )
    if missing == ["id"]:
        message += f" If each file is one person's, {_how_to_join()}."
        if "right" in roles and parse_name(header[roles["right"]]).bare in ("x1", "x2"):
            message += " If these are two people and no box, call them p1_x, p1_y, p2_x and p2_y."
    elif "x" in missing and len(header) >= _FEWEST_COLUMNS_WITH_BOX:
        message += (
            " For a detector's box, name left, top, and right and bottom or width and height."
        )
    raise InputError(message)


def _how_to_join() -> str:
    spelling = current_spelling()
    if spelling.command or spelling.study_file:
        return f"pass {hint('join', True)}"
    return f"give read_trajectories a list of the files, or pass {hint('join', True)} to analyse"
