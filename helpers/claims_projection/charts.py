"""The charts of the claims projection workbook."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from helpers.claims_projection.method.windows import STANDARD
from helpers.claims_projection.paper.figures import parameter_rows, residual_maps, surface_plots
from helpers.claims_projection.results.experience import Experience
from helpers.claims_projection.results.outlook import Outlook
from helpers.claims_projection.results.reliability import Reliability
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
    whole_numbers,
)

_MOST = 6
_BANDS = {95: 0.13, 80: 0.2, 50: 0.28}


def _title(segment: str) -> str:
    return "" if segment == "all" else clip(segment, 26)


def _measure(outlook: Outlook) -> str:
    return outlook.study.experience.surfaces[0].measure.capitalize()


def _fan(ax: Axes, x: pd.Series, rows: pd.DataFrame) -> None:
    for level, opacity in _BANDS.items():
        ax.fill_between(
            x, rows[f"lower_{level}"], rows[f"upper_{level}"], color=BLUE, alpha=opacity, lw=0
        )
    ax.fill_between([], [], [], color=BLUE, alpha=0.3, lw=0, label="50, 80 and 95 % intervals")
    ax.plot(x, rows["value"], color=BLUE, label="Projection")


@themed
def path(outlook: Outlook) -> Chart:
    """The portfolio's history and its fan of projections."""
    groups = list(outlook.by_year.groupby("segment"))
    figure, axes, rest = panels_for(len(groups), "segment", "Year", _measure(outlook))
    for ax, (segment, rows) in zip(axes, groups, strict=False):
        past = rows.dropna(subset="observed")
        ahead = rows.iloc[len(past) - 1 :].drop(columns="segment").astype(float)
        ahead.iloc[0] = ahead.iloc[0].fillna(past["observed"].iloc[-1])
        _fan(ax, ahead["year"], ahead)
        ax.plot(past["year"], past["observed"], "o-", color="black", label="Observed")
        marked = outlook.breaks[
            (outlook.breaks["segment"] == segment) & (outlook.breaks["ages"] == "all")
        ]
        if len(marked := past[past["year"].isin(marked["year"])]):
            ax.plot(
                marked["year"],
                marked["observed"],
                "o",
                mfc="none",
                color=RED,
                ms=10,
                label="Not in the trend",
            )
        ax.set_title(_title(segment))
        whole_numbers(ax.xaxis)
    legend(figure)
    return Chart(
        figure,
        f"{_measure(outlook)}: history and projection",
        "Every year is weighted with the latest age mix, so the ageing of the portfolio is not in"
        " these lines." + rest,
    )


@themed
def fans(outlook: Outlook, reliability: Reliability) -> Chart:
    """The fan by age in the last projected year, with the 95 % interval of Wolke's bootstrap."""
    groups = list(outlook.by_age.groupby("segment"))
    figure, axes, rest = panels_for(len(groups), "segment", "Age", _measure(outlook))
    for ax, (segment, rows) in zip(axes, groups, strict=False):
        rows = rows[rows["year"] == rows["year"].max()]
        _fan(ax, rows["age"], rows)
        his = reliability.percentiles
        his = his[(his["segment"] == segment) & (his["method"] == "Wolke, semiparametric")]
        for column in ("p2_5", "p97_5") if len(his) else ():
            ax.plot(
                his["age"],
                his[column],
                "--",
                color=RED,
                lw=0.9,
                label=f"Wolke's 95 % interval ({his['model'].iloc[0]})",
            )
        ax.set(title=_title(segment), ylim=(0, None))
    legend(figure)
    return Chart(
        figure,
        f"The projection for {outlook.summary['year'].max()} by age",
        "Darker bands are more likely. Dashed lines come from the paper's bootstrap." + rest,
    )


@themed
def against_actual(outlook: Outlook) -> Chart | None:
    """The latest backtest: values above, relative errors of all models below. None without one."""
    tested = list(
        {w.whole.segment: w for w in outlook.study.windows if w.actual is not None}.values()
    )
    if not tested:
        return None
    count = min(len(tested), 3)
    figure, axes = panels(2 * count, "Age", across=count)
    for top, bottom, window in zip(axes[:count], axes[count:], tested, strict=False):
        ages, actual = window.whole.ages, np.asarray(window.actual)
        top.plot(ages, actual, "o", color="black", ms=2.5, label="Actual")
        for name, forecast in window.forecasts.items():
            colour = BLUE if name == outlook.model else RED if name == STANDARD else None
            miss = 100 * (forecast.values[:, -1] / np.where(actual > 0, actual, np.nan) - 1)
            if colour:
                top.plot(ages, forecast.values[:, -1], color=colour, lw=1.2, label=name)
                bottom.plot(ages, miss, color=colour, lw=1.2, zorder=3)
            elif not forecast.flag:
                bottom.plot(ages, miss, color=GREY, lw=0.6, alpha=0.4, label="Other models")
        reach = min(50, max(map(abs, bottom.get_ylim())))
        bottom.set_ylim(-reach, reach)
        top.set_title(f"{_title(window.whole.segment)} {window.years[-1]}".strip())
    axes[0].set_ylabel(_measure(outlook))
    axes[count].set_ylabel("Miss in %")
    legend(figure)
    text = (
        "What the models projected for the latest tested year, and by how much they missed. Misses"
        " beyond 50 % are cut off."
    )
    return Chart(figure, "Projected against actual", text + first_of(count, len(tested), "segment"))


@themed
def by_age(experience: Experience) -> Chart:
    """Every year's values by age on a log scale."""
    surfaces = experience.surfaces
    figure, axes, rest = panels_for(
        len(surfaces), "segment", "Age", f"{surfaces[0].measure.capitalize()}, log scale"
    )
    for ax, surface in zip(axes, surfaces, strict=False):
        shades = mpl.colormaps["viridis_r"](np.linspace(0.1, 1, len(surface.years)))
        for year, values, shade in zip(surface.years, surface.values.T, shades, strict=True):
            ax.plot(
                surface.ages,
                np.where(values > 0, values, np.nan),
                color=shade,
                lw=0.9,
                label=str(year) if year in surface.years[[0, -1]] else None,
            )
        ax.set(title=_title(surface.segment), yscale="log")
    legend(figure)
    return Chart(
        figure,
        "The data by age",
        "One line per year, from light for the first to dark for the last." + rest,
    )


def surfaces(experience: Experience) -> Chart | None:
    """The age-year surface in three dimensions."""
    return surface_plots(experience.surfaces)


def parameters(outlook: Outlook, model: str | None = None) -> Chart | None:
    """The last window's estimates: of `model`, the outlook's, or the best with a likelihood."""
    names = [model] if model else [outlook.model, *outlook.study.ranking["model"]]
    return next(
        filter(None, (parameter_rows(outlook.study.latest[:_MOST], n) for n in names)), None
    )


def residuals(outlook: Outlook, segment: int = 0) -> Chart | None:
    """Heat maps of every likelihood model's scaled residuals, in one segment's last window."""
    window = outlook.study.latest[segment]
    return residual_maps([(window, name) for name in window.forecasts], 2)
