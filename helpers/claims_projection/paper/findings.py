"""What our side of Wolke's exhibits shows, in words to set against his conclusion.

Each takes what its exhibit takes, and is empty if there is nothing to say.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claims_projection.method.fitting import Fit
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import PAPER_MODELS, Window


def _signed(change: float) -> str:
    return fmt.percent(change, signed=True)


def ranking(rows: pd.DataFrame) -> str:
    """Who leads by the sum of `rank`, and where his winner and the classical method come."""
    places = rows.groupby("model")["rank"].sum().rank(method="min").astype(int)
    named = [f"{name} has rank {places[name]}" for name in ("PLAT2", "RUSAM2") if name in places]
    first = f"the first rank goes to {fmt.listing(places.index[places == 1])}"
    return f"In ours, {fmt.listing([first, *named])}, of {len(places)}." if len(places) else ""


def growth(surfaces: Sequence[Surface]) -> str:
    """Of the first surface at equal ages: in its last year, and in his quiet years before it."""
    if not surfaces or len(years := surfaces[0].years) < 5:
        return ""
    level = pd.DataFrame(surfaces[0].values).mean().to_numpy()
    if not (level[[-5, -3, -2, -1]] > 0).all():
        return ""
    return (
        f"In ours, the mean over the ages moves by {_signed(level[-3] / level[-5] - 1)} from"
        f" {years[-5]} to {years[-3]}, and by {_signed(level[-1] / level[-2] - 1)} in {years[-1]}."
    )


def misses(windows: Sequence[Window]) -> str:
    """Over the older half of the ages, where he reads them off."""
    if not windows or (actual := windows[0].actual) is None:
        return ""
    older = (np.arange(len(actual)) >= len(actual) / 2) & (actual > 0)
    found = {
        name: forecast.values[older, -1].sum() / actual[older].sum() - 1
        for name, forecast in windows[0].forecasts.items()
        if name in PAPER_MODELS and older.any()
    }
    if "RUSAM2" not in found:
        return ""
    return (
        f"In ours, over the older half of the ages, the median model misses by"
        f" {_signed(float(np.median(list(found.values()))))}"
        f" and RUSAM2 by {_signed(found['RUSAM2'])}."
    )


def parameters(windows: Sequence[Window], model: str) -> str:
    """How the age pattern follows the claims, how β swings, and where γ peaks."""
    fits = [own.fit for window in windows if (own := window.forecasts.get(model)) and own.fit]
    if not fits:
        return ""
    terms = fits[0].terms()
    found = []
    if "alpha" in terms or "beta" in terms:
        name, symbol = ("alpha", "α") if "alpha" in terms else ("beta", "β")
        least = min(fit.terms()[name].corr(_mean_logs(fit)) for fit in fits)
        found.append(
            f"In ours, the correlation of {symbol} with the log of the {fits[0].surface.measure} by"
            f" age is {fmt.number(least, 2)}{' in the row where it is lowest' * (len(fits) > 1)}."
        )
    if {"alpha", "beta"} <= set(terms) and len(terms["beta"]) >= 6:
        young, _, old = np.array_split(terms["beta"].to_numpy(), 3)
        found.append(
            f"In our first row, β has a spread of {fmt.number(young.std(), 3)} over the youngest"
            f" third of the ages, and of {fmt.number(old.std(), 3)} over the oldest."
        )
    elif "gamma" in terms:
        found.append(
            f"In our first row, γ is highest for those born in {terms['gamma'].idxmax():.0f}, and"
            f" lowest for {terms['gamma'].idxmin():.0f}."
        )
    return " ".join(found)


def _mean_logs(fit: Fit) -> pd.Series:
    return pd.Series(fit.surface.logs().mean(1), fit.surface.ages)


def widest(totals: pd.DataFrame) -> str:
    """The segment whose percentiles, summed over the ages as he does, lie furthest apart."""
    if totals.empty:
        return ""
    summed = totals.groupby("segment").first()
    spreads = (summed["p97_5"] - summed["p2_5"]) / summed["total"]
    return f"In ours, the relative spread is widest for {spreads.idxmax()}."
