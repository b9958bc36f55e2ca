"""The fits of many assets: the core of ``PanelResults``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import texts, warn
from .._files import FileVersion
from .._messages import listing, show
from .._outcome import Outcome, attempt
from .._parallel import Workers
from .._typing import Array, BinaryFile, Regressors
from ..base.arguments import describe_cov_options
from ..base.fit import LazyUncertainty
from ..base.fitted import FittedModel
from ..base.inference import t_tests
from ..base.storage.file_format import PANEL_FORMAT, write_file
from ..dates.index_codec import decode_index, encode_index
from ..exceptions import EstimationError, PanelWarning
from ..forecast.risk_request import RiskRequest
from ..forecast.risk_table import RISK_COLUMNS
from ..paper.batches import uses_jackknife
from ..paper.innovations import POSITIVE
from ..portfolio.market import FittedAssets, Market
from ..portfolio.staleness import last_days, stale_assets
from ..prices.history import PriceHistory
from ..prices.loading.sources import Histories
from ..process.laws import get_law
from ..render.blocks import Block, Report, format_number
from ..stats.jackknife import count_blocks, get_jackknife_df
from ..studies.estimates import Estimates, FitTable
from . import assets as tasks
from .assets import Asset
from .batches import BatchFits
from .recipe import Recipe
from .wide_tables import Counts, WideTables


class PanelForecast(NamedTuple):
    """Every asset's risk figures.

    Attributes
    ----------
    table : DataFrame
        A row for each asset and horizon, whose last cell is a list of the asset's warnings.
    troubled : list
        The fitted assets whose forecasts failed or warned.
    """

    table: pd.DataFrame
    troubled: list[Any]


class Panel:
    """Many assets, each fitted by the same recipe.

    Parameters
    ----------
    names : Index
        The names of the assets.
    recipe : Recipe
        How they are read and fitted.
    workers : Workers
        How they were fitted, which is the default for later work.
    assets : sequence of Asset
        Each one's fit or failure, in the order of the ``names``.
    counts : Counts, optional
        The transitions used and dropped, if they are known for assets without a fit too.
    """

    def __init__(
        self,
        names: pd.Index,
        recipe: Recipe,
        workers: Workers,
        assets: Sequence[Asset],
        counts: Counts | None = None,
    ) -> None:
        self.names = names
        self.recipe = recipe
        self.workers = workers
        self._listed = assets
        self._counts = counts

    @cached_property
    def assets(self) -> dict[Any, Asset]:
        """Each asset, by its name."""
        return dict(zip(self.names, self._listed, strict=True))

    @property
    def fits(self) -> dict[Any, FittedModel]:
        """The fitted model of each asset that has one."""
        outcomes = {name: asset.outcome for name, asset in self.assets.items()}
        return {name: outcome.value for name, outcome in outcomes.items() if outcome.succeeded}

    def fit_of(self, name: Any) -> FittedModel:
        """Return one asset's fitted model, or raise if it has none or is not in the panel."""
        assets = self.assets
        if name not in assets:
            raise KeyError(f"There is no asset {name!r}; there are {listing(list(assets))}.")
        outcome = assets[name].outcome
        if not outcome.succeeded:
            raise ValueError(f"{name} has no fit. {outcome.reason}")
        return outcome.value.without_caches()

    # The estimates

    @cached_property
    def param_names(self) -> pd.Index:
        """The names of the parameters. An asset without volume has only some of them."""
        return pd.Index(self.recipe.param_names())

    def _by_parameter(self, values: Mapping[Any, Array]) -> Array:
        """Return an array of assets by parameters, from each named asset's own vector of values.

        It is NaN for an asset that is not in ``values``, and for a parameter that an asset lacks.
        """
        fits = self.fits
        columns = {name: column for column, name in enumerate(self.param_names)}
        table = np.full((self.names.size, len(columns)), np.nan)
        for row, name in enumerate(self.names):
            if name in values:
                table[row, [columns[own] for own in fits[name].spec.param_names]] = values[name]
        return table

    def _estimates(self) -> Estimates:
        """Return each asset's parameters, or the reason why it has none."""
        params = self._by_parameter({name: own.fit.params for name, own in self.fits.items()})
        outcomes = enumerate(asset.outcome for asset in self.assets.values())
        return Estimates(params, {row: own.reason for row, own in outcomes if not own.succeeded})

    @cached_property
    def fit_table(self) -> FitTable:
        """The estimates and the failures, labelled."""
        return FitTable(self._estimates(), self.names, list(self.param_names))

    @cached_property
    def standard_errors(self) -> Array:
        """Each asset's standard errors. Those that need a refit are kept once found."""
        sources = {name: fitted.fit.uncertainty for name, fitted in self.fits.items()}
        waiting = {name: source for name, source in sources.items() if not source.is_computed}
        arguments = [(source,) for source in waiting.values()]
        outcomes = self.workers.run(tasks.covariance_of_estimates, arguments, "standard errors")
        assets = self.assets
        for name, outcome in zip(waiting, outcomes, strict=True):
            if outcome.succeeded:
                known = LazyUncertainty.known(outcome.value)
                fitted = assets[name].outcome.value.with_uncertainty(known)
                assets[name] = assets[name]._replace(outcome=Outcome.success(fitted))
            else:
                warn(f"Some standard errors are NaN. {outcome.reason}", ValueWarning)
        fits = {name: fitted.fit for name, fitted in self.fits.items()}
        return self._by_parameter(
            {name: fit.bse for name, fit in fits.items() if fit.uncertainty.is_computed}
        )

    def pvalues(self) -> Array:
        """Return the p-value of each asset's tests of zero, as its own results report them."""
        outcomes = self.for_each_fit(tasks.pvalues, "p-values")
        for reason in {outcomes[name].reason for name in self.fits} - {""}:
            warn(f"Some p-values are NaN. {reason}", ValueWarning)
        return self._by_parameter(
            {name: own.value for name, own in outcomes.items() if own.succeeded}
        )

    def for_each_fit[Value](
        self, function: Callable[[FittedModel], Value], label: str
    ) -> dict[Any, Outcome[Value]]:
        """Return, by asset, the outcome of ``function`` on its fit: a value, or why it failed.

        ``label`` is that of the progress bar.
        """
        fits = self.fits
        arguments = [(partial(function, fitted), EstimationError) for fitted in fits.values()]
        outcomes = dict(zip(fits, self.workers.run(attempt, arguments, label), strict=True))
        return {
            name: outcomes[name] if name in fits else Outcome.failure(asset.outcome.reason)
            for name, asset in self.assets.items()
        }

    def _count_table(self) -> pd.DataFrame:
        """Return the number of transitions that each asset used, and dropped."""
        if self._counts is None:
            rows = np.array([asset.counts for asset in self.assets.values()])
        else:
            rows = np.column_stack(self._counts)
        return pd.DataFrame(rows, self.names, Counts._fields, dtype=int)

    def estimate_table(self) -> pd.DataFrame:
        """Return each asset's estimates, standard errors, counts and any failure's reason."""
        table = self.fit_table
        bse = table.labelled(self.standard_errors).add_prefix("se_")
        reasons = table.failures.reindex(self.names, fill_value="")
        combined = pd.concat([table.params, bse, self._count_table(), reasons], axis=1)
        return combined.rename_axis(
            columns=f"covariance: {describe_cov_options(self.recipe.options)}"
        )

    def warnings(self) -> pd.Series:
        """Return every asset's warnings, each labelled by the asset."""
        by_asset = [asset.messages for asset in self.assets.values()]
        index = self.names.repeat(list(map(len, by_asset)))
        return pd.Series([text for own in by_asset for text in own], index, object, "warning")

    @property
    def title(self) -> str:
        """The title of the summary."""
        return f"{self.recipe.spec_class.title} Model Results by Asset"

    def notes(self) -> list[str]:
        """Return each failure's reason and each warning, after the name of its asset."""
        pairs = (*self.fit_table.failures.items(), *self.warnings().items())
        return [f"{name}: {text}" for name, text in pairs]

    def report(self) -> Report:
        """Return the summary: the estimates, the failures and the warnings."""
        settings = self.recipe.settings
        facts = [
            ("Law", get_law(settings["distribution"]).label),
            ("dt (years)", "each asset's" if settings["dt"] is None else f"{settings['dt']:.6g}"),
            *self.recipe.estimator_facts(),
        ]
        block = Block.of_frame(pd.concat([self.fit_table.params, self._count_table()], axis=1))
        block = replace(block, errors=self._standard_error_cells)
        return self.fit_table.report(self.title, facts, [block], self.notes())

    def _standard_error_cells(self) -> list[list[str]]:
        """Return each asset's standard errors as text. They take time, so only LaTeX asks."""
        bse = self.standard_errors
        under_counts = [""] * len(Counts._fields)
        return [[*map(format_number, row), *under_counts] for row in np.where(bse > 0, bse, np.nan)]

    # Forecasts

    def forecast(self, request: RiskRequest, workers: Workers) -> PanelForecast:
        """Return each asset's risk figures, or the reason why it has none."""
        fits = self.fits
        arguments = [(fitted, request) for fitted in fits.values()]
        tables = dict(zip(fits, workers.run(tasks.risk_table, arguments, "forecast"), strict=True))
        rows = []
        for name, asset in self.assets.items():
            table = tables[name] if name in fits else Outcome.failure(asset.outcome.reason)
            messages = list(dict.fromkeys([*asset.messages, *texts(table.warnings)]))
            no_figures: list[dict[str, Any]] = [{}] * len(request.horizons)
            records = table.value.to_dict("records") if table.succeeded else no_figures
            rows += [{**row, "reason": table.reason, "warnings": messages} for row in records]
        names = self.names.to_flat_index()
        index = pd.MultiIndex.from_product(
            [names, np.array(request.horizons)], names=[names.name or "ticker", "horizon"]
        )
        return PanelForecast(
            pd.DataFrame(rows, index, [*RISK_COLUMNS, "reason", "warnings"]),
            troubled=[name for name, own in tables.items() if own.warnings or not own.succeeded],
        )

    @cached_property
    def fitted_assets(self) -> FittedAssets:
        """The assets that have a fit, with the work that their portfolios share."""
        return FittedAssets(self.fits, self.recipe.comovement)

    def market(self) -> Market:
        """Return the fitted assets as a ``Market``, aligned on the sparsest of their calendars."""
        return self.fitted_assets.market_of(self.fits)

    def fitted_names(self) -> pd.Index:
        """Return the names of the assets that have a fit, and warn that any others are left out."""
        fits = self.fits
        if not fits:
            first_reason = self.fit_table.failures.iloc[0]
            raise ValueError(f"No asset has a fit. The first reason: {first_reason}")
        if unfitted := [name for name in self.names if name not in fits]:
            warn(f"{listing(unfitted)} are left out, having no fit. See failures.", PanelWarning)
        return self.names[[name in fits for name in self.names]]

    # From day to day

    def read(self, prices: Any, reader_options: Mapping[str, Any]) -> Histories:
        """Return each asset's new prices, read as its own earlier prices were."""
        histories = {str(name): fitted.sample.history for name, fitted in self.fits.items()}
        earlier = {name: history for name, history in histories.items() if history is not None}
        return self.recipe.read(prices, reader_options, earlier)

    def updated(
        self, prices: Histories, regressors: Regressors | None, refit: bool, workers: Workers
    ) -> Panel:
        """Return the panel with each asset's latest prices. Only a ``refit`` adds new tickers."""
        recipe = self.recipe.with_new_regressors(regressors)
        names = self.names
        old = {str(name): asset for name, asset in self.assets.items()}
        new_names = [name for name in prices if name not in old]
        if refit and new_names:
            old |= dict.fromkeys(new_names, Asset.unfitted("It is new."))
            names = names.append(pd.Index(new_names, name=names.name))
        elif len(new_names) == len(prices) and not refit:
            raise ValueError(
                f"The new prices have none of these assets: they have {listing(new_names)}, and "
                f"the fits are of {listing(list(old))}."
            )
        elif new_names:
            warn(
                f"There is no fit of {listing(new_names)} to update. refit=True adds it.",
                ValueWarning,
            )
        arguments = [(asset, prices.get(name), recipe, refit) for name, asset in old.items()]
        assets = with_stale_marked(workers.run(_update_or_fit, arguments, "update"))
        troubled = [
            name
            for name, before, after in zip(names, old.values(), assets, strict=True)
            if after.needs_attention or set(after.messages) - set(before.messages)
        ]
        warn_of_assets(troubled, names.size)
        return Panel(names, recipe, workers, assets)

    def save(self, file: BinaryFile, workers: Workers, loaded: FileVersion | None) -> None:
        """Write the names, the recipe and every asset to one file."""
        arguments = [(asset,) for asset in self.assets.values()]
        contents = {
            "names": encode_index(self.names),
            "recipe": self.recipe.as_plain_data(),
            "assets": workers.run(Asset.as_plain_data, arguments, "save"),
        }
        write_file(file, PANEL_FORMAT, contents, loaded)

    @staticmethod
    def decode(saved: dict[str, Any]) -> Panel:
        """Return the panel from the contents of its file."""
        recipe = Recipe.from_plain_data(saved["recipe"], saved["version"])
        assets = list(map(Asset.from_plain_data, saved["assets"]))
        return Panel(decode_index(saved["names"]), recipe, Workers(), assets)


class BatchedPanel(Panel):
    """A panel whose estimates came from one batch.

    Each asset's own model, which forecasts need, is fitted when any of them is first asked for.
    """

    def __init__(
        self, tables: WideTables, recipe: Recipe, workers: Workers, batch: BatchFits
    ) -> None:
        super().__init__(tables.names, recipe, workers, [], batch.counts)
        self._tables = tables
        self._batch = batch

    @cached_property
    def assets(self) -> dict[Any, Asset]:
        """Each asset, by its name."""
        assets = with_stale_marked(fit_columns(self._tables, self.recipe, self.workers))
        return dict(zip(self.names, assets, strict=True))

    def _estimates(self) -> Estimates:
        """Return the batch's estimates."""
        return self._batch.estimates

    @cached_property
    def standard_errors(self) -> Array:
        """The batch's standard errors."""
        return self._batch.compute_standard_errors(self._tables, self.recipe)

    def pvalues(self) -> Array:
        """Return the p-values of the batch's tests of zero."""
        params = self._batch.estimates.params
        if not uses_jackknife(self.recipe.options):
            return t_tests(params, self.standard_errors, np.inf).pvalue
        df = get_jackknife_df(count_blocks(self._batch.counts.nobs))[:, None]
        return np.where(POSITIVE, np.nan, t_tests(params, self.standard_errors, df).pvalue)


def fit_columns(tables: WideTables, recipe: Recipe, workers: Workers) -> list[Asset]:
    """Return each asset of two wide tables, fitted by its own model."""
    arguments = [(*tables.columns(asset), recipe) for asset in range(tables.names.size)]
    assets = workers.run(tasks.fit_returns, arguments, "fit_many")
    return [
        Asset.unfitted(tables.unmatched[name]) if name in tables.unmatched else asset
        for name, asset in zip(tables.names, assets, strict=True)
    ]


def _update_or_fit(
    asset: Asset, prices: Outcome[PriceHistory] | None, recipe: Recipe, refit: bool
) -> Asset:
    """Return a panel's asset with its new ``prices``, which are None if the download lacks it.

    An asset without a fit is fitted afresh if ``refit`` is set and it is in the download, and is
    otherwise unchanged. A fitted asset whose update fails keeps the fit that it had.
    """
    if not asset.outcome.succeeded:
        return tasks.fit_prices(prices, recipe) if refit and prices is not None else asset
    if prices is None:
        prices = Outcome.failure("The new prices do not have this asset.")
    return tasks.update(asset, prices, recipe, refit)


def with_stale_marked(assets: Iterable[Asset]) -> list[Asset]:
    """Return the assets, with ``stale`` set on those whose prices end before the others'."""
    marked = list(assets)
    outcomes = enumerate(asset.outcome for asset in marked)
    samples = {row: outcome.value.sample for row, outcome in outcomes if outcome.succeeded}
    latest = max(last_days(samples).values(), default=None)
    for row, day in stale_assets(samples).items():
        if not marked[row].stale:
            stale = f"Its prices end on {show(day)}, and others' on {show(latest)}."
            marked[row] = marked[row]._replace(stale=stale)
    return marked


def warn_of_assets(names: Sequence[Any], total: int) -> None:
    """Issue one warning that names the assets that have any, out of the panel's ``total``."""
    if names:
        warn(
            f"Flawed data or other warnings for {len(names):,} of {total:,} assets: "
            f"{listing(names)}. See the `warnings` attribute of the result.",
            PanelWarning,
        )


def in_one_cell(messages: Sequence[str]) -> str:
    """Return several warnings as one cell of a table."""
    return " | ".join(messages)
