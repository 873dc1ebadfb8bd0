"""`pedfd bench`."""

from pedfd_jax.cli.flags import AsJson, Given, takes_flags
from pedfd_jax.cli.terminal import progress, show, show_json


@takes_flags("device")
def bench(given: Given, as_json: AsJson = False) -> None:
    """Time the public calls on simulated data, on the CPU and on any GPU beside it."""
    from pedfd_jax.bench.table import benchmark_text
    from pedfd_jax.bench.timing import run_benchmark

    with progress("Timing") as update:
        figures = run_benchmark(given.get("device"), update)
    if as_json:
        show_json(figures)
    else:
        show(benchmark_text(figures))
