"""Figures of many panels, and the chart of an advice."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers.plotting import BLUE, RED, Chart, clip, panels, themed
from helpers.plotting import first_of as first_of


def small_multiples(
    down: int, across: int, height: float, left: float = 0.085, right: float = 0.98
) -> tuple[Figure, Any]:
    """Rows of panels with fixed margins and few ticks, which draw far faster than `panels`."""
    tall = height * down + 0.4
    figure = Figure(figsize=(8, tall))
    margins = {"left": left, "right": right, "top": 1 - 0.28 / tall, "bottom": 0.4 / tall}
    axes = figure.subplots(
        down,
        across,
        squeeze=False,
        gridspec_kw=margins | {"wspace": 0.12 * across, "hspace": 0.55 / (height - 0.5)},
    )
    for ax in axes.flat:
        ax.tick_params(labelsize=7.5, pad=1.5, length=2)
        ax.locator_params(nbins=3)
    return figure, axes


def panels_for(
    total: int, noun: str, x: str = "", y: str = "", *, most: int = 6, **options: Any
) -> tuple[Figure, list[Axes], str]:
    """A panel for each of `total` things up to `most`, and a sentence if some are not drawn."""
    figure, axes = panels(min(total, most), x, y, **options)
    return figure, axes, first_of(len(axes), total, noun)


@themed
def against_today(parts: pd.DataFrame, title: str, unit: str, scale: float = 1) -> Chart:
    """Rows of an advice: what the data say with its interval, beside today's price."""
    figure, [ax] = panels(1, unit, height=0.7 + 0.3 * max(len(parts), 3))
    y = np.arange(len(parts))
    values = scale * parts[["today", "estimate", "lower", "upper"]].astype(float)
    top = 3 * values[["today", "estimate"]].max(axis=None)
    upper = np.fmin(values["upper"], top)
    ax.hlines(y, values["lower"], upper, color=BLUE, alpha=0.35, lw=6, label="Interval")
    ax.plot(values["estimate"], y, "o", color=BLUE, ms=7, label="The data say")
    if values["today"].notna().any():
        ax.plot(values["today"], y, "|", color=RED, ms=15, mew=2.5, label="Today")
    ax.set_yticks(y, [clip(name, 44) for name in parts["part"]])
    ax.set_ylim(len(parts) - 0.4, -0.6)
    return Chart(figure, title, "The bars are the intervals of what the data say.")
