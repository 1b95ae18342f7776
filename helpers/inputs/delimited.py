"""Text files: find the separator and the header, then split the rest into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.dataset import Source
from helpers.inputs.decoding import to_utf8
from helpers.inputs.grid import HEAD, Grid, Known, column_names, find_header, header_score

ALIGNED = "  "
SEPARATORS = {
    ",": "commas",
    ";": "semicolons",
    "\t": "tabs",
    "|": "pipes",
    ALIGNED: "aligned spaces",
    " ": "spaces",
}
_BY_WORD = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_SAMPLE = 1_000


def read_text(name: str, raw: bytes, source: Source, known: Known) -> Grid:
    """Split a text file into a grid."""
    raw, encoding = to_utf8(name, raw, source.encoding)
    if raw[:2_000].count(0) > 100:
        raise InputError(f"{name} is not a text table. Save it as CSV, Excel or Parquet.")
    head = list(islice(_lines(raw), HEAD + _SAMPLE))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
    separator = _BY_WORD.get(source.separator or "", source.separator)
    separator = separator or (declared[1] if declared else _sniff(head[:HEAD], known))
    try:
        rows = list(_split(head, separator))
        header = find_header(name, rows, known, source.header_row)
        names = column_names(name, _aligned_header(rows[header], rows[header + 1 :]))
        cells = _parse_quickly(raw, head, rows, header, separator, names)
        grid = (
            Grid(name, cells) if cells is not None else _parse(name, raw, header, separator, names)
        )
    except csv.Error as error:
        raise InputError(
            f"{name}: {error}. Look for a quotation mark that is not closed."
        ) from None
    grid.cells.index = pd.RangeIndex(header + 2, header + 2 + len(grid.cells))
    grid.separator = separator
    grid.notes.append(f"Text in {encoding}, separated by {SEPARATORS.get(separator, separator)}.")
    grid.note_title(header)
    return grid


def _lines(raw: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == ALIGNED:
        return ([c.strip('"') for c in re.split(r" {2,}", line.strip())] for line in lines)
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sniff(head: list[str], known: Known) -> str:
    """The separator that reveals the most known names, then the most rows of equal width."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _split(head, separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        widths = Counter(map(len, rows)).most_common(1)
        return max((header_score(row, known) for row in rows), default=0), sum(n for _, n in widths)

    best = max(",;\t|", key=merit)
    return best if merit(best)[0] else max([best, ALIGNED, " "], key=merit)


def _aligned_header(header: list[str], body: list[list[str]]) -> list[str]:
    """Add the name that a header lacks when rows end in a separator, or start with R's row name."""
    rows = [row for row in body if len(row) > 1]
    longer = [row for row in rows if len(row) == len(header) + 1]
    if len(longer) <= len(rows) / 2:
        return header
    if not any(row[-1].strip() for row in longer):
        return [*header, ""]
    numbers = [row[0].strip() for row in longer]
    is_row_name = all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
    # A decimal comma between commas also adds a field, so row names must look like R's.
    return ["", *header] if is_row_name and min(map(int, numbers)) <= 1 else header


def _parse_quickly(
    raw: bytes,
    head: list[str],
    rows: list[list[str]],
    header: int,
    separator: str,
    names: list[str],
) -> pd.DataFrame | None:
    """Parse with Arrow. None if the file needs the forgiving parser."""
    above = "".join(head[: header + 1])
    start = len(above.encode())
    quoted = raw.find(b'"', start) >= 0
    padded = quoted and (f'{separator} "'.encode() in raw or raw.count(b'"', start) % 2)
    if separator.startswith(" ") or padded or above.count('"') % 2 or len(rows) < len(head):
        return None
    sample = [row for row in rows[header + 1 :] if len(row) == len(names)]
    repeats = [len({row[i] for row in sample}) <= len(sample) / 5 for i in range(len(names))]
    coded = pa.dictionary(pa.int32(), pa.large_string())
    types = {n: coded if r else pa.large_string() for n, r in zip(names, repeats, strict=True)}
    if len(raw) > 2 * limits.LIMITS["rows"]:
        _count_rows(raw, len("".join(head)) / len(head))
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=4 << 20),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return parsed.to_pandas()


def _count_rows(raw: bytes, line_length: float) -> None:
    """Refuse too many rows before parsing them; count only where the size makes that likely."""
    if len(raw) / line_length > limits.LIMITS["rows"] / 2:
        limits.enforce("rows", raw.count(b"\n"), "The file", "Sum identical risks first.")


def _parse(name: str, raw: bytes, header: int, separator: str, names: list[str]) -> Grid:
    """Parse row by row, and remember the rows of another width than the header."""
    width, rows, ragged = len(names), [], {}
    for number, row in enumerate(
        islice(_split(_lines(raw), separator), header + 1, None), header + 2
    ):
        if any(cell.count("\n") and cell.count(separator) >= width - 1 for cell in row):
            raise csv.Error(f"row {number} runs on into the rows below it")
        if len(row) < width or any(map(str.strip, row[width:])):
            ragged[number] = len(row)
        rows.append(row if len(row) == width else (row + [""] * width)[:width])
    return Grid(name, pd.DataFrame(rows, columns=names, dtype="str"), ragged=ragged)
