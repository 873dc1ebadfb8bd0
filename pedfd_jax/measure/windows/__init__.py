"""From tiles of tracks to the table of windows: density, flow, speed and angular variance.

A window is a span of time, such as 10 s, in one area. All its quantities are ratios of sums. So
the work is to add up some terms for each person and moment, and to divide at the end.

These words are used throughout the folder:

    tick     A moment at which a window looks at the crowd.
    series   A window has two series of ticks. The steps are a second apart, and give density,
             speed and flow. The ticks of headings are 0.2 s apart, and give ν.
    move     The way from a person's position at one tick of a window to that at its next tick.
    tile     A short piece of one track, with its position at each tick. See `tracks/tiles.py`.
    term     A number that one person adds to a sum at one tick, such as the length of the move.
    bin      Some ticks whose terms are added up once, for all the windows that have them.
    period   A longer span of time, in which a fixed number of windows start. Sums are stored by
             period, and only for the periods in which somebody walks.

The files, in the order in which to read them:

    quantities.py     the formulas: the terms, and what a window makes of their sums
    frames.py         the windows in frames, from the options in seconds
    time_bins.py      which bin a tick is in, and which bins make a window
    kernel.py         the jitted functions, from tiles to sums and from sums to columns
    layout.py         the ticks, tiles and periods that one measurement needs
    sums.py           sending tiles to the devices, and keeping the sums that come back
    windows_table.py  from the sums to the rows of the table
"""
