"""`python -m pedfd_jax.bench` is `pedfd bench`, for a machine with only the engine's libraries."""

import argparse
import json
import sys

from pedfd_jax.bench.table import benchmark_text
from pedfd_jax.errors import DeviceError, InputError
from pedfd_jax.options import Spelling, spelt_for
from pedfd_jax.runtime.processes import open_only

parser = argparse.ArgumentParser(prog="python -m pedfd_jax.bench", description=__doc__)
parser.add_argument("--device", choices=["cpu", "gpu"], help="Default: JAX's choice.")
parser.add_argument("--json", action="store_true", help="Print JSON.")
given = parser.parse_args()
open_only(given.device)

from pedfd_jax.bench.timing import run_benchmark  # noqa: E402, since it loads JAX

try:
    with spelt_for(Spelling(command=True)):
        figures = run_benchmark(given.device)
except (DeviceError, InputError) as error:
    sys.exit(f"error: {error}")
print(json.dumps(figures, indent=2) if given.json else benchmark_text(figures))
