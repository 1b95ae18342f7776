"""Bühlmann's most powerful tests: of the level (section 4), and of the shape (section 5)."""

from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.excess_mortality.method.tails import Law, Tail, critical_value, tail
from helpers.numerics import Array, age_span
from helpers.numerics.poisson import at_least, at_most


@dataclass(frozen=True, eq=False)
class Mortality:
    """One row for each age, group and standard rate."""

    cells: pd.DataFrame
    # The variance of the deaths over their mean; above 1 if a person has several policies
    dispersion: float = field(default=1.0, kw_only=True)

    @property
    def deaths(self) -> Array:
        """Deaths by cell."""
        return self.cells["deaths"].to_numpy(float)

    @property
    def exposure(self) -> Array:
        """Years by cell."""
        return self.cells["exposure"].to_numpy(float)

    @property
    def rates(self) -> Array:
        """Standard rates by cell."""
        return self.cells["standard_rate"].to_numpy(float)

    @property
    def expected(self) -> float:
        """Deaths at 100 % of the standard."""
        return float(self.exposure @ self.rates)

    @property
    def is_flat(self) -> bool:
        """Whether the standard is the same in every cell, so that all loadings have one shape."""
        return bool(np.ptp(self.rates) <= 1e-9 * self.rates.max())

    def sums(self, by: str | pd.Series) -> pd.DataFrame:
        """Exposure, deaths and deaths at standard, summed by a column or by a key for each cell."""
        cells = self.cells.assign(expected=self.exposure * self.rates)
        return cells.groupby(by)[["exposure", "deaths", "expected"]].sum()

    def bands(self, width: int = 10) -> pd.Series:
        """Each cell's age band, named by the first and last age that it holds."""
        band = self.cells["age"] // width
        first = self.cells["age"].groupby(band).transform("min")
        last = self.cells.get("age_last", self.cells["age"]).groupby(band).transform("max")
        return first.combine(last, age_span)


def critical_counts(mean: Any, alpha: float) -> tuple[Any, Any]:
    """K1 and K2: reject for more deaths than K1, or for fewer than K2, each at size alpha or
    less.
    """
    upper = np.maximum(np.ceil(special.pdtrik(1 - alpha, mean)) - 1, 0)
    upper += at_least(upper + 1, mean) > alpha
    upper += at_least(upper + 1, mean) > alpha
    lower = np.floor(special.pdtrik(alpha, mean)) + 1
    return upper, lower - (at_most(lower - 1, mean) > alpha)


def expected_needed(ratio: float, power: float, alpha: float) -> float:
    """The fewest expected deaths under the null at which its test detects `ratio` with this
    power.
    """
    if abs(ratio - 1) < 1e-3:
        return nan
    # For each critical count, the size caps the mean from one side and the power from the other.
    guess = ((special.ndtri(1 - alpha) + special.ndtri(power)) / (2 * (np.sqrt(ratio) - 1))) ** 2
    counts = np.arange(
        max(1, int(0.8 * guess * min(1, ratio)) - 20), 1.3 * guess * max(1, ratio) + 50
    )
    if ratio > 1:
        needed = special.gammaincinv(counts, power) / ratio
        allowed = special.gammaincinv(counts, alpha)
    else:
        needed = special.gammainccinv(counts, alpha)
        allowed = special.gammainccinv(counts, power) / ratio
    return needed[np.argmax(needed <= allowed)]


def law_of(experience: Mortality, null: Array, alternative: Array, conditional: bool = True) -> Law:
    """The null law of the sum of deaths × log(alternative / null)."""
    expected = experience.exposure * null
    size = experience.deaths.sum() if conditional else expected.sum()
    return Law(np.log(alternative / null), expected / expected.sum(), size, not conditional)


def compare_curves(
    experience: Mortality,
    null: Array,
    alternative: Array,
    alpha: float = 0.05,
    conditional: bool = True,
) -> dict[str, Any]:
    """The most powerful test of one curve of rates by cell against another.

    Parameters
    ----------
    experience
        From `prepare`.
    null, alternative
        A rate for each of its cells.
    alpha, conditional
        The size of the test, and whether the total deaths are taken as given.

    Returns
    -------
    dict
        With `statistic`, `critical_value` and `p_value`.

    Examples
    --------
    >>> group = em.analyse().experience
    >>> bool(em.compare_curves(group, group.rates, group.rates + 0.02)["p_value"] < 0.001)
    True
    """
    law = law_of(experience, null, alternative, conditional)
    found = tail(law, experience.deaths)
    (critical, size) = critical_value(law, alpha)
    if experience.dispersion > 1 and found.log_p < 0:
        widening = np.sqrt(experience.dispersion)
        log_p = special.log_ndtr(special.ndtri_exp(found.log_p) / widening)
        found = Tail(log_p, f"{found.method}, widened", found.accuracy)
        critical = law.mean + widening * (critical - law.mean)
    return {
        "statistic": experience.deaths @ law.scores,
        "critical_value": critical,
        "size": size,
        "p_value": found.p_value,
        "log10_p": min(found.log_p, 0) / np.log(10),
        "method": found.method,
        "accuracy": found.accuracy,
    }


def matching_extra(experience: Mortality) -> float:
    """The flat extra that explains the total deaths.

    It depends on nothing else, so the conditional tests stay exact.
    """
    return (experience.deaths.sum() - experience.expected) / experience.exposure.sum()
