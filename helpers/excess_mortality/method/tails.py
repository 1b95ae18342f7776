"""Tail probabilities and critical values of a sum of scores: the computation the paper left
open.
"""

from dataclasses import replace
from math import comb

import numpy as np
from scipy import special

from helpers.excess_mortality.method import convolution
from helpers.excess_mortality.method.sum_law import Law, Tail
from helpers.numerics import Array

MOST_OUTCOMES = 300_000
_WANTED = 0.003


def tail(law: Law, counts: Array) -> Tail:
    """P(sum at least as large as that of `counts`), by the quickest method that is accurate."""
    law, counts = law.merged(counts)
    scores = law.scores
    if not law.poisson and counts[1:].sum() == 0:
        return Tail(0, "exact", 0)
    if not law.poisson and counts[:-1].sum() == 0:
        return Tail(law.log_chance(counts), "exact", 0)
    if law.poisson and not (counts * scores).any() and (scores.min() >= 0 or scores.max() <= 0):
        return Tail(-law.size * law.chances[scores < 0].sum(), "exact", 0)
    if _can_list(law):
        values, logs = outcomes(law)
        reached = values >= counts @ scores - 1e-11 * law.size * np.ptp(scores)
        return Tail(special.logsumexp(logs[reached]), "enumeration", 0)
    law = replace(law, scores=law.deviations)
    observed = float(counts @ law.scores)
    theta = law.tilt_towards(observed)
    best = _saddlepoint(law, observed, theta)
    for points in (1 << 16, 1 << 19, 1 << 22):
        if best.accuracy > _WANTED:
            best = min(
                best, convolution.tail(law, counts, theta, points), key=lambda found: found.accuracy
            )
    return best


def _can_list(law: Law) -> bool:
    cells = len(law.scores)
    return (
        not law.poisson
        and comb(int(law.size) + cells - 1, cells - 1) * max(1, cells // 10) <= MOST_OUTCOMES
    )


def outcomes(law: Law) -> tuple[Array, Array]:
    """The sum and log probability of every multinomial outcome."""
    left = np.array([int(law.size)])
    values = np.zeros(1)
    logs = special.gammaln([law.size + 1])
    for i, (score, chance) in enumerate(zip(law.scores, law.chances, strict=True), 1):
        taken = left
        if i < len(law.scores):
            parent = np.repeat(np.arange(len(left)), left + 1)
            taken = np.arange(len(parent)) - np.searchsorted(parent, parent)
            left = left[parent] - taken
            values = values[parent]
            logs = logs[parent]
        values = values + taken * score
        logs = logs + taken * np.log(chance) - special.gammaln(taken + 1)
    return values, logs


def _saddlepoint(law: Law, observed: float, theta: float) -> Tail:
    """Barndorff-Nielsen's r*. Its error is judged by the next term and by any lattice-like echo."""
    tilted, log_scale = law.tilted(theta)
    spread = np.sqrt(tilted.cumulant(2))
    skew = tilted.cumulant(3) / spread**3
    kurtosis = tilted.cumulant(4) / spread**4
    w = np.sign(theta) * np.sqrt(2 * max(theta * observed - log_scale, 0))
    u = theta * spread
    r = w + (np.log(u / w) / w if abs(w) > 0.05 else skew / 6)
    accuracy = abs(kurtosis) / 8 + 5 * skew**2 / 24
    if accuracy < 0.1:
        reach = 1 + np.clip(u, 0, 20)
        for t in np.array_split(np.arange(6, 1000 * reach, 2), 1 + len(law.scores) // 100):
            single = np.exp(1j * np.outer(t / spread, tilted.deviations)) @ tilted.chances
            accuracy += 2 * reach * np.exp(tilted.log_transform(single).real) @ (1 / t)
    return Tail(special.log_ndtr(-r), "saddlepoint", accuracy + 1e-3 if accuracy < 0.1 else np.inf)


def distribution(law: Law) -> tuple[Array, Array]:
    """Rising values of the sum, and their probabilities."""
    law, _ = law.merged(law.chances)
    if not law.size or not law.deviations.any() or (len(law.scores) == 1 and not law.poisson):
        return np.array([law.mean]), np.ones(1)
    if not _can_list(law):
        return convolution.distribution(law)
    values, logs = outcomes(law)
    order = np.argsort(values)
    starts = np.flatnonzero(
        np.r_[True, np.diff(values[order]) > 1e-11 * law.size * np.ptp(law.scores)]
    )
    return values[order][starts], np.add.reduceat(np.exp(logs[order]), starts)


def critical_value(law: Law, alpha: float) -> tuple[float, float]:
    """The smallest K with P(sum > K) at most alpha, and that probability."""
    values, chances = distribution(law)
    beyond = np.r_[np.cumsum(chances[::-1])[-2::-1], 0]
    first = np.argmax(beyond <= alpha)
    return values[first], beyond[first]
