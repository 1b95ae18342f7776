"""Counts: exact results for a Poisson law, and the scatter beyond it."""

from math import inf
from typing import Any

import numpy as np
from scipy import special

from helpers.numerics import Array

_FEWEST_SPARE = 5  # cells beyond the parameters, to measure their scatter
_FEWEST_EVENTS = 20
_MOST_DISPERSION = 10  # beyond that, the cells differ in truth and not by chance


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


def shown_dispersion(actual: Array, fitted: Array, parameters: float) -> tuple[float, float]:
    """The variance over the mean that a decision allows for, and its degrees of freedom.

    It is 1 while `count_dispersion` is within a standard error of that, and rises to the measured
    value at two, without a jump.
    """
    df = len(actual) - parameters
    if df < _FEWEST_SPARE or actual.sum() < max(2 * parameters, _FEWEST_EVENTS):
        return 1, inf
    excess = count_dispersion(actual - fitted, fitted, parameters) - 1
    error = np.sqrt(2 / min(df, actual.sum()))
    shown = min(1 + excess, 1 + 2 * (excess - error), _MOST_DISPERSION)
    return (shown, df) if shown > 1 else (1, inf)
