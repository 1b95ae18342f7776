"""Excel and OpenDocument files."""

import io
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum
from xlsxwriter.utility import xl_rowcol_to_cell

from helpers.errors import InputError
from helpers.inputs.formats.choice import best_header, read_chosen
from helpers.inputs.formats.sheet_marks import Marks, check_extent, check_open_document, marks_of
from helpers.inputs.grid import HEAD, Grid, Known, Percent
from helpers.inputs.header import grid_of_rows
from helpers.inputs.source import Source

Merged = list[tuple[tuple[int, int], tuple[int, int]]]  # the corners of each range, from 0


def read_sheets(name: str, raw: bytes, source: Source, known: Known) -> list[Grid]:
    """The chosen sheets as grids."""
    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise InputError(f"{name} is protected by a password. Save a copy without one.")

    def score(sheet: str) -> int:
        try:
            check_extent(name, raw, sheet)
        except InputError:
            return -1
        return best_header(book.get_sheet_by_name(sheet).to_python(nrows=HEAD), known)

    def read(label: str, sheet: str) -> list[Grid]:
        check_extent(name, raw, sheet)
        found = book.get_sheet_by_name(sheet)
        rows = found.to_python(skip_empty_area=False)
        merged = found.merged_cell_ranges or []
        return [sheet_grid(label, rows, merged, marks_of(raw, sheet), source, known)]

    try:
        check_open_document(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {s.name: s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
        return read_chosen(name, sheets, source.sheet, score, read)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be opened as a spreadsheet ({error}). Save it again."
        ) from None


def sheet_grid(
    name: str, rows: list[list[Any]], merged: Merged, marks: Marks, source: Source, known: Known
) -> Grid:
    """A sheet's values as a grid, with what its marks and merged cells add to them."""
    width = len(rows[0]) if rows else 0
    for (row, column), text in marks.errors.items():
        if column < width:
            rows += [[""] * width for _ in range(row + 1 - len(rows))]
            rows[row][column] = f"{text} in cell {xl_rowcol_to_cell(row, column)}"
    for row, column in marks.percent:
        if row < len(rows) and column < width and isinstance(rows[row][column], float):
            rows[row][column] = Percent(rows[row][column])
    grid = grid_of_rows(name, rows, known, source.header_row)
    cells = grid.cells
    for (top, left), (bottom, _) in merged:
        for row in range(top + 2, min(bottom + 1, len(rows)) + 1):
            grid.fill_down(row, left)
    if hidden := [row + 1 for row in marks.hidden if row + 1 in cells.index and any(rows[row])]:
        grid.warnings.append(
            f"{name}: hidden or filtered rows count like all others ({len(hidden)}, from row"
            f" {hidden[0]}). If they should not, delete them or use the parameter select."
        )
    grid.notes.append("Spreadsheet.")
    grid.warnings += [f"{name}: {marks.caution}"] if marks.caution else []
    return grid
