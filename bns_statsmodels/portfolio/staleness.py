"""Which assets' prices are too old to stand for today's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing, show
from .._typing import Date
from ..dates.clock import DAY, LONGEST_CLOSURE, Clock, bar_length_in_days, calendar_period
from ..dates.labels import as_dates
from ..exceptions import InvalidArgument
from ..sample.sample import Sample, with_nights
from .market import FittedAssets
from .periods import local_days, periods_after

_FEWEST_FROZEN = 5  # rows with one price
_RECENT_ROWS = 250  # which show the days of the week on which an asset trades
_DAYS_IN_WEEK = 7
_THURSDAY = 3
_FRIDAY = 4
_LATE_IN_MONTH = 25


def as_day(as_of: Date) -> pd.Timestamp:
    """Return the user's ``as_of`` as a day without a time or a zone, or raise if it is no date."""
    not_a_date = InvalidArgument("as_of", f"must be a date such as 2021-03-31; got {as_of!r}.")
    if isinstance(as_of, str) and not as_of[:4].isdigit():
        raise not_a_date  # 03/04/2024 could be either of two days
    try:
        day = pd.Timestamp(as_of if hasattr(as_of, "year") else str(as_of))
        return day.tz_localize(None).normalize()
    except ValueError, AttributeError:
        raise not_a_date from None


def _last_live_step(sample: Sample) -> int:
    """Return the number of the last step that has a price which is not merely repeated.

    A vendor may repeat a dead price. That shows as a longer run than the asset has ever had.
    """
    returns = with_nights(sample)
    moves = np.flatnonzero(abs(returns) > 0)
    last = np.flatnonzero(~np.isnan(returns))[-1]
    longest_run = int(np.diff(moves, prepend=-1).max(initial=0))
    is_frozen = moves.size and last - moves[-1] >= max(_FEWEST_FROZEN, longest_run)
    return int(moves[-1] if is_frozen else last)


def _dates_up_to(sample: Sample, step: int, count: int) -> Any:
    """Return the dates of the ``count`` steps that end with ``step``; None if it has no dates."""
    index = sample.index
    return None if index is None else as_dates(index[max(step + 1 - count, 0) : step + 1])


def last_days(samples: Mapping[Any, Sample]) -> dict[Any, pd.Timestamp]:
    """Return the day of the last live price of each asset that has dates."""
    days = {}
    for name, sample in samples.items():
        if sample.clock is not None:
            last = _last_live_step(sample)
            dates = sample.clock.dates[max(last + 1 - _RECENT_ROWS, 0) : last + 1]
            days[name] = local_days(Clock(dates))[-1]
            if sample.history is not None and "priced" in sample.history.values:
                # A resampled bar's label may be that of a later row, which has only a volume.
                priced = sample.history.last_price_time.tz_localize(None).normalize()
                days[name] = min(days[name], priced)
    return days


def _lacks_a_bar(sample: Sample, last_day: pd.Timestamp, day: pd.Timestamp) -> bool:
    """Return whether an asset that ends on ``last_day`` should have a later price by ``day``.

    Days of the week on which it does not trade do not count. A week or a month that is labelled by
    its last trading day shows when its price was seen. One that is labelled by its start does not,
    so the asset is late only if ``day`` is in a later week or month.
    """
    recent = _dates_up_to(sample, sample.returns.size - 1, _RECENT_ROWS)
    weekdays = set(local_days(Clock(recent)).day_of_week)
    bar_days = bar_length_in_days(recent) or 1.0
    if bar_days > 1.5:
        if bar_days < _DAYS_IN_WEEK + 2:
            is_by_end = np.median(recent.day_of_week) >= _THURSDAY
        else:
            is_by_end = np.median(recent.day) >= _LATE_IN_MONTH
        if not is_by_end:
            period = calendar_period(bar_days * DAY)
            if period is None:
                return (day - last_day).days >= bar_days
            return day.to_period(period) > last_day.to_period(period)
        # Only the last label may be any day, so the others show whether it trades on weekends.
        has_weekends = np.mean(recent.day_of_week > _FRIDAY) > 0.1
        weekdays = set(range(_DAYS_IN_WEEK if has_weekends else _FRIDAY + 1))
    days_since = pd.date_range(last_day, day)[1 : 1 + _DAYS_IN_WEEK]
    return bool(days_since.day_of_week.isin(weekdays).any())


def _stopped_within_day(assets: FittedAssets, name: Any) -> bool:
    """Return whether an asset lacks two of its usual intraday bars that another asset has."""
    own = assets.periods[name]
    if own.per_week <= _DAYS_IN_WEEK:
        return False
    last = own.numbers[_last_live_step(assets.fits[name].sample)]
    *_, second_due = periods_after(last, assets.weeks[name], own.per_week, 2)
    return any(other.numbers[-1] >= second_due for other in assets.periods.values())


def stale_assets(
    samples: Mapping[Any, Sample], day: pd.Timestamp | None = None
) -> dict[Any, pd.Timestamp]:
    """Return the date of the last live price of each asset that is out of date on ``day``.

    By default ``day`` is the latest such date among the ``samples``.
    """
    ends = last_days(samples)
    if day is None:
        day = max(ends.values(), default=None)
    return {
        name: end
        for name, end in ends.items()
        if end < day and _lacks_a_bar(samples[name], end, day)
    }


def _when_they_end(ends: Mapping[Any, Any]) -> str:
    """Return a clause such as "'A', 'B' end on 2024-05-02", from each asset's last day."""
    names = listing(list(ends))
    earliest = min(ends.values())
    latest = max(ends.values())
    if earliest == latest:
        return f"{names} end on {show(earliest)}"
    return f"{names} end between {show(earliest)} and {show(latest)}"


def check_fresh(assets: FittedAssets, held: list[Any], as_of: Date | None) -> None:
    """Raise if the prices of an asset ``held`` end before ``as_of``, or else before the others'.

    With an ``as_of`` that they reach, being behind the others is only warned of.
    """
    samples = {name: fitted.sample for name, fitted in assets.fits.items()}
    of_held = {name: samples[name] for name in held}
    if as_of is not None:
        check_as_of(of_held, as_of)
    latest = max(assets.periods.values(), key=lambda own: own.numbers[-1])
    ends = {name: assets.periods[name] for name in held}
    if all(sample.clock is not None for sample in samples.values()):
        newest = max(last_days(samples).values())
        behind = stale_assets(of_held, newest)
        if not behind:
            newest = latest.labels[-1]
            stopped = [name for name in held if _stopped_within_day(assets, name)]
            behind = {name: ends[name].labels[_last_live_step(samples[name])] for name in stopped}
    else:
        newest = latest.labels[-1]
        early = [name for name in held if ends[name].numbers[-1] < latest.numbers[-1]]
        behind = {name: ends[name].labels[-1] for name in early}
    if not behind:
        return
    finding = f"The prices of {_when_they_end(behind)}, and others' on {show(newest)}."
    if as_of is None:
        raise ValueError(
            f"{finding} So those positions are stale. Update them; or to accept older prices, as "
            f"after a holiday, pass as_of='{show(min(behind.values())).partition(' ')[0]}'."
        )
    warn(f"{finding} Their risk is as it was forecast then.", ValueWarning)


def check_as_of(samples: Mapping[Any, Sample], as_of: Date) -> None:
    """Raise if any asset's prices end before ``as_of``, and warn if all end long after it."""
    day = as_day(as_of)
    ends = last_days(samples)
    if len(ends) < len(samples):
        raise InvalidArgument("as_of", "needs data with dates.")
    oldest = min(ends.values(), default=day)
    if (oldest - day).total_seconds() > LONGEST_CLOSURE:
        warn(
            f"The figures are from the prices of {show(oldest)} or later, not of {show(day)}. "
            "That date only says how old they may be. For past figures, use a backtest.",
            ValueWarning,
        )
    if stale := stale_assets(samples, day):
        raise ValueError(
            f"The prices of {_when_they_end(stale)}, before {show(day)}: {len(stale):,} of "
            f"{len(samples):,} assets are stale. Check the download."
        )
