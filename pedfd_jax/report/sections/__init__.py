"""The sections of the page. Each is a file here, with a template of the same name beside it.

To add one, write NAME.py, which sets `SECTION` to a `Section`, and NAME.html. The page finds it.
"""
