"""Excel and OpenDocument files, and the XML and HTML that systems export under the name .xls.

Beside the values, it reads what they do not show: errors, percentage formats and hidden rows.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.formats.choice import best_header, read_chosen
from helpers.inputs.formats.text import Raw
from helpers.inputs.grid import HEAD, SMALLER, Grid, KnownNames, Percent, Rows
from helpers.inputs.layout.header import grid_of_rows
from helpers.inputs.source import Source

_CELL = re.compile(
    rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S
)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_HIDDEN = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_ALONE = "Save the table alone as CSV or Parquet."
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
Place = tuple[int, int]
_SPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_SPACE}}}"


@dataclass
class Marks:
    """Places in a sheet, with rows and columns counted from 0."""

    errors: dict[Place, str] = field(default_factory=dict)
    percent: list[Place] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # the corners of each range
    caution: str = ""


def marks_of(raw: bytes, archive: zipfile.ZipFile | None, sheet: str) -> Marks:
    """The marks of one sheet. Every format but .xls is an `archive`."""
    if archive is None:
        return _of_xls(raw, sheet)
    if "xl/workbook.xml" in archive.namelist():
        return _of_xlsx(archive, sheet)
    if "content.xml" in archive.namelist():
        return _of_ods(archive, sheet)
    return Marks(caution="in .xlsb, an error value looks like an empty cell. Save it as .xlsx.")


def _xlsx_area(archive: zipfile.ZipFile | None, sheet: str) -> int:
    """The cells of a sheet's grid. They are only counted if it declares too many, or nothing."""
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return 0
    xml = archive.read(_member(archive, sheet))
    declared = re.search(rb'dimension ref="\w+:([A-Z]+\d+)"', xml[:4_000])
    if declared and (area := _area([declared[1]])) <= limits.LIMITS["spreadsheet cells"]:
        return area
    return _area([cell[1] for cell in _CELL.finditer(xml) if cell[3]])


def _ods_area(sheet: Any) -> int:
    """The same for a sheet of an OpenDocument file."""
    height = width = 0
    for rows, columns, cell, _ in _ods_cells(sheet):
        if len(cell) or _value_types(cell) or cell.get(f"{_TABLE}formula"):
            height = rows.stop
            width = max(width, columns.stop)
    return height * width


def _area(places: list[bytes]) -> int:
    corners = [xl_cell_to_rowcol(place.decode()) for place in places] or [(0, 0)]
    return math.prod(max(side) + 1 for side in zip(*corners, strict=True))


def _elements(archive: zipfile.ZipFile, member: str, path: str) -> list[Any]:
    if member not in archive.namelist():
        return []
    return ElementTree.fromstring(archive.read(member)).findall(path)


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    entries = _elements(archive, "xl/workbook.xml", ".//{*}sheet")
    own = next(entry.attrib for entry in entries if entry.get("name") == sheet)
    key = next(value for name, value in own.items() if name.endswith("}id"))
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    target = next(link.get("Target") for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def is_percent(code: str) -> bool:
    """Whether a number format shows a percentage."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", code)


def _error(text: str) -> str:
    return text if text.startswith("#") else f"#{text}"


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    xml = archive.read(_member(archive, sheet))
    formats = _elements(archive, "xl/styles.xml", "{*}numFmts/{*}numFmt")
    percent = {"9", "10", *(f.get("numFmtId") for f in formats if is_percent(f.get("formatCode")))}
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/{*}xf")
    shown = [b' s="%d"' % i for i, style in enumerate(styles) if style.get("numFmtId") in percent]
    marks = Marks(hidden=[int(row) - 1 for row in _HIDDEN.findall(xml)])
    for column in re.findall(rb'<(?:\w+:)?col\s[^>]*\bhidden="(?:1|true)"[^>]*>', xml[:100_000]):
        ends = dict(re.findall(rb'\b(min|max)="(\d+)"', column))
        marks.hidden_columns += range(int(ends[b"min"]) - 1, int(ends[b"max"]))
    if re.search(rb'<(?:\w+:)?c\s(?![^>]*\br=")[^>]*\bt="e"', xml):
        raise InputError(
            f"The sheet '{sheet}' has an error value in a cell without an address. Mend its"
            " formula, and save it in a spreadsheet program."
        )
    if not (shown or b't="e"' in xml or _FORMULA.search(xml)):
        return marks
    # Programs that cannot calculate store no value or a zero, and ask for a calculation on opening.
    unknown = [b"", b"0"] if b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml") else [b""]
    for place, attributes, content in map(re.Match.groups, _CELL.finditer(xml)):
        value = b"".join(_VALUE.findall(content))
        cell = xl_cell_to_rowcol(place.decode())
        if b't="e"' in attributes:
            marks.errors[cell] = _error(value.decode())
        elif value in unknown and b't="str"' not in attributes and _FORMULA.search(content):
            marks.errors[cell] = "#uncomputed formula"
        elif any(style in b" " + attributes for style in shown):
            marks.percent.append(cell)
    return marks


def _of_xls(raw: bytes, name: str) -> Marks:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(name)
    marks = Marks(hidden=sorted(i for i, row in sheet.rowinfo_map.items() if row.hidden))
    marks.hidden_columns = [i for i, column in sheet.colinfo_map.items() if column.hidden]
    shown = [is_percent(book.format_map[xf.format_key].format_str or "") for xf in book.xf_list]
    for i, row in enumerate(sheet.get_rows()):
        for j, cell in enumerate(row):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                marks.errors[i, j] = xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_NUMBER and shown[cell.xf_index]:
                marks.percent.append((i, j))
    return marks


def _ods_cells(sheet: Any) -> Iterator[tuple[range, range, Any, bool]]:
    """Each cell with the rows and columns that repeat it, and whether these rows are hidden."""
    top = 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        rows = range(top, top + int(row.get(f"{_TABLE}number-rows-repeated", 1)))
        left = 0
        for cell in row:
            columns = range(left, left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            yield rows, columns, cell, row.get(f"{_TABLE}visibility", "visible") != "visible"
            left = columns.stop
        top = rows.stop


def _value_types(cell: Any) -> set[str]:
    return {value for key, value in cell.attrib.items() if key.endswith("}value-type")}


def _of_ods(archive: zipfile.ZipFile, name: str) -> Marks:
    tables = _elements(archive, "content.xml", f".//{_TABLE}table")
    sheet = next(table for table in tables if table.get(f"{_TABLE}name") == name)
    marks, left = Marks(), 0
    for column in sheet.iter(f"{_TABLE}table-column"):
        places = range(left, left := left + int(column.get(f"{_TABLE}number-columns-repeated", 1)))
        marks.hidden_columns += places if column.get(f"{_TABLE}visibility") == "collapse" else []
    for rows, columns, cell, is_hidden in _ods_cells(sheet):
        if (down := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            marks.merged += [((rows.start, own), (rows.start + down - 1, own)) for own in columns]
        kinds = _value_types(cell)
        if "error" in kinds or (not kinds and cell.get(f"{_TABLE}formula")):
            text = _error("".join(cell.itertext()) or "uncomputed formula")
            marks.errors |= dict.fromkeys(product(rows, columns), text)
        elif "percentage" in kinds:
            marks.percent += product(rows, columns)
        if is_hidden and kinds and rows.start not in marks.hidden[-len(rows) :]:
            marks.hidden += rows
    return marks


def read_sheets(name: str, raw: bytes, source: Source, known: KnownNames) -> list[Grid]:
    """The chosen sheets as grids."""
    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise InputError(f"{name} is protected by a password. Save a copy without one.")

    def score(sheet: str) -> int:
        if _xlsx_area(archive, sheet) > limits.LIMITS["spreadsheet cells"]:
            return -1
        return best_header(book.get_sheet_by_name(sheet).to_python(nrows=HEAD), known)

    def read(label: str, sheet: str) -> list[Grid]:
        limits.enforce("spreadsheet cells", _xlsx_area(archive, sheet), name, _ALONE)
        found = book.get_sheet_by_name(sheet)
        rows = found.to_python(skip_empty_area=False)
        marks = marks_of(raw, archive, sheet)
        marks.merged += found.merged_cell_ranges or []
        grid = sheet_grid(label, rows, marks, source, known)
        if sheets[sheet].visible != SheetVisibleEnum.Visible and source.sheet != sheet:
            grid.warnings.append(
                f"{name}: the sheet '{sheet}' is hidden, and counts like any other. If it should"
                " not, delete it or name another in the parameter sheet."
            )
        return [grid]

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        if archive:  # all sheets of an OpenDocument file are unfolded on opening
            area = sum(map(_ods_area, _elements(archive, "content.xml", f".//{_TABLE}table")))
            limits.enforce("spreadsheet cells", area, name, _ALONE)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {s.name: s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
        return read_chosen(name, {key: key for key in sheets}, source.sheet, score, read)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be opened as a spreadsheet ({error}). Save it again."
        ) from None


def sheet_grid(
    name: str, rows: list[list[Any]], marks: Marks, source: Source, known: KnownNames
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
    for (top, left), (bottom, _) in marks.merged:
        for row in range(top + 2, min(bottom + 1, len(rows)) + 1):
            grid.fill_down(row, left)
    grid.hidden_rows = [row + 1 for row in marks.hidden]
    grid.hidden_columns = [
        name for place, name in enumerate(grid.cells) if place in set(marks.hidden_columns)
    ]
    grid.notes.append("Spreadsheet.")
    grid.warnings += [f"{name}: {marks.caution}"] if marks.caution else []
    return grid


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

    def read(label: str, sheet: tuple[list[list[Any]], Marks]) -> list[Grid]:
        return [sheet_grid(label, *sheet, source, known)]

    return read_chosen(name, sheets, source.sheet, lambda s: best_header(s[0], known), read)


def _sheet(name: str, element: Any, percent: set[Any]) -> tuple[list[list[Any]], Marks]:
    """Rows and cells follow one another, unless an index skips some."""
    marks = Marks()
    values = {}
    top = -1
    for row in element.iter(f"{_SS}Row"):
        top = int(row.get(f"{_SS}Index", top + 2)) - 1
        if row.get(f"{_SS}Hidden") == "1":
            marks.hidden.append(top)
        left = -1
        for cell in row.iter(f"{_SS}Cell"):
            left = int(cell.get(f"{_SS}Index", left + 2)) - 1
            data = cell.find(f"{_SS}Data")
            kind = None if data is None else data.get(f"{_SS}Type")
            text = "" if data is None else "".join(data.itertext())
            values[top, left] = float(text) if kind == "Number" and text else text
            if kind == "Error" or (data is None and cell.get(f"{_SS}Formula")):
                marks.errors[top, left] = text or "#uncomputed formula"
            if cell.get(f"{_SS}StyleID") in percent:
                marks.percent.append((top, left))
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                marks.merged.append(((top, left), (top + down, left)))
            left += int(cell.get(f"{_SS}MergeAcross", 0))
        top += int(row.get(f"{_SS}Span", 0))
    height = max((row + 1 for row, _ in values), default=0)
    width = max((column + 1 for _, column in values), default=0)
    limits.enforce("spreadsheet cells", height * width, name, SMALLER)
    return [[values.get((i, j), "") for j in range(width)] for i in range(height)], marks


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
