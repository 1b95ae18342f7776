"""What the values of a sheet do not show: errors, percentage formats and hidden rows."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree

from xlsxwriter.utility import xl_cell_to_rowcol

from helpers import limits

_CELL = re.compile(
    rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S
)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_HIDDEN = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_ALONE = "Save the table alone as CSV or Parquet."
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Marks:
    """Places in a sheet, with rows and columns counted from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    percent: list[tuple[int, int]] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    caution: str = ""


def marks_of(raw: bytes, sheet: str) -> Marks:
    """The marks of one sheet of an .xlsx, .xls or .ods file."""
    if not raw.startswith(b"PK"):
        return _of_xls(raw, sheet)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive, sheet)
        if "content.xml" in archive.namelist():
            return _of_ods(archive, sheet)
    return Marks(caution="in .xlsb, an error value looks like an empty cell. Save it as .xlsx.")


def check_extent(name: str, raw: bytes, sheet: str) -> None:
    """Refuse a sheet whose values lie so far apart that its grid would not fit into memory."""
    if not raw.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        xml = archive.read(_member(archive, sheet))
    declared = re.search(rb'dimension ref="\w+:([A-Z]+\d+)"', xml[:4_000])
    if not declared or _area([declared[1]]) > limits.LIMITS["spreadsheet cells"]:
        filled = [cell[1] for cell in _CELL.finditer(xml) if cell[3]]
        limits.enforce("spreadsheet cells", _area(filled), name, _ALONE)


def check_open_document(name: str, raw: bytes) -> None:
    """The same for every sheet of an OpenDocument file, since all are unfolded on opening."""
    if not raw.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        sheets = _elements(archive, "content.xml", f".//{_TABLE}table")
    area = 0
    for sheet in sheets:
        height = width = 0
        for rows, columns, cell, _ in _ods_cells(sheet):
            if len(cell) or _value_types(cell) or cell.get(f"{_TABLE}formula"):
                height = rows.stop
                width = max(width, columns.stop)
        area += height * width
    limits.enforce("spreadsheet cells", area, name, _ALONE)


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
    marks = Marks()
    for rows, columns, cell, is_hidden in _ods_cells(sheet):
        kinds = _value_types(cell)
        if "error" in kinds or (not kinds and cell.get(f"{_TABLE}formula")):
            text = _error("".join(cell.itertext()) or "uncomputed formula")
            marks.errors |= dict.fromkeys(product(rows, columns), text)
        elif "percentage" in kinds:
            marks.percent += product(rows, columns)
        if is_hidden and kinds and rows.start not in marks.hidden[-len(rows) :]:
            marks.hidden += rows
    return marks
