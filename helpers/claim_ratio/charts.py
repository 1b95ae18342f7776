"""The charts of the claim ratio workbook, and its what-if panel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from helpers import formatting as fmt
from helpers.claim_ratio.results.pairs import Pairs
from helpers.claim_ratio.results.ratio import TESTS, RatioFit, Sensitivity, estimate_ratio
from helpers.numerics import Array
from helpers.old_frame.charts import first_of, panels_for
from helpers.old_frame.decision import Advice
from helpers.old_frame.options import checked
from helpers.panels import panel
from helpers.plotting import BLUE, GREY, RED, Chart, clip, panels, themed


@themed
def by_age(fit: RatioFit, advice: Advice | None = None) -> Chart:
    """The ratio at each age with its interval, against the one ratio or the advised ones."""
    groups = list(
        zip(fit.by_age.groupby("comparison", sort=False), fit.headline.itertuples(), strict=True)
    )
    figure, axes, rest = panels_for(len(groups), "group", "Age", "Ratio, log scale", yscale="log")
    ends: list[float] = []  # of the one scale that all panels share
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
        ratios = _advised(advice.parts, one, rows["age"]) if advice else [one.ratio] * len(rows)
        ax.step(rows["age"], ratios, where="mid", color=BLUE, label="The estimate")
        tested = fit.tested(one.level)
        ax.axhline(tested, ls="--", color=GREY, label=f"Ratio of {fmt.short(tested)}")
        ax.set_title("" if name == "all" else clip(name))
        ends += [*shown.dropna(), *ratios, tested, *rows[["lower", "upper"]].median().clip(0.2, 5)]
    for ax in axes:
        ax.set_ylim(np.nanmin(ends) / 1.3, np.nanmax(ends) * 1.3)
    return Chart(
        figure,
        advice.finding if advice else "The ratio by age",
        "Where the line serves, the dots scatter round it with no pattern." + rest,
    )


def _advised(parts: pd.DataFrame, comparison: Any, ages: pd.Series) -> Array:
    is_its_group = parts["group"].isna() | (parts["group"] == comparison.group)
    own = parts[(parts["level"] == comparison.level) & is_its_group]
    return own["estimate"].to_numpy()[np.searchsorted(own["age"].fillna(-1), ages, "right") - 1]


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
        tested = fit.tested(row.level)
        ax.plot(x, tested * x, "--", color=GREY, label=f"Ratio of {fmt.short(tested)}")
        ax.plot(line.base, line.other, "o", color=RED, label="One age")
        ax.set(title=f"{clip(group)}: ratio {fmt.number(row.ratio, 2)}", xlim=x, ylim=(0, None))
    text = "Each dot is one age. The slope of the solid line is the paper's estimate of the ratio."
    gap = (fit.headline["paper_ratio"] / fit.headline["ratio"] - 1).abs().max()
    title = "The paper's line gives about the ratio to price with"
    if gap > 0.03:
        title = (
            f"The paper's line is up to {fmt.percent(gap, 0)} off the ratio to price with, because"
            " it follows the ages with the highest claims"
        )
    return Chart(figure, title, text + rest)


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
    text = (
        "If one ratio holds at all ages, the two curves differ only by chance."
        f" {pairs.per_capita.caption.note}"
    )
    gap = (pairs.per_capita["other_profile"] - pairs.per_capita["base_profile"]).abs().mean()
    title = f"The two profiles by age lie {fmt.number(gap, 2)} apart on average"
    return Chart(figure, title, text + rest)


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
    text = (
        "Flat lines mean that the ratio rests neither on the assumed variance ratio nor on one age."
    )
    total = result.by_variance_ratio["comparison"].nunique()
    ratios = pd.concat([result.by_variance_ratio, result.without_each_age]).groupby("comparison")
    spread = (ratios["ratio"].max() - ratios["ratio"].min()).max()
    title = f"The paper's estimate stays within a range of {fmt.number(spread, 2)}"
    return Chart(figure, title, text + first_of(len(left.lines), total, "group"))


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
    text = (
        "The share of simulated data sets in which each test rejects. A steeper valley detects"
        " smaller differences."
    )
    means = simulation[["through_origin", "paper"]].mean()
    name = "the paper's test" if means.idxmax() == "paper" else "the test through zero"
    title = f"Of the two exact tests, {name} detects more (simulated)"
    return Chart(figure, title, text + rest)


@checked()
def what_if(fit: RatioFit) -> Any:
    """A slider for the variance ratio.

    Parameters
    ----------
    fit
        From `estimate_ratio`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> cr.what_if(cr.analyse().fit).children[0].description
    'Variance ratio'
    """

    def show(variance_ratio: float) -> list[Any]:
        refit = estimate_ratio(fit.pairs, variance_ratio, fit.null_ratios, fit.alpha)
        return [refit.through_origin, lines(refit)]

    options = [fit.variance_ratio * 2.0**power for power in range(-5, 6)]
    return panel(show, {"Variance ratio": ("slider", options, fit.variance_ratio)})
