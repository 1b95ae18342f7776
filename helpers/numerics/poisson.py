"""Counts: exact results for a Poisson law, the scatter beyond it, and credibility."""

from typing import Any

import numpy as np
from scipy import special

from helpers.numerics import Array


def exact_interval(count: Any, alpha: float, per: Any = 1) -> tuple[Any, Any]:
    """Garwood's interval for the mean, divided by `per`."""
    lower = np.where(count > 0, special.gammaincinv(np.maximum(count, 1e-9), alpha / 2), 0)
    return lower[()] / per, special.gammainccinv(count + 1, alpha / 2) / per


def at_least(count: Any, mean: Any) -> Any:
    """The probability of `count` or more."""
    return np.where(count > 0, special.gammainc(np.maximum(count, 1), mean), 1.0)[()]


def at_most(count: Any, mean: Any) -> Any:
    """The probability of `count` or fewer."""
    return np.where(count >= 0, special.gammaincc(np.maximum(count, 0) + 1, mean), 0.0)[()]


def count_dispersion(error: Any, mean: Any, parameters: float) -> float:
    """Variance over mean. Pearson's terms are weighted by the mean up to 1, so that a claim on a
    row that expects almost none cannot sway it.
    """
    spare = len(mean) - parameters
    if spare <= 0:
        return np.nan
    return float(
        error @ (error / np.maximum(mean, 1)) / np.minimum(mean, 1).sum() * len(mean) / spare
    )


def credibility_weights(values: Array, precisions: Array) -> Array:
    """Bühlmann and Straub's weight of each part's own value against that of all parts.

    A precision is one over the variance that chance gives a value.
    """
    total = precisions.sum()
    if np.count_nonzero(precisions) < 2:
        return np.zeros(len(values))
    spread = precisions @ (values - precisions @ values / total) ** 2 - (len(values) - 1)
    between = max(spread, 0) / (total - precisions @ precisions / total)
    return precisions * between / (precisions * between + 1)


def credible(values: Array, precisions: Array) -> Array:
    """Each value drawn towards the others by its credibility. Their weighted total is kept."""
    weights = credibility_weights(values, precisions)
    whole = np.average(values, weights=weights if weights.any() else precisions + 1e-300)
    return weights * values + (1 - weights) * whole
