"""From files, folders, archives and frames to the history of each asset in them.

Throughout, ``user_options`` holds the options of ``read_prices`` that the user gave, by name.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import listing
from ..._outcome import Outcome
from ...exceptions import NotPrices, NoVolume, SeveralFiles
from ...readers.cells import AssetLocation, Cells
from ...readers.names import name_fits_role
from ...readers.options import Options, as_splits
from ...readers.tables import open_cells
from ..history import PriceHistory
from .blank_days import blank_rows, without_closed_blanks
from .one_asset import as_bars, preferred_columns, read_asset, read_with_fitted_options

# Each asset's name, with its history or the reason why it cannot be read.
_NamedHistories: TypeAlias = Iterator[tuple[str, Outcome[PriceHistory]]]

_PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")


class Table(NamedTuple):
    """A source that has been opened, so that it can be read more than once."""

    cells: Cells
    path: str | None  # None for a frame or an open file


class Histories(dict[str, Outcome[PriceHistory]]):
    """By name, each asset's history or the reason why it cannot be read."""


class _PanelRequest(NamedTuple):
    """The arguments of ``read_histories`` that hold for all its sources."""

    user_options: Mapping[str, Any]
    fitted: Mapping[str, PriceHistory]
    volume_optional: bool


def open_table(source: Any, user_options: Mapping[str, Any]) -> Table:
    """Return the cells of a file or a frame, with its path. A ``Table`` is returned as it is."""
    if isinstance(source, Table):
        return source
    return Table(open_cells(source, Options(**user_options)), _path_of(source))


def read_history(
    source: Any, user_options: Mapping[str, Any], fitted: PriceHistory | None = None
) -> PriceHistory:
    """Return the history of one asset.

    Parameters
    ----------
    source : path, open file, frame, Table or PriceHistory
        A history is returned as it is. From a folder or an archive, the file is taken that is
        named after the ticker.
    user_options : mapping
        Options of ``read_prices``.
    fitted : PriceHistory, optional
        The history of a fit that this one is to follow. The source is read as that was.
    """
    if isinstance(source, PriceHistory):
        return source
    try:
        cells, path = open_table(source, user_options)
    except SeveralFiles as several:
        wanted = str(user_options.get("ticker") or (fitted.name if fitted else "")).casefold()
        if not wanted:
            raise
        for file_path, file in several.files():
            name = _file_name(file_path)
            if str(name).casefold() == wanted:
                history = read_history(file, {**user_options, "ticker": None}, fitted)
                return replace(history, name=name)
        raise

    def read(options: Options) -> PriceHistory:
        """Return the history of the asset that these options, or the fit, choose."""
        options = cells.resolve_options(options)
        fitted_ticker = (fitted.ticker or fitted.name) if fitted else None
        location = cells.locate_asset(options, fitted_ticker)
        name = location.ticker or _file_name(path)
        history = read_asset(cells, location, name, fitted, options)
        earlier = {} if fitted is None else {name: fitted}
        return as_bars(without_closed_blanks({name: history}, earlier)[name], fitted)

    return read_with_fitted_options(read, cells, user_options, fitted)


def read_histories(
    source: Any,
    user_options: Mapping[str, Any],
    fitted: Mapping[str, PriceHistory] | None = None,
    volume_optional: bool = False,
) -> Histories:
    """Return the histories of many assets. Among several files, one that fails stops no other.

    Parameters
    ----------
    source : anything that ``read_panel`` takes, or Histories
        Histories are returned as they are.
    user_options : mapping
        Options of ``read_panel``.
    fitted : mapping of str to PriceHistory, optional
        By name, the histories of the fits that these are to follow.
    volume_optional : bool
        Whether an asset that has no volume, and no fit, is read without it instead of failing.
    """
    if isinstance(source, Histories):
        return source
    Options(**user_options).refuse("a panel, whose every asset is read", "ticker")
    request = _PanelRequest(user_options, fitted or {}, volume_optional)
    sources = _keyed_sources(source)
    histories = Histories()
    for key, member in sources:
        path = _path_of(member)
        for name, history in _read_source(member, path, key, request, is_only=len(sources) == 1):
            if name in histories:
                raise ValueError(
                    f"{path or key}: {name!r} was in an earlier file too. Give each asset once."
                )
            histories[name] = history
    if not histories:
        raise ValueError("There are no files, or no prices in them.")
    _check_splits_by_ticker(user_options.get("splits") or {}, histories)
    return histories


def _keyed_sources(source: Any) -> list[tuple[str | None, Any]]:
    """Return each of a panel's sources after its key, which is None unless they came in a dict."""
    if isinstance(source, Mapping):
        return [(str(key), member) for key, member in source.items()]
    # An open file is an iterator too, but not one of sources, as that from Path.glob is.
    is_iterator = hasattr(source, "__next__") and not hasattr(source, "read")
    # A Table is a tuple, hence the exact types.
    if type(source) in (list, tuple, set) or is_iterator:
        return [(None, member) for member in source]
    return [(None, source)]


def _check_splits_by_ticker(user_splits: object, histories: Histories) -> None:
    """Raise if ``splits=`` does not say which asset split, and warn if it names an absent one."""
    splits = as_splits(user_splits)
    tickers = [key for key, value in splits.items() if isinstance(value, dict)]
    if len(histories) > 1 and len(tickers) < len(splits):
        raise ValueError(
            "For several assets, give each split by ticker, as in "
            "splits={'NVDA': {'2024-06-10': 10}}."
        )
    unknown = [ticker for ticker in tickers if ticker not in histories]
    if unknown:
        warn(f"There are no prices of {listing(unknown)}, which splits= names.", ValueWarning)


def _read_source(
    source: Any, path: str | None, key: str | None, request: _PanelRequest, is_only: bool
) -> _NamedHistories:
    """Yield the assets of one table, or of each file in a folder or an archive.

    A source that cannot be read is yielded as one failed asset, named by its ``key`` or ``path``.
    If it has neither, or ``is_only`` says that there is no other source, the error is raised.
    """
    try:
        try:
            table = Table(open_table(source, request.user_options).cells, path)
        except SeveralFiles as several:
            if not isinstance(source, str | os.PathLike) and path is not None:
                raise ValueError("This is a zip file inside another. Unpack it.") from None
            yield from _read_files(several.files(), request)
        else:
            # A list, so that a table that fails halfway yields nothing but its failure.
            yield from list(_read_table(table, key, request))
    except (ValueError, OSError) as error:
        origin = path or key
        if is_only or origin is None:
            raise
        names_its_origin = isinstance(error, OSError) or origin == key
        cause = error if names_its_origin else f"{origin}: {error}"
        yield key or _file_name(origin) or origin, Outcome.failure(cause)


def _read_files(files: Iterable[tuple[str, Any]], request: _PanelRequest) -> _NamedHistories:
    """Yield the assets of the ``files``, as paths and contents, of a folder or an archive."""
    for path, file in files:
        yield from _read_source(file, path, None, request, is_only=False)


def _read_table(table: Table, key: str | None, request: _PanelRequest) -> _NamedHistories:
    """Yield the assets of one table. ``key`` is its key, if it came in a dict."""
    cells = table.cells
    # An asset that is new to the panel is read as the fitted ones were.
    examples = [own for own in request.fitted.values() if own.has_volume or "values" in own.options]
    example = examples[0] if examples else None

    def locate(options: Options) -> tuple[list[tuple[str, AssetLocation]], Options]:
        """Return each asset's name and location, and the options under which they were found."""
        locations = cells.locate_assets(options, preferred_columns(example))
        if key is not None and len(locations) > 1:
            raise ValueError(f"The key {key!r} names one asset, but its table holds several.")
        named = []
        for location in locations:
            name = key or location.ticker or _file_name(table.path) or _lone_name(cells, options)
            if not name:
                raise ValueError(
                    "There is no column of tickers with a known name. Name it with by=, or pass "
                    "{ticker: table}."
                )
            named.append((name, location))
        return named, options

    assets, options_used = read_with_fitted_options(locate, cells, request.user_options, example)
    user_options = {**request.user_options, "by": options_used.by}
    histories = {}
    errors = {}
    for name, location in assets:
        fitted = request.fitted.get(name)
        read: Callable[[Options], PriceHistory] = partial(read_asset, cells, location, name, fitted)
        if fitted is None and request.volume_optional and location.column is None:
            read = partial(_read_with_any_volume, read)
        try:
            histories[name] = read_with_fitted_options(read, cells, user_options, fitted or example)
        except ValueError as error:
            if location.ticker is None:  # then it is the fault of the file
                raise
            errors[name] = error
    of_returns = [error for error in errors.values() if isinstance(error, NotPrices)]
    if len(of_returns) > len(histories):
        raise of_returns[0]

    new = {
        name: _while_listed(own) for name, own in histories.items() if name not in request.fitted
    }
    histories = without_closed_blanks(histories | new, request.fitted)
    for name, location in assets:
        if name in histories:
            try:
                history = as_bars(_while_listed(histories[name]), request.fitted.get(name))
                if location.column is not None and blank_rows(history).all():
                    raise ValueError("Its column is empty.")
            except ValueError as error:
                if location.ticker is None:
                    raise
                errors[name] = error
        if name in errors:
            yield name, Outcome.failure(errors[name])
        else:
            yield name, Outcome.success(replace(history, name=name, in_panel=True))


def _lone_name(cells: Cells, options: Options) -> str | None:
    """Return the name of a table's only column beside the dates, if that could be a ticker."""
    labels = cells.label_columns(options)
    names = [name for column, name in enumerate(cells.names) if column not in labels]
    if len(names) != 1 or not isinstance(names[0], str):
        return None
    return None if len(names[0]) > 1 and name_fits_role(names[0], "price") else names[0]


def _read_with_any_volume(
    read: Callable[[Options], PriceHistory], options: Options
) -> PriceHistory:
    """Return the history that ``read`` gives, read again without volume if none is positive."""
    with contextlib.suppress(NoVolume):
        history = read(options)
        if not history.has_volume or (history["volume"] > 0).any():
            return history
    history = read(replace(options, volume=False))
    # That was not the user's choice, so it is not remembered as one.
    remembered = {name: value for name, value in history.options.items() if name != "volume"}
    return replace(history, options=remembered)


def _while_listed(history: PriceHistory) -> PriceHistory:
    """Return a history without the empty rows that a panel has before its listing and after it."""
    price = history["price" if "price" in history.values else "return"]
    if not np.isnan(price[0] + price[-1]):
        return history
    rows = np.flatnonzero(~(np.isnan(price) & np.isnan(history["volume"])))
    if not rows.size or rows[-1] - rows[0] + 1 == price.size:
        return history
    # A blank before the first return is the day of the price from which that return starts.
    first = max(int(rows[0]) - ("values" in history.options), 0)
    return history.section(first, int(rows[-1]) + 1)


def _path_of(source: Any) -> str | None:
    """Return the path of a source, or None for a frame or an open file."""
    if isinstance(source, Table):
        return source.path
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def _file_name(path: str | None) -> str | None:
    """Return a path without its folder or its endings, as "AAPL" of "data/AAPL.csv.gz"."""
    if path is None:
        return None
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() in _PACKED_ENDINGS else file.stem
