"""The charts of the motor tariff workbook, and its what-if panel."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from helpers import formatting as fmt
from helpers.motor_tariff.method.terms import abbreviated
from helpers.motor_tariff.paper.figures import residuals as residuals
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.pricing import Pricing
from helpers.motor_tariff.results.quotes import base_risk, choices, quote
from helpers.motor_tariff.results.review import Review
from helpers.old_frame.charts import first_of, panels_for
from helpers.old_frame.options import checked
from helpers.old_frame.panels import panel
from helpers.plotting import BLUE, GREEN, GREY, PALE, RED, Chart, clip, legend, panels, themed

_MOST_FACTORS = 16
_MOST_IN_A_BRIEF = 10
_MOST_COMPARED = 6  # factors beside today's
_MOST_LEVELS = 15


def _short(level: str) -> str:
    return clip(abbreviated(fmt.label(level)), 20)


def _by_factor(pricing: Pricing, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each factor's rows; of a factor with very many levels, the largest."""
    groups = rows[rows["factor"].isin(list(pricing.tariff.levels))].groupby("factor", sort=False)
    return [
        (name, own)
        if len(own) <= 30 or name in pricing.tariff.bands
        else (f"{name}, largest levels", own.nlargest(25, "exposure"))
        for name, own in groups
    ]


def _level_ticks(ax: Axes, levels: pd.Series) -> None:
    """As many level names as can be read. Many bands are marked by their lower edges."""
    is_scale = len(levels) > 12 and levels.iloc[1:-1].str.match(r"-?\d").all()
    step = -(-len(levels) // (9 if is_scale else 25))
    labels = [
        _short(level).split("–")[0] if is_scale else _short(level) for level in levels[::step]
    ]
    crowded = len(labels) * max(map(len, labels)) > 48
    ax.set_xticks(
        range(0, len(levels), step),
        labels,
        rotation=60 * crowded,
        ha="right" if crowded else "center",
        rotation_mode="anchor",
        fontsize=7.5,
    )


@themed
def factors(pricing: Pricing) -> Chart:
    """Each factor's relativities of frequency and severity, raw and as the tariff has them."""
    parts = ["frequency", "severity"][: 1 + bool(pricing.rates.severity)]
    groups = _by_factor(
        pricing, pricing.one_way.merge(pricing.indices[["factor", "level", *parts]])
    )
    shown = list(product(groups[:_MOST_FACTORS], parts))
    figure, axes = panels(len(shown), y="Relativity, log scale", across=2, height=2.7, yscale="log")
    for ax, ((name, rows), part) in zip(axes, shown, strict=True):
        x = np.arange(len(rows))
        fitted = rows[part]
        raw = rows[f"raw_{part}"]
        size = 4 + 50 * np.sqrt(rows["exposure"] / rows["exposure"].max())
        ax.scatter(
            x, raw.where(raw > 0), size, RED, alpha=0.45, lw=0, label="Raw, sized by exposure"
        )
        ordered = name in pricing.tariff.bands
        ax.plot(x, fitted, "-" if ordered else "_", color=BLUE, ms=11, mew=2, label="Tariff")
        ax.set(
            title=f"{clip(fmt.words(name), 30)}: {part}",
            ylim=(fitted.min() / 1.7, fitted.max() * 1.7),
        )
        _level_ticks(ax, rows["level"])
    text = (
        "A raw relativity is what a level's own claims suggest, given the other factors. Dots far"
        " from the tariff are cut off."
    )
    return Chart(
        figure,
        _main_part(pricing, parts),
        text + first_of(len(shown) // len(parts), len(groups), "factor"),
    )


def _main_part(pricing: Pricing, parts: list[str]) -> str:
    if len(parts) == 1:
        return f"The frequency varies most with {fmt.words(pricing.influence.idxmax())}"
    rows = pricing.indices
    spreads = []
    for part in parts:
        logs = np.log(rows[part])
        means = (rows["share"] * logs).groupby(rows["factor"]).transform("sum")
        spreads.append(rows["share"] @ (logs - means) ** 2)
    more, less = ("number", "size") if spreads[0] >= spreads[1] else ("size", "number")
    return f"The factors act more on the {more} of claims than on their {less}"


@themed
def pairs(pricing: Pricing) -> Chart | None:
    """The smooth interactions that move the price most; None if there are none."""
    terms = {
        term.name: (i, term) for i, term in enumerate(pricing.rates.portfolio.terms) if term.parts
    }
    if not terms:
        return None
    figure, axes, rest = panels_for(len(terms), "pair", across=2, height=3.6)
    logs = pricing.rates.log_frequency + pricing.rates.log_severity
    for ax, name in zip(
        axes, pricing.influence[list(terms)].sort_values(ascending=False).index, strict=False
    ):
        i, term = terms[name]
        down, across = (pd.Series([_short(label) for label in part.labels]) for part in term.parts)
        grid = np.exp(logs[pricing.rates.portfolio.design.slots(i)]).reshape(len(down), len(across))
        image = ax.imshow(grid, cmap="RdBu_r", norm=LogNorm(0.5, 2), aspect="auto", origin="lower")
        ax.set_yticks(range(len(down)), down, fontsize=7)
        ax.set(xlabel=clip(fmt.words(term.factors[1])), ylabel=clip(fmt.words(term.factors[0])))
        _level_ticks(ax, across)
        ax.grid(False)
    bar = figure.colorbar(image, ax=axes, shrink=0.5, label="Multiplier of the premium")
    bar.ax.minorticks_off()
    bar.set_ticks([0.5, 0.7, 1, 1.4, 2], labels=[fmt.short(x) for x in (0.5, 0.7, 1, 1.4, 2)])
    return Chart(
        figure,
        f"Of the pairs of factors, {fmt.words(pricing.influence[list(terms)].idxmax())} matters "
        f"most",
        "Red cells cost more than their two factors alone would say, and blue ones less." + rest,
    )


@themed
def double_lift(rate_review: Review) -> Chart | None:
    """Which premium follows the claims where the two disagree; None without a review."""
    rows = rate_review.double_lift
    if rows.empty:
        return None
    figure, [ax] = panels(
        1,
        "Tenth of the exposure, from the largest cut to the largest rise",
        "Relative to the average",
        height=2.8,
    )
    ax.bar(rows["tenth"], rows["observed"], color=PALE, label="Observed cost")
    ax.plot(rows["tenth"], rows["new"], "o-", color=BLUE, label="New tariff")
    ax.plot(rows["tenth"], rows["today"], "s--", color=RED, label="Today's premium")
    ax.set_xticks(rows["tenth"])
    misses = {name: (rows[name] - rows["observed"]).abs().mean() for name in ("new", "today")}
    title = (
        f"Where they disagree, the new tariff misses the cost by {fmt.number(misses['new'], 2)} of"
        f" the average, and today's premium by {fmt.number(misses['today'], 2)}"
    )
    return Chart(
        figure, title, f"The line that follows the bars prices better. {rows.caption.note}"
    )


@themed
def spread(pricing: Pricing, title: str = "What moves the price") -> Chart:
    """Every index of the factors that move the price most."""
    factors = list(pricing.tariff.levels)
    order = pricing.influence[factors].sort_values().index[-_MOST_IN_A_BRIEF:]
    rows = pricing.indices[pricing.indices["factor"].isin(order)]
    rows = rows[rows["share"] > 0].reset_index(drop=True)
    figure, [ax] = panels(1, "Index (1 is the average)", height=0.9 + 0.3 * len(order))
    height = order.get_indexer(rows["factor"])
    ax.scatter(rows["index"], height, s=12 + 320 * rows["share"], color=BLUE, alpha=0.55, lw=0)
    for pick, side, shift in (("idxmin", "right", -9), ("idxmax", "left", 9)):
        for i in rows.groupby("factor")["index"].agg(pick):
            place = rows.at[i, "index"], height[i]
            ax.annotate(
                _short(rows.at[i, "level"]),
                place,
                (shift, 0),
                textcoords="offset points",
                ha=side,
                va="center",
                fontsize=8,
            )
    ax.axvline(1, color=GREY, lw=1)
    ax.margins(x=0.2)
    ax.set(xscale="log", ylim=(-0.7, len(order) - 0.3))
    ax.set_yticks(range(len(order)), [clip(fmt.words(name)) for name in order])
    text = (
        "Each dot is a level, sized by its share of the portfolio. Each factor's cheapest and"
        " dearest level is named. The factors at the top move the price most."
    )
    return Chart(figure, title, text + first_of(len(order), len(factors), "factor"))


@themed
def one_way(pricing: Pricing) -> Chart:
    """Exposure, observed and fitted values, and each factor's own effect with its interval."""
    factors = _by_factor(pricing, pricing.one_way)
    figure, axes, rest = panels_for(
        len(factors),
        "factor",
        y=f"{pricing.measure.capitalize()} per year",
        most=_MOST_FACTORS,
        across=2,
        height=3.3,
    )
    for ax, (factor, rows) in zip(axes, factors, strict=False):
        x = np.arange(len(rows))
        top = 1.25 * max(rows["fitted"].max(), rows["alone"].max(), rows["observed"].max())
        ax.bar(
            x, 0.3 * top * rows["exposure"] / rows["exposure"].max(), color=PALE, label="Exposure"
        )
        ax.vlines(
            x, rows["lower"], rows["upper"], color=GREEN, alpha=0.4, lw=4, label="Its interval"
        )
        ax.plot(x, rows["alone"], "_", color=GREEN, ms=9, mew=2, label="Factor alone")
        ax.plot(x, rows["fitted"], "o-", color=BLUE, lw=1, ms=3.5, label="Tariff")
        ax.plot(x, rows["observed"], "x", color=RED, label="Observed")
        _level_ticks(ax, rows["level"])
        ax.set(title=clip(fmt.words(factor)), ylim=(0, top))
        ax.grid(axis="x", visible=False)
    legend(figure, 5)
    text = (
        "Observed and Tariff are averages over the risks in a level, with all their other factors. "
        "Factor alone is the base value times the level's index."
    )
    return Chart(figure, "Observed and fitted, factor by factor", text + rest)


@themed
def lift(held_out: HoldOut) -> Chart | None:
    """Predicted and observed values in tenths of the held-out exposure; None without such rows."""
    rows = held_out.lift
    if rows.empty:
        return None
    dearest = rows["observed"].iloc[-1] / np.average(rows["observed"], weights=rows["exposure"])
    figure, [ax] = panels(
        1,
        "Tenth of the exposure, from the lowest rated to the highest",
        "Per insured year",
        height=2.6,
    )
    ax.bar(rows["tenth"], rows["observed"], color=BLUE, alpha=0.45, label="Observed")
    ax.plot(rows["tenth"], rows["predicted"], "o-", color=RED, label="Predicted")
    ax.set_xticks(rows["tenth"])
    return Chart(
        figure,
        f"On policies kept out of the fit, the dearest tenth had {fmt.number(dearest, 1)} times the"
        " average",
        "A tariff that ranks and prices risks well has bars that climb with the line.",
    )


@checked()
def what_if(pricing: Pricing) -> Any:
    """A menu for each factor, and the quote that they give.

    Parameters
    ----------
    pricing
        From `build_tariff`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> pricing = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).pricing
    >>> mt.what_if(pricing).children[0].description
    'mileage'
    """
    start = base_risk(pricing)
    menus = {
        name: ("menu", list(choices(pricing, name).items()), value) for name, value in start.items()
    }
    return panel(
        lambda *values: [quote(pricing, {"Your risk": dict(zip(start, values, strict=True))})],
        menus,
    )


@themed
def relativities(rows: pd.DataFrame) -> Chart | None:
    """Today's relativities, the proposed ones, and what each level's own claims would give."""
    if rows.empty:
        return None
    gaps = rows["share"] * np.abs(np.log(rows["proposed"] / rows["today"]))
    names = gaps.groupby(rows["factor"], sort=False).sum().nlargest(_MOST_COMPARED).index
    figure, axes = panels(len(names), "", "Relativity", across=2)
    for ax, name in zip(axes, names, strict=True):
        own = rows[rows["factor"] == name]
        own = own.loc[own["share"].nlargest(_MOST_LEVELS).index.sort_values()]
        x = np.arange(len(own))
        # The claims are held against each other through the largest level, as relativities are.
        scale = own["today"] / (own["actual_to_expected"][own["share"].idxmax()] or 1)
        top = 1.6 * own[["today", "proposed"]].max(axis=None)
        lower, upper = (np.minimum(own[end] * scale, top) for end in ("lower", "upper"))
        ax.vlines(x, lower, upper, color=GREY, alpha=0.35, lw=6, label="The level's own claims")
        ax.plot(x, own["today"], "_", color=RED, ms=16, mew=2.5, label="Today")
        ax.plot(x, own["proposed"], "o", color=BLUE, label="Proposed")
        is_crowded = own["level"].str.len().sum() > 40
        ax.set_xticks(x, own["level"].map(_short), rotation=90 * is_crowded)
        ax.set(title=clip(fmt.words(name)), xlim=(-0.6, len(own) - 0.4), ylim=(0, None))
    return Chart(
        figure,
        f"The proposed relativities differ from today's most by {fmt.words(names[0])}",
        f"Each panel has up to {_MOST_LEVELS} levels, the largest. A bar is the interval of actual"
        " over expected cost, applied to today's relativity."
        + first_of(len(names), rows["factor"].nunique(), "factor"),
    )
