import pytest

from pedfd_jax.read.formats.titles import stated_fps, stated_unit


@pytest.mark.parametrize(
    "line",
    [
        "# framerate: 25 fps",
        "# camera: 1\tfps: 25",
        "# date: 2024-05-12 fps: 25",
        "height=720 fps=25",
        "# framerate: 2.500000e+01",
        "fps,25,120,1500",
        "Frame rate [Hz];25,0;;",
        '"Capture Frame Rate","25.000"',
        "25 fps, 1920x1080",
        "# frame rate 50/2",
    ],
)
def test_a_rate_among_other_numbers(line):
    assert stated_fps([line]) == {25}


@pytest.mark.parametrize(
    ("line", "unit"),
    [
        ("# units: m", "m"),
        ("Length Units,Millimeters", "mm"),
        ("# Unit = feet", "ft"),
        ("# head positions in cm", "cm"),
        ("# x, y, z [cm]", "cm"),
        ("# positions in pixels were turned into coordinates in metres", "m"),
        ("# unit: inches", "inch"),
        ("# unit: m/s", None),
        ("# height unit: cm", None),
        ("# columns: id, frame, x, y, height [cm]", None),
        ("# position accuracy (cm): 2", None),
        ("# camera position (cm): 0 0 400", None),
        ("# z: position (in cm)", None),
    ],
)
def test_only_the_unit_of_the_positions_counts(line, unit):
    assert stated_unit([line]) == unit


@pytest.mark.parametrize("name", ["corridor-50fps.pet", "D:\\50 fps\\run 2.trc"])
def test_a_rate_in_a_file_name_counts_only_alone(name):
    assert stated_fps([f"# project: {name}", "# framerate: 25 fps"]) == {25}
    assert stated_fps([f"# project: {name}"]) == {50}
