"""The differ of .ci/compare.py. The scenarios themselves are not run here."""

import base64
import gzip
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

TOOL = runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "compare.py"))


def array(values: list[float], dtype: str = "<f8") -> list:
    """The leaf of an array."""
    content = base64.b64encode(np.array(values, dtype).tobytes()).decode()
    return ["array", dtype, [len(values)], content]


def found(old: list, new: list, ignore_wording: bool = False) -> str:
    """What is printed of two leaves."""
    return "".join(TOOL["differences"]({"fit": {"x": old}}, {"fit": {"x": new}}, ignore_wording))


def test_arrays_are_compared_bit_for_bit() -> None:
    assert not found(array([1, np.nan]), array([1, np.nan]))
    assert "1 of 2 differ, the first at [1]" in found(array([0, 1]), array([0, 1 + 2**-52]))
    assert "new: -0.0" in found(array([0.0]), array([-0.0]))
    assert "float32" in found(array([1]), array([1], "<f4"))


def test_texts_get_a_diff() -> None:
    assert "-b\n    +c" in found(["text", "a\nb"], ["text", "a\nc"])


@pytest.mark.parametrize(
    ("kind", "new", "differs"),
    [("message", "Lost 3 rows.", False), ("message", "4 rows went.", True), ("text", "3", True)],
)
def test_only_the_words_of_messages_can_be_ignored(kind: str, new: str, differs: bool) -> None:
    assert found([kind, "3 rows went."], [kind, new])
    assert bool(found([kind, "3 rows went."], [kind, new], ignore_wording=True)) == differs


def test_the_exit_code_tells_equal_from_different_from_not_compared(tmp_path: Path) -> None:
    old = tmp_path / "old"
    new = tmp_path / "new"
    for path, leaves in {old: {"x": array([1])}, new: {}}.items():
        record = {"setting": {"market data": False}, "scenarios": {"fit": leaves}}
        path.write_bytes(gzip.compress(json.dumps(record).encode()))
    assert TOOL["main"]([str(old), str(old)]) == 0
    assert TOOL["main"]([str(old), str(new)]) == 1
    assert TOOL["main"]([str(old), str(new), "--only", "misspelt"]) == 2
