"""Percentage, flat and combined loadings by maximum likelihood, and their tests under scatter."""

from collections.abc import Callable
from math import nan
from typing import Any

import numpy as np
from scipy import optimize, special

from helpers.excess_mortality.method.tails import Law
from helpers.excess_mortality.method.tests import Mortality
from helpers.numerics import Array
from helpers.numerics.poisson import at_least, at_most, exact_interval

DRAWS = 10_000
_MOST_CELLS = 150


def _deviance(experience: Mortality, rates: Array) -> float:
    return (
        2 * special.kl_div(experience.deaths, experience.exposure * np.maximum(rates, 1e-300)).sum()
    )


def _best(experience: Mortality, fixed: Array, shape: Array) -> tuple[float, float]:
    """The most likely t for the rates fixed + t × shape that are nowhere negative, and its
    deviance.
    """
    floor = np.max(-fixed / shape)
    total = experience.exposure @ shape
    deaths = experience.deaths
    start = np.maximum(fixed + floor * shape, 0)

    def score(t: float) -> float:
        return deaths @ (shape / (start + t * shape)) - total

    highest = 1.001 * max(deaths.sum(), 1) / total
    t = (
        optimize.brentq(score, 1e-14 * highest, highest, xtol=1e-14 * highest)
        if score(1e-14 * highest) > 0
        else 0
    )
    return floor + t, _deviance(experience, start + t * shape)


def _interval(
    deviance: Callable[[float], float],
    centre: float,
    step: float,
    alpha: float,
    floor: float = -np.inf,
) -> list[float]:
    """Where a profile deviance has risen by the chi-square quantile."""
    limit = deviance(centre) + special.chdtri(1, alpha)
    ends = []
    for reach in (-step, step):
        while centre + reach > floor and deviance(centre + reach) < limit:
            reach *= 2
        end = max(centre + reach, floor)
        ends.append(
            optimize.brentq(lambda x: deviance(x) - limit, centre, end, xtol=1e-12 * step)
            if deviance(end) > limit
            else end
        )
    return ends


def fit_forms(experience: Mortality, alpha: float) -> list[dict[str, Any]]:
    """One row for each form of loading that the data allow."""
    q = experience.rates
    ones = np.ones(len(experience.rates))
    deaths = experience.deaths.sum()
    multiple = deaths / experience.expected
    unit = max(deaths, 1) / experience.exposure.sum()
    extra, _ = _best(experience, q, ones)
    rows = [
        _row(
            experience,
            "multiplicative",
            multiple,
            0,
            multiple_ends=exact_interval(deaths, alpha, experience.expected),
        ),
        _row(
            experience,
            "additive",
            1,
            extra,
            extra_ends=_interval(
                lambda x: _deviance(experience, q + x), extra, 0.1 * unit, alpha, -q.min()
            ),
        ),
    ]
    if deaths and not experience.is_flat:

        def given_multiple(x: float) -> float:
            return _best(experience, x * q, ones)[1]

        both = optimize.minimize_scalar(given_multiple, (0, multiple), tol=1e-10).x
        extra, _ = _best(experience, both * q, ones)
        ends = (
            _interval(given_multiple, both, 0.1 * multiple, alpha),
            _interval(lambda x: _best(experience, x * ones, q)[1], extra, 0.1 * unit, alpha),
        )
        rows.append(_row(experience, "combined", both, extra, *ends))
    return rows


def pearson(experience: Mortality, rates: Array, least: float) -> tuple[float, int]:
    """Pearson's statistic over runs of ages that expect at least `least` deaths, and their
    number.
    """
    age = np.unique(experience.cells["age"], return_inverse=True)[1]
    actual = np.bincount(age, experience.deaths)
    expected = np.bincount(age, experience.exposure * rates)
    starts = [0]
    held = 0.0
    left = expected.sum()
    for i, amount in enumerate(expected, 1):
        held += amount
        left -= amount
        if min(held, left) >= least:
            starts.append(i)
            held = 0
    actual = np.add.reduceat(actual, starts)
    expected = np.add.reduceat(expected, starts)
    return np.sum((actual - expected) ** 2 / np.maximum(expected, 1e-12)), len(starts)


def _row(
    experience: Mortality,
    form: str,
    multiple: float,
    extra: float,
    multiple_ends: Any = (nan, nan),
    extra_ends: Any = (nan, nan),
) -> dict[str, Any]:
    rates = multiple * experience.rates + extra
    parameters = 1 + (form == "combined")
    deviance = _deviance(experience, rates)
    y = experience.deaths
    statistic, groups = pearson(experience, rates, max(5, y.sum() / 40))
    saturated = np.sum(special.xlogy(y, y) - y - special.gammaln(y + 1))
    return {
        "form": form,
        "multiple": multiple,
        "multiple_lower": multiple_ends[0],
        "multiple_upper": multiple_ends[1],
        "extra": extra,
        "extra_lower": extra_ends[0],
        "extra_upper": extra_ends[1],
        "deviance": deviance,
        "aic": deviance - 2 * saturated + 2 * parameters,
        "p_value": special.chdtrc(groups - parameters, statistic) if groups > parameters else nan,
    }


def level_p_values(deaths: float, mean: float, dispersion: float) -> dict[str, float]:
    """Both tails of a count whose variance is `dispersion` times its mean."""
    if dispersion <= 1:
        return {"p_greater": at_least(deaths, mean), "p_less": at_most(deaths, mean)}
    size = mean / (dispersion - 1)
    greater = special.betainc(deaths, size, 1 - 1 / dispersion) if deaths else 1.0
    return {"p_greater": greater, "p_less": special.betainc(size, deaths + 1, 1 / dispersion)}


def shape_p_value(
    law: Law, deaths: Array, dispersion: float, generator: np.random.Generator
) -> float:
    """Given their total, independent negative binomial cells are Dirichlet-multinomial.

    Simulate that.
    """
    law, deaths = law.merged(deaths)
    if not law.size or len(deaths) == 1:
        return 1.0
    starts = np.arange(0, len(deaths), -(-len(deaths) // _MOST_CELLS))  # pool neighbouring scores
    chances, deaths, totals = (
        np.add.reduceat(x, starts) for x in (law.chances, deaths, law.chances * law.scores)
    )
    scores = totals / chances
    mixed = generator.dirichlet(law.size * chances / (dispersion - 1), DRAWS)
    sums = generator.multinomial(int(law.size), mixed) @ scores
    return (1 + np.sum(sums >= deaths @ scores - 1e-9 * np.ptp(scores))) / (1 + DRAWS)
