"""Tables as JSON, Excel sheets and CSV. Text is never written as a formula.

Rows are written as text, column by column and each distinct value once, because a million of them
take minutes cell by cell.
"""

import io
import json
import math
import re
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

from helpers.display.results import Table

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
        bold = book.add_format({"bold": True, "bg_color": "#E8EEF3"})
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


def write_csv(path: Path, frame: pd.DataFrame) -> int:
    """Write CSV for Excel. Text that it would run as a formula gets a leading apostrophe.

    Returns how many cells got one.
    """

    def defused(text: Any) -> Any:
        risky = isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{text}" if risky and not re.fullmatch(r"[-+][\d.,\s/-]*", text) else text

    texts = frame.select_dtypes(exclude="number").astype(object)
    safe = texts.map(defused)
    written = frame.copy()
    written[list(safe)] = safe
    written.rename(columns=defused).to_csv(path, index=False, encoding="utf-8-sig")
    return int(((safe != texts) & texts.notna()).sum(axis=None))
