"""The arguments of a risk report, checked once and then passed on together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_probability
from .._choices import RISK_METHODS, SIDES, RiskMethod, Side
from .._limits import check_risk_steps
from ..dates.exchanges import check_exchange
from ..exceptions import InvalidArgument


@dataclass(frozen=True)
class RiskRequest:
    """Which value at risk and expected shortfall are wanted. Make one with ``checked``.

    Attributes
    ----------
    horizons : tuple of int
        The numbers of steps ahead, increasing.
    alpha, es_alpha : float
        The tail probabilities of value at risk and of expected shortfall.
    method : {"empirical", "model"}
        The source of the quantiles.
    side : {"long", "short"}
        The position whose losses are meant.
    calendar : str or None
        The code of the exchange whose trading days date the forecasts, if one was named.
    """

    horizons: tuple[int, ...]
    alpha: float
    es_alpha: float
    method: RiskMethod
    side: Side
    calendar: str | None

    @classmethod
    def checked(
        cls,
        steps: int | Sequence[int],
        alpha: float,
        es_alpha: float | None,
        *,
        method: str = "empirical",
        side: str = "long",
        calendar: str | None = None,
    ) -> RiskRequest:
        """Return the request that a user's arguments make, or raise for one that is wrong.

        ``steps`` is a list of horizons, or the longest of 1, 2, ... An ``es_alpha`` of None
        means the same as ``alpha``.
        """
        horizons = _as_horizons(steps)
        if calendar is not None:
            check_exchange(calendar)
        check_tail_probability("alpha", alpha)
        return cls(
            horizons=horizons,
            alpha=alpha,
            es_alpha=alpha if es_alpha is None else check_tail_probability("es_alpha", es_alpha),
            method=check_choice("method", method, RISK_METHODS),
            side=check_choice("side", side, SIDES),
            calendar=calendar,
        )

    @classmethod
    def at_horizon(
        cls, horizon: int, alpha: float, es_alpha: float | None, *, side: str = "long"
    ) -> RiskRequest:
        """Return the checked request of a method whose argument is a single ``horizon``."""
        return cls.checked([check_count("horizon", horizon)], alpha, es_alpha, side=side)

    @property
    def longest_horizon(self) -> int:
        """The number of steps to the last horizon."""
        return self.horizons[-1]

    @property
    def smallest_tail(self) -> float:
        """The smaller of the two tail probabilities, which needs the longer sample."""
        return min(self.alpha, self.es_alpha)

    @property
    def loss_sign(self) -> int:
        """The sign of a return on which the position loses: -1 if long, and 1 if short."""
        return 1 if self.side == "short" else -1


def check_tail_probability(name: str, alpha: float) -> float:
    """Return a tail probability, or raise if it looks like a confidence level such as 0.99."""
    if check_probability(name, alpha) > 0.5:
        raise InvalidArgument(
            name,
            f"is the probability of the loss, not the confidence level: for {alpha:g} "
            f"pass {name}={1 - alpha:g}.",
        )
    return alpha


def _as_horizons(steps: Any) -> tuple[int, ...]:
    """Return the distinct horizons in a list, sorted, or all those from one up to a number."""
    is_list = pd.api.types.is_list_like(steps)
    counts = [check_count("steps", step) for step in (steps if is_list else [steps])]
    if not counts:
        raise ValueError("steps is empty. Pass a number of steps, or a list such as [1, 10].")
    check_risk_steps(max(counts))
    return tuple(np.unique(counts).tolist() if is_list else range(1, max(counts) + 1))
