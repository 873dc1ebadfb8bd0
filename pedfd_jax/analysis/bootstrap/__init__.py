"""The bootstrap of a fit: errors, intervals and bands for windows that depend on each other.

Start with `fit_bootstrap`, which has `bootstrap_fit`. It calls the others in this order:

- `units` chooses what is drawn: runs, blocks of time or single windows.
- `condensing` lets a short table stand for a long one, in a report.
- `replicates` fits each replicate, with the weights that `draws` makes on the device.
- `result` has the class `Bootstrap` and its bands. It loads without JAX, so import nothing here.
"""
