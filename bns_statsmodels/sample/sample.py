"""The sample: aligned returns and volume, which is all that a model sees of its data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._typing import Array, Labelled
from ..dates.clock import Clock
from ..exceptions import EstimationError
from ..prices.history import PriceHistory
from ..prices.units import Units
from .bars import Bars
from .transitions import Transitions

# For each kind of event that the user knows of, its sorted dates in days since 1970.
Events: TypeAlias = Mapping[str, Array]

FEWEST_ROWS = 10
NEEDS_VOLUME = (
    "This model needs volume. MultiFactorBNSModel, with its adaptive scale, can do without."
)
NO_VOLUME = "This needs volume, and the model was built without it."
NO_VOLUME_NAME = "none"  # what summaries call the volume of a sample that has none
# Fourth moments, and their products, must stay within the range of a float.
RETURN_RANGE = (1e-15, 1e15)
VOLUME_RANGE = (1e-30, 1e30)


class DropRules(NamedTuple):
    """Which returns a model leaves out.

    Attributes
    ----------
    missing : {"raise", "drop"}
        Whether a missing value is an error, or drops the steps that touch it.
    overnight : {"keep", "drop"}
        What is done with a return across a night, or across another break in the dates.
    with_volume : bool
        Whether the model needs both volumes of a step, so that its return is dropped with either.
    """

    missing: str
    overnight: str
    with_volume: bool = True


@dataclass(frozen=True)
class Sample:
    """A path of n + 1 volumes, with a return and a label for each of the n steps along it.

    The return of a dropped step is NaN. Rows are never removed, so the days on either side of a
    dropped one are never joined. The names of the fields are part of the saved format.

    Attributes
    ----------
    returns : ndarray, shape (n,)
        The log returns, in the user's unit.
    volume : ndarray, shape (n + 1,)
        Step t opens with ``volume[t]`` and closes with ``volume[t + 1]``.
    index : Index or None
        The label of the row on which each step ends. None if the user passed arrays.
    names : (str, str)
        What the user called the returns and the volume.
    price_column : str or None
        The column of prices, if the returns were taken from one.
    breaks : ndarray of shape (n,) or None
        Mask of the steps that were dropped for spanning a break in the dates. None if none was.
    nights : ndarray of shape (n,) or None
        The dropped returns of those that span a regular night, and NaN elsewhere.
    bars : Bars or None
        Each step's high, low and close against its open.
    events : mapping of str to ndarray, or None
        The dates of each kind of event.
    units : Units
        The factors that bring a vendor's figures to the units of this sample.
    history : PriceHistory or None
        The prices behind the sample. It lacks any rows that were appended as returns.
    realized : ndarray of shape (n,) or None
        Each step's realized variance, in any unit.
    regressors : mapping of str to ndarray of shape (n + 1,), or None
        The user's regressors, with a value beside each volume.
    has_volume : bool
        If False, every volume is NaN.
    """

    returns: Array
    volume: Array
    index: pd.Index | None = None
    names: tuple[str, str] = ("returns", "volume")
    price_column: str | None = None
    breaks: Array | None = None
    nights: Array | None = None
    bars: Bars | None = None
    events: Events | None = None
    units: Units = Units()  # noqa: RUF009, as it is immutable
    history: PriceHistory | None = None
    realized: Array | None = None
    regressors: Mapping[str, Array] | None = None
    has_volume: bool = True

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields to pickle, without the cached properties, which repeat the data."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def clock(self) -> Clock | None:
        """The spacing of the steps' dates, or None if they have none."""
        return Clock.of(self.index)

    @property
    def asset(self) -> str | None:
        """The asset's name, for titles, or None if it is not known."""
        return self.history.name if self.history else None

    @cached_property
    def rows(self) -> Array | slice:
        """The steps that are not dropped: their positions, or to spare a copy, a slice of all."""
        dropped = np.isnan(self.returns)
        return np.flatnonzero(~dropped) if dropped.any() else slice(None)

    @cached_property
    def transitions(self) -> Transitions:
        """The return and the two volumes of each step that is not dropped."""
        return Transitions(self.returns, self.volume[:-1], self.volume[1:]).take(self.rows)

    @cached_property
    def labels(self) -> pd.Index | None:
        """The labels of the steps that are not dropped, or None if the user passed arrays."""
        if self.index is None or isinstance(self.rows, slice):
            return self.index
        return self.index[self.rows]

    @property
    def positions(self) -> Array:
        """The positions of the steps that are not dropped, always as an array."""
        return np.arange(self.returns.size)[self.rows]

    @property
    def nobs(self) -> int:
        """The number of steps that are not dropped."""
        return self.transitions.nobs

    @property
    def last_observed(self) -> int:
        """The number of steps up to the last that has a closing volume or a return."""
        empty = np.isnan(self.volume) & np.append(True, np.isnan(self.returns))
        return self.volume.size - 1 - int(empty[::-1].argmin())

    @property
    def can_forecast(self) -> Array:
        """Mask of the n + 1 forecast origins at which the volume or an adjacent return is known."""
        known = ~np.isnan(self.returns)
        return ~np.isnan(self.volume) | np.append(known, False) | np.append(False, known)

    def label(self, values: Array, name: str) -> Labelled:
        """Return a copy of ``values``, one for each step, without those of the dropped steps.

        It is a Series called ``name`` if the user passed pandas objects, and otherwise an array.
        """
        values = np.array(values[self.rows])
        return values if self.labels is None else pd.Series(values, self.labels, name=name)

    def section(self, first: int, stop: int) -> Sample:
        """Return the steps from ``first`` up to, but not including, ``stop``, without prices."""
        steps = slice(first, stop)
        volume_rows = slice(first, stop + 1)
        regressors = None
        if self.regressors is not None:
            regressors = {name: values[volume_rows] for name, values in self.regressors.items()}
        return replace(
            self,
            returns=self.returns[steps],
            volume=self.volume[volume_rows],
            index=None if self.index is None else self.index[steps],
            breaks=None if self.breaks is None else self.breaks[steps],
            nights=None if self.nights is None else self.nights[steps],
            bars=None if self.bars is None else Bars(*(logs[steps] for logs in self.bars)),
            history=None,
            realized=None if self.realized is None else self.realized[steps],
            regressors=regressors,
        )

    def trimmed(self) -> Sample:
        """Return the sample without the dropped steps at its start and its end."""
        first, last = self.positions[[0, -1]]
        return self if last - first + 1 == self.returns.size else self.section(first, last + 1)

    def emptied(self) -> Sample:
        """Return a sample with no steps, which keeps only names, events and the kind of labels.

        It refers to none of this sample's arrays, so their memory can be freed.
        """
        history = self.history
        if history is not None:
            history = PriceHistory(
                pd.RangeIndex(0), {}, history.columns, history.ticker, history.name
            )
        return Sample(
            returns=np.empty(0),
            volume=np.zeros(1),
            index=None if self.index is None else pd.RangeIndex(0),
            names=self.names,
            price_column=self.price_column,
            events=self.events,
            history=history,
            regressors=(
                None if self.regressors is None else dict.fromkeys(self.regressors, np.zeros(1))
            ),
            has_volume=self.has_volume,
        )

    def check_volume(self) -> None:
        """Raise if the sample has no volume."""
        if not self.has_volume:
            raise ValueError(NO_VOLUME)

    def check_rows(self, fewest: int) -> None:
        """Raise if there are fewer than ``fewest`` usable steps.

        This is for a sample that reached a model without passing ``check_estimable``.
        """
        if not self.nobs:
            raise ValueError("This model has no data: remove_data() dropped them.")
        if self.nobs < fewest:
            self.check_estimable(fewest)

    def check_estimable(self, fewest: int) -> None:
        """Raise unless there are ``fewest`` usable steps, which vary and are of a workable size.

        It also warns if the returns look like prices.
        """
        if self.nobs < fewest:
            raise ValueError(
                f"Too few observations: {self.nobs} usable rows, where a fit needs at least "
                f"{fewest}, and hundreds to be of use."
            )
        _check_volume_varies(self.transitions.opening)
        returns = self.transitions.returns
        lowest = returns.min()
        highest = returns.max()
        if lowest == highest:
            level = lowest + 0  # which turns a negative zero into zero
            raise EstimationError(
                f"The returns are constant at {level:g}, so sigma would be zero. Check endog."
            )
        _check_magnitude("return", max(highest, -lowest), *RETURN_RANGE)
        if self.has_volume:
            _check_magnitude("volume", float(np.fmax.reduce(self.volume)), *VOLUME_RANGE)
        if lowest > 0 and returns.mean() > returns.std():
            returns_name, _ = self.names
            warn(
                f"Every value of {returns_name!r} is positive: these look like prices, not "
                "log returns. Pass np.log(price).diff(), or use from_prices.",
                ValueWarning,
            )


def _check_volume_varies(volume: Array) -> None:
    """Raise if all the volumes that are not missing are equal."""
    if abs(volume[0] - volume[-1]) > 0:  # which spares most samples a scan
        return
    level = np.fmin.reduce(volume)
    if level == np.fmax.reduce(volume):
        raise EstimationError(
            f"Volume is constant at {level:g}, so it says nothing about the variance. "
            "Check the volume column; vendors fill it with zeros for some indices. The "
            "multi-factor model can do without volume: pass volume=False, or leave out exog."
        )


def _check_magnitude(what: str, largest: float, least: float, most: float) -> None:
    """Raise unless the largest absolute value of a series lies between ``least`` and ``most``."""
    if not least <= largest <= most:
        raise EstimationError(
            f"The largest {what} is {largest:.3g}. Change its unit so that this lies "
            f"between {least:g} and {most:g}."
        )


def with_nights(sample: Sample) -> Array:
    """Return a sample's returns, with those that were dropped for spanning a night put back."""
    nights = sample.nights
    return sample.returns if nights is None else np.where(np.isnan(nights), sample.returns, nights)
