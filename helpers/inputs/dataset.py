"""A checked table: where it came from, and how to point at a bad row or leave it out."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import InputError, require_known
from helpers.inputs.cells.dates import parse_years, today
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.grid import Grid, cell_text
from helpers.inputs.matching import Sample
from helpers.inputs.period import StudyPeriod
from helpers.inputs.source import Source
from helpers.numerics import Array
from helpers.numerics.exposure import year_of
from helpers.tables import table, warning_box

PERIOD = "period"  # the column that tells the parts of a year apart
OTHER = "(other) "  # before the name of a column that was kept without having a role
PLACEHOLDER_YEAR = 1900  # systems write this year, or 1899, for a missing date
_STRAY_GAP = 5  # years between one and all others, beyond which a few rows are a slip
STRIDE = 10**8  # the rows of the second of several stacked tables count from here, and so on


@dataclass(frozen=True)
class Facts:
    """What the reader knows of a table beyond its cells. The mappings go by role."""

    file: str = "the table"
    parts: tuple[str, ...] = ()  # the files or sheets that were stacked
    title: str = ""  # the text above the header
    columns: Mapping[str, str] = field(default_factory=dict)  # what the file calls each role
    selected: Mapping[str, str] = field(default_factory=dict)  # and each key of `select`
    factors: tuple[str, ...] = ()  # the columns that were asked for beside the roles
    uses: Mapping[str, str] = field(default_factory=dict)  # what each of those serves as
    unused: tuple[str, ...] = ()
    sample: Sample | None = None  # some rows of the first table, with every column
    units: Mapping[str, str] = field(default_factory=dict)  # as the file states them
    codes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # behind value labels
    derived: tuple[str, ...] = ()  # columns that come from dates, or from a second file
    period: tuple[float, float] | None = None  # of split lives, in days since 1970
    length: StudyPeriod | None = None  # by the dates, or by the labels of the year as they were
    is_split: bool = False  # whether these are single lives, split by age
    choice: tuple[Mapping[str, Any], ...] = ()  # of the factors, if they were not named
    steps: tuple[Mapping[str, Any], ...] = ()  # from a joined file's totals to those in use


class CheckedFrame(pd.DataFrame):
    """A DataFrame whose `facts` stay with it through selections and assignments."""

    _metadata = ["facts"]  # noqa: RUF012
    facts = Facts()

    @property
    def _constructor(self) -> type["CheckedFrame"]:
        return CheckedFrame


def facts_of(frame: pd.DataFrame) -> Facts:
    """The facts of any DataFrame. One that the reader has not seen has none."""
    return vars(frame).get("facts") or Facts()


def with_facts(frame: pd.DataFrame, facts: Facts | None = None, **changes: Any) -> CheckedFrame:
    """The same cells with other facts: by default their own, with some changes."""
    rows = CheckedFrame(frame)
    rows.facts = replace(facts or facts_of(frame), **changes)
    return rows


def without_role(frame: pd.DataFrame, role: str) -> CheckedFrame:
    """The same table, in which the column of a role has turned out not to be needed."""
    facts = facts_of(frame)
    columns = {name: column for name, column in facts.columns.items() if name != role}
    unused = (*facts.unused, facts.columns[role])
    return with_facts(frame.drop(columns=role), columns=columns, unused=unused)


def other_columns(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """By their names in the file, the cells of the columns without a role, if they were kept."""
    return {name: frame[OTHER + name] for name in facts_of(frame).unused if OTHER + name in frame}


def origin(frame: pd.DataFrame) -> str:
    """The name of the file that a checked table came from.

    Parameters
    ----------
    frame
        From `read_table`.

    Returns
    -------
    str
        For any other DataFrame, "the table".

    Examples
    --------
    >>> origin(cr.load(None).frame)
    'bruchlos_2005.csv'
    """
    return facts_of(frame).file


def column_of(frame: pd.DataFrame, role: str) -> str:
    """What that file calls the column of a role."""
    return facts_of(frame).columns.get(role, role)


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a table that lacks one of these columns."""
    for name in names:
        require_known(name, frame, f"{origin(frame)} has no column '{name}'.")


@dataclass(frozen=True)
class Part:
    """One file or sheet of a data set."""

    name: str
    sha256: str
    columns: Mapping[str, str] = field(default_factory=dict)  # by role


class BadRows(InputError):
    """A refusal that leaving out some rows would mend. `reason` quotes no cell."""

    def __init__(self, message: str, marked: Array, reason: str) -> None:
        super().__init__(message)
        self.marked = marked
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return BadRows, (str(self), self.marked, self.reason)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A checked table with one column per role, indexed by row number in the file.

    Parameters
    ----------
    frame, source, name, sha256, form, notes
        The rows, where they came from, and how they were read.
    left_out
        Each reason for leaving rows out, with their numbers.

    Returns
    -------
    Dataset
        From `read_table` or a workbook's `load`.

    Examples
    --------
    >>> cr.load(None).rows_read
    24
    """

    frame: pd.DataFrame
    source: Source
    name: str
    sha256: str
    form: str
    notes: tuple[str, ...]
    left_out: tuple[tuple[str, Array], ...]
    parts: tuple[Part, ...] = ()
    second: "Dataset | None" = None  # a file that was joined to this one
    warnings: tuple[str, ...] = ()
    display_style: fmt.Style = field(default_factory=fmt.style)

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

    def warned(self, *warnings: str) -> "Dataset":
        """The same data with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def screened(self, check: Callable[[pd.DataFrame], object]) -> "Dataset":
        """The rows that pass `check`. Others stop the run, unless `bad_rows` is drop."""
        try:
            check(self.frame)
        except BadRows as error:
            if error.marked.all():
                raise
            if self.source.bad_rows == "refuse":
                raise InputError(f"{error} {self.source.or_else}") from None
            count = fmt.count(error.marked.sum(), "row")
            fate = "not priced" if self.source.bad_rows == "mark" else "left out as bad"
            text = (
                f"{self.name}: {count} of {fmt.number(len(self.frame), 0)} {fate} ({error.reason})."
            )
            return self.without(error.marked, error.reason).warned(text).screened(check)
        return self

    def __repr__(self) -> str:
        return f"<Dataset: {self.name}>"

    @fmt.styled
    def _repr_html_(self) -> str:
        title = f"{self.name}: {fmt.count(len(self.frame), 'row')} used, of which the first"
        headings = {str(column): str(column) for column in self.frame}
        rows = self.frame.head(5)
        rows = rows.astype(dict.fromkeys(rows.select_dtypes("datetime"), "str"))
        first = table("input", title, rows, " ".join(self.notes), **headings)
        return warning_box(self.warnings) + first._repr_html_()


def part_of(file: str, noun: str, name: str) -> str:
    """How a message names one group or segment of a file. "all" is the whole file."""
    return file if name == "all" else f"{file}, {noun} '{name}'"


def refuse_rows(
    frame: pd.DataFrame, bad: Any, role: str, problem: str, remedy: str, cells: Any = None
) -> None:
    """If any row is marked bad, stop and name the file, the first such row and the column.

    With `cells`, the first bad one is quoted as the subject of `problem`.

    Parameters
    ----------
    frame, bad, role
        The checked table, a mark for each row, and the column to name.
    problem, remedy, cells
        The words of the message.

    Returns
    -------
    None
        If no row is marked.

    Examples
    --------
    >>> rows = pd.DataFrame({"cost": [1, 2]})
    >>> refuse_rows(rows, rows["cost"] < 0, "cost", "the cost is negative", "Correct it.")
    """
    marked = np.asarray(bad)
    if not marked.any():
        return
    first = int(marked.argmax())
    file = origin(frame)
    column = column_of(frame, role)
    row = frame.index[first]
    if len(parts := facts_of(frame).parts) > 1:
        file = parts[row // STRIDE]
        row = row % STRIDE
    more = f" (and {fmt.count(marked.sum() - 1, 'more row')})" if marked.sum() > 1 else ""
    quoted = "" if cells is None else f"'{cell_text(cells.iloc[first])[:40]}' "
    raise BadRows(
        f"{file}, row {row}{more}, column '{column}': {quoted}{problem}. {remedy}",
        marked,
        f"column '{column}': {quoted and 'the cell '}{problem}",
    )


def unit_to_apply(rows: pd.DataFrame, role: str, parameter: str, given: str) -> str:
    """The unit that a parameter gives, unless the reader has applied the header's already."""
    stated = facts_of(rows).units.get(role)
    if stated not in PER_YEAR:
        return given
    if given not in (stated, "years"):
        raise InputError(
            f"Parameter {parameter} says {given}, but column '{column_of(rows, role)}' of"
            f" {origin(rows)} says {stated}. Correct one of them."
        )
    return "years"


def years_in(rows: pd.DataFrame, role: str = "year", after: int = PLACEHOLDER_YEAR) -> Array:
    """A column that may have been copied as text, as calendar years; NaN where a cell is none."""
    years = parse_years(Grid("", pd.DataFrame({role: rows[role]})), role).values
    return np.where((years > after) & (years < 2200), years, np.nan)


def calendar_years(rows: pd.DataFrame, role: str = "year", after: int = 1800) -> Array:
    """Each row's calendar year; all are missing if no row has one.

    Among calendar years, a cell that is none is refused. So is a year that has not come yet, or
    that stands alone with a few rows, far from all others.
    """
    years = years_in(rows, role, after) if role in rows else np.full(len(rows), np.nan)
    if np.isnan(years).all():
        return years
    sizes = pd.Series(years).value_counts().sort_index()
    gaps = np.diff(sizes.index, prepend=-np.inf, append=np.inf)
    is_stray = (np.minimum(gaps[:-1], gaps[1:]) > _STRAY_GAP) & (sizes < sizes.max() / 10)
    is_bad = ~(years <= year_of(np.array(today())) + 1) | np.isin(years, sizes.index[is_stray])
    refuse_rows(rows, is_bad, role, "is no year of the study", "Correct it.", rows[role])
    return years.astype(int)


def period_of(rows: pd.DataFrame) -> StudyPeriod:
    """The length of the study, as the reader found it, or else by the column `year`."""
    return facts_of(rows).length or StudyPeriod.of_labels(rows.get("year", pd.Series()))


def from_json(path: str | Path, frame: pd.DataFrame) -> Dataset:
    """For the record of the inputs: the `frame` that a JSON file of an earlier run has given."""
    name, sha256 = Path(path).name, hashlib.sha256(Path(path).read_bytes()).hexdigest()
    rows = with_facts(frame, file=name)
    return Dataset(rows, Source(path), name, sha256, "JSON", (), (), (Part(name, sha256),))
