"""The command's flags as one checked request, so that a mistake costs no fit."""

import argparse
import os
import re
from collections.abc import Iterable
from typing import Any

from .._checks import check_count
from .._files import check_replaceable
from .._parallel import Workers
from ..base.storage.file_format import ANY_SAVED_FILE
from ..exceptions import InvalidArgument
from ..forecast.risk_request import RiskRequest
from ..multifactor.model import MultiFactorBNSModel
from ..panel.recipe import Recipe
from ..paper.model import BNSVolumeModel
from ..portfolio.holdings.columns import check_choices
from ..portfolio.staleness import as_day
from ..readers.position_tables import position_sheets
from . import output
from .arguments import Flags
from .spelling import Spelling

# Flags, by their names among the parsed arguments.
_OF_A_FIT = ["maxlags", "fix"]
_OF_RISK = ["alpha", "es_alpha", "risk", "side", "calendar"]
_OF_A_BACKTEST = ["window", "refit_every", "compare"]
_OF_FORECASTS = ["forecast", "horizons", "output", "positions"]
_OF_OTHER_WORK = ["backtest", "plot", "save", "load", "refit", "n_jobs", "report", "as_of"]

_ISO_DATE = re.compile(r"\d{4}(-\d\d?){0,2}([ T][\d:]+)?")
_PORTFOLIO_HORIZONS = [1, 10]


class Job:
    """What the user has asked for. Making one raises for any flags that do not go together.

    Attributes
    ----------
    args : Namespace
        The flags. One that was left out is None.
    reader_options, inputs : dict
        The options of the reader, and the argument ``regressors`` if there is a file of them.
    recipe : Recipe
        The model, with its settings and the options of its fit.
    request : RiskRequest
        The risk figures that forecasts and backtests give.
    wants_forecasts : bool
        Whether any flag asks for forecasts.
    workers : Workers
        How work is shared out.
    spelling : Spelling
        Writes the library's arguments as flags, in the warnings that a report prints.
    """

    def __init__(self, args: argparse.Namespace, flags: Flags) -> None:
        self.args = args
        self.spelling = Spelling(flags)
        for flag, day in (("--start", args.start), ("--end", args.end)):
            if day is not None and not _ISO_DATE.fullmatch(day):
                raise InvalidArgument(flag, f"must be a date such as 2021-03-31; got {day!r}.")
        self.reader_options = self._given(flag.dest for flag in flags.reading)
        self.inputs = self._given(["regressors"])
        settings = self._given(flag.dest for flag in flags.model)
        options = self._given(flag.dest for flag in flags.fit)
        self._check_combinations(has_model_flags=bool(settings or options))
        self._check_files()
        self.recipe = self._recipe(settings, options)
        self.wants_forecasts = bool(self._given(_OF_FORECASTS))
        self.request = RiskRequest.checked(
            self._steps(),
            0.01 if args.alpha is None else args.alpha,
            args.es_alpha,
            method=args.risk or "empirical",
            side=args.side or "long",
            calendar=args.calendar,
        )
        self.workers = Workers(args.n_jobs)
        if args.as_of is not None:
            as_day(args.as_of)

    def _given(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the values of those of these flags that the user has passed."""
        return {name: value for name in names if (value := getattr(self.args, name)) is not None}

    def _steps(self) -> int | list[int]:
        """Return the ``steps`` of the forecasts: a list of horizons, or n for all from 1 to n."""
        args = self.args
        if args.forecast is not None:
            return check_count("--forecast", args.forecast)
        if args.horizons is not None:
            return args.horizons
        return 1 if args.positions is None else _PORTFOLIO_HORIZONS

    def _check_combinations(self, *, has_model_flags: bool) -> None:
        """Raise for a flag that would otherwise be ignored in silence."""
        args = self.args
        given = self._given
        of_model = has_model_flags or given(_OF_A_FIT)
        forecasts = given(_OF_FORECASTS)
        other_work = given([*_OF_RISK, *_OF_A_BACKTEST, *_OF_OTHER_WORK, "regressors"])
        need_a_file = set(self.reader_options) - {"ticker"} or given(
            ["start", "end", "refit", "regressors"]
        )
        for is_wrong, message in (
            (
                args.check and (of_model or forecasts or other_work),
                "--check fits nothing, so it takes no flags for a model or a forecast.",
            ),
            (
                args.load is not None and of_model,
                "--load keeps the model that was saved, so it takes no flags for one.",
            ),
            (
                need_a_file and not args.files,
                "--refit, --start, --end, --regressors and the flags for reading need a FILE.",
            ),
            (
                args.refit and args.start is not None,
                "--refit uses the whole saved sample. To fit from --start, leave out --load.",
            ),
            (args.refit and args.load is None, "--refit applies only with --load."),
            (len(given(["forecast", "horizons"])) > 1, "Pass --forecast or --horizons, not both."),
            (
                given(_OF_RISK) and not (forecasts or args.backtest),
                "--alpha, --es-alpha, --risk, --side and --calendar apply only with --forecast, "
                "--horizons, --output, --positions or --backtest.",
            ),
            (args.report is not None and args.positions is None, "--report needs --positions."),
            (
                given(["columns", "exclude", "currency", "currencies"]) and args.positions is None,
                "--position-columns and --exclude need --positions, as do --currency and "
                "--currencies.",
            ),
            (
                args.positions is not None and given(["risk", "side", "calendar", "ticker"]),
                "--risk, --side, --calendar and --ticker do not apply with --positions.",
            ),
            (args.calendar is not None and not forecasts, "--calendar applies only to forecasts."),
            (
                given(_OF_A_BACKTEST) and not args.backtest,
                "--window, --refit-every and --compare apply only with --backtest.",
            ),
            (args.ticker is not None and len(args.files) > 1, "--ticker applies to one FILE."),
        ):
            if is_wrong:
                raise ValueError(message)

    def _check_files(self) -> None:
        """Raise for unreadable positions, or an output path that must not be written."""
        args = self.args
        for name in self._given(output.ENDINGS):
            output.file_kind(name, getattr(args, name))
        if args.positions is not None:
            check_choices(args.columns)
            position_sheets(args.positions)  # what its cells mean is judged with the panel
        read = filter(None, [*args.files, args.regressors, args.positions])
        in_use = {os.path.realpath(os.path.expanduser(path)) for path in read}
        loaded = None if args.load is None else os.path.realpath(args.load)
        for name, path in self._given(["save", *output.ENDINGS]).items():
            target = os.path.realpath(path)
            if target in in_use or (target == loaded and name != "save"):
                raise ValueError(f"--{name} {path} would overwrite a file that this command uses.")
            in_use.add(target)
            check_replaceable(path, output.FILE_TYPES.get(name, ANY_SAVED_FILE))

    def _recipe(self, settings: dict[str, Any], options: dict[str, Any]) -> Recipe:
        """Return the model that the flags choose, or raise for a flag of the other model."""
        args = self.args
        is_multifactor = "factors" in settings or "scale" in settings
        if is_multifactor and "method" in options:
            raise ValueError(
                "--method applies to the one-factor model, not with --factors or --scale."
            )
        if not is_multifactor and self._given(["bars", "seasonal", "prior"]):
            raise ValueError(
                "--no-bars, --no-seasonal and --no-prior apply only with --factors or --scale."
            )
        has_further_inputs = args.regressors or args.realized or args.volume is False
        if has_further_inputs and not (is_multifactor or args.load or args.check):
            raise ValueError("--regressors, --realized and --no-volume apply only with --factors.")
        options = dict(options)
        if args.maxlags is not None:
            if options.setdefault("cov_type", "HAC") != "HAC":
                raise ValueError("--maxlags applies only with --cov-type HAC.")
            options["cov_kwds"] = {"maxlags": args.maxlags}
        options["fixed"] = dict(args.fix or ())
        model = MultiFactorBNSModel if is_multifactor else BNSVolumeModel
        return Recipe(model, settings, options, has_volume=args.volume is not False)
