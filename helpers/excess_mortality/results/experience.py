"""Exposure, deaths and standard rates by cell, however they were given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.excess_mortality.data.forms import check_rows
from helpers.excess_mortality.data.lives import split_lives
from helpers.excess_mortality.data.standard import UNIT_REMEDY, as_rates, look_up, refuse_unusable
from helpers.excess_mortality.method.cells import Cells
from helpers.excess_mortality.results import labelled
from helpers.inputs import origin
from helpers.numerics.poisson import exact_interval

_IMPLAUSIBLE = 0.2  # of the standard; no insured group dies this rarely


class Experience(Result, Cells):
    """One row for each age, group and standard rate."""

    cells: Table


def prepare(
    rows: pd.DataFrame,
    standard: pd.DataFrame | None = None,
    kind: str | None = None,
    unit: str | None = None,
    time_unit: str = "years",
    ages: Sequence[int] | None = None,
) -> Experience:
    """Split lives by age, attach the standard as rates, and sum the rows of each cell."""
    warnings: list[str] = []
    if "entry_age" in rows:
        rows = split_lives(rows, time_unit)
        if ages and (outside := ~rows["age"].between(*ages)).any():
            lost = rows[outside]
            warnings.append(
                "Outside the chosen ages, and left out:"
                f" {fmt.count(lost['exposure'].sum(), 'year')} and"
                f" {fmt.count(lost['deaths'].sum(), 'death')}."
            )
            rows = rows[~outside]
    check_rows(rows)
    rows = rows[rows["exposure"] > 0]
    if rows.empty:
        raise InputError(
            f"{origin(rows)} has no exposure at these ages. Check the columns and the parameter"
            " ages."
        )
    if standard is not None:
        rows = look_up(rows, as_rates(standard, kind, unit, warnings))
    elif "standard_rate" in rows:
        refuse_unusable(rows := as_rates(rows, kind, unit, warnings))
    else:
        raise InputError(
            f"{origin(rows)} has no column 'standard_rate'. Name it in the parameter columns, or"
            " give a second file in standard_table."
        )
    keys = [key for key in ("age", "group", "standard_rate", "alternative_rate") if key in rows]
    cells = rows.groupby(keys, observed=True)[["exposure", "deaths"]].sum().reset_index()
    deaths, expected = cells["deaths"].sum(), cells["exposure"] @ cells["standard_rate"]
    if unit is None and exact_interval(deaths, 0.05)[1] < _IMPLAUSIBLE * expected:
        raise InputError(
            f"{origin(rows)}: the standard expects {fmt.number(expected, 0)} deaths, but there are"
            f" {fmt.number(deaths, 0)}. It may be in per mille or per cent. {UNIT_REMEDY}"
        )
    if not deaths:
        warnings.append(
            "There are no deaths, so the data give an upper limit to the level and say nothing of"
            " the shape."
        )
    elif np.ptp(cells["standard_rate"]) <= 1e-9 * cells["standard_rate"].max():
        warnings.append(
            "The standard is flat in age, so a percentage and a flat extra are the same loading."
        )
    return Experience(
        labelled("cells", cells, kind=rows.attrs["standard"]),
        warnings=tuple(warnings),
    )
