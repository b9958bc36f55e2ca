"""The command's flags. Nothing here imports numpy or statsmodels, so --help answers at once."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

from .. import __version__
from .._choices import COV_TYPES, DUPLICATES, METHODS, RISK_METHODS, RIVALS, SCALES, SIDES, VALUES

PROGRAM = "bns-volume"
FORMATS = ("text", "latex", "html", "csv", "json")
_EXAMPLES = f"""examples:
  {PROGRAM} MSFT.csv --cov-type robust --format latex
  {PROGRAM} MSFT.csv --factors 2 --forecast 5 --plot fit.png
  {PROGRAM} klines.csv --volume trades --start 2021-02-01
  {PROGRAM} MSFT.csv --factors 2 --backtest --compare gjr,har

a daily job: fit once, then add each day's prices and write the risk figures
  {PROGRAM} history/*.csv --factors 2 --save fits.npz
  {PROGRAM} today.csv --load fits.npz --save fits.npz --horizons 1,10 --output risk.csv
  {PROGRAM} today.csv --load fits.npz --save fits.npz --positions held.csv --report risk.html"""


_AddFlag: TypeAlias = Callable[..., argparse.Action]


class Flags(NamedTuple):
    """The parser, with its flags that stand for arguments of the library.

    Attributes
    ----------
    parser : ArgumentParser
        The parser of all the flags.
    reading, model, fit : list of Action
        Those that pass straight to the reader, to the model and to its ``fit``.
    others : dict
        The rest, by the name of the library's argument.
    """

    parser: argparse.ArgumentParser
    reading: list[argparse.Action]
    model: list[argparse.Action]
    fit: list[argparse.Action]
    others: dict[str, argparse.Action]


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def error(self, message: str) -> NoReturn:
        """Print the message without the long usage, and exit."""
        self.exit(2, f"{PROGRAM}: error: {message} (see --help)\n")


def _column(text: str) -> str | int:
    """Return a column's position if the text is a small number, and otherwise its name."""
    return int(text) if text.isdecimal() and len(text) < 4 else text


def _assignment(text: str) -> tuple[str, float]:
    """Return the name and the number in text such as ``mu=0``."""
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, got {text!r}") from None


def _columns(text: str) -> list[str | int]:
    """Return the columns in a list with commas."""
    return [_column(part.strip()) for part in text.split(",")]


def _roles(text: str) -> dict[str, str | int | None]:
    """Return the columns by role in text such as ``ticker=Slice,date=``, with None for a blank."""
    roles = {}
    for part in re.split(r",(?=\s*\w+=)", text):  # a column's name may have a comma
        role, equals, column = part.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"expected ROLE=COLUMN, got {text!r}")
        roles[role.strip()] = _column(column.strip()) if column.strip() else None
    return roles


def _currencies(text: str) -> dict[str, str]:
    """Return the currency of each ticker in text such as ``7203.T=JPY,GC=F=USD``."""
    pairs = [part.strip().rpartition("=") for part in text.split(",")]
    if not all(ticker for ticker, _, _ in pairs):
        raise argparse.ArgumentTypeError(f"expected TICKER=CODE, got {text!r}")
    return {ticker: code for ticker, _, code in pairs}


class _Splits(argparse.Action):
    """Gathers ``--splits``, which may be repeated or have a list, into the library's mapping."""

    def __call__(self, parser: Any, args: Any, text: Any, flag: Any = None) -> None:
        args.splits = args.splits or {}
        for part in text.split(","):
            ticker, _, ruling = part.strip().rpartition(":")
            try:
                date, ratio = _assignment(ruling)
            except argparse.ArgumentTypeError:
                parser.error(f"--splits expects DATE=RATIO, such as 2024-06-10=10; got {part!r}")
            ratios = args.splits.setdefault(ticker, {}) if ticker else args.splits
            ratios[date] = ratio


def _cov_type(text: str) -> str:
    """Return the kind of covariance as the library spells it, from text in any case."""
    return "HAC" if text.lower() == "hac" else text.lower()


def _law(text: str) -> str:
    """Return the name of a law of volume, or raise if there is none such."""
    from ..process.laws import LAWS  # which imports numpy, so only if the flag is used

    if text not in LAWS:
        raise argparse.ArgumentTypeError(
            f"invalid choice: {text!r} (choose from {', '.join(LAWS)})"
        )
    return text


def _horizons(text: str) -> list[int]:
    """Return the distinct horizons in a list with commas, in increasing order."""
    parts = text.split(",")
    if not all(part.strip().isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"expected numbers of steps such as 1,10, got {text!r}")
    return sorted(set(map(int, parts)))


def _rivals(text: str) -> list[str]:
    """Return the names of rival models in a list with commas."""
    names = [name.strip() for name in text.lower().split(",")]
    if not set(names) <= set(RIVALS):
        raise argparse.ArgumentTypeError(f"expected some of {','.join(RIVALS)}, got {text!r}")
    return names


def _off(argument: str) -> dict[str, Any]:
    """Return the keywords of ``add_argument`` for a --no-... flag that sets ``argument`` False."""
    return {"dest": argument, "action": "store_false", "default": None}


def build_flags() -> Flags:
    """Return the parser with all its flags. One that the user leaves out is None."""
    parser = _Parser(
        prog=PROGRAM,
        usage="%(prog)s FILE [FILE ...] [options]",
        description="Fit a stochastic volatility model, in which trading volume is the variance,\n"
        "to the prices and volume of one asset or many. Print the fit, risk figures or a backtest.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="CSV, JSON, Excel, Parquet, Feather, Stata or SAS; or a folder or zip of them",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    group = parser.add_argument_group("reading (worked out from the file by default)")
    reading = _add_reading(group.add_argument)
    add_to_model = parser.add_argument_group("model").add_argument
    model = _add_model(add_to_model)
    fit = _add_fit(add_to_model)
    others = [
        *_add_fit_inputs(add_to_model),
        *_add_daily_job(parser.add_argument_group("from day to day").add_argument),
    ]
    risk = _add_risk(parser.add_argument_group("forecasts and risk").add_argument)
    others += _add_portfolio(parser.add_argument_group("portfolio").add_argument)
    others += _add_backtest(parser.add_argument_group("backtest").add_argument)
    others += _add_output(parser.add_argument_group("output").add_argument)
    return Flags(parser, reading, model, fit, {flag.dest: flag for flag in others} | risk)


def _add_reading(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags that are options of the reader, and return them."""
    column: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
    return [
        add("--price", **column, help="by name, or by position from 0"),
        add("--volume", **column, help="any measure of activity, such as trades"),
        add("--no-volume", **_off("volume"), help="do without volume; with --factors"),
        add("--realized", metavar="COLUMN", help="each bar's realized variance; with --factors"),
        add("--date", **column, help="the dates"),
        add("--time", **column, help="the times of day, if apart from the dates"),
        add("--ticker", help="take only this asset from a panel"),
        add("--sep", type=lambda text: text.replace("\\t", "\t"), help="the field separator"),
        add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','"),
        add("--encoding", help="such as cp1250"),
        add("--header-line", type=int, metavar="N", help="the line with the names, from 1"),
        add(
            "--sheet",
            type=_column,
            help="the sheet of a workbook, the file in a zip, or a JSON key",
        ),
        add("--dayfirst", action=argparse.BooleanOptionalAction, help="day before month, or not"),
        add("--date-format", metavar="FORMAT", help="such as %%d.%%m.%%Y"),
        add("--duplicates", choices=DUPLICATES[1:], help="which conflicting row to keep"),
        add("--max-bytes", type=int, metavar="N", help="the size limit (default: 512 MiB)"),
        add("--by", type=_columns, metavar="COLUMNS", help="that tell assets apart, as A or A,B"),
        add(
            "--splits",
            action=_Splits,
            metavar="DATE=RATIO",
            help="confirm a split, or with a ratio of 1 a real move; in a panel, TICKER:DATE=RATIO",
        ),
        add("--resample", metavar="LENGTH", help="sum trades or short bars, as into 5min or D"),
        add(
            "--values",
            type=lambda text: text.replace("-", " ").replace("_", " "),
            choices=VALUES,
            metavar="KIND",
            help="if not prices: returns, 'log returns' or 'percent returns'",
        ),
        add("--no-adjust", **_off("adjust"), help="do not adjust for splits and dividends"),
    ]


def _add_model(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags for the sample and the model, and return those that are its arguments."""
    add("--start", metavar="DATE", help="the first date to use, as YYYY-MM-DD")
    add("--end", metavar="DATE", help="the last date to use")
    return [
        add(
            "--distribution",
            "--law",
            type=_law,
            metavar="{gamma,ig}",
            help="of volume (default: gamma)",
        ),
        add("--dt", type=float, help="the step in years (default: from the dates)"),
        add("--overnight", choices=["drop", "keep"], help="for intraday bars (default: drop)"),
        add("--factors", type=int, metavar="N", help="use the multi-factor model, with 1 to 4"),
        add("--scale", choices=SCALES, help="of the multi-factor model (default: adaptive)"),
        add("--no-bars", **_off("bars"), help="ignore the file's open, high and low"),
        add("--no-seasonal", **_off("seasonal"), help="leave out the effects of the calendar"),
    ]


def _add_fit(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags that are arguments of the model's ``fit``, and return them."""
    return [
        add("--method", choices=METHODS, help="for the one-factor model (default: explicit)"),
        add(
            "--cov-type",
            type=_cov_type,
            choices=COV_TYPES,
            help="default: HAC; model gives the paper's standard errors",
        ),
        add("--no-prior", **_off("prior"), help="do not shrink the adaptive scale"),
    ]


def _add_fit_inputs(add: _AddFlag) -> list[argparse.Action]:
    """Add the other flags of a fit, and return those that are named as in the library."""
    named_alike = [
        add("--regressors", metavar="FILE", help="a column for each, by date; with --factors"),
        add("--maxlags", type=int, metavar="N", help="for the HAC covariance"),
    ]
    add("--fix", type=_assignment, action="append", metavar="NAME=X", help="hold a parameter")
    return named_alike


def _add_daily_job(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags for saving and updating, and return those that are named as in the library."""
    add("--save", metavar="FILE", help="write the fit, or the fits, to this file")
    add("--load", metavar="FILE", help="start from a saved file, and update it with any FILE")
    return [
        add("--refit", action="store_true", default=None, help="estimate again after the update"),
        add("--as-of", metavar="DATE", help="fail if any asset's prices end before this date"),
    ]


def _add_risk(add: _AddFlag) -> dict[str, argparse.Action]:
    """Add the flags for forecasts, and return those of the risk figures by the library's names."""
    add("--forecast", type=int, metavar="STEPS", help="add figures for every step up to this")
    add("--horizons", type=_horizons, metavar="H,H", help="or only for these, such as 1,10")
    return {
        "alpha": add(
            "--alpha", type=float, help="the tail probability of value at risk (default: 0.01)"
        ),
        "es_alpha": add(
            "--es-alpha", type=float, help="that of expected shortfall (default: the same)"
        ),
        "method": add(
            "--risk", choices=RISK_METHODS, help="the source of quantiles (default: empirical)"
        ),
        "side": add(
            "--side", choices=SIDES, help="the position whose losses are shown (default: long)"
        ),
        "calendar": add(
            "--calendar", metavar="CODE", help="date forecasts by an exchange's days, such as XNYS"
        ),
    }


def _add_portfolio(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags for a portfolio's risk, and return those that are arguments of the library."""
    add("--positions", metavar="FILE", help="tickers with an amount or shares; gives risk in money")
    add("--report", metavar="FILE", help="write the portfolio's risk as one page, ending in .html")
    return [
        add(
            "--position-columns",
            dest="columns",
            type=_roles,
            metavar="ROLE=COLUMN",
            help="such as ticker=Slice,amount=cv; also shares, price, side, currency and date",
        ),
        add(
            "--exclude",
            action="extend",
            type=lambda text: [name.strip() for name in text.split(",")],
            metavar="A,B",
            help="positions to leave out, which the report names as not covered",
        ),
        add("--currency", metavar="CODE", help="give the figures in this, such as USD"),
        add(
            "--currencies",
            type=_currencies,
            metavar="TICKER=CODE",
            help="those of foreign prices, such as 7203.T=JPY,SHEL.L=GBp",
        ),
    ]


def _add_backtest(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags for backtests, and return those that are named as in the library."""
    add("--backtest", action="store_true", default=None, help="at each of --horizons, or one step")
    window = add("--window", type=int, metavar="N", help="the rows in each fit (default: 1000)")
    add("--refit-every", type=int, metavar="N", help="the rows between fits (default: 250)")
    add("--compare", type=_rivals, metavar="A,B", help=f"race against {', '.join(RIVALS)}")
    return [window]


def _add_output(add: _AddFlag) -> list[argparse.Action]:
    """Add the flags for what is written, and return those that are named as in the library."""
    add("--check", action="store_true", help="list the flaws in the data, and fit nothing")
    add("--format", choices=FORMATS, default="text", help="of what is printed (default: text)")
    add("--output", metavar="FILE", help="write a row for each asset and horizon, as .csv or .json")
    add("--plot", metavar="FILE", help="save a plot of the fit or backtest, as .png, .pdf or .svg")
    return [add("--n-jobs", type=int, metavar="N", help="the number of workers, or -1 for all")]
