"""Each factor's relativities to today's price, by credibility. Arrays in, arrays out.

Claims are counted in independent ones. The figures below are standard deviations of logarithms,
and docs/decisions.md gives their reasons.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.numerics import Array

# The error of today's relativities in one factor, with its weight before the data are seen
_ERRORS = {0.01: 0.60, 0.05: 0.15, 0.15: 0.15, 0.40: 0.08, 1.00: 0.02}
_DRIFTS = np.array([[0.002], [0.01], [0.04]])  # of a relativity within a year, all as likely
_SETTLED = 1e-4  # the largest step, at which the passes over the factors end
_MOST_PASSES = 30
_TINY = 1e-12  # claims, in place of none


@dataclass(frozen=True, eq=False)
class Factor:
    """Each cell's level, counted from 0. Bands are `ordered`, and a pair crosses two groupings."""

    codes: Array
    ordered: bool = False
    is_pair: bool = False

    @property
    def size(self) -> int:
        """The number of levels."""
        return int(self.codes.max()) + 1


def balanced(fitted: Array, actual: Array, by: Iterable[Array]) -> Array:
    """The fitted claims, scaled to the actual ones within the levels of each of some codes."""
    for codes in by:
        fitted = fitted * (np.bincount(codes, actual) / (np.bincount(codes, fitted) + _TINY))[codes]
    return fitted


@dataclass(frozen=True, eq=False)
class Claims:
    """Each cell's actual and priced claims, and its place among the `years`."""

    actual: Array
    priced: Array
    year: Array
    years: Array

    def latest(self, factor: Factor, fitted: Array) -> tuple[Array, Array]:
        """Each level's actual over fitted claims in the last year, and the claims that is worth.

        Each year is held against its own total, so what all levels share cancels. A level's ratio
        drifts as a random walk, which Kalman's filter follows. Its steps are averaged by their
        likelihood.
        """
        shape = (len(self.years), factor.size)
        places = self.year * factor.size + factor.codes
        actual, expected = (
            np.bincount(places, own, np.prod(shape)).reshape(shape) for own in (self.actual, fitted)
        )
        expected *= (actual.sum(1) / (expected.sum(1) + _TINY))[:, None]
        ratio = np.ones((len(_DRIFTS), factor.size))
        volume = np.full(ratio.shape, _TINY)
        deviance = np.zeros(len(_DRIFTS))
        for gap, seen, mean in zip(np.diff(self.years, prepend=0), actual, expected, strict=True):
            volume = volume / (1 + volume * _DRIFTS**2 * gap)
            total = volume + mean
            miss = seen - mean * ratio
            deviance += np.sum(
                np.log(total / volume) + miss**2 * volume / total / (mean + _TINY), 1
            )
            ratio = (volume * ratio + seen) / total
            volume = total
        chances = special.softmax(-deviance / 2)
        return chances @ ratio, 1 / (chances @ (1 / volume))

    def relativities(self, factors: Sequence[Factor], *, is_credible: bool = True) -> list[Array]:
        """One factor at a time with the others held fixed, until they settle.

        Unless they are to be credible, they take the data at their word. Pairs join once the others
        have settled, and so take only what those leave. Each averages 1 on the last year's mix.
        """
        found = [np.ones(factor.size) for factor in factors]
        fitted = self.priced.copy()
        every = list(zip(found, factors, strict=True))
        single = [(own, factor) for own, factor in every if not factor.is_pair]
        for active in (single, every):
            for _ in range(_MOST_PASSES):
                steps = [self._step(own, factor, fitted, is_credible) for own, factor in active]
                if max(steps, default=0) < _SETTLED:
                    break
        mix = self.priced * (self.year == self.year.max())
        return [own / max(np.average(own[of.codes], weights=mix), _TINY) for own, of in every]

    def _step(self, own: Array, factor: Factor, fitted: Array, is_credible: bool) -> float:
        """Move one factor's relativities and the fitted claims in place, and say by how much."""
        steps, volumes = self.latest(factor, fitted)
        if is_credible:
            medians = _medians(np.log(own) + steps - 1, 1 / volumes, factor.ordered)
            steps = np.exp(np.clip(medians - np.log(own), -1, 1))
        own *= steps
        fitted *= steps[factor.codes]
        return float(np.ptp(steps))


def _medians(logs: Array, variances: Array, ordered: bool) -> Array:
    """Each level's median afterwards: Bühlmann and Straub's estimate, mixed over the `_ERRORS`."""
    between = np.square(list(_ERRORS))[:, None]
    means, spreads, deviances = (_of_bands if ordered else _of_classes)(logs, variances, between)
    chances = special.softmax(np.log(list(_ERRORS.values())) - deviances / 2)
    errors = np.sqrt(np.maximum(spreads, _TINY))
    low, high = means.min(0), means.max(0)
    for _ in range(20):
        middle = (low + high) / 2
        is_below = chances @ special.ndtr((middle - means) / errors) < 0.5
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return middle


def _of_classes(logs: Array, variances: Array, between: Array) -> tuple[Array, Array, Array]:
    """For each variance `between` levels that err independently: means, variances and deviance."""
    weights = 1 / (between + variances)
    total = weights.sum(1, keepdims=True)
    gaps = logs - (weights * logs).sum(1, keepdims=True) / total
    spreads = between * (1 - 1 / len(logs)) - between**2 * weights * (1 - weights / total)
    deviances = np.sum(weights * gaps**2 - np.log(weights), 1) + np.log(total[:, 0])
    return between * weights * gaps, spreads, deviances


def _of_bands(logs: Array, variances: Array, between: Array) -> tuple[Array, Array, Array]:
    """The same for bands, which err by a slope and a random walk."""
    places = np.arange(len(logs)) / np.arange(len(logs)).std()
    centring = np.eye(len(logs)) - 1 / len(logs)
    shape = centring @ (np.outer(places, places) + np.minimum.outer(places, places)) @ centring
    prior = between[..., None] * shape * len(logs) / np.trace(shape)
    total = prior + np.diag(variances) + 100  # which leaves the common level open
    solved = np.linalg.solve(total, logs[None, :, None])
    spreads = np.einsum("kii->ki", prior - prior @ np.linalg.solve(total, prior))
    return (prior @ solved)[..., 0], spreads, np.linalg.slogdet(total)[1] + solved[..., 0] @ logs
