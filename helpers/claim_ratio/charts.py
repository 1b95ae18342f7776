"""The charts of the claim ratio workbook."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from helpers.claim_ratio.results.pairs import Pairs
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.claim_ratio.results.robustness import TESTS, Sensitivity
from helpers.display import formatting as fmt
from helpers.display.plotting import (
    BLUE,
    GREY,
    RED,
    Chart,
    clip,
    first_of,
    legend,
    panels,
    panels_for,
    themed,
)


@themed
def by_age(fit: RatioFit) -> Chart:
    """The ratio at each age with its interval, against the one ratio."""
    groups = list(
        zip(fit.by_age.groupby("comparison", sort=False), fit.headline.itertuples(), strict=True)
    )
    figure, axes, rest = panels_for(len(groups), "group", "Age", "Ratio, log scale", yscale="log")
    for ax, ((name, rows), one) in zip(axes, groups, strict=False):
        ax.vlines(rows["age"], rows["lower"], rows["upper"], color=RED, alpha=0.35)
        shown = rows["ratio"].where(rows["ratio"] > 0)
        ax.plot(
            rows["age"],
            shown,
            "o",
            color=RED,
            label=f"One age, with {fmt.confidence(fit.alpha)} interval",
        )
        ax.axhline(one.ratio, color=BLUE, label="All ages")
        ax.axhline(
            fit.null_ratio, ls="--", color=GREY, label=f"Ratio of {fmt.short(fit.null_ratio)}"
        )
        ends = [*shown.dropna(), one.ratio, fit.null_ratio]
        ax.set(
            title=f"{clip(name)}: ratio {fmt.number(one.ratio, 2)}".removeprefix("all: "),
            ylim=(min(ends) / 1.3, max(ends) * 1.3),
        )
    legend(figure)
    return Chart(
        figure,
        "The ratio by age",
        "If one ratio holds, the dots scatter round the solid line with no pattern." + rest,
    )


@themed
def lines(fit: RatioFit, names: tuple[str, str] = ("base", "other")) -> Chart:
    """One level against the other, with the fitted line and its interval."""
    groups = list(zip(fit.lines(), fit.through_origin.itertuples(), strict=True))
    figure, axes, rest = panels_for(
        len(groups),
        "group",
        f"Claims per head, {clip(names[0])}",
        f"Claims per head, {clip(names[1])}",
    )
    for ax, ((group, _, line), row) in zip(axes, groups, strict=False):
        x = np.array([0, 1.05 * line.base.max()])
        if row.interval == "bounded":
            ax.fill_between(
                x,
                row.lower * x,
                row.upper * x,
                color=BLUE,
                alpha=0.15,
                lw=0,
                label=f"{fmt.confidence(fit.alpha)} interval",
            )
        ax.plot(x, row.ratio * x, color=BLUE, label="The paper's estimate")
        ax.plot(
            x, fit.null_ratio * x, "--", color=GREY, label=f"Ratio of {fmt.short(fit.null_ratio)}"
        )
        ax.plot(line.base, line.other, "o", color=RED, label="One age")
        ax.set(title=f"{clip(group)}: ratio {fmt.number(row.ratio, 2)}", xlim=x, ylim=(0, None))
    legend(figure)
    text = "Each dot is one age. The slope of the solid line is the paper's estimate of the ratio."
    return Chart(figure, "The two tariff levels against each other", text + rest)


@themed
def profiles(pairs: Pairs) -> Chart:
    """Both levels' profiles by age."""
    groups = list(pairs.per_capita.groupby("comparison"))
    figure, axes, rest = panels_for(
        len(groups), "group", pairs.per_capita.caption.columns["age"][0], "Profile", height=2.6
    )
    for ax, (group, rows) in zip(axes, groups, strict=False):
        ax.plot(rows["age"], rows["base_profile"], "o-", label=pairs.names[0])
        ax.plot(rows["age"], rows["other_profile"], "s--", label=pairs.names[1])
        ax.set_title(clip(group))
    legend(figure)
    text = (
        "If one ratio holds at all ages, the two curves differ only by chance."
        f" {pairs.per_capita.caption.note}"
    )
    return Chart(figure, "Profiles by age", text + rest)


@themed
def stability(result: Sensitivity) -> Chart:
    """The ratio under other variance ratios, and without each age."""
    figure, (left, right) = panels(2, y="Ratio", height=2.8)
    right.sharey(left)
    for ax, rows, x in (
        (left, result.by_variance_ratio, "variance_ratio"),
        (right, result.without_each_age, "age"),
    ):
        for (group, part), marker in zip(rows.groupby("comparison"), "os^Dv<", strict=False):
            ax.plot(part[x], part["ratio"], marker=marker, label=group)
    left.set(xscale="log", xlabel="Assumed variance ratio")
    right.set(xlabel="Age left out")
    legend(figure)
    text = (
        "Flat lines mean that the ratio rests neither on the assumed variance ratio nor on one age."
    )
    total = result.by_variance_ratio["comparison"].nunique()
    return Chart(
        figure, "How stable is the ratio?", text + first_of(len(left.lines), total, "group")
    )


@themed
def power(simulation: pd.DataFrame) -> Chart:
    """The share of simulated data sets in which each test rejects."""
    groups = list(simulation.groupby("comparison"))
    figure, axes, rest = panels_for(len(groups), "group", "True ratio", "Rejected", height=2.6)
    for ax, (group, rows) in zip(axes, groups, strict=False):
        for (test, name), style in zip(TESTS.items(), ("o-", "s--", "^:"), strict=True):
            ax.plot(rows["true_ratio"], rows[test], style, label=name)
        ax.set_title(clip(group))
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    legend(figure)
    text = (
        "The share of simulated data sets in which each test rejects. A steeper valley detects"
        " smaller differences."
    )
    return Chart(figure, "Size and power of the tests (simulated)", text + rest)
