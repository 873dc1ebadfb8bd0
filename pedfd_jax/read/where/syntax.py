"""A condition from its text to a tree, and from the tree to an expression of Polars.

Polars alone would take `1 < y < 3` for `(1 < y) < 3`, which every row meets, drop the `cm` of
`y < 250 cm`, and open the files that a subquery names. The tree shows each of these first.
"""

import re
from collections.abc import Collection
from itertools import pairwise

import polars as pl
from sqlglot import Dialect, ParseError, TokenError, exp
from sqlglot.tokens import Token, TokenType

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.units import unit_of
from pedfd_jax.read.where.spelling import KEYWORDS, POLARS_ERRORS, example, first_line

EQUALITIES = (exp.EQ, exp.NEQ)
COMPARISONS = (*EQUALITIES, exp.LT, exp.LTE, exp.GT, exp.GTE)

_DIALECT = Dialect.get_or_raise("postgres")
"""Polars' SQL follows this one."""
_MAX_LENGTH = 4000
_MAY_GIVE_NAN = {"sqrt", "ln", "log", "log2", "log10", "log1p", "pow", "power", "mod"}
_MAY_GIVE_NAN |= {"acos", "acosd", "asin", "asind"}
_OF_MANY_ROWS = re.compile(
    r"avg|count|sum|total|min|max|median|corr|(first|last|stdd?ev|var|covar|quantile)\w*|\w+agg"
    r"|group_concat|approx_\w+|columns|read_\w+"
)
"""The functions of Polars that look at other rows, or at other files."""

_TIME_OF_DAY = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_DAY = r"\d{4}[-/]\d\d[-/]\d\d|\d\d?\.\d\d?\.\d{4}|\d\d?/\d\d?/\d{4}"
_QUOTED_OR_TIME = re.compile(
    rf"""'[^']*'|"[^"]*"|\b(?P<time>(?:{_DAY})(?:[T ]{_TIME_OF_DAY})?|{_TIME_OF_DAY})"""
)


def parse_where(where: object) -> exp.Expression:
    """The tree of a condition.

    Raises:
        InputError: It is no condition on one row, or does not mean in SQL what it seems to.
    """
    if not isinstance(where, str) or not where.strip() or len(where) > _MAX_LENGTH:
        raise InputError(
            f"where takes a condition of up to {_MAX_LENGTH:,} letters, as in {example()}."
        )
    option = hint("where", where)
    # With no quotes, 2024-05-31 is a sum that gives 1988.
    quoted = _QUOTED_OR_TIME.sub(lambda found: f"'{found[0]}'" if found[1] else found[0], where)
    if quoted != where:
        raise InputError(
            f"{option} has a time or a date with no quotes. Write {hint('where', quoted)}."
        )

    try:
        tree = _parse(where)
        if any(map(_looks_beyond_row, tree.walk())):
            raise InputError(
                f"{option} must decide each row by that row alone. It takes no query, no other "
                f"file and no sum over rows. Give a condition, as in {example()}."
            )
        to_polars(tree)
    except (TokenError, ParseError, RecursionError, *POLARS_ERRORS) as error:
        raise InputError(f"{option} {_what_is_wrong(error)}.") from error
    if any(map(_is_chain, tree.walk())):
        raise InputError(
            f"{option} chains comparisons, which SQL takes only one at a time. "
            f"Write {hint('where', _without_chains(tree))}."
        )
    if not column_names(tree):
        raise InputError(f"{option} names no column. Write it as {example()}.")
    return tree


def column_names(tree: exp.Expression) -> list[str]:
    """The different columns that a condition names, from left to right."""
    return list(dict.fromkeys(column.name for column in tree.find_all(exp.Column, bfs=False)))


def to_polars(tree: exp.Expression) -> pl.Expr:
    """The condition as an expression. A NaN that it computes, as in `0 / 0`, is missing.

    Polars would take that NaN for the largest of all numbers.
    """
    whole = exp.paren(tree)
    for node in reversed(list(whole.walk())):
        if _may_give_nan(node) and not _may_give_nan(node.parent):
            nan = exp.cast(exp.Literal.string("NaN"), "double")
            node.replace(exp.Nullif(this=node.copy(), expression=nan))
        elif isinstance(node, exp.TryCast):  # Polars has it, and the dialect has not
            typed = exp.Alias(this=node.this, alias=node.to)
            node.replace(exp.Anonymous(this="TRY_CAST", expressions=[typed]))
    return pl.sql_expr(whole.sql(_DIALECT, comments=False, identify=True))


def _parse(where: str) -> exp.Expression:
    clause = f"WHERE {where}"
    clauses = _DIALECT.parser().parse_into(exp.Where, _tokens(clause), clause)
    if len(clauses) != 1 or clauses[0] is None:
        raise ParseError("it has a semicolon. Join conditions with AND or OR")
    for column in clauses[0].find_all(exp.Column):
        if column.table:  # as in JSON's track.p
            column.replace(exp.column(".".join(part.name for part in column.parts), quoted=True))
    return clauses[0].this


def _tokens(clause: str) -> list[Token]:
    """The tokens, marked so that sqlglot leaves the names of columns and functions as they are."""
    tokens = _DIALECT.tokenize(clause)
    has_case = any(token.token_type == TokenType.WHEN for token in tokens)
    keywords = KEYWORDS if has_case else KEYWORDS - {"case", "end"}
    for (before, token), after in zip(pairwise(tokens), [*tokens[2:], tokens[0]], strict=False):
        word = clause[token.start : token.end + 1].lower()
        is_type_or_function = before.token_type in (TokenType.ALIAS, TokenType.DCOLON)
        is_type_or_function |= after.token_type in (TokenType.STRING, TokenType.L_PAREN)
        is_name = word.isidentifier() and word not in keywords and not is_type_or_function
        if is_name and token.token_type != TokenType.VAR:  # such as `object` or `range`
            token.token_type = TokenType.IDENTIFIER
        if token.token_type == TokenType.R_PAREN:
            # Otherwise log2(x) would become LOG(2, x), which Polars takes for the base x.
            token.comments = [exp.SQLGLOT_ANONYMOUS]
    return tokens


def _what_is_wrong(error: BaseException) -> str:
    """Why a condition cannot be parsed, as the rest of a sentence that begins with it."""
    cause = "a quote is not closed" if isinstance(error, TokenError) else first_line(error)
    if isinstance(error, ParseError) and error.errors:
        word = error.errors[0]["highlight"]
        if unit_of(word):
            return (
                f"has the unit {word!r}, but a column is compared in the file's own unit. "
                "Write the number alone, as the column has it"
            )
        if word == ",":
            return "has a comma. Write decimals with a point, and join conditions with AND or OR"
        cause = f"something is missing or too much at {word!r}"
    return (
        f"is no SQL condition: {cause}. Put text in straight single quotes and a column's name, "
        f"if it has signs or spaces, in double quotes, as in {example()}"
    )


def _looks_beyond_row(node: object) -> bool:
    if isinstance(node, exp.Anonymous):
        return _OF_MANY_ROWS.fullmatch(node.name.lower()) is not None
    return isinstance(node, exp.Query | exp.Window | exp.AggFunc | exp.Columns)


def _may_give_nan(node: object) -> bool:
    if isinstance(node, exp.Anonymous):
        return node.name.lower() in _MAY_GIVE_NAN
    return isinstance(node, exp.Div | exp.Mod | exp.Pow)


def _is_chain(node: object) -> bool:
    """As `1 < y < 3` is, and `y < 3 = true` is not."""
    if not isinstance(node, COMPARISONS) or isinstance(node.right, exp.Boolean):
        return False
    return isinstance(node.left, COMPARISONS) or isinstance(node.right, COMPARISONS)


def _without_chains(tree: exp.Expression) -> str:
    """The condition with `1 < y AND y < 3` for each `1 < y < 3`."""
    whole = exp.paren(tree)
    while chain := next(filter(_is_chain, whole.walk()), None):
        nodes = _in_order(chain)  # type: ignore[arg-type]
        single = [
            type(sign)(this=left.copy(), expression=right.copy())
            for left, sign, right in zip(nodes[::2], nodes[1::2], nodes[2::2], strict=False)
        ]
        joined = exp.and_(*single)
        chain.replace(exp.paren(joined) if isinstance(chain.parent, exp.Not) else joined)
    return whole.this.sql(_DIALECT, comments=False)


def _in_order(node: exp.Expression) -> list[exp.Expression]:
    """A chain's operands from left to right, with the comparison between each two."""
    if not isinstance(node, COMPARISONS):
        return [node]
    return [*_in_order(node.this), node, *_in_order(node.expression)]


def with_numbers_unquoted(tree: exp.Expression, of_numbers: Collection[str]) -> exp.Expression:
    """`x > '3'` as `x > 3`, for these columns. As text, 10 would be less than 3."""
    for comparison in tree.find_all(exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between):
        sides = list(comparison.iter_expressions())
        if any(isinstance(side, exp.Column) and side.name in of_numbers for side in sides):
            for side in sides:
                if side.is_string and re.fullmatch(r"-?\d+(\.\d+)?", side.name):
                    side.set("is_string", False)
    return tree
