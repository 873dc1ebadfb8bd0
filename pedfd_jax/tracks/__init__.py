"""Turns the samples that `read/` gives into clean tracks, which are cut into tiles for measuring.

trajectories.py   `read_trajectories` and `Trajectories`, which users see. Start here.
reading.py        passes over a run, a chunk at a time. Read this next.
tiles.py          the form in which later stages get the tracks
plan.py           what a pass assumes: the first frame, the frame rate and the order of the rows
disk_sort.py      sorts by time a file whose rows are in no order
smoothing.py      smooths noisy positions, if the user asks for that
grouping.py       brings each person's rows of a chunk together
cleanup.py        gives the chunks to the compiled loop, and collects its tiles and counts
row_loop.py       that loop, which fills gaps, splits tracks and writes tiles
row_errors.py     the messages for rows that cannot be used
summary.py        a run's summary and warnings
inspection.py     what `pedfd inspect` finds out about a file, even a faulty one
run_names.py      what a run is called
"""
