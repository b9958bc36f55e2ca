"""Numbers as vendors write them: with either decimal mark, currency signs and suffixes.

A *mark* is a point or a comma. A number such as 1,234 or 1.234 is *ambiguous*: its mark could be
decimal or group thousands. A file has one decimal mark, which is decided from all its cells.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain

import numpy as np
import pandas as pd

from .vocabulary import CURRENCIES, MISSING, SUFFIXES

_DECORATION = re.compile(rf"{CURRENCIES}|[\s'’]", re.IGNORECASE)
_SUFFIX = "|".join(sorted(SUFFIXES, key=len, reverse=True))
_NUMBER = re.compile(
    rf"(?P<digits>[-+]?[\d.,]*\d[.,]?)(?:e(?P<exponent>[-+]?\d+)|(?P<suffix>{_SUFFIX})\.?)?"
)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|NULL!|VALUE!|DIV/0!|REF!|NUM!)")
_MISSING_CODE = re.compile(r"\s*\.?[A-Za-z]\s*$")  # as CRSP and SAS write one: "C", ".B"
_ACCOUNTING_NEGATIVE = re.compile(r"([^\d(]*)\((.*)\)(\D*)|(.*\d\D*)[-−]")  # (1,200) or 1,200-
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_OTHER_MARK = {".": ",", ",": "."}


def as_cell(value: object) -> str:
    """Return a typed value as text, which is empty for a missing value.

    A number gets no mark, as in 1125e-3, so that it reads the same under either decimal mark.
    """
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating | Decimal) and np.isfinite(float(value)):
        whole, _, fraction = np.format_float_positional(float(value), trim="-").partition(".")
        return f"{whole}{fraction}e-{len(fraction)}" if fraction else whole
    return str(value)


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or stands for a missing value, as "n/a" and "#REF!" do."""
    return cell.strip().lower() in MISSING or bool(_SPREADSHEET_ERROR.match(cell))


def is_number(cell: str) -> bool:
    """Return whether a cell is written like a number, with any marks, currency or suffix."""
    return _match_number(cell) is not None


def with_leading_minus(cell: str) -> str:
    """Return an accountant's (1,200) or 1,200- as -1,200, and Excel's "$ -" as 0."""
    if not any(mark in cell for mark in "(-−"):
        return cell
    currency = currency_of(cell)
    if currency and cell.replace(currency, "").strip() == "-":
        return "0"
    match = _ACCOUNTING_NEGATIVE.fullmatch(cell)
    return cell if match is None else "-" + "".join(match.groups(default=""))


def is_figure(cell: str) -> bool:
    """Return whether a cell is a number, allowing for the ways in which accountants write one."""
    return is_number(with_leading_minus(cell))


def currency_of(cell: str) -> str:
    """Return the currency sign or code in a cell, or an empty text if there is none."""
    match = re.search(CURRENCIES, cell, re.IGNORECASE)
    return "" if match is None else match[0]


def _match_number(cell: str) -> re.Match[str] | None:
    """Return the match of a cell's digits, exponent and suffix, or None if it is no number."""
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    return _NUMBER.fullmatch(_DECORATION.sub("", cell).lower().replace("−", "-"))


def _power_of_ten(number: re.Match[str]) -> str:
    """Return the exponent of a matched number as text, whether it was written as e6 or as M."""
    if number["exponent"] is not None:
        return number["exponent"]
    return str(SUFFIXES.get(number["suffix"], 0))


def _digits_of(cells: Iterable[str]) -> list[str]:
    """Return the digits, with their sign and marks, of each cell that is a number."""
    return [number["digits"] for number in map(_match_number, cells) if number is not None]


def _ambiguous_among(numbers: list[str]) -> list[str]:
    """Return the numbers whose mark could be decimal or group thousands."""
    return [digits for digits in numbers if _AMBIGUOUS.fullmatch(digits)]


def _mark_in(ambiguous: str) -> str:
    """Return the mark of an ambiguous number, which stands before its last three digits."""
    return ambiguous[-4]


def _usual_mark(sep: str | None) -> str:
    """Return the decimal mark that goes with a separator: a comma only between semicolons."""
    return "," if sep == ";" else "."


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read only one way, or None."""
    for number in map(_match_number, cells):
        if number is None:
            continue
        marks = re.findall("[.,]", number["digits"])
        if marks and not _AMBIGUOUS.fullmatch(number["digits"]):
            last = marks[-1]
            groups_thousands = marks.count(last) > 1
            return _OTHER_MARK[last] if groups_thousands else last
    return None


def thousands_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that groups thousands in a column such as 921, 1.545, 12.003; or None.

    The column must have five ambiguous numbers or more, some whole ones below a thousand, and no
    other kind.
    """
    numbers = _digits_of(cells)
    ambiguous = _ambiguous_among(numbers)
    small = [digits for digits in numbers if digits.isdigit() and len(digits) <= 3]
    if len(ambiguous) > 4 and small and len(ambiguous) + len(small) == len(numbers):
        return _mark_in(ambiguous[0])
    return None


def decimal_mark(
    prices: list[str], volumes: list[str], others: Iterable[str], sep: str | None, quoted: bool
) -> str:
    """Return the decimal mark of a table of prices, or raise ValueError if it is in doubt.

    Parameters
    ----------
    prices, volumes : list of str
        The cells of those two columns.
    others : iterable of str
        Cells from any columns, as further evidence.
    sep : str or None
        The file's separator. None for a sheet or a frame, in which most numbers are not text.
    quoted : bool
        Whether any cell is in quotation marks, and so could contain the separator.
    """
    mark = proven_mark(chain(prices, volumes, others))
    if mark is not None:
        if mark == thousands_mark(volumes):
            raise ValueError(
                f"The numbers are ambiguous: {mark!r} is a decimal mark, but seems to group "
                "thousands in the volume. Correct the file, or confirm with decimal=."
            )
        return mark

    price_digits = _digits_of(prices)
    volume_digits = _digits_of(volumes)
    ambiguous = _ambiguous_among(price_digits + volume_digits)
    if not ambiguous:
        return "."
    mark = _mark_in(ambiguous[0])
    # Beside numeric prices, a volume that stayed text has its thousands grouped.
    if sep is None and not _ambiguous_among(price_digits):
        return _OTHER_MARK[mark]
    # A file that grouped the thousands in every price would not leave a long volume ungrouped.
    if (
        all(digits.isdigit() for digits in volume_digits)
        and any(len(digits) > 4 for digits in volume_digits)
        and len(ambiguous) == len(price_digits)
        and mark == _usual_mark(sep)
    ):
        return mark
    if sep == "," and not quoted:
        return "."
    raise ValueError(
        f"The numbers are ambiguous: in {ambiguous[0]!r} the mark could be decimal or for "
        "thousands. Set decimal='.' or decimal=','."
    )


def money_mark(figures: list[str], others: list[str], sep: str | None) -> str:
    """Return the decimal mark of a table of positions, or raise ValueError if it is in doubt.

    Amounts seldom have three decimals, so 1,000 is a thousand. ``figures`` are the amounts and
    quantities, ``others`` are cells from any columns, and ``sep`` is the file's separator, or None
    for a sheet or a frame.
    """
    mark = proven_mark(figures)
    if mark is None:  # a cell with two points may be a date, as 10.06.2024 is
        mark = proven_mark(cell for cell in others if cell.count(".") != 2)
    if mark is not None:
        return mark
    ambiguous = _ambiguous_among(_digits_of(figures))
    usual = _usual_mark(sep)
    if sep != "," and usual in map(_mark_in, ambiguous):
        raise ValueError(
            f"The numbers are ambiguous: in {ambiguous[0]!r} the mark could be decimal or for "
            "thousands. Write them without the mark for thousands, or with two decimals."
        )
    return usual


def _plain_numbers(cells: pd.Series, decimal: str) -> pd.Series | None:
    """Return cells of plain decimals and blanks as floats, by a fast path; None for any others."""
    text = "\n".join(cells.tolist())
    if re.search(rf"[^-0-9{decimal}\n]|{re.escape(decimal)}(?![0-9])", text):
        return None
    try:
        numbers = [float(cell or "nan") for cell in text.replace(decimal, ".").split("\n")]
        return pd.Series(numbers, cells.index, float)
    except ValueError:
        return None


def parse_numbers(
    cells: pd.Series, decimal: str, role: str, coded: bool, row_noun: str
) -> pd.Series:
    """Read a column of text as floats, with NaN for missing values.

    Parameters
    ----------
    cells : Series of str
        Indexed by the number of the line or row, for messages.
    decimal : {".", ","}
        The decimal mark. The other mark may group thousands.
    role : str
        What the column is for. Bad text is an error in a "price" or a "volume", and missing in any
        other.
    coded : bool
        Whether a single letter gives the reason that a value is missing, as in CRSP's data.
    row_noun : str
        How messages call a row: "line" or "row".
    """
    plain = _plain_numbers(cells, decimal)
    if plain is not None:
        return plain
    grouping = _OTHER_MARK[decimal]
    point = re.escape(decimal)
    comma = re.escape(grouping)
    grouped = rf"[1-9]\d{{0,2}}({comma}\d{{2,3}})*{comma}\d{{3}}"  # groups of two are Indian usage
    well_formed = re.compile(rf"[-+]?(\d*|{grouped})({point}\d*)?")
    is_required = role in ("price", "volume")
    values = {}
    for cell in cells.unique():
        number = _match_number(cell)
        if number is not None and well_formed.fullmatch(number["digits"]):
            digits = number["digits"].replace(grouping, "").replace(decimal, ".")
            # Converted in one step, so that 53.91M is exactly 53910000.
            values[cell] = float(f"{digits}e{_power_of_ten(number)}")
        elif not is_required or is_missing(cell) or (coded and _MISSING_CODE.match(cell)):
            values[cell] = np.nan
        else:
            line = cells.index[cells == cell][0]
            raise ValueError(
                f"The {role} {cell!r} in {row_noun} {line} is not a number with the decimal mark "
                f"{decimal!r}. Correct it, or set decimal= or {role}=."
            )
    return cells.map(values).astype(float)
