"""The law of a sum of scores over deaths: the computation that the paper left open.

Tails come from a convolution by FFT, or from the saddlepoint where that would be too long. Both
tilt the law towards the observed sum, so that far tails keep their precision.
"""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy import fft, optimize, special

from helpers.numerics import Array

MOST_OUTCOMES = 300_000  # that are listed one by one
_WANTED = 0.003  # the relative error of a p-value, above which a slower method is tried


@dataclass(frozen=True)
class Tail:
    """A tail probability, how it was computed, and an estimate of its relative error."""

    log_p: float
    method: str
    accuracy: float

    @property
    def p_value(self) -> float:
        """The probability; zero below about 1e-308, where `log_p` still holds it."""
        return float(np.exp(min(self.log_p, 0)))


@dataclass(frozen=True)
class Law:
    """Each death has one of the `scores`, with the given `chances`.

    There are `size` deaths, or with `poisson` a Poisson number of them with that mean.
    """

    scores: Array
    chances: Array
    size: float
    poisson: bool = False

    def merged(self, counts: Array) -> tuple["Law", Array]:
        """The same law with distinct, rising scores, and the counts to match."""
        keep = self.chances > 0
        order = np.argsort(self.scores[keep])
        scores = self.scores[keep][order]
        starts = np.flatnonzero(np.r_[True, np.diff(scores) > 1e-12 * np.abs(scores).max()])
        chances, counts = (
            np.add.reduceat(values[keep][order], starts) for values in (self.chances, counts)
        )
        return replace(self, scores=scores[starts], chances=chances / chances.sum()), counts

    @property
    def mean(self) -> float:
        """The mean of the sum."""
        return self.size * (self.chances @ self.scores)

    @property
    def deviations(self) -> Array:
        """The scores whose powers give the cumulants."""
        return self.scores if self.poisson else self.scores - self.chances @ self.scores

    def cumulant(self, order: int) -> float:
        """The second, third or fourth cumulant of the sum."""
        value = self.size * (self.chances @ self.deviations**order)
        return (
            value - 3 * self.cumulant(2) ** 2 / self.size
            if order == 4 and not self.poisson
            else value
        )

    def tilted(self, theta: float) -> tuple["Law", float]:
        """The law reweighted by exp(theta × sum), and the log of the mean of that weight."""
        logs = np.log(self.chances) + theta * self.scores
        weights = np.exp(logs - logs.max())
        total = logs.max() + np.log(weights.sum())
        chances = np.maximum(weights / weights.sum(), 1e-300)
        if self.poisson:
            return replace(
                self, chances=chances, size=self.size * np.exp(total)
            ), self.size * np.expm1(total)
        return replace(self, chances=chances), self.size * total

    def tilt_towards(self, target: float) -> float:
        """The theta whose tilt has this mean, which must lie inside the range of the sum."""
        step = np.sign(target - self.mean) * 0.1 / np.abs(self.deviations).max()
        while step and (self.tilted(step)[0].mean - target) * step < 0:
            step *= 2
        return (
            optimize.brentq(lambda t: self.tilted(t)[0].mean - target, 0, step, xtol=1e-15)
            if step
            else 0.0
        )

    def log_transform(self, single: Array) -> Array:
        """The log characteristic function of the sum, from that of one death."""
        return self.size * (
            single - 1 if self.poisson else np.log(np.where(single == 0, 1e-300, single))
        )

    def log_chance(self, counts: Array) -> float:
        """The log probability of exactly these counts."""
        terms = (special.xlogy(counts, self.chances) - special.gammaln(counts + 1)).sum()
        return terms + (
            counts.sum() * np.log(self.size) - self.size
            if self.poisson
            else special.gammaln(self.size + 1)
        )


def _width(law: Law) -> float:
    """A range round the mean that holds all but a negligible part of the sum (Bernstein's
    bound).
    """
    width = 2 * (6.5 * np.sqrt(law.cumulant(2)) + 10 * np.abs(law.deviations).max())
    return width if law.poisson else min(width, 2.1 * law.size * np.ptp(law.scores))


def _on_circle(law: Law, points: int) -> tuple[Array, Array]:
    """For whole-number scores: the values of the sum round its mean, and their probabilities."""
    # The transform of the sum is a power of that of one death; negligible frequencies are skipped.
    single = fft.rfft(np.bincount(law.scores.astype(np.int64) % points, law.chances, points))
    matters = law.log_transform(single.real if law.poisson else np.abs(single)) > -45
    transform = np.zeros_like(single)
    transform[matters] = np.exp(law.log_transform(single[matters]))
    first = round(law.mean) - points // 2
    return first + np.arange(points), np.roll(fft.irfft(transform, points), -first % points)


def distribution_by_fft(law: Law, points: int = 1 << 17) -> tuple[Array, Array]:
    """Values of the sum on a fine grid, and their probabilities."""
    step = _width(law) / points
    rounded = replace(law, scores=np.rint(law.scores / step))
    values, chances = _on_circle(rounded, points)
    return law.mean + step * (values - rounded.mean), np.maximum(chances, 0)


def _as_lattice(law: Law, tilted: Law, counts: Array) -> tuple[Array, float] | None:
    """Scores in units of their common step, and that step, if they are almost evenly spaced.

    A Gompertz table gives such scores. Many outcomes then nearly tie, and tiny departures from the
    lattice rank them. Magnifying the departures changes no ranking, and lets a grid resolve it.
    """
    nodes = np.union1d(law.scores, [0]) if law.poisson else law.scores
    gaps = np.diff(nodes)
    for divisor in range(1, 13):  # the common step may be a fraction of the smallest gap
        whole = np.r_[0, np.cumsum(np.rint(divisor * gaps / gaps.min()))]
        whole = (
            whole[np.searchsorted(nodes, law.scores)]
            - law.poisson * whole[np.searchsorted(nodes, 0) % len(nodes)]
        )
        basis = np.column_stack([whole] if law.poisson else [whole, np.ones(len(whole))])
        fit = np.linalg.lstsq(basis, law.scores)[0]
        off = replace(tilted, scores=(law.scores - basis @ fit) / fit[0])
        largest = np.abs(off.scores).max()
        if largest < 1e-9:
            return whole, fit[0]
        if (reach := _width(off) / 2 + abs(counts @ off.scores - off.mean)) < 0.9:
            return whole + off.scores * 0.9 / reach, fit[0]
    return None


def tail_by_fft(law: Law, counts: Array, theta: float, points: int) -> Tail:
    """P(sum at least as observed) on a grid, bracketed by what rounding the scores can do."""
    theta = max(theta, 0)
    tilted, _ = law.tilted(theta)
    step = _width(tilted) / points
    lattice = _as_lattice(law, tilted, counts)
    if lattice and (parts := lattice[1] // step) >= 1:
        scores = lattice[0] * parts
        step = lattice[1] / parts
    else:
        scores = law.scores / step
    scores = scores if law.poisson else scores - np.rint(tilted.chances @ scores)
    rounded = np.rint(scores)
    # Convolve under the tilt, where the observed sum is typical.
    grid, log_scale = replace(law, scores=rounded).tilted(theta * step)
    # Rounding shifts and blurs the threshold. The chance within that blur bounds the error.
    errors = replace(grid, scores=rounded - scores)
    shift = errors.mean - counts @ errors.scores
    blur = 4 * np.sqrt(errors.cumulant(2))
    values, chances = _on_circle(grid, points)
    observed = counts @ rounded
    above = values - observed
    start, end = np.searchsorted(above, [min(0, shift - blur) - 1e-6, max(0, shift + blur) - 1e-6])
    # Undo the tilt on the tail alone.
    terms = chances[start:] * np.exp(-theta * step * above[start:])
    total = max(terms.sum(), 1e-300)
    log_p = np.log(total) + log_scale - theta * step * observed
    own = np.exp(law.log_chance(counts) - log_p) * (
        max(0, shift + blur) > 1e-6
    )  # surely in the tail
    return Tail(log_p, "convolution", max(terms[: end - start].sum() / total - own, 1e-6))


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
                best, tail_by_fft(law, counts, theta, points), key=lambda found: found.accuracy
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
    # w is the signed root of the likelihood ratio, and u the standardised tilt.
    w = np.sign(theta) * np.sqrt(2 * max(theta * observed - log_scale, 0))
    u = theta * spread
    r = w + (np.log(u / w) / w if abs(w) > 0.05 else skew / 6)
    accuracy = abs(kurtosis) / 8 + 5 * skew**2 / 24
    if accuracy < 0.1:  # scores near a lattice make the characteristic function return to 1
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
        return distribution_by_fft(law)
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
