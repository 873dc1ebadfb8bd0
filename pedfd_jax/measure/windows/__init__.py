"""From the tiles of a run to its table of windows, by way of the engine.

`engine/measuring/` has the formulas and the kernels, and says what a tick, a series, a term, a tile
and a bin are. One more word is used here:

    period   A span of time in which a fixed number of windows start. Sums are stored by period,
             and only for the periods in which somebody walks.

The files, in the order in which to read them:

    frames.py         the windows in frames, from the options in seconds
    layout.py         the ticks, tiles and periods that one measurement needs
    sums.py           sending tiles to the devices, and keeping the sums that come back
    windows_table.py  from the sums to the rows of the table
"""
