"""The table of the multi-factor model's parameters: their names, ranges and priors.

The checks of a user's values, the confidence intervals and the estimators all read it. The limits
of the search follow it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._choices import SCALES
from ..stats.intervals import POSITIVE, SHARE, SIGNED, Domain
from .adaptive.constants import Constants


@dataclass(frozen=True)
class Prior:
    """A normal prior on a transformation of a parameter, which ``scale_params_at`` undoes.

    Attributes
    ----------
    sd : float
        Its standard deviation.
    centre : callable
        Its mean, given the common constants and the sample's ``Calibration.log_noise``.
    limit : float
        How far from zero a search without the prior lets the transformed parameter go. That is as
        good as the end of its range, or for an elasticity far beyond any plausible value.
    """

    sd: float
    centre: Callable[[Constants, float], float]
    limit: float


@dataclass(frozen=True)
class Parameter:
    """One row of the table.

    Attributes
    ----------
    name : str
        The name that users see, without the number of a factor.
    domain : pair of float
        The ends of its range, within which its confidence interval stays.
    scales : tuple of str
        The values of the model's ``scale`` under which it exists.
    fixable : bool
        Whether ``fit(fixed=...)`` can hold it.
    may_be_zero : bool
        Whether a range that starts at zero includes zero.
    may_be_highest : bool
        Whether it may be held at the upper end of its range.
    needs_volume : bool
        Whether it is an effect of volume on returns. A model without volume holds it at zero.
    prior : Prior, optional
        The prior by which it is shrunk, if it is.
    moves_averages : bool
        Whether a change in it means computing the adaptive scale's moving averages again.
    """

    name: str
    domain: Domain
    scales: tuple[str, ...] = tuple(SCALES)
    fixable: bool = False
    may_be_zero: bool = False
    may_be_highest: bool = True
    needs_volume: bool = False
    prior: Prior | None = None
    moves_averages: bool = False

    @property
    def must_be_positive(self) -> bool:
        """Whether zero and all negative values are out of range."""
        low, _ = self.domain
        return low >= 0 and not self.may_be_zero

    def check_range(self, value: float, label: str) -> None:
        """Raise if ``value`` is out of range. The message calls it ``label``."""
        low, high = self.domain
        if not low <= value <= high or (value == high and not self.may_be_highest):
            raise ValueError(f"{label} must lie between {low:g} and {high:g}; got {value}.")


_CONSTANT = ("constant",)
_ADAPTIVE = ("adaptive",)

# Each factor has its own, such as ``lambda_2``. The law of volume names two more, both positive.
_OF_FACTORS = (
    Parameter("lambda", POSITIVE),
    Parameter("weight", SHARE),
)

# In the order in which results show and save them.
_OF_RETURNS = (
    Parameter("mu", SIGNED, fixable=True),
    Parameter("beta", SIGNED, _CONSTANT, fixable=True),
    Parameter("sigma", POSITIVE),
    Parameter("rho", SIGNED, _CONSTANT, fixable=True),
    Parameter(
        "short_weight",
        SHARE,
        _ADAPTIVE,
        fixable=True,
        may_be_zero=True,
        # On the log of its ratio to the constant's weight, 1 - short_weight - long_weight.
        prior=Prior(
            0.3,
            lambda common, noise: common.short_weight + common.short_weight_by_noise * noise,
            limit=9.0,
        ),
    ),
    Parameter(
        "long_weight",
        SHARE,
        _ADAPTIVE,
        fixable=True,
        may_be_zero=True,
        # On the log of its ratio to the constant's weight.
        prior=Prior(
            0.3,
            lambda common, noise: common.long_weight + common.long_weight_by_noise * noise,
            limit=9.0,
        ),
    ),
    Parameter(
        "short_decay",
        SHARE,
        _ADAPTIVE,
        fixable=True,
        may_be_zero=True,
        may_be_highest=False,
        # On its log odds.
        prior=Prior(0.25, lambda common, noise: common.short_decay, limit=7.0),
        moves_averages=True,
    ),
    Parameter(
        "asymmetry",
        (-1.0, 1.0),
        _ADAPTIVE,
        fixable=True,
        # On its inverse hyperbolic tangent.
        prior=Prior(
            0.3,
            lambda common, noise: common.asymmetry + common.asymmetry_by_noise * noise,
            limit=4.0,
        ),
    ),
    Parameter(
        "elasticity",
        SIGNED,
        _ADAPTIVE,
        fixable=True,
        needs_volume=True,
        # On the parameter itself. Noisy volume says less about the variance.
        prior=Prior(
            0.12,
            lambda common, noise: common.elasticity * math.exp(common.elasticity_by_noise * noise),
            limit=10.0,
        ),
        moves_averages=True,
    ),
    Parameter(
        "level_elasticity",
        SIGNED,
        _ADAPTIVE,
        fixable=True,
        needs_volume=True,
        # On the parameter itself.
        prior=Prior(0.15, lambda common, noise: common.level_elasticity, limit=10.0),
        moves_averages=True,
    ),
)

# The limits of the search. A panel saved without standard errors gets them from a refit, which
# must find the same estimates, so a change here breaks such files.
FASTEST_SPAN = 10.0  # of λΔ: a faster factor is white noise
FEWEST_REVERSIONS = 0.25  # of λΔ times the sample's length: a slower factor is a constant
LEAST_RATE_RATIO = 1.5  # between neighbouring λ: closer ones cannot be told apart
LEAST_WEIGHT_SHARE = 1e-3  # of the variance that the faster factors leave
MEAN_VOLUME_RANGE = 20.0  # the factor by which ζ may differ from the sample's mean, either way
FARTHEST_FROM_PRIOR = 12.0  # in its standard deviations, for a search with the prior
REGRESSOR_UNIT = 0.25  # of the search: an effect on log variance per sd of the regressor
LARGEST_REGRESSOR_EFFECT = 3.0  # likewise

# The first stage searches over these two in place of the law's own parameters.
MEAN_VOLUME = "mean volume"
VARIANCE_OF_VOLUME = "variance of volume"

# Views of the table.

# The adaptive scale's six parameters, in the order of results.
SCALE_PARAM_NAMES = tuple(row.name for row in _OF_RETURNS if row.prior)
# Their priors, in the order of the search. Those that leave the moving averages as they are come
# first, so that a numerical derivative can reuse the averages.
PRIORS = {
    row.name: row.prior
    for row in sorted(_OF_RETURNS, key=lambda row: row.moves_averages)
    if row.prior
}
# The two weights in the scale s, whose sum must be below one.
SCALE_WEIGHTS = ("short_weight", "long_weight")
# The values at which a model without volume holds the effects of volume.
WITHOUT_VOLUME = {row.name: 0.0 for row in _OF_RETURNS if row.needs_volume}

_BY_NAME = {row.name: row for row in (*_OF_FACTORS, *_OF_RETURNS)}
_FACTOR_SUFFIX_CHARACTERS = "_1234"  # as in "weight_2"; a model has at most four factors


def parameter(name: str) -> Parameter:
    """Return the row of a model's parameter. A name that is not listed is one of the law's."""
    return _BY_NAME.get(name.rstrip(_FACTOR_SUFFIX_CHARACTERS)) or Parameter(name, POSITIVE)


def regressor_coefficient(name: str) -> Parameter:
    """Return the row of the coefficient of a user's regressor, which is free and not shrunk."""
    return Parameter(name, SIGNED, _ADAPTIVE, fixable=True)


def return_param_names(scale: str, has_volume: bool) -> list[str]:
    """Return the names of the parameters of the return's equation, in order."""
    return [
        row.name
        for row in _OF_RETURNS
        if scale in row.scales and (has_volume or not row.needs_volume)
    ]
