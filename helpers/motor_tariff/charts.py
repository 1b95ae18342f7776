"""The charts of the motor tariff workbook. Each is drawn from a result."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from helpers import formatting as fmt
from helpers.motor_tariff.indices import influence
from helpers.plotting import (
    BLUE,
    GREY,
    PALE,
    RED,
    Chart,
    clip,
    first_of,
    panels,
    parts_chart,
    themed,
)

_MOST_FACTORS = 12  # which fit on a printed page
_MOST_IN_A_BRIEF = 10
_MOST_COMPARED = 6  # factors beside today's, or pairs
_MOST_LEVELS = 15


def short(level: str) -> str:
    """A level's name, with that of a band short enough for an axis."""
    name = re.sub(r"(?<=\d) to under (?=-?\d)", "–<", fmt.label(level))
    return clip(re.sub(r"^under (?=-?\d)", "<", re.sub(r"(?<=\d) and over$", "+", name)), 20)


def _level_ticks(ax: Axes, levels: pd.Series) -> None:
    """As many level names as can be read. Many bands are marked by their lower edges."""
    is_scale = len(levels) > 12 and levels.iloc[1:-1].str.match(r"-?\d").all()
    step = -(-len(levels) // (8 if is_scale else _MOST_LEVELS))
    labels = [short(level).split("–")[0] if is_scale else short(level) for level in levels[::step]]
    crowded = len(labels) * max(map(len, labels)) > 30
    slant: dict[str, Any] = (
        {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(range(0, len(levels), step), labels, fontsize=7, **slant)


@themed
def advice(result: Any) -> Chart:
    """The rows of a review; or, for a first tariff, the average price of every level."""
    title, noun = result.words("finding")[0], result.words("noun")[0]
    unit = f"Average {noun} a year{fmt.in_currency() if result.has_costs else ''}"
    if result.premiums:
        return parts_chart(result.shown, title, unit)
    parts, ends = result.parts, result.ends.head(_MOST_IN_A_BRIEF)
    rows = parts[parts["factor"].isin(ends.index)]
    figure, [ax] = panels(1, unit, height=0.9 + 0.34 * len(ends))
    sizes = 12 + 320 * rows["exposure"] / parts.at[0, "exposure"]
    ax.scatter(
        rows["estimate"], ends.index.get_indexer(rows["factor"]), sizes, BLUE, alpha=0.5, lw=0
    )
    for height, pair in enumerate(ends.to_numpy()):
        for row, side in dict(zip(pair, ("right", "left"), strict=True)).items():
            place = parts.at[row, "estimate"], height
            ax.plot(*place, "o", color="black", ms=3)
            ax.annotate(
                short(parts.at[row, "level"]),
                place,
                (0, 5),
                textcoords="offset points",
                ha=side,
                fontsize=8,
            )
    ax.axvline(average := parts.at[0, "estimate"], color=GREY, lw=1)
    ax.margins(x=0.15)
    is_spread = average and rows["estimate"].max() > 1.01 * rows["estimate"].min()
    ax.set(xscale="log" if is_spread else "linear", ylim=(len(ends) - 0.4, -0.8))
    ax.set_yticks(range(len(ends)), [clip(fmt.words(name)) for name in ends.index])
    text = (
        "Each dot is a level, sized by its share of the portfolio. Of each factor's larger levels,"
        " the cheapest and the dearest is named. The factors at the top move the price most."
    )
    return Chart(figure, title, text + first_of(len(ends), len(result.ends), "factor"))


@themed
def factors(result: Any) -> Chart:
    """Each factor's relativities of frequency and severity, raw and as the tariff has them."""
    table = result.indices[result.indices["factor"].isin(result.portfolio.factors)]
    order = (
        influence(result.indices)
        .filter(result.portfolio.factors)
        .sort_values(ascending=False)
        .index
    )
    colours = {"frequency": BLUE, "severity": RED} if result.has_costs else {"frequency": BLUE}
    figure, axes = panels(
        min(len(order), _MOST_FACTORS), "Level", "Relativity, log scale", height=2.6, yscale="log"
    )
    for ax, name in zip(axes, order, strict=False):
        rows, is_number = table[table["factor"] == name], name in result.fitted.whole.tariff.bands
        rows = rows if is_number else rows.nlargest(2 * _MOST_LEVELS, "exposure").sort_index()
        sizes = 3 + 35 * np.sqrt(rows["exposure"] / rows["exposure"].max())
        for part, colour in colours.items():
            raw = rows[f"raw_{part}"]
            ax.scatter(range(len(rows)), raw.where(raw > 0), sizes, colour, alpha=0.3, lw=0)
            ax.plot(
                rows[part].to_numpy(),
                "-" if is_number else "_",
                color=colour,
                ms=9,
                mew=2,
                label=fmt.sentence(part),
            )
        low, high = np.quantile(rows[list(colours)], [0, 1])
        ax.set(title=clip(fmt.words(name), 28), ylim=(low / 1.5, high * 1.5))
        _level_ticks(ax, rows["level"])
    logs = np.log(table[list(colours)])
    means = logs.mul(table["share"], axis=0).groupby(table["factor"]).transform("sum")
    more, less = ("number", "size")[
        :: 1 if (table["share"] @ (logs - means) ** 2).argmax() == 0 else -1
    ]
    title = (
        f"The factors act more on the {more} of claims than on their {less}"
        if result.has_costs
        else f"The frequency varies most with {fmt.words(order[0])}"
    )
    text = (
        "Lines are the tariff. A dot is what a level's own claims suggest, given the other factors,"
        " and is sized by its exposure. Far dots are cut off, and of very many levels the largest"
        " are drawn."
    )
    return Chart(figure, title, text + first_of(len(axes), len(order), "factor"))


@themed
def pairs(result: Any) -> Chart | None:
    """The smooth interactions that move the price most; None if there are none."""
    rates = result.fitted.whole
    places = {term.name: i for i, term in enumerate(rates.terms) if term.parts}
    if not places:
        return None
    order = influence(result.indices).filter(places).sort_values(ascending=False).index
    figure, axes = panels(min(len(order), _MOST_COMPARED), across=2, height=3.6)
    for ax, name in zip(axes, order, strict=False):
        down, across = rates.terms[places[name]].parts
        grid = np.exp(rates.logs[1, rates.design.slots(places[name])]).reshape(len(down.levels), -1)
        image = ax.imshow(grid, cmap="RdBu_r", norm=LogNorm(0.5, 2), aspect="auto", origin="lower")
        ax.set_yticks(range(len(grid)), map(short, down.labels), fontsize=7)
        ax.set(xlabel=clip(fmt.words(across.name)), ylabel=clip(fmt.words(down.name)))
        _level_ticks(ax, pd.Series(across.labels))
        ax.grid(False)
    bar = figure.colorbar(image, ax=axes, shrink=0.5, label="Multiplier of the premium")
    bar.ax.minorticks_off()
    bar.set_ticks(ticks := [0.5, 0.7, 1, 1.4, 2], labels=list(map(fmt.short, ticks)))
    text = "Red cells cost more than their two factors alone would say, and blue ones less."
    return Chart(
        figure,
        f"Of the pairs of factors, {fmt.words(order[0])} matters most",
        text + first_of(len(axes), len(order), "pair"),
    )


@themed
def relativities(result: Any) -> Chart | None:
    """Today's relativities, the advised ones, and what each level's own claims would give."""
    if (rows := result.relativities).empty:
        return None
    names = result.ends.index[:_MOST_COMPARED]
    figure, axes = panels(len(names), "Level", "Relativity", across=2)
    for ax, name in zip(axes, names, strict=True):
        own = rows[rows["factor"] == name].nlargest(_MOST_LEVELS, "share").sort_index()
        # The claims are held against each other through the largest level, as relativities are.
        scale = own["today"] / (own["actual_to_expected"][own["share"].idxmax()] or 1)
        top = 1.6 * own[["today", "proposed"]].max(axis=None)
        lower, upper = (np.minimum(own[end] * scale, top) for end in ("lower", "upper"))
        ax.vlines(
            range(len(own)),
            lower,
            upper,
            color=GREY,
            alpha=0.35,
            lw=6,
            label="The level's own claims",
        )
        ax.plot(own["today"].to_numpy(), "_", color=RED, ms=16, mew=2.5, label="Today")
        ax.plot(own["proposed"].to_numpy(), "o", color=BLUE, label="Advised")
        _level_ticks(ax, own["level"])
        ax.set(title=clip(fmt.words(name)), xlim=(-0.6, len(own) - 0.4), ylim=(0, None))
    title = (
        f"The advised relativities differ from today's most by {fmt.words(names[0])}"
        if result.pricing.action == "reshape"
        else "Today's relativities stay"
    )
    text = (
        f"Each panel has up to {_MOST_LEVELS} levels, the largest. A bar is the interval of actual"
        " over expected cost, applied to today's relativity."
    )
    return Chart(figure, title, text + first_of(len(names), len(result.ends), "factor"))


def _by_tenth(rows: pd.DataFrame, order: str, unit: str, **lines: str) -> Any:
    figure, [ax] = panels(
        1, f"Tenth of the exposure, {order}", unit, height=2.7, xticks=rows["tenth"]
    )
    ax.bar(rows["tenth"], rows["observed"], color=PALE, label="Observed")
    for (name, label), look in zip(lines.items(), ("o-", "s--"), strict=False):
        ax.plot(rows["tenth"], rows[name], look, label=label)
    return figure


@themed
def lift(result: Any) -> Chart | None:
    """Predicted and observed values in tenths of the held-out exposure; None without such rows."""
    if (rows := result.lift).empty:
        return None
    dearest = rows["observed"].iloc[-1] / np.average(rows["observed"], weights=rows["exposure"])
    return Chart(
        _by_tenth(
            rows, "from the lowest rated to the highest", "Per insured year", predicted="Predicted"
        ),
        f"On policies kept out of the fit, the dearest tenth had {fmt.number(dearest, 1)} times the"
        " average",
        "A tariff that ranks and prices risks well has bars that climb with the line.",
    )


@themed
def double_lift(result: Any) -> Chart | None:
    """Which premium follows the claims where the two disagree; None without a review."""
    if (rows := result.double_lift).empty:
        return None
    new, today = (
        fmt.number((rows[name] - rows["observed"]).abs().mean(), 2) for name in ("new", "today")
    )
    return Chart(
        _by_tenth(
            rows,
            "by the fitted tariff over today's premium",
            "Relative to the average",
            new="Fitted tariff",
            today="Today's premium",
        ),
        f"Where they disagree, the fitted tariff misses the cost by {new} of the average, and"
        f" today's premium by {today}",
        f"The line that follows the bars prices better. {rows.caption.note}",
    )


CHARTS = {own.__name__: own for own in (advice, factors, relativities, pairs, lift, double_lift)}
