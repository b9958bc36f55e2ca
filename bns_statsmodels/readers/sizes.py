"""How much memory a packed file would take, found from its own records before it is unpacked.

A few kilobytes of Feather, Parquet or npz can describe gigabytes. A library that reads them
allocates first, and some then end the process instead of raising.
"""

import io
import math
import zipfile

import numpy as np

from .._checks import import_extra
from ..exceptions import FileTooLarge

BYTES_PER_NUMBER = 8
_MOST_ROWS_AT_ONCE = 2**16
# Saved results are mostly floats, which hardly compress.
_ANY_ARCHIVE_MAY_HOLD = 2**24
_MOST_COMPRESSION = 50
_FRAME_MAGIC_NUMBERS = (0xFD2FB528, 0x184D2204)  # of zstd and LZ4
_MAX_BUFFER_BYTES = 2**48


def check_size(size: int, max_bytes: int) -> None:
    """Raise FileTooLarge if ``size`` bytes are over the limit."""
    if size > max_bytes:
        raise FileTooLarge(
            f"The file is too large: over the size limit of {max_bytes:,} bytes, unpacked. Raise "
            "max_bytes= if there is memory for it."
        )


def check_npz(archive: zipfile.ZipFile, n_packed: int) -> None:
    """Raise FileTooLarge if an archive of arrays claims far more than saved results could hold."""
    limit = max(_ANY_ARCHIVE_MAY_HOLD, _MOST_COMPRESSION * n_packed)
    size = 0
    for member in archive.infolist():
        size += member.file_size
        if size <= limit:
            with archive.open(member) as stream:
                is_old = np.lib.format.read_magic(stream) == (1, 0)
                formats = np.lib.format
                read = formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0
                shape, _, dtype = read(stream)
            size += max(math.prod(shape) * dtype.itemsize - member.file_size, 0)
        if size > limit:
            raise FileTooLarge(
                f"The file is too large: its {n_packed:,} bytes unpack to a size of over "
                f"{limit:,}, so it is damaged, or was not written by save()."
            )


def measure_parquet(content: bytes, max_bytes: int) -> int:
    """Return the unpacked size of a Parquet file, or a lower bound that exceeds ``max_bytes``."""
    file = import_extra("pyarrow.parquet", "arrow").ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    chunks = [
        metadata.row_group(group).column(column)
        for group in range(metadata.num_row_groups)
        for column in range(metadata.num_columns)
    ]
    value_count = max(
        metadata.num_rows * metadata.num_columns, sum(chunk.num_values for chunk in chunks)
    )
    size = max(
        BYTES_PER_NUMBER * value_count, sum(chunk.total_uncompressed_size for chunk in chunks)
    )
    # One long text may be stored once and stand in every row, which only reading shows.
    texts = [chunk for chunk in chunks if chunk.physical_type.endswith("BYTE_ARRAY")]
    text_bound = sum(chunk.total_uncompressed_size * chunk.num_values for chunk in texts)
    if size > max_bytes or text_bound <= max_bytes:
        return size
    text_size = 0
    for name in dict.fromkeys(chunk.path_in_schema for chunk in texts):
        longest = max(own.total_uncompressed_size for own in texts if own.path_in_schema == name)
        row_count = min(max(max_bytes // 4 // max(longest, 1), 1), _MOST_ROWS_AT_ONCE)
        for batch in file.iter_batches(row_count, columns=[name], use_threads=False):
            text_size += batch.nbytes
            if text_size > max_bytes:
                return text_size
    return max(size, text_size)


def measure_feather(content: bytes) -> int:
    """Return the unpacked size of a Feather file, in bytes."""
    ipc = import_extra("pyarrow.ipc", "arrow")
    if not content.startswith(b"ARROW1"):  # version 1, which is never compressed
        return len(content)
    # pyarrow reports no size for a compressed buffer, whose length precedes its magic number.
    words = np.frombuffer(content, "<u8", len(content) // 8)
    lengths = words[:-1][np.isin(words[1:].astype(np.uint32), _FRAME_MAGIC_NUMBERS)]
    buffer_size = sum(lengths[lengths < _MAX_BUFFER_BYTES].tolist())
    reader = ipc.open_file(content)
    return max(buffer_size, BYTES_PER_NUMBER * reader.count_rows() * len(reader.schema))
