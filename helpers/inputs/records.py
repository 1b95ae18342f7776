"""One row per life, with dates or with an age and a time, as exposure and events by cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import InputError
from helpers.inputs.cells.ages import OLDEST
from helpers.inputs.cells.dates import PER_YEAR, read_date
from helpers.inputs.cells.labels import as_levels, find_level
from helpers.inputs.dataset import column_of, origin, refuse_rows
from helpers.inputs.grid import YEAR
from helpers.inputs.roles import Form, Role
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year, split_exposure, year_of

_STATUS = Role(
    "status",
    "reason for the exit",
    "label",
    "exit_reason abgangsgrund",
    optional=True,
    blank_ok=True,
)
_DATES = (
    Role(
        "entry_date",
        "date when observation began",
        "date",
        "issue_date start_date eintritt eintrittsdatum beginn",
    ),
    Role(
        "exit_date",
        "date when it ended; empty while in force",
        "date",
        "end_date term_date termination_date austritt austrittsdatum abgangsdatum",
        optional=True,
        blank_ok=True,
    ),
    _STATUS,
    Role(
        "death_date",
        "date of the event; empty without one",
        "date",
        "date_of_death event_date todesdatum",
        optional=True,
        blank_ok=True,
    ),
)
BIRTH = Role("birth_date", "date of birth", "date", "date_of_birth dob birthdate geburtsdatum")
ENTRY_AGE = Role(
    "entry_age",
    "exact age when observation began",
    aliases="issue_age eintrittsalter age alter",
    additive=False,
)
TIME = Role("time", "time observed", aliases="time_observed duration dauer beobachtungsdauer")
DIED = Role("died", "end of observation by the event: 1 or 0", "flag", "death dead gestorben tod")
_NEVER = 100_000  # days since 1970; a later exit, such as 31.12.9999, means none


def dated_forms(*others: Role, entry_age: Role = ENTRY_AGE) -> tuple[Form, ...]:
    """The two forms of dated records, with further roles."""
    return (
        Form("dated records", (BIRTH, *_DATES, *others)),
        Form("dated records with an entry age", (entry_age, *_DATES, *others)),
    )


@dataclass(frozen=True)
class Observation:
    """How records are split. `usual_events` are tried if `event` is empty."""

    study: Sequence[Any] | None = None
    event: Sequence[Any] | None = None
    age_basis: str | None = None
    time_unit: str = "years"
    usual_events: str = ""


def _days(rows: pd.DataFrame, role: str) -> Array:
    if role not in rows:
        return np.full(len(rows), nan)
    seconds = rows[role].to_numpy("datetime64[s]")
    days = seconds.view(np.int64) / 86_400
    days[np.isnat(seconds) | (days > _NEVER)] = nan
    return days


def _events(rows: pd.DataFrame, how: Observation) -> list[str]:
    """The values of `status` that count."""
    levels = list(as_levels(rows["status"]).categories)
    usual = f"{how.usual_events} true yes" + " 1" * (set(levels) <= {"0", "1"})  # else just a code
    found = [find_level(value, levels) for value in how.event or usual.split()]
    if (how.event and None in found) or not any(found):
        problem = (
            f"has no value '{how.event[found.index(None)]}'"
            if how.event
            else "does not show which exits count"
        )
        raise InputError(
            f"{origin(rows)}, column '{column_of(rows, 'status')}' {problem}. Set the parameter"
            f" event to some of {fmt.listing(levels, 12) or 'its values, once it has any'}."
        )
    return list(filter(None, found))


def check_records(rows: pd.DataFrame, how: Observation) -> None:
    """Refuse dates out of order, and lives that would be too old."""
    if "time" in rows:
        too_old = rows["entry_age"] + rows["time"] / PER_YEAR[how.time_unit] > OLDEST
        return refuse_rows(
            rows,
            too_old,
            "time",
            f"the life would be older than {OLDEST}",
            "If the time is in months or days, set the parameter time_unit.",
        )
    if "death_date" not in rows and not {"status", "exit_date"} <= set(rows):
        raise InputError(
            f"{origin(rows)} needs the roles status and exit_date, or death_date. Name them in the"
            " parameter columns."
        )
    entry = _days(rows, "entry_date")
    refuse_rows(
        rows, np.isnan(entry), "entry_date", "the date is missing or too late", "Correct it."
    )
    age = (
        (entry - _days(rows, "birth_date")) / YEAR_DAYS
        if "birth_date" in rows
        else rows["entry_age"].to_numpy()
    )
    role = "birth_date" if "birth_date" in rows else "entry_age"
    refuse_rows(rows, ~(age >= 0), role, "the birth comes after the entry", "Correct the dates.")
    refuse_rows(rows, age > OLDEST, role, f"the life would be older than {OLDEST}", "Correct it.")
    for role in ("exit_date", "death_date"):
        if role in rows:
            refuse_rows(
                rows,
                _days(rows, role) < entry,
                role,
                "the date comes before the entry",
                "Correct the dates.",
            )
    if "death_date" not in rows:
        undated = as_levels(rows["status"]).isin(_events(rows, how)) & np.isnan(
            _days(rows, "exit_date")
        )
        refuse_rows(rows, undated, "exit_date", "an event has no date", "Fill it in.")


def _study(values: Sequence[Any]) -> tuple[float, float]:
    """From the start of the first day to the end of the last. A year stands for all of it."""
    days = [
        read_date(f"{value}-{day}" if YEAR.fullmatch(str(value)) else value)
        for value, day in zip(values, ("01-01", "12-31"), strict=True)
    ]
    if any(a != b for a, b in days) or days[0][0] > days[1][0]:
        raise InputError(
            "Parameter study: give the first and the last day, such as [2015-01-01, 2019-12-31]."
        )
    return days[0][0], days[1][0] + 1


def refuse_study(rows: pd.DataFrame, study: Sequence[Any] | None) -> None:
    """Refuse a study period for rows that have no dates."""
    if study:
        raise InputError(
            f"Parameter study needs dated records, and {origin(rows)} has none. Remove it; select"
            " can choose years."
        )


def _entry_ages(rows: pd.DataFrame, how: Observation, warnings: list[str]) -> Array:
    ages = rows["entry_age"].to_numpy(float)
    if how.age_basis is None and not (ages % 1).any():
        warnings.append(
            "The ages at entry are whole numbers, and are taken as exact, which suits ages"
            " nearest birthday. If they are ages last birthday, the lives are half a year older:"
            " set age_basis to last."
        )
    return ages + 0.5 * (how.age_basis == "last")


def _spans(rows: pd.DataFrame, how: Observation, warnings: list[str]) -> list[Array]:
    """Birth, entry, the start and end of observation, and whether that ends in an event."""
    if "time" in rows:
        refuse_study(rows, how.study)
        entry = (np.asarray(rows.get("entry_year", np.full(len(rows), 1970))) - 1970.0) * YEAR_DAYS
        # An event at the very end of a year belongs to that year.
        end = entry + np.maximum(
            rows["time"].to_numpy() / PER_YEAR[how.time_unit] * YEAR_DAYS - 1e-9, 2e-9
        )
        return [
            entry - _entry_ages(rows, how, warnings) * YEAR_DAYS,
            entry,
            entry,
            end,
            rows["died"].to_numpy() > 0,
        ]
    entry, end = _days(rows, "entry_date"), _days(rows, "exit_date")
    if "birth_date" in rows:
        birth = _days(rows, "birth_date")
    else:
        ages = _entry_ages(rows, how, warnings)
        whole, year = ages.astype(int), year_of(entry)
        birth = np.rint(
            new_year(year - whole) + entry - new_year(year) - (ages - whole) * YEAR_DAYS
        )
    if "death_date" in rows:
        death = _days(rows, "death_date")
        if late := np.count_nonzero(death > end):
            warnings.append(f"Events after the exit date do not count: {late:,}.")
        event, end = np.isfinite(death) & ~(death > end), np.fmin(end, death)
    else:
        event = as_levels(rows["status"]).isin(counted := _events(rows, how))
        warnings += [
            f"Exits with the status {fmt.listing(map(repr, counted))} count as events; the"
            " parameter event names others."
        ] * (not how.event)
    first, last = (
        _study(how.study) if how.study else (-inf, np.floor(np.fmax(entry, end).max()) + 1)
    )
    if not how.study and np.isnan(end).any():
        warnings.append(
            f"Lives in force are observed to {np.datetime64(int(last) - 1, 'D')}, the latest date"
            " in the file. Set the parameter study to the period for which all events are known."
        )
    return [
        birth,
        entry,
        np.maximum(entry, first),
        np.fmin(end, last),
        event & (end >= first) & (end < last),
    ]


def split_records(
    rows: pd.DataFrame, by: Sequence[str], how: Observation, warnings: list[str]
) -> pd.DataFrame:
    """The columns of `split_exposure`, with those in `by` for its group.

    A cell with an event and no time, as on the day of entry, gets half a day.
    """
    check_records(rows, how)
    spans = _spans(rows, how, warnings)
    seen = (spans[3] > spans[2]) | spans[4]
    if not seen.any():
        raise InputError(
            f"{origin(rows)}: no life is observed. Check the dates and the parameter study."
        )
    kept: Any = slice(None) if seen.all() else seen
    levels, group = {name: as_levels(rows[name]) for name in by}, np.zeros(len(rows), np.int64)
    for column in levels.values():
        group = pd.factorize(group * (len(column.categories) + 1) + column.codes)[0]
    example = np.zeros(group.max() + 1, np.intp)
    example[group] = np.arange(len(group))
    amount = (
        rows["amount"].to_numpy(float)[kept] if "amount" in rows and "amount" not in by else None
    )
    birth, entry, start, end, event = (values[kept] for values in spans)
    cells = split_exposure(
        birth, entry, start, end, event, group[kept], amount, is_real="time" not in rows
    )
    cells.loc[cells["exposure"] < 1e-7, "exposure"] = 0.5 / YEAR_DAYS
    first = example[cells.pop("group")]
    cells = cells.drop(columns=["year"] * ("time" in rows and "entry_year" not in rows))
    cells = cells.assign(**{name: column[first] for name, column in levels.items()})
    cells.attrs = {
        "file": origin(rows),
        "columns": {name: column_of(rows, name) for name in by},
        "split": True,
    }
    return cells


def within_ages(
    cells: pd.DataFrame, ages: Sequence[int] | None, noun: str, warnings: list[str]
) -> pd.DataFrame:
    """Split records at the chosen ages, with a word on the rest."""
    if not ages or (inside := cells["age"].between(*ages)).all():
        return cells
    years, events = cells.loc[~inside, ["exposure", "events"]].sum()
    warnings.append(
        f"Outside the chosen ages, and left out: {fmt.count(round(years), 'year')} and"
        f" {fmt.count(events, noun)}."
    )
    return cells[inside]
