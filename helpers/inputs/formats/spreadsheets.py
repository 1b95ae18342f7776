"""Excel and OpenDocument files, and the XML and HTML that systems export under the name .xls."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_rowcol_to_cell

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.formats.choice import best_header, read_chosen
from helpers.inputs.formats.sheet_marks import (
    Marks,
    check_extent,
    check_open_document,
    is_percent,
    marks_of,
)
from helpers.inputs.formats.text import Raw
from helpers.inputs.grid import HEAD, SMALLER, Grid, KnownNames, Percent, Rows
from helpers.inputs.layout.header import grid_of_rows
from helpers.inputs.source import Source

Merged = list[tuple[tuple[int, int], tuple[int, int]]]  # the corners of each range, from 0
_SPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_SPACE}}}"


def read_sheets(name: str, raw: bytes, source: Source, known: KnownNames) -> list[Grid]:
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
        grid = sheet_grid(label, rows, merged, marks_of(raw, sheet), source, known)
        if sheets[sheet].visible != SheetVisibleEnum.Visible and source.sheet != sheet:
            grid.warnings.append(
                f"{name}: the sheet '{sheet}' is hidden, and counts like any other. If it should"
                " not, delete it or name another in the parameter sheet."
            )
        return [grid]

    try:
        check_open_document(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {s.name: s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
        return read_chosen(name, {key: key for key in sheets}, source.sheet, score, read)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be opened as a spreadsheet ({error}). Save it again."
        ) from None


def sheet_grid(
    name: str,
    rows: list[list[Any]],
    merged: Merged,
    marks: Marks,
    source: Source,
    known: KnownNames,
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


@dataclass
class _Sheet:
    rows: list[list[Any]] = field(default_factory=list)
    marks: Marks = field(default_factory=Marks)
    merged: Merged = field(default_factory=list)


def is_excel_xml(text: Raw) -> bool:
    """Whether the text opens like such a workbook."""
    return b"Workbook" in text[:2_000] and _SPACE.encode() in text[:2_000]


def read_excel_xml(name: str, text: bytes, source: Source, known: KnownNames) -> list[Grid]:
    """The chosen sheets as grids."""
    try:
        book = ElementTree.fromstring(text.decode().lstrip())
        percent = {
            style.get(f"{_SS}ID")
            for style in book.iter(f"{_SS}Style")
            for code in (item.get(f"{_SS}Format", "") for item in style.iter(f"{_SS}NumberFormat"))
            if code == "Percent" or is_percent(code)
        }
        sheets = {
            sheet.get(f"{_SS}Name", ""): _sheet(name, sheet, percent)
            for sheet in book.iter(f"{_SS}Worksheet")
        }
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name} is damaged Excel XML ({error}). Save it again.") from None

    def read(label: str, sheet: _Sheet) -> list[Grid]:
        return [sheet_grid(label, sheet.rows, sheet.merged, sheet.marks, source, known)]

    return read_chosen(name, sheets, source.sheet, lambda s: best_header(s.rows, known), read)


def _sheet(name: str, element: Any, percent: set[Any]) -> _Sheet:
    """Rows and cells follow one another, unless an index skips some."""
    sheet = _Sheet()
    values = {}
    top = -1
    for row in element.iter(f"{_SS}Row"):
        top = int(row.get(f"{_SS}Index", top + 2)) - 1
        if row.get(f"{_SS}Hidden") == "1":
            sheet.marks.hidden.append(top)
        left = -1
        for cell in row.iter(f"{_SS}Cell"):
            left = int(cell.get(f"{_SS}Index", left + 2)) - 1
            data = cell.find(f"{_SS}Data")
            kind = None if data is None else data.get(f"{_SS}Type")
            text = "" if data is None else "".join(data.itertext())
            values[top, left] = float(text) if kind == "Number" and text else text
            if kind == "Error" or (data is None and cell.get(f"{_SS}Formula")):
                sheet.marks.errors[top, left] = text or "#uncomputed formula"
            if cell.get(f"{_SS}StyleID") in percent:
                sheet.marks.percent.append((top, left))
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                sheet.merged.append(((top, left), (top + down, left)))
            left += int(cell.get(f"{_SS}MergeAcross", 0))
        top += int(row.get(f"{_SS}Span", 0))
    height = max((row + 1 for row, _ in values), default=0)
    width = max((column + 1 for _, column in values), default=0)
    limits.enforce("spreadsheet cells", height * width, name, SMALLER)
    sheet.rows = [[values.get((i, j), "") for j in range(width)] for i in range(height)]
    return sheet


def is_html(text: Raw) -> bool:
    """Whether the text opens with markup and has a table."""
    return text[:200].lstrip().startswith(b"<") and bool(re.search(rb"(?i)<t[dh][\s>]", text))


def read_html(name: str, text: bytes, source: Source, known: KnownNames) -> list[Grid]:
    """The chosen tables, with every cell as it is written."""
    from lxml import html

    page = html.fromstring(text, parser=html.HTMLParser(encoding="utf-8", huge_tree=True))
    found = page.xpath("//table[not(.//table)]")

    def read(label: str, table: tuple[Rows, list[tuple[int, int]]]) -> list[Grid]:
        grid = grid_of_rows(label, table[0], known, source.header_row)
        for row, column in table[1]:
            grid.fill_down(row, column)
        grid.notes.append("HTML.")
        return [grid]

    tables = {f"table {i}": _html_rows(name, table) for i, table in enumerate(found, 1)}
    return read_chosen(name, tables, source.sheet, lambda t: best_header(t[0], known), read)


def _html_rows(name: str, table: Any) -> tuple[Rows, list[tuple[int, int]]]:
    """The rows, and the row number and column of each place that a cell above reaches into."""
    rows: list[list[str]] = []
    covered: dict[tuple[int, int], None] = {}
    lines = list(table.iter("tr"))
    for number, line in enumerate(lines, 1):
        row: list[str] = []
        for cell in line.iter("td", "th"):
            while (number, len(row)) in covered:
                row.append("")
            down, across = (
                int(span) if (span := cell.get(key, "")).isdigit() else 1
                for key in ("rowspan", "colspan")
            )
            limits.enforce("columns", len(row) + across, name, SMALLER)
            below = range(number + 1, min(number + down, len(lines) + 1))
            covered |= dict.fromkeys(product(below, range(len(row), len(row) + across)))
            row += [cell.text_content().strip(), *[""] * (across - 1)]
        rows.append(row)
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows], list(covered)
