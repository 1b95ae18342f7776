"""Premiums as they would be at today's rates, and the relativities that any prices imply.

The log premium is fitted by least squares on the rating factors, once for each year. A row then
moves by the gap between the latest year's fit and its own year's. What no factor explains stays.
"""

from typing import Any

import numpy as np
from scipy import special

from helpers.numerics import Array

_RESTRUCTURING = 0.1  # the standard deviation, in logs, of a level's change from year to year
_PRECISE = 0.015  # the error in logs to which the latest level of the rates must be known
_CHANCE = 0.01  # the p-value above which the rates are taken not to have changed
_TINY = 1e-9


def log_linear(design: Any, logs: Array, weights: Array, ridge: float = 0) -> Array:
    """Weighted least squares by slot. The `ridge` holds all but the intercept near zero."""
    penalty = np.full(design.width, ridge + _TINY * weights.sum())
    penalty[0] = 0
    return np.linalg.solve(design.gram(weights) + np.diag(penalty), design.sums(weights * logs))


def at_latest_rates(
    design: Any, premiums: Array, exposure: Array, years: Array, starts: Array | None = None
) -> Array:
    """Yearly premiums, of which 0 is unknown, brought to the rates of the latest period.

    With the months in which cover `starts`, the level of the rates may also change within a year.
    """
    weights = exposure * (premiums > 0)
    known = weights > 0
    periods = years if starts is None else starts
    if np.ptp(periods[known]) == 0:
        return premiums
    years = years if starts is None else starts // 12
    period = np.clip(periods - periods[known].min(), 0, np.ptp(periods[known]))
    sizes = np.bincount(period, weights)
    logs = np.log(np.where(known, premiums, 1))

    def means(values: Array) -> Array:
        return np.bincount(period, weights * values) / np.maximum(sizes, _TINY)

    def scatter(gaps: Array) -> float:
        return float(weights @ gaps**2 / weights.sum())

    usual = design.linear(log_linear(design, logs - means(logs)[period], weights))
    gaps = logs - usual
    noise = scatter(gaps - means(gaps)[period])
    row_size = weights @ weights / weights.sum()
    # Today's rates are those of as few of the latest periods as show their level.
    errors = np.sqrt(noise * row_size / np.cumsum(sizes[::-1]))
    is_latest = period >= len(sizes) - 1 - np.count_nonzero(errors[:-1] > _PRECISE)
    years = np.where(is_latest, years[known].max(), years)

    own = np.zeros(len(logs))
    for year in np.unique(years[known]):
        rows = years == year
        part = design.subset(rows)
        beta = log_linear(part, gaps[rows], weights[rows], noise * row_size / _RESTRUCTURING**2)
        own[rows] = part.linear(beta)
    latest = design.linear(beta) + np.average((gaps - own)[is_latest], weights=weights[is_latest])
    own += means(gaps - own)[period]

    count = weights.sum() / row_size
    df = np.count_nonzero(sizes) - 1
    df += (len(np.unique(years[known])) - 1) * (design.width - len(design.starts))
    unchanged = scatter(logs - design.linear(log_linear(design, logs, weights)))
    changed = scatter(gaps - own)
    if unchanged < _TINY:
        return premiums
    if (spare := count - df - design.width) > 0:
        ratio = max(unchanged - changed, 0) / df / max(changed / spare, 1e-300)
        if special.fdtrc(df, spare, ratio) > _CHANCE:
            return premiums
    return premiums * np.exp(latest - own)
