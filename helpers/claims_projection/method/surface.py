"""Claims per head, or death rates, as a grid of ages by years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

_THIN = 30  # insured years in a cell, below which its claims are mostly chance
_THICK = 100  # from which a year without any claim is more than chance
_ENDED = 12  # by which the log of an ended benefit lies below that of its past
_LEAST_NOISE = 0.005  # of an age's yearly step, so that no age has all the weight


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """One segment. `values` is NaN where a cell has weight zero.

    Parameters
    ----------
    segment, ages, years, values
        Its name, and the grid.
    exposure, deaths
        The insured by cell, and whether the values are death rates of counts.

    Returns
    -------
    Surface
        One of those from `build_surfaces`.

    Examples
    --------
    >>> cp.build_surfaces(cp.simulate_claims()).surfaces[0]
    <Surface of claims per head for 'dental': ages 21 to 80, 8 years>
    """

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
    weights: Array | None = None  # by age, what stands in for the exposure in a total

    def __repr__(self) -> str:
        return (
            f"<Surface of {self.measure} for '{self.segment}': ages {self.ages[0]:g} to"
            f" {self.ages[-1]:g}, {len(self.years)} years>"
        )

    @property
    def is_mortality(self) -> bool:
        """Whether the values are about deaths, which know no change of benefits."""
        return self.deaths or bool(self.name)

    @property
    def valid(self) -> Array:
        """The cells that count."""
        return ~np.isnan(self.values)

    @property
    def measure(self) -> str:
        """What the values are."""
        return self.name or ("death rate" if self.deaths else "claims per head")

    @property
    def band_ends(self) -> Array:
        """The last age of each row. Ages that lie apart are taken as the first ages of bands."""
        if self.last_ages is not None:
            return self.last_ages
        return np.r_[self.ages[1:] - 1, self.ages[-1] + np.diff(self.ages[-2:]).max(initial=1) - 1]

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
        """Each age's latest exposure, or else its weight."""
        if self.weights is not None:
            return self.weights
        latest = self.valid.shape[1] - 1 - self.valid[:, ::-1].argmax(1)
        return self.heads[np.arange(len(self.ages)), latest] * np.where(self.valid.any(1), 1, 1e-9)

    def between(self, first: int, last: int) -> "Surface":
        """These years, without those that have weight zero throughout."""
        keep = (self.years >= first) & (self.years <= last) & self.valid.any(0)
        return self.in_years(keep)

    def last_window(self, length: int) -> "Surface":
        """The last years. It reaches further back until it has two, and three ages with claims."""
        for first in self.years[::-1][min(length, len(self.years)) - 1 :]:
            window = self.between(first, self.years[-1])
            if len(window.years) > 1 and (window.values > 0).any(1).sum() > 2:
                break
        return window

    def in_years(self, keep: Array) -> "Surface":
        """The years marked true."""
        exposure = None if self.exposure is None else self.exposure[:, keep]
        return replace(self, years=self.years[keep], values=self.values[:, keep], exposure=exposure)

    def at_ages(self, keep: Any) -> "Surface":
        """Some of the ages."""
        parts = {
            name: getattr(self, name)
            for name in ("ages", "values", "exposure", "last_ages", "priced", "weights")
        }
        return replace(
            self, **{name: part[keep] for name, part in parts.items() if part is not None}
        )

    @cached_property
    def _product(self) -> Array:
        """The closest profile times level."""
        values = np.nan_to_num(self.values)
        level = np.ones(len(self.years))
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
        product = np.outer(self._product.sum(1), _above_zero(self._product.sum(0)))
        half = product / (2 * max(self._product.sum(), 1e-300))
        return np.log(np.where(values > 0, values, np.maximum(half, 1e-9 * values.mean())))

    @cached_property
    def _scatter(self) -> Array:
        """By age, the root mean square of its yearly log steps, less those that all ages share."""
        steps = np.diff(self.logs()[:, -20:])
        if not steps.size:
            return np.zeros(len(self.ages))
        return np.sqrt(np.mean((steps - np.median(steps, axis=0)) ** 2, axis=1))

    def steadiness(self) -> Array:
        """Weights by age for want of exposure, in which an age counts less the more it jumps.

        The variance of a log death rate is one over its deaths, so there they amount to the
        exposure that the noise implies. Ages with claims count alike, unless they are wild.
        """
        variance = self._scatter**2 + _LEAST_NOISE**2
        if not self.is_mortality:
            return np.minimum(1, 9 * np.median(variance) / variance)
        near = kernel(len(variance), len(variance) / 50)
        implied = 1 / (np.exp(near @ np.log(variance)) * np.exp(self.logs()).mean(1))
        implied *= np.where((self.values > 0).mean(1) > 0.8, 1, 1e-6)  # zeros fake a steady age
        return implied / implied.max()

    @cached_property
    def ended(self) -> Array:
        """The ages whose zeros follow years without any, as when a benefit has ended.

        Enough must stand behind the zeros: many insured, whose claims were steady before.
        """
        zeros = ~(self.values > 0)
        before = np.cumsum(zeros, axis=1) == 0
        lasting = (before | zeros & self.valid).all(1) & (not self.is_mortality)
        ended = lasting & (before.sum(1) >= 3) & (zeros.sum(1) >= 2)
        for age in np.flatnonzero(ended):
            is_steady = np.diff(np.log(self.values[age, before[age]])).std() < 0.5
            if self.exposure is None:
                ended[age] = is_steady and zeros[age].sum() >= 3
            else:
                ended[age] = is_steady and self.exposure[age, zeros[age]].mean() >= _THICK
        return ended

    @cached_property
    def sparse(self) -> Array:
        """The other ages with too little behind them: many gaps, or few insured and wild claims."""
        sparse = np.mean(~(self.values[:, -10:] > 0), axis=1) > 0.2
        has_zero = (self.values[:, -10:] == 0).any(1)
        if self.exposure is None:
            sparse |= has_zero
        elif not self.deaths:
            heads = self.portfolio
            is_wild = self._scatter > 0.5
            sparse |= (heads < _THICK) & (has_zero | is_wild)
            sparse |= (heads < _THIN) & (heads < 0.2 * np.median(heads))
        return sparse & ~self.ended

    @property
    def _firm(self) -> Array:
        """The portfolio without its sparse ages, unless they are much of it."""
        firm = self.portfolio * ~(self.sparse | self.ended)
        return firm if firm.sum() > 0.8 * self.portfolio.sum() else self.portfolio

    def steady_logs(self) -> Array:
        """Logs in which a sparse age has no course of its own.

        It follows the level, at its own average mixed with its neighbours'. Its own counts by the
        claims that it had, or that it would have had if it were like them.
        """
        logs = self.logs()
        hit = self.values > 0
        ended = self.ended
        sparse = self.sparse
        if ended.any():  # restated at once, so that the step does not reach the neighbours
            course = np.log(self.portfolio[~ended] @ np.exp(logs[~ended])) if not ended.all() else 0
            logs[ended] = logs[ended, :1] - _ENDED + course - np.ravel(course)[0]
        if sparse.any():
            heads = self.heads * self.valid
            near = kernel(len(logs), max(1, len(logs) / 30)) + 1e-9
            level = _above_zero(self._firm @ self.filled())
            claims = np.nansum(self.values * heads, axis=1)
            volume = heads @ level
            others = near * (1 - np.eye(len(near)))
            zeros = (others @ (self.valid & ~hit).sum(1) + 0.1) / (others @ self.valid.sum(1) + 0.2)
            size = np.minimum(1, volume * others.sum(1) / np.maximum(others @ volume, 1e-300))
            count = np.maximum(hit.sum(1), -np.log(zeros) * self.valid.sum(1) * size)
            trust = count / (count + 3)
            own = claims / np.maximum(volume, 1e-300)
            profile = trust * own + (1 - trust) * (near @ claims) / (near @ volume)
            logs[sparse] = np.log(np.outer(profile, level))[sparse]
        return logs


def near_ages(size: int) -> Array:
    """The weights by which neighbouring ages share a variance; each row sums to 1."""
    return kernel(size, max(1.5, size / 15))


def _above_zero(levels: Array) -> Array:
    """A year without any claim counts as half of the lowest year that had some."""
    lowest = levels[levels > 0].min() if (levels > 0).any() else 1e-300
    return np.where(levels > 0, levels, lowest / 2)
