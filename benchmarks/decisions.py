"""How often the decision is right, on simulated studies with two idle groupings each.

The tests use this too.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.analysis.result import Analysis

RIGHT_ACTIONS = {
    "right price": "keep",
    "too low": "raise",
    "too high": "lower",
    "wrong shape": "reshape",
    "groups differ": "split",
    "too little data": "wait",
}
TARGET = 0.9
_IDLE = {"channel": ["agent", "web"], "region": ["north", "south"]}


def _grid(**levels: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def mortality(case: str, generator: np.random.Generator) -> Analysis:
    """About 500 deaths, or five, against a loading of 150 %."""
    rows = _grid(age=range(30, 80), smoker=["no", "yes"], **_IDLE)
    rate = 0.0005 * np.exp(0.09 * (rows["age"] - 30))
    ratio = {
        "too low": 2.1,
        "too high": 1.1,
        "wrong shape": 1 + 0.5 * rate.mean() / rate,
        "groups differ": np.where(rows["smoker"] == "yes", 2.0, 1.0),
    }.get(case, 1.5)
    exposure = (5 if case == "too little data" else 500) / np.sum(ratio * rate)
    rows = rows.assign(
        exposure=exposure, standard_rate=rate, deaths=generator.poisson(exposure * ratio * rate)
    )
    groups = [*_IDLE, "smoker"] if case == "groups differ" else list(_IDLE)
    return em.analyse(rows, excess=0.5, groups=groups)


def claim_ratio(case: str, generator: np.random.Generator) -> Analysis:
    """Twelve age bands with 48,000 insured in each level, or 100, against a ratio of 1.2."""
    rows = _grid(age=range(20, 80, 5), level=["basic", "plus"], **_IDLE)
    ratio = {
        "too low": 1.45,
        "too high": 1.0,
        "wrong shape": 1.2 * np.exp(0.012 * (rows["age"] - 55)),
        "groups differ": np.where(rows["channel"] == "web", 1.45, 1.0),
    }.get(case, 1.2)
    mean = 400 * np.exp(0.025 * (rows["age"] - 20)) * np.where(rows["level"] == "plus", ratio, 1)
    size = 2 if case == "too little data" else 1000
    exposure = 1 + generator.poisson(size - 1, len(rows))
    variation = 4  # the squared coefficient of variation of one person's yearly claims
    claims = generator.gamma(exposure / variation, mean * variation)
    return cr.analyse(
        rows.assign(exposure=exposure, claims=claims),
        columns={"group": "channel"},
        strata=["region"],
        null_ratio=1.2,
    )


def projection(case: str, generator: np.random.Generator) -> Analysis:
    """Four segments over ten years, or over three with few insured, priced for two years on."""
    is_thin = case == "too little data"
    years = np.arange(2017 if is_thin else 2010, 2020)
    rows = _grid(year=years, age=range(20, 80, 5), **_IDLE)
    walk = np.cumsum(generator.normal(0.03, 0.015, len(years)))
    profile = 400 * np.exp(0.025 * (rows["age"] - 20))
    mean = profile * np.exp(walk[rows["year"] - years[0]])
    sizes = generator.uniform(0.7, 1.3, len(rows) // len(years)) * (10 if is_thin else 5000)
    exposure = np.tile(sizes, len(years)).round(1)
    error = {
        "too low": 0.8,
        "too high": 1.25,
        "wrong shape": np.exp(-0.012 * (rows["age"] - 55)),
        "groups differ": np.where(rows["channel"] == "web", 0.8, 1.25),
    }.get(case, 1)
    return cp.analyse(
        pd.DataFrame(
            {
                "segment": rows["channel"] + " " + rows["region"],
                "year": rows["year"],
                "age": rows["age"],
                "exposure": exposure,
                "claims": generator.gamma(exposure / 4, 4 * mean),
                "priced_per_capita": profile * np.exp(walk[-1] + 2 * 0.03) * error,
            }
        )
    )


def rate_review(case: str, generator: np.random.Generator) -> Analysis:
    """60,000 policies with about 6,000 claims, or 300, against a loss ratio of 70 %."""
    size = 300 if case == "too little data" else 60_000
    levels = {"driver": ["young", "middle", "old"], "use": ["private", "work"]} | _IDLE
    rows = pd.DataFrame({name: generator.choice(own, size) for name, own in levels.items()})
    by_driver = rows["driver"].map({"young": 1.6, "middle": 0.8, "old": 0.6})
    by_use = np.where(rows["use"] == "work", 1.3, 0.7)
    frequency = 0.1 * by_driver * by_use
    counts = generator.poisson(frequency)
    error = {
        "too low": 0.8,
        "too high": 1.25,
        "wrong shape": 1 / by_driver,
        "groups differ": 1 / by_use,
    }.get(case, 1)
    rows = rows.assign(
        exposure=1.0,
        claim_count=counts,
        claim_cost=generator.gamma(counts, 2000),
        premium=frequency * 2000 / 0.7 * error,
    )
    return mt.analyse(rows, factors=list(levels), loss_ratio=0.7, premium_basis="annual")


STUDIES: dict[str, Callable[[str, np.random.Generator], Analysis]] = {
    "claim ratio": claim_ratio,
    "mortality": mortality,
    "projection": projection,
    "rate review": rate_review,
}


def right_action(study: str, case: str) -> str:
    """A motor tariff has one remedy for any wrong structure: the new tariff."""
    is_new_tariff = study == "rate review" and case == "groups differ"
    return "reshape" if is_new_tariff else RIGHT_ACTIONS[case]


@threadpool_limits.wrap(1)
def main(runs: str = "100") -> None:
    for study, simulate in STUDIES.items():
        for case in RIGHT_ACTIONS:
            generator = np.random.default_rng(1)
            actions = Counter(simulate(case, generator).decision.action for _ in range(int(runs)))
            share = actions[right_action(study, case)] / int(runs)
            verdict = "met   " if share >= TARGET else "MISSED"
            print(f"  {verdict} {study}, {case}: {share:.1%} right {dict(actions)}", flush=True)
