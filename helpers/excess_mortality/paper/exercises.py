"""The lesson's exercises: inputs to try, and the usual mistakes."""

from functools import partial
from itertools import product

import numpy as np
from scipy import stats

from helpers.display.lessons import Exercise
from helpers.numerics import Array


def _tail(deaths: Array, expected: Array, scores: Array, margin: float = -1e-9) -> float:
    """Every way in which the deaths could fall on the ages, with its multinomial chance."""
    total = int(deaths.sum())
    ways = np.array([w for w in product(range(total + 1), repeat=len(deaths)) if sum(w) == total])
    chances = stats.multinomial.pmf(ways, total, expected / expected.sum())
    return chances[ways @ scores >= deaths @ scores + margin].sum()


def _free_total(deaths: Array, expected: Array, scores: Array) -> float:
    draws = np.random.default_rng(0).poisson(expected, (400_000, len(deaths)))
    return np.mean(draws @ scores >= deaths @ scores - 1e-9)


EXERCISES = {
    "at_least": Exercise(
        lambda deaths, expected: stats.poisson.sf(deaths - 1, expected),
        [(5, 4.0), (1, 0.3), (20, 12.5), (0, 2.0)],
        {
            "The observed count belongs to the tail.": stats.poisson.sf,
            "That is the chance of at most so many deaths.": stats.poisson.cdf,
            "That is the chance of exactly so many deaths.": stats.poisson.pmf,
        },
    ),
    "simulated_test": Exercise(
        _tail,
        [
            (np.array([3, 2]), np.array([1.0, 3]), np.log([2, 1.1])),
            (np.array([2, 3, 5]), np.array([0.5, 1.5, 2.5]), np.log([4, 1.8, 1.2])),
            (np.array([1, 1, 2]), np.array([2.0, 3, 6]), np.log([3, 2, 1.1])),
        ],
        {
            "Outcomes that tie with the observed one count as extreme.": partial(
                _tail, margin=1e-9
            ),
            "Keep the total fixed: draw from the multinomial law, not the Poisson.": _free_total,
            "Draw with the shares of the expected deaths, not of the observed ones.": (
                lambda deaths, _, scores: _tail(deaths, deaths, scores)
            ),
        },
        tolerance=0.04,  # four standard errors of 100,000 draws, at a chance of 0.1
    ),
}
