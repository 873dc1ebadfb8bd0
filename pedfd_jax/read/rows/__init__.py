"""Reading a table's rows, and leaving out those that do not belong to the run.

- `reader.py` reads blocks of rows, with each column under the name of its role.
- `selection.py` decides which rows are wanted.
- `auxiliary_columns.py` keeps a few values of other columns, which may show that more rows should
  have been left out.
"""
