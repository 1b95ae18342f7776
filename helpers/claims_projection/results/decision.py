"""From the projection to one action, and to each segment's price."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isnan

import numpy as np
import pandas as pd
from scipy import special

from helpers.claims_projection.method.courses import Course, bands_of, whole_portfolio
from helpers.claims_projection.method.history import level_noise
from helpers.claims_projection.method.windows import HEADLINE
from helpers.claims_projection.results.outlook import Outlook
from helpers.numerics import Array
from helpers.old_frame.decision import STRUCTURE_SHARE, Interval, judge
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.steps import summary
from helpers.pricing.advice import KEEP, LOWER, RAISE, RESHAPE, SET, SPLIT, WAIT

FORECASTER_YEARS = 5  # with fewer, the forecaster cannot tell a trend from fluctuation
_RECENT = 5  # years in which a wrong shape must show


@dataclass(frozen=True)
class Verdict:
    """`whole` is the portfolio; if only some segments have a price, it is those.

    `segments` has each segment's row of the advice, with the price that is to be charged in `new`.
    """

    action: str
    whole: Course
    indication: Indication
    segments: dict[str, dict]

    __repr__ = summary


def interval_of(course: Course, alpha: float) -> Interval:
    """The last projected year."""
    return Interval(course.value, *course.quantiles([alpha / 2, 1 - alpha / 2]))


def fired(outlook: Outlook) -> list[str]:
    """The segments for which the statutory trigger calls for a review."""
    return outlook.trigger.loc[outlook.trigger["triggered"].eq(True), "segment"].tolist()


def decide(
    outlook: Outlook, credibility: float | None = None, last_year_share: float | None = None
) -> Verdict:
    """A doubt first, then the structure, and else the level, with the threshold as materiality."""
    stated = Assumptions(
        trend=outlook.trend if outlook.model == HEADLINE else None,
        credibility=credibility,
        alpha=outlook.alpha,
        materiality=outlook.threshold,
        development={outlook.whole.history.years[-1]: last_year_share} if last_year_share else None,
    )
    priced = [course for course in outlook.courses if course.priced]
    whole = outlook.whole if outlook.whole.priced or not priced else whole_portfolio(priced)
    members = [course for course in priced if course.years[-1] == whole.years[-1]]
    found = _indication(outlook, whole, stated, members if len(members) > 1 else [])
    rows = {}
    departures = []
    for course in outlook.courses:
        name = course.history.segment
        own = found if course is whole else _indication(outlook, course, stated)
        rows[name] = own.row(name)
        if course in members and len(members) > 1:
            departure, share = _departure(found, own, name)
            departures.append(departure)
            new = found.new_for(departure)
            # A segment that must be reviewed anyway, and credibly differs, moves for half the gap.
            least = stated.materiality / (2 if name in fired(outlook) and share > 1 / 2 else 1)
            action = judge(new, own.estimate, least)
            rows[name] |= {"new": new * own.today, "action": action}

    action = found.action
    level = STRUCTURE_SHARE * outlook.alpha / max(len(priced), 1)
    moving = [row for row in rows.values() if row["action"] in (RAISE, LOWER)]
    is_apart = departures and np.ptp(departures) > stated.materiality / 2
    if outlook.shortfall or isnan(found.estimate.lower) or isnan(whole.latest):
        action = WAIT
    elif moving and (is_apart or len(members) < len(priced)):
        action = SPLIT
    elif any(_has_wrong_shape(course, outlook.threshold, level) for course in priced):
        action = RESHAPE
    elif action in (KEEP, WAIT) and fired(outlook):
        # The law asks for a review now, so the estimate says whether the price moves.
        gap = found.estimate.value - 1
        action = KEEP if abs(gap) <= outlook.threshold else RAISE if gap > 0 else LOWER
    for course in outlook.courses:
        row = rows[course.history.segment]
        if not course.priced:
            row["action"] = WAIT if action in (KEEP, WAIT) else SET
        elif action in (RAISE, LOWER):
            row |= {"new": found.new * course.priced, "action": action}
        elif action == RESHAPE:
            row["action"] = action
        elif action != SPLIT or row["action"] in (KEEP, WAIT):
            row["new"] = course.priced
    return Verdict(action, whole, found, rows)


def _indication(
    outlook: Outlook, course: Course, stated: Assumptions, parts: Sequence[Course] = ()
) -> Indication:
    """The forecaster gives the estimate, unless the history is short and no model was chosen."""
    years = course.history.years
    stated = replace(stated.within(years), price_year=int(course.years[-1]))
    frames = [_by_year(outlook, part, stated).assign(part=part.history.segment) for part in parts]
    experience = pd.concat(frames) if parts else _by_year(outlook, course, stated)
    today = course.priced or course.past[-1] or 1
    rows = experience[experience["year"].isin(years)].reset_index(drop=True)
    found = Indication(rows, stated, today, is_priced=bool(course.priced))
    is_chosen = outlook.model != HEADLINE or bool(outlook.stated_breaks)
    if len(years) < FORECASTER_YEARS and not (is_chosen and course.spreads[-1]):
        return found
    forecast = interval_of(course, outlook.alpha).scaled(1 / today)
    # The forecaster's interval also holds jumps that the future may bring, which are no reason to
    # trust today's price. So the indication's error, with the gap between the two, is a limit.
    # Under a stated trend, only the level of the last year is uncertain.
    gap = np.log(max(forecast.value, 1e-9) / max(found.average, 1e-9))
    limit = np.hypot(found.error, gap)
    if stated.trend is not None:
        limit = found.assuming(trend=None, price_year=int(years[-1])).error
    own = np.log(forecast.interval_factor) / -special.ndtri(outlook.alpha / 2)
    return replace(found, forecast=forecast, forecast_error=min(own, limit))


def _by_year(outlook: Outlook, course: Course, stated: Assumptions) -> pd.DataFrame:
    """Each year's claims, and those that today's price allows for, on one mix of ages.

    Before a stated break, the price is taken at the benefits of the time.
    """
    history = course.history
    heads = (
        np.nan_to_num(history.heads) if history.exposure is not None else history.portfolio[:, None]
    )
    actual = np.sum(history.filled() * heads, axis=0)
    insured = np.broadcast_to(heads.sum(0), actual.shape).astype(float)
    volumes = np.divide(actual, course.past, out=insured, where=course.past > 0)
    breaks = outlook.breaks[outlook.breaks["year"].isin(outlook.stated_breaks or ())]
    if history.segment in breaks["segment"].tolist():
        breaks = breaks[breaks["segment"] == history.segment]
    for year, change in breaks.loc[breaks["at_all_ages"]].groupby("year")["change"].mean().items():
        volumes = np.where(history.years < year, volumes / (1 + change), volumes)
    reported = actual * [(stated.development or {}).get(year, 1) for year in history.years]
    dispersion = level_noise(history) * actual.mean()
    return pd.DataFrame(
        {
            "year": history.years,
            "actual": reported,
            "priced": volumes * (course.priced or course.past[-1] or 1),
            "variance": reported * (max(dispersion, 1) if history.deaths else dispersion),
            "unit": "count" if history.is_mortality else "money",
        }
    )


def _departure(whole: Indication, own: Indication, name: str) -> tuple[float, float]:
    """A segment's credible need over the whole's, without shared inflation, and its credibility."""
    ratio = own.estimate.value / whole.estimate.value
    against = whole.relativity(name).assuming(trend=None)
    # Its own trend may carry a segment further off than its years bear out, which is error too.
    gap = np.log(max(ratio, 1e-9) / max(against.estimate.value, 1e-9))
    variance = (against.error**2 + gap**2) * max(ratio, 1e-9)
    return whole.assumptions.weigh(ratio, max(1 / variance, 1e-9))


def _has_wrong_shape(course: Course, threshold: float, level: float) -> bool:
    """Whether a band of ages is off the tariff's profile, year after year and in the projection."""
    profile = course.history.priced
    if profile is None or not course.spreads[-1]:
        return False
    values = np.column_stack([course.history.filled()[:, -_RECENT:], course.values[:, -1]])

    def over_priced(ages: Array | slice) -> Array:
        return course.shares[ages] @ values[ages] / (course.shares[ages] @ profile[ages])

    bands = bands_of(course.history)
    for band in bands:
        *past, ahead = over_priced(band) / over_priced(slice(None)) - 1
        error = np.std(past, ddof=1) / np.sqrt(len(past))
        margin = -special.stdtrit(len(past) - 1, level / 2 / len(bands)) * error
        if abs(ahead) > threshold and abs(np.mean(past)) > margin:
            return True
    return False
