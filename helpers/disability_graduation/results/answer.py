"""The decision in words. There is no present table to judge, so it is `set` or `wait`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    MATERIALITY,
    MOST_PARTS,
    WAIT,
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    judge_level,
    largest,
    more_data,
)
from helpers.analysis.years import NO_YEARS, Years, years_of_counts
from helpers.disability_graduation.data import Cells, in_words
from helpers.disability_graduation.method.comparison import crossings, deviation_tests, rough_ages
from helpers.disability_graduation.method.rates import Graduated
from helpers.disability_graduation.results.choice import Choice
from helpers.disability_graduation.results.comparison import Graduation
from helpers.disability_graduation.results.rate_table import rate_table
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Table
from helpers.numerics.poisson import count_dispersion, exact_interval
from helpers.parameters.declared import checked


def level_of_years(
    cells: Cells, final: Graduated, alpha: float, materiality: float
) -> tuple[Years, float]:
    """Whether the years differ, and the factor that takes the table to those that count."""
    if (rows := cells.by_year) is None:
        return NO_YEARS, 1
    fitted = np.nan_to_num(rows["exposure"] * final.rates[rows["cell"]])
    scatter = count_dispersion(rows["events"].to_numpy() - fitted, fitted, final.parameters)
    sums = (
        rows.assign(actual=rows["events"], fitted=fitted)
        .groupby("year")[["actual", "fitted"]]
        .sum()
    )
    sums["level"] = sums["actual"] / sums["fitted"]
    # Few cells cannot tell scatter from a change over the years.
    scatter = min(scatter, 3) if scatter > 1 and len(rows) > 5 * len(sums) else 1
    years = years_of_counts(sums, cells.period, scatter, alpha, materiality)
    basis = sums.loc[list(years.basis)].sum()
    return years, basis["actual"] / basis["fitted"] if years.differ else 1


def advise(
    cells: Cells, fit: Choice | Graduation, rates: Table, alpha: float, materiality: float
) -> Advice:
    """`rates` has every cell's rate with its interval."""
    final = fit.final
    years, factor = level_of_years(cells, final, alpha, materiality)
    ends = exact_interval(cells.events.sum(), alpha, cells.exposure.sum())
    overall = Interval(cells.overall_rate, *ends)
    action = WAIT if years.is_unclear else judge_level(overall, None, materiality)
    known = factor * final.rates[cells.observed]
    times = f", times {fmt.number(factor, 2)}" if years.differ else ""
    by = fmt.listing(map(fmt.words, cells.levels), 4)
    sentence = (
        f"Use the graduated rates by {by}{times}, from {fmt.rate(known.min())} to"
        f" {fmt.rate(known.max())} a year."
    )
    last = _order(cells, fit) or _unobserved(cells)
    if years.is_unclear:
        sentence = years.wait_in_words()
    elif action == WAIT:
        sentence = "Wait: there are too few cases to settle the rates."
        last = more_data(overall, None)
    parts = _parts(cells, rates)
    return Advice(
        decision=Decision(action, sentence),
        reasons=[
            _form(cells, fit),
            years.in_words("the level of the cases"),
            _adherence(cells, fit, alpha, materiality),
            last,
        ],
        worth="",
        figures=_figures(cells, final, overall, alpha),
        parts=advice_table(
            parts.drop(columns="exposure").assign(new=factor * parts["estimate"]),
            action,
            title="The yearly rate at some ages" if cells.age else "The yearly rate",
            style="rate",
            alpha=alpha,
            note="The Excel file has every cell, on the sheet rates.",
        ),
        shown=largest(parts["exposure"]),
        finding=finding(cells, final),
        years=years.table("Cases in per cent of the table, by year", "%0"),
        warnings=tuple(fit.warnings),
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


def _parts(cells: Cells, rates: Table) -> pd.DataFrame:
    """Every observed curve at as many ages as there is room for, spread over the exposure."""
    seen = np.flatnonzero(cells.observed_curves)
    exposure = cells.by_curve(cells.exposure)
    count = max(MOST_PARTS // len(seen), 1)
    reached = np.cumsum(exposure.sum(0)) / exposure.sum()
    ages = np.unique(np.searchsorted(reached, (np.arange(count) + 0.5) / count))
    names = _curve_names(cells)
    words = [f"age {age}" for age in cells.bands or (f"{age:g}" for age in cells.ages)] or [""]
    rows = rates.iloc[(seen[:, None] * exposure.shape[1] + ages).ravel()]
    return pd.DataFrame(
        {
            "part": [", ".join(filter(None, (names[i], words[a]))) for i in seen for a in ages],
            "today": np.nan,
            "estimate": rows["rate"].to_numpy(),
            "lower": rows["lower"].to_numpy(),
            "upper": rows["upper"].to_numpy(),
            "exposure": np.repeat(exposure.sum(1)[seen], len(ages)),
        }
    )


def _figures(cells: Cells, final: Graduated, overall: Interval, alpha: float) -> list[Tile]:
    low, high = np.quantile(
        final.rates, [0.05, 0.95], weights=cells.exposure, method="inverted_cdf"
    )
    seen = cells.observed_curves
    remark = f"in {fmt.count(seen.sum(), 'tariff cell')}"
    if not seen.all():
        remark = f"in {fmt.number(seen.sum(), 0)} of {fmt.count(len(seen), 'tariff cell')}"
    return [
        overall.tile("Average rate a year", fmt.rate, alpha),
        ("High over low rates", f"{fmt.number(high / low, 1)} ×", "leaving aside 5 % at each end"),
        ("Cases observed", fmt.number(cells.events.sum(), 0), remark),
    ]


@checked()
def answer(fit: Graduation, tests: Table, alpha: float = 0.05) -> Answer:
    """The decision from the single steps.

    Parameters
    ----------
    fit
        From `graduate`.
    tests
        From `graduation_tests`. The decision does not depend on it.
    alpha
        As in `analyse`.

    Returns
    -------
    Answer
        Its `sentences` and `figures`.

    Examples
    --------
    >>> fit = dg.graduate(dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58]))
    >>> dg.answer(fit, dg.graduation_tests(fit)).figures[0][0]
    'Average rate a year'
    """
    return advise(fit.cells, fit, rate_table(fit, alpha).rates, alpha, MATERIALITY).as_answer(
        fit.cells
    )
