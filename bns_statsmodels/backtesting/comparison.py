"""A backtest against its rivals: each one's forecasts for the same dates, and their losses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .._checks import check_choice
from .._choices import RIVALS
from ..forecast.forecaster import moving_sum
from ..sample.realized import realized_values, warn_if_not_realized
from ..stats import forecast_tests
from . import rival_checks, rivals
from .plan import Plan
from .verdicts import winner

# The columns of a forecast that each loss scores. ``threshold`` is the value at risk at es_alpha.
_SCORED_COLUMNS = {
    **{loss: ["variance"] for loss in forecast_tests.LOSSES},
    "tick": ["value_at_risk"],
    "fissler_ziegel": ["threshold", "expected_shortfall"],
}
# The settings that two backtests must share for each loss of risk figures, besides the horizon.
_SHARED_SETTINGS = {"tick": ["alpha", "side"], "fissler_ziegel": ["es_alpha", "side"]}
_LEVEL_STEPS = 45  # over which the local level of the variance is averaged
_CLEAR_BIAS = 3.0  # standard errors


class Contender(NamedTuple):
    """One side of a comparison of backtests: a table of outcomes and forecasts, and its plan.

    The table's value at risk and expected shortfall are those of a single method.
    """

    table: pd.DataFrame
    plan: Plan


class RivalTest(NamedTuple):
    """A Diebold-Mariano test against one rival, and in words which forecast it favours."""

    figures: pd.Series
    verdict: str


class Comparison:
    """The losses of a backtest's forecasts, and those of any rival on the same dates.

    A *rival* is the name of one that the package fits, a ``Contender``, or a user's own forecasts.

    Parameters
    ----------
    own : Contender
        The backtest that the rivals are compared with.
    loss, target
        The user's arguments of ``loss_table``.

    Attributes
    ----------
    target_scale : float
        The factor by which a realized variance was brought to the level of the squared returns.
    """

    def __init__(self, own: Contender, loss: str, target: Any) -> None:
        self._own = own.table
        self._plan = own.plan
        self._loss = check_choice("loss", loss, _SCORED_COLUMNS)
        self._columns = _SCORED_COLUMNS[loss]
        self._scores_variance = loss in forecast_tests.LOSSES
        self._sample = own.plan.windows.sample
        self._target = own.table["realized_variance"]
        self.target_scale = 1.0
        if not isinstance(target, str):
            realized = realized_values(target, self._sample.index, self._sample.returns.size)
            self._sample = replace(self._sample, realized=realized)
            warn_if_not_realized(self._sample)
        elif check_choice("target", target, ("returns", "realized")) == "returns":
            return
        if not self._scores_variance:
            raise ValueError(
                f"The loss {loss!r} judges risk figures, so its target is the returns."
            )
        realized_sums = self._realized_over_horizons()
        self.target_scale = self._bias_correction(realized_sums)
        self._target = self.target_scale * realized_sums

    def _realized_over_horizons(self) -> pd.Series:
        """Return the sample's realized variance summed over each horizon, where known."""
        sample = self._sample
        horizon = self._plan.horizon
        if sample.realized is None:
            raise ValueError("The model has no realized variance. Pass it as target, by date.")
        labels = pd.RangeIndex(sample.returns.size) if sample.index is None else sample.index
        sums = pd.Series(moving_sum(sample.realized, horizon), labels[horizon - 1 :])
        sums = sums.reindex(self._own.index).dropna()
        if sums.size <= horizon:
            raise ValueError("The realized variance is missing on the dates of the backtest.")
        return sums

    def _bias_correction(self, target: pd.Series) -> float:
        """Return the multiplier that removes a variance proxy's bias against the squared returns.

        ``target`` is the proxy against which forecasts are scored, by date. A biased one would
        favour forecasts with the same bias. The multiplier is one unless a Diebold-Mariano
        statistic shows a clear bias. Both series are divided by their local level, so that a few
        wild days do not decide.
        """
        horizon = self._plan.horizon
        squares = self._own["realized_variance"][target.index]
        level = squares / squares.mean() + target / target.mean()
        level = level.rolling(_LEVEL_STEPS * horizon, min_periods=1, center=True).mean()
        relative_target = target / level
        relative_squares = squares / level
        gaps = (relative_target - relative_squares).to_numpy()
        if not gaps.any():
            return 1.0
        if abs(forecast_tests.diebold_mariano(gaps, horizon)["statistic"]) > _CLEAR_BIAS:
            return float(relative_squares.sum() / relative_target.sum())
        return 1.0

    def _scorable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the columns of a table of forecasts that the loss function needs, without gaps.

        Only the dates with both a forecast and an outcome to score it against are kept. Raises if
        too few are left.
        """
        table = table[self._columns].reindex(self._target.index).dropna()
        rival_checks.check_overlap(table, self._own, self._plan.horizon)
        return table

    def _rival_forecasts(self, rival: Any) -> pd.DataFrame:
        """Return a rival's forecasts, fitting it first if it is a name."""
        if isinstance(rival, str):
            model = rivals.BY_NAME[check_choice("The rival", rival.lower(), RIVALS)]
            return self._scorable(rivals.out_of_sample(model, self._plan, self._sample))
        if isinstance(rival, Contender):
            self._check_comparable(rival)
            return self._scorable(rival.table)
        if self._scores_variance:
            return self._scorable(self._users_variances(rival))
        return self._scorable(self._users_risk_figures(rival))

    def _check_comparable(self, other: Contender) -> None:
        """Raise unless another backtest has the same settings and returns.

        Its forecasts are not checked, since it may simply be of a poor model.
        """
        settings = {"horizon": (self._plan.horizon, other.plan.horizon)}
        for name in _SHARED_SETTINGS.get(self._loss, ()):
            settings[name] = (getattr(self._plan.request, name), getattr(other.plan.request, name))
        for name, (ours, theirs) in settings.items():
            if ours != theirs:
                raise ValueError(f"The {name}s differ: {ours} and {theirs}.")
        our_returns, their_returns = self._own["returns"].align(other.table["returns"], "inner")
        rival_checks.check_overlap(their_returns, self._own, self._plan.horizon)
        rival_checks.check_same_returns(our_returns, their_returns)

    def _users_variances(self, given: Any) -> pd.DataFrame:
        """Return a user's forecasts of variance on the backtest's dates, checked for slips."""
        own = self._own
        horizon = self._plan.horizon
        labelled = self._sample.index is not None
        variance = rival_checks.aligned(given, own["variance"], labelled, "variance")
        rival_checks.check_overlap(variance, own, horizon)
        ours, squares = own.loc[variance.index, ["variance", "realized_variance"]].to_numpy().T
        rival_checks.check_unit(variance.to_numpy(), ours, squares, horizon)
        self._warn_if_shifted(variance, "variance")
        return variance.to_frame("variance")

    def _users_risk_figures(self, given: Any) -> pd.DataFrame:
        """Return a user's value at risk, and any shortfall, on the backtest's dates, checked."""
        limit_column, *shortfall_column = self._columns
        users_names = {limit_column: "value_at_risk", **{name: name for name in shortfall_column}}
        if not isinstance(given, pd.DataFrame):
            given = {"value_at_risk": given}
        if not set(users_names.values()) <= set(given):
            needed = " and ".join(users_names.values())
            raise ValueError(f"For this loss, a rival needs the columns {needed}.")
        labelled = self._sample.index is not None
        table = pd.DataFrame(
            {
                column: rival_checks.aligned(given[name], self._own[column], labelled, "loss")
                for column, name in users_names.items()
            }
        )
        rival_checks.check_same_size(table, self._own)
        self._warn_if_shifted(table[limit_column], limit_column)
        return table

    def _warn_if_shifted(self, forecasts: pd.Series, own_column: str) -> None:
        """Warn if a user's forecasts seem to be labelled by the wrong dates."""
        returns = pd.Series(self._sample.returns, self._sample.index)
        rival_checks.warn_if_shifted(forecasts, self._own[own_column], returns, self._plan.horizon)

    def _losses(self, forecasts: pd.DataFrame) -> pd.Series:
        """Return the loss of each of some scorable forecasts."""
        if self._scores_variance:
            loss = forecast_tests.LOSSES[self._loss]
            return loss(forecasts["variance"], self._target[forecasts.index])
        request = self._plan.request
        money_lost = request.loss_sign * self._own["returns"][forecasts.index]
        if self._loss == "tick":
            return forecast_tests.tick_loss(money_lost, forecasts["value_at_risk"], request.alpha)
        shortfalls = forecasts["expected_shortfall"]
        return forecast_tests.fissler_ziegel(
            money_lost, forecasts["threshold"], shortfalls.where(shortfalls > 0), request.es_alpha
        )

    def _warn_if_broken_down(self, theirs: pd.DataFrame, ours: pd.DataFrame) -> bool:
        """Warn if two aligned forecasts of variance are absurdly far apart, and return whether."""
        if not self._scores_variance:
            return False
        return rival_checks.warn_if_broken_down(theirs["variance"], ours["variance"])

    def test(self, rival: Any) -> RivalTest:
        """Return the Diebold-Mariano test of our losses less a rival's, on the dates of both."""
        theirs, ours = self._rival_forecasts(rival).align(self._scorable(self._own), "inner")
        differences = (self._losses(ours) - self._losses(theirs)).dropna()
        figures = forecast_tests.diebold_mariano(differences.to_numpy(), self._plan.horizon)
        if self._warn_if_broken_down(theirs, ours):
            return RivalTest(figures, "no verdict: a forecast broke down")
        return RivalTest(figures, winner(figures["difference"], figures["pvalue"]))

    def loss_table(self, own_name: str, rivals_by_name: Mapping[Any, Any]) -> pd.DataFrame:
        """Return a column of losses for our forecasts and each rival's, on the dates of all."""
        ours = self._scorable(self._own)
        columns = {own_name: self._losses(ours)}
        for name, rival in rivals_by_name.items():
            theirs = self._rival_forecasts(rival)
            self._warn_if_broken_down(*theirs.align(ours, "inner"))
            columns[name] = self._losses(theirs)
        return pd.DataFrame(columns).dropna()
