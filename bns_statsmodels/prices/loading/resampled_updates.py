"""A download for a resampled fit, joined to the source's rows before it is summed into bars.

Bars have lost the contract, the split and the raw close that tell how a download follows them. So
a resampled history keeps its last rows as they were read, and the join is made there.
"""

from dataclasses import replace

import numpy as np

from ..._checks import warn
from ..._messages import show
from ...dates.clock import Clock, instants
from ...exceptions import FlawWarning
from ..checking.gaps import new_gaps
from ..history import PriceHistory
from ..updating.conflicts import report_conflicts
from ..updating.join import Join
from ..updating.overlap import Overlap
from .resampling import resample

# Enough bars to measure a vendor's adjustment, and enough rows to tell a split in the volume.
_BARS_KEPT = 8
_ROWS_KEPT = 300
_CLEARLY_LESS = 0.8  # the share of a bar's usual length below which some of it is missing


def _row_at(rows: PriceHistory, seconds: float) -> int:
    """Return the position of the first row at or after a time in seconds since 1970."""
    times = instants(rows.dates).astype("datetime64[ms]").astype(np.int64)
    return int(np.searchsorted(times, round(1000 * seconds)))


def with_last_rows_only(history: PriceHistory) -> PriceHistory:
    """Return a history that keeps only the source's rows of its last bars, as a fit does."""
    rows = history.source_rows
    if rows is None:
        return history
    began = history["began"]
    first_bar = max(began.size - _BARS_KEPT, 0)
    while first_bar and rows.index.size - _row_at(rows, began[first_bar]) < _ROWS_KEPT:
        first_bar -= 1
    first_row = _row_at(rows, began[first_bar])
    last_rows = rows.section(first_row, rows.index.size)
    return replace(
        history,
        source_rows=replace(
            last_rows,
            values={role: values.copy() for role, values in last_rows.values.items()},
            repairs=tuple(
                moved
                for flaw, moved in zip(rows.repairs, last_rows.repairs, strict=True)
                if flaw.last >= first_row
            ),
        ),
    )


def joined_by_rows(old: PriceHistory, new: PriceHistory, n_settled: int) -> PriceHistory | None:
    """Return the bars resampled from the old history's last source rows joined to a download's.

    Conflicts between the two are warned of. The rows of the first ``n_settled`` old bars keep their
    values. The result is None if either history has no source rows, if their rows span different
    lengths of time, or if the download begins no later than the old rows or ends before them.
    """
    old_rows = old.source_rows
    new_rows = new.source_rows
    if old_rows is None or new_rows is None or "began" not in old.values:
        return None
    old_bar = Clock(old_rows.dates).bar
    new_clock = Clock(new_rows.dates)
    if not old_bar:  # a single row
        return None
    if new_clock.waits.size > 3 and not 0.5 < new_clock.bar / old_bar < 2:
        return None
    if Clock(old_rows.dates).intraday and new_rows.dates.tz_localize(None).is_normalized:
        return None
    if not Clock(old_rows.dates).intraday and (new_clock.waits < old_bar / 2).any():
        return None
    overlap = Overlap.of(old_rows.index, new_rows.index)
    if overlap.new_keys[0] <= overlap.old_keys[0] or not overlap.reaches_end:
        return None
    n_settled_rows = max(_row_at(old_rows, old["began"][n_settled]), 1)
    join = Join.of(old_rows, new_rows, n_settled_rows)
    report_conflicts(join)
    bars = resample(join.history, new.options["resample"], old)
    if not overlap.old_rows.size:
        _warn_of_rows_between(join, old, bars)
    # The old bars have the notes of their own repairs, whose wording depends on the rows in view.
    n_old = int(np.searchsorted(bars["began"], old["ended"][-1], "right"))
    repairs = tuple(flaw for flaw in bars.repairs if flaw.last >= n_old - 1)
    return replace(bars, repairs=repairs, options=new.options, ticker=new.ticker)


def _warn_of_rows_between(join: Join, old: PriceHistory, bars: PriceHistory) -> None:
    """Warn if rows seem to be missing between the old ones and a download that does not overlap.

    ``bars`` are those of the joined rows, and ``old`` those of the whole history.
    """
    first_new = join.last_old_row + 1
    has_gap = any(gap.last == first_new for gap in new_gaps(Clock(join.history.dates), first_new))
    last_old = int(np.searchsorted(bars["began"], old["began"][-1]))
    length = bars["ended"][last_old] - bars["began"][last_old]
    shortest_usual = np.quantile(old["ended"] - old["began"], 0.05)
    ends_early = last_old < bars.index.size - 1 and length < _CLEARLY_LESS * shortest_usual
    if has_gap or ends_early:
        warn(
            f"Flawed data (missing dates), {show(join.history.index[first_new])}: rows seem to be "
            "missing before this one, so those of a bar cover only a part of it. Unless the market "
            "was closed, pass prices that overlap the sample.",
            FlawWarning,
        )
