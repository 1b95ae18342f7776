"""Tables as JSON rows, Excel sheets and CSV. Text is never written as a formula."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from helpers.display.tables import Table

_SHEET_ROWS = 1_000_000
_CELL_LENGTH, _CUT = 32_767, " … (cut; the JSON file has it all)"


def _fitting(text: str) -> str:
    return text if len(text) <= _CELL_LENGTH else text[: _CELL_LENGTH - len(_CUT)] + _CUT


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if value is pd.NA else value


def _rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(zip(*(map(_plain, frame[name].tolist()) for name in frame), strict=True))


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Unrounded rows; a missing or infinite number is None."""
    names = [str(name) for name in frame]
    return [dict(zip(names, row, strict=True)) for row in _rows(frame)]


def write_excel(path: Path, tables: Mapping[str, Table], remarks: Sequence[str]) -> None:
    """One sheet per table under its names in the JSON file, after a sheet that explains them."""
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    book = xlsxwriter.Workbook(path, options | {"tmpdir": str(path.parent)})
    bold = book.add_format({"bold": True, "bg_color": "#E8EEF3"})

    def add_sheet(
        name: str, header: Sequence[str], rows: Sequence[Sequence[Any]], top: int = 0
    ) -> Any:
        sheet = book.add_worksheet(name)
        # Even with formulas off, XlsxWriter would take "{=...}" for an array formula.
        sheet.add_write_handler(
            str, lambda s, i, j, text, *style: s.write_string(i, j, _fitting(text), *style)
        )
        for i, title in enumerate(header):
            widest = max([len(title), *(len(r[i]) for r in rows[:50] if isinstance(r[i], str))])
            sheet.set_column(i, i, min(60, max(12, widest + 2)))
        for i, remark in enumerate(remarks[:top]):
            sheet.write(i, 0, remark)
        sheet.write_row(top, 0, header, bold)
        for i, row in enumerate(rows, top + 1):
            sheet.write_row(i, 0, row)
        return sheet

    contents = [
        (name, t.caption.title, "; ".join(f"{c}: {h}" for c, (h, _) in t.caption.columns.items()))
        for name, t in tables.items()
    ]
    add_sheet("Contents", ["sheet", "title", "columns"], contents, len(remarks) + 1)
    for name, frame in tables.items():
        rows = _rows(frame)
        for part, start in enumerate(range(0, max(1, len(rows)), _SHEET_ROWS), 1):
            title = name[:31] if part == 1 else f"{name[:27]}_{part}"
            sheet = add_sheet(title, [str(c) for c in frame], rows[start : start + _SHEET_ROWS])
            sheet.freeze_panes(1, 0)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def write_csv(path: Path, frame: pd.DataFrame) -> int:
    """Write CSV for Excel. Text that it would run as a formula gets a leading apostrophe.

    Returns how many cells got one.
    """

    def defused(text: Any) -> Any:
        risky = isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{text}" if risky and not re.fullmatch(r"[-+][\d.,\s/-]*", text) else text

    texts = frame.select_dtypes(exclude="number").astype(object)
    safe = texts.map(defused)
    frame.assign(**safe).rename(columns=defused).to_csv(path, index=False, encoding="utf-8-sig")
    return int(((safe != texts) & texts.notna()).sum(axis=None))
