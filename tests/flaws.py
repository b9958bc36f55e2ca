"""Flaws of real price files, to put into a frame of prices and volume."""

import numpy as np
import pandas as pd

from bns_statsmodels import MultiFactorBNSModel

from .support import others_warnings_ignored


def _scaled(row, columns, factor):
    def flaw(frame):
        frame = frame.astype(float)
        frame.loc[frame.index[row], frame.filter(regex=columns).columns] *= factor
        return frame

    return flaw


def _followed_by(days, move, volume):
    """Further days whose prices are the last close times ``move``."""

    def flaw(frame):
        last = frame.iloc[-1].astype(float)
        last[last.filter(regex="open|high|low").index] = last.get("close", np.nan)
        dates = pd.bdate_range(frame.index[-1], periods=days + 1)[1:]
        rows = pd.DataFrame([last * move] * days, dates)
        return pd.concat([frame, rows.assign(volume=volume * frame["volume"].iloc[-20:].mean())])

    return flaw


# Each flaw, the range for its effect on the one-day value at risk, and how it is listed.
FLAWS = {
    "wild last volume": (_scaled(-1, "volume", 1000), (0.8, 2), "wild volume"),
    "wild old volume": (_scaled(-700, "volume", 1000), (0.93, 1.07), "wild volume"),
    "halt": (_followed_by(5, 1.0, 0), (0.85, 1.5), "no trading"),
    "placeholder volume": (_scaled(-1, "volume", 0), (0.85, 1.2), "volume missing"),
    "wild price": (_scaled(-100, "close|price", 37), (0.8, 1.4), "move capped"),
    "wild low": (_scaled(-1, "low", 0.1), (0.8, 1.2), "no usable bar"),
    "fall without volume": (_followed_by(1, 0.85, np.nan), (1.3, 5), "volume missing"),
    "unfinished bar": (_followed_by(1, 1.001, 0.1), (0.85, 1.2), "short day"),
    "real crash": (_followed_by(1, 0.94, 4), (1.3, 5), None),
}


def value_at_risk_ratio(frame, flaw, bars):
    with others_warnings_ignored():  # of the flaw
        fits = [MultiFactorBNSModel.from_prices(f, bars=bars).fit() for f in (flaw(frame), frame)]
    flawed, clean = (res.get_forecast().value_at_risk().iloc[0] for res in fits)
    return flawed / clean
