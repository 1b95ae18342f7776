"""Simulated health claims shaped as the paper's chapter 5 describes.

No candidate model made them.
"""

import numpy as np
import pandas as pd

from helpers.numerics import Array
from helpers.parameters import kinds
from helpers.parameters.declared import checked

_TRENDS = {"outpatient": 0.028, "inpatient": 0.018, "dental": -0.008}
_SPREADS = {
    "outpatient": 2.0,
    "inpatient": 5.0,
    "dental": 3.0,
}  # of one person's claims, over their mean


def _bump(ages: Array, centre: Array | float, width: float) -> Array:
    return np.exp(-0.5 * ((ages - centre) / width) ** 2)


def _shape(segment: str, ages: Array, elapsed: Array) -> Array:
    """A sum of parts, with a maternity hump that moves to later ages."""
    maternity = _bump(ages, 31 + 0.15 * elapsed, 4)
    if segment == "outpatient":
        return 750 + 300 * np.exp(0.048 * (ages - 21)) + 300 * maternity
    if segment == "inpatient":
        return 230 + 60 * np.exp(0.072 * (ages - 21)) + 260 * maternity
    return 170 + 560 * _bump(ages, 66 + 0.2 * elapsed, 21)


@checked(first_year=kinds.Year, last_year=kinds.Year)
def simulate_claims(seed: int = 1, first_year: int = 2012, last_year: int = 2019) -> pd.DataFrame:
    """Claims and exposure at ages 21 to 80, with a dip in 2016 and 2017 and few young insured.

    Parameters
    ----------
    seed
        As in `analyse`.
    first_year, last_year
        Both are included.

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
    for segment, trend in _TRENDS.items():
        level = (
            trend * elapsed
            + np.cumsum(generator.normal(0, 0.012, len(years)))
            - 0.035 * np.isin(years, [2016, 2017])
        )
        waves = _bump(ages, np.arange(20, 90, 12), 8) @ np.cumsum(
            generator.normal(0, 0.008, (6, len(years))), axis=1
        )
        mean = _shape(segment, ages, elapsed) * np.exp(level + waves)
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
