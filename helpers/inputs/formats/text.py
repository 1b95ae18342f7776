"""Text files: find the encoding, the separator and the header, then split the rest into cells."""

import codecs
import csv
import functools
import io
import mmap
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from helpers import limits
from helpers.errors import Doubt, InputError
from helpers.inputs.cells.numbers import evidence, is_number
from helpers.inputs.grid import HEAD, Grid, KnownNames
from helpers.inputs.layout.header import drop_margins, empty_grid, find_header, header_score
from helpers.inputs.source import Source

Raw = bytes | mmap.mmap
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = "Save it as CSV UTF-8, or name its encoding in the parameter encoding."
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
_LONG = 500  # rows in the sample; below that, speed is no concern and cells stay as typed
_CODED = pa.dictionary(pa.int32(), pa.large_string())


def to_utf8(name: str, raw: Raw, encoding: str | None) -> tuple[Raw, str]:
    """The text as UTF-8, and the encoding it had."""
    encoding = encoding or _marked(raw[:400])
    is_wide = encoding and re.search("16|32", encoding)
    if raw[:4] == b"%PDF" or (not is_wide and len(re.findall(rb"[\x00-\x08]", raw[:2_000])) > 8):
        raise InputError(f"{name} is in no format that can be read. Save it as CSV or Excel.")
    if not encoding and np.frombuffer(raw, np.uint8).max(initial=0) < 128:
        return raw, "utf-8"
    raw = raw[:]
    if not encoding:
        try:
            raw.decode()
            return raw, "utf-8"
        except UnicodeDecodeError as error:
            encoding = _legacy(name, raw, error.start)
    try:
        return raw.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except LookupError:
        raise InputError(f"Parameter encoding: '{encoding}' is unknown. Try cp1252.") from None
    except UnicodeError as error:
        row = _row(raw, getattr(error, "start", 0))
        raise InputError(f"{name}, row {row}: the text is not {encoding}. {_REMEDY}") from None


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head) and not head[1 - start :: 2].count(0):
            return encoding
    return None


def _legacy(name: str, raw: bytes, position: int) -> str:
    """Windows-1252, unless the bytes speak against it."""
    where = f"{name}, row {_row(raw, position)}"
    if re.search(rb"[\x80-\xff]{3}", raw[position : position + 100_000].replace(b"\xa0", b" ")):
        raise InputError(f"{where}: the encoding is neither UTF-8 nor Windows-1252. {_REMEDY}")
    if re.search(rb"\xc3[\x80-\xbf]", raw):
        raise InputError(f"{where}: UTF-8 is mixed with another encoding. {_REMEDY}")
    return "windows-1252"


def _row(raw: bytes, position: int) -> int:
    return raw.count(b"\n", 0, position) + 1


def read_text(name: str, raw: Raw, encoding: str, source: Source, known: KnownNames) -> Grid:
    """Split UTF-8 into a grid. `encoding` is the one that the file had."""
    head = list(islice(_lines(raw if isinstance(raw, bytes) else raw[: 1 << 22]), HEAD + _SAMPLE))
    if len(raw) * len(head) > limits.LIMITS["rows"] / 2 * len("".join(head)):  # counting takes time
        limits.enforce(
            "rows", max(map(raw[:].count, (b"\n", b"\r"))) - 1, name, "Sum identical risks first."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
    separator = _BY_WORD.get(source.separator or "", source.separator)
    separator = separator or (declared[1] if declared else _sniff(head[:HEAD], known))
    # A space after a separator belongs to the cell, unless a quotation mark follows.
    padded = raw.find(b'"') >= 0 and raw.find(f'{separator} "'.encode()) >= 0
    try:
        rows = list(_split(head, separator, padded))
        main = find_header(name, rows, known, source.header_row)
        given, rows[main] = rows[main], _aligned_header(rows[main], rows[main + 1 :], separator)
        grid, first = empty_grid(name, rows, known, main + 1)
        # R puts quotes round its row names. Without them, a column of numbers may as well be data.
        is_shifted = rows[main] == ["", *given] and not separator.startswith(" ")
        if (
            is_shifted
            and head[first][0] != '"'
            and all(is_number(row[1]) for row in rows[first:] if row[1:])
        ):
            grid.warnings.append(
                Doubt(
                    f"{name}: the rows have one field more than the header, and the first is taken"
                    " for a row number. Give every column a name in the header."
                )
            )
        names = list(grid.cells)
        start = len("".join(head[:first]).encode())
        cells = None
        if len(rows) == len(head) and not padded and _is_regular(raw, start, separator):
            full = [row for row in rows[first:] if len(row) == len(names)]
            sample = {column: [row[i] for row in full] for i, column in enumerate(names)}
            quoted = raw.find(b'"', start) >= 0
            end = (
                len(raw)
                if len(head) < HEAD + _SAMPLE
                else _end_of_data(grid, raw, separator, known)
            )
            cells = parse_columns(pa.py_buffer(raw)[start:end], separator, quoted, sample, known)
            if cells is not None and end < len(raw):
                below = _last_rows(grid, raw, separator, known, first + len(cells), end)
                grid.left_out += below.left_out
                grid.warnings += below.warnings
            if quoted and cells is not None:
                _check_line_breaks(cells, first + 1, separator)
        if cells is None:
            cells = _parse(
                grid,
                islice(enumerate(_split(_lines(raw[:]), separator, padded), 1), first, None),
                separator,
            )
    except csv.Error as error:
        raise InputError(
            f"{name}: {error}. Look for a quotation mark that is not closed."
        ) from None
    grid.cells = cells.set_axis(pd.RangeIndex(first + 1, first + 1 + len(cells)))
    grid.separator = separator
    grid.notes.append(f"Text in {encoding}, separated by {SEPARATORS.get(separator, separator)}.")
    return grid


def _tail(raw: Raw) -> list[bytes]:
    return raw[-(1 << 16) :].splitlines(keepends=True)[1:][-HEAD:]


def _last_rows(grid: Grid, raw: Raw, separator: str, known: KnownNames, row: int, end: int) -> Grid:
    """The last lines as a grid without its margins, where `row` is the one that ends at `end`."""
    lines = _tail(raw)
    after = len(raw[end:].splitlines())
    numbers = range(row + after - len(lines) + 1, row + after + 1)
    own = Grid(grid.name, grid.cells, header=grid.header)
    split = _split((line.decode() for line in lines), separator, False)
    own.cells = _parse(own, zip(numbers, split, strict=False), separator)
    own.cells.index = pd.Index(numbers[: len(own.cells)])
    drop_margins(own, known)
    return own


def _end_of_data(grid: Grid, raw: Raw, separator: str, known: KnownNames) -> int:
    """Where the footnotes of a long file begin, so that they need not slow its reading."""
    lines = _tail(raw)
    if len(lines) < HEAD or any(line.count(b'"') % 2 for line in lines):
        return len(raw)
    kept = _last_rows(grid, raw, separator, known, HEAD, len(raw)).cells.index
    is_whole = kept[-1] == len(kept)  # no row among the data was left out
    return len(raw) - sum(map(len, lines[len(kept) :])) * is_whole


def _lines(raw: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")


def _split(lines: Iterable[str], separator: str, padded: bool = True) -> Iterator[list[str]]:
    if separator == ALIGNED:
        return (
            [re.sub(r'^"(.*)"$', r"\1", c) for c in re.split(r" {2,}", line.strip())]
            for line in lines
        )
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=padded or separator == " ")


def _sniff(head: list[str], known: KnownNames) -> str:
    """The separator that reveals the most known names, then the most rows of equal width."""

    @functools.cache
    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _split(head, separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        widths = Counter(map(len, rows)).most_common(1)
        full = [row for row in rows if 2 * len(row) > widths[0][0]]  # and no title with a comma
        return max((header_score(row, known) for row in full), default=0), sum(n for _, n in widths)

    if head and re.match(r"[\w,]+\\\w+\t", head[0]):  # Eurostat joins its keys by commas
        return "\t"
    best = max(",;\t|", key=merit)
    if head and not merit(best)[1] and known(head[0].strip()):  # one column, named in two words
        return best
    spaced = max([best, ALIGNED, " "], key=merit)
    return best if merit(best)[0] and merit(spaced)[1] <= 2 * merit(best)[1] else spaced


def _aligned_header(header: list[str], body: list[list[str]], separator: str) -> list[str]:
    """Add the name that a header lacks when rows end in a separator, or start with R's row name."""
    rows = [row for row in body if len(row) > 1]
    longer = [row for row in rows if len(row) == len(header) + 1]
    if len(longer) <= len(rows) / 2:
        return header
    if not any(row[-1].strip() for row in longer):
        return [*header, ""]
    numbers = [row[0].strip() for row in longer]
    is_row_name = all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
    # Between commas, a decimal comma would add a field in just the same way.
    return ["", *header] if is_row_name and separator != "," else header


def _is_regular(raw: Raw, start: int, separator: str) -> bool:
    """Whether Arrow would split the rows from `start` on as the forgiving parser does."""
    if separator.startswith(" ") or raw[:start].count(b'"') % 2:
        return False
    return raw.find(b'"', start) < 0 or not raw[:].count(b'"') % 2


def _refuse_swallowed(number: int, cells: Iterable[str], separator: str, width: int) -> None:
    """A cell with a line break and a whole row of separators comes from two stray quotes."""
    if any(cell.count("\n") and cell.count(separator) >= width - 1 for cell in cells):
        raise csv.Error(f"row {number} runs on into the rows below it")


def _check_line_breaks(cells: pd.DataFrame, first: int, separator: str) -> None:
    """The same for the cells from Arrow, the `first` of which has this row number."""
    for _, column in cells.select_dtypes(exclude="number").items():
        for place, cell in column[column.str.contains("\n", regex=False, na=False)].items():
            _refuse_swallowed(first + place, [cell], separator, cells.shape[1])


def _parse(grid: Grid, numbered: Iterable[tuple[int, list[str]]], separator: str) -> pd.DataFrame:
    """Parse row by row, and remember the rows of another width than the header."""
    width = grid.cells.shape[1]
    rows = []
    for number, row in numbered:
        _refuse_swallowed(number, row, separator, width)
        if len(row) < width or any(map(str.strip, row[width:])):
            grid.ragged[number] = len(row)
        rows.append(row if len(row) == width else (row + [""] * width)[:width])
    return pd.DataFrame(rows, columns=grid.cells.columns, dtype="str")


def parse_columns(
    body: pa.Buffer, separator: str, quoted: bool, sample: dict[str, list[str]], known: KnownNames
) -> pd.DataFrame | None:
    """The cells, or None if the file needs the forgiving parser. `sample` holds its first rows."""
    text = {
        name: _CODED if len(set(cells)) <= len(cells) / 5 else pa.large_string()
        for name, cells in sample.items()
    }
    numbers = {name: _number_type(cells) for name, cells in sample.items() if known.is_amount(name)}
    # Only if no column of amounts can need another's text to settle its decimal mark.
    attempts = [text | numbers, text] if numbers and all(numbers.values()) else [text]
    for types in attempts:
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=list(sample), block_size=1 << 20),
                pyarrow.csv.ParseOptions(
                    delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types, null_values=["", "NA"], check_utf8=False
                ),
            ).to_pandas(split_blocks=True)
        except pa.ArrowInvalid:
            continue
    return None


def _number_type(cells: Sequence[str]) -> pa.DataType | None:
    """A type that Arrow can convert to at once, and fails on rather than misreads."""
    if len(cells) < _LONG or not all(
        re.fullmatch(r"-?\d+(\.\d+)?(e-\d+)?|NA|", cell) for cell in cells
    ):
        return None
    return {".": pa.float64(), "": pa.int64()}.get(evidence(cells)[0])
