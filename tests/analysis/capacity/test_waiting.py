import polars as pl

from pedfd_jax.analysis.capacity.sums import sum_windows
from pedfd_jax.analysis.capacity.waiting import waiting_areas


def area(group, name, standing_when_sparse, standing_when_dense):
    rows = [(0.5, 0.3, standing_when_sparse)] * 10 + [(3.0, 0.2, standing_when_dense)] * 30
    table = pl.DataFrame(rows, ["density", "flow", "standing"], orient="row")
    return table.with_columns(group=pl.lit(group), area=pl.lit(name))


def waiting_in(windows):
    return waiting_areas(sum_windows(windows.lazy()))


def test_people_wait_where_most_stand_at_every_density():
    areas = [
        area("day", "platform", 0.9, 0.9),
        area("day", "jam", 0.1, 0.9),
        area("day", "half", 0.5, 0.5),
        area("night", "platform", 0.1, 0.1),
    ]
    assert waiting_in(pl.concat(areas)).rows() == [("day", "platform")]


def test_the_only_area_may_wait_and_need_not_have_a_name():
    platform = area("day", "platform", 0.9, 0.9)
    assert waiting_in(platform.drop("group", "area")).rows() == [(None, None)]


def test_nobody_waits_without_a_standing_column_or_without_windows():
    platform = area("day", "platform", 0.9, 0.9)
    for windows in (platform.drop("standing"), platform.clear()):
        found = waiting_in(windows)
        assert found.is_empty()
        assert found.schema == {"group": pl.String, "area": pl.String}
