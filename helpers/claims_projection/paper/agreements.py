"""Whether the workbook's data bear out what Wolke concludes from his exhibits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from helpers.claims_projection.method.courses import bands_of
from helpers.claims_projection.method.fitting import Fit
from helpers.claims_projection.method.specification import MODELS
from helpers.claims_projection.method.windows import PAPER_MODELS, STANDARD, Window
from helpers.claims_projection.results.reliability import SUMMED
from helpers.display import formatting as fmt
from helpers.display.exhibits import Agreement
from helpers.numerics import Array

_ALIKE = 0.95  # the correlation from which two curves have one shape


def _fits(windows: Sequence[Window], model: str) -> list[Fit]:
    return [fit for w in windows if model in w.forecasts and (fit := w.forecasts[model].fit)]


def _correlation(first: Array, second: Array) -> float:
    varies = np.ptp(first) > 0 and np.ptp(second) > 0 and len(first) == len(second)
    return float(np.corrcoef(first, second)[0, 1]) if varies else 0.0


def _profile(window: Window) -> Array:
    return window.whole.between(window.first, window.last).filled().mean(1)


def rises_with_age(windows: Sequence[Window]) -> Agreement:
    """Each third of the ages costs more than the one before."""
    for window in windows:
        thirds = [_profile(window)[band].mean() for band in bands_of(window.whole)]
        listed = fmt.listing(map(fmt.number, thirds))
        return thirds == sorted(thirds), f"the thirds of the ages average {listed}"
    return None


def falls_when_old(windows: Sequence[Window]) -> Agreement:
    """The peak lies among the older ages, but before the last."""
    for window in windows:
        ages = window.whole.ages
        peak = _profile(window).argmax()
        return len(ages) / 2 < peak < len(ages) - 1, f"the peak is at age {ages[peak]:g}"
    return None


def mirrors_the_ages(
    windows: Sequence[Window], model: str, term: str, does: bool = True
) -> Agreement:
    """A term by age has the shape of the log claims; or, unless it `does`, another."""
    fits = _fits(windows, model)
    if not fits:
        return None
    least = min(_correlation(f.terms()[term].to_numpy(), f.surface.logs().mean(1)) for f in fits)
    return (least > _ALIKE) == does, (
        f"its correlation with the log claims is {fmt.number(least, 2)} at the lowest"
    )


def is_the_level(windows: Sequence[Window], model: str) -> Agreement:
    """The first period index lies near the mean of the logs."""
    fits = _fits(windows, model)
    if not fits:
        return None
    gap = max(abs(f.terms()["kappa 1"].mean() - f.surface.logs().mean()) for f in fits)
    return gap < 0.25, f"κ¹ lies within {fmt.number(gap, 2)} of the mean log claim"


def _young_over_rest(values: Array) -> float:
    third = max(len(values) // 3, 1)
    return values[:third].mean() / max(values[third:].mean(), 1e-300)


def wild_when_young(windows: Sequence[Window], model: str) -> Agreement:
    """Beta jumps more from age to age in the youngest third."""
    fits = _fits(windows, model)
    if not fits:
        return None
    ratio = np.median([_young_over_rest(np.abs(np.diff(f.terms()["beta"]))) for f in fits])
    return ratio > 1, f"β jumps {fmt.number(ratio, 1)} times as much among the young as later"


def noisy_when_young(windows: Sequence[Window]) -> Agreement:
    """The yearly steps scatter more in the youngest third."""
    for window in windows:
        ratio = _young_over_rest(np.abs(np.diff(window.whole.logs())).mean(1))
        return ratio > 1, f"the young move {fmt.number(ratio, 1)} times as much as the others"
    return None


def speeds_up(windows: Sequence[Window]) -> Agreement:
    """The level grew faster after the window than within it."""
    for window in (window for window in windows if window.actual is not None):
        whole = window.whole.between(window.first, window.years[-1])
        if not {window.first, window.last, window.years[-1]} <= set(whole.years):
            continue
        level = pd.Series(np.log(whole.portfolio @ np.exp(whole.logs())), whole.years)
        within, after = (
            (level[last] - level[first]) / (last - first)
            for first, last in ((window.first, window.last), (window.last, window.years[-1]))
        )
        return after > within, (
            f"the yearly growth is {fmt.percent(np.expm1(within))} up to {window.last} and"
            f" {fmt.percent(np.expm1(after))} after it"
        )
    return None


def keeps_its_pattern(windows: Sequence[Window]) -> Agreement:
    """LC's alpha has one shape in every window."""
    curves = [fit.terms()["alpha"].to_numpy() for fit in _fits(windows, "LC")]
    if len(curves) < 2:
        return None
    least = min(_correlation(first, second) for first, second in pairwise(curves))
    return (
        least > _ALIKE,
        f"α in one window has a correlation of {fmt.number(least, 2)} or more with the next",
    )


def _deviances(windows: Sequence[Window]) -> pd.Series:
    fits = {model: _fits(windows, model) for model in MODELS}
    return pd.Series(
        {m: sum(f.deviance for f in own) for m, own in fits.items() if own}, dtype=float
    )


def closest_and_furthest(windows: Sequence[Window]) -> Agreement:
    """RH fits best, and CBD worst."""
    found = _deviances(windows)
    if not {"RH", "CBD"} <= set(found.index):
        return None
    ends = found.idxmin(), found.idxmax()
    return ends == ("RH", "CBD"), f"{ends[0]} has the smallest residuals and {ends[1]} the largest"


def closer_than_cbd(windows: Sequence[Window]) -> Agreement:
    """The four models of figure 27 leave less than CBD does."""
    found = _deviances(windows)
    others = found.filter(list(MODELS)[4:])
    if others.empty or not found.get("CBD"):
        return None
    share = others.max() / found["CBD"]
    return share < 0.5, f"they leave at most {fmt.percent(share, 0)} of CBD's deviance"


def same_residuals(spans: Sequence[Sequence[Window]]) -> Agreement:
    """The ages with large residuals under APC are the same from one window to the next."""
    sizes = [[f.residuals().abs().mean(axis=1).to_numpy() for f in _fits(w, "APC")] for w in spans]
    found = [_correlation(first, second) for own in sizes for first, second in pairwise(own)]
    if not found:
        return None
    return np.mean(found) > 0.5, (
        f"their sizes by age have a correlation of {fmt.number(np.mean(found), 2)} between windows"
    )


def cbd_misses_most(windows: Sequence[Window]) -> Agreement:
    """Of the paper's models, CBD's projection is furthest off."""
    for window in (w for w in windows if w.actual is not None and "CBD" in w.forecasts):
        misses = {
            name: np.nanmean(np.abs(forecast.values[:, -1] - window.actual))
            for name, forecast in window.forecasts.items()
            if name in PAPER_MODELS
        }
        worst = max(misses, key=misses.__getitem__)
        return worst == "CBD", f"{worst} misses most"
    return None


def wider_when_old(percentiles: pd.DataFrame) -> Agreement:
    """In money, the bands are wider in the older half of the ages."""
    if percentiles.empty:
        return None
    widths = percentiles["p97_5"] - percentiles["p2_5"]
    is_old = percentiles["age"] > percentiles["age"].median()
    ratio = widths[is_old].mean() / max(widths[~is_old].mean(), 1e-300)
    return ratio > 1, f"the bands are {fmt.number(ratio, 1)} times as wide in the older half"


def widest_for(totals: pd.DataFrame, segment: str | None) -> Agreement:
    """Relative to the projection, this segment's intervals are the widest."""
    if totals.empty or segment is None:
        return None
    rows = totals[totals["percentiles"] == SUMMED].set_index("segment")
    widest = (rows["p97_5_change"] - rows["p2_5_change"]).idxmax()
    return widest == segment, f"they are widest for {widest}"


def leads(ranks: pd.Series, favourites: Sequence[str]) -> Agreement:
    """One of his favourites ranks first; and, if the classical method is there, above it."""
    if not set(favourites) <= set(ranks.index):
        return None
    named = dict.fromkeys([ranks.idxmin(), *favourites, *ranks.index.intersection([STANDARD])])
    places = fmt.listing(f"{name} {ranks[name]}" for name in named)
    return ranks[list(favourites)].min() == 1, f"of {len(ranks)} models, the ranks are {places}"
