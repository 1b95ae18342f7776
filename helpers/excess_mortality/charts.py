"""The charts of the excess mortality workbook. Each is drawn from a result."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers import formatting as fmt
from helpers.excess_mortality.evidence import ratios
from helpers.excess_mortality.experience import groups_of
from helpers.excess_mortality.method import Law
from helpers.plotting import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    clip,
    panels,
    parts_chart,
    themed,
)

_AXIS = "Mortality in % of standard"
_CLEAR_LEAD = 6  # in AIC
_FORMS = {
    "multiplicative": ("Best percentage", BLUE, "-"),
    "additive": ("Best flat extra", RED, "--"),
    "combined": ("Best mix", GREEN, "-."),
}


@themed
def advice(result: Any) -> Chart:
    """The rows of the advice; or, where that is one loading or a flat extra, the ages."""
    title = result.words("finding")[0]
    if len(result.parts) > 1 and not result.proposal.is_flat:
        return parts_chart(result.shown, title, _AXIS, 100)
    cells = result.proposal.counted
    decade = cells["age"] // 10 * 10
    rows = ratios(cells, decade, result.parameters.alpha)
    figure, ax = _observed(rows.assign(ages=result.by_age.set_index("age")["ages"]), result)
    for loading, look in (
        (result.today, {"color": GREY, "ls": ":", "lw": 2, "label": "Today's loading"}),
        (
            result.pricing.moves and result.proposal.advised,
            {"color": BLUE, "label": f"To charge{fmt.for_year(result.pricing.level.price_year)}"},
        ),
    ):
        if loading:
            deaths = (cells["exposure"] * loading.rates(cells)).groupby(decade).sum()
            ax.plot(100 * (deaths / rows["expected"]).to_numpy(), marker="_", ms=14, **look)
    return Chart(figure, title, "The bars show how far chance alone could have moved each dot.")


def _observed(rows: pd.DataFrame, result: Any) -> tuple[Figure, Axes]:
    """Actual over expected by band of age, on a scale that thin bands do not stretch."""
    figure, [ax] = panels(1, "Age", _AXIS)
    x = np.arange(len(rows))
    ax.vlines(x, 100 * rows["lower"], 100 * rows["upper"], color="black", lw=1)
    label = f"Observed, with {fmt.confidence(result.parameters.alpha)} interval"
    ax.plot(x, 100 * rows["ratio"], "o", color="black", zorder=3, label=label)
    ax.set_xticks(x, rows["ages"])
    top = max(rows["ratio"].max(), result.tested if result.today else 1)
    if is_steep := top > 5 and rows["ratio"].any():
        ax.set(yscale="log", ylabel=f"{_AXIS}, log scale")
    ax.set_ylim(
        50 * min(1, rows["ratio"][rows["ratio"] > 0].min()) if is_steep else 0,
        100 * min(max(top, rows["upper"].max()) * 1.05, top * (4 if is_steep else 1.8)),
    )
    return figure, ax


@themed
def by_age(result: Any) -> Chart:
    """Actual over expected by band of age, with what each form of loading predicts."""
    rows = result.by_age
    figure, ax = _observed(rows, result)
    for fit in result.loadings.itertuples():
        label, colour, dash = _FORMS[fit.form]
        ax.plot(
            100 * (fit.multiple + fit.extra * rows["exposure"] / rows["expected"]),
            dash,
            color=colour,
            label=label,
        )
    lead = result.loadings["aic"][0] - result.loadings["aic"][1]
    title = "A percentage and a flat extra follow the ages about equally well"
    if abs(lead) > _CLEAR_LEAD:
        better, worse = ("flat extra", "percentage") if lead > 0 else ("percentage", "flat extra")
        title = f"A {better} comes closer to the ages than a {worse}"
    text = (
        "A percentage loading is level in this chart. A flat extra is high for the young and fades"
        " with age."
    )
    return Chart(figure, title, text)


@themed
def two_way(result: Any) -> Chart | None:
    """Actual over expected by the two groupings that matter most; None without two."""
    rows = result.experience
    moving = result.pricing.moving
    names = [
        name
        for name in dict.fromkeys([*moving, *groups_of(rows)])
        if name in groups_of(rows) and rows[name].nunique() > 1
    ]
    if len(names) < 2:
        return None
    first, second = names[:2]
    lines, across = (
        rows.groupby(name)["expected"].sum().nlargest(most).index.sort_values()
        for name, most in ((first, 6), (second, 10))
    )
    grid = 100 * ratios(rows, [first, second], result.parameters.alpha)["ratio"].unstack()
    one, other = map(result.word_for, (first, second))
    figure, [ax] = panels(1, fmt.sentence(other), _AXIS, height=2.8)
    for level, marker in zip(lines, "os^Dv<", strict=False):
        ax.plot(
            grid.loc[level, across].to_numpy(), marker=marker, label=f"{one} {fmt.label(level)}"
        )
    ax.set_xticks(range(len(across)), [clip(level, 16) for level in across])
    ax.set(ylim=(0, None), xlim=(-0.4, len(across) - 0.6))
    title = [
        f"Neither {one} nor {other} needs a change of its own",
        f"Like for like, {one} needs loadings of its own and {other} does not",
        f"Like for like, both {one} and {other} need loadings of their own",
    ][(first in moving) + (second in moving)]
    return Chart(figure, title, "A level line means no difference within that group.")


@themed
def ordering(result: Any) -> Chart:
    """The paper's two relations between curves, on the standard table in use."""
    sums = ratios(result.experience, "age", result.parameters.alpha)
    q = 1000 * sums["expected"] / sums["exposure"]
    multiple = result.tested if result.today else max(result.level.at[0, "ratio"], 1.1)
    figure, [ax] = panels(1, "Age", "Deaths per 1,000 years, log scale", yscale="log", height=2.8)
    ax.plot(q, color="black", label="Standard")
    ax.plot(multiple * q, color=BLUE, label=f"{fmt.percent(multiple, 0)} of standard: similar")
    ax.plot(
        q + 1000 * result.delta,
        "--",
        color=RED,
        label=f"Plus {fmt.per_mille(result.delta, 1)}: above, not similar",
    )
    text = (
        "Two curves are ordered if one never falls below the other. They are similar if one is a"
        " multiple of the other, which makes them parallel here."
    )
    return Chart(figure, "A flat extra lifts the young most, and a percentage all ages alike", text)


@themed
def conditional_law(result: Any) -> Chart | None:
    """The law of the shape's statistic under each loading; None if it cannot vary."""
    rows = result.experience
    scores = np.log1p(result.delta / rows["standard_rate"].to_numpy())
    percentage = Law.of(rows["expected"].to_numpy(), scores, rows["deaths"].sum())
    if not percentage.error:
        return None
    figure, [ax] = panels(
        1,
        "Statistic: deaths weighted towards ages with a low standard rate",
        "Probability",
        height=2.6,
    )
    for name, law, colour in (
        ("percentage", percentage, BLUE),
        ("flat extra", percentage.tilted(1)[0], RED),
    ):
        values, chances, _ = law.distribution()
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
    test = result.shape.set_index("alternative").loc["additive"]
    ax.axvline(test["statistic"], color="black", label="Observed")
    ax.set_yticks([])
    chance = (
        f"below {fmt.number(0.001, 3)}"
        if test["p_value"] < 0.001
        else f"of {fmt.p_value(test['p_value'])}"
    )
    text = (
        "A loading fits if the line falls within its hill. Hills that overlap mean too few deaths"
        " to tell them apart."
    )
    return Chart(
        figure, f"Under a percentage, deaths at least this young have a chance {chance}", text
    )


CHARTS = {draw.__name__: draw for draw in (advice, by_age, two_way, conditional_law, ordering)}
