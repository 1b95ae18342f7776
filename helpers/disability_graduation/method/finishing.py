"""From the fitted ages to a table for use: single ages, further ages, and probabilities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import interpolate

from helpers.disability_graduation.method.grid import Grid, Order
from helpers.numerics import Array

_TREND_YEARS = 10


def probability(rates: Any) -> Any:
    """The chance of a case within a year, at a constant rate and with no other exits."""
    return -np.expm1(-rates)


def single_ages(
    cells: Grid, rates: Array, order: Order, span: Sequence[int] | None = None
) -> tuple[Array, Array, Array]:
    """Whole ages, their rates as curves by ages, and how each age came by its rates.

    The ages of a band average to its rate. Beyond the data, the outer ten years' trend goes on.
    """
    middles = cells.middles
    logs = np.log(np.maximum(cells.by_curve(rates), 1e-300))
    first = int(np.ceil(cells.ages[0]))
    last = int(2 * middles[-1] - cells.ages[-1])
    ages = np.arange(min([first, *(span or [])]), max([last, *(span or [])]) + 1)
    inside = np.arange(first, last + 1)
    band = np.searchsorted(cells.ages, inside, "right") - 1
    members = band == np.arange(len(middles))[:, None]
    knots = logs
    for _ in range(50 if cells.last_ages else 1):
        line = interpolate.PchipInterpolator(middles, knots, axis=1)
        near = np.clip(inside, middles[0], middles[-1])
        fitted = line(near) + line(near, 1) * (inside - near)
        if cells.last_ages:
            gaps = logs - np.log(np.exp(fitted) @ members.T / members.sum(1))
            knots = knots + gaps
            fitted = fitted + gaps[:, band]
    reach = min(_TREND_YEARS, last - first)
    found = fitted[:, np.clip(ages, first, last) - first]
    found += np.outer(fitted[:, reach] - fitted[:, 0], np.minimum(ages - first, 0) / reach)
    found += np.outer(fitted[:, -1] - fitted[:, -1 - reach], np.maximum(ages - last, 0) / reach)
    grid = found.reshape(*cells.shape[:-1], -1)
    for axis, ranked in order.items():
        own = np.moveaxis(grid, axis, 0)
        own[ranked] = np.minimum.accumulate(own[ranked])
    is_fitted = np.isin(ages, middles[middles == cells.ages])
    basis = np.select(
        [(ages < first) | (ages > last), is_fitted], ["extended", "fitted"], "interpolated"
    )
    return ages, np.exp(grid.reshape(found.shape)), basis
