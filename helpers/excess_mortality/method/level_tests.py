"""The tests of the level (section 4): critical counts, and the exposure that they need."""

from math import nan
from typing import Any

import numpy as np
from scipy import special

from helpers.numerics.poisson import at_least, at_most


def critical_counts(mean: Any, alpha: float) -> tuple[Any, Any]:
    """K1 and K2: reject for more deaths than K1, or for fewer than K2, each at size alpha or
    less.
    """
    upper = np.maximum(np.ceil(special.pdtrik(1 - alpha, mean)) - 1, 0)
    upper += at_least(upper + 1, mean) > alpha
    upper += at_least(upper + 1, mean) > alpha
    lower = np.floor(special.pdtrik(alpha, mean)) + 1
    return upper, lower - (at_most(lower - 1, mean) > alpha)


def expected_needed(ratio: float, power: float, alpha: float) -> float:
    """The fewest expected deaths under the null at which its test detects `ratio` with this
    power.
    """
    if abs(ratio - 1) < 1e-3:
        return nan
    # For each critical count, the size caps the mean from one side and the power from the other.
    guess = ((special.ndtri(1 - alpha) + special.ndtri(power)) / (2 * (np.sqrt(ratio) - 1))) ** 2
    counts = np.arange(
        max(1, int(0.8 * guess * min(1, ratio)) - 20), 1.3 * guess * max(1, ratio) + 50
    )
    if ratio > 1:
        needed = special.gammaincinv(counts, power) / ratio
        allowed = special.gammaincinv(counts, alpha)
    else:
        needed = special.gammainccinv(counts, alpha)
        allowed = special.gammainccinv(counts, power) / ratio
    return needed[np.argmax(needed <= allowed)]
