"""The order of the levels: as stated or as Thurnherr has it, and how rates are made to keep it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from helpers import formatting as fmt
from helpers.disability_graduation.cells import Cells, Order
from helpers.errors import InputError, require_known, suggest
from helpers.inputs import find_level
from helpers.inputs.roles import USUAL_NAMES, name_key
from helpers.numerics import Array

Stated = Mapping[str, Sequence[Any] | str]
_COVERS = (("full", "sickness"), ("voll", "krankheit"), ("volldeckung", "krankheitsdeckung"))


def thurnherrs_rules(cells: Cells) -> dict[str, Any]:
    """Rules (2) and (3), for factors that are called and labelled as in the paper."""
    rules: dict[str, Any] = {}
    for name in cells.tariff_factors:
        levels = cells.levels[name]
        kind = next(
            (
                k
                for k in ("waiting_period", "cover")
                if name_key(name) in map(name_key, [k, *USUAL_NAMES[k].split()])
            ),
            "",
        )
        if kind == "waiting_period" and all(map(str.isdigit, levels)):
            rules[name] = "falling"
        for pair in _COVERS if kind == "cover" else ():
            if all(find_level(level, levels) for level in pair):
                rules[name] = list(pair)
    return rules


def resolve(cells: Cells, stated: Stated | None) -> Order:
    """Check a stated order. None stands for the paper's rules where they apply."""
    order = {}
    for name, wanted in (thurnherrs_rules(cells) if stated is None else stated).items():
        problem = f"Parameter order: '{name}' is no factor, or it is the age."
        require_known(name, cells.tariff_factors, problem)
        levels = cells.levels[name]
        if isinstance(wanted, str):
            if len({re.sub(r"[\d.,]+", "#", level) for level in levels}) > 1 and len(levels) > 1:
                raise InputError(
                    f"Parameter order: the levels of {name} have no numeric order. List them from"
                    " the highest rate to the lowest."
                )
            wanted = levels if wanted == "falling" else levels[::-1]
        found = [find_level(level, levels) for level in wanted]
        for level, match in zip(wanted, found, strict=True):
            if match is None or found.count(match) > 1:
                raise InputError(
                    f"Parameter order: '{level}' is no level of {name}, or is listed twice."
                    f" {suggest(level, levels)}"
                )
        if len(found) > 1:
            order[list(cells.levels).index(name)] = [levels.index(match) for match in found]
    return order


def in_words(cells: Cells, order: Order) -> list[str]:
    """Each rule as text, such as "cover (full >= sickness)"."""
    names = list(cells.levels)
    return [
        f"{fmt.words(names[i])} ({' >= '.join(cells.levels[names[i]][k] for k in ranked)})"
        for i, ranked in order.items()
    ]


def in_order(grid: Array, order: Order) -> Array:
    """Rates with an axis for each factor, where none exceeds that of the level ranked above it."""
    for axis, ranked in order.items():
        own = np.moveaxis(grid, axis, 0)
        own[ranked] = np.fmin.accumulate(own[ranked])
    return grid


def pooled_into_order(grid: Array, order: Order, weights: Mapping[int, Array]) -> Array:
    """The same, where levels that break the order share their average, by their `weights`."""
    grid = grid.copy()
    for axis, ranked in order.items():
        own = np.moveaxis(grid, axis, -1)
        for place in map(tuple, np.argwhere((np.diff(own[..., ranked]) > 0).any(axis=-1))):
            known = [level for level in ranked if own[place][level] > 0]
            found = isotonic_regression(
                own[place][known], weights=weights[axis][known], increasing=False
            )
            own[place][known] = found.x
    return np.where(np.isnan(grid), np.nan, in_order(grid.copy(), order))
