"""Turns what calls return, raise and warn of into the leaves that compare.py compares."""

import base64
import datetime
import json
import re
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from statsmodels.iolib import summary, summary2
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

# The data members that are recorded of any returned object that has them.
MEMBERS = """params bse nobs param_names dt distribution table warnings failures reasons converged
    predicted_mean variance volume cumulative_mean cumulative_variance forecasts resid_stats
    statistic pvalue df_num df_denom effect sd positions method cov_type fixed iterations"""
# Text at such a path is a warning or an error that was kept as data.
MESSAGE_PATH = re.compile(r"[.\['](warnings?|failures?|reasons?|errors?)\b(?!.*\.[a-z])")
CLOCK = re.compile(r"\w{3}, \d\d \w{3} \d{4}|(?<=Time:)(\D{1,80})\d\d:\d\d:\d\d")
CLOCK_OF_SUMMARY2 = re.compile(r"(Date:\D{1,80})\d{4}-\d\d-\d\d \d\d:\d\d")
REFUSALS = (ValueError, TypeError, KeyError, OSError, NotImplementedError)
PLAIN = (bool, int, float, complex, np.generic, datetime.date, datetime.timedelta, range, slice)


def without_clock(text: str) -> str:
    """The text with the date and the time at which a summary was made masked."""
    return CLOCK_OF_SUMMARY2.sub(r"\1<now>", CLOCK.sub(r"\1<now>", text))


def drawn_on(ax: Axes) -> dict[str, Any]:
    """The data, the labels and the styles of one panel of a plot."""
    legend = ax.get_legend()
    return {
        "titles": [ax.get_title(side) for side in ("left", "center", "right")],
        "labels": [ax.get_xlabel(), ax.get_ylabel()],
        "scales": [ax.get_xscale(), ax.get_yscale()],
        "limits": np.array([ax.get_xlim(), ax.get_ylim()]),
        "ticks": " | ".join(
            tick.get_text() for tick in ax.get_xticklabels() + ax.get_yticklabels()
        ),
        "legend": legend and [text.get_text() for text in legend.get_texts()],
        "texts": [text.get_text() for text in ax.texts],
        "lines": [
            [line.get_label(), line.get_xydata(), str(line.get_color()), line.get_linestyle()]
            for line in ax.lines
        ],
        "patches": np.array(
            [
                corner
                for patch in ax.patches
                for corner in patch.get_patch_transform().transform(patch.get_path().vertices)
            ]
        ),
        "collections": [
            [np.asarray(group.get_offsets()), [path.vertices for path in group.get_paths()]]
            for group in ax.collections
        ],
    }


def parts_of(value: Any) -> dict[str, Any]:
    """The named parts that make up a composite value."""
    if isinstance(value, pd.DataFrame):
        cells = {f"[{name!r}]#{i}": value.iloc[:, i].array for i, name in enumerate(value.columns)}
        return {".index": value.index, ".columns": value.columns, ".attrs": value.attrs} | cells
    if isinstance(value, pd.Series):
        return {".index": value.index, ".name": value.name, ".attrs": value.attrs, "": value.array}
    if isinstance(value, pd.MultiIndex):
        return {f".level{level}": value.get_level_values(level) for level in range(value.nlevels)}
    if isinstance(value, pd.Index):
        kind = f"{type(value).__name__} {list(value.names)} {getattr(value, 'freq', None)}"
        return {".type": kind, "": value.array}
    if isinstance(value, pd.api.extensions.ExtensionArray):
        dated = isinstance(value.dtype, pd.DatetimeTZDtype)
        cells = value.tz_convert(None) if dated else value
        return {".dtype": str(value.dtype), "": np.asarray(cells)}
    if isinstance(value, Mapping):
        items = {f"[{key!r}]": item for key, item in value.items()}
        return {".keys": repr(list(value))} | items if items else {"": "{}"}
    if isinstance(value, list | tuple | np.ndarray):
        names = getattr(value, "_fields", range(len(value)))
        kind = "tuple" if isinstance(value, tuple) else type(value).__name__
        items = {f"[{name}]": item for name, item in zip(names, value, strict=True)}
        return {".kind": f"{kind} of {len(value)}"} | items
    if isinstance(value, Figure):
        legends = [text.get_text() for legend in value.legends for text in legend.get_texts()]
        texts = [text.get_text() for text in value.texts]
        return {".axes": value.axes, ".texts": texts + legends, ".size": value.get_size_inches()}
    if isinstance(value, Axes):
        return {"": drawn_on(value)}
    if isinstance(value, summary.Summary | summary2.Summary) or hasattr(value, "as_latex"):
        formats = ("as_text", "as_latex", "as_html", "as_csv")
        return {f".{name}": getattr(value, name)() for name in formats if hasattr(value, name)}
    if isinstance(value, Path) and value.suffix == ".npz":
        with np.load(value) as archive:
            return {"": {key: unpacked(archive[key]) for key in archive.files}}
    if isinstance(value, Path):
        return {"": value.read_bytes().decode()}
    if isinstance(value, ContrastResults | WaldTestResults):
        parts = {".str": str(value)}
    elif type(value).__module__.startswith("bns_statsmodels"):
        shown = repr(value)
        parts = {".repr": None if " at 0x" in shown else shown}
    else:
        raise TypeError(f"The recorder does not know how to record a {type(value)}.")
    return parts | {
        f".{key}": getattr(value, key) for key in MEMBERS.split() if hasattr(value, key)
    }


def unpacked(array: np.ndarray) -> Any:
    """An array of a saved file, or its content if it is a JSON header."""
    if array.dtype.kind in "US" and array.ndim == 0:
        text = array.item()
    elif array.dtype == np.uint8:
        text = array.tobytes()
    else:
        return array
    try:
        return {"stored as": array.dtype.kind, "json": json.loads(text)}
    except ValueError:
        return array


class Recorder:
    """The leaves of one scenario, by path, and the tracebacks of what went wrong in it."""

    def __init__(self) -> None:
        self.leaves: dict[str, list[Any]] = {}
        self.crashes: list[str] = []
        self._uses: Counter[str] = Counter()

    def keep(self, path: str, value: Any) -> None:
        """Nothing; records a value. A ``Path`` stands for the content of its file."""
        if isinstance(value, str):
            kind = "message" if MESSAGE_PATH.search(path) else "text"
            self._put(path, [kind, without_clock(value)])
        elif value is None or value is pd.NA or isinstance(value, (*PLAIN, pd.Period)):
            self._put(path, ["value", repr(value)])
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcmM":
            if value.dtype.kind == "f":  # the sign and the payload of a NaN mean nothing
                value = np.where(np.isnan(value), value.dtype.type("nan"), value)
            content = base64.b64encode(value.tobytes()).decode()
            self._put(path, ["array", value.dtype.str, list(value.shape), content])
        elif isinstance(value, np.ndarray) and value.ndim == 0:
            self.keep(path, value.item())
        elif isinstance(value, np.ndarray) and _all_labels(value) and not MESSAGE_PATH.search(path):
            self.keep(path, "\n".join(map(repr, value)))
        else:
            for suffix, part in parts_of(value).items():
                self.keep(path + suffix, part)

    def _put(self, path: str, leaf: list[Any]) -> None:
        if path in self.leaves:
            raise RuntimeError(f"{path} was recorded twice.")
        self.leaves[path] = leaf

    def call(
        self, name: str, function: Callable[..., Any], fails: bool, *args: Any, **kw: Any
    ) -> Any:
        """What the function returns, which is recorded with its warnings, or else its error."""
        words = [_label(item) for item in args] + [f"{key}={_label(kw[key])}" for key in kw]
        path = name if function is getattr else f"{name}({', '.join(words)})"
        self._uses[path] += 1
        path += f"#{self._uses[path]}" * (self._uses[path] > 1)
        value = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # its timing is the collector's
            try:
                value = function(*args, **kw)
            except Exception as error:
                if fails and isinstance(error, REFUSALS):
                    self._keep_problem(f"{path} raises", error)
                else:
                    self.crashes.append(f"{path}\n{traceback.format_exc()}")
            else:
                self.keep(path, value)
                if fails:
                    self.crashes.append(f"{path} should have raised an error.")
        for place, warning in enumerate(caught):
            self._keep_problem(f"{path} warns[{place}]", warning.message)
            self.keep(f"{path} warns[{place}].at_caller", warning.filename == __file__)
        plt.close("all")
        return value

    def _keep_problem(self, path: str, problem: Any) -> None:
        # Users catch only the public classes, so the package's own others may come and go.
        names = [
            kind.__name__
            for kind in type(problem).mro()
            if not kind.__module__.startswith("bns_statsmodels")
            or kind.__name__ == "EstimationError"
        ]
        self._put(f"{path}.class", ["value", " < ".join(names)])
        self._put(f"{path}.text", ["message", str(problem)])

    def read(self, name: str, target: Any, members: str) -> None:
        """Nothing; records the attributes that ``members`` lists."""
        for member in members.split():
            self.call(f"{name}.{member}", getattr, False, target, member)

    def on(self, name: str, target: Any) -> Watched:
        """A stand-in for the target, whose method calls are recorded and must succeed."""
        return Watched(self, name, target, False)

    def refused(self, name: str, target: Any) -> Watched:
        """A stand-in for the target, whose method calls are recorded and must fail."""
        return Watched(self, name, target, True)


class Watched:
    """Passes each method call on to an object, through a recorder."""

    def __init__(self, recorder: Recorder, name: str, target: Any, fails: bool) -> None:
        self._recorder = recorder
        self._name = name
        self._target = target
        self._fails = fails

    def __getattr__(self, method: str) -> Callable[..., Any]:
        function = getattr(self._target, method)
        return partial(self._recorder.call, f"{self._name}.{method}", function, self._fails)


def _label(argument: Any) -> str:
    """An argument as a path shows it: itself if it is short and plain."""
    items = argument.values() if isinstance(argument, dict) else argument
    items = items if isinstance(argument, dict | list) else [argument]
    plain = all(item is None or isinstance(item, str | int | float) for item in items)
    return repr(argument) if plain and len(repr(argument)) < 50 else "_"


def _all_labels(array: np.ndarray) -> bool:
    """Whether every element is a text or a period, so that a line for each shows them best."""
    return all(isinstance(item, str | pd.Period) for item in array)
