"""The order that rates must keep, such as the paper's rules (2) and (3), and where it is broken."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.disability_graduation.cells import Cells
from helpers.errors import InputError, suggest
from helpers.inputs import find_level
from helpers.inputs.roles import USUAL_NAMES, name_key

Order = dict[int, list[int]]  # a factor's position, and its levels from the highest rate down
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
        if name not in cells.tariff_factors:
            raise InputError(
                f"Parameter order: '{name}' is no factor, or it is the age."
                f" {suggest(name, cells.tariff_factors)}"
            )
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
    """Each rule as text, such as "cover (full ≥ sickness)"."""
    names = list(cells.levels)
    return [
        f"{fmt.words(names[i])} ({' ≥ '.join(cells.levels[names[i]][k] for k in ranked)})"
        for i, ranked in order.items()
    ]


def crossings(cells: Cells, order: Order, rates: Array) -> pd.DataFrame:
    """The cells whose rate exceeds that of the nearest earlier level in the order that has one."""
    parts = []
    for axis, ranked in order.items():
        name = list(cells.levels)[axis]
        grid = np.moveaxis(np.arange(len(rates)).reshape(cells.shape), axis, 0).reshape(
            cells.shape[axis], -1
        )
        earlier = grid[ranked[0]]
        for later in grid[ranked[1:]]:
            wrong = rates[later] > rates[earlier] + 1e-9 * np.abs(rates[earlier])
            rows, labels = cells.labels.iloc[later[wrong]], cells.labels[name].to_numpy()
            rules = [
                f"{name}: {a} ≥ {b}"
                for a, b in zip(labels[earlier[wrong]], labels[later[wrong]], strict=True)
            ]
            parts.append(
                rows.assign(rule=rules, rate=rates[later[wrong]], upper=rates[earlier[wrong]])
            )
            earlier = np.where(np.isnan(rates[later]), earlier, later)
    return (
        pd.concat(parts)
        if parts
        else pd.DataFrame(columns=[*cells.levels, "rule", "rate", "upper"])
    )
