"""What a file and a frame share: telling their assets apart, and choosing each one's columns.

A table holds several assets in one of two ways. A *long* table has a column of tickers, and each
asset has some of the rows. A *wide* one has a second header row of tickers, or tickers in the
names of its columns, and each asset has some of the columns. In a *table of closes* it has
just one.
"""

import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import listing
from .._typing import Array
from ..dates.parsing import is_time, looks_like_date
from ..exceptions import SeveralAssets
from .columns import AssetColumns
from .names import columns_named, find_column, matching_columns, matching_groups, name_fits_role
from .numbers import is_missing, is_number
from .options import ColumnChoice, GroupingChoice, Options
from .roles import Roles, choose_roles
from .wide import asset_columns, may_be_wide

_ALL_ROWS = slice(None)
_MEASURES = ("price", "volume", "open", "high", "low", "time")  # roles that name no asset
# On India's exchange, a firm's shares move between these two series and stay the same asset.
_SHARE_SERIES = ("EQ", "BE")


class AssetLocation(NamedTuple):
    """Where one asset is in a table."""

    ticker: str | None  # None if the table does not name it
    names: Sequence[Hashable]  # of all the table's columns; blank for those of other assets
    rows: Array | slice = _ALL_ROWS  # positions
    column: int | None = None  # the position of its only column, in a table of closes


class Cells(ABC):
    """A table of one or more assets, whose columns are not yet chosen or parsed.

    Columns are referred to by position. Rows have a position too, and also a *line*: the number by
    which the user would look them up.

    Parameters
    ----------
    names : list
        The name of each column.
    column_tickers : list of str
        Each column's ticker, if a header row gives them. Otherwise empty.
    lines : ndarray
        Each row's line, in increasing order.
    attrs : mapping
        The ``attrs`` of a frame. Empty for a file.
    """

    # How messages call the table and one of its rows.
    source_noun: str
    row_noun: str
    encoding: str | None = None  # of a text file that is not ASCII, for error messages

    def __init__(
        self,
        names: list[Hashable],
        column_tickers: list[str],
        lines: Array,
        attrs: Mapping[Hashable, Any],
    ) -> None:
        """Keep the header, and start with nothing parsed."""
        self.names = names
        self.attrs = attrs
        self._column_tickers = column_tickers
        self._lines = lines
        # Each asset of a long table asks for the same work, so it is done once.
        self._whole_table_cache: dict[str, AssetColumns | None] = {}
        self._row_tickers_cache: dict[str, pd.Series | None] = {}
        self._closes_cache: dict[str, dict[str, int]] = {}
        self._dated_rows_cache: dict[str, AssetColumns] = {}

    @abstractmethod
    def _array(self, column: int) -> Array:
        """Return a column's cells: as floats if it holds only numbers, and otherwise unparsed."""

    @abstractmethod
    def _head(self, column: int) -> list[str]:
        """Return a column's first cells, as text."""

    @abstractmethod
    def _labels(self, column: int) -> pd.Series:
        """Return a column of tickers as text, by position. It is empty where a row is not data."""

    @abstractmethod
    def _parse(
        self, asset: AssetLocation, columns: Mapping[str, int], options: Options
    ) -> AssetColumns:
        """Return the dates and numbers in an asset's rows of data, given each role's column."""

    @abstractmethod
    def _column_values(self, column: int, lines: Array, decimal: str | None) -> Array:
        """Return one column's numbers in these lines. ``decimal`` is inferred if None."""

    @property
    def _has_dated_index(self) -> bool:
        """Whether the rows have dates apart from any column."""
        return False

    def resolve_options(self, options: Options) -> Options:
        """Return the options with the user's columns named as this table names them."""
        return options

    # Columns that stand alone, beside the dates

    def label_columns(self, options: Options) -> list[int]:
        """Return the column of dates and any of times. Others may have such names, as T has."""
        names = self.names
        if options.date is not None:
            dates = columns_named(names, options.date)[:1]
        elif self._has_dated_index:
            dates = []
        else:
            named = matching_columns(names, "date")
            spelled = [own for own in (0, *named) if not self._holds_numbers(own)]
            dates = (self._holding_dates(spelled) or self._holding_dates([*named, 0]))[:1]
        if options.time is not None:
            return dates + columns_named(names, options.time)[:1]
        times = [
            column
            for column in matching_columns(names, "time")
            if dates and column not in dates and np.mean(self._are_times(column)) > 0.5
        ]
        return dates + times[:1]

    def _has_numeric_type(self, column: int) -> bool:
        """Return whether the source itself stores a column as numbers."""
        return self._array(column).dtype.kind == "f"

    def _holds_numbers(self, column: int) -> bool:
        """Return whether a column's first cells are numbers, or mostly so where they are filled."""
        if self._has_numeric_type(column):
            return True
        cells = [cell for cell in self._head(column) if not is_missing(cell)]
        are_numbers = [is_number(cell) and not re.search(r"\d\.\d\d?\.\d", cell) for cell in cells]
        return not cells or sum(are_numbers) > 0.7 * len(cells)

    def read_column(self, column: int, options: Options) -> AssetColumns:
        """Return one column as the price of an asset that has no other, with the table's dates."""
        key = repr((options.date, options.time, options.dayfirst, options.date_format))
        if key not in self._dated_rows_cache:
            labels = self.label_columns(options)
            names = [name if own in labels else "" for own, name in enumerate(self.names)]
            if labels and options.date is None:
                options = replace(options, date=self.names[labels[0]] or labels[0])
            location = AssetLocation(ticker=None, names=names)
            self._dated_rows_cache[key] = self._parse(location, {"price": column}, options)
        dated = self._dated_rows_cache[key]
        price = self._column_values(column, dated.lines, options.decimal)
        return dated._replace(
            values={"price": price, "volume": np.full(price.size, np.nan)},
            names={"price": str(self.names[column]), "volume": ""},
        )

    def closes(self, options: Options) -> dict[str, int]:
        """Return each ticker's column in a wide table of closes or returns; empty for any other."""
        has_volume = options.volume is not None and options.volume is not False
        if self._column_tickers or options.by is not None or has_volume:
            return {}
        key = repr((options.date, options.time, options.decimal))
        if key not in self._closes_cache:
            self._closes_cache[key] = self._find_closes(options) if may_be_wide(self.names) else {}
        return self._closes_cache[key]

    def _find_closes(self, options: Options) -> dict[str, int]:
        """Return each ticker's column if the numbers show a table of closes, or an empty dict."""
        if self.names == list(range(len(self.names))):  # there is no header
            return {}
        labels = self.label_columns(options)
        names = {
            column: name
            for column, name in enumerate(self.names)
            if column not in labels and name != "" and not str(name).startswith("Unnamed: ")
        }
        if not (labels or self._has_dated_index):
            return {}
        texts = {column for column in names if not self._holds_numbers(column)}
        if texts.intersection(matching_columns(self.names, "ticker")):
            return {}
        names = {column: name for column, name in names.items() if column not in texts}

        def numbers_in(column: int) -> Array:
            """Return a column's numbers, or none if they cannot be read."""
            try:
                return self.read_column(column, options).values["price"]
            except ValueError:  # reading the asset says why
                return np.empty(0)

        return asset_columns(names, numbers_in)

    def _implied_price(self, asset: AssetLocation, options: Options) -> int | None:
        """Return the column to read as the price where no name or ``price=`` settles it, or None.

        It is a column of returns under ``values=``, or else the only column of numbers.
        """
        names = asset.names
        returns = matching_columns(names, "given_return") + matching_columns(names, "return")
        if options.values is not None and returns:
            return returns[0]
        if options.price is not None or returns or matching_columns(names, "price"):
            return None
        taken = {*self.label_columns(options), *matching_columns(names, "ticker")}
        for choice in () if options.by is None else _as_list(options.by):
            taken.update(columns_named(names, choice))
        volumes = matching_columns(names, "volume")
        numbers = [
            column
            for column, name in enumerate(names)
            if column not in taken and name != "" and self._holds_numbers(column)
        ]
        others = [column for column in numbers if column not in volumes]
        is_alone = len(others) == 1 and (len(numbers) == 1 or options.values is not None)
        return others[0] if is_alone else None

    # Finding the assets

    def locate_assets(self, options: Options, preferred: Mapping[str, str]) -> list[AssetLocation]:
        """Return where each asset is, in the order of the table.

        ``preferred`` names, by role, the columns of a fit that is being updated.
        """
        if self._column_tickers and options.by is None:
            return self._assets_side_by_side()
        closes = self.closes(options)
        if closes and options.price is None:
            return [
                AssetLocation(ticker, self.names, column=column)
                for ticker, column in closes.items()
            ]
        if closes:
            return [self._among_closes(closes, options, preferred_ticker=None)]
        whole_table = AssetLocation(ticker=None, names=self.names)
        row_tickers = self._row_tickers(options.by)
        if row_tickers is None:
            return [whole_table]
        try:
            is_data = np.isin(self._lines, self.read(whole_table, options, preferred).lines)
        except ValueError:  # each asset then succeeds or fails by itself
            is_data = np.asarray(row_tickers != "")
        tickers = row_tickers[is_data]
        if (tickers == "").any():
            line = self._lines[(tickers == "").idxmax()]
            raise ValueError(f"There is no ticker in {self.row_noun} {line}.")
        data_rows = np.flatnonzero(is_data)
        groups = tickers.groupby(tickers.to_numpy(), sort=False).indices
        return [
            AssetLocation(ticker, self.names, data_rows[members])
            for ticker, members in groups.items()
        ]

    def locate_asset(self, options: Options, preferred_ticker: str | None) -> AssetLocation:
        """Return where the asset of ``options.ticker`` is, or without that, the only asset.

        If there are several and the user chose none, ``preferred_ticker`` is taken if it is there.
        Otherwise SeveralAssets is raised.
        """
        closes = self.closes(options)
        if closes:
            return self._among_closes(closes, options, preferred_ticker)
        row_tickers = self._row_tickers(options.by)
        is_long = row_tickers is not None
        labels = (
            pd.Series(self._column_tickers, dtype=object) if row_tickers is None else row_tickers
        )
        tickers = [label for label in labels.unique() if label]
        if options.ticker is None and len(tickers) < 2:
            return AssetLocation(tickers[0] if tickers else None, self.names)
        if options.ticker is None and preferred_ticker not in tickers:
            raise self._several_assets(tickers)
        wanted = str(preferred_ticker if options.ticker is None else options.ticker)
        if not tickers:
            asset = self._find_in_column_names(wanted)
        elif is_long:
            asset = self._find_in_rows(wanted, labels)
        else:
            asset = self._find_in_columns(wanted, labels)
        if asset is None:
            contents = f"has {listing(tickers)}" if tickers else "names no ticker"
            raise ValueError(
                f"There is no {wanted!r} for ticker=; the {self.source_noun} {contents}."
            )
        return asset

    def _several_assets(self, tickers: list[str]) -> SeveralAssets:
        """Return the error for a table of these assets, when the user has chosen none."""
        return SeveralAssets(
            f"The {self.source_noun} holds several tickers: {listing(tickers)}. Choose one "
            "with ticker=, or read them all as a panel, as read_panel, fit_many and the "
            "command do when given no ticker."
        )

    def _among_closes(
        self, closes: Mapping[str, int], options: Options, preferred_ticker: str | None
    ) -> AssetLocation:
        """Return the location of one asset in a wide table that has a column of closes for each.

        ``closes`` has each ticker's column. The asset is that of ``options.price``, or else of
        ``options.ticker``, or else ``preferred_ticker``, from a fit being updated. Raises if none
        of them picks an asset.
        """
        if options.price is not None:
            column = find_column(self.names, "price", options.price, has_data=lambda _: True)
            return AssetLocation(ticker=None, names=self.names, column=column)
        wanted = preferred_ticker if options.ticker is None else str(options.ticker)
        if wanted in closes:
            return AssetLocation(wanted, self.names, column=closes[str(wanted)])
        if options.ticker is None:
            raise self._several_assets(list(closes))
        matches = np.flatnonzero(_is_ticker(pd.Series(list(closes), dtype=object), str(wanted)))
        if matches.size != 1:
            raise ValueError(f"There is no {wanted!r} for ticker=.")
        return AssetLocation(wanted, self.names, column=list(closes.values())[matches[0]])

    def _find_in_column_names(self, ticker: str) -> AssetLocation | None:
        """Return the asset whose ticker is a word in names such as "AAPL.Close", or None."""
        whole_word = re.compile(rf"(?<![^\W_]){re.escape(ticker)}(?![^\W_])", re.IGNORECASE)
        column_tickers = [ticker if whole_word.search(str(name)) else "" for name in self.names]
        return self._find_in_columns(ticker, pd.Series(column_tickers))

    def _find_in_columns(self, ticker: str, column_tickers: pd.Series) -> AssetLocation | None:
        """Return an asset of a wide table, given each column's ticker; or None if it is absent."""
        in_columns = _is_ticker(column_tickers, ticker)
        return self._in_columns(ticker, list(in_columns)) if in_columns.any() else None

    def _find_in_rows(self, ticker: str, row_tickers: pd.Series) -> AssetLocation | None:
        """Return an asset of a long table by its ticker, or else by another identifier; or None."""
        in_rows = _is_ticker(row_tickers, ticker)
        for column in matching_columns(self.names, "ticker"):
            if in_rows.any():
                break
            in_rows = _is_ticker(self._labels(column), ticker)
        if not in_rows.any():
            return None
        return AssetLocation(ticker, self.names, np.flatnonzero(in_rows))

    def _assets_side_by_side(self) -> list[AssetLocation]:
        """Return the assets of a wide table whose header row gives the tickers."""
        assets = [
            self._in_columns(ticker, [other == ticker for other in self._column_tickers])
            for ticker in dict.fromkeys(self._column_tickers)
            if ticker
        ]
        # yfinance leaves empty columns for a ticker that it could not find.
        return [asset for asset in assets if self._may_have_prices(asset)]

    def _in_columns(self, ticker: str, is_its_column: list[bool]) -> AssetLocation:
        """Return the location of the asset ``ticker`` in a wide table, given a mask of its columns.

        The columns of dates and times are shared, and so are kept too. All other names are blanked.
        """
        names = self.names
        kept = {
            *matching_columns(names, "date"),
            *matching_columns(names, "time"),
            *np.flatnonzero(is_its_column),
        }
        if not matching_columns(names[:1], "price") and not matching_columns(names[:1], "open"):
            kept.add(0)  # dates under any name
        visible = [name if column in kept else "" for column, name in enumerate(names)]
        return AssetLocation(ticker, visible)

    def _may_have_prices(self, asset: AssetLocation) -> bool:
        """Return whether an asset may have prices: False if all its price columns are empty."""
        prices = matching_columns(asset.names, "price")
        return not prices or any(self._has_data(asset.rows, column) for column in prices)

    def _row_tickers(self, by: GroupingChoice | None) -> pd.Series | None:
        """Return each row's ticker in a long table, or None if the table is not long.

        ``by`` has the user's columns of tickers. With None, they are found by their names.
        """
        key = repr(by)
        if key not in self._row_tickers_cache:
            tickers = self._inferred_row_tickers() if by is None else self._chosen_row_tickers(by)
            self._row_tickers_cache[key] = tickers
        return self._row_tickers_cache[key]

    def _chosen_row_tickers(self, by: GroupingChoice) -> pd.Series:
        """Return each row's ticker from the user's columns, joined by hyphens."""
        if self._column_tickers:
            raise ValueError("by= does not apply, as a header row gives this table's tickers.")
        choices = _as_list(by)
        if not choices:
            raise ValueError("by= is empty. Name the column or columns that tell assets apart.")
        columns = [
            find_column(self.names, "by", choice, has_data=lambda _: True) for choice in choices
        ]
        return _hyphenated([self._labels(column) for column in columns])

    def _inferred_row_tickers(self) -> pd.Series | None:
        """Return each row's ticker from the columns with known names, or None if there are none.

        Tickers change and are reused, so a database's own numbers, such as CRSP's PERMNO, decide
        what is one asset. It is called by its latest ticker, or by its number if that is shared.
        """
        ticker_columns = matching_columns(self.names, "ticker")
        if self._column_tickers or not ticker_columns:
            return None
        tickers = self._labels(ticker_columns[0])
        number_groups = matching_groups(self.names, "asset_number")
        if not number_groups:
            return self._with_series(tickers)
        numbers = _hyphenated([self._labels(column) for column in number_groups[0]])
        latest = tickers[tickers != ""].groupby(numbers).last()
        unshared = latest[~latest.duplicated(keep=False)].to_dict()
        return numbers.map({number: unshared.get(number, number) for number in numbers.unique()})

    def _with_series(self, symbols: pd.Series) -> pd.Series:
        """Return each row's symbol, followed by its series where that is a separate security.

        India's exchange lists a firm's bonds and warrants under the symbol of its shares. A series
        is separate if it ever trades on the same day as another one of the same symbol.
        """
        series_columns = matching_columns(self.names, "series")
        date_columns = matching_columns(self.names, "date")
        if not (series_columns and date_columns):
            return symbols
        series = self._labels(series_columns[0])
        dates = self._array(date_columns[0])
        shares_its_day = series.groupby([symbols, dates]).transform("nunique") > 1
        beside_shares = shares_its_day & ~series.isin(_SHARE_SERIES)
        is_separate = beside_shares.groupby([symbols, series]).transform("any")
        return symbols.where(~is_separate, _hyphenated([symbols, series]))

    def suggest_grouping(
        self, by: GroupingChoice | None, lines: Array, dates: pd.Series
    ) -> GroupingChoice | None:
        """Return a value for ``by=`` under which no date would repeat, or None if none is found.

        It adds to the columns in use the one with the fewest labels in which the rows of each date
        differ. ``lines`` and ``dates`` are those of the rows among which dates repeat.
        """
        rows = self._rows_at(lines)
        most_rows_per_date = dates.value_counts().max()
        label_counts = {}
        for column, name in enumerate(self.names):
            pairs = pd.DataFrame({"date": dates.array, "label": self._array(column)[rows]})
            pairs = pairs.astype(str)
            n_labels = pairs["label"].nunique()
            is_measure = any(name_fits_role(name, role) for role in _MEASURES)
            has_few = n_labels <= max(3 * most_rows_per_date, 2) or n_labels < len(pairs) / 10
            if has_few and not is_measure and not pairs.duplicated().any():
                label_counts[name] = n_labels
        best = min(label_counts, key=label_counts.__getitem__, default=None)
        if best is None:
            return None
        if by is None:
            in_use = [self.names[column] for column in matching_columns(self.names, "ticker")[:1]]
        else:
            in_use = _as_list(by)
        return [*in_use, best] if in_use else best

    # Reading one asset

    def read(
        self, asset: AssetLocation, options: Options, preferred: Mapping[str, str]
    ) -> AssetColumns:
        """Return an asset's dates and numbers, from the columns that it would get if it were alone.

        ``preferred`` names, by role, the columns of a fit that is being updated. They are taken if
        they are there.
        """
        if asset.column is not None:
            if options.ohlc or options.realized is not None:
                raise ValueError("ohlc= and realized= do not apply to a table of closes.")
            return self.read_column(asset.column, options)._replace(
                ticker=asset.ticker, adjust=options.adjust
            )
        implied = self._implied_price(asset, options) if options.price is None else None
        if implied is not None:
            options = replace(options, price=self.names[implied])
        roles = self._choose_roles(asset, options, preferred)
        columns = self._parse_whole_table(asset, roles, options)
        if columns is None:
            columns = self._parse(asset, roles.columns, options)
        elif not isinstance(asset.rows, slice):
            lines = self._lines[asset.rows]
            # Leaving out the last line keeps every position within the table.
            rows = np.searchsorted(columns.lines[:-1], lines)
            columns = columns.take(rows[columns.lines[rows] == lines])
        if options.volume is False:
            columns = columns.with_column("volume", "", np.full(columns.lines.size, np.nan))
        if len(set(self._column_tickers) - {""}) > 1:
            # In a wide table, an empty row is there for another asset's sake.
            is_filled = ~(np.isnan(columns.values["price"]) & np.isnan(columns.values["volume"]))
            if is_filled.any():
                columns = columns.take(is_filled)
        columns = self._with_contracts(asset, columns)
        return columns._replace(ticker=asset.ticker, adjust=roles.adjust)

    def _choose_roles(
        self, asset: AssetLocation, options: Options, preferred: Mapping[str, str]
    ) -> Roles:
        """Return which of an asset's columns hold the price, the volume and the other fields.

        Whether a column has data is judged by the asset's own rows, or if that fails, by the whole
        table. ``preferred`` names, by role, the columns of a fit that is being updated.
        """
        try:
            has_data = partial(self._has_data, asset.rows)
            return choose_roles(asset.names, has_data, options, preferred)
        except ValueError:  # in a long table, one asset may have no volume at all
            has_data = partial(self._has_data, _ALL_ROWS)
            return choose_roles(asset.names, has_data, options, preferred)

    def _parse_whole_table(
        self, asset: AssetLocation, roles: Roles, options: Options
    ) -> AssetColumns | None:
        """Return all the rows of a long table, or None if the asset must be parsed by itself.

        A long table is parsed once, so that all its rows help to settle dates and decimals.
        """
        if self._row_tickers(options.by) is None or asset.names is not self.names:
            return None
        key = repr((roles.columns, options))
        if key not in self._whole_table_cache:
            whole_table = AssetLocation(ticker=None, names=self.names)
            try:
                self._whole_table_cache[key] = self._parse(whole_table, roles.columns, options)
            except ValueError:  # which may be the fault of another asset
                self._whole_table_cache[key] = None
        return self._whole_table_cache[key]

    def _with_contracts(self, asset: AssetLocation, columns: AssetColumns) -> AssetColumns:
        """Return the columns with each row's futures contract as a number, if all rows have one."""
        contract_columns = matching_columns(asset.names, "contract")
        if not contract_columns:
            return columns
        column = contract_columns[0]
        codes, contracts = pd.factorize(self._labels(column)[self._rows_at(columns.lines)])
        # A checksum, unlike a running number, is the same in every download.
        checksums = [zlib.crc32(name.encode()) if name else np.nan for name in contracts]
        numbers = np.array(checksums)[codes]
        if np.isnan(numbers).any():
            return columns
        return columns.with_column("contract", str(self.names[column]), numbers)

    def _rows_at(self, lines: Array) -> Array:
        """Return the positions of the rows with these line numbers."""
        return np.searchsorted(self._lines, lines)

    def _has_data(self, rows: Array | slice, column: int) -> bool:
        """Return whether a column has a number other than zero in these rows."""
        values = self._array(column)[rows]
        if values.dtype.kind == "f":
            return bool((abs(values) > 0).any())
        return any(re.search("[1-9１-９]", str(cell)) for cell in values)

    def _find_column(self, asset: AssetLocation, role: str, choice: ColumnChoice | None) -> int:
        """Return an asset's column for a role: the user's ``choice``, or else the best name."""
        return find_column(asset.names, role, choice, partial(self._has_data, asset.rows))

    def _date_column(
        self, asset: AssetLocation, choice: ColumnChoice | None, price: int, fallbacks: list[int]
    ) -> int | None:
        """Return the position of an asset's column of dates, or None if there is none.

        ``choice`` is the user's, if any, and ``price`` is the position of the asset's prices.
        ``fallbacks`` are the columns that may hold dates, whatever they are called.
        """
        if choice is not None:
            return self._find_column(asset, "date", choice)
        by_name = self._holding_dates(matching_columns(asset.names, "date"))
        if by_name:  # then only the first column competes with them
            fallbacks = [column for column in fallbacks if column == 0]
        dated = [*by_name, *self._holding_dates(fallbacks)[:1]]
        if not dated:
            return None
        if len(set(dated)) == 1:
            return dated[0]

        def n_distinct(column: int) -> int:
            """Return the number of different cells at the top of a column."""
            return len(set(self._head(column)))

        # Assets side by side each have their dates, to the left of their prices.
        best_name = asset.names[dated[0]]
        namesakes = [
            column for column in dated if asset.names[column] == best_name and column < price
        ]
        nearest = max(namesakes, default=dated[0])
        # Beside a column of days there may be one of whole timestamps.
        not_times = [column for column in dated if not any(self._are_times(column))]
        finest = max(not_times if not_times else dated, key=n_distinct)
        return finest if n_distinct(finest) > 1.5 * n_distinct(nearest) else nearest

    def _holding_dates(self, columns: list[int]) -> list[int]:
        """Return the columns among these that have a date near the top."""
        return [column for column in columns if any(map(looks_like_date, self._head(column)))]

    def _are_times(self, column: int) -> list[bool]:
        """Return, for each of a column's first cells, whether it is a time of day."""
        return [bool(cell) and is_time(cell) for cell in self._head(column)]

    def _time_column(
        self, asset: AssetLocation, choice: ColumnChoice | None, date: int
    ) -> int | None:
        """Return the position of a column of times of day apart from column ``date``, or None."""
        if choice is not None:
            column = self._find_column(asset, "time", choice)
            return None if column == date else column
        for column in matching_columns(asset.names, "time"):
            if column != date and np.mean(self._are_times(column)) > 0.5:
                return column
        return None


def _as_list(by: GroupingChoice) -> list[ColumnChoice]:
    """Return the user's one or several columns as a list."""
    return list(by) if isinstance(by, list | tuple) else [by]


def _is_ticker(labels: pd.Series, ticker: str) -> pd.Series:
    """Return a mask of the labels that name a ticker, in any letter case."""
    folded = labels.str.casefold()
    # Bloomberg follows a ticker with its market, as in "AAPL US Equity".
    return (folded == ticker.casefold()) | folded.str.startswith(f"{ticker.casefold()} ")


def _hyphenated(columns: list[pd.Series]) -> pd.Series:
    """Join columns of text row by row, with hyphens between them."""
    first, *others = columns
    return first.str.cat(others, "-").str.strip("-") if others else first
