"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)

matplotlib.use("agg")


def expanded(word):
    return sorted(Path().glob(word)) if "*" in word and "=" not in word else [word]


def assert_prints(result, shown):
    """The manual shows some whole lines of the output, in order, and `...` for those left out."""
    wanted = [line for line in shown if line != "..."]
    assert wanted, f"The example shows nothing of this:\n{result.out}{result.err}"
    lines = (result.out + result.err).splitlines()
    for line in wanted:
        assert line in lines
        lines = lines[lines.index(line) + 1 :]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--out", str(folder)])
    assert not stop.value.code
    return folder


@pytest.mark.slow
def test_the_demo_is_small_simulated_and_fits_every_model(demo):
    assert sum(path.stat().st_size for path in (ROOT / "pedfd_jax/demo").iterdir()) < 2e6
    assert pedfd.open_results(demo).simulated and "imulated" in (demo / "report.html").read_text()
    for model in ("base", "nu1", "full", "triangular", "sharp"):
        assert pedfd.load_fit(demo / "fits.json", model=model).bootstrap.replicates == 2000


@pytest.mark.slow
def test_the_demo_has_a_bottleneck_with_the_throughput_of_a_plain_count(demo):
    tracks = pl.read_parquet(ROOT / "pedfd_jax/demo/bottleneck.parquet")
    first_beyond = tracks.filter(pl.col("x_cm") >= 0).group_by("id").agg(pl.min("time_s"))
    steady = first_beyond["time_s"].sort().to_numpy()[15:-15]  # of 150 people
    counted = (len(steady) - 1) / (steady[-1] - steady[0])

    results = pedfd.open_results(demo / "bottleneck")
    (door,) = results.capacities.to_dicts()
    assert door["kind"] == "door" and door["reached"]
    assert door["throughput"] == pytest.approx(counted, rel=0.01)
    assert door["width"] == pytest.approx(1.2, rel=0.05)
    assert results.simulated and "imulated" in (demo / "bottleneck/report.html").read_text()
    assert 'href="bottleneck/report.html"' in (demo / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, demo, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo, "results")
    shutil.copytree(demo / "station", "pedfd-demo/station")
    shutil.copytree(ROOT / "pedfd_jax/demo", "pedfd_jax/demo")
    shutil.copy(demo / "windows.parquet", ".")
    for language, text in EXAMPLE.findall(page.read_text()):
        if language == "toml":
            Path("study.toml").write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
        else:
            line, *printed = text.splitlines()
            words = shlex.split(line.removeprefix("$ pedfd "))
            result = command(*(name for word in words for name in expanded(word)))
            assert result.status == 0, result.err
            assert_prints(result, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text()
    assert [name for name in pedfd.__all__ if f"`{name}" not in reference] == []
    assert all(getattr(pedfd, name).__doc__ for name in pedfd.__all__)
