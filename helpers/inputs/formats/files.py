"""Open files or a DataFrame as grids, whatever their format."""

import bz2
import gzip
import hashlib
import io
import lzma
import mmap
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.formats.choice import read_chosen
from helpers.inputs.formats.frames import from_frame, read_typed, typed_format
from helpers.inputs.formats.soa import is_soa, read_soa
from helpers.inputs.formats.spreadsheets import (
    is_excel_xml,
    is_html,
    read_excel_xml,
    read_html,
    read_sheets,
)
from helpers.inputs.formats.text import Raw, read_text, to_utf8
from helpers.inputs.grid import SMALLER, Grid, KnownNames
from helpers.inputs.layout.header import header_score
from helpers.inputs.source import Source

_LARGE = 1 << 24
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_PAPERWORK = re.compile(r"(?i)(^|/)(read_?me|lies_?mich|licen[cs]e)[^/]*$|\.(md|pdf|docx?|rtf)$")
_SPREADSHEET = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def open_grids(source: Source, known: KnownNames) -> Iterator[tuple[Grid, "Future[str]"]]:
    """The cells of each file or sheet, and its file's SHA-256, which is worked out meanwhile."""
    if isinstance(source.data, pd.DataFrame):
        grid = from_frame(source.name or "DataFrame", source.data, "A table in memory.")
        limits.enforce("rows", len(grid.cells), grid.name, SMALLER)
        yield (
            grid,
            _digest(pd.util.hash_pandas_object(grid.cells, index=False).to_numpy().tobytes()),
        )
    paths = source.paths()
    names = [path.name for path in paths]
    for path in paths:
        name = path.name if names.count(path.name) == 1 else f"{path.parent.name}/{path.name}"
        raw = _contents(path)
        digest = _digest(raw)
        for grid in _grids(
            source.name if source.name and len(paths) == 1 else name, raw, source, known
        ):
            limits.enforce("rows", len(grid.cells), name, SMALLER)
            yield grid, digest


def _digest(raw: Raw) -> "Future[str]":
    pool = ThreadPoolExecutor(1)
    digest = pool.submit(lambda: hashlib.sha256(raw).hexdigest())
    pool.shutdown(wait=False)
    return digest


def _contents(path: Path) -> Raw:
    """A large file is mapped, which spares a copy; but not on Windows, where that locks it."""
    try:
        if path.is_dir():
            raise InputError(
                f"'{path}' is a folder. Name a file, or a pattern such as *.csv in it."
            )
        if not path.is_file():
            raise InputError(f"There is no file '{path}'. Check the path.")
        limits.enforce("bytes", path.stat().st_size, path.name, SMALLER)
        if os.name != "posix" or path.stat().st_size < _LARGE:
            return path.read_bytes()
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Is it open elsewhere?"
        ) from None


def _grids(name: str, raw: Raw, source: Source, known: KnownNames) -> list[Grid]:
    for start, packer in _PACKERS.items():
        if re.match(start, raw[:8]):
            raw = _unpack(name, raw[:], packer)
    if raw[:2] == b"PK" and raw[2:4] in (b"\x03\x04", b"\x05\x06"):
        return _from_zip(name, raw[:], source, known)
    if raw[:4] == b"\xd0\xcf\x11\xe0":
        return read_sheets(name, raw[:], source, known)
    if kind := typed_format(raw):
        return read_typed(name, raw[:], kind, source, known)
    text, encoding = to_utf8(name, raw, source.encoding)
    if is_soa(text):
        return [read_soa(name, text[:], source.sheet)]
    if is_excel_xml(text):
        return read_excel_xml(name, text[:], source, known)
    if is_html(text):
        return read_html(name, text[:], source, known)
    if text[:5] == b"<?xml":
        raise InputError(f"{name} is XML of a kind that cannot be read. Save it as CSV or .xlsx.")
    return [read_text(name, text, encoding, source, known)]


def _unpack(name: str, raw: bytes, packer: Any) -> bytes:
    """Unpack, after a pass that measures the size without keeping anything."""
    try:
        with packer.open(io.BytesIO(raw)) as packed:
            while packed.read(1 << 24):
                limits.enforce("bytes unpacked", packed.tell(), name, SMALLER)
        return packer.decompress(raw)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{name} is a damaged {packer.__name__} file. Pack it again.") from None


def _from_zip(name: str, raw: bytes, source: Source, known: KnownNames) -> list[Grid]:
    """A spreadsheet, or an archive whose files are chosen like sheets."""

    def read(label: str, member: zipfile.ZipInfo) -> list[Grid]:
        if member.flag_bits & 1:
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        if member.filename.lower().endswith(".zip"):
            raise InputError(f"{name} holds another zip file. Unpack it first.")
        inner = source if len(members) == 1 else replace(source, sheet=None)
        return _grids(label, archive.read(member), inner, known)

    def score(member: zipfile.ZipInfo) -> int:
        try:
            return header_score(list(read(name, member)[0].cells), known)
        except InputError:
            return -1  # a read-me or a licence, which a stack names as passed over

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            limits.enforce(
                "bytes unpacked", sum(m.file_size for m in archive.infolist()), name, SMALLER
            )
            if _SPREADSHEET & set(archive.namelist()):
                return read_sheets(name, raw, source, known)
            members = {
                member.filename: member
                for member in archive.infolist()
                if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
            }
            tables = {k: member for k, member in members.items() if not _PAPERWORK.search(k)}
            members = tables if tables and source.sheet not in members else members
            return read_chosen(
                name, members, source.sheet if len(members) > 1 else None, score, read
            )
    except (zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"{name} cannot be opened as a zip or Excel file ({error}). Save it again."
        ) from None
