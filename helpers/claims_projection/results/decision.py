"""The rules that lead from the projection to one action."""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import special

from helpers.analysis.decision import (
    FIRM,
    KEEP,
    LOWER,
    RAISE,
    RESHAPE,
    SET,
    SPLIT,
    STRUCTURE_SHARE,
    WAIT,
    Interval,
    judge_level,
)
from helpers.claims_projection.method.courses import Course, bands_of, whole_portfolio
from helpers.claims_projection.method.history import level_noise
from helpers.claims_projection.results.outlook import Outlook
from helpers.interactive import summary
from helpers.numerics import Array

FEWEST_YEARS = 4  # to judge a priced level
_RECENT = 5  # years in which a wrong shape must show


@dataclass(frozen=True)
class Verdict:
    """`whole` is the portfolio; if only some segments have a price, it is those."""

    action: str
    whole: Course
    needed: Interval

    __repr__ = summary


def interval_of(course: Course, alpha: float) -> Interval:
    """The last projected year."""
    return Interval(course.value, *course.quantiles([alpha / 2, 1 - alpha / 2]))


def decide(outlook: Outlook) -> Verdict:
    """A doubt first, then the structure, and else the level, with the threshold as materiality.

    A price must be set before more years come in. So once the data are firm, a level is changed
    whenever a review is more likely than not.
    """
    priced = [course for course in outlook.courses if course.priced]
    whole = outlook.whole if outlook.whole.priced or not priced else whole_portfolio(priced)
    needed = interval_of(whole, outlook.alpha)
    if outlook.shortfall or np.isnan(needed.lower) or np.isnan(whole.latest):
        return Verdict(WAIT, whole, needed)
    action = judge_level(needed, whole.priced, outlook.threshold, near=inf)
    has_break = (outlook.breaks["at_all_ages"] & outlook.breaks["lasts"]).any()
    is_thick = 2 * np.sqrt(level_noise(whole.history)) < np.log(FIRM)
    if (
        action == WAIT and is_thick and has_break
    ):  # which widens the interval, however many are insured
        action = KEEP if whole.priced else SET
    if not whole.priced or action == SET:
        return Verdict(action, whole, needed)
    deviation = whole.value / whole.priced - 1
    level = STRUCTURE_SHARE * outlook.alpha / len(priced)
    is_beyond_doubt = not needed.lower / FIRM <= whole.priced <= needed.upper * FIRM
    if len(whole.history.years) < FEWEST_YEARS and not is_beyond_doubt:
        action = WAIT
    elif any(_stands_apart(course, deviation, outlook, len(priced)) for course in priced):
        action = SPLIT
    elif any(_has_wrong_shape(course, outlook.threshold, level) for course in priced):
        action = RESHAPE
    elif action == KEEP and abs(deviation) > outlook.threshold:
        action = RAISE if deviation > 0 else LOWER
    return Verdict(action, whole, needed)


def repricing(course: Course, verdict: Verdict) -> float:
    """The factor on a segment's present price: one for all, unless each gets its own."""
    own = verdict.whole if verdict.action in (RAISE, LOWER) else course
    return own.value / (own.priced or np.nan)


def _stands_apart(course: Course, deviation: float, outlook: Outlook, segments: int) -> bool:
    """Whether a segment's price would still be clearly wrong after one change for all."""
    needed = interval_of(course, outlook.alpha / segments)
    moved = (course.priced or 0) * (1 + deviation)
    is_large = abs(needed.value / moved - 1) > outlook.threshold
    return is_large and (moved < needed.lower or moved > needed.upper)


def _has_wrong_shape(course: Course, threshold: float, level: float) -> bool:
    """Whether a band of ages is off the tariff's profile, year after year and in the projection."""
    profile = course.history.priced
    if profile is None:
        return False
    values = np.column_stack([course.history.filled()[:, -_RECENT:], course.values[:, -1]])

    def over_priced(ages: Array | slice) -> Array:
        return course.shares[ages] @ values[ages] / (course.shares[ages] @ profile[ages])

    bands = bands_of(course.history)
    for band in bands:
        *past, ahead = over_priced(band) / over_priced(slice(None)) - 1
        error = np.std(past, ddof=1) / np.sqrt(len(past))
        reach = -special.stdtrit(len(past) - 1, level / 2 / len(bands)) * error
        if abs(ahead) > threshold and abs(np.mean(past)) > reach:
            return True
    return False
