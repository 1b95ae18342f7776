"""The lesson's exercises: inputs to try, and the usual mistakes."""

from functools import partial

import numpy as np
from scipy import special

from helpers.numerics import Array
from helpers.paper import Exercise


def _smoothed(values: Array, weights: Array, strength: float, order: int = 2) -> Array:
    """As the least squares solution of the weighted data stacked on the penalty."""
    bends = np.sqrt(strength) * np.diff(np.eye(len(values)), order, axis=0)
    design = np.vstack([np.diag(np.sqrt(weights)), bends])
    return np.linalg.lstsq(design, np.r_[np.sqrt(weights) * values, np.zeros(len(bends))])[0]


EXERCISES = {
    "deviance": Exercise(
        lambda actual, expected: 2 * special.kl_div(actual, expected).sum(),
        [
            (np.array([8.0, 6, 6, 2]), np.array([8.9, 5.1, 5.1, 2.9])),
            (np.array([3.0, 10, 0]), np.array([5.0, 12, 4])),
            (np.array([40.0, 7]), np.array([25.0, 6])),
        ],
        {
            "Mind the factor 2.": lambda actual, expected: special.kl_div(actual, expected).sum(),
            "Expected less actual is missing. It cancels only where the totals agree.": (
                lambda actual, expected: 2 * special.rel_entr(actual, expected).sum()
            ),
            "Actual and expected are swapped.": (
                lambda actual, expected: 2 * special.kl_div(expected, actual).sum()
            ),
            "That is Q, not the deviance.": (
                lambda actual, expected: np.sum((actual - expected) ** 2 / expected)
            ),
        },
    ),
    "whittaker": Exercise(
        _smoothed,
        [
            (np.array([1.0, 3, 2, 5, 4, 7]), np.array([1.0, 2, 4, 4, 2, 1]), 10),
            (np.array([9.0, 4, 5, 1]), np.array([3.0, 1, 1, 5]), 0.5),
            (np.array([2.0, 2, 8, 3, 4]), np.array([1.0, 1, 0.2, 6, 2]), 200),
        ],
        {
            "The weights are left out.": lambda y, w, strength: _smoothed(y, w**0, strength),
            "Those are first differences.": partial(_smoothed, order=1),
            "The values on the right-hand side need their weights too.": (
                lambda y, w, strength: _smoothed(y / w, w, strength)
            ),
        },
        tolerance=1e-3,  # which a general minimiser reaches
    ),
}
