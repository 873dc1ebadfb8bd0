"""The SQL of the option `where`, which `row_filter.py` applies to a file.

`syntax.py` parses a condition with sqlglot and hands it to Polars. In between, `times.py` rewrites
what it says about times. sqlglot is slow to import, so import these two only when there is a
condition. `spelling.py` helps to write one.
"""
