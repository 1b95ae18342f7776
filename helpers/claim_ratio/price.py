"""Today's ratios, and each level's cells for the pricing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.ratios import CLEAR, Ratios
from helpers.errors import InputError
from helpers.inputs import find_level
from helpers.pricing.advice import Pricing
from helpers.pricing.rate_sheet import MULTIPLIER, RateSheet, saved_tables

_ERRORS = 1e-4, 9  # of a log ratio: the least, and what stands for an interval without ends
_MOST_BANDS = 6


def ratios_in_force(given: Parameters, names: Sequence[str]) -> dict[str, RateSheet]:
    """Today's ratio for each of the levels, whose first is the base, and for any that they lack."""
    base, *others = names
    stated = given.null_ratio
    if stated is None:
        return {}
    if isinstance(stated, float | int):
        sheets = dict.fromkeys(others, RateSheet(stated))
    elif isinstance(stated, Mapping):
        sheets = {name: RateSheet(ratio) for name, ratio in stated.items()}
    else:
        sheets = _saved(stated)
    sheets = {find_level(name, names) or name: own for name, own in sheets.items()}
    for level in (level for level in others if level not in sheets):
        raise InputError(
            f"Parameter null_ratio has nothing for the level '{level}', only for"
            f" {fmt.listing(sheets)}. Add it, or leave the level out with select."
        )
    own = sheets.pop(base, RateSheet())
    if own.base != 1 or own.terms:
        raise InputError(
            f"Parameter null_ratio gives the base level '{base}' a ratio other than 1. Name the"
            " base level of today's ratios first in the parameter levels."
        )
    return sheets


def _saved(path: str | Path) -> dict[str, RateSheet]:
    rows = saved_tables(path, ["rate_sheet"]).get("rate_sheet", pd.DataFrame())
    if not {"level", MULTIPLIER} <= set(rows):
        raise InputError(
            f"Parameter null_ratio: {Path(path).name} has no table rate_sheet with ratios to"
            " charge. Give today's ratios as numbers."
        )
    levels = rows.groupby("level", sort=False)
    return {str(name): RateSheet.from_table(own.drop(columns="level")) for name, own in levels}


def price_level(
    cells: pd.DataFrame,
    ratios: Ratios,
    given: Parameters,
    today: RateSheet | None,
    *,
    has_ages: bool,
    is_in_doubt: bool,
) -> Pricing:
    """The pricing of one level, from its pairs by stratum and the `ratios` of the years that count.

    Each pair has the weight that it has in its group's ratio, and each group counts by how well its
    ratio is known. A development that both levels share cancels, so no year is taken to be late.
    """
    keys = ["level", "group", "age"]
    groups = ratios.headline.set_index(keys[:2])
    errors = groups["error"].mask(
        groups["p_one_ratio"] < CLEAR, groups[["error", "noise"]].min(axis=1)
    )
    if "weight" not in cells:
        cells = cells.join(ratios.by_age.set_index(keys)["weight"], on=keys)
    cells = cells.join(errors.clip(*_ERRORS).rename("error"), on=keys[:2], how="inner")
    counts = ~cells["year"].isin(given.exclude_years)
    sums = (cells["weight"] * cells["other"] * counts).groupby(cells["group"]).transform("sum")
    weights = cells["weight"] / sums / cells["error"] ** 2
    claims = cells.get("other_claims", cells["other"])
    dispersion = claims @ counts / ((weights * cells["other"]) @ counts)
    developed = cells["year"].map(given.development or {}).astype(float).fillna(1)
    actual = dispersion * weights * cells["other"]
    priced = dispersion * weights * cells["base"] * (today or RateSheet()).price(cells)
    volume = cells.get("other_exposure", 0) * cells["base"]
    cells = cells[["year", "group", "age"]].assign(
        actual=actual,
        priced=priced / developed,
        variance=dispersion * actual,
        volume=volume / developed,
    )
    ages = np.unique(cells["age"][counts])
    firsts = [
        own[0] for own in np.array_split(ages, min(len(ages), _MOST_BANDS) if has_ages else 1)
    ]
    has_pair = has_ages and cells["group"][counts].nunique() > 1
    return Pricing(
        cells,
        replace(given, development=given.development or {}),
        today,
        groups=["group"],
        bands={"age": firsts},
        pairs=[("group", "age")] if has_pair else [],
        unit="ratio",
        is_in_doubt=is_in_doubt,
    )
