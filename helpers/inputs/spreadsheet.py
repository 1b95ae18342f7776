"""Excel and OpenDocument files: choose the sheet, then find its header."""

import io
import re
import zipfile
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from helpers import limits
from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs.dataset import Source
from helpers.inputs.grid import HEAD, Grid, Known, column_names, find_header, header_score


def read_sheet(name: str, raw: bytes, source: Source, known: Known) -> Grid:
    """Read one sheet into a grid."""
    try:
        if raw.startswith(b"PK"):
            _check_size(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        chosen = _choose(name, book, names, source.sheet, known)
        sheet = book.get_sheet_by_name(chosen)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be opened as a spreadsheet ({error}). Save it again, without a"
            " password."
        ) from None
    header = find_header(name, rows, known, source.header_row)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            # A label merged over several rows holds for each; a merged amount must not be doubled.
            if left < len(row) and isinstance(rows[top][left], str):
                row[left] = rows[top][left]
    cells = pd.DataFrame(rows[header + 1 :], columns=column_names(name, rows[header]), dtype=object)
    cells.index = pd.RangeIndex(header + 2, len(rows) + 1)
    grid = Grid(name, cells, [f"Spreadsheet, sheet '{chosen}'."])
    grid.note_title(header)
    return grid


def _check_size(name: str, raw: bytes) -> None:
    remedy = "Save the table alone as CSV or Parquet."
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.enforce("bytes unpacked", sum(i.file_size for i in archive.infolist()), name, remedy)
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as sheet:
                    extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4_000))
                if extent:
                    width = sum((c - 64) * 26**i for i, c in enumerate(reversed(extent[1])))
                    limits.enforce("spreadsheet cells", width * int(extent[2]), name, remedy)


def _choose(name: str, book: Any, names: list[str], wanted: str | int | None, known: Known) -> str:
    if wanted is not None:
        for sheet in names:
            if sheet.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        if isinstance(wanted, int) and 1 <= wanted <= len(names):
            return names[wanted - 1]
        raise InputError(f"{name} has no sheet '{wanted}'. {suggest(wanted, names)}")
    if len(names) == 1:
        return names[0]
    scores = {}
    for sheet in names:
        head = book.get_sheet_by_name(sheet).to_python(nrows=HEAD)
        scores[sheet] = max((header_score(row, known) for row in head), default=-1)
    best = [sheet for sheet in names if scores[sheet] >= min(2, max(scores.values()))]
    if len(best) != 1:
        raise InputError(
            f"{name}: the table could be on the sheets {fmt.listing(map(repr, best))}. "
            "Name one in the parameter sheet."
        )
    return best[0]
