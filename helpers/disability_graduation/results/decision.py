"""From the graduated table to one action, and to each cell's rate in the year that is priced."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers.disability_graduation.data import Cells
from helpers.disability_graduation.method.final_table import in_order
from helpers.disability_graduation.results import labelled
from helpers.disability_graduation.results.choice import Choice
from helpers.disability_graduation.results.comparison import Graduation
from helpers.numerics import Array, age_span
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import exact_interval, shown_dispersion
from helpers.old_frame.decision import STRUCTURE_SHARE
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.steps import summary
from helpers.pricing.advice import KEEP, RESHAPE, WAIT
from helpers.tables import Table

_AGE_BANDS = 5  # with about equally many cases, in which the table in force is tested


@dataclass(frozen=True, eq=False)
class Verdict:
    """The rates by cell: those of `today`, if any, and the `new` ones.

    `factor` takes a graduated rate to the year that is priced. `margins` has actual over expected
    cases by each factor and by age, and `misfit` names the one that the table in force fits worst.
    """

    action: str
    indication: Indication
    today: Array | None
    new: Array
    factor: float
    margins: Table
    misfit: str

    __repr__ = summary

    def to_charge(self, action: str) -> Array:
        """Under the decision's `action`, which a doubt may have turned into a wait."""
        if action not in (KEEP, WAIT):
            return self.new
        return np.nan * self.new if self.today is None else self.today


def decide(
    cells: Cells, fit: Choice | Graduation, today: Array | None, stated: Assumptions
) -> Verdict:
    """The table in force keeps its shape unless that is clearly wrong. Its level is indicated."""
    graduated = fit.final.rates
    years = cells.by_year
    if years is None:
        years = pd.DataFrame({"year": np.nan, "exposure": cells.exposure, "events": cells.events})
        years = years.assign(cell=years.index)[cells.observed]
    stated.check_years(np.unique(years["year"]))
    dispersion = _dispersion(years, graduated, fit.final.parameters)
    shape = _with_credibility(cells, fit, today, dispersion)
    margins = pd.DataFrame(_margins(cells, today, dispersion, stated.alpha))
    misfit = "" if today is None else _misfit(margins, dispersion, stated)
    if today is not None and not misfit:
        shape = today
    # Today's price for all cells together; without one, the cases themselves stand in for it.
    total = cells.events.sum() if today is None else np.nansum(today * cells.exposure)
    shape = shape * total / np.nansum(shape * cells.exposure)
    priced = years["exposure"] * shape[years["cell"]]
    sums = years.assign(actual=years["events"], priced=priced).groupby("year", dropna=False)
    experience = sums[["actual", "priced"]].sum().reset_index()
    found = Indication(
        experience.assign(variance=dispersion * experience["actual"]),
        stated,
        today=total / cells.exposure.sum(),
        is_priced=today is not None,
    )
    # A first table keeps the graduation's own total, which its criterion may put above the cases.
    own_total = np.nansum(graduated * cells.exposure)
    if today is None:
        shape = shape * own_total / total
        total = own_total
    return Verdict(
        action=RESHAPE if misfit else found.action,
        indication=found,
        today=today,
        new=found.new * shape,
        factor=found.estimate.value * total / own_total,
        margins=labelled("against_current", margins, alpha=stated.alpha),
        misfit=misfit,
    )


def _dispersion(years: pd.DataFrame, rates: Array, parameters: float) -> float:
    """Round the graduated table, at each year's own level."""
    fitted = np.nan_to_num(years["exposure"] * rates[years["cell"]])
    sums = years.assign(fitted=fitted).groupby("year", dropna=False)[["events", "fitted"]]
    totals = sums.transform("sum")
    fitted = fitted * (totals["events"] / totals["fitted"]).fillna(0).to_numpy()
    return shown_dispersion(years["events"].to_numpy(), fitted, parameters + sums.ngroups - 1)[0]


def _with_credibility(
    cells: Cells, fit: Choice | Graduation, today: Array | None, dispersion: float
) -> Array:
    """The graduated rates, with each class drawn towards the others as far as it is thin.

    Where there is a table in force, a class is drawn towards its place in that.
    """
    rates = fit.final.rates.reshape(cells.shape)
    exposure = cells.exposure.reshape(cells.shape)
    fitted = np.nan_to_num(rates * exposure)
    credible = rates.copy()
    for axis in range(len(cells.tariff_factors)):
        others = tuple(np.delete(np.arange(rates.ndim), axis))
        shares = exposure.sum(others, keepdims=True) / exposure.sum()
        usual = np.nansum(rates * shares, axis, keepdims=True)
        usual = usual if today is None else today.reshape(cells.shape)
        cases = fitted.sum(others)
        expected = np.nansum(usual * exposure, others)
        seen = expected > 0
        relativities = credible_relativities(
            cases[seen] / dispersion, expected[seen], are_bands=cells.is_numeric(axis)
        )[0]
        moves = np.ones(len(cases))
        moves[seen] = relativities * expected[seen] / expected.sum() * cases.sum()
        moves[seen] /= np.maximum(cases[seen], 1e-300)
        credible *= moves.reshape(shares.shape)
    return in_order(credible, fit.recipe.order).ravel()


def _margins(
    cells: Cells, today: Array | None, dispersion: float, alpha: float
) -> Iterator[dict[str, object]]:
    """The cases of each level and band of ages, against those that the table in force expects."""
    if today is None:
        return
    expected = np.nan_to_num(today * cells.exposure)
    for axis, (factor, levels) in enumerate(cells.levels.items()):
        codes = cells.codes[axis]
        names = list(map(str, levels))
        if factor == cells.age:
            by_age = np.bincount(codes, expected)
            # Ages with one rate stay together, since the table says nothing within its bands.
            changes = np.nan_to_num(np.diff(today.reshape(-1, len(levels)))).any(0)
            step = np.append(0, changes.cumsum()) if changes.any() else np.arange(len(levels))
            by_step = np.bincount(step, by_age)
            middle = (np.cumsum(by_step) - by_step / 2)[step] / by_age.sum()
            _, firsts, band = np.unique(middle // (1 / _AGE_BANDS), True, True)
            ends = np.array(cells.last_ages or cells.ages)[np.append(firsts[1:], len(band)) - 1]
            names = list(map(age_span, cells.ages[firsts], ends))
            codes = band[codes]
        sums = np.bincount(codes, cells.events), np.bincount(codes, expected)
        for name, actual, priced in zip(names, *sums, strict=True):
            if priced:
                lower, upper = exact_interval(actual / dispersion, alpha, priced / dispersion)
                row = {"factor": factor, "level": name, "actual": actual, "expected": priced}
                yield row | {"ratio": actual / priced, "lower": float(lower), "upper": upper}


def _misfit(margins: pd.DataFrame, dispersion: float, stated: Assumptions) -> str:
    """The factor by which the cases depart most clearly and materially from the table's shape."""
    found = {}
    tests = [(name, rows) for name, rows in margins.groupby("factor") if len(rows) > 1]
    for factor, rows in tests:
        actual, expected = rows[["actual", "expected"]].to_numpy().T / dispersion
        deviance = 2 * special.kl_div(actual, expected * actual.sum() / expected.sum()).sum()
        p_value = special.chdtrc(len(rows) - 1, deviance)
        size = np.abs(credible_relativities(actual, expected)[0] - 1).max()
        if p_value < STRUCTURE_SHARE * stated.alpha / len(tests) and size > stated.materiality:
            found[factor] = deviance
    return max(found, key=found.__getitem__, default="")
