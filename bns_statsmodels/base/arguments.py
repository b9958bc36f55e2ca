"""Checks of the parameter values and the options that users pass to an estimator."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_flag, check_number
from .._choices import COV_TYPES
from .._typing import Array, Params
from ..exceptions import InvalidArgument

_COV_TYPES_OF_STATSMODELS = {"nonrobust": "model", "hc0": "robust"}


def as_params(params: Params, names: Sequence[str], positive: Collection[bool]) -> Array:
    """Return a user's parameter values as an array in the order of ``names``, checked.

    ``params`` is a sequence in that order, or a mapping or Series keyed by the names.
    ``positive`` says for each whether it must be above zero.
    """
    values: Any = params
    if isinstance(params, pd.Series) and params.index.inferred_type != "integer":
        values = params.to_dict()
    if isinstance(values, Mapping):
        absent = [name for name in names if name not in values]
        unknown = [name for name in values if name not in names]
        if absent or unknown:
            raise ValueError(
                f"The parameters are {', '.join(names)}. Missing: {absent}; unknown: {unknown}."
            )
        values = [values[name] for name in names]
    if np.shape(values) != (len(names),):
        raise ValueError(
            f"Expected {len(names)} parameters ({', '.join(names)}); got shape {np.shape(values)}."
        )
    return np.array(
        [
            check_number(name, value, positive=bool(must_be_positive))
            for name, value, must_be_positive in zip(names, values, positive, strict=True)
        ]
    )


def as_fixed(fixed: Mapping[str, float] | None, allowed: Collection[str]) -> dict[str, float]:
    """Return the user's ``fixed`` as a dict of floats, or raise for a name not ``allowed``."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping | pd.Series):
        raise TypeError(f"fixed must be a mapping such as {{'mu': 0}}; got {fixed!r}.")
    return {
        check_choice("A fixed parameter", name, allowed): check_number(f"fixed[{name!r}]", value)
        for name, value in fixed.items()
    }


def as_cov_type(cov_type: object, choices: Collection[str]) -> str:
    """Return the one of ``choices`` that ``cov_type`` names, in any case as statsmodels allows."""
    if isinstance(cov_type, str):
        if (own_name := _COV_TYPES_OF_STATSMODELS.get(cov_type.lower())) in choices:
            raise InvalidArgument("cov_type", f"{cov_type!r} is called {own_name!r} here.")
        by_lower_case = {choice.lower(): choice for choice in choices}
        cov_type = by_lower_case.get(cov_type.lower(), cov_type)
    return check_choice("cov_type", cov_type, choices)


def as_lags(cov_type: str, cov_kwds: Mapping[str, Any] | None, nobs: int) -> int | None:
    """Return the Newey-West lags that the user's covariance options ask for.

    They are zero unless ``cov_type`` is HAC. HAC without ``maxlags`` gives None, which stands for
    the model's default HAC estimator.
    """
    options = dict(cov_kwds or {})
    if cov_type != "HAC":
        if options:
            raise ValueError(f"cov_kwds applies only to cov_type='HAC'; got {options}.")
        return 0
    lags = options.pop("maxlags", None)
    if options:
        raise ValueError(f"Unknown cov_kwds {list(options)}; the only one is 'maxlags'.")
    if lags is None:
        return None
    if check_count("maxlags", lags, 0) >= nobs:
        raise InvalidArgument("maxlags", f"must be below the {nobs} observations; got {lags}.")
    return int(lags)


def describe_cov_options(options: Mapping[str, Any]) -> str:
    """Return the covariance that these arguments of a model's ``fit`` choose, as text."""
    lags = (options.get("cov_kwds") or {}).get("maxlags")
    cov_type = as_cov_type(options.get("cov_type", "HAC"), COV_TYPES)
    return cov_type if lags is None else f"{cov_type}, {lags} lags"


def as_disp(disp: object) -> bool:
    """Return whether the user's ``disp`` asks for a message: as statsmodels' 0 or 1, or arch's."""
    if isinstance(disp, str):
        return check_choice("disp", disp, ("off", "final")) == "final"
    return check_flag("disp", bool(disp) if isinstance(disp, int) else disp)
