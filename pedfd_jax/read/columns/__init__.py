"""Which column is which.

A column's role is what it means to us: id, frame, time, x or y, or an edge of a detector's box.

- `names.py` knows what files call the columns of each role, and finds a unit in a name.
- `boxes.py` does the same for a detector's boxes.
- `owners.py` says whose column is which, in a table that has columns for each person.
- `roles.py` gives each role its column, from those names and from the option `columns`.
- `ids_and_frames.py` turns the values of two roles into whole numbers.
"""
