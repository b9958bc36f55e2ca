"""``read_prices`` and ``read_panel``: from a vendor's export to a frame of prices and volume."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd

from ..._checks import warn
from ..._choices import Duplicates, Values
from ..._messages import listing
from ...exceptions import PanelWarning
from ...readers.options import MAX_BYTES
from ...readers.source import Source
from .price_frames import as_columns, as_frame, as_long_frame
from .sources import read_histories, read_history

# Polars and Arrow frames are read too, but cannot be named here as those packages are optional.
PriceSource: TypeAlias = Source | pd.DataFrame


def read_prices(
    path: PriceSource,
    price: str | int | None = None,
    volume: str | int | None = None,
    date: str | int | None = None,
    *,
    time: str | int | None = None,
    ticker: str | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    duplicates: Duplicates = "raise",
    max_bytes: int = MAX_BYTES,
    ohlc: bool | None = False,
    adjust: bool = True,
    by: str | int | Sequence[str | int] | None = None,
    splits: Mapping[Any, Any] | None = None,
    resample: str | None = None,
    values: Values | None = None,
) -> pd.DataFrame:
    """Read prices and volume from a vendor's or a research database's export.

    Every option is worked out from the file by default. Where the file is ambiguous, the error
    names the option that settles it. To fit a model, give the file and these options to
    ``from_prices``, which keeps the columns that this frame leaves out.

    Parameters
    ----------
    path : path, open file or frame
        CSV, TSV, JSON, Stata or SAS; xlsx or xls, with the ``excel`` extra; or Parquet or Feather,
        with the ``arrow`` extra. Any of them may be packed with gzip, zip, bz2 or xz. A pandas,
        Polars or Arrow frame is read by the same rules.
    price, volume, date, time : str or int, optional
        Columns, by name or by position from zero. The adjusted close is preferred to the close.
        ``volume=False`` reads prices alone.
    ticker : str, optional
        The asset to take from a file that holds several.
    sep : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark. The other one may group thousands.
    encoding : str, optional
        The text encoding.
    header_line : int, optional
        The line with the column names, counted from one.
    sheet : str or int, optional
        The sheet of a workbook, the file in a zip archive, or the key of a table in JSON.
    dayfirst : bool, optional
        Whether the day comes before the month.
    date_format : str, optional
        A ``strptime`` format for the dates.
    duplicates : {"raise", "first", "last", "largest"}
        Which version to keep of a bar that is given twice; the largest has most volume.
        Identical rows are always merged.
    max_bytes : int
        The largest file to read, unpacked; 512 MiB by default.
    ohlc : bool or None
        Whether to add ``open``, ``high`` and ``low``, adjusted as the price is. None adds them
        if the file has them.
    adjust : bool
        Whether to adjust the price and the volume alike, where the file tells of splits and
        dividends. False takes the columns as they stand.
    by : str, int or list, optional
        The column or columns that tell assets apart. Their labels, joined by hyphens, are the
        tickers.
    splits : dict, optional
        Splits that you confirm, such as ``{"2024-06-10": 10}``: the first day after the split,
        and the new shares for each old one. A ratio of 1 says that the day's move was real.
    resample : str, optional
        Sums trades or short bars into bars of this length, such as ``"5min"``, ``"1h"``, ``"D"``,
        ``"W"`` or ``"M"``, and adds their ``realized_variance``.
    values : {"returns", "log returns", "percent returns"}, optional
        What the numbers are, if they are not prices: simple returns as fractions, log returns, or
        simple returns in percent. They are compounded into a ``price`` whose level means nothing.

    Returns
    -------
    DataFrame
        ``price`` and ``volume`` as floats, NaN where missing, by date and oldest first.
        ``attrs["columns"]`` has their names in the file, and ``attrs["repairs"]`` what was
        done to them. ``attrs["name"]`` is the ticker, or the file's name. Daily bars keep
        their local date; intraday bars with UTC offsets get a time zone that has those offsets.

    Raises
    ------
    ValueError
        If the file is ambiguous, holds several assets and ``ticker`` names none, or has
        conflicting rows for one date. The message names the option that settles it.
    OSError
        If the file cannot be opened.

    Warns
    -----
    ValueWarning
        If the price does not jump by a ratio in ``splits``, or if ``duplicates`` drops rows that
        look like single trades or other assets. The message begins with "Flawed data".

    See Also
    --------
    read_panel : Read many assets at once.
    check_prices : List the flaws in one asset's data.

    Examples
    --------
    A German export, newest first:

    >>> import io
    >>> from bns_statsmodels import read_prices
    >>> text = "Datum;Schlusskurs;Volumen\\n16.01.2024;101,25;1200\\n15.01.2024;100,50;900"
    >>> prices = read_prices(io.StringIO(text))
    >>> prices["price"].tolist()
    [100.5, 101.25]
    >>> prices.attrs["columns"]
    {'price': 'Schlusskurs', 'volume': 'Volumen'}
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    if ohlc is False:  # they are still read, as evidence of splits, and only left out of the frame
        del options["ohlc"]
    return as_frame(read_history(path, options), with_ohlc=ohlc is None or ohlc)


def read_panel(
    path: PriceSource | Iterable[PriceSource] | Mapping[str, PriceSource], **options: Any
) -> pd.DataFrame:
    """Read the prices and volume of many assets, each by the rules of :func:`read_prices`.

    Parameters
    ----------
    path : path, frame, list or dict
        A long table with a column of tickers, a wide one with a column of closes or of returns
        for each ticker, yfinance's layout for several tickers, or a list, a folder or a zip
        archive of files. A file that names no ticker takes its own name, or its key in a dict.
    **options
        Those of :func:`read_prices`, except ``ticker``. Here ``ohlc`` defaults to None, and
        ``splits`` is by ticker, as in ``{"NVDA": {"2024-06-10": 10}}``.

    Returns
    -------
    DataFrame
        The columns ``date``, ``ticker``, ``price`` and ``volume``, and ``open``, ``high`` and
        ``low`` if there are any. A wide table has no ``volume``.
        Each asset's rows are together, oldest first, from its first
        price to its last. ``attrs["repairs"]`` lists what was adjusted, with the ticker.

    Raises
    ------
    ValueError
        If no asset can be read, or if one is given twice.
    OSError
        If a file cannot be opened.

    Warns
    -----
    ValueWarning
        Of assets that cannot be read. They are left out, and ``attrs["failures"]`` has the reasons.

    Examples
    --------
    >>> import io
    >>> from bns_statsmodels import read_panel
    >>> text = "Date,Ticker,Close,Volume\\n2024-01-15,A,10.5,900\\n2024-01-15,B,20.0,300"
    >>> read_panel(io.StringIO(text))
            date ticker  price  volume
    0 2024-01-15      A   10.5   900.0
    1 2024-01-15      B   20.0   300.0
    """
    ohlc = options.get("ohlc")
    assets = {}
    failures = {}
    for ticker, history in read_histories(path, options).items():
        if isinstance(history.error, OSError):
            raise history.error
        if history.succeeded:
            assets[ticker] = as_columns(history.value, with_ohlc=ohlc is None or ohlc)
        else:
            failures[ticker] = history.reason
    if failures:
        ticker, reason = next(iter(failures.items()))
        if not assets:
            raise ValueError(f"{ticker}: {reason}")
        warn(
            f"{len(failures):,} of {len(failures) + len(assets):,} assets cannot be read, and are "
            f"left out: {listing(list(failures))}. attrs['failures'] has the reasons. "
            f"{ticker}: {reason}",
            PanelWarning,
        )
    return as_long_frame(assets, failures)
