"""The projection for management: one model, its intervals, the review and its caveats."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import formatting as fmt
from helpers.claims_projection.method.classical import trigger_factor
from helpers.claims_projection.method.courses import Course, whole_portfolio
from helpers.claims_projection.method.headline import with_headline
from helpers.claims_projection.method.history import Restated, shock_of, shortfall
from helpers.claims_projection.method.predictive import FEWEST_YEARS, history_of
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import (
    ENDLESS,
    HEADLINE,
    STANDARD,
    Window,
    against_standard,
    backtest_errors,
)
from helpers.claims_projection.results import labelled, shown
from helpers.claims_projection.results.study import Study
from helpers.errors import Aside, Doubt, InputError, require_known, suggest
from helpers.inputs import plausible
from helpers.inputs.dataset import with_facts
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table

LEVELS = (0.5, 0.8, 0.95)
_CHANCES = [0.5 + side * level / 2 for level in LEVELS for side in (-1, 1)]
_BOUNDS = [f"{side}_{round(100 * level)}" for level in LEVELS for side in ("lower", "upper")]
_BREAK_COLUMNS = ["segment", "year", "ages", "change", "kind", "at_all_ages", "lasts", "fades"]

STATUTORY_LIMIT = 0.1  # section 155 (3) of the German VAG
_STEEP = 0.12  # a projected yearly change that is worth a warning
_LARGE = 0.25  # of all claims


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
        trigger=trigger_table(study, courses, threshold, breaks, is_complete=not shortfall),
        stated_breaks=breaks,
        trend=trend,
        portfolio=labelled(
            "whole_portfolio",
            [_summary(whole, alpha) | review_of(whole, threshold) | _unknown(whole)],
            **wording,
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
        require_known(segment, segments, f"Parameter priced: there is no segment '{segment}'.")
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
    return Course(history, window.years, forecast.values, heads, shock_of(forecast), given, seed)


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


def _unknown(whole: Course) -> dict[str, float]:
    """Without exposure, an average over the ages has a change but no meaningful level."""
    return (
        {} if whole.has_level else dict.fromkeys(("last", "value", "lower", "upper", "priced"), nan)
    )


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


def break_table(study: Study, searched: bool) -> Table:
    """The jumps that the latest projection keeps out of its trend."""
    rows = []
    for window in study.latest:
        history = cast(Restated, window.forecasts[HEADLINE]).history
        for item in history.breaks:
            fades = bool(history.shock and item.year in history.shock.years)
            lasting = "break, as found" if searched else "break, as stated"
            rows.append(
                {
                    "segment": window.whole.segment,
                    "year": item.year,
                    "ages": fmt.listing((f"{age:g}" for age in item.ages), 5) or "all",
                    "change": item.change,
                    "kind": "shock, which fades"
                    if fades
                    else lasting
                    if item.lasts
                    else "unusual year",
                    "at_all_ages": not item.ages,
                    "lasts": item.lasts and not fades,
                    "fades": fades,
                }
            )
    return labelled("breaks", rows or pd.DataFrame(columns=_BREAK_COLUMNS))


def trigger_table(
    study: Study,
    courses: Sequence[Course],
    threshold: float,
    breaks: Sequence[int] | None,
    is_complete: bool,
) -> Table:
    """The trigger factor of each segment whose claims have a price.

    The statutory limit may be lowered but not raised. A last year that may be incomplete gets no
    verdict.
    """
    limit = min(threshold, STATUTORY_LIMIT)
    rows = []
    for window, course in zip(study.latest, courses, strict=True):
        if course.priced and not course.history.is_mortality:
            factor = trigger_factor(_at_present_benefits(window, course, breaks or ()))
            verdict = abs(factor - 1) > limit if is_complete and np.isfinite(factor) else None
            head = {"segment": window.whole.segment, "year": window.whole.years[-1] + 2}
            rows.append(head | {"factor": factor, "triggered": verdict})
    return labelled("trigger", rows, threshold=fmt.percent(limit, 0))


def _at_present_benefits(window: Window, course: Course, breaks: Sequence[int]) -> Surface:
    """The claims with today's price by age, and restated as section 15 (2) of the KVAV asks.

    Only a stated break is known to be a change of benefits. One price for all ages takes the
    profile of the last three years.
    """
    surface = window.whole
    values = surface.values.copy()
    for item in cast(Restated, window.forecasts[HEADLINE]).history.breaks:
        if item.year in breaks:
            ages = np.isin(surface.ages, item.ages or surface.ages)
            values[np.ix_(ages, surface.years < item.year)] *= 1 + item.change
    profile = surface.priced
    if profile is None:
        profile = course.history.filled()[:, -3:].mean(1)
    priced = profile * (course.priced or 1) / (course.shares @ profile)
    return replace(surface, values=values, priced=priced)


def _growth(window: Window, model: str) -> float:
    """The projected yearly growth after the last observed year."""
    history = history_of(window)
    last = np.exp(history.logs()[:, -1])
    end = window.forecasts[model].values[:, -1]
    ratio = max(history.portfolio @ end, 0) / (history.portfolio @ last)
    return float(ratio ** (1 / (window.years[-1] - history.years[-1])) - 1)


def as_complete(outlook: Outlook) -> Outlook:
    """Once the user has confirmed a last year that seemed incomplete."""
    trigger = trigger_table(
        outlook.study, outlook.courses, outlook.threshold, outlook.stated_breaks, True
    )
    return replace(outlook, shortfall=0, trigger=trigger)


def missing_share(
    study: Study, courses: Sequence[Course], whole: Course, breaks: Sequence[int] | None
) -> float:
    """What the last year seems to lack: in the whole portfolio, or clearly in a large segment."""
    last = max(window.last for window in study.latest)
    is_explained = breaks is not None and (not breaks or last in breaks)
    if study.experience.is_complete or is_explained or whole.history.years[-1] != last:
        return 0
    amounts = np.array([course.heads * course.past[-1] for course in courses])
    large = [
        c for c, amount in zip(courses, amounts, strict=True) if amount > _LARGE * amounts.sum()
    ]
    strictness = 1 if len(courses) == 1 else 2
    return shortfall(whole.history) or max(
        (shortfall(course.history, strictness) for course in large), default=0
    )


def outlook_doubts(study: Study, courses: Sequence[Course], lacking: float) -> Iterator[str]:
    """What must be settled before the projection is used."""
    if lacking:
        last = max(window.last for window in study.latest)
        yield Doubt(
            f"{study.experience.file}: the year {last} may be incomplete. It lies"
            f" {fmt.percent(lacking, 0)} below its course, at nearly all ages, as when claims"
            " arrive late. Give the part that the file holds in last_year_share, or leave the year"
            f" out with exclude_years. If the fall is real, set breaks to [{last}]."
        )
    file = with_facts(pd.DataFrame(), file=study.experience.file)
    ratios = [course.value / course.priced for course in courses if course.priced]
    if ratios:
        furthest = max(ratios, key=lambda ratio: max(ratio, 1 / max(ratio, 1e-300)))
        yield from plausible.doubts(plausible.PRICED_LEVEL, furthest, file)


def outlook_cautions(study: Study, model: str, trend: float | None) -> Iterator[str]:
    """What limits the projection."""
    for window in study.latest:
        forecast = window.forecasts[model]
        years = len(history_of(window).years)
        if forecast.flag:
            yield f"The chosen model {forecast.flag}. Do not rely on this projection."
        if forecast.depends_on_unit:
            yield (
                "The chosen model's projection, and so its intervals, would change with the"
                " currency unit."
            )
        if not forecast.values.all():
            yield (
                "Some ages are projected as zero, and have no interval. Use wider bands or another"
                " model."
            )
        if trend is not None and model != HEADLINE:
            yield "The parameter trend applies to the default forecaster, not to the chosen model."
        is_priced = window.whole.priced is not None and not window.whole.is_mortality
        if is_priced and np.isnan(trigger_factor(window.whole)):
            yield "The trigger factor needs each of the last three years."
        if (
            window.years[-1] - window.last
            > max(5 * window.whole.step, window.last - window.whole.years[0])
            and trend is None
        ):
            yield "The projection reaches further ahead than the history reaches back."
        ahead = window.years[-1] - window.last
        fitted = study.settings.window * window.whole.step
        if ahead > max(2 * fitted, 5) or (model != HEADLINE and ahead > max(fitted, 4)):
            text = (
                f"The horizon of {ahead} years is long against the window of {fitted} that the"
                f" paper's models are fitted to, so their projections mean little. Lengthen the"
                f" parameter window."
            )
            yield Aside(text) if model == HEADLINE else text
        if (
            trend is None
            and not shock_of(forecast)
            and abs(growth := _growth(window, model)) > _STEEP
        ):
            segment = window.whole.segment
            subject = "The projection" if segment == "all" else f"The projection for {segment}"
            yield (
                f"{subject} carries on a change of {fmt.percent(growth, 0, signed=True)} a"
                " year. If that stems from a one-off change, give its year in the parameter breaks."
            )
        if years < FEWEST_YEARS:
            yield "Two years show no volatility, so there are no intervals."
        elif years < 5:
            yield (
                f"The volatility is estimated from {years} years only, so the intervals are rough."
            )
