"""The steps from one asset's cells in a table to its price history.

Throughout, ``fitted`` is the history of a fit that the new one is to follow, or None if there is
no such fit. A download for an update is read as that history was.
"""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import warn
from ..._messages import show_some
from ...dates.zones import with_offsets
from ...exceptions import FlawWarning
from ...readers.cells import AssetLocation, Cells
from ...readers.encoding import report_encoding
from ...readers.names import columns_listed_in_errors, is_adjusted, matching_columns, name_fits_role
from ...readers.options import Options, as_splits
from ..adjusting.crsp import decode_crsp
from ..adjusting.listed_splits import splits_in_price, user_split_ratios
from ..adjusting.reconcile import reconcile
from ..adjusting.volume import is_yfinance
from ..checking.turnover import with_shares_as_volume
from ..flaw import Flaw
from ..history import PriceHistory
from .closed_days import without_closed_days
from .given_returns import check_not_returns, with_given_returns
from .price_frames import with_remembered_source
from .repeated_dates import one_row_per_date
from .resampling import resample

CLOSE_IN_WIDE_TABLE = "close"  # what stands for the name of an asset's only column

# Of the options that a fit was read with, an update always takes the first kind, and the second
# only if it cannot do without: one row is often ambiguous, but may also be of another vendor.
_OPTIONS_ALWAYS_REUSED = ("adjust", "resample", "realized")
_OPTIONS_REUSED_IF_NEEDED = (
    "date",
    "time",
    "dayfirst",
    "date_format",
    "decimal",
    "duplicates",
    "by",
)


def read_with_fitted_options[Result](
    read: Callable[[Options], Result],
    cells: Cells,
    user_options: Mapping[str, Any],
    fitted: PriceHistory | None,
) -> Result:
    """Return ``read(options)``, with the user's reader options filled in from an earlier fit's.

    ``fitted`` is the history that the fit was read as, or None, and ``cells`` is the table now
    being read. If ``read`` raises ValueError, it is tried again with more of the fit's options. If
    that fails too, the first error is raised.
    """

    def options_reusing(*names: str) -> Options:
        """Return the user's options, with these of the fit's where the user gave none."""
        reused = {}
        if fitted is not None:
            reused = {name: fitted.options[name] for name in names if name in fitted.options}
            # A download with a price by name is one of prices, though the fit was to returns.
            if "values" in fitted.options and (
                cells.closes(Options()) or not matching_columns(cells.names, "price")
            ):
                reused["values"] = fitted.options["values"]
            reused |= _fitted_columns(cells, fitted)
            if not fitted.has_volume:
                reused["volume"] = False
        return Options(**{**reused, **user_options})

    with report_encoding(cells.encoding), columns_listed_in_errors(cells.names):
        try:
            return read(options_reusing(*_OPTIONS_ALWAYS_REUSED))
        except ValueError:
            with contextlib.suppress(ValueError):
                fuller = options_reusing(*_OPTIONS_ALWAYS_REUSED, *_OPTIONS_REUSED_IF_NEEDED)
                if fuller != options_reusing(*_OPTIONS_ALWAYS_REUSED):
                    return read(fuller)
            raise


def _fitted_columns(cells: Cells, fitted: PriceHistory) -> dict[str, str]:
    """Return ``price=`` and ``volume=`` options that name the columns an earlier fit was read from.

    They are needed where the table ``cells`` has the fit's price column, but would be mistaken for
    a wide table with one asset's closes in each column. Otherwise the result is empty.
    """
    names = {role: fitted.columns.get(role, "") for role in ("price", "volume")}
    found = {role: name for role, name in names.items() if name and name in cells.names}
    return found if "price" in found and cells.closes(Options()) else {}


def preferred_columns(fitted: PriceHistory | None) -> Mapping[str, str]:
    """Return, by role, the names of the columns that a download should be read from if it can."""
    if fitted is None:
        return {}
    if not is_yfinance(fitted.columns) or "price" in fitted.options:
        return fitted.columns
    # yfinance's "Close" is adjusted only if it stands alone, so an "Adj Close" must win over it.
    return {
        role: name for role, name in fitted.columns.items() if role != "price" or is_adjusted(name)
    }


def read_asset(
    cells: Cells,
    location: AssetLocation,
    name: str | None,
    fitted: PriceHistory | None,
    options: Options,
) -> PriceHistory:
    """Return the history of the asset at ``location`` in a table, sorted but not yet adjusted.

    ``name`` is what the asset is called in ``splits=``, and in the history if the table does not
    name it. It still has any blank rows, and is not yet resampled.
    """
    columns = cells.read(location, options, preferred_columns(fitted))
    if columns.offsets is not None:
        # One intraday bar looks like a daily one, so the fit must say whether it needs a zone.
        needs_zone = fitted is not None and getattr(fitted.index, "tz", None) is not None
        columns = columns._replace(labels=with_offsets(columns.labels, columns.offsets, needs_zone))
    suggest_grouping = partial(cells.suggest_grouping, options.by)
    columns, duplicates = one_row_per_date(columns, options, cells.row_noun, suggest_grouping)
    closed_days: list[Flaw] = []
    if location.column is not None and location.ticker is not None:
        # A ticker such as PRC says nothing of how the price is adjusted.
        columns = columns._replace(names={**columns.names, "price": CLOSE_IN_WIDE_TABLE})
    if options.values is None:
        columns, closed_days = without_closed_days(with_shares_as_volume(columns))

    last = columns.lines.size - 1
    repairs = [flaw.at_rows(min(flaw.first, last), min(flaw.last, last)) for flaw in duplicates]
    for time in columns.live_quotes:
        evidence = f"A row has the time {time} and no date."
        repairs.append(Flaw.repaired(last, last, "live quote", evidence, "It was left out."))
    history = PriceHistory(
        index=columns.labels,
        values=columns.values,
        columns=columns.names,
        ticker=columns.ticker,
        name=columns.ticker,
        adjusted=is_adjusted(columns.names["price"]) or is_yfinance(columns.names),
        repairs=(*repairs, *closed_days),
        reordered=bool((np.diff(columns.lines) < 0).any()),
        options=replace(options, adjust=columns.adjust, dayfirst=columns.dayfirst).non_default(),
    )
    if options.values is not None:
        history = with_given_returns(history, options.values)
    else:
        if location.column is not None or not name_fits_role(history.columns["price"], "price"):
            check_not_returns(history, str(location.ticker or history.columns["price"]))
        history = decode_crsp(with_remembered_source(history, cells.attrs))
    return _with_user_splits(replace(history, name=history.name or name), name, options, fitted)


def as_bars(history: PriceHistory, fitted: PriceHistory | None) -> PriceHistory:
    """Return a history resampled into bars, if its ``resample=`` option has yet to be applied.

    Any other history is returned as it is. ``fitted`` is the history that it is to follow, if any,
    whose time zone then sets the bars.
    """
    rule = history.options.get("resample")
    return history if rule is None or "began" in history.values else resample(history, rule, fitted)


def _with_user_splits(
    history: PriceHistory, name: str | None, options: Options, fitted: PriceHistory | None
) -> PriceHistory:
    """Return a history that holds the user's ``splits=`` for it, and those of the fit.

    They may be given by date, or under the asset's ``name`` or ticker.
    """
    given = as_splits({} if options.splits is None else options.splits)
    splits = {day: ratio for day, ratio in given.items() if not isinstance(ratio, dict)}
    splits |= given.get(str(name)) or given.get(str(history.name)) or {}
    if splits and fitted is None:  # a later download may well have been adjusted since
        _warn_of_absent_splits(history, splits, name)
    earlier = {} if fitted is None else fitted.splits
    return replace(history, splits={**earlier, **history.splits, **splits})


def _warn_of_absent_splits(
    history: PriceHistory, splits: Mapping[str, float], name: str | None
) -> None:
    """Warn of those of the user's splits that neither the price shows nor the source lists."""
    adjusted = replace(reconcile(history), splits=splits)
    ratios = np.nan_to_num(user_split_ratios(adjusted), nan=1.0)
    in_price = splits_in_price(adjusted["price"], ratios, expect_raw=True)
    absent = (ratios != in_price) & (ratios != history["split"])
    if absent.any():
        warn(
            f"Flawed data (split): the price of {name or 'this asset'} does not jump by the "
            f"ratio in splits= on {show_some(history.index[absent])}, so it was not adjusted. "
            "Check the date, and that the ratio is new shares for each old one.",
            FlawWarning,
        )
