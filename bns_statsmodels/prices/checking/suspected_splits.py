"""Splits that no column tells of, found from the prices and the trading alone.

A split is a gap overnight, with an ordinary range and an ordinary amount of money traded. A crash
is busy and wide. So a jump is judged by its *turbulence*: the log of the money traded times the
range, each over its usual size. The constants were chosen on every second stock of the panel in
the manual.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dates.clock import DAY, Clock
from ..adjusting.listed_splits import is_split_sized, log_changes, user_split_ratios
from ..flaw import Flaw
from ..history import PriceHistory
from .bad_values import typical_size

_ROUND_RATIOS = np.array([1.25, 4 / 3, 1.5, 2, 2.5, *range(3, 13), 15, 20, 25, 30, 40, 50, 100])
_SMALLEST_REVERSE_SPLIT = 0.35  # in logs; firms do not merge shares by less than 3 into 2
_CHANGE_OF_CURRENCY = 1.0  # in logs; a larger jump by no round ratio is more likely a new unit
_UNDONE_WITHIN = 5  # rows, by when a wrong price has come back
_COMPARABLE_ROWS = 40  # that show what is usual
_FEWEST_COMPARABLE_ROWS = 5
# The larger the jump, the more turbulence a split may have, since fewer real moves are as large.
_TURBULENCE_PER_JUMP = 4.0
_TURBULENCE_IF_ROUND = 0.5  # allowed besides, if the ratio is a round one


class _Thresholds(NamedTuple):
    """The limits on size, roundness and unusual trading by which a price jump counts as a split."""

    least_jump: float  # in usual returns
    ratio_tolerance: float  # the usual returns by which it may miss a round ratio
    base_turbulence: float  # allowed besides that for the size of the jump
    most_turbulence: float


_WITH_OHLC = _Thresholds(least_jump=6, ratio_tolerance=1.5, base_turbulence=0, most_turbulence=2.8)
_WITH_CLOSE_ALONE = _Thresholds(
    least_jump=10, ratio_tolerance=2.5, base_turbulence=-1.2, most_turbulence=1.2
)


class _Jump(NamedTuple):
    """A large return, measured against the rows around it."""

    gap: float  # in logs: from the last close to the open, or without an open, to the close
    usual_return: float  # in absolute size
    relative_range: float  # the bar's range over its usual size
    relative_volume: float
    has_ohlc: bool  # whether the open, high and low could be used
    is_overnight: bool  # False for a jump within a trading day


def suspected_splits(history: PriceHistory, first: int = 1) -> Iterator[Flaw]:
    """Yield the jumps in a reconciled history that look like unadjusted splits, from row ``first``.

    Their kind is "split", or "jump" if a change of unit is more likely. The dates in the user's
    ``splits=`` are passed over.
    """
    first = max(first, 1)
    with np.errstate(all="ignore"):
        returns = history.returns
        missing = np.isnan(returns[1:])
        if missing.any():  # a split may hide behind a missing price
            returns[1:][missing] = log_changes(history["price"])[1:][missing]
        large = np.flatnonzero(is_split_sized(np.exp(returns[first:]))) + first
        if not large.size:
            return
        clock = Clock.of(history.index, fewest=2)
        undecided = np.isnan(user_split_ratios(history))
        for row in large[undecided[large]].tolist():
            nearby = returns[max(row - _UNDONE_WITHIN, 0) : row + _UNDONE_WITHIN + 1]
            is_undone = (abs(nearby / returns[row] + 1) < 0.25).any()
            if not is_undone:
                jump = _measure_jump(history, returns, row, clock)
                yield from _judge_jump(jump, returns[row], row)


def _measure_jump(history: PriceHistory, returns: Array, row: int, clock: Clock | None) -> _Jump:
    """Return the measures by which the large return at ``row`` is judged as a possible split.

    They are its opening gap, the usual size of ``returns``, and its range and volume relative to
    nearby rows. A day's first intraday bar is compared with other first bars, if there are enough.
    """
    comparable = np.arange(max(row - _COMPARABLE_ROWS, 1), row)
    is_overnight = True
    if clock is not None and clock.intraday:
        first_bars = np.flatnonzero(np.diff(clock.times[: row + 1] // DAY)) + 1
        is_overnight = bool(first_bars.size and first_bars[-1] == row)
        if is_overnight and first_bars.size > _FEWEST_COMPARABLE_ROWS:
            comparable = first_bars[:-1][-_COMPARABLE_ROWS:]  # a day's first bar is like others
    if comparable.size < _FEWEST_COMPARABLE_ROWS:
        comparable = np.arange(row + 1, min(row + _COMPARABLE_ROWS, returns.size))
    usual_return = typical_size(returns[comparable])

    rows = [*comparable, row]
    ranges = np.log(history["high"][rows] / history["low"][rows])
    gap = returns[row] - np.log(history["close"][row] / history["open"][row])
    # In a week or a month, a split falls inside the bar.
    has_ohlc = np.isfinite(gap + ranges[-1]) and (clock is None or clock.bar < 2 * DAY)
    if has_ohlc:
        relative_range = ranges[-1] / np.fmax(typical_size(ranges[:-1]), usual_return)
    else:  # then the next day's move, if there is one, stands in for the range
        gap = returns[row]
        relative_range = abs(returns[row + 1 : row + 2]).sum() / usual_return / 2
    volume = history["volume"]
    relative_volume = volume[row] / typical_size(volume[comparable[-_COMPARABLE_ROWS // 2 :]])
    return _Jump(gap, usual_return, relative_range, relative_volume, has_ohlc, is_overnight)


def _judge_jump(jump: _Jump, log_return: float, row: int) -> Iterator[Flaw]:
    """Yield a flaw at ``row`` if a price jump looks like an unadjusted split or a change of unit.

    The jump must be large, and come without the heavy volume and wide range that real news brings.
    ``log_return`` is from close to close, and must bear it out. The flaw's kind is "split", or
    "jump" for a likely change of unit or a jump within a trading day.
    """
    gap = jump.gap
    thresholds = _WITH_OHLC if jump.has_ohlc else _WITH_CLOSE_ALONE
    if not gap * log_return > 0:  # the day's trading undid it
        return
    size = min(abs(gap), abs(log_return))
    least_size = thresholds.least_jump * jump.usual_return
    if gap > 0:
        least_size = max(least_size, _SMALLEST_REVERSE_SPLIT)
    if not (is_split_sized(np.exp(size)) and size > least_size):
        return

    nearest_round = float(_ROUND_RATIOS[abs(np.log(_ROUND_RATIOS) - abs(gap)).argmin()])
    tolerance = np.clip(thresholds.ratio_tolerance * jump.usual_return, 0.01, 0.05)
    is_round = abs(np.log(nearest_round) - abs(gap)) < tolerance
    # The volume may be adjusted already, so the lesser of shares and money counts.
    relative_trading = jump.relative_volume * min(np.exp(gap), 1)
    turbulence = np.log(np.fmax(relative_trading, 1) * np.fmax(jump.relative_range, 1))
    allowed = _TURBULENCE_PER_JUMP * size + thresholds.base_turbulence
    allowed = min(allowed, thresholds.most_turbulence)
    if is_round:
        allowed += _TURBULENCE_IF_ROUND
    if turbulence >= allowed:
        return

    seen = f"The price is multiplied by {np.exp(gap):.3g}{_calm_signs(jump)}"
    is_new_unit = (
        size > _CHANGE_OF_CURRENCY and not is_round and abs(np.log(jump.relative_volume)) < size / 2
    )
    if is_new_unit or not jump.is_overnight:
        yield Flaw(row, row, "jump", f"{seen}.")
    elif is_round:
        evidence = f"{seen}, as in a {_split_name(nearest_round, gap)} split that is not adjusted."
        ratio = nearest_round if gap < 0 else 1 / nearest_round
        yield Flaw(row, row, "split", evidence, ratio=ratio)
    else:
        name = _split_name(np.exp(abs(gap)), gap)
        yield Flaw(row, row, "split", f"{seen}, as in about a {name} split that is not adjusted.")


def _calm_signs(jump: _Jump) -> str:
    """Return a clause for the warning, such as " on ordinary trading", or an empty text.

    It mentions the range and the volume only if the data have them.
    """
    has_volume = not np.isnan(jump.relative_volume)
    if jump.has_ohlc:
        return " overnight, with an ordinary range" + (
            " and ordinary trading" if has_volume else ""
        )
    return " on ordinary trading" if has_volume else ""


def _split_name(multiple: float, gap: float) -> str:
    """Return a name such as "2-for-1" if the price falls by ``multiple``, or else "1-for-2"."""
    return f"{multiple:.3g}-for-1" if gap < 0 else f"1-for-{multiple:.3g}"
