"""One row per age, in which both levels have the same mix of the strata."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.claim_ratio.method.weighting import mantel_haenszel
from helpers.errors import InputError
from helpers.inputs.rows import origin, require_columns
from helpers.numerics import Array

_CELL = ["level", "group", "age"]
EXPOSURES = ["base_exposure", "other_exposure"]


def strata_of(rows: pd.DataFrame, named: Sequence[str] | None) -> list[str]:
    """The columns as named, or else the sex. Evening out needs exposure."""
    has_exposure = bool({"level", "exposure", *EXPOSURES} & set(rows))
    if named is None:
        return ["sex"] if has_exposure and "sex" in rows and rows["sex"].nunique() > 1 else []
    names = [name for name in named if name != "age"]
    require_columns(rows, names)
    if names and not has_exposure:
        raise InputError(
            f"Parameter strata needs the exposure, and {origin(rows)} has none. Name it in the"
            f" parameter columns, or give the column as group."
        )
    return names


def stratum_codes(rows: pd.DataFrame, strata: Sequence[str]) -> Array:
    """A number for each combination of the strata."""
    if not strata:
        return np.zeros(len(rows), int)
    return rows.groupby(list(strata), observed=True, dropna=False).ngroup().to_numpy()


def evened(cells: pd.DataFrame) -> pd.DataFrame:
    """Average each age's strata with Mantel and Haenszel's weights, which sum to its `weight`.

    `base_claims` and `other_claims` keep the plain totals.
    """
    weight = mantel_haenszel(cells["base_exposure"], cells["other_exposure"])
    sums = (
        cells[[*_CELL, *EXPOSURES]]
        .assign(
            base=weight * cells["base"],
            other=weight * cells["other"],
            weight=weight,
            base_claims=cells["base_exposure"] * cells["base"],
            other_claims=cells["other_exposure"] * cells["other"],
        )
        .groupby(_CELL)
        .sum()
    )
    sums["base"] /= sums["weight"]
    sums["other"] /= sums["weight"]
    if "variance" in cells:
        sums["variance"] = (weight**2 * cells["variance"]).groupby(
            [cells[key] for key in _CELL]
        ).sum(skipna=False) / sums["weight"] ** 2
    return sums.reset_index()
