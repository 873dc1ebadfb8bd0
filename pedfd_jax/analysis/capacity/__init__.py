"""The observed capacity: the highest flow that a place kept up, found with no model.

Start with `observed`, which has `observed_capacity`. It calls the others in this order:

- `sums` streams the windows into a small table of sums, and gives the local means of flow.
- `filling` marks the windows in which a place only fills or drains.
- `waiting` finds the areas in which people wait, which are left out.
- `peak` finds the highest local mean of one place.
- `peak_interval` gives that peak its 95% interval, with what `scatter` finds in the other runs.

`of_study` gathers the capacities of a whole study, by group and by area, with each group's
`own_curve`, and the `estimate` for those that never fill. `roles` says which areas can show a
capacity, and `of_places` puts them in order with the doors.
"""
