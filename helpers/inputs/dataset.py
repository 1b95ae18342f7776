"""What to read, what was read, and how to point at a bad row of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import table, warning_box
from helpers.errors import InputError
from helpers.numerics import Array


@dataclass(frozen=True)
class Source:
    """A file or DataFrame, and the parameters that say how to read it."""

    data: str | Path | pd.DataFrame | None = None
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


class Dataset(Result):
    """A checked table with one column per role, indexed by row number in the file."""

    frame: pd.DataFrame
    source: Source
    name: str
    sha256: str
    form: str
    notes: tuple[str, ...]
    left_out: tuple[tuple[str, Array], ...]

    @property
    def rows_read(self) -> int:
        """Every row but the header."""
        return len(self.frame) + sum(len(rows) for _, rows in self.left_out)

    def without(self, rows: Any, reason: str) -> "Dataset":
        """Leave out the rows marked true, and account for them."""
        rows = np.asarray(rows)
        if not rows.any():
            return self
        if rows.all():
            raise InputError(f"{self.name}: no rows are left ({reason}). Check the columns.")
        left_out = (*self.left_out, (reason, self.frame.index.to_numpy()[rows]))
        return replace(self, frame=self.frame[~rows], left_out=left_out)

    def _repr_html_(self) -> str:
        title = f"{self.name}: {fmt.count(len(self.frame), 'row')} used, of which the first"
        headings = {str(column): str(column) for column in self.frame}
        first = table("input", title, self.frame.head(5), " ".join(self.notes), **headings)
        return warning_box(self.warnings) + first._repr_html_()


def origin(frame: pd.DataFrame) -> str:
    """The name of the file that a checked table came from."""
    return frame.attrs.get("file", "the table")


def part_of(file: str, noun: str, name: str) -> str:
    """How a message names one group or segment of a file. "all" is the whole file."""
    return file if name == "all" else f"{file}, {noun} '{name}'"


def refuse_rows(frame: pd.DataFrame, bad: Any, role: str, problem: str, remedy: str) -> None:
    """If any row is marked bad, stop and name the file, the first such row and the column."""
    rows = frame.index[np.asarray(bad)]
    if len(rows):
        column = frame.attrs.get("columns", {}).get(role, role)
        more = f" (and {fmt.count(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        raise InputError(
            f"{origin(frame)}, row {rows[0]}{more}, column '{column}': {problem}. {remedy}"
        )
