"""The evidence behind a loading: actual over expected, the paper's tests, and fitted forms.

Each function takes the rows from `prepare`, all years as they stand, and returns a table.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from helpers.errors import InputError
from helpers.excess_mortality.method import at_least, at_most, compare_curves, critical_counts
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval

SUMS = ["exposure", "deaths", "expected"]
_SMALL_EXTRA = 0.001  # for the shape tests, where there is no excess to spread
_RIDGE = 1e-7  # keeps a level without deaths, or a copy of another, finite
_WORDS = {
    "multiplicative": "percentage",
    "additive": "flat extra",
    "constant": "constant in age",
    "given": "your curve",
}


def ratios(experience: pd.DataFrame, by: Any, alpha: float) -> pd.DataFrame:
    """Actual over expected deaths with its exact interval, by a column or by a key for each row."""
    rows = experience.groupby(by)[SUMS].sum()
    independent = rows / experience["dispersion"].max()
    lower, upper = exact_interval(independent["deaths"], alpha, independent["expected"])
    return rows.assign(ratio=rows["deaths"] / rows["expected"], lower=lower, upper=upper)


def assess_level(
    experience: pd.DataFrame, excess: float = 0.5, alpha: float = 0.05
) -> pd.DataFrame:
    """Compare the deaths with the standard, and test one level as in section 4.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, alpha
        The level under test, less 1; and as in `analyse`.

    Returns
    -------
    DataFrame
        One row, as in the table `level`.

    Examples
    --------
    >>> level = em.assess_level(em.prepare(em.load(None).frame), excess=0.25)
    >>> print(level["ratio"].round(2).item())
    1.44
    """
    if "dispersion" not in experience:
        raise InputError("Give the rows that prepare returns, or a result's experience.")
    whole = ratios(experience, np.zeros(len(experience), int), alpha).astype(float)
    higher, lower = level_tests(experience, excess, alpha)["p_value"]
    return whole.assign(p_greater=higher, p_less=lower)


def level_tests(experience: pd.DataFrame, excess: float, alpha: float) -> pd.DataFrame:
    """Both one-sided tests, on as many independent deaths as the policies are worth."""
    dispersion = experience["dispersion"].max()
    deaths, expected = experience[["deaths", "expected"]].sum() / dispersion
    mean = (1 + excess) * expected
    upper, lower = critical_counts(mean, alpha)
    return pd.DataFrame(
        {
            "alternative": ["higher", "lower"],
            "rule": ["more deaths than", "fewer deaths than"],
            "critical_value": [upper * dispersion, lower * dispersion],
            "size": [at_least(upper + 1, mean), at_most(lower - 1, mean)],
            "p_value": [at_least(deaths, mean), at_most(deaths, mean)],
            "rejected": [deaths > upper, deaths < lower],
        }
    )


def by_amount(experience: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The same by sums insured. The claims are about a Poisson count of a typical amount."""
    actual = experience["amount_events"].sum()
    expected, squares = (
        experience["standard_rate"] @ experience[["amount_exposure", "square_exposure"]]
    )
    unit = experience["dispersion"].max() * squares / expected
    lower, upper = exact_interval(actual / unit, alpha, expected / unit)
    row = {"actual": actual, "expected": expected, "ratio": actual / expected}
    return pd.DataFrame([row]).assign(lower=lower, upper=upper)


def matching_extra(experience: pd.DataFrame) -> float:
    """The flat extra that explains the total deaths; 0 if they lie below the standard.

    It depends on nothing else, so the conditional tests stay exact.
    """
    exposure, deaths, expected = experience[SUMS].sum()
    return max(deaths - expected, 0) / exposure


def extra_under_test(experience: pd.DataFrame, stated: float | None) -> float:
    """The flat extra in the tests of the shape."""
    return stated or matching_extra(experience) or _SMALL_EXTRA


def rivals(
    experience: pd.DataFrame, delta: float, alternative: Mapping[Any, float] | None
) -> dict[str, Any]:
    """The curves that a percentage is tested against: a flat extra, and any of the user's."""
    curves = {"additive": experience["standard_rate"] + delta}
    if alternative:
        multiples = pd.Series(alternative).rename(float).sort_index()
        curves["given"] = experience["standard_rate"] * np.interp(
            experience["age"], multiples.index, multiples
        )
    elif "alternative_rate" in experience:
        curves["given"] = experience["alternative_rate"]
    return curves


def named_test(null: str, alternative: str, test: dict[str, Any]) -> dict[str, Any]:
    """A row of a table of tests, with both curves by name and in words."""
    return {
        "null": null,
        "alternative": alternative,
        "tested": _WORDS[null],
        "against": _WORDS[alternative],
    } | test


def assess_shape(
    experience: pd.DataFrame,
    delta: float | None = None,
    alternative: Mapping[Any, float] | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Given the total deaths, test a percentage against other curves, and a flat extra against it.

    Parameters
    ----------
    experience
        From `prepare`.
    delta, alternative, alpha
        As in `analyse`.

    Returns
    -------
    DataFrame
        One row for each test, as in the table `shape`.

    Examples
    --------
    >>> em.assess_shape(em.analyse().experience)["alternative"].tolist()
    ['constant', 'additive', 'multiplicative']
    """
    q = experience["standard_rate"]
    delta = extra_under_test(experience, delta)
    curves = {"constant": 0 * q + delta} | rivals(experience, delta, alternative)
    rows = [
        named_test("multiplicative", name, compare_curves(experience, q, own, alpha))
        for name, own in curves.items()
    ]
    reverse = named_test(
        "additive", "multiplicative", compare_curves(experience, q + delta, q, alpha)
    )
    return pd.DataFrame([*rows, reverse])


def fit_loadings(experience: pd.DataFrame, alpha: float = 0.05) -> pd.DataFrame:
    """Mortality as a multiple of the standard plus an extra, by maximum likelihood.

    Parameters
    ----------
    experience, alpha
        From `prepare`, and as in `analyse`.

    Returns
    -------
    DataFrame
        A percentage with its exact interval; a flat extra, and both together, with profile
        likelihood intervals.

    Examples
    --------
    >>> em.fit_loadings(em.analyse().experience)["form"].tolist()
    ['multiplicative', 'additive', 'combined']
    """
    cells = (
        experience.groupby(["age", "standard_rate"])[SUMS].sum() / experience["dispersion"].max()
    )
    exposure, deaths, expected = cells.to_numpy(float).T
    unit = max(deaths.sum(), 1) / exposure.sum()

    def deviance(means: Array) -> float:
        return 2 * special.kl_div(deaths, np.maximum(means, 1e-300)).sum()

    def best(fixed: Array, shape: Array) -> tuple[float, float]:
        """The most likely t for the means fixed + t × shape, none negative, and its deviance."""
        floor = np.max(-fixed / shape)
        start = np.maximum(fixed + floor * shape, 0)
        most = 1.001 * max(deaths.sum(), 1) / shape.sum()

        def score(t: float) -> float:
            return deaths @ (shape / (start + t * shape)) - shape.sum()

        least = 1e-14 * most
        t = optimize.brentq(score, least, most, xtol=least) if score(least) > 0 else 0
        return floor + t, deviance(start + t * shape)

    def with_multiple(multiple: float) -> float:
        return best(multiple * expected, exposure)[1]

    multiple = deaths.sum() / expected.sum()
    exact = exact_interval(deaths.sum(), alpha, expected.sum())
    extra = best(expected, exposure)[0]
    floor = np.max(-expected / exposure)
    flat = _profile(lambda x: deviance(expected + x * exposure), extra, unit, alpha, floor)
    fits = {
        "multiplicative": [multiple, *exact, 0, np.nan, np.nan],
        "additive": [1, np.nan, np.nan, *flat],
    }
    if deaths.any() and np.ptp(expected / exposure) > 1e-9 * np.max(expected / exposure):
        both = optimize.minimize_scalar(with_multiple, (0, multiple), tol=1e-10).x
        extra = best(both * expected, exposure)[0]
        extras = _profile(lambda x: best(x * exposure, expected)[1], extra, unit, alpha)
        fits["combined"] = _profile(with_multiple, both, multiple, alpha) + extras
    columns = [f"{name}{end}" for name in ("multiple", "extra") for end in ("", "_lower", "_upper")]
    rows = pd.DataFrame(fits, columns).T.rename_axis("form").reset_index()
    means = np.outer(rows["multiple"], expected) + np.outer(rows["extra"], exposure)
    parameters = 1 + (rows["form"] == "combined").to_numpy(int)
    deviances = np.array(list(map(deviance, means)))
    saturated = np.sum(special.xlogy(deaths, deaths) - deaths - special.gammaln(deaths + 1))
    ages = cells.index.get_level_values("age")
    return rows.assign(
        deviance=deviances,
        aic=deviances - 2 * saturated + 2 * parameters,
        p_value=[_pearson(ages, deaths, *fit) for fit in zip(means, parameters, strict=True)],
    )


def _profile(
    deviance: Callable[[float], float],
    centre: float,
    scale: float,
    alpha: float,
    floor: float = -np.inf,
) -> list[float]:
    """The estimate, and where on either side the deviance has risen by the chi-square quantile."""
    limit = deviance(centre) + special.chdtri(1, alpha)
    found = [centre]
    for reach in (-scale / 10, scale / 10):
        while centre + reach > floor and deviance(centre + reach) < limit:
            reach *= 2
        end = max(centre + reach, floor)
        if deviance(end) > limit:
            end = optimize.brentq(lambda x: deviance(x) - limit, centre, end, xtol=1e-12 * scale)
        found.append(end)
    return found


def _pearson(ages: Any, deaths: Array, means: Array, parameters: int) -> float:
    """The p-value of the fit, over at most 40 runs of ages that each expect about 5 deaths."""
    by_age = pd.DataFrame({"deaths": deaths, "means": means}).groupby(ages).sum()
    count = np.clip(means.sum() // 5, 1, 40)
    middles = (by_age["means"].cumsum() - by_age["means"] / 2) / max(means.sum(), 1e-12)
    actual, expected = by_age.groupby((count * middles).astype(int)).sum().to_numpy().T
    statistic = np.sum((actual - expected) ** 2 / np.maximum(expected, 1e-12))
    return (
        special.chdtrc(len(actual) - parameters, statistic) if len(actual) > parameters else np.nan
    )


def adjust(experience: pd.DataFrame, groups: Sequence[str], alpha: float) -> pd.DataFrame:
    """One Poisson model of all groupings, each against its level with the most expected deaths."""
    cells = experience.groupby(list(groups))[SUMS].sum().reset_index()
    deaths, expected = (
        cells[["deaths", "expected"]].to_numpy(float).T / experience["dispersion"].max()
    )
    margins = {name: cells.groupby(name)[["deaths", "expected"]].sum() for name in groups}
    rows = pd.concat(margins, names=["factor", "level"]).reset_index().astype({"level": "str"})
    raw = rows["deaths"] / rows["expected"]
    bases = rows.groupby("factor")["expected"].transform("idxmax")
    is_free = (bases != rows.index).to_numpy()
    columns = [
        sparse.eye_array(len(own), format="csr")[own.index.get_indexer(cells[name])]
        for name, own in margins.items()
    ]
    design = sparse.hstack(
        [np.ones((len(cells), 1)), sparse.hstack(columns, "csr")[:, is_free]], "csr"
    )
    beta = np.zeros(design.shape[1])
    for _ in range(60):  # Newton's method
        fitted = expected * np.exp(design @ beta)
        information = (design.T @ design.multiply(fitted[:, None])).toarray()
        information += _RIDGE * np.eye(len(beta))
        step = np.linalg.solve(information, (deaths - fitted) @ design - _RIDGE * beta)
        beta += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-8:
            break
    logs = pd.Series(beta[1:], rows.index[is_free]).reindex(rows.index, fill_value=0)
    errors = pd.Series(np.sqrt(np.diag(np.linalg.inv(information)))[1:], rows.index[is_free])
    # No interval without deaths, or for a level that follows from the other groupings
    margin = -special.ndtri(alpha / 2) * errors[errors < 10]
    return rows.assign(
        raw=raw / raw[bases].replace(0, np.nan).to_numpy(),
        relativity=np.exp(logs).round(12),
        lower=np.exp(logs - margin),
        upper=np.exp(logs + margin),
    )
