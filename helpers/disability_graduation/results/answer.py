"""The answer in words."""

import numpy as np

from helpers.disability_graduation.data.stated_order import in_words
from helpers.disability_graduation.method.consistency import crossings, rough_ages
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table


def _form(fit: Graduation) -> str:
    """How the table is built, and whether it is smooth and its curves cross."""
    cells, rates, parts = fit.cells, fit.final.rates, []
    if fit.recipe.structure == "flexible":
        parts.append("Each curve has its own shape by age, as far as the data support it.")
    elif len(cells.levels) > 1 and len(cells.observed_curves) > 1:
        build = "adds one term" if fit.recipe.structure == "additive" else "multiplies one factor"
        parts.append(f"The table {build} for each of {fmt.listing(map(fmt.words, cells.levels))}.")
    if cells.can_smooth:
        rough = rough_ages(cells, rates)
        if len(rough) > max(3, len(cells.ages) / 10):
            parts.append(
                "The rates follow the data closely from age to age; the parameter smoothing evens"
                " them out."
            )
        else:
            parts.append(
                "The rates are smooth in age"
                + f", apart from a sharp bend at age {fmt.listing(rough)}" * bool(len(rough))
                + "."
            )
    if (crossed := crossings(cells, rates)) >= 0:
        parts.append(
            f"{fmt.count(crossed, 'pair of curves crosses', 'pairs of curves cross')}, where no"
            " order is stated."
            if crossed
            else "No curves cross."
        )
    return " ".join(parts)


def answer(fit: Graduation, tests: Table, alpha: float = 0.05) -> Answer:
    """What the table is, what the order costs, how well it fits, and what it cannot know."""
    cells, final, recipe = fit.cells, fit.final, fit.recipe
    sentences = [
        f"The rates run from {fmt.per_mille(final.rates.min())} to"
        f" {fmt.per_mille(final.rates.max())}. " + _form(fit)
    ]
    if fit.left_out:
        count, cases = sum(map(len, fit.left_out)), cells.events.sum() - final.actual.sum()
        sentences.append(
            f"It leaves out {fmt.count(count, 'outlying cell')} with"
            f" {fmt.count(round(cases), 'case')}."
        )
    figures = [
        (
            "Actual over expected cases",
            fmt.percent(final.v),
            f"on {fmt.count(final.actual.sum(), 'case')}",
        )
    ]
    if recipe.order:
        free, kept = fit.cost_of_order()
        rules = fmt.listing(in_words(cells, recipe.order))
        if abs(kept - free) > 1e-4 * max(free, 1):
            change = (
                fmt.percent(kept / free - 1, signed=True)
                if free > 1e-6
                else fmt.number(kept, 1, signed=True)
            )
            sentences.append(
                f"It keeps the rates in order by {rules}. The data break that order, so some levels"
                f" share a rate{' at some ages' * (recipe.structure == 'flexible')}; that changes"
                f" the distance from the data by {change}."
            )
        else:
            sentences.append(f"It keeps the rates in order by {rules}, at no cost in fit.")
        crossed = fit.methods.set_index("method")["crossings"]
        figures.append(
            (
                "Cells out of order",
                fmt.number(crossed["final"], 0),
                f"against {fmt.number(crossed['raw'], 0)} in the raw rates",
            )
        )
    p = tests.set_index("method").at["final", "p_pooled"]
    if p < alpha:
        worst = fit.q_by_curve.loc[fit.q_by_curve["final"].idxmax()]
        where = (
            f" The largest share of the misfit, {fmt.percent(worst['final'], 0)}, lies in the cell"
            f" “{worst['curve']}”."
            if worst["final"] > 1.5 / len(fit.q_by_curve)
            else ""
        )
        sentences.append(f"The experience departs from the table by more than chance.{where}")
    elif p >= alpha:
        sentences.append("The experience departs from the table by no more than chance.")
    seen = cells.observed_curves
    if not seen.all():
        sentences.append(
            f"Of the {fmt.count(len(seen), 'tariff cell')}, {fmt.number(np.sum(~seen), 0)} had no"
            " exposure; their rates rest on the model alone."
        )
    figures.append(
        (
            "Tariff cells observed",
            f"{fmt.number(seen.sum(), 0)} of {fmt.number(len(seen), 0)}",
            f"ages {cells.ages[0]:g} to {(cells.bands or cells.ages)[-1]}"
            if cells.age
            else "without ages",
        )
    )
    return Answer(sentences, figures)
