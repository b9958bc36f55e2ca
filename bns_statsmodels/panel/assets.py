"""One asset of a panel. Each function here is a task for a worker, and gets that asset alone."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from .._checks import texts, warn
from .._facade import core_of
from .._messages import show
from .._outcome import Outcome, attempt
from .._typing import Array
from ..base.fit import LazyUncertainty, Uncertainty
from ..base.fitted import FittedModel
from ..base.inference import reported_tests
from ..base.results import VolumeResults
from ..base.storage import contents
from ..dates.labels import as_dates
from ..exceptions import EstimationError, SplitWarning
from ..forecast.risk_request import RiskRequest
from ..prices.history import PriceHistory
from ..sample.flaw_warnings import unresolved_split_warnings
from ..sample.sample import Sample
from .recipe import Recipe
from .wide_tables import while_listed

_WITHOUT_VOLUME = "This asset has no volume, so it was fitted without."


class Asset(NamedTuple):
    """An asset's fitted model, or the reason why it has none, with what the user should know.

    The fields of text are saved under their names.

    Attributes
    ----------
    outcome : Outcome
        The fitted model.
    warnings : tuple of str
        The warnings of the fit.
    recent : tuple of str
        The warnings of the latest update that changed a row.
    stale : str
        Why its figures are older than the other assets', if they are.
    suspicions : tuple of str
        The suspected splits that the user has yet to confirm or deny.
    """

    outcome: Outcome[FittedModel]
    warnings: tuple[str, ...] = ()
    recent: tuple[str, ...] = ()
    stale: str = ""
    suspicions: tuple[str, ...] = ()

    @classmethod
    def unfitted(cls, reason: str, warnings: tuple[str, ...] = ()) -> Asset:
        """Return an asset that has no fit, for this reason."""
        return cls(Outcome.failure(reason), warnings)

    @property
    def counts(self) -> tuple[int, int]:
        """The number of returns that the model uses, and the number dropped; zeros if no fit."""
        if not self.outcome.succeeded:
            return 0, 0
        fitted = self.outcome.value
        return fitted.nobs, fitted.sample.returns.size - fitted.nobs

    @property
    def needs_attention(self) -> bool:
        """Whether it is stale or has a suspected split, which every update warns of again."""
        return bool(self.stale or self.suspicions)

    @property
    def messages(self) -> list[str]:
        """Each of its warnings once, the most urgent first."""
        every = [self.stale, *self.suspicions, *self.recent, *self.warnings]
        return list(dict.fromkeys(filter(None, every)))

    def as_plain_data(self) -> dict[str, Any]:
        """Return the form that is saved, in which the fitted model is the bytes of its own file."""
        results = None
        if self.outcome.succeeded:
            file = io.BytesIO()
            contents.save(file, self.outcome.value)
            results = np.frombuffer(file.getvalue(), np.uint8)
        return {
            "results": results,
            "reason": self.outcome.reason,
            "warnings": self.warnings,
            "recent": self.recent,
            "stale": self.stale,
            "suspicions": self.suspicions,
        }

    @classmethod
    def from_plain_data(cls, saved: dict[str, Any]) -> Asset:
        """Return the asset from its saved form, which in older files lacks the later fields."""
        outcome: Outcome[FittedModel]
        if saved["results"] is None:
            outcome = Outcome.failure(saved["reason"])
        else:
            outcome = Outcome.success(contents.load(io.BytesIO(saved["results"])))
        lists = {name: tuple(saved.get(name, ())) for name in ("warnings", "recent", "suspicions")}
        return cls(outcome, stale=saved["stale"], **lists)


def _attempted(make_results: Callable[[], VolumeResults]) -> Asset:
    """Return the ``Asset`` that a fit or an update gives, with the warnings that it issued.

    If the call raises ValueError or TypeError, or does not converge, the asset has no fit and
    records the reason.
    """
    outcome = attempt(make_results, ValueError, TypeError)
    if not outcome.succeeded:
        return Asset.unfitted(outcome.reason, texts(outcome.warnings))
    fitted = core_of(outcome.value).without_caches()
    fit = fitted.fit
    if not fit.converged:
        others = texts(w for w in outcome.warnings if not isinstance(w, ConvergenceWarning))
        return Asset.unfitted(f"No convergence in {fit.iterations} iterations.", others)
    if fit.uncertainty.holds_estimator:  # which is large, and forecasts need no standard errors
        by_refit = fitted.spec.uncertainty_by_refit(fit.params, fit.options, fit.calibration)
        fitted = fitted.with_uncertainty(by_refit)
    return Asset(
        Outcome.success(fitted),
        warnings=texts(w for w in outcome.warnings if not isinstance(w, SplitWarning)),
        suspicions=texts(w for w in outcome.warnings if isinstance(w, SplitWarning)),
    )


def fit_prices(prices: Outcome[PriceHistory], recipe: Recipe) -> Asset:
    """Return the asset fitted to its prices, if those could be read."""
    if not prices.succeeded:
        return Asset.unfitted(prices.reason)

    def fit() -> VolumeResults:
        if recipe.has_volume and not prices.value.has_volume:
            warn(_WITHOUT_VOLUME, ValueWarning)
        model = recipe.model.from_prices(prices.value, **recipe.settings, **recipe.shared_inputs)
        return model.fit(**recipe.options)

    return _attempted(fit)


def fit_returns(returns: pd.Series, volume: pd.Series | None, recipe: Recipe) -> Asset:
    """Return the asset fitted to its columns of two wide tables, which may begin and end empty.

    ``volume`` is None if the user has said to do without.
    """

    def fit() -> VolumeResults:
        if volume is not None and (recipe.needs_volume or (volume > 0).any()):
            endog, exog = while_listed(returns, volume)
        else:
            if volume is not None:
                warn(_WITHOUT_VOLUME, ValueWarning)
            endog = returns.loc[returns.first_valid_index() : returns.last_valid_index()]
            exog = None
        model = recipe.model(endog, exog, **recipe.settings, **recipe.shared_inputs)
        return model.fit(**recipe.options)

    return _attempted(fit)


def update(asset: Asset, prices: Outcome[PriceHistory], recipe: Recipe, refit: bool) -> Asset:
    """Return a fitted asset with its latest prices. If that fails, it keeps the fit that it had."""
    old = asset.outcome.value.without_caches()

    def updated() -> VolumeResults:
        download = replace(prices.value, ticker=None)
        return old.as_results().update(download, refit, **recipe.shared_inputs)

    new = _attempted(updated)
    if not new.outcome.succeeded:
        since = show(last_date(old.sample))
        return asset._replace(
            stale=f"Not updated, so its figures are from {since}. {new.outcome.reason}"
        )
    sample = new.outcome.value.sample
    # A job that is run twice on the same prices must warn as it did the first time.
    earlier = asset.recent if _same_rows(old.sample, sample) else ()
    return Asset(
        new.outcome,
        asset.warnings,
        recent=tuple(dict.fromkeys(earlier + new.warnings)),
        suspicions=tuple(
            unresolved_split_warnings(sample)
        ),  # afresh, since one may have been settled
    )


def _same_rows(one: Sample, other: Sample) -> bool:
    """Return whether two samples have the same returns and volume, to rounding."""

    def same(first: Array, second: Array) -> bool:
        return first.shape == second.shape and np.allclose(
            first, second, rtol=1e-9, atol=1e-12, equal_nan=True
        )

    return same(one.returns, other.returns) and same(one.volume, other.volume)


def last_date(sample: Sample) -> Any:
    """Return the date of a sample's last row, or NaT if it has no dates."""
    dates = None if sample.index is None else as_dates(sample.index[-1:])
    return pd.NaT if dates is None else dates[0]


def risk_table(fitted: FittedModel, request: RiskRequest) -> Outcome[pd.DataFrame]:
    """Return the asset's risk figures, or the reason why it has none, with any warnings."""
    return attempt(lambda: fitted.without_caches().risk_table(request), ValueError)


def covariance_of_estimates(uncertainty: LazyUncertainty) -> Outcome[Uncertainty]:
    """Return the covariance of the asset's estimates, or the reason why there is none."""
    return attempt(uncertainty.get, EstimationError)


def pvalues(fitted: FittedModel) -> Array:
    """Return the p-values of the asset's tests of zero. A shrunk parameter's takes another fit."""
    return reported_tests(fitted.without_caches()).pvalue
