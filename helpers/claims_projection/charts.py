"""The charts of the claims projection workbook."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from helpers import formatting as fmt
from helpers.claims_projection.method.courses import bands_of
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import (
    STANDARD,
)
from helpers.claims_projection.outlook import Outlook, by_year, shown
from helpers.claims_projection.reliability import Reliability
from helpers.claims_projection.study import Segments
from helpers.plotting import (
    BLUE,
    GREEN,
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
from helpers.pricing.indication import years_against_price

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


def _history_and_fan(ax: Axes, rows: pd.DataFrame) -> pd.DataFrame:
    """Draws rows by year, and gives the observed ones."""
    past = rows.dropna(subset="observed")
    ahead = rows.iloc[len(past) - 1 :].drop(columns="segment").astype(float)
    ahead.iloc[0] = ahead.iloc[0].fillna(past["observed"].iloc[-1])
    _fan(ax, ahead["year"], ahead)
    ax.plot(past["year"], past["observed"], "o-", color="black", label="Observed")
    return past


@themed
def whole_path(result: Any) -> Chart:
    """The whole portfolio's history and fan, with any priced level and any second reading."""
    whole, outlook, completed = result.whole, result.projected, result.completed
    if not result.pricing.forecast and not completed:
        return years_against_price(result.pricing)
    unit = "" if whole.history.is_mortality else fmt.in_currency()
    scale = 1 if whole.has_level else 100 / whole.latest
    unit = unit if whole.has_level else f", {whole.history.years[-1]} = 100"
    figure, [ax] = panels(1, "Year", _measure(outlook) + unit, height=2.7)
    rows = by_year(whole)
    rows[rows.columns.drop(["segment", "year"])] *= scale
    _history_and_fan(ax, rows)
    if whole.priced:
        ax.axhline(whole.priced, color=RED, ls="--", label="Priced level")
    if completed:
        rows = by_year(completed.whole).iloc[-len(whole.years) - 2 :]
        values = rows["observed"].fillna(rows["value"])
        ax.plot(rows["year"], scale * values, "s:", color=GREEN, label="If the year is incomplete")
    whole_numbers(ax.xaxis, 10)
    legend(figure, 5 if not (completed and whole.priced) else 3)
    return Chart(
        figure,
        result.words("finding")[0],
        "Every year has the same weights by age. Darker bands are more likely.",
    )


@themed
def path(outlook: Outlook) -> Chart:
    """Each segment's history and fan of projections; of many segments, the largest."""
    largest = sorted(outlook.courses, key=lambda course: -course.heads * course.value)
    breaks, summary = outlook.breaks, outlook.summary
    figure, axes, rest = panels_for(len(largest), "segment", "Year", _measure(outlook))
    for ax, course in zip(axes, largest, strict=False):
        segment = course.history.segment
        past = _history_and_fan(ax, by_year(course))
        marked = breaks[(breaks["segment"] == segment) & (breaks["ages"] == "all")]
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
    top = summary.loc[summary["change"].abs().fillna(0).idxmax()]
    subject = f"{fmt.label(top['segment'])} moves most" if len(largest) > 1 else "the change is"
    return Chart(
        figure,
        f"Up to {top['year']}, {subject}: {fmt.percent(top['change'], signed=True)}",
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
    return Chart(
        figure,
        _fans_finding(outlook.by_age),
        "Darker bands are more likely. Dashed lines come from the paper's bootstrap." + rest,
    )


def _fans_finding(by_age: pd.DataFrame) -> str:
    rows = by_age[by_age["year"] == by_age["year"].max()]
    reach = ((rows["upper_95"] - rows["lower_95"]) / rows["value"]).dropna()
    if reach.empty:
        return "Too few years leave the ages without intervals"
    return f"A single age is typically uncertain by {fmt.percent(reach.median() / 2, 0)} either way"


@themed
def against_actual(outlook: Outlook, record: pd.DataFrame) -> Chart | None:
    """The latest backtest: values above, relative errors of all models below. None without one."""
    tested = list(
        {w.whole.segment: w for w in outlook.study.windows if w.actual is not None}.values()
    )
    if not tested:
        return None
    count = min(len(tested), 3)
    figure, axes = panels(2 * count, "Age", across=count)
    for top, bottom, window in zip(axes[:count], axes[count:], tested, strict=False):
        ages = window.whole.ages
        actual = np.asarray(window.actual)
        top.plot(ages, actual, "o", color="black", ms=2.5, label="Actual")
        for name, forecast in window.forecasts.items():
            colour = BLUE if name == outlook.model else RED if name == STANDARD else None
            miss = 100 * (forecast.values[:, -1] / np.where(actual > 0, actual, np.nan) - 1)
            if colour:
                top.plot(ages, forecast.values[:, -1], color=colour, lw=1.2, label=shown(name))
                bottom.plot(ages, miss, color=colour, lw=1.2, zorder=3)
            elif not forecast.flag:
                bottom.plot(ages, miss, color=GREY, lw=0.6, alpha=0.4, label="Other models")
        reach = min(50, max(map(abs, bottom.get_ylim())))
        bottom.set_ylim(-reach, reach)
        top.set_title(f"{_title(window.whole.segment)} {window.years[-1]}".strip())
    axes[0].set_ylabel(_measure(outlook))
    axes[count].set_ylabel("Miss in %")
    text = (
        "What the models projected for the latest tested year, and by how much they missed. Misses"
        " beyond 50 % are cut off."
    )
    title = "The latest test on the past"
    for row in record.itertuples():
        title = (
            f"Over all tests the projection missed by {fmt.percent(row.error)}, and the classical"
            f" method by {fmt.percent(row.classical_error)}"
        )
    return Chart(figure, title, text + first_of(count, len(tested), "segment"))


@themed
def by_age(experience: Segments) -> Chart:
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
    return Chart(
        figure,
        _steepness(surfaces[0]),
        "One line per year, from light for the first to dark for the last." + rest,
    )


def _steepness(surface: Surface) -> str:
    young, *_, old = (surface.filled()[band].mean() for band in bands_of(surface))
    where = "" if surface.segment == "all" else f" in {fmt.label(surface.segment)}"
    if not young > 0:
        return f"Only the older ages have any claims{where}"
    times = fmt.number(old / young, 1)
    return f"The oldest third of the ages stands at {times} times the youngest{where}"


CHARTS = {
    "advice": whole_path,
    "path": lambda r: path(r.projected) if len(r.courses) > 1 else None,
    "by_age": lambda r: by_age(r.experience),
    "against_actual": lambda r: against_actual(r.tested, r.against_classical),
    "fans": lambda r: fans(r.projected, r.reliability),
}
