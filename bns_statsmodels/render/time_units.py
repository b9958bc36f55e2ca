"""Steps of the data, in the words that a reader uses for time."""

from typing import NamedTuple

from ..dates.clock import DAY, TRADING_DAYS, is_intraday

_HOURS_PER_DAY = 24
_DAYS_PER_WEEK = 7
_DAYS_PER_YEAR = 365
_MONTH_IN_YEARS = 1 / 12
# A step is taken for one of these units if the number of steps in a year is within the bounds.
_STEPS_PER_YEAR = {"day": (240, 366), "week": (50, 53), "month": (11.9, 12.1)}


class TimeUnit(NamedTuple):
    """The unit in which tables and plots state horizons, lags and half-lives.

    Attributes
    ----------
    name : str
        "hour", "day", "week", "month" or "year".
    per_step : float
        The length of one step of the data, in that unit.
    """

    name: str
    per_step: float

    @classmethod
    def of(cls, dt: float, bar: float | None = None) -> TimeUnit:
        """Return the natural unit for steps of ``dt`` years.

        ``bar`` is the usual time between the data's dates, in days, or None if it is not known.
        Steps under a month that are neither a day nor a week are stated in trading days, at 250 a
        year, unless the dates show that the market never closes.
        """
        if bar is not None and is_intraday(bar * DAY):
            return cls("hour", _HOURS_PER_DAY * bar)
        for name, (fewest, most) in _STEPS_PER_YEAR.items():
            if fewest <= 1 / dt <= most:
                return cls(name, 1.0)
        if bar is not None and bar < _DAYS_PER_WEEK and abs(dt * _DAYS_PER_YEAR / bar - 1) < 0.05:
            return cls("day", bar)  # in a market that never closes
        if dt < _MONTH_IN_YEARS:
            return cls("day", TRADING_DAYS * dt)
        return cls("year", dt)

    @property
    def plural(self) -> str:
        """The unit's name in the plural, such as "days"."""
        return f"{self.name}s"

    def span(self, steps: int) -> str:
        """Return the length of so many steps in words, such as "1 day" or "2.5 hours"."""
        length = f"{steps * self.per_step:.4g}"
        unit = self.name if length == "1" else self.plural
        return f"{length} {unit}"
