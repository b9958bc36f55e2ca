"""Users' names and labels, as messages show them and as lookups match them."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd

_MOST_SHOWN = 5
_MOST_LISTED = 30
_STROKES = str.maketrans("łđı", "ldi")  # which Unicode does not count as accents


def fold(text: str) -> str:
    """Return text in lower case and without accents, as names are compared."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_STROKES))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def listing(values: Sequence[Any]) -> str:
    """Return names in quotes and with commas between, cut short if there are very many."""
    shown = ", ".join(repr(value) for value in values[:_MOST_LISTED])
    return f"{shown}, ..." if len(values) > _MOST_LISTED else shown


def show(label: Any) -> str:
    """Return a row's label as text, without a time of day that says nothing."""
    if isinstance(label, pd.Timestamp):
        if label.hour == label.minute == label.second == 0:
            return label.strftime("%Y-%m-%d")
        return label.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")
    return str(label)


def show_some(labels: Sequence[Any], separator: str = ", ") -> str:
    """Return the first few labels as text, followed by a count of the rest."""
    shown = separator.join(map(show, labels[:_MOST_SHOWN]))
    rest = len(labels) - _MOST_SHOWN
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def plural(count: int, noun: str, plural_noun: str | None = None) -> str:
    """Return the noun in the form that goes with ``count``: "row" for one, and otherwise "rows".

    ``plural_noun`` is for a noun that does not simply add an s.
    """
    if count == 1:
        return noun
    return f"{noun}s" if plural_noun is None else plural_noun
