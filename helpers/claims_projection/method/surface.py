"""Claims per head, or death rates, as a grid of ages by years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from helpers.numerics import Array


@dataclass(frozen=True, eq=False)
class Surface:
    """One segment. `values` is NaN where a cell has weight zero."""

    segment: str
    ages: Array
    years: Array
    values: Array
    exposure: Array | None = None
    deaths: bool = False
    last_ages: Array | None = None

    @property
    def valid(self) -> Array:
        """The cells that count."""
        return ~np.isnan(self.values)

    @property
    def measure(self) -> str:
        """What the values are."""
        return "death rate" if self.deaths else "claims per head"

    @property
    def single_ages(self) -> bool:
        """Whether year minus age is a birth year."""
        return bool(np.all(np.diff(self.ages) == 1)) and (
            self.last_ages is None or np.array_equal(self.last_ages, self.ages)
        )

    @property
    def heads(self) -> Array:
        """The exposure, or 1 in every cell if there is none."""
        return np.ones_like(self.values) if self.exposure is None else self.exposure

    @property
    def scale(self) -> Array:
        """What turns a value into the Poisson response: the exposure for deaths, else 1."""
        return self.heads if self.deaths else np.ones_like(self.values)

    @property
    def response(self) -> Array:
        """The amounts or deaths of the cells that count."""
        return (self.values * self.scale)[self.valid]

    @property
    def portfolio(self) -> Array:
        """Each age's latest exposure."""
        latest = self.valid.shape[1] - 1 - self.valid[:, ::-1].argmax(1)
        return self.heads[np.arange(len(self.ages)), latest]

    def between(self, first: int, last: int) -> "Surface":
        """These years, without those that have weight zero throughout."""
        keep = (self.years >= first) & (self.years <= last) & self.valid.any(0)
        exposure = None if self.exposure is None else self.exposure[:, keep]
        return replace(self, years=self.years[keep], values=self.values[:, keep], exposure=exposure)

    @cached_property
    def _product(self) -> Array:
        """The closest profile times level."""
        values, level = np.nan_to_num(self.values), np.ones(len(self.years))
        for _ in range(1 if self.valid.all() else 50):
            profile = values.sum(1) / np.maximum(self.valid @ level, 1e-300)
            level = values.sum(0) / np.maximum(profile @ self.valid, 1e-300)
        return np.outer(profile, level)

    def filled(self) -> Array:
        """The values, with gaps filled by profile times level, for methods that need a full
        grid.
        """
        return np.where(self.valid, self.values, self._product)

    def logs(self) -> Array:
        """Logs of the filled values; a zero counts as half of profile times level."""
        values = self.filled()
        return np.log(
            np.where(values > 0, values, np.maximum(self._product / 2, 1e-9 * values.mean()))
        )
