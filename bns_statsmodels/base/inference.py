"""Intervals and tests of parameters, made right for badly scaled, fixed and shrunk ones.

A hypothesis about a parameter that a prior has shrunk is tested on the fit without the prior. A
prior that is centred away from the null would otherwise reject it whatever the data say.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from patsy import DesignInfo, PatsyError
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.table import SimpleTable
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_flag, warn
from .._typing import Array, Hypothesis, Numeric
from ..stats.intervals import SIGNED, Domain, half_widths_of, within_domains
from .fit import Fit, describe_covariance
from .fitted import FittedModel
from .specification import Specification

_TABLE_MAKERS = ("statsmodels.iolib", "stargazer")


class PlainResults(LikelihoodModelResults):
    """Estimates and their covariance as plain arrays, which statsmodels' own code expects."""

    def __init__(self, spec: Specification, fit: Fit) -> None:
        super().__init__(spec.as_model(), fit.params.copy(), fit.cov)
        self.df_resid = fit.df_resid
        self.use_t = False


class TTestResults(ContrastResults):
    """statsmodels' t tests, with intervals clipped to range and the distribution in the title.

    ``ranges`` has the range of each restriction's left side, and ``log_rows`` marks those tested in
    logs. ``caption`` ends the title. The other arguments are statsmodels'.
    """

    def __init__(self, ranges: list[Domain], log_rows: Array, caption: str, **test: Any) -> None:
        super().__init__(**test)
        self._ranges = np.array(ranges)
        self._log_rows = log_rows
        self._caption = caption

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the interval that agrees with each test, cut off at its range.

        A hypothesis that has no test has no interval either.
        """
        ends = super().conf_int(alpha)
        effects = np.reshape(self.effect, (-1, 1))[self._log_rows]
        ends[self._log_rows] = effects * np.exp(ends[self._log_rows] / effects - 1)
        ends = np.clip(ends, *self._ranges.T[:, :, None])
        return np.where(np.isnan(self.statistic).reshape(-1, 1), np.nan, ends)

    def summary(
        self, xname: list[str] | None = None, alpha: float = 0.05, title: str | None = None
    ) -> SimpleTable:
        """Return the table of tests, by default under a title that gives their law."""
        if title is None:
            title = f"Test for Constraints, {self._law()}, {self._caption}"
        return super().summary(xname, alpha, title)

    def _law(self) -> str:
        """Return the law of the statistics, such as "t(7)", with each one's if they differ."""
        if self.distribution != "t":
            return "normal"
        laws = ["no test" if np.isnan(df) else f"t({df:.3g})" for df in np.ravel(self.df_denom)]
        return ", ".join(laws)


class TestsOfZero(NamedTuple):
    """For each parameter, the test that it is zero. It is NaN where there can be no test."""

    statistic: Array
    pvalue: Array
    df: Array


class _Restrictions(NamedTuple):
    """How some linear restrictions on the parameters are tested.

    Attributes
    ----------
    fit : Fit
        The fit that they are tested on.
    std_errors : ndarray
        The standard error of each restricted combination, as a column.
    df : float
        The degrees of freedom: infinite for a normal test, and NaN if no p-value would be honest.
    """

    fit: Fit
    std_errors: Array
    df: float


def parameter_positions(names: list[str], column: Any) -> Array:
    """Return the positions among ``names`` of parameters that are given by name or by number."""

    def position(key: int | str) -> int:
        return names.index(check_choice("column", key, names)) if isinstance(key, str) else int(key)

    return np.vectorize(position, otypes=[int])(np.array(column, dtype=object))


def confidence_intervals(fitted: FittedModel, alpha: float) -> tuple[Array, Array]:
    """Return the lower and upper ends of each parameter's interval, of coverage ``1 - alpha``."""
    fit = fitted.fit
    return within_domains(fitted.domains, fit.params, half_widths_of(fit.bse, fit.df, alpha))


def reported_tests(fitted: FittedModel) -> TestsOfZero:
    """Return the test of zero that results report: for a shrunk parameter, the plain fit's."""
    names = fitted.spec.param_names
    tests = tests_of_zero(fitted.fit, names)
    shrunk = _shrunk_mask(fitted)
    if shrunk.any():
        if fitted.plain_fit is None:
            plain = TestsOfZero(np.array(np.nan), np.array(np.nan), tests.df)
        else:
            plain = tests_of_zero(fitted.plain_fit, names)
        tests = TestsOfZero(*(np.where(shrunk, *pair) for pair in zip(plain, tests, strict=True)))
    return mask_unsigned(tests, fitted.domains)


def mask_unsigned(tests: TestsOfZero, domains: list[Domain]) -> TestsOfZero:
    """Return the ``tests`` with NaN for each parameter whose domain has no negative values."""
    mask = np.array([1 if lowest < 0 else np.nan for lowest, _ in domains])
    return TestsOfZero(tests.statistic * mask, tests.pvalue * mask, tests.df)


def tests_of_zero(fit: Fit, names: list[str]) -> TestsOfZero:
    """Return the test of zero of each parameter of one fit, whether it is shrunk or not."""
    # A limit may move with another parameter, so an estimate there can have a standard error.
    return t_tests(fit.params, np.where(np.isin(names, fit.boundary), 0, fit.bse), fit.df)


def t_tests(params: Array, bse: Array, df: Numeric) -> TestsOfZero:
    """Return the two-sided tests of zero of some estimates, which are normal at infinite ``df``."""
    statistic = params / np.where(bse > 0, bse, np.nan)
    normal_tail = stats.norm.sf(abs(statistic))
    student_tail = stats.t.sf(abs(statistic), df)
    return TestsOfZero(statistic, 2 * np.where(np.isinf(df), normal_tail, student_tail), df)


def warn_if_tabulated_elsewhere(fitted: FittedModel, caller: str) -> None:
    """Warn if statsmodels' ``summary_col`` or stargazer reads p-values whose stars would mislead.

    ``caller`` is the name of the module that reads them. Such a table would put stars on shrunk
    estimates.
    """
    if caller.startswith(_TABLE_MAKERS) and fitted.fit.shrunk:
        warn(
            f"This table misleads: {', '.join(fitted.fit.shrunk)} are shrunk by the prior, while "
            "their tests and stars are those of a fit without it. Use results_table.",
            ValueWarning,
        )


def _shrunk_mask(fitted: FittedModel) -> Array:
    """Return a mask of the parameters that a prior has shrunk."""
    return np.isin(fitted.spec.param_names, fitted.fit.shrunk)


def _parse_hypothesis(names: list[str], r_matrix: Hypothesis) -> tuple[Array, Array]:
    """Return R and q of the hypothesis R θ = q, from any form that statsmodels accepts."""
    try:
        parsed = DesignInfo(names).linear_constraint(r_matrix)
    except (PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the hypothesis {r_matrix!r}: {str(error).splitlines()[0]}. "
            f"The parameters are {', '.join(names)}."
        ) from None
    return parsed.coefs, parsed.constants


def _range_of(fitted: FittedModel, row: Array) -> Domain:
    """Return the range of a restriction's left side, which is limited if it has one parameter."""
    involved = np.flatnonzero(row)
    if involved.size != 1:
        return SIGNED
    (position,) = involved
    lowest, highest = sorted(row[position] * np.array(fitted.domains[position]))
    return lowest, highest


def _is_possible(fitted: FittedModel, row: Array, constant: float) -> bool:
    """Return whether the restriction ``row`` θ = ``constant`` can hold, and warn if it cannot."""
    lowest, highest = _range_of(fitted, row)
    position = abs(row).argmax()
    # Zero at an end of the range is a boundary, where the t test does not hold.
    if lowest <= constant <= highest and not (constant == 0 and 0 in (lowest, highest)):
        return True
    warn(
        f"{fitted.spec.param_names[position]} cannot be {constant / row[position]:g} in a test, "
        "which needs a value inside its range. See conf_int for the values that the data allow.",
        ValueWarning,
    )
    return False


def _find_log_rows(fitted: FittedModel, coefs: Array, cov_p: Array | None) -> Array:
    """Return a mask of the restrictions that are tested in logs, as the jackknife's intervals are.

    They are those on one positive parameter alone.
    """
    is_positive = np.array([_range_of(fitted, row) != SIGNED for row in coefs])
    return is_positive & (fitted.fit.uses_jackknife and cov_p is None)


def _linearize_constants(effects: Array, constants: Array, log_rows: Array) -> Array:
    """Return constants q that turn the tests of R θ = q in ``log_rows`` into tests of log R θ."""
    linear = constants.ravel().copy()
    rows = log_rows & (linear * effects > 0)
    linear[rows] = effects[rows] * (1 - np.log(effects[rows] / linear[rows]))
    return linear.reshape(constants.shape)


def _restrictions(
    fitted: FittedModel, coefs: Array, constants: Array, cov_p: Array | None
) -> _Restrictions:
    """Return the fit, the standard errors of R θ and the degrees of freedom, to test R θ = q.

    ``coefs`` is R, ``constants`` is q, and ``cov_p`` is the user's own covariance of θ, if any.
    Without that, a hypothesis on a parameter that the prior shrinks is tested on the fit without
    the prior. The degrees of freedom are NaN if there can be no p-value. Raises ValueError for a
    parameter that is fixed or at a boundary.
    """
    fit = fitted.fit
    names = fitted.spec.param_names
    has_pvalue = all(map(partial(_is_possible, fitted), coefs, constants.ravel(), strict=False))
    if cov_p is None and coefs[:, _shrunk_mask(fitted)].any():
        if fitted.plain_fit is None:
            has_pvalue = False
            warn(
                f"{', '.join(fit.shrunk)} are shrunk by a prior, and there is no fit without "
                "it to test on, so there is no p-value. Refit with prior=False.",
                ValueWarning,
            )
        else:
            fit = fitted.plain_fit
    std_errors = np.sqrt(np.diag(coefs @ (fit.cov if cov_p is None else cov_p) @ coefs.T))
    if (std_errors == 0).any() or (cov_p is None and coefs[:, np.isin(names, fit.boundary)].any()):
        raise ValueError(
            "Cannot test a parameter that is fixed or at its boundary "
            f"({', '.join([*fit.fixed, *fit.boundary])}): it has no ordinary test."
        )
    df = fit.df[coefs.any(axis=0)].min() if cov_p is None else np.inf
    return _Restrictions(fit, std_errors[:, None], df if has_pvalue else np.nan)


def t_test(
    fitted: FittedModel, r_matrix: Hypothesis, cov_p: ArrayLike | None, use_t: bool | None
) -> ContrastResults:
    """Return a t test of each restriction, as it would be alone. The arguments are statsmodels'."""
    coefs, constants = _parse_hypothesis(fitted.spec.param_names, r_matrix)
    cov = None if cov_p is None else np.asarray(cov_p)
    tests = [
        _restrictions(fitted, row[None], constant, cov)
        for row, constant in zip(coefs, constants, strict=True)
    ]
    effects = np.array([row @ test.fit.params for row, test in zip(coefs, tests, strict=True)])
    std_errors = np.array([test.std_errors.item() for test in tests])
    dfs = np.array([test.df for test in tests], dtype=float)
    has_test = ~np.isnan(dfs)
    log_rows = _find_log_rows(fitted, coefs, cov)
    constants = _linearize_constants(effects, constants, log_rows)
    statistics = np.where(has_test, (effects - constants.ravel()) / std_errors, np.nan)
    if len(coefs) == 1:  # in statsmodels' shapes
        std_errors = std_errors[:, None]
        statistics = statistics[:, None]
    if use_t is None:
        use_t = bool(np.isfinite(dfs).any())
    if use_t:
        df = np.where(np.isinf(dfs), fitted.fit.df_resid, dfs)
        law = {"t": statistics, "df_denom": df[0] if np.ptp(df) == 0 else df}
    else:
        law = {"statistic": statistics, "distribution": "norm"}
    ranges = [_range_of(fitted, row) for row in coefs]
    caption = describe_covariance(fitted.fit) if cov is None else "given"
    caption = f"covariance: {caption}"
    if any(test.fit is not fitted.fit for test in tests):
        caption = f"on the fit without the prior, {caption}"
    return TTestResults(ranges, log_rows, caption, effect=effects, sd=std_errors, **law)


def wald_test(
    fitted: FittedModel,
    r_matrix: Hypothesis,
    *,
    cov_p: ArrayLike | None = None,
    invcov: ArrayLike | None = None,
    use_f: bool | None = None,
    df_constraints: int | None = None,
    scalar: bool = True,
) -> ContrastResults:
    """Return a joint Wald test of linear restrictions. The arguments are statsmodels'."""
    coefs, constants = _parse_hypothesis(fitted.spec.param_names, r_matrix)
    cov = None if cov_p is None else np.asarray(cov_p)
    fit, std_errors, df = _restrictions(fitted, coefs, constants, cov)
    if invcov is None:
        log_rows = _find_log_rows(fitted, coefs, cov)
        constants = _linearize_constants(coefs @ fit.params, constants, log_rows)
        coefs, constants = _orthonormal(coefs / std_errors, constants / std_errors, fit.bse)
    has_finite_df = bool(np.isfinite(df)) and invcov is None
    if has_finite_df and np.linalg.matrix_rank(coefs * fit.bse) > fit.cov_df:
        raise ValueError(
            f"This covariance has {fit.cov_df} degrees of freedom, so it can test no more "
            "restrictions than that at once. Test fewer, or fit with cov_kwds={'maxlags': n}."
        )
    if use_f is None:
        use_f = has_finite_df
    test = PlainResults(fitted.spec, fit).wald_test(
        (coefs, constants),
        cov_p=cov,
        invcov=invcov,
        use_f=use_f and not has_finite_df,
        df_constraints=df_constraints,
        scalar=scalar,
    )
    if use_f and has_finite_df:
        # In a chi-squared test, statsmodels keeps the number of restrictions as df_denom.
        return hotelling(test.statistic, int(test.df_denom), fit.cov_df, df)
    if has_finite_df:
        warn(
            f"This covariance has only {fit.cov_df} degrees of freedom, so a chi-squared test "
            "rejects too often. Leave out use_f=False, for the F test.",
            ValueWarning,
        )
    if np.isnan(df):
        test.pvalue = test.pvalue * np.nan
    return test


def _orthonormal(coefs: Array, constants: Array, bse: Array) -> tuple[Array, Array]:
    """Return the hypothesis R θ = q in rows that are orthonormal, in units of standard errors.

    statsmodels takes a pseudo-inverse, which would discard restrictions of small scale. Rows that
    are linearly dependent are returned as they are.
    """
    basis, sizes, _ = np.linalg.svd(coefs * bse, full_matrices=False)
    if sizes.size == len(coefs) and sizes.min() > 1e-14 * sizes.max():
        return (basis / sizes).T @ coefs, (basis / sizes).T @ constants
    return coefs, constants


def wald_test_terms(
    fitted: FittedModel,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Hypothesis]] | None,
    combine_terms: Sequence[str] | None,
) -> WaldTestResults:
    """Return a table of Wald tests, of each parameter and then of the groups asked for."""
    singles = reported_tests(fitted)
    columns = {"statistic": singles.statistic**2, "pvalue": singles.pvalue, "df_constraint": 1}
    use_f = fitted.fit.uses_t  # the square of a t statistic is an F
    if use_f:
        columns["df_denom"] = singles.df
    table = pd.DataFrame(columns, fitted.spec.param_names).dropna()
    groups = []
    for part in combine_terms or ():
        names = [name for name in table.index if part in name]
        if not names:
            raise ValueError(f"No estimated parameter has {part!r} in its name.")
        groups.append((part, ", ".join(f"{name} = 0" for name in names)))
    rows = {}
    if not check_flag("skip_single", skip_single):
        rows = {name: tuple(row) for name, *row in table.itertuples()}
    for name, hypothesis in [*groups, *(extra_constraints or ())]:
        test = wald_test(fitted, hypothesis, use_f=use_f)
        dfs = (int(test.df_num), test.df_denom) if use_f else (int(test.df_denom),)
        rows[name] = (float(test.statistic), float(test.pvalue), *dfs)
    table = pd.DataFrame(list(rows.values()), list(rows), table.columns)
    return WaldTestResults(None, "F" if use_f else "chi2", None, table=table)


def hotelling(wald: Any, restrictions: int, cov_df: int, df: float) -> ContrastResults:
    """Return the F test of a Wald statistic whose covariance has ``cov_df`` degrees of freedom.

    The statistic is Hotelling's T². ``df`` caps the degrees of freedom of the denominator.
    """
    df_denom = cov_df - restrictions + 1
    return ContrastResults(
        F=wald * df_denom / (cov_df * restrictions),
        df_denom=min(df_denom, df),
        df_num=restrictions,
    )
