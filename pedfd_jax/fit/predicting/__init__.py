"""Predicting from a fit, and saying where no data bear a prediction out.

Start with `prediction`, which the methods of `Fit` call. `extrapolation` and `mixes` warn far from
the fitted windows.
"""
