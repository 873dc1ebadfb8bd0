import polars as pl
import pytest

from pedfd_jax.errors import InputError
from pedfd_jax.fit.flow_types import classify_flow


def table(nu1, nu2):
    return pl.DataFrame({"nu1": nu1, "nu2": nu2}).with_columns(density=1.0, flow=1.0)


def test_ideal_streams_get_their_names():
    # Two equal streams at a right angle have ν1 = 1 − cos 45°.
    found = classify_flow(table([0.0, 1.0, 1.0, 0.293], [0.0, 0.0, 1.0, 1.0]))
    assert found.name == "flow_type"
    assert found.to_list() == ["unidirectional", "bidirectional", "crossing-A", "crossing-B"]


def test_the_border_lies_halfway_between_two_examples():
    halfway = (0.166 + 0.947) / 2
    found = classify_flow(table([0.958] * 2, [halfway - 0.001, halfway + 0.001]))
    assert found.to_list() == ["bidirectional", "crossing-A"]


def test_windows_without_headings_have_no_type():
    found = classify_flow(table([None, float("nan"), 0.0, 0.0], [0.0, 0.0, None, 0.0]))
    assert found.to_list() == [None, None, None, "unidirectional"]


def test_a_file_is_classified_like_its_table(tmp_path):
    windows = table([0.1, 0.9], [0.1, 0.9])
    windows.write_csv(tmp_path / "windows.csv")
    assert classify_flow(tmp_path / "windows.csv").equals(classify_flow(windows))


def test_bad_tables_are_refused():
    with pytest.raises(InputError, match=r"no column nu2.*orders=2"):
        classify_flow(table([0.1], [0.1]).drop("nu2"))
    with pytest.raises(InputError, match=r"Row 2 .* nu1 90"):
        classify_flow(table([0.1, 90.0], [0.1, 0.1]))


def test_agreement_with_the_groups_of_the_study(shared):
    windows = pl.read_csv(shared / "expected/windows.csv")
    types = windows.with_columns(classify_flow(windows))
    for group, name in [
        ("unidirectional", "unidirectional"),
        ("bidirectional", "bidirectional"),
        ("crossing-90", "crossing-A"),
    ]:
        assert (types.filter(group=group)["flow_type"] == name).mean() > 0.95


def test_a_window_in_which_most_stand_has_no_type():
    waiting = table([0.95] * 3, [0.95] * 3).with_columns(standing=pl.Series([0.9, 0.5, None]))
    assert classify_flow(waiting).to_list() == [None, "crossing-A", "crossing-A"]
