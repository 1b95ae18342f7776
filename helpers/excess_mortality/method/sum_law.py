"""The law of a sum of scores over deaths, and its exponential tilts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from helpers.numerics import Array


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
