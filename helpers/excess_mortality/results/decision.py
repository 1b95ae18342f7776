"""The rules that lead from deaths and standard to one action, and to each life's rate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    RESHAPE,
    SET,
    SPLIT,
    STRUCTURE_SHARE,
    WAIT,
    Interval,
    judge_level,
)
from helpers.analysis.prediction import numbers_in, places_in
from helpers.analysis.years import NO_YEARS, Years, years_of_counts
from helpers.display import formatting as fmt
from helpers.errors import Ambiguity
from helpers.excess_mortality.data.look_up import NoRate
from helpers.excess_mortality.method.structure import (
    AGE,
    FEWEST_DEATHS,
    Divisions,
    bands_with_enough,
    needed,
)
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import grouped
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs import plausible, refuse_rows
from helpers.inputs.dataset import facts_of
from helpers.interactive import summary
from helpers.numerics import Array
from helpers.numerics.poisson import credible, exact_interval

DURATION = "duration"
_AGE_BAND = 10
_DURATION_BANDS = np.array([0, 1, 5])  # the first year, the select years, and later
_COUNTS = ["deaths", "expected", "exposure"]
_HIGH_LOADING = 4  # times the standard; a lower one is no slip of the unit


@dataclass(frozen=True)
class Verdict:
    """`by` lists the divisions that need loadings of their own, the weightiest first.

    `cells` are those of the years that the decision rests on, in independent deaths, each of which
    stands for `dispersion` real ones. They have each division's level, and the `ratio` to the
    standard that the advice gives. `parts` has, by combination of `by`, what the data say and the
    `new` loading: a multiple of the standard, or if it `is_flat` an extra per year.
    """

    action: str
    overall: Interval
    by: list[str]
    is_flat: bool
    cells: pd.DataFrame
    parts: pd.DataFrame
    years: Years
    dispersion: float
    warnings: tuple[str, ...]

    __repr__ = summary


def decide(
    experience: Experience, today: float | None, alpha: float, materiality: float
) -> Verdict:
    """The years first, then the structure of all divisions together, and else the level."""
    detail = grouped(experience)
    detail["year"] = (
        pd.to_numeric(detail["year"].astype(object), "coerce") if "year" in detail else 0
    )
    detail["year"] = detail["year"] if detail["year"].notna().all() else 0
    cells, names = _cells(experience, detail)
    scatter, df = Divisions(cells, [*names, "year"]).scatter(cells["single_age"].to_numpy())
    years = _years(experience, cells, names, scatter, alpha, materiality)
    if years.differ:
        cells, names = _cells(experience, detail[detail["year"].isin(years.basis)])
    cells[_COUNTS] /= scatter
    deaths, expected = cells[["deaths", "expected"]].sum()
    overall = Interval(deaths / expected, *exact_interval(deaths, alpha, expected))
    overall = overall.widened(years.scatter, alpha)
    level = STRUCTURE_SHARE * alpha / max(len(names), 1)
    divisions = Divisions(cells, names, df)
    by = list(needed(divisions, level, materiality)) if deaths >= FEWEST_DEATHS else []
    action = judge_level(overall, today, materiality)
    if by:
        action = SET if today is None else RESHAPE if by[0] in (AGE, DURATION) else SPLIT

    def fits(ratios: Array) -> bool:
        loaded = Divisions(cells.assign(expected=cells["expected"] * ratios), names, df)
        return not needed(loaded, level, materiality)

    flat = _flat_extras(cells, by, alpha, fits) if AGE in by else None
    if flat:
        by, parts, ratios = flat
    else:
        parts, ratios = _percentages(cells, divisions, by, overall, alpha)
    warnings = [*_not_multiplying(experience, divisions, alpha, materiality)]
    if today and today > _HIGH_LOADING:
        warnings += plausible.doubts(
            plausible.PRESENT_LOADING, today / overall.upper, experience.detail
        )
    return Verdict(
        action=WAIT if years.is_unclear else action,
        overall=overall,
        by=by,
        is_flat=bool(flat),
        cells=cells.assign(ratio=ratios),
        parts=parts,
        years=years,
        dispersion=scatter * experience.dispersion,
        warnings=tuple(warnings),
    )


def _cells(experience: Experience, detail: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Independent deaths by single age, year and each division, and the divisions that vary."""
    amounts = detail[_COUNTS] / experience.dispersion
    deaths = amounts["deaths"].to_numpy()
    fitted = amounts["expected"].to_numpy() * deaths.sum() / amounts["expected"].sum()

    def merged(starts: Array) -> Array:
        return bands_with_enough(starts, deaths, fitted, FEWEST_DEATHS / 2)

    ages = detail["age"].to_numpy(float)
    keys = {name: detail[name].to_numpy() for name in experience.groupings}
    keys[AGE] = pd.Series(ages).groupby(merged(ages // _AGE_BAND)).transform("min").to_numpy()
    if DURATION in detail and detail[DURATION].notna().all():
        band = np.searchsorted(_DURATION_BANDS, detail[DURATION].to_numpy(float), "right") - 1
        keys[DURATION] = merged(_DURATION_BANDS[band])
    at_risk = detail.get("amount_exposure", np.nan) * detail["standard_rate"]
    cells = amounts.assign(**keys, single_age=ages, year=detail.get("year", 0), at_risk=at_risk)
    cells = cells.groupby([*keys, "single_age", "year"], observed=True, dropna=False)
    summed = cells.sum(min_count=1).reset_index()
    return summed, [name for name in keys if summed[name].nunique() > 1]


def _years(
    experience: Experience,
    cells: pd.DataFrame,
    names: list[str],
    scatter: float,
    alpha: float,
    materiality: float,
) -> Years:
    """The complete years, each against what its mix of the divisions would give."""
    if cells["year"].nunique() < 2 or cells["deaths"].sum() < FEWEST_DEATHS:
        return NO_YEARS
    fitted = Divisions(cells, names).fit(names).fitted
    sums = (
        cells.assign(actual=cells["deaths"], fitted=fitted)
        .groupby("year")[["actual", "expected", "fitted"]]
        .sum()
    )
    sums["level"] = sums["actual"] / sums["expected"]
    return years_of_counts(sums, facts_of(experience.detail).period, scatter, alpha, materiality)


def _sums(cells: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, Array]:
    """The totals of each combination of some divisions, and each cell's place among them."""
    groups = cells.groupby(list(by) or np.zeros(len(cells)))
    return groups[_COUNTS].sum().reset_index(drop=not by), groups.ngroup().to_numpy()


def _flat_extras(
    cells: pd.DataFrame, by: Sequence[str], alpha: float, fits: Callable[[Array], bool]
) -> tuple[list[str], pd.DataFrame, Array] | None:
    """The fewest divisions with whose flat extras nothing else is needed; their parts and ratios.

    Each extra covers its part's excess deaths, as far as these are credible.
    """
    groups = [name for name in by if name != AGE]
    for own in (own for size in range(len(groups) + 1) for own in combinations(groups, size)):
        parts, places = _sums(cells, own)
        deaths, expected, exposure = (parts[name].to_numpy() for name in _COUNTS)
        estimate, lower, upper = (
            np.array([deaths, *exact_interval(deaths, alpha)]) - expected
        ) / exposure
        if not (lower > 0).any():
            continue
        chance = expected + exposure * max(estimate @ exposure, 0) / exposure.sum()
        extras = np.maximum(credible(estimate, exposure**2 / chance), 0)
        extras *= max(estimate @ exposure, 0) / max(extras @ exposure, 1e-300)
        ratios = (1 + extras[places] * cells["exposure"] / cells["expected"]).to_numpy()
        if extras.any() and fits(ratios):
            return (
                list(own),
                parts.assign(estimate=estimate, lower=lower, upper=upper, new=extras),
                ratios,
            )
    return None


def _percentages(
    cells: pd.DataFrame, divisions: Divisions, by: Sequence[str], overall: Interval, alpha: float
) -> tuple[pd.DataFrame, Array]:
    """The parts with their credible multiples of the standard, and each cell's.

    Where the whole is above standard, a part goes below it only on its own evidence.
    """
    parts, places = _sums(cells, by)
    first = np.unique(places, return_index=True)[1]
    deaths, expected = (parts[name].to_numpy() for name in ("deaths", "expected"))
    said: Any = overall.value, overall.lower, overall.upper
    if len(by) > 1:
        said = tuple(values[first] for values in divisions.fit(by).ratios(alpha))
    elif by:
        said = deaths / expected, *exact_interval(deaths, alpha, expected)
    effects = divisions.credible_effects(by)
    new = np.prod(
        [np.ones(len(first)), *(effects[n][divisions.codes[n][first]] for n in by)], axis=0
    )
    floor = np.where((said[2] < 1) | (overall.lower < 1), 0, 1)
    for _ in range(5):
        new = np.maximum(new * deaths.sum() / max(new @ expected, 1e-300), floor)
    return parts.assign(estimate=said[0], lower=said[1], upper=said[2], new=new), new[places]


def _not_multiplying(
    experience: Experience, divisions: Divisions, alpha: float, materiality: float
) -> Iterator[str]:
    pairs = list(
        combinations([name for name in experience.groupings if name in divisions.terms], 2)
    )
    for pair in pairs if divisions.deaths.sum() >= FEWEST_DEATHS else ():
        p_value, size = divisions.cross_p_value(*pair)
        if p_value < STRUCTURE_SHARE * alpha / len(pairs) and size > 2 * materiality:
            names = " and ".join(repr(experience.groupings[name]) for name in pair)
            yield Ambiguity(
                f"The effects of {names} do not multiply: some combinations lie up to"
                f" {fmt.percent(size, 0)} off. Give each combination a level of its own in one"
                " column, and list that in groups."
            )


def advised_rates(rows: pd.DataFrame, experience: Experience, verdict: Verdict) -> Array:
    """Deaths per year lived, as the advice has them.

    A combination of levels that the data lack gets the product or sum of its levels' effects.
    """
    parts = verdict.parts
    new = parts["new"].to_numpy()
    places = {name: _places(rows, parts, name) for name in verdict.by}
    codes = {name: pd.factorize(parts[name], sort=True)[0] for name in verdict.by}
    loadings = np.full(len(rows), new[0])
    if places:
        known = pd.MultiIndex.from_arrays(list(codes.values()))
        part = known.get_indexer(pd.MultiIndex.from_arrays(list(places.values())))
        sizes = [own.max() + 1 for own in codes.values()]
        design, wanted = (
            np.hstack([np.eye(size)[own] for size, own in zip(sizes, side.values(), strict=True)])
            for side in (codes, places)
        )
        effects = np.linalg.lstsq(design, new if verdict.is_flat else np.log(new))[0]
        others = np.maximum(wanted @ effects, 0) if verdict.is_flat else np.exp(wanted @ effects)
        loadings = np.where(part >= 0, new[part], others)
    standard = standard_rates(rows, experience)
    return standard + loadings if verdict.is_flat else standard * loadings


def fitted_rates(
    rows: pd.DataFrame, experience: Experience, loadings: Loadings, alpha: float, materiality: float
) -> Array:
    """The same as the data say: by maximum likelihood on all years, and without credibility."""
    cells, names = _cells(experience, grouped(experience).assign(year=0))
    divisions = Divisions(cells, names)
    level = STRUCTURE_SHARE * alpha / max(len(names), 1)
    by = (
        list(needed(divisions, level, materiality))
        if cells["deaths"].sum() >= FEWEST_DEATHS
        else []
    )
    standard = standard_rates(rows, experience)
    flat = loadings.of("additive")
    fits = flat["extra_lower"] > 0 and not flat["p_value"] < alpha / 5
    if by == [AGE] and fits and flat["deviance"] < loadings.of("multiplicative")["deviance"]:
        return standard + flat["extra"]
    if not by:
        return standard * cells["deaths"].sum() / cells["expected"].sum()
    fit = divisions.fit(by)
    logs = np.full(len(rows), fit.beta[0])
    for name, own in fit.columns.items():
        effects = pd.Series(fit.design[:, own] @ fit.beta[own]).groupby(cells[name]).first()
        logs += effects.to_numpy()[_places(rows, cells, name)]
    return standard * np.exp(logs)


def _with_duration(rows: pd.DataFrame) -> pd.DataFrame:
    if DURATION not in rows and "policy_year" in rows:
        return rows.assign(duration=numbers_in(rows, "policy_year") - 1)
    return rows


def _places(rows: pd.DataFrame, cells: pd.DataFrame, name: str) -> Array:
    """Each row's place among a division's sorted levels. Below the first band, that band's."""
    levels = cells[name].drop_duplicates().sort_values()
    if name not in (AGE, DURATION):
        return places_in(rows, name, list(levels))
    return np.maximum(levels.searchsorted(numbers_in(_with_duration(rows), name), "right") - 1, 0)


def standard_rates(rows: pd.DataFrame, experience: Experience) -> Array:
    """From the standard table, from the rows themselves, or else as it was in the data."""
    rows = _with_duration(rows).assign(age=numbers_in(rows, AGE))
    if not experience.standard.tables and "standard_rate" not in rows:
        return _as_in_the_data(rows, experience)
    cells = rows.assign(exposure=1.0, deaths=0).reset_index(drop=True)
    try:
        basis = replace(experience.standard, band_width=experience.standard.band_width or 1)
        return basis.attach(cells, [])[0]["standard_rate"].to_numpy()
    except NoRate as lack:
        refuse_rows(rows, cells.index == lack.label, AGE, lack.problem, lack.remedy)
        raise


def _as_in_the_data(rows: pd.DataFrame, experience: Experience) -> Array:
    """Averaged over the data at that age, and in that group as far as the rows name one."""
    detail = grouped(experience)
    keys = {AGE: rows[AGE].to_numpy()}
    for name in (name for name in experience.groupings if name in rows):
        levels = detail[name].unique()
        keys[name] = levels[places_in(rows, name, list(levels))]
    sums = detail.astype({AGE: float}).groupby(list(keys))[["expected", "exposure"]].sum()
    found = pd.DataFrame(keys).join(sums, on=list(keys))
    remedy = "Add a column standard_rate."
    refuse_rows(rows, found["expected"].isna(), AGE, "the data have no standard for it", remedy)
    return (found["expected"] / found["exposure"]).to_numpy()
