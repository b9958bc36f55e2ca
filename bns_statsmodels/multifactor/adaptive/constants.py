"""The numbers of the adaptive scale that are not parameters of one asset.

A thousand days say little about one asset, so most of the model's shape is common to all.
``examples/refit_constants.py`` writes the fitted values to ``constants.json``. A fit keeps its own
copy of them, so refitting them changes no saved result.
"""

import json
from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib import resources
from typing import Any

import numpy as np
from scipy import special

from ...dates.clock import is_intraday
from .design import Design
from .terms import Regressor


@dataclass(frozen=True)
class Constants:
    """The fitted numbers that all assets share. They are saved under their names.

    A name that ends in ``_by_noise`` is the slope, in ``Calibration.log_noise``, of the constant
    before it.
    """

    # The centre of the prior, transformed as the table in ``parameters`` says
    short_weight: float
    short_weight_by_noise: float
    long_weight: float
    long_weight_by_noise: float
    short_decay: float
    asymmetry: float
    asymmetry_by_noise: float
    elasticity: float
    elasticity_by_noise: float  # of its log
    level_elasticity: float
    # The scale, as log odds. ``scale.Shape`` describes all but the first
    own_share: float  # θ, the share of a step's variance that goes with its own volume
    own_share_by_noise: float
    fast_share: float
    fast_share_by_noise: float
    fast_decay: float
    fast_decay_by_noise: float
    long_decay: float
    trend_share: float
    trend_share_by_noise: float
    trend_decay: float
    return_gain: float
    # The range proxy of a bar's variance
    body_weight: float  # of the squared move from open to close, which is subtracted
    return_weight: float  # of the squared return
    return_weight_by_noise: float  # of its log
    night_weight: float  # of the squared overnight return
    range_share: float  # what ``own_share`` is to a squared return
    range_share_by_noise: float
    proxy_level: float  # the log of a factor on every such proxy
    proxy_level_by_noise: float
    # Log effects of dates that are alike in all markets: on variance, unless it says volume
    after_break: float  # a weekend or a holiday
    year_end: float
    year_end_volume: float
    new_year: float
    # The log odds that a day had an announcement, with its bar and (plain) without
    score_intercept: float
    score_volume: float
    score_night: float
    score_range: float
    plain_score_intercept: float
    plain_score_volume: float
    plain_score_return: float
    # Where announcements recur: weights beside that of a whole number of quarters later
    day_earlier: float
    day_later: float
    week_later: float
    nearby: float  # at each of ``Design.nearby_days``
    quarter_decay: float  # what each quarter that has passed takes off the log weight
    whole_years: float  # what a whole number of years adds to it
    # The log of the variance that announcements add, over that of an ordinary day
    excess_intercept: float
    excess_by_noise: float
    excess_power: float  # its slope in the log of how far the day is due
    excess_recent: float  # minus its slope in the recent scores
    excess_baseline: float  # minus its slope in the log of the mean score
    excess_record: float  # its slope in the log of the record
    record_prior: float  # the log of the days for which the expected record counts
    recent_decay: float  # of the recent scores, as log odds
    # Powers of the announcement effect by which a day's proxy and its gain are divided
    announcement_discount: float
    announcement_gain: float


@cache
def fitted_constants(kind: str) -> Constants:
    """Return today's constants for samples with ``"ranges"``, or with ``"closes"`` alone."""
    text = resources.files(__package__).joinpath("constants.json").read_text("utf-8")
    return Constants(**json.loads(text)[kind])


@dataclass(frozen=True)
class Calibration:
    """The constants, and the few facts about the fitted sample that the filter needs.

    Its fields are saved under their names.

    Attributes
    ----------
    constants : Constants
        The fitted numbers that all assets share.
    noise : float
        The mean absolute change in log volume.
    first_volume, first_variance : float
        Values typical of the first weeks, by which the very first days are judged.
    bar : float
        The usual number of seconds between rows, or zero without dates.
    bars_per_day : float
        The mean number of rows in a session. It is one unless the data are intraday.
    seasonal : bool
        The model's argument of that name.
    volume_link : float
        θ over its common value. It is zero without volume.
    breaks : float
        The share of rows that follow a weekend or a holiday.
    realized_unit : float
        The factor that brings a realized variance to the size of the other proxy, or zero if
        realized variances are not used.
    regressors : tuple of Regressor
        The moments of the user's regressors.
    tails : tuple of float
        The fields of ``shock.Tails`` for the fit's forecast errors. It is empty before a fit.
    design : Design
        The numbers that were set by judgement.
    """

    constants: Constants
    noise: float
    first_volume: float
    first_variance: float
    bar: float
    bars_per_day: float
    seasonal: bool
    volume_link: float = 1.0
    breaks: float = 1.0
    realized_unit: float = 0.0
    regressors: tuple[Regressor, ...] = ()
    tails: tuple[float, ...] = ()
    design: Design = Design()  # noqa: RUF009, as it is immutable

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Calibration:
        """Return the calibration that ``as_dict`` gave ``saved`` for."""
        parts = {
            "constants": Constants(**saved["constants"]),
            "design": Design(**saved["design"]),
            "regressors": tuple(Regressor(*values) for values in saved.get("regressors", ())),
        }
        return cls(**{**saved, **parts})

    def as_dict(self) -> dict[str, Any]:
        """Return the plain data that a fit keeps and saves."""
        parts = {name: dict(vars(getattr(self, name))) for name in ("constants", "design")}
        return {**{part.name: getattr(self, part.name) for part in fields(self)}, **parts}

    @property
    def learns_time_of_day(self) -> bool:
        """Whether the calendar has effects for the times of day, and with them for the night."""
        return self.seasonal and is_intraday(self.bar)

    @property
    def closes(self) -> bool:
        """Whether the market closes for weekends or holidays.

        One that never does has no turn of the year, and no nights in which firms report.
        """
        return self.breaks >= self.design.least_breaks

    @cached_property
    def log_noise(self) -> float:
        """The log of this asset's volume noise over a liquid stock's.

        Volume noise is the mean absolute change in log volume. It is first clipped to the range on
        which the constants were fitted. The result is about zero for a liquid stock, and one for a
        thin one.
        """
        design = self.design
        noise = np.clip(self.noise, design.least_noise, design.most_noise)
        return float(np.log(noise / design.typical_noise))

    @property
    def own_share(self) -> float:
        """θ, the share of a step's variance that is proportional to that same step's volume.

        Given a volume τ whose forecast was m, the variance is multiplied by 1 - θ + θ τ/m.
        """
        log_odds = self.constants.own_share + self.constants.own_share_by_noise * self.log_noise
        return self.volume_link * float(special.expit(log_odds))

    @property
    def range_share(self) -> float:
        """The share of a range-based variance that is put down to the same step's volume.

        It takes the place of ``own_share`` when the effect of volume is divided out of such a
        variance. It is smaller, so that volume's persistent part reaches the GARCH-like scale s.
        """
        log_odds = self.constants.range_share + self.constants.range_share_by_noise * self.log_noise
        return min(self.volume_link, 1.0) * float(special.expit(log_odds))
