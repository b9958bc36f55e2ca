"""From the bytes of a text file to its text."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import filterfalse, islice
from typing import NamedTuple

lazy import chardet

from .finder import HEAD_BYTES

# Unicode, and Windows' code pages for the languages whose column names are recognised.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "cp1254", "cp932", "cp949", "big5", "gb18030"),
)
_MAX_SAMPLE_LINES = 1000
_DEFAULT_REMEDY = "set encoding="
# A pound or yen sign outside a word. chardet takes these bytes for letters of other code pages.
_CURRENCY_SIGN = re.compile(rb"(?<![\x80-\xff])[\xa3\xa5](\d|(?<![A-Za-z].)(?![@-~\x80-\xff]))")
_ENCODINGS_WITH_SIGNS = ("cp1252", "cp1254")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")  # which no text file has


class FileText(NamedTuple):
    """The text of a file, or of one sheet of a workbook."""

    text: str
    sheet: str | None = None  # None unless the file is a workbook
    encoding: str | None = None  # None if the text is ASCII, or was not decoded from bytes


def decode_text(content: bytes, encoding: str | None) -> FileText:
    """Return the text of a file. If ``encoding`` is None, chardet chooses it."""
    encoding = encoding or _detect_encoding(content)
    if encoding is None or _CONTROL_CHARACTER.search(
        content[:HEAD_BYTES].decode(encoding, "ignore")
    ):
        raise ValueError(
            "This is a binary file of no known kind. Save it as CSV; if it is text, set encoding=."
        )
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        raise ValueError(f"The file is not valid {encoding} ({error}). Set encoding=.") from None
    return FileText(text, encoding=None if text.removeprefix("\ufeff").isascii() else encoding)


def _detect_encoding(content: bytes) -> str | None:
    """Return chardet's choice of encoding, or None for binary content."""
    sample = content[:HEAD_BYTES]
    candidates: tuple[str, ...] = _ENCODINGS
    if b"\0" not in sample:  # UTF-16 and UTF-32 cannot be split into lines as bytes
        # ASCII lines carry no evidence, and in a table of numbers they would outweigh the others.
        lines = filterfalse(bytes.isascii, io.BytesIO(content))
        sample = b"".join(islice(lines, _MAX_SAMPLE_LINES))
        if _CURRENCY_SIGN.search(sample):
            candidates = _ENCODINGS_WITH_SIGNS
    return chardet.detect(sample, include_encodings=candidates, compat_names=False)["encoding"]


@contextmanager
def report_encoding(encoding: str | None, remedy: str = _DEFAULT_REMEDY) -> Iterator[None]:
    """Append ``encoding`` to the message of a ValueError that quotes non-ASCII text."""
    try:
        yield
    except ValueError as error:
        if encoding is not None and not str(error).isascii():
            error.args = (f"{error} {describe_encoding(encoding, remedy)}",)
        raise


def describe_encoding(encoding: str, remedy: str = _DEFAULT_REMEDY) -> str:
    """Return the sentence that names the ``encoding`` in an error message."""
    return f"The file was decoded as {encoding}; if its text is garbled, {remedy}."
