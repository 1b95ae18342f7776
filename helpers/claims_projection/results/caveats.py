"""What stands beside the projection: breaks, the statutory trigger, and warnings."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from helpers.claims_projection.method.courses import Course
from helpers.claims_projection.method.last_years import shortfall
from helpers.claims_projection.method.predictive import FEWEST_YEARS
from helpers.claims_projection.method.rusam import trigger_factor
from helpers.claims_projection.method.windows import HEADLINE, Window, history_of
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.study import Study
from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.errors import Aside, Doubt
from helpers.inputs import plausible
from helpers.inputs.rows import with_facts

_STEEP = 0.12
_LARGE = 0.25  # of all claims


def break_table(study: Study, searched: bool) -> Table:
    """The jumps that the latest projection keeps out of its trend."""
    rows = [
        {
            "segment": window.whole.segment,
            "year": item.year,
            "ages": fmt.listing((f"{age:g}" for age in item.ages), 5) or "all",
            "change": item.change,
            "kind": "shock, which fades"
            if (shock := window.forecasts[HEADLINE].shock) and item.year in shock.years
            else "unusual year"
            if not item.lasts
            else "break, as found"
            if searched
            else "break, as stated",
        }
        for window in study.latest
        for item in window.forecasts[HEADLINE].breaks
    ]
    return labelled("breaks", rows)


def trigger_table(study: Study, threshold: float) -> Table:
    """The trigger factor of each segment that has priced claims by age."""
    rows = [
        {
            "segment": s.segment,
            "year": s.years[-1] + 2,
            "factor": (factor := trigger_factor(s)),
            "triggered": abs(factor - 1) > threshold if np.isfinite(factor) else None,
        }
        for s in study.experience.surfaces
        if s.priced is not None
    ]
    return labelled("trigger", rows, threshold=fmt.percent(threshold, 0))


def _growth(window: Window, model: str) -> float:
    """The projected yearly growth after the last observed year."""
    history = history_of(window)
    last = np.exp(history.logs()[:, -1])
    end = window.forecasts[model].values[:, -1]
    ratio = max(history.portfolio @ end, 0) / (history.portfolio @ last)
    return float(ratio ** (1 / (window.years[-1] - history.years[-1])) - 1)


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
            f" {fmt.percent(lacking, 0)} below its course, at nearly all ages, as when claims "
            f"arrive"
            f" late. Give the part that the file holds in last_year_share, or leave the year out"
            f" with exclude_years. If the fall is real, set breaks to [{last}]."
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
        if window.whole.priced is not None and np.isnan(trigger_factor(window.whole)):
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
        if trend is None and not forecast.shock and abs(growth := _growth(window, model)) > _STEEP:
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
