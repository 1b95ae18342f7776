"""Exposure and cases by cell, the rates that a method gives them, and the paper's measures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Any, Self

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.numerics import Array, age_span
from helpers.numerics.design import Design, independent
from helpers.numerics.penalised import Posterior
from helpers.numerics.smoothing import FEWEST_AGES

Order = dict[int, list[int]]  # a factor's position, and its levels from the highest rate down


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """Flat arrays over every combination of levels. Age, if there is one, varies fastest."""

    file: str
    levels: dict[str, list]
    age: str | None
    exposure: Array
    events: Array
    last_ages: tuple[float, ...] = ()  # of bands
    period: tuple[float, float] | None = None  # of dated records, in days from 1970
    by_year: Any = None  # exposure and cases by calendar year and cell, as they stand in the file
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Cells: {' by '.join(map(str, self.shape))}, for {', '.join(self.levels)}>"

    @property
    def bands(self) -> list[str]:
        """The labels of the age bands; none for single ages."""
        return [age_span(*ends) for ends in zip(self.ages.tolist(), self.last_ages, strict=False)]

    def with_bands(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the label of each row's age band after its first age, if there are bands."""
        if self.last_ages and self.age in rows:
            rows = rows.copy()
            names = rows[self.age].map(dict(zip(self.ages, self.bands, strict=True)))
            rows.insert(list(rows).index(self.age) + 1, "age_band", names)
        return rows

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each factor."""
        return tuple(map(len, self.levels.values()))

    @property
    def tariff_factors(self) -> list[str]:
        """The factors other than age. One combination of their levels is a curve."""
        return [name for name in self.levels if name != self.age]

    @property
    def ages(self) -> Array:
        """The ages; empty without an age."""
        return np.array(self.levels[self.age] if self.age else [])

    @property
    def middles(self) -> Array:
        """The middle of each band, where an open one counts as wide as the one before it."""
        widths = np.array(self.last_ages) - self.ages if self.last_ages else 0 * self.ages
        return self.ages + np.where(np.isinf(widths), np.r_[0, widths[:-1]], widths) / 2

    def is_numeric(self, axis: int) -> bool:
        """Whether a factor's levels are enough numbers, such as durations, to smooth along."""
        numbers = pd.to_numeric(pd.Series(list(self.levels.values())[axis]), errors="coerce")
        return len(numbers) >= FEWEST_AGES and numbers.is_monotonic_increasing

    @property
    def has_cases(self) -> Array:
        """The cells none of whose levels is without cases."""
        return np.all([(np.bincount(code, self.events) > 0)[code] for code in self.codes], axis=0)

    @property
    def observed(self) -> Array:
        """The cells with exposure."""
        return self.exposure > 0

    @property
    def overall_rate(self) -> float:
        """All cases over all exposure."""
        return self.events.sum() / self.exposure.sum()

    @cached_property
    def codes(self) -> Array:
        """Factors by cells."""
        return np.indices(self.shape, np.int32).reshape(len(self.shape), -1)

    @cached_property
    def design(self) -> Design:
        """The main effects on the grid."""
        return Design(list(self.codes), self.shape)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each cell's levels."""
        return pd.MultiIndex.from_product(self.levels.values(), names=list(self.levels)).to_frame(
            index=False
        )

    @property
    def curve_names(self) -> list[str]:
        """Each curve's levels in words."""
        rows = self.labels[self.tariff_factors].iloc[:: len(self.ages) or 1].to_numpy()
        return [", ".join(row) or "all" for row in rows]

    @property
    def observed_curves(self) -> Array:
        """The curves with any exposure."""
        return np.asarray(self.by_curve(self.observed).any(1))

    @property
    def can_smooth(self) -> bool:
        """Whether there are enough ages with exposure, and with cases."""
        exposed, hit = (
            np.count_nonzero(self.by_curve(values).sum(0))
            for values in (self.exposure, self.events)
        )
        return bool(exposed >= FEWEST_AGES and hit >= 2)

    def by_curve(self, values: Array) -> Array:
        """Curves by ages."""
        return values.reshape(-1, len(self.ages) or 1)

    def free_slots(self, usable: Array) -> Array:
        """The intercept, and each factor's levels but one among those that the usable cells
        have.
        """
        volume = self.design.sums(self.exposure * usable)
        slots = [own[volume[own] > 0] for own in map(self.design.slots, range(len(self.shape)))]
        return np.concatenate([[0], *(np.delete(own, volume[own].argmax()) for own in slots)])

    def with_counts(self, exposure: Array, events: Array) -> Self:
        """The same grid with other experience."""
        return replace(self, exposure=exposure, events=events)


def without_cases(cells: Cells) -> Iterator[tuple[int, Array]]:
    """Each factor that has levels without cases which no smoothing bridges, and their places."""
    for axis, codes in enumerate(cells.codes):
        empty = np.flatnonzero(np.bincount(codes, cells.events) == 0)
        is_bridged = (
            cells.can_smooth and cells.is_numeric(axis) and cells.shape[axis] > len(empty) + 1
        )
        if len(empty) and not is_bridged:
            yield axis, empty


def with_half_cases(cells: Cells) -> Cells:
    """A class without cases gets half of one, spread as the cases are over the ages."""
    events = cells.events
    by_age = cells.by_curve(events).sum(0) / np.maximum(
        cells.by_curve(cells.exposure).sum(0), 1e-300
    )
    usual = (cells.by_curve(cells.exposure) * by_age).ravel()
    for axis, empty in without_cases(cells):
        codes = cells.codes[axis]
        if axis < len(cells.tariff_factors):
            totals = np.maximum(np.bincount(codes, usual), 1e-300)
            events = events + np.isin(codes, empty) * usual / totals[codes] / 2
    return cells if events is cells.events else cells.with_counts(cells.exposure, events)


def check(cells: Cells) -> None:
    """Refuse a level without cases, and factors whose effects cannot be told apart."""
    design = cells.design
    for axis, empty in without_cases(cells):
        name, levels = list(cells.levels.items())[axis]
        raise InputError(
            f"{cells.file}: {name} has no cases at level"
            f" {', '.join(repr(levels[place]) for place in empty)}, so its rate would be zero."
            " Merge it with another level, or leave it out with select or ages."
        )
    usable = cells.observed & cells.has_cases
    _, aliased = independent(design.gram(usable.astype(float)), cells.free_slots(usable).tolist())
    for slot, others in aliased.items():
        involved = np.unique(
            np.searchsorted(design.starts, [slot, *others[others > 0]], side="right") - 1
        )
        names = [list(cells.levels)[i] for i in involved]
        raise InputError(
            f"{cells.file}: the factors {' and '.join(names)} do not connect; the observed cells"
            " fall into groups that share no level. Leave one factor out, or graduate each group"
            " on its own with select."
        )


@dataclass(frozen=True, eq=False)
class Graduated:
    """A rate for each cell, NaN where the method gives none."""

    cells: Cells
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
