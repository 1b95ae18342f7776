"""The level: from each year's actual and priced claims to the multiple of today's price."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.credibility import credible
from helpers.numerics.poisson import exact_interval
from helpers.numerics.trending import weigh_years
from helpers.parameters import PricingParameters

# By the unit of the claims, the standard deviation of their trend before the data are seen.
# Inflation moves money, but not counts, and cancels in a ratio of money to money.
TREND_SPREAD = {"count": 0.03, "ratio": 0.03, "money": 0.10}
_LEAST_DISPERSION = 1e-12  # of the claims; a variance of 0 would give a year endless weight
_LITTLE = 1 / 4  # of its share of the priced claims, below which a year's weight is named
_LOWEST = 0.01  # of today's price: what a class without claims pays at a stated credibility of 1


def check_years(years: pd.Series, stated: PricingParameters) -> None:
    """Refuse a stated year that the data lack, since a slip in it would go unnoticed."""
    known = sorted(map(int, years.dropna().unique()))
    limits.enforce("years", len(known), "The experience", "Keep to the latest ones.")
    held = f"The data have {fmt.years(known)}." if known else "The data have no years."
    for name in ("development", "exclude_years"):
        for year in sorted(set(stated[name] or ()) - set(known)):
            raise InputError(f"Parameter {name} names {year}. {held} Correct it.")
    if known and set(known) <= set(stated.exclude_years):
        raise InputError("Parameter exclude_years leaves no year. Keep at least one.")
    if known and stated.price_year and stated.price_year < known[-1]:
        raise InputError(
            f"Parameter price_year is {stated.price_year}, but the data reach {known[-1]}. Give"
            " that year or a later one."
        )


def reported(years: pd.Series, stated: PricingParameters) -> pd.Series:
    """The share of each year's final claims that counts: its development, or 0 if excluded."""
    shares = years.map(stated.development or {}).astype(float).fillna(1.0)
    return shares.mask(years.isin(stated.exclude_years), 0)


def passed_on(estimate: Any, credibility: float) -> Any:
    """That share of the way from 1 to the estimate, in logs; or, if that is 0, in a line."""
    return np.where(estimate > 0, estimate**credibility, max(1 - credibility, _LOWEST))[()]


def interval(ratio: Any, volume: Any, unit: str, alpha: float) -> tuple[Any, Any]:
    """Round a ratio that weighs as much as `volume` claims at 1. That of counts is exact."""
    exact = exact_interval(ratio * volume, alpha, volume)
    if unit == "count":
        return exact
    factor = np.exp(-special.ndtri(alpha / 2) / np.sqrt(np.maximum(ratio * volume, 1e-4)))
    return ratio / factor, np.where(ratio > 0, ratio * factor, exact[1])[()]


@dataclass(frozen=True)
class Level:
    """What the years say. All prices are multiples of today's.

    `years` is the exhibit, whose ratios average to the `estimate`. That is as telling as `volume`
    independent claims at today's price. Credibility leads from the `complement` to the `new` price.
    """

    years: pd.DataFrame
    price_year: int | None
    ahead: Array  # each year's distance to it
    trend: float
    shown_trend: float  # that of the years, whatever is priced in
    estimate: float
    lower: float
    upper: float
    volume: float
    complement: float
    new: float
    credibility: float
    late_years: list[int]  # which seem to lack claims that are not reported yet
    slight_years: list[int]  # which get little weight for another reason
    is_thin: bool  # whether chance makes most of the uncertainty


class Forecast(NamedTuple):
    """A workbook's own estimate for the year that is priced, as a multiple of the priced claims."""

    estimate: float
    lower: float
    upper: float


def find_level(
    experience: pd.DataFrame,
    stated: PricingParameters,
    unit: str,
    follows_a_fall: bool,
    forecast: Forecast | None = None,
) -> Level:
    """From one row for each year, oldest first, with `actual`, `priced` and `variance`.

    A `forecast` takes the place of the years' average. The exhibit then leads to it from the last
    year, by the forecast's growth.
    """
    year = experience["year"]
    last = year.max()
    price_year = stated.price_year or (None if pd.isna(last) else int(last) + 1)
    ahead = np.nan_to_num((price_year or np.nan) - year.to_numpy(float), nan=1)
    development = year.map(stated.development or {}).astype(float).fillna(1.0).to_numpy()
    ratios = experience["actual"].to_numpy() / development / experience["priced"].to_numpy()
    volumes = (experience["priced"] * reported(year, stated)).to_numpy() / dispersions_of(
        experience
    )
    counts = volumes > 0
    may_be_late = ahead.min() if stated.development is None else None
    weigh = partial(weigh_years, ahead[counts], ratios[counts], volumes[counts], last=may_be_late)
    found = weigh(TREND_SPREAD[unit])
    shown = float(np.expm1(found.trend))
    if not follows_a_fall:  # the likelier a fall, the less room is left for any trend
        found = weigh(TREND_SPREAD[unit] * found.rises)
    variance = found.variance if stated.trend is None else found.at_trend

    # A stated trend replaces the trend factors alone, and carries today's price one year on.
    trend = stated.trend
    if trend is None:
        trend = max(float(np.expm1(found.trend)), -1.0 if follows_a_fall else 0.0)
    complement = (1 + (stated.trend or 0)) ** min(ahead.min(), 1)
    factors = (1 + trend) ** ahead
    weights = np.zeros(len(year))
    weights[counts] = found.weights
    estimate = float(weights @ (ratios * factors))
    volume = 1 / (variance * estimate) if estimate else volumes @ (1 / factors)
    # The drift still to come is no reason to trust today's price.
    known = volume * variance / (variance - found.drift) if estimate else volume
    lower, upper = interval(estimate, volume, unit, stated.alpha)
    if forecast:
        # Nor are the jumps that a forecast's interval allows for, so the years set a limit.
        gap = np.log(forecast.estimate / estimate) if stated.trend is None else 0
        own = (np.log(forecast.upper / forecast.lower) / 2 / special.ndtri(stated.alpha / 2)) ** 2
        error = min(variance - found.drift + gap**2, own if stated.trend is None else np.inf)
        estimate, lower, upper = forecast
        volume, known = 1 / (own * estimate), 1 / (error * estimate)
        trend = shown = (estimate / ratios[-1]) ** (1 / ahead[-1]) - 1
        factors, weights = (1 + trend) ** ahead, 1.0 * (ahead == ahead[-1])
    credibility = stated.credibility
    if credibility is None:
        credibility = credible(estimate / complement, known * complement)[1]
    late = year[counts][found.late > 0.5]
    slight = year[counts & (weights < _LITTLE * volumes / volumes.sum())]
    return Level(
        years=experience[["year", "actual", "priced"]].assign(
            development=development, trend_factor=factors, ratio=ratios * factors, weight=weights
        ),
        price_year=price_year,
        ahead=ahead,
        trend=trend,
        shown_trend=shown,
        estimate=estimate,
        lower=float(lower),
        upper=float(upper),
        volume=volume,
        complement=complement,
        new=complement * float(passed_on(estimate / complement, credibility)),
        credibility=credibility,
        late_years=late.astype(int).tolist(),
        slight_years=slight[~slight.isin(late)].astype(int).tolist(),
        is_thin=variance * (ratios @ volumes) < 4,
    )


def dispersions_of(experience: pd.DataFrame) -> Array:
    """Each year's variance over its claims. A year without claims takes that of the others."""
    actual, priced, variance = experience[["actual", "priced", "variance"]].to_numpy(float).T
    has_claims = actual > 0
    if not has_claims.any():
        return np.full(len(actual), variance.sum() / priced.sum() or 1)
    usual = variance[has_claims].sum() / actual.sum()
    own = np.divide(variance, actual, out=np.full(len(actual), usual), where=has_claims)
    return np.maximum(own, _LEAST_DISPERSION * actual.sum())
