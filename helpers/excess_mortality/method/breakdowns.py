"""Actual over expected in parts of the experience: credibility, amounts, and a fading excess."""

import numpy as np
import pandas as pd
from scipy import special

from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval

FULL_CREDIBILITY = 1537  # deaths, with which the ratio is within 5 % with a chance of 95 %
_SELECT_PERIODS = (1, 2, 3, 5, 10)


def credibility_weights(deaths: Array, expected: Array) -> Array:
    """Bühlmann and Straub's weight of each group's own ratio against that of all groups."""
    total = expected.sum()
    ratio = deaths.sum() / expected.sum()
    if len(deaths) < 2 or not ratio:
        return np.zeros(len(deaths))
    spread = expected @ (deaths / expected - ratio) ** 2 - (len(deaths) - 1) * ratio
    between = max(spread, 0) / (total - expected @ expected / total)
    return expected * between / (expected * between + ratio)


def by_amount(actual: float, expected: float, squares: float, alpha: float) -> dict[str, float]:
    """`squares` sums each amount's square times its expected deaths.

    The claims are then about a Poisson count of the amount squares / expected.
    """
    unit = squares / expected
    lower, upper = exact_interval(actual / unit, alpha, expected / unit)
    return {
        "actual": actual,
        "expected": expected,
        "ratio": actual / expected,
        "lower": lower,
        "upper": upper,
    }


def fading(cells: pd.DataFrame, alpha: float) -> tuple[int, float, float] | None:
    """The first years with clearly more deaths than later at the same ages, and both ratios."""
    options = []
    for years in _SELECT_PERIODS:
        early = cells["duration"] < years
        band = cells["age"] // 10
        deaths, expected, first = (
            values.groupby(band).sum()
            for values in (cells["deaths"], cells["expected"], cells["expected"] * early)
        )
        if (variance := deaths @ (first / expected * (1 - first / expected))) > 1:
            z = (cells["deaths"] @ early - deaths @ (first / expected) - 0.5) / np.sqrt(variance)
            before, after = (
                cells["deaths"] @ part / (cells["expected"] @ part) for part in (early, ~early)
            )
            options.append((z, years, before, after))
    z, years, before, after = max(options, default=(0, 0, 0, 0))
    return (
        (years, before, after)
        if before > max(after, 1) and special.ndtr(-z) * len(options) < alpha
        else None
    )
