"""Which rating factors need loadings of their own.

    log E[deaths] = log expected + level + one effect for each factor

Each factor is judged with the others held fixed, so none is blamed for its mix. The weakest is
dropped until each that is left is both clear and large.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.design import invert
from helpers.numerics.newton import minimise
from helpers.numerics.poisson import exact_interval, shown_dispersion

_RIDGE = 1e-7  # keeps a level without deaths, or a copy of another, finite
AGE = "age"
DURATION = "duration"
_LEAN = "\0lean"  # a term under a name that no column has
FEWEST_DEATHS = 20  # for any structure, and half as many for one band
_CLEAR = 2.0  # standard errors by which a level must be off for its size to count
_SELECT_PERIODS = (1, 2, 3, 5, 10)


@dataclass(frozen=True, eq=False)
class Joint:
    """One fit. `beta` is zero but for the intercept and the `columns` of its terms."""

    model: "JointModel"
    columns: dict[str, slice]
    beta: Array
    fitted: Array
    deviance: float

    @cached_property
    def information(self) -> Array:
        """On all columns of the model."""
        return self.model.hessian(self.beta) + _RIDGE * np.eye(len(self.beta))

    @cached_property
    def covariance(self) -> Array:
        """Of `beta`."""
        return invert(self.information, np.r_[0, *self.columns.values()])

    def effect(self, name: str) -> Array:
        """What one term adds to each cell's logarithm."""
        return self.model.terms[name] @ self.beta[self.columns[name]]

    def ratios(self, alpha: float) -> Array:
        """Each cell's mortality over the standard and the ends of its interval, as three rows.

        The interval is the exact one of as many deaths as would be equally telling. A cell of a
        level without deaths gets that level's upper limit.
        """
        design = self.model.design
        ratios = np.exp(design @ self.beta)
        counts = 1 / design.multiply(design @ self.covariance).sum(1)
        return np.array([ratios, *exact_interval(counts, alpha, counts / ratios)])


def indicators(codes: Array, expected: Array) -> tuple[sparse.csr_array, Array]:
    """A column for each level but that with the most expected deaths, and those levels."""
    sizes = np.bincount(codes, expected)
    levels = np.delete(np.arange(len(sizes)), sizes.argmax())
    return sparse.eye_array(len(sizes), format="csr")[codes][:, levels], levels


class JointModel:
    """The Poisson likelihood. Its `design` has a column of ones, and then each term's columns."""

    def __init__(self, deaths: Array, expected: Array, terms: Mapping[str, Any]) -> None:
        self.deaths = deaths
        self.expected = expected
        self.terms = terms
        ones = sparse.csr_array(np.ones((len(deaths), 1)))
        self.design = sparse.hstack([ones, *terms.values()], "csr")
        ends = np.cumsum([1, *(term.shape[1] for term in terms.values())])
        self._columns = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(terms)}
        self._fits: dict[tuple[str, ...], Joint] = {}

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, up to a constant, and its gradient."""
        logs = self.design @ beta
        fitted = self.expected * np.exp(logs)
        return fitted.sum() - self.deaths @ logs, (fitted - self.deaths) @ self.design

    def hessian(self, beta: Array) -> Array:
        """The information."""
        fitted = self.expected * np.exp(self.design @ beta)
        return (self.design.T @ self.design.multiply(fitted[:, None])).toarray()

    def fit(self, names: Iterable[str], near: Joint | None = None) -> Joint:
        """Maximum likelihood on these terms, once for each list. It starts from a fit `near` it."""
        columns = {name: self._columns[name] for name in names}
        if (key := tuple(columns)) not in self._fits:
            free = np.r_[0, *columns.values()]
            beta = np.zeros(self.design.shape[1])
            beta[free] = near.beta[free] if near else 0
            hessian = near.information if near else None
            beta = minimise(self, beta, free, hessian, ridge=_RIDGE)[0]
            fitted = self.expected * np.exp(self.design @ beta)
            deviance = 2 * special.kl_div(self.deaths, fitted).sum()
            self._fits[key] = Joint(self, columns, beta, fitted, deviance)
        return self._fits[key]


@dataclass(frozen=True)
class Evidence:
    """What one factor adds to the others."""

    p_value: float
    size: float  # the largest clear gap between a level's deaths and those fitted without it
    moved: float  # the share of all deaths that it moves


def bands_with_enough(starts: Array, deaths: Array, fitted: Array, fewest: float) -> Array:
    """Each cell's band by its first value, where neighbours are merged until each has enough."""
    values, band = np.unique(starts, return_inverse=True)
    sizes = np.maximum(np.bincount(band, deaths), np.bincount(band, fitted))
    first = np.zeros(len(values), int)
    for i in range(1, len(values)):
        is_full = min(sizes[first[i - 1] : i].sum(), sizes[i:].sum()) >= fewest
        first[i] = i if is_full else first[i - 1]
    return values[first][band]


class RatingFactors:
    """Cells with independent `deaths`, `expected` and `exposure`, and each factor's levels.

    If the cells have today's `loading`, the deaths are held against those that it expects.
    """

    def __init__(self, cells: pd.DataFrame, names: Sequence[str], df: float = inf) -> None:
        self.df = df  # of the scatter by which the cells were scaled, if that was estimated
        self.deaths = cells["deaths"].to_numpy(float)
        self.expected = (cells["expected"] * cells.get("loading", 1)).to_numpy(float)
        self.codes = {
            name: pd.factorize(cells[name], sort=True, use_na_sentinel=False)[0] for name in names
        }
        self.terms = {n: indicators(codes, self.expected)[0] for n, codes in self.codes.items()}
        # The direction in which a flat extra departs from a percentage, as in the shape test
        rates = (cells["expected"] / cells["exposure"]).to_numpy()
        self.lean = np.log1p(np.average(rates, weights=cells["exposure"]) / rates)
        lean = {_LEAN: sparse.csr_array(self.lean[:, None])}
        self.fit = JointModel(self.deaths, self.expected, self.terms | lean).fit

    def _p_value(self, gain: float, df: int) -> float:
        return special.chdtrc(df, gain) if self.df == inf else special.fdtrc(df, self.df, gain / df)

    def dispersion(self, ages: Array) -> tuple[float, float]:
        """The variance of the deaths over their mean, and the degrees of freedom of that.

        It is measured round all factors and a smooth course by age.
        """
        age = (ages - ages.mean()) / max(np.ptp(ages), 1)
        terms = {name: term for name, term in self.terms.items() if name != AGE}
        if np.ptp(ages):
            course = np.column_stack([self.lean, age, age**2])
            # Over a few ages the three are almost alike, so their independent parts stand in.
            basis = linalg.orth(course - course.mean(0), 1e-4)
            terms[AGE] = sparse.csr_array(basis / np.abs(basis).max(0))
        parameters = 1 + sum(term.shape[1] for term in terms.values())
        if parameters >= len(ages) or self.deaths.sum() < FEWEST_DEATHS:
            return 1, inf
        fitted = JointModel(self.deaths, self.expected, terms).fit(terms).fitted
        return shown_dispersion(self.deaths, fitted, parameters)

    def credible_ratios(self, names: Sequence[str]) -> Array:
        """Each cell's product of its levels' credible relativities.

        A level is held against the whole, with the other factors as they were fitted.
        """
        ratios = np.ones(len(self.deaths))
        fit = self.fit(names)
        for name in names:
            codes = self.codes[name]
            others = fit.fitted / np.exp(fit.effect(name))
            sums = np.bincount(codes, self.deaths), np.bincount(codes, others)
            ratios *= credible_relativities(*sums, are_bands=name in (AGE, DURATION))[0][codes]
        return ratios

    def cross_p_value(self, first: str, second: str) -> tuple[float, float]:
        """The test that two factors multiply, and the largest clear gap where they do not."""
        pairs = pd.factorize(self.codes[first] * len(self.deaths) + self.codes[second])[0]
        fitted = np.bincount(pairs, self.fit(list(self.terms)).fitted)
        deaths = np.bincount(pairs, self.deaths)
        df = len(deaths) - 1 - self.terms[first].shape[1] - self.terms[second].shape[1]
        gaps = np.abs(deaths - fitted)
        size = np.max(
            gaps / fitted, initial=0, where=gaps > _CLEAR * np.sqrt(np.maximum(fitted, 1))
        )
        return self._p_value(2 * special.kl_div(deaths, fitted).sum(), df) if df > 0 else 1, size

    def evidence(self, names: Sequence[str]) -> dict[str, Evidence]:
        """Each factor's likelihood ratio test against the model with all the others.

        Age is tested by its bands and by a steady lean, and pays for the two tries.
        """
        full = self.fit(names)
        found = {}
        for name in names:
            others = [other for other in names if other != name]
            without = self.fit(others, full)
            gain = max(without.deviance - full.deviance, 0)
            p_value = self._p_value(gain, self.terms[name].shape[1])
            if name == AGE:
                gain = max(without.deviance - self.fit([*others, _LEAN], full).deviance, 0)
                p_value = min(1, 2 * min(p_value, self._p_value(gain, 1)))
            actual = np.bincount(self.codes[name], self.deaths)
            fitted = np.bincount(self.codes[name], without.fitted)
            gaps = np.abs(actual - fitted)
            is_clear = gaps >= min(_CLEAR, (gaps / np.sqrt(fitted)).max()) * np.sqrt(fitted) - 1e-9
            moved = np.abs(full.fitted - without.fitted).sum() / max(self.deaths.sum(), 1e-9)
            found[name] = Evidence(p_value, (gaps / fitted)[is_clear].max(), moved)
        return found


def needed(factors: RatingFactors, alpha: float, materiality: float) -> list[str]:
    """The factors that stay, by the deaths that they move. Their tests share `alpha`."""
    names = list(factors.terms) if factors.deaths.sum() >= FEWEST_DEATHS else []
    level = alpha / max(len(names), 1)
    while names:
        found = factors.evidence(names)
        idle = [n for n in names if found[n].p_value >= level or found[n].size <= materiality]
        if not idle:
            return sorted(names, key=lambda name: -found[name].moved)
        names.remove(max(idle, key=lambda name: found[name].p_value))
    return []


def by_amount(actual: float, expected: float, squares: float, alpha: float) -> dict[str, float]:
    """`squares` sums each amount's square times its expected deaths.

    The claims are then about a Poisson count of the amount squares / expected.
    """
    unit = squares / expected
    lower, upper = exact_interval(actual / unit, alpha, expected / unit)
    return {
        "actual": actual,
        "expected": expected,
        "ratio": actual / expected,
        "lower": lower,
        "upper": upper,
    }


def fading(cells: pd.DataFrame, alpha: float) -> tuple[int, float, float] | None:
    """The first years with clearly more deaths than later at the same ages, and both ratios."""
    options = []
    for years in _SELECT_PERIODS:
        early = cells["duration"] < years
        band = cells["age"] // 10
        deaths, expected, first = (
            values.groupby(band).sum()
            for values in (cells["deaths"], cells["expected"], cells["expected"] * early)
        )
        if (variance := deaths @ (first / expected * (1 - first / expected))) > 1:
            z = (cells["deaths"] @ early - deaths @ (first / expected) - 0.5) / np.sqrt(variance)
            before, after = (
                cells["deaths"] @ part / (cells["expected"] @ part) for part in (early, ~early)
            )
            options.append((z, years, before, after))
    z, years, before, after = max(options, default=(0, 0, 0, 0))
    return (
        (years, before, after)
        if before > max(after, 1) and special.ndtr(-z) * len(options) < alpha
        else None
    )
