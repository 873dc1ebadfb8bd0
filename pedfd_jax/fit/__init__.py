"""From a windows table to a fitted fundamental diagram, its predictions and its saved form.

To follow a fit, start at `fit_diagram` in least_squares.py. It chooses the windows
(usable_windows.py), gives them and a model (models/) to the solver (solver/), and returns a `Fit`
(fit.py, with its fields in fit_values.py). The other files serve that `Fit`:

- classical_errors.py gives its standard errors, and sway.py warns if head sway has biased it.
- folds.py fits it again without some windows, which shows how far off it is on a new group.
- predicting/ predicts from it, and warns far from the fitted windows.
- what_if.py gathers the figures of one prediction, with their doubts, for `pedfd predict`.
- printing.py writes its table.
- saved_fit.py and saved_values.py load a saved fit, and published.py has the published ones.

Loading a fit of a built-in model and predicting from it need neither JAX nor Polars, which keeps
`pedfd predict` quick.
"""
