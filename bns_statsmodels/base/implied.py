"""Functions of the parameters, with standard errors by the delta method."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from .._checks import check_number
from .._typing import Array
from ..stats.intervals import POSITIVE, SIGNED, half_widths_of, within_domains
from .fit import Fit, describe_covariance
from .fitted import FittedModel

type ParameterFunctions = Mapping[str, Callable[[pd.Series], float]]

# Every other quantity that the model implies is positive.
_DOMAINS = {"mean_return": SIGNED, "skewness_return": SIGNED, "kurtosis_return": (3.0, np.inf)}


def compute_implied_table(
    fitted: FittedModel, alpha: float, functions: ParameterFunctions | None = None
) -> pd.DataFrame:
    """Return the model's implied quantities and then the user's ``functions``, with intervals."""
    fit = fitted.fit
    functions = {} if functions is None else functions
    if not (isinstance(functions, Mapping) and all(map(callable, functions.values()))):
        raise TypeError(
            "functions must map names to functions of the parameters, such as "
            f"{{'variance': lambda p: p['sigma'] ** 2}}; got {functions!r}."
        )

    def evaluate_quantities(params: Array) -> dict[str, float]:
        values = fitted.spec.forecaster(params, fit.calibration).implied()
        if duplicates := values.keys() & functions.keys():
            raise ValueError(f"functions has {duplicates.pop()!r}, which is built in. Rename it.")
        for name, function in functions.items():
            value = function(pd.Series(params, fitted.spec.param_names, copy=True))
            values[name] = check_number(f"The value of functions[{name!r}]", value)
        return values

    params = fit.params
    estimate = pd.Series(evaluate_quantities(params))
    # Central differences, with steps too small to carry a parameter out of its range.
    steps = 1e-5 * np.where(params > 0, np.minimum(fit.bse, params), fit.bse)
    gradient = np.zeros((estimate.size, params.size))
    for index in np.flatnonzero(steps):
        step = steps[index] * np.eye(params.size)[index]
        above, below = (list(evaluate_quantities(params + own).values()) for own in (step, -step))
        gradient[:, index] = np.subtract(above, below) / (2 * steps[index])
    std_err = np.sqrt(np.maximum(np.diag(gradient @ (fit.cov @ gradient.T)), 0))
    half_widths = half_widths_of(std_err, _satterthwaite_df(gradient, fit), alpha)
    domains = [
        SIGNED if name in functions else _DOMAINS.get(name, POSITIVE) for name in estimate.index
    ]
    lower, upper = within_domains(domains, estimate.to_numpy(), half_widths)
    table = pd.DataFrame({"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper})
    return table.rename_axis(columns=f"covariance: {describe_covariance(fit)}")


def _satterthwaite_df(gradient: Array, fit: Fit) -> Array:
    """Return Satterthwaite's degrees of freedom for delta-method tests of some functions.

    ``gradient`` has a row for each function and a column for each parameter. Parameters with equal
    degrees of freedom in ``fit`` form one component of a function's variance. If all are equal, the
    result has just that one value.
    """
    levels = np.unique(fit.df)
    if levels.size == 1:
        return levels
    gradient_by_group = np.array([gradient * (fit.df == level) for level in levels])
    variances = np.einsum("gqi,ij,gqj->qg", gradient_by_group, fit.cov, gradient_by_group) + 1e-150
    shares = variances / variances.sum(axis=1, keepdims=True)
    return np.minimum(1 / (shares**2 / levels).sum(axis=1), levels.max())
