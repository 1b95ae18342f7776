"""The shape of mortality: the fitted loadings, the tests of section 5, and what they say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.decision import MATERIALITY, NEAR
from helpers.display import formatting as fmt
from helpers.display.results import Result, Table
from helpers.errors import InputError
from helpers.excess_mortality.method.loadings import (
    DRAWS,
    fit_forms,
    level_p_values,
    pearson,
    shape_p_value,
)
from helpers.excess_mortality.method.structure import AGE
from helpers.excess_mortality.method.tails import tail
from helpers.excess_mortality.method.tests import compare_curves, law_of, matching_extra
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.decision import Structure, Verdict, find_structure
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level
from helpers.numerics import Array, stream
from helpers.numerics.poisson import at_least
from helpers.parameters import kinds
from helpers.parameters.declared import checked

_SMALL_EXTRA = 0.001
_WORDS = {
    "multiplicative": "percentage",
    "additive": "flat extra",
    "constant": "constant in age",
    "given": "your curve",
}
TOO_FEW = "too few deaths to tell"


class Loadings(Result):
    """Mortality as multiple × standard + extra, in three forms."""

    summary: Table

    def of(self, form: str) -> Any:
        """The row of "multiplicative", "additive" or "combined"."""
        return self.summary.set_index("form").loc[form]

    def rates(self, form: str, standard: Array) -> Array:
        """The loaded rates."""
        return self.of(form)["multiple"] * standard + self.of(form)["extra"]


@checked()
def fit_loadings(experience: Experience, alpha: float = 0.05) -> Loadings:
    """The percentage has an exact interval; the others have profile likelihood intervals.

    Parameters
    ----------
    experience
        From `prepare`.
    alpha
        As in `analyse`.

    Returns
    -------
    Loadings
        A percentage, a flat extra, and both together.

    Examples
    --------
    >>> em.fit_loadings(em.analyse().experience).summary["form"].tolist()
    ['multiplicative', 'additive', 'combined']
    """
    return Loadings(labelled("loadings", fit_forms(experience.independent, alpha), alpha=alpha))


class Shape(Result):
    """The tests of one curve against another, and the flat extra `delta` that they used."""

    conditional: Table
    unconditional: Table
    delta: float

    def p_value(self, alternative: str) -> float:
        """Of the conditional test against this alternative."""
        return self.conditional.set_index("alternative").at[alternative, "p_value"]


def _given_curve(experience: Experience, multiples: Mapping[Any, float] | None) -> Array | None:
    if not multiples:
        return (
            experience.cells["alternative_rate"].to_numpy()
            if "alternative_rate" in experience.cells
            else None
        )
    try:
        ages, values = zip(
            *sorted((float(age), value) for age, value in multiples.items()), strict=True
        )
    except ValueError:
        raise InputError(
            "Parameter alternative: its keys must be ages, as in {40: 3, 80: 1.2}."
        ) from None
    return experience.rates * np.interp(experience.cells["age"], ages, values)


@checked(excess=kinds.Excess)
def assess_shape(
    experience: Experience,
    excess: float = 0.5,
    delta: float | None = None,
    alternative: Mapping[Any, float] | None = None,
    alpha: float = 0.05,
) -> Shape:
    """Test a percentage against a flat extra, the reverse, and against a curve of the user's.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, delta, alternative, alpha
        As in `analyse`.

    Returns
    -------
    Shape
        The tests given the total deaths, and without that.

    Examples
    --------
    >>> em.assess_shape(em.analyse().experience).conditional["alternative"].tolist()
    ['constant', 'additive', 'multiplicative']
    """
    q = experience.rates
    warnings = []
    origin = "" if delta or matching_extra(experience) <= 0 else ", which explains the total deaths"
    delta = delta or matching_extra(experience)
    if delta <= 0:
        delta = _SMALL_EXTRA
        warnings.append(
            "There is no excess to spread, so the shape tests use a flat extra of"
            f" {fmt.per_mille(delta, 0)}."
        )
    curves = {"constant": np.full(len(q), delta), "additive": q + delta}
    if (given := _given_curve(experience, alternative)) is not None:
        curves["given"] = given
    pairs = [("multiplicative", q, name, curve) for name, curve in curves.items()]
    pairs.append(("additive", q + delta, "multiplicative", q))
    rows = [
        _head(null, name) | compare_curves(experience, base, curve, alpha)
        for null, base, name, curve in pairs
    ]
    loaded = (1 + excess) * q
    plain = []
    for name, curve in list(curves.items())[1:]:
        rule = (
            "a: above at every age"
            if np.all(curve >= loaded)
            else "b: below at every age"
            if np.all(curve <= loaded)
            else "c: crossing"
        )
        plain.append(
            _head("multiplicative", name)
            | {"rule": rule}
            | compare_curves(experience, loaded, curve, alpha, conditional=False)
        )
    warnings += [
        f"The p-value against '{row['against']}' may be off by {fmt.percent(row['accuracy'], 0)} of"
        " its size."
        for row in rows + plain
        if row["accuracy"] > 0.02
    ]
    return Shape(
        labelled("shape", rows, delta=fmt.per_mille(delta), origin=origin),
        labelled("unconditional", plain, excess=fmt.percent(1 + excess, 0)),
        delta,
        warnings=tuple(warnings),
    )


def _head(null: str, alternative: str) -> dict[str, Any]:
    return {
        "null": null,
        "alternative": alternative,
        "tested": _WORDS[null],
        "against": _WORDS[alternative],
    }


@checked()
def recommend(experience: Experience, level: Level, loadings: Loadings) -> Table:
    """Whether the level under test holds in total, and which form the tests leave standing.

    The form is that of the decision. Where that is a percentage, the paper's test says whether the
    deaths are enough to rule out a flat extra.

    Parameters
    ----------
    experience, level, loadings
        From `prepare`, `assess_level` and `fit_loadings`.

    Returns
    -------
    Table
        One row, with `level` and `shape`.

    Examples
    --------
    >>> found = em.analyse(excess=0.5)
    >>> em.recommend(found.experience, found.level, found.loadings).at[0, "shape"]
    'flat extra'
    """
    return in_two_words(level, find_structure(experience, level.alpha, MATERIALITY))


def in_two_words(level: Level, structure: Structure | Verdict) -> Table:
    """The table `recommendation`."""
    total = level.summary.iloc[0]
    judged = "consistent"
    if total["lower"] > 1 + level.excess:
        judged = "too low"
    elif total["upper"] < 1 + level.excess:
        judged = "too high"
    shape = (
        _form(level, structure)
        if total["lower"] > 1 or structure.is_flat
        else _without_excess(level)
    )
    return labelled("recommendation", [{"level": judged, "shape": shape}])


def _without_excess(level: Level) -> str:
    parts = pd.concat(rows for _, rows in level.breakdowns())
    p_value = at_least(parts["deaths"], parts["expected"]).min() * len(parts)
    if len(level.temporary) or p_value < level.alpha / 2:
        return "excess in some parts"
    is_shown = level.summary.at[0, "upper"] < 1 + max(level.excess, NEAR)
    return "no excess shown" if is_shown else TOO_FEW


def _form(level: Level, structure: Structure | Verdict) -> str:
    experience = level.experience
    if experience.is_flat:
        return "the two forms are the same"
    if structure.is_flat or AGE in structure.by:
        return "flat extra" if structure.is_flat else "neither fits"
    flat = experience.rates + matching_extra(experience)
    p_value = tail(law_of(experience, flat, experience.rates), experience.deaths).p_value
    return "percentage" if p_value < level.alpha else TOO_FEW


@checked(excess=kinds.Excess)
def mixed_poisson(
    experience: Experience,
    shape: Shape,
    loadings: Loadings,
    excess: float = 0.5,
    dispersion: float = 2.0,
    heterogeneity: float = 0.1,
    alpha: float = 0.05,
    seed: int = 1,
) -> Table:
    """The tests when the whole group's level is uncertain, and when each cell's is.

    Parameters
    ----------
    experience, shape, loadings
        From `prepare`, `assess_shape` and `fit_loadings`.
    excess, dispersion, heterogeneity, alpha, seed
        As in `analyse`.

    Returns
    -------
    Table
        One row for each assumption.

    Examples
    --------
    >>> found = em.analyse()
    >>> em.mixed_poisson(found.experience, found.shape, found.loadings).at[0, "law"]
    'Poisson'
    """
    deaths = experience.deaths.sum()
    mean = (1 + excess) * experience.expected
    q = experience.rates
    statistic, groups = pearson(
        experience.independent, loadings.rates(loadings.summary["form"].iloc[-1], q), 5
    )
    estimated = max(1, statistic / (groups - 2)) if groups > 4 else 1
    exact = [shape.p_value("additive"), shape.p_value("multiplicative")]
    laws = law_of(experience, q, q + shape.delta), law_of(experience, q + shape.delta, q)
    generator = stream(seed, "mixed Poisson")
    rows = []
    cases = {
        "Poisson": (1, False),
        f"The whole group varies by {fmt.percent(heterogeneity, 0)}": (
            1 + mean * heterogeneity**2,
            False,
        ),
        "Cells vary, as estimated": (estimated, True),
        "Cells vary, as assumed": (dispersion, True),
    }
    for name, (ratio, by_cell) in cases.items():
        spread = ratio * experience.dispersion if by_cell else ratio + experience.dispersion - 1
        level = level_p_values(deaths, mean, spread)
        p_values = (
            [shape_p_value(law, experience.deaths, spread, generator) for law in laws]
            if by_cell and ratio > 1
            else exact
        )
        tested = {
            "level": 2 * min(level.values()),
            "percentage": p_values[0],
            "flat extra": p_values[1],
        }
        rejected = ", ".join(what for what, p in tested.items() if p < alpha) or "nothing"
        rows.append(
            {"law": name, "variance_over_mean": spread}
            | level
            | {"p_percentage": p_values[0], "p_flat_extra": p_values[1], "rejected": rejected}
        )
    return labelled("mixed_poisson", rows, draws=fmt.short(1 / DRAWS))
