"""The results of the paper's model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from .._habits import explains_other_spellings
from .._typing import FrameOrArray, Seed
from ..base.bootstrap import check_replications, compute_bootstrap_pvalues
from ..base.results import VolumeResults
from .fitted import FittedPaperModel
from .process import BNSProcess

if TYPE_CHECKING:
    from .model import BNSVolumeModel


class BNSVolumeResults(VolumeResults):
    """The results of :meth:`BNSVolumeModel.fit`.

    They have the estimates in ``params``, with ``summary``, tests, forecasts, simulations and
    plots. Rates are per year, and the other units are those of the data. What is a Series or a
    DataFrame for pandas input is an array for numpy input.
    """

    _core: FittedPaperModel
    model: BNSVolumeModel

    @cached_property
    def process(self) -> BNSProcess:
        """The process at the estimates."""
        fitted = self._core
        return BNSProcess(fitted.fit.params, fitted.spec.distribution, fitted.spec.dt)

    @explains_other_spellings
    def test_specification(self, *, bootstrap: int | None = None, rng: Seed = None) -> pd.DataFrame:
        """Return a Hausman test of the model, comparing the explicit and the optimal estimate.

        Parameters
        ----------
        bootstrap : int, optional
            The number of samples to simulate and refit, for the column ``bootstrap_pvalue``.
        rng : int or numpy.random.Generator, optional
            The bootstrap's seed.

        Returns
        -------
        DataFrame
            One row, with the ``statistic``, ``pvalue`` and ``df``. The statistic is chi-squared.

        Notes
        -----
        Both estimates are consistent if the model is true, so a small p-value is evidence against
        it. The test is the same whatever the fit's ``cov_type``, and allows for heavier tails than
        the model's.

        References
        ----------
        Hausman, J. A. (1978). Specification tests in econometrics. *Econometrica* 46, 1251-1271.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(res.test_specification().at["Hausman", "pvalue"] > 0.01)
        True
        """
        fitted = self._core
        check_replications(bootstrap, rng)
        table = fitted.compute_specification_table()
        if bootstrap is not None:
            table["bootstrap_pvalue"] = compute_bootstrap_pvalues(
                fitted,
                table["statistic"].to_numpy(),
                fitted.compute_simulated_hausman,
                bootstrap,
                rng,
            )
        return table

    def test_subordination(self) -> pd.DataFrame:
        """Test the paper's hypothesis, that the variance of returns is proportional to volume.

        Returns
        -------
        DataFrame
            One row. ``elasticity`` is that of variance with respect to volume, and ``std_err`` its
            block jackknife standard error. ``statistic`` is a t statistic, with the two-sided
            ``pvalue``. Above one, busy days are more volatile than their volume explains.

        Notes
        -----
        The elasticity is from a gamma quasi-likelihood regression of the squared return, less its
        mean, on the log of the mean of the step's two volumes. Steps below 5% of the mean volume
        are left out.

        If variance is proportional to the observed volume, the elasticity is one. In the paper's
        model it is proportional to integrated volume, which is not observed, and the elasticity is
        about tanh(λΔ/2) / (λΔ/2): 0.96 for a typical stock. The statistic measures the distance
        from the range between these two, so it is zero inside that range.

        References
        ----------
        Gourieroux, C., Monfort, A. and Trognon, A. (1984). Pseudo maximum likelihood methods:
        Theory. *Econometrica* 52, 681-700.

        MacKinnon, J. G., Nielsen, M. Ø. and Webb, M. D. (2023). Fast and reliable jackknife and
        bootstrap methods for cluster-robust inference. *Journal of Applied Econometrics* 38,
        671-694.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(res.test_subordination()["pvalue"].item() > 0.05)
        True
        """
        figures = self._core.compute_subordination()._asdict()
        corner = f"t({figures.pop('df')})"
        return pd.DataFrame(figures, ["Subordination"]).rename_axis(columns=corner)

    def test_stability(self) -> pd.DataFrame:
        """Return Nyblom's tests that the parameters are constant over the sample.

        Returns
        -------
        DataFrame
            A row for each parameter, NaN if it is fixed, and a last row ``"joint"``. Each has the
            ``statistic``, its ``pvalue`` and ``df``. A small p-value means that the parameter
            drifts or breaks, or that its estimating function is persistent.

        See Also
        --------
        bns_statsmodels.detrend_volume : Removes the usual cause of drift in volume's parameters.

        Notes
        -----
        The statistic is the mean square of the running sums of ``get_influence_function()``, over
        their variance. So a change in one parameter does not show in the rows of the others, as it
        would with the raw estimating functions.

        References
        ----------
        Nyblom, J. (1989). Testing for the constancy of parameters over time. *Journal of the
        American Statistical Association* 84, 223-230.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> print(res.test_stability().at["joint", "pvalue"] > 0.05)
        True
        """
        return self._core.compute_stability_table()

    def get_influence_function(self) -> FrameOrArray:
        """Return each observation's influence on the estimates.

        Returns
        -------
        DataFrame or ndarray
            A row for each observation and a column for each parameter, in the units of ``params``.
            A row is A⁻¹g, where g is that observation's term of the estimating equations. A fixed
            parameter has zeros.

        Notes
        -----
        At the true parameters, the mean of the rows is the estimation error, to first order. These
        rows are at the estimates, so their mean is zero. To leave out one observation changes the
        estimates by about minus its row over ``nobs``. The sum of the rows' outer products, over
        the square of ``nobs``, is the ``"robust"`` covariance.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> res = BNSVolumeModel(path["returns"], path["volume"]).fit()
        >>> res.get_influence_function().shape
        (2499, 7)
        """
        fitted = self._core
        influence = fitted.compute_influence()
        labels = fitted.sample.labels
        return (
            influence
            if labels is None
            else pd.DataFrame(influence, labels, fitted.spec.param_names)
        )
