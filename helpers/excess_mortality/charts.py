"""The charts of the excess mortality workbook."""

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.plotting import BLUE, GREEN, GREY, RED, Chart, legend, panels, themed
from helpers.excess_mortality.method.shape_tests import law_of
from helpers.excess_mortality.method.tails import distribution
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.loadings import Loadings
from helpers.excess_mortality.results.power import Power
from helpers.excess_mortality.results.shape import Shape

_FORMS = {
    "multiplicative": ("Best percentage", BLUE, "-"),
    "additive": ("Best flat extra", RED, "--"),
    "combined": ("Best mix", GREEN, "-."),
}


@themed
def by_age(experience: Experience, level: Level, loadings: Loadings | None = None) -> Chart:
    """Actual over expected by age band, with what each loading predicts."""
    rows = level.by_age
    figure, [ax] = panels(1, "Age", "Mortality in % of standard")
    x, top = np.arange(len(rows)), max(rows["ratio"].max(), 1 + level.excess)
    ax.vlines(x, 100 * rows["lower"], 100 * rows["upper"], color="black", lw=1)
    ax.plot(
        x,
        100 * rows["ratio"],
        "o",
        color="black",
        zorder=3,
        label=f"Observed, with {fmt.confidence(level.alpha)} interval",
    )
    ax.axhline(100 * (1 + level.excess), color=GREY, ls=":", lw=2, label="Loading under test")
    for row in loadings.summary.itertuples() if loadings else ():
        name, colour, dash = _FORMS[row.form]
        ax.plot(
            x,
            100 * (row.multiple + row.extra * rows["exposure"] / rows["expected"]),
            dash,
            color=colour,
            label=name,
        )
    ax.set_xticks(x, rows["ages"])
    if steep := top > 5 and rows["ratio"].max() > 0:
        ax.set(yscale="log", ylabel="Mortality in % of standard, log scale")
    ax.set_ylim(
        50 * min(1, rows["ratio"][rows["ratio"] > 0].min()) if steep else 0,
        100 * min(max(top, rows["upper"].max()) * 1.05, top * (4 if steep else 1.8)),
    )
    legend(figure, 3)
    return Chart(
        figure,
        "Mortality against the standard, by age",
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
    return Chart(figure, "Ordered and similar curves", text)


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
    legend(figure)
    return Chart(
        figure,
        "The distribution that the paper could not compute",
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
    legend(figure)
    return Chart(
        figure,
        "What this exposure can detect",
        "Levels in the valley between the curves cannot be told from the loading under test.",
    )
