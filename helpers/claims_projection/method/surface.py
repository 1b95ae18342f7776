"""Claims per head, or death rates, as a grid of ages by years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from helpers.numerics import Array
from helpers.numerics.smoothing import kernel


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
    step: int = 1  # years from one period to the next
    priced: Array | None = None  # by age, what the tariff expects
    name: str = ""  # of the values, if they are not what `deaths` implies

    @property
    def valid(self) -> Array:
        """The cells that count."""
        return ~np.isnan(self.values)

    @property
    def measure(self) -> str:
        """What the values are."""
        return self.name or ("death rate" if self.deaths else "claims per head")

    @property
    def consecutive_ages(self) -> bool:
        """Whether the ages rise by one, though the last may be a band."""
        return bool(np.all(np.diff(self.ages) == 1))

    @property
    def single_ages(self) -> bool:
        """Whether year minus age is a birth year."""
        return self.consecutive_ages and (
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
        return self.heads[np.arange(len(self.ages)), latest] * np.where(self.valid.any(1), 1, 1e-9)

    def between(self, first: int, last: int) -> "Surface":
        """These years, without those that have weight zero throughout."""
        keep = (self.years >= first) & (self.years <= last) & self.valid.any(0)
        exposure = None if self.exposure is None else self.exposure[:, keep]
        return replace(self, years=self.years[keep], values=self.values[:, keep], exposure=exposure)

    def at_ages(self, keep: Any) -> "Surface":
        """Some of the ages."""
        parts = {
            name: getattr(self, name)
            for name in ("ages", "values", "exposure", "last_ages", "priced")
        }
        return replace(
            self, **{name: part[keep] for name, part in parts.items() if part is not None}
        )

    @cached_property
    def _product(self) -> Array:
        """The closest profile times level."""
        values, level = np.nan_to_num(self.values), np.ones(len(self.years))
        for _ in range(1 if self.valid.all() else 50):
            profile = values.sum(1) / np.maximum(self.valid @ level, 1e-300)
            level = values.sum(0) / np.maximum(profile @ self.valid, 1e-300)
        return np.outer(profile, level)

    def filled(self) -> Array:
        """The values, with gaps filled by profile times level."""
        return np.where(self.valid, self.values, self._product)

    def logs(self) -> Array:
        """Logs of the filled values; a zero counts as half of profile times level."""
        values = self.filled()
        return np.log(
            np.where(values > 0, values, np.maximum(self._product / 2, 1e-9 * values.mean()))
        )

    @property
    def ended(self) -> Array:
        """The ages whose zeros follow years without any, as when a benefit has ended."""
        zeros = ~(self.values > 0)
        before = np.cumsum(zeros, axis=1) == 0
        lasting = (before | zeros & self.valid).all(1) & (not self.deaths)
        return (before.sum(1) >= 3) & (zeros.sum(1) >= 2) & lasting

    @property
    def sparse(self) -> Array:
        """The other ages with many zeros or gaps."""
        return (np.mean(~(self.values[:, -10:] > 0), axis=1) > 0.2) & ~self.ended

    def steady_logs(self) -> Array:
        """Logs in which a sparse age has no course of its own.

        It follows the level, at its own average mixed with its neighbours'. Its own counts by the
        claims that it had, or that it would have had if it were like them.
        """
        logs, hit, ended, sparse = self.logs(), self.values > 0, self.ended, self.sparse
        logs[ended] = np.where(hit, logs, logs[:, :1] - 12)[ended]
        if sparse.any():
            heads, near = self.heads * self.valid, kernel(len(logs), max(1, len(logs) / 30)) + 1e-9
            level = np.maximum(self.portfolio @ self.filled(), 1e-300)
            claims, volume = np.nansum(self.values * heads, axis=1), heads @ level
            others = near * (1 - np.eye(len(near)))
            zeros = (others @ (self.valid & ~hit).sum(1) + 0.1) / (others @ self.valid.sum(1) + 0.2)
            size = np.minimum(1, volume * others.sum(1) / np.maximum(others @ volume, 1e-300))
            count = np.maximum(hit.sum(1), -np.log(zeros) * self.valid.sum(1) * size)
            trust, own = count / (count + 3), claims / np.maximum(volume, 1e-300)
            profile = trust * own + (1 - trust) * (near @ claims) / (near @ volume)
            logs[sparse] = np.log(np.outer(profile, level))[sparse]
        return logs


def near_ages(size: int) -> Array:
    """The weights by which neighbouring ages share a variance; each row sums to 1."""
    return kernel(size, max(1.5, size / 15))
