"""The lesson's exercises: inputs to try, and the usual mistakes."""

from functools import partial

import numpy as np

from helpers.claim_ratio.method.line import Line, t_statistic, two_sided
from helpers.numerics import Array
from helpers.paper import Exercise

_LEVELS = [
    (np.array([1.0, 2, 3]), np.array([2.0, 3, 4])),
    (np.array([5.0, 9, 14, 30, 41]), np.array([4.0, 9, 9, 26, 30])),
    (np.array([2.0, 3, 7, 8]), np.array([5.0, 4, 16, 15])),
]


def _root(v: Array, w: Array, lam: float, sign: int = 1, powers: tuple[int, int] = (1, 1)) -> float:
    """The closed form, with lambda raised to some power in each of its two places."""
    gap = w @ w - lam ** powers[0] * (v @ v)
    return (gap + sign * np.sqrt(gap**2 + 4 * lam ** powers[1] * (v @ w) ** 2)) / (2 * (v @ w))


def _p_value(across: Array, along: Array) -> float:
    correlation = across @ along / np.linalg.norm(across) / np.linalg.norm(along)
    return two_sided(t_statistic(correlation, len(across) - 1), len(across) - 1)


EXERCISES = {
    "closed_form": Exercise(
        lambda v, w, lam: Line(v, w, lam).slope(),
        [(*levels, lam) for levels, lam in zip(_LEVELS, (4, 0.3, 1), strict=True)],
        {
            "Lambda is missing under the root.": partial(_root, powers=(1, 0)),
            "Lambda is missing before the base level's squares.": partial(_root, powers=(0, 1)),
            "Lambda is left out altogether.": partial(_root, powers=(0, 0)),
            "Lambda is upside down.": partial(_root, powers=(-1, -1)),
            "That is the negative root.": partial(_root, sign=-1),
        },
    ),
    "p_value_of": Exercise(
        lambda v, w, beta: Line(v, w).p_value(beta),
        [(*levels, beta) for levels, beta in zip(_LEVELS, (1.2, 0.7, 2.5), strict=True)],
        {
            "The distance along the line depends on beta too.": lambda v, w, beta: _p_value(
                w - beta * v, w + v
            ),
            "That regresses on v, as if it had no error.": lambda v, w, beta: _p_value(
                w - beta * v, v
            ),
            "That has an intercept, but the line passes through zero.": lambda v, w, beta: Line(
                v, w, intercept=True
            ).p_value(beta),
            "The test is two-sided.": lambda v, w, beta: Line(v, w).p_value(beta) / 2,
        },
    ),
}
