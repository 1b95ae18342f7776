"""The claims per head in today's tariff, each segment's pricing, and the statutory trigger."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.claims_projection.method.classical import trigger_factor
from helpers.claims_projection.method.courses import Course
from helpers.claims_projection.method.history import level_noise
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.parameters import Parameters
from helpers.errors import InputError, require_known
from helpers.numerics import Array
from helpers.parameters import PricingParameters
from helpers.pricing.advice import Pricing
from helpers.pricing.level import Forecast
from helpers.pricing.rate_sheet import RateSheet, places, saved_tables

FORECASTER_YEARS = 5  # with fewer, the forecaster cannot tell a trend from fluctuation
STATUTORY_LIMIT = 0.1  # section 155 (3) of the German VAG
_MOST_BANDS = 12  # of ages, whose prices may move apart


def saved_prices(path: str | Path) -> pd.DataFrame:
    """The table `rate_sheet` of an earlier run. A price without an age is for all ages."""
    rows = saved_tables(path, ["rate_sheet"]).get("rate_sheet", pd.DataFrame())
    if rows.empty or not {"segment", "age", "price"} <= set(rows):
        raise InputError(
            f"Parameter priced: {Path(path).name} has no table rate_sheet with claims per head to"
            " charge. Give today's as numbers, or in the column priced_per_capita."
        )
    return rows.astype({"segment": str, "age": float, "price": float})


def priced_by_segment(
    histories: Sequence[Surface], priced: Any
) -> list[tuple[Surface, float | None]]:
    """Each history with today's price by age, if it has one, and with today's average."""
    segments = [history.segment for history in histories]
    saved = saved_prices(priced) if isinstance(priced, str | Path) else None
    if isinstance(priced, float | int) and len(segments) > 1:
        raise InputError(
            f'Parameter priced: give one for each segment, as {{"{segments[0]}": {priced:g}}}.'
        )
    levels = dict.fromkeys(segments, priced) if isinstance(priced, float | int) else {}
    for segment, level in priced.items() if isinstance(priced, Mapping) else ():
        require_known(segment, segments, f"Parameter priced: there is no segment '{segment}'.")
        levels[segment] = level
    if saved is not None and not saved["segment"].isin(segments).any():
        require_known(
            saved.at[0, "segment"],
            segments,
            f"Parameter priced: the data have no segment '{saved.at[0, 'segment']}'.",
        )
    found = []
    for history in histories:
        shape, level = history.priced, levels.get(history.segment)
        if saved is not None and len(own := saved[saved["segment"] == history.segment]):
            prices = own["price"].to_numpy()
            shape = (
                prices[places(pd.Series(history.ages), own["age"].to_numpy())]
                if own["age"].notna().all()
                else None
            )
            level = prices[0] if shape is None else None
        if shape is not None:
            average = np.average(shape, weights=history.portfolio)
            shape, level = shape * (level or average) / (average or 1), level or average
        found.append((replace(history, priced=shape), level or None))
    return found


def profile_of(course: Course) -> Array:
    """By age, what a price is a multiple of: today's, or else the projected profile."""
    if course.history.priced is not None:
        return course.history.priced
    return course.values[:, -1] / (course.value or 1) * (course.priced or course.past[-1] or 1)


def _benefits(years: Array, changes: Mapping[int, float]) -> Array:
    """Each year's benefits over the present ones."""
    return np.prod(
        [np.where(years < year, 1 / (1 + size), 1) for year, size in changes.items()], axis=0
    ) * np.ones(len(years))


def _dispersion(history: Surface, actual: Array, heads: Array) -> float:
    """The variance of a cell's claims over their mean, from the scatter between neighbouring ages.

    Few years show that poorly, so there it is at least the scatter round profile times level. Dear
    ages scatter most, and that of the dearer half is taken.
    """
    least = 1 if history.deaths else 1e-9 * actual.mean()
    found = max(level_noise(history) * actual.sum(0).mean(), least)
    if len(history.years) >= FORECASTER_YEARS or history.deaths:
        return found
    profile = actual.sum(1) / np.maximum(heads.sum(1), 1e-300)
    fitted = heads * profile[:, None]
    fitted *= actual.sum(0) / np.maximum(fitted.sum(0), 1e-300)
    dear = profile >= np.median(profile)
    spare = (1 - 1 / len(profile)) * (1 - 1 / len(history.years))
    return max(found, np.sum((actual - fitted)[dear] ** 2) / fitted[dear].sum() / spare)


def price_segment(
    course: Course, changes: Mapping[int, float], given: Parameters, *, is_in_doubt: bool
) -> Pricing:
    """The forecaster gives the estimate, unless the history is short and no model was chosen.

    Before each of the stated `changes` of benefits, today's price is taken at those of the time.
    """
    history = course.history
    heads = history.heads if history.exposure is not None else history.portfolio[:, None]
    heads = heads * history.valid
    development = (
        {history.years[-1]: given.last_year_share or 1}
        if course.years[0] - history.step == history.years[-1]
        else {}
    )
    shares = np.array([development.get(year, 1) for year in history.years])
    actual = np.nan_to_num(history.values) * heads * shares
    dispersion = _dispersion(history, actual, heads * shares)
    basis = profile_of(course)
    cells = pd.DataFrame(
        {
            "year": np.tile(history.years, len(history.ages)),
            "age": np.repeat(history.ages, len(history.years)),
            "actual": actual.ravel(),
            "priced": (heads * np.outer(basis, _benefits(history.years, changes))).ravel(),
            "variance": dispersion * actual.ravel(),
        }
    )
    stated = PricingParameters(
        trend=None if given.model else given.trend,
        price_year=int(course.years[-1]),
        development={int(year): share for year, share in development.items() if share < 1},
        credibility=given.credibility,
        materiality=given.materiality,
        alpha=given.alpha,
    )
    forecast = None
    is_chosen = len(history.years) >= FORECASTER_YEARS or given.model or given.breaks
    if is_chosen and course.spreads[-1] and course.past[-1]:
        ends = course.quantiles([given.alpha / 2, 1 - given.alpha / 2])
        forecast = Forecast(*np.append(course.value, ends) / (course.shares @ basis))
    firsts = [own[0] for own in np.array_split(history.ages, min(len(history.ages), _MOST_BANDS))]
    is_by_age = history.priced is not None
    return Pricing(
        cells[cells["priced"] > 0].drop(columns=[] if is_by_age else "age"),
        stated,
        RateSheet() if course.priced else None,
        bands={"age": firsts} if is_by_age else {},
        unit="count" if history.deaths else "money",
        is_in_doubt=is_in_doubt,
        forecast=forecast,
    )


def trigger_of(course: Course, changes: Mapping[int, float]) -> float:
    """The statutory factor, on claims that are restated as section 15 (2) of the KVAV asks.

    One price for all ages takes the profile of the last three years.
    """
    history = course.history
    profile = history.filled()[:, -3:].mean(1) if history.priced is None else history.priced
    priced = profile * (course.priced or 1) / (course.shares @ profile)
    values = history.values / _benefits(history.years, changes)
    return trigger_factor(replace(history, values=values, priced=priced))
