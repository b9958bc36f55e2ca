"""What each test of a backtest concludes, as data and in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

RATE = "rate (Kupiec)"
INDEPENDENCE = "independence"
CONDITIONAL_COVERAGE = "both (Christoffersen)"
SHORTFALL = "expected shortfall"
TRAFFIC_LIGHT = "Basel traffic light"
COMPARISON_LEVEL = 0.05


class Verdict(NamedTuple):
    """The conclusion of one test.

    Attributes
    ----------
    pvalue : float
        NaN if there could be no test, and for the traffic light.
    rejected : bool
        Whether the forecasts failed the test.
    finding : str
        What was found, in words.
    """

    pvalue: float
    rejected: bool
    finding: str

    @property
    def text(self) -> str:
        """The finding, after "pass" or "FAIL" if there was a test."""
        if np.isnan(self.pvalue):
            return self.finding
        return f"FAIL: {self.finding}" if self.rejected else f"pass: {self.finding}"


def _verdict(pvalue: float, level: float, if_passed: str, if_rejected: str) -> Verdict:
    """Return the verdict of a test with this p-value, at the significance ``level``."""
    if np.isnan(pvalue):
        return Verdict(pvalue, rejected=False, finding="no test: too few breaches or forecasts")
    rejected = bool(pvalue < level)
    return Verdict(pvalue, rejected, if_rejected if rejected else if_passed)


def risk_verdicts(
    coverage: pd.Series, shortfall: pd.Series, light: pd.Series, alpha: float, level: float
) -> dict[str, Verdict]:
    """Return the verdict of each test of one method's risk figures, by the name of the test.

    ``coverage``, ``shortfall`` and ``light`` are that method's rows of the backtest's tables.
    ``alpha`` is the tail probability of value at risk, and ``level`` the significance level.
    """
    if coverage["tested_hits"] > alpha * coverage["tested_nobs"]:
        wrong_rate = "too many breaches, risk understated"
    else:
        wrong_rate = "too few breaches, risk overstated"
    # Without a breach there is nothing that could cluster.
    clustering = coverage["independence"] if coverage["tested_hits"] else np.nan
    breaches = "breach" if light["hits"] == 1 else "breaches"
    zone = f"{light['zone']}: {light['hits']} {breaches} in the last {light['nobs']}"
    return {
        RATE: _verdict(
            coverage["kupiec"], level, "the number of breaches is plausible", wrong_rate
        ),
        INDEPENDENCE: _verdict(
            clustering, level, "no sign that breaches cluster", "breaches cluster"
        ),
        CONDITIONAL_COVERAGE: _verdict(
            coverage["conditional"],
            level,
            "their number and spacing are plausible",
            "their number or spacing is wrong",
        ),
        SHORTFALL: _verdict(
            shortfall["pvalue"],
            level,
            "tail losses are not beyond the forecast",
            "tail losses are larger than forecast",
        ),
        TRAFFIC_LIGHT: Verdict(
            np.nan, rejected=False, finding=zone if light["nobs"] else "no forecasts"
        ),
    }


def winner(difference: float, pvalue: float) -> str:
    """Return in words which forecast a Diebold-Mariano test favours, if either.

    ``difference`` is this model's mean loss less the rival's.
    """
    if pvalue < COMPARISON_LEVEL:
        return "this model is better" if difference < 0 else "the rival is better"
    return "no clear winner"
