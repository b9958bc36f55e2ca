"""What to tell the user of each kind of flaw: what was done about it, and whether to act."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._messages import show
from ..prices.flaw import Flaw
from ..prices.history import PriceHistory
from ..prices.loading.repeated_dates import SUM_INTO_BARS

_LEAVE_ROWS_OUT = "To leave those rows out, set their volumes to NaN."
_MOST_EXPLAINED = 10  # suspected splits in one warning
_MONTH = 21  # rows
_NOTABLE_INFLATION = 1.05  # of the standard deviation of the last month's returns


class Advice(NamedTuple):
    """What a message says of one kind of flaw.

    Attributes
    ----------
    remedy : str
        Sentences that say what the user can do.
    screening : str or None
        What the adaptive scale does, so that the user need not act. It completes "This model ...".
        None if that model too uses the data as given.
    """

    remedy: str
    screening: str | None = None


ADVICE = {
    "wild price": Advice(
        "Correct the price, or set it to NaN to leave it out.", screening="caps it"
    ),
    "wild return": Advice(
        "If the move is real, no action is needed. Otherwise check for a split that is not "
        "adjusted, a wrong price, a return in percent, or a price passed as a return. update "
        "takes prices, and given a few days of overlap it allows for splits."
    ),
    "wild volume": Advice(
        "Correct it if it is wrong, or set it to NaN to leave it out.",
        screening="caps it or sets it aside",
    ),
    "change of unit": Advice(
        "If the unit changed, rescale one part, or fit one alone. Otherwise no action is needed."
    ),
    "zero volume": Advice(_LEAVE_ROWS_OUT, screening="takes the volume as missing"),
    "halt": Advice(_LEAVE_ROWS_OUT, screening="skips such rows"),
    "unfinished bar": Advice(
        "If the bar is still open, drop the last row until it closes.",
        screening="sets its volume aside",
    ),
    "missing dates": Advice(
        "If the market was open, add the missing rows. Otherwise no action is needed."
    ),
    "uneven times": Advice(SUM_INTO_BARS),
    "inflated returns": Advice(
        "Risk figures then come out too high. Use prices that are adjusted by ratio, or raw ones."
    ),
    "jump": Advice("If the unit or the currency changed, rescale one part."),
    "split": Advice("Confirm it with splits=, or give it a ratio of 1 if the move was real."),
}
# The kinds of flaw that the adaptive scale makes harmless.
SCREENED_FLAWS = tuple(kind for kind, advice in ADVICE.items() if advice.screening)


def split_warnings(history: PriceHistory, jumps: list[Flaw]) -> Iterator[str]:
    """Yield a message for any jumps that look like splits, and one for any other jumps.

    ``jumps`` are those that ``suspected_splits`` found in the reconciled ``history``.
    """
    price_name = history.columns.get("price", "the price")
    for kind, verb in (("split", "jumps like an unadjusted split"), ("jump", "jumps")):
        flaws = [flaw for flaw in jumps if flaw.kind == kind]
        if not flaws:
            continue
        dates = [show(history.index[flaw.first]) for flaw in flaws]
        explained = dict(zip(dates[:_MOST_EXPLAINED], flaws, strict=False))
        sentences = [f"Flawed data: {price_name!r} {verb} on {'; '.join(dates)}."]
        for date, flaw in explained.items():
            sentences.append(f"On {date}: {flaw.evidence}" if len(flaws) > 1 else flaw.evidence)
        sentences.append(_effect_on_risk(history, flaws))
        if kind == "jump":
            sentences.append(ADVICE[kind].remedy)
        sentences.append(
            "A real crash or rally can look the same, so check the firm's own record first. "
            f"To confirm a split, pass splits={_splits_argument(history, [*explained.values()])}, "
            "with the firm's new shares for each old one. For a real move, give a ratio of 1."
        )
        yield " ".join(sentences)


def _splits_argument(history: PriceHistory, flaws: list[Flaw]) -> str:
    """Return the text of a ``splits=`` that confirms the jumps, with RATIO where it is unknown."""
    items = []
    for flaw in flaws:
        ratio = "RATIO" if flaw.ratio is None else f"{flaw.ratio:.6g}"
        items.append(f"'{_day_of_jump(history, flaw.first)}': {ratio}")
    by_date = "{" + ", ".join(items) + "}"
    return f"{{{history.name!r}: {by_date}}}" if history.in_panel else by_date


def _day_of_jump(history: PriceHistory, row: int) -> str:
    """Return the ISO date of a jump. A resampled bar knows on which of its days that was."""
    day = history["jumped"][row]
    if np.isnan(day):
        return show(history.index[row])[: len("YYYY-MM-DD")]
    return str(np.datetime64(int(day), "D"))


def _effect_on_risk(history: PriceHistory, flaws: list[Flaw]) -> str:
    """Return sentences on how far the jumps inflate the standard deviation, which needs no fit."""
    squares = np.nan_to_num(history.returns) ** 2
    without_jumps = squares.copy()
    without_jumps[[flaw.first for flaw in flaws]] = 0
    with np.errstate(all="ignore"):
        overall = np.sqrt(squares.sum() / without_jumps.sum())
        lately = np.sqrt(squares[-_MONTH:].sum() / without_jumps[-_MONTH:].sum())
    effect = f"that multiplies the standard deviation of the returns by {overall:.4g}"
    if _NOTABLE_INFLATION < lately < np.inf:
        effect += f", and that of the last {_MONTH} of them by {lately:.2g}"
    return f"Taken for real, {effect}. Value at risk and expected shortfall then come out too high."
