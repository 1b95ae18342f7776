"""The distribution of a sum of scores by FFT, tilted so that far tails keep their precision."""

from dataclasses import replace

import numpy as np
from scipy import fft

from helpers.excess_mortality.method.sum_law import Law, Tail
from helpers.numerics import Array


def _width(law: Law) -> float:
    """A range round the mean that holds all but a negligible part of the sum (Bernstein's
    bound).
    """
    width = 2 * (6.5 * np.sqrt(law.cumulant(2)) + 10 * np.abs(law.deviations).max())
    return width if law.poisson else min(width, 2.1 * law.size * np.ptp(law.scores))


def _on_circle(law: Law, points: int) -> tuple[Array, Array]:
    """For whole-number scores: the values of the sum round its mean, and their probabilities."""
    single = fft.rfft(np.bincount(law.scores.astype(np.int64) % points, law.chances, points))
    matters = law.log_transform(single.real if law.poisson else np.abs(single)) > -45
    transform = np.zeros_like(single)
    transform[matters] = np.exp(law.log_transform(single[matters]))
    first = round(law.mean) - points // 2
    return first + np.arange(points), np.roll(fft.irfft(transform, points), -first % points)


def distribution(law: Law, points: int = 1 << 17) -> tuple[Array, Array]:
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
    for divisor in range(1, 13):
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


def tail(law: Law, counts: Array, theta: float, points: int) -> Tail:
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
    grid, log_scale = replace(law, scores=rounded).tilted(theta * step)
    errors = replace(grid, scores=rounded - scores)
    shift = errors.mean - counts @ errors.scores
    blur = 4 * np.sqrt(errors.cumulant(2))
    values, chances = _on_circle(grid, points)
    observed = counts @ rounded
    above = values - observed
    start, end = np.searchsorted(above, [min(0, shift - blur) - 1e-6, max(0, shift + blur) - 1e-6])
    terms = chances[start:] * np.exp(-theta * step * above[start:])
    total = max(terms.sum(), 1e-300)
    log_p = np.log(total) + log_scale - theta * step * observed
    own = np.exp(law.log_chance(counts) - log_p) * (
        max(0, shift + blur) > 1e-6
    )  # surely in the tail
    return Tail(log_p, "convolution", max(terms[: end - start].sum() / total - own, 1e-6))
