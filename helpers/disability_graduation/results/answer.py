"""The decision in words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.disability_graduation.data import Cells, in_words
from helpers.disability_graduation.method.comparison import crossings, deviation_tests, rough_ages
from helpers.disability_graduation.method.rates import Graduated
from helpers.disability_graduation.results.choice import Choice
from helpers.disability_graduation.results.comparison import Graduation
from helpers.disability_graduation.results.decision import Verdict
from helpers.inputs import plausible
from helpers.inputs.dataset import with_facts
from helpers.numerics.credibility import passed_on
from helpers.old_frame.decision import Advice, Decision, Interval, Tile, advice_table, largest
from helpers.old_frame.explanation import assumptions_in_words, level_reasons, years_in_brief
from helpers.pricing.advice import KEEP, RESHAPE, SET, WAIT
from helpers.result import MOST_PARTS
from helpers.tables import Table


def advise(cells: Cells, fit: Choice | Graduation, rates: Table, verdict: Verdict) -> Advice:
    """`rates` has every cell's graduated rate with its interval."""
    found = verdict.indication
    stated = found.assumptions
    parts = _parts(cells, rates, verdict)
    reasons = [level_reasons(found, fmt.rate, noun="average rate")]
    if verdict.misfit:
        reasons = [_misfit(verdict)]
    elif verdict.action == SET:
        reasons = [_moved(verdict)]
    if verdict.action in (SET, RESHAPE):
        adherence = _adherence(cells, fit, stated.alpha, stated.materiality)
        reasons += [_form(cells, fit), adherence, _order(cells, fit) or _unobserved(cells)]
    file = with_facts(pd.DataFrame(), file=cells.file)
    nearest = np.clip(1, found.estimate.lower, found.estimate.upper)
    doubts = plausible.doubts(plausible.CURRENT_TABLE, nearest, file) if found.is_priced else []
    return Advice(
        decision=Decision.for_year(found.price_year, verdict.action, _sentence(cells, verdict)),
        reasons=reasons,
        worth="",
        assumptions=assumptions_in_words(
            found, lambda rate: f"{fmt.rate(rate)} on average", "cases"
        ),
        figures=_figures(cells, fit.final, verdict),
        parts=advice_table(
            parts.drop(columns="exposure"),
            verdict.action,
            title=f"The yearly rate{fmt.for_year(found.price_year)}"
            + " at some ages" * bool(cells.age),
            style="rate",
            alpha=stated.alpha,
            note="The Excel file has every cell, in the column to_charge of the sheet rates.",
        ),
        shown=largest(parts["exposure"]),
        finding=finding(cells, fit.final),
        years=years_in_brief(found, "The average rate by year, on one mix", fmt.rate),
        warnings=(*doubts, *fit.warnings),
    )


def _sentence(cells: Cells, verdict: Verdict) -> str:
    if verdict.action == WAIT:
        return "Wait: there are too few cases to settle the rates."
    if verdict.action == KEEP:
        return "Keep the table in force."
    if verdict.action not in (SET, RESHAPE):
        change = fmt.percent(abs(verdict.indication.new - 1), 0)
        return f"{verdict.action.capitalize()} every rate of the table in force by {change}."
    known = verdict.new[cells.observed]
    opening = "Use" if verdict.action == SET else "Replace the table in force by"
    return (
        f"{opening} the new rates by {fmt.listing(map(fmt.words, cells.levels), 4)}, from"
        f" {fmt.rate(known.min())} to {fmt.rate(known.max())} a year."
    )


def _moved(verdict: Verdict) -> str:
    """How the rates to charge come from the graduated ones."""
    if abs(verdict.factor - 1) < 0.005:
        return ""
    return (
        f"They are the graduated rates of the years observed, times {fmt.number(verdict.factor, 2)}"
        f"{fmt.for_year(verdict.indication.price_year)}."
    )


def _misfit(verdict: Verdict) -> str:
    rows = verdict.margins[verdict.margins["factor"] == verdict.misfit]
    low = rows.loc[rows["upper"].idxmin()]
    high = rows.loc[rows["lower"].drop(low.name).idxmax()]
    name = fmt.words(verdict.misfit)
    return (
        f"The cases are {fmt.percent(high['ratio'], 0)} of those that the table in force expects"
        f" for {name} {fmt.label(high['level'])}, and {fmt.percent(low['ratio'], 0)} for {name}"
        f" {fmt.label(low['level'])}."
    )


def finding(cells: Cells, final: Graduated) -> str:
    """How the rates change over the ages, on one mix of the tariff cells."""
    if len(cells.ages) < 2:
        known = final.rates[cells.observed]
        return f"The highest rate is {fmt.number(known.max() / known.min(), 1)} times the lowest"
    by_age = cells.by_curve(cells.exposure).sum(1) @ cells.by_curve(final.rates)
    ages = cells.bands or [f"{age:g}" for age in cells.ages]
    if by_age.max() < 1.05 * by_age.min():
        return "The rates hardly change with age"
    return (
        f"The rate at age {ages[by_age.argmax()]} is {fmt.number(by_age.max() / by_age.min(), 1)}"
        f" times that at age {ages[by_age.argmin()]}"
    )


def _form(cells: Cells, fit: Choice | Graduation) -> str:
    """Whether the table is smooth, and whether its curves cross."""
    rates = fit.final.rates
    if not cells.can_smooth:
        build = "adds one term" if fit.recipe.structure == "additive" else "multiplies one factor"
        return f"The table {build} for each of {fmt.listing(map(fmt.words, cells.levels))}."
    rough = rough_ages(cells, rates)
    text = "The rates are smooth in age"
    if len(rough) > max(3, len(cells.ages) / 10):
        text = "The rates follow the data closely from age to age"
    elif len(rough):
        text += f", apart from a sharp bend at age {fmt.listing(rough)}"
    if (crossed := crossings(cells, rates)) > 0:
        pairs = fmt.count(crossed, "pair of curves crosses", "pairs of curves cross")
        return f"{text}, and {pairs} where no order is stated."
    return f"{text}, and no curves cross." if crossed == 0 else f"{text}."


def _adherence(cells: Cells, fit: Choice | Graduation, alpha: float, materiality: float) -> str:
    final = fit.final
    p_value = deviation_tests(final)["p_pooled"]
    opening = "The experience"
    if fit.left_out:
        cases = fmt.count(round(cells.events.sum() - final.actual.sum()), "case")
        count = fmt.count(sum(map(len, fit.left_out)), "outlying cell")
        opening = f"Without {count} with {cases}, the experience"
    if np.isnan(p_value):
        return f"{opening} has too few cells to test the table."
    if p_value >= alpha:
        return f"{opening} departs from the table by no more than chance."
    gap = np.abs(final.actual - final.expected).sum() / final.actual.sum()
    if gap <= materiality:
        return f"{opening} departs from the table by only {fmt.percent(gap)} on average."
    misfit = cells.by_curve(final.q_by_cell).sum(1) / final.q
    where = ""
    if misfit.max() > 1.5 / cells.observed_curves.sum():
        where = f", most of all for {_curve_names(cells)[misfit.argmax()]}"
    return f"{opening} departs from the table by more than chance{where}."


def _order(cells: Cells, fit: Choice | Graduation) -> str:
    recipe = fit.recipe
    if not recipe.order:
        return ""
    free = replace(recipe, order={}).apply(fit.final.cells).q
    text = f"The table keeps the rates in order by {fmt.listing(in_words(cells, recipe.order))}"
    if abs(fit.final.q - free) > 1e-4 * max(free, 1):
        return f"{text}; where the data break that order, levels share a rate."
    return f"{text}, at no cost in fit."


def _unobserved(cells: Cells) -> str:
    seen = cells.observed_curves
    if seen.all():
        return ""
    return (
        f"Of the {fmt.count(len(seen), 'tariff cell')}, {fmt.number(np.sum(~seen), 0)} had no"
        " exposure; their rates rest on the model alone."
    )


def _curve_names(cells: Cells) -> list[str]:
    rows = cells.labels[cells.tariff_factors].iloc[:: len(cells.ages) or 1]
    return [
        ", ".join(
            f"{fmt.words(name)} {level}"
            if len(level) < 3 and fmt.label(level) == level
            else fmt.label(level)
            for name, level in zip(rows, row, strict=True)
        )
        for row in rows.to_numpy()
    ]


def _parts(cells: Cells, rates: Table, verdict: Verdict) -> pd.DataFrame:
    """Every observed curve at as many ages as there is room for, spread over the exposure.

    With a table in force, the whole portfolio comes first.
    """
    seen = np.flatnonzero(cells.observed_curves)
    exposure = cells.by_curve(cells.exposure)
    count = max(MOST_PARTS // len(seen), 1)
    reached = np.cumsum(exposure.sum(0)) / exposure.sum()
    ages = np.unique(np.searchsorted(reached, (np.arange(count) + 0.5) / count))
    names = _curve_names(cells)
    words = [f"age {age}" for age in cells.bands or (f"{age:g}" for age in cells.ages)] or [""]
    places = (seen[:, None] * exposure.shape[1] + ages).ravel()
    found = verdict.indication
    needed = found.carried(Interval.of(rates.iloc[places].reset_index(), "rate"), verdict.factor)
    new = verdict.new[places]
    rows = pd.DataFrame(
        {
            "part": [", ".join(filter(None, (names[i], words[a]))) for i in seen for a in ages],
            "today": np.nan if verdict.today is None else verdict.today[places],
            "new": new,
            **needed.columns(),
            "credibility": found.credibility,
            "action": verdict.action,
            "exposure": np.repeat(exposure.sum(1)[seen], len(ages)),
        }
    )
    if verdict.today is None:
        return rows
    rows["credibility"] = passed_on(new / rows["today"], needed.value / rows["today"])
    whole = found.row() | {"action": verdict.action, "exposure": np.inf}
    return pd.concat([pd.DataFrame([whole]), rows], ignore_index=True)


def _figures(cells: Cells, final: Graduated, verdict: Verdict) -> list[Tile]:
    found = verdict.indication
    overall = found.estimate.scaled(found.today)
    low, high = np.quantile(
        final.rates, [0.05, 0.95], weights=cells.exposure, method="inverted_cdf"
    )
    seen = cells.observed_curves
    remark = f"in {fmt.count(seen.sum(), 'tariff cell')}"
    if not seen.all():
        remark = f"in {fmt.number(seen.sum(), 0)} of {fmt.count(len(seen), 'tariff cell')}"
    return [
        overall.tile(
            f"Average rate{fmt.for_year(found.price_year) or ' a year'}",
            fmt.rate,
            found.assumptions.alpha,
        ),
        ("High over low rates", f"{fmt.number(high / low, 1)} ×", "leaving aside 5 % at each end"),
        ("Cases observed", fmt.number(cells.events.sum(), 0), remark),
    ]
