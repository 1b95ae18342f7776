"""Arrow's parser, for text files whose rows all have the header's width."""

import re
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from helpers.inputs.cells.numbers import evidence
from helpers.inputs.grid import Known

_LONG = 500  # rows in the sample; below that, speed is no concern and cells stay as typed
_CODED = pa.dictionary(pa.int32(), pa.large_string())


def parse_columns(
    body: pa.Buffer, separator: str, quoted: bool, sample: dict[str, list[str]], known: Known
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
