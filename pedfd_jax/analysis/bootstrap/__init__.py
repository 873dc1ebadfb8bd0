"""The bootstrap of a fit: errors, intervals and bands for windows that depend on each other.

Start with `fit_bootstrap`, which has `bootstrap_fit`. `fit/units.py` chooses what is drawn.

- `replicates` has the engine draw and fit each replicate, here or on a cluster.
- `result` has the class `Bootstrap` and its bands. It loads without JAX, so import nothing here.
"""
