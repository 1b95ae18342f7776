"""Penalties as priors: what the levels of a factor are expected to look like, and its bands.

An effect is a weighted sum of fixed shapes. The weights are independent and normal, and the
variance of each is a mix of a few patterns, such as that of a random walk or of pure noise. The
inverse of a variance is the strength of a penalty; the solver estimates the mix from the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import inf

import numpy as np
from scipy import linalg

from helpers.numerics import Array

FLAT = 1e4  # the variance of a weight that is not to be shrunk
# Of a chain's curve, walk and noise. Few claims cannot rule out a zigzag, so it has to pay.
_DOUBTS = 0, 2, 10
_FEW_WAVES = 4  # half waves over the whole range, which allow a dip and a hump but no zigzag


@dataclass(frozen=True, eq=False)
class Effect:
    """`shapes` is levels by weights, or None for one weight per level.

    The weights' variances are `fixed` plus a mix of the rows of `patterns`. Each of those pays its
    `doubts` in log likelihood per unit of standard deviation.
    """

    codes: Array
    shapes: Array | None
    patterns: Array
    fixed: Array | float = 0.0
    doubts: Array | float = 0.0

    @property
    def size(self) -> int:
        """The number of levels."""
        return self.patterns.shape[1] if self.shapes is None else len(self.shapes)

    @property
    def dense(self) -> Array:
        """The shapes as a matrix."""
        return np.eye(self.size) if self.shapes is None else self.shapes


def waves(size: int) -> tuple[Array, Array]:
    """Cosines over the levels, without the constant, and each one's sum of squared differences."""
    frequency = np.pi * np.arange(1, size) / size
    return np.sqrt(2 / size) * np.cos(np.outer(np.arange(size) + 0.5, frequency)), 2 - 2 * np.cos(
        frequency
    )


def scaled(shapes: Array, patterns: Sequence[Array]) -> Array:
    """Patterns at a size that gives the average level a variance of 1."""
    rows = np.array(patterns, float)
    return rows / np.maximum(rows @ np.mean(shapes**2, axis=0), 1e-300)[:, None]


def credibility(codes: Array, size: int) -> Effect:
    """Levels that scatter independently round their mean."""
    return Effect(codes, None, np.ones((1, size)))


def chain(codes: Array, size: int, loose: int = 0, smooth_only: bool = False) -> Effect:
    """Levels in order: a trend, a smooth curve, a random walk and noise.

    The last `loose` levels, such as that of missing values, stand outside the order. A chain that
    is `smooth_only` has the trend and a curve with few turns.
    """
    ordered = size - loose
    cosines, roughness = waves(ordered)
    powers: tuple[float, ...] = (2.0, 1.0, 0.0)  # of the curve, the walk and the noise
    if smooth_only:
        cosines = cosines[:, :_FEW_WAVES]
        roughness = roughness[:_FEW_WAVES]
        powers = powers[:1]
    line = np.linspace(-1, 1, ordered)[:, None]
    shapes = linalg.block_diag(np.hstack([line, cosines]), np.eye(loose))
    weights = np.arange(shapes.shape[1])
    patterns = [np.r_[0, roughness**-power, np.zeros(loose)] for power in powers]
    patterns.append(weights == 0)
    if loose:
        patterns.append(weights > len(roughness))
    doubts = np.pad(_DOUBTS[: len(powers)], (0, len(patterns) - len(powers)))
    return Effect(codes, shapes, scaled(shapes, patterns), doubts=doubts)


def margin(size: int, ordered: int) -> tuple[Array, Array]:
    """One side of a pair, whose first levels may be in order: shapes, and variances if smooth."""
    if ordered < 3:
        return waves(size)[0], np.ones(size - 1)
    cosines, roughness = waves(ordered)
    return linalg.block_diag(cosines, np.eye(size - ordered)), np.r_[
        1 / roughness, np.ones(size - ordered)
    ]


def pair(codes: Array, first: tuple[Array, Array], second: tuple[Array, Array]) -> Effect:
    """What two factors add to their own effects: smooth along both, along one, or noise."""
    shapes = np.kron(first[0], second[0])
    sides = [
        [smooth, np.ones_like(smooth)][: 1 + (np.ptp(smooth) > 0)] for _, smooth in (first, second)
    ]
    return Effect(codes, shapes, scaled(shapes, [np.kron(a, b) for a, b in product(*sides)]))


def evidence_for(effect: Effect, score: Array, information: Array) -> tuple[float, Array]:
    """The log marginal likelihood that an effect would add, and its estimate by level.

    `score` and `information` are by level, from a fit that lacks the effect.
    """
    shapes, best, values = effect.dense, 0.0, np.zeros(effect.size)
    gram, shape_score = shapes.T @ (shapes * information[:, None]), shapes.T @ score
    spread = np.sqrt(effect.patterns.mean(0))
    sizes, vectors = np.linalg.eigh(gram * np.outer(spread, spread))
    shape_score, variances = vectors.T @ (spread * shape_score), np.logspace(-5, 0, 21)[:, None]
    shrunk = variances / (1 + variances * sizes)
    gains = 0.5 * np.sum(shape_score**2 * shrunk - np.log1p(variances * sizes), axis=1)
    if gains.max() > best:
        best, values = (
            gains.max(),
            shapes @ (spread * (vectors @ (shrunk[gains.argmax()] * shape_score))),
        )
    return float(best), values


def curve(codes: Array, bends: Array, overlap: Array, *, local: bool = False) -> Effect:
    """A free trend and random bends. If `local`, they may be sharper in some places than others."""
    size = bends.shape[1]
    shapes, at = np.linalg.pinv(bends) @ np.linalg.cholesky(overlap), np.arange(size - 2)
    patterns = [np.ones(size - 2)]
    if local:
        width = min(6, size / 3)
        patterns += [
            np.maximum(1 - np.abs(at - c) / width, 0)
            for c in np.arange(0, size - 3 + width / 2, width)
        ]
        patterns += [at == 0, at == 1, at == size - 3]
    mixed, line = scaled(shapes, patterns), linalg.null_space(np.vstack([bends, np.ones(size)]))
    # Too few cases to show a bend do not prove a straight line, so some variance always remains.
    return Effect(
        codes,
        np.hstack([line, shapes]),
        np.pad(mixed, ((0, 0), (1, 0))),
        np.r_[FLAT * size, 0.005 * mixed[0]],
    )


def even_bands(weights: Array, most: int) -> Array:
    """Where up to `most` bands of about equal weight start. A heavy level stands alone."""
    if len(weights) <= most:
        return np.arange(len(weights))
    capped = weights
    for _ in range(20):
        capped = np.minimum(weights, capped.sum() / most)
    middles = (np.cumsum(capped) - capped / 2) / capped.sum()
    return np.unique((middles * most).astype(int), return_index=True)[1]


def round_edge(below: float, edge: float) -> float:
    """The roundest number above `below` and at most `edge`."""
    for digits in range(-15, 16):
        if (
            below
            < (found := round(math.floor(edge * 10.0**digits + 1e-9) / 10.0**digits, digits))
            <= edge
        ):
            return found
    return edge


def best_bands(values: Array, weights: Array, most: int) -> Array:
    """Where the `most` bands start whose means are closest to the values, by weighted squares."""
    size = len(values)
    w, s = (np.r_[0, np.cumsum(x)] for x in (weights + 1e-12 * weights.sum(), weights * values))
    width = w - w[:, None]
    gain = np.where(width > 0, (s - s[:, None]) ** 2 / np.where(width > 0, width, 1), -inf)
    best = gain[0]
    choices = []
    for _ in range(min(most, size) - 1):
        choices.append((best[:, None] + gain).argmax(0))
        best = (best[:, None] + gain).max(0)
    starts = [size]
    for choice in reversed(choices):
        starts.append(choice[starts[-1]])
    return np.array([0, *starts[:0:-1]])
