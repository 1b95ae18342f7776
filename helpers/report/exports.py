"""A result as JSON and as Excel sheets. Text is never written as a formula.

Rows are written as text, column by column and each distinct value once, because a million of them
take minutes cell by cell.
"""

import io
import json
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from helpers import formatting as fmt
from helpers import provenance
from helpers.tables import Table

FORMAT_VERSION = 1
INPUT = {"font_color": "#0000FF", "bg_color": "#FFF9E5"}  # the usual look of a cell to type in
HEADING = {"bold": True, "bg_color": "#E8EEF3"}
_from_libraries: list[str] = []
_SHEET_ROWS = 1_000_000
_BLOCK = 50_000
_CELL_LENGTH = 32_767
_CUT = " … (cut; the JSON file has it all)"
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if value is pd.NA else value


def _lines(frame: pd.DataFrame, template: str, write: Callable[[Any], str]) -> Iterator[list[str]]:
    """The rows in blocks, each as the `template` with its values written out."""
    for start in range(0, len(frame), _BLOCK):
        columns = []
        for _, column in frame.iloc[start : start + _BLOCK].items():
            if column.dtype == object:  # where True and 1 would count as one value
                codes = np.arange(len(column))
                values = column
            else:
                codes, values = pd.factorize(column)
            texts = [write(_plain(value)) for value in [*values.tolist(), None]]
            columns.append(np.array(texts, object)[codes].tolist())
        yield [template % row for row in zip(*columns, strict=True)]


def _as_json(value: Any) -> str:
    return repr(value) if type(value) is float else json.dumps(value, ensure_ascii=False)


def write_json(path: Path, head: Mapping[str, Any], tables: Mapping[str, Table]) -> None:
    """The `head` on the first line, then unrounded rows. A missing or infinite number is null."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(json.dumps(head, allow_nan=False, ensure_ascii=False)[:-1] + ',\n"tables": {')
        for i, (name, frame) in enumerate(tables.items()):
            keys = (_as_json(str(key)).replace("%", "%%") + ": %s" for key in frame)
            file.write(f"{', ' * (i > 0)}{_as_json(name)}: [")
            for j, rows in enumerate(_lines(frame, f"{{{', '.join(keys)}}}", _as_json)):
                file.write((", " if j > 0 else "") + ", ".join(rows))
            file.write("]")
        file.write("}}\n")


def read_head(path: Path) -> dict[str, Any]:
    """All but the tables of a file from `write_json`."""
    with path.open(encoding="utf-8") as file:
        return json.loads(file.readline().rstrip(",\n") + "}")


def _as_cell(value: Any) -> str:
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if isinstance(value, int | float):
        return f"<c><v>{value!r}</v></c>"
    if value is None or value == "":
        return "<c/>"
    text = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(_fitting(value), False))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _fitting(text: str) -> str:
    return text if len(text) <= _CELL_LENGTH else text[: _CELL_LENGTH - len(_CUT)] + _CUT


@dataclass(frozen=True)
class LiveSheet:
    """A sheet with formulas, which `fill` writes. It follows the sheets of the tables."""

    name: str
    title: str
    fill: Callable[[xlsxwriter.Workbook, Worksheet], None]


def write_excel(
    path: Path, tables: Mapping[str, Table], remarks: Sequence[str], live: Sequence[LiveSheet] = ()
) -> None:
    """One sheet per table under its names in the JSON file, after a sheet that explains them."""
    contents = [
        (name, t.caption.title, "; ".join(f"{c}: {h}" for c, (h, _) in t.caption.columns.items()))
        for name, t in tables.items()
    ]
    contents += [(sheet.name, sheet.title, "") for sheet in live]
    sheets = {"Contents": pd.DataFrame(contents, columns=["sheet", "title", "columns"])}
    for name, frame in tables.items():
        for part, start in enumerate(range(0, max(1, len(frame)), _SHEET_ROWS), 1):
            title = name[:31] if part == 1 else f"{name[:27]}_{part}"
            sheets[title] = frame.iloc[start : start + _SHEET_ROWS]
    frames = {f"xl/worksheets/sheet{i}.xml": frame for i, frame in enumerate(sheets.values(), 1)}
    with (
        zipfile.ZipFile(_headers_only(sheets, remarks, live)) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            with book.open(name, "w") as member:
                head, end, tail = empty.read(name).partition(b"</sheetData>")
                member.write(re.sub(rb"<dimension [^>]*>", b"", head))
                frame = frames.get(name, pd.DataFrame())
                for rows in _lines(frame, f"<row>{'%s' * frame.shape[1]}</row>", _as_cell):
                    member.write("".join(rows).encode())
                member.write(end + tail)


def _headers_only(
    sheets: Mapping[str, pd.DataFrame], remarks: Sequence[str], live: Sequence[LiveSheet]
) -> io.BytesIO:
    """A workbook with all but the rows. The remarks open its first sheet."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold = book.add_format(HEADING)
        for number, (name, frame) in enumerate(sheets.items()):
            sheet = book.add_worksheet(name)
            top = 0 if number else len(remarks) + 1
            for i, remark in enumerate(remarks[:top]):
                sheet.write_string(i, 0, _fitting(remark))
            for i, (title, column) in enumerate(frame.head(50).items()):
                widest = max(len(text) for text in (str(title), *column) if isinstance(text, str))
                sheet.set_column(i, i, min(60, max(12, widest + 2)))
                sheet.write_string(top, i, _fitting(str(title)), bold)
            if number:
                sheet.freeze_panes(1, 0)
        for own in live:
            own.fill(book, book.add_worksheet(own.name))
    return file


def begin() -> None:
    """In a report's kernel: keep the warnings of libraries, whose usual form shows paths."""
    warnings.showwarning = lambda text, *_, **__: _from_libraries.append(
        f"A library warned: {text}"
    )


@fmt.styled
def write(result: Any, stem: str | Path) -> None:
    """Write a result's JSON and Excel files, and any further ones, with their suffixes."""
    tables = dict(result.tables)
    head = {
        "format_version": FORMAT_VERSION,
        "workbook": result.WORKBOOK,
        "parameters": provenance.shareable(result.parameters),
        "inputs": provenance.inputs(result.datasets),
        "versions": provenance.versions(),
        "warnings": result.warnings,
        "remarks": result.remarks_on_evidence(),
        "library_warnings": list(dict.fromkeys(_from_libraries)),
        "summary": result.summary(),
    }
    write_json(Path(f"{stem}.json"), head, tables)
    opening = [result.decision.sentence, provenance.credits(result.datasets)]
    opening += [*head["warnings"], *head["remarks"]]
    sheets = {name: tables[name] for name in ("advice", *tables) if len(tables[name])}
    write_excel(Path(f"{stem}.xlsx"), sheets, opening, result.live_sheets())
    for suffix, save in result.files().items():
        save(Path(f"{stem}{suffix}"))
