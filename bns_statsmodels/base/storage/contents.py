"""A fitted model as the plain data of a saved file, and back."""

import importlib
from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..._facade import core_class_of
from ..._files import FileVersion
from ..._typing import BinaryFile
from ...dates.index_codec import decode_index, encode_index
from ...dates.schedule import Schedule
from ...forecast.origins import ForecastOrigin
from ...prices.flaw import Flaw
from ...prices.history import PriceHistory
from ...prices.units import Units
from ...sample.bars import Bars
from ...sample.sample import Sample
from ..fit import Fit, LazyUncertainty, Uncertainty
from ..fitted import FittedModel, SampleDigest
from ..sample_summary import SampleSummary
from ..specification import Specification
from .file_format import RESULTS_FORMAT, VERSION, read_file, write_file
from .upgrades import UPGRADES

# The public name of each kind of model. They are looked up late, as they are built on this package.
_MODEL_BY_KIND = {"volume": "BNSVolumeModel", "multifactor": "MultiFactorBNSModel"}


def model_class_of(kind: str) -> Any:
    """Return the public class of the model that a file calls ``kind``."""
    package, _, _ = __name__.partition(".")
    return getattr(importlib.import_module(package), _MODEL_BY_KIND[kind])


def save(file: BinaryFile, fitted: FittedModel, loaded: FileVersion | None = None) -> None:
    """Write a fitted model as it stands.

    What it has not worked out yet is left for the data to give after loading, which keeps a
    panel's file quick to write. To write everything, pass ``fitted.self_contained(...)``.
    """
    digest = fitted.digest
    contents = {
        "kind": fitted.spec.kind,
        "settings": fitted.spec.settings,
        "fit": _encode_fit(fitted.fit),
        "without_prior": _if_present(_encode_fit, fitted.known_plain_fit),
        "sample_summary": None if digest is None else asdict(digest.sample_summary),
        "origin": None if digest is None else _encode_origin(digest.origin),
        "sample": _encode_sample(fitted.sample),
        "training": _if_present(_encode_sample, fitted.training) if fitted.applied else None,
    }
    write_file(file, RESULTS_FORMAT, contents, loaded)


def load(file: BinaryFile) -> FittedModel:
    """Return the fitted model in a file that any release has saved."""
    return decode(read_file(file, RESULTS_FORMAT))


def decode(saved: dict[str, Any]) -> FittedModel:
    """Return the fitted model from the contents of a file, of any version."""
    for version in range(saved["version"], VERSION):
        saved = UPGRADES[version](saved)
    model_class = model_class_of(saved["kind"])
    sample = _decode_sample(saved["sample"])
    spec = core_class_of(model_class)(model_class, sample, **saved["settings"])
    training = _if_present(_decode_sample, saved["training"])
    estimated_on = spec if training is None else spec.with_sample(training)
    fit = _decode_fit(saved["fit"], estimated_on)
    applied = training is not None
    digest = None
    if saved["sample_summary"] is not None:
        summary = SampleSummary(**saved["sample_summary"])
        applied = summary.applied
        digest = SampleDigest(summary, _decode_origin(saved["origin"], spec, fit))
    plain = saved["without_prior"]
    return spec.fitted_class(
        spec,
        fit,
        applied=applied,
        training=training,
        digest=digest,
        known_plain_fit=None if plain is None else _decode_fit(plain, estimated_on),
    )


def field_values(part: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name. Unlike ``asdict`` it converts and copies nothing."""
    return {field.name: getattr(part, field.name) for field in fields(part)}


def _if_present[Part, Converted](
    convert: Callable[[Part], Converted], part: Part | None
) -> Converted | None:
    """Return ``convert(part)``, or None for a part that is None."""
    return None if part is None else convert(part)


def _encode_fit(fit: Fit) -> dict[str, Any]:
    """Return a fit as plain data. A covariance that would need a refit is left out."""
    uncertainty = None if fit.uncertainty.awaits_refit else fit.uncertainty.get()._asdict()
    return {**field_values(fit), "uncertainty": uncertainty}


def _decode_fit(saved: dict[str, Any], estimated_on: Specification) -> Fit:
    """Return a fit from plain data. A covariance that was left out will come from a refit."""
    if saved["uncertainty"] is None:
        uncertainty = estimated_on.uncertainty_by_refit(
            saved["params"], saved["options"], saved["calibration"]
        )
    else:
        uncertainty = LazyUncertainty.known(Uncertainty(**saved["uncertainty"]))
    return Fit(**{**saved, "uncertainty": uncertainty})


def _encode_origin(origin: ForecastOrigin) -> dict[str, Any]:
    """Return the origin of forecasts as plain data."""
    schedule = origin.schedule
    return {
        "state": vars(origin.state),
        "schedule": {**schedule._asdict(), "label": encode_index(schedule.label)},
        "calendar": None if origin.calendar is None else origin.calendar.as_plain_data(),
    }


def _decode_origin(saved: dict[str, Any], spec: Specification, fit: Fit) -> ForecastOrigin:
    """Return the origin of forecasts from plain data. The forecaster supplies its own parts."""
    sample = spec.sample
    forecaster = spec.forecaster(fit.params, fit.calibration)
    state = forecaster.state_class(**saved["state"]).map(np.asarray)
    schedule = Schedule(**{**saved["schedule"], "label": decode_index(saved["schedule"]["label"])})
    if schedule.week is None and sample.nobs:  # format 1 did not have it
        schedule = Schedule.after(sample.index, sample.last_observed - 1)
    calendar = None
    if saved["calendar"] is not None:
        calendar = forecaster.load_calendar(saved["calendar"], sample.events or {})
    return ForecastOrigin(state, schedule, calendar)


def _as_pairs(by_name: Any) -> Any:
    """Return a mapping as a list of (name, value) pairs, for the JSON header.

    As a key, a user's name for an event or a regressor could clash with the format's own, such as
    ``$array``. None, and an empty mapping, are returned as they are.
    """
    return list(by_name.items()) if by_name else by_name


def _encode_sample(sample: Sample) -> dict[str, Any]:
    """Return a sample as plain data."""
    converted = {
        "index": encode_index(sample.index),
        "events": _as_pairs(sample.events),
        "regressors": _as_pairs(sample.regressors),
        "units": sample.units._asdict(),
        "history": _if_present(_encode_history, sample.history),
    }
    return {**field_values(sample), **converted}


def _decode_sample(saved: dict[str, Any]) -> Sample:
    """Return a sample from plain data."""
    converted = {
        "index": decode_index(saved["index"]),
        "names": tuple(saved["names"]),
        "units": Units(**saved["units"]),
        "history": _if_present(_decode_history, saved["history"]),
        "bars": _if_present(Bars._make, saved["bars"]),
        "events": _if_present(dict, saved["events"]),
        "regressors": _if_present(dict, saved["regressors"]),
    }
    return Sample(**{**saved, **converted})


def _encode_history(history: PriceHistory) -> dict[str, Any]:
    """Return a price history as plain data."""
    converted = {
        "index": encode_index(history.index),
        "repairs": [flaw._asdict() for flaw in history.repairs],
        "source_rows": _if_present(_encode_history, history.source_rows),
    }
    return {**field_values(history), **converted}


def _decode_history(saved: dict[str, Any]) -> PriceHistory:
    """Return a price history from plain data."""
    repairs = tuple(Flaw(**flaw) for flaw in saved["repairs"])
    converted = {
        "index": decode_index(saved["index"]),
        "repairs": repairs,
        "source_rows": _if_present(_decode_history, saved["source_rows"]),
    }
    return PriceHistory(**{**saved, **converted})
