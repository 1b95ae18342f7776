"""The rules that lead from deaths and standard to one action, and to each life's rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from helpers.analysis.decision import RESHAPE, SET, SPLIT, STRUCTURE_SHARE, Interval, judge_level
from helpers.analysis.prediction import numbers_in, places_in
from helpers.excess_mortality.data.look_up import NoRate
from helpers.excess_mortality.method.structure import AGE, Divisions, bands_with_enough, needed
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import grouped
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs import refuse_rows
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval

DURATION = "duration"
_FEWEST_DEATHS = 20  # for any structure, and half as many for one band
_AGE_BAND = 10
_DURATION_BANDS = np.array([0, 1, 5])  # the first year, the select years, and later
_FLAT_FITS = 0.2  # of alpha: the level at which a flat extra must pass the test across the ages


@dataclass(frozen=True)
class Verdict:
    """`by` lists the divisions that need loadings of their own, the weightiest first.

    `cells` has each division's level, and the `ratio` to the standard that the advice gives.
    `parts` has the same by combination of `by`, with intervals.
    """

    action: str
    overall: Interval
    by: list[str]
    extra: Interval | None  # a flat extra per year, if that is the advice
    cells: pd.DataFrame
    parts: pd.DataFrame


def decide(
    experience: Experience,
    loadings: Loadings,
    today: float | None,
    alpha: float,
    materiality: float,
) -> Verdict:
    """The structure first, with all divisions fitted together, and else the level."""
    cells, names = _cells(experience)
    deaths = cells["deaths"].sum()
    expected = cells["expected"].sum()
    overall = Interval(deaths / expected, *exact_interval(deaths, alpha, expected))
    divisions = Divisions(cells, names)
    by = []
    if names and deaths >= _FEWEST_DEATHS:
        by = list(needed(divisions, STRUCTURE_SHARE * alpha / len(names), materiality))
    if not by:
        cells = cells.assign(ratio=overall.value, lower=overall.lower, upper=overall.upper)
        action = judge_level(overall, today, materiality)
        return Verdict(action, overall, [], None, cells, _parts(cells, []))
    ratio, lower, upper = divisions.fit(by).ratios(alpha)
    cells = cells.assign(ratio=ratio, lower=lower, upper=upper)
    extra = _flat_extra(loadings, alpha) if by == [AGE] else None
    parts = _parts(cells, by, alpha)
    if extra:
        cells["ratio"] = 1 + extra.value * cells["exposure"] / cells["expected"]
    action = RESHAPE if by[0] in (AGE, DURATION) else SPLIT
    return Verdict(SET if today is None else action, overall, by, extra, cells, parts)


def _cells(experience: Experience) -> tuple[pd.DataFrame, list[str]]:
    """Independent deaths by single age and by each division, and the divisions that vary."""
    detail = grouped(experience)
    deaths = detail["deaths"].to_numpy() / experience.dispersion
    expected = detail["expected"].to_numpy() / experience.dispersion
    fitted = expected * deaths.sum() / expected.sum()

    def merged(starts: Array) -> Array:
        return bands_with_enough(starts, deaths, fitted, _FEWEST_DEATHS / 2)

    ages = detail["age"].to_numpy(float)
    keys = {name: detail[name].to_numpy() for name in experience.groupings}
    keys[AGE] = merged(ages // _AGE_BAND)
    keys[AGE] = pd.Series(ages).groupby(keys[AGE]).transform("min").to_numpy()
    if DURATION in detail and detail[DURATION].notna().all():
        band = np.searchsorted(_DURATION_BANDS, detail[DURATION].to_numpy(float), "right") - 1
        keys[DURATION] = merged(_DURATION_BANDS[band])
    amounts = {
        "deaths": deaths,
        "expected": expected,
        "exposure": detail["exposure"].to_numpy() / experience.dispersion,
        "at_risk": np.asarray(detail.get("amount_exposure", np.nan) * detail["standard_rate"]),
    }
    cells = pd.DataFrame(keys | {"single_age": ages} | amounts)
    cells = cells.groupby([*keys, "single_age"]).sum(min_count=1).reset_index()
    return cells, [name for name in keys if cells[name].nunique() > 1]


def _parts(cells: pd.DataFrame, by: Sequence[str], alpha: float | None = None) -> pd.DataFrame:
    """With one division, each level stands alone and gets its exact interval."""
    groups = cells.groupby(list(by) or np.zeros(len(cells)))
    parts = groups[["deaths", "expected", "exposure", "at_risk"]].sum(min_count=1)
    parts = parts.join(groups[["ratio", "lower", "upper"]].first())
    if alpha and len(by) == 1:
        lower, upper = exact_interval(parts["deaths"], alpha, parts["expected"])
        parts = parts.assign(ratio=parts["deaths"] / parts["expected"], lower=lower, upper=upper)
    return parts.reset_index(drop=not by)


def _flat_extra(loadings: Loadings, alpha: float) -> Interval | None:
    flat = loadings.of("additive")
    fits = flat["extra_lower"] > 0 and not flat["p_value"] < _FLAT_FITS * alpha
    is_better = flat["deviance"] < loadings.of("multiplicative")["deviance"]
    return Interval(*flat[["extra", "extra_lower", "extra_upper"]]) if fits and is_better else None


def loaded_rates(rows: pd.DataFrame, experience: Experience, verdict: Verdict) -> Array:
    """Deaths per year lived: the standard times each division's relativity, or plus the extra."""
    rows = rows.assign(age=numbers_in(rows, AGE))
    if DURATION not in rows and "policy_year" in rows:
        rows[DURATION] = numbers_in(rows, "policy_year") - 1
    standard = _standard(rows, experience)
    if verdict.extra:
        return standard + verdict.extra.value
    if not verdict.by:
        return standard * verdict.overall.value
    cells = verdict.cells
    fit = Divisions(cells, verdict.by).fit(verdict.by)
    logs = np.full(len(rows), fit.beta[0])
    for name in verdict.by:
        own = fit.columns[name]
        effects = pd.Series(fit.design[:, own] @ fit.beta[own]).groupby(cells[name]).first()
        if name in (AGE, DURATION):
            places = np.maximum(effects.index.searchsorted(numbers_in(rows, name), "right") - 1, 0)
        else:
            places = places_in(rows, name, list(effects.index))
        logs += effects.to_numpy()[places]
    return standard * np.exp(logs)


def _standard(rows: pd.DataFrame, experience: Experience) -> Array:
    """From the standard table, from the rows themselves, or else as it was in the data."""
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
