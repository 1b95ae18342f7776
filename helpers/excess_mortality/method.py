"""Bühlmann's most powerful tests: of the level (section 4), and of the shape (section 5).

The shape's statistic is a sum of one score for each death. He thought its law too costly to
compute. It is a convolution, which is listed where it is small and else found by Fourier transform.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft, optimize, special

Array = NDArray[Any]
MOST_OUTCOMES = 1_000_000  # that are listed one by one
_POINTS = 1 << 17  # of the grid, at least


def at_least(deaths: Any, mean: Any) -> Any:
    """The Poisson probability of so many deaths or more."""
    return np.where(deaths > 0, special.gammainc(np.maximum(deaths, 1e-9), mean), 1.0)[()]


def at_most(deaths: Any, mean: Any) -> Any:
    """The Poisson probability of so many deaths or fewer."""
    return np.where(deaths >= 0, special.gammaincc(np.maximum(deaths, 0) + 1, mean), 0.0)[()]


def critical_counts(mean: Any, alpha: float) -> tuple[Any, Any]:
    """K1 and K2: reject for more deaths than K1, or fewer than K2, each at size alpha or less."""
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
        """The theta, from 0, whose tilt has this mean; or nearly, at the end of the range."""
        target -= 1e-6 * self.error
        if target <= self.mean:
            return 0.0
        theta = 0.1 / np.abs(self.deviations).max()
        while self.tilted(theta)[0].mean < target:
            theta *= 2
        return optimize.brentq(lambda own: self.tilted(own)[0].mean - target, 0, theta)

    def distribution(self, fineness: float = 1) -> tuple[Array, Array, float]:
        """Rising values of the sum and their chances. Rounding blurs each by the third number."""
        if not self.error:
            return np.array([self.mean]), np.ones(1), 0
        means = self.size * self.chances
        margins = 7 * np.sqrt(means) + 10  # beyond which a cell's deaths are too unlikely to matter
        outcomes = np.sum(np.log(2 * margins[: None if self.is_poisson else -1]))
        if not self.is_poisson:  # whose work grows with the cells too
            every = special.comb(self.size + len(means) - 1, self.size)
            outcomes = min(outcomes, np.log(every * (1 + len(means) // 10)))
        if np.exp(min(outcomes, 100)) <= MOST_OUTCOMES:
            return *self._listed(means, margins), 0
        return self._convolved(int(fineness * max(_POINTS, 500 * np.sqrt(self.size))))

    def _listed(self, means: Array, margins: Array) -> tuple[Array, Array]:
        """The sum and the chance of every outcome, built up cell by cell."""
        total, values, logs = np.zeros((3, 1, 1))
        most = np.inf if self.is_poisson else self.size
        for cell, (score, mean, margin) in enumerate(zip(self.scores, means, margins, strict=True)):
            taken = np.arange(max(mean - margin, 0) // 1, min(mean + margin, most + 1))
            if cell == len(means) - 1 and not self.is_poisson:
                taken = self.size - total
            fits = total + taken <= most
            logs = (logs + taken * np.log(mean) - special.gammaln(taken + 1))[fits, None]
            total, values = (total + taken)[fits, None], (values + taken * score)[fits, None]
        order = np.argsort(values[:, 0])
        return values[order, 0], special.softmax(logs[order, 0])

    def _convolved(self, points: int) -> tuple[Array, Array, float]:
        """The same on a grid, which by Bernstein's bound holds all but a negligible part."""
        points = fft.next_fast_len(points, real=True)
        step = (13 * self.error + 20 * np.abs(self.deviations).max()) / points
        # Evenly spaced scores, as a Gompertz table has them, give ties. They survive on the grid
        # if its step divides their smallest gap.
        gap = np.diff(np.union1d(self.scores, [0]) if self.is_poisson else self.scores).min()
        if parts := gap // step:
            step = gap / (parts // 12 * 12 or parts)
        origin = 0 if self.is_poisson else self.scores[self.chances.argmax()]
        whole = np.rint((self.scores - origin) / step).astype(np.int64)
        single = fft.rfft(np.bincount(whole % points, self.chances, points))
        matters = self.size * ((single.real if self.is_poisson else np.abs(single)) - 1) > -45
        transform = np.zeros_like(single)
        logs = single[matters] - 1 if self.is_poisson else np.log(single[matters] + 1e-300)
        transform[matters] = np.exp(self.size * logs)
        first = round(self.size * (self.chances @ whole)) - points // 2
        chances = np.roll(fft.irfft(transform, points), -first % points).clip(0)
        # The best-fitting step leaves errors of rounding that are unrelated to the sum.
        places = replace(self, scores=whole).deviations
        step = self.chances @ (places * self.deviations) / (self.chances @ places**2)
        rounding = replace(self, scores=self.scores - step * whole)
        return step * (first + np.arange(points)) + rounding.mean, chances, rounding.error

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
