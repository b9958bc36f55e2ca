"""Errors and warnings where a download disagrees with the sample, or leaves a doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._messages import show, show_some
from ..._typing import Array
from ...exceptions import FlawWarning
from ...readers.names import counts_shares
from ..adjusting.listed_splits import is_split_sized
from ..adjusting.reconcile import reconcile
from ..adjusting.volume import ROUND_LOT
from ..history import PriceHistory
from ..units import price_rounding
from .join import Join
from .overlap import Overlap
from .vendor_adjustments import VOLUME_REVISION

_SAMPLE_KEPT = "The sample keeps its own. To use the vendor's, fit afresh."
_DOWNLOAD_TAKEN = "The vendor's rows were taken, as they come after the fit."
_ROWS_FOR_USUAL_RETURN = 250
_RETURN_REVISION = 0.1  # the share of the usual absolute return by which two may differ
_ROWS_FOR_REPEATS = 59  # among which an equal volume shows that repeats are normal
_CLEARLY_LESS = 0.8  # the share of a volume, or of a bar's length, below which some is missing


def check_same_series(old: PriceHistory, new: PriceHistory) -> None:
    """Raise if a download has another ticker or kind of volume, unless the user named it."""
    if old.has_volume != new.has_volume:
        how = "with" if old.has_volume else "without"
        raise ValueError(f"The model was fitted {how} volume. To change that, fit afresh.")
    old_name = old.columns.get("volume")
    new_name = new.columns["volume"]
    if old_name and "volume" not in new.options:
        both_count_shares = counts_shares(old_name) and counts_shares(new_name)
        if not both_count_shares and new_name.casefold() != old_name.casefold():
            raise ValueError(
                f"The model was fitted to the column {old_name!r}, and the new prices have "
                f"{new_name!r}. If that is the same measure, pass volume={new_name!r}."
            )
    old_symbol = _symbol(old)
    new_symbol = _symbol(new)
    if old_symbol and new_symbol and old_symbol != new_symbol and "ticker" not in new.options:
        raise ValueError(
            f"The model was fitted to {old.ticker!r}, and the new prices are of {new.ticker!r}. "
            f"If the ticker has changed, pass ticker={new.ticker!r}."
        )


def _symbol(history: PriceHistory) -> str | None:
    """Return the first word of the ticker in lower case, if any: Bloomberg adds the market."""
    words = (history.ticker or "").casefold().split()
    return words[0] if words else None


def report_conflicts(join: Join) -> None:
    """Warn of the dates on which a download disagrees with the sample, and raise if most do.

    The last old bar may have been unfinished, so it may differ.
    """
    if join.old.splits != join.new.splits:  # a split that the user has just given is no conflict
        join = replace(join, old=replace(join.old, splits=join.new.splits))
    overlap = join.overlap
    old = join.reconciled_old
    new = reconcile(join.new)
    other_returns = _rows_with_other_returns(join, new)
    other_volumes = _rows_with_other_volumes(join, new)
    only_in_new = _absent_from(overlap.new_keys, overlap.old_keys[1:]) & ~np.isnan(new["price"])
    for what, rows in (
        ("another return", other_returns),
        ("another volume", other_volumes),
        ("a row that the sample lacks", np.flatnonzero(only_in_new)),
    ):
        _warn_of_conflict(what, overlap.new_dates[rows[~join.taken[rows]]], _SAMPLE_KEPT)
        _warn_of_conflict(what, overlap.new_dates[rows[join.taken[rows]]], _DOWNLOAD_TAKEN)
    observed = ~np.isnan(old["volume" if old.has_volume else "price"])
    only_in_old = _absent_from(overlap.old_keys, overlap.new_keys) & observed
    _warn_of_conflict("no row", overlap.old_dates[only_in_old], _SAMPLE_KEPT)
    if overlap.reaches_end:
        _warn_of_doubts(join)
        _warn_of_flawed_download(join)


def _rows_with_other_returns(join: Join, reconciled_new: PriceHistory) -> Array:
    """Return the downloaded rows whose return is not the sample's. Raise if most are not."""
    overlap = join.overlap
    old_returns = join.reconciled_old.returns
    usual = np.nan_to_num(
        pd.Series(abs(old_returns)).dropna().iloc[-_ROWS_FOR_USUAL_RETURN:].mean()
    )
    differences = abs(reconciled_new.returns[overlap.new_rows] - old_returns[overlap.old_rows])
    rounding = np.nan_to_num(price_rounding(join.new["price"])[overlap.new_rows])
    compared = overlap.finished & overlap.same_step & ~np.isnan(differences)
    differs = compared & (differences > _RETURN_REVISION * usual + 2 * rounding)
    _refuse_if_most_differ("return", differs, compared, overlap)
    return overlap.new_rows[differs]


def _rows_with_other_volumes(join: Join, reconciled_new: PriceHistory) -> Array:
    """Return the downloaded rows whose volume is not the sample's. Raise if most are not.

    A volume differs only if it does both as it was given and as it is adjusted.
    """
    overlap = join.overlap
    old = join.reconciled_old
    as_given = _volumes_differ(join.old, join.new, join.adjustment.ratio("volume"), overlap)
    as_adjusted = _volumes_differ(old, reconciled_new, join.volume_ratio, overlap)
    missing = np.isnan(old["volume"][overlap.old_rows] + reconciled_new["volume"][overlap.new_rows])
    compared = overlap.finished & ~missing
    differs = compared & as_given & as_adjusted
    _refuse_if_most_differ("volume", differs, compared, overlap)
    return overlap.new_rows[differs]


def _volumes_differ(old: PriceHistory, new: PriceHistory, ratio: float, overlap: Overlap) -> Array:
    """Return a mask of the common bars whose new volume is not about ``ratio`` times the old."""
    in_round_lots = (np.nan_to_num(new["volume"]) % ROUND_LOT == 0).all()
    rounding = ROUND_LOT if in_round_lots else 0
    expected = ratio * old["volume"][overlap.old_rows]
    return abs(new["volume"][overlap.new_rows] - expected) > VOLUME_REVISION * expected + rounding


def _refuse_if_most_differ(what: str, differs: Array, compared: Array, overlap: Overlap) -> None:
    """Raise if so many common bars differ that the download must be of another series."""
    if differs.sum() > max(compared.sum() / 2, 2):
        first = overlap.new_dates[overlap.new_rows[differs.argmax()]]
        raise ValueError(
            f"The new prices conflict with the sample: the {what} differs on {differs.sum():,} "
            f"of the {compared.sum():,} dates that they share, first on {show(first)}. Check that "
            "they are of the same asset, columns and time zone."
        )


def _absent_from(keys: Array, others: Array) -> Array:
    """Return a mask of the bars in ``keys`` that ``others`` lacks, strictly within its span.

    The first of ``keys`` is never marked.
    """
    return (keys > max(others[0], keys[0])) & (keys < others[-1]) & ~np.isin(keys, others)


def _warn_of_conflict(what: str, dates: pd.DatetimeIndex, outcome: str) -> None:
    """Warn that the download has ``what`` on these dates, if there are any."""
    if dates.size:
        warn(
            f"The new prices conflict with the sample: they have {what} on {show_some(dates)}. "
            f"{outcome}",
            ValueWarning,
        )


def _warn_of_doubts(join: Join) -> None:
    """Warn where the join rests on a guess, or the download looks older than the sample."""
    last_date = show(join.overlap.old_dates[-1])
    price_ratio = join.price_ratio
    volume_unchanged = np.isclose(join.volume_ratio, 1)
    revised_volume = join.reconciled["volume"][join.last_old_row]
    if volume_unchanged and revised_volume < _CLEARLY_LESS * join.reconciled_old["volume"][-1]:
        warn(
            f"The revised bar of {last_date} has less volume than the one that it replaces. Check "
            "that this download is the latest.",
            ValueWarning,
        )
    if join.adjustment.doubtful:
        guess = "a correction" if price_ratio == 1 else "an adjustment for a split or a dividend"
        warn(
            f"The price of {last_date} has changed, and one row in common cannot show why. It was "
            f"taken for {guess}. To be sure, pass prices that begin a few days earlier.",
            ValueWarning,
        )
    is_hundredfold = np.isclose(abs(np.log10(price_ratio)), 2, atol=0.005)
    if is_hundredfold and volume_unchanged:
        warn(
            f"The vendor has multiplied earlier prices by {price_ratio:.3g}, as in a change "
            "between pence and pounds. Returns are not affected, but shares are now valued in the "
            "new unit, so check any currencies= of a portfolio.",
            ValueWarning,
        )
    elif (
        is_split_sized(price_ratio)
        and is_split_sized(join.adjustment.ratio("price"))
        and volume_unchanged
        and counts_shares(join.reconciled.columns["volume"])
        and join.old.adjusted == join.new.adjusted
    ):
        warn(
            f"The vendor has multiplied earlier prices by {price_ratio:.3g}, but not changed their "
            "volume. If that was for a split, the new volumes are on another basis than the old: "
            "adjust them, or fit afresh.",
            ValueWarning,
        )


def _warn_of_flawed_download(join: Join) -> None:
    """Warn of the flaws that only the rows of a download can have."""
    history = join.reconciled
    last_old = join.last_old_row
    first_new = last_old + 1
    volume = history["volume"]
    new_returns = history.returns[first_new:]

    missing = np.isnan(new_returns) | (np.isnan(volume[first_new:]) & history.has_volume)
    if missing.any():
        warn(
            f"Flawed data (missing value), {show(history.index[first_new + missing.argmax()])}: "
            "the volume, the price or the price before it is missing, so forecasts may not see "
            "that move. A later download that overlaps can fill it in.",
            FlawWarning,
        )
    # Resampled downloads that do not overlap may each lack a part of the bar at which they meet.
    if "began" in history.values and not join.overlap.old_rows.size:
        lengths = history["ended"] - history["began"]
        shortest_usual = np.quantile(lengths[:first_new], 0.05)
        is_short = lengths[last_old : first_new + 1] < _CLEARLY_LESS * shortest_usual
        for row in last_old + np.flatnonzero(is_short):
            warn(
                f"Flawed data (missing dates), {show(history.index[row])}: the rows of this bar "
                "cover only a part of it. Unless the market closed early, pass prices that overlap "
                "the sample.",
                FlawWarning,
            )
    repeats = new_returns.size and new_returns[0] == 0 and volume[first_new] == volume[last_old]
    if repeats and (volume[last_old] != volume[:last_old][-_ROWS_FOR_REPEATS:]).all():
        warn(
            f"Flawed data (repeated bar), {show(history.index[first_new])}: the price and the "
            f"volume are those of {show(history.index[last_old])}. Check that the vendor has the "
            "new day.",
            FlawWarning,
        )
