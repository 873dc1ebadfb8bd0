"""What a condition for the option `where` may be made of, and the slips that Polars lets pass.

Polars takes `1 < y < 3` for `(1 < y) < 3`, which every row meets, and it drops the `cm` of
`y < 250 cm`. Such a condition is refused, and the message shows how to write it.

A condition is handled as a list of tokens. Each token keeps the spaces that stand before it, so
joining them gives the condition as it was typed.
"""

import re
from itertools import groupby, pairwise, takewhile

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.options import hint
from pedfd_jax.read.units import unit_of

POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
COMPARISONS = {"<", "<=", ">", ">=", "=", "==", "<>", "!="}
CONNECTIVES = {"and", "or", "not", "case", "when", "then", "else", "end", ","}
"""What may stand between one comparison and the next."""

_TESTS = COMPARISONS | {"between", "in", "is", "like", "ilike"}
_ENDS_OF_OPERAND = (_TESTS | CONNECTIVES | {"as", "from", "for", ""}) - {"case", "end"}
_MAY_GIVE_NAN = {"sqrt", "ln", "log", "log2", "log10", "log1p", "pow", "power", "mod"}
_MAY_GIVE_NAN |= {"acos", "acosd", "asin", "asind"}
_MAX_LENGTH = 4000
_MOST_SLIPS = 10
"""The right spelling is looked for only in a condition with up to so many slips."""

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TIME_OF_DAY = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_DAY = r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[./]\d\d?[./]\d{4}"
_UNQUOTED_TIME = rf"(?:{_DAY})(?:[T ]{_TIME_OF_DAY})?|{_TIME_OF_DAY}"
_TOKEN = re.compile(
    r"\s*(?:"
    r"(?<![\w'])'(?:[^']|'')*'"  # text, in single quotes
    r'|(?<![\w"])"(?:[^"]|"")+"'  # a column's name, in double quotes
    rf"|{_UNQUOTED_TIME}|{_NUMBER}|\w+"
    r"|<=|>=|<>|!=|=="
    r"|(?!--|/\*|//)[-+*/%<>=!~|:(),.]"  # a sign that does not begin a comment
    r")"
)
"""All that a condition may be made of. There are no comments and no other kinds of quotes, so that
Polars cannot take for code what we take for text."""
_QUERY = re.compile(
    r"\bselect\b"
    r"|\( (from|with|values|table) (?![=<>!]|i[ns] )"  # unless the word is a column's name
    r'|\bread_\w*"? \('  # a function that opens a file
)
_FUNCTION_OF_MANY_ROWS = re.compile(
    r"\b(avg|count|sum|min|max|median|first\w*|last\w*|(stdd?ev|var|covar|quantile)\w*|corr|\w+_agg"
    r"|over|columns) \("
)


def example() -> str:
    """A condition for a message."""
    return hint("where", "kind = 'pedestrian' AND z < 2")


def first_line(error: BaseException) -> str:
    """The cause that an error of Polars gives, to be put into a sentence."""
    return str(error).partition("\n")[0].rstrip(".")


def tokens_of(where: str) -> list[str]:
    """The tokens of a condition that `check_where` has passed."""
    return _TOKEN.findall(where)


def word(token: str) -> str:
    """A token in lower case, without the spaces before it."""
    return token.strip().lower()


def column_named_by(token: str) -> str | None:
    """The name that a token gives, if it is a word or stands in double quotes."""
    name = token.strip()
    if name.startswith('"'):
        return name[1:-1].replace('""', '"')
    return name if name.isidentifier() else None


def unit_positions(tokens: list[str]) -> list[int]:
    """The positions of the tokens that are the unit of a number, as `cm` in `y < 250 cm`."""
    words = [word(token) for token in tokens]
    positions = []
    for position in range(1, len(words)):
        follows_number = re.fullmatch(_NUMBER, words[position - 1]) is not None
        if follows_number and unit_of(words[position]) is not None:
            positions.append(position)
    return positions


def without_units(tokens: list[str]) -> list[str]:
    """The tokens, but for those of `unit_positions`."""
    units = unit_positions(tokens)
    return [token for position, token in enumerate(tokens) if position not in units]


def with_nan_as_missing(tokens: list[str]) -> str:
    """The condition, with NULL in place of a NaN that it computes, as in `a / b` or `sqrt(a)`.

    Polars would take that NaN for the largest of all numbers.
    """
    words = [word(token) for token in tokens]
    # A column may be called "case" or "end".
    has_case = "when" in words and words.count("case") == words.count("end")
    openings, closings = (("(", "case"), (")", "end")) if has_case else (("(",), (")",))

    # For each open bracket or CASE: the finished text within it, and the operand being read.
    texts = [""]
    operands: list[list[str]] = [[]]
    for token in [*tokens, ""]:
        if word(token) in openings:
            texts.append(token)
            operands.append([])
        elif word(token) in closings and len(texts) > 1:
            bracket = texts.pop() + _guarded(operands.pop()) + token
            operands[-1].append(bracket)
        elif word(token) in _ENDS_OF_OPERAND:
            texts[-1] += _guarded(operands[-1]) + token
            operands[-1] = []
        else:
            operands[-1].append(token)
    return texts[0]


def _guarded(operand: list[str]) -> str:
    """An operand's text, within NULLIF if it may give NaN. Each bracket is one of its items."""
    words = [word(item) for item in operand]
    divides = "/" in words[1:-1] or "%" in words[1:-1]
    calls = any(name in _MAY_GIVE_NAN and after.startswith("(") for name, after in pairwise(words))
    text = "".join(operand)
    ends_in_cast = ":" in words[-2:]  # perhaps to text
    # Polars takes a column called "end" only outside a function.
    if (divides or calls) and not ends_in_cast and not {"|", "end"} & set(words):
        return f" NULLIF({text}, CAST('NaN' AS DOUBLE))"
    return text


def check_where(where: object) -> None:
    """Refuse what is no condition, or does not mean to Polars what it seems to.

    A unit after a number passes here. Only the file shows what to write in its place.
    """
    if not isinstance(where, str) or not where.strip() or len(where) > _MAX_LENGTH:
        raise InputError(
            f"where takes a condition of up to {_MAX_LENGTH:,} letters, as in {example()}."
        )
    not_allowed = _TOKEN.sub("", where).strip()
    if not_allowed:
        raise InputError(
            f"{hint('where', where)} cannot have {not_allowed[0]!r} there. Put text in straight "
            "single quotes and a column's name, if it has signs or spaces, in double quotes, "
            f"as in {example()}."
        )
    tokens = tokens_of(where)
    if _looks_beyond_row(tokens):
        raise InputError(
            f"{hint('where', where)} must decide each row by that row alone. It takes no query, no "
            f"other file and no sum over rows. Give a condition, as in {example()}."
        )

    slips = []
    mended = [_quoted_if_time(token) for token in tokens]
    if mended != tokens:
        slips.append("has a time or a date with no quotes")
    try:
        pl.sql_expr("".join(without_units(mended)))
    except POLARS_ERRORS as error:
        if not _is_whole(_without_stray_words(mended)):
            raise InputError(
                f"{hint('where', where)} is no SQL condition: {first_line(error)}. "
                f"Write it as {example()}."
            ) from error
    if not _is_whole(mended):
        stray = mended[_end_of_condition(mended)].strip()
        slips.append(f"has {stray!r} where SQL takes the condition to have ended")
        mended = _without_stray_words(mended)
        if not _is_whole(mended):
            raise InputError(f"{hint('where', where)} {slips[-1]}. Write it as {example()}.")
    unchained = _without_chains(mended)
    if unchained != "".join(mended):
        slips.append("chains comparisons, which SQL takes only one at a time")
    if slips:
        raise InputError(
            f"{hint('where', where)} {', and '.join(slips)}. "
            f"Write {hint('where', unchained.strip())}."
        )


def _looks_beyond_row(tokens: list[str]) -> bool:
    """Polars opens the files of a subquery while it parses, so this is asked before that."""
    words = []
    for token in map(word, tokens):
        # A quoted name such as "read_csv" still calls that function, so it is not replaced.
        is_harmless = token.startswith(("'", '"')) and not token.startswith('"read_')
        words.append("_" if is_harmless else token)
    code = " ".join(words)
    return bool(_QUERY.search(code) or _FUNCTION_OF_MANY_ROWS.search(code))


def _quoted_if_time(token: str) -> str:
    """With no quotes, 2024-05-31 is a sum that gives 1988."""
    return re.sub(rf"^(\s*)({_UNQUOTED_TIME})$", r" '\2'", token)


# Words after the end of a condition.


def _is_whole(tokens: list[str]) -> bool:
    """Whether the tokens are one expression. Within CASE, Polars cannot drop what follows it."""
    tokens = without_units(tokens)
    if _looks_beyond_row(tokens):
        return False
    try:
        pl.sql_expr(f"CASE WHEN {''.join(tokens)} THEN 1 END")
    except POLARS_ERRORS:
        return False
    return True


def _end_of_condition(tokens: list[str]) -> int:
    """How many of the first tokens, at most, make one expression."""
    lengths = range(len(tokens), 0, -1)
    return next((length for length in lengths if _is_whole(tokens[:length])), 0)


def _without_stray_words(tokens: list[str]) -> list[str]:
    """What was likely meant by `y < 2,5`, by `x > 0, y < 3` or by `y < 3 high`."""
    for _ in range(_MOST_SLIPS):
        end = _end_of_condition(tokens)
        if end in (0, len(tokens)):
            break
        before = tokens[:end]
        stray = word(tokens[end])
        after = tokens[end + 1 :]
        rest = takewhile(lambda token: word(token) not in ("and", "or"), after)
        begins_condition = any(word(token) in _TESTS for token in rest)
        if stray == "," and word(before[-1]).isdigit() and after and after[0].isdigit():
            tokens = tokens_of("".join([*before, ".", *after]))
        elif stray == "," and begins_condition:
            tokens = [*before, " AND", f" {after[0].strip()}", *after[1:]]
        elif stray in CONNECTIVES or column_named_by(stray) is None:
            break
        elif begins_condition:
            tokens = [*before, " AND", *tokens[end:]]
        else:
            tokens = [*before, *after]
    return tokens


# Chains of comparisons.


def _without_chains(tokens: list[str]) -> str:
    """The condition with `1 < y AND y < 3` for each `1 < y < 3`. Its brackets must be in pairs."""
    open_brackets: list[list[str]] = [[]]
    for token in tokens:
        if word(token) == "(":
            open_brackets[-1].append(token)
            open_brackets.append([])
        elif word(token) == ")":
            # All that is in the brackets becomes one token.
            inside = _unchained_between_connectives(open_brackets.pop())
            open_brackets[-1][-1] += inside + token
        else:
            open_brackets[-1].append(token)
    return _unchained_between_connectives(open_brackets[0])


def _unchained_between_connectives(tokens: list[str]) -> str:
    pieces: list[str] = []
    for is_connective, group in groupby(tokens, lambda token: word(token) in CONNECTIVES):
        if is_connective:
            pieces += group
            continue
        comparisons = _single_comparisons(list(group))
        is_negated = bool(pieces) and word(pieces[-1]) == "not"
        if len(comparisons) > 1 and is_negated:
            pieces.append(f" ({' AND '.join(each.strip() for each in comparisons)})")
        else:
            pieces.append(" AND ".join([comparisons[0], *map(str.strip, comparisons[1:])]))
    return "".join(pieces)


def _single_comparisons(tokens: list[str]) -> list[str]:
    """`1 < y` and `y < 3` for `1 < y < 3`. Tokens that are no chain give just their own text."""
    signs = [position for position, token in enumerate(tokens) if word(token) in COMPARISONS]
    has_double_sign = any(second == first + 1 for first, second in pairwise(signs))  # as in <=>
    if len(signs) < 2 or has_double_sign or word(tokens[-1]) in ("true", "false"):
        return ["".join(tokens)]
    limits = [-1, *signs, len(tokens)]
    return ["".join(tokens[limits[n] + 1 : limits[n + 2]]) for n in range(len(signs))]
