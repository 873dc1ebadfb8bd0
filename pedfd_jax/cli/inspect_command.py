"""`pedfd inspect`."""

import math
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Exit, Option

from pedfd_jax.cli.flags import AsJson, Files, Given, takes_flags
from pedfd_jax.cli.terminal import show, show_json, tell
from pedfd_jax.errors import InputError
from pedfd_jax.options import ForReading
from pedfd_jax.whole_files import claimed_file, whole_file

if TYPE_CHECKING:
    from pedfd_jax.read.read_options import ReadOptions
    from pedfd_jax.tracks.trajectories import Trajectories

_PICTURES = (".png", ".pdf", ".svg")
_MOST_PANELS = 12
_PANEL_WIDTH = 7
_PANEL_HEIGHT = 5.5
"""In inches."""

Picture = Annotated[
    Path | None,
    Option(
        metavar="OUT.png", help="Draw the tracks, with their passages and doors, or with an --area."
    ),
]


class _Inspected(NamedTuple):
    """What was made of all the files."""

    facts: list[Any]
    """Of each run."""
    to_draw: "list[Trajectories]"
    any_failed: bool


@takes_flags(ForReading, "join", "area", "walkable")
def inspect(files: Files, given: Given, plot: Picture = None, as_json: AsJson = False) -> None:
    """Show what pedfd makes of each file, and what is missing."""
    from pedfd_jax.read.recordings import recordings
    from pedfd_jax.study.given_runs import files_named
    from pedfd_jax.study.settings import Settings
    from pedfd_jax.tracks.summary import advice_to_join

    settings = Settings(given)
    options, walkable, areas = settings.read, settings.walkable, settings.areas
    paths = files_named(files, given)
    joined = recordings(paths, settings.join)
    if plot is None and areas is not None:
        raise InputError("--area is for the picture. Add --plot OUT.png.")
    if plot is not None and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot takes a name that ends in {', '.join(_PICTURES)}; not {plot}.")

    inputs = [*paths.values(), *settings.files]
    with nullcontext() if plot is None else claimed_file(plot, inputs, _is_plot):
        most_to_draw = 0 if plot is None else _MOST_PANELS
        inspected = _inspect_all(
            [each.paths for each in joined.values()],
            options,
            walkable,
            most_to_draw,
            quietly=as_json,
        )
        if as_json and inspected.facts:
            is_one_run = len(joined) == 1 and options.split_by is None
            show_json(inspected.facts[0] if is_one_run else inspected.facts)
        if options.split_by is None and not any(each.keys for each in joined.values()):
            for advice in advice_to_join(list(joined), inspected.facts):
                tell(f"warning: {advice}")
        if plot is not None:
            _draw(inspected, plot, areas, walkable)
    if inspected.any_failed:
        raise Exit(2)


def _inspect_all(
    recordings: Iterable[Sequence[Path]],
    options: "ReadOptions",
    walkable: Any,
    most_to_draw: int,
    quietly: bool,
) -> _Inspected:
    """Unless `quietly`, each run's facts are printed as soon as they are known."""
    from pedfd_jax.cli.fact_sheet import fact_sheet
    from pedfd_jax.tracks.inspection import inspect_files

    all_facts: list[Any] = []
    to_draw: list[Trajectories] = []
    any_failed = False
    for paths in recordings:
        try:
            runs = inspect_files(paths, options)
        except InputError as error:
            tell(f"error: {error}")
            any_failed = True
            continue
        for own_facts, run in runs:
            facts: dict[str, Any] = dict(own_facts)
            if options.homography is not None and options.homography.residuals:
                facts["homography"] = options.homography.describe_fit()
            if run is not None:
                _check_walls(facts, run, walkable)
            if not quietly:
                show(f"\n{fact_sheet(facts)}" if all_facts else fact_sheet(facts))
            all_facts.append(facts)
            if run is not None and len(to_draw) < most_to_draw:
                to_draw.append(run)
    return _Inspected(all_facts, to_draw, any_failed)


def _check_walls(facts: dict[str, Any], run: "Trajectories", walkable: Any) -> None:
    """Add what is wrong with the given walkable area, or else with the file's, to the facts."""
    from pedfd_jax.geometry import as_shape
    from pedfd_jax.measure.off_floor import warnings_of_walls
    from pedfd_jax.tracks.trajectories import tracks_of

    try:
        if walkable is None and run.walkable is not None:
            walkable = as_shape(run.walkable, f"walkable area in {facts['file']}")
    except InputError as error:
        facts["problems"].append(str(error))
    facts["warnings"] += map(str, warnings_of_walls(tracks_of(run), walkable))


def _draw(inspected: _Inspected, path: Path, areas: Any, walkable: Any) -> None:
    from matplotlib.figure import Figure

    from pedfd_jax import plot
    from pedfd_jax.measure.floor.finding import floor_of
    from pedfd_jax.plot.floor_plan import draw_floor

    runs = inspected.to_draw
    if not runs:
        raise InputError("There are no tracks in metres to draw. Mend the problem first.")
    columns = math.ceil(math.sqrt(len(runs)))
    rows = math.ceil(len(runs) / columns)
    figure = Figure(figsize=(_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows), layout="constrained")
    for number, run in enumerate(runs, 1):
        ax = figure.add_subplot(rows, columns, number)
        plot.tracks(run, area=areas, walkable=walkable, ax=ax)
        if areas is None:
            floor = floor_of(run, walkable)
            draw_floor(ax, floor, with_walls=walkable is None and run.walkable is None)
            if floor.doubt is not None:
                tell(f"warning: The floor of {run.name} is not clear: {floor.doubt}.")
    with whole_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")

    all_runs = len(inspected.facts)
    which = f", of {len(runs)} of the {all_runs:,} runs," if len(runs) < all_runs else ""
    tell(f"Drew the tracks{which} in {path}.")


def _is_plot(path: Path) -> bool:
    """Whether Matplotlib made a file. No release has signed its pictures in another way."""
    return b"Matplotlib" in path.read_bytes()
