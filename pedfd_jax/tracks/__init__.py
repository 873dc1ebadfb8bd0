"""Turns the samples that `read/` gives into clean tracks, which are cut into tiles for measuring.

trajectories.py   `read_trajectories` and `Trajectories`, which users see. Start here.
tracks.py         `Tracks`, which makes passes over a run, a chunk at a time. Read this next.
tiles.py          the form in which later stages get the tracks
frames.py         the clock and the longest gap that a run's first samples show
smoothing.py      smooths noisy positions, if the user asks for that
grouping.py       brings each person's rows of a chunk together
cleanup.py        gives the chunks to the compiled loop, and collects its tiles and counts
row_loop.py       that loop, which fills gaps, splits tracks and writes tiles
row_errors.py     the messages for rows that cannot be used
far_positions.py  keeps a few absurd positions out of a run's extent
summary.py        a run's summary and notes
inspection.py     what `pedfd inspect` finds out about a file, even a faulty one
run_names.py      what a run is called
"""
