import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.tables.windows_file import read_windows, write_windows

TABLE = pl.DataFrame(
    {
        "run": ["007", "#3", "=1+1", "-a", "'@b", 'Süd, "Tor"; 1'],
        "density": [0.5, 1.25, 2.125, 0.0, 1.0, 3.0],
        "flow": [0.625, 1.0, 1.5, 0.0, 1.125, 1.25],
        "nu1": [0.125, 0.875, 0.5, None, 0.25, 0.75],
        "wall_ratio": [None] * 6,
    },
    schema_overrides={"wall_ratio": pl.Float64},
)


@pytest.mark.parametrize("name", ["w.csv", "w.PARQUET"])
def test_what_is_written_is_read_back(tmp_path, name):
    write_windows(TABLE, tmp_path / name)
    assert read_windows(tmp_path / name).equals(TABLE)


def test_no_cell_of_a_csv_is_a_formula(tmp_path):
    write_windows(TABLE, tmp_path / "w.csv")
    runs = pl.read_csv(tmp_path / "w.csv", infer_schema=False)["run"]
    assert runs.to_list()[2:5] == ["'=1+1", "'-a", "''@b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_from_a_spreadsheet(tmp_path, encoding, separator):
    names = {"run": "Run", "density": "Density [1/m²]", "flow": " FLOW", "wall_ratio": "Wall ratio"}
    text = TABLE.rename(names).write_csv(separator=separator, decimal_comma=True, null_value="#N/A")
    text = f"My windows{separator * 4}\n{separator * 4}\n{text}{separator * 4}\n"
    (tmp_path / "w.csv").write_text(text, encoding=encoding, newline="\r\n")
    unquoted = TABLE.with_columns(pl.col("run").replace("'@b", "@b"))
    assert read_windows(tmp_path / "w.csv").equals(unquoted)


def test_a_name_among_numbered_runs_is_no_comment(tmp_path):
    (tmp_path / "w.csv").write_text("run,density,flow\n1,1,1\n#2,1,1\n# a remark\n3,1,1\n4,1,1\n")
    assert read_windows(tmp_path / "w.csv")["run"].to_list() == ["1", "#2", "3", "4"]


@pytest.mark.parametrize(
    ("rows", "separator"),
    [(['"1,234.5"', "2.5"], ","), (["1.234,5", "2,5"], ";"), (["1 234,5", "2,5"], ";")],
)
def test_grouped_thousands(tmp_path, rows, separator):
    lines = [separator.join([start, rows[1], rows[1]]) for start in rows]
    (tmp_path / "w.csv").write_text(
        "\n".join([separator.join(["start", "density", "flow"]), *lines, ""])
    )
    assert read_windows(tmp_path / "w.csv")["start"].to_list() == [1234.5, 2.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("density,speed\n1,2\n", "no flow column. Its columns are density, speed"),
        ("density,flow [1/(m min)]\n1,2\n", "Convert it to people/\\(m s\\)"),
        ("density,flow\nm²/ped,1/(m s)\n1,2\n", "Convert it to people/m²"),
        ("density,flow,Flow\n1,2,3\n", "two flow columns"),
        ("density,flow\n1,2\n2,3\n2,3\n3,many\n", "line 5: 'many' in the flow column"),
        ("density;flow\n1,5;2,5\n2,5;3,5\n1.234;1\n", "line 4: '1.234' .* among decimal commas"),
        ('density,flow\n1.5,2.5\n2.5,3.5\n"1,234",1\n', "line 4: '1,234' .* among decimal points"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(pedfd.InputError, match=message):
        read_windows(tmp_path / "w.csv")


def test_a_missing_column_names_the_function_that_makes_windows():
    with pytest.raises(pedfd.InputError, match="`measure_windows` makes one"):
        read_windows(TABLE.drop("flow"))


def test_on_the_command_line_it_names_the_command(command_hints):
    with pytest.raises(pedfd.InputError, match="`pedfd measure` makes one"):
        read_windows(TABLE.drop("flow"))


@pytest.mark.parametrize("text", ['343,1.5,2.5\n"1,044",1.5,2.5\n', "343;1,5;2,5\n1.044;1,5;2,5\n"])
def test_whole_thousands(tmp_path, text):
    (tmp_path / "w.csv").write_text(text[3].join(["n_headings", "density", "flow\n"]) + text)
    assert read_windows(tmp_path / "w.csv")["n_headings"].to_list() == [343, 1044]


def test_starts_may_be_dates(tmp_path):
    text = "start,density,flow\n1970-01-02 00:01,1,1\n1970-01-02T01:00:00.5+01:00,2,2\n"
    (tmp_path / "w.csv").write_text(text)
    assert read_windows(tmp_path / "w.csv")["start"].to_list() == [86_460, 86_400.5]


def test_a_row_of_totals_is_no_window(tmp_path):
    (tmp_path / "w.csv").write_text('run,density,flow\n"a\nb",1,1\nc,2,2\nTotal,3,3\n')
    with pytest.warns(pedfd.PedfdWarning, match="line 5: the row of totals"):
        assert read_windows(tmp_path / "w.csv")["flow"].to_list() == [1, 2]


def test_a_guess_at_the_code_page_is_told(tmp_path):
    (tmp_path / "w.csv").write_bytes("run,density,flow\nSüd,1,1\n".encode() + b"S\xfcd,2,2\n")
    with pytest.warns(pedfd.PedfdWarning, match="Windows-1252"):
        assert set(read_windows(tmp_path / "w.csv")["run"]) == {"Süd"}


@pytest.mark.parametrize("name", ["w.csv", "w.parquet"])
def test_new_columns_and_the_users_own_are_carried(tmp_path, name):
    numbers = {"course_nu1": 0.25, "standing": 0.5, "flow_east": 0.75, "Bags": 2.0}
    time = pl.datetime(2026, 10, 25, 1, 30, time_zone="Europe/Berlin")
    table = TABLE.with_columns(**numbers, flow_type=pl.lit("two ways"), time=time)
    write_windows(table, tmp_path / name)
    found = read_windows(tmp_path / name)
    assert found.drop("time").equals(table.drop("time"))
    assert found["time"].to_list() == table["time"].to_list()
    assert read_windows(tmp_path / name, only=["Bags"]).columns == ["density", "flow", "Bags"]
    with pytest.raises(pedfd.InputError, match="'two ways' in the flow_type column is not a"):
        read_windows(tmp_path / name, only=["flow_type"])
