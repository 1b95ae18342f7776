"""The projection for management: one model, its intervals, portfolio totals and the review."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.claims_projection.backtests import Study
from helpers.claims_projection.intervals import FEWEST_YEARS, HISTORY, Uncertainty, uncertainty
from helpers.claims_projection.surface import Surface
from helpers.claims_projection.windows import Window
from helpers.errors import InputError, suggest
from helpers.tables import Result, Table, table

LEVELS = (0.5, 0.8, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Result):
    """One model's projection by segment, by year and by age."""

    summary: Table
    review: Table
    by_year: Table
    by_age: Table
    study: Study
    model: str
    alpha: float
    seed: int


def history_of(window: Window) -> Surface:
    """What was known at the end of a window."""
    return window.whole.between(min(window.first, window.last - HISTORY + 1), window.last)


def assess(
    window: Window, model: str, seed: int, step: int = -1
) -> tuple[Array, Uncertainty | None]:
    """A model's forecast by age for one projected year, and its uncertainty."""
    forecast = window.forecasts[model].values[:, step]
    usable = np.all((forecast >= 0) & (forecast < 1e100)) and forecast.any()
    return forecast, (
        uncertainty(history_of(window), forecast, window.years[step], seed) if usable else None
    )


def project(
    study: Study,
    model: str | None = None,
    priced: float | Mapping[str, float] | None = None,
    threshold: float = 0.1,
    alpha: float = 0.05,
    seed: int = 1,
) -> Outlook:
    """Project with `model`, by default the recommended one, on the latest portfolio."""
    names = {name.upper(): name for name in study.latest[0].forecasts}
    if model and model.upper() not in names:
        raise InputError(f"Parameter model: '{model}' was not fitted. {suggest(model, names)}")
    model = names[model.upper()] if model else study.recommended
    segments = [window.whole.segment for window in study.latest]
    for segment in priced if isinstance(priced, Mapping) else ():
        if segment not in segments:
            raise InputError(
                f"Parameter priced: there is no segment '{segment}'. {suggest(segment, segments)}"
            )
    if priced and not isinstance(priced, Mapping) and len(segments) > 1:
        raise InputError(
            f"Parameter priced: give one level for each segment, as {{{segments[0]}: {priced:g}}}."
        )
    summary, review, by_year, by_age = [], [], [], []
    for window in study.latest:
        history, segment = history_of(window), window.whole.segment
        shares = history.portfolio / history.portfolio.sum()
        past = shares @ history.filled()
        by_year += [
            {"segment": segment, "year": y, "observed": v}
            for y, v in zip(history.years, past, strict=True)
        ]
        for step, year in enumerate(window.years):
            forecast, spread = assess(window, model, seed, step)
            head, average = {"segment": segment, "year": year}, shares @ forecast
            totals = [
                spread.total_factor(level) if spread else nan for level in (*LEVELS, 1 - alpha)
            ]
            factors = spread.age_factors(LEVELS) if spread else np.full((3, len(forecast)), nan)
            by_year.append(head | _bounds(average, totals))
            by_age.append(
                pd.DataFrame(
                    head
                    | {"age": history.ages}
                    | _bounds(forecast, np.where(forecast > 0, factors, nan))
                )
            )
        summary.append(
            head
            | {
                "last_year": history.years[-1],
                "last": past[-1],
                "value": average,
                "change": average / past[-1] - 1,
                "lower": average / totals[-1],
                "upper": average * totals[-1],
            }
        )
        given = priced.get(segment) if isinstance(priced, Mapping) else priced
        review.append(
            {"segment": segment, "basis": "given" if given else f"level of {history.years[-1]}"}
            | _review(average, given or past[-1], threshold, spread)
        )
    measure = study.experience.surfaces[0].measure.capitalize()
    bands = {
        f"{side}_{round(100 * level)}": f"{fmt.percent(level, 0)} from" if side == "lower" else "to"
        for level in LEVELS[1:]
        for side in ("lower", "upper")
    }
    weights = (
        "the latest exposure"
        if study.experience.surfaces[0].exposure is not None
        else "equal weights, for want of exposure"
    )
    return Outlook(
        table(
            "outlook",
            f"{measure} under {model}",
            summary,
            f"Averages over the ages with {weights}.",
            segment="Segment",
            last="Latest year",
            year=("Projected to", "plain"),
            value="Projection",
            change=("Change", "+%1"),
            lower=f"{fmt.confidence(alpha)} from",
            upper="to",
        ),
        table(
            "review",
            "Against the level priced into the tariff",
            review,
            "Where the parameter priced gives no level, the latest year's stands in.",
            segment="Segment",
            basis="Basis",
            priced="Priced",
            deviation=("Projected deviation", "+%1"),
            p_above=(f"Chance above +{fmt.percent(threshold, 0)}", "%0"),
            p_below=(f"Chance below −{fmt.percent(threshold, 0)}", "%0"),
        ),
        table(
            "outlook_by_year",
            f"{measure} by year, on the latest portfolio",
            by_year,
            segment="Segment",
            year=("Year", "plain"),
            observed="Observed",
            value="Projection",
            **bands,
        ),
        table(
            "outlook_by_age",
            f"{measure} by age under {model}",
            pd.concat(by_age),
            segment="Segment",
            year=("Year", "plain"),
            age=("Age", "plain"),
            value="Projection",
            **bands,
        ),
        study,
        model,
        alpha,
        seed,
        warnings=tuple(dict.fromkeys(_cautions(study, model))),
    )


def _bounds(value: Any, factors: Any) -> dict[str, Any]:
    bounds = {"value": value}
    for level, factor in zip(LEVELS, factors, strict=False):
        bounds |= {
            f"lower_{round(100 * level)}": value / factor,
            f"upper_{round(100 * level)}": value * factor,
        }
    return bounds


def _review(
    average: float, priced: float, threshold: float, spread: Uncertainty | None
) -> dict[str, float]:
    below, not_above = (
        spread.chance_below(np.log(priced * (1 + sign * threshold) / average)) if spread else nan
        for sign in (-1, 1)
    )
    return {
        "priced": priced,
        "deviation": average / priced - 1,
        "threshold": threshold,
        "p_above": 1 - not_above,
        "p_below": below,
    }


def _cautions(study: Study, model: str) -> Iterator[str]:
    for window in study.latest:
        forecast, years = window.forecasts[model], len(history_of(window).years)
        if forecast.flag:
            yield f"The chosen model {model} {forecast.flag}. Do not rely on this projection."
        if forecast.depends_on_unit:
            yield (
                f"The projection of {model}, and so its intervals, would change with the currency"
                " unit."
            )
        if not forecast.values.all():
            yield (
                f"{model} projects zero for some ages, which have no interval. Use wider bands or"
                " another model."
            )
        if years < FEWEST_YEARS:
            yield "Two years show no volatility, so there are no intervals."
        elif years < 5:
            yield (
                f"The volatility is estimated from {years} years only, which makes the intervals"
                " very wide."
            )
