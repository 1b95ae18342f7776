"""The charts of the excess mortality workbook, and its what-if panel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers.analysis.decision import Advice, largest
from helpers.display import formatting as fmt
from helpers.display.panels import panel
from helpers.display.plotting import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    against_today,
    clip,
    legend,
    panels,
    themed,
)
from helpers.excess_mortality.method.structure import AGE
from helpers.excess_mortality.method.tails import distribution
from helpers.excess_mortality.method.tests import law_of
from helpers.excess_mortality.results.answer import margins
from helpers.excess_mortality.results.decision import Verdict
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level, Power, assess_level
from helpers.excess_mortality.results.shape import Loadings, Shape
from helpers.numerics.poisson import exact_interval
from helpers.parameters.declared import checked

_CLEAR_LEAD = 6  # in AIC
_FORMS = {
    "multiplicative": ("Best percentage", BLUE, "-"),
    "additive": ("Best flat extra", RED, "--"),
    "combined": ("Best mix", GREEN, "-."),
}


@themed
def advised(level: Level, verdict: Verdict, today: float | None, advice: Advice) -> Chart:
    """Actual over expected by the factor that matters most, or else by age."""
    if verdict.by and verdict.by[0] != AGE and not verdict.is_flat:
        rows = margins(level, verdict)
        rows = rows.iloc[largest(rows["deaths"])]
        return against_today(rows, advice.finding, "Mortality in % of standard", 100)
    cells = verdict.cells.assign(fitted=verdict.cells["ratio"] * verdict.cells["expected"])
    names = level.by_age["ages"]
    firsts = level.experience.cells["age"].groupby(level.experience.bands()).min()[names]
    band = np.searchsorted(firsts, cells["single_age"] + 1e-3, "right") - 1
    rows = cells.groupby(band)[["deaths", "expected", "fitted"]].sum()
    lower, upper = exact_interval(rows["deaths"], level.alpha, rows["expected"])
    rows = rows.assign(
        ages=names, ratio=rows["deaths"] / rows["expected"], lower=lower, upper=upper
    )
    figure, ax = _observed(rows, level.alpha, today)
    year = fmt.for_year(verdict.indication.price_year)
    ratios = 100 * rows["fitted"] / rows["expected"]
    ax.plot(ratios.to_numpy(), "_-", color=BLUE, ms=14, label=f"Indicated{year}")
    legend(figure, 3)
    text = "The bars show how far chance alone could have moved each dot."
    return Chart(figure, advice.finding, text)


def _observed(
    rows: pd.DataFrame, alpha: float, today: float | None, name: str = "Today's loading"
) -> tuple[Figure, Axes]:
    figure, [ax] = panels(1, "Age", "Mortality in % of standard")
    x = np.arange(len(rows))
    top = max(rows["ratio"].max(), today or 1)
    ax.vlines(x, 100 * rows["lower"], 100 * rows["upper"], color="black", lw=1)
    ax.plot(
        x,
        100 * rows["ratio"],
        "o",
        color="black",
        zorder=3,
        label=f"Observed, with {fmt.confidence(alpha)} interval",
    )
    ax.axhline(100 * (today or 1), color=GREY, ls=":", lw=2, label=name if today else "Standard")
    ax.set_xticks(x, rows["ages"])
    if steep := top > 5 and rows["ratio"].max() > 0:
        ax.set(yscale="log", ylabel="Mortality in % of standard, log scale")
    ax.set_ylim(
        50 * min(1, rows["ratio"][rows["ratio"] > 0].min()) if steep else 0,
        100 * min(max(top, rows["upper"].max()) * 1.05, top * (4 if steep else 1.8)),
    )
    return figure, ax


@themed
def two_way(experience: Experience, verdict: Verdict) -> Chart | None:
    """Actual over expected by the two groupings that matter most; None without two."""
    cells = verdict.cells
    names = [name for name in experience.groupings if cells[name].nunique() > 1]
    if len(names) < 2:
        return None

    def weight(name: str) -> tuple[bool, float]:
        sums = cells.groupby(name)[["deaths", "expected"]].sum()
        gaps = sums["deaths"] - sums["expected"] * sums["deaths"].sum() / sums["expected"].sum()
        return name in verdict.by, gaps.abs().sum()

    first, second = sorted(names, key=weight, reverse=True)[:2]
    across, lines = (
        cells.groupby(name)["expected"].sum().nlargest(most).index.sort_values()
        for name, most in ((second, 10), (first, 6))
    )
    words = [fmt.words(experience.groupings[name]) for name in (first, second)]
    figure, [ax] = panels(1, fmt.sentence(words[1]), "Mortality in % of standard", height=2.8)
    for level, marker in zip(lines, "os^Dv<", strict=False):
        sums = cells[cells[first] == level].groupby(second)[["deaths", "expected"]].sum()
        ratios = (100 * sums["deaths"] / sums["expected"]).reindex(across)
        ax.plot(ratios.to_numpy(), marker=marker, label=f"{words[0]} {fmt.label(level)}")
    ax.set_xticks(range(len(across)), [clip(level, 16) for level in across])
    ax.set(ylim=(0, None), xlim=(-0.4, len(across) - 0.6))
    title = {
        0: f"Neither {words[0]} nor {words[1]} needs a loading of its own",
        1: f"Like for like, {words[0]} needs loadings of its own and {words[1]} does not",
        2: f"Like for like, both {words[0]} and {words[1]} need loadings of their own",
    }[(first in verdict.by) + (second in verdict.by)]
    return Chart(figure, title, "A level line means no difference within that group.")


@themed
def by_age(
    experience: Experience,
    level: Level,
    loadings: Loadings | None = None,
    is_priced: bool = True,
    name: str = "Today's loading",
) -> Chart:
    """Actual over expected by age band, with what each form of loading predicts."""
    rows = level.by_age
    figure, ax = _observed(level.by_age, level.alpha, 1 + level.excess if is_priced else None, name)
    title = f"Mortality is {fmt.percent(level.summary.at[0, 'ratio'], 0)} of standard in total"
    if loadings:
        for row in loadings.summary.itertuples():
            form, colour, dash = _FORMS[row.form]
            ratios = row.multiple + row.extra * rows["exposure"] / rows["expected"]
            ax.plot(100 * ratios, dash, color=colour, label=form)
        lead = loadings.of("multiplicative")["aic"] - loadings.of("additive")["aic"]
        title = "A percentage and a flat extra follow the ages about equally well"
        if abs(lead) > _CLEAR_LEAD:
            better, worse = ("flat extra", "percentage")[:: 1 if lead > 0 else -1]
            title = f"A {better} comes closer to the ages than a {worse}"
    legend(figure, 3)
    return Chart(
        figure,
        title,
        "A percentage loading is level in this chart. A flat extra is high for the young and fades"
        " with age.",
    )


@themed
def ordering(experience: Experience, excess: float, delta: float) -> Chart:
    """The paper's two relations between curves, on the standard table in use."""
    sums = experience.sums("age")
    q = 1000 * sums["expected"] / sums["exposure"]
    figure, [ax] = panels(1, "Age", "Deaths per 1,000 years, log scale", yscale="log", height=2.8)
    ax.plot(q, color="black", label="Standard")
    ax.plot(
        (1 + excess) * q, color=BLUE, label=f"{fmt.percent(1 + excess, 0)} of standard: similar"
    )
    ax.plot(
        q + 1000 * delta,
        "--",
        color=RED,
        label=f"Plus {fmt.per_mille(delta, 1)}: above, not similar",
    )
    legend(figure, 3)
    text = (
        "Two curves are ordered if one never falls below the other. They are similar if one is a"
        " multiple of the other, which makes them parallel here."
    )
    return Chart(figure, "A flat extra lifts the young most, and a percentage all ages alike", text)


@themed
def conditional_law(experience: Experience, shape: Shape) -> Chart | None:
    """The statistic's distribution under each loading; None if it cannot vary."""
    q = experience.rates
    if experience.is_flat or not experience.deaths.any():
        return None
    percentage = law_of(experience, q, q + shape.delta)
    laws = {"percentage": percentage, "flat extra": percentage.tilted(1)[0]}
    figure, [ax] = panels(
        1,
        "Statistic: deaths weighted towards ages with a low standard rate",
        "Probability",
        height=2.6,
    )
    for (name, law), colour in zip(laws.items(), (BLUE, RED), strict=True):
        values, chances = distribution(law)
        low, high = values[np.searchsorted(np.cumsum(chances), [1e-4, 1 - 1e-4])]
        heights, edges = np.histogram(values, 50, (low, high + 1e-9), weights=chances)
        ax.stairs(
            heights / np.diff(edges),
            edges,
            fill=True,
            color=colour,
            alpha=0.5,
            label=f"Under a {name}",
        )
    ax.axvline(float(experience.deaths @ percentage.scores), color="black", label="Observed")
    ax.set_yticks([])
    p_value = shape.p_value("additive")
    chance = f"below {fmt.number(0.001, 3)}" if p_value < 0.001 else f"of {fmt.p_value(p_value)}"
    return Chart(
        figure,
        f"Under a percentage, deaths at least this young have a chance {chance}",
        "A loading fits if the line falls within its hill. Hills that overlap mean too few deaths"
        " to tell them apart.",
    )


@themed
def power(result: Power) -> Chart:
    """The chance that each level test rejects."""
    rows = result.curves.mul(100)
    figure, [ax] = panels(
        1, "True mortality in % of standard", "Chance of rejecting, in %", height=2.5
    )
    ax.plot(rows["level"], rows["higher"], label="Test for higher mortality")
    ax.plot(rows["level"], rows["lower"], "--", label="Test for lower mortality")
    return Chart(
        figure,
        _detectable(rows),
        "Levels in the valley between the curves cannot be told from the loading under test.",
    )


def _detectable(rows: pd.DataFrame) -> str:
    hidden = rows["level"][rows[["higher", "lower"]].max(axis=1) < 80]
    if len(hidden) in (0, len(rows)):
        return "This exposure detects only very large errors in the loading"
    return (
        f"Levels from about {fmt.number(hidden.min(), 0)} to {fmt.number(hidden.max(), 0)} % of"
        " standard may go undetected"
    )


@checked()
def what_if(experience: Experience, level: Level) -> Any:
    """A slider for the loading under test.

    Parameters
    ----------
    experience, level
        From `prepare` and `assess_level`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> found = em.analyse(excess=0.5)
    >>> em.what_if(found.experience, found.level).children[0].description
    'Share of standard'
    """

    def show(excess: float) -> list[Any]:
        trial = assess_level(experience, excess, level.alpha)
        return [trial.tests, by_age(experience, trial, name="Loading under test")]

    first = (
        level.excess if level.is_priced else max(level.summary.at[0, "credible_ratio"], 0.01) - 1
    )
    options = [(fmt.percent(1 + x, 1), x) for x in sorted({first, *(np.arange(61) / 20).tolist()})]
    return panel(show, {"Share of standard": ("slider", options, first)})
