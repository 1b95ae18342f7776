"""Open a file or DataFrame as a grid, whatever its format."""

import gzip
import io
import mmap
import os
import zlib
from pathlib import Path

import pandas as pd
import pyarrow as pa

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.dataset import Source
from helpers.inputs.decoding import Raw
from helpers.inputs.delimited import read_text
from helpers.inputs.grid import Grid, Known, column_names
from helpers.inputs.spreadsheet import read_sheet

_LARGE = 1 << 24
_SMALLER = "Export fewer columns, or sum identical rows first."


def open_grid(source: Source, known: Known) -> tuple[Grid, Raw]:
    """The cells of a source, and the bytes that identify it."""
    if isinstance(source.data, pd.DataFrame):
        grid = _from_frame(source.name or "DataFrame", source.data, "A table in memory.")
        hashes = pd.util.hash_pandas_object(grid.cells, index=False).to_numpy()
        return grid, hashes.tobytes()
    path = Path(str(source.data)).expanduser()
    name = source.name or path.name
    try:
        if not path.is_file():
            raise InputError(f"There is no file '{path}'. Check the path.")
        limits.enforce("bytes", path.stat().st_size, name, _SMALLER)
        raw = _contents(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Is it open elsewhere?"
        ) from None
    grid = _from_bytes(name, raw, source, known)
    limits.enforce("rows", len(grid.cells), name, _SMALLER)
    return grid, raw


def _contents(path: Path) -> Raw:
    """A large file is mapped, which spares a copy; but not on Windows, where that locks it."""
    if os.name != "posix" or path.stat().st_size < _LARGE:
        return path.read_bytes()
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _from_bytes(name: str, raw: Raw, source: Source, known: Known) -> Grid:
    if raw[:2] == b"\x1f\x8b":
        raw = _gunzip(name, raw[:])
    if raw[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return read_sheet(name, raw[:], source, known)
    if raw[:4] == b"PAR1":
        return _from_parquet(name, raw[:])
    return read_text(name, raw, source, known)


def _gunzip(name: str, raw: bytes) -> bytes:
    """Unpack, after a pass that measures the size without keeping anything."""
    try:
        with gzip.open(io.BytesIO(raw)) as packed:
            while packed.read(1 << 24):
                limits.enforce("bytes unpacked", packed.tell(), name, _SMALLER)
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged gzip file. Copy or pack it again.") from None


def _from_parquet(name: str, raw: bytes) -> Grid:
    import pyarrow.parquet  # slow to load

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        limits.enforce("rows", file.metadata.num_rows, name, _SMALLER)
        limits.enforce("bytes unpacked", sum(g.total_byte_size for g in groups), name, _SMALLER)
        return _from_frame(name, file.read().to_pandas(), "Parquet.")
    except (pa.ArrowException, OSError):
        raise InputError(f"{name} is a damaged Parquet file. Export it again.") from None


def _from_frame(name: str, frame: pd.DataFrame, note: str) -> Grid:
    limits.enforce("rows", len(frame), name, _SMALLER)
    named = [level for level in frame.index.names if level is not None and level not in frame]
    cells = frame.reset_index(named) if named else frame.copy(deep=False)
    cells.columns = column_names(name, list(cells.columns))
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Grid(name, cells, [note])
