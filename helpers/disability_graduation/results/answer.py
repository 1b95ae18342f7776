"""The answer in words."""

import numpy as np

from helpers.disability_graduation.data.stated_order import in_words
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table


def answer(fit: Graduation, tests: Table, alpha: float = 0.05) -> Answer:
    """What the table is, what the order costs, how well it fits, and what it cannot know."""
    cells, final, recipe = fit.cells, fit.final, fit.recipe
    build = "multiplies one factor" if recipe.structure == "multiplicative" else "adds one term"
    smooth = ", and is smooth in age with no crossing curves" if cells.can_smooth else ""
    each = "each of " if len(cells.levels) > 1 else ""
    sentences = [
        f"The rates run from {fmt.per_mille(final.rates.min())} to"
        f" {fmt.per_mille(final.rates.max())}. The table {build} for"
        f" {each}{fmt.listing(map(fmt.words, cells.levels))}{smooth}."
    ]
    figures = [
        (
            "Actual over expected cases",
            fmt.percent(final.v),
            f"on {fmt.count(cells.events.sum(), 'case')}",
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
                f" share a rate; that changes the distance from the data by {change}."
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
    p = tests.set_index("method").at["final", "p_chi_square"]
    if p < alpha:
        worst = fit.q_by_curve.loc[fit.q_by_curve["final"].idxmax()]
        where = (
            f" The largest share of the misfit, {fmt.percent(worst['final'], 0)}, lies in the cell"
            f" “{worst['curve']}”."
            if len(fit.q_by_curve) > 1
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
            f"ages {cells.ages[0]:g} to {cells.ages[-1]:g}" if cells.age else "without ages",
        )
    )
    return Answer(sentences, figures)
