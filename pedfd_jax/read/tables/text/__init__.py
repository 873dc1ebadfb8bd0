"""Tables in text files.

Delimited text, such as CSV, passes through these modules in turn:

    encoding.py     bytes in any usual encoding become blocks of whole UTF-8 lines
    fields.py       one line is split into fields
    dialect.py      the first lines show the separator, the header and the decimal mark;
                    `stacked_header.py` finds a header of several rows
    parser.py       a block of lines becomes columns; `plain_numbers.py` is its fastest way
    text_table.py   joins these steps, and drops the lines above and below the rows

`records.py` reads JSON and XML.
"""
