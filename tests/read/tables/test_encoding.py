"""A file's encoding is told from its bytes, whatever its size and its language."""

import polars as pl
import pytest

import pedfd_jax as pedfd
from pedfd_jax.read.tables.text.encoding import read_start, read_text

ROWS = "1,1,0.25,0.5\n"


@pytest.mark.parametrize("rows", [1, 1000])
@pytest.mark.parametrize("title", ["id,frame,x,y", "# Gedränge, 2 m²", "# 東京駅の歩行者 🚶"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_unicode_comes_back_as_it_was_written(tmp_path, encoding, title, rows):
    path, text = tmp_path / "run.csv", f"{title}\n{ROWS * rows}"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text
    assert read_start(path).startswith(title)


@pytest.mark.parametrize("rows_above", [0, 1000])
def test_windows_1252_is_read_wherever_its_first_accent_is(tmp_path, rows_above):
    path, text = tmp_path / "run.csv", ROWS * rows_above + "Süd,1,0,0\n"
    path.write_bytes(text.encode("cp1252"))
    with pytest.warns(pedfd.PedfdWarning, match="Windows-1252"):
        assert read_text(path) == text


@pytest.mark.parametrize("end", [b"", bytes(8)], ids=["whole", "zeros from a crash"])
@pytest.mark.parametrize(
    ("encoding", "title"), [("cp1251", "Пешеходы на вокзале"), ("shift_jis", "東京駅の歩行者")]
)
def test_a_title_in_another_code_page_spoils_no_number(tmp_path, encoding, title, end):
    table = pl.DataFrame({"id": 1, "frame": range(50)})
    text = table.with_columns(x=pl.col("frame") / 8, y=0.5).write_csv()
    (tmp_path / "plain.csv").write_text(text)
    (tmp_path / "run.csv").write_bytes(f"# {title}\n{text}".encode(encoding) + end)
    got, plain = (
        pedfd.read_trajectories(tmp_path / name, fps=10) for name in ("run.csv", "plain.csv")
    )
    assert got.to_polars().equals(plain.to_polars())


def test_a_table_that_is_mostly_punctuation_is_text(tmp_path):
    text = '"1","-","-","0.5",""\n' * 500
    (tmp_path / "run.csv").write_bytes(text.encode("utf-16-be"))
    assert read_text(tmp_path / "run.csv") == text
