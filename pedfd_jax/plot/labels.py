"""Titles, legends and other text that holds a user's names.

A run or a group may be called anything. Its name is drawn as it was typed, in a font that has its
letters, and short enough to fit.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from pedfd_jax.words import NO_BREAK

LegendEntry = tuple[Artist, str]
"""A symbol, and the name beside it."""

POINTS_PER_INCH = 72
LONGEST_NAME = 28
"""In letters, of a name in a legend, in a title or on an axis."""

_LETTER_WIDTH = 0.58
"""The width of an average letter of Matplotlib's default font, as a share of the font's size."""
_FEWEST_LETTERS_ACROSS = 12
_SMALL_FONT = 0.83
"""Matplotlib's font size "small", as a share of the normal size."""
_SYMBOL_LETTERS = 3
"""The room that a legend's symbol and the gaps beside it take, in letters."""
_DEFAULT_FONT = "DejaVu Sans"
_REGULAR_WEIGHT = 400
_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f"  # control characters, but for the line feed
    "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # marks that change the direction of text
    "\ud800-\udfff\ufffe\uffff]"  # bytes of a file's name that are no text
)


def printable(text: str) -> str:
    """The text, with a visible mark for each character that could disturb the text around it."""
    return _UNPRINTABLE.sub("�", text)


def shorten(name: str, room: int = 26, among: Iterable[str] = ()) -> str:
    """One line of at most `room` letters, which differs from what the names `among` become.

    The middle goes, since names often differ at the end. If that is where they differ, the words
    that they share before and after it go instead.
    """
    short = _without_middle(name, room)
    alike = {other for other in among if other != name and _without_middle(other, room) == short}
    if not alike:
        return short
    names = [name, *alike]
    start = _shared_letters(names)
    stop = max(len(name) - _shared_letters([each[::-1] for each in names]), start)
    # What differs is shown with as much of its surroundings as there is room for.
    around = max(room - 2 - (stop - start), 0) // 2
    start, stop = _to_whole_words(name, start, stop, around)
    part = f"{'…' if start > 0 else ''}{name[start:stop]}{'…' if stop < len(name) else ''}"
    return _without_middle(part, room)


def _to_whole_words(name: str, start: int, stop: int, around: int) -> tuple[int, int]:
    """Widen a part of a name by up to `around` letters each way, and if possible cut no word."""
    earliest, latest = max(start - around, 0), stop + around
    first_space = name.find(" ", earliest - 1, start) if earliest > 0 else -1
    last_space = name.rfind(" ", stop, latest + 1) if latest < len(name) else -1
    return (
        earliest if first_space < 0 else first_space + 1,
        latest if last_space < 0 else last_space,
    )


def _shared_letters(names: list[str]) -> int:
    """How many letters all these names begin with."""
    for position, letters in enumerate(zip(*names, strict=False)):
        if len(set(letters)) > 1:
            return position
    return min(map(len, names))


def _without_middle(name: str, room: int) -> str:
    name = printable(" ".join(name.split()))
    short = name
    kept = min(len(name), room)
    while _width(short) > room:
        kept -= 1
        start = name[: math.ceil(kept / 2)]
        end = name[len(name) - kept // 2 :]
        short = f"{start}…{end}"
    return short


def _width(text: str) -> int:
    """The width in letters. A wide letter, as in Chinese or Japanese, counts as two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def size_in_points(label: Text) -> tuple[float, float]:
    """About the width and the height of a label of one line, without drawing it."""
    font_size = float(label.get_fontsize())
    return _LETTER_WIDTH * font_size * _width(label.get_text()), 1.2 * font_size


def draw_literally(label: Text) -> None:
    """Keep `$` in this label from starting a formula, and add fonts for other scripts."""
    label.set_parse_math(False)
    label.set_usetex(False)
    fallbacks = {_fallback_font(letter) for letter in set(label.get_text())}
    families = sorted(family for family in fallbacks if family)
    if families:
        label.set_fontfamily([*label.get_fontfamily(), *families])


@cache
def _fallback_font(letter: str) -> str | None:
    """An installed font that has this letter, if Matplotlib's default font lacks it."""
    if letter.isascii() or _has_letter(_DEFAULT_FONT, letter):
        return None
    families = set()
    for font in font_manager.fontManager.ttflist:
        # The font "Last Resort" claims every letter, and draws a placeholder for it.
        if font.weight == _REGULAR_WEIGHT and "Last Resort" not in font.name:
            families.add(font.name)
    for family in sorted(families):
        if _has_letter(family, letter):
            return family
    return None


def _has_letter(family: str, letter: str) -> bool:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        return font_manager.get_font(path).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # a listed font that is gone or unreadable
        return False


def _letters_across(ax: Axes, font_size: float) -> int:
    """How many letters of this size, in points, fit across the axes."""
    width = ax.bbox.width * POINTS_PER_INCH / ax.figure.dpi
    return max(_FEWEST_LETTERS_ACROSS, int(width / (_LETTER_WIDTH * font_size)))


def unbroken(text: str) -> str:
    """The text with spaces at which a title does not start a new line."""
    return text.replace(" ", NO_BREAK)


def set_title(ax: Axes, *parts: str, simulated: bool, centred: bool = False) -> None:
    """Join the parts that are not empty into a title, which also says if the data are simulated."""
    if simulated:
        parts = (*parts, unbroken("simulated data"))
    text = " · ".join(part for part in parts if part)
    title = ax.set_title("", loc="center" if centred else "left", fontsize="medium", y=1)
    letters = _letters_across(ax, float(title.get_fontsize()))
    lines = textwrap.wrap(text, letters, break_on_hyphens=False)
    title.set_text("\n".join(line.strip("· ") for line in lines))
    draw_literally(title)


def set_legend(ax: Axes, entries: Sequence[LegendEntry]) -> None:
    """Put a legend under the axes, where it hides no data."""
    symbols = [symbol for symbol, _ in entries]
    whole_names = [name for _, name in entries]
    names = [shorten(name, LONGEST_NAME, whole_names) for name in whole_names]
    legend = ax.legend(
        symbols,
        ["name"] * len(names),  # set below: Matplotlib drops a name that begins with "_"
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.8,  # in font sizes: clear of the ticks and the axis label
        ncols=_legend_columns(ax, names),
        frameon=False,
        fontsize="small",
        handlelength=1.3,
        handletextpad=0.4,
        columnspacing=1.0,
        borderpad=0,
    )
    for label, name in zip(legend.get_texts(), names, strict=True):
        label.set_text(name)
        draw_literally(label)


def _legend_columns(ax: Axes, names: list[str]) -> int:
    """The number of columns that needs the fewest rows, and fills those rows evenly."""
    font_size = _SMALL_FONT * float(ax.xaxis.label.get_fontsize())
    column_width = max(_width(name) for name in names) + _SYMBOL_LETTERS
    most_columns = max(1, _letters_across(ax, font_size) // column_width)
    rows = math.ceil(len(names) / most_columns)
    return math.ceil(len(names) / rows)
