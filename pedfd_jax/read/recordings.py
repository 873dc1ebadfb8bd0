"""The columns that tell days or recordings apart."""

import re
from collections.abc import Sequence

from pedfd_jax.read.columns.names import parse_name

RECORDING_NAMES = (
    r"(date|datum|day|recording|run|trial|experiment|scenario|scene|replication|sheet)"
    r"(id|n[or]|num(ber)?|name)?"
)


def recording_columns(header: Sequence[str]) -> list[int]:
    """The positions of the columns that may tell recordings apart."""
    bare = (parse_name(name).bare for name in header)
    return [at for at, name in enumerate(bare) if re.fullmatch(RECORDING_NAMES, name)]
