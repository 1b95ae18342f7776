"""Every form of input as the same rows: exposure, deaths and the standard, by age and factor."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import Aside, Doubt, InputError, warn_of
from helpers.excess_mortality.data import TOTALS, check_rows, listed_groups, observation
from helpers.excess_mortality.parameters import Parameters
from helpers.excess_mortality.standard import NoRate, Standard
from helpers.excess_mortality.table_files import UNIT_REMEDY
from helpers.inputs import as_levels, origin, plausible, refuse_rows
from helpers.inputs.cells.dates import parse_ages
from helpers.inputs.cells.labels import key_codes
from helpers.inputs.dataset import calendar_years, column_of, facts_of, require_columns, with_facts
from helpers.inputs.records import (
    Observation,
    refuse_study,
    split_records,
    time_at_risk,
    within_ages,
)
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS
from helpers.numerics.poisson import exact_interval

MISSING = "(missing)"  # the level of an empty cell
_NUMBERS = [
    *("age", "age_last", "year", "duration", "exposure", "deaths", "standard_rate", "expected"),
    *("alternative_rate", "amount_exposure", "square_exposure", "amount_events", "amount_claims"),
]
_IMPLAUSIBLE = 0.2  # of the standard; no insured group dies this rarely
_WILD = 10  # times the variance of counts
_REAL = 0.04  # by which true rates may stray from a smooth course, as cohorts make them
_MOST_POLICIES = 50  # of the average person; a column with more is no person's number


def prepare(rows: pd.DataFrame, **parameters: Any) -> pd.DataFrame:
    """Split lives by age, year and duration, and give each row its standard.

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    parameters
        As in `analyse`, such as `standard_table`, `groups` and `study`.

    Returns
    -------
    DataFrame
        With `age`, `exposure`, `deaths`, `standard_rate`, `expected` and the factors. `dispersion`
        is the variance of the deaths over their mean. Warnings are given as Python's.

    Examples
    --------
    >>> rows = pd.DataFrame({"age": [60], "exposure": 500, "deaths": 9, "standard_rate": 0.01})
    >>> em.prepare(rows)["expected"].tolist()
    [5.0]
    """
    given = Parameters(**Parameters.checked(parameters))
    notes: list[str] = []
    experience = experience_of(rows, Standard(given, rows, notes), listed_groups(given), notes)
    warn_of(notes)
    return experience


def groups_of(experience: pd.DataFrame) -> list[str]:
    """The columns that group the lives."""
    return list(experience.select_dtypes("category"))


def experience_of(
    rows: pd.DataFrame, standard: Standard, listed: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    """As `prepare`, with the `listed` groupings beside the roles `group` and `sex`."""
    given = standard.given
    require_columns(rows, listed)
    groups = [name for name in dict.fromkeys([*listed, "group", "sex"]) if name in rows]
    if groups:
        sizes = pd.Series({column_of(rows, own): rows[own].nunique(dropna=False) for own in groups})
        subject = f"The model, with {sizes.max():,} levels in column '{sizes.idxmax()}',"
        remedy = "Merge levels, or list fewer groups."
        limits.enforce("coefficients", 1 + (sizes - 1).sum(), subject, remedy)
    how = observation(given)
    if is_grouped := "age" in rows:
        require_columns(rows, ["exposure", "deaths"])
        refuse_study(rows, given.study)
        cells = _grouped(
            rows[rows["age"].between(*given.ages)] if given.ages else rows, given, notes
        )
    else:
        cells = within_ages(_split(rows, groups, how, notes), given.ages, "deaths", "death", notes)
    check_rows(cells)
    if (cells := cells[cells["exposure"] > 0]).empty:
        raise InputError(
            f"{origin(rows)} has no exposure at these ages. Check the columns and the parameter"
            " ages."
        )
    try:
        cells = standard.attach(cells, notes)
    except NoRate as lack:
        cell = cells[lack.marked].iloc[0]
        marked = rows.index == cell.name if is_grouped else _lives_through(rows, how, cell)
        refuse_rows(rows, marked, lack.role if lack.role in rows else rows.columns[0], *lack.args)
        raise
    cells = _with_totals(cells.assign(expected=cells["exposure"] * cells["standard_rate"]))
    notes += _plausibility(
        cells, is_unit_open=given.standard_unit is None and "expected" not in rows
    )
    names = {column_of(rows, name): name for name in reversed(groups)}  # one for each column
    factors = {name: _levels(cells[name]) for name in groups if name in names.values()}
    dispersion = 1.0 if is_grouped else _policies_per_death(rows, how, notes)
    return with_facts(
        cells.filter(_NUMBERS).assign(**factors, dispersion=dispersion), facts_of(cells)
    )


def _levels(column: pd.Series) -> pd.Categorical:
    levels = as_levels(column)
    return levels.add_categories(MISSING).fillna(MISSING) if levels.isna().any() else levels


def _grouped(rows: pd.DataFrame, given: Parameters, notes: list[str]) -> pd.DataFrame:
    """Grouped rows with the columns that split lives have."""
    notes += _sums_insured(rows)
    amounts = ["exposure", "deaths", "expected", "standard_rate", "alternative_rate", *TOTALS]
    unused = facts_of(rows).unused
    if unused and rows.duplicated(rows.columns.difference(amounts)).any():
        notes.append(
            f"Rows that differ only in {fmt.listing(unused)} are summed, which can hide an excess."
            " To compare them, list such a column in the parameter groups."
        )
    # To call probabilities rates is to ask for the paper's initial exposure times q.
    column = column_of(rows, "exposure")
    if given.standard_kind != "rate" and re.search("(?i)initial|anfangsbestand", column):
        notes.append(
            f"Column '{column}' is an initial exposure, as its name says, and was turned into years"
            " lived by taking off half a year for each death."
        )
        rows = rows.assign(
            exposure=np.maximum(rows["exposure"] - rows["deaths"] / 2, rows["exposure"] / 2)
        )
    if not np.isnan(years := calendar_years(rows)).any():
        rows = rows.assign(year=years)
    elif "year" in rows:
        if rows["year"].nunique() > 1:
            notes.append(
                Doubt(
                    f"{origin(rows)}, column '{column_of(rows, 'year')}' has no calendar years, so"
                    " all rows count as one period. Write the years with four digits."
                )
            )
        rows = rows.drop(columns="year")
    if "duration" in rows:
        rows = rows.assign(duration=parse_ages(rows["duration"])[0])
    elif "policy_year" in rows and np.isfinite(years := parse_ages(rows["policy_year"])[0]).any():
        remedy = "If the first year is 0, name the column as duration in the parameter columns."
        refuse_rows(rows, years < 1, "policy_year", "policy years count from 1", remedy)
        rows = rows.assign(duration=years - 1)
    totals = set(TOTALS).intersection(rows)
    if totals and (len(totals) < 2 or "amount_claims" not in totals):
        raise InputError(
            f"{origin(rows)}: totals of sums insured need amount_claims, with amount_exposure or"
            " amount_expected. Name the missing one in the parameter columns."
        )
    if "amount" not in rows or totals:
        return rows
    return rows.assign(
        amount_exposure=rows["amount"] * rows["exposure"],
        square_exposure=rows["amount"] ** 2 * rows["exposure"],
        amount_events=rows["amount"] * rows["deaths"],
    )


def _sums_insured(rows: pd.DataFrame) -> Iterator[str]:
    """A warning if the deaths are round or the years vast; a doubt if both, or if rates jump."""
    hit = rows["deaths"][rows["deaths"] > 0]
    signs = [len(hit) > 2 and not (hit % 100).any(), rows["exposure"].median() > 2e7]
    sums = rows.groupby("age")[["deaths", "exposure"]].sum().query("deaths > 0 and exposure > 0")
    # Third differences pass over any smooth course of the log rates.
    weights = np.diff(np.eye(len(sums)), 3, axis=0)
    bends = weights @ np.log(sums["deaths"] / sums["exposure"])
    chance = weights**2 @ (1 / sums["deaths"] + _REAL**2 / _WILD)
    jumps = len(bends) > 2 and np.median(bends**2 / chance) > 0.455 * _WILD  # a chi-square's median
    if jumps or any(signs):
        yield (Doubt if jumps or all(signs) else str)(
            f"{fmt.count(rows['deaths'].sum(), 'death')} in"
            f" {fmt.count(round(rows['exposure'].sum()), 'year')} look like sums insured. If they"
            " are, the ratio holds, but its credibility and every interval are far too sure. Give"
            " numbers of lives, and the sums in the roles for amounts."
        )


def _with_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Any totals of sums insured in the columns of split lives.

    Totals hide how the sums differ within a row. They are taken to differ as the claims show.
    """
    if "amount_claims" not in rows:
        return rows
    rate, claims = rows["standard_rate"], rows["amount_claims"]
    exposed = (
        rows["amount_expected"] / rate if "amount_expected" in rows else rows["amount_exposure"]
    )
    squares = exposed**2 / rows["exposure"]
    usual = squares @ rate / (exposed @ rate or 1)
    shown = claims @ (claims / rows["deaths"].clip(lower=1)) / (claims.sum() or 1)
    return rows.assign(
        amount_exposure=exposed,
        amount_events=claims,
        square_exposure=squares * max(shown / (usual or 1), 1),
    )


def _split(
    lives: pd.DataFrame, groups: Sequence[str], how: Observation, notes: list[str]
) -> pd.DataFrame:
    """Exposure and deaths by cell. A life's expected deaths are spread evenly over its time."""
    cells = split_records(lives, groups, how, notes).rename(columns={"events": "deaths"})
    if "expected" not in lives:
        return cells
    spans = time_at_risk(lives, how, [])
    rates = lives["expected"] * YEAR_DAYS / np.maximum(spans.end - spans.start, 0.5)
    spread = split_records(lives.assign(amount=rates), groups, how, [])["amount_exposure"]
    usual = cells["exposure"] * spread.sum() / cells["exposure"].sum()
    return cells.assign(expected=spread.where(spread > 0, usual))


def _policies_per_death(lives: pd.DataFrame, how: Observation, notes: list[str]) -> float:
    """How many times the variance of a Poisson count that of the deaths is.

    A person with k policies adds k deaths at once, so it is the mean of k² over the mean of k.
    That is taken from those who died or from the years lived, whichever gives more.
    """
    person = key_codes(lives["life"]) if "life" in lives else np.arange(len(lives))
    if (people := person.max() + 1) == len(lives):
        return 1.0
    opening = (
        f"By column '{column_of(lives, 'life')}', the {fmt.count(len(lives), 'row')} belong to"
        f" {fmt.count(people, 'person', 'people')}"
    )
    if len(lives) > _MOST_POLICIES * people:
        notes.append(f"{opening}. That is too few, so each row counts as a life of its own.")
        return 1.0
    spans = time_at_risk(lives, how, [])
    times = pd.DataFrame({"start": spans.start, "end": spans.end, "days": spans.end - spans.start})
    own = times[spans.end > spans.start].groupby(person[spans.end > spans.start])
    lived = own["days"].sum()
    at_once = lived / (own["end"].max() - own["start"].min())
    deaths = np.bincount(person, spans.event)
    factor = float(max(1, lived @ at_once / lived.sum(), deaths @ deaths / max(deaths.sum(), 1)))
    notes.append(
        Aside(
            f"{opening}, whose policies end together. Intervals and tests allow for"
            f" {fmt.number(factor, 1)} times the variance of independent deaths."
        )
    )
    return factor


def _lives_through(lives: pd.DataFrame, how: Observation, cell: pd.Series) -> Array:
    """Marks the lives that pass through a cell's groups at its age."""
    spans = time_at_risk(lives, how, [])
    youngest, oldest = ((days - spans.birth) / YEAR_DAYS for days in (spans.start, spans.end))
    marked = spans.seen & (youngest < cell["age"] + 1.01) & (oldest > cell["age"] - 0.01)
    for name in cell.index.intersection(lives.select_dtypes(exclude="number").columns):
        marked &= (
            lives[name].isna() if pd.isna(cell[name]) else lives[name] == cell[name]
        ).to_numpy()
    return marked if marked.any() else spans.seen


def _plausibility(cells: pd.DataFrame, is_unit_open: bool) -> Iterator[str]:
    """Refuse a standard that is far too high, and doubt what the field never sees."""
    exposure, deaths, expected = cells[["exposure", "deaths", "expected"]].sum()
    lower, upper = exact_interval(deaths, 0.05, expected)
    opening = (
        f"{origin(cells)}: the standard expects {fmt.count(round(expected), 'death')}, but there"
        " are"
    )
    if not deaths and upper < _IMPLAUSIBLE:
        yield Doubt(
            f"{opening} none at all. Check the column of the deaths or of the status, and the"
            " parameters event and select."
        )
    elif not deaths:
        yield (
            "There are no deaths, so the data give an upper limit to the level and say nothing of"
            " the shape."
        )
    elif is_unit_open and upper < _IMPLAUSIBLE:
        raise InputError(
            f"{opening} {fmt.number(deaths, 0)}. It may be in per mille or per cent. {UNIT_REMEDY}"
        )
    else:
        roles = ["deaths", "exposure", "time", "standard_rate", "expected"]
        roles = [role for role in roles if role in facts_of(cells).columns] or roles[:2]
        nearest = np.clip(1, lower, upper)  # so that chance raises no doubt
        yield from plausible.doubts(plausible.MORTALITY_RATIO, nearest, cells, *roles)
        yield from plausible.doubts(plausible.EVENT_RATE, deaths / exposure, cells, *roles[:2])
