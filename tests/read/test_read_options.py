"""The options for reading are declared in `ForReading` alone, and hold only plain values."""

import json
from dataclasses import asdict, fields

from pedfd_jax.options import ForReading, options_of
from pedfd_jax.read.read_options import ReadOptions
from tests.scene import marks


def test_only_the_part_is_added_to_the_declared_options():
    assert [field.name for field in fields(ReadOptions)] == [*options_of(ForReading), "part"]


def test_checked_options_can_be_the_key_of_a_cache():
    options = ReadOptions(fps=5, homography=marks())
    assert hash(options) == hash(ReadOptions(fps=5, homography=marks().rows()))
    assert len(json.loads(json.dumps(asdict(options)))["homography"]["matrix"]) == 9
