"""Where the table of dated rows is in a text: its separator, its header and its first row of data.

``finder`` splits the text into tables by each separator in turn. Among those with dates, the one in
which most columns are recognised wins.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from .._messages import fold
from ..dates.parsing import is_time, looks_like_date
from .finder import HEAD_ROWS, Line, Row, separators_of, skim, split_excerpts, split_tables
from .names import MAIN_ROLES, columns_named, count_roles, matching_columns, matching_groups
from .numbers import is_missing, is_number
from .options import ColumnChoice
from .vocabulary import KLINES, KRAKEN, METATRADER

_BAR_WIDTH = 5  # four prices and a volume
_FEWEST_TO_JUDGE = 5  # rows
_UNSIGNED_NUMBER = re.compile(r"\d*\.?\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    """One way to read a text as a table."""

    sep: str
    columns: list[Hashable]  # names, or positions if there is no header
    tickers: list[str]  # of each column, if a header row gives them; otherwise empty
    first_line: int  # the number of lines before the data
    rows: list[Row]  # the first rows of data
    score: int  # how many columns were recognised
    last_line: int | None = None  # the number of the table's last line, if another table follows
    has_header: bool = True
    blank_line: int | None = None  # as ``first_line``, for a row before the data with a date alone

    @property
    def n_dated(self) -> int:
        """How many of ``rows``, a sample from the top of the table, look like dated data."""
        return sum(map(_is_data, self.rows))


def find_layout(
    text: str, sep: str | None, header_line: int | None, choices: Sequence[ColumnChoice | None]
) -> Layout | None:
    """Return the best reading of a text as a table, or None if it has no rows of data.

    Parameters
    ----------
    text : str
        The whole file or sheet.
    sep : str or None
        The user's separator. With None, it is inferred.
    header_line : int or None
        The user's number of the header's line, from one. With None, it is inferred.
    choices : sequence
        The columns that the user chose. Those that are names help to recognise the header.
    """
    excerpts = skim(text)
    layouts = []
    for separator in separators_of(text, sep):
        parts = _dated_parts(split_excerpts(excerpts, separator), choices)
        for part, following in zip_longest(parts, parts[1:]):
            layout = _layout_of(part[:HEAD_ROWS], separator, header_line, choices)
            if layout is not None:
                last_line = None if following is None else following[0].number - 1
                layouts.append(replace(layout, last_line=last_line))
    if not layouts:
        return None
    best = max(layouts, key=lambda layout: (layout.score, layout.n_dated))
    rivals = [
        layout
        for layout in layouts
        if layout.sep == best.sep and layout.score == best.score and layout.n_dated
    ]
    if len(rivals) > 1:
        lines = " and ".join(str(layout.first_line) for layout in rivals)
        raise ValueError(
            f"The file holds several tables, with different headers in lines {lines}. Choose one "
            "with header_line=, or give them all the same columns."
        )
    return best


def _dated_parts(lines: list[Line], choices: Sequence[ColumnChoice | None]) -> list[list[Line]]:
    """Return a file's lines grouped by table of dated rows, each with its titles and header.

    A table goes on after a repeated header, and after a note that only looks like a header.
    ``choices`` are the columns that the user asked for, whose names help to recognise a header.
    """

    def is_header(row: Row) -> bool:
        """Return whether a row names two of the main columns, or the dates and any other."""
        names_dates = sum(map(bool, row)) > 1 and bool(matching_groups(row[:1], "date"))
        return names_dates or _header_score(row, choices) > 1

    parts: list[list[Line]] = []
    names: list[str] = []
    has_data = False
    for table in split_tables(lines, is_header):
        own_names = [fold(name) for name in table.names if name]
        is_dated = any(_is_data(line.cells) for line in table.rows)
        names_dates = bool(matching_groups(table.names, "date"))
        # Of a header of several rows, the table may have been split at any.
        is_repeated = bool(parts) and own_names in (
            names,
            *([fold(cell) for cell in line.filled] for line in parts[-1][:HEAD_ROWS]),
        )
        if not parts or (has_data and not is_repeated and (names_dates or not is_dated)):
            parts.append([])
            has_data = False
        parts[-1] += table.lines
        # A line such as "Updated, 2024-03-08, 5" among the titles is no table.
        has_data = has_data or (is_dated and (table.header is not None or len(table.rows) > 9))
        names = own_names
    return parts


def _layout_of(
    lines: list[Line], sep: str, header_line: int | None, choices: Sequence[ColumnChoice | None]
) -> Layout | None:
    """Return the layout of the first lines of one table, or None if it has no data."""
    rows = [line.cells for line in lines]
    lines_before = [line.number - 1 for line in lines]
    data_rows = [position for position, row in enumerate(rows) if _is_data(row)]
    scores = [
        0 if position in data_rows else _header_score(row, choices)
        for position, row in enumerate(rows)
    ]
    if header_line is None:
        header = _find_header(rows, scores, data_rows)
    elif header_line - 1 in lines_before:
        header = lines_before.index(header_line - 1)
    else:
        return None

    if header is None:
        if not data_rows:
            return None
        return _headerless_layout(sep, rows[data_rows[0] :], lines_before[data_rows[0]])

    # Further header rows hold no numbers. A row that does is data, even if its date is not known.
    for first in range(header + 1, len(rows)):
        if first in data_rows or any(map(is_number, rows[first])):
            break
    else:
        return None
    body = rows[first:]
    subheaders = rows[header + 1 : first]
    names = _with_unnamed_column(rows[header], body)
    tickers = _column_tickers(names, rows[:header] + subheaders)
    if tickers:
        names = _fill_merged_cells(names)
    for row in subheaders:
        if matching_groups(row[:1], "date"):  # yfinance names the index in a row of its own
            names = [row[0], *names[1:]]
    has_blank = bool(subheaders) and looks_like_date(subheaders[-1][0])
    return Layout(
        sep,
        list(names),
        tickers,
        lines_before[first],
        body,
        scores[header],
        blank_line=lines_before[first - 1] if has_blank else None,
    )


def _headerless_layout(sep: str, body: list[Row], first_line: int) -> Layout:
    """Return the layout of rows with no header: named as in a known export, or by position."""
    names = standard_names(body)
    if names:
        return Layout(
            sep, list(names), [], first_line, body, score=len(MAIN_ROLES), has_header=False
        )
    return Layout(sep, list(range(len(body[0]))), [], first_line, body, score=0, has_header=False)


def _is_data(row: Row) -> bool:
    """Return whether a row has a date, and also a number or a placeholder such as "n/a"."""
    for column, cell in enumerate(row):
        if looks_like_date(cell):
            others = (other for other in row[:column] + row[column + 1 :] if other.strip())
            return any(is_number(other) or is_missing(other) for other in others)
    return False


def _header_score(row: Row, choices: Sequence[ColumnChoice | None]) -> int:
    """Return how many of the date, the price, the volume and the user's columns a row names."""
    if len(row) < 2 or not any(map(str.isalpha, "".join(row))):
        return 0
    n_chosen = sum(bool(columns_named(row, name)) for name in choices if isinstance(name, str))
    return count_roles(row) + n_chosen


def _find_header(rows: list[Row], scores: list[int], data_rows: list[int]) -> int | None:
    """Return the position of the header row, or None if there is none.

    ``scores`` has each row's ``_header_score``, and ``data_rows`` the positions of rows of data.
    """
    if max(scores, default=0) > 1:
        return scores.index(max(scores))
    if not data_rows:
        return None
    # Unknown names are in the last row before the data that is as wide, but for the dates' name.
    widths = [sum(map(bool, row)) for row in rows]
    least_width = widths[data_rows[0]] - 1
    wide_enough = [row for row in range(data_rows[0]) if widths[row] >= least_width > 0]
    return max(wide_enough, default=None)


def _with_unnamed_column(names: Row, body: list[Row]) -> Row:
    """Return a header with a name added if the data have one more column than it."""
    first_row = body[0]
    if len(first_row) != len(names) + 1 or not first_row[-1]:
        return names
    date_columns = matching_columns(names, "date")
    if date_columns:  # a timestamp may have been split at its space
        date = date_columns[0]
        if looks_like_date(first_row[date]) and _holds_times_of_day(body, date + 1):
            return [*names[: date + 1], "time", *names[date + 1 :]]
    if not matching_groups(names[:1], "date"):
        return ["", *names]  # R leaves the row names out of the header
    return names


def _holds_times_of_day(rows: list[Row], column: int) -> bool:
    """Return whether a column holds only times such as 09:30. Bare digits could be a price."""
    cells = [row[column] for row in rows if len(row) > column]
    return all(is_time(cell) and not cell.isdigit() and bool(cell) for cell in cells)


def _fill_merged_cells(row: Row) -> Row:
    """Return a header row with each merged cell's text repeated in the columns that it spans."""
    filled = []
    latest = ""
    for cell in row:
        if cell:
            latest = cell
        filled.append(latest)
    return filled


def _column_tickers(names: Row, other_headers: list[Row]) -> list[str]:
    """Return each column's ticker if another header row has them, and otherwise an empty list.

    Such a row either begins with a word such as "Ticker", or has several different cells, none of
    them a price's name, where ``names`` has several prices. One ticker may span several columns.
    """
    has_several_prices = any(len(group) > 1 for group in matching_groups(names, "price"))
    for row in reversed(other_headers):
        is_labelled = len(row) == len(names) and bool(matching_groups(row[:1], "ticker"))
        tells_prices_apart = (
            has_several_prices
            and len(set(row) - {""}) > 1
            and not matching_groups(row[1:], "price")
        )
        if (is_labelled and all(row[1:])) or tells_prices_apart:
            tickers = ["", *row[1:]] if is_labelled else row
            return _fill_merged_cells((tickers + [""] * len(names))[: len(names)])
    return []


def standard_names(rows: list[Row]) -> Sequence[str]:
    """Return the column names of an export that is known to have no header, or none if unknown."""
    first = rows[0]
    if len(first) in KRAKEN and np.mean([_is_kraken(row) for row in rows if row]) > 0.9:
        return KRAKEN[len(first)]
    if _is_metatrader(first):
        return METATRADER
    if _is_kline(first):
        return KLINES[: len(first)]
    return _infer_bar_names(rows)


def _is_kraken(row: Row) -> bool:
    """Return whether a row is Kraken's: a Unix time, a possible bar, and last a count of trades."""
    try:
        unix_time, opening, high, low, close, *rest = map(float, row)
    except ValueError:
        return False
    prices = (opening, close, *rest[:-2])  # with the average price, if it is there
    return (
        1e9 < unix_time < 1e10
        and float(row[-1]).is_integer()
        and all(low <= price <= high for price in prices)
    )


def _is_metatrader(row: Row) -> bool:
    """Return whether a row is MetaTrader 4's, which begins as "2024.06.10", "09:30"."""
    if len(row) != len(METATRADER):
        return False
    return bool(re.fullmatch(r"\d{4}\.\d\d\.\d\d \d\d:\d\d", " ".join(row[:2])))


def _is_kline(row: Row) -> bool:
    """Return whether a row is Binance's, with a Unix time at which it opens and one soon after."""
    if len(row) not in (len(KLINES) - 1, len(KLINES)):
        return False
    opens = row[KLINES.index("open time")]
    closes = row[KLINES.index("close time")]
    if not (len(opens) >= 10 and opens.isdigit() and closes.isdigit()):
        return False
    return 0 < int(closes) - int(opens) < int(opens) / 100


def _infer_bar_names(rows: list[Row]) -> Sequence[str]:
    """Return names for rows of a date, four prices and a volume, or none if they are not that.

    A ticker may come before the date, and a time after it. Further columns, such as the day's
    change, get no name.
    """
    width = len(rows[0])
    if all(not row[-1] for row in rows if row):  # each line ends in a separator
        width -= 1
    first = rows[0][:width]
    labels = ["date"] if looks_like_date(first[0]) else ["ticker", "date"]
    if width < len(labels) + _BAR_WIDTH or not looks_like_date(first[labels.index("date")]):
        return ()
    full_rows = [row for row in rows if len(row) == len(rows[0])]
    readings = [labels]
    if width > len(labels) + _BAR_WIDTH and _may_be_times(full_rows, len(labels)):
        readings.insert(0, [*labels, "time"])
    for leading in readings:
        volume = len(leading) + _BAR_WIDTH - 1
        price_names = _infer_price_names([row[len(leading) : volume] for row in full_rows])
        n_further = width - volume - 1
        if price_names and (not n_further or _is_only_volume(full_rows, volume, width)):
            return (*leading, *price_names, "volume", *[""] * n_further)
    return ()


def _may_be_times(rows: list[Row], column: int) -> bool:
    """Return whether the column after the dates may have times of day, and not opening prices.

    Bare digits must show it: by several rows to a date, or by being the same in every row.
    """
    if not re.fullmatch(r"\d{3,6}", rows[0][column]):
        return bool(re.search("[:h]", rows[0][column]))
    dates_repeat = len({row[column - 1] for row in rows}) < len(rows)
    return dates_repeat or len({row[column] for row in rows}) <= 2


def _is_only_volume(rows: list[Row], column: int, width: int) -> bool:
    """Return whether the column after four prices is surely the volume, though others follow it.

    It could also be an adjusted close, or come before one, and that moves as the prices do.
    """
    cells = [[cell.replace(",", ".") for cell in row[column - 1 : width]] for row in rows]
    sizes = np.array(
        [[float(x) if _UNSIGNED_NUMBER.fullmatch(x) else np.nan for x in row] for row in cells]
    )
    sizes = sizes[sizes[:, 0] > 0]
    if len(sizes) < _FEWEST_TO_JUDGE or np.isnan(sizes[:, 1]).mean() > 0.1:
        return False
    with np.errstate(all="ignore"):
        changes = abs(np.diff(np.log(sizes[:, 1:] / sizes[:, :1]), axis=0))
    follows_price = (changes < 0.02).mean(axis=0) > 0.5
    return not follows_price.any()


def _infer_price_names(rows: list[Row]) -> list[str]:
    """Return "open", "high", "low" and "close" in the order of four columns, or none if unclear.

    The high and the low show themselves by their values. The open comes before the close.
    """
    with_points = [[cell.replace(",", ".") for cell in row] for row in rows]
    complete = [row for row in with_points if all(map(_UNSIGNED_NUMBER.fullmatch, row))]
    if len(complete) < 0.7 * len(rows):
        return []
    prices = np.array(complete, float)
    # For each column, the share of the rows in which it is the highest, and the lowest.
    highest = (prices == prices.max(axis=1, keepdims=True)).mean(axis=0)
    lowest = (prices == prices.min(axis=1, keepdims=True)).mean(axis=0)
    for shares in (highest, lowest):
        if not (np.sum(shares == shares.max()) == 1 and shares.max() > 0.9):
            return []
    high = int(highest.argmax())
    low = int(lowest.argmax())
    if high == low:  # nearly all the bars are flat, and so say nothing of the order
        return []
    # A volume among the four would be far above the rest.
    if np.median(prices[:, high] - 2 * prices[:, low]) > 0:
        return []
    extremes = {low: "low", high: "high"}
    ends = iter(("open", "close"))
    return [extremes[column] if column in extremes else next(ends) for column in range(4)]
