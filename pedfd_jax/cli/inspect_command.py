"""`pedfd inspect`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from pedfd_jax.cli.setting_options import PLACES, READING, Files, Settings, takes_settings
from pedfd_jax.cli.shared_options import AsJson
from pedfd_jax.cli.terminal import show, show_json, tell
from pedfd_jax.errors import InputError
from pedfd_jax.whole_files import check_writable, whole_file

if TYPE_CHECKING:
    from pedfd_jax.tracks.trajectories import Trajectories

_PICTURES = (".png", ".pdf", ".svg")
_MOST_PANELS = 12
_PANEL_INCHES = (7, 5.5)


def _places(settings: Settings) -> dict[str, Any]:
    """The arguments of `plot.tracks` that the options give."""
    from pedfd_jax.study.jobs import areas_of, shape_of

    walkable = shape_of(settings.get("walkable"), Path(), "walkable area")
    area = areas_of(settings, Path()) if settings.keys() & {"area", "areas"} else None
    return {"area": area, "walkable": walkable}


def _draw(runs: Sequence["Trajectories"], places: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from pedfd_jax import plot

    columns = math.ceil(math.sqrt(len(runs)))
    rows, (width, height) = math.ceil(len(runs) / columns), _PANEL_INCHES
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    for number, run in enumerate(runs, 1):
        plot.tracks(run, **places, ax=figure.add_subplot(rows, columns, number))
    with whole_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def _check_picture(path: Path, files: Sequence[Path]) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot takes a name that ends in {', '.join(_PICTURES)}; not {path}.")
    if path.resolve() in {file.resolve() for file in files}:
        raise InputError(f"{path} is one of the files to inspect. Draw the tracks elsewhere.")
    check_writable(path.parent)


@takes_settings(READING, PLACES)
def inspect(
    files: Files,
    settings: Settings,
    plot: Annotated[
        Path | None,
        Option(metavar="OUT.png", help="Draw the tracks, with any --area and --walkable."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what pedfd makes of each file, and what is missing."""
    from pedfd_jax.cli.fact_sheet import fact_sheet
    from pedfd_jax.study.jobs import files_named, read_options, recordings
    from pedfd_jax.tracks.inspection import inspect_files
    from pedfd_jax.tracks.pieces import advice_to_join

    options, paths = read_options(settings, Path()), files_named(files)
    groups, places = recordings(paths, settings.get("join", False)), _places(settings)
    if plot is not None:
        _check_picture(plot, list(paths.values()))
    elif any(place is not None for place in places.values()):
        raise InputError("--area and --walkable are for the picture. Add --plot OUT.png.")
    sheets: list[dict[str, Any]] = []
    runs: list[Trajectories] = []
    failed = False
    for group in groups.values():
        try:
            inspected = inspect_files(group, options)
        except InputError as error:
            tell(f"error: {error}")
            failed = True
            continue
        for facts, run in inspected:
            if not as_json:
                show(f"\n{fact_sheet(facts)}" if sheets else fact_sheet(facts))
            sheets.append(facts)
            if plot is not None and run is not None and len(runs) < _MOST_PANELS:
                runs.append(run)
    if as_json and sheets:
        show_json(sheets[0] if len(groups) == 1 and options.split_by is None else sheets)
    if options.split_by is None:
        for advice in advice_to_join(list(groups), sheets):
            tell(f"warning: {advice}")
    if plot is not None:
        if not runs:
            raise InputError("There are no tracks in metres to draw. Mend the problem first.")
        _draw(runs, places, plot)
        some = f", of {len(runs)} of the {len(sheets):,} runs," if len(runs) < len(sheets) else ""
        tell(f"Drew the tracks{some} in {plot}.")
    if failed:
        raise Exit(2)
