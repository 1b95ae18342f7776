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

    def steady_logs(self) -> Array:
        """Logs in which an age with many zeros has no course of its own.

        It follows the level, at its own average
        mixed with its neighbours'. Zeros that follow years without any mean that a benefit has
        ended.
        """
        logs, zeros, heads = self.logs(), ~(self.values > 0), self.heads * self.valid
        before = np.cumsum(zeros, axis=1) == 0
        ended = (
            (before.sum(1) >= 3)
            & (zeros.sum(1) >= 2)
            & (before | zeros & self.valid).all(1)
            & (not self.deaths)
        )
        logs[ended] = np.where(zeros, logs[:, :1] - 12, logs)[ended]
        if (sparse := (zeros[:, -10:].mean(1) > 0.2) & ~ended).any():
            values = np.nan_to_num(self.values)
            level = np.maximum(self.portfolio @ self.filled(), 1e-300)
            claims, volume, near = (
                (values * heads).sum(1),
                heads @ level,
                kernel(len(logs), max(1, len(logs) / 30)) + 1e-9,
            )
            trust = (~zeros).sum(1) / ((~zeros).sum(1) + 3)
            profile = trust * claims / np.maximum(volume, 1e-300) + (1 - trust) * (
                near @ claims
            ) / (near @ volume)
            logs[sparse] = np.log(np.outer(profile, level))[sparse]
        return logs
