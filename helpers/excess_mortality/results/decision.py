"""From deaths and standard to one action, and to each part's loading in the year priced.

The structure comes first: which factors need their own loading, and whether it is a flat extra.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from helpers.analysis.decision import RESHAPE, SET, SPLIT, STRUCTURE_SHARE, Interval, together
from helpers.analysis.indication import WHOLE, Assumptions, Indication
from helpers.display import formatting as fmt
from helpers.errors import Ambiguity
from helpers.excess_mortality.method.structure import (
    AGE,
    DURATION,
    FEWEST_DEATHS,
    RatingFactors,
    bands_with_enough,
    needed,
)
from helpers.excess_mortality.results.experience import Experience
from helpers.inputs import plausible
from helpers.inputs.dataset import calendar_years
from helpers.interactive import summary
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import exact_interval

COUNTS = ["deaths", "expected", "exposure"]
_AGE_BAND = 10
_DURATION_BANDS = np.array([0, 1, 5])  # the first year, the select years, and later
_HIGH_LOADING = 4  # times the standard; a lower one is no slip of the unit


@dataclass(frozen=True)
class Classes:
    """A grouping whose levels each have a `loading` of today, as a multiple of the standard."""

    name: str
    loadings: dict[str, float]


@dataclass(frozen=True, eq=False)
class Structure:
    """`by` lists the factors that need loadings of their own, the weightiest first.

    `cells` have each factor's level and the year, in independent deaths, each of which stands for
    `dispersion` real ones. Those of excluded years are `left_out`. If the loading `is_flat`, it is
    an extra per year in place of bands of age. `leader` is the weightiest factor, even then.
    """

    by: list[str]
    leader: str | None
    is_flat: bool
    cells: pd.DataFrame
    left_out: pd.DataFrame
    factors: RatingFactors
    dispersion: float
    warnings: tuple[str, ...]


def grouped(experience: Experience) -> pd.DataFrame:
    """The detail, with each grouping's levels as text."""
    detail = pd.DataFrame(experience.detail)
    for name in experience.groupings:
        detail[name] = detail[name].astype("str").fillna("(missing)")
    return detail


def find_structure(
    experience: Experience,
    alpha: float,
    materiality: float,
    exclude_years: Sequence[int] = (),
    classes: Classes | None = None,
) -> Structure:
    """Test all factors together, and a flat extra where age is among those that stay."""
    detail = grouped(experience).assign(year=calendar_years(experience.detail))
    is_excluded = detail["year"].isin(exclude_years)
    cells, names = cells_of(experience, detail[~is_excluded])
    priced_by = [classes.name] if classes else []
    if classes:
        cells["loading"] = cells[classes.name].map(classes.loadings)
    scatter, df = RatingFactors(cells, [*names, "year"]).dispersion(cells["single_age"].to_numpy())
    cells[COUNTS] /= scatter
    dispersion = scatter * experience.dispersion
    factors = RatingFactors(cells, names, df)
    by = needed(factors, STRUCTURE_SHARE * alpha, materiality)

    def is_enough(own: Sequence[str]) -> bool:
        """Whether a flat extra is shown for these factors' parts, and leaves nothing to explain."""
        parts, places = sums_by(cells, own)
        extras = flat_extras(parts)[0]
        expected = cells["expected"] + extras[places] * cells["exposure"]
        loaded = cells.assign(expected=expected, loading=1)
        return (
            bool((exact_interval(parts["deaths"], alpha)[0] > parts["expected"]).any())
            and bool(extras.any())
            and not needed(RatingFactors(loaded, names, df), STRUCTURE_SHARE * alpha, materiality)
        )

    groups = [name for name in by if name not in (AGE, *priced_by)]
    choices = (
        [*priced_by, *own] for size in range(len(groups) + 1) for own in combinations(groups, size)
    )
    flat = next(filter(is_enough, choices), None) if AGE in by else None
    return Structure(
        by=list(dict.fromkeys([*by, *priced_by])) if flat is None else flat,
        leader=next((name for name in by if name not in priced_by), None),
        is_flat=flat is not None,
        cells=cells,
        left_out=detail[is_excluded].assign(**detail[COUNTS][is_excluded] / dispersion),
        factors=factors,
        dispersion=dispersion,
        warnings=tuple(_not_multiplying(experience, factors, alpha, materiality)),
    )


def cells_of(experience: Experience, detail: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Independent deaths by single age, year and each factor, and the factors that vary."""
    amounts = detail[COUNTS] / experience.dispersion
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
    cells = amounts.assign(**keys, single_age=ages, year=detail["year"], at_risk=at_risk)
    cells = cells.groupby([*keys, "single_age", "year"], observed=True, dropna=False)
    summed = cells.sum(min_count=1).reset_index()
    return summed, [name for name in keys if summed[name].nunique() > 1]


def sums_by(cells: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, Array]:
    """The totals of each combination of some factors, and each cell's place among them."""
    groups = cells.groupby(list(by) or np.zeros(len(cells)))
    return groups[COUNTS].sum().reset_index(drop=not by), groups.ngroup().to_numpy()


def flat_extras(parts: pd.DataFrame) -> tuple[Array, Array]:
    """Each part's extra deaths a year, drawn towards the extra of all, and its credibility."""
    deaths, expected, exposure = (parts[name].to_numpy() for name in COUNTS)
    common = expected + exposure * max(deaths.sum() - expected.sum(), 0) / exposure.sum()
    relativities, credibility = credible_relativities(deaths, common)
    return np.maximum(common * relativities - expected, 0) / exposure, credibility


def _not_multiplying(
    experience: Experience, factors: RatingFactors, alpha: float, materiality: float
) -> Iterator[str]:
    pairs = list(combinations([name for name in experience.groupings if name in factors.terms], 2))
    for pair in pairs if factors.deaths.sum() >= FEWEST_DEATHS else ():
        p_value, size = factors.cross_p_value(*pair)
        if p_value < STRUCTURE_SHARE * alpha / len(pairs) and size > 2 * materiality:
            names = " and ".join(repr(experience.groupings[name]) for name in pair)
            yield Ambiguity(
                f"The effects of {names} do not multiply: some combinations lie up to"
                f" {fmt.percent(size, 0)} off. Give each combination a level of its own in one"
                " column, and list that in groups."
            )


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
