"""One row per life: when it is observed, and the exposure and events that it gives by cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Aside, Doubt, InputError
from helpers.inputs import plausible
from helpers.inputs.cells.dates import OLDEST, is_day, read_date, today
from helpers.inputs.cells.labels import as_levels, find_level, identities
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import (
    STRIDE,
    Dataset,
    Facts,
    column_of,
    facts_of,
    origin,
    refuse_rows,
    unit_to_apply,
    with_facts,
)
from helpers.inputs.grid import YEAR_TEXT, cell_text
from helpers.inputs.matching import Sample
from helpers.inputs.period import StudyPeriod
from helpers.inputs.roles import POLICY, Form, Role
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year, split_exposure, year_of

_INSTANT = 1e-9  # days; an event at the very end of a year belongs to that year
_STATUS = Role(
    "status",
    "reason for the exit",
    "label",
    "exit_reason abgangsgrund | died death dead gestorben tod",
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
        "end_date term_date termination_date austritt austrittsdatum abgangsdatum | lapse_date"
        " date_of_lapse surrender_date cancellation_date withdrawal_date stornodatum",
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
# The stems of the usual words for being in force, or for leaving in a way that is known
_OTHER_EXITS = (
    "(?i)^(?:0|n|no|nein|false|if|pup)$|activ|aktiv|alive|living|lebt|lebend|surviv|force|kraft|bestand"
    "|laufend|open|current|paying|paid|beitragsfrei|censor|zensi|end|laps|storn|surrender|rückkauf"
    "|rueckkauf|cancel|künd|kuend|withdr|terminat|left|exit|austritt|expir|matur|ablauf|conver"
    "|transfer|migr|lost|retire|pension|death|dead|died|tod|gestorben"
)
_FEW_LIVES = 20  # a share is taken of at least so many
_ENDS = ("exit_date", "death_date", "time", "exit_age")
_CHANCE_ERRORS = 4  # standard errors by which matches must exceed those of chance


@dataclass(frozen=True)
class Observation:
    """How records are split. `usual_events` are tried if `event` is empty."""

    study: Sequence[Any] | None = None
    event: Sequence[Any] | None = None
    age_basis: str | None = None
    time_unit: str = "years"
    usual_events: str = ""
    materiality: float = 0.03  # the share of the events that may be in question without a doubt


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


def _unknown_statuses(
    rows: pd.DataFrame, how: Observation, has_left: Array, is_event: Array
) -> list[str]:
    """A warning of exits that are not plainly events, nor plainly none; a doubt if they matter."""
    sizes = rows["status"][has_left].astype(object).value_counts()
    is_like_event = sizes.index.astype(str).str.contains(
        "|".join(how.usual_events.split()), case=False
    )
    unknown = sizes[is_like_event | ~sizes.index.astype(str).str.contains(_OTHER_EXITS)]
    if unknown.empty:
        return []
    text = (
        f"{origin(rows)}: {fmt.count(unknown.sum(), 'exit')} with the status"
        f" {fmt.listing(map(repr, unknown.index))} may or may not be events, and do not count. List"
        " all that do in the parameter event."
    )
    return [Doubt(text) if unknown.sum() > how.materiality * is_event.sum() else text]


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
        if not how.event and "death_date" not in rows:
            warnings += _unknown_statuses(rows, how, ~by_status & np.isfinite(leaving), by_status)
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


def life_forms(
    *others: Role, timed: Sequence[Role] = (), entry_age: Role = ENTRY_AGE, time: Role = TIME
) -> tuple[Form, ...]:
    """The forms of single lives, the surest first. All have the `others`, and some the `timed`.

    A date or an age of exit beats a duration, which may be the policy's term. Without one, only a
    duration shows who has left alive.
    """
    starts = {"dated records": BIRTH, "dated records with an entry age": entry_age}
    entry, leaving, *events = _DATES
    rest = (POLICY, *others)
    with_exits = (entry, replace(leaving, optional=False), *events, *rest)
    by_status_or_date = (("status",), ("death_date",))
    return (
        *(
            Form(name, (start, *with_exits), either=by_status_or_date, decisive=True)
            for name, start in starts.items()
        ),
        Form(
            "one row per life, with an exit age",
            (entry_age, EXIT_AGE, DIED, *timed, *rest),
            decisive=True,
        ),
        Form("one row per life", (entry_age, time, DIED, *timed, *rest)),
        *(
            Form(name, (start, *_DATES, *rest), either=(("death_date",),), decisive=True)
            for name, start in starts.items()
        ),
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
    dataset = counted_once(dataset.screened(lambda rows: check_records(rows, how)))
    return dataset.warned(*_unseen_exits(dataset.frame, how), *_idle_survivors(dataset.frame, how))


def _unseen_exits(rows: pd.DataFrame, how: Observation) -> Iterator[str]:
    """Unused dates, or statuses, that would end the observation of lives who have no exit."""
    if "entry_date" not in rows:
        return
    facts = facts_of(rows)
    remedy = "Give one column with the date of every exit, as exit_date in the parameter columns."
    if facts.sample and (names := _dates_of_leaving(facts.sample, facts)):
        yield Doubt(
            f"{origin(rows)}: column {fmt.listing(map(repr, names))} has dates for lives that have"
            f" no exit, and is not used. If they left then, the exposure is too high. {remedy}"
        )
    elif "exit_date" not in rows and "status" in rows:
        _, event = exits(rows, how, [])
        if len(kinds := rows["status"][~event].dropna().unique()) > 1:
            yield Doubt(
                f"{origin(rows)}: lives with the status {fmt.listing(map(repr, kinds))} in column"
                f" '{column_of(rows, 'status')}' have no exit, and are all observed to the end. If"
                f" some have left, the exposure is too high. {remedy}"
            )


def _dates_of_leaving(sample: Sample, facts: Facts) -> list[str]:
    """The unused columns with dates for some of the open lives. All have a date of issue."""
    ends = [facts.columns[role] for role in ("exit_date", "death_date") if role in facts.columns]
    is_dated = pd.DataFrame(
        {name: sample.texts(name).map(is_day) for name in (*ends, *facts.unused)}
    )
    shares = is_dated[~is_dated[ends].any(axis=1)].mean()
    return [
        name
        for name, share in shares.items()
        if 0 < share < 1
        or (share == 1 and "exit_date" not in facts.columns and sample.texts(name).nunique() > 1)
    ]


def _idle_survivors(rows: pd.DataFrame, how: Observation) -> list[str]:
    """A doubt if many who did not die were observed for no time, as when only deaths have one."""
    if "entry_date" in rows:
        end, event = exits(rows, how, [])
        is_idle = end == days_of(rows, "entry_date")
    else:
        event = rows["died"].to_numpy() > 0
        is_idle = years_observed(rows, how) == 0
    share = is_idle[~event].sum() / max(np.sum(~event), _FEW_LIVES)
    return plausible.doubts(plausible.IDLE_SURVIVORS, share, rows, "exit_date", "exit_age", "time")


def split_records(
    rows: pd.DataFrame, by: Sequence[str], how: Observation, warnings: list[str]
) -> pd.DataFrame:
    """The columns of `split_exposure`, with those in `by` for its group.

    A cell with an event and no time, as on the day of entry, gets half a day.
    """
    check_records(rows, how)
    spans = time_at_risk(rows, how, warnings)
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
    length = StudyPeriod((period[1] - period[0]) / YEAR_DAYS, "")
    return with_facts(cells, facts_of(rows), parts=(), is_split=True, period=period, length=length)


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


def counted_once(dataset: Dataset) -> Dataset:
    """Of a policy in several tables, keep the row of the latest. Without policies, refuse it."""
    rows = dataset.frame
    table = rows.index.to_numpy() // STRIDE
    start = [
        role for role in ("birth_date", "entry_age", "entry_date", "entry_year") if role in rows
    ]
    if "policy" not in rows:
        _refuse_repeats(rows, table, start)
        return dataset
    keys = pd.DataFrame(rows[start]).assign(policy=identities(rows["policy"])[0])
    is_known = keys["policy"] >= 0
    if table.any():
        recency = pd.Series(_recency(rows, table), rows.index)
        by_policy = recency.groupby([keys[name] for name in keys], dropna=False)
        outdated = is_known & (recency < by_policy.transform("max"))
        if outdated.any():
            text = (
                f"{dataset.name}: {fmt.count(outdated.sum(), 'policy is', 'policies are')}"
                f" repeated in a later extract. Each counts once, as the latest has it."
            )
            dataset = dataset.without(outdated, "repeated in a later extract").warned(text)
            keys = keys[~outdated]
            is_known = is_known[~outdated]
        _refuse_overlaps(dataset.frame[is_known], keys[is_known])
    if (again := is_known & keys.duplicated()).any():
        text = (
            f"{dataset.name}: {fmt.count(again.sum(), 'row repeats', 'rows repeat')} a policy and"
            f" its entry, from row {again.idxmax() % STRIDE}, and each counts. If extracts were"
            f" pasted together, give them as files of their own; if the rows are separate covers,"
            f" give each a policy number of its own."
        )
        # Covers of one policy mostly end together; a later extract knows more than an earlier one.
        ends = [role for role in _ENDS if role in rows]
        is_same = keys.join(pd.DataFrame(dataset.frame[ends])).duplicated()
        dataset = dataset.warned(Doubt(text) if (again & ~is_same).any() else text)
    return dataset


def _recency(rows: pd.DataFrame, table: Array) -> Array:
    """Each row's table, ranked by the latest day or longest time that it knows of."""
    if "entry_date" in rows:
        days = [days_of(rows, role) for role in ("entry_date", "exit_date", "death_date")]
        latest = np.fmax.reduce([np.where(own <= today(), own, np.nan) for own in days])
    else:
        latest = rows["time" if "time" in rows else "exit_age"].to_numpy()
    return pd.Series(latest).groupby(table).max().rank(method="first")[table].to_numpy()


def _refuse_overlaps(rows: pd.DataFrame, keys: pd.DataFrame) -> None:
    """Extracts may cut a policy into periods, but these must follow one another."""
    if "entry_date" not in rows:
        return
    periods = pd.DataFrame(
        {
            "entry": days_of(rows, "entry_date"),
            "end": np.fmin(days_of(rows, "exit_date"), days_of(rows, "death_date")),
            "table": rows.index // STRIDE,
        },
        rows.index,
    ).sort_values("entry")
    same = [keys[name] for name in ("policy", "birth_date") if name in keys]
    before = periods.groupby(same).shift()
    overlaps = (before["table"] - periods["table"]).abs().gt(0) & ~(
        before["end"] <= periods["entry"]
    )
    refuse_rows(
        rows,
        overlaps.reindex(rows.index),
        "policy",
        "this policy is in another extract too, for a period that overlaps",
        "Give each period its exit date, or use the latest extract alone.",
    )


def _refuse_repeats(rows: pd.DataFrame, table: Array, start: list[str]) -> None:
    """Two lives may share birth and entry by chance; shuffling the births shows how often."""
    if len(start) < 2:
        start = [*start, *(role for role in ("time", "exit_age") if role in rows)]

    def prints(part: pd.DataFrame) -> pd.Series:
        return pd.util.hash_pandas_object(part, index=False)

    columns = [*start, *(["sex"] if "sex" in rows else [])]
    for i, j in combinations(np.unique(table), 2):
        one = pd.DataFrame(rows.loc[table == i, columns])
        other = prints(pd.DataFrame(rows.loc[table == j, columns]))
        shuffled = one.copy()
        shuffled[start[0]] = one[start[0]].sample(frac=1, random_state=0).to_numpy()
        matches = prints(one).isin(other).sum()
        chance = prints(shuffled).isin(other).sum()
        if matches > 1.5 * chance + _CHANCE_ERRORS * np.sqrt(chance) + 1:
            parts = facts_of(rows).parts
            raise InputError(
                f"{parts[i]} and {parts[j]} overlap: {fmt.count(matches, 'life is', 'lives are')}"
                f" in both, and would count twice. Name the role policy in the parameter columns,"
                f" so that each counts once, or use the latest extract alone."
            )
