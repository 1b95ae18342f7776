"""Bühlmann's most powerful tests: of the level (section 4), and of the shape (section 5).

The shape's statistic is a sum of one score for each death. He thought its law too costly to
compute. It is a convolution, which is listed where it is small and else found by Fourier transform.
"""

from dataclasses import dataclass, replace
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft, optimize, special

Array = NDArray[Any]
MOST_OUTCOMES = 300_000  # that are listed one by one
_POINTS = 1 << 17  # of the grid, at least


def at_least(deaths: Any, mean: Any) -> Any:
    """The Poisson probability of so many deaths or more."""
    return np.where(deaths > 0, special.gammainc(np.maximum(deaths, 1e-9), mean), 1.0)[()]


def at_most(deaths: Any, mean: Any) -> Any:
    """The Poisson probability of so many deaths or fewer."""
    return np.where(deaths >= 0, special.gammaincc(np.maximum(deaths, 0) + 1, mean), 0.0)[()]


def critical_counts(mean: Any, alpha: float) -> tuple[Any, Any]:
    """K1 and K2: reject for more deaths than K1, or for fewer than K2, each at size alpha or less."""
    upper = np.maximum(np.ceil(special.pdtrik(1 - alpha, mean)) - 1, 0)
    for _ in range(2):  # the inverse is that of a continuous law, and may fall short
        upper += at_least(upper + 1, mean) > alpha
    lower = np.floor(special.pdtrik(alpha, mean)) + 1
    return upper, lower - (at_most(lower - 1, mean) > alpha)


@dataclass(frozen=True)
class Law:
    """That of the sum: each death has one of the `scores`, with the given `chances`.

    There are `size` deaths, or if it `is_poisson`, a Poisson number of them with that mean.
    """

    scores: Array
    chances: Array
    size: float
    is_poisson: bool = False

    @classmethod
    def of(cls, expected: Array, scores: Array, deaths: float | None = None) -> "Law":
        """From each cell's expected deaths and score; given the total `deaths`, if there is one."""
        scores, cell = np.unique(scores.round(13), return_inverse=True)
        chances = np.bincount(cell, expected) / expected.sum()
        return cls(scores, chances, expected.sum() if deaths is None else deaths, deaths is None)

    @property
    def mean(self) -> float:
        """The mean of the sum."""
        return self.size * (self.chances @ self.scores)

    @property
    def deviations(self) -> Array:
        """The scores, less their mean if the number of deaths is fixed."""
        return self.scores if self.is_poisson else self.scores - self.chances @ self.scores

    @property
    def error(self) -> float:
        """The standard deviation of the sum."""
        return np.sqrt(self.size * (self.chances @ self.deviations**2))

    def tilted(self, theta: float) -> tuple["Law", float]:
        """The law reweighted by exp(theta × sum), and the log of the mean of that weight."""
        logs = np.log(self.chances) + theta * self.scores
        total = special.logsumexp(logs)
        law = replace(self, chances=np.maximum(np.exp(logs - total), 1e-300))
        if self.is_poisson:
            return replace(law, size=self.size * np.exp(total)), self.size * np.expm1(total)
        return law, self.size * total

    def tilt_towards(self, target: float) -> float:
        """The theta, from 0, whose tilt has this mean; or comes near it, at the end of the range."""
        target -= 1e-6 * self.error
        if target <= self.mean:
            return 0.0
        theta = 0.1 / np.abs(self.deviations).max()
        while self.tilted(theta)[0].mean < target:
            theta *= 2
        return optimize.brentq(lambda own: self.tilted(own)[0].mean - target, 0, theta)

    def distribution(self, fineness: float = 1) -> tuple[Array, Array, float]:
        """Rising values of the sum and their chances. Rounding blurs each by the third number."""
        cells = len(self.scores)
        if not self.error:
            return np.array([self.mean]), np.ones(1), 0
        if (
            not self.is_poisson
            and comb(int(self.size) + cells - 1, cells - 1) * (1 + cells // 10) <= MOST_OUTCOMES
        ):
            return *self._listed(), 0
        # The grid holds all but a negligible part of the sum, by Bernstein's bound.
        points = fft.next_fast_len(
            int(fineness * max(_POINTS, 500 * np.sqrt(self.size))), real=True
        )
        step = (13 * self.error + 20 * np.abs(self.deviations).max()) / points
        # Evenly spaced scores, as a Gompertz table has them, give ties. They survive on the grid
        # if its step divides their smallest gap.
        nodes = np.union1d(self.scores, [0]) if self.is_poisson else self.scores
        parts = np.diff(nodes).min() // step
        step = np.diff(nodes).min() / (parts // 12 * 12 or parts) if parts else step
        origin = 0 if self.is_poisson else self.scores[self.chances.argmax()]
        whole = np.rint((self.scores - origin) / step).astype(np.int64)
        single = fft.rfft(np.bincount(whole % points, self.chances, points))
        matters = (
            self.size * (single.real - 1 if self.is_poisson else np.log(np.abs(single) + 1e-300))
            > -45
        )
        transform = np.zeros_like(single)
        transform[matters] = np.exp(
            self.size * (single[matters] - 1 if self.is_poisson else np.log(single[matters]))
        )
        first = round(self.size * (self.chances @ whole)) - points // 2
        chances = np.roll(fft.irfft(transform, points), -first % points)
        rounding = replace(self, scores=self.scores - step * whole)
        return (
            step * (first + np.arange(points)) + rounding.mean,
            np.maximum(chances, 0),
            rounding.error,
        )

    def _listed(self) -> tuple[Array, Array]:
        """The sum and the chance of every multinomial outcome, built up cell by cell."""
        left = np.array([int(self.size)])
        values = np.zeros(1)
        logs = special.gammaln([self.size + 1])
        for cell, (score, chance) in enumerate(zip(self.scores, self.chances, strict=True), 1):
            parent = np.repeat(np.arange(len(left)), left + 1 if cell < len(self.scores) else 1)
            taken = (
                np.arange(len(parent)) - np.searchsorted(parent, parent)
                if cell < len(self.scores)
                else left
            )
            left = left[parent] - taken
            values = values[parent] + taken * score
            logs = logs[parent] + taken * np.log(chance) - special.gammaln(taken + 1)
        order = np.argsort(values)
        return values[order], np.exp(logs[order])

    def log_tail(self, observed: float, fineness: float = 1) -> float:
        """The log of the probability that the sum is at least as large as observed.

        The law is first tilted so that this sum is typical, which keeps far tails precise.
        """
        if not self.error:
            return 0.0
        theta = self.tilt_towards(observed)
        tilted, log_scale = self.tilted(theta)
        values, chances, blur = tilted.distribution(fineness)
        # Outcomes that tie with the observed one count, up to the rounding of the scores.
        beyond = values - observed + 1e-11 * (1 + self.size) * np.abs(self.scores).max()
        blur = max(blur, 1e-100)
        near = beyond > -6 * blur
        shares = special.log_ndtr(np.minimum(beyond[near] / blur - theta * blur, 40))
        terms = chances[near] @ np.exp(shares - theta * beyond[near] + (theta * blur) ** 2 / 2)
        return min(np.log(max(terms, 1e-300)) + log_scale - theta * observed, 0)

    def critical_value(self, alpha: float) -> tuple[float, float]:
        """The smallest K with P(sum > K) at most alpha, and that probability."""
        values, chances, _ = self.distribution()
        tail = np.append(np.cumsum(chances[::-1])[::-1], 0)
        beyond = tail[np.searchsorted(values, values + 1e-11 * np.ptp(values), "right")]
        first = np.argmax(beyond <= alpha)
        return values[first], beyond[first]


def compare_curves(
    experience: pd.DataFrame,
    null: Any,
    alternative: Any,
    alpha: float = 0.05,
    conditional: bool = True,
) -> dict[str, Any]:
    """The most powerful test of one curve of rates against another.

    Parameters
    ----------
    experience
        From `prepare`.
    null, alternative
        A rate for each of its rows.
    alpha, conditional
        The size of the test, and whether the total deaths are taken as given.

    Returns
    -------
    dict
        With `statistic`, `critical_value` and `p_value`. `accuracy` is the share by which a coarser
        grid would change that p-value.

    Examples
    --------
    >>> rows = em.analyse().experience
    >>> standard = rows["standard_rate"]
    >>> bool(em.compare_curves(rows, standard, standard + 0.02)["p_value"] < 0.001)
    True
    """
    deaths = experience["deaths"].to_numpy(float)
    scores = np.log(np.asarray(alternative) / np.asarray(null)).round(13)
    law = Law.of(
        experience["exposure"].to_numpy() * np.asarray(null),
        scores,
        deaths.sum() if conditional else None,
    )
    statistic = deaths @ scores
    log_p = law.log_tail(statistic)
    accuracy = abs(np.expm1(law.log_tail(statistic, 0.5) - log_p))
    critical, size = law.critical_value(alpha)
    # The policies of one person end together, which widens the law.
    widening = np.sqrt(np.max(experience.get("dispersion", 1)))
    log_p = special.log_ndtr(special.ndtri_exp(log_p) / widening)
    return {
        "statistic": statistic,
        "critical_value": law.mean + widening * (critical - law.mean),
        "size": size,
        "p_value": np.exp(log_p),
        "log10_p": log_p / np.log(10),
        "accuracy": accuracy,
    }
