"""Forecasts as users get them, with their intervals and risk figures."""

import textwrap

import numpy as np
import pandas as pd

from .._checks import check_probability
from .._choices import RiskMethod, Side
from .._facade import Facade
from .._typing import Array, FrameOrArray, SeriesOrArray
from .forecast import Forecast
from .quantiles import Quantiles
from .risk_request import check_tail_probability

# Beyond these, quantiles take seconds, which is too long to wait at a prompt.
_QUICK_STEPS = 66
_QUICK_ROWS = 20_000
_DISPLAY_OPTIONS = {"max_rows": 20, "float_format": "{:.4g}".format}


class Prediction(Facade[Forecast]):
    """Forecasts of returns and volume, from ``get_forecast`` or ``get_prediction``.

    Each row is labelled by the step that it is for, and uses only data from before that step.

    Notes
    -----
    ``method="model"`` takes quantiles from the model's distribution. ``method="empirical"`` takes
    them from the standardized forecast errors, at the same horizon, of the sample that the
    parameters were estimated on. The paper's model needs that on real data, whose tails are
    heavier than its own. With the adaptive scale, empirical cumulative figures come from filtered
    historical simulation: that sample's days, resampled and run through the model.

    References
    ----------
    Barone-Adesi, G., Giannopoulos, K. and Vosper, L. (1999). VaR without correlations for
    portfolios of derivative securities. *Journal of Futures Markets* 19, 583-602.

    Examples
    --------
    >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
    >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
    >>> forecast = BNSVolumeModel(path["returns"], path["volume"]).fit().get_forecast(10)
    >>> print(f"{forecast.value_at_risk(0.01, cumulative=True).iloc[-1]:.2f}")
    0.08
    """

    def _display(self) -> tuple[pd.DataFrame, str]:
        """Return the table that shows at a prompt, and the note under it."""
        forecast = self._core
        if forecast.longest_horizon > _QUICK_STEPS or forecast.index.size > _QUICK_ROWS:
            return forecast.moment_table(), "For intervals and risk figures, call summary_frame()."
        return self.summary_frame(), (
            "Each row is for its own step: a 95% interval, and 1% risk from the model's quantiles. "
            "See summary_frame() for cumulative or empirical figures."
        )

    def __repr__(self) -> str:
        table, note = self._display()
        return f"{table.to_string(**_DISPLAY_OPTIONS)}\n{textwrap.fill(note, 88)}"

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        table, note = self._display()
        return f"{table.to_html(**_DISPLAY_OPTIONS)}<p>{note}</p>"

    def _label(self, values: Array, name: str) -> SeriesOrArray:
        """Return one value for each row, as a Series if the user's data were pandas objects."""
        if self._core.labelled:
            return pd.Series(values, self._core.index, name=name)
        return values.copy()

    @property
    def predicted_mean(self) -> SeriesOrArray:
        """The mean of each step's return, in the unit of the returns."""
        return self._label(self._core.moments.mean, "mean")

    @property
    def variance(self) -> SeriesOrArray:
        """The variance of each step's return: per step, in the squared unit of the returns."""
        return self._label(self._core.moments.variance, "variance")

    @property
    def volume(self) -> SeriesOrArray:
        """The mean of each step's volume, in the unit of the fit."""
        return self._label(self._core.moments.volume, "volume")

    @property
    def cumulative_mean(self) -> SeriesOrArray:
        """The mean of the return from the origin to the end of each step.

        It is in the unit of the returns.
        """
        return self._label(self._core.moments.cumulative_mean, "cumulative_mean")

    @property
    def cumulative_variance(self) -> SeriesOrArray:
        """The variance of the return from the origin to the end of each step.

        It is in the squared unit of the returns, and is not annualized.
        """
        _, variance = self._core.mean_and_variance(cumulative=True)
        return self._label(variance, "cumulative_variance")

    def conf_int(
        self, alpha: float = 0.05, *, cumulative: bool = False, method: RiskMethod = "model"
    ) -> FrameOrArray:
        """Return a forecast interval for each row's return.

        Parameters
        ----------
        alpha : float
            One minus the coverage. Each tail has half of it.
        cumulative : bool
            Whether the interval is for the log return summed from the forecast's origin to the
            end of the step, and not for the step's own.
        method : {"model", "empirical"}
            Whether quantiles come from the model's distribution or from the sample's errors.

        Returns
        -------
        DataFrame or ndarray
            The columns ``lower`` and ``upper``. They are returns, so a fall is negative.
        """
        tail = check_probability("alpha", alpha) / 2
        bounds = self._core.quantiles([tail, 1 - tail], cumulative, method).T
        if self._core.labelled:
            return pd.DataFrame(bounds, self._core.index, ["lower", "upper"])
        return bounds

    def value_at_risk(
        self,
        alpha: float = 0.01,
        *,
        cumulative: bool = False,
        method: RiskMethod = "model",
        side: Side = "long",
    ) -> SeriesOrArray:
        """Return the loss that is exceeded with probability ``alpha``, for each row.

        Parameters
        ----------
        alpha : float
            The tail probability: 0.01 for the 99% value at risk.
        cumulative : bool
            Whether the loss is over all steps from the forecast's origin, and not the row's own.
        method : {"model", "empirical"}
            Whether quantiles come from the model's distribution or from the sample's errors.
        side : {"long", "short"}
            The position. A long one loses by a fall, and a short one by a rise.

        Returns
        -------
        Series or ndarray
            A loss is positive, and in the unit of the returns.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(1000, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(f"{res.get_forecast().value_at_risk(0.01).iloc[0]:.2f}")
        0.02
        """
        level = np.array([[check_tail_probability("alpha", alpha)]])
        (quantile,) = self._core.evaluate(lambda law: law.ppf(level), cumulative, method, side)
        return self._label(-quantile, "value_at_risk")

    def expected_shortfall(
        self,
        alpha: float = 0.01,
        *,
        cumulative: bool = False,
        method: RiskMethod = "model",
        side: Side = "long",
    ) -> SeriesOrArray:
        """Return the mean loss in the worst share ``alpha`` of outcomes, for each row.

        Parameters
        ----------
        alpha : float
            The tail probability: 0.025 for the 97.5% expected shortfall.
        cumulative : bool
            Whether the loss is over all steps from the forecast's origin, and not the row's own.
        method : {"model", "empirical"}
            Whether the tail is that of the model's distribution or of the sample's errors.
        side : {"long", "short"}
            The position. A long one loses by a fall, and a short one by a rise.

        Returns
        -------
        Series or ndarray
            A loss is positive, and in the unit of the returns.
        """
        check_tail_probability("alpha", alpha)
        (mean,) = self._core.evaluate(lambda law: law.tail_mean(alpha), cumulative, method, side)
        return self._label(-mean, "expected_shortfall")

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        risk_alpha: float = 0.01,
        cumulative: bool = False,
        method: RiskMethod = "model",
        side: Side = "long",
    ) -> pd.DataFrame:
        """Return each row's moments, forecast interval and risk figures in one table.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the interval.
        risk_alpha : float
            The tail probability of value at risk and expected shortfall.
        cumulative : bool
            Whether the figures are for the log return summed from the forecast's origin to the
            end of the step, and not for the step's own.
        method : {"model", "empirical"}
            Whether quantiles come from the model's distribution or from the sample's errors.
        side : {"long", "short"}
            The position whose losses the risk figures are. It does not change the interval.

        Returns
        -------
        DataFrame
            ``mean``, ``variance``, ``volume``, ``lower``, ``upper``, ``value_at_risk`` and
            ``expected_shortfall``. All are in the units of the data. The last two are losses, and
            so positive, while a fall is negative in ``lower``.
        """
        tail = check_probability("alpha", alpha) / 2
        check_tail_probability("risk_alpha", risk_alpha)
        levels = np.array([[tail], [1 - tail], [risk_alpha]])

        def figures(law: Quantiles) -> Array:
            return np.vstack([law.ppf(levels), law.tail_mean(risk_alpha)])

        low_gain, high_gain, quantile, tail_mean = self._core.evaluate(
            figures, cumulative, method, side
        )
        return self._core.moment_table(cumulative).assign(
            lower=-high_gain if side == "short" else low_gain,
            upper=-low_gain if side == "short" else high_gain,
            value_at_risk=-quantile,
            expected_shortfall=-tail_mean,
        )
