"""From deaths and standard to one action, and to each part's loading in the year priced."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.analysis.decision import RESHAPE, SET, SPLIT, Interval
from helpers.analysis.indication import Assumptions, Indication
from helpers.excess_mortality.method.structure import AGE, DURATION
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.structure import (
    Structure,
    find_structure,
    flat_extras,
    sums_by,
)
from helpers.inputs import plausible
from helpers.inputs.dataset import calendar_years
from helpers.interactive import summary
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval

_HIGH_LOADING = 4  # times the standard; a lower one is no slip of the unit


@dataclass(frozen=True)
class Verdict:
    """`by`, `is_flat`, `cells` and `dispersion` are as in `Structure`.

    The cells also have the `ratio` to the standard that the advice gives. `parts` has, by
    combination of `by`, what the data say and the `new` loading: a multiple of the standard, or if
    it `is_flat` an extra per year.
    """

    action: str
    indication: Indication
    by: list[str]
    is_flat: bool
    cells: pd.DataFrame
    parts: pd.DataFrame
    dispersion: float
    warnings: tuple[str, ...]

    __repr__ = summary

    @property
    def overall(self) -> Interval:
        """Mortality over the standard in the year that is priced."""
        return self.indication.estimate.scaled(self.indication.today)


def decide(experience: Experience, today: float | None, stated: Assumptions) -> Verdict:
    """The structure shares the claims out among the parts, and the indication gives their level."""
    stated.check_years(np.unique(calendar_years(experience.detail)))
    structure = find_structure(
        experience, stated.alpha, stated.materiality, stated.exclude_years or ()
    )
    cells = structure.cells
    parts, places = sums_by(cells, structure.by)
    shares = _shares(structure, parts, places)
    found = Indication(
        _by_year(structure, shares, today or 1), stated, today or 1, is_priced=bool(today)
    )
    action = found.action
    if structure.leader:
        action = SET if not today else RESHAPE if structure.leader in (AGE, DURATION) else SPLIT
        if structure.is_flat:
            parts = _extras(parts, found)
        else:
            parts = _percentages(structure, shares, found, action)
    else:
        parts = parts.assign(**found.row())
    new = parts["new"].to_numpy()[places]
    ratios = 1 + new * cells["exposure"] / cells["expected"] if structure.is_flat else new
    warnings = list(structure.warnings)
    if today and today > _HIGH_LOADING:
        least = 1 / found.estimate.upper
        warnings += plausible.doubts(plausible.PRESENT_LOADING, least, experience.detail)
    return Verdict(
        action=action,
        indication=found,
        by=structure.by,
        is_flat=structure.is_flat,
        cells=cells.assign(ratio=ratios),
        parts=parts,
        dispersion=structure.dispersion,
        warnings=tuple(warnings),
    )


def _shares(structure: Structure, parts: pd.DataFrame, places: Array) -> Array:
    """Each cell's credible mortality as a multiple of the overall one."""
    cells = structure.cells
    if structure.is_flat:
        ratios = 1 + flat_extras(parts)[0][places] * cells["exposure"] / cells["expected"]
    else:
        ratios = structure.factors.credible_ratios(structure.by)
    return np.asarray(ratios / np.average(ratios, weights=cells["expected"]))


def _by_year(structure: Structure, shares: Array, today: float) -> pd.DataFrame:
    """The experience. With the `shares`, a change in the mix of the parts is no trend."""
    cells = structure.cells.assign(expected=structure.cells["expected"] * shares)
    sums = cells.groupby("year", dropna=False)[["deaths", "expected"]].sum()
    sums = structure.dispersion * pd.concat([sums, structure.left_out[list(sums)]]).sort_index()
    deaths = sums["deaths"].round(9)
    return pd.DataFrame(
        {
            "actual": deaths,
            "priced": today * sums["expected"],
            "variance": structure.dispersion * deaths,
        }
    ).reset_index()


def _percentages(
    structure: Structure, shares: Array, found: Indication, action: str
) -> pd.DataFrame:
    """The parts with their multiples of the standard."""
    parts, places = sums_by(structure.cells, structure.by)
    alpha = found.assumptions.alpha
    first = np.unique(places, return_index=True)[1]
    said = _observed(parts, alpha)
    if len(structure.by) > 1:
        said = structure.factors.fit(structure.by).ratios(alpha)[:, first]
    needs = [found.carried(Interval(*row)) for row in said.T]
    return parts.join(found.shared_out(needs, shares[first], action))


def _extras(parts: pd.DataFrame, found: Indication) -> pd.DataFrame:
    """The parts with their flat extras, which together cover the indicated deaths."""
    rates = parts["expected"] / parts["exposure"]
    said = _observed(parts, found.assumptions.alpha)
    needs = pd.DataFrame(found.carried(Interval(*row)).columns() for row in said.T)
    extras, credibility = flat_extras(parts)
    excess = max(found.today * found.new - 1, 0) * parts["expected"].sum()
    return parts.join((needs - 1).mul(rates, axis=0)).assign(
        new=extras * excess / (extras @ parts["exposure"]),
        credibility=credibility if len(parts) > 1 else found.credibility,
        action=RESHAPE if found.is_priced else SET,
    )


def _observed(parts: pd.DataFrame, alpha: float) -> Array:
    """Actual over expected, and the ends of its exact interval, as three rows."""
    deaths = parts["deaths"].to_numpy()
    return np.array([deaths, *exact_interval(deaths, alpha)]) / parts["expected"].to_numpy()
