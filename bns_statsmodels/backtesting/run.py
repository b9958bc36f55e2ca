"""``backtest``: out-of-sample forecasts with periodic refits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_count, warn
from .._choices import RISK_METHODS, Side
from .._facade import wrap
from .._habits import explains_other_spellings
from .._outcome import Outcome
from .._parallel import Workers
from ..base.fit import Fit
from ..base.fit_plots import subject_of
from ..base.model import VolumeModel
from ..base.specification import Specification
from ..exceptions import EstimationError
from ..forecast.forecast import Forecast, ForecastGroup, TailRisk
from ..forecast.forecaster import moving_sum
from ..forecast.risk_request import RiskRequest
from ..studies.estimates import Estimates, FitTable, stacked
from ..studies.rolling import fit_window
from ..studies.windows import Windows, specification_of
from .backtest import Backtest
from .plan import Plan
from .results import BacktestResults


@explains_other_spellings
def backtest(
    model: VolumeModel,
    window: int = 1000,
    refit: int = 250,
    *,
    horizon: int = 1,
    alpha: float = 0.01,
    es_alpha: float | None = None,
    side: Side = "long",
    expanding: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> BacktestResults:
    """Forecast every observation after the first window from earlier data alone.

    Parameters
    ----------
    model : BNSVolumeModel or MultiFactorBNSModel
        The model, built on the whole sample.
    window : int
        The number of observations in each fit, or in the first if ``expanding``.
    refit : int
        The number of forecasts between fits. If a fit fails, the one before it stays in use.
    horizon : int
        The number of steps that each forecast covers.
    alpha : float
        The probability with which value at risk should be exceeded.
    es_alpha : float, optional
        The tail probability of expected shortfall; by default ``alpha``.
    side : {"long", "short"}
        The position whose losses are forecast and tested.
    expanding : bool
        Whether every window begins with the sample.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all. Needs the ``parallel`` extra.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal and in a notebook.
    **fit_options
        Arguments of ``model.fit``.

    Returns
    -------
    BacktestResults
        The ``forecasts`` and their outcomes, with tests of the risk figures and comparisons with
        rival models.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel, backtest
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1501, rng=0)
    >>> test = backtest(BNSVolumeModel(path["returns"], path["volume"]), window=1000)
    >>> print(test.coverage().at["empirical", "nobs"])
    500
    """
    check_count("refit", refit)
    spec = specification_of(model)
    windows = Windows.checked(spec, window, refit, expanding)
    plan = Plan(windows, refit, RiskRequest.at_horizon(horizon, alpha, es_alpha, side=side))
    if not plan.stops.size:
        raise ValueError(
            f"window={window} and horizon={horizon} leave nothing to forecast in {spec.nobs} "
            "observations. Use a shorter window."
        )
    return wrap(BacktestResults, _run(spec, plan, fit_options, Workers(n_jobs, progress)))


def _run(spec: Specification, plan: Plan, options: Mapping[str, Any], workers: Workers) -> Backtest:
    """Fit every window of the plan, and return the forecasts that follow each."""
    stops = plan.stops
    tasks = [(spec, plan, stop, options) for stop in stops]
    fits, frames_by_stop = zip(*workers.run(_fit_and_forecast, tasks, "backtest"), strict=True)

    frames = []
    latest_fit = None
    for stop, fit, frame in zip(stops, fits, frames_by_stop, strict=True):
        if fit.succeeded:
            latest_fit = fit.value
            latest_stop = stop
            frames.append(frame)
        elif latest_fit is not None:
            frames.append(_forecasts(spec, plan, latest_fit, latest_stop, stop))
    if not frames:
        raise EstimationError(f"No window could be fitted. The first: {fits[0].reason}")
    unfitted = len(stops) - len(frames)
    if unfitted:
        warn(
            f"The first {unfitted:,} of {len(stops):,} fits failed, so the backtest begins "
            f"{unfitted * plan.refit:,} rows late. The first: {fits[0].reason}",
            ValueWarning,
        )
    forecasts = pd.concat(frames).dropna(subset="returns")
    if forecasts.empty:
        raise ValueError(
            f"Every run of horizon={plan.horizon} steps includes a dropped transition."
        )
    width = len(spec.param_names)
    return Backtest(
        plan,
        forecasts,
        FitTable(Estimates.of_fits(fits, width), plan.windows.labels(stops), spec.param_names),
        stacked(fits, "bse", width).copy,
        name=subject_of(spec).name,
        quantity="log return",
        methods=RISK_METHODS,
    )


def _fit_and_forecast(
    spec: Specification, plan: Plan, stop: int, options: dict[str, Any]
) -> tuple[Outcome[Fit], pd.DataFrame]:
    """Return the fit of one window and the forecasts from it, of which a failure has none."""
    fit = fit_window(spec, plan.windows, stop, options)
    return fit, _forecasts(spec, plan, fit.value, stop, stop) if fit.succeeded else pd.DataFrame()


def _forecasts(
    spec: Specification, plan: Plan, fit: Fit, fitted_stop: int, stop: int
) -> pd.DataFrame:
    """Return the forecasts after the window that ends at ``stop``, beside their outcomes.

    ``fit`` is of the window that ends at ``fitted_stop``: the same, or an earlier one that stands
    in for a failure.
    """
    windows = plan.windows
    horizon = plan.horizon
    first = windows.first_step(fitted_stop)
    origins = windows.positions[plan.forecast_starts(stop)] - first
    sample = spec.sample.section(first, first + origins[-1] + horizon)
    forecaster = spec.forecaster(fit.params, fit.calibration)
    training = forecaster.filter(windows.section(fitted_stop))
    rows = np.arange(origins.size)
    group = ForecastGroup.in_sample(forecaster.filter(sample), rows, origins, horizon)
    index = plan.forecast_labels(stop)
    forecast = Forecast(forecaster, [group], index, labelled=False, training=training)

    risk_by_method = {
        method: forecast.risk(replace(plan.request, method=method), cumulative=True)
        for method in RISK_METHODS
    }
    columns = {
        "returns": moving_sum(sample.returns, horizon)[origins],
        "realized_variance": moving_sum(sample.returns**2, horizon)[origins],
        "mean": forecast.moments.cumulative_mean,
        "variance": forecast.moments.cumulative_variance,
    }
    for figure in TailRisk._fields:
        for method, risk in risk_by_method.items():
            columns[f"{figure}_{method}"] = getattr(risk, figure)
    return pd.DataFrame(columns, index)
