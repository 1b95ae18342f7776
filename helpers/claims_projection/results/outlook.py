"""The projection for management: one model, its intervals, portfolio totals and the review."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers.claims_projection.method.predictive import Uncertainty
from helpers.claims_projection.method.ranking import against_standard, backtest_errors
from helpers.claims_projection.method.windows import (
    ENDLESS,
    HEADLINE,
    STANDARD,
    assess,
    history_of,
    with_headline,
)
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.caveats import break_table, outlook_cautions, trigger_table
from helpers.claims_projection.results.study import Study
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError, suggest

LEVELS = (0.5, 0.8, 0.95)
_CHANCES = [0.5 + side * level / 2 for level in LEVELS for side in (-1, 1)]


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
    against_classical: Table
    backtest: Table
    breaks: Table
    trigger: Table
    stated_breaks: Sequence[int] | None
    trend: float | None


@threadpool_limits.wrap(1)
def project(
    study: Study,
    model: str | None = None,
    priced: float | Mapping[str, float] | None = None,
    threshold: float = 0.1,
    alpha: float = 0.05,
    seed: int = 1,
    breaks: Sequence[int] | None = None,
    trend: float | None = None,
) -> Outlook:
    """Project with `model`, by default the headline forecaster, on the latest portfolio."""
    first, last = (f(w.whole.years[i] for w in study.latest) for f, i in ((min, 0), (max, -1)))
    for year in (year for year in breaks or () if not first < year <= last):
        raise InputError(
            f"Parameter breaks: {year} is not after {first} and up to {last}. Give the first year"
            " at the new level."
        )
    study = replace(study, windows=with_headline(study.windows, breaks, trend))
    errors = backtest_errors(study.windows).query("ages == 'all'")
    names = {name.upper(): name for name in study.latest[0].forecasts}
    if model and model.upper() not in names:
        raise InputError(f"Parameter model: '{model}' was not fitted. {suggest(model, names)}")
    model = names[model.upper()] if model else HEADLINE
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
        if not np.all(window.forecasts[model].values < ENDLESS):
            raise InputError(
                f"Parameter model: {model} has no finite projection for segment '{segment}'. Choose"
                " another, or leave the parameter out."
            )
        shares = history.portfolio / history.portfolio.sum()
        past = shares @ history.filled()
        by_year += [
            {"segment": segment, "year": y, "observed": v}
            for y, v in zip(history.years, past, strict=True)
        ]
        for step, year in enumerate(window.years):
            forecast, spread = assess(window, model, seed, step)
            head, average = {"segment": segment, "year": year}, shares @ forecast
            totals = (
                spread.total_factors([*_CHANCES, alpha / 2, 1 - alpha / 2])
                if spread
                else np.full(8, nan)
            )
            factors = spread.age_factors(_CHANCES) if spread else np.full((6, len(forecast)), nan)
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
                "lower": average * totals[-2],
                "upper": average * totals[-1],
            }
        )
        given = priced.get(segment) if isinstance(priced, Mapping) else priced
        given = given or (history.priced is not None and shares @ history.priced)
        review.append(
            {"segment": segment, "basis": "given" if given else f"level of {history.years[-1]}"}
            | _review(average, given or past[-1], threshold, spread)
        )
    measure = study.experience.surfaces[0].measure.capitalize()
    under = "" if model == HEADLINE else f"under {model}"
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
        labelled("outlook", summary, measure=measure, model=under, weights=weights, alpha=alpha),
        labelled("review", review, threshold=fmt.percent(threshold, 0)),
        labelled("outlook_by_year", by_year, measure=measure, bands=bands),
        labelled("outlook_by_age", pd.concat(by_age), measure=measure, model=under, bands=bands),
        study,
        model,
        alpha,
        seed,
        labelled(
            "against_classical",
            [{"model": model} | against_standard(errors, model, len(study.latest[0].years), alpha)]
            if len(errors)
            else [],
        ),
        labelled("headline_backtest", errors[errors["model"].isin([model, STANDARD])]),
        break_table(study, breaks is None),
        trigger_table(study, threshold),
        breaks,
        trend,
        warnings=tuple(dict.fromkeys(outlook_cautions(study, model, trend))),
    )


def _bounds(value: Any, factors: Any) -> dict[str, Any]:
    names = (f"{side}_{round(100 * level)}" for level in LEVELS for side in ("lower", "upper"))
    return {"value": value} | {name: value * f for name, f in zip(names, factors, strict=False)}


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
