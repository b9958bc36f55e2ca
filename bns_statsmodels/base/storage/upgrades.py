"""The contents of files of earlier format versions, converted to the next version.

``format3_design.json`` has the numbers of the adaptive scale that format 3 did not save. Names
are spelt out here, and not imported, because they are those that the old files have.
"""

import json
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...dates.clock import Clock
from ...dates.index_codec import decode_index, encode_index
from ...prices.units import Units
from ...readers.names import has_crsp_codes, is_adjusted, name_fits_role

Saved: TypeAlias = dict[str, Any]

_SHRUNK_IN_FORMAT_1 = (
    "short_weight",
    "long_weight",
    "short_decay",
    "asymmetry",
    "elasticity",
    "level_elasticity",
)
_STATE_IN_FORMAT_1 = ("level", "level_weight", "short", "long")  # after the factors
_WORDS_RENAMED_IN_FORMAT_4 = {"hazard": "excess", "reading": "proxy", "doubt": "threshold"}


def _samples(saved: Saved) -> list[Saved]:
    """Return a file's sample, and the one that was fitted if it has that too."""
    return [sample for sample in (saved["sample"], saved["training"]) if sample]


def _from_version_1(saved: Saved) -> Saved:
    """Return version 2, which adds bars, events and the calendar, and names the state's parts."""
    fit = saved["fit"]
    summary = saved.pop("digest")
    ending = saved.pop("ending")
    # A mean signal marks the adaptive scale of release 1.0, whose equations the fit keeps.
    mean_signal = fit.pop("mean_signal")
    fit["calibration"] = None if mean_signal is None else {"mean_signal": mean_signal}
    fit["shrunk"] = [] if mean_signal is None else list(_SHRUNK_IN_FORMAT_1)
    fit["uncertainty"] = {"cov": fit.pop("cov")}
    factors, averages = np.split(ending["state"], [saved["settings"].get("factors", 1)])
    state = {"factors": factors, **dict(zip(_STATE_IN_FORMAT_1, averages, strict=False))}
    if saved["kind"] == "multifactor":
        saved["settings"]["seasonal"] = True  # for a refit
    for sample in _samples(saved):
        sample.update(bars=None, return_unit=None, nights=None, events=None, notes=[])
        sample["price_column"] = summary["price_column"]
    schedule = {"label": ending["label"], "bar": ending["bar"], "week": None}
    return {
        **saved,
        "without_prior": None,
        "sample_summary": {**summary, "adjustments": {}, "nights_included": False, "notes": []},
        "origin": {"state": state, "schedule": schedule, "calendar": None},
    }


def _from_version_2(saved: Saved) -> Saved:
    """Return version 3, which adds the asset's name and the last prices, for ``update``."""
    for sample in _samples(saved):
        sample.update(
            asset=None, ticker=None, last_prices=None, last_raw_price=None, volume_factor=1.0
        )
    return saved


def _from_version_3(saved: Saved) -> Saved:
    """Return version 4, which adds the price history, regressors and the scale's design."""
    for sample in _samples(saved):
        index = decode_index(sample["index"])
        sample.update(regressors=None, realized=None, has_volume=True)
        sample["units"] = _units(sample)._asdict()
        sample.update(_breaks_and_nights(sample, index))
        sample["history"] = _history(sample, index)
    calibration = saved["fit"]["calibration"] or {}
    if "constants" in calibration:
        design = resources.files(__package__).joinpath("format3_design.json").read_text("utf-8")
        calibration["constants"] = _renamed(calibration["constants"])
        calibration["design"] = json.loads(design)
        saved["origin"]["state"]["regressors"] = np.zeros(0)
    calendar = saved["origin"]["calendar"]
    if calendar:
        calendar["cycles"] = {name: _renamed(cycle) for name, cycle in calendar["cycles"].items()}
        if calendar["announcements"]:
            calendar["announcements"] = _renamed(calendar["announcements"])
    return saved


def _renamed(part: Saved) -> Saved:
    """Return a part of a version 3 file with the words of its keys as version 4 has them."""
    return {
        "_".join(_WORDS_RENAMED_IN_FORMAT_4.get(word, word) for word in key.split("_")): value
        for key, value in part.items()
    }


def _units(sample: Saved) -> Units:
    """Return the units of a version 3 sample, and take the keys that held them out of it."""
    volume_factor = sample.pop("volume_factor")
    return_unit = sample.pop("return_unit")
    if sample["price_column"]:  # then the factor was for splits
        return Units(returns=return_unit or 1.0, volume=1.0, splits=volume_factor)
    return Units(returns=return_unit or None, volume=volume_factor, splits=1.0)


def _breaks_and_nights(sample: Saved, index: pd.Index | None) -> Saved:
    """Return the mask of steps dropped at a break, and the returns of the nights among them.

    Version 3 only counted the breaks, and kept a return across a hole among the nights.
    """
    count = sample.pop("gaps")
    clock = Clock.of(index, 2)
    if not count or clock is None:
        return {"breaks": None, "nights": None}
    dropped = np.isnan(sample["returns"])
    first_is_break = count > (clock.breaks & dropped[1:]).sum()
    breaks = dropped & np.append(first_is_break, clock.breaks)
    is_night = np.append(clock.intraday, clock.nights)
    if sample["nights"] is None or not (is_night & breaks).any():
        return {"breaks": breaks, "nights": None}
    return {"breaks": breaks, "nights": np.where(is_night, sample["nights"], np.nan)}


def _history(sample: Saved, index: pd.Index | None) -> Saved | None:
    """Return a price history of what version 3 kept: names, notes, and the last two prices.

    It takes those keys out of the sample. A fit to returns has no history.
    """
    name = sample.pop("asset")
    ticker = sample.pop("ticker")
    prices = sample.pop("last_prices")
    raw_price = sample.pop("last_raw_price")
    notes = sample.pop("notes")
    column = sample["price_column"]
    if index is None or (column is None and prices is None):
        return None
    values = {} if prices is None or index.size < 2 else {"price": prices}
    if values and raw_price is not None:
        values["raw_price"] = np.array([np.nan, raw_price])
    _, volume_name = sample["names"]
    flaw = {"first": 0, "last": 0, "kind": "price adjusted", "serious": False, "repair": ""}
    return {
        "index": encode_index(index[-2:]),
        "values": values,
        "columns": {"price": column, "volume": volume_name} if column else {},
        "ticker": ticker,
        "name": name,
        "adjusted": is_adjusted(column) or has_crsp_codes(column) or raw_price is not None,
        "reconciled": True,
        "compounded": name_fits_role(column, "return"),
        "repairs": [{**flaw, "evidence": note} for note in notes],
        "options": {},
    }


def _from_version_4(saved: Saved) -> Saved:
    """Return version 5, in which resampled prices keep the rows behind their last bars."""
    for sample in _samples(saved):
        if sample["history"] is not None:
            sample["history"]["source_rows"] = None
    return saved


def _from_version_5(saved: Saved) -> Saved:
    """Return version 6, which adds the jackknife's blocks, and tests whose p-values hold."""
    for fit in (saved["fit"], saved["without_prior"]):
        if fit is not None and fit["uncertainty"] is not None:
            fit["uncertainty"]["blocks"] = 0
    summary = saved["sample_summary"]
    if summary is not None:
        summary["tests"] = None
        for name in ("serial_pvalue", "squares_pvalue", "normal_pvalue"):  # chi-squared ones
            summary["residuals"].pop(name, None)
    return saved


# Keyed by the version that each converts from.
UPGRADES: dict[int, Callable[[Saved], Saved]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
    4: _from_version_4,
    5: _from_version_5,
}
