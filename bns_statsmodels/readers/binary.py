"""Files that are not text: what kind they are, and the bytes or the frame inside.

Throughout, ``kind`` is the name of a format, such as "gzip" or "xlsx", and ``max_bytes`` is the
user's limit on the size of the data once unpacked.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from compression import bz2, gzip, lzma, zstd
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import pandas as pd

from .._messages import listing
from ..exceptions import FileTooLarge, SeveralFiles
from .sas import read_sas
from .sizes import check_size, measure_feather, measure_parquet
from .vocabulary import SIGNATURES

PACKED = ("gzip", "bz2", "xz", "zstd", "zip")
WORKBOOKS = ("xlsx", "xls")
FRAMES = ("Parquet", "Feather", "Stata", "SAS")

_PIECE_BYTES = 2**24
_SIGNATURE_BYTES = 512
_FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.|__MAC)")
_NO_PRICES = re.compile(r"/$|(^|/)(\.|__MAC|~\$|(readme|licen[cs]e|thumbs|desktop)\b[^/]*$)", re.I)
_DECOMPRESSORS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "bz2": bz2.open,
    "xz": lzma.open,
    "zstd": zstd.open,
}
# The formats that are zip archives inside, by a member that gives each away.
_ZIPPED_KINDS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "META-INF/manifest.xml": "OpenDocument",
    "word/document.xml": "Word",
}


def read_all[AnyStr: (str, bytes)](stream: IO[AnyStr], head: AnyStr, max_bytes: int) -> AnyStr:
    """Return ``head``, which was already read from a stream, followed by the rest of the stream.

    It is read in pieces, so that a small file that unpacks to a huge one is stopped early.
    """
    buffer: Any = io.StringIO(newline="") if isinstance(head, str) else io.BytesIO()
    size = buffer.write(head)
    while size <= max_bytes and (piece := stream.read(min(_PIECE_BYTES, max_bytes + 1))):
        size += buffer.write(piece)
    check_size(size, max_bytes)
    return buffer.getvalue()


def kind_of(head: bytes) -> str | None:
    """Return the binary format that a file's first bytes show, or None. Its ending may lie."""
    for kind, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    return None


def unreadable_kind_error(kind: str) -> ValueError:
    """Return the error for a binary format that is not read."""
    return ValueError(
        f"This is a binary file of a kind that is not read: {kind}. Save the table as CSV, xlsx "
        "or Parquet, or pass it as a DataFrame."
    )


@contextmanager
def report_damage(kind: str) -> Iterator[None]:
    """Turn a library's failure to read a file into a ValueError that says what to do."""
    try:
        yield
    except MemoryError, ImportError, FileTooLarge, Warning, KeyboardInterrupt, SystemExit:
        raise
    except BaseException as error:  # each library fails in its own ways, and calamine may panic
        raise ValueError(
            f"This binary file begins like {kind}, but is damaged or locked ({error}). Save it "
            "again."
        ) from error


def zipped_kind(content: bytes, max_bytes: int) -> str:
    """Return the format of a file that is a zip archive inside: such as "xlsx", or else "zip"."""
    with report_damage("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    for telltale, kind in _ZIPPED_KINDS.items():
        if telltale in sizes:
            check_size(sum(sizes.values()), max_bytes)
            return kind
    return "zip"


def decompress(content: bytes, kind: str, max_bytes: int) -> bytes:
    """Return the bytes inside a gzip, bz2, xz or zstd file."""
    open_compressed = _DECOMPRESSORS[kind]
    with report_damage(kind), open_compressed(io.BytesIO(content)) as stream:
        return read_all(stream, b"", max_bytes)


def unzip(content: bytes, member: str | int | None, max_bytes: int) -> bytes:
    """Return the bytes of one file in a zip archive, chosen by name or position.

    With no ``member``, the archive must hold one file. Otherwise SeveralFiles is raised, which
    lets the caller read them all.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not _FOLDER_OR_HIDDEN.search(name)]
        if member is None and len(names) != 1:
            raise SeveralFiles(
                f"The zip file holds {listing(names)}. Choose one with sheet=, or read them all "
                "as a panel.",
                partial(_files_in_zip, content, max_bytes),
            )
        name = choose_sheet(names, member if member else 0)
        with report_damage("zip"), archive.open(name) as stream:
            return read_all(stream, b"", max_bytes)


def may_hold_prices(path: str) -> bool:
    """Return whether a path may be a file of prices, and not a folder, hidden file or readme."""
    return not _NO_PRICES.search(path)


def _files_in_zip(content: bytes, max_bytes: int) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and the content of each file in a zip archive that may hold prices.

    Their total size, with compressed members counted as unpacked, is checked before the first.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if may_hold_prices(member.filename)]
        check_size(sum(member.file_size for member in members), max_bytes)
        with report_damage("zip"):
            files = [(member.filename, archive.read(member)) for member in members]
    size = 0
    for _, file in files:
        size += _measure_member(file, max_bytes)
        check_size(size, max_bytes)
    for name, file in files:
        yield name, io.BytesIO(file)


def _measure_member(content: bytes, max_bytes: int) -> int:
    """Return the unpacked size of an archive's member, in bytes."""
    try:
        kind = kind_of(content)
        if kind in _DECOMPRESSORS:
            with report_damage(kind), _DECOMPRESSORS[kind](io.BytesIO(content)) as stream:
                if kind_of(stream.read(_SIGNATURE_BYTES)) is None:  # text, which is not kept
                    return stream.seek(max_bytes + 1)
            content = decompress(content, kind, max_bytes)
            kind = kind_of(content)
        with report_damage(str(kind)):
            return _measure_content(content, kind, max_bytes)
    except FileTooLarge:
        raise
    except ValueError:  # a damaged member fails alone, when it is read
        return len(content)


def _measure_content(content: bytes, kind: str | None, max_bytes: int) -> int:
    """Return the unpacked size of a file that may be compressed internally, in bytes."""
    if kind == "Parquet":
        return measure_parquet(content, max_bytes)
    if kind == "Feather":
        return measure_feather(content)
    if kind == "zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    return len(content)


def choose_sheet(names: list[str], sheet: str | int) -> str:
    """Return the name of the sheet, or file in an archive, with the user's name or position."""
    if sheet not in names and sheet not in range(len(names)):
        raise ValueError(f"There is no sheet {sheet!r}. Set sheet= to one of {names}.")
    return names[sheet] if isinstance(sheet, int) else sheet


def read_frame(content: bytes, kind: str, max_bytes: int) -> pd.DataFrame:
    """Return the frame in a Parquet, Feather, Stata or SAS file."""
    with report_damage(kind):
        check_size(_measure_content(content, kind, max_bytes), max_bytes)
        if kind == "SAS":
            return read_sas(content, max_bytes)
        read = {"Parquet": pd.read_parquet, "Feather": pd.read_feather, "Stata": pd.read_stata}
        frame = read[kind](io.BytesIO(content))
    check_size(int(frame.memory_usage().sum()), max_bytes)
    return frame
