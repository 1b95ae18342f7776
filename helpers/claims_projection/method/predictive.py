"""Prediction intervals round any forecast, free of the currency unit.

They come from a reference model of the logs, estimated on the whole history. The portfolio's level
is a random walk whose drift and volatility are both uncertain, seen through sampling noise.
Each age departs from that level by noise, a random walk and a trend of its own. The forecast is the
median of the predictive law. On the side where the reference model lies, the law is widened by the
distance between the two, so a forecast far from the long-run trend leaves room for a return to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from helpers.claims_projection.method.history import Shock, cohort_effects, shock_of
from helpers.claims_projection.method.surface import Surface, near_ages
from helpers.claims_projection.method.windows import ENDLESS, Window
from helpers.numerics import Array, stream

FEWEST_YEARS = 3
HISTORY = 20
_DRAWS = 4000
_USUAL_STEP = 0.02  # counts as one more year, since a few like steps do not prove a calm series
# Equally likely variances of an age's random walk and of its trend, over that of its noise.
_MIXES = np.array(list(product([0, 0.03, 0.1, 0.3, 1, 3, 30], [0, 0.003, 0.01, 0.03, 0.1, 0.3, 1])))


@dataclass(frozen=True)
class Uncertainty:
    """The error of a forecast on the log scale, for the portfolio and by age."""

    offset: float  # from the forecast of the portfolio to the reference model's
    scale: float
    df: int
    errors: Array  # draws by ages
    lumpy: dict[int, Array]  # for each sparse age, draws of its outcome over its forecast
    either_way: tuple[float, float] = (0, 0)  # in logs, if a recent jump goes or stays

    def _shift(self, chances: Any) -> Any:
        """What a quantile moves by, so that from 80 % on an interval spans both courses."""
        return np.interp(chances, [0.1, 0.5, 0.9], [min(self.either_way), 0, max(self.either_way)])

    def _scale(self, side: Any) -> Any:
        return np.hypot(self.scale, self.offset * (side * self.offset > 0))

    def chance_below(self, log_ratio: float) -> float:
        """The probability that the portfolio's log outcome exceeds its forecast by less."""
        if not any(self.either_way):
            return float(special.stdtr(self.df, log_ratio / self._scale(log_ratio)))
        chances = special.expit(np.linspace(-14, 14, 2801))
        return float(np.interp(log_ratio, np.log(self.total_factors(chances)), chances))

    def total_factors(self, chances: Sequence[float] | Array) -> Array:
        """The portfolio's quantiles over its forecast."""
        t = special.stdtrit(self.df, np.asarray(chances))
        return np.exp(np.clip(t * self._scale(t), -50, 50) + self._shift(chances))

    def age_factors(self, chances: Sequence[float] | Array) -> Array:
        """The same by quantile and age."""
        sides = 2 * np.asarray(chances) - 1
        offset = np.median(self.errors, axis=0)
        usual, *reach = np.quantile(np.abs(self.errors - offset), [0.683, *np.abs(sides)], axis=0)
        widening = np.hypot(1, offset / usual * (sides[:, None] * offset > 0))
        factors = np.exp(np.sign(sides)[:, None] * np.minimum(reach * widening, 50))
        for age, draws in self.lumpy.items():
            ends = np.quantile(draws, chances)
            factors[:, age] = np.where(sides < 0, np.minimum(ends, 1), np.maximum(ends, 1))
        return factors * np.exp(self._shift(chances))[:, None]


def uncertainty(history: Surface, forecast: Array, year: int, seed: int = 1) -> Uncertainty | None:
    """The uncertainty of a forecast by age for `year`; None on fewer than three years."""
    if len(history.years) < FEWEST_YEARS:
        return None
    generator = stream(seed, "intervals")
    heads = history.portfolio
    logs = history.steady_logs()
    level = np.log(heads @ np.exp(logs))
    times = history.years / history.step
    before, after = cohort_effects(history, logs - level, np.array([year]))
    own, noise = _departures(logs - level - before, times, year / history.step, generator)
    shares = heads * np.exp(logs[:, -1] - level[-1])
    mean, scale, df = _level(level, times, year / history.step, shares**2 @ noise, history.deaths)
    common = mean + scale * generator.standard_t(df, (_DRAWS, 1))
    outcomes = common + own + after.T
    errors = outcomes - np.log(np.maximum(forecast, 1e-300))
    lumpy = {}
    for age in np.flatnonzero(history.sparse):  # their outcome is often zero, which no log shows
        near = slice(max(0, age - 3), age + 4)
        past = (history.values / np.exp(logs))[near][history.sparse[near]]
        if len(past := past[~np.isnan(past)]):
            trend = np.exp(np.clip(common[:, 0] - mean, -50, 50))
            lumpy[int(age)] = generator.choice(past, _DRAWS) * trend
    return Uncertainty(mean - np.log(heads @ forecast), scale, df, errors, lumpy)


def _level(
    past: Array, years: Array, year: float, noise: float, winters: bool
) -> tuple[float, float, int]:
    """The centre, scale and degrees of freedom of the level in `year`.

    `noise` is the variance of a year's sampling error. It settles how much of the level's
    movement is noise, which does not last, and how much is the random walk, which does.
    """
    steps = np.diff(past)
    gaps = np.diff(years)
    ahead = year - years[-1]
    df = len(years) - 2
    seen = np.sum((steps - gaps * steps.sum() / gaps.sum()) ** 2 / gaps) / df
    noise = min(0.5, noise / max(seen, 1e-300))  # from here on as a share of a step's variance
    if winters:  # deaths swing from year to year beyond chance, and the next step takes that back
        off = steps - gaps * steps.sum() / gaps.sum()
        noise = np.clip(
            -(off[1:] @ off[:-1] + off @ off / len(off)) / max(off @ off, 1e-300),
            noise,
            max(noise, 0.45),
        )
    walk = 1 - 2 * noise
    second = 2 * np.eye(len(gaps)) - np.eye(len(gaps), k=1) - np.eye(len(gaps), k=-1)
    inverse = np.linalg.inv(walk * np.diag(gaps) + noise * second)
    precision = gaps @ inverse @ gaps
    drift = gaps @ inverse @ steps / precision
    surprise = steps - drift * gaps
    gain = -noise * inverse[-1]
    spread = walk * ahead + noise * (2 + gain[-1]) + (ahead - gain @ gaps) ** 2 / precision
    scale = np.sqrt(spread * (surprise @ inverse @ surprise + _USUAL_STEP**2) / (df + 1))
    return past[-1] + drift * ahead + gain @ surprise, scale, df + 1


def _departures(
    past: Array, years: Array, year: float, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Draws of each age's departure from the level, and the variance of its noise."""
    changes = past[:, :-1] - past[:, -1:]
    count = len(years) - 1
    times = np.r_[years[:-1], year] - years[-1]
    same_side = np.outer(times, times) > 0
    noise = np.eye(count + 1) + 1
    walk = same_side * np.minimum.outer(abs(times), abs(times))
    covariance = (
        noise + _MIXES[:, 0, None, None] * walk + _MIXES[:, 1, None, None] * np.outer(times, times)
    )
    inverse = np.linalg.inv(covariance[:, :-1, :-1])
    link = covariance[:, -1, :-1]
    gain = np.einsum("mij,mj->mi", inverse, link)
    squares = np.einsum("xi,mij,xj->mx", changes, inverse, changes, optimize=True)
    near = near_ages(len(past)).T
    size = np.maximum(squares @ near / count, 1e-24)  # neighbouring ages share their variance
    fit = 0.5 * (
        len(past) * np.linalg.slogdet(inverse)[1]
        - np.sum(count * np.log(size) + squares / size, axis=1)
    )
    mix = generator.choice(len(_MIXES), _DRAWS, p=special.softmax(fit))
    spread = np.sqrt(size * (covariance[:, -1, -1] - np.sum(gain * link, axis=1))[:, None])
    shocks = generator.standard_t(count / np.sum(near**2, axis=0), (_DRAWS, len(past)))
    return past[:, -1] + (gain @ changes.T)[mix] + spread[mix] * shocks, special.softmax(fit) @ size


def history_of(window: Window) -> Surface:
    """What was known at the end of a window."""
    return window.whole.between(
        min(window.first, window.last - (HISTORY - 1) * window.whole.step), window.last
    )


def assess(
    window: Window, model: str, seed: int, step: int = -1
) -> tuple[Array, Uncertainty | None]:
    """A model's forecast by age for one projected year, and its uncertainty."""
    forecast = window.forecasts[model]
    values = forecast.values[:, step]
    if not (np.all((values >= 0) & (values < ENDLESS)) and values.any()):
        return values, None
    return values, uncertainty_with(
        history_of(window), values, window.years[step], shock_of(forecast), seed
    )


def uncertainty_with(
    history: Surface, values: Array, year: int, shock: Shock | None, seed: int
) -> Uncertainty | None:
    """Round a forecast that holds what is left of a shock: the usual, plus its staying or going."""
    if not shock:
        return uncertainty(history, values, year, seed)
    left = float(shock.left_in(np.array(year)))
    calm = history.in_years(history.years < shock.years[0])
    spread = uncertainty(calm, values / np.exp(left), year, seed)
    return spread and replace(spread, either_way=(-left, shock.heights[-1] - left))
