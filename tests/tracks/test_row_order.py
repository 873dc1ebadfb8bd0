"""The order of the rows chooses no setting."""

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.tracks import tracks
from tests.scene import scene


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("chunk_rows", [2000, 2**19])
def test_a_shuffled_file_has_the_same_gaps(tmp_path, monkeypatch, chunk_rows):
    monkeypatch.setattr(tracks, "CHUNK_ROWS", chunk_rows)
    monkeypatch.setattr(tracks, "_HEAD_ROWS", 2000)
    frame = pl.col("frame")
    with_gap = scene().filter(~frame.is_between(100, 105))  # of 1.4 s
    table = pl.concat(
        with_gap.with_columns(pl.col("id") + 100 * part, frame + 201 * part) for part in range(25)
    )
    table.sample(fraction=1, shuffle=True, seed=0).write_parquet(path := tmp_path / "run.parquet")
    shuffled, ordered = (pedfd.read_trajectories(each, fps=5).summary for each in (path, table))
    assert shuffled["filled"] == ordered["filled"] == 0
