"""Evaluation of a formula such as ``"ret ~ volume + C(weekday)"``.

The returns and the volume are evaluated as plain columns. statsmodels' own route would add an
intercept, splice over missing rows, and treat nullable numbers as categories. The other terms are
regressors, and go through its formula engine, patsy, with missing rows left in place.
"""

import os
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from patsy import INTERCEPT, EvalEnvironment, ModelDesc, PatsyError, Term
from patsy.state import Center, Standardize
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._messages import listing
from .._typing import Array
from ..readers.frames import as_pandas
from ..readers.names import name_fits_role
from ..readers.tables import dated_frame
from .detrending import detrend_volume

_FRAMES_TO_USER = 2  # on the stack: ``evaluate_formula``, and the ``from_formula`` that calls it
_NAME_IN_CODE = re.compile(r"""'([^']+)'|"([^"]+)"|([^\W\d]\w*)""")


class _SkippingMissing:
    """A transform of patsy's that learns from the known values. One NaN would spoil them all."""

    def memorize_chunk(self, x: Any, *args: Any, **kwargs: Any) -> None:
        """Take in the values of the sample that are not NaN."""
        values = np.asarray(x, float)
        known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
        super().memorize_chunk(values[known], *args, **kwargs)  # type: ignore[misc]


class _Center(_SkippingMissing, Center):
    """patsy's ``center``, for a column with gaps."""


class _Standardize(_SkippingMissing, Standardize):
    """patsy's ``standardize``, for a column with gaps."""


_FUNCTIONS = {"detrend_volume": detrend_volume}  # which a formula knows without an import
_TRANSFORMS = {
    "center": patsy.stateful_transform(_Center),
    "standardize": patsy.stateful_transform(_Standardize),
    "scale": patsy.stateful_transform(_Standardize),
}


@dataclass(frozen=True)
class RegressorDesign:
    """How a formula made its regressors, with what its transforms learnt from the sample.

    It holds code, so it is neither saved nor pickled. Results that have been need the regressors'
    own columns for new rows.

    Attributes
    ----------
    info : patsy.DesignInfo or None
        patsy's record of the terms, or None if there is no formula.
    columns : mapping
        The name of each regressor, by that of its column in patsy's matrix.
    """

    info: Any = None
    columns: Mapping[str, str] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Pickle it as no design, since patsy's cannot be."""
        return RegressorDesign, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> RegressorDesign:
        """Return it as it is, since it never changes."""
        return self

    def applied_to(self, given: Any) -> Any:
        """Return the regressors for new rows, from the user's columns that the formula names.

        Rows that have the regressors' own names already, or no names, are returned as they are.
        """
        if self.columns is None or given is None:
            return given
        table = dated_frame(given) if isinstance(given, str | os.PathLike) else as_pandas(given)
        if isinstance(table, Mapping):
            has_labels = any(isinstance(column, pd.Series) for column in table.values())
            table = {
                name: values if np.ndim(values) else [values] for name, values in table.items()
            }
        elif isinstance(table, pd.DataFrame) or getattr(table, "name", None) is not None:
            has_labels = True
        else:
            return given
        frame = pd.DataFrame(table)
        if set(map(str, frame.columns)) == set(self.columns.values()):
            return given
        regressors = self.evaluate(frame)
        return regressors if has_labels else regressors.to_dict("list")

    def evaluate(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the regressors on each row of a frame; NaN where one of its values is missing."""
        names = dict(self.columns or {})
        try:
            (matrix,) = patsy.build_design_matrices(
                [self.info], _for_patsy(frame), return_type="dataframe"
            )
        except PatsyError as error:
            raise _cannot_evaluate(error, frame) from None
        matrix = matrix[list(names)].rename(columns=names)
        return matrix.reindex(pd.RangeIndex(len(frame))).set_axis(frame.index)


class FormulaData(NamedTuple):
    """What a formula makes of a frame. It may have no ``volume``, and no ``regressors``."""

    returns: pd.Series
    volume: pd.Series | None
    regressors: pd.DataFrame | None
    design: RegressorDesign


def evaluate_formula(
    formula: str, data: Any, eval_env: Any, subset: Any, missing: Any
) -> FormulaData:
    """Return the returns, the volume and the regressors that a formula stands for.

    Parameters
    ----------
    formula : str
        As in "ret ~ I(volume / 1e6) + standardize(vix)".
    data : frame or mapping
        The columns that the formula names.
    eval_env : mapping, int or patsy.EvalEnvironment
        Where other names are looked up. An integer counts stack frames up from the user's call to
        ``from_formula``, which must call this function directly. As in statsmodels, a negative one
        allows the data alone.
    subset : array_like or None
        The rows to use, as ``.loc`` takes them. Those that it skips stay, with NaN, so that no
        step joins the rows on either side of them.
    missing : str or None
        The model's option of that name, which must be "drop" if rows are skipped.
    """
    if isinstance(eval_env, Mapping):
        environment = EvalEnvironment([eval_env])
    elif isinstance(eval_env, int) and eval_env < 0:
        environment = EvalEnvironment([])
    else:
        environment = EvalEnvironment.capture(eval_env, reference=_FRAMES_TO_USER)
    frame = pd.DataFrame(as_pandas(data))
    left, right = _parse(formula)
    volume_term = _volume_term(right, frame)
    others = [term for term in right if term is not volume_term]

    returns = _plain_column(left, frame, environment)
    volume = None if volume_term is None else _plain_column(volume_term, frame, environment)
    design = _design(others, frame, environment) if others else RegressorDesign()
    regressors = design.evaluate(frame) if others else None
    if subset is not None:
        span, used = _rows_of_subset(frame.index, subset, missing)
        returns, volume, regressors = (
            None
            if part is None
            else part.iloc[span].where(pd.Series(used, frame.index[span]), axis=0)
            for part in (returns, volume, regressors)
        )
    return FormulaData(returns, volume, regressors, design)


def _parse(formula: str) -> tuple[Term, list[Term]]:
    """Return the term on a formula's left side, and those on its right but the intercept."""
    try:
        description = ModelDesc.from_formula(formula)
    except PatsyError as error:
        raise ValueError(f"Cannot parse the formula {formula!r}: {error.message}.") from None
    left = [term for term in description.lhs_termlist if term != INTERCEPT]
    if len(left) != 1 or len(left[0].factors) > 1:
        raise ValueError(
            f"The formula must be 'returns ~ volume', with one column on the left; got "
            f"{formula!r}. Put arithmetic inside I(), as in I(returns / 100)."
        )
    return left[0], [term for term in description.rhs_termlist if term != INTERCEPT]


def _volume_term(terms: Sequence[Term], frame: pd.DataFrame) -> Term | None:
    """Return the term that is the volume: a lone one, or else that which is named like volume."""
    simple = [term for term in terms if len(term.factors) == 1]
    if terms and not simple:
        raise ValueError(
            "The formula must be 'returns ~ volume', with one column as the volume. Put "
            "arithmetic inside I(), as in I(volume * price)."
        )
    if len(terms) <= 1:
        return next(iter(terms), None)
    named = [term for term in simple if _names_volume(term.name(), frame)]
    if simple[0] in named or len(named) == 1:
        return named[0]
    if named:
        raise ValueError(
            f"The terms {listing([term.name() for term in named])} are all named like volume. Put "
            "the one that is the volume first."
        )
    warn(
        f"No term of the formula is named like volume, so the first, {simple[0].name()!r}, is "
        "taken for it. If that is right, call the column volume. For regressors without volume, "
        "write 'returns ~ 1' and pass regressors=.",
        ValueWarning,
    )
    return simple[0]


def _names_volume(code: str, frame: pd.DataFrame) -> bool:
    """Return whether a term's code uses a column that is named like volume, or like trades."""
    words = {"".join(groups) for groups in _NAME_IN_CODE.findall(code)}
    used = words & set(map(str, frame.columns))
    return any(name_fits_role(name, "volume") or "volume" in name.lower() for name in used)


def _plain_column(term: Term, frame: pd.DataFrame, environment: EvalEnvironment) -> pd.Series:
    """Return a term of one factor as its code gives it, named by that code."""
    (factor,) = term.factors
    patsy_builtins = {"I": lambda value: value, "Q": frame.__getitem__}
    namespace = ChainMap(dict(frame.items()), patsy_builtins)
    try:
        values = environment.with_outer_namespace(_FUNCTIONS).eval(
            factor.code, inner_namespace=namespace
        )
    except (NameError, KeyError) as error:
        raise ValueError(
            f"Cannot evaluate {factor.code!r} in the formula: {error}. The columns are "
            f"{list(frame.columns)}."
        ) from None
    return pd.Series(values, index=frame.index, name=factor.code)


def _design(
    terms: list[Term], frame: pd.DataFrame, environment: EvalEnvironment
) -> RegressorDesign:
    """Return the design of the regressors' terms, as learnt from the frame."""
    # With an intercept, a category's first level is the base. σ then plays the intercept's part.
    description = ModelDesc([], [INTERCEPT, *terms])
    try:
        info = patsy.incr_dbuilder(
            description,
            lambda: iter([_for_patsy(frame)]),
            eval_env=environment.with_outer_namespace(_TRANSFORMS),
        )
    except PatsyError as error:
        raise _cannot_evaluate(error, frame) from None
    columns = {}
    for term in terms:  # in the user's order, which patsy changes
        for column in info.column_names[info.term_slices[term]]:
            is_dummy = column == f"{term.name()}[T.True]"
            columns[column] = term.name() if is_dummy else column
    return RegressorDesign(info, columns)


def _for_patsy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with numbered rows, and without the extension dtypes that patsy lacks."""
    plain = frame.reset_index(drop=True)
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, np.dtype | pd.CategoricalDtype):
            continue
        if dtype.kind in "iufb":
            plain[name] = plain[name].astype(float)
        elif dtype.kind in "OU":
            plain[name] = plain[name].astype(object).where(plain[name].notna(), np.nan)
    return plain


def _cannot_evaluate(error: PatsyError, frame: pd.DataFrame) -> ValueError:
    """Return the error for a regressor's term that patsy could not evaluate on a frame."""
    term = "a term" if error.origin is None else repr(error.origin.relevant_code())
    return ValueError(
        f"Cannot evaluate {term} in the formula: {error.message}. The columns are "
        f"{list(frame.columns)}."
    )


def _rows_of_subset(index: pd.Index, subset: Any, missing: Any) -> tuple[slice, Array]:
    """Return the rows from a subset's first to its last, and a mask of those that it has."""
    rows = np.unique(pd.Series(np.arange(index.size), index).loc[subset])
    if not rows.size:
        raise ValueError("subset selects no rows.")
    used = np.isin(np.arange(rows[0], rows[-1] + 1), rows)
    if not used.all() and missing != "drop":
        raise ValueError(
            "subset leaves out rows between others. Pass missing='drop' to drop the transitions "
            "that touch them."
        )
    return slice(rows[0], rows[-1] + 1), used
