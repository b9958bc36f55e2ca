"""The paper's model with its estimates: its tests, and its parts of the summary."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.diagnostics import compute_diagnostics
from ..base.fit import numerical_failure_explained
from ..base.fitted import FittedModel, SummaryText
from ..exceptions import EstimationError
from ..process.residuals import mask_low_volume, within_step
from ..process.simulation import Paths
from ..sample.transitions import Transitions
from ..stats.residual_tests import chi2_table
from ..stats.stability import compute_nyblom
from . import explicit, summary
from .batches import compute_residuals
from .estimator import OneFactorEstimator, asymptotic_cov
from .hausman import HausmanTest, hausman
from .innovations import E, Innovations, free_mask
from .sample_moments import sample_moments
from .subordination import SubordinationTest, compute_subordination_test

_DECAY_MARGIN = 5  # in standard errors of log λ
_MIN_VOLUME = 1e-290  # below which a simulated volume loses digits to underflow
_SUMMARY_TESTS = ("serial_correlation", "ljungbox", "normality", "subordination", "stability")
_VOLUME_PARAM_COUNT = 3


class FittedPaperModel(FittedModel):
    """The paper's model with its estimates."""

    @property
    def _innovations(self) -> Innovations:
        """The innovations at the estimates."""
        return Innovations(self.spec.law, self.fit.params, self.spec.dt)

    @property
    def _is_own_estimate(self) -> bool:
        """Whether the parameters were estimated on this sample."""
        return self.fit.is_estimated and not self.applied

    def _build_estimator(self) -> OneFactorEstimator:
        """Return the fit's estimator on its sample, or raise if it was not estimated there."""
        if not self._is_own_estimate:
            raise ValueError(
                "This needs parameters that were estimated on these data. Use fit in place of fix, "
                "or pass refit=True to apply, append or update."
            )
        fit = self.fit
        data = self.filtered.sample.transitions
        frequencies = fit.options.get("frequencies")
        return OneFactorEstimator(
            data, self.spec.law, self.spec.dt, fit.fixed, fit.method, frequencies
        )

    def compute_model_errors(self) -> Array:
        """Return the standard errors that hold if the model is true (Theorem 2)."""
        fit = self.fit
        with numerical_failure_explained():
            cov = asymptotic_cov(
                self._innovations, fit.fixed, fit.method, fit.options.get("frequencies")
            )
            return np.sqrt(np.diag(cov) / fit.nobs)

    def compute_influence(self) -> Array:
        """Return each observation's influence on the estimates: (nobs, 7)."""
        with numerical_failure_explained():
            return self._build_estimator().compute_influence(self.fit.params, self.fit.anchor)

    def get_volume_residuals(self) -> Array:
        """Return each volume's forecast error over the model's standard deviation."""
        variance = self._innovations.conditional_moments(self.sample.volume[:-1]).volume_variance
        return self.filtered.volume_errors / np.sqrt(variance)

    def get_simulated_residuals(self, paths: Paths, series: Sequence[str]) -> dict[str, Array]:
        """Return each of ``series``, with a row for each path.

        If the fit's own residuals come from estimates on the same sample, each path is fitted too,
        by the explicit estimator.
        """
        volume = np.column_stack([paths.opening, paths.volume])
        data = Transitions(paths.returns, volume[:, :-1], volume[:, 1:])
        law, dt = self.spec.law, self.spec.dt
        params = self.fit.params[None]
        if self._is_own_estimate:
            params, _reasons = explicit.solve(sample_moments(data), law, dt, self.fit.fixed)

        def compute_series(name: str) -> Array:
            if name == "volume":
                intercept, slope = Innovations(law, params, dt).moment_lines[:, E].T[..., None]
                return data.closing - intercept - slope * data.opening
            resid = compute_residuals(data, params, name, dt)
            return mask_low_volume(resid, within_step(data.opening, data.closing, name))

        return {name: compute_series(name) for name in series}

    # Tests of the model

    def compute_hausman(self, data: Transitions) -> HausmanTest:
        """Return the Hausman test on a sample, with this fit's fixed values."""
        fixed = self.fit.fixed
        estimator = OneFactorEstimator(data, self.spec.law, self.spec.dt, fixed)
        with numerical_failure_explained():
            return hausman(estimator.innovations(estimator.explicit()), data, fixed)

    def compute_specification_table(self) -> pd.DataFrame:
        """Return the Hausman test on the fit's sample."""
        if not self.fit.is_estimated:
            raise ValueError("This test compares two estimators, so it needs fit, and not fix.")
        sample = self.filtered.sample
        sample.check_estimable(self.spec.fewest_rows)
        return chi2_table({"Hausman": self.compute_hausman(sample.transitions)})

    def compute_simulated_hausman(self, paths: Paths) -> Array:
        """Return a column with the Hausman statistic of each path; NaN if it has none."""
        statistics = np.full((len(paths.returns), 1), np.nan)
        for row, volume in enumerate(np.column_stack([paths.opening, paths.volume])):
            with contextlib.suppress(EstimationError):
                data = Transitions(paths.returns[row], volume[:-1], volume[1:])
                statistics[row] = self.compute_hausman(data).statistic
        return statistics

    def compute_subordination(self) -> SubordinationTest:
        """Return the test that variance is proportional to volume."""
        with numerical_failure_explained():
            return compute_subordination_test(
                self.filtered.sample.transitions, self.forecaster.dynamics
            )

    def compute_stability_table(self) -> pd.DataFrame:
        """Return Nyblom's test of each parameter, NaN if it is fixed, and of all jointly."""
        influence = self.compute_influence()
        free = np.flatnonzero(free_mask(self.spec.law, self.fit.fixed))
        names = self.spec.param_names
        groups = {names[index]: [index] for index in free} | {"joint": free}
        with numerical_failure_explained():
            rows = [(*compute_nyblom(influence[:, own]), len(own)) for own in groups.values()]
        columns = pd.Index(["statistic", "pvalue", "df"], name="Cramer-von Mises(df)")
        return pd.DataFrame(rows, list(groups), columns).reindex([*names, "joint"])

    def get_model_tests(self) -> dict[str, Callable[[], dict[str, float]]]:
        """Return the tests of specification, subordination and stability."""

        def run_specification() -> dict[str, float]:
            row = self.compute_specification_table().iloc[0]
            return {"stat": row["statistic"], "pvalue": row["pvalue"]}

        def run_subordination() -> dict[str, float]:
            test = self.compute_subordination()
            return {"stat": test.statistic, "pvalue": test.pvalue, "elasticity": test.elasticity}

        def run_stability() -> dict[str, float]:
            influence = self.compute_influence()
            free = free_mask(self.spec.law, self.fit.fixed)
            with numerical_failure_explained():
                statistic, pvalue = compute_nyblom(influence[:, free])
                _, volume_pvalue = compute_nyblom(influence[:, :_VOLUME_PARAM_COUNT])
            return {"stat": statistic, "pvalue": pvalue, "volume_pvalue": volume_pvalue}

        return {
            "specification": run_specification,
            "subordination": run_subordination,
            "stability": run_stability,
        }

    # The summary

    def compute_summary_tests(self) -> dict[str, float]:
        """Return the figures of the residual tests, and of subordination and stability."""
        return compute_diagnostics(self, _SUMMARY_TESTS)

    def sample_checks(self) -> dict[str, float]:
        """Return two measures of misfit, ``too_fast`` and ``error_ratio``.

        The first is the share of steps in which volume falls faster than it decays, which the model
        rules out. It is zero if the error in λ could explain them all. The second is the largest
        factor between a jackknife standard error and the model's. Only a fit that reports the
        model's, on its own sample, has it.
        """
        fit = self.fit
        _, opening, closing = self.sample.transitions
        (rate,) = self.forecaster.dynamics.rates
        error = 0.0
        if fit.is_estimated:
            error = self.compute_model_errors()[self.spec.param_names.index("lambda")]
        with np.errstate(over="ignore"):
            highest_rate = rate * np.exp(_DECAY_MARGIN * error / rate + 1e-9)
        falls_below_fit, falls_below_bound = (
            (closing < np.exp(-own * self.spec.dt) * opening) & (opening > _MIN_VOLUME)
            for own in (rate, highest_rate)
        )
        checks = {"too_fast": np.mean(falls_below_fit) if falls_below_bound.any() else 0.0}
        if self._is_own_estimate and fit.cov_type == "model":
            with contextlib.suppress(EstimationError), numerical_failure_explained():
                cov = self._build_estimator().uncertainty(fit.params, fit.anchor, "HAC", None).cov
                checks["error_ratio"] = np.max((np.sqrt(np.diag(cov)) / fit.bse)[fit.bse > 0])
        return checks

    def summary_text(self) -> SummaryText:
        """Return the summary's title, the estimator's name, and the model's tables and notes."""
        blocks = summary.build_test_blocks(self.summary_tests)
        if self.fit.is_estimated and self.fit.cov_type != "model":
            blocks.append(
                summary.build_model_error_block(self.spec.param_names, self.compute_model_errors())
            )
        return SummaryText(
            "BNS Volume Model Results",
            summary.describe_method(self.fit),
            summary.build_notes(self),
            df_in_note=True,
            blocks=tuple(blocks),
        )
