"""Reads tables as people save them, without knowing what their columns mean.

`opening.open_table` takes a file or a data frame, and returns an `InputTable`. That gives the
header, and then the rows in blocks. Begin with `table.py`, which defines it and `RowBlock`.

    table.py          what every kind of table offers
    opening.py        chooses the kind of table for a file
    unpacking.py      compressed files, and a file's kind by its first bytes

    text/             CSV and other delimited text, JSON and XML
    columnar.py       Parquet, Arrow, and data frames in memory
    cell_tables.py    workbooks, and text whose rows are the table's columns

    values.py         a block's column as text or as numbers
    times.py          a block's column as seconds, from dates or times of day
    zones.py          time zones
    probing.py        a quick look at one column of a large file
    store.py          keeps blocks for later, in memory or in temporary files

    windows_file.py   reads and writes the table of measured windows
"""
