"""Exposure, deaths and standard rates by cell, however they were given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.excess_mortality.data.bands import is_abridged, with_bands
from helpers.excess_mortality.data.forms import DEATH_WORDS, check_rows
from helpers.excess_mortality.data.grouped import as_split
from helpers.excess_mortality.data.look_up import look_up
from helpers.excess_mortality.data.standard import (
    UNIT_REMEDY,
    as_rates,
    refuse_unusable,
)
from helpers.excess_mortality.method.cells import Cells
from helpers.excess_mortality.results import labelled
from helpers.inputs import origin
from helpers.inputs.dataset import column_of
from helpers.inputs.records import Observation, refuse_study, split_records, within_ages
from helpers.numerics.poisson import exact_interval

_IMPLAUSIBLE = 0.2  # of the standard; no insured group dies this rarely


class Experience(Result, Cells):
    """One row for each age, group and standard rate. `detail` keeps every grouping apart."""

    cells: Table
    detail: pd.DataFrame | None = None


def prepare(
    rows: pd.DataFrame,
    standard: pd.DataFrame | None = None,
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
) -> Experience:
    """Split lives by age, year and duration, attach the standard as rates, and sum by cell."""
    warnings: list[str] = []
    groupings = [
        name
        for name in dict.fromkeys(["group", "sex", *groups])
        if name in rows and name not in ("age", "year", "duration")
    ]
    if "age" not in rows:
        how = Observation(study, event, age_basis, time_unit, DEATH_WORDS)
        rows = within_ages(split_records(rows, groupings, how, warnings), ages, "death", warnings)
        rows = rows.rename(columns={"events": "deaths"})
    else:
        refuse_study(rows, study)
        rows = as_split(rows, warnings)
    check_rows(rows)
    rows = rows[rows["exposure"] > 0]
    if rows.empty:
        raise InputError(
            f"{origin(rows)} has no exposure at these ages. Check the columns and the parameter"
            " ages."
        )
    if standard is not None:
        rows = with_bands(rows, band_width, warnings)
        standard = with_bands(
            standard, None, warnings, np.unique(np.r_[rows["age"], rows.get("age_last", [])])
        )
        rows = look_up(rows, as_rates(standard, kind, unit, warnings, standard_span), warnings)
    elif "standard_rate" in rows:
        span = standard_span or (None if is_abridged(column_of(rows, "standard_rate")) else "year")
        refuse_unusable(rows := as_rates(rows, kind, unit, warnings, span))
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
    detail = rows.assign(expected=rows["exposure"] * rows["standard_rate"])
    names = {column_of(rows, name): name for name in reversed(groupings)}
    detail.attrs["groupings"] = {name: column for column, name in reversed(names.items())}
    return Experience(
        labelled("cells", cells, kind=rows.attrs["standard"]),
        detail,
        warnings=tuple(warnings),
    )
