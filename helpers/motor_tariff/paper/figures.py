"""The charts of residuals in Siedlok's figures 1 to 4."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy import special

from helpers.motor_tariff.results.models import Diagnostics
from helpers.numerics import Array
from helpers.plotting import GREY, RED, Chart, panels, themed

_DOTS = 3_000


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
    eta = np.log(rows["fitted"].to_numpy())
    standard = rows["standardised_deviance"].to_numpy()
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
    leverage = np.log10(rows["leverage"].to_numpy())
    pearson = rows["standardised_pearson"].to_numpy()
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


@themed
def scatter(diagnostics: Diagnostics, model: str) -> Chart | None:
    """Deviance residuals against the fitted frequency, or for the severity against the row."""
    if (rows := diagnostics.residuals.get(model)) is None:
        return None
    x, name = (
        (np.log(rows["fitted"].to_numpy()), "Log of the fitted frequency")
        if model == "frequency"
        else (np.arange(len(rows)), "Row with claims")
    )
    figure, [ax] = panels(1, name, "Deviance residual", height=2.8)
    _cloud(ax, x, rows["deviance"].to_numpy())
    ax.axhline(0, color=GREY, ls="--", lw=1)
    ax.grid(False)
    return Chart(
        figure,
        f"Residuals of the {model} model",
        "Darker squares hold more rows." if len(x) > _DOTS else "",
    )
