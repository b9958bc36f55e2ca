"""What both models show users: their data, and the ways to construct them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial, wraps
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.data import ModelData
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import check_choice, check_number, warn
from .._choices import MISSING, OVERNIGHT, Missing, Overnight
from .._facade import Facade, core_of, set_core
from .._typing import Array, ForeignFrame, Labelled, Params, TableSource
from ..prices.loading.sources import read_history
from ..process.laws import LAWS, get_law
from ..readers.options import READER_OPTIONS
from ..sample.formula import evaluate_formula
from ..stats.law_choice import compare_laws
from .fit import Fit
from .specification import Specification
from .statsmodels_bases import Model

Self = TypeVar("Self", bound="VolumeModel")
Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


class Setting(Generic[Value]):
    """An attribute by which a model shows one of its settings, and lets it be changed.

    ``check`` returns a new value as the constructor would take it, or raises. ``shapes_sample``
    says that the constructor used the setting to choose the model's data.
    """

    def __init__(
        self, doc: str, check: Callable[[Any], object], *, shapes_sample: bool = False
    ) -> None:
        self.__doc__ = doc
        self._check = check
        self._shapes_sample = shapes_sample

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: VolumeModel | None, owner: type) -> Value:
        return cast(Value, self if model is None else getattr(core_of(model), self._name))

    def __set__(self, model: VolumeModel, value: Value) -> None:
        """Give the model a copy of its core with this setting changed."""
        changes: dict[str, Any] = {self._name: self._check(value)}
        if self._shapes_sample and value != getattr(core_of(model), self._name):
            warn(
                f"The model's data stay as they were chosen under its former {self._name}. To "
                f"apply {self._name}={value!r} to them, build a new model.",
                ValueWarning,
            )
        set_core(model, replace(core_of(model), **changes))


@cache
def _name_index(names: tuple[str, ...]) -> pd.Index:
    """Return an index of parameter names. It is cached, as building one is much of a quick fit."""
    return pd.Index(names)


class _Data(ModelData):
    """statsmodels' record of a model's data, in a fraction of ``PandasData``'s time."""

    row_labels: pd.Index | None = None

    def attach_columns(self, result: Array) -> Labelled:
        """Return values by parameter, labelled with the names if the data had labels."""
        if self.row_labels is None:
            return result
        kind = pd.Series if result.ndim == 1 else pd.DataFrame
        return kind(result, _name_index(tuple(self.param_names)).view(), copy=True)


class VolumeModel(Facade[Specification], Model):
    """The base of both models, which holds returns as ``endog`` and volume as ``exog``."""

    endog: np.ndarray
    exog: np.ndarray | Any  # None without volume
    nobs: int
    k_constant: int
    formula: str  # only from from_formula

    distribution = Setting[str](
        "The name of the stationary law of volume.", lambda name: get_law(name).name
    )
    dt = Setting[float](
        "The step between observations, in years.", partial(check_number, "dt", positive=True)
    )
    missing = Setting[Missing](
        "Whether missing values raise an error or are dropped.",
        lambda value: check_choice("missing", value, MISSING),
        shapes_sample=True,
    )
    overnight = Setting[Overnight](
        "Whether returns across a night are kept or dropped.",
        lambda value: check_choice("overnight", value, OVERNIGHT),
        shapes_sample=True,
    )

    def _adopt(self, core: Specification) -> None:
        """Take ``core`` as this model's own, and set the attributes that statsmodels expects."""
        super()._adopt(core)
        sample = core.sample
        returns = sample.transitions.returns.view()
        volume = sample.transitions.closing.view()
        returns.flags.writeable = False
        volume.flags.writeable = False
        Model.__init__(self, returns, volume if sample.has_volume else None, hasconst=False)
        returns_name, volume_name = sample.names
        self.nobs = sample.nobs
        self.data.row_labels = sample.labels
        self.data.ynames = returns_name
        self.data.xnames = [volume_name] if sample.has_volume else None
        self.data.param_names = core.param_names

    def _handle_data(self, endog: Array, exog: Array | None, *args: Any) -> ModelData:
        """Return the record of the data. statsmodels' constructor calls this."""
        return _Data(endog, exog, hasconst=False)

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return self._core.param_names

    @property
    def endog_names(self) -> str:
        """The name of the returns."""
        return self.data.ynames

    @property
    def exog_names(self) -> list[str] | None:
        """The name of the volume, in a list; None without volume. Regressors are not listed."""
        return self.data.xnames

    @classmethod
    def from_formula(
        cls: type[Self],
        formula: str,
        data: pd.DataFrame | ForeignFrame | Mapping[str, ArrayLike],
        subset: ArrayLike | None = None,
        *,
        eval_env: int | Mapping[str, Any] = 0,
        **kwargs: Any,
    ) -> Self:
        """Create a model from a formula such as ``"ret ~ volume"``.

        Parameters
        ----------
        formula : str
            One column or expression on each side. There is no intercept. The multi-factor model
            takes ``"ret ~ 1"`` for no volume, and further terms as ``regressors``. The volume is
            then the term that is named like it. Regressors may use all of patsy, such as
            ``C(weekday)``, ``standardize(vix)`` and ``a:b``, and new rows passed as
            ``regressors=`` later, with their columns' names, are transformed as the sample was.
        data : DataFrame
            The columns that the formula names.
        subset : array_like, optional
            Labels, or a mask, of the rows to use. Rows left out in between count as missing.
        eval_env : int or mapping
            The other names in the formula, or how many frames above the caller to look for them.
        **kwargs
            Further arguments of the model, such as ``dt`` and ``missing``.

        Returns
        -------
        BNSVolumeModel or MultiFactorBNSModel
            A model of this class, with the formula as its attribute ``formula``.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(500, rng=0)
        >>> BNSVolumeModel.from_formula("returns ~ I(volume / 10)", path).exog_names
        ['I(volume / 10)']
        """
        returns, volume, regressors, design = evaluate_formula(
            formula, data, eval_env, subset, kwargs.get("missing")
        )
        takes_regressors = "regressors" in cls._core_class.forecaster_class_for({}).optional_inputs
        if (volume is None or regressors is not None) and not takes_regressors:
            raise ValueError(
                f"The formula must be 'returns ~ volume', with one column on each side; got "
                f"{formula!r}. Put arithmetic inside I(), as in I(volume / 1e6). "
                "MultiFactorBNSModel takes further terms, as regressors."
            )
        if regressors is not None:
            if kwargs.get("regressors") is not None:
                raise ValueError("Give the regressors in the formula or as regressors=, not both.")
            kwargs["regressors"] = regressors
        model = cls(returns, volume, **kwargs)
        set_core(model, replace(core_of(model), design=design))
        model.formula = formula
        return model

    @classmethod
    def from_prices(
        cls: type[Self],
        frame: TableSource,
        price: str | int | None = None,
        volume: str | int | bool | None = None,
        **kwargs: Any,
    ) -> Self:
        """Create a model from prices and volume. Each model declares and documents the options."""
        reader_options = {key: kwargs.pop(key) for key in READER_OPTIONS if key in kwargs}
        if isinstance(kwargs.get("realized"), str):
            reader_options["realized"] = kwargs["realized"]
            kwargs["realized"] = True
        history = read_history(frame, {"price": price, "volume": volume, **reader_options})
        name = kwargs.pop("name", None)
        if name is not None:
            history = replace(history, name=str(name))
        # The constructor takes a price history in place of both the returns and the volume.
        return cls(history, history, **{"missing": "drop", "overnight": "drop", **kwargs})

    def _fixed_at(self, params: Params) -> Fit:
        """Return the fit behind ``fix``, or raise if the model has lost its data."""
        self._core.sample.check_rows(self._core.fewest_rows)
        return self._core.fixed_at(params)

    def select_distribution(self) -> pd.DataFrame:
        """Compare the laws of volume. Pass the first row's name as ``distribution``.

        Returns
        -------
        DataFrame
            A row for each law, the best first. ``loglike`` is the highest mean log density that
            it reaches, with volume in units of its mean. ``ks_distance`` is then the largest gap
            between its distribution function and the data's. ``pvalue`` is that of a test that it
            fits as well as the best law (Vuong's, with HAC errors). ``selected`` marks the best.

        Notes
        -----
        The laws give the same means and variances, so forecasts cannot tell them apart. Their
        shapes differ, and this fits each to the distribution of the positive volumes. With the
        adaptive scale the law is that of volume over its forecast, so it is fitted to that.
        A value ten times beyond the 0.5% or the 99.5% quantile is left out.

        References
        ----------
        Massey, F. J. (1951). The Kolmogorov-Smirnov test for goodness of fit. *Journal of the
        American Statistical Association* 46, 68-78.

        Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity
        and autocorrelation consistent covariance matrix. *Econometrica* 55, 703-708.

        Vuong, Q. H. (1989). Likelihood ratio tests for model selection and non-nested hypotheses.
        *Econometrica* 57, 307-333.

        Examples
        --------
        >>> from bns_statsmodels import BNSProcess, BNSVolumeModel
        >>> path = BNSProcess([6, 1.5, 180, 0.4, 0, 0.09, -0.0005]).simulate(2500, rng=0)
        >>> laws = BNSVolumeModel(path["returns"], path["volume"]).select_distribution()
        >>> laws.index[0]
        'gamma'
        """
        spec = self._core
        spec.sample.check_rows(spec.fewest_rows)
        return compare_laws(spec.volume_for_law_choice(), LAWS)

    def predict(self, params: Params) -> Array:
        """Return the conditional mean of each return, at given parameters.

        Parameters
        ----------
        params : sequence, mapping or Series
            The parameters, by name or in the order of ``param_names``.

        Returns
        -------
        ndarray
            One value for each observation, from the observations before it. It is per step, in the
            unit of the returns.
        """
        spec = self._core
        filtered = spec.forecaster(spec.as_params(params)).filter(spec.sample)
        return filtered.fitted.mean[spec.sample.rows]


def declares_from_prices(declaration: Function) -> Function:
    """Return ``VolumeModel.from_prices`` under a model's own signature and docstring.

    Only the arguments that the user gave are passed on, so a subclass keeps its own defaults.
    """
    shared = vars(VolumeModel)["from_prices"].__func__

    @wraps(declaration)
    def from_prices(*args: Any, **kwargs: Any) -> Any:
        return shared(*args, **kwargs)

    return cast(Function, from_prices)
