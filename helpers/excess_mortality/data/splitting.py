"""Grouped rows or single lives as cells by age, year and duration, and what they may hide."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.excess_mortality.data.forms import TOTALS
from helpers.inputs import origin, refuse_rows
from helpers.inputs.cells.dates import parse_ages
from helpers.inputs.cells.labels import key_codes
from helpers.inputs.dataset import column_of, facts_of
from helpers.inputs.records import Observation, split_records, time_at_risk
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS

_WILD = 10  # times the variance of counts
_REAL = 0.04  # by which true rates may stray from a smooth course, as cohorts make them
_MOST_POLICIES = 50  # of the average person; a column with more is no person's number


def as_split(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """Grouped rows with the columns that split lives have."""
    if _look_like_amounts(rows):
        warnings.append(
            f"{fmt.count(rows['deaths'].sum(), 'death')} in"
            f" {fmt.count(round(rows['exposure'].sum()), 'year')} look like sums insured. If they"
            " are, the ratio holds, but every interval and test is far too sure. Give numbers of"
            " lives, and the sums in the roles for amounts."
        )
    amounts = ["exposure", "deaths", "expected", "standard_rate", "alternative_rate", *TOTALS]
    keys = rows.columns.difference(amounts)
    if (unused := facts_of(rows).unused) and rows.duplicated(keys).any():
        warnings.append(
            f"Rows that differ only in {fmt.listing(unused)} are summed, which can hide an excess."
            " To compare them, list such a column in the parameter groups."
        )
    if "duration" in rows:
        rows = rows.assign(duration=parse_ages(rows["duration"])[0])
        if (shortest := rows["duration"].min()) > 0:
            column = column_of(rows, "duration")
            warnings.append(
                f"Column '{column}' starts at {shortest:g}, and is taken as completed years,"
                f" where the first year is 0. If it counts the first year as 1, name it as"
                f" policy_year in the parameter columns."
            )
    elif "policy_year" in rows:
        years = parse_ages(rows["policy_year"])[0]
        if np.nanmin(years, initial=np.inf) < np.inf:  # and not years of issue, such as 2015
            remedy = "If the first year is 0, name the column as duration in the parameter columns."
            refuse_rows(rows, years < 1, "policy_year", "policy years count from 1", remedy)
            rows = rows.assign(duration=years - 1)
    if totals := set(TOTALS).intersection(rows):
        if len(totals) < 2 or "amount_claims" not in totals:
            raise InputError(
                f"{origin(rows)}: totals of sums insured need amount_claims, with amount_exposure"
                " or amount_expected. Name the missing one in the parameter columns."
            )
    elif "amount" in rows:
        amount = rows["amount"]
        rows = rows.assign(
            amount_exposure=amount * rows["exposure"],
            square_exposure=amount**2 * rows["exposure"],
            amount_events=amount * rows["deaths"],
        )
    return rows


def with_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with their standard, and any totals of sums insured in the columns of split lives.

    Totals hide how the sums differ within a row. They are taken to differ as the claims show.
    """
    if "amount_claims" not in rows:
        return rows
    exposed = rows.get("amount_exposure")
    if "amount_expected" in rows:
        exposed = (rows["amount_expected"] / rows["standard_rate"]).fillna(0)
    claims = rows["amount_claims"]
    squares = exposed**2 / rows["exposure"]
    usual = squares @ rows["standard_rate"] / (exposed @ rows["standard_rate"] or 1)
    shown = claims @ (claims / rows["deaths"].clip(lower=1)) / (claims.sum() or 1)
    squares *= max(shown / (usual or 1), 1)
    return rows.assign(amount_exposure=exposed, amount_events=claims, square_exposure=squares)


def _look_like_amounts(rows: pd.DataFrame) -> bool:
    """Round numbers, more years than a country has, or rates that jump as counts cannot."""
    hit = rows["deaths"][rows["deaths"] > 0]
    if (len(hit) > 2 and not (hit % 100).any()) or rows["exposure"].median() > 2e7:
        return True
    sums = rows.groupby("age")[["deaths", "exposure"]].sum().query("deaths > 0 and exposure > 0")
    if len(sums) < 6:
        return rows["exposure"].sum() > 1e9
    # Third differences pass over any smooth course of the log rates.
    weights = np.diff(np.eye(len(sums)), 3, axis=0)
    bends = weights @ np.log(sums["deaths"] / sums["exposure"])
    chance = weights**2 @ (1 / sums["deaths"] + _REAL**2 / _WILD)
    return bool(np.median(bends**2 / chance) > 0.455 * _WILD)  # the median of a chi-square


def as_cells(
    lives: pd.DataFrame, groupings: Sequence[str], how: Observation, warnings: list[str]
) -> pd.DataFrame:
    """Exposure and deaths by cell. A life's expected deaths are spread evenly over its time."""
    cells = split_records(lives, groupings, how, warnings).rename(columns={"events": "deaths"})
    if "expected" in lives:
        spans = time_at_risk(lives, how, [])
        rates = lives["expected"] * YEAR_DAYS / np.maximum(spans.end - spans.start, 0.5)
        spread = split_records(lives.assign(amount=rates), groupings, how, [])["amount_exposure"]
        cells["expected"] = spread.where(
            spread > 0, cells["exposure"] * spread.sum() / cells["exposure"].sum()
        )
    return cells


def policies_per_death(lives: pd.DataFrame, how: Observation, warnings: list[str]) -> float:
    """How many times the variance of a Poisson count that of the deaths is.

    A person with k policies adds k deaths at once, so it is the mean of k², over the mean of k.
    That is taken from those who died or from the years lived, whichever gives more.
    """
    role = "life" if "life" in lives else "person"
    if role not in lives or (person := key_codes(lives[role])).max() + 1 == len(lives):
        return 1.0
    people = person.max() + 1
    column = column_of(lives, role)
    if role == "person" or len(lives) > _MOST_POLICIES * people:
        warnings.append(
            f"Column '{column}' has {fmt.count(people, 'value')} in"
            f" {fmt.count(len(lives), 'row')}, which count as independent lives. If it is the"
            f" person, the intervals are too narrow: name it as life in the parameter columns."
        )
        return 1.0
    spans = time_at_risk(lives, how, [])
    times = pd.DataFrame({"start": spans.start, "end": spans.end, "days": spans.end - spans.start})
    own = times[spans.end > spans.start].groupby(person[spans.end > spans.start])
    lived = own["days"].sum()
    at_once = lived / (own["end"].max() - own["start"].min())
    deaths = np.bincount(person, spans.event)
    factor = max(1, lived @ at_once / lived.sum(), deaths @ deaths / max(deaths.sum(), 1))
    warnings.append(
        Aside(
            f"The {fmt.count(len(lives), 'row')} belong to"
            f" {fmt.count(people, 'person', 'people')}, whose policies end together. Intervals"
            f" and tests allow for {fmt.number(factor, 1)} times the variance of independent"
            f" deaths."
        )
    )
    return float(factor)


def first_life(lives: pd.DataFrame, how: Observation, cell: pd.Series) -> Array:
    """Marks the lives that pass through a cell's groups at its age."""
    spans = time_at_risk(lives, how, [])
    youngest, oldest = ((days - spans.birth) / YEAR_DAYS for days in (spans.start, spans.end))
    marked = spans.seen & (youngest < cell["age"] + 1.01) & (oldest > cell["age"] - 0.01)
    for name in cell.index.intersection(lives.select_dtypes(exclude="number").columns):
        marked &= (
            lives[name].isna() if pd.isna(cell[name]) else lives[name] == cell[name]
        ).to_numpy()
    return marked if marked.any() else spans.seen


def as_years_lived(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """An initial exposure counts each death to the end of its year, on average half a year more."""
    if not re.search("(?i)initial|anfangsbestand", column := column_of(rows, "exposure")):
        return rows
    warnings.append(
        f"Column '{column}' is an initial exposure, as its name says, and was turned into years"
        " lived by taking off half a year for each death."
    )
    return rows.assign(
        exposure=np.maximum(rows["exposure"] - rows["deaths"] / 2, rows["exposure"] / 2)
    )
