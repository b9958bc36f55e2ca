"""The day, the month and the year in a written date, in any order and in many languages.

Whether 03/04/05 begins with its day, its month or its year is decided from the whole column.
"""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._messages import fold
from .._typing import Array

# How each month's name begins, in the languages of the vendors that do not number their months.
_MONTH_PREFIXES = (
    "jan ene sty gen янв oca",
    "feb fev lut фев sub",
    "mar mrz maer mrt maa мар",
    "apr avr abr kwi апр nis",
    "may mai maj mag mei маи мая",
    "jun juin cze giu июн haz",
    "jul juil lip lug июл tem",
    "aug aou ago sie авг agu",
    "sep set wrz сен eyl",
    "oct okt out paz ott окт eki",
    "nov lis ноя kas",
    "dec dez dic gru дек ara",
)
_CENTURY_TURNS = 50  # two-digit years from here on are in the 1900s
_MOST_FILLERS = 3  # words beside a date's three parts: a weekday, "de", "th", 年
_ABSENT = -1  # the place of a part that a date does not have
# The orders of day, month and year that each value of ``dayfirst`` allows.
_ORDERS = {None: ("DMY", "MDY", "YMD"), True: ("DMY",), False: ("MDY",)}


class _DateParts(NamedTuple):
    """A date's three numbers as they were written, and what their spelling shows of their order."""

    first: int
    second: int
    third: int
    month_place: int  # 0, 1 or 2 for the part that was the name of a month, or _ABSENT
    year_place: int  # 0, 1 or 2 for the part that had four digits, or _ABSENT


_NOT_A_DATE = _DateParts(0, 0, 0, _ABSENT, _ABSENT)


class CalendarDays(NamedTuple):
    """A column of dates without times of day."""

    days: Array  # datetime64[D], with NaT where a cell cannot be read
    dayfirst: bool | None  # whether the day comes before the month; None if the dates do not show


def is_calendar_day(text: str) -> bool:
    """Return whether a text has the three parts of a date, or is a month with its year."""
    parts = _split_date(text)
    return any((parts.first, parts.second, parts.third))


def parse_calendar_days(cells: pd.Series, dayfirst: bool | None) -> CalendarDays:
    """Read a column of written dates, in the order of day, month and year that suits them all.

    ``dayfirst`` is the user's choice, or None to try every order. If no order reads every cell,
    the one that reads most is taken. If several do and they disagree, ValueError is raised.
    """
    codes, spellings = pd.factorize(cells)
    # numpy converts plain tuples much faster than named ones.
    parts = np.array([tuple(_split_date(spelling)) for spelling in spellings])
    # Among days, a month alone is a date that has lost a part.
    is_month = np.array([_is_month_and_year(spelling) for spelling in spellings])
    if not is_month.all():
        parts[is_month] = _NOT_A_DATE

    readings = {order: _days_in_order(parts, order) for order in _ORDERS[dayfirst]}
    possible = [days for days in readings.values() if not np.isnat(days).any()]
    if not possible:
        most_complete = min(readings.values(), key=lambda days: np.isnat(days).sum())
        return CalendarDays(most_complete[codes], dayfirst=None)
    if len(spellings) > 1:
        best = max(map(_plausibility, possible))
        possible = [days for days in possible if _plausibility(days) == best]
    chosen, *alternatives = possible
    _check_not_swapped(spellings, parts, chosen)
    _check_unambiguous(spellings, chosen, alternatives)

    fitting_orders = [order for order, days in readings.items() if (days == chosen).all()]
    if fitting_orders in (["DMY"], ["MDY"]):
        return CalendarDays(chosen[codes], dayfirst=fitting_orders == ["DMY"])
    return CalendarDays(chosen[codes], dayfirst=None)


def _plausibility(days: Array) -> tuple[bool, bool]:
    """Return two flags that rank one way to parse a column of dates, in which True is likelier.

    ``days`` are the dates as so parsed. The first flag says that they are sorted, in either
    direction, and the second that the median gap between them is under 360 days.
    """
    steps = np.diff(days).astype(int)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    return bool(in_order), bool(np.median(abs(steps)) < 360)


def _check_not_swapped(spellings: pd.Index, parts: Array, days: Array) -> None:
    """Raise if dates are out of order and only some begin with the year, as after a spreadsheet."""
    *_, year_place = parts.T
    year_first = year_place == 0
    directions = set(np.sign(np.diff(days).astype(int)))
    if year_first.any() and not year_first.all() and {1, -1} <= directions:
        raise ValueError(
            "The dates are out of order and spelled in two ways, as "
            f"{spellings[year_first.argmax()]!r} and {spellings[year_first.argmin()]!r}: a "
            "spreadsheet may have swapped day and month in some. Export them again, as text."
        )


def _check_unambiguous(spellings: pd.Index, days: Array, alternatives: list[Array]) -> None:
    """Raise if an equally plausible reading of the dates gives other days."""
    for other in alternatives:
        differs = other != days
        if differs.any():
            row = differs.argmax()
            raise ValueError(
                f"The dates are ambiguous: {spellings[row]!r} could be {days[row]} or "
                f"{other[row]}. Set dayfirst=True or dayfirst=False, or give date_format=."
            )


def _days_in_order(parts: Array, order: str) -> Array:
    """Return the days that dates stand for in one order, such as "DMY"; NaT where impossible.

    ``parts`` has a row of ``_DateParts`` for each date. A date that shows its own order, by the
    name of a month or a leading year, keeps that order.
    """

    def places_in(order: str) -> list[int]:
        """Return where the year, the month and the day stand in an order."""
        return [order.index(part) for part in "YMD"]

    *_, month_place, year_place = parts.T
    places = np.tile(places_in(order), (len(parts), 1))
    places[(month_place == 1) & (order == "MDY")] = places_in("DMY")
    places[(month_place == 1) & (year_place == 2)] = places_in("DMY")
    places[month_place == 0] = places_in("MDY")
    places[year_place == 0] = places_in("YMD")
    year, month, day = np.take_along_axis(parts, places, axis=1).T
    century = np.where(year < _CENTURY_TURNS, 2000, 1900)
    year = np.where(year_place == _ABSENT, year + century, year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")

    year_taken_from, month_taken_from, _ = places.T
    valid = (year_place == _ABSENT) | (year_place == year_taken_from)
    valid &= (month_place == _ABSENT) | (month_place == month_taken_from)
    valid &= (month >= 1) & (month <= 12)
    valid &= days.astype("datetime64[M]") == months  # 30 February would spill into March
    valid &= (year > 1700) & (year < 2200)  # well within the range of pandas' timestamps
    return np.where(valid, days, np.datetime64("NaT", "D"))


def _split_date(text: str) -> _DateParts:
    """Return the three parts of a written date, or ``_NOT_A_DATE``."""
    tokens = _tokens(text)
    if len(tokens) == 1 and len(text.strip()) == 8 and tokens[0].isdigit():
        digits = tokens[0]
        tokens = [digits[:4], digits[4:6], digits[6:]]
    if not re.search(r"\d[.,]\d", text):  # 2025.12 is more likely a price than a month
        tokens = _with_first_day(tokens)
    # From the end, as a weekday before the date can look like a month: "mardi", "martes".
    parts = [token for token in tokens if token.isdigit() or _month_number(token)][-3:]
    n_numbers = sum(token.isdigit() for token in tokens)
    month_places = [place for place, part in enumerate(parts) if not part.isdigit()]
    malformed = len(parts) < 3 or len(month_places) > 1 or n_numbers + len(month_places) != 3
    if malformed or len(tokens) > 3 + _MOST_FILLERS or any(map(_is_typo, tokens)):
        return _NOT_A_DATE
    first, second, third = (int(part) if part.isdigit() else _month_number(part) for part in parts)
    year_places = [place for place, part in enumerate(parts) if part.isdigit() and len(part) == 4]
    month_place = month_places[0] if month_places else _ABSENT
    year_place = year_places[0] if year_places else _ABSENT
    return _DateParts(first, second, third, month_place, year_place)


def _tokens(text: str) -> list[str]:
    """Return the runs of digits and of letters in a text, in lower case and without accents."""
    return re.findall(r"\d+|[^\W\d_]+", fold(text))


@cache
def _month_number(word: str) -> int:
    """Return the month from 1 to 12 that a word in lower case names, or 0 if it names none."""
    for number, prefixes in enumerate(_MONTH_PREFIXES, start=1):
        if word.startswith(tuple(prefixes.split())):
            return number
    return 0


def _is_typo(token: str) -> bool:
    """Return whether a token shows a slip of the keyboard, as the last two of 06/25/200O do."""
    if token.isdigit():
        return len(token) not in (1, 2, 4)
    return len(token) == 1 and token.isascii() and token != "r"  # Polish dates end in a lone "r"


def _with_first_day(tokens: list[str]) -> list[str]:
    """Return a month such as "Déc 2025" or "2025-12" as the tokens of its first day.

    Any other tokens are returned as they are.
    """
    parts = [token for token in tokens if token.isdigit() or _month_number(token)]
    years = [part for part in parts if re.fullmatch(r"(18|19|20)\d\d", part)]
    if len(parts) != 2 or len(years) != 1 or len(tokens) > 4 or any(map(_is_typo, tokens)):
        return tokens
    (month,) = set(parts) - set(years)
    number = int(month) if month.isdigit() else _month_number(month)
    return [years[0], str(number), "1"] if 1 <= number <= 12 else tokens


def _is_month_and_year(text: str) -> bool:
    """Return whether a text names a month and its year, but no day."""
    tokens = _tokens(text)
    return _with_first_day(tokens) != tokens
