"""Catches the slips that would make a comparison with a user's own forecast meaningless."""

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import show
from .._typing import Array, Data
from ..sample.input_series import as_column
from ..stats.forecast_tests import LOSSES, diebold_mariano

_FEWEST_TO_JUDGE = 50
# Sizes of the log of a ratio of two forecasts.
_ABSURD = np.log(300)  # on one date
_IMPOSSIBLE = np.log(12)  # in their typical level
_ODD = np.log(3)  # in their typical level
_SIMILAR = _ODD / 2  # in their typical level


def aligned(other: Data, own: pd.Series, labelled: bool, kind: str) -> pd.Series:
    """Return a user's forecasts on those dates of ``own`` that they have.

    ``labelled`` says that the model's data had labels. ``kind`` names what is forecast, for errors.
    """
    column = as_column(other, "The other forecast")
    if (column.values <= 0).any():
        where = column.where((column.values <= 0).argmax())
        raise ValueError(f"The other forecast must be a positive {kind}, but is not at {where}.")
    if not (labelled or column.labels is None or column.labels.equals(own.index)):
        raise ValueError(
            "The model's data were arrays, so there are no labels to align on. Pass one value "
            "for each row of forecasts."
        )
    if column.labels is None and column.values.size != own.size:
        raise ValueError(
            f"The other forecast has {column.values.size} values, not {own.size}. Pass a "
            "Series labelled by date, or one value for each row of forecasts."
        )
    rival = pd.Series(column.values, own.index if column.labels is None else column.labels)
    return rival.reindex(own.index).dropna()


def check_overlap(rival: pd.Series | pd.DataFrame, own: pd.DataFrame, horizon: int) -> None:
    """Raise if a rival, once aligned, has no more forecasts than the horizon has steps."""
    if len(rival) <= horizon:
        raise ValueError(
            f"The other forecast shares {len(rival)} dates with this one, which runs from "
            f"{show(own.index[0])} to {show(own.index[-1])}. Check its index."
        )


def check_same_returns(own: pd.Series, other: pd.Series) -> None:
    """Raise unless two backtests' aligned returns are the same, but for dividends and rounding."""
    ratio = other.std() / own.std()
    if abs(np.log(ratio)) > _SIMILAR:
        raise ValueError(
            f"The other backtest's returns are about {ratio:.3g} times these. Build both models "
            "on the same returns, in one unit."
        )
    differs = abs(other - own) > 0.2 * own.std()
    if differs.mean() > 0.1:
        raise ValueError(
            f"The other backtest has other returns, first in the row {show(differs.idxmax())}. "
            "Build both models on the same returns. Arrays must begin on the same day."
        )


def check_same_size(rival: pd.DataFrame, own: pd.DataFrame) -> None:
    """Raise if a user's risk figures are so far from ours that they must be in another unit."""
    ratio = (rival / own[rival.columns]).median().max()
    if abs(np.log(ratio)) > _IMPOSSIBLE:
        raise ValueError(
            f"The other risk figures are about {ratio:.3g} times these. They must be losses in "
            "the unit of the returns."
        )


def warn_if_broken_down(rival: pd.Series, own: pd.Series) -> bool:
    """Warn if two forecasts of variance are absurdly far apart on any date, and return whether.

    A few such variances, as EGARCH gives on thin stocks, decide a mean loss alone.
    """
    apart = abs(np.log(rival / own)) > _ABSURD
    if apart.any():
        warn(
            f"The two forecasts differ {np.exp(_ABSURD):.0f}-fold or more on {apart.sum():,} "
            f"dates, first on {show(apart.idxmax())}. One has broken down, so ignore the test.",
            ValueWarning,
        )
    return bool(apart.any())


def _log_level(variance: Array, own: Array, realized: Array) -> float:
    """Return the log of the typical ratio of a rival's ``variance`` forecasts to a benchmark.

    There are two benchmarks: this model's forecasts ``own``, and the squared returns ``realized``.
    The log ratio that is nearer to zero is returned, so it is far from zero only if the rival is
    out of scale with both.
    """
    with np.errstate(divide="ignore"):
        against_ours = np.median(np.log(variance / own))
        against_realized = -np.log(np.mean(realized / variance))
    return float(min(against_ours, against_realized, key=abs))


def check_unit(rival: Array, own: Array, realized: Array, horizon: int) -> None:
    """Raise, or in doubt warn, if a user's variances are in another unit or are volatilities.

    ``own`` has our variances on the same dates, and ``realized`` the squared returns.
    """
    level = _log_level(rival, own, realized)
    square_fits = abs(_log_level(rival**2, own, realized)) < _SIMILAR
    size = f"The other forecast is about {np.exp(level):.3g} times the variance of these returns"
    if abs(level) > _ODD and square_fits:
        raise ValueError(f"{size}. It looks like a volatility: square it.")
    if abs(level) > _IMPOSSIBLE:
        steps = f", and that it covers all {horizon} steps" if horizon > 1 else ""
        raise ValueError(
            f"{size}. Check for percent against fractions, a yearly figure, or a volatility{steps}."
        )
    if abs(level) > _ODD:
        steps = (
            f", and that it is the variance of the sum of {horizon} steps" if horizon > 1 else ""
        )
        warn(f"{size}. Check its unit{steps}.", ValueWarning)
    elif square_fits and rival.size >= _FEWEST_TO_JUDGE and np.ptp(rival) > 0:
        # In percent a volatility is about as large as its square, but moves half as much.
        loss_of_squaring = LOSSES["qlike"](rival**2, realized) - LOSSES["qlike"](rival, realized)
        if diebold_mariano(loss_of_squaring, horizon)["statistic"] < -2:
            warn(
                "The square of the other forecast is clearly a better one. If it is a volatility, "
                "square it.",
                ValueWarning,
            )


def _reaction_lag(changes: Array, news: pd.Series, horizon: int) -> int:
    """Return the number of rows by which a forecast's ``changes`` lag the ``news`` in returns.

    It is the lag with the highest rank correlation between the two, if that is clearly higher than
    at ``horizon``. Otherwise, or with too few data, it is ``horizon``: the lag of a forecast that
    is labelled rightly, by the last date that it covers.
    """
    scores = {}
    for lag in sorted({*range(-1, min(horizon, 22)), horizon - 1, horizon, horizon + 1}):
        pairs = np.array([changes, news.shift(lag).to_numpy()])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        count = pairs.shape[1]
        if count < _FEWEST_TO_JUDGE or not np.ptp(pairs, axis=1).all():
            return horizon
        # In standard errors of a correlation of zero.
        scores[lag] = np.corrcoef(stats.rankdata(pairs, axis=1))[0, 1] * np.sqrt(count)
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > max(4, scores[horizon] + 2) else horizon


def warn_if_shifted(rival: pd.Series, own: pd.Series, returns: pd.Series, horizon: int) -> None:
    """Warn if a user's forecasts are labelled too early or too late.

    A forecast jumps after a large return, as ``own`` does. That shows which day it last saw.
    """
    if not returns.index.is_unique:
        return
    changes = np.log(rival).reindex(returns.index).diff().to_numpy()
    own_changes = np.log(own).reindex(returns.index).diff()
    surprises = abs(returns) / abs(returns).rolling(60, min_periods=5).mean().shift()
    for news in (surprises, own_changes.shift(-horizon)):
        lag = _reaction_lag(changes, news, horizon)
        if lag == horizon:
            continue
        fault = "uses returns that it should forecast" if lag < horizon else "is a step out of date"
        warn(
            f"The other forecast looks shifted: it {fault}, so this test may name the wrong "
            "winner. Label each by the last date that it is for, not the date on which it is "
            f"made, as arch does. Here that means .shift({horizon - lag}).",
            ValueWarning,
        )
        return
