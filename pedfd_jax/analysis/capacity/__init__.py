"""The observed capacity: the highest flow that a place kept up, found with no model.

Start with `observed`, which has `observed_capacity`. It calls the others in this order:

- `sums` streams the windows into a small table of sums, and gives the local means of flow.
- `waiting` finds the areas in which people wait, which are left out.
- `peak` finds the highest local mean of one place.
- `peak_interval` gives that peak its 95% interval.

`of_study` gathers the capacities of a whole study, by group and by area.
"""
