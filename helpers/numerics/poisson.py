"""Exact results for a Poisson count."""

from typing import Any

import numpy as np
from scipy import special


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
