"""Type aliases that several packages share."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, Protocol, TypeAlias, Union

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


class ForeignFrame(Protocol):
    """A table from Polars or Arrow."""

    def to_pandas(self) -> pd.DataFrame:
        """Return the table as a pandas frame."""


Array: TypeAlias = NDArray[Any]
# A number or an array of them, real or complex: formulas serve both without change.
Numeric: TypeAlias = Any
# An array for numpy input, and a Series or DataFrame for pandas input.
Labelled: TypeAlias = Array | pd.Series | pd.DataFrame
# The same as users get it. With Any for the array, editors complete the pandas members, and type
# checkers do not make users first rule out the array, or the None that remove_data leaves.
# jedi follows these only if they are spelt with Union, and without TypeAlias.
SeriesOrArray = Union[pd.Series, Any]  # noqa: UP007
FrameOrArray = Union[pd.DataFrame, Any]  # noqa: UP007

# What users may pass.
Data: TypeAlias = ArrayLike | pd.Series | pd.DataFrame
Params: TypeAlias = Sequence[float] | Mapping[str, float] | Array | pd.Series
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Date: TypeAlias = str | datetime.date | np.datetime64 | pd.Period
Path: TypeAlias = str | os.PathLike[str]
BinaryFile: TypeAlias = Path | IO[bytes]
TableSource: TypeAlias = Path | IO[bytes] | IO[str] | pd.DataFrame | ForeignFrame
PanelSource: TypeAlias = TableSource | Iterable[TableSource] | Mapping[Any, TableSource]
Regressors: TypeAlias = Data | TableSource | Mapping[str, ArrayLike]
EventDates: TypeAlias = Iterable[Date] | Mapping[str, Iterable[Date]] | pd.DataFrame
Frequency: TypeAlias = str | pd.DateOffset
# A linear hypothesis, as statsmodels takes it: text, a matrix R, or the pair (R, q).
Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]
