"""A few absurd positions are named, and do not stretch a grid."""

import warnings

import polars as pl
import pytest

import pedfd_jax as pedfd
from tests.checks.told import told
from tests.scene import scene

SCENE = scene()


@pytest.mark.parametrize("x", [9999.0, -1e9, 1e300])
@pytest.mark.parametrize("rows", [[0], [700, 701, 1500]])
def test_a_grid_does_not_reach_out_to_a_far_position(tmp_path, x, rows):
    table = SCENE.with_columns(SCENE["x"].clone().scatter(rows, x))
    table.write_csv(path := tmp_path / "run.csv")
    assert f"line {rows[0] + 2}: its position, ({x:g}, " in told(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cells = [
            pedfd.measure_windows(pedfd.read_trajectories(source, fps=5), pedfd.Grid(2))["area"]
            for source in (path, SCENE)
        ]
    assert cells[0].to_list() == cells[1].to_list()


def test_somebody_who_walks_far_away_belongs_to_the_run():
    far = SCENE.filter(pl.col("id") == 10).with_columns(pl.col("id") + 100, pl.col("x") + 500)
    table = pl.concat([SCENE, far])
    assert told(table) == ""
    assert pedfd.read_trajectories(table, fps=5).summary["extent"][2] > 500
