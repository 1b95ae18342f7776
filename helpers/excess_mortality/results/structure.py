"""The form of the loading: which factors need their own, and whether it is a flat extra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from helpers.analysis.decision import STRUCTURE_SHARE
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
from helpers.inputs.dataset import calendar_years
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import exact_interval

COUNTS = ["deaths", "expected", "exposure"]
_AGE_BAND = 10
_DURATION_BANDS = np.array([0, 1, 5])  # the first year, the select years, and later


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
