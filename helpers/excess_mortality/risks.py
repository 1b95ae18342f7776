"""The lives that a user wants priced: their classes and their standard, found as for the data."""

import difflib
import warnings
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import suggest
from helpers.excess_mortality.experience import MISSING, groups_of
from helpers.excess_mortality.loading import BANDS, Loading
from helpers.excess_mortality.standard import NoRate, Standard
from helpers.inputs import refuse_rows
from helpers.inputs.dataset import column_of, facts_of, require_columns
from helpers.pricing.rate_sheet import places
from helpers.result import numbers_in


def with_factors(rows: pd.DataFrame, loading: Loading, today: Loading | None) -> pd.DataFrame:
    """The rows with numbers for the loading's bands, and with levels that it can price.

    A class without data has the relativity 1, unless it lacks a price of today or looks mistyped.
    """
    if "duration" not in rows and "policy_year" in rows:
        rows = rows.assign(duration=numbers_in(rows, "policy_year") - 1)
    require_columns(rows, loading.sheet.factors)
    for name in loading.sheet.factors:
        if name in BANDS:
            rows = rows.assign(**{name: numbers_in(rows, name)})
            continue
        rows = rows.assign(**{name: rows[name].astype(object).fillna(MISSING)})
        levels = loading.sheet.levels(name)
        new = list(map(str, rows[name][places(rows[name], levels) < 0].unique()))
        needs_own = today and name in today.sheet.factors
        for level in new:
            if needs_own or level == MISSING or difflib.get_close_matches(level, levels, 1, 0.65):
                is_it = rows[name].astype(str) == level
                refuse_rows(rows, is_it, name, "has no loading", suggest(level, levels), rows[name])
        if new:
            names = fmt.listing(map(repr, new))
            text = f"The data have no {name} {names}, which pays the average loading."
            warnings.warn(text, stacklevel=6)
    return rows


def standard_of(rows: pd.DataFrame, standard: Standard, data: pd.DataFrame) -> Any:
    """Each row's rate: from the standard table, from the row itself, or as it was in the `data`."""
    has_unit = "standard_rate" in facts_of(data).units  # in a header, which only the reader applies
    if has_unit and column_of(data, "standard_rate") in rows:
        rows = rows.drop(columns="standard_rate")
    if "year" in rows and (standard.tables or standard.is_improved):
        rows = rows.assign(year=numbers_in(rows, "year"))
    if standard.tables:
        is_beyond = rows["age"] >= 1 + max(own["age"].max() for own in (data, *standard.tables))
        refuse_rows(rows, is_beyond, "age", "the standard ends before it", "Extend the table.")
    elif "standard_rate" not in rows:
        return _as_in(data, rows)
    lasts = rows["age"] + (standard.given.band_width or 1) - 1
    try:
        return standard.attach(rows.assign(exposure=1.0, age_last=lasts), [])["standard_rate"]
    except NoRate as lack:
        refuse_rows(rows, lack.marked, lack.role, *lack.args)


def _as_in(data: pd.DataFrame, rows: pd.DataFrame) -> Any:
    """The average standard of the data at each row's age, and in those groups that it names."""
    ages = np.unique(data["age"])
    keys = {name: data[name].cat.categories for name in groups_of(data) if name in rows}
    offered, wanted = (
        pd.DataFrame({name: places(own[name], on) for name, on in (keys | {"age": ages}).items()})
        for own in (data, rows)
    )
    amounts = data[["expected", "exposure"]].reset_index(drop=True)
    found = wanted.join(offered.join(amounts).groupby(list(offered)).sum(), on=list(offered))
    lasts = data.get("age_last", data["age"]).groupby(data["age"]).max().to_numpy()
    is_within = rows["age"].between(ages[0], lasts[wanted["age"]] + 1, "left")
    is_lacking = found["expected"].isna().to_numpy() | ~is_within
    problem = "the data have no standard for it"
    refuse_rows(rows, is_lacking, "age", problem, "Add a column standard_rate.")
    return (found["expected"] / found["exposure"]).to_numpy()
