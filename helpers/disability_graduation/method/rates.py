"""What every method returns, and the paper's measures of it."""

from dataclasses import dataclass
from functools import cached_property
from math import nan

import numpy as np

from helpers.disability_graduation.method.grid import Grid
from helpers.numerics import Array
from helpers.numerics.penalised import Posterior


@dataclass(frozen=True, eq=False)
class Graduated:
    """A rate for each cell, NaN where the method gives none."""

    cells: Grid
    rates: Array
    parameters: float
    effects: tuple[Array, ...] = ()  # by factor and level; they multiply or add up to the rates
    strength: float = nan  # of the smoothing
    posterior: Posterior | None = None  # from the penalised solver

    @cached_property
    def covered(self) -> Array:
        """The observed cells that have a rate."""
        return self.cells.observed & ~np.isnan(self.rates)

    @cached_property
    def expected(self) -> Array:
        """Expected cases; zero outside the covered cells."""
        return np.where(self.covered, self.rates * self.cells.exposure, 0)

    @property
    def actual(self) -> Array:
        """Cases in the covered cells."""
        return self.cells.events * self.covered

    @property
    def q_by_cell(self) -> Array:
        """The terms of equation 16. A negative rate, or a zero rate with cases, has none."""
        expected = self.expected
        actual = self.actual
        return np.where(
            (expected == 0) & (actual == 0),
            0,
            (actual - expected) ** 2 / np.where(expected > 0, expected, nan),
        )

    @cached_property
    def q(self) -> float:
        """The chi-square distance from the raw rates (equation 16)."""
        return self.q_by_cell.sum()

    @property
    def v(self) -> float:
        """Actual over expected cases (equation 15)."""
        return self.actual.sum() / self.expected.sum()

    @property
    def smoothness(self) -> float:
        """The sum of squared second differences by age, over the curves with exposure."""
        cells = self.cells
        curves = cells.by_curve(self.rates)[cells.observed_curves]
        return float(np.nansum(np.diff(curves, 2) ** 2)) if len(cells.ages) > 2 else nan
