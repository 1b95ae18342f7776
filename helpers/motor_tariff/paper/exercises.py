"""The lesson's exercises: inputs to try, and the usual mistakes."""

import numpy as np
from scipy import optimize, special

from helpers.numerics import Array
from helpers.paper import Exercise


def _gamma_deviance(y: Array, mu: Array, w: Array) -> float:
    return 2 * w @ special.kl_div(1, y / mu)


def _most_likely(counts: Array, exposure: Array) -> Array:
    """The Poisson fit, by a general minimiser."""

    def table(logs: Array) -> Array:
        return np.exp(np.add.outer(logs[: len(counts)], np.r_[0, logs[len(counts) :]]))

    def loss(logs: Array) -> float:
        return special.kl_div(counts, exposure * table(logs)).sum()

    return table(optimize.minimize(loss, np.full(sum(counts.shape) - 1, -1.0)).x)


def _one_way(counts: Array, exposure: Array) -> Array:
    averages = (counts.sum(axis) / exposure.sum(axis) for axis in (1, 0))
    return np.outer(*averages) * exposure.sum() / counts.sum()


def _one_round(counts: Array, exposure: Array) -> Array:
    by_row = counts.sum(1) / exposure.sum(1)
    return np.outer(by_row, counts.sum(0) / (by_row @ exposure))


EXERCISES = {
    "gamma_deviance": Exercise(
        _gamma_deviance,
        [
            (
                np.array([2000.0, 2600, 2400]),
                np.array([2100.0, 2500, 2450]),
                np.array([15, 10, 90]),
            ),
            (np.array([1.0, 5]), np.array([3.0, 6]), np.array([2, 7])),
        ],
        {
            "Mind the factor 2.": lambda y, mu, w: _gamma_deviance(y, mu, w) / 2,
            "Each cell counts by its weight.": lambda y, mu, w: _gamma_deviance(y, mu, w**0),
            "y and mu are swapped.": lambda y, mu, w: _gamma_deviance(mu, y, w),
            "y / mu - 1 is missing. It cancels only at the fitted values.": (
                lambda y, mu, w: -2 * w @ np.log(y / mu)
            ),
        },
    ),
    "marginal_totals": Exercise(
        _most_likely,
        [
            (np.array([[16.0, 10], [15, 90]]), np.array([[300.0, 100], [100, 300]])),
            (np.array([[4.0, 30, 9], [25, 8, 2]]), np.array([[50.0, 200, 20], [400, 90, 10]])),
        ],
        {
            "Those are one-way averages. Weight the years with the other factor.": _one_way,
            "One round is not enough.": _one_round,
            "Return frequencies, not expected claims.": lambda n, e: e * _most_likely(n, e),
        },
        tolerance=1e-3,
    ),
}
