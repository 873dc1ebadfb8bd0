"""How to spell a name or a text in a condition, and the parts of messages about one."""

import re

import polars as pl

from pedfd_jax.options import hint

POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
KEYWORDS = {"and", "or", "not", "in", "is", "as", "null", "true", "false", "between", "interval"}
KEYWORDS |= {"case", "when", "then", "else", "end", "like", "ilike", "regexp", "rlike", "distinct"}
KEYWORDS |= {"select", "from", "for", "if", "any", "isnull", "notnull"}
"""The words of SQL that a column can be called only in double quotes."""


def sql_name(name: str) -> str:
    """A column's name as a condition must spell it: in double quotes, unless it is a plain word."""
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in KEYWORDS:
        return name
    return '"' + name.replace('"', '""') + '"'


def sql_text(value: str) -> str:
    """Text as a condition must spell it, in single quotes."""
    return "'" + value.replace("'", "''") + "'"


def example() -> str:
    """A condition for a message."""
    return hint("where", "kind = 'pedestrian' AND z < 2")


def first_line(error: BaseException) -> str:
    """The cause that an error of Polars gives, to be put into a sentence."""
    return str(error).partition("\n")[0].rstrip(".")
