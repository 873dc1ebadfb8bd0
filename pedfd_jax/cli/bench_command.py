"""`pedfd bench`."""

from pedfd_jax.cli.flags import AsJson, Given, takes_flags
from pedfd_jax.cli.terminal import progress, show, show_json

_HEAD = (
    "kernel           size  precision  compile s  transfer s  steady s       per second  padding"
    "  from CPU"
)
_ROW = (
    "{kernel:9} {size:11,}  {precision:9} {compile_seconds:10.3f} {transfer_seconds:11.5f} "
    "{steady_seconds:9.5f} {per_second:11,.0f} {unit:5}{padding:8.0%} {difference:9.0e}"
)


@takes_flags("device")
def bench(given: Given, as_json: AsJson = False) -> None:
    """Time the kernels on one device, on simulated data."""
    import jax

    from pedfd_jax.bench import device_timing
    from pedfd_jax.runtime.devices import find_devices

    jax.config.update("jax_enable_compilation_cache", False)  # or it would time reading a file
    chosen = find_devices(given.get("device"))[0]
    sizes = [*device_timing.ROWS, *device_timing.WINDOWS, *device_timing.CELLS]
    all_cases = 2 * len(sizes)  # in two precisions
    cases = []
    with progress("Timing") as update:
        for case in device_timing.cases(chosen):
            cases.append(case)
            update(len(cases), all_cases)
    about = device_timing.describe(chosen)
    if as_json:
        show_json(about | {"cases": cases})
        return
    show("Device: {platform} ({kind}), on {host}".format(**about["device"]))
    show(", ".join(f"{name} {number}" for name, number in about["versions"].items()))
    show("Simulated data. Size is rows to measure, windows in each fit, or Voronoi cells.\n")
    show("\n".join([_HEAD, *(_ROW.format(**case) for case in cases)]))
