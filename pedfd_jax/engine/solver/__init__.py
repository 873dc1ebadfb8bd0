"""The least-squares solver, which arrays and files, fits, replicates and folds all share.

    residuals.py      a formula's residuals and slopes, by automatic differentiation
    gauss_newton.py   the steps of a batch of fits
    starts.py         which parameters are fitted, from where, and which solution counts
    covariance.py     the classical and the clustered errors
    draws.py          the bootstrap's resamples, as weights

Those are called in two ways:

    estimates.py      under JAX's transformations, in the shapes of the caller's arrays, and with
                      the gradient from implicit.py. This is `engine.fit` and `engine.bootstrap`.
    batches.py        from Python, on all devices and cores, in shapes that are compiled only once.
                      This is for the tables of files.
"""
