"""SAS files as frames, with their dates and times converted."""

import io
import re

import numpy as np
import pandas as pd

from .._checks import import_extra
from ..dates.clock import DAY, weekday
from .names import matching_columns
from .sizes import BYTES_PER_NUMBER, check_size

_SAS_EPOCH = 3653 * DAY  # from 1960 to 1970
_TIME_FORMAT = re.compile(r"TIME(AMPM)?|HHMM|TOD|[EB]8601TM")
_DATE_FORMAT = re.compile(r"DATE\w*|(YYMMDD|MMDDYY|DDMMYY)\w?|MONYY|WEEKDAT[EX]|[EB]8601D[AT]")
# Counts from 1960: of days up to 2041, which Excel's of today exceed, and of seconds from 1970 on.
_MOST_DAYS = 30_000
_SECONDS = (3e8, 4e9)
_FEWEST_DAYS = 10  # that can show a weekend


def read_sas(content: bytes, max_bytes: int) -> pd.DataFrame:
    """Return the frame in a SAS transport or sas7bdat file, with SAS's dates as timestamps."""
    pyreadstat = import_extra("pyreadstat", "sas")
    is_transport = content.startswith(b"HEADER")
    read = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    if not is_transport:  # only sas7bdat can be compressed
        _, metadata = read(io.BytesIO(content), metadataonly=True)
        widths = metadata.variable_storage_width.values()
        row_size = sum(max(width, BYTES_PER_NUMBER) for width in widths)
        check_size(metadata.number_rows * row_size, max_bytes)
    # A transport file declares no encoding, and latin-1 decodes any bytes.
    encoding = "ISO-8859-1" if is_transport else None
    frame, metadata = read(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True)
    formats = {
        name: re.sub(r"[\d.]*$", "", (metadata.original_variable_types[name] or "").upper())
        for name in frame
    }
    return _with_dates(frame, formats)


def _with_dates(frame: pd.DataFrame, formats: dict[str, str]) -> pd.DataFrame:
    """Return a frame in which the counts that are SAS's dates and times are converted.

    A column's format says so. Without any, only the column with the best name can be the dates.
    """
    numbers = [name for name in frame if frame[name].dtype.kind == "f"]
    for name in numbers:
        if _DATE_FORMAT.fullmatch(formats[name]):
            frame[name] = _timestamps(frame[name])
    names = list(frame)
    if not any(dtype.kind == "M" for dtype in frame.dtypes):
        for name in (names[column] for column in matching_columns(names, "date")[:1]):
            if name in numbers and _counts_from_1960(frame[name], name):
                frame[name] = _timestamps(frame[name])
    named_times = [names[column] for column in matching_columns(names, "time")]
    for name in numbers:
        values = frame[name]
        if values.dtype.kind != "f" or not values.dropna().between(0, DAY).all():
            continue
        # Digits such as 93000 are a time too, but never have 60 seconds or minutes.
        are_seconds = ((values % 100 >= 60) | (values // 100 % 100 >= 60)).any()
        if _TIME_FORMAT.fullmatch(formats[name]) or (name in named_times and are_seconds):
            frame[name] = pd.to_datetime(values, unit="s").dt.strftime("%H:%M:%S")
    return frame


def _in_seconds(counts: pd.Series) -> pd.Series:
    """Return SAS's dates or datetimes as seconds since 1960.

    The ``counts`` are taken for days if all are below 100,000 in size, and otherwise for seconds.
    """
    return counts * (DAY if abs(counts).max() < 1e5 else 1)


def _timestamps(counts: pd.Series) -> pd.Series:
    """Return SAS's counts of days or of seconds as timestamps."""
    return pd.to_datetime(np.round(_in_seconds(counts) - _SAS_EPOCH), unit="s")


def _counts_from_1960(counts: pd.Series, name: str) -> bool:
    """Return whether numbers without a format are SAS's dates, and not digits or Unix times.

    The two epochs are a day of the week apart, so only the right one avoids weekends.
    """
    known = counts.dropna()
    are_days = abs(known).max() < _MOST_DAYS
    if known.empty or not (are_days or known.between(*_SECONDS).all()):
        return False
    if re.search("unix|epoch", name, re.IGNORECASE):
        return False
    days = np.unique(_in_seconds(known) // DAY).astype(np.int64)
    as_unix = np.mean(weekday(days) >= 5)
    as_sas = np.mean(weekday(days - _SAS_EPOCH // DAY) >= 5)
    return are_days or days.size < _FEWEST_DAYS or not as_unix < as_sas / 4
