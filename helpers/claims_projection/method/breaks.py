"""One-off jumps in a history, which must not be taken for a trend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from helpers.claims_projection.method.last_years import Shock, shock_at_end
from helpers.claims_projection.method.sampling import level_noise
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

# A jump lies this many robust standard deviations, and this far in logs, from the usual step.
_ALL_AGES = (4, 0.05)
_ONE_AGE = (5, 0.1)


@dataclass(frozen=True)
class Break:
    """A lasting change of level, at all ages or at `ages`; or one unusual year."""

    year: int
    change: float
    ages: tuple[float, ...] = ()
    lasts: bool = True


@dataclass(frozen=True, eq=False)
class History:
    """Logs by age and year, restated as if every lasting break had come before the first year."""

    surface: Surface
    logs: Array
    breaks: list[Break]
    shock: Shock | None = None  # at the end of the data; its years are not in the surface

    @property
    def level(self) -> Array:
        """The log of the average over the latest portfolio."""
        heads = self.surface.portfolio
        return np.log(heads @ np.exp(self.logs) / heads.sum())


def _jumps(steps: Array, floor: Array | float, rule: tuple[float, float]) -> tuple[Array, Array]:
    """Each step's distance from the usual one where it is a jump, and everywhere."""
    usual = np.median(steps, axis=-1, keepdims=True)
    off = steps - usual
    count = steps.shape[-1]
    spread = np.maximum(
        1.48 * np.median(np.abs(off), axis=-1, keepdims=True) * count / max(count - 1, 1), floor
    )
    # A step like those round it is a change of pace. But a change in mid-year shows in two steps,
    # so a single neighbour excuses only a little.
    padded = np.pad(off, [(0, 0)] * (off.ndim - 1) + [(2, 2)])
    near = [np.sign(off) * padded[..., i : i + count] for i in (0, 1, 3, 4)]
    one = np.clip(np.maximum(near[1], near[2]), 0, rule[1])
    size = np.abs(off) - np.max([one, *map(np.minimum, near, near[1:])], axis=0)
    return off * (size > np.maximum(rule[0] * spread, rule[1])) * (count >= 3), off


def _undone(jumps: Array, off: Array) -> tuple[Array, Array]:
    """Which jumps the next step mostly takes back, and which mostly take back the step before."""
    padded = np.pad(off, [(0, 0)] * (off.ndim - 1) + [(1, 1)])
    return jumps * padded[..., 2:] < -0.5 * jumps**2, jumps * padded[..., :-2] < -0.5 * jumps**2


def _fading(odd: Array, off: Array) -> tuple[Array, Array]:
    """The unusual years with those in which their shock still fades, and each one's distance."""
    odd = odd.copy()
    beyond = np.r_[0, off]
    for t in range(2, len(off)):
        left = beyond[t] + beyond[t - 1]
        if odd[t - 1] and abs(left) > _ALL_AGES[1] and left * beyond[t - 1] > 0 > left * off[t]:
            odd[t] = True
            beyond[t] = left
    return odd, beyond


def _lifted(logs: Array, shifts: Array) -> Array:
    """Raise the years before each step by its shift."""
    later = np.cumsum(shifts[..., ::-1], axis=-1)[..., ::-1]
    return logs + np.pad(later, [(0, 0)] * (shifts.ndim - 1) + [(0, 1)])


def _as_stated(surface: Surface, stated: Sequence[int]) -> History:
    """Each age's step into a stated year is replaced by its usual step."""
    logs = surface.steady_logs()
    gaps = np.diff(surface.years) / surface.step
    steps = np.diff(logs) / gaps
    marked = np.isin(np.arange(len(gaps)), np.searchsorted(surface.years, stated) - 1)
    usual = np.median(steps[:, ~marked], axis=1, keepdims=True) if not marked.all() else 0
    restated = _lifted(logs, (steps - usual) * marked * gaps)
    heads = surface.portfolio
    changes = -np.diff(np.log((heads @ np.exp(restated)) / (heads @ np.exp(logs))))
    found = [Break(int(surface.years[t + 1]), np.expm1(changes[t])) for t in np.flatnonzero(marked)]
    return History(surface, restated, found)


def _at_single_ages(surface: Surface, logs: Array) -> tuple[Array, list[Break]]:
    """The logs without the lasting jumps that only some ages make, and those jumps."""
    gaps = np.diff(surface.years) / surface.step
    if surface.deaths or len(gaps) < 3:
        return logs, []
    steps = np.diff(logs) / gaps
    own = steps - np.median(steps, axis=0)
    noise = 1.48 * np.median(np.abs(own), axis=1)
    jumps, off = _jumps(own, (kernel(len(own), 2) @ np.minimum(noise, 1))[:, None], _ONE_AGE)
    jumps *= ~np.any(_undone(jumps, off), axis=0)
    # An age must jump against its own past too, not only fall behind the others.
    jumps *= np.sign(jumps) * (steps - np.median(steps, axis=1, keepdims=True)) > _ONE_AGE[1]
    found = []
    for t in np.flatnonzero(jumps.any(0)):
        hit = jumps[:, t] != 0
        amounts = surface.portfolio * np.exp(logs[:, t])
        change = np.average(np.expm1(jumps[hit, t] * gaps[t]), weights=amounts[hit])
        found.append(Break(int(surface.years[t + 1]), change, tuple(surface.ages[hit].tolist())))
    for age in np.flatnonzero(surface.ended):
        year = int(surface.years[np.argmax(surface.values[age] == 0)])
        found.append(Break(year, -1, (surface.ages[age].item(),)))
    return _lifted(logs, jumps * gaps), found


def restate(surface: Surface, stated: Sequence[int] | None = None) -> History:
    """Take the `stated` years as breaks at all ages, or else look for breaks.

    A shock at the end is cut off, unless it is stated to be a break or all breaks are denied.
    """
    shock = shock_at_end(surface)
    if shock and (stated is None or (stated and not set(stated) & set(shock.years))):
        history = _restated(surface.in_years(surface.years < shock.years[0]), stated)
        heights = zip(shock.years, np.expm1(shock.heights), strict=True)
        found = [Break(year, height, lasts=False) for year, height in heights]
        return replace(history, breaks=[*history.breaks, *found], shock=shock)
    return _restated(surface, stated)


def _restated(surface: Surface, stated: Sequence[int] | None) -> History:
    if stated is not None:
        return _as_stated(surface, stated)
    years = surface.years
    gaps = np.diff(years) / surface.step
    logs, found = _at_single_ages(surface, surface.steady_logs())
    chance = np.sqrt(2 * level_noise(surface))
    jumps, off = _jumps(np.diff(np.log(surface.portfolio @ np.exp(logs))) / gaps, chance, _ALL_AGES)
    early, late = _undone(jumps, off)
    odd = np.r_[False, early] | np.r_[late, False]
    odd[1:] |= surface.deaths & (jumps != 0) & ~late  # deaths know no change of benefits
    odd, beyond = _fading(odd, off * gaps)
    jumps *= ~(odd[1:] | odd[:-1])
    found += [Break(int(years[t + 1]), np.expm1(jumps[t] * gaps[t])) for t in np.flatnonzero(jumps)]
    found += [Break(int(years[t]), np.expm1(beyond[t]), lasts=False) for t in np.flatnonzero(odd)]
    restated = _lifted(logs, jumps * gaps)[:, ~odd]
    return History(surface.in_years(~odd), restated, sorted(found, key=lambda item: item.year))
