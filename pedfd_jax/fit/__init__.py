"""From a windows table to a fitted fundamental diagram, its predictions and its saved form.

The models and the solver are the engine's. This folder chooses what they get, and says what they
found. To follow a fit, start at `fit_diagram` in least_squares.py. It chooses the windows
(usable_windows.py), finds the optimum (optimum.py), and returns a `Fit` (fit.py, with its fields in
fit_values.py). The other files serve that `Fit`:

- standard_errors.py gives its errors, which are clustered by the runs or blocks from units.py.
  resampling.py and intervals.py have the rules that all the bootstraps share with them.
- sway.py warns if head sway has biased it.
- folds.py fits it again without some windows, which shows how far off it is on a new group.
- predicting/ predicts from it, and warns far from the fitted windows.
- what_if.py gathers the figures of one prediction, with their doubts, for `pedfd predict`.
- printing.py writes its table.
- saved_fit.py and saved_values.py load a saved fit, and published.py has the published ones.

flow_types.py has `classify_flow`. Loading a fit of a built-in model and predicting from it need
neither JAX nor Polars, which keeps `pedfd predict` quick.
"""
