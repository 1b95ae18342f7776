"""Simulated studies whose true price is known, each with two idle groupings.

`size` multiplies the amount of data. The tests use these too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.result import Result

_IDLE = {"channel": ["agent", "web"], "region": ["north", "south"]}
_YEARS = range(2020, 2024)
_MATERIALITY = 0.05  # the largest default among the workbooks


class Study(NamedTuple):
    """An analysis, and today's portfolio with its `true` and `today` prices and their `weight`."""

    result: Result
    rows: pd.DataFrame
    true: Any
    today: Any
    weight: Any

    def does_harm(self) -> bool:
        """Whether the advice lies further from the truth than today's price, by a material gap."""
        advised, today = (
            np.average(np.abs(price / np.asarray(self.true) - 1), weights=self.weight)
            for price in (self.result.to_charge(self.rows).to_numpy(), np.asarray(self.today))
        )
        return not advised - today <= _MATERIALITY


def _grid(**levels: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def _fluctuation(case: str, years: Any, generator: Generator) -> Any:
    """In the cases that are called so, each year departs from the truth by 3 to 10 %."""
    if not case.startswith("fluctuating"):
        return 1
    codes, labels = pd.factorize(pd.Series(years))
    size = generator.uniform(0.03, 0.1)
    return generator.lognormal(-(size**2) / 2, size, len(labels))[codes]


def mortality(case: str, generator: Generator, size: float = 1) -> Study:
    """About 500 deaths against a loading of 150 %; more where the years or classes matter."""
    more: Any = {
        "rising": {"year": range(2010, 2024)},
        "shock year": {"year": range(2017, 2024)},
        "rare classes": {"impairment": list("ABCDEFGH")},
        "fluctuating": {"year": range(2018, 2024)},
        "fluctuating, too low": {"year": range(2018, 2024)},
    }.get(case, {})
    rows = _grid(age=range(30, 80), smoker=["no", "yes"], **_IDLE, **more)
    year = rows.get("year", pd.Series(2023, rows.index))
    rank = rows.get("impairment", pd.Series("A", rows.index)).map("ABCDEFGH".index)
    rate = 0.0005 * np.exp(0.09 * (rows["age"] - 30))
    ratio = {
        "too low": 2.1,
        "too high": 1.1,
        "a fifth too low": 1.5 / 0.8,
        "wrong shape": 1 + 0.5 * rate.mean() / rate,
        "groups differ": np.where(rows["smoker"] == "yes", 2.0, 1.0),
        "rising": 2.0 * 1.06 ** (year - 2024),
        "fluctuating, too low": 2.0,
        "rare classes": np.array([1.3, 2.4, 1.5, 1.3, 3.0, 1.4, 2.0, 1.3])[rank],
    }.get(case, 1.5)
    deaths = {"too little data": 5, "a fifth too low": 100, "rising": 10_000, "shock year": 5000}
    deaths |= {"fluctuating": 6000, "fluctuating, too low": 6000}
    shares = 0.4**rank
    exposure = shares * size * deaths.get(case, 500) / np.sum(shares * ratio * rate)
    mean = exposure * ratio * rate * np.where((case == "shock year") & (year == 2020), 1.5, 1)
    mean *= _fluctuation(case, year, generator)
    counts = (
        generator.negative_binomial(mean, 0.5)
        if case == "double variance"
        else generator.poisson(mean)
    )
    rows = rows.assign(exposure=exposure, standard_rate=rate, deaths=counts)
    own = {"groups differ": ["smoker"], "rare classes": ["impairment"]}.get(case, [])
    result = em.analyse(rows, excess=0.5, groups=[*_IDLE, *own])
    true = ratio * rate * (1.06 if case == "rising" else 1)
    return Study(result, rows, true, 1.5 * rate, exposure * ratio * rate * (year == 2023))


def claim_ratio(case: str, generator: Generator, size: float = 1) -> Study:
    """Twelve age bands with 48,000 insured in each level, or 100, against a ratio of 1.2."""
    years = {"year": _YEARS} if case.startswith(("one level grows", "fluctuating")) else {}
    rows = _grid(age=range(20, 80, 5), level=["basic", "plus"], **_IDLE, **years)
    is_plus = rows["level"] == "plus"
    ratio = {
        "too low": 1.45,
        "too high": 1.0,
        "fluctuating, too low": 1.6,
        "wrong shape": 1.2 * np.exp(0.012 * (rows["age"] - 55)),
        "groups differ": np.where(rows["channel"] == "web", 1.45, 1.0),
    }.get(case, 1.2) * np.ones(len(rows))
    time = rows["year"] - 2023 if case == "one level grows" else 0
    mean = 400 * np.exp(0.025 * (rows["age"] - 20)) * np.where(is_plus, ratio, 1) * 1.1**time
    mean *= np.where(is_plus, _fluctuation(case, rows.get("year"), generator), 1)
    insured = 2 if case == "too little data" else 1000 * size * np.where(is_plus, 2.5, 0.8) ** time
    exposure = 1 + generator.poisson(np.maximum(insured - 1, 0), len(rows))
    variation = 4  # the squared coefficient of variation of one person's yearly claims
    rows = rows.assign(
        exposure=exposure, claims=generator.gamma(exposure / variation, mean * variation)
    )
    result = cr.analyse(rows, columns={"group": "channel"}, strata=["region"], null_ratio=1.2)
    return Study(result, rows[is_plus], ratio[is_plus], 1.2, (exposure * mean)[is_plus])


def projection(case: str, generator: Generator, size: float = 1) -> Study:
    """Four segments over ten years, or over three with few insured, priced for two years on."""
    is_thin = case == "too little data"
    years = np.arange(2017 if is_thin else 2010, 2020)
    rows = _grid(year=years, age=range(20, 80, 5), **_IDLE)
    walk = np.cumsum(generator.normal(0.03, 0.015, len(years)))
    profile = 400 * np.exp(0.025 * (rows["age"] - 20))
    mean = (
        profile
        * np.exp(walk[rows["year"] - years[0]])
        * _fluctuation(case, rows["year"], generator)
    )
    sizes = generator.uniform(0.7, 1.3, len(rows) // len(years)) * (10 if is_thin else 5000 * size)
    exposure = np.tile(sizes, len(years)).round(1)
    error = {
        "too low": 0.8,
        "too high": 1.25,
        "fluctuating, too low": 0.75,
        "wrong shape": np.exp(-0.012 * (rows["age"] - 55)),
        "groups differ": np.where(rows["channel"] == "web", 0.8, 1.25),
    }.get(case, 1)
    true = profile * np.exp(walk[-1] + 2 * 0.03)
    rows = pd.DataFrame(
        {
            "segment": rows["channel"] + " " + rows["region"],
            "year": rows["year"],
            "age": rows["age"],
            "exposure": exposure,
            "claims": generator.gamma(exposure / 4, 4 * mean),
            "priced_per_capita": true * error,
        }
    )
    return Study(cp.analyse(rows), rows[["segment", "age"]], true, true * error, exposure * true)


def rate_review(case: str, generator: Generator, size: float = 1) -> Study:
    """60,000 policy years with about 6,000 claims, or 300, against a loss ratio of 70 %.

    With heavy tails, the claims are lognormal and capped, and policies return with their own risk.
    """
    count = 300 if case == "too little data" else round(60_000 * size)
    levels = {"driver": ["young", "middle", "old"], "use": ["private", "work"]} | _IDLE
    is_heavy = case == "heavy tails"
    policy = np.arange(count) // (4 if is_heavy else 1)
    rows = pd.DataFrame({n: generator.choice(own, count)[policy] for n, own in levels.items()})
    by_driver = rows["driver"].map({"young": 1.6, "middle": 0.8, "old": 0.6})
    by_use = np.where(rows["use"] == "work", 1.3, 0.7)
    frequency = 0.1 * by_driver * by_use
    # Each year's claims, their reported share and the premiums, relative to what is right now.
    by_year: Any = {
        "rates corrected": (1, 1, [70 / 95, 70 / 91, 70 / 94, 1]),
        "last year partial": (1, [1, 1, 1, 0.4], 1),
        "fluctuating": (1, _fluctuation(case, _YEARS, generator), 1),
        "fluctuating, too low": (1, _fluctuation(case, _YEARS, generator), 0.75),
        "claims outgrow": (np.geomspace(59 / 83, 1, 4), 1, 70 / 83),
    }.get(case)
    place = np.arange(count) % 4
    cost, reported, charged = (np.broadcast_to(one, 4)[place] for one in by_year or (1, 1, 1))
    if by_year or is_heavy:
        rows["year"] = _YEARS[0] + place
    if is_heavy:
        counts = generator.poisson(frequency * generator.gamma(1, 1, count)[policy])
        sizes = generator.lognormal(np.log(2000) - 2, 2, counts.sum())
        costs = np.bincount(np.repeat(np.arange(count), counts), sizes, count)
        rows["policy_id"] = policy
    else:
        counts = generator.poisson(frequency * reported)
        costs = generator.gamma(counts, 2000 * cost)
    error = {
        "too low": 0.8,
        "too high": 1.25,
        "wrong shape": 1 / by_driver,
        "groups differ": 1 / by_use,
    }.get(case, charged)
    right = frequency * 2000 / 0.7
    rows = rows.assign(exposure=1.0, claim_count=counts, claim_cost=costs, premium=right * error)
    result = mt.analyse(
        rows,
        factors=list(levels),
        loss_ratio=0.7,
        premium_basis="annual",
        cap=20_000 if is_heavy else None,
    )
    true = right * ((83 / 59) ** (1 / 3) if case == "claims outgrow" else 1)  # a year further on
    return Study(result, rows, true, right * error, right * (place == 3))


STUDIES: dict[str, Callable[..., Study]] = {
    "claim ratio": claim_ratio,
    "mortality": mortality,
    "projection": projection,
    "rate review": rate_review,
}
TIDY = {
    "right price": "keep",
    "too low": "raise",
    "too high": "lower",
    "wrong shape": "reshape",
    "groups differ": "split",
    "too little data": "wait",
}
# The actions that are right, with ample data. A motor tariff has one remedy for any structure.
RIGHT_ACTIONS = {(study, case): [action] for study in STUDIES for case, action in TIDY.items()} | {
    ("rate review", "groups differ"): ["reshape"],
    ("projection", "too little data"): ["wait", "keep"],
    ("claim ratio", "one level grows"): ["keep"],
    ("mortality", "rising"): ["raise"],
    ("mortality", "shock year"): ["keep"],
    ("mortality", "rare classes"): ["split"],
    ("mortality", "a fifth too low"): ["raise", "wait"],
    ("mortality", "double variance"): ["keep", "wait"],
    ("rate review", "rates corrected"): ["keep", "wait"],
    ("rate review", "last year partial"): ["keep", "wait"],
    ("rate review", "claims outgrow"): ["raise"],
    ("rate review", "heavy tails"): ["keep", "wait"],
}
RIGHT_ACTIONS |= {(study, "fluctuating"): ["keep", "wait"] for study in STUDIES}
RIGHT_ACTIONS |= {(study, "fluctuating, too low"): ["raise"] for study in STUDIES}
