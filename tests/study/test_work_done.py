"""A report does no work twice, and none that its answer does not need."""

import json
from pathlib import Path

import jax
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.source import Source
from pedfd_jax.study import chosen_settings, pipeline
from tests.crowds import BOX, crowd

pytestmark = [pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning"), pytest.mark.slow]
DEMO = Path(pedfd.__file__).with_name("demo")
OPTIONS = {"fps": 10, "unit": "m", "area": BOX, "window": 4, "stride": 1, "trim": 2}


@pytest.fixture
def traced():
    """The names of the functions that JAX has traced or compiled since the test began."""
    names = []

    def listen(event, _seconds, fun_name=None, **_):
        if event.startswith("/jax/core/compile/"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def test_after_the_first_study_no_number_of_rows_windows_or_runs_compiles_anything(traced):
    def analyse(pattern, repeats=1):
        runs = []
        for path in sorted(DEMO.glob(pattern)):
            run = pl.read_parquet(path)
            later = pl.col("id") + run["id"].max() + 1, pl.col("frame") + run["frame"].max() + 1
            copies = [run]
            for _ in range(repeats - 1):
                copies.append(copies[-1].with_columns(later))
            runs.append(pl.concat(copies))
        area = pedfd.Area((-2, -2, 2, 2), wall_ratio=0.5)
        found = pedfd.analyse(runs, fps=5, unit="cm", area=area, stride=1, bootstrap=200 * repeats)
        assert all(fit.bootstrap for fit in found.fits.values())
        return found

    jax.clear_caches()
    first = analyse("bidirectional-*.parquet")
    assert len(first.fits) == 7
    assert "solve_batch" in traced
    traced.clear()
    fewer = analyse("bidirectional-corridor-0*.parquet")
    more = analyse("*direct*.parquet", repeats=8)
    assert fewer.windows.height < first.windows.height < 10_000 < more.windows.height
    assert traced == []


@pytest.fixture
def passes(monkeypatch):
    """A name for each time that a file is read."""
    names = []

    def counted(self, rows, chunks=Source.chunks):
        names.append(self.name)
        return chunks(self, rows)

    monkeypatch.setattr(Source, "chunks", counted)
    return names


def test_files_are_read_once_while_there_is_room_for_their_rows(tmp_path, passes, monkeypatch):
    files = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for file in files:
        crowd().write_parquet(file)
    kept = pedfd.analyse(files, **OPTIONS)
    assert passes == [str(file) for file in files]

    passes.clear()
    monkeypatch.setattr(chosen_settings, "KEPT_ROWS", crowd().height + 1)
    assert pedfd.analyse(files, **OPTIONS).windows.equals(kept.windows)
    assert passes == [str(file) for file in [*files, files[1]]]


def test_a_file_that_grows_after_the_first_look_is_read_again(tmp_path, monkeypatch):
    file = tmp_path / "a.parquet"
    crowd(seconds=20).write_parquet(file)

    def after_it_has_grown(*arguments, measure=pipeline.measure_and_tell, **options):
        crowd(seconds=40).write_parquet(file)
        return measure(*arguments, **options)

    monkeypatch.setattr(pipeline, "measure_and_tell", after_it_has_grown)
    assert pedfd.analyse(file, **OPTIONS).runs[0].summary["rows"] == crowd(seconds=40).height


def test_light_traffic_is_fitted_but_resampled_only_on_request(tmp_path, command):
    files = sorted(DEMO.glob("unidirectional-corridor-0[14]*.parquet"))
    report = ["report", *files, "--fps=5", "--unit=cm", "--area=-2,-2,2,2", "--out", tmp_path]

    assert command(*report).status == 0
    fits = json.loads((tmp_path / "fits.json").read_text())
    assert fits and not any(fit.get("bootstrap") for fit in fits.values())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No model is resampled or compared, since no area was seen near its capacity" in page
    assert "pass <code>--bootstrap</code> 2000" in page
    opened = pedfd.open_results(tmp_path)
    assert opened.capacities["low"].is_not_null().all()
    assert opened.analysis.models.bootstraps == {}

    assert command(*report, "--bootstrap", 2000).status == 0
    assert all(fit.bootstrap for fit in pedfd.open_results(tmp_path).fits.values())
    assert "resampled or compared" not in (tmp_path / "report.html").read_text(encoding="utf-8")
