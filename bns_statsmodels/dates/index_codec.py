"""A pandas index as JSON values and plain arrays, and back.

The dictionaries here are part of the saved file format. Each has a "kind", which says what its
other keys are.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .clock import instants, with_frequency
from .labels import as_dates

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def encode_index(index: pd.Index | None) -> dict[str, Any] | None:
    """Return an index as a dictionary that can be saved without pickling, or None for no index."""
    if index is None:
        return None
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(index.get_level_values(level)) for level in range(index.nlevels)]
        return {"kind": "multi", "levels": levels}
    fits_json = index.name is None or isinstance(index.name, str | int | float)
    name = index.name if fits_json else str(index.name)
    return {"name": name, **_encode_labels(index)}


def decode_index(fields: dict[str, Any] | None) -> pd.Index | None:
    """Rebuild the index that ``encode_index`` turned into ``fields``, or None for no index."""
    if fields is None:
        return None
    kind = fields["kind"]
    if kind == "multi":
        return pd.MultiIndex.from_arrays([decode_index(level) for level in fields["levels"]])
    values = fields.get("values", np.empty(0))
    if kind == "range":
        index = pd.RangeIndex(*fields["range"])
    elif kind == "period":
        dtype = pd.PeriodDtype(_decode_frequency(fields["freq"]))
        index = pd.PeriodIndex(pd.arrays.PeriodArray(values, dtype=dtype))
    elif kind == "datetime":
        index = _decode_dates(values, fields["zone"], fields["freq"])
    elif kind == "plain":
        index = pd.Index(values)
    else:  # "date" and "text" hold Python's objects
        index = pd.Index(values.tolist())
    return index.rename(fields["name"])


def _encode_labels(index: pd.Index) -> dict[str, Any]:
    """Return the kind and the labels of an index of one level, without its name."""
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "values": index.asi8, "freq": _encode_frequency(index.freq)}
    if index.inferred_type == "date":
        return {"kind": "date", "values": np.array(list(index), "datetime64[D]")}
    if index.inferred_type in ("string", "empty"):
        return {"kind": "text", "values": np.array(list(index), str)}
    # Integers stay integers, even if they spell dates.
    dates = None if index.dtype.kind in "iu" else as_dates(index)
    if dates is not None:
        return {
            "kind": "datetime",
            "values": instants(dates),
            "zone": _encode_zone(dates.tz),
            "freq": _encode_frequency(dates.freq),
        }
    values = np.asarray(index) if isinstance(index.dtype, np.dtype) else np.array(list(index))
    if values.dtype.hasobject:
        raise TypeError(
            f"Cannot save an index of {index.inferred_type} labels. Use dates, numbers or text."
        )
    return {"kind": "plain", "values": values}


def _decode_dates(
    values: np.ndarray, zone: str | float | None, freq: dict[str, Any] | None
) -> pd.DatetimeIndex:
    """Rebuild dates from their instants, and their encoded zone and frequency if they had any."""
    dates = pd.DatetimeIndex(values)
    if isinstance(zone, float):
        fixed_offset = datetime.timezone(datetime.timedelta(seconds=zone))
        dates = dates.tz_localize("UTC").tz_convert(fixed_offset)
    elif zone is not None:
        dates = dates.tz_localize("UTC").tz_convert(zone)
    if freq is not None:
        dates = with_frequency(dates, _decode_frequency(freq))
    return dates


def _encode_zone(zone: datetime.tzinfo | None) -> str | float | None:
    """Return a time zone's name, or its offset in seconds if that never changes."""
    if zone is None:
        return None
    fixed_offset = zone.utcoffset(None)
    if fixed_offset is not None:
        return fixed_offset.total_seconds()
    # dateutil's zones know only the file that they were read from.
    name_or_path = str(getattr(zone, "_filename", zone))
    _, _, name = name_or_path.rpartition("zoneinfo/")
    return name


def _encode_frequency(freq: pd.DateOffset | None) -> dict[str, Any] | None:
    """Return a pandas frequency as its class and arguments, or None for no frequency.

    An alias such as "ME" would not do: aliases differ between versions, and leave holidays out.
    """
    if freq is None:
        return None
    arguments: dict[str, Any] = {}
    for name, value in freq.kwds.items():
        if name == "holidays":
            arguments[name] = [str(day) for day in value]
        elif name in ("start", "end"):
            arguments[name] = [moment.strftime("%H:%M") for moment in value]
        elif name == "weekmask":  # as the calendar has it, which overrides the argument
            arguments[name] = " ".join(np.array(_WEEKDAYS)[freq.calendar.weekmask])
        elif isinstance(value, int | str):
            arguments[name] = value
    return {"class": type(freq).__name__, "n": freq.n, "arguments": arguments}


def _decode_frequency(fields: dict[str, Any]) -> pd.DateOffset:
    """Rebuild a pandas frequency from its class and arguments."""
    offset_class = getattr(pd.offsets, fields["class"])
    return offset_class(n=fields["n"], **fields["arguments"])
