"""The steps of the disability graduation workbook, in their order."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers.disability_graduation import charts
from helpers.disability_graduation.data import Cells, load, on_the_grid, resolve
from helpers.disability_graduation.method.comparison import all_methods
from helpers.disability_graduation.method.final_table import Recipe, single_ages
from helpers.disability_graduation.method.rates import with_half_cases
from helpers.disability_graduation.paper.checks import against_the_paper, real_cells
from helpers.disability_graduation.parameters import Parameters
from helpers.disability_graduation.results.answer import advise
from helpers.disability_graduation.results.choice import Choice, final_table
from helpers.disability_graduation.results.comparison import (
    Graduation,
    compared,
    graduation_tests,
    refit,
)
from helpers.disability_graduation.results.current import CurrentTable, load_current
from helpers.disability_graduation.results.decision import Verdict, decide
from helpers.disability_graduation.results.rate_table import (
    RateTable,
    RawRates,
    as_priced,
    rates_of,
    raw_rates,
)
from helpers.inputs import Dataset
from helpers.inputs.records import Observation
from helpers.numerics import Array
from helpers.old_frame.decision import Advice
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.prediction import bands_in, places_in
from helpers.old_frame.result import Analysis, step
from helpers.old_frame.verdicts import PaperCheck
from helpers.parameters import entry
from helpers.plotting import Chart
from helpers.pricing.advice import RESHAPE, SET
from helpers.pricing.indication import WHOLE
from helpers.provenance import control_totals, days_in_words, span
from helpers.tables import Table


class DisabilityGraduation(Analysis):
    """The graduated rates. The decision does not wait for the paper's other methods."""

    WORKBOOK = "disability_graduation"
    INPUTS: ClassVar = {"dataset": "", "cells": "", "current": ""}
    EVIDENCE: ClassVar = {
        "final": "rate_table rates factors outliers single_ages probabilities",
        "against_current": "against_current",
        "raw": "overview raw_rates",
        "refit": "refit",
        "fit": "methods structure crossings actual_to_expected q_by_curve fitted",
        "tests": "graduation_tests",
    }
    EXAMPLES: ClassVar = {"paper": "paper paper_findings", "real_cells": "table_1_methods"}
    parameters: Parameters

    @step
    def dataset(self) -> Dataset:
        """The data as they were read."""
        return load(
            self.source,
            factors=self.parameters.factors,
            ages=self.parameters.ages,
            seed=self.parameters.seed,
            event=self.parameters.event,
        )

    @step
    def cells(self) -> Cells:
        """Exposure and cases on the grid of all levels."""
        given = self.parameters
        how = Observation(given.study, given.event, given.age_basis)
        return on_the_grid(self.dataset.frame, None, given.ages, how)

    @step
    def current(self) -> Dataset | None:
        """The table in force as it was read."""
        return load_current(self.source, self.parameters.current_table, self.cells)

    @step
    def _in_force(self) -> CurrentTable | None:
        return CurrentTable.of(self.current, self.cells) if self.current else None

    @step
    def _fitted(self) -> Cells:
        """The cells that the graduations take."""
        return with_half_cases(self.cells)

    @step
    def choice(self) -> Choice:
        """The final table, and how it was chosen."""
        wanted = Recipe(
            order=resolve(self.cells, self.parameters.order),
            strength=self.parameters.smoothing,
            structure=self.parameters.structure,
            criterion=self.parameters.criterion,
            smoother=self.parameters.smoother,
        )
        return final_table(
            self._fitted,
            wanted,
            seed=self.parameters.seed,
            outliers=self.parameters.outliers,
            alpha=self.parameters.alpha,
        )

    @step
    def _graduated(self) -> RateTable:
        return rates_of(self.cells, self.choice, self.parameters.alpha, self.parameters.extend_to)

    @step
    def verdict(self) -> Verdict:
        """Whether the table in force stays, and the level by the indication."""
        today = self._in_force.for_cells(self.cells) if self._in_force else None
        return decide(self.cells, self.choice, today, Assumptions.of(self.parameters))

    @property
    def against_current(self) -> Table:
        """Actual over expected cases under the table in force."""
        return self.verdict.margins

    @step
    def final(self) -> RateTable:
        """The graduated rates and those to charge, with their intervals."""
        order, extend_to = self.choice.recipe.order, self.parameters.extend_to
        action = self.decision.action
        return as_priced(self._graduated, self.cells, self.verdict, action, order, extend_to)

    @step
    def raw(self) -> RawRates:
        """The rates before any graduation."""
        return raw_rates(self.cells, alpha=self.parameters.alpha)

    @step
    def refit(self) -> Table:
        """The paper's refit on part of the cells."""
        return refit(self._fitted, self.parameters.refit_on)

    @step
    def fit(self) -> Graduation:
        """The final table among all the paper's methods."""
        with threadpool_limits(1):
            methods = all_methods(self._fitted, self.choice.recipe.order, self.parameters.smoothing)
        return compared(self._fitted, self.choice, *methods)

    @step
    def tests(self) -> Table:
        """The usual tests of each method."""
        return graduation_tests(self.fit)

    @step
    def paper(self) -> PaperCheck:
        """The paper's printed figures beside ours."""
        return against_the_paper()

    @step
    def real_cells(self) -> Table:
        """The methods on the paper's twelve real cells."""
        return real_cells()

    def _indications(self) -> dict[str, Indication]:
        return {WHOLE: self.verdict.indication}

    def _advise(self) -> Advice:
        return advise(self.cells, self.choice, self._graduated.rates, self.verdict)

    def _totals(self) -> Table:
        cells = self.cells
        return control_totals(
            self.dataset,
            period=days_in_words(cells.period)
            if cells.period
            else span(
                cells.levels.get("year", []) if cells.by_year is None else cells.by_year["year"]
            ),
            ages=[*cells.ages, *cells.last_ages],
            exposure=cells.exposure.sum(),
            events=("Cases", cells.events.sum()),
        )

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        alpha = self.parameters.alpha
        return {
            "advice": lambda: (
                charts.against_current(self.cells, self.verdict, most=2)
                or charts.graduated(self.cells, self.choice, alpha, in_brief=True)
            ),
            "against_current": lambda: charts.against_current(self.cells, self.verdict),
            "against_raw": lambda: charts.against_raw(self.fit, alpha, final=True),
            "splines": lambda: charts.splines(self.fit),
        }

    def _predict(self, rows: pd.DataFrame) -> Array:
        return self._look_up(rows, self.choice.final.rates)

    def _look_up(self, rows: pd.DataFrame, by_cell: Array) -> Array:
        """The rate of a row's cell; with `extend_to`, that of its single age."""
        cells = self.cells
        rates = cells.by_curve(by_cell)
        curve = np.zeros(len(rows), int)
        for name in cells.tariff_factors:
            levels = cells.levels[name]
            curve = curve * len(levels) + places_in(rows, name, levels)
        if not cells.age:
            return rates[curve, 0]
        ages = cells.ages
        last = (cells.last_ages or ages)[-1]
        if extend_to := self.parameters.extend_to:
            order = self.choice.recipe.order
            ages, rates, _ = single_ages(cells, by_cell, order, extend_to)
            last = ages[-1]
        return rates[curve, bands_in(rows, "age", ages, last)]

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array | float:
        if self.decision.action in (SET, RESHAPE):
            return self._look_up(rows, self.verdict.new)
        if not self._in_force:
            return np.nan
        return self._in_force.for_rows(rows) * (self.verdict.indication.new if is_changed else 1)


@entry(Parameters)
def analyse(parameters: Parameters) -> DisabilityGraduation:
    """Which smooth, consistent disability rates fit our experience?

    Returns
    -------
    DisabilityGraduation
        Displayed, it is the brief. `predict` gives the yearly rate for an age and tariff cell.

    Examples
    --------
    >>> dg.analyse(factors=["sex"]).decision.action
    'set'
    """
    return DisabilityGraduation(parameters)
