"""One fit as a column of a table, whether it is ours, arch's or statsmodels'."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..base.diagnostics import TEST_LABELS, compute_diagnostics
from ..base.fit import describe_covariance
from ..base.fitted import FittedModel
from ..base.implied import compute_implied_table
from ..base.inference import tests_of_zero

# How a parameter came by its value. Only one that is "signed" has an ordinary test of zero.
Status: TypeAlias = Literal["signed", "positive", "shrunk", "fixed", "bound"]
Library: TypeAlias = Literal["bns", "arch", "other"]

_AT_BOUND = 1e-6  # the distance within which arch's search counts as having stopped at a bound


class Estimate(NamedTuple):
    """One parameter of one fit. ``pvalue`` is that of its test of zero."""

    value: float
    std_error: float
    pvalue: float
    status: Status


class Column(NamedTuple):
    """What a table shows of one fit.

    Attributes
    ----------
    library : {"bns", "arch", "other"}
        Whose fit it is.
    estimates : dict
        Each parameter, by its name.
    statistics : dict
        Those of ``nobs``, ``llf``, ``aic``, ``bic``, ``hqic``, ``rsquared``, ``method`` and
        ``cov_type`` that it has, and the p-values of the tests that were asked for.
    converged : bool
        Whether its search met its tolerance.
    data_sd : float
        The standard deviation of the dependent variable, which shows its unit; NaN if unknown.
    is_applied : bool
        Whether the estimates are from another sample than the statistics.
    implied : dict
        The implied quantities that were asked for, by name.
    """

    library: Library
    estimates: dict[str, Estimate]
    statistics: dict[str, Any]
    converged: bool
    data_sd: float
    is_applied: bool = False
    implied: Mapping[str, Estimate] = frozendict()


def column_of_ours(fitted: FittedModel, requested: Sequence[str]) -> Column:
    """Return the column of one of this package's fits, with the ``requested`` statistics."""
    fitted = fitted.without_caches()
    fit = fitted.fit
    names = fitted.spec.param_names
    statuses: dict[str, Status] = {
        name: "signed" if signed else "positive"
        for name, signed in zip(names, fitted.spec.signed, strict=True)
    }
    statuses |= dict.fromkeys(fit.shrunk, "shrunk")
    statuses |= dict.fromkeys(fit.boundary, "bound")
    statuses |= dict.fromkeys(fit.fixed, "fixed")
    # A shrunk estimate gets no stars, so the fit without the prior need not be made.
    pvalues = tests_of_zero(fit, names).pvalue
    rows = map(Estimate, fit.params, fit.bse, pvalues, statuses.values(), strict=False)
    statistics = {"nobs": fitted.nobs, "method": fit.method, "cov_type": describe_covariance(fit)}
    if fitted.has_likelihood:
        statistics["llf"] = fitted.loglikelihood
        statistics |= {name: fitted.information_criterion(name) for name in ("aic", "bic", "hqic")}
    if fitted.has_data:
        data_sd = float(np.std(fitted.sample.transitions.returns))
    else:
        data_sd = fitted.forecaster.dynamics.typical_return
    estimates = dict(zip(names, rows, strict=True))
    statistics |= _get_test_pvalues(fitted, [name for name in requested if name in TEST_LABELS])
    implied = _get_implied(fitted, requested)
    return Column("bns", estimates, statistics, fit.converged, data_sd, fitted.applied, implied)


def _get_test_pvalues(fitted: FittedModel, names: list[str]) -> dict[str, float]:
    """Return the p-value of each named test that the fit has. Without data, those were saved."""
    figures = compute_diagnostics(fitted, names) if fitted.has_data else fitted.summary_tests
    return {name: figures[f"{name}_pvalue"] for name in names if f"{name}_pvalue" in figures}


def _get_implied(fitted: FittedModel, requested: Sequence[str]) -> dict[str, Estimate]:
    """Return the implied quantities among the ``requested`` statistics. They get no stars."""
    names = [name for name in fitted.forecaster.implied() if name in requested]
    if not names:
        return {}
    table = compute_implied_table(fitted, 0.05).loc[names]
    return {
        name: Estimate(value, error or np.nan, np.nan, "signed")
        for name, value, error in table[["estimate", "std_err"]].itertuples()
    }


def column_of_other(results: Any) -> Column:
    """Return the column of another library's fit, or raise if it has no vector of estimates."""
    params = _member(results, "params")
    if np.ndim(params) != 1:
        hint = " Call its fit first." if hasattr(results, "fit") else ""
        raise TypeError(
            "Each fit must be results with one vector of params, from this package, arch or "
            f"statsmodels; got {type(results).__name__}.{hint}"
        )
    is_arch = type(results).__module__.partition(".")[0] == "arch"
    model = _member(results, "model")
    names = _parameter_names(params, model)
    std_errors = _member(results, "bse", "std_err", "std_errors")
    pvalues = _member(results, "pvalues")
    missing = np.full(len(names), np.nan)

    statuses: dict[str, Status] = dict.fromkeys(names, "signed")
    statuses |= _statuses_in_arch(results) if is_arch else {}
    statuses |= {name: "positive" for name in names if name.startswith("sigma2")}  # state space
    fixed = names if std_errors is None else _member(results, "fixed_params") or ()
    statuses |= dict.fromkeys(fixed, "fixed")
    rows = map(
        Estimate,
        np.asarray(params, float),
        missing if std_errors is None else np.asarray(std_errors, float),
        missing if pvalues is None else np.asarray(pvalues, float),
        statuses.values(),
        strict=False,
    )
    endog = _member(results, "resid") if is_arch else _member(model, "endog")
    return Column(
        "arch" if is_arch else "other",
        dict(zip(names, rows, strict=True)),
        _statistics(results, is_arch),
        _converged(results),
        np.nan if endog is None else np.nanstd(np.asarray(endog, float)),
    )


def _member(owner: Any, *names: str) -> Any:
    """Return the first of these attributes that another library's object has, or else None."""
    for name in names:
        try:
            return getattr(owner, name)
        except AttributeError, NotImplementedError:
            continue
    return None


def _parameter_names(params: Any, model: Any) -> list[str]:
    """Return the distinct names of another library's parameters, which arrays keep in the model."""
    if isinstance(params, pd.Series):
        names = params.index
    else:
        names = _member(model, "param_names", "exog_names")
    if names is None or len(set(names)) != len(params):
        return [f"x{number}" for number in range(1, len(params) + 1)]
    return list(map(str, names))


def _statistics(results: Any, is_arch: bool) -> dict[str, Any]:
    """Return the figures of fit that another library's results have."""
    found = {
        "nobs": _member(results, "nobs"),
        "llf": _member(results, "llf", "loglikelihood", "loglik"),
        # A GLM's plain bic is from its deviance, and no match for the others.
        "bic": _member(results, "bic_llf", "bic"),
        **{name: _member(results, name) for name in ("aic", "hqic", "cov_type")},
        "rsquared": None if is_arch else _member(results, "rsquared"),
    }
    return {name: value for name, value in found.items() if value is not None}


def _converged(results: Any) -> bool:
    """Return whether another library's search converged. One that does not say is trusted."""
    if _member(results, "convergence_flag"):  # arch's, which is zero for success
        return False
    return bool((_member(results, "mle_retvals") or {}).get("converged", True))


def _statuses_in_arch(results: Any) -> dict[str, Status]:
    """Return the status of each parameter of an arch fit that has no ordinary test of zero.

    That is one at a bound, as a GJR's alpha often is, or one that must be positive, as omega must.
    """
    residuals = np.asarray(results.resid, float)
    residuals = residuals[~np.isnan(residuals)]
    statuses: dict[str, Status] = {}
    for part in (results.model.volatility, results.model.distribution):
        bounds = zip(part.parameter_names(), part.bounds(residuals), strict=True)
        for name, (lowest, highest) in bounds:
            value = results.params[name]
            tolerance = _AT_BOUND * min(highest - lowest, 1)
            if min(abs(value - lowest), abs(highest - value)) <= tolerance:
                statuses[name] = "bound"
            elif lowest > 0 or (lowest == 0 and name == "omega"):
                statuses[name] = "positive"
    return statuses
