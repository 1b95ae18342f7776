"""Each life's death rate: at standard, as the data say, and as the advice has it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.analysis.decision import STRUCTURE_SHARE
from helpers.analysis.prediction import numbers_in, places_in
from helpers.excess_mortality.data.look_up import NoRate
from helpers.excess_mortality.method.structure import AGE, DURATION, RatingFactors, needed
from helpers.excess_mortality.results.decision import Classes, Verdict, cells_of, grouped
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs import refuse_rows
from helpers.numerics import Array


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
        effects = np.linalg.lstsq(design, new if verdict.is_flat else np.log(new + 1e-300))[0]
        others = np.maximum(wanted @ effects, 0) if verdict.is_flat else np.exp(wanted @ effects)
        loadings = np.where(part >= 0, new[part], others)
    standard = standard_rates(rows, experience)
    return standard + loadings if verdict.is_flat else standard * loadings


def present_rates(
    rows: pd.DataFrame, experience: Experience, today: float | Classes | None
) -> Array:
    """The same at today's loading; NaN if there is none."""
    standard = standard_rates(rows, experience)
    if not isinstance(today, Classes):
        return (today or np.nan) * standard
    places = places_in(rows, today.name, list(today.loadings))
    return standard * np.array(list(today.loadings.values()))[places]


def fitted_rates(
    rows: pd.DataFrame, experience: Experience, loadings: Loadings, verdict: Verdict
) -> Array:
    """The same as the data say: by maximum likelihood on all years, and without credibility."""
    standard = standard_rates(rows, experience)
    if verdict.is_flat and not verdict.by:
        return standard + loadings.of("additive")["extra"]
    cells, names = cells_of(experience, grouped(experience).assign(year=0))
    factors = RatingFactors(cells, names)
    stated = verdict.indication.assumptions
    by = needed(factors, STRUCTURE_SHARE * stated.alpha, stated.materiality)
    if not by:
        return standard * cells["deaths"].sum() / cells["expected"].sum()
    fit = factors.fit(by)
    logs = np.full(len(rows), fit.beta[0])
    for name in by:
        effects = pd.Series(fit.effect(name)).groupby(cells[name]).first()
        logs += effects.to_numpy()[_places(rows, cells, name)]
    return standard * np.exp(logs)


def _with_duration(rows: pd.DataFrame) -> pd.DataFrame:
    if DURATION not in rows and "policy_year" in rows:
        return rows.assign(duration=numbers_in(rows, "policy_year") - 1)
    return rows


def _places(rows: pd.DataFrame, cells: pd.DataFrame, name: str) -> Array:
    """Each row's place among a factor's sorted levels. Below the first band, that band's."""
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
