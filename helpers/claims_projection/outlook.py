"""The projection for management: one model, its intervals, the review and its caveats."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import formatting as fmt
from helpers.claims_projection.method.courses import Course, whole_portfolio
from helpers.claims_projection.method.headline import with_headline
from helpers.claims_projection.method.history import Restated, shock_of, shortfall
from helpers.claims_projection.method.predictive import FEWEST_YEARS, history_of
from helpers.claims_projection.method.windows import (
    ENDLESS,
    HEADLINE,
    STANDARD,
    Window,
    backtest_errors,
)
from helpers.claims_projection.parameters import Parameters
from helpers.claims_projection.study import Study
from helpers.claims_projection.tariff import priced_by_segment
from helpers.errors import Aside, Doubt, InputError, suggest
from helpers.inputs import plausible
from helpers.inputs.dataset import with_facts

LEVELS = (0.5, 0.8, 0.95)
_CHANCES = [0.5 + side * level / 2 for level in LEVELS for side in (-1, 1)]
BOUNDS = [f"{side}_{round(100 * level)}" for level in LEVELS for side in ("lower", "upper")]

_STEEP = 0.12  # a projected yearly change that is worth a warning
_LARGE = 0.25  # of all claims


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """One model's `courses` by segment, and the `whole` of them, under the `given` parameters.

    `shortfall` is the share that the last year seems to lack, unless a parameter has settled that.
    """

    study: Study
    model: str
    given: Parameters
    courses: list[Course]
    whole: Course
    shortfall: float

    def __repr__(self) -> str:
        return f"<Outlook of {shown(self.model)} to {self.whole.years[-1]}>"

    @property
    def summary(self) -> pd.DataFrame:
        """Each segment in the last projected year."""
        return pd.DataFrame(summary_of(course, self.given.alpha) for course in self.courses)

    @property
    def by_age(self) -> pd.DataFrame:
        """Each age in each projected year, with its intervals."""
        parts = []
        for course in self.courses:
            for year, values, spread in zip(
                course.years, course.values.T, course.spreads, strict=True
            ):
                factors = (
                    spread.age_factors(_CHANCES) if spread else np.full((len(_CHANCES), 1), nan)
                )
                bounds = dict(zip(BOUNDS, np.where(values > 0, values * factors, nan), strict=True))
                head = {"segment": course.history.segment, "year": year, "age": course.history.ages}
                parts.append(pd.DataFrame(head | {"value": values} | bounds))
        return pd.concat(parts)

    @property
    def breaks(self) -> pd.DataFrame:
        """The jumps that the latest projection keeps out of its trend."""
        stated, rows = self.given.breaks, []
        lasting = "break, as stated" if isinstance(stated, Mapping) else "break, size estimated"
        for window in self.study.latest:
            history = cast(Restated, window.forecasts[HEADLINE]).history
            for item in history.breaks:
                fades = bool(history.shock and item.year in history.shock.years)
                kind = (
                    ("break, as found" if stated is None else lasting)
                    if item.lasts
                    else "unusual year"
                )
                ages = fmt.listing((f"{age:g}" for age in item.ages), 5) or "all"
                rows.append(
                    (
                        window.whole.segment,
                        item.year,
                        ages,
                        item.change,
                        "shock, which fades" if fades else kind,
                    )
                )
        return pd.DataFrame(rows, columns=["segment", "year", "ages", "change", "kind"])

    @property
    def errors(self) -> pd.DataFrame:
        """Those of the model and of the classical method in the backtests, over all ages."""
        errors = backtest_errors(self.study.windows).query("ages == 'all'")
        errors = errors[errors["model"].isin([self.model, STANDARD])]
        return errors.assign(name=errors["model"].map(shown))


def shown(model: str) -> str:
    """A model as a reader sees it. The tables keep the code of the workbook's own forecaster."""
    return "our forecaster" if model == "HEADLINE" else model


def project(study: Study, model: str | None = None, **parameters: Any) -> Outlook:
    """Project on the latest portfolio, by default with the workbook's own forecaster.

    Parameters
    ----------
    study
        From `compare_models`.
    model, parameters
        As in `analyse`, such as `breaks` and `trend`.

    Returns
    -------
    Outlook
        With `summary`, `by_age` and `breaks`; it goes into `check_intervals`.

    Examples
    --------
    >>> study = cp.compare_models(cp.build_surfaces(cp.simulate_claims()), ["LC"])
    >>> cp.project(study, trend=0.03).summary["change"].round(4).tolist()
    [0.0609, 0.0609, 0.0609]
    """
    return outlook_of(study, Parameters(**Parameters.checked(parameters | {"model": model})))


@threadpool_limits.wrap(1)
def outlook_of(study: Study, given: Parameters) -> Outlook:
    """The same from checked parameters."""
    first = min(window.whole.years[0] for window in study.latest)
    last = max(window.last for window in study.latest)
    for year in (year for year in given.breaks or () if not first < year <= last):
        raise InputError(
            f"Parameter breaks: {year} is not after {first} and up to {last}. Give the first year"
            " at the new level."
        )
    study = replace(study, windows=with_headline(study.windows, given.breaks, given.trend))
    names = {name.upper(): name for name in study.latest[0].forecasts}
    if (wanted := (given.model or HEADLINE).upper()) not in names:
        raise InputError(
            f"Parameter model: '{given.model}' was not fitted. {suggest(wanted, names)}"
        )
    histories = priced_by_segment([history_of(window) for window in study.latest], given.priced)
    courses = []
    for window, (history, priced) in zip(study.latest, histories, strict=True):
        forecast = window.forecasts[names[wanted]]
        if not np.all(forecast.values < ENDLESS) or np.any(history.portfolio @ forecast.values < 0):
            raise InputError(
                f"Parameter model: {names[wanted]} has no finite projection above zero for segment"
                f" '{history.segment}'. Choose another, or leave the parameter out."
            )
        heads, shock = history.portfolio.sum(), shock_of(forecast)
        courses.append(
            Course(history, window.years, forecast.values, heads, shock, priced, given.seed)
        )
    whole = whole_portfolio(courses)
    lacking = 0 if given.data_confirmed else missing_share(study, courses, whole, given.breaks)
    return Outlook(study, names[wanted], given, courses, whole, lacking)


def summary_of(course: Course, alpha: float) -> dict[str, Any]:
    """The last observed and the last projected year, with its interval."""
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
        bounds = zip(BOUNDS, course.quantiles(_CHANCES, step), strict=True)
        rows.append({"year": year, "value": course.shares @ course.values[:, step]} | dict(bounds))
    return pd.DataFrame({"segment": course.history.segment} | row for row in rows)


def _growth(window: Window, model: str) -> float:
    """The projected yearly growth after the last observed year."""
    history = history_of(window)
    last = np.exp(history.logs()[:, -1])
    end = window.forecasts[model].values[:, -1]
    ratio = max(history.portfolio @ end, 0) / (history.portfolio @ last)
    return float(ratio ** (1 / (window.years[-1] - history.years[-1])) - 1)


def missing_share(
    study: Study, courses: Sequence[Course], whole: Course, breaks: Collection[int] | None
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


def outlook_doubts(outlook: Outlook) -> Iterator[str]:
    """What must be settled before the projection is used."""
    file = outlook.study.experience.file
    if outlook.shortfall:
        last = outlook.whole.history.years[-1]
        yield Doubt(
            f"{file}: the year {last} may be incomplete. It lies"
            f" {fmt.percent(outlook.shortfall, 0)} below its course, at nearly all ages, as when"
            " claims arrive late. Give the part that the file holds in last_year_share, or leave"
            f" the year out with exclude_years. If the fall is real, set breaks to [{last}]."
        )
    if not outlook.whole.past[-1]:
        yield Doubt(
            f"{file}: the year {outlook.whole.history.years[-1]} has nothing at all. If it is not"
            " reported yet, leave it out with exclude_years."
        )
    if ratios := [course.value / course.priced for course in outlook.courses if course.priced]:
        furthest = max(ratios, key=lambda ratio: max(ratio, 1 / max(ratio, 1e-300)))
        yield from plausible.doubts(
            plausible.PRICED_LEVEL, furthest, with_facts(pd.DataFrame(), file=file)
        )


def outlook_cautions(outlook: Outlook) -> Iterator[str]:
    """What limits the projection."""
    study, model, trend = outlook.study, outlook.model, outlook.given.trend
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
            yield Aside("Two years show no volatility, so the ages have no intervals.")
        elif years < 5:
            yield (
                f"The volatility is estimated from {years} years only, so the intervals are rough."
            )
