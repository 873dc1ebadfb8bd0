"""The compiled parser reads what Polars reads, bit for bit, or leaves the block to it."""

import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pedfd_jax as pedfd
from pedfd_jax.read.tables.table import ColumnRequest
from pedfd_jax.read.tables.text import plain_numbers
from pedfd_jax.read.tables.text.dialect import sniff_dialect
from pedfd_jax.read.tables.text.parser import BlockParser
from pedfd_jax.read.tables.text.plain_numbers import parse_plain_numbers

TYPES = {0: pl.Int64, 1: pl.Float64, 3: pl.Float64}
LAYOUTS = [(" ", "."), ("\t", "."), (",", "."), (";", ","), ("|", "."), (" ", ",")]
SIGNS = st.sampled_from(["", "-"])
WHOLES = st.builds(str.__add__, SIGNS, st.text("0123456789", min_size=1, max_size=18))
DECIMALS = st.builds(
    lambda sign, digits, places: f"{sign}{digits[:places]}.{digits[places:]}".rstrip("."),
    SIGNS,
    st.text("0123456789", min_size=1, max_size=15),
    st.integers(1, 15),
)
ROWS = st.lists(st.tuples(WHOLES, DECIMALS, st.sampled_from(["walks", "7"]), DECIMALS), min_size=1)
DAMAGE = [*b'0123456789-+.,;| \t\r\n"#%*/eEx_\0', 0xC2, 0xA0]


def dialect_of(separator, mark):
    return sniff_dialect([separator.join(["1", f"2{mark}5", "3", f"4{mark}5"])] * 9, "sample")


def block_of(rows, separator, mark, ending="\n"):
    lines = (separator.join(field.replace(".", mark) for field in row) for row in rows)
    return "".join(line + ending for line in lines).encode()


def damaged_blocks(seed, count):
    """Blocks with a few bytes changed, added or taken out, each with its dialect."""
    rng = random.Random(seed)
    dialects = {layout: dialect_of(*layout) for layout in LAYOUTS}
    for _ in range(count):
        layout = rng.choice(LAYOUTS)
        rows = [[str(rng.randrange(99)), f"{rng.gauss(0, 9):.2f}", "7", "0.5"] for _ in range(3)]
        data = bytearray(block_of(rows[: rng.randint(1, 3)], *layout))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.randint(0, 2)] = [rng.choice(DAMAGE)] * rng.choice([0, 1, 1, 2, 25])
        yield bytes(data), dialects[layout]


@settings(max_examples=200)
@given(rows=ROWS, layout=st.sampled_from(LAYOUTS), ending=st.sampled_from(["\n", "\r\n"]))
def test_plain_numbers_have_the_bits_that_polars_gives(rows, layout, ending):
    data = block_of(rows, *layout, ending)
    ours = parse_plain_numbers(data, dialect_of(*layout), TYPES)
    theirs = pl.read_csv(
        data,
        separator=layout[0],
        decimal_comma=layout[1] == ",",
        has_header=False,
        schema={str(position): TYPES.get(position, pl.String) for position in range(4)},
    )
    for position in TYPES:
        assert ours[position].tobytes() == theirs[str(position)].to_numpy().tobytes()


@pytest.mark.parametrize(
    "field",
    ["", "1e3", "+1", ".5", "5.", "-", "1.2.3", "nan", '"1"', "1 ", "1m", "0.9007199254740993"],
)
def test_it_gives_up_at_any_other_number(field):
    data = block_of([("1", "2.5", "3", "4.5"), ("1", field, "3", "4.5")], ",", ".")
    assert parse_plain_numbers(data, dialect_of(",", "."), TYPES) is None


def test_what_it_takes_of_damaged_blocks_is_read_as_it_would_be_without_it(monkeypatch):
    columns = {
        "id": ColumnRequest(0, "whole"),
        "x": ColumnRequest(1, "number"),
        "y": ColumnRequest(3, "number"),
    }
    monkeypatch.setattr(BlockParser, "_parse_plain_numbers", lambda *_: None)
    taken = 0
    for data, dialect in damaged_blocks(seed=0, count=4_000):
        ours = parse_plain_numbers(data, dialect, TYPES)
        # Text has been decoded by the time that it is parsed.
        if ours is None or data.decode(errors="replace").encode() != data:
            continue
        taken += 1
        parser = BlockParser("sample", dialect, columns)
        theirs = parser.parse_regular(data)
        if theirs is None:
            theirs, _ = parser.parse_line_by_line(data, 1)
        for name, column in columns.items():
            texts = theirs[name].cast(pl.String).str.replace(",", ".")
            assert ours[column.position].tolist() == texts.cast(TYPES[column.position]).to_list()
    assert taken > 300


FUZZ = """
import numpy as np, pytest
from tests.read.tables.test_plain_numbers import *

for data, dialect in damaged_blocks(seed=1, count=30_000):
    for types in (TYPES, {3: pl.Int64}, {0: pl.Float64}):
        parse_plain_numbers(data, dialect, types)

# The checks are on: without the line feed that its caller insists on, the loop runs off the end.
layout = plain_numbers._Layout(ord(","), ord("."), np.ones(1, np.uint8))
with pytest.raises(IndexError):
    codes = np.frombuffer(b"12", np.uint8)
    plain_numbers._parse_lines(codes, layout, np.empty((1, 1), np.int64), np.empty((0, 1)))
"""


@pytest.mark.slow
def test_no_block_makes_it_read_or_write_out_of_bounds(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FUZZ],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_an_ordinary_file_needs_no_other_parser(tmp_path, monkeypatch):
    x = np.arange(100) / 8
    lines = [f"  1\t{frame}   {value:.3f} 2.0\r\n" for frame, value in enumerate(x)]
    (tmp_path / "run.txt").write_bytes("".join(["id frame x y\r\n", *lines]).encode())
    monkeypatch.delattr(BlockParser, "_parse_with_polars")
    monkeypatch.delattr(BlockParser, "parse_line_by_line")
    run = pedfd.read_trajectories(tmp_path / "run.txt", fps=10, unit="m")
    assert run.to_polars()["x"].to_list() == x.tolist()


def test_lines_are_counted_in_a_block_of_any_length():
    for length in range(200):
        data = (b"ab\n" * 70)[:length]
        assert plain_numbers._count_lines(np.frombuffer(data, np.uint8)) == data.count(b"\n")
