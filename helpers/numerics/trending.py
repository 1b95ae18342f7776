"""The level of claims in a coming year, as one trend and one weight for each past year.

    log ratio of a year = coming level - trend × years ahead + lasting changes + passing
                          fluctuation + at most one event or late reports + chance

All terms are normal, so each course of the years gives a generalised least squares estimate. The
courses are averaged by their restricted likelihood, and none is chosen. docs/decisions.md gives the
reasons for the figures below, which are standard deviations of logarithms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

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
_LATE = {0.25: 0.3, 0.75: 0.1}  # what the last year lacks, against a weight of 1 for final years
_LATE_DECAY = (0, 1 / 3)  # what a year lacks, over what the year after it lacks
_OPEN_LEVEL = 100  # a variance that says nothing of the level
_STEADYING = 16  # claims at the overall ratio, which keep the logarithm of a thin year finite


@dataclass(frozen=True)
class Weighting:
    """The `weights` of the years, the `trend` in logs, and the `variance` of the level's log.

    `at_trend` is that variance if the trend is taken as known, and `rises` the chance that it is
    above zero. `drift` is the part of the variance that lies in the years still to come, and `late`
    is each year's chance of lacking claims that are not reported yet.
    """

    weights: Array
    trend: float
    variance: float
    at_trend: float
    rises: float
    drift: float
    late: Array


def weigh_years(
    ahead: Array, ratios: Array, volumes: Array, trend_spread: float, last: float | None = None
) -> Weighting:
    """From each year's distance to the coming one, oldest first, and its actual over priced claims.

    `volumes` are the priced claims, counted in independent ones. `trend_spread` is the standard
    deviation of the trend before the data are seen; 0 means that there is none. If the latest
    years may not be final, `last` is the distance of the last one in the data.
    """
    overall = ratios @ volumes / volumes.sum()
    if len(ahead) == 1 or not overall:
        variance = 1 / (overall * volumes.sum()) if overall else 0
        return Weighting(
            volumes / volumes.sum(), 0, variance, variance, 0.5, 0, np.zeros(len(ahead))
        )
    # Chance is measured at the overall ratio, so that a year's luck does not change its weight.
    counts = overall * volumes
    steadied = (ratios * volumes + _STEADYING) / (counts + _STEADYING)
    logs = np.log(steadied) + ratios / overall / steadied - 1  # as in a step of a Poisson fit
    chance = np.diag(1 / counts)
    courses = [*_courses(ahead)]
    if last is not None:
        courses += _late_courses(
            ahead, last, logs, chance + trend_spread**2 * np.outer(ahead, ahead)
        )
    priors, covariances, steps, lacking = (np.array(side) for side in zip(*courses, strict=True))
    covariances += chance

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
    known = weights @ logs + trend * distances
    at_trend = chances @ (1 / precision + (known - chances @ known) ** 2)
    rises = chances @ special.ndtr(trends / np.sqrt(trend_variances + 1e-300))
    drift = chances @ steps**2 * (ahead.min() if last is None else last)
    late = chances @ (lacking >= max(_LATE_DECAY))
    return Weighting(
        mixed / mixed.sum(), float(trend), float(chances @ variances), at_trend, rises, drift, late
    )


class _Course(NamedTuple):
    """One way in which the years may have run."""

    weight: float  # beforehand
    covariance: Array
    step: float  # of its lasting changes
    lacking: Array  # each year's unreported claims, over those of the last


def _calm_courses(ahead: Array) -> Iterator[_Course]:
    """Those with lasting changes and passing fluctuations alone."""
    for (step, weight), (passing, times) in product(_LASTING.items(), _PASSING.items()):
        covariance = step**2 * np.minimum.outer(ahead, ahead) + passing**2 * np.eye(len(ahead))
        yield _Course(weight * times, covariance, step, np.zeros(len(ahead)))


def _courses(ahead: Array) -> Iterator[_Course]:
    """Each calm course, alone and with each event."""
    events = list(product(_events(ahead), _EVENT.items()))
    for calm in _calm_courses(ahead):
        yield calm
        for (share, shape), (size, weight) in events:
            covariance = calm.covariance + size**2 * shape
            yield calm._replace(weight=calm.weight * weight * share, covariance=covariance)


def _late_courses(ahead: Array, last: float, logs: Array, others: Array) -> Iterator[_Course]:
    """Each calm course with claims that are not reported yet. `others` is the rest's covariance.

    A year can only lack claims, so a course counts as far as its term is more likely negative than
    positive. Otherwise it would take a high last year for one that is reported too well.
    """
    for calm, decay, (size, odds) in product(_calm_courses(ahead), _LATE_DECAY, _LATE.items()):
        lacking = decay ** (ahead - last)
        covariance = calm.covariance + size**2 * np.outer(lacking, lacking)
        gains = size**2 * np.linalg.solve(covariance + others + _OPEN_LEVEL, lacking)
        is_short = special.ndtr(-(gains @ logs) / (size * np.sqrt(1 - gains @ lacking)))
        weight = calm.weight * odds / len(_LATE_DECAY) * 2 * max(2 * is_short - 1, 1e-300)
        yield _Course(weight, covariance, calm.step, lacking)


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
