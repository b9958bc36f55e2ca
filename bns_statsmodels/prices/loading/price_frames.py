"""A history as the frame that ``read_prices`` returns, and such a frame as a history again.

The frame's ``attrs`` remember its source, so that a model given the frame does not adjust it twice,
and can later be updated from the same vendor's files.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._messages import show
from ..._typing import Array
from ...dates.clock import clock_times
from ...dates.labels import as_dates
from ...readers.names import is_adjusted, name_fits_role
from ..adjusting.reconcile import reconcile
from ..flaw import Flaw
from ..history import PriceHistory
from .resampling import realized_variance

_ATTRS_OF_EACH_ASSET = (
    "columns",
    "adjusted",
    "splits",
    "traded",
    "compounded",
)  # that a panel remembers
_RATIO_STEP = 1e-3  # in logs: a smaller change in the adjustment may be rounding
# Every asset of a panel asks for the same text in turn.
_parse_json = lru_cache(maxsize=1)(json.loads)


class FrameParts(NamedTuple):
    """What one asset's frame is made of."""

    dates: pd.DatetimeIndex
    columns: dict[str, Array]
    attrs: dict[str, Any]


def as_frame(history: PriceHistory, with_ohlc: bool) -> pd.DataFrame:
    """Return the adjusted price and volume by date, as ``read_prices`` does."""
    parts = as_columns(history, with_ohlc)
    frame = pd.DataFrame(parts.columns, parts.dates.rename("date"))
    frame.attrs = parts.attrs
    return frame


def as_columns(history: PriceHistory, with_ohlc: bool) -> FrameParts:
    """Return the adjusted price and volume, and what their frame remembers of the source.

    ``with_ohlc`` adds the open, high and low if the history has them, adjusted as the price is.
    """
    history = reconcile(history)
    price = history["price"]
    columns = {"price": price}
    if history.has_volume:
        columns["volume"] = history["volume"]
    if with_ohlc and "close" in history.values:
        close = history["close"]
        for role in ("open", "high", "low"):
            # Dividing first keeps an open that equals the close equal to the price.
            with np.errstate(all="ignore"):
                adjusted = history[role] / close * price
            columns[role] = np.where(close == price, history[role], adjusted)
    attrs: dict[str, Any] = {
        "columns": {role: history.columns[role] for role in columns},
        "ticker": history.ticker,
        "name": history.name,
        "adjusted": history.adjusted,
    }
    if "squares" in history.values or "realized" in history.values:
        columns["realized_variance"] = realized_variance(history)
    if "values" in history.options:
        attrs["compounded"] = True
    elif {"raw_price", "traded_price"} & history.values.keys() and not history.compounded:
        attrs |= _traded_over_adjusted(history)
    if history.splits:
        attrs["splits"] = dict(history.splits)
    attrs["repairs"] = [
        {
            "first": show(history.index[flaw.first]),
            "last": show(history.index[flaw.last]),
            "kind": flaw.kind,
            "evidence": flaw.evidence,
            "action": flaw.repair,
        }
        for flaw in history.repairs
    ]
    return FrameParts(history.dates, columns, attrs)


def _traded_over_adjusted(history: PriceHistory) -> dict[str, str]:
    """Return the ``attrs`` entry "traded": the ratios of the unadjusted close to the price.

    Each ratio comes with the last time until which it holds, so shares are valued rightly wherever
    the user cuts the frame. The result is empty if the two prices are the same.
    """
    with np.errstate(all="ignore"):
        ratios = history.traded_price / history["price"]
        known = np.flatnonzero(np.isfinite(ratios) & (ratios > 0))
    if not (abs(ratios[known] - 1) > 1e-12).any():
        return {}
    levels = np.round(np.log(ratios[known] / ratios[known[-1]]) / _RATIO_STEP)
    ends = known[np.diff(levels, append=np.inf) != 0]
    # As text, because pandas copies attrs at every step.
    steps = [clock_times(history.dates[ends]).tolist(), ratios[ends].tolist()]
    return {"traded": json.dumps(steps)}


def _with_traded_price(history: PriceHistory, remembered: str) -> PriceHistory:
    """Return a history with the closes as traded, from what ``_traded_over_adjusted`` wrote."""
    dates = as_dates(history.index)
    if dates is None:
        return history
    ends, ratios = json.loads(remembered)
    ratio = np.append(ratios, np.nan)[np.searchsorted(ends, clock_times(dates))]
    return history.with_values(traded_price=ratio * history["price"])


def as_long_frame(assets: Mapping[str, FrameParts], failures: dict[str, str]) -> pd.DataFrame:
    """Return the assets stacked, with columns of dates and tickers, as ``read_panel`` does.

    ``failures`` says why each other asset was left out. Both are by ticker.
    """
    repairs = [
        {"ticker": ticker, **repair}
        for ticker, parts in assets.items()
        for repair in parts.attrs["repairs"]
    ]
    origins = {
        ticker: {key: parts.attrs[key] for key in _ATTRS_OF_EACH_ASSET if key in parts.attrs}
        for ticker, parts in assets.items()
    }
    dates = [parts.dates for parts in assets.values()]
    if len({str(own.tz) for own in dates}) > 1:
        if not all(own.is_normalized for own in dates):
            raise ValueError("The assets' times are in different time zones. Convert them to one.")
        dates = [own.tz_localize(None) for own in dates]
    columns = {
        "date": dates[0].append(dates[1:]),
        "ticker": pd.Index(list(assets)).repeat([own.size for own in dates]),
    }
    for name in dict.fromkeys(name for parts in assets.values() for name in parts.columns):
        columns[name] = np.concatenate(
            [
                parts.columns[name] if name in parts.columns else np.full(parts.dates.size, np.nan)
                for parts in assets.values()
            ]
        )
    panel = pd.DataFrame(columns, copy=False)
    # The origins are kept as text, because pandas copies attrs at every step.
    panel.attrs = {"repairs": repairs, "failures": failures, "assets": json.dumps(origins)}
    first, *others = origins.values()
    if all(origin["columns"] == first["columns"] for origin in others):
        adjusted = all(origin["adjusted"] for origin in origins.values())
        panel.attrs.update(columns=first["columns"], adjusted=adjusted)
    return panel


def with_remembered_source(history: PriceHistory, attrs: Mapping[Any, Any]) -> PriceHistory:
    """Return a history with what its frame's ``attrs`` say of the source from which it first came.

    Frames that were not made here say nothing. If another column than "price" was taken for the
    price, only the names still hold.
    """
    if isinstance(attrs.get("assets"), str):
        attrs = {**attrs, **_parse_json(attrs["assets"]).get(history.ticker, {})}
    source_names = attrs.get("columns")
    if not isinstance(source_names, dict):
        return history
    has_same_price = history.columns["price"] == "price"
    history = replace(
        history,
        columns={role: str(source_names.get(name, name)) for role, name in history.columns.items()},
        ticker=history.ticker or attrs.get("ticker"),
        name=history.ticker or attrs.get("name"),
    )
    if not has_same_price:
        return history
    repairs = [
        Flaw.repaired(
            _nearest_row(history, repair["first"]),
            _nearest_row(history, repair["last"]),
            repair["kind"],
            repair["evidence"],
            repair["action"],
        )
        for repair in attrs.get("repairs", ())
        if repair.get("ticker", history.ticker) == history.ticker
    ]
    if "traded" in attrs:
        history = _with_traded_price(history, attrs["traded"])
    return replace(
        history,
        adjusted=bool(attrs.get("adjusted", is_adjusted(history.columns["price"]))),
        reconciled=True,
        compounded="compounded" in attrs or name_fits_role(history.columns["price"], "return"),
        repairs=(*repairs, *history.repairs),
        splits=dict(attrs.get("splits", {})),
    )


def _nearest_row(history: PriceHistory, date_text: str) -> int:
    """Return the first row on or after a date, or else the last, as the frame may be cut."""
    dates = as_dates(history.index)
    if dates is None:
        return 0
    date = pd.to_datetime(date_text, errors="coerce")
    return min(int((dates.tz_localize(None) < date).sum()), dates.size - 1)
