"""Exposure, deaths and standard rates by cell, however they were given."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import limits
from helpers.display import formatting as fmt
from helpers.display.results import Result, Table
from helpers.errors import Aside, InputError
from helpers.excess_mortality.data.forms import DEATH_WORDS, check_rows
from helpers.excess_mortality.data.look_up import NoRate, improvement_of
from helpers.excess_mortality.data.splitting import (
    as_cells,
    as_split,
    as_years_lived,
    first_life,
    policies_per_death,
    with_totals,
)
from helpers.excess_mortality.data.standard import UNIT_REMEDY, Standard
from helpers.excess_mortality.method.tests import Mortality
from helpers.excess_mortality.results import labelled
from helpers.inputs import origin, plausible, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, require_columns
from helpers.inputs.records import Observation, refuse_study, within_ages
from helpers.numerics.poisson import exact_interval
from helpers.parameters.declared import checked

_IMPLAUSIBLE = 0.2  # of the standard; no insured group dies this rarely


class Experience(Result, Mortality):
    """Exposure, deaths and standard rates, as `prepare` gives them.

    Parameters
    ----------
    cells
        One row for each age, group and standard rate.
    detail
        The same with every grouping, year and duration kept apart, and the `expected` deaths.
    groupings
        The columns of `detail` that group the lives, each with its name in the file.
    dispersion
        The variance of the deaths over their mean; above 1 if a person has several policies.
    standard
        How the rates were looked up.

    Returns
    -------
    Experience
        With `deaths`, `exposure` and `rates` by cell, and the `expected` total.

    Examples
    --------
    >>> round(em.prepare(em.load(None).frame).expected)
    669
    """

    cells: Table
    detail: pd.DataFrame
    groupings: dict[str, str]
    standard: Standard

    @property
    def independent(self) -> Mortality:
        """The cells shrunk to as many independent deaths as they are worth."""
        return Mortality(
            self.cells.assign(
                deaths=self.deaths / self.dispersion, exposure=self.exposure / self.dispersion
            )
        )


@checked(kind="standard_kind", unit="standard_unit")
def prepare(
    rows: pd.DataFrame,
    standard: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
    kind: str | None = None,
    unit: str | None = None,
    time_unit: str = "years",
    ages: Sequence[int] | None = None,
    study: Sequence[Any] | None = None,
    event: Sequence[Any] | None = None,
    age_basis: str | None = None,
    band_width: int | None = None,
    standard_span: str | None = None,
    groups: Sequence[str] = (),
    standard_for: Sequence[Mapping[str, Any]] | None = None,
    standard_year: int | None = None,
    improvement: float | None = None,
    scale: pd.DataFrame | None = None,
) -> Experience:
    """Split lives by age, year and duration, attach the standard as rates, and sum by cell.

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    standard
        A table from `load_standard`, or one for each entry of `standard_for`. Default: the rows'
        own `standard_rate` or `expected`.
    kind, unit
        As `standard_kind` and `standard_unit` in `analyse`.
    time_unit, ages, study, event, age_basis, band_width, standard_span, groups
        As in `analyse`.
    standard_for, standard_year, improvement
        Likewise.
    scale
        A table with `age` and `improvement`, and perhaps `sex` and `year`.

    Returns
    -------
    Experience
        The input of every test.

    Examples
    --------
    >>> rows = pd.DataFrame({"age": [60], "exposure": 500, "deaths": 9, "standard_rate": 0.01})
    >>> em.prepare(rows).expected
    5.0
    """
    warnings: list[str] = []
    tables = [standard] if isinstance(standard, pd.DataFrame) else list(standard or [])
    for table in tables:
        require_columns(table, ["age", "standard_rate"])
    forward = improvement_of(standard_year, improvement, scale)
    basis = Standard(tables, standard_for, kind, unit, standard_span, band_width, forward)
    keys = [key for entry in standard_for or () for key in entry]
    apart = ("age", "year", "duration", "policy_year")
    require_columns(rows, (name for name in groups if name not in apart))
    groupings = [
        n for n in dict.fromkeys(["group", "sex", *groups, *keys]) if n in rows and n not in apart
    ]
    sizes = {column_of(rows, name): rows[name].nunique(dropna=False) for name in groupings}
    largest = max(sizes, key=sizes.__getitem__, default="")
    limits.enforce(
        "coefficients",
        1 + sum(size - 1 for size in sizes.values()),
        f"The model of the groups, with {sizes.get(largest, 0):,} levels in column '{largest}',",
        "Merge levels, or list fewer groups.",
    )
    how = Observation(study, event, age_basis, time_unit, DEATH_WORDS)
    if "age" in rows:
        require_columns(rows, ["exposure", "deaths"])
        refuse_study(rows, study)
        cells = rows[rows["age"].between(*ages)] if ages else rows
        # To call probabilities rates is to ask for the paper's initial exposure times q.
        cells = as_split(cells if kind == "rate" else as_years_lived(cells, warnings), warnings)
        dispersion = 1.0
    else:
        cells = as_cells(rows, groupings, how, warnings)
        cells = within_ages(cells, ages, "deaths", "death", warnings)
        dispersion = policies_per_death(rows, how, warnings)
    check_rows(cells)
    cells = cells[cells["exposure"] > 0]
    if cells.empty:
        raise InputError(
            f"{origin(rows)} has no exposure at these ages. Check the columns and the parameter"
            " ages."
        )
    try:
        detail, reading = basis.attach(cells, warnings)
    except NoRate as lack:
        marked = (
            rows.index == lack.label
            if "age" in rows
            else first_life(rows, how, cells.loc[lack.label])
        )
        role = next(
            (key for key in reversed(lack.keys) if key in rows and key != "year"), rows.columns[0]
        )
        refuse_rows(rows, marked, role, lack.problem, lack.remedy)
        raise
    detail = with_totals(detail.assign(expected=detail["exposure"] * detail["standard_rate"]))
    keys = [
        key
        for key in ("age", "age_last", "group", "standard_rate", "alternative_rate")
        if key in detail
    ]
    summed = (
        detail.groupby(keys, observed=True, dropna=False)[["exposure", "deaths"]]
        .sum()
        .reset_index()
    )
    warnings += _cautions(detail, is_unit_open=unit is None and "expected" not in rows)
    names = {column_of(rows, name): name for name in reversed(groupings)}
    return Experience(
        labelled("cells", summed, kind=reading.value),
        detail,
        {name: column for column, name in reversed(names.items())},
        basis,
        dispersion=dispersion,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _cautions(detail: pd.DataFrame, is_unit_open: bool) -> Iterator[str]:
    exposure, deaths, expected = detail[["exposure", "deaths", "expected"]].sum()
    if is_unit_open and exact_interval(deaths, 0.05)[1] < _IMPLAUSIBLE * expected:
        raise InputError(
            f"{origin(detail)}: the standard expects {fmt.number(expected, 0)} deaths, but there"
            f" are {fmt.number(deaths, 0)}. It may be in per mille or per cent. {UNIT_REMEDY}"
        )
    if not deaths:
        yield (
            "There are no deaths, so the data give an upper limit to the level and say nothing of"
            " the shape."
        )
        return
    suspects = ["deaths", "exposure", "time", "standard_rate", "expected"]
    roles = [role for role in suspects if role in facts_of(detail).columns] or suspects[:2]
    nearest = np.clip(1, *exact_interval(deaths, 0.05, expected))  # so that chance raises no doubt
    yield from plausible.doubts(plausible.MORTALITY_RATIO, nearest, detail, *roles)
    yield from plausible.doubts(plausible.EVENT_RATE, deaths / exposure, detail, *roles[:2])
    if np.ptp(detail["standard_rate"]) <= 1e-9 * detail["standard_rate"].max():
        yield Aside(
            "The standard is flat in age, so a percentage and a flat extra are the same loading."
        )
