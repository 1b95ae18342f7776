"""The cells of the rows to predict, as numbers and as places among known levels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import as_levels, find_level, refuse_rows
from helpers.inputs.dataset import require_columns
from helpers.numerics import Array
from helpers.result import numbers_in


def places_in(rows: pd.DataFrame, name: str, levels: Sequence[str]) -> Array:
    """Each row's place among the levels. A column with one level need not be there."""
    if len(levels) == 1 and name not in rows:
        return np.zeros(len(rows), int)
    require_columns(rows, [name])
    given = as_levels(rows[name])
    known = pd.Index(levels)
    places = known.get_indexer([find_level(level, levels) for level in given.categories])
    places = np.append(places, known.get_indexer(["(missing)"]))[given.codes]
    if (places < 0).any():
        remedy = suggest(rows[name].iloc[places.argmin()], levels)
        refuse_rows(rows, places < 0, name, "is not in the data", remedy, rows[name])
    return places


def bands_in(rows: pd.DataFrame, name: str, firsts: Array, last: float) -> Array:
    """Each row's place among rising bands, the last of which ends with `last`."""
    values = numbers_in(rows, name)
    outside = (values < firsts[0]) | (values >= last + 1)
    remedy = f"Keep to {firsts[0]:g} to {last:g}."
    refuse_rows(rows, outside, name, "lies outside the data", remedy, rows[name])
    return np.searchsorted(firsts, values, "right") - 1


def price_of_each(
    levels: Sequence[str], prices: Mapping[Any, float], parameter: str
) -> dict[str, float]:
    """Today's price for each level of the data, from a parameter that may spell them otherwise."""
    found = {find_level(name, levels): price for name, price in prices.items()}
    for level in (level for level in levels if level not in found):
        raise InputError(
            f"Parameter {parameter} has nothing for the level '{level}', only for"
            f" {fmt.listing(prices)}. Add it, or leave the level out with select."
        )
    return {level: found[level] for level in levels}
