"""The library's messages for a user of the command, who passes flags and not arguments.

Errors and warnings advise in Python's terms, as in "pass dayfirst=False". The parser knows which
flag stands for each argument, so no message needs a rule of its own.
"""

import argparse
import re
import shlex

from .arguments import Flags

# name=, then perhaps a value: True or False, quoted text, a list of those, or a number's digit.
_ARGUMENT = re.compile(
    r"\b(?P<name>\w+)=(?!\{'\w+': (?:'|None))(?P<value>True\b|False\b|'[^']*'|\['[^]]*'\]|\d)?"
)
_SPLITS = re.compile(r"splits=\{(?:'(?P<ticker>[^']*)': \{)?(?P<ratios>[^{}]*)\}+")
_COLUMNS = re.compile(r"columns=\{(?P<roles>[^{}]*)\}")
_CURRENCIES = re.compile(r"currencies=\{(?P<pairs>[^{}]*)\}")
_OTHER_MODEL = "model=MultiFactorBNSModel"
_OTHER_MODEL_FLAG = "--factors 2"
_PREREQUISITES = {"--no-volume": _OTHER_MODEL_FLAG}


class Spelling:
    """Spells the library's arguments as the command's flags."""

    def __init__(self, flags: Flags) -> None:
        """Index the parser's flags by the name of the library argument that each one sets."""
        self._by_argument: dict[str, list[argparse.Action]] = {}
        passed_on = [(flag.dest, flag) for flag in (*flags.reading, *flags.model, *flags.fit)]
        for argument, flag in (*passed_on, *flags.others.items()):
            self._by_argument.setdefault(argument, []).append(flag)

    def flag(self, argument: str) -> str:
        """Return the flag for one of the library's arguments, or the same name if it has none."""
        flags = self._by_argument.get(argument)
        return flags[0].option_strings[0] if flags else argument

    def in_message(self, message: str) -> str:
        """Return a message with each ``argument=value`` that has a flag written as that flag."""
        message = message.replace(_OTHER_MODEL, _OTHER_MODEL_FLAG)
        message = _CURRENCIES.sub(_as_currencies_flag, message)
        message = _ARGUMENT.sub(self._as_flag, _SPLITS.sub(_as_splits_flag, message))
        return _COLUMNS.sub(_as_columns_flag, message)

    def _as_flag(self, match: re.Match[str]) -> str:
        """Return the flag that passes one matched ``argument=value``, or the match if none does."""
        for flag in self._by_argument.get(match["name"], ()):
            spelled = _spelled(flag, match["value"] or "")
            if spelled in _PREREQUISITES:
                return f"{_PREREQUISITES[spelled]} {spelled}"
            if spelled:
                return spelled
        return match[0]


def _spelled(flag: argparse.Action, value: str) -> str:
    """Return how ``flag`` passes a value written as in Python; empty if it cannot pass it."""
    name = flag.option_strings[0]
    if not value:
        return name
    if value in ("True", "False"):
        if isinstance(flag, argparse.BooleanOptionalAction):
            switches_on, switches_off = flag.option_strings
            return switches_on if value == "True" else switches_off
        return name if str(flag.const) == value else ""
    text = value.strip("[']").replace("', '", ",")
    if flag.choices is not None and text not in flag.choices:
        return ""
    return f"{name} {shlex.quote(text)}"


def _as_splits_flag(match: re.Match[str]) -> str:
    """Return ``--splits`` for a matched mapping of dates to ratios, which may be one ticker's."""
    prefix = f"{match['ticker']}:" if match["ticker"] else ""
    rulings = match["ratios"].replace("'", "").replace(": ", "=").split(", ")
    return "--splits " + shlex.quote(",".join(prefix + ruling for ruling in rulings))


def _as_columns_flag(match: re.Match[str]) -> str:
    """Return ``--position-columns`` for a matched mapping of roles to columns."""
    pairs = re.findall(r"'(\w+)': (?:'([^']*)'|None)", match["roles"])
    return "--position-columns " + shlex.quote(",".join(f"{role}={name}" for role, name in pairs))


def _as_currencies_flag(match: re.Match[str]) -> str:
    """Return ``--currencies`` for a matched mapping of tickers to codes."""
    pairs = match["pairs"].replace("'", "").replace(": ", "=").replace(", ", ",")
    return "--currencies " + shlex.quote(pairs)
