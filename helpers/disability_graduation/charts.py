"""The charts of the disability graduation workbook."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers import formatting as fmt
from helpers.disability_graduation.cells import Cells
from helpers.disability_graduation.choice import Graduation
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval
from helpers.plotting import BLUE, COLOURS, GREY, RED, Chart, clip, first_of, legend, panels, themed

_DOTS = 10  # of observed rates beside each curve
_MOST_PANELS = 6
_MOST_LINES = 7
_MOST_CELLS = 30
_RATE = "Cases per 1,000 insured years"
_MARKS = " sD^vo*"
_DASHES = ("-", "--", "-.", ":")


def _curves(
    cells: Cells, most: int = _MOST_PANELS, *, paired: bool = False
) -> tuple[Figure, Iterator[tuple[Axes, int, dict[str, Any]]], str]:
    """One line per level of the factor with most levels, one panel per mix of the others.

    If `paired`, and the last of those has two levels, these share a panel and differ by dashes.
    """
    names = cells.tariff_factors
    shape = cells.shape[:-1] or (1,)
    axis = int(np.argmax(shape))
    others = [i for i in range(len(names)) if i != axis]
    shared = others[-1:] if paired and others and shape[others[-1]] == 2 else []
    curves = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1)
    grid = curves.reshape(-1, 1 + len(shared), shape[axis])  # panels by dashes by colours
    sizes = cells.by_curve(cells.exposure).sum(1)[grid].sum((1, 2))
    grid = grid[np.sort(np.argsort(-sizes, kind="stable")[:most]), :, :_MOST_LINES]
    figure, axes = panels(len(grid), "Age", f"{_RATE}, log scale", across=2)
    labels = cells.labels[names].iloc[:: len(cells.ages)].map(fmt.label).to_numpy()

    def lines() -> Iterator[tuple[Axes, int, dict[str, Any]]]:
        for ax, own in zip(axes, grid, strict=True):
            title = ", ".join(labels[own[0, 0], i] for i in others if i not in shared)
            ax.set(title=clip(title), yscale="log")
            if ax is not axes[0]:
                ax.sharey(axes[0])
            for (side, place), curve in np.ndenumerate(own):
                levels = ", ".join(labels[curve, [axis, *shared]]) if names else ""
                label = f"{fmt.words(names[axis])} {levels}" if names else "all"
                dash = _DASHES[side if shared else place % len(_DASHES)]
                yield ax, int(curve), {"color": COLOURS[place], "ls": dash, "label": label}

    return figure, lines(), first_of(grid.size, curves.size, "curve")


def _raw_interval(cells: Cells, alpha: float) -> tuple[Array, Array]:
    """The raw rates' intervals per mille; NaN without exposure."""
    return exact_interval(
        cells.events, alpha, np.where(cells.observed, cells.exposure, np.nan) / 1000
    )


def _per_mille(cells: Cells, rates: Array) -> Array:
    return cells.by_curve(np.where(rates > 0, 1000 * rates, np.nan))


@themed
def graduated(fit: Graduation, alpha: float = 0.05, in_brief: bool = False) -> Chart:
    """The final table by age, or else cell by cell. A brief has room for the largest cells."""
    cells = fit.cells
    if len(cells.ages) < 2:
        return _cell_by_cell(cells, fit.final.rates, alpha, 12 if in_brief else _MOST_CELLS)
    figure, lines, rest = _curves(cells, 2 if in_brief else _MOST_PANELS)
    rates = _per_mille(cells, fit.final.rates)
    seen = cells.observed_curves
    starts = np.arange(0, len(cells.ages), -(-len(cells.ages) // _DOTS))
    exposure = cells.by_curve(cells.exposure)
    years, cases, ages = (
        np.add.reduceat(values, starts, axis=1)
        for values in (exposure, cells.by_curve(cells.events), exposure * cells.ages)
    )
    for ax, curve, style in lines:
        hit = cases[curve] > 0
        place, rate = ages[curve, hit] / years[curve, hit], cases[curve, hit] / years[curve, hit]
        ax.plot(place, 1000 * rate, "o", color=style["color"], ms=3.5, alpha=0.7)
        ax.plot(
            cells.ages,
            rates[curve],
            **(style if seen[curve] else style | {"alpha": 0.35, "label": None}),
        )
    return Chart(
        figure,
        _finding(cells, fit.final.rates),
        "The rates are those of the years that count. Dots are the observed ones, pooled over"
        " neighbouring ages; none is drawn without a case. "
        + ("Faint curves were never observed. " if not seen.all() else "")
        + ("Levels that share a rate lie on top of each other." if fit.recipe.order else "")
        + rest,
    )


@themed
def against_current(result: Any, most: int = _MOST_PANELS) -> Chart | None:
    """The curves of the table in force beside the new ones; None without such a table or ages."""
    cells, prices = result.cells, result.by_cell
    if not result.today or len(cells.ages) < 2:
        return None
    figure, lines, rest = _curves(cells, most)
    drawn = "new" if result.moves else "estimate"
    today, new = (_per_mille(cells, prices[name].to_numpy()) for name in ("today", drawn))
    for ax, curve, style in lines:
        ax.plot(cells.ages, today[curve], color=style["color"], lw=5, alpha=0.22)
        ax.plot(cells.ages, new[curve], **style)
    whole = result.parts.iloc[0]
    change = fmt.change(whole[drawn] / whole["today"] - 1, "above", "below")
    which = "to charge" if result.moves else "that the data say"
    title = f"On average, the rates {which} lie {change} the table in force"
    return Chart(figure, title, f"Broad pale lines are the table in force.{rest}")


def _finding(cells: Cells, rates: Array) -> str:
    """How the rates change over the ages, on one mix of the tariff cells."""
    if len(cells.ages) < 2:
        known = rates[cells.observed]
        return f"The highest rate is {fmt.number(known.max() / known.min(), 1)} times the lowest"
    by_age = cells.by_curve(cells.exposure).sum(1) @ cells.by_curve(rates)
    ages = cells.bands or [f"{age:g}" for age in cells.ages]
    subject = "On average over the curves, the" if len(cells.observed_curves) > 1 else "The"
    if by_age.max() < 1.05 * by_age.min():
        return f"{subject} rate hardly changes with age"
    return (
        f"{subject} rate at age {ages[by_age.argmax()]} is"
        f" {fmt.number(by_age.max() / by_age.min(), 1)} times that at age {ages[by_age.argmin()]}"
    )


def _cell_by_cell(cells: Cells, final: Array, alpha: float, most: int) -> Chart:
    shown = np.sort(np.argsort(-cells.exposure, kind="stable")[:most])
    raw = cells.events / np.where(cells.observed, cells.exposure, np.nan)
    figure, [ax] = panels(1, _RATE, height=1 + 0.22 * len(shown))
    y = np.arange(len(shown))
    (lower, upper) = _raw_interval(cells, alpha)
    ax.hlines(
        y,
        lower[shown],
        upper[shown],
        color=RED,
        alpha=0.4,
        lw=4,
        label=f"{fmt.confidence(alpha)} interval",
    )
    ax.plot(1000 * raw[shown], y, "x", color=RED, label="Raw rate")
    ax.plot(1000 * final[shown], y, "o", color=BLUE, label="Final rate")
    ax.set_yticks(y, [clip(name, 50) for name in np.array(cells.curve_names)[shown]])
    ax.invert_yaxis()
    return Chart(
        figure,
        _finding(cells, final),
        "A final rate without a raw one belongs to a cell that was never observed."
        + first_of(len(shown), len(cells.events), "cell"),
    )


@themed
def against_raw(fit: Graduation, alpha: float = 0.05, final: bool = False) -> Chart | None:
    """The `final` table, or else smoothed Bailey-Simon, within the raw rates' intervals."""
    cells = fit.cells
    if "bailey_simon_spline" not in fit.results:
        return None
    figure, lines, rest = _curves(cells)
    smooth, rough = (
        _per_mille(cells, fit.results[name].rates)
        for name in (
            ("final", "raw") if final else ("bailey_simon_spline", "bailey_simon_multiplicative")
        )
    )
    lower, upper = map(cells.by_curve, _raw_interval(cells, alpha))
    drawn: dict[Axes, list[tuple[int, str]]] = {}
    for ax, curve, style in lines:
        if np.isfinite(upper[curve]).any():
            # Marks at different ages tell curves apart that lie on top of each other.
            place = COLOURS.index(style["color"])
            style |= {"marker": _MARKS[place], "markevery": (2 * place, 8), "mfc": "white", "ms": 4}
            ax.plot(cells.ages, smooth[curve], lw=1.2, **style)
            drawn.setdefault(ax, []).append((curve, style["color"]))
    for ax, curves in drawn.items():
        ax.plot(cells.ages, rough[curves[0][0]], "x", color=GREY, ms=2.5, mew=0.7)
        for curve, colour in dict([curves[-1], curves[0]]).items():
            ax.fill_between(
                cells.ages,
                np.maximum(lower[curve], smooth[curve] / 5),
                upper[curve],
                color=colour,
                alpha=0.25,
                lw=0.8,
            )
    text = (
        f"Bands are {fmt.confidence(alpha)} intervals of the raw rates for each panel's first and"
        " last curve. Crosses are the first curve before smoothing."
    )
    name = "The final rate" if final else "Bailey-Simon with a spline"
    inside = ((lower <= smooth) & (smooth <= upper))[np.isfinite(upper)].mean()
    title = f"{name} lies within the raw rate's interval in {fmt.percent(inside, 0)} of the cells"
    return Chart(figure, title, text + rest)


@themed
def splines(fit: Graduation) -> Chart | None:
    """The paper's second chart: each curve smoothed on its own."""
    if "spline" not in fit.results:
        return None
    figure, lines, rest = _curves(fit.cells, paired=True)
    rates = _per_mille(fit.cells, fit.results["spline"].rates)
    for ax, curve, style in lines:
        if not np.isnan(rates[curve]).all():
            ax.plot(fit.cells.ages, rates[curve], **style)
    legend(figure, 3)
    return Chart(
        figure,
        "Splines, curve by curve",
        (
            "Each curve follows its own data, so nothing keeps two of them from crossing."
            if len(rates) > 1
            else ""
        )
        + rest,
    )


CHARTS: dict[str, Callable[[Any], Chart | None]] = {
    "advice": lambda r: (
        against_current(r, 2) or graduated(r.fit, r.parameters.alpha, in_brief=True)
    ),
    "against_current": against_current,
    "against_raw": lambda r: against_raw(r.fit, r.parameters.alpha, final=True),
    "splines": lambda r: splines(r.fit),
}
