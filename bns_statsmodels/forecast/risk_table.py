"""The table of a risk report."""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from ..dates.labels import as_dates
from .forecast import Forecast
from .risk_request import RiskRequest

RISK_COLUMNS = (
    "date",
    "end_date",
    "mean",
    "variance",
    "volume",
    "value_at_risk",
    "expected_shortfall",
    "cumulative_mean",
    "cumulative_variance",
    "cumulative_value_at_risk",
    "cumulative_expected_shortfall",
)


def risk_table(
    forecast: Forecast, request: RiskRequest, last_label: pd.Index | None
) -> pd.DataFrame:
    """Return the moments, value at risk and expected shortfall at each horizon, as a table.

    ``forecast`` has a row for each of the request's horizons. ``last_label`` holds the label of
    the observation that it starts from, or is None for data without labels.
    """
    horizons = np.array(request.horizons)
    of_step = forecast.risk(request, cumulative=False)
    of_sum = forecast.risk(request, cumulative=True) if request.longest_horizon > 1 else of_step
    empty = of_step.is_missing | of_sum.is_missing
    if empty.any():
        warn(
            "The sample is too short for empirical quantiles at a tail probability of "
            f"{request.smallest_tail:g}, so risk figures from horizon {horizons[empty][0]} on are "
            "left empty. Use method='model', or a larger tail probability such as alpha=0.05.",
            ValueWarning,
        )
    cumulative_mean, cumulative_variance = forecast.mean_and_variance(cumulative=True)
    last_date = as_dates(last_label)
    end_dates = as_dates(forecast.index)
    columns = {
        "date": pd.NaT if last_date is None else last_date[0],
        "end_date": pd.NaT if end_dates is None else end_dates,
        "mean": forecast.moments.mean,
        "variance": forecast.moments.variance,
        "volume": forecast.moments.volume,
        "value_at_risk": of_step.value_at_risk,
        "expected_shortfall": of_step.expected_shortfall,
        "cumulative_mean": cumulative_mean,
        "cumulative_variance": cumulative_variance,
        "cumulative_value_at_risk": of_sum.value_at_risk,
        "cumulative_expected_shortfall": of_sum.expected_shortfall,
    }
    return pd.DataFrame(columns, pd.Index(horizons, name="horizon"))[list(RISK_COLUMNS)]
