"""The ``bns-volume`` command."""

import argparse
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from . import __version__
from ._checks import import_extra
from .io.reader import read_prices
from .models.multifactor import SCALES, MultiFactorBNSModel
from .models.prediction import RISK_METHODS
from .models.process import METHODS
from .models.volume import COV_TYPES, BNSVolumeModel
from .process.laws import LAWS
from .reporting import formats
from .reporting.blocks import Block

_PROGRAM = "bns-volume"
_RENDERERS = {name: getattr(formats, f"as_{name}") for name in ("text", "latex", "html", "csv")}
_PLOT_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_EXAMPLES = f"""examples:
  {_PROGRAM} MSFT.csv --cov-type robust --format latex
  {_PROGRAM} MSFT.csv --factors 2 --forecast 5 --plot fit.png
  {_PROGRAM} klines.csv --volume trades --start 2021-02-01"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{_PROGRAM}: error: {message} (see --help)\n")


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 4 else text


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, got {text!r}") from None


def _parser() -> tuple[_Parser, dict[str, list[str]]]:
    """The parser, and for each function the options that pass straight to it."""
    parser = _Parser(
        prog=_PROGRAM,
        usage="%(prog)s FILE [options]",
        description="Fit a stochastic volatility model, in which trading volume is the variance,\n"
        "to a file of prices and volume, and print its summary.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    add = parser.add_argument_group("reading (worked out from the file by default)").add_argument
    column: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
    read = [
        add("--price", **column, help="by name, or by position from 0"),
        add("--volume", **column, help="any measure of activity, such as trades"),
        add("--date", **column, help="the dates"),
        add("--time", **column, help="the times of day, if apart from the dates"),
        add("--ticker", help="the asset, if the file holds several"),
        add("--sep", type=lambda text: text.replace("\\t", "\t"), help="the field separator"),
        add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','"),
        add("--encoding", help="such as cp1250"),
        add("--header-line", type=int, metavar="N", help="the line with the names, from 1"),
        add("--sheet", type=_column, help="the sheet of a workbook"),
        add("--dayfirst", action=argparse.BooleanOptionalAction, help="day before month, or not"),
        add("--date-format", metavar="FORMAT", help="such as %%d.%%m.%%Y"),
        add("--duplicates", choices=["first", "last"], help="which conflicting row to keep"),
        add("--max-bytes", type=int, metavar="N", help="the size limit (default: 512 MiB)"),
    ]
    add = parser.add_argument_group("model").add_argument
    add("--start", metavar="DATE", help="the first date to use, as YYYY-MM-DD")
    add("--end", metavar="DATE", help="the last date to use")
    model = [
        add("--distribution", "--law", choices=list(LAWS), help="of volume (default: gamma)"),
        add("--dt", type=float, help="the step in years (default: from the dates)"),
        add("--overnight", choices=["drop", "keep"], help="for intraday bars (default: drop)"),
        add("--factors", type=int, metavar="N", help="use the multi-factor model, with 1 to 4"),
        add("--scale", choices=list(SCALES), help="of the multi-factor model (default: adaptive)"),
    ]
    fit = [
        add("--method", choices=METHODS, help="for the one-factor model (default: explicit)"),
        add("--cov-type", choices=COV_TYPES, help="default: model, or HAC with --factors"),
    ]
    add("--maxlags", type=int, metavar="N", help="for the HAC covariance")
    add("--fix", type=_assignment, action="append", metavar="NAME=X", help="hold mu, beta or rho")

    add = parser.add_argument_group("output").add_argument
    add("--forecast", type=int, metavar="STEPS", help="add forecasts and risk figures")
    add("--alpha", type=float, help="the tail probability of value at risk (default: 0.01)")
    add("--risk", choices=RISK_METHODS, help="the source of its quantiles (default: empirical)")
    add("--format", choices=[*_RENDERERS, "json"], default="text", help="default: text")
    add("--plot", metavar="FILE", help="save a plot of the fit, as .png, .pdf or .svg")
    groups = {"read": read, "model": model, "fit": fit}
    return parser, {name: [action.dest for action in group] for name, group in groups.items()}


def _between(frame: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    for flag, day in (("--start", start), ("--end", end)):
        if day is not None and not re.fullmatch(r"\d{4}(-\d\d?){0,2}([ T][\d:]+)?", day):
            raise ValueError(f"{flag} must be a date such as 2021-03-31; got {day!r}.")
    try:
        chosen = frame.loc[start:end]
    except (TypeError, KeyError, ValueError):
        raise ValueError(
            f"--start and --end must be real dates; got {start or ''}..{end or ''}."
        ) from None
    if chosen.empty:
        span = f"{frame.index[0].date()} to {frame.index[-1].date()}"
        raise ValueError(f"No rows lie between --start and --end; the file runs from {span}.")
    return chosen


def _fit(args: argparse.Namespace, groups: dict[str, list[str]]) -> Any:
    read, model, fit = (
        {name: value for name in names if (value := getattr(args, name)) is not None}
        for names in groups.values()
    )
    multifactor = "factors" in model or "scale" in model
    if multifactor and "method" in fit:
        raise ValueError("--method applies to the one-factor model, not with --factors or --scale.")
    if args.maxlags is not None:
        if fit.setdefault("cov_type", "HAC") != "HAC":
            raise ValueError("--maxlags applies only with --cov-type HAC.")
        fit["cov_kwds"] = {"maxlags": args.maxlags}
    frame = _between(read_prices(args.file, **read), args.start, args.end)
    kind = MultiFactorBNSModel if multifactor else BNSVolumeModel
    return kind.from_prices(frame, **model).fit(fixed=dict(args.fix or ()), **fit)


def _forecast(res: Any, steps: int, alpha: float, method: str) -> pd.DataFrame:
    forecast = res.get_forecast(steps)
    return res.forecast(steps).assign(
        value_at_risk=forecast.value_at_risk(alpha, method=method),
        expected_shortfall=forecast.expected_shortfall(alpha, method=method),
    )


def _as_json(res: Any, forecast: dict[str, Any] | None, notes: list[str]) -> str:
    digest, model = res._digest, res.model
    document = {
        "model": type(model).__name__,
        **model._settings(),
        "columns": {"price": digest.price_column, "volume": model.exog_names[0]},
        "method": res.method,
        "cov_type": res.cov_type,
        "converged": res.converged,
        "nobs": res.nobs,
        "sample": [digest.first, digest.last],
        "dropped": digest.dropped_missing + digest.dropped_gaps,
        **{name: getattr(res, name).dropna().to_dict() for name in ("params", "bse", "pvalues")},
        "implied": res._predictor.implied(),
        "residuals": digest.residuals,
        "forecast": forecast,
        "notes": notes,
    }
    return json.dumps(document, indent=2, default=lambda value: value.item(), allow_nan=False)


def _run(args: argparse.Namespace, groups: dict[str, list[str]]) -> str:
    if args.forecast is None and (args.alpha is not None or args.risk is not None):
        raise ValueError("--alpha and --risk apply only with --forecast.")
    res = _fit(args, groups)
    report, forecast = res._report(0.05, None, None), None
    report = replace(report, title=f"{report.title}: {os.path.basename(args.file)}")
    if args.forecast is not None:
        alpha, method = 0.01 if args.alpha is None else args.alpha, args.risk or "empirical"
        table = _forecast(res, args.forecast, alpha, method)
        forecast = {
            "alpha": alpha,
            "risk": method,
            "steps": table.assign(step=range(1, len(table) + 1)).to_dict("records"),
        }
        title = f"Forecast by step, with {method} losses at {100 * alpha:g}%"
        report = replace(report, blocks=[*report.blocks, Block.of_frame(table, title)])
    if args.plot is not None:
        # A bare Figure needs no display.
        figure = import_extra("matplotlib.figure", "plot").Figure((9, 8.5), layout="constrained")
        if not args.plot.lower().endswith(_PLOT_ENDINGS):
            raise ValueError(f"--plot must end in one of {', '.join(_PLOT_ENDINGS)}.")
        res.plot_volatility(figure).savefig(args.plot)
    if args.format == "json":
        return _as_json(res, forecast, report.notes)
    return _RENDERERS[args.format](report)


def _say(kind: str, message: object, options: Sequence[str]) -> None:
    """One line on standard error, with the library's arguments spelled as flags."""
    text = " ".join(str(message).split())
    text = text.replace("dayfirst=True", "--dayfirst").replace("dayfirst=False", "--no-dayfirst")
    text = text.replace(", or set it to NaN and pass missing='drop'", ", or leave it empty")
    text = re.sub(rf"^({'|'.join(options)}) (?=must|is the)", r"\1= ", text)
    text = re.sub(
        rf"\b({'|'.join(options)})=(['\d])?",
        lambda match: "--" + match[1].replace("_", "-") + (f" {match[2]}" if match[2] else ""),
        text,
    )
    print(f"{_PROGRAM}: {kind}: {text}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser, groups = _parser()
    args = parser.parse_args(argv)
    options = ["alpha", *(name for names in groups.values() for name in names)]
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            output = _run(args, groups)
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error, options)
        return 1
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        _say("error", error, options)
        return 1
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message, options)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(output.rstrip("\n"), flush=True)
    except BrokenPipeError:  # the reader left early, as head does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


if __name__ == "__main__":
    sys.exit(main())
