"""`Note`: what reading, checking or measuring has found, as data. It is text only when shown.

    Note(
        "gaps",
        "run7.csv",
        "{where}: {share:.0%} of the samples follow a gap.",
        "Check {option.fps}, or pass {longer}.",
        share=0.12,
        longer=Hint("max_gap", 2),
    )

`str` gives its sentences, with each option spelt as the reader at hand has to type it. So one
stored note serves the command, a study file and Python.

A wording is a pattern for `str.format`. Besides its values it may use `{option.NAME}`, which names
an option, and `{fill_in.NAME}`, which shows it with room for a value. Text from a user or a file
always goes into a value, and never into the wording, where its braces would have a meaning.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pedfd_jax.options import Spelling, current_spelling, hint


@dataclass(frozen=True)
class Hint:
    """An option that the reader may type, and its value if the note knows one."""

    option: str
    value: Any = None

    def __str__(self) -> str:
        value = self.value
        if isinstance(value, Mapping):
            # Only Python can give a name that has a comma.
            needs_dict = _is_for_python() and any("," in name for name in value.values())
            value = value if needs_dict else ",".join(f"{key}={value[key]}" for key in value)
        return hint(self.option, value)


@dataclass(init=False)
class Phrase:
    """Words that several notes share, or that a note has only in some cases."""

    wording: str
    values: dict[str, Any]
    """Numbers, texts, hints and other phrases."""

    def __init__(self, wording: str, /, **values: Any) -> None:
        self.wording = wording
        self.values = values

    def __str__(self) -> str:
        return self.wording.format(option=_Options(None), fill_in=_Options(...), **self.values)


class ByReader(Phrase):
    """A phrase whose value `python` is for those who call a function, and `other` for the rest."""

    def __init__(self, *, python: Phrase | str, other: Phrase | str) -> None:
        super().__init__("", python=python, other=other)

    def __str__(self) -> str:
        return str(self.values["python" if _is_for_python() else "other"])


@dataclass(init=False)
class Note:
    """One finding about a run."""

    code: str
    """Its kind, such as "gaps". Programs go by this, and never by the words."""
    where: str
    """The file or the run, with the line if one is at fault."""
    finding: str
    """The wording of what was found, and of what was done about it."""
    remedy: str
    """The wording of what the reader can type or do. It may be empty."""
    values: dict[str, Any]
    """What the two wordings name, as in a `Phrase`."""

    def __init__(
        self, code: str, where: str, finding: str, remedy: str = "", /, **values: Any
    ) -> None:
        self.code = code
        self.where = where
        self.finding = finding
        self.remedy = remedy
        self.values = values

    def __str__(self) -> str:
        wording = f"{self.finding} {self.remedy}".strip()
        return str(Phrase(wording, where=self.where, **self.values))


class _Options:
    """What `{option.NAME}` and `{fill_in.NAME}` look up."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __getattr__(self, name: str) -> str:
        return hint(name, self._value)


def _is_for_python() -> bool:
    return current_spelling() == Spelling()


def as_sentences(notes: Sequence[Note]) -> list[str]:
    """The text of each note, for the reader at hand."""
    return [str(note) for note in notes]


_STORED = {kind.__name__: kind for kind in (Hint, Phrase, ByReader, Note)}


def notes_as_json(notes: Sequence[Note]) -> str:
    """The notes in the form in which the cache keeps them."""

    def plain(part: Any) -> Any:
        if isinstance(part, Hint | Phrase | Note):
            return {"@": type(part).__name__, **vars(part)}
        return part.item()  # one of NumPy's numbers

    return json.dumps(notes, default=plain)


def notes_from_json(text: str) -> list[Note]:
    """The notes that `notes_as_json` was given."""

    def restored(fields: dict[str, Any]) -> Any:
        if "@" not in fields:
            return fields
        part = object.__new__(_STORED[fields.pop("@")])
        vars(part).update(fields)
        return part

    return json.loads(text, object_hook=restored)
