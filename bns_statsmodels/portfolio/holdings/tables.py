"""Which of a source's tables hold the positions, beside its summaries and lists of trades."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import listing
from ...readers.finder import Line, Table
from ...readers.names import columns_listed_in_errors, columns_named, matching_columns
from ...readers.numbers import is_figure
from ...readers.position_tables import Sheet, names_figures, position_columns, words_of
from .columns import NEEDS_COLUMNS, ColumnChoices
from .universe import Universe

_OF_TRADES = re.compile(
    r"\b(transaction|proceeds|settlement date|run date|date time|xfer|pay date|ex date|action)\b"
)
_DATE_IN_TITLE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{4}|[A-Za-z]{3,9} \d\d?, \d{4}"
)


class _Rank(NamedTuple):
    """How much a table looks like the positions. An earlier field counts for more."""

    has_chosen_columns: bool
    is_not_trades: bool
    has_assets: bool
    names_figures: bool
    n_figure_columns: int  # of a value and of shares


def choose_tables(
    sheets: list[Sheet], universe: Universe, choices: ColumnChoices
) -> tuple[Sheet, list[Table]]:
    """Return the sheet with the positions and those of its tables that have them, or raise."""
    best_ranks = [max(_rank(table, universe, choices) for table in own.tables) for own in sheets]
    top = max(best_ranks)
    alike = [own for own, rank in zip(sheets, best_ranks, strict=True) if rank[:-1] == top[:-1]]
    if len(alike) > 1 and top.names_figures:
        names = listing([own.name for own in alike])
        raise ValueError(f"Several sheets hold positions: {names}. Keep one.")
    sheet = sheets[best_ranks.index(top)]
    ranks = [_rank(table, universe, choices) for table in sheet.tables]
    best = sheet.tables[ranks.index(top)]
    if best.header is None:
        return sheet, [_with_made_up_header(best)]

    # A table of bonds or of cash has no asset of the panel, and still belongs to the positions.
    chosen = [
        table
        for table, rank in zip(sheet.tables, ranks, strict=True)
        if table is best
        or _same_header(table, best)
        or (
            _section_of(table) == _section_of(best)
            and rank._replace(has_assets=top.has_assets) == top
            and (rank.has_assets or rank.n_figure_columns == 2)
        )
    ]
    held = set().union(*(_assets(table, universe) for table in chosen))
    for table, rank in zip(sheet.tables, ranks, strict=True):
        others = _assets(table, universe) - held
        # A statement's other sections name what has been sold, beside figures of other kinds.
        may_be_held = rank.is_not_trades and (_section_of(table) is None or rank == top)
        if others and may_be_held and table.header is not None:
            warn(
                f"The table in line {table.header.number} names {listing(sorted(map(str, others)))}"
                ", and was not read. If it holds positions, give it the columns of the others.",
                ValueWarning,
            )
    return sheet, _each_position_once(chosen, universe)


def _rank(table: Table, universe: Universe, choices: ColumnChoices) -> _Rank:
    """Return the evidence that a table holds positions."""
    names = table.names
    chosen = [choice for choice in choices.values() if choice is not None]
    has_value = bool(position_columns(names, "amount") or position_columns(names, "vague_amount"))
    has_shares = bool(position_columns(names, "quantity") or position_columns(names, "position"))
    return _Rank(
        has_chosen_columns=all(columns_named(names, choice) for choice in chosen),
        is_not_trades=not any(_OF_TRADES.search(" ".join(words_of(name))) for name in names)
        and (names_figures(names) or bool(_assets(table, universe))),
        has_assets=bool(_assets(table, universe)) and table.header is not None,
        names_figures=names_figures(names),
        n_figure_columns=has_value + has_shares,
    )


def _assets(table: Table, universe: Universe) -> set[Any]:
    """Return the assets of the panel that a table's rows of figures name, in any column."""
    cells = {cell for line in table.rows if line.has_figure for cell in line.filled}
    return set(map(universe.name_of, cells)) - {None}


def _same_header(one: Table, other: Table) -> bool:
    """Return whether two tables have the same columns, whatever their sections are called."""
    first = 1 if _section_of(one) and _section_of(other) else 0
    return list(filter(None, one.names[first:])) == list(filter(None, other.names[first:]))


def _section_of(table: Table) -> str | None:
    """Return the name with which a statement begins every line of one section, or None."""
    if table.names and table.rows and table.rows[0].cells[0] == table.names[0] != "":
        return table.names[0]
    return None


def _with_made_up_header(table: Table) -> Table:
    """Return a table of bare pairs of a ticker and a number under a header; or raise."""
    if all(len(line.cells) == 2 and is_figure(line.cells[1]) for line in table.rows):
        return replace(table, header=Line(0, ["ticker", "position"]))
    with columns_listed_in_errors(table.rows[0].cells):
        raise ValueError(NEEDS_COLUMNS)


def _each_position_once(tables: list[Table], universe: Universe) -> list[Table]:
    """Return the tables that are to be added up, such as those of several accounts.

    Of snapshots of several dates only the latest are kept, with a warning. Two views of the same
    holdings raise ValueError, unless the first is complete by its weights, and is kept alone.
    """
    first, *others = tables
    if not others:
        return tables
    lines = " and ".join(str(table.header.number) for table in tables if table.header)
    titles = [" ".join(" ".join(line.filled) for line in table.titles) for table in tables]
    dates = [_date_in(title) for title in titles]
    if len({_DATE_IN_TITLE.sub("", title) for title in titles}) < len(titles) and (
        None not in dates and len(set(dates)) > 1
    ):
        latest = max(filter(None, dates))
        warn(
            f"The tables in lines {lines} are of several dates. Only {latest.date()} was taken.",
            ValueWarning,
        )
        return [table for table, date in zip(tables, dates, strict=True) if date == latest]
    is_retitled = bool(titles[0]) and titles[0] in titles[1:]
    if is_retitled and _is_whole(first):
        warn(
            f"There are tables under the same title in lines {lines}. The weights of the first add "
            "up to the whole, so only that was taken.",
            ValueWarning,
        )
        return [first]
    overlaps = any(
        not _same_header(first, table) and _assets(first, universe) & _assets(table, universe)
        for table in others
    )
    if is_retitled or overlaps:
        raise ValueError(
            f"There are two tables or more, in lines {lines}, which may show the same positions "
            "twice. Keep one, or put them under one header."
        )
    return tables


def _date_in(title: str) -> pd.Timestamp | None:
    """Return the date in a title, or None. One such as 03/08/2024 has its month first."""
    match = _DATE_IN_TITLE.search(title)
    if match is None:
        return None
    text = match[0]
    numeric = re.fullmatch(r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4})", text)
    if numeric is not None:
        first, mark, second, year = numeric.groups()
        is_day_first = mark == "." or int(first) > 12
        text = f"{year}-{second}-{first}" if is_day_first else f"{year}-{first}-{second}"
    date = pd.to_datetime(text, errors="coerce")
    return None if pd.isna(date) else date


def _is_whole(table: Table) -> bool:
    """Return whether a table has a column of weights that add up to 100%."""
    for column in matching_columns(table.names, "weight"):
        cells = [line.cells[column] for line in table.rows if column < len(line.cells)]
        weights = pd.to_numeric(
            pd.Series([cell.rstrip("% ").replace(",", ".") for cell in cells]), errors="coerce"
        )
        if abs(weights.sum() - 100) < 1:
            return True
    return False
