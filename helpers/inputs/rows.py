"""A checked table, which knows where it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from helpers.errors import InputError, suggest

OTHER = "(other) "  # before the name of a column that was kept without having a role


@dataclass(frozen=True)
class Facts:
    """What the reader knows of a table beyond its cells. The mappings go by role."""

    file: str = "the table"
    parts: tuple[str, ...] = ()  # the files or sheets that were stacked
    title: str = ""  # the text above the header
    columns: Mapping[str, str] = field(default_factory=dict)  # what the file calls each role
    selected: Mapping[str, str] = field(default_factory=dict)  # and each key of `select`
    factors: tuple[str, ...] = ()  # the columns that were asked for beside the roles
    unused: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)  # as the file states them
    codes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # behind value labels
    derived: tuple[str, ...] = ()  # columns that come from dates, or from a second file
    period: tuple[float, float] | None = None  # of split lives, in days since 1970
    is_split: bool = False  # whether these are single lives, split by age
    choice: tuple[Mapping[str, Any], ...] = ()  # of the factors, if they were not named
    steps: tuple[Mapping[str, Any], ...] = ()  # from a joined file's totals to those in use


class Rows(pd.DataFrame):
    """A DataFrame whose `facts` stay with it through selections and assignments."""

    _metadata = ["facts"]  # noqa: RUF012
    facts = Facts()

    @property
    def _constructor(self) -> type["Rows"]:
        return Rows


def facts_of(frame: pd.DataFrame) -> Facts:
    """The facts of any DataFrame. One that the reader has not seen has none."""
    return vars(frame).get("facts") or Facts()


def with_facts(frame: pd.DataFrame, facts: Facts | None = None, **changes: Any) -> Rows:
    """The same cells with other facts: by default their own, with some changes."""
    rows = Rows(frame)
    rows.facts = replace(facts or facts_of(frame), **changes)
    return rows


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
        if name not in frame:
            raise InputError(f"{origin(frame)} has no column '{name}'. {suggest(name, frame)}")
