"""The least-squares solver, which fits, bootstrap replicates and folds all share.

- `optimum.py` finds a model's best fit from several starting points, or says why there is none.
- `batches.py` has `BatchSolver`, which divides many fits to one table among devices and cores.
- `gauss_newton.py` has the steps of a fit, in JAX.
"""
