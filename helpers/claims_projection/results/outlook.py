"""The projection for management: one model, its intervals, portfolio totals and the review."""

from collections.abc import Iterator, Mapping
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.claims_projection.method.predictive import FEWEST_YEARS, Uncertainty
from helpers.claims_projection.method.windows import assess, history_of
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.study import Study
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError, suggest

LEVELS = (0.5, 0.8, 0.95)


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
        labelled("outlook", summary, measure=measure, model=model, weights=weights, alpha=alpha),
        labelled("review", review, threshold=fmt.percent(threshold, 0)),
        labelled("outlook_by_year", by_year, measure=measure, bands=bands),
        labelled("outlook_by_age", pd.concat(by_age), measure=measure, model=model, bands=bands),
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
