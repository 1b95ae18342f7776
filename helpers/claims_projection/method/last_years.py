"""What may be wrong with the end of the data: a shock that is still there, or a part of a year."""

from dataclasses import dataclass

import numpy as np

from helpers.claims_projection.method.sampling import level_noise
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array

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
