"""Rival forecasts of variance, on the windows of a backtest.

Each rival is a function of ``(rows, window, horizon)``. ``rows`` is a table from ``_measures``,
centred and scaled so that the returns have a variance of one in the first ``window`` rows. The
rival is fitted to those alone. It returns, after each of all the rows, its forecast of the
variance summed over the next ``horizon`` steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import optimize, signal, special
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from .._checks import import_extra, warn, warnings_collected
from .._typing import Array
from .._warning_filters import preserve_warning_filters
from ..forecast.forecast import TailRisk
from ..forecast.forecaster import moving_sum
from ..forecast.quantiles import Empirical, enough_draws
from ..multifactor.adaptive.screening import range_variance
from ..sample.sample import Sample
from .plan import Plan

RivalModel: TypeAlias = Callable[[pd.DataFrame, int, int], Array]

_RISKMETRICS_DECAY = 0.94
_LONGEST_GAP = 3  # rows, over which the last volume or realized variance stands in
_HAR_SPANS = (1, 5, 22)  # a day, a week and a month
_FEWEST_HAR_ROWS = 30
_BODY_WEIGHT = np.log(4) - 1  # in Garman and Klass's estimate

# GJR-X's constant, its weights of rises, falls and volume, and β. One start leans on the returns,
# and one on volume.
_GJR_X_STARTS = ([0.03, 0.03, 0.12, 0.01, 0.88], [0.05, 0.1, 0.2, 0.5, 0.3])
_GJR_X_BOUNDS = [(1e-6, 2), (0, 2), (0, 2), (0, 5), (0, 1)]
_GJR_X_PERSISTENCE = [0, 0.5, 0.5, 0, 1]


def _measures(sample: Sample) -> pd.DataFrame:
    """Return the rivals' input table: a row for each observation, with its ``returns``.

    ``session`` is the variance within the bar, by Garman and Klass, and ``night`` the squared
    overnight return. Without bars the first is the squared return and the second zero. ``volume``
    and ``realized`` are there if the sample has them.
    """
    returns = sample.returns
    session = returns**2
    night = np.zeros(returns.size)
    bars = sample.bars
    if bars is not None:
        estimate = (1 + _BODY_WEIGHT) * range_variance(bars) - _BODY_WEIGHT * bars.close**2
        usable = ~np.isnan(estimate)
        session = np.where(usable, estimate, session)
        night = np.where(usable, (returns - bars.close) ** 2, 0)
    measures = pd.DataFrame({"returns": returns, "session": session, "night": night})
    if sample.has_volume:
        measures["volume"] = sample.volume[1:]
    if sample.realized is not None:
        measures["realized"] = sample.realized
    return measures.iloc[sample.rows]


def _fit_by_arch(rows: pd.DataFrame, window: int, **specification: Any) -> Any:
    """Return arch's fit to the window, of a model with zero mean and this ``specification``."""
    arch = import_extra("arch", "arch")
    returns = rows["returns"].to_numpy()
    with preserve_warning_filters():  # arch uses catch_warnings
        model = arch.arch_model(returns, mean="Zero", rescale=False, **specification)
        fit = model.fit(last_obs=window, disp="off", show_warning=False)
    if fit.convergence_flag:
        warn("arch did not converge.", ConvergenceWarning)
    return fit


def _garch(rows: pd.DataFrame, window: int, horizon: int, asymmetric: bool) -> Array:
    """Return the variance forecasts of a GARCH(1, 1), or if ``asymmetric`` of a GJR-GARCH."""
    fit = _fit_by_arch(rows, window, o=int(asymmetric))
    forecast = fit.forecast(horizon=horizon, start=0, reindex=False)
    return forecast.variance.to_numpy().sum(axis=1)


def _egarch(rows: pd.DataFrame, window: int, horizon: int) -> Array:
    """Return the variance forecasts of an EGARCH(1, 1) with leverage.

    Beyond one step arch can only simulate. With normal shocks the mean has a closed form.
    """
    fit = _fit_by_arch(rows, window, vol="EGARCH", o=1)
    first = fit.forecast(start=0, reindex=False).variance.to_numpy()
    omega, alpha, gamma, beta = fit.params
    powers = beta ** np.arange(horizon)
    # For a normal z, E exp(a|z| + gz) is the sum of exp(s²/2) Φ(s) at s = a + g and a - g.
    slopes = np.outer([alpha + gamma, alpha - gamma], powers[:-1])
    shocks = special.logsumexp(slopes**2 / 2 + special.log_ndtr(slopes), axis=0)
    growth = (omega - alpha * np.sqrt(2 / np.pi)) * powers[:-1] + shocks
    return (first**powers * np.exp(np.append(0, growth.cumsum()))).sum(axis=1)


def _ewma(rows: pd.DataFrame, window: int, horizon: int) -> Array:
    """Return RiskMetrics' EWMA forecast, after each row, of the variance over ``horizon`` steps.

    The ``returns`` in ``rows`` are standardized to a variance of one in the estimation window, so
    the recursion starts from one. Nothing is estimated, so ``window`` is unused.
    """
    decay = _RISKMETRICS_DECAY
    squares = rows["returns"].to_numpy() ** 2
    variance, _ = signal.lfilter([1 - decay], [1, -decay], squares, zi=[decay])
    return horizon * variance


def _relative_to_window(rows: pd.DataFrame, column: str, window: int, rival: str) -> pd.Series:
    """Return a column over its mean in the window, with short gaps filled, or raise if absent."""
    if column not in rows:
        if column == "volume":
            raise ValueError(f"{rival!r} needs volume.")
        raise ValueError(f"{rival!r} needs realized variance. Build the model with realized=.")
    return (rows[column] / rows[column].iloc[:window].mean()).ffill(limit=_LONGEST_GAP)


def _gjr_x(rows: pd.DataFrame, window: int, horizon: int) -> Array:
    """Return a GJR-GARCH-X forecast, after each row, of the variance over ``horizon`` steps.

    With x the return and h its variance, h ← ω + (α + γ if x < 0, else α) x² + δ volume + β h. It
    is fitted by Gaussian quasi-likelihood to the first ``window`` of the ``rows``, which have
    standardized ``returns`` and ``volume``. Beyond one step, volume is forecast as an AR(1).
    """
    x = rows["returns"].to_numpy()
    volume = _relative_to_window(rows, "volume", window, "gjr-x").fillna(1.0).to_numpy()
    news = np.array([np.ones(x.size), x**2 * (x >= 0), x**2 * (x < 0), volume])

    def variance_after_each(params: Array) -> Array:
        *weights, beta = params
        variance, _ = signal.lfilter([1], [1, -beta], weights @ news, zi=[beta])
        return variance

    def qlike(params: Array) -> float:
        variance = np.append(1, variance_after_each(params)[: window - 1])
        return np.mean(np.log(variance) + x[:window] ** 2 / variance)

    stationary = optimize.LinearConstraint(_GJR_X_PERSISTENCE, 0, 1)
    searches = [
        optimize.minimize(
            qlike, start, bounds=_GJR_X_BOUNDS, constraints=stationary, method="SLSQP", tol=1e-9
        )
        for start in _GJR_X_STARTS
    ]
    best = min(searches, key=lambda search: search.fun)
    if not best.success:
        warn(best.message, ConvergenceWarning)
    omega, rise, fall, delta, beta = best.x
    persistence = (rise + fall) / 2 + beta
    # Further ahead, volume decays to its mean as a first-order autoregression.
    deviations = volume[:window] - 1
    decay = deviations[1:] @ deviations[:-1] / (deviations @ deviations)
    variance = variance_after_each(best.x)
    total = variance
    for step in range(1, horizon):
        variance = omega + delta * (1 + decay**step * (volume - 1)) + persistence * variance
        total = total + variance
    return total


def _har(rows: pd.DataFrame, window: int, horizon: int, realized: bool) -> Array:
    """Return the variance forecasts of Corsi's HAR regression, in logs and with leverage.

    Its measure of a day's variance is the ``realized`` one, or else that from the range.
    """
    first = max(_HAR_SPANS) - 1  # the first row with a month behind it
    last = window - horizon
    if last - first < _FEWEST_HAR_ROWS:
        fewest = first + horizon + _FEWEST_HAR_ROWS
        raise ValueError(f"A HAR needs a window of at least {fewest} rows.")
    if realized:
        measure = _relative_to_window(rows, "realized", window, "har-rv")
    else:
        measure = rows["session"] + rows["night"]
    measure = measure.clip(lower=measure.iloc[:window].mean() / 100)
    day, week, month = (np.log(measure.rolling(span).mean().to_numpy()) for span in _HAR_SPANS)
    returns = rows["returns"].to_numpy()
    fall = np.minimum(returns, 0) / np.exp(month / 2)
    design = np.column_stack([day, week, month, fall, np.ones(day.size)])
    target = moving_sum(measure.to_numpy()[first + 1 : window], horizon)
    squares = moving_sum((returns**2)[first + 1 : window], horizon)
    complete = np.flatnonzero(np.isfinite(design[first:last].sum(axis=1) + target))
    if complete.size < (last - first) / 4:
        return np.full(day.size, np.nan)
    slopes, *_ = np.linalg.lstsq(design[first + complete], np.log(target[complete]), rcond=None)
    variance = np.exp(design @ slopes)
    # The factor undoes the bias of the logs, and that of the measure.
    return variance * np.mean(squares[complete] / variance[first + complete])


BY_NAME: dict[str, RivalModel] = {
    "gjr": partial(_garch, asymmetric=True),
    "garch": partial(_garch, asymmetric=False),
    "egarch": _egarch,
    "ewma": _ewma,
    "har": partial(_har, realized=False),
    "gjr-x": _gjr_x,
    "har-rv": partial(_har, realized=True),
}


def _empirical_risk(returns: Array, variance: Array, window: int, plan: Plan) -> TailRisk:
    """Return a rival's out-of-sample value at risk and expected shortfall, by empirical quantiles.

    ``returns`` are demeaned, and the first ``window`` of them are the estimation sample.
    ``variance`` has the forecast, made after each return, for the sum over the plan's horizon. The
    quantiles of the standardized sums in the window are scaled by each forecast from the window's
    last row on. A figure for which the window is too short is NaN.
    """
    request = plan.request
    sums = moving_sum(returns[1:window], plan.horizon)
    sds = np.sqrt(variance)
    gains = -request.loss_sign * sums / sds[: sums.size]
    gains = gains[np.isfinite(gains)]
    law = Empirical(gains, np.zeros(()), sds[window - 1 :])
    missing = np.nan * sds[window - 1 :]
    has_limit = enough_draws(gains.size, request.alpha)
    has_tail = enough_draws(gains.size, request.es_alpha)
    return TailRisk(
        value_at_risk=-law.ppf(request.alpha) if has_limit else missing,
        threshold=-law.ppf(request.es_alpha) if has_tail else missing,
        expected_shortfall=-law.tail_mean(request.es_alpha) if has_tail else missing,
    )


def _after_window(rival: RivalModel, plan: Plan, measures: pd.DataFrame, stop: int) -> pd.DataFrame:
    """Return a rival's forecasts of variance and risk from one estimation window, as a table.

    The ``rival`` is fitted on the window that ends before observation ``stop``, and forecasts until
    the plan's next refit. ``measures`` is the table of returns and other inputs from ``_measures``.
    """
    start = plan.windows.observations(stop).start
    rows = measures.iloc[start : plan.forecast_starts(stop).stop - 1]
    window = stop - start
    mean, unit = rows["returns"].iloc[:window].agg(["mean", "var"])
    with np.errstate(all="ignore"):  # the optimiser's trial steps may overflow
        if unit > 0:
            scaled = (rows / unit).assign(returns=(rows["returns"] - mean) / np.sqrt(unit))
            variance = unit * rival(scaled, window, plan.horizon)
        else:
            variance = np.full(len(rows), np.nan)
        risk = _empirical_risk(rows["returns"].to_numpy() - mean, variance, window, plan)
    expected_loss = plan.request.loss_sign * plan.horizon * mean
    table = pd.DataFrame(risk._asdict(), plan.forecast_labels(stop)) + expected_loss
    return table.assign(variance=variance[window - 1 :])


def out_of_sample(rival: RivalModel, plan: Plan, sample: Sample) -> pd.DataFrame:
    """Return a rival's forecasts under a backtest's plan, labelled as the backtest's own are."""
    if not plan.stops.size:
        raise ValueError(
            f"A rival needs more than {plan.windows.size:,} returns. Use a shorter window."
        )
    measures = _measures(sample)
    with warnings_collected() as unconverged:
        pieces = [_after_window(rival, plan, measures, stop) for stop in plan.stops]
    if unconverged:
        warn(
            f"The rival's fit did not converge in {len(unconverged)} of {len(pieces)} windows. Its "
            "last values were used, which may flatter this model.",
            ConvergenceWarning,
        )
    forecasts = pd.concat(pieces)
    failed = ~forecasts["variance"].between(0, np.inf, "neither")
    if failed.any():
        warn(
            f"The rival gives no valid variance for {failed.sum():,} of {failed.size:,} forecasts, "
            "which are left out of the comparison.",
            ValueWarning,
        )
    return forecasts[~failed]
