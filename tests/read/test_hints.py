"""A hint is a promise: whoever types what a message shows gets the scene, or a further message.

Each case runs on a file that the test writes, and on the shared one of that name.
"""

import io
import json
import re
import shlex

import polars as pl
import pytest

from tests.read.cases import CASES, write_case
from tests.scene import is_scene

AREAS = {"pixels_called_cm": "2,0,6,4", "box_corner_columns": "2.25,1.5,6.25,5.5"}
KNOWN = {
    "zero_for_absent": {"--fps": "1"},
    "frame_stride": {"--fps": "25"},
    "pixels_called_cm": {"--scale": "0.0357142857"},
    "box_corner_columns": {"--scale": "1/60"},
    "camera_at_an_angle": {"--homography": "marks.csv"},
}
"""What only the user can know, and fills in where a hint leaves it open. The rate is else 5."""
REFUSED = {"frames_restart_per_track": "clock", "whole_second_stamps": "round"}
"""No option can mend these, so the message must name the cause."""
FACTS = {
    "inspect_low_fps": {"unit": "m", "fps": None},
    "petrack_name_fps": {"unit": "cm", "fps": 25, "problems": []},
    "vadere_positions": {"unit": "m"},
    "atc_header": {"unit": "mm", "problems": [], "typical_speed": pytest.approx(1.25, abs=0.1)},
}
"""These hold no scene."""
SLOW = {"file_per_person"}
SCENES = [
    pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else [])
    for name in CASES
    if name not in REFUSED | FACTS
]
HINT = re.compile(r"""(--[a-z-]+)(?: ("[^"]*"|'.*'|[^\s)]*[^\s).,;:]))?""")
COUNTS = re.compile(r"warning: [^\n]*: (rows left out as|missing frames filled|rows dropped).*\n")
VALUES = {
    "--fps": r"[\d.]+",
    "--unit": "m|cm|mm|ft",
    "--time-unit": "s|[mun]s",
    "--max-gap": r"\d+",
}
VALUES |= {"--columns": r"(?!.*NAME).*[=,].*", "--where": r".*\W.*", "--split-by": r"[^A-Z]+"}


@pytest.fixture(params=["written", "shared"])
def files(request, name, tmp_path, monkeypatch):
    """The trajectories of a case, in the working folder."""
    folder = write_case(name, tmp_path)
    names = {path.name for path in folder.iterdir()} - {"H.txt", "marks.csv"}
    if request.param == "shared":
        folder = request.getfixturevalue("shared") / "cases" / name
    monkeypatch.chdir(folder)
    return sorted(names)


def hints(message, known):
    """The options that a message shows, as a user would type them, the first first."""
    for option, shown in HINT.findall(message):
        value = shlex.split(shown)[0] if shown[:1] in ("'", '"') else shown
        if option == "--join":
            yield {option: None}
        elif option in VALUES and re.fullmatch(VALUES[option], value):
            yield {option: value}
        elif option in known:
            yield {option: known[option]}


def measure(command, files, name, options):
    typed = [word for pair in options.items() for word in pair if word is not None]
    result = command("measure", *files, "--area", AREAS.get(name, "0,0,4,4"), *typed)
    right = result.status == 0 and is_scene(pl.read_csv(io.StringIO(result.out)), 0.01)
    return right, COUNTS.sub("", result.err), result


@pytest.mark.parametrize("name", SCENES)
def test_every_hint_leads_to_the_scene(command, files, name):
    known, outcomes = {"--fps": "5"} | KNOWN.get(name, {}), {}

    def leads_there(options, steps):
        key = tuple(sorted(options.items()))
        if key not in outcomes:
            outcomes[key] = measure(command, files, name, options)
        right, message, _ = outcomes[key]
        assert right != bool(message), f"{options}: {message or 'a wrong number in silence'}"
        if right or not steps:
            return right
        dropped = re.findall(r"in place of (--[a-z]+)", message)
        kept = {option: value for option, value in options.items() if option not in dropped}
        onward = [kept | hint for hint in hints(message, known) if kept | hint != options]
        # Every hint is typed, so that none gives a wrong number in silence. The first must lead on.
        ends = [leads_there(further, steps - 1) for further in onward]
        return bool(ends) and ends[0]

    assert leads_there({}, steps=3), {key: outcome[1] for key, outcome in outcomes.items()}


@pytest.mark.parametrize("name", REFUSED)
def test_what_no_option_mends_is_refused_with_its_cause(command, files, name):
    _, message, result = measure(command, files, name, {"--fps": "5"})
    assert result.status == 2 and REFUSED[name] in message


@pytest.mark.parametrize("name", FACTS)
def test_the_other_cases_are_read(command, files, name):
    facts = json.loads(command("inspect", *files, "--json").out)
    assert {key: facts[key] for key in FACTS[name]} == FACTS[name]
    assert all("--fps" in problem for problem in facts["problems"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
def test_the_walls_in_a_jupedsim_file_give_the_wall_ratio(shared, command):
    for name in ("sw.h5", "sw.sqlite"):
        path = shared / "cases/jupedsim_h5_geometry" / name
        printed = command("measure", path, "--area", "15,0,19,3", "--trim", 0, "--window", 1).out
        assert pl.read_csv(io.StringIO(printed))["wall_ratio"][0] == pytest.approx(2 / 7)
