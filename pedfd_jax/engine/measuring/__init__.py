"""From positions to windows: density, flow, speed and angular variance.

A window is a span of time, such as 10 s, in one area. All its quantities are ratios of sums. So
the work is to add up some terms for each person and moment, and to divide at the end.

    tick     A moment at which a window looks at the crowd.
    series   A window has two series of ticks. The steps, by default a second apart, give density,
             speed and flow. The ticks of headings, by default 0.2 s apart, give ν.
    move     The way from a person's position at one tick of a window to that at its next tick.
    term     A number that one person adds to a sum at one tick, such as the length of the move.

The method, which holds for any source of positions:

    quantities.py      the terms, and what a window makes of their sums
    frames.py          from seconds to frames
    jumps.py           the move that ends a track
    point_in_area.py   who is inside
    cells.py           Voronoi cells

A run that is one array, by frame and person:

    array_windows.py   `windows`, and the checks of its arguments
    array_sums.py      adding up the people of each tick, and the ticks of each window

A file, which may be of any length, and comes as short pieces of tracks:

    tiles.py           those pieces
    time_bins.py       bins of ticks, whose sums overlapping windows share
    tile_sums.py       from tiles to the sums of the bins, and from those to columns
"""
