"""Like with like: every grouping in one model, beside its raw ratio."""

import numpy as np
import pandas as pd
from scipy import special

from helpers import limits
from helpers.display.tables import Table
from helpers.excess_mortality.method.joint import fit_joint, indicators
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience

AMOUNTS = ["exposure", "deaths", "expected"]


def grouped(experience: Experience) -> pd.DataFrame:
    """The detail, with each grouping's levels as text."""
    detail = pd.DataFrame(experience.detail)
    for name in experience.groupings:
        detail[name] = detail[name].astype("str").fillna("(missing)")
    return detail


def adjust(experience: Experience, alpha: float) -> Table:
    """Each level's relativity against its grouping's level with the most expected deaths."""
    names = list(experience.groupings)
    if not names or not experience.deaths.any():
        return labelled("adjusted", [], alpha=alpha)
    cells = grouped(experience).groupby(names)[AMOUNTS].sum().reset_index()
    deaths = cells["deaths"].to_numpy(float) / experience.dispersion
    expected = cells["expected"].to_numpy() / experience.dispersion
    coded = {name: indicators(pd.factorize(cells[name], sort=True)[0], expected) for name in names}
    limits.enforce(
        "coefficients",
        sum(len(own[1]) for own in coded.values()),
        "The model of the groups",
        "Merge levels, or list fewer groups.",
    )
    fit = fit_joint(deaths, expected, {name: own[0] for name, own in coded.items()})
    errors = np.sqrt(np.diag(fit.covariance))
    parts = []
    for name, (_, levels) in coded.items():
        rows = cells.groupby(name)[["deaths", "expected"]].sum().rename_axis("level").reset_index()
        raw = rows["deaths"] / rows["expected"]
        logs = np.zeros(len(rows))
        reach = np.full(len(rows), np.nan)
        logs[levels] = fit.beta[fit.columns[name]]
        reach[levels] = -special.ndtri(alpha / 2) * errors[fit.columns[name]]
        reach[reach > 20] = np.nan  # no deaths, or a level that follows from the other groupings
        base = raw[rows["expected"].idxmax()] or np.nan
        parts.append(
            rows.assign(
                factor=experience.groupings[name],
                raw=raw / base,
                relativity=np.exp(logs).round(12),
                lower=np.exp(logs - reach),
                upper=np.exp(logs + reach),
            )
        )
    return labelled("adjusted", pd.concat(parts), alpha=alpha)
