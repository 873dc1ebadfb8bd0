"""`pedfd people`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from pedfd_jax.cli.flags import Files, Given, takes_flags
from pedfd_jax.cli.terminal import progress, tell
from pedfd_jax.options import ForReading
from pedfd_jax.whole_files import claimed_file

Out = Annotated[
    Path, Option("--out", "-o", metavar="OUT.parquet|OUT.csv", help="The file to write.")
]


@takes_flags("walkable", "cutoff", "join", ForReading, "device")
def people(files: Files, out: Out, given: Given) -> None:
    """Write a row for each person and frame: velocity, Voronoi cell and nearest neighbour."""
    from pedfd_jax.read.tables.windows_file import begins_with_columns, check_suffix
    from pedfd_jax.study.given_runs import study_of
    from pedfd_jax.study.people_file import COLUMNS, write_people

    check_suffix(out)
    study = study_of(files, given)
    is_ours = partial(begins_with_columns, columns=COLUMNS)
    with claimed_file(out, study.inputs, is_ours), progress("Measuring") as update:
        rows = write_people(study, out, given.get("device"), update)
    tell(f"Wrote {rows:,} rows to {out}.")
