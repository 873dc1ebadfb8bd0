"""From a table of windows to answers, and to how sure they are.

Start with `study_analysis`, which holds every answer of a study. It draws on these:

- `capacity/` finds the highest flow that a place kept up, with no model.
- `sites/` and `lines` say when and where people were, and how many crossed a line.
- `trips` says who went where.
- `study_models` fits every built-in model.
- `bootstrap/` gives a fit's errors and intervals, by fitting again to resampled windows.
- `comparison/` scores models on windows that they were not fitted to, and holds one group's
  diagram against another's.

The answers leave as sentences (`findings/`), as tables for users (`answer_tables`), and as tables
for figures (`figure_tables`, `window_sample`).

`weidmann` has his curve as a yardstick for the others.
"""
