"""``fit_many``: the same model for each of many assets."""

from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_number, warn
from .._choices import MISSING, Missing
from .._facade import wrap
from .._parallel import Workers
from .._typing import Data, ForeignFrame, PanelSource
from ..base.model import VolumeModel
from ..dates.clock import infer_dt
from ..paper.model import BNSVolumeModel
from ..readers.options import READER_OPTIONS
from ..sample.sample import NEEDS_VOLUME
from .assets import Asset, fit_prices, fit_returns
from .batches import drops_rows_like_batch, fit_in_batches, fits_in_batches
from .panel import BatchedPanel, Panel, fit_columns, warn_of_assets, with_stale_marked
from .recipe import Recipe
from .results import PanelResults
from .wide_tables import Counts, WideTables, as_log_returns, on_own_days


def fit_many(
    returns: PanelSource | Data,
    volume: Data | ForeignFrame | str | int | None = None,
    *,
    model: type[VolumeModel] = BNSVolumeModel,
    distribution: str = "gamma",
    dt: float | None = None,
    missing: Missing = "drop",
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> PanelResults:
    """Fit a model to each of many assets.

    An asset that cannot be read or fitted gets its reason in the results, and does not stop the
    rest.

    Parameters
    ----------
    returns : DataFrame, ndarray, path, list or dict
        Alone, it is a panel of prices and volume: anything that :func:`read_panel` takes, or its
        result. Each asset is fitted as by ``from_prices``. With ``volume``, it has a column of
        log returns for each asset, with NaN before the asset begins and after it ends. So has a
        frame of returns with ``volume=False``. A file of returns needs ``values=``.
    volume : DataFrame, ndarray or str, optional
        A column for each asset, matched by name. All then share one ``dt``. For a panel of prices,
        the name of its column, or False for none. The adaptive scale fits an asset that has no
        volume without it, and the asset's warnings say so. If none has any, as in a table with a
        column of closes for each ticker, there is one warning for all.
    model : class
        :class:`BNSVolumeModel`, or for forecasts :class:`MultiFactorBNSModel`.
    distribution : {"gamma", "ig"}
        The stationary law of volume.
    dt : float, optional
        The step between observations, in years; by default inferred from the dates.
    missing : {"drop", "raise"}
        What a missing value within an asset's own dates does: its transitions are dropped and
        counted, or the asset fails.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all. Needs the ``parallel`` extra.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal and in a notebook.
    **fit_options
        Further arguments of the model, such as ``factors``, and those of its ``fit`` and of
        :func:`read_panel`.

    Returns
    -------
    PanelResults
        Each asset's fit by its name, and the reason for any that failed.

    Examples
    --------
    >>> import pandas as pd
    >>> from bns_statsmodels import BNSProcess, fit_many
    >>> process = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005])
    >>> paths = pd.concat({"A": process.simulate(500, rng=0), "B": process.simulate(500, rng=1)})
    >>> fits = fit_many(paths["returns"].unstack(0), paths["volume"].unstack(0))
    >>> fits.params.shape
    (2, 7)
    """
    check_choice("missing", missing, MISSING)
    if dt is not None:
        dt = check_number("dt", dt, positive=True)
    arguments = {"distribution": distribution, "dt": dt, "missing": missing, **fit_options}
    workers = Workers(n_jobs, progress)
    if isinstance(volume, str | int | None):
        reader_options = {key: arguments.pop(key) for key in READER_OPTIONS if key in arguments}
        recipe = Recipe.checked(model, arguments, has_volume=volume is not False)
        table = as_log_returns(returns) if volume is False and not reader_options else None
        if table is None:
            panel = _fit_prices(returns, {**reader_options, "volume": volume}, recipe, workers)
        else:
            panel = _fit_returns_alone(table, recipe, workers)
    else:
        recipe = Recipe.checked(model, arguments, has_volume=True)
        panel = _fit_wide_tables(WideTables.aligned(returns, volume), recipe, workers)
    return wrap(PanelResults, panel)


def _fit_prices(
    prices: Any, reader_options: dict[str, Any], recipe: Recipe, workers: Workers
) -> Panel:
    """Return the panel of the assets in a source of prices."""
    histories = recipe.read(prices, reader_options, {})
    read = [history.value for history in histories.values() if history.succeeded]
    if recipe.has_volume and len(read) > 1 and not any(history.has_volume for history in read):
        if recipe.needs_volume:
            raise ValueError(
                f"These prices have no volume. {NEEDS_VOLUME} Pass model=MultiFactorBNSModel."
            )
        warn(
            "These prices have no volume, so the assets were fitted without. Pass volume=False to "
            "say so.",
            ValueWarning,
        )
        recipe = recipe._replace(has_volume=False)
    recipe.check_options()
    tasks = [(history, recipe) for history in histories.values()]
    assets = workers.run(fit_prices, tasks, "fit_many")
    return _panel_of(pd.Index(list(histories), name="ticker"), recipe, workers, assets)


def _fit_returns_alone(returns: pd.DataFrame, recipe: Recipe, workers: Workers) -> Panel:
    """Return the panel of the assets in a table of log returns, each on its own trading days."""
    recipe.check_options()
    tasks = [(own, None, recipe) for own in on_own_days(returns)]
    assets = workers.run(fit_returns, tasks, "fit_many")
    return _panel_of(returns.columns, recipe, workers, assets)


def _fit_wide_tables(tables: WideTables, recipe: Recipe, workers: Workers) -> Panel:
    """Return the panel of the assets in tables of returns and volume."""
    if recipe.settings["dt"] is None:
        recipe = recipe._replace(settings={**recipe.settings, "dt": infer_dt(tables.volume.index)})
    if fits_in_batches(recipe):
        batch = fit_in_batches(tables, recipe, workers)
        warn_of_assets(list(tables.names[batch.warns]), tables.names.size)
        return BatchedPanel(tables.copy(), recipe, workers, batch)
    recipe.check_options()
    assets = fit_columns(tables, recipe, workers)
    counts = tables.counts() if drops_rows_like_batch(recipe) else None
    return _panel_of(tables.names, recipe, workers, assets, counts)


def _panel_of(
    names: pd.Index,
    recipe: Recipe,
    workers: Workers,
    assets: list[Asset],
    counts: Counts | None = None,
) -> Panel:
    """Return the panel of newly fitted assets, and warn once of those that have warnings."""
    troubled = [name for name, asset in zip(names, assets, strict=True) if asset.messages]
    warn_of_assets(troubled, names.size)
    return Panel(names, recipe, workers, with_stale_marked(assets), counts)
