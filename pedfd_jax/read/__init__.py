"""Reading any file of trajectories as samples: a person, a time, and a position in metres.

Start with `source.py`, which puts these steps together:

1. `tables/` reads any kind of table as blocks of rows, and knows nothing about pedestrians.
2. `formats/` recognises which program wrote the table, and gives a `FileDescription` of it.
   `joined.py` makes one description of several files.
3. `columns/` finds the columns that hold the id, the time and the position.
4. `rows/` reads those columns, and leaves out the rows that are not wanted.
5. `clock/` gives each row its frame or its time, and `positions.py` its position in metres.

Before those, `recordings.py` says which files are one recording, and `parts.py` makes a table of
each run in a file that has several. `staging.py` keeps the rows of a file that cannot be streamed,
and `seen_files.py` notices a file that changes meanwhile.

What the user says about a file is checked in `read_options.py`. Two options take more work:
`where` in `row_filter.py` and `where/`, and `homography` in `homography.py`.

`walkable/` reads something else: the walls, from files of geometry.

The steps share `description.py`, which defines `FileDescription`, `samples.py`, which defines
`Samples`, and `units.py`, which knows the units of length and time.
"""
