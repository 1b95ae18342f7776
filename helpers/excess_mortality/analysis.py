"""The steps of the excess mortality workbook, in their order."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from helpers.analysis.brief import control_totals, days_in_words, span
from helpers.analysis.decision import Advice
from helpers.analysis.indication import Assumptions, Indication
from helpers.analysis.prediction import price_of_each
from helpers.analysis.result import Analysis, step
from helpers.display.plotting import Chart
from helpers.display.results import Table
from helpers.display.verdicts import PaperCheck
from helpers.errors import InputError, suggest
from helpers.excess_mortality import charts
from helpers.excess_mortality.data.forms import load
from helpers.excess_mortality.data.table_files import load_scale, load_standards
from helpers.excess_mortality.paper.checks import against_the_paper
from helpers.excess_mortality.parameters import Parameters
from helpers.excess_mortality.results.answer import advise
from helpers.excess_mortality.results.decision import Classes, Verdict, decide, grouped
from helpers.excess_mortality.results.experience import Experience, prepare
from helpers.excess_mortality.results.level import (
    Level,
    Power,
    adjust,
    as_advised,
    assess_level,
    power_of_level,
)
from helpers.excess_mortality.results.rates import advised_rates, fitted_rates, present_rates
from helpers.excess_mortality.results.shape import (
    Loadings,
    Shape,
    assess_shape,
    fit_loadings,
    in_two_words,
    mixed_poisson,
)
from helpers.inputs import Dataset
from helpers.inputs.dataset import facts_of
from helpers.numerics import Array
from helpers.parameters.declared import entry

_UNPRICED = 0.5  # the excess that the exported tests take if none is given


class ExcessMortality(Analysis):
    """The loading for impaired lives."""

    WORKBOOK = "excess_mortality"
    INPUTS: ClassVar = {"dataset": "", "standards": "", "scale": "", "experience": "cells"}
    EVIDENCE: ClassVar = {
        "level": "level level_tests by_age by_group by_duration by_year by_amount"
        " temporary_loading",
        "adjusted": "adjusted",
        "loadings": "loadings",
        "power": "exposure_needed power",
        "recommendation": "recommendation",
        "shape": "shape unconditional",
        "mixed": "mixed_poisson",
    }
    EXAMPLES: ClassVar = {"paper": "paper paper_findings"}
    parameters: Parameters

    @property
    def today(self) -> float | None:
        """The present multiple of the standard, if one was given; of several, their average."""
        return self.verdict.indication.today if self.parameters.excess is not None else None

    @property
    def _tested(self) -> float:
        """The excess that the paper's tests take."""
        return round(self.today - 1, 12) if self.today else _UNPRICED

    @property
    def _groups(self) -> list[str]:
        """With the grouping of the classes that have loadings of their own."""
        excess = self.parameters.excess
        return list(
            dict.fromkeys([*self.parameters.groups, *(excess if isinstance(excess, dict) else ())])
        )

    @step
    def _loadings_today(self) -> float | Classes | None:
        excess = self.parameters.excess
        if not isinstance(excess, Mapping):
            return None if excess is None else 1 + excess
        [(column, given)] = excess.items()
        names = {own: name for name, own in self.experience.groupings.items()}
        if (name := names.get(column, column)) not in self.experience.groupings:
            raise InputError(
                f"Parameter excess: '{column}' is no grouping. {suggest(column, names)}"
            )
        levels = sorted(grouped(self.experience)[name].unique())
        found = price_of_each(levels, given, "excess")
        return Classes(name, {level: 1 + own for level, own in found.items()})

    @step
    def dataset(self) -> Dataset:
        """The data as they were read."""
        classes = [name for own in self.parameters.standard_for or () for name in own]
        groups = list(dict.fromkeys([*self._groups, *classes]))
        return load(
            self.source,
            groups=groups,
            ages=self.parameters.ages,
            standard_table=self.parameters.standard_table,
            event=self.parameters.event,
            time_unit=self.parameters.time_unit,
        )

    @step
    def standards(self) -> list[Dataset]:
        """The standard tables as they were read."""
        return load_standards(
            self.source,
            self.parameters.standard_table,
            self.parameters.standard_for,
            sexes=set(self.dataset.frame.get("sex", pd.Series()).dropna().unique()),
            columns=self.parameters.standard_columns,
            sheet=self.parameters.standard_sheet,
            kind=self.parameters.standard_kind,
        )

    @step
    def scale(self) -> Dataset | None:
        """The improvement scale as it was read."""
        return load_scale(self.source, self.parameters.improvement_table)

    @step
    def experience(self) -> Experience:
        """Exposure, deaths and the standard by cell."""
        return prepare(
            self.dataset.frame,
            [standard.frame for standard in self.standards],
            kind=self.parameters.standard_kind,
            unit=self.parameters.standard_unit,
            scale=self.scale.frame if self.scale else None,
            time_unit=self.parameters.time_unit,
            ages=self.parameters.ages,
            study=self.parameters.study,
            event=self.parameters.event,
            age_basis=self.parameters.age_basis,
            band_width=self.parameters.band_width,
            groups=self._groups,
            standard_span=self.parameters.standard_span,
            standard_for=self.parameters.standard_for,
            standard_year=self.parameters.standard_year,
            improvement=self.parameters.improvement,
        )

    @step
    def level(self) -> Level:
        """Actual over expected, in total and in parts."""
        level = assess_level(self.experience, excess=self._tested, alpha=self.parameters.alpha)
        return as_advised(level, self.verdict)

    @step
    def adjusted(self) -> Table:
        """All groupings in one model."""
        return adjust(self.experience, self.parameters.alpha)

    @step
    def loadings(self) -> Loadings:
        """The best percentage, flat extra and mix of both."""
        return fit_loadings(self.experience, alpha=self.parameters.alpha)

    @step
    def verdict(self) -> Verdict:
        """The structure of the loading, and its level by the indication."""
        return decide(self.experience, self._loadings_today, Assumptions.of(self.parameters))

    @step
    def power(self) -> Power:
        """What this exposure can detect."""
        return power_of_level(
            self.experience,
            excess=self._tested,
            alpha=self.parameters.alpha,
            detect=self.parameters.detect,
        )

    @step
    def recommendation(self) -> Table:
        """The level and the form of the loading, each in a few words."""
        return in_two_words(self.level, self.verdict)

    @step
    def shape(self) -> Shape:
        """The paper's tests of the shape."""
        return assess_shape(
            self.experience,
            excess=self._tested,
            alpha=self.parameters.alpha,
            delta=self.parameters.delta,
            alternative=self.parameters.alternative,
        )

    @step
    def mixed(self) -> Table:
        """The tests if deaths vary more than the Poisson law allows."""
        return mixed_poisson(
            self.experience,
            self.shape,
            self.loadings,
            excess=self._tested,
            alpha=self.parameters.alpha,
            dispersion=self.parameters.dispersion,
            heterogeneity=self.parameters.heterogeneity,
            seed=self.parameters.seed,
        )

    @step
    def paper(self) -> PaperCheck:
        """The paper's claims, put to the test."""
        return against_the_paper()

    def _indications(self) -> dict[str, Indication]:
        return self.verdict.indications

    def _advise(self) -> Advice:
        rows = self.dataset.frame
        return advise(self.level, self.verdict, lives=0 if "age" in rows else len(rows))

    def _totals(self) -> Table:
        detail = self.experience.detail
        period = facts_of(detail).period
        return control_totals(
            self.dataset,
            period=days_in_words(period) if period else span(detail.get("year", [])),
            ages=detail.filter(["age", "age_last"]),
            exposure=detail["exposure"].sum(),
            events=("Deaths", detail["deaths"].sum()),
            money=("Sums paid", np.sum(detail.get("amount_events", np.nan))),
        )

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        experience = self.experience
        excess = (self.today or max(self.level.summary.at[0, "ratio"], 1.1)) - 1
        return {
            "advice": lambda: charts.advised(self.level, self.verdict, self.today, self.advice),
            "by_age": lambda: charts.by_age(
                experience, self.level, self.loadings, bool(self.today)
            ),
            "two_way": lambda: charts.two_way(experience, self.verdict),
            "conditional_law": lambda: charts.conditional_law(experience, self.shape),
            "ordering": lambda: charts.ordering(experience, excess, self.shape.delta),
            "power": lambda: charts.power(self.power) if self.today else None,
        }

    def _predict(self, rows: pd.DataFrame) -> Array:
        return fitted_rates(rows, self.experience, self.loadings, self.verdict)

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array:
        if is_changed:
            return advised_rates(rows, self.experience, self.verdict)
        return present_rates(rows, self.experience, self._loadings_today)


@entry(Parameters)
def analyse(parameters: Parameters) -> ExcessMortality:
    """Is our loading for impaired lives right in level and shape?

    Returns
    -------
    ExcessMortality
        Displayed, it is the brief. `predict` gives the loaded death rate for an age and group.

    Examples
    --------
    >>> em.analyse(excess=0.5).decision.action
    'reshape'
    """
    return ExcessMortality(parameters)
