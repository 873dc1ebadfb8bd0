"""Measuring a run: from its clean tracks to its windows, its crossings of lines, and its sketch.

    measurement.py     `measure_windows`, and the steps that a study shares with it. Start here.
    windows/           how the windows are computed
    cells/             Voronoi cells, for the windows and for `measure_people`
    counts/            `count_crossings`, the queues at lines, and the visits to areas
    floor/             `find_floor`: walls, passages, junctions and doors, from the tracks
    sketch.py          a few of the tracks, for drawing
    window_options.py  the checks of the options, such as `window` and `stride`
    areas.py           the measurement areas, from what the user gave
    off_floor.py       whether the walls fit the tracks
    point_in_area.py   which of them a point is in
    schedule.py        when the windows start
    several_runs.py    how the tables of several runs are put into one
    records.py         what measuring a study gives: its tables, and a record of each run

The process that draws figures loads neither JAX nor Numba, and imports from this folder. So this
file imports nothing, and `counts/queueing`, `records`, `schedule`, `several_runs`, `sketch` and
`window_options` must not load JAX or Numba when they are imported.
"""
