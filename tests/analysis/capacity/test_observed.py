import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import t as student

import pedfd_jax as pedfd
from benchmarks.simulated_windows import simulate_windows
from pedfd_jax.analysis.capacity.observed import observe_capacities
from pedfd_jax.analysis.capacity.sums import sum_windows
from pedfd_jax.errors import InputError, PedfdWarning

pytestmark = pytest.mark.filterwarnings("ignore:Too few runs show")


@pytest.fixture(scope="module")
def days():
    """Simulated runs that each pass through all densities."""
    return simulate_windows(0, model="congested", parameters={}, runs=4, length=150, sweep=True)


def by_plain_loop(table):
    density, flow = table["density", "flow"].to_numpy().T
    means = {}
    for step in range(200):
        if (near := abs(density - step * 0.05) <= 0.25 + 1e-9).sum() >= 10:
            means[step] = flow[near].mean()
    best = max(means, key=means.get)
    return pytest.approx((means[best], best * 0.05, max(means) - best >= 10))


def test_it_is_the_highest_local_mean(days):
    table = days.with_columns(pl.col("density").round(2))  # many lie on the edge of a reach
    table = table.filter((pl.col("group") != "crossing-A") | (pl.col("density") < 1.2))
    found = pedfd.observed_capacity(table.drop("start"))  # so no window fills or drains
    assert found.columns[:6] == ["group", "capacity", "density", "reached", "low", "high"]
    assert found["reached"].to_list() == [True, False, True, True]
    for group, *peak in found[:, :4].rows():
        assert tuple(peak) == by_plain_loop(table.filter(group=group))


def test_the_study_gives_the_expected_capacities(shared, study_windows):
    expected = json.loads((shared / "expected" / "capacity.json").read_text())["observed"]
    found = pedfd.observed_capacity(study_windows).rows_by_key("group", named=True, unique=True)
    for group, want in expected.items():
        assert {key: found[group][key] for key in want} == pytest.approx(want, rel=0.02)
        assert found[group]["low"] < want["capacity"] < found[group]["high"]
    # The expected values count every window, as a table with no times does.
    every_window = pedfd.observed_capacity(study_windows.drop("start"), replicates=0)
    for group, capacity in every_window["group", "capacity"].rows():
        assert capacity == pytest.approx(expected[group]["capacity"])
    assert (found["unidirectional"]["resample"], found["crossing-90"]["resample"]) == (
        "run",
        "block",
    )


@pytest.mark.slow
def test_the_ring_reaches_its_capacity(shared):
    windows = pedfd.measure_study(shared / "data" / "ring.toml")
    (peak,) = pedfd.observed_capacity(windows)["capacity", "density", "reached"].rows()
    assert peak == pytest.approx((0.93, 1.3, True), abs=0.005)


def test_the_interval_of_equal_runs_is_students():
    levels = np.array([1.0, 1.1, 1.3, 1.25, 0.95, 1.2])
    table = pl.DataFrame({"run": np.repeat(list("abcdef"), 20), "flow": np.repeat(levels, 20)})
    found = pedfd.observed_capacity(table.with_columns(density=1.0), replicates=20_000)
    margin = student.ppf(0.975, 5) * levels.std(ddof=1) / 6**0.5
    ends = (levels.mean() - margin, levels.mean() + margin)
    assert found["low", "high"].row(0) == pytest.approx(ends, abs=0.003)
    assert found["resample", "units"].row(0) == ("run", 6)


def test_a_single_run_is_resampled_by_blocks_and_says_so(days):
    with pytest.warns(PedfdWarning, match="Too few runs show the capacity of unidirectional"):
        found = pedfd.observed_capacity(days.filter(run="simulated-0"))
    assert found["resample"][0] == "block"
    assert found["low"][0] < found["capacity"][0] < found["high"][0]


def test_a_single_run_borrows_the_variation_between_the_runs_of_other_groups(days):
    table = days.filter((pl.col("group") != "unidirectional") | (pl.col("run") == "simulated-0"))
    alone, among = (
        pedfd.observed_capacity(t)[-1] for t in (table.filter(run="simulated-0"), table)
    )
    assert (among["resample"][0], among["capacity"][0]) == ("block", alone["capacity"][0])
    assert among["high"][0] > alone["high"][0] + 0.05


def test_neither_empty_windows_nor_order_nor_other_groups_change_it(days):
    quiet = days.with_columns(pl.col("density", "flow") / 8)  # the peak is near density 0
    empty = quiet.with_columns(density=0.0, flow=0.0, start=pl.col("start") + 150)
    found = pedfd.observed_capacity(quiet)
    assert_frame_equal(pedfd.observed_capacity(quiet.vstack(empty).reverse()), found)
    alone = pedfd.observed_capacity(quiet.filter(pl.col("group") != "bidirectional"))
    assert_frame_equal(alone, found[1:])


def test_people_who_wait_are_no_traffic(days):
    # A jam, in which most stand only at high density, is still traffic.
    way = days.with_columns(area=pl.lit("way"), standing=(pl.col("density") / 3).clip(0, 1))
    platform = days.with_columns(pl.col("flow") / 10, area=pl.lit("platform"), standing=0.9)
    both = pl.concat([way, platform])
    with pytest.warns(PedfdWarning, match="no capacity for platform: most people stand"):
        found = pedfd.observed_capacity(both, by="area")
    assert found["capacity"].is_null().to_list() == [True, False]
    assert found["why"].is_null().to_list() == [False, True]
    with pytest.warns(PedfdWarning, match="leaves out the areas in which most people stand"):
        assert_frame_equal(pedfd.observed_capacity(both), pedfd.observed_capacity(way))


def test_a_place_with_too_few_windows_says_so(days):
    with pytest.warns(PedfdWarning, match="it takes 10 measurements at about one density"):
        assert pedfd.observed_capacity(days[:9])["capacity"].to_list() == [None]


def test_a_difference_has_an_interval_that_tells_groups_apart(days):
    slower = pl.when(group="crossing-A").then(0.5).otherwise(1)
    sums = sum_windows(days.with_columns(pl.col("flow") * slower).lazy())
    found = observe_capacities(sums, ["group"], 1_000, 0)
    capacity, pairs = dict(found.table()["group", "capacity"].rows()), found.differences()
    assert pairs.height == 6
    for group, other, difference, low, high in pairs.rows():
        assert low < difference == capacity[group] - capacity[other] < high
        assert (low > 0.2) == (other == "crossing-A")
    assert {group: np.nanmax(peak.means) for (group,), peak in found.peaks.items()} == capacity


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"by": "areas"}, "Did you mean 'area'"),
        ({}, {"by": "area"}, "no column area"),
        ({}, {"replicates": 1}, "replicates"),
        ({"density": 0.0}, {}, "Nobody is inside"),
        ({"density": 5e4}, {}, "Convert it to people per m²"),
        ({"standing": 3}, {}, "standing 3"),
    ],
)
def test_bad_input_is_refused(days, columns, options, message):
    with pytest.raises(InputError, match=message):
        pedfd.observed_capacity(days.with_columns(**columns), **options)


@pytest.mark.parametrize(("standing", "reached"), [(1.0, False), (0.0, True)])
def test_a_stoppage_far_from_all_traffic_does_not_show_the_capacity(standing, reached):
    rows = [(0.2, 0.24, 0.0)] * 50 + [(0.3, 0.36, 0.0)] * 50 + [(1.5, 0.1, standing)] * 20
    table = pl.DataFrame(rows, ["density", "flow", "standing"], orient="row")
    (peak,) = pedfd.observed_capacity(table, replicates=0).to_dicts()
    assert peak["reached"] is reached
    assert (peak["capacity"], peak["density"]) == pytest.approx((0.36, 0.5))
    assert peak["mean_density"] == pytest.approx(0.3)


def steady_runs(speed_by_density, scatter=0.0):
    """A run of 40 windows at each density. Every other one is faster by the share `scatter`."""
    rows = []
    for number, (density, speed) in enumerate(speed_by_density.items()):
        flow = density * speed * (1 + scatter * (-1) ** number)
        rows += [(f"run {number}", start, density, flow) for start in range(40)]
    return pl.DataFrame(rows, ["run", "start", "density", "flow"], orient="row")


def test_a_jam_that_drains_changes_neither_the_capacity_nor_its_interval():
    speeds = {0.6: 1.3, 0.8: 1.25, 1.0: 1.2, 1.4: 1.1, 1.5: 1.05, 2.4: 0.5, 3.0: 0.3}
    steady = steady_runs(speeds)
    left = np.linspace(0.6, 0.1, 10)
    tail = {"run": "run 6", "start": range(40, 50), "density": 3 * left, "flow": 0.9 * left}
    with_tail = steady.vstack(pl.DataFrame(tail))
    assert_frame_equal(pedfd.observed_capacity(with_tail), pedfd.observed_capacity(steady))
    counted = pedfd.observed_capacity(with_tail.drop("start"))
    assert counted["capacity"][0] != pedfd.observed_capacity(steady)["capacity"][0]


def test_a_run_that_fills_slowly_keeps_its_windows():
    density = np.linspace(0.1, 4, 600)
    ramp = pl.DataFrame({"start": range(600), "density": density, "flow": np.sin(density * 0.75)})
    (peak,) = pedfd.observed_capacity(ramp, replicates=0)["capacity", "density", "reached"].rows()
    assert peak == by_plain_loop(ramp)


def test_the_runs_away_from_the_peak_say_how_much_runs_differ():
    speeds = {density / 10: 1.3 for density in range(4, 11)} | {1.9: 0.9, 2.0: 0.85}
    widths = []
    for scatter in (0.01, 0.1):
        elsewhere = steady_runs(speeds, scatter).filter(pl.col("density") < 1.5)
        at_peak = steady_runs(speeds, 0.01).filter(pl.col("density") > 1.5)
        found = pedfd.observed_capacity(elsewhere.vstack(at_peak))
        widths.append(found["high"][0] - found["low"][0])
    assert 0 < 2 * widths[0] < widths[1]


@pytest.mark.slow
def test_two_real_runs_at_the_peak_give_a_useful_interval(shared):
    results = pedfd.analyse(shared / "data/simulated.toml")
    real = results.capacities.filter(group="real").row(0, named=True)
    assert real["capacity"] == pytest.approx(1.565, abs=0.01)
    assert real["high"] - real["low"] < 0.7
    assert any("more than simulated, slow" in s and "a clear" in s for s in results.findings)

    for group, curve in results.analysis.capacities.curves.items():
        place = results.capacities.filter(group=group).row(0, named=True)
        top = np.nanargmax(curve.flow)
        assert (curve.density[top], curve.flow[top]) == (place["density"], place["capacity"])
        assert curve.flow[top] + curve.margin[top] == pytest.approx(place["high"])
        assert place["capacity"] < results.windows.filter(group=group)["flow"].max()


def test_an_infinite_start_counts_as_a_missing_one(days):
    def with_first_start(value):
        return days.with_columns(days["start"].scatter(0, value))

    found = pedfd.observed_capacity(with_first_start(float("inf")))
    assert_frame_equal(found, pedfd.observed_capacity(with_first_start(None)))
