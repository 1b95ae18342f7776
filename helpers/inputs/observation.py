"""From when to when each life is observed, and whether that ends in an event."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs.cells.dates import read_date, today
from helpers.inputs.cells.labels import as_levels, find_level
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import column_of, facts_of, origin, unit_to_apply
from helpers.inputs.grid import YEAR_TEXT, cell_text
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year, year_of

_INSTANT = 1e-9  # days; an event at the very end of a year belongs to that year


@dataclass(frozen=True)
class Observation:
    """How records are split. `usual_events` are tried if `event` is empty."""

    study: Sequence[Any] | None = None
    event: Sequence[Any] | None = None
    age_basis: str | None = None
    time_unit: str = "years"
    usual_events: str = ""


@dataclass(frozen=True)
class TimeAtRisk:
    """For each life, in days since 1970. It is observed from `start` to `end`."""

    birth: Array
    entry: Array
    start: Array
    end: Array
    event: Array

    @property
    def seen(self) -> Array:
        """The lives that add time or an event."""
        return (self.end > self.start) | self.event


def days_of(rows: pd.DataFrame, role: str) -> Array:
    """A column of dates as days since 1970; NaN where it is empty or absent."""
    if role not in rows:
        return np.full(len(rows), nan)
    seconds = rows[role].to_numpy("datetime64[s]")
    days = seconds.view(np.int64) / 86_400
    days[np.isnat(seconds)] = nan
    return days


def years_observed(rows: pd.DataFrame, how: Observation) -> Array:
    """For lives without dates."""
    if "time" not in rows:
        return (rows["exit_age"] - rows["entry_age"]).to_numpy(float)
    unit = unit_to_apply(rows, "time", "time_unit", how.time_unit)
    return rows["time"].to_numpy(float) / PER_YEAR[unit]


def _counted_statuses(rows: pd.DataFrame, how: Observation) -> list[str]:
    """The values of `status` that are events: as given, or else as words and dates show."""
    status = as_levels(rows["status"])
    levels = list(status.categories)
    labels = {code: label for label, code in facts_of(rows).codes.get("status", {}).items()}
    is_flag = {*labels, *levels} - {*labels.values(), "0", "1", 0, 1} == set()

    def level_of(value: Any) -> str | None:
        code = find_level(value, map(cell_text, labels))
        label = next((labels[key] for key in labels if cell_text(key) == code), value)
        return find_level(value, levels) or find_level(label, levels)

    usual = [*how.usual_events.split(), "true", "yes", *([1] if is_flag else [])]
    found = [level_of(value) for value in how.event or usual]
    problem = ""
    if how.event and None in found:
        problem = f"has no value '{how.event[found.index(None)]}'"
    elif "death_date" in rows and not how.event:
        dated = _shares_with_a_date(rows)
        found += list(dated.index[dated > 0.5])
    elif not any(found):
        problem = "does not show which exits count"
    if problem:
        values = fmt.listing((f'"{level}"' for level in levels), 12)
        raise InputError(
            f"{origin(rows)}, column '{column_of(rows, 'status')}' {problem}. Set the parameter"
            f" event to some of {values or 'its values, once it has any'}."
        )
    return list(dict.fromkeys(filter(None, found)))


def _shares_with_a_date(rows: pd.DataFrame) -> pd.Series:
    """By status, the share of rows with an event on or before the exit."""
    death = days_of(rows, "death_date")
    is_dated = np.isfinite(death) & ~(death > days_of(rows, "exit_date"))
    return pd.Series(is_dated).groupby(as_levels(rows["status"]), observed=True).mean()


def exits(rows: pd.DataFrame, how: Observation, warnings: list[str]) -> tuple[Array, Array]:
    """Each life's last day, NaN while it is open, and whether an event falls on it.

    An event is shown by its date or by the status. Where only one of the two shows it, it counts.
    """
    leaving = days_of(rows, "exit_date")
    death = days_of(rows, "death_date")
    by_date = np.isfinite(death) & ~(death > leaving)
    by_status = np.zeros(len(rows), bool)
    if "status" in rows:
        status = as_levels(rows["status"])
        counted = _counted_statuses(rows, how)
        by_status = status.isin(counted)
        if counted and not how.event:
            warnings.append(
                Aside(
                    f"Exits with the status {fmt.listing(map(repr, counted))} count as events; the"
                    f" parameter event names others."
                )
            )
        words = set(how.usual_events.split())
        alike = [
            repr(level)
            for level in status.categories
            if level not in counted and words & set(re.findall(r"\w+", level.casefold()))
        ]
        if alike and not how.event:
            warnings.append(
                f"Exits with the status {fmt.listing(alike)} do not count as events. If they"
                " should, list all that do in the parameter event."
            )
        if counted and "death_date" in rows:
            dated = _shares_with_a_date(rows)
            other_kinds = by_date & status.isin(dated.index[dated == 1]) & ~by_status
            by_date &= ~other_kinds
            findings = {
                (
                    "have the status of an event but no date for it up to the exit, and count on"
                    " the day of exit"
                ): by_status & ~by_date,
                "have the date of an event but not its status, and count": by_date & ~by_status,
                "have the date of an event that the parameter event leaves out": other_kinds,
            }
            warnings += [
                f"{origin(rows)}: {fmt.number(marked.sum(), 0)} of the rows {text}."
                for text, marked in findings.items()
                if marked.any()
            ]
    if late := np.count_nonzero((death > leaving) & ~by_status):
        warnings.append(f"Events after the exit date do not count: {fmt.number(late, 0)}.")
    return np.fmin(leaving, death), by_date | by_status


def _stated_study(values: Sequence[Any]) -> tuple[float, float]:
    """From the start of the first day to the end of the last. A year stands for all of it."""
    days = [
        read_date(f"{value}-{day}" if YEAR_TEXT.fullmatch(str(value)) else value)
        for value, day in zip(values, ("01-01", "12-31"), strict=True)
    ]
    if any(a != b for a, b in days) or days[0][0] > days[1][0]:
        raise InputError(
            'Parameter study: give the first and the last day, such as ["2015-01-01",'
            ' "2019-12-31"].'
        )
    return days[0][0], days[1][0] + 1


def _study(
    how: Observation, entry: Array, end: Array, event: Array, warnings: list[str]
) -> tuple[float, float]:
    """The first day observed, and the day after the last. Nobody is observed in the future."""
    first, last = _stated_study(how.study) if how.study else (-inf, inf)
    if last <= today() + 1:
        return first, last
    planned = np.count_nonzero(end > today())
    if how.study or planned:  # a planned end that has passed by now looks like any exit
        known = np.r_[entry, end[event]]
        basis = "the last event or entry"
        reason = "The parameter study ends in the future. "
        if not how.study:
            reason = (
                f"Exit dates after today are taken as planned ends ({fmt.count(planned, 'row')}). "
            )
    else:
        known = np.r_[entry, end]
        basis = "the latest date in the file"
        reason = ""
    last = np.floor(np.max(known, initial=0, where=known <= today())) + 1
    if reason or np.isnan(end).any():
        warnings.append(
            f"{reason}Lives in force are observed to {np.datetime64(int(last) - 1, 'D')}, {basis}."
            " Set the parameter study to the period for which all events are known."
        )
    if waiting := np.count_nonzero(entry > today()):
        warnings.append(f"Lives that enter after today add nothing: {fmt.number(waiting, 0)}.")
    return first, last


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
            ' set age_basis to "last".'
        )
    return ages + 0.5 if how.age_basis == "last" else ages


def time_at_risk(rows: pd.DataFrame, how: Observation, warnings: list[str]) -> TimeAtRisk:
    """From dates, or from an age and a time, where every year has YEAR_DAYS days."""
    if "entry_date" not in rows:
        refuse_study(rows, how.study)
        entry_year = np.asarray(rows.get("entry_year", np.full(len(rows), 1970)))
        entry = (entry_year - 1970.0) * YEAR_DAYS
        birth = entry - _entry_ages(rows, how, warnings) * YEAR_DAYS
        days = np.maximum(years_observed(rows, how) * YEAR_DAYS - _INSTANT, 2 * _INSTANT)
        return TimeAtRisk(birth, entry, entry, entry + days, rows["died"].to_numpy() > 0)
    entry = days_of(rows, "entry_date")
    if "birth_date" in rows:
        birth = days_of(rows, "birth_date")
    else:
        ages = _entry_ages(rows, how, warnings)
        whole = ages.astype(int)
        year = year_of(entry)
        birthday = new_year(year - whole) + entry - new_year(year)
        birth = np.rint(birthday - (ages - whole) * YEAR_DAYS)
    end, event = exits(rows, how, warnings)
    first, last = _study(how, entry, end, event, warnings)
    in_study = event & (end >= first) & (end < last)
    return TimeAtRisk(birth, entry, np.maximum(entry, first), np.fmin(end, last), in_study)
