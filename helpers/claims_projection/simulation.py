"""Simulated health claims shaped as the paper's chapter 5 describes.

No candidate model made them.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from helpers.numerics import Array

_TRENDS = {"outpatient": 0.028, "inpatient": 0.018, "dental": -0.008}
_SPREADS = {
    "outpatient": 2.0,
    "inpatient": 5.0,
    "dental": 3.0,
}  # of one person's claims, over their mean
# The turning points are those of his section 7.1. He prints no height, so 10 % is a round choice.
_COHORT_WAVE = PchipInterpolator([1932, 1950, 1977, 1990, 1998], [-0.1, 0.1, -0.1, 0.1, 0])
_DIP = 0.035  # of the years in which he finds little growth


def _bump(ages: Array, centre: Array | float, width: float) -> Array:
    return np.exp(-0.5 * ((ages - centre) / width) ** 2)


def _shape(segment: str, ages: Array, elapsed: Array, hump_age: int) -> Array:
    """A sum of parts, with a maternity hump that moves to later ages."""
    maternity = _bump(ages, hump_age + 0.15 * elapsed, 4)
    if segment == "outpatient":
        return 750 + 300 * np.exp(0.048 * (ages - 21)) + 300 * maternity
    if segment == "inpatient":
        return 230 + 60 * np.exp(0.072 * (ages - 21)) + 260 * maternity
    return 170 + 560 * _bump(ages, 66 + 0.2 * elapsed, 21)


def simulate_claims(
    seed: int = 1, first_year: int = 2012, last_year: int = 2019, *, as_described: bool = False
) -> pd.DataFrame:
    """Claims and exposure at ages 21 to 80, with a dip in 2016 and 2017 and few young insured.

    Parameters
    ----------
    seed
        As in `analyse`.
    first_year, last_year
        Both are included.
    as_described
        Whether to add three things that Wolke describes, as the default data do: a wave by year of
        birth (section 7.1), a steep rise of outpatient and inpatient claims in 2019 (7.4), and a
        hump at about age 20 in place of 31 (1.1).

    Returns
    -------
    DataFrame
        One row for each kind of care, age and year.

    Examples
    --------
    >>> list(cp.simulate_claims())
    ['segment', 'age', 'year', 'claims', 'exposure']
    """
    generator = np.random.default_rng(seed)
    parts = []
    ages = np.arange(21, 81)[:, None]
    years = np.arange(first_year, last_year + 1)
    elapsed = years - first_year
    exposure = np.rint(
        900 + 70_000 * _bump(ages, 50 + 0.4 * elapsed, 11) + 6_000 * _bump(ages, 72, 9)
    )
    cohort = as_described * _COHORT_WAVE(np.clip(years - ages, 1932, 1998))
    for segment, trend in _TRENDS.items():
        dips = np.isin(years, [2016, 2017]).astype(float)
        if as_described and segment != "dental":  # the dip lasts, and 2019 overshoots by as much
            dips += (years == 2018).astype(float) - (years >= 2019)
        level = trend * elapsed + np.cumsum(generator.normal(0, 0.012, len(years))) - _DIP * dips
        waves = _bump(ages, np.arange(20, 90, 12), 8) @ np.cumsum(
            generator.normal(0, 0.008, (6, len(years))), axis=1
        )
        mean = _shape(segment, ages, elapsed, 20 if as_described else 31)
        mean = mean * np.exp(level + waves + cohort)
        spread = _SPREADS[segment] ** 2
        claims = generator.gamma(exposure / spread, mean * spread)
        cells = {
            "age": np.repeat(ages, len(years)),
            "year": np.tile(years, len(ages)),
            "claims": claims.round(2).ravel(),
            "exposure": exposure.ravel(),
        }
        parts.append(pd.DataFrame({"segment": segment} | cells))
    return pd.concat(parts, ignore_index=True)
