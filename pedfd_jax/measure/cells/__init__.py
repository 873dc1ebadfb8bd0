"""Voronoi cells: the floor that is nearer to one person than to anybody else.

A cell also ends at the `cutoff`, and where a wall hides the floor. The formulas are in
`engine/measuring/cells.py`. The files here, in the order in which to read them:

    neighbours.py  who is near each person
    walls.py       the floor, and which walls are near each person
    cells.py       those two and the formulas: from people's positions to their cells
    by_time.py     the rows of the tiles, regrouped so that all who share a tick come together
    people.py      `measure_people`: a row for each person and frame
    in_areas.py    how much of each cell lies in each measurement area
    cell_sums.py   from that to the sums of the windows, and of the fine maps
    fine_map.py    the small squares of those maps
    moment.py      the cells of one frame, for `plot.cells`
"""
