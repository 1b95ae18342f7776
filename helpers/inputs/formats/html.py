"""Tables in HTML, which many systems export under the name .xls."""

import re
from itertools import product
from typing import Any

from helpers import limits
from helpers.inputs.formats.choice import best_header, read_chosen
from helpers.inputs.formats.decoding import Raw
from helpers.inputs.grid import SMALLER, Grid, Known, Rows
from helpers.inputs.header import grid_of_rows
from helpers.inputs.source import Source


def is_html(text: Raw) -> bool:
    """Whether the text opens with markup and has a table."""
    return text[:200].lstrip().startswith(b"<") and bool(re.search(rb"(?i)<t[dh][\s>]", text))


def read_html(name: str, text: bytes, source: Source, known: Known) -> list[Grid]:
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

    tables = {f"table {i}": _rows(name, table) for i, table in enumerate(found, 1)}
    return read_chosen(name, tables, source.sheet, lambda t: best_header(t[0], known), read)


def _rows(name: str, table: Any) -> tuple[Rows, list[tuple[int, int]]]:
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
