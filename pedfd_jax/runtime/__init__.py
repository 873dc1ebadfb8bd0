"""Where work runs, and what makes it start quickly. Nothing here knows about pedestrians.

- `threads` and `processes` use the cores of this machine, and share its GPUs.
- `cluster` sends tasks to a Dask cluster, and `on_worker` receives them.
- `compiled_loops` compiles loops with Numba, and keeps them on disk.
- `compilation_cache` has JAX keep its kernels on disk too.
- `fingerprint` is a hash of the package's code, so that no cache or worker uses other code.
- `aligned` makes arrays that JAX need not copy.
- `spill` and `long_table` hold arrays and tables that may be too large for memory.
"""
