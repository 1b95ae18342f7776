"""The charts of the claim ratio workbook."""

from typing import Any

import numpy as np

from helpers import formatting as fmt
from helpers.inputs.dataset import column_of
from helpers.plotting import BLUE, GREY, RED, Chart, clip, panels_for, themed


@themed
def advice(result: Any) -> Chart:
    """The ratio at each age with its interval, beside today's ratio and the one to charge."""
    groups = list(result.counted.by_age.groupby("comparison", sort=False))
    figure, axes, rest = panels_for(len(groups), "group", "Age", "Ratio, log scale", yscale="log")
    ends: list[float] = []  # of the one scale that all panels share
    for ax, (name, rows) in zip(axes, groups, strict=False):
        level, ages = rows["level"].iloc[0], rows["age"]
        shown = rows["ratio"].where(rows["ratio"] > 0)
        ax.vlines(ages, rows["lower"], rows["upper"], color=RED, alpha=0.35)
        label = f"One age, with {fmt.confidence(result.rules.alpha)} interval"
        ax.plot(ages, shown, "o", color=RED, label=label)
        is_new = result.pricings[level].moves
        ratios = result.prices(rows, is_new)
        ax.step(
            ages, ratios, where="mid", color=BLUE, label="To charge" if is_new else "The data say"
        )
        today = result.today[level].price(rows) if result.today else np.ones(len(rows))
        ax.step(
            ages,
            today,
            "--",
            where="mid",
            color=GREY,
            label="Today" if result.today else "Ratio of 1",
        )
        ax.set_title("" if name == "all" else clip(name))
        ends += [*shown.dropna(), *ratios, *today, *rows[["lower", "upper"]].median().clip(0.2, 5)]
    for ax in axes:
        ax.set_ylim(np.nanmin(ends) / 1.3, np.nanmax(ends) * 1.3)
    text = "Each dot is one age's claims per head over those of the base level."
    return Chart(figure, result.words("finding")[0], text + rest)


@themed
def lines(result: Any) -> Chart:
    """One level against the other, with the paper's line and its interval."""
    pairs, found = result.pairs, result.observed
    names = [f"Claims per head, {clip(column_of(pairs, side))}" for side in ("base", "other")]
    figure, axes, rest = panels_for(len(found.headline), "group", *names)
    for ax, fit in zip(axes, found.through_origin.itertuples(), strict=False):
        rows = pairs[pairs["comparison"] == fit.comparison]
        x = np.array([0, 1.05 * rows["base"].max()])
        if fit.interval == "bounded":
            label = f"{fmt.confidence(result.rules.alpha)} interval"
            ax.fill_between(
                x, fit.lower * x, fit.upper * x, color=BLUE, alpha=0.15, lw=0, label=label
            )
        ax.plot(x, fit.ratio * x, color=BLUE, label="The paper's estimate")
        tested = result.tested[fit.level]
        ax.plot(x, tested * x, "--", color=GREY, label=f"Ratio of {fmt.short(round(tested, 2))}")
        ax.plot(rows["base"], rows["other"], "o", color=RED, label="One age")
        title = f"{clip(fit.comparison)}: ratio {fmt.number(fit.ratio, 2)}"
        ax.set(title=title, xlim=x, ylim=(0, None))
    text = "Each dot is one age. The slope of the solid line is the paper's estimate of the ratio."
    gap = (found.headline["paper_ratio"] / found.headline["ratio"] - 1).abs().max()
    title = "The paper's line gives about the same ratio as ours"
    if gap > result.rules.materiality:
        title = (
            f"The paper's line is up to {fmt.percent(gap, 0)} off our ratio, because it follows the"
            " ages with the highest claims"
        )
    return Chart(figure, title, text + rest)


@themed
def profiles(result: Any) -> Chart:
    """Both levels' profiles by age."""
    pairs = result.pairs
    groups = list(pairs.groupby("comparison"))
    figure, axes, rest = panels_for(len(groups), "group", "Age", "Profile", height=2.6)
    for ax, (name, rows) in zip(axes, groups, strict=False):
        for side, style in (("base", "o-"), ("other", "s--")):
            ax.plot(rows["age"], rows[f"{side}_profile"], style, label=column_of(pairs, side))
        ax.set_title(clip(name))
    text = "If one ratio holds at all ages, the two curves differ only by chance. "
    gap = (pairs["other_profile"] - pairs["base_profile"]).abs().mean()
    title = f"The two profiles by age lie {fmt.number(gap, 2)} apart on average"
    return Chart(figure, title, text + result.per_capita.caption.note + rest)


CHARTS = {"advice": advice, "lines": lines, "profiles": profiles}
