"""Runs the command, and turns each warning or error into one line."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .arguments import PROGRAM, build_flags
from .spelling import Spelling

# These import statsmodels, which takes seconds, so not before the flags are parsed.
lazy from ..exceptions import InvalidArgument
lazy from .commands import run

_INTERRUPTED = 130  # the exit status by which shells know Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's, and return its exit status."""
    flags = build_flags()
    args = flags.parser.parse_intermixed_args(argv)
    if not args.files and args.load is None:
        flags.parser.error("give a FILE of prices, or --load")
    spelling = Spelling(flags)
    try:
        with _exit_on_sigterm(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            output = run(args, flags)
    except (OSError, ValueError, TypeError, ImportError, MemoryError) as error:
        _say("error", _explanation(error, spelling), spelling)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message, spelling)
    try:
        _print(output, args.format)
    except OSError as error:
        # Otherwise the interpreter fails again when it flushes the stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # the reader left early, as head does
            _say("error", f"standard output: {error.strerror}", spelling)
            return 1
    return 0


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into SystemExit, so that a write in progress removes its temporary file."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _explanation(error: Exception, spelling: Spelling) -> str:
    """Return what went wrong, in words for a user of the command."""
    if isinstance(error, InvalidArgument):
        return f"{spelling.flag(error.argument)} {error.problem}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer assets, rows or horizons."
    return str(error)


def _say(kind: str, message: str, spelling: Spelling) -> None:
    """Print an "error" or a "warning" as one line on standard error."""
    line = spelling.in_message(" ".join(message.split()))
    print(f"{PROGRAM}: {kind}: {line}", file=sys.stderr)


def _print(output: str, output_format: str) -> None:
    """Print the output: text in the console's encoding, and the formats for files in UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if output_format == "text" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(output.rstrip("\n"), flush=True)
