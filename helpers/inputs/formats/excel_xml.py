"""Excel 2003 XML, which many systems export under the name .xls."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.formats.choice import best_header, read_chosen
from helpers.inputs.formats.decoding import Raw
from helpers.inputs.formats.sheet_marks import Marks, is_percent
from helpers.inputs.formats.spreadsheet import Merged, sheet_grid
from helpers.inputs.grid import SMALLER, Grid, Known
from helpers.inputs.source import Source

_SPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_SPACE}}}"


@dataclass
class _Sheet:
    rows: list[list[Any]] = field(default_factory=list)
    marks: Marks = field(default_factory=Marks)
    merged: Merged = field(default_factory=list)


def is_excel_xml(text: Raw) -> bool:
    """Whether the text opens like such a workbook."""
    return b"Workbook" in text[:2_000] and _SPACE.encode() in text[:2_000]


def read_excel_xml(name: str, text: bytes, source: Source, known: Known) -> list[Grid]:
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
