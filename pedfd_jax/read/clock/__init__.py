"""When each row was recorded.

- `timing.py` decides whether a file is read by its frames or by its times, and reads them.
- `time_columns.py` has the tests that it makes on the first rows.
- `file_calendar.py` finds out how the file writes its dates.
- `frame_grid.py` puts times on a grid of frames, which is what the later stages count in.
- `strays.py` finds the few rows whose time lies far from that of all others.
"""
