"""From a windows table to a fitted fundamental diagram, its predictions and its saved form.

To follow a fit, start at `fit_diagram` in least_squares.py. It chooses the windows
(usable_windows.py), gives them and a model (models/) to the solver (solver/), and returns a `Fit`
(fit.py). The other files serve that `Fit`: they predict from it, print it and load it.

Loading a fit of a built-in model and predicting from it need neither JAX nor Polars, which keeps
`pedfd predict` quick.
"""
