"""One row per life, with dates or with an age and a time, as exposure and events by cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs import plausible
from helpers.inputs.cells.ages import OLDEST
from helpers.inputs.cells.dates import today
from helpers.inputs.cells.labels import as_levels
from helpers.inputs.dataset import Dataset, refuse_rows
from helpers.inputs.extracts import counted_once
from helpers.inputs.roles import POLICY, Form, Role
from helpers.inputs.rows import facts_of, origin, with_facts
from helpers.inputs.spans import Observation, days_of, exits, spans_of, years_observed
from helpers.numerics.exposure import YEAR_DAYS, split_exposure, year_of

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
    unit="time",
    additive=False,
)
TIME = Role(
    "time", "time observed", aliases="time_observed duration dauer beobachtungsdauer", unit="time"
)
_AHEAD = 5 * YEAR_DAYS  # so long before it begins, a policy may be in a file
DIED = Role("died", "end of observation by the event: 1 or 0", "flag", "death dead gestorben tod")


EXIT_AGE = Role(
    "exit_age",
    "exact age when it ended",
    aliases="austrittsalter age_at_exit",
    additive=False,
    unit="time",
)


def timed_forms(*others: Role, entry_age: Role = ENTRY_AGE, time: Role = TIME) -> tuple[Form, ...]:
    """The two forms of lives without dates, with further roles."""
    return (
        Form("one row per life", (entry_age, time, DIED, POLICY, *others)),
        Form("one row per life, with an exit age", (entry_age, EXIT_AGE, DIED, POLICY, *others)),
    )


def dated_forms(*others: Role, entry_age: Role = ENTRY_AGE) -> tuple[Form, ...]:
    """The two forms of dated records, with further roles."""
    return (
        Form("dated records", (BIRTH, *_DATES, POLICY, *others)),
        Form("dated records with an entry age", (entry_age, *_DATES, POLICY, *others)),
    )


def check_records(rows: pd.DataFrame, how: Observation) -> None:
    """Refuse dates out of order or in the future, and lives that would be too old."""
    too_old = f"the life would be older than {OLDEST}"
    if "entry_date" not in rows:
        last_age = rows["entry_age"] + years_observed(rows, how)
        remedy = "If the time is in months or days, set the parameter time_unit."
        role = "time" if "time" in rows else "exit_age"
        refuse_rows(rows, last_age > OLDEST, role, too_old, remedy)
        is_early = last_age < rows["entry_age"]
        refuse_rows(rows, is_early, role, "the exit comes before the entry", "Correct the ages.")
        if "entry_year" in rows:
            is_late = rows["entry_year"] >= year_of(np.array(today())) + 1
            refuse_rows(rows, is_late, "entry_year", "the year lies in the future", "Correct it.")
        return
    if "death_date" not in rows and not {"status", "exit_date"} <= set(rows):
        raise InputError(
            f"{origin(rows)} needs the roles status and exit_date, or death_date. Name them in the"
            " parameter columns."
        )
    entry = days_of(rows, "entry_date")
    is_possible = entry <= today() + _AHEAD
    refuse_rows(rows, ~is_possible, "entry_date", "the date is missing or too late", "Correct it.")
    if "birth_date" in rows:
        role = "birth_date"
        age = (entry - days_of(rows, role)) / YEAR_DAYS
    else:
        role = "entry_age"
        age = rows[role].to_numpy()
    refuse_rows(rows, ~(age >= 0), role, "the birth comes after the entry", "Correct the dates.")
    refuse_rows(rows, age > OLDEST, role, too_old, "Correct it.")
    for role in ("exit_date", "death_date"):
        is_early = days_of(rows, role) < entry
        refuse_rows(rows, is_early, role, "the date comes before the entry", "Correct the dates.")
    end, event = exits(rows, how, [])
    role = "death_date" if "death_date" in rows else "exit_date"
    problem = "the status shows an event that has no date"
    refuse_rows(rows, event & np.isnan(end), role, problem, "Fill it in.")
    refuse_rows(rows, event & (end > today()), role, "the event lies in the future", "Correct it.")


def checked_records(dataset: Dataset, how: Observation) -> Dataset:
    """Lives that are in order, each counted once."""
    return counted_once(dataset.screened(lambda rows: check_records(rows, how)))


def split_records(
    rows: pd.DataFrame, by: Sequence[str], how: Observation, warnings: list[str]
) -> pd.DataFrame:
    """The columns of `split_exposure`, with those in `by` for its group.

    A cell with an event and no time, as on the day of entry, gets half a day.
    """
    check_records(rows, how)
    spans = spans_of(rows, how, warnings)
    if not spans.seen.any():
        raise InputError(
            f"{origin(rows)}: no life is observed. Check the dates and the parameter study."
        )
    kept: Any = slice(None) if spans.seen.all() else spans.seen
    levels = {name: as_levels(rows[name]) for name in by}
    group = np.zeros(len(rows), np.int64)
    for column in levels.values():
        group = pd.factorize(group * (len(column.categories) + 1) + column.codes)[0]
    example = np.zeros(group.max() + 1, np.intp)
    example[group] = np.arange(len(group))
    has_amount = "amount" in rows and "amount" not in by
    cells = split_exposure(
        spans.birth[kept],
        spans.entry[kept],
        spans.start[kept],
        spans.end[kept],
        spans.event[kept],
        group[kept],
        rows["amount"].to_numpy(float)[kept] if has_amount else None,
        is_real="entry_date" in rows,
    )
    cells.loc[cells["exposure"] < 1e-7, "exposure"] = 0.5 / YEAR_DAYS
    first = example[cells.pop("group")]
    for name, column in levels.items():
        cells[name] = column[first]
    period = spans.start[kept].min(), spans.end[kept].max()
    if "entry_date" not in rows and "entry_year" not in rows:
        return with_facts(cells.drop(columns="year"), facts_of(rows), parts=(), is_split=True)
    return with_facts(cells, facts_of(rows), parts=(), is_split=True, period=period)


def within_ages(
    cells: pd.DataFrame, ages: Sequence[int] | None, role: str, noun: str, warnings: list[str]
) -> pd.DataFrame:
    """Split records at the chosen ages, with a word on the rest and on any that are too old.

    The column `role` counts the events, each of which is called a `noun`.
    """
    if ages and not (inside := cells["age"].between(*ages)).all():
        years, events = cells.loc[~inside, ["exposure", role]].sum()
        warnings.append(
            Aside(
                f"Outside the chosen ages, and left out: {fmt.count(round(years), 'year')} and"
                f" {fmt.count(events, noun)}."
            )
        )
        cells = cells[inside]
    roles = ("birth_date", "entry_age", "exit_date", "time")
    warnings += plausible.doubts(plausible.OLDEST_LIFE, cells["age"].max(), cells, *roles)
    return cells
