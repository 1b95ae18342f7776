"""The charts of the motor tariff workbook."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.plotting import (
    BLUE,
    GREEN,
    GREY,
    PALE,
    RED,
    Chart,
    clip,
    legend,
    panels,
    panels_for,
    themed,
)
from helpers.motor_tariff.results.diagnostics import Diagnostics
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.indices import Pricing
from helpers.numerics import Array

_MOST_FACTORS = 16
_DOTS = 3_000


@themed
def spread(pricing: Pricing) -> Chart:
    """Every index, factor by factor."""
    rows = pricing.indices
    order = pricing.influence.sort_values().index
    figure, [ax] = panels(1, "Index (1 is the average)", height=0.9 + 0.3 * len(order))
    height = order.get_indexer(rows["factor"])
    ax.scatter(rows["index"], height, s=12 + 320 * rows["share"], color=BLUE, alpha=0.55, lw=0)
    for pick, side, shift in (("idxmin", "right", -9), ("idxmax", "left", 9)):
        for i in rows.groupby("factor")["index"].agg(pick):
            place = rows.at[i, "index"], height[i]
            ax.annotate(
                rows.at[i, "level"][:20],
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
    return Chart(figure, "What moves the price", text)


@themed
def one_way(pricing: Pricing) -> Chart:
    """Exposure, observed and fitted values, and each factor's own effect with its interval."""
    factors = list(pricing.one_way.groupby("factor", sort=False))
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
        step = -(-len(x) // 15)
        labels = [
            clip(level.replace(" to under ", "–<").replace(" and over", "+"), 16)
            for level in rows["level"][::step]
        ]
        crowded = len(labels) * max(map(len, labels)) > 36
        ax.set_xticks(
            x[::step],
            labels,
            rotation=45 * crowded,
            ha="right" if crowded else "center",
            rotation_mode="anchor",
            fontsize=8,
        )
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
    figure, [ax] = panels(
        1,
        "Tenth of the exposure, from the lowest rated to the highest",
        "Per insured year",
        height=2.6,
    )
    ax.bar(rows["tenth"], rows["observed"], color=BLUE, alpha=0.45, label="Observed")
    ax.plot(rows["tenth"], rows["predicted"], "o-", color=RED, label="Predicted")
    ax.set_xticks(rows["tenth"])
    legend(figure)
    return Chart(
        figure,
        "Lift on rows kept out of the fit",
        "A tariff that ranks and prices risks well has bars that climb with the line.",
    )


def _cloud(ax: Axes, x: Array, y: Array) -> None:
    """Dots for few rows; for many, shaded squares in which even a single row stays visible."""
    if len(x) <= _DOTS:
        ax.plot(x, y, "o", ms=3, alpha=0.5)
        return
    bins = [((v - v.min()) / (np.ptp(v) or 1) * 79.999).astype(np.int32) for v in (y, x)]
    counts = np.bincount(bins[0] * 80 + bins[1], minlength=6400).reshape(80, 80)
    extent = (x.min(), x.max() + 1e-9, y.min(), y.max() + 1e-9)
    ax.imshow(
        np.ma.masked_equal(counts, 0),
        origin="lower",
        extent=extent,
        aspect="auto",
        cmap="viridis_r",
        norm=LogNorm(0.1),
        interpolation="nearest",
    )


@themed
def residuals(diagnostics: Diagnostics, model: str = "frequency") -> Chart | None:
    """The four diagnostic charts of the paper's figures 2 and 4; None if there is nothing to
    draw.
    """
    rows = diagnostics.residuals.get(model, pd.DataFrame({"cook": []}))
    rows = rows.dropna() if rows["cook"].hasnans else rows
    if rows.empty:
        return None
    figure, axes = panels(4)
    eta, standard = np.log(rows["fitted"].to_numpy()), rows["standardised_deviance"].to_numpy()
    _cloud(axes[0], eta, rows["deviance"].to_numpy())
    axes[0].set(
        title="Residuals against fitted",
        xlabel="Log of the fitted value",
        ylabel="Deviance residual",
    )
    ends = (
        np.unique(np.geomspace(1, len(rows), 400).astype(int)) - 1
    )  # every extreme, fewer between
    ranks = np.union1d(ends, len(rows) - 1 - ends)
    axes[1].plot(special.ndtri((ranks + 0.5) / len(rows)), np.sort(standard)[ranks], "o", ms=2.5)
    axes[1].axline((0, 0), slope=1, color=GREY, lw=1)
    axes[1].set(title="Normal quantiles", xlabel="Normal quantile", ylabel="Standardised residual")
    _cloud(axes[2], eta, np.sqrt(np.abs(standard)))
    axes[2].set(
        title="Scale and location", xlabel="Log of the fitted value", ylabel="Root of its size"
    )
    leverage, pearson = (
        np.log10(rows["leverage"].to_numpy()),
        rows["standardised_pearson"].to_numpy(),
    )
    _cloud(axes[3], leverage, pearson)
    top = np.argpartition(-rows["cook"].to_numpy(), min(5, len(rows) - 1))[:5]
    axes[3].plot(leverage[top], pearson[top], "o", mfc="none", color=RED, ms=8)
    axes[3].set(
        title="Residuals against leverage",
        xlabel="Leverage, as a power of ten",
        ylabel="Pearson residual",
    )
    for ax in axes:
        ax.use_sticky_edges = False
        ax.grid(False)
        ax.autoscale()
    text = "Darker squares hold more rows. Rings mark the largest Cook's distances."
    if model == "frequency":
        text += " Bands and a bent quantile line come from counts of 0, 1 and 2, and are no fault."
    return Chart(figure, f"Diagnostics of the {model} model", text)
