"""Rates as a sum of terms, fitted by Newton's method as in the paper's section 3.2.

A barrier keeps every rate of the grid positive and every stated order intact. It is weakened step
by step until it moves Q by far less than the last printed digit.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from helpers.disability_graduation.cells import Cells, Graduated, Order
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.design import Design
from helpers.numerics.smoothing import roughness, smooth_values

MOST_STEPS = 200
_BARRIERS = 10.0 ** -np.arange(0, 10, 1.5)


def _result(cells: Cells, beta: Array, priced: Array, parameters: float) -> Graduated:
    effects = [beta[cells.design.slots(i)] for i in range(len(cells.shape))]
    effects[-1] = effects[-1] + beta[0]
    return Graduated(
        cells, np.where(priced, cells.design.linear(beta), np.nan), parameters, tuple(effects)
    )


def _priced(cells: Cells) -> Array:
    """All cells but those of an age without exposure."""
    return (np.bincount(cells.codes[-1], cells.exposure) > 0)[cells.codes[-1]]


def least_squares(cells: Cells) -> Graduated:
    """Chang and Fairley's method: squared errors weighted by exposure.

    Its rates can be negative.
    """
    free, beta = cells.free_slots(cells.observed), np.zeros(cells.design.width)
    beta[free] = np.linalg.solve(
        cells.design.gram(cells.exposure)[np.ix_(free, free)], cells.design.sums(cells.events)[free]
    )
    return _result(cells, beta, _priced(cells), len(free))


def fit(
    cells: Cells,
    criterion: str = "bailey_simon",
    order: Order | None = None,
    age_terms: Array | None = None,
) -> Graduated:
    """Minimise Q, or for "marginal_totals" the Poisson deviance.

    `age_terms` are held fixed if given.
    """
    design, unit = cells.design, cells.overall_rate
    free, priced, beta = cells.free_slots(cells.observed), _priced(cells), np.zeros(design.width)
    if age_terms is not None:
        own = design.slots(len(cells.shape) - 1)
        free, priced, beta[own] = np.setdiff1d(free, own), np.ones_like(priced), age_terms / unit
    gaps = []
    for i, ranked in (order or {}).items():
        slots = design.slots(i)
        beta[slots[ranked]] = -0.01 * np.arange(len(ranked))
        gaps += [np.bincount(pair, [1, -1], design.width) for pair in pairwise(slots[ranked])]
    beta[0] = 1 - design.linear(beta)[priced].min()
    problem = _Problem(
        design.subset(priced),
        cells.events[priced],
        unit * cells.exposure[priced],
        np.reshape(gaps, (-1, design.width)),
        criterion,
    )
    for barrier in _BARRIERS:
        if not problem.descend(beta, free, barrier):
            raise InputError(
                f"{cells.file}: the additive fit did not converge. Merge sparse levels, or use"
                " fewer factors."
            )
    return _result(cells, unit * beta, priced, len(free))


@dataclass(frozen=True)
class _Problem:
    """The criterion plus the barrier, with rates in units of the overall rate."""

    design: Design
    cases: Array
    volume: Array
    gaps: Array
    criterion: str

    def _cells(self, rates: Array, barrier: float) -> tuple[Array, Array, Array]:
        """Each cell's term, and its first two derivatives."""
        logs, squares = barrier + self.cases, 0 * self.cases
        if self.criterion == "bailey_simon":
            logs, squares = (
                barrier + squares,
                self.cases**2 / np.where(self.volume > 0, self.volume, 1),
            )
        value = self.volume * rates + squares / rates - logs * np.log(rates)
        return (
            value,
            self.volume - squares / rates**2 - logs / rates,
            2 * squares / rates**3 + logs / rates**2,
        )

    def _value(self, beta: Array, barrier: float) -> float:
        rates, gaps = self.design.linear(beta), self.gaps @ beta
        if rates.min() <= 0 or np.any(gaps <= 0):
            return np.inf
        return self._cells(rates, barrier)[0].sum() - barrier * np.log(gaps).sum()

    def descend(self, beta: Array, free: Array, barrier: float) -> bool:
        """Move `beta` to the minimum for one barrier. False if that fails."""
        for _ in range(MOST_STEPS):
            _, first, second = self._cells(self.design.linear(beta), barrier)
            barrier_slopes = self.gaps / (self.gaps @ beta)[:, None]
            gradient = (self.design.sums(first) - barrier * barrier_slopes.sum(0))[free]
            hessian = (self.design.gram(second) + barrier * barrier_slopes.T @ barrier_slopes)[
                np.ix_(free, free)
            ]
            step = np.zeros_like(beta)
            step[free] = -np.linalg.solve(hessian + 1e-14 * np.diag(np.diag(hessian)), gradient)
            value, promised = self._value(beta, barrier), -gradient @ step[free]
            rounding = 1e-13 * self.cases.sum()
            for size in 0.5 ** np.arange(60):
                if (
                    self._value(beta + size * step / 0.99, barrier) < np.inf
                    and self._value(beta + size * step, barrier)
                    <= value - 0.1 * size * promised + rounding
                ):
                    beta += size * step
                    break
            if promised < 0.01 * barrier + rounding:
                return True
        return False


def smooth_age(
    fitted: Graduated, kind: str, strength: float | None, criterion: str, order: Order
) -> Graduated:
    """Smooth the age terms, then refit the others so that all rates stay positive."""
    cells = fitted.cells
    unit = cells.overall_rate
    exposure, expected = (
        cells.by_curve(values).sum(0) for values in (cells.exposure, fitted.expected)
    )
    weights = (unit * exposure) ** 2 / np.maximum(expected, 1)
    smoothed = smooth_values(
        fitted.effects[-1] / unit, weights, roughness(cells.ages, kind), strength
    )
    refitted = fit(cells, criterion, order, unit * smoothed.values)
    return replace(
        refitted,
        parameters=refitted.parameters - 1 + float(smoothed.parameters),
        strength=float(smoothed.strength),
    )
