"""Single lives as cells, and what it means that a person may hold several policies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Aside
from helpers.inputs.cells.labels import identities
from helpers.inputs.records import split_records
from helpers.inputs.rows import column_of
from helpers.inputs.spans import Observation, spans_of
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS

_MOST_POLICIES = 50  # of the average person; a column with more is no person's number


def as_cells(
    lives: pd.DataFrame, groupings: Sequence[str], how: Observation, warnings: list[str]
) -> pd.DataFrame:
    """Exposure and deaths by cell. A life's expected deaths are spread evenly over its time."""
    cells = split_records(lives, groupings, how, warnings).rename(columns={"events": "deaths"})
    if "expected" in lives:
        spans = spans_of(lives, how, [])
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
    role = next((role for role in ("life", "person") if role in lives), None)
    if role is None:
        return 1.0
    codes = identities(lives[role])[0]
    person = pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0]
    people = person.max() + 1
    column = column_of(lives, role)
    if people == len(lives):
        return 1.0
    if role == "person" or len(lives) > _MOST_POLICIES * people:
        warnings.append(
            f"Column '{column}' has {fmt.count(people, 'value')} in"
            f" {fmt.count(len(lives), 'row')}, which count as independent lives. If it is the"
            f" person, the intervals are too narrow: name it as life in the parameter columns."
        )
        return 1.0
    spans = spans_of(lives, how, [])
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
    spans = spans_of(lives, how, [])
    youngest, oldest = ((days - spans.birth) / YEAR_DAYS for days in (spans.start, spans.end))
    marked = spans.seen & (youngest < cell["age"] + 1.01) & (oldest > cell["age"] - 0.01)
    for name in cell.index.intersection(lives.select_dtypes(exclude="number").columns):
        marked &= (
            lives[name].isna() if pd.isna(cell[name]) else lives[name] == cell[name]
        ).to_numpy()
    return marked if marked.any() else spans.seen
