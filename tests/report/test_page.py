"""The page as a whole, for ordinary studies and awkward ones."""

from dataclasses import replace
from html.parser import HTMLParser
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib
import polars as pl
import pytest

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.engine.models.built_in import DEFAULT_MODELS
from pedfd_jax.plot.labels import printable
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.page import begin_report, finish_report
from tests.analysed import analysed
from tests.plot.studies import changed, make_study
from tests.report.browser import shown_in_browser

pytestmark = pytest.mark.slow
NAMES = ("<script>alert(1)</script>", "$5 & $\\x 改札口\u202e\x1b מסדרון")
FOLDED = ["models", "compared", "inputs"]


class Page(HTMLParser):
    """The text, tables and images of a report."""

    def __init__(self, path):
        super().__init__()
        self.path, self.text, self.tags, self.sections = path, "", set(), []
        self.tables, self.images, self._in_cell = {}, [], False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())
        self.files = {file.name for file in (path.parent / "figures").glob("*")}

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        if tag == "section":
            self.sections.append(attributes["id"])
        elif tag == "img":
            self.images.append(ElementTree.fromstring(unquote(attributes["src"].partition(",")[2])))
        elif "aria-label" in attributes:
            self._rows = self.tables[attributes["aria-label"]] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._in_cell = True
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self._rows[-1][-1] += data.replace("\xa0", " ").replace("−", "-")

    def table(self, name):
        head, *rows = self.tables[name]
        return {row[0]: dict(zip(head, row, strict=True)) for row in rows}


def write_report(folder, analysis):
    with Drawing(in_parallel=False) as drawing:
        begin_report(analysis, drawing)
        files = finish_report(analysis, drawing)
    (folder / "figures").mkdir(parents=True)
    for name, content in files.figures.items():
        (folder / "figures" / name).write_bytes(content)
    (folder / "report.html").write_bytes(files.page)
    return folder / "report.html"


def report(folder, study, replicates=200):
    return Page(write_report(folder, analysed(study, replicates)))


@pytest.fixture(scope="module")
def study():
    return replace(make_study(NAMES, windows=6, cells=2, simulated=True), title="<i>Hall</i>")


@pytest.fixture(scope="module")
def analysis(study):
    return analysed(study, 200)


@pytest.fixture(scope="module")
def page(analysis, tmp_path_factory):
    # A user's own settings neither reach the report nor are changed by it.
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        path = write_report(tmp_path_factory.mktemp("report"), analysis)
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    return Page(path)


def test_every_figure_is_in_both_formats_and_at_most_once_on_the_page(page):
    names = ["flow-density", "fitted-diagram", "flow-types", "capacity", "speed-density"]
    names += [
        f"{kind}-{number}" for kind in ("rose", "curve", "areas", "profile") for number in (1, 2)
    ]
    names += [f"predicted-by-{by}-{model}" for by in ("nu1", "nu2") for model in DEFAULT_MODELS]
    names += ["residuals-by-density", "residuals-by-run"]
    quantities = ("density", "peak", "nu1", "nu2", "load")
    names += [f"map-{n}-{quantity}" for n in (1, 2) for quantity in quantities]
    assert page.files == {f"{name}.{kind}" for name in names for kind in ("svg", "pdf")}
    assert len({ElementTree.tostring(image) for image in page.images}) == len(page.images)
    assert len(page.images) == len(names)
    assert page.sections == ["findings", "places", "capacity", "paper", *FOLDED]


def test_estimates_are_those_of_the_fits(page, analysis):
    for model, fit in analysis.models.fits.items():
        rows = page.table(f"Estimates of the {model} model").values()
        for row, (name, value) in zip(rows, fit.parameters.items(), strict=True):
            spread = fit.bootstrap.parameters[name]
            cells = [row[head] for head in ("Estimate", "Std error", "Classical error")]
            cells.append(row["Bootstrap error"])
            cells += row["95% interval"].split(" to ")
            wanted = [value.estimate, value.std_error, value.classical_std_error]
            wanted += [spread.std_error, spread.low, spread.high]
            assert row["Parameter"].split()[0] == name
            assert [float(cell) for cell in cells] == pytest.approx(wanted, abs=5.1e-4)
    assert "Paper's classical t" not in page.text  # the data are simulated


def test_pdfs_have_truetype_fonts(page):
    for path in page.path.parent.glob("figures/*.pdf"):
        assert b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes()


def test_the_comparison_and_the_inputs_are_the_studys(page, study, analysis):
    compared = page.table("Models compared")
    for model, score in analysis.models.by_runs.select("model", "test_r2").iter_rows():
        assert compared[model]["R², run left out"] == ("–" if score is None else f"{score:.3f}")
    files = page.table("Files")
    assert list(files) == [printable(run.file) for run in study.runs]
    assert {(row["Rows"], row["Windows with people"]) for row in files.values()} == {
        ("12,345", "24")
    }
    assert f"polars {pl.__version__}" in page.text
    assert "window = 10" in page.text


def test_names_stay_text_in_the_page_and_its_figures(page):
    assert "script" not in page.tags
    assert page.text.count("<i>Hall</i>") == 2
    html = page.path.read_text(encoding="utf-8")
    assert "\u202e" not in html and "\x1b" not in html
    assert "改札口�� <bdi>מסדרון</bdi>" in html
    legend = ElementTree.parse(page.path.parent / "figures/flow-density.svg").getroot()
    assert NAMES[0] in set(legend.itertext())


def test_simulated_data_are_called_so_everywhere(page):
    assert "Simulated data." in page.text
    assert all("simulated\xa0data" in "".join(image.itertext()) for image in page.images)


@pytest.mark.parametrize("width", [1280, 360])
def test_a_browser_shows_it_without_errors_or_requests(page, width):
    with shown_in_browser(page.path, width) as (tab, problems, requests):
        drawn = tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        page_width = tab.evaluate("document.documentElement.scrollWidth")
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [page.path.as_uri()]
    assert drawn == [True] * len(page.images)
    assert page_width <= width


def test_without_any_fit_the_measurements_are_still_shown(tmp_path):
    page = report(tmp_path, changed(make_study(["hall"], runs=1, cells=2), flow=1.0))
    assert page.sections == ["findings", "places", "capacity", "paper", *FOLDED]
    assert "No model could be fitted" in page.text
    assert "Flow is the same in every window" in page.text
    assert {"rose-1.svg", "flow-density.svg", "areas-1.svg", "map-1-density.svg"} <= page.files
    assert "curve-1.svg" not in page.files
    assert {"Areas", "Busiest times", "Share of time in each level of service"} <= {*page.tables}


def test_one_run_without_walls_second_order_bootstrap_or_sketch(tmp_path):
    study = changed(make_study(["hall"], runs=1, windows=60), wall_ratio=pl.lit(None, float))
    windows = study.windows.drop("nu2", "nu3", "nu4")
    study = replace(study, windows=windows, runs=[replace(study.runs[0], sketch=None)])
    page = report(tmp_path, study, replicates=0)
    assert page.table("Estimates of the base model")["gamma_wall"]["Estimate"] == "0 (held)"
    assert "needs two runs or more" in page.text
    assert "floor" not in page.sections
    assert "simulat" not in page.text.partition("The fundamental diagram")[2].lower()
    assert {"fitted-diagram.svg", "curve-1.svg", "predicted-by-nu1-base.svg"} <= page.files


def test_a_study_with_no_windows_says_why(tmp_path):
    study = make_study(["hall"], runs=1)
    study = replace(study, windows=study.windows.clear(), runs=[], failures={"a.txt": "Empty."})
    page = report(tmp_path, study)
    assert "a.txt: Empty." in page.text
    assert page.images == []


def test_a_failed_fit_costs_only_its_own_parts(page, study, analysis, tmp_path):
    fits = {model: fit for model, fit in analysis.models.fits.items() if model != "full"}
    failures = analysis.models.failures | {"full": "It is singular."}
    models = replace(analysis.models, fits=fits, failures=failures)
    again = Page(write_report(tmp_path, analysed(study, 200, fitted=models, models=models)))
    gone = {f"predicted-by-nu{order}-full.{kind}" for order in (1, 2) for kind in ("svg", "pdf")}
    assert again.files == page.files - gone
    assert set(page.tables) - set(again.tables) == {"Estimates of the full model"}
    assert "It is singular." in again.text


def test_a_million_windows_of_fifty_groups_and_thousands_of_runs_fit_in_5_mb(analysis, tmp_path):
    study = make_study([f"group {number}" for number in range(50)], runs=50, windows=4, cells=10)
    runs = [replace(run, notes=[f"{run.file} ends in a cut line."]) for run in study.runs]
    peaks = analysis.capacities.by_group.head(1).drop("group")
    peaks = study.windows.select("group").unique().join(peaks, how="cross")
    # Comparing the models by 2,500 runs would take minutes, and adds nothing to the page's size.
    known = {"fitted": analysis.models, "models": analysis.models}
    large = analysed(replace(study, runs=runs), capacities=StudyCapacities(by_group=peaks), **known)
    page = Page(write_report(tmp_path, large))
    assert study.windows.height == 1_000_000 and "2,500 recordings" in page.text
    assert page.path.stat().st_size < 5_000_000
    assert "more warnings" in page.text


def test_the_page_says_the_same_with_and_without_the_empty_windows(tmp_path):
    study = make_study(["hall"], runs=2, windows=60, cells=2)
    is_empty = (pl.col("area") == "0,0") & (pl.col("start") > 20) | (pl.col("start") % 70 == 0)
    emptied = {name: pl.when(~is_empty).then(name) for name in ("speed", "nu1", "nu2", "coverage")}
    emptied |= {name: pl.when(is_empty).then(0).otherwise(name) for name in ("density", "flow")}
    study = changed(study, **emptied, nu3=pl.when(~is_empty).then("nu3"))
    skipping = replace(study, windows=study.windows.filter(pl.col("density") > 0))
    pages = [report(tmp_path / str(n), one, 50) for n, one in enumerate((study, skipping))]
    assert len(pages[0].tables) > 5 and pages[0].tables == pages[1].tables

    assert pages[0].text.split()[:600] == pages[1].text.split()[:600]  # the findings
