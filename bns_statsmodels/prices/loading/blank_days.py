"""Blank rows: which are days on which the market was closed, and which are missing prices.

A closed day's row is left out, so that the next return runs from the last close. A missing price
stays, and no return spans it, since that would pass two days' move for one. A blank day is closed:

- on a day of the week, or at a time of it, when the asset does not trade;
- if the other assets that keep the same holidays have no price either; or
- without such assets, if the source writes a row for every holiday, and the asset's blank days are
  as few and as short as holidays are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...dates.clock import DAY, WEEK, Clock, clock_times, is_daily, weekday
from ...dates.holidays import is_us_holiday
from ...dates.labels import as_dates
from ...readers.names import has_crsp_codes
from ..flaw import repair_notes
from ..history import PriceHistory

_CLOSED_DAY = "closed day"  # the kind of the repair
_AS_ON_HOLIDAYS = "as on a holiday or at a weekend."
_ON_HOLIDAYS = "The row is blank on {dates}, " + _AS_ON_HOLIDAYS
_ON_WEEKENDS = "The row is blank on {dates}, at a time of the week without trading."
_SATURDAY = 5
_RARELY = 0.1  # of the usual number of prices, on a day of the week without trading
# The shares of its weekdays on which an exchange is closed, and the fewest that show a pattern.
_FEWEST_HOLIDAYS = 0.012
_MOST_HOLIDAYS = 0.09
_FEWEST_TO_JUDGE = 3
_LONGEST_HOLIDAY = 3  # weekdays in a row, unless other assets confirm more
_LONGEST_CLOSURE = 9  # weekdays in a row, as at the lunar new year
_SAME_CALENDAR = 0.6  # the share of two assets' days off that they have in common
_FITTED_ROWS = 500  # that show an asset's calendar, when a download is too short to


class _Record(NamedTuple):
    """The times of one asset's rows with a price and of its blank rows, in local seconds."""

    priced: Array  # with those of its fit
    blank: Array
    is_daily: bool
    pads_holidays: bool  # whether the source of its fit had blank rows on holidays


def blank_rows(history: PriceHistory) -> Array:
    """Return a mask of the rows that have neither a price nor any trading."""
    price = history["price" if "price" in history.values else "return"]
    return np.isnan(price) & ~(history["volume"] > 0)


def without_closed_blanks(
    histories: Mapping[Any, PriceHistory], fitted: Mapping[Any, PriceHistory]
) -> dict[Any, PriceHistory]:
    """Return each asset's history without the blank rows of days when its market was closed.

    ``histories`` are those read from one table. In an update, ``fitted`` has the earlier histories
    that they continue. A download with nothing but closed days is replaced by the last row of its
    earlier history, so that it changes nothing.
    """
    blanks = {name: blank_rows(history) for name, history in histories.items()}
    result = dict(histories)
    if not any(mask.any() for mask in blanks.values()):
        return result
    known = {
        name: _record(history, blanks[name], fitted.get(name))
        for name, history in histories.items()
    }
    records = {name: record for name, record in known.items() if record is not None}
    calendars = None
    for name, record in records.items():
        if not record.blank.size:
            continue
        closed = _is_outside_week(record)
        evidence = _ON_WEEKENDS
        if record.is_daily and not closed.all():
            calendars = calendars or _Calendars(records)
            holidays = calendars.are_holidays(name) & ~closed
            evidence = _ON_HOLIDAYS if holidays.any() else evidence
            closed |= holidays
        elif not record.is_daily:
            closed |= ~np.isin(record.blank // DAY, record.priced // DAY)
        left_out = blanks[name].copy()
        left_out[left_out] = closed
        if "values" in histories[name].options and name not in fitted:
            left_out[0] = False  # the day from which the first return starts
        if left_out.all() and name in fitted:
            size = fitted[name].index.size
            result[name] = replace(fitted[name].section(size - 1, size), source_rows=None)
        elif left_out.any() and not left_out.all():
            result[name] = _without(histories[name], left_out, evidence)
    return result


def _record(history: PriceHistory, blank: Array, fitted: PriceHistory | None) -> _Record | None:
    """Return the times of an asset's priced and blank rows, or None if they need no calendar.

    That is so without dates or prices, for bars longer than a day, and in CRSP's data, where every
    row is a trading day and a blank is always a missing price.
    """
    dates = as_dates(history.index)
    is_crsp = "values" not in history.options and has_crsp_codes(history.columns["price"])
    if dates is None or is_crsp:
        return None
    times = clock_times(dates)
    priced = times[~blank]
    every_row = times
    pads_holidays = False
    if fitted is not None:
        pads_holidays = any(flaw.evidence.endswith(_AS_ON_HOLIDAYS) for flaw in fitted.repairs)
        rows = fitted if fitted.source_rows is None else fitted.source_rows
        earlier = Clock.of(rows.index[-_FITTED_ROWS:])
        if earlier is not None:
            priced = np.union1d(earlier.times[~blank_rows(rows)[-_FITTED_ROWS:]], priced)
            every_row = np.union1d(earlier.times, times)
    waits = np.sort(np.diff(every_row[:_FITTED_ROWS]))
    bar = waits[waits.size // 2] if waits.size else 0
    if not priced.size or not (0 < bar < DAY or is_daily(bar)):
        return None
    return _Record(priced, times[blank], is_daily(bar), pads_holidays)


def _is_outside_week(record: _Record) -> Array:
    """Return a mask of an asset's blank rows that fall outside its usual trading days or hours.

    Those are the weekdays, or for intraday data the times, that nearly never have a price.
    """
    if record.is_daily:
        days = weekday(record.blank // DAY)
        counts = np.bincount(weekday(record.priced // DAY), minlength=7)
        is_rare = counts[days] <= _RARELY * counts.max()
        return is_rare & ((days >= _SATURDAY) | (counts.max() > _FEWEST_TO_JUDGE))
    # A short record shows the hours of the day, but not yet those of the week.
    is_long = record.priced[-1] - record.priced[0] > _FEWEST_TO_JUDGE * WEEK
    period = WEEK if is_long else DAY
    if record.priced[-1] - record.priced[0] < _FEWEST_TO_JUDGE * DAY:
        return np.zeros(record.blank.size, bool)
    slots = pd.Series(record.priced % period).value_counts()
    return slots.reindex(record.blank % period, fill_value=0).to_numpy() <= _RARELY * slots.max()


class _Calendars:
    """The days off of a table's daily assets: those of their own week that have no price."""

    def __init__(self, records: Mapping[Any, _Record]) -> None:
        self._records = {name: record for name, record in records.items() if record.is_daily}
        self._rows = {name: row for row, name in enumerate(self._records)}
        spans = [np.append(own.priced[[0, -1]], own.blank) // DAY for own in self._records.values()]
        self._first_day = min(span.min() for span in spans)
        self._days = np.arange(self._first_day, max(span.max() for span in spans) + 1)
        weekdays = weekday(self._days)
        shape = (len(self._records), self._days.size)
        self._priced = np.zeros(shape, bool)
        self._expected = np.zeros(shape, bool)  # on its own weekdays, while it is listed
        self._weeks = np.zeros((shape[0], 7), bool)
        for row, record in enumerate(self._records.values()):
            days = record.priced // DAY - self._first_day
            self._priced[row, days] = True
            counts = np.bincount(weekdays[days], minlength=7)
            self._weeks[row] = counts > _RARELY * counts.max()
            # Blank rows at either end count only if they are few enough to be a holiday.
            ends = record.blank // DAY - self._first_day
            ends = ends[(ends > days[0] - 7) & (ends < days[-1] + 7)]
            listed = slice(ends.min(initial=days[0]), ends.max(initial=days[-1]) + 1)
            self._expected[row, listed] = self._weeks[row].take(weekdays[listed])
        self._off = self._expected & ~self._priced
        self._off_rows, self._off_days = np.divmod(np.flatnonzero(self._off), self._days.size)

    def are_holidays(self, name: Any) -> Array:
        """Return a mask of an asset's blank rows that are holidays of its market."""
        row = self._rows[name]
        if self._weeks[row].all():  # a market that trades at weekends has none
            return np.zeros(self._records[name].blank.size, bool)
        days = self._records[name].blank // DAY - self._first_day
        alike = (self._weeks == self._weeks[row]).all(axis=1)
        n_listed = self._expected[:, days][alike].sum(axis=0)
        all_closed = (n_listed > 1) & (self._off[:, days][alike].sum(axis=0) == n_listed)
        all_closed &= self._off[row, days] & (self._run_lengths(row)[days] <= _LONGEST_CLOSURE)
        return all_closed if all_closed.all() else all_closed | self._are_own_holidays(name)

    def _are_own_holidays(self, name: Any) -> Array:
        """Return a mask of an asset's blank rows that are holidays, though other markets trade."""
        record = self._records[name]
        row = self._rows[name]
        days = record.blank // DAY - self._first_day
        off = self._off[row]
        n_off = off.sum()
        in_us = is_us_holiday(self._days[off])
        keeps_us_holidays = n_off > 0 and in_us.mean() > 0.7
        is_us_day = np.isin(days, np.flatnonzero(off)[in_us]) & keeps_us_holidays
        has_pattern = n_off >= max(_FEWEST_TO_JUDGE, _FEWEST_HOLIDAYS * self._expected[row].sum())

        peers = (self._weeks == self._weeks[row]).all(axis=1)
        peers[row] = False
        # For each other asset, the days off while both are listed: of this one, its own, and both.
        ours = self._expected[:, off].sum(axis=1)
        theirs = np.bincount(self._off_rows, self._expected[row, self._off_days], peers.size)
        shared = self._off[:, off].sum(axis=1)
        either = ours + theirs - shared
        mates = peers & (shared > _SAME_CALENDAR * either)
        if mates.any() and (has_pattern or keeps_us_holidays):
            n_listed = self._expected[:, days][mates].sum(axis=0)
            n_closed = self._off[:, days][mates].sum(axis=0)
            # Several assets may each lack a day by chance, but then another has its price.
            return off[days] & np.where(n_listed > 0, n_closed > 0.8 * n_listed, is_us_day)
        if keeps_us_holidays:
            return is_us_day
        if peers.any():
            # A peer that is closed only when this asset is shows that the other blanks are gaps.
            is_fuller = peers & (shared >= 0.8 * theirs) & (ours > 0)
            if is_fuller.any():
                n_closed = self._off[:, days][is_fuller].sum(axis=0)
                return off[days] & (n_closed > 0.8 * is_fuller.sum()) & has_pattern
        elif not (record.pads_holidays or off[days].sum() > 0.8 * n_off):
            return np.zeros(days.size, bool)
        is_rare = n_off <= _MOST_HOLIDAYS * self._expected[row].sum()
        if not (has_pattern and is_rare):
            return np.zeros(days.size, bool)
        return off[days] & (self._run_lengths(row)[days] <= _LONGEST_HOLIDAY)

    def _run_lengths(self, row: int) -> Array:
        """Return, for each day, the length of the asset's run of days off since its last price.

        The run is counted in full, up to the next price. ``row`` is the asset's position.
        """
        runs = np.cumsum(self._priced[row])
        return np.bincount(runs, self._off[row])[runs]


def _without(history: PriceHistory, left_out: Array, evidence: str) -> PriceHistory:
    """Return a history without the rows in the mask ``left_out``, noted as closed days.

    ``evidence`` is the text of that note, in which "{dates}" stands for the rows' dates.
    """
    notes = repair_notes(
        _CLOSED_DAY, history.index, left_out, evidence, action="Such rows were left out."
    )
    last_kept = np.maximum(np.cumsum(~left_out) - 1, 0)
    return replace(
        history,
        index=history.index[~left_out],
        values={role: values[~left_out] for role, values in history.values.items()},
        repairs=tuple(
            flaw.at_rows(int(last_kept[flaw.first]), int(last_kept[flaw.last]))
            for flaw in (*history.repairs, *notes)
        ),
    )
