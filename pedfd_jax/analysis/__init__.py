"""From a table of windows to answers, and to how sure they are.

- `capacity/` finds the highest flow that a place kept up, with no model.
- `bootstrap/` gives a fit's errors and intervals, by fitting again to resampled windows.
- `comparison/` scores models on windows that they were not fitted to.

They share `resampling` (runs and blocks of time), `intervals` and `name_lists`.
"""
