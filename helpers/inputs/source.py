"""What to read, and how."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from helpers.errors import InputError, require_known

Data: TypeAlias = str | Path | pd.DataFrame | Sequence[str | Path] | None
_CHOICES = {
    "decimal": ("point", "comma", ".", ","),
    "bad_rows": ("refuse", "drop", "mark"),
    "date_order": ("day_first", "month_first"),
}


def as_pandas(value: Any) -> Any:
    """A table that offers Arrow's interface, as polars does, as a DataFrame; else the value."""
    if not hasattr(value, "__arrow_c_stream__") or isinstance(value, pd.DataFrame | pd.Series):
        return value
    stream = pa.chunked_array(value)  # which may be read only once
    if not pa.types.is_struct(stream.type):
        return stream.to_pylist()
    return from_arrow(pa.Table.from_struct_array(stream), date_as_object=False)


def from_arrow(table: pa.Table, **options: Any) -> pd.DataFrame:
    """Whole numbers beside a null would become floats, so those that these cannot hold are text."""
    for place, column in enumerate(table.columns):
        has_gaps = pa.types.is_integer(column.type) and 0 < column.null_count < len(column)
        if has_gaps and np.abs(column.drop_null().to_numpy().astype(float)).max() >= 2**53:
            table = table.set_column(place, table.field(place).name, column.cast(pa.string()))
            table = table.replace_schema_metadata()
    return table.to_pandas(**options)


@dataclass(frozen=True)
class Source:
    """Files or a DataFrame, and the parameters that say how to read them.

    The parameters of a second file may have a `prefix`. If it is `lenient`, it shares the first
    file's `columns` and `select`, which apply as far as it has those columns.

    Parameters
    ----------
    data, columns, select, sheet, decimal, encoding, separator, header_row, bad_rows, date_order
        As in `analyse`.
    name, credit, simulated
        How a report speaks of the data.

    Returns
    -------
    Source
        For a workbook's `load`.

    Examples
    --------
    >>> len(em.load(Source(select={"sex": "F"})).frame) < len(em.load(None).frame)
    True
    """

    data: Data = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    select: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    name: str = ""
    credit: str = ""
    simulated: bool = False
    bad_rows: str = "refuse"
    date_order: str | None = None
    prefix: str = ""
    lenient: bool = False
    keeps_others: bool = False  # whether columns without a role are kept, as text
    or_else: str = 'Or set bad_rows to "drop".'  # the last remedy for a bad row

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", as_pandas(self.data))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                require_known(value, choices, f"Parameter {name} cannot be {value!r}.")
        for name in ("columns", "select"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f'Parameter {name} must be a mapping, such as {{"a": "b"}}.')

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Source":
        """The source that a workbook's parameters describe."""
        return cls(**{f.name: parameters[f.name] for f in fields(cls) if f.name in parameters})

    def or_default(self, data: Any, **details: Any) -> "Source":
        """This source if it has data, else the workbook's own data under the same selection."""
        if self.data is not None:
            return self
        columns = {**details.pop("columns", {}), **self.columns}
        return Source(data, columns, self.select, **details)

    def beside(self, data: Data, **details: Any) -> "Source":
        """A second file, read with this one's conventions."""
        shared = ("decimal", "encoding", "bad_rows", "date_order")
        return Source(data, **{name: getattr(self, name) for name in shared} | details)

    def paths(self) -> list[Path]:
        """The files, with each pattern replaced by its matches in order."""
        if self.data is None or isinstance(self.data, pd.DataFrame):
            return []
        found = []
        for entry in [self.data] if isinstance(self.data, str | Path) else self.data:
            path = Path(entry).expanduser()
            pattern = "*".join(map(glob.escape, str(path).split("*")))
            # Excel keeps a lock file, ~$name, beside each open workbook.
            matches = [p for p in map(Path, sorted(glob.glob(pattern))) if p.name[:2] != "~$"]
            found += matches or [path]
        return found


def as_source(given: Source | Data, parameters: Mapping[str, Any] | None = None) -> Source:
    """Files or a DataFrame as a source that is read as any `parameters` say."""
    if isinstance(given, Source):
        return given
    given = as_pandas(given)
    if not isinstance(given, str | Path | pd.DataFrame | list | tuple | None):
        raise InputError(f"Cannot read {type(given).__name__} as data. Give a file or a DataFrame.")
    return Source.from_parameters({**(parameters or {}), "data": given})
