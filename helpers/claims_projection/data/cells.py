"""From rows to one checked surface per segment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers import limits
from helpers.claims_projection.method.surface import Surface
from helpers.display import formatting as fmt
from helpers.errors import InputError
from helpers.inputs import origin, refuse_rows
from helpers.inputs.dataset import part_of
from helpers.numerics import Array

ADJUSTMENTS = {"risk_surcharges": -1, "special_effects": 1, "selection_effects": 1}  # equation 10


def measure_of(rows: pd.DataFrame) -> str:
    """The role that holds what is projected."""
    return next(name for name in ("per_capita", "claims", "deaths") if name in rows)


def with_amounts(
    rows: pd.DataFrame, allow_missing: bool, exclude_years: Sequence[int]
) -> pd.DataFrame:
    """Add the column `amount`: adjusted claims, deaths or claims per head."""
    role, excluded = measure_of(rows), rows["year"].isin(exclude_years)
    for name in (role, "exposure") if "exposure" in rows else (role,):
        refuse_rows(rows, rows[name] < 0, name, "the value is negative", "Correct it.")
        if not allow_missing:
            refuse_rows(
                rows,
                rows[name].isna() & ~excluded,
                name,
                "the value is missing",
                "Fill it in, or set allow_missing to true to give the cell weight zero.",
            )
    amount = rows[role] + sum(
        sign * rows[name].fillna(0) for name, sign in ADJUSTMENTS.items() if name in rows
    )
    refuse_rows(
        rows, amount < 0, role, "the amount is negative after the adjustments", "Check their signs."
    )
    if "exposure" in rows:
        refuse_rows(
            rows,
            (rows["exposure"] == 0) & (amount > 0),
            "exposure",
            "there is an amount but no exposure",
            "Correct the row.",
        )
    return rows.assign(amount=amount)


def surface_of(
    segment: str,
    rows: pd.DataFrame,
    role: str,
    allow_missing: bool,
    excluded: Sequence[int],
    warnings: list[str],
) -> Surface:
    """One segment's rows, summed by cell."""
    where = part_of(origin(rows), "segment", segment)
    ages, years = np.unique(rows["age"]), np.arange(rows["year"].min(), rows["year"].max() + 1)
    limits.enforce(
        "age-year cells",
        len(ages) * len(years),
        where,
        "Check the years, or narrow ages and years.",
    )
    if len(ages) < 3:
        raise InputError(
            f"{where} has {fmt.count(len(ages), 'age')}; the models need at least three. Widen the"
            " parameter ages."
        )
    if role == "per_capita" and (twice := rows.duplicated(["segment", "age", "year"])).any():
        first = rows[twice].iloc[0]
        refuse_rows(
            rows,
            twice,
            role,
            f"age {first['age']} in {first['year']} occurs twice, and amounts per head cannot be"
            " summed",
            "Use select, name a segment in columns, or give claims and exposure.",
        )
    last_ages = _last_ages(rows, ages)
    cells = rows.groupby(["age", "year"])

    def grid(name: str) -> Array:
        return (
            cells[name]
            .sum(skipna=False)
            .unstack()
            .reindex(index=ages, columns=years)
            .to_numpy(float, copy=True)
        )

    values, exposure = grid("amount"), grid("exposure") if "exposure" in rows else None
    if exposure is not None:
        values[~(exposure > 0)] = np.nan
        exposure = np.where(exposure > 0, exposure, 1)
        values = values if role == "per_capita" else values / exposure
    gaps = np.isnan(values) & ~np.isin(years, excluded)
    if gaps.any():
        whole = gaps.all(0)
        names = [f"year {year}" for year in years[whole]] + [
            f"age {ages[i]} in {years[j]}" for i, j in np.argwhere(gaps & ~whole)
        ]
        if not allow_missing:
            raise InputError(
                f"{where} has no data for {fmt.listing(names)}. Add them, narrow ages or years, or"
                " set allow_missing to true to give them weight zero."
            )
        warnings.append(f"{where}: weight zero for want of data in {fmt.listing(names)}.")
    values[:, np.isin(years, excluded)] = np.nan
    refuse_zero_ages(where, ages, values, "")
    return Surface(segment, ages, years, values, exposure, role == "deaths", last_ages)


def _last_ages(rows: pd.DataFrame, ages: Array) -> Array | None:
    if "age_last" not in rows:
        return None
    last = rows.groupby("age")["age_last"].min()
    following = pd.Series(np.r_[ages[1:], np.nan], ages)
    clash = (rows["age_last"] != rows["age"].map(last)) | (
        rows["age_last"] > rows["age"].map(following)
    )
    refuse_rows(
        rows, clash, "age", "this age band overlaps another", "Use the same bands in every year."
    )
    return last.to_numpy()


def refuse_zero_ages(where: str, ages: Array, values: Array, when: str) -> None:
    """Refuse an age without a single amount above zero, whose logarithm no model can fit."""
    if len(empty := ages[~(values > 0).any(1)]):
        raise InputError(
            f"{where}: age {fmt.listing(empty)} has only zeros or gaps{when}. Narrow the parameter"
            " ages, or use wider bands."
        )
