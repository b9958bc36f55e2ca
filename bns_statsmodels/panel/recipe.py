"""How every asset of a panel is read and fitted."""

import contextlib
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import warnings_collected
from .._facade import core_class_of
from .._messages import listing
from .._typing import Regressors
from ..base.arguments import describe_cov_options
from ..base.model import VolumeModel
from ..base.specification import Specification
from ..base.storage.contents import model_class_of
from ..dates.index_codec import decode_index, encode_index
from ..exceptions import EstimationError
from ..portfolio.correlations import Comovement
from ..prices.history import PriceHistory
from ..prices.loading.sources import Histories, read_histories
from ..sample.events import as_events
from ..sample.regressors import as_regressors, check_same_regressor

_TRIAL_ROWS = 120


class Recipe(NamedTuple):
    """The model and the options that all the assets share. Its fields are saved under their names.

    Attributes
    ----------
    model : type
        The public class of the model.
    settings, options : dict
        The arguments of that class and of its ``fit``, as plain data.
    regressors : DataFrame or None
        The regressors, by date.
    has_volume : bool
        Whether volume is used. If so, one asset may still lack it.
    comovement : Comovement
        The constants of the correlations between the assets.
    """

    model: Any
    settings: dict[str, Any]
    options: dict[str, Any]
    regressors: pd.DataFrame | None = None
    has_volume: bool = True
    comovement: Comovement = Comovement()

    @classmethod
    def checked(cls, model: Any, arguments: Mapping[str, Any], has_volume: bool) -> Recipe:
        """Return the recipe for a user's arguments, sorted into the model's and its ``fit``'s."""
        if not (isinstance(model, type) and issubclass(model, VolumeModel)):
            raise TypeError(
                f"model must be the class BNSVolumeModel or MultiFactorBNSModel; got {model!r}."
            )
        of_model = set(inspect.signature(model).parameters) - {"endog", "exog"}
        settings = {name: value for name, value in arguments.items() if name in of_model}
        options = {name: value for name, value in arguments.items() if name not in of_model}
        if unknown := set(options) - set(inspect.signature(model.fit).parameters):
            raise TypeError(
                f"{unknown.pop()!r} is no argument of {model.__name__} or of its fit. Those of "
                "read_panel apply only to a panel of prices."
            )
        if not isinstance(settings.get("bars"), bool | None):
            raise TypeError("bars must be True or False here. Put the bars in the panel.")
        if not isinstance(settings.get("realized"), bool | str | None):
            raise TypeError("realized must be True, False or the name of a column of the panel.")
        regressors = settings.pop("regressors", None)
        if settings.get("events") is not None:
            settings["events"] = {
                name: days.astype("datetime64[D]").astype(str).tolist()
                for name, days in as_events(settings["events"]).items()
            }
        for name, value in options.items():
            options[name] = dict(value) if hasattr(value, "keys") else value
        return cls(model, settings, options, _as_frame(regressors), has_volume)

    @property
    def spec_class(self) -> type[Specification]:
        """The class of the model's core."""
        return core_class_of(self.model)

    @property
    def needs_volume(self) -> bool:
        """Whether the model cannot be fitted to an asset that has no volume."""
        return self.spec_class.forecaster_class_for(self.settings).needs_volume

    @property
    def shared_inputs(self) -> dict[str, pd.DataFrame]:
        """The argument ``regressors`` of a fit or an update, if there are any."""
        return {} if self.regressors is None else {"regressors": self.regressors}

    def with_new_regressors(self, new_rows: Regressors | None) -> Recipe:
        """Return a copy whose regressors go on with ``new_rows``, or raise if the names differ."""
        known = self.regressors
        new = _as_frame(new_rows)
        if known is None and new is None:
            return self
        if known is None or new is None or set(new) != set(known):
            names = "no regressors" if known is None else f"the regressors {listing(list(known))}"
            raise ValueError(f"The fits have {names}. regressors= must have the new rows of those.")
        for name in known:
            old_values, new_values = known[name].align(new[name])
            check_same_regressor(name, old_values.to_numpy(), new_values.to_numpy())
        return self._replace(regressors=new.combine_first(known)[list(known)])

    def read(
        self, prices: Any, reader_options: Mapping[str, Any], fitted: dict[str, PriceHistory]
    ) -> Histories:
        """Return each asset's prices, with the columns that this model uses.

        An asset among the ``fitted`` is read as its own earlier prices were.
        """
        options = dict(reader_options)
        if not self.has_volume:
            options["volume"] = False
        if isinstance(self.settings.get("realized"), str):
            options["realized"] = self.settings["realized"]
        return read_histories(prices, options, fitted, not self.needs_volume)

    def param_names(self) -> list[str]:
        """Return the names of the parameters, which are known even if no asset has a fit."""
        with warnings_collected():
            return self._trial_model().param_names

    def check_options(self) -> None:
        """Raise for an invalid option by a trial fit, so it is not reported for every asset."""
        options = dict(self.options)
        lags = (options.get("cov_kwds") or {}).get("maxlags")
        if isinstance(lags, int) and lags > 1:  # the only option whose range depends on the sample
            options["cov_kwds"] = {"maxlags": 1}
        with warnings_collected(), contextlib.suppress(EstimationError):
            self._trial_model().fit(**options)

    def _trial_model(self) -> Any:
        """Return the model with these settings, on a short sample of simulated data."""
        rng = np.random.default_rng(0)
        days = pd.date_range("2000-01-01", periods=_TRIAL_ROWS)
        volume = pd.Series(rng.gamma(2, size=days.size), days).ewm(alpha=0.5).mean()
        settings = {
            name: value for name, value in self.settings.items() if name not in ("bars", "realized")
        }
        if self.regressors is not None:
            names = list(self.regressors)
            values = rng.normal(size=(days.size, len(names)))
            settings["regressors"] = pd.DataFrame(values, days, names)
        returns = np.sqrt(volume) * rng.normal(size=days.size)
        return self.model(returns, volume if self.has_volume else None, **settings)

    def estimator_facts(self) -> list[tuple[str, str]]:
        """Return the names of the estimator and of its covariance, labelled for a summary."""
        parameters = inspect.signature(self.model.fit).parameters
        options = {name: parameter.default for name, parameter in parameters.items()} | self.options
        method = options.get("method", "quasi-likelihood")
        if options.get("prior") and self.settings.get("scale") != "constant":
            method += ", with prior"
        return [("Method", method), ("Covariance", describe_cov_options(options))]

    def as_plain_data(self) -> dict[str, Any]:
        """Return the form that is saved."""
        frame = self.regressors
        regressors = None
        if frame is not None:
            regressors = [frame.to_numpy(), encode_index(frame.index), list(frame)]
        converted = {
            "model": self.spec_class.kind,
            "regressors": regressors,
            "comovement": vars(self.comovement),
        }
        return {**self._asdict(), **converted}

    @classmethod
    def from_plain_data(cls, saved: dict[str, Any], version: int) -> Recipe:
        """Return the recipe from its saved form, which in older files lacks the later fields."""
        if version < 6 and saved["model"] == "volume":  # whose default covariance was another
            saved = {**saved, "options": {"cov_type": "model", **saved["options"]}}
        regressors = None
        if saved.get("regressors"):
            values, index, names = saved["regressors"]
            regressors = pd.DataFrame(values, decode_index(index), names)
        converted = {
            "model": model_class_of(saved["model"]),
            "regressors": regressors,
            "comovement": Comovement(**saved.get("comovement", {})),
        }
        return cls(**{**saved, **converted})


def _as_frame(regressors: Regressors | None) -> pd.DataFrame | None:
    """Return the user's regressors, if any, as a frame by date."""
    if regressors is None:
        return None
    checked = as_regressors(regressors)
    if checked.labels is None:
        raise TypeError("For many assets, regressors must be a DataFrame or a Series, by date.")
    return pd.DataFrame(checked.values, checked.labels)
