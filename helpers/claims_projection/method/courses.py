"""The past and projected course of one segment, and of all segments as one portfolio."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import nan

import numpy as np

from helpers.claims_projection.method.history import Shock
from helpers.claims_projection.method.predictive import Uncertainty, uncertainty_with
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array

_ROUNDING = 0.005  # of the exposure, by which two exports of the same insured may differ
_BANDS = 3  # of ages, in which a segment enters the whole portfolio


@dataclass(frozen=True, eq=False)
class Course:
    """`values` by age and projected year. An average is taken over `heads` insured.

    These are fewer than the history's exposure where segments cover the same people.
    """

    history: Surface
    years: Array
    values: Array
    heads: float
    shock: Shock | None
    priced: float | None
    seed: int

    @property
    def shares(self) -> Array:
        """What turns values by age into one per head."""
        return self.history.portfolio / self.heads

    @property
    def past(self) -> Array:
        """Each past year on the latest portfolio."""
        return self.shares @ self.history.filled()

    @property
    def value(self) -> float:
        """The last projected year on that portfolio."""
        return float(self.shares @ self.values[:, -1])

    @cached_property
    def spreads(self) -> list[Uncertainty | None]:
        """The uncertainty of each projected year."""
        return [
            uncertainty_with(self.history, values, year, self.shock, self.seed)
            if values.any()
            else None
            for year, values in zip(self.years, self.values.T, strict=True)
        ]

    @property
    def has_level(self) -> bool:
        """Whether the average means something: it has the insured as weights, or a price."""
        return self.history.exposure is not None or bool(self.priced)

    @property
    def latest(self) -> float:
        """What a change is measured from: the last year, or NaN if it had no claim at all."""
        return self.past[-1] or np.nan

    def quantiles(self, chances: Sequence[float], step: int = -1) -> Array:
        """Of the average in one projected year; NaN on too few years."""
        spread = self.spreads[step]
        factors = spread.total_factors(chances) if spread else np.full(len(chances), nan)
        return self.shares @ self.values[:, step] * factors

    def chance_below(self, level: float) -> float:
        """The probability that the last projected year's average lies below a level."""
        spread = self.spreads[-1]
        return spread.chance_below(np.log(level / self.value)) if spread else nan


def bands_of(history: Surface) -> list[Array]:
    """The places of the young, the middle and the old ages."""
    return np.array_split(np.arange(len(history.ages)), min(_BANDS, len(history.ages)))


def own_insured(surfaces: Sequence[Surface]) -> list[bool]:
    """For each segment, whether no earlier one has its exposure at every age, but for rounding."""

    def are_same(one: Surface, other: Surface) -> bool:
        if one.exposure is None or not np.array_equal(one.ages, other.ages):
            return False
        gaps = np.abs(one.portfolio - other.portfolio)
        return bool(gaps.sum() <= _ROUNDING * one.portfolio.sum() or 0 < gaps.max() <= 0.5)

    return [
        not any(are_same(s, earlier) for earlier in surfaces[:i]) for i, s in enumerate(surfaces)
    ]


def whole_portfolio(courses: Sequence[Course]) -> Course:
    """The segments that reach furthest, with their bands of ages as the rows of one surface.

    Segments of the same insured add up, and the others are averaged. Without exposure,
    the segments count alike.
    """
    end = max(course.years[-1] for course in courses)
    courses = [course for course in courses if course.years[-1] == end]
    if len(courses) == 1:
        return courses[0]
    first = courses[0].history
    years = reduce(np.intersect1d, (course.history.years for course in courses))
    ahead = reduce(np.intersect1d, (course.years for course in courses))
    sizes = np.array([1.0 if first.exposure is None else course.heads for course in courses])
    past = []
    exposure = []
    weights = []
    values = []
    for course, size in zip(courses, sizes, strict=True):
        history = course.history.in_years(np.isin(course.history.years, years))
        for band in bands_of(history):
            shares = course.shares[band]
            past.append(shares @ history.filled()[band] / shares.sum())
            values.append(
                shares @ course.values[band][:, np.isin(course.years, ahead)] / shares.sum()
            )
            exposure.append(np.nansum(history.heads[band], axis=0))
            weights.append(shares.sum() * size)
    heads = sizes[own_insured([course.history for course in courses])].sum()
    history = Surface(
        "all",
        ages=2 * np.arange(len(past)),  # with gaps, so that no year of birth is read into them
        years=years,
        values=np.array(past),
        exposure=None if first.exposure is None else np.array(exposure),
        deaths=first.deaths,
        step=first.step,
        name=first.name,
        weights=np.array(weights),
    )
    prices = np.array([course.priced or nan for course in courses])
    priced = None if np.isnan(prices).any() else sizes @ prices / heads
    shock = _shared_shock(courses, sizes)
    return Course(history, ahead, np.array(values), heads, shock, priced, courses[0].seed)


def _shared_shock(courses: Sequence[Course], sizes: Array) -> Shock | None:
    """The longest of the segments' shocks, at the height that they give the whole."""
    shocks = [course.shock for course in courses if course.shock]
    if not shocks:
        return None
    amounts = sizes * [course.past[-1] for course in courses]
    heights = np.array([course.shock.heights[-1] if course.shock else 0 for course in courses])
    height = -np.log(np.average(np.exp(-heights), weights=amounts))
    return Shock(max((shock.years for shock in shocks), key=len), (height,))
