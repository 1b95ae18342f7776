"""The steps of the claims projection workbook, in their order."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import ClassVar

import numpy as np
import pandas as pd

from helpers.claims_projection import charts
from helpers.claims_projection.data import load
from helpers.claims_projection.method.courses import Course, own_insured
from helpers.claims_projection.method.windows import STANDARD, Settings
from helpers.claims_projection.paper.exhibits import against_the_paper
from helpers.claims_projection.parameters import Parameters
from helpers.claims_projection.results.answer import advise, readings
from helpers.claims_projection.results.decision import Verdict, decide
from helpers.claims_projection.results.outlook import Outlook, as_complete, project
from helpers.claims_projection.results.reliability import Reliability, check_intervals
from helpers.claims_projection.results.study import (
    Classical,
    Segments,
    Study,
    build_surfaces,
    choose_models,
    classical_route,
    compare_models,
)
from helpers.inputs import Dataset
from helpers.numerics import Array
from helpers.old_frame.decision import Advice
from helpers.old_frame.indication import Indication
from helpers.old_frame.prediction import bands_in, places_in
from helpers.old_frame.result import Analysis, step
from helpers.old_frame.verdicts import PaperCheck
from helpers.parameters import entry
from helpers.plotting import Chart
from helpers.pricing.advice import RESHAPE, SET
from helpers.pricing.indication import WHOLE
from helpers.provenance import control_totals, span
from helpers.tables import Table


class ClaimsProjection(Analysis):
    """The projection. The decision needs only the last window; the evidence fits them all."""

    WORKBOOK = "claims_projection"
    INPUTS: ClassVar = {"dataset": "", "exposure": "", "experience": "cells"}
    EVIDENCE: ClassVar = {
        "projected": "whole_portfolio readings outlook review outlook_by_year outlook_by_age"
        " breaks trigger",
        "classical": "base_claims classical",
        "study": "recommendation ranking rank_sums backtest fit projection",
        "record": "against_classical headline_backtest",
        "reliability": "coverage totals percentiles",
    }
    EXAMPLES: ClassVar = {"paper": "paper paper_findings"}
    parameters: Parameters

    @step
    def dataset(self) -> Dataset:
        """The data as they were read."""
        choose_models(self.parameters.models or [], [], [])  # a wrong name is refused at once
        return load(
            self.source,
            ages=self.parameters.ages,
            years=self.parameters.years,
            seed=self.parameters.seed,
            exposure_data=self.parameters.exposure_data,
            allow_missing=self.parameters.allow_missing,
            exclude_years=self.parameters.exclude_years,
        )

    @property
    def exposure(self) -> Dataset | None:
        """The second file as it was read."""
        return self.dataset.second

    def _surfaces(self, last_year_share: float | None) -> Segments:
        return build_surfaces(
            self.dataset.frame,
            last_year_share=last_year_share,
            allow_missing=self.parameters.allow_missing,
            exclude_years=self.parameters.exclude_years,
        )

    @step
    def experience(self) -> Segments:
        """Each segment as a grid of ages by years."""
        return self._surfaces(self.parameters.last_year_share)

    def _compare(
        self, experience: Segments, models: Sequence[str] | None, backtests: bool
    ) -> Study:
        settings = Settings(
            window=self.parameters.window,
            horizon=self.parameters.horizon,
            jump_off=self.parameters.jump_off,
            lca_logs=self.parameters.lca_logs,
        )
        alpha = self.parameters.alpha
        return compare_models(experience, models, settings, alpha, backtests=backtests)

    def _project(self, study: Study) -> Outlook:
        return project(
            study,
            model=self.parameters.model,
            priced=self.parameters.priced,
            threshold=self.parameters.threshold,
            alpha=self.parameters.alpha,
            seed=self.parameters.seed,
            breaks=self.parameters.breaks,
            trend=self.parameters.trend,
        )

    def _from_last_window(self, experience: Segments) -> Outlook:
        models = self.parameters.models if self.parameters.model else [STANDARD]
        return self._project(self._compare(experience, models, backtests=False))

    @step
    def outlook(self) -> Outlook:
        """The projection, without its backtests."""
        return self._from_last_window(self.experience)

    @step
    def completed(self) -> Outlook | None:
        """The other reading of a last year that seems incomplete."""
        lacking = 0 if self.parameters.data_confirmed else self.outlook.shortfall
        return self._from_last_window(self._surfaces(1 - lacking)) if lacking else None

    @step
    def projected(self) -> list[Table]:
        """The tables of the projection."""
        outlook = self.outlook
        return [
            outlook.portfolio,
            readings(outlook, self.completed),
            outlook.summary,
            outlook.review,
            outlook.by_year,
            outlook.by_age,
            outlook.breaks,
            self._believed.trigger,
        ]

    @step
    def classical(self) -> Classical:
        """Profile times base claim."""
        return classical_route(
            self.experience,
            window=self.parameters.window,
            horizon=self.parameters.horizon,
            profile=self.parameters.profile,
            smoothing=self.parameters.smoothing,
            loading=self.parameters.loading,
        )

    @step
    def study(self) -> Study:
        """The paper's models on every window."""
        return self._compare(self.experience, self.parameters.models, backtests=True)

    @step
    def tested(self) -> Outlook:
        """The projection with its backtests."""
        return self._project(self.study)

    @property
    def record(self) -> list[Table]:
        """How the forecaster has fared on these data."""
        return [self.tested.against_classical, self.tested.backtest]

    @step
    def reliability(self) -> Reliability:
        """Every kind of interval, and how often it held."""
        return check_intervals(self.tested, self.parameters.n_bootstrap)

    @step
    def paper(self) -> PaperCheck:
        """The paper's printed figures beside ours."""
        return against_the_paper()

    @step
    def verdict(self) -> Verdict:
        """The structure of the price, and its level after credibility."""
        return decide(self._believed, self.parameters.credibility, self.parameters.last_year_share)

    @property
    def _believed(self) -> Outlook:
        """Confirmed data have a complete last year."""
        return (
            self.outlook
            if self.completed or not self.outlook.shortfall
            else as_complete(self.outlook)
        )

    def _indications(self) -> dict[str, Indication]:
        return {WHOLE: self.verdict.indication}

    def _advise(self) -> Advice:
        return advise(self._believed, self.verdict, self.completed)

    def _totals(self) -> Table:
        """Segments with the same exposure count it once."""
        surfaces = self.experience.surfaces
        own = compress(surfaces, own_insured(surfaces))
        exposures = [np.nansum(s.heads) for s in own if s.exposure is not None]
        rows = self.dataset.frame
        amount = np.nan
        if measured := [role for role in ("claims", "deaths") if role in rows]:
            amount = rows[measured[0]].sum()
        elif exposures:
            amount = sum(np.nansum(s.values * s.heads) for s in surfaces)
        is_mortality = surfaces[0].is_mortality
        return control_totals(
            self.dataset,
            period=span(rows["year"]),
            ages=rows.filter(["age", "age_last"]),
            exposure=sum(exposures) or np.nan,
            events=("Deaths", amount if is_mortality else np.nan),
            money=("Claims", np.nan if is_mortality else amount),
        )

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        has_segments = len(self.experience.surfaces) > 1
        return {
            "advice": lambda: (
                charts.whole_path(self.outlook, self.advice.finding, self.completed)
                if self.verdict.indication.forecast or self.completed
                else self.verdict.indication.plot()
            ),
            "path": lambda: charts.path(self.outlook) if has_segments else None,
            "by_age": lambda: charts.by_age(self.experience),
            "against_actual": lambda: charts.against_actual(self.tested),
            "fans": lambda: charts.fans(self.tested, self.reliability),
        }

    def _predict(self, rows: pd.DataFrame) -> Array:
        """For a row's segment and age; in its `year`, or else in the last projected one."""
        return self._by_segment(rows, _projected)

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array:
        """A new level keeps the shape of today's price, be that by age or one for all ages."""

        def charged(own: pd.DataFrame, course: Course) -> Array:
            advised = self.verdict.segments[course.history.segment]
            price = advised["new" if is_changed else "today"]
            if is_changed and advised["action"] in (SET, RESHAPE):
                return _projected(own, course) * price / (course.value or 1)
            if (shape := course.history.priced) is None:
                return price
            return shape[_places_of_ages(own, course)] * price / (course.shares @ shape)

        return self._by_segment(rows, charged)

    def _by_segment(
        self, rows: pd.DataFrame, compute: Callable[[pd.DataFrame, Course], Array]
    ) -> Array:
        courses = self.outlook.courses
        segment = places_in(rows, "segment", [course.history.segment for course in courses])
        values = np.empty(len(rows))
        for place in np.unique(segment):
            values[segment == place] = compute(rows[segment == place], courses[place])
        return values


def _projected(rows: pd.DataFrame, course: Course) -> Array:
    year = bands_in(rows, "year", course.years, course.years[-1]) if "year" in rows else -1
    return course.values[_places_of_ages(rows, course), year]


def _places_of_ages(rows: pd.DataFrame, course: Course) -> Array:
    return bands_in(rows, "age", course.history.ages, course.history.band_ends[-1])


@entry(Parameters)
def analyse(parameters: Parameters) -> ClaimsProjection:
    """What will health claims per head be in two years, and how sure is that?

    Returns
    -------
    ClaimsProjection
        Displayed, it is the brief. `predict` gives claims per head for a segment, age and year.

    Examples
    --------
    >>> cp.analyse(select={"segment": "dental"}, priced=400).decision.action
    'raise'
    """
    return ClaimsProjection(parameters)
