"""What each figure draws, against the tables that it is drawn from."""

import io
import subprocess
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pedfd_jax as pedfd
from pedfd_jax import plot
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit
from pedfd_jax.analysis.capacity.of_study import find_capacities
from pedfd_jax.errors import FitError, InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot.capacity_curves import flow_with_peaks, speed_density
from pedfd_jax.plot.labels import shorten
from pedfd_jax.plot.points import MOST_POINTS
from tests.plot.studies import changed, make_study

CONDITIONS = ("nu1", "nu2", "wall_ratio")


@pytest.fixture(scope="module")
def study():
    return make_study(windows=8, cells=2)


@pytest.fixture(scope="module")
def bootstrap(study):
    return bootstrap_fit(study.windows, replicates=200)


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture
def polar():
    return Figure().add_subplot(projection="polar")


def clouds(ax):
    return [item for item in ax.collections if isinstance(item, PathCollection)]


def coloured_cells(ax):
    (cells,) = (item for item in ax.collections if item.get_array() is not None)
    return cells


def points(ax):
    return np.concatenate([cloud.get_offsets() for cloud in clouds(ax)])


def colors(ax):
    return np.concatenate([cloud.get_facecolors()[:, :3] for cloud in clouds(ax)])


def assert_same_rows(found, *columns):
    found, wanted = np.asarray(found), np.column_stack(columns)
    assert_allclose(found[np.lexsort(found.T[::-1])], wanted[np.lexsort(wanted.T[::-1])], atol=1e-9)


def predicted(fit, windows):
    return fit.predict(*(windows[name].to_numpy() for name in ("density", *CONDITIONS)))


def words(ax):
    return " ".join(text.get_text() for text in ax.figure.findobj(Text)).replace("\xa0", " ")


def every_figure(study, fit):
    of_windows = (plot.flow_density, plot.flow_type_plane)
    of_study = (plot.heading_rose, plot.area_sketch, plot.floor_map)
    of_fit = (plot.fitted_diagram, plot.group_curves, plot.observed_predicted, plot.residuals)
    assert {function.__name__ for function in (*of_windows, *of_study, *of_fit)} == {
        *plot.__all__
    } - {"tracks", "cells"}
    return [
        *(partial(function, study) for function in (*of_windows, *of_study)),
        *(partial(function, study, fit) for function in of_fit),
        partial(plot.residuals, study, fit, by="run"),
    ]


@pytest.mark.parametrize("simulated", [False, True])
def test_every_figure_returns_its_axes_and_says_if_it_is_simulated(study, bootstrap, simulated):
    before = dict(dict.items(matplotlib.rcParams))  # without resolving the backend
    for draw in every_figure(replace(study, simulated=simulated), bootstrap):
        ax = Figure().add_subplot()
        assert draw(ax=ax) is ax
        assert ("simulated data" in words(ax)) == simulated
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_every_figure_takes_results_that_hold_a_study(study, bootstrap):
    results = SimpleNamespace(analysis=SimpleNamespace(measured=replace(study, simulated=True)))
    for draw in every_figure(results, bootstrap):
        assert "simulated data" in words(draw(ax=Figure().add_subplot()))


@pytest.mark.slow
def test_importing_the_figures_loads_neither_jax_nor_numba():
    code = (
        "import sys, pedfd_jax.plot.capacity_curves, pedfd_jax.plot.time_courses\n"
        "assert not {'jax', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_without_axes_a_figure_is_made(study):
    from matplotlib import pyplot

    ax = plot.flow_density(study.windows)
    assert pyplot.fignum_exists(ax.figure.number)
    pyplot.close(ax.figure)


def test_flow_density_draws_each_group_in_the_colour_of_its_legend(study, ax):
    plot.flow_density(study.windows, ax=ax)
    legend = ax.get_legend()
    names = {
        to_hex(handle.get_color()): text.get_text()
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
    }
    assert len(names) == len(clouds(ax)) == 4
    for cloud in clouds(ax):
        own = study.windows.filter(group=names[to_hex(cloud.get_facecolor()[0])])
        assert_same_rows(cloud.get_offsets(), own["density"], own["flow"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Density (people/m²)", "Flow (people/(m s))")


def test_a_users_own_file_of_two_columns_is_enough(tmp_path, ax):
    (tmp_path / "own.csv").write_text("density,flow\n0.5,0.6\n1.0,\n2.0,1.3\n")
    plot.flow_density(tmp_path / "own.csv", ax=ax)
    assert_same_rows(points(ax), [0.5, 2], [0.6, 1.3])


def test_many_windows_are_binned_and_an_outlier_stays(ax):
    random = np.random.default_rng(0)
    density = np.append(random.uniform(0, 2, 5 * MOST_POINTS), 5)
    plot.flow_density(pl.DataFrame({"density": density, "flow": density / 2}), ax=ax)
    found = points(ax)
    assert len(found) < 100
    assert_allclose(found[:, 1], found[:, 0] / 2)
    assert found[:, 0].max() == 5
    assert "50,001 windows, binned" in words(ax)


def test_groups_beyond_the_palette_share_one_entry(ax):
    plot.flow_density(make_study([f"g{number}" for number in range(50)], runs=1), ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()][6:] == [
        "g6",
        "43 other groups",
    ]
    assert len(points(ax)) == 50 * 20


def test_fitted_diagram_shades_windows_and_curves_on_one_scale(study, bootstrap, ax):
    fit, windows = bootstrap.fit, study.windows
    plot.fitted_diagram(windows, fit, ax=ax)
    penalty = fit.penalty(**{name: windows[name].to_numpy() for name in CONDITIONS})
    own = matplotlib.colormaps["viridis"]((penalty - penalty.min()) / np.ptp(penalty))[:, :3]
    assert_same_rows(np.hstack([points(ax), colors(ax)]), windows["density"], windows["flow"], own)
    density, flow = ax.lines[-1].get_data()
    assert_allclose(flow, fit.predict(density, 0, 0, 0, warn=False))
    # The darkest curve is that of the window with the heaviest penalty.
    worst = windows.select(CONDITIONS).row(int(penalty.argmin()))
    assert_allclose(ax.lines[0].get_ydata(), fit.predict(density, *worst, warn=False))


@pytest.mark.slow
def test_a_users_model_of_a_users_column_is_drawn(study):
    def laden(density, bags, u, jam):
        return u * density * (1 - density / jam) * (1 - 0.1 * bags)

    study = changed(study, bags=pl.col("start") / 100)
    fit = pedfd.fit_diagram(study.windows, pedfd.Model(laden, start={"u": 1.3, "jam": 5.0}))
    for function in (plot.observed_predicted, plot.residuals, plot.group_curves):
        assert function(study, fit, ax=Figure().add_subplot()).has_data()
    assert plot.floor_map(study, quantity="load", fit=fit, ax=Figure().add_subplot()).has_data()
    density, flow = plot.fitted_diagram(study, fit, ax=Figure().add_subplot()).lines[0].get_data()
    assert_allclose(flow, fit.predict(density, bags=0.35, warn=False))


def test_tracks_are_coloured_by_direction_with_the_area(ax):
    rows = [(1, f, f / 10, 0.0) for f in range(60)] + [(2, f, 6 - f / 10, 2.0) for f in range(60)]
    table = pl.DataFrame(rows, ["id", "frame", "x", "y"], orient="row")
    plot.tracks(pedfd.read_trajectories(table, fps=10, unit="m"), area=(1, -1, 3, 3), ax=ax)
    paths, area = ax.collections
    pieces = zip(paths.get_segments(), paths.get_colors(), strict=True)
    found = {(piece[0, 1], tuple(np.round(color[:3], 1))) for piece, color in pieces}
    assert found == {(0, (0, 0.4, 0.7)), (2, (0.9, 0.6, 0))}
    assert {*map(tuple, area.get_segments()[0])} == {(1, -1), (3, -1), (3, 3), (1, 3)}
    assert ax.get_xlabel() == "x (m)"


@pytest.mark.parametrize("by", ["nu1", "nu2"])
def test_observed_predicted(study, bootstrap, ax, by):
    windows = study.windows
    plot.observed_predicted(windows, bootstrap.fit, by=by, ax=ax)
    shades = matplotlib.colormaps["viridis"](windows[by].to_numpy())[:, :3]
    found = np.hstack([points(ax), colors(ax)])
    assert_same_rows(found, windows["flow"], predicted(bootstrap.fit, windows), shades)


def test_residuals_by_density_leave_out_what_the_fit_does(study, bootstrap, ax):
    empty = changed(study, nu1=pl.when(pl.col("start") > 0).then("nu1"))
    plot.residuals(empty, bootstrap.fit, ax=ax)
    kept = study.windows.filter(pl.col("start") > 0)
    assert_same_rows(points(ax), kept["density"], kept["flow"] - predicted(bootstrap.fit, kept))


def test_residuals_by_run_sit_beside_their_names(study, bootstrap, ax):
    plot.residuals(study, bootstrap.fit, by="run", ax=ax)
    names = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    assert len(points(ax)) == len(names) == 20
    bars = {bar[0, 1]: bar[:, 0] for bar in ax.collections[0].get_segments()}
    for mean, row in points(ax):
        own = study.windows.filter(run=names[row])
        residual = own["flow"].to_numpy() - predicted(bootstrap.fit, own)
        assert mean == pytest.approx(residual.mean())
        assert_allclose(bars[row], np.quantile(residual, [0.05, 0.95]))


def test_a_groups_curve_and_band_are_the_bootstraps(study, bootstrap, ax):
    plot.group_curves(study, bootstrap, group="crossing-B", ax=ax)
    own = study.windows.filter(group="crossing-B")
    means = own.select(CONDITIONS).mean().row(0)
    ((density, flow),) = (line.get_data() for line in ax.lines)
    assert (density[0], density[-1]) == (own["density"].min(), own["density"].max())
    assert_allclose(flow, bootstrap.fit.predict(density, *means, warn=False))
    outline = ax.collections[-1].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outline), np.unique(bootstrap.band(density, *means, warn=False)))
    assert len(points(ax)) == own.height


def test_a_plain_fit_gives_all_curves_and_no_bands(study, bootstrap, ax):
    plot.group_curves(study, bootstrap.fit, ax=ax)
    assert len(ax.lines) == 4
    assert list(ax.collections) == clouds(ax)


def test_peaks_are_marked_at_their_stated_density_with_only_the_useful_intervals(study, ax):
    peaks = pl.DataFrame(
        {
            "group": ["unidirectional", "bidirectional", "crossing-A"],
            "capacity": [1.5, 1.1, None],
            "reached": [True, False, False],
            "low": [1.4, 0.5, None],
            "high": [1.6, 9.0, None],
            "useful_interval": [True, False, False],
            "stated_density": [2.0, 1.2, None],
        }
    )
    flow_with_peaks(study, peaks, {}, ax=ax)
    _, interval, reached, not_reached = ax.lines
    assert interval.get_xydata().tolist() == [[2.0, 1.4], [2.0, 1.6]]
    assert reached.get_xydata().tolist() == [[2.0, 1.5]]
    assert not_reached.get_xydata().tolist() == [[1.2, 1.1]]
    assert not_reached.get_markerfacecolor() == "white"
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names[4:] == ["Weidmann", "capacity", "at least"]


def test_each_group_gets_its_own_curve_with_a_band(study, ax):
    is_slow = pl.col("group") == "crossing-B"
    study = changed(study, flow=pl.when(is_slow).then(pl.col("flow") / 2).otherwise("flow"))
    capacities = find_capacities(study.scan(), replicates=200, seed=0)
    flow_with_peaks(study, capacities.by_group, capacities.curves, ax=ax)
    tops = [np.nanmax(line.get_ydata()) for line in ax.lines[1:5]]
    assert tops == capacities.by_group["capacity"].to_list()
    assert sum(isinstance(each, PolyCollection) for each in ax.collections) == 4

    ax.clear()
    speed_density(study, capacities.curves, ax=ax)
    weidmann, *own = ax.lines
    assert len(own) == 4
    assert weidmann.get_ydata()[0] == pytest.approx(1.34)


def test_the_plane_holds_the_windows_and_the_four_examples(study, ax):
    plot.flow_type_plane(study, ax=ax)
    assert_same_rows(points(ax), study.windows["nu1"], study.windows["nu2"])
    (stars,) = (line for line in ax.lines if line.get_marker() == "*")
    assert_same_rows(stars.get_xydata(), [0.013, 0.958, 0.958, 0.303], [0.052, 0.166, 0.947, 0.944])


@pytest.mark.parametrize(("group", "streams"), [("unidirectional", 1), ("crossing-B", 2)])
def test_a_rose_pools_turned_runs_without_inventing_streams(study, polar, group, streams):
    plot.heading_rose(study, group=group, ax=polar)
    shares = np.array([wedge.vertices[1, 1] ** 2 for wedge in polar.collections[0].get_paths()])
    assert shares.argmax() == 0
    assert_allclose(shares[shares > 0], [1 / streams] * streams, atol=0.03)
    own = study.windows.filter(group=group)
    for order, digit in enumerate("₁₂₃₄", 1):
        assert f"ν{digit} = {own[f'nu{order}'].mean():.2f}" in polar.get_xlabel()


def test_a_rose_labels_only_the_orders_that_were_measured(study, polar):
    plot.heading_rose(replace(study, windows=study.windows.drop("nu3", "nu4")), ax=polar)
    assert polar.get_xlabel().count("ν") == 2


def test_a_sketch_shows_the_one_run_in_a_wrong_unit(ax):
    study = make_study(["hall"], runs=40)
    run = study.runs[17]
    study.runs[17] = replace(
        run,
        summary=run.summary | {"extent": [-200, 0, 600, 400]},
        sketch=replace(run.sketch, tracks=(100 * np.array(run.sketch.tracks)).tolist()),
    )
    plot.area_sketch(study, ax=ax)
    assert ax.get_xlim()[1] >= 600
    *_, area = (item for item in ax.collections if isinstance(item, LineCollection))
    assert {*map(tuple, area.get_segments()[0])} == {(0, 0), (4, 0), (4, 4), (0, 4)}


@pytest.mark.parametrize("quantity", ["density", "nu1", "nu2", "load"])
def test_a_map_colours_each_cell_by_its_own_windows_even_if_the_empty_are_skipped(
    study, bootstrap, ax, quantity
):
    empty = (pl.col("start") < 30) & (pl.col("area") == "0,1")
    study = changed(
        study,
        **{name: pl.when(~empty).then(name).otherwise(0) for name in ("density", "flow")},
        **{name: pl.when(~empty).then(name) for name in ("nu1", "nu2")},
    )
    skipping = replace(study, windows=study.windows.filter(pl.col("density") > 0))
    plot.floor_map(skipping, quantity=quantity, fit=bootstrap.fit, ax=ax)
    cells = coloured_cells(ax)
    assert len(cells.get_paths()) == 4
    for path, value in zip(cells.get_paths(), cells.get_array(), strict=True):
        i, j = (path.vertices.min(axis=0) / 2).astype(int)
        own = study.windows.filter(area=f"{i},{j}")
        if quantity == "load":
            capacity = bootstrap.fit.capacity(**{name: own[name].to_numpy() for name in CONDITIONS})
            wanted = np.quantile(np.nan_to_num(own["flow"].to_numpy() / capacity), 0.95)
        else:
            wanted = own[quantity].mean()
        assert value == pytest.approx(wanted)


def test_a_cell_of_unknown_load_is_not_drawn_as_idle(study, bootstrap, ax):
    # People in this cell are never tracked long enough to give a flow.
    empty = (pl.col("start") < 30) & (pl.col("area") == "0,1")
    flow = pl.when(empty).then(0.0).when(pl.col("area") != "0,1").then("flow")
    study = changed(study, flow=flow, density=pl.when(empty).then(0.0).otherwise("density"))
    plot.floor_map(study, quantity="load", fit=bootstrap, ax=ax)
    assert len(coloured_cells(ax).get_paths()) == 3
    with pytest.raises(InputError, match="depends on the wall ratio"):
        plot.floor_map(
            changed(study, wall_ratio=pl.lit(None, float)), quantity="load", fit=bootstrap
        )


def test_names_are_drawn_as_typed(bootstrap):
    names = ["$\\nosuch{ $", "_first", "<b>&", "ⓐ вход"]
    study = make_study(names, runs=1)
    for draw in (
        partial(plot.flow_density, study),
        partial(plot.residuals, study, bootstrap, by="run"),
        partial(plot.heading_rose, study, group=names[0]),
        partial(plot.area_sketch, study),
    ):
        ax = draw(ax=Figure().add_subplot())
        ax.figure.savefig(io.BytesIO(), format="png")  # a formula would not parse
        assert names[0] in words(ax)
    texts = plot.flow_density(study, ax=Figure().add_subplot()).get_legend().get_texts()
    assert [text.get_text() for text in texts] == names
    assert len(texts[3].get_fontfamily()) == 2  # Matplotlib's default font lacks the ⓐ


def test_long_names_keep_both_ends():
    assert shorten("a" * 50 + "-17", 12) == "aaaaaa…aa-17"
    assert shorten("改札口の北側の通路", 11) == "改札口…通路"
    assert shorten("two\nlines\0") == "two lines�"
    assert shorten("a\u202eb") == "a�b"


def test_bad_input_is_refused_with_the_way_out(study, bootstrap, ax):
    windows, fit = study.windows, bootstrap.fit
    for message, draw in {
        "open_results": partial(plot.heading_rose, windows),
        "Did you mean 'bidirectional'": partial(plot.heading_rose, study, group="bidirectonal"),
        "no run 'x'": partial(plot.area_sketch, study, run="x"),
        "no group 'x'": partial(plot.group_curves, study, fit, group="x"),
        "Pass fit=": partial(plot.floor_map, study, quantity="load"),
        "Unknown quantity": partial(plot.floor_map, study, quantity="noise"),
        "no column nu2": partial(plot.flow_type_plane, windows.drop("nu2")),
        "no column run": partial(plot.residuals, windows.drop("run"), fit, by="run"),
        "nothing to draw": partial(plot.flow_type_plane, changed(study, nu1=pl.lit(None, float))),
        "fit must be": partial(plot.fitted_diagram, windows, "full"),
    }.items():
        with pytest.raises(InputError, match=message):
            draw(ax=ax)
    failed = Fit(model="full", n=9, converged=False, failure="It is singular.")
    with pytest.raises(FitError, match="singular"):
        plot.fitted_diagram(windows, failed, ax=ax)
