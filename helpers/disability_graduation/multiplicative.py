"""Rates as a product of factors, fitted one factor at a time as in the paper's section 3.1."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from helpers.disability_graduation.cells import Cells, Graduated, Order
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.smoothing import smooth_rates

MOST_ROUNDS = 5000
# Given the other factors' product, a level's best factor is (sum of a / sum of b) ** power.
_UPDATES: dict[str, tuple[Callable[[Array, Array, Array], tuple[Array, Array]], float]] = {
    "bailey_simon": (
        lambda cases, exposure, rest: (cases**2 / (exposure * rest), exposure * rest),
        0.5,
    ),
    "marginal_totals": (lambda cases, exposure, rest: (cases, exposure * rest), 1),
    "least_squares": (lambda cases, exposure, rest: (cases * rest, exposure * rest**2), 1),
}


def _product(cells: Cells, factors: list[Array]) -> Array:
    return np.prod(
        [factor[code] for factor, code in zip(factors, cells.codes, strict=True)], axis=0
    )


def fit(cells: Cells, criterion: str = "bailey_simon", order: Order | None = None) -> Graduated:
    """Iterate to the optimum.

    Levels that break the order are pooled, which keeps each step optimal.
    """
    terms, power = _UPDATES[criterion]
    usable = cells.observed & cells.has_cases  # a level without cases has the factor zero
    codes, cases, exposure = (
        cells.codes[:, usable].astype(np.intp),
        cells.events[usable],
        cells.exposure[usable],
    )
    factors, rates = [np.ones(size) for size in cells.shape], np.ones(len(cases))
    for _ in range(MOST_ROUNDS):
        before = rates
        for i, code in enumerate(codes):
            rest = rates / factors[i][code]
            a, b = (
                np.bincount(code, values, cells.shape[i]) for values in terms(cases, exposure, rest)
            )
            ratio = a / np.where(b > 0, b, 1)
            if ranked := (order or {}).get(i):
                ratio[ranked] = isotonic_regression(
                    ratio[ranked], weights=b[ranked], increasing=False
                ).x
            factors[i] = ratio**power
            rates = rest * factors[i][code]
        if rates.min() < 1e-30 * rates.max():
            break
        if np.abs(rates / before - 1).max() < 1e-12:
            factors[-1][np.bincount(cells.codes[-1], cells.exposure) == 0] = np.nan
            return Graduated(
                cells,
                _product(cells, factors),
                len(cells.free_slots(cells.observed)),
                tuple(factors),
            )
    raise InputError(
        f"{cells.file}: the multiplicative fit ({criterion}) did not converge, most likely because "
        "empty cells push a rate to zero. Merge sparse levels, or use fewer factors."
    )


def smooth_age(fitted: Graduated, kind: str, strength: float | None) -> Graduated:
    """Smooth the age factor alone, so that no two curves can cross."""
    cells, others = fitted.cells, list(fitted.effects[:-1])
    volume = cells.by_curve(
        cells.exposure * _product(cells, [*others, np.ones(len(cells.ages))])
    ).sum(0)
    smoothed = smooth_rates(
        cells.by_curve(fitted.expected).sum(0)[None],
        volume[None],
        cells.ages,
        kind,
        strength,
    )
    factors = [*others, smoothed.values[0]]
    parameters = fitted.parameters - np.count_nonzero(volume) + smoothed.parameters[0]
    return replace(
        fitted,
        rates=_product(cells, factors),
        effects=tuple(factors),
        parameters=parameters,
        strength=smoothed.strength[0],
    )
