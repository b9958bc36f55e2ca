"""From a file to what it holds: delimited text in some encoding, sheets, or a frame."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from ..exceptions import SeveralFiles
from . import binary
from .documents import is_json, prices_in_json
from .encoding import FileText, decode_text
from .finder import HEAD_BYTES
from .options import Options
from .sizes import check_size
from .workbooks import read_sheets

Source: TypeAlias = str | os.PathLike[str] | IO[Any]
# Makes a frame from a JSON text and the user's ``sheet``.
JsonReader: TypeAlias = Callable[[str, str | int | None], pd.DataFrame]


def read_contents(
    source: Source, options: Options, read_json: JsonReader = prices_in_json
) -> list[FileText] | pd.DataFrame:
    """Return the frame in a file, or else its text, or that of each sheet of a workbook.

    A compressed file is unpacked first.

    Parameters
    ----------
    source : path or open file
        A folder, or an archive of several files, raises SeveralFiles.
    options : Options
        Any that do not apply to this kind of file are refused.
    read_json : callable
        Makes the frame if the file is JSON, from its text and the user's ``sheet``.
    """
    content, kind = _read_source(source, options)
    sheet = options.sheet
    if kind in binary.PACKED:
        if kind == "zip":
            content = binary.unzip(content, sheet, options.max_bytes)
            sheet = None  # it has chosen the file in the archive, and so cannot choose a sheet
        else:
            content = binary.decompress(content, kind, options.max_bytes)
        kind = _detect_kind(content[:HEAD_BYTES], ("zip", "xls", *binary.FRAMES))
        if kind == "zip":
            kind = binary.zipped_kind(content, options.max_bytes)

    if kind in binary.WORKBOOKS:
        options.refuse(f"an {kind} workbook", "encoding")
        return read_sheets(content, kind, sheet, options.max_bytes)
    if kind in binary.FRAMES:
        _refuse_sheet(sheet, kind)
        options.refuse(kind, "sep", "encoding", "header_line")
        return binary.read_frame(content, kind, options.max_bytes)
    if kind != "text":
        raise binary.unreadable_kind_error("a zip file inside another" if kind == "zip" else kind)

    decoded = (
        FileText(content) if isinstance(content, str) else decode_text(content, options.encoding)
    )
    # Without a byte order mark, or the character with which DOS ends a file.
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a")
    if is_json(text):
        options.refuse("JSON", "sep", "header_line")
        return read_json(text, sheet)
    _refuse_sheet(sheet, kind)
    return [decoded._replace(text=text)]


def _refuse_sheet(sheet: str | int | None, kind: str) -> None:
    """Raise if the user chose a sheet of a kind of file that has none."""
    if sheet is not None:
        raise ValueError(
            f"sheet= applies only to an xlsx, xls, zip or JSON file, and this is {kind}."
        )


def _read_source(source: Source, options: Options) -> tuple[Any, str]:
    """Return the content of a path or an open file, and its kind.

    The content is bytes, unless the file was opened as text.
    """
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if os.path.isdir(path):
            files = partial(_files_in_folder, Path(path))
            raise SeveralFiles(f"{path} is a folder. Name one file, or read it as a panel.", files)
        check_size(os.stat(path).st_size, options.max_bytes)
        with open(path, "rb") as stream:
            return _read_stream(stream, options)
    if hasattr(source, "read"):
        return _read_stream(source, options)
    raise TypeError(
        "The data must be a pandas DataFrame or the path of a file, or else an open file "
        f"or a Polars or Arrow frame; got {type(source).__name__}."
    )


def _read_stream(stream: IO[Any], options: Options) -> tuple[Any, str]:
    """Return an open file's content and kind. An unreadable kind is refused before the rest."""
    head = stream.read(HEAD_BYTES)
    kind = _detect_kind(head, binary.PACKED + binary.WORKBOOKS + binary.FRAMES)
    content = binary.read_all(stream, head, options.max_bytes)
    if kind == "zip":
        kind = binary.zipped_kind(content, options.max_bytes)
    return content, kind


def _files_in_folder(folder: Path) -> list[tuple[str, Path]]:
    """Return the name and the path of each file under a folder that may hold prices, in order."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return [
        (str(file), file)
        for file in files
        if binary.may_hold_prices(file.relative_to(folder).as_posix())
    ]


def _detect_kind(head: bytes | str, readable: tuple[str, ...]) -> str:
    """Return "text" or one of the ``readable`` binary kinds, from a file's beginning; or raise."""
    kind = None if isinstance(head, str) else binary.kind_of(head)
    if kind is not None and kind not in readable:
        raise binary.unreadable_kind_error(kind)
    return kind or "text"
