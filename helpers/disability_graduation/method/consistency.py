"""Whether curves keep the stated order, cross each other, and are smooth."""

from math import nan

import numpy as np
import pandas as pd

from helpers.disability_graduation.method.grid import Grid, Order
from helpers.numerics import Array


def breaches(cells: Grid, order: Order, rates: Array) -> pd.DataFrame:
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
            rows = cells.labels.iloc[later[wrong]]
            labels = cells.labels[name].to_numpy()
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


def crossings(cells: Grid, rates: Array) -> float:
    """Pairs of observed curves that change places at some age.

    The two differ in one factor, by at most 12 steps in its levels.
    """
    if len(cells.ages) < 2 or cells.observed_curves.sum() < 2:
        return nan
    rates = np.where(cells.observed_curves[:, None], cells.by_curve(rates), nan).reshape(
        cells.shape
    )
    count = 0.0
    for axis, size in enumerate(cells.shape[:-1]):
        own = np.moveaxis(rates, axis, 0)
        for step in range(1, min(size, 13)):
            gaps = own[step:] - own[:-step]
            noise = 1e-7 * np.abs(own[step:])
            count += np.count_nonzero((gaps > noise).any(-1) & (gaps < -noise).any(-1))
    return count


def rough_ages(cells: Grid, rates: Array) -> Array:
    """Where a curve's yearly growth changes by 10 points, or zigzags by 2, from age to age."""
    logs = np.log(np.maximum(cells.by_curve(rates)[cells.observed_curves], 1e-12))
    steps = np.diff(cells.middles)
    bends = np.diff(np.diff(logs) / steps) / np.maximum((steps[1:] + steps[:-1]) / 2, 1)
    turns = np.pad(
        (bends[:, 1:] * bends[:, :-1] < 0) & (np.abs(np.diff(bends)) > 0.02), ((0, 0), (1, 0))
    )
    zigzags = turns.sum(1, keepdims=True) > max(2, len(steps) / 8)
    return cells.ages[1:-1][((np.abs(bends) > 0.1) | (turns & zigzags)).any(0)]
