"""Series that are a random walk with a wandering drift, seen through noise.

Each mix of the three is one rule for the growth: from the long-run average to the latest step. The
rules are weighted by how well they would have predicted the series, step by step.
"""

import functools
from dataclasses import dataclass
from itertools import product

import numpy as np

from helpers.numerics import Array

# Of noise and of a change in the drift, each over that of a step of the walk.
NOISES = np.array([0, 0.1, 0.3, 1, 3, 10, 50])
WANDERS = np.array([0, 0.01, 0.05, 0.2, 1, 5, 25])
_FADING = 0.9  # the weight of an error a period later
_MEMORY = 0.95  # what is left after a period of the drift's distance from its long-run mean


@dataclass(frozen=True, eq=False)
class Rules:
    """For each rule, weights that turn the steps of a series into estimates."""

    ahead: (
        Array  # rules by horizons by steps: the change from the last value, without the mean drift
    )
    carried: Array  # rules by horizons: how many times the mean drift adds to that
    mean: Array  # rules by steps: the mean drift
    precision: Array  # rules: of that mean
    residual: Array  # rules by steps by steps: the quadratic form of the misfit
    volume: Array  # rules: the log determinant that goes with it
    surprise: Array  # rules by steps by steps: to the standardised errors one step ahead

    def squares(self, steps: Array) -> Array:
        """Rules by series: the weighted sum of squared surprises."""
        return np.maximum(np.sum(steps @ self.residual * steps, axis=-1), 1e-20)

    def record(self, steps: Array) -> Array:
        """Each rule's log likelihood one step ahead, with recent steps counting most."""
        weights = _FADING ** np.arange(len(steps))[::-1][1:]
        weights *= len(weights) / max(weights.sum(), 1)
        sizes = np.diagonal(self.surprise, axis1=1, axis2=2)[:, 1:]
        squares = np.maximum((self.surprise @ steps)[:, 1:] ** 2 @ weights, 1e-20)
        return np.log(sizes) @ weights - 0.5 * len(weights) * np.log(squares)

    def change(self, steps: Array, drift: Array) -> Array:
        """Rules by series by horizons, given the mean drift by rule and series."""
        return steps @ self.ahead.swapaxes(1, 2) + drift[..., None] * self.carried[:, None]


@functools.lru_cache(64)
def rules_for(
    times: tuple[float, ...], later: tuple[float, ...], wanders: tuple[float, ...]
) -> Rules:
    """Best linear predictors for values at `times`, in periods, and at the `later` times."""
    at = np.rint(np.r_[times, later] - times[0]).astype(int)
    count = len(times) - 1
    periods = np.arange(at.max())
    ends = at[1:]
    starts = np.r_[at[:count], np.full(len(later), at[count])]
    spans = ((periods >= starts[:, None]) & (periods < ends[:, None])).astype(float)
    seen = np.eye(at.max() + 1)[ends] - np.eye(at.max() + 1)[starts]
    drift = spans @ (_MEMORY ** np.abs(periods[:, None] - periods) / (1 - _MEMORY**2)) @ spans.T
    covariance = np.array(
        [spans @ spans.T + n * seen @ seen.T + w * drift for n, w in product(NOISES, wanders)]
    )
    inverse = np.linalg.inv(covariance[:, :count, :count])
    gaps = spans.sum(1)
    pull = inverse @ gaps[:count]
    precision = pull @ gaps[:count]
    ahead = covariance[:, count:, :count] @ inverse
    return Rules(
        ahead,
        gaps[count:] - ahead @ gaps[:count],
        pull / precision[:, None],
        precision,
        inverse - pull[:, :, None] * pull[:, None] / precision[:, None, None],
        np.log(precision) - np.linalg.slogdet(inverse)[1],
        np.linalg.inv(
            np.linalg.cholesky((covariance + 1e6 * np.outer(gaps, gaps))[:, :count, :count])
        ),
    )
