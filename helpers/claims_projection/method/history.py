"""A history made fit to project from: without chance, breaks, shocks and cohort effects."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from helpers.claims_projection.method.surface import Surface, near_ages
from helpers.claims_projection.method.windows import Forecast
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

_STEPS = 0.0025 * 2 ** np.arange(7)  # equally likely standard deviations of a true yearly step
_LEVEL_DRIFT, _AGE_DRIFT = 0.05, 0.02  # and those of a true yearly drift
_SLIGHT = 0.05  # so much noise at an age is left to the growth rules, which judge it better
FADE = 0.5  # the share of a shock that is left a year later
_LONGEST_SHOCK = 4  # years, after which a higher level is no longer expected to go
_FEWEST_BEFORE = 4  # years that show the usual course
_RECENT = 15  # steps that give the usual one
_CALMEST = 0.01  # the least standard deviation of a yearly step that is believed
_ONSET = 0.04  # the least first step of a shock, in logs
_PEAK = 2.5, 0.08  # and the least height within two years, in standard deviations and in logs
_OVER = 0.02  # the height in logs below which it has gone
_SHORTFALL = 2.0, 0.045  # of a last year that may be incomplete
_SHARED = 0.8  # of the claims must be at ages that fall short too
# A jump lies this many robust standard deviations, and this far in logs, from the usual step.
_ALL_AGES = (4, 0.05)
_ONE_AGE = (5, 0.1)


def cohort_effects(surface: Surface, past: Array, years: Array) -> tuple[Array, Array]:
    """The effect of the year of birth on the past cells and on those of `years`.

    An age's yearly step holds the gap between two cohorts. Each gap is estimated along its
    diagonal, and shrunk by how well such gaps repeat from one age to the next.
    """
    born = (np.r_[surface.years, years] - surface.ages[:, None]).astype(int)
    born -= born.min()
    effect = np.zeros(born.max() + 1)
    yearly = np.diff(surface.years) == 1
    if surface.consecutive_ages and yearly.sum() >= 3:
        steps = np.diff(past)[:, yearly]
        steps = steps - steps.mean(1, keepdims=True)
        noise = kernel(len(past), 2) @ np.mean(steps**2, axis=1) + 1e-16
        weights = np.broadcast_to(1 / noise[:, None], steps.shape)
        # The covariance of steps along a diagonal is the variance of the true gaps.
        signal = np.sum((steps * weights)[1:, 1:] * (steps * weights)[:-1, :-1]) / np.sum(
            weights[1:, 1:] * weights[:-1, :-1]
        )
        if signal > 0:
            weights = (
                1
                / np.maximum(noise - signal, 0.2 * noise)[:, None]
                * 0.95 ** (surface.years[-1] - surface.years[1:][yearly])
            )
            cohort = born[:, 1 : len(surface.years)][:, yearly].ravel()
            effect = np.cumsum(
                np.bincount(cohort, (weights * steps).ravel(), len(effect))
                / (np.bincount(cohort, weights.ravel(), len(effect)) + 1 / signal)
            )
    return effect[born[:, : len(surface.years)]], effect[born[:, len(surface.years) :]]


def level_noise(surface: Surface) -> float:
    """The variance that chance gives the log of a year's level.

    Real changes reach neighbouring ages alike, so it shows in how their yearly steps differ.
    """
    amounts = surface.portfolio[:, None] * surface.filled()
    steps = np.diff(amounts / np.maximum(amounts.sum(0), 1e-300))
    return float(np.median(np.sum(np.diff(steps, axis=0) ** 2, axis=0))) / 4 if steps.size else 0.0


def _age_noise(departures: Array) -> Array:
    """The same for each age's departure from the level. It shows in steps that the next undoes."""
    steps = np.diff(departures)
    sizes = near_ages(len(steps)) @ np.mean(steps**2, axis=1) + 1e-300
    undone = -np.mean(steps[:, 1:] * steps[:, :-1], axis=1) / sizes
    return np.maximum(sizes * np.clip(undone.mean(), 0, 0.5) - _SLIGHT**2, 0)


def _chance_in(series: Array, years: Array, noise: Array, drift: float) -> Array:
    """The expected part of chance in each series and year, if the truth is a drifting walk."""
    if not noise.any():
        return np.zeros_like(series)
    gaps = np.diff(years)
    change = np.diff(np.eye(len(years)), axis=0)
    fits = []
    gains = []
    for step in _STEPS:
        truth = step**2 * np.diag(gaps) + drift**2 * np.outer(gaps, gaps)
        # One basis makes the steps of the truth and those of the noise independent at once.
        sizes, vectors = linalg.eigh(truth, change @ change.T)
        scores = np.diff(series) @ vectors
        variances = sizes + noise[:, None]
        fits.append(-0.5 * np.sum(np.log(variances) + scores**2 / variances, axis=1))
        gains.append(scores / variances @ vectors.T)
    # Each size of step counts by its likelihood, for the series itself and for the average one.
    weights = special.softmax(np.array(fits) + np.mean(fits, axis=1, keepdims=True), axis=0)
    return noise[:, None] * np.einsum("sx,sxt->xt", weights, gains) @ change


def remove_sampling_noise(surface: Surface, logs: Array) -> Array:
    """Logs by age and year, less what chance is expected to have added. Large data keep theirs."""
    if len(surface.years) < 3:
        return logs
    heads = surface.portfolio
    years = surface.years
    level = np.log(heads @ np.exp(logs))[None]
    own = logs - level
    rest = own - cohort_effects(surface, own, years[-1:])[0]
    own -= _chance_in(rest, years, _age_noise(rest), _AGE_DRIFT)
    level -= _chance_in(level, years, np.array([level_noise(surface)]), _LEVEL_DRIFT)
    return level + own - np.log(heads @ np.exp(own))


@dataclass(frozen=True)
class Shock:
    """The last `years` of a series, which lie `heights` above its course, in logs."""

    years: tuple[int, ...]
    heights: tuple[float, ...]

    def left_in(self, years: Array) -> Array:
        """The height that is expected in later years."""
        return self.heights[-1] * FADE ** (years - self.years[-1]).astype(float)


def _usual(level: Array, years: Array, noise: float = 0) -> tuple[float, float]:
    """The median yearly step of a series, and a robust standard deviation round it."""
    steps = (np.diff(level) / np.diff(years))[-_RECENT:]
    usual = np.median(steps)
    spread = 1.48 * np.median(np.abs(steps - usual)) * len(steps) / max(len(steps) - 1, 1)
    return usual, max(spread, _CALMEST, noise)


def shock_at_end(surface: Surface) -> Shock | None:
    """High mortality that began with a jump in one of the last years, and has not gone."""
    if not surface.is_mortality or surface.step > 1:
        return None
    level = np.log(surface.portfolio @ np.exp(surface.steady_logs()))
    years = surface.years
    noise = np.sqrt(2 * level_noise(surface))
    for start in range(max(_FEWEST_BEFORE, len(years) - _LONGEST_SHOCK), len(years)):
        usual, spread = _usual(level[:start], years[:start], noise)
        detrended = level - usual * years
        heights = detrended[start:] - detrended[start - 3 : start].mean()
        jump = min(heights[0], detrended[start] - detrended[start - 1])
        is_high = heights[:2].max() > max(_PEAK[0] * spread, _PEAK[1])
        if jump > _ONSET and is_high and heights.min() > _OVER:
            return Shock(tuple(years[start:].tolist()), tuple(heights.tolist()))
    return None


def shortfall(surface: Surface, strictness: float = 1) -> float:
    """The share that the last year lacks, if its fall is unusual and shared by the ages; else 0.

    Deaths must also lie below the course of the years before, since a hard winter is no level.
    """
    if len(surface.years) < 3:
        return 0
    logs = surface.steady_logs()
    amounts = surface.portfolio[:, None] * np.exp(logs)
    level = np.log(amounts.sum(0))
    years = surface.years / surface.step
    usual, spread = _usual(level[:-1], years[:-1], np.sqrt(2 * level_noise(surface)))
    detrended = level - usual * years
    lags = _LONGEST_SHOCK + 1 if surface.is_mortality else 1
    gap = detrended[-1 - lags : -1].min() - detrended[-1]
    is_unusual = gap > strictness * max(_SHORTFALL[0] * spread, _SHORTFALL[1])
    falls_short = logs[:, -1] - logs[:, -2] < usual * (years[-1] - years[-2]) - gap / 4
    is_shared = np.average(falls_short, weights=amounts[:, -2]) >= _SHARED
    return -np.expm1(-gap) if is_unusual and is_shared and level[-2] - level[-1] > _CALMEST else 0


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Restated(Forecast):
    """A forecast from a restated history."""

    history: History


def shock_of(forecast: Forecast) -> Shock | None:
    """The shock that a forecast lets fade. The paper's models know none."""
    return forecast.history.shock if isinstance(forecast, Restated) else None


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


def _as_stated(surface: Surface, stated: Collection[int]) -> History:
    """Each age's step into a stated year is replaced by its usual step, or less its size."""
    logs = surface.steady_logs()
    gaps = np.diff(surface.years) / surface.step
    steps = np.diff(logs) / gaps
    marked = np.isin(np.arange(len(gaps)), np.searchsorted(surface.years, list(stated)) - 1)
    usual = np.median(steps[:, ~marked], axis=1, keepdims=True) if not marked.all() else 0
    shifts = (steps - usual) * marked * gaps
    for year, size in stated.items() if isinstance(stated, Mapping) else ():
        if surface.years[0] < year <= surface.years[-1]:
            shifts[:, np.searchsorted(surface.years, year) - 1] = np.log1p(size)
    restated = _lifted(logs, shifts)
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


def restate(surface: Surface, stated: Collection[int] | None = None) -> History:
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


def _restated(surface: Surface, stated: Collection[int] | None) -> History:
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
