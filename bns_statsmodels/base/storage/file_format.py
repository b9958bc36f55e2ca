"""The container of saved results: a JSON header and plain arrays in a NumPy ``.npz`` archive."""

import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import FileType, FileVersion, write_safely
from ..._typing import Array, BinaryFile
from ...exceptions import FileTooLarge
from ...readers.sizes import check_npz

VERSION = 6
RESULTS_FORMAT = "bns_statsmodels results"
PANEL_FORMAT = "bns_statsmodels panel"  # which holds each asset's own file as an array of bytes
_HOW_TO_LOAD = {
    RESULTS_FORMAT: "one asset. Use BNSVolumeResults.load",
    PANEL_FORMAT: "many assets. Use PanelResults.load",
}
# A zip file checks its contents, but not its own records. So it ends with a comment that holds
# the SHA-256 of every byte before it.
_CHECKSUM_SIZE = 64
_SIGNATURE = re.compile(rb"PK\x03\x04.{26}header\.npy", re.DOTALL)  # the first member's record
_HEAD_BYTES = 512


def _has_format(file_format: str, path: Path) -> bool:
    """Return whether ``path`` is a saved file of ``file_format``, or a damaged one of either."""
    with path.open("rb") as file:
        if not _SIGNATURE.match(file.read(_HEAD_BYTES)):
            return False
    try:
        with zipfile.ZipFile(path) as archive, archive.open("header.npy") as header:
            return file_format.encode() in header.read(_HEAD_BYTES)
    except zipfile.BadZipFile, zlib.error, KeyError:
        return True


FILE_TYPES = {
    RESULTS_FORMAT: FileType(
        "the saved results of one asset", partial(_has_format, RESULTS_FORMAT)
    ),
    PANEL_FORMAT: FileType("the saved results of a panel", partial(_has_format, PANEL_FORMAT)),
}
ANY_SAVED_FILE = FileType("a file of saved results", partial(_has_format, "bns_statsmodels"))


def write_file(
    file: BinaryFile, file_format: str, contents: dict[str, Any], loaded: FileVersion | None
) -> None:
    """Write plain data and arrays, marked as ``RESULTS_FORMAT`` or ``PANEL_FORMAT``.

    ``loaded`` is the version of the file that the contents derive from, if any.
    """
    header = {"format": file_format, "version": VERSION, **contents}
    # A panel's members are compressed already.
    packed = _pack(header, compress=file_format == RESULTS_FORMAT)
    if isinstance(file, str | os.PathLike):
        write_safely(file, packed, FILE_TYPES[file_format], loaded)
    else:
        file.write(packed)


def read_file(file: BinaryFile, *accepted_formats: str) -> dict[str, Any]:
    """Return what a file holds, with its ``format`` and ``version``, as it was written.

    It raises for a file that is damaged, from a later release, or not of an accepted format.
    """
    packed = Path(file).read_bytes() if isinstance(file, str | os.PathLike) else file.read()
    try:
        header = _unpack(packed)
        version = header["version"]
        advice = _HOW_TO_LOAD[header["format"]]
    except MemoryError, FileTooLarge, Warning:
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each fail in several ways
        raise ValueError(f"{file} is damaged, or was not written by save().") from error
    if version > VERSION:
        raise ValueError(
            f"{file} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade bns_statsmodels."
        )
    if header["format"] not in accepted_formats:
        raise ValueError(f"{file} holds the results of {advice}.")
    return header


def _checksum(packed: bytes) -> bytes:
    """Return the SHA-256, in hexadecimal, of an archive up to its closing comment."""
    return hashlib.sha256(packed[:-_CHECKSUM_SIZE]).hexdigest().encode()


def _pack(header: dict[str, Any], compress: bool) -> bytes:
    """Return an archive with the header as JSON, and each array in it stored as a member."""
    arrays: dict[str, Array] = {}

    def set_aside(value: Array | np.generic) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        key = f"array_{len(arrays)}"
        arrays[key] = value
        return {"$array": key}

    text = json.dumps({**header, "checksum": "sha256"}, default=set_aside)
    members = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    buffer = io.BytesIO()
    # As numpy's savez_compressed, whose higher level takes thrice the time and saves little.
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
        for key, values in members.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
        archive.comment = b"0" * _CHECKSUM_SIZE
    packed = buffer.getvalue()
    return packed[:-_CHECKSUM_SIZE] + _checksum(packed)


def _unpack(packed: bytes) -> dict[str, Any]:
    """Return an archive's header with its arrays put back, or raise if any byte has changed."""
    with np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False) as archive:
        if archive.zip is not None:
            check_npz(archive.zip, len(packed))
        if archive.zip is None or archive.zip.testzip() is not None:
            raise zipfile.BadZipFile("A member fails its CRC check.")
        header = json.loads(
            archive["header"].tobytes(),
            object_hook=lambda item: archive[item["$array"]] if "$array" in item else item,
        )
    # Release 1.0 wrote no checksum.
    if "checksum" in header and packed[-_CHECKSUM_SIZE:] != _checksum(packed):
        raise zipfile.BadZipFile("The checksum does not match.")
    return header
