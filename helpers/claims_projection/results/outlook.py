"""The projection for management: one model, its intervals, the whole portfolio and the review."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers.claims_projection.method.courses import Course, whole_portfolio
from helpers.claims_projection.method.ranking import against_standard, backtest_errors
from helpers.claims_projection.method.windows import (
    ENDLESS,
    HEADLINE,
    STANDARD,
    Window,
    history_of,
    with_headline,
)
from helpers.claims_projection.results import labelled, shown
from helpers.claims_projection.results.caveats import (
    break_table,
    missing_share,
    outlook_cautions,
    outlook_doubts,
    trigger_table,
)
from helpers.claims_projection.results.study import Study
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError, suggest
from helpers.parameters.options import checked

LEVELS = (0.5, 0.8, 0.95)
_CHANCES = [0.5 + side * level / 2 for level in LEVELS for side in (-1, 1)]
_BOUNDS = [f"{side}_{round(100 * level)}" for level in LEVELS for side in ("lower", "upper")]


class Outlook(Result):
    """One model's projection by segment, by year and by age, and for all segments together.

    Parameters
    ----------
    summary, review, by_year, by_age, against_classical, backtest, breaks, trigger, portfolio
        Its tables, which `project` fills in with the other fields.
    shortfall
        The share that the last year seems to lack, unless a parameter has settled that.

    Returns
    -------
    Outlook
        For `check_intervals` and the charts.

    Examples
    --------
    >>> cp.analyse().outlook.summary["segment"].tolist()
    ['dental', 'inpatient', 'outpatient']
    """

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
    portfolio: Table
    courses: list[Course]
    whole: Course
    threshold: float
    shortfall: float


@checked()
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
    """Project on the latest portfolio, by default with the workbook's own forecaster.

    Parameters
    ----------
    study
        From `compare_models`.
    model, priced, threshold, alpha, seed, breaks, trend
        As in `analyse`.

    Returns
    -------
    Outlook
        With the forecaster's record, as far as the study has backtests.

    Examples
    --------
    >>> study = cp.compare_models(cp.build_surfaces(cp.simulate_claims()), ["LC"])
    >>> cp.project(study, trend=0.03).summary["change"].round(4).tolist()
    [0.0609, 0.0609, 0.0609]
    """
    _check(study, priced, breaks)
    study = replace(study, windows=with_headline(study.windows, breaks, trend))
    names = {name.upper(): name for name in study.latest[0].forecasts}
    if model and model.upper() not in names:
        raise InputError(f"Parameter model: '{model}' was not fitted. {suggest(model, names)}")
    model = names[model.upper()] if model else HEADLINE
    courses = [_course(window, model, priced, seed) for window in study.latest]
    whole = whole_portfolio(courses)
    shortfall = missing_share(study, courses, whole, breaks)
    errors = backtest_errors(study.windows).query("ages == 'all'")
    errors["name"] = errors["model"].map(shown)
    record = []
    if len(errors):
        record = [{"model": model} | against_standard(errors, model, len(whole.years), alpha)]
    wording = {
        "measure": whole.history.measure.capitalize(),
        "model": "" if model == HEADLINE else f"under {model}",
        "alpha": alpha,
        "weights": "the latest exposure"
        if whole.history.exposure is not None
        else "weights that stand in for the missing exposure: the more an age jumps, the less",
        "bands": {
            name: "to" if "upper" in name else f"{name[-2:]}\u00a0% from" for name in _BOUNDS[2:]
        },
    }
    cautions = [*outlook_doubts(study, courses, shortfall), *outlook_cautions(study, model, trend)]
    reviews = [review_of(course, threshold) for course in courses]
    return Outlook(
        summary=labelled("outlook", [_summary(course, alpha) for course in courses], **wording),
        review=labelled("review", reviews, threshold=fmt.percent(threshold, 0)),
        by_year=labelled("outlook_by_year", pd.concat(map(by_year, courses)), **wording),
        by_age=labelled(
            "outlook_by_age", pd.concat(a for c in courses for a in _by_age(c)), **wording
        ),
        study=study,
        model=model,
        alpha=alpha,
        seed=seed,
        against_classical=labelled("against_classical", record),
        backtest=labelled("headline_backtest", errors[errors["model"].isin([model, STANDARD])]),
        breaks=break_table(study, breaks is None),
        trigger=trigger_table(study, threshold),
        stated_breaks=breaks,
        trend=trend,
        portfolio=labelled(
            "whole_portfolio", [_summary(whole, alpha) | review_of(whole, threshold)], **wording
        ),
        courses=courses,
        whole=whole,
        threshold=threshold,
        shortfall=shortfall,
        warnings=tuple(dict.fromkeys(cautions)),
    )


def _check(study: Study, priced: Any, breaks: Sequence[int] | None) -> None:
    first = min(window.whole.years[0] for window in study.latest)
    last = max(window.last for window in study.latest)
    for year in (year for year in breaks or () if not first < year <= last):
        raise InputError(
            f"Parameter breaks: {year} is not after {first} and up to {last}. Give the first year"
            " at the new level."
        )
    segments = [window.whole.segment for window in study.latest]
    for segment in priced if isinstance(priced, Mapping) else ():
        if segment not in segments:
            raise InputError(
                f"Parameter priced: there is no segment '{segment}'. {suggest(segment, segments)}"
            )
    if priced and not isinstance(priced, Mapping) and len(segments) > 1:
        raise InputError(
            f'Parameter priced: give one for each segment, as {{"{segments[0]}": {priced:g}}}.'
        )


def _course(window: Window, model: str, priced: Any, seed: int) -> Course:
    history = history_of(window)
    forecast = window.forecasts[model]
    if not np.all(forecast.values < ENDLESS) or np.any(history.portfolio @ forecast.values < 0):
        raise InputError(
            f"Parameter model: {model} has no finite projection above zero for segment"
            f" '{history.segment}'. Choose another, or leave the parameter out."
        )
    given = priced.get(history.segment) if isinstance(priced, Mapping) else priced
    if not given and history.priced is not None:
        given = np.average(history.priced, weights=history.portfolio)
    heads = history.portfolio.sum()
    return Course(history, window.years, forecast.values, heads, forecast.shock, given, seed)


def _summary(course: Course, alpha: float) -> dict[str, Any]:
    lower, upper = course.quantiles([alpha / 2, 1 - alpha / 2])
    return {
        "segment": course.history.segment,
        "year": course.years[-1],
        "last_year": course.history.years[-1],
        "last": course.past[-1],
        "value": course.value,
        "change": course.value / course.latest - 1,
        "lower": lower,
        "upper": upper,
    }


def review_of(course: Course, threshold: float) -> dict[str, Any]:
    """The chances of passing the threshold round the priced level, or else the latest year's."""
    priced = course.priced or course.latest
    return {
        "segment": course.history.segment,
        "basis": "given" if course.priced else f"level of {course.history.years[-1]}",
        "priced": priced,
        "deviation": course.value / priced - 1,
        "threshold": threshold,
        "p_above": 1 - course.chance_below(priced * (1 + threshold)),
        "p_below": course.chance_below(priced * (1 - threshold)),
    }


def by_year(course: Course) -> pd.DataFrame:
    """The observed years, and then the projected ones with their intervals."""
    past = zip(course.history.years, course.past, strict=True)
    rows = [{"year": year, "observed": value} for year, value in past]
    for step, year in enumerate(course.years):
        bounds = zip(_BOUNDS, course.quantiles(_CHANCES, step), strict=True)
        rows.append({"year": year, "value": course.shares @ course.values[:, step]} | dict(bounds))
    return pd.DataFrame({"segment": course.history.segment} | row for row in rows)


def _by_age(course: Course) -> Iterator[pd.DataFrame]:
    for year, values, spread in zip(course.years, course.values.T, course.spreads, strict=True):
        factors = spread.age_factors(_CHANCES) if spread else np.full((len(_CHANCES), 1), nan)
        bounds = np.where(values > 0, values * factors, nan)
        head = {"segment": course.history.segment, "year": year, "age": course.history.ages}
        yield pd.DataFrame(head | {"value": values} | dict(zip(_BOUNDS, bounds, strict=True)))
