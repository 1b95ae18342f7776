"""From deaths and standard to one action, and to each part's loading in the year priced."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.analysis.decision import RESHAPE, SET, SPLIT, Interval, together
from helpers.analysis.indication import WHOLE, Assumptions, Indication
from helpers.excess_mortality.method.structure import AGE, DURATION
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.structure import (
    COUNTS,
    Classes,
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
    """`by`, `leader`, `is_flat`, `cells` and `dispersion` are as in `Structure`.

    The cells also have the `ratio` to the standard that the advice gives. `parts` has, by
    combination of `by`, what the data say and the `new` loading: a multiple of the standard, or if
    it `is_flat` an extra per year.
    """

    action: str
    indication: Indication
    indications: dict[str, Indication]  # of each class that has its own loading, or of the whole
    by: list[str]
    leader: str | None
    is_flat: bool
    cells: pd.DataFrame
    parts: pd.DataFrame
    dispersion: float
    warnings: tuple[str, ...]

    __repr__ = summary


def decide(experience: Experience, today: float | Classes | None, stated: Assumptions) -> Verdict:
    """The structure shares the claims out among the parts, and the indication gives their level.

    Where each class has a loading of `today`, each has an indication of its own.
    """
    stated.check_years(np.unique(calendar_years(experience.detail)))
    classes = today if isinstance(today, Classes) else None
    structure = find_structure(
        experience, stated.alpha, stated.materiality, stated.exclude_years or (), classes
    )
    cells = structure.cells
    parts, places = sums_by(cells, structure.by)
    cells = cells.assign(share=_shares(structure, parts, places), part=places)
    if not isinstance(today, Classes):
        cells["loading"] = today or 1
    whole = _indication(structure, cells, stated, is_priced=bool(today))
    found = {WHOLE: whole}
    members = {WHOLE: cells}
    if classes and not structure.is_flat:
        members = dict(list(cells.groupby(classes.name)))
        found = {
            level: _indication(structure, own, stated, True, {classes.name: level})
            for level, own in members.items()
        }
    action = together(own.action for own in found.values())
    if structure.leader:
        action = SET if not today else RESHAPE if structure.leader in (AGE, DURATION) else SPLIT
    if structure.is_flat:
        parts = _extras(parts, whole)
    else:
        rows = (_percentages(structure, members[name], own, action) for name, own in found.items())
        parts = parts.join(pd.concat(rows))
    new = parts["new"].to_numpy()[places]
    ratios = 1 + new * cells["exposure"] / cells["expected"] if structure.is_flat else new
    warnings = list(structure.warnings)
    if today and whole.today > _HIGH_LOADING:
        least = 1 / whole.estimate.upper
        warnings += plausible.doubts(plausible.PRESENT_LOADING, least, experience.detail)
    return Verdict(
        action=action,
        indication=whole,
        indications=found,
        by=structure.by,
        leader=structure.leader,
        is_flat=structure.is_flat,
        cells=cells.assign(ratio=ratios),
        parts=parts,
        dispersion=structure.dispersion,
        warnings=tuple(warnings),
    )


def _shares(structure: Structure, parts: pd.DataFrame, places: Array) -> Array:
    """Each cell's credible mortality over the standard, up to a common factor."""
    cells = structure.cells
    if structure.is_flat:
        return np.asarray(1 + flat_extras(parts)[0][places] * cells["exposure"] / cells["expected"])
    names = [name for name in structure.by if name in structure.factors.terms]
    return np.asarray(structure.factors.credible_ratios(names) * cells.get("loading", 1))


def _indication(
    structure: Structure,
    cells: pd.DataFrame,
    stated: Assumptions,
    is_priced: bool,
    of_class: dict[str, str] | None = None,
) -> Indication:
    """Of some cells. With their shares, a change in the mix of the parts is no trend."""
    today = float(np.average(cells["loading"], weights=cells["expected"]))
    expected = cells["expected"] * _normalised(cells)
    left_out = structure.left_out
    for name, level in (of_class or {}).items():
        left_out = left_out[left_out[name] == level]
    rows = pd.concat([cells.assign(expected=expected), left_out])
    sums = rows.groupby("year", dropna=False)[["deaths", "expected"]].sum() * structure.dispersion
    deaths = sums["deaths"].round(9)
    columns = {
        "actual": deaths,
        "priced": today * sums["expected"],
        "variance": structure.dispersion * deaths,
    }
    experience = pd.DataFrame(columns).reset_index()
    return Indication(experience, stated.within(sums.index), today, is_priced)


def _normalised(cells: pd.DataFrame) -> pd.Series:
    """Each cell's share as a multiple of the average one."""
    return cells["share"] / np.average(cells["share"], weights=cells["expected"])


def _percentages(
    structure: Structure, cells: pd.DataFrame, found: Indication, action: str
) -> pd.DataFrame:
    """The parts of some cells with their multiples of the standard, by their places."""
    parts = cells.groupby("part")[COUNTS].sum()
    if not structure.leader:
        return pd.DataFrame([found.row()], parts.index).drop(columns="part")
    alpha = found.assumptions.alpha
    first = cells.drop_duplicates("part").sort_values("part").index
    said = _observed(parts, alpha)
    if len(structure.by) > 1:
        names = [name for name in structure.by if name in structure.factors.terms]
        loadings = np.asarray(structure.cells.get("loading", 1))
        said = (structure.factors.fit(names).ratios(alpha) * loadings)[:, first]
    needs = [found.carried(Interval(*row)) for row in said.T]
    shares = _normalised(cells)[first].to_numpy()
    return found.shared_out(needs, shares, action).set_axis(parts.index)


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
