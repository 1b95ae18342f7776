"""The level of claims in a coming year, as one trend and one weight for each past year.

    log ratio of a year = coming level - trend × years ahead + lasting changes + passing
                          fluctuation + at most one event + chance

All terms are normal, so each course of the years gives a generalised least squares estimate. The
courses are averaged by their restricted likelihood, and none is chosen. docs/decisions.md gives the
reasons for the figures below, which are standard deviations of logarithms.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.numerics import Array

# Each maps a size to its weight before the data are seen.
_LASTING = {0.01: 4, 0.10: 1}  # a year's step of a random walk
_PASSING = {0.01: 1, 0.03: 1, 0.07: 1}
_EVENT = {0.25: 0.02, 1.0: 0.001}  # against a weight of 1 for no event
_WITHIN_SHOCK = 0.2  # of a shock's size, by which its years differ
_LONGEST_SHOCK = 3  # years; as many changed years that reach the present are a step
_EVENT_YEARS = 20  # an older event cannot bear on the coming level
_STEADYING = 16  # claims at the overall ratio, which keep the logarithm of a thin year finite


@dataclass(frozen=True)
class Weighting:
    """The `weights` of the years, the `trend` in logs, and the `variance` of the level's log."""

    weights: Array
    trend: float
    variance: float


def weigh_years(ahead: Array, ratios: Array, volumes: Array, trend_spread: float) -> Weighting:
    """From each year's distance to the coming one, oldest first, and its actual over priced claims.

    `volumes` are the priced claims, counted in independent ones. `trend_spread` is the standard
    deviation of the trend before the data are seen; 0 means that there is none.
    """
    overall = ratios @ volumes / volumes.sum()
    if len(ahead) == 1 or not overall:
        return Weighting(
            volumes / volumes.sum(), 0, 1 / (overall * volumes.sum()) if overall else 0
        )
    # Chance is measured at the overall ratio, so that a year's luck does not change its weight.
    counts = overall * volumes
    steadied = (ratios * volumes + _STEADYING) / (counts + _STEADYING)
    logs = np.log(steadied) + ratios / overall / steadied - 1  # as in a step of a Poisson fit
    priors, covariances = (np.array(side) for side in zip(*_courses(ahead), strict=True))
    covariances += np.diag(1 / counts)

    # For every course, the sums of squares and products of 1, the distances and the logs
    columns = np.column_stack([np.ones(len(ahead)), ahead, logs])
    solved = np.linalg.solve(covariances, columns[None])
    sums = columns.T @ solved
    precision = sums[:, 0, 0]
    weights = solved[:, :, 0] / precision[:, None]
    centred = sums - sums[:, :, :1] * sums[:, :1, :] / precision[:, None, None]
    shrinkage = 1 + trend_spread**2 * centred[:, 1, 1]
    trend_variances = trend_spread**2 / shrinkage
    trends = -centred[:, 1, 2] * trend_variances
    deviances = (
        np.linalg.slogdet(covariances)[1]
        + np.log(precision * shrinkage)
        + centred[:, 2, 2]
        + centred[:, 1, 2] * trends
    )
    chances = special.softmax(np.log(priors) - deviances / 2)

    distances = weights @ ahead
    levels = weights @ logs + trends * distances
    variances = 1 / precision + distances**2 * trend_variances + (levels - chances @ levels) ** 2
    mixed = np.maximum(chances @ weights, 0)
    trend = chances @ (trends * distances) / max(chances @ distances, 1e-9)
    return Weighting(mixed / mixed.sum(), float(trend), float(chances @ variances))


def _courses(ahead: Array) -> Iterator[tuple[float, Array]]:
    """Each course's weight beforehand, and the covariance that it gives the years."""
    walk = np.minimum.outer(ahead, ahead)
    events = [(1.0, 0 * walk)]
    events += [
        (weight * share, size**2 * shape)
        for share, shape in _events(ahead)
        for size, weight in _EVENT.items()
    ]
    for lasting, lasting_weight in _LASTING.items():
        for passing, passing_weight in _PASSING.items():
            usual = lasting**2 * walk + passing**2 * np.eye(len(ahead))
            for weight, event in events:
                yield lasting_weight * passing_weight * weight, usual + event


def _events(ahead: Array) -> Iterator[tuple[float, Array]]:
    """Each step and shock, with its share of an event's weight and its covariance at size 1."""
    for first in ahead[-_EVENT_YEARS:]:
        if (before := ahead > first).any():
            yield 1, np.outer(before, before)
        for last in ahead[(ahead <= first) & (ahead > first - _LONGEST_SHOCK)]:
            length = first - last + 1
            during = (ahead <= first) & (ahead >= last)
            if not during.all() and (last > ahead[-1] or length < _LONGEST_SHOCK):
                yield 1 / length, np.outer(during, during) + _WITHIN_SHOCK**2 * np.diag(during)
