"""The loaded rate of any life, as the advice has it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.analysis.rows import numbers_in, places_in
from helpers.excess_mortality.data.look_up import NoRate
from helpers.excess_mortality.method.structure import AGE, Divisions
from helpers.excess_mortality.results.adjusted import grouped
from helpers.excess_mortality.results.decision import DURATION, Verdict
from helpers.excess_mortality.results.experience import Experience
from helpers.inputs import refuse_rows
from helpers.numerics import Array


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
