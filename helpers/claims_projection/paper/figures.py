"""The kinds of chart that make up Wolke's figures. Each is None if it has nothing to draw."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.catalog import DATA
from helpers.claims_projection.method.fitting import Fit
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import PAPER_MODELS, Window
from helpers.old_frame.charts import panels_for, small_multiples
from helpers.plotting import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Chart,
    clip,
    legend,
    panels,
    plain_ticks,
    themed,
    whole_numbers,
)

_DPI = 110
_AXES = {"a": "age", "b": "age", "k": "year", "g": "birth year"}
_MEANINGS = {
    "a": "α is the age pattern",
    "b": "β is each age's response to time",
    "k": "κ is the effect of the year",
    "g": "γ is the effect of the year of birth",
}
_DISCUSSED = dict(zip(("PLAT2", "RUSAM2", "APC", "PLAT", "CBD"), COLOURS, strict=False))
_SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "kappa 1": "κ¹",
    "kappa 2": "κ²",
    "kappa 3": "κ³",
    "gamma": "γ",
}


def _fit(window: Window, model: str) -> Fit | None:
    return window.forecasts[model].fit if model in window.forecasts else None


def _name(window: Window) -> str:
    return f"{window.whole.segment} {window.first}–{window.last}".removeprefix("all ")


@themed
def life_table() -> Chart:
    """The log of US death rates by age, in the last three years that we have."""
    rows = pd.read_csv(DATA / "us_life_tables.csv").query("year >= 2012")
    figure, [ax] = panels(1, "Age", "Log of the death rate", height=2.5)
    for (year, own), dash in zip(rows.groupby("year"), ("-", "--", ":"), strict=True):
        ax.plot(own["age"], np.log(own[["men", "women"]].mean(axis=1)), dash, lw=1.2, label=year)
    return Chart(
        figure, "By age", "The United States, as the mean of men's and women's rates.", _DPI
    )


@themed
def profiles(windows: Sequence[Window]) -> Chart | None:
    """The log of the values by age, with one curve for each year of the first window."""
    if not windows:
        return None
    surface = windows[0].whole.between(windows[0].first, windows[0].last)
    figure, [ax] = panels(1, "Age", f"Log of {surface.measure}", height=2.5)
    logs = np.log(np.where(surface.values > 0, surface.values, np.nan))
    for year, values, dash in zip(surface.years, logs.T, cycle(("-", "--", ":")), strict=False):
        ax.plot(surface.ages, values, dash, lw=1.2, label=str(year))
    ax.set_title(clip(surface.segment))
    legend(figure, 6)
    return Chart(figure, "By age", "The natural logarithm, with one curve for each year.", _DPI)


@themed
def surface_plots(surfaces: Sequence[Surface]) -> Chart | None:
    """The age-year surface in three dimensions."""
    if not surfaces:
        return None
    figure, axes, rest = panels_for(len(surfaces), "segment", projection="3d", height=2.9)
    ax: Any
    for ax, surface in zip(axes, surfaces, strict=False):
        ax.plot_surface(
            *np.meshgrid(surface.ages, surface.years, indexing="ij"), surface.values, cmap="viridis"
        )
        years = surface.years[:: -(-len(surface.years) // 8)]
        ax.set(title=clip(surface.segment, 26), xlabel="Age", yticks=years, yticklabels=years)
        plain_ticks(ax.zaxis)
        ax.view_init(22, -125)
        ax.set_box_aspect(None, zoom=0.85) if len(axes) > 1 else ax.set_box_aspect(
            (8, 8, 3.6), zoom=1.25
        )
        ax.tick_params(labelsize=7, pad=0)
    return Chart(
        figure,
        "The age-year surface",
        f"The height is the {surfaces[0].measure} by age and year." + rest,
        _DPI,
    )


@themed
def parameter_rows(windows: Sequence[Window], model: str) -> Chart | None:
    """One row of panels for each window, and one column for each term of the model."""
    fits = [(window, fit) for window in windows if (fit := _fit(window, model))]
    if not fits:
        return None
    terms = [fit.terms() for _, fit in fits]
    figure, axes = small_multiples(
        len(fits), len(terms[0]), 1.45 if len(fits) > 1 else 2, left=0.12
    )
    for row, (window, _), own in zip(axes, fits, terms, strict=True):
        row[0].set_ylabel(clip(_name(window), 14), fontsize=8)
        for ax, (key, values) in zip(row, own.items(), strict=True):
            ax.plot(
                values.index,
                values.to_numpy(),
                marker="o" if len(values) < 12 else None,
                ms=3,
                lw=1.1,
            )
            ax.set_title(f"{_SYMBOLS.get(key, key)} by {_AXES[key[0]]}", fontsize=8.5, y=1, pad=3)
            whole_numbers(ax.xaxis, 3)
            if key[0] == "k":
                ax.set_xticks(values.index[[0, -1]])
    text = fmt.listing(dict.fromkeys(_MEANINGS[key[0]] for key in terms[0])) + "."
    if flags := {fit.flag for _, fit in fits} - {""}:
        text += f" Here {model} {fmt.listing(sorted(flags))}, so other values may fit as well."
    return Chart(figure, f"The parameters of {model}", text, _DPI)


@themed
def residual_maps(pairs: Sequence[tuple[Window, str]], across: int) -> Chart | None:
    """A heat map of scaled residuals for each window and model."""
    fits = [(window, model, fit) for window, model in pairs if (fit := _fit(window, model))]
    if not fits:
        return None
    figure, axes = small_multiples(-(-len(fits) // across), across, 1.1, right=0.9)
    for ax in axes.flat[len(fits) :]:
        ax.set_axis_off()
    for ax, (window, model, fit) in zip(axes.flat, fits, strict=False):
        grid = fit.residuals()
        ax.grid(False)
        image = ax.pcolormesh(
            grid.index, grid.columns, grid.T, cmap="RdBu_r", vmin=-3, vmax=3, shading="nearest"
        )
        ax.set_title(
            f"{model}, {clip(window.whole.segment, 22)}".removesuffix(", all"),
            fontsize=8.5,
            y=1,
            pad=3,
        )
        whole_numbers(ax.yaxis, 3)
    for ax in axes[-1]:
        ax.set_xlabel("Age", fontsize=8, labelpad=0)
    scale = figure.add_axes((0.925, 0.3, 0.012, 0.4))
    figure.colorbar(image, scale, ticks=[-3, 0, 3]).set_label("Scaled residual", fontsize=8)
    text = (
        "The years run upwards. Stripes and patches show what a model misses; a blank map is an"
        " exact fit."
    )
    return Chart(figure, "Residuals", text, _DPI)


@themed
def backtest(windows: Sequence[Window]) -> Chart | None:
    """The first window's projections against what happened: values left, misses right."""
    if not windows or (actual := windows[0].actual) is None:
        return None
    window = windows[0]
    ages = windows[0].whole.ages
    figure, (left, right) = panels(2, "Age")
    left.plot(ages, actual, "o", color="black", ms=2.5, label="Actual", zorder=3)
    left.set(
        title=f"{clip(window.whole.segment, 26)} {window.years[-1]}",
        ylabel=fmt.sentence(window.whole.measure),
        ylim=(0, 1.3 * np.nanmax(actual)),
    )
    for name in filter(window.forecasts.__contains__, PAPER_MODELS):
        values = np.minimum(window.forecasts[name].values[:, -1], 1e12)
        style: dict[str, Any] = {"color": GREY, "lw": 0.5, "label": "The other models", "zorder": 1}
        if name in _DISCUSSED:
            style = {"color": _DISCUSSED[name], "lw": 1.2, "label": name}
        left.plot(ages, values, **style)
        right.plot(ages, 100 * (values / np.where(actual > 0, actual, np.nan) - 1), **style)
    reach = min(40, max(map(abs, right.get_ylim())))
    right.set(title="Miss in %", ylim=(-reach, reach))
    legend(figure, 7)
    return Chart(
        figure,
        "Projected against actual",
        f"Fitted to {window.first} to {window.last}. Misses beyond 40 % are cut off.",
        _DPI,
    )


@themed
def fan_charts(percentiles: pd.DataFrame, measure: str) -> Chart | None:
    """The percentiles of a bootstrap by age, with a panel for each segment."""
    if percentiles.empty:
        return None
    groups = list(percentiles.groupby("segment", sort=False))
    figure, axes = panels(len(groups), "Age", fmt.sentence(measure), height=2.6)
    for ax, (segment, rows) in zip(axes, groups, strict=True):
        for lower, upper in (("p2_5", "p97_5"), ("p10", "p90"), ("p25", "p75")):
            ax.fill_between(rows["age"], rows[lower], rows[upper], color=BLUE, alpha=0.22, lw=0)
        ax.plot(rows["age"], rows["value"], color=RED, lw=0.9)
        ax.set(title=f"{clip(segment, 26)} {rows['year'].iloc[0]}", ylim=(0, None))
        ax.locator_params(nbins=6)
    return Chart(
        figure,
        "Fan chart",
        f"The projection of {percentiles['model'].iloc[0]} by age, with the 50, 80 and 95 %"
        " intervals of his semiparametric bootstrap."
        + " It stands in for PLAT2, which was not fitted."
        * (percentiles["model"].iloc[0] != "PLAT2"),
        _DPI,
    )
