"""Compare the behaviour of two checkouts exactly, to show that a refactoring changed nothing.

    python .ci/compare.py main                    # a revision against this working tree
    python .ci/compare.py OLD NEW                 # each is a folder, a revision or a record
    python .ci/compare.py main --record main.gz   # run a baseline once...
    python .ci/compare.py main.gz --only 'panel*' # ...and use it many times

Both sides run this tree's scenarios.py, in this environment. The exit code is 0 if they are
equal, 1 if they differ, and 2 if a side could not be run or a scenario crashed.
"""

import argparse
import base64
import difflib
import fnmatch
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

# A leaf is ["text" or "message" or "value", str], or ["array", dtype, shape, base64 of the bytes].
Leaf = list[Any]
Leaves = dict[str, Leaf]
Record = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
NUMBER = re.compile(r"(?:(?<!\w)[-+])?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?%?")
DIFF_LINES = 14
REPEATABLE = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONDONTWRITEBYTECODE": "1",
    "MPLBACKEND": "Agg",
    "COLUMNS": "80",
    "NO_COLOR": "1",
}


class RunError(Exception):
    """A side could not be run, so nothing is known about its behaviour."""


def extracted(revision: str, folder: Path) -> Path:
    """The folder, newly filled with the files of a git revision."""
    command = ["git", "-C", str(ROOT), "archive", "--end-of-options", revision]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        reason = archive.stderr.decode().strip()
        raise RunError(f"{revision} is not a folder, a record or a revision ({reason}).")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", str(folder)], input=archive.stdout, check=True)
    return folder


def read_record(path: Path) -> Record:
    """The record that a file holds."""
    try:
        return json.loads(gzip.decompress(path.read_bytes()))
    except (OSError, EOFError, ValueError) as error:
        raise RunError(f"{path} is not a record: {error}") from error


def record_of(source: str, pattern: str) -> Record:
    """The record of a folder or a revision, from a process of its own, or that in a file."""
    path = Path(source).resolve()
    if path.is_file():
        record = read_record(path)
        names = fnmatch.filter(record["scenarios"], pattern)
        return record | {"scenarios": {name: record["scenarios"][name] for name in names}}
    with tempfile.TemporaryDirectory() as scratch:
        checkout = path if path.is_dir() else extracted(source, Path(scratch, "checkout"))
        if not (checkout / "bns_statsmodels/__init__.py").is_file():
            raise RunError(f"{source} is not a checkout: it has no bns_statsmodels package.")
        output = Path(scratch, "record.gz")
        command = [sys.executable, ROOT / ".ci/scenarios.py", checkout, output, pattern]
        environment = os.environ | REPEATABLE | {"PYTHONPATH": str(checkout)}
        if subprocess.run(command, env=environment).returncode:
            raise RunError(f"The scenarios failed on {source}; see above.")
        return read_record(output)


def array_of(leaf: Leaf) -> np.ndarray:
    """The array that a leaf holds."""
    return np.frombuffer(base64.b64decode(leaf[3]), leaf[1]).reshape(leaf[2])


def without_wording(leaves: Leaves) -> Leaves:
    """The leaves with each message cut down to its numbers, also where a text quotes it whole."""
    messages = {leaf[1] for leaf in leaves.values() if leaf[0] == "message"}
    sentences = [message for message in messages if message.count(" ") > 2]
    sentences.sort(key=lambda message: (-len(message), message))
    reduced = dict(leaves)
    for path, (kind, text, *_) in leaves.items():
        if kind == "message":
            reduced[path] = [kind, " ".join(NUMBER.findall(text))]
        elif kind == "text":
            for sentence in sentences:
                if sentence in text:
                    text = text.replace(sentence, f"<{' '.join(NUMBER.findall(sentence))}>")
            reduced[path] = [kind, text]
    return reduced


def brief(leaf: Leaf | None) -> str:
    """A leaf in one line."""
    if leaf is None:
        return "(absent)"
    if leaf[0] == "array":
        return f"array of {np.dtype(leaf[1])}, shape {tuple(leaf[2])}"
    return leaf[1] if leaf[0] == "value" else repr(leaf[1][:600])


def explanation(old: Leaf | None, new: Leaf | None) -> list[str]:
    """Lines that show how two unequal leaves differ."""
    if old and new and old[0] == "array" and old[:3] == new[:3]:
        before = array_of(old).ravel()
        after = array_of(new).ravel()
        unequal = before.view(np.uint8) != after.view(np.uint8)
        places = np.flatnonzero(unequal.reshape(before.size, -1).any(axis=1))
        first = places[0]
        position = [int(axis) for axis in np.unravel_index(first, old[2])]
        heading = f"{len(places)} of {before.size} differ, the first at {position}"
        return [heading, f"old: {before[first]}", f"new: {after[first]}"]
    if old and new and old[0] == new[0] != "array" and "\n" in old[1] + new[1]:
        diff = difflib.unified_diff(old[1].split("\n"), new[1].split("\n"), n=1, lineterm="")
        lines = [line.replace("\r", r"\r")[:300] for line in diff][2:]
        return lines[:DIFF_LINES] + ["..."] * (len(lines) > DIFF_LINES)
    return [f"old: {brief(old)}", f"new: {brief(new)}"]


def differences(
    old: dict[str, Leaves], new: dict[str, Leaves], ignore_wording: bool = False
) -> Iterator[str]:
    """A paragraph for each difference between two sets of scenarios."""
    for name in old | new:
        if name not in old or name not in new:
            yield f"{name}: only in the {'old' if name in old else 'new'} record"
            continue
        before = without_wording(old[name]) if ignore_wording else old[name]
        after = without_wording(new[name]) if ignore_wording else new[name]
        for path in before | after:
            if old[name].get(path) != new[name].get(path) and before.get(path) != after.get(path):
                lines = explanation(old[name].get(path), new[name].get(path))
                yield "\n    ".join([f"{name}: {path}", *lines])


def size(scenarios: dict[str, Leaves]) -> str:
    """A phrase that counts the values, with each element of an array as one."""
    leaves = [leaf for scenario in scenarios.values() for leaf in scenario.values()]
    values = sum(int(np.prod(leaf[2])) if leaf[0] == "array" else 1 for leaf in leaves)
    return f"{values:,} values in {len(leaves):,} items of {len(scenarios)} scenarios"


def run(args: argparse.Namespace) -> int:
    """The exit code, after recording or comparing."""
    sources = [args.old or str(ROOT)] if args.record else [args.old, args.new or str(ROOT)]
    with ThreadPoolExecutor() as pool:
        records = list(pool.map(lambda source: record_of(source, args.only), sources))
    old = records[0]
    new = records[-1]
    if not old["scenarios"] and not new["scenarios"]:
        raise RunError(f"No scenario matches {args.only!r}.")
    if not new["setting"]["market data"]:
        print("The scenarios on market data were skipped: BNS_MARKET_DATA names no folder.")
    if args.record:
        args.record.write_bytes(gzip.compress(json.dumps(old).encode(), compresslevel=1))
        print(f"Recorded {size(old['scenarios'])}.")
        return 0
    for key, value in new["setting"].items():
        if old["setting"].get(key) != value:
            print(f"Note: the two sides were not recorded with the same {key}.")
    found = list(differences(old["scenarios"], new["scenarios"], args.ignore_wording))
    for paragraph in found:
        print(paragraph)
    print(f"Compared {size(new['scenarios'])}. Differences: {len(found):,}.")
    return 1 if found else 0


def main(argv: list[str] | None = None) -> int:
    """The exit code of the command."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("old", nargs="?", metavar="OLD", help="a folder, a revision or a record")
    parser.add_argument("new", nargs="?", metavar="NEW", help="by default, this working tree")
    parser.add_argument(
        "--record", type=Path, metavar="FILE", help="only write the record of OLD, or of this tree"
    )
    parser.add_argument(
        "--only", default="*", metavar="PATTERN", help="the scenarios to run, such as 'fit*'"
    )
    parser.add_argument(
        "--ignore-wording",
        action="store_true",
        help="compare the numbers in warnings and errors, but not their words",
    )
    args = parser.parse_args(argv)
    if args.record and args.new:
        parser.error("--record takes one checkout")
    if not args.record and not args.old:
        parser.error("give OLD, or --record")
    try:
        return run(args)
    except RunError as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
