"""Which rating factors need loadings of their own.

    log E[deaths] = log expected + level + one effect for each factor

Each factor is judged with the others held fixed, so none is blamed for its mix. The weakest is
dropped until each that is left is both clear and large.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import exact_interval, shown_dispersion

_RIDGE = 1e-7  # keeps a level without deaths, or a copy of another, finite
_MOST_STEPS = 100
_LONGEST_STEP = 2.0  # in logs, by which a cell's mean may rise; a fall cannot overshoot far
AGE = "age"
DURATION = "duration"
FEWEST_DEATHS = 20  # for any structure, and half as many for one band
_CLEAR = 2.0  # standard errors by which a level must be off for its size to count
_SELECT_PERIODS = (1, 2, 3, 5, 10)


@dataclass(frozen=True, eq=False)
class Joint:
    """`design` has a column of ones, and then each term's `columns`."""

    design: sparse.csr_array
    columns: dict[str, slice]
    beta: Array
    covariance: Array
    fitted: Array
    deviance: float

    def ratios(self, alpha: float) -> Array:
        """Each cell's mortality over the standard and the ends of its interval, as three rows.

        The interval is the exact one of as many deaths as would be equally telling. A cell of a
        level without deaths gets that level's upper limit.
        """
        ratios = np.exp(self.design @ self.beta)
        counts = 1 / self.design.multiply(self.design @ self.covariance).sum(1)
        return np.array([ratios, *exact_interval(counts, alpha, counts / ratios)])


def indicators(codes: Array, expected: Array) -> tuple[sparse.csr_array, Array]:
    """A column for each level but that with the most expected deaths, and those levels."""
    sizes = np.bincount(codes, expected)
    levels = np.delete(np.arange(len(sizes)), sizes.argmax())
    return sparse.eye_array(len(sizes), format="csr")[codes][:, levels], levels


def fit_joint(deaths: Array, expected: Array, terms: Mapping[str, sparse.csr_array]) -> Joint:
    """Maximum likelihood by Newton's method."""
    design = sparse.hstack([sparse.csr_array(np.ones((len(deaths), 1))), *terms.values()], "csr")
    ends = np.cumsum([1, *(term.shape[1] for term in terms.values())])
    columns = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(terms)}
    ridge = _RIDGE * np.eye(design.shape[1])
    beta = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        fitted = expected * np.exp(design @ beta)
        score = design.T @ (deaths - fitted) - ridge @ beta
        information = (design.T @ design.multiply(fitted[:, None])).toarray() + ridge
        step = np.linalg.solve(information, score)
        if step @ score < 1e-12:
            deviance = 2 * special.kl_div(deaths, fitted).sum()
            return Joint(design, columns, beta, np.linalg.inv(information), fitted, deviance)
        beta = beta + step * _LONGEST_STEP / (design @ step).max(initial=_LONGEST_STEP)
    raise InputError(
        "The joint model of the groups did not converge. Merge levels, or list fewer groups."
    )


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
        self._fits: dict[tuple[str, ...], Joint] = {}
        # The direction in which a flat extra departs from a percentage, as in the shape test
        rates = (cells["expected"] / cells["exposure"]).to_numpy()
        self.lean = np.log1p(np.average(rates, weights=cells["exposure"]) / rates)

    def fit(self, names: Sequence[str]) -> Joint:
        """The model with these factors. Each is fitted once."""
        if (key := tuple(names)) not in self._fits:
            terms = {name: self.terms[name] for name in names}
            self._fits[key] = fit_joint(self.deaths, self.expected, terms)
        return self._fits[key]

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
        fitted = fit_joint(self.deaths, self.expected, terms).fitted
        return shown_dispersion(self.deaths, fitted, parameters)

    def credible_ratios(self, names: Sequence[str]) -> Array:
        """Each cell's product of its levels' credible relativities.

        A level is held against the whole, with the other factors as they were fitted.
        """
        ratios = np.ones(len(self.deaths))
        fit = self.fit(names)
        for name, own in fit.columns.items():
            codes = self.codes[name]
            others = fit.fitted / np.exp(fit.design[:, own] @ fit.beta[own])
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
            others = {other: self.terms[other] for other in names if other != name}
            without = self.fit(list(others))
            gain = max(without.deviance - full.deviance, 0)
            p_value = self._p_value(gain, self.terms[name].shape[1])
            if name == AGE:
                lean = others | {AGE: sparse.csr_array(self.lean[:, None])}
                gain = max(
                    without.deviance - fit_joint(self.deaths, self.expected, lean).deviance, 0
                )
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
