"""The steps of the claim ratio workbook, in their order."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from helpers.analysis.brief import control_totals, span
from helpers.analysis.decision import Advice
from helpers.analysis.prediction import numbers_in, places_in
from helpers.analysis.result import Analysis, step
from helpers.analysis.years import NO_YEARS, Years
from helpers.claim_ratio import charts
from helpers.claim_ratio.data import PAPER_BENEFITS, load
from helpers.claim_ratio.paper.exhibits import against_the_paper
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.results.answer import advise
from helpers.claim_ratio.results.decision import decide, judged_years
from helpers.claim_ratio.results.pairs import Pairs, pair_levels, rand_example
from helpers.claim_ratio.results.ratio import (
    RatioFit,
    Sensitivity,
    estimate_ratio,
    mix,
    sensitivity,
    size_and_power,
)
from helpers.display.plotting import Chart
from helpers.display.results import Table, renamed
from helpers.display.verdicts import PaperCheck
from helpers.errors import InputError
from helpers.inputs import Dataset
from helpers.inputs.dataset import years_of
from helpers.numerics import Array
from helpers.parameters.declared import entry


class ClaimRatio(Analysis):
    """The ratio between tariff levels."""

    WORKBOOK = "claim_ratio"
    INPUTS: ClassVar = {
        "dataset": "",
        "pairs": "per_capita",
        "fit": "through_origin estimates regressions headline weighted ratio_by_age",
    }
    EVIDENCE: ClassVar = {
        "mix": "mix",
        "sensitivity": "by_variance_ratio without_each_age",
        "size_and_power": "size_and_power",
    }
    EXAMPLES: ClassVar = {
        "rand": "rand_per_capita rand_through_origin rand_estimates rand_regressions"
        " rand_headline rand_weighted rand_ratio_by_age",
        "paper": "paper paper_findings",
    }
    parameters: Parameters

    @step
    def dataset(self) -> Dataset:
        """The data as they were read."""
        return load(self.source, strata=self.parameters.strata)

    def _paired(self, rows: pd.DataFrame) -> Pairs:
        given = self.parameters
        if self.source.data is None:
            given = replace(given, per_unit=True, benefits=given.benefits or PAPER_BENEFITS)
        return pair_levels(
            rows, given.levels, given.benefits, given.profile_age, given.strata, given.per_unit
        )

    def _fitted(self, pairs: Pairs) -> RatioFit:
        given = self.parameters
        return estimate_ratio(
            pairs.per_capita, given.variance_ratio, given.null_ratio or 1.0, given.alpha
        )

    @step
    def pairs(self) -> Pairs:
        """The levels side by side."""
        return self._paired(self.dataset.frame)

    @step
    def fit(self) -> RatioFit:
        """The ratios. Without a present one, the tests are against equal claims."""
        return self._fitted(self.pairs)

    @step
    def years(self) -> Years:
        """Whether the ratio differs between the years in which both levels have insured."""
        rows = self.dataset.frame
        if "year" not in rows or "weight" not in self.fit.pairs or years_of(rows).dtype != int:
            return NO_YEARS
        yearly = {}
        for year, own in rows.groupby(years_of(rows)):
            with suppress(InputError):
                if (pairs := self._paired(own)).benefits == self.pairs.benefits:
                    yearly[year] = pairs.per_capita
        return judged_years(self.fit, yearly, self.parameters.materiality) if yearly else NO_YEARS

    @step
    def mix(self) -> Table:
        """The plain ratio beside that on one mix."""
        return mix(self.fit, self.pairs.divisors)

    @step
    def deciding_fit(self) -> RatioFit:
        """The ratios in the years that the decision rests on."""
        if not self.years.differ:
            return self.fit
        rows = self.dataset.frame
        return self._fitted(self._paired(rows[years_of(rows).isin(self.years.basis)]))

    @step
    def sensitivity(self) -> Sensitivity:
        """The paper's estimate under other assumptions."""
        return sensitivity(self.fit)

    @step
    def size_and_power(self) -> Table:
        """How often each test rejects on simulated data."""
        return size_and_power(self.fit, seed=self.parameters.seed)

    @step
    def rand(self) -> list[Table]:
        """The tables of the second example."""
        pairs = rand_example()
        fit = estimate_ratio(pairs.per_capita, alpha=self.parameters.alpha)
        return [renamed(table, "rand_") for table in (*pairs.tables(), *fit.tables())]

    @step
    def paper(self) -> PaperCheck:
        """The paper's printed figures beside ours."""
        return against_the_paper()

    def _advise(self) -> Advice:
        rows = self.dataset.frame
        covered = years_of(rows).nunique() if "year" in rows else 1
        return advise(
            self.deciding_fit,
            self.pairs,
            self.parameters.null_ratio,
            self.parameters.materiality,
            self.years,
            len(self.years.basis) if self.years.differ else max(covered, 1),
        )

    def _totals(self) -> Table:
        rows = self.dataset.frame
        cells = self.pairs.per_capita
        exposure = money = np.nan
        if "base_claims" in cells:
            base = cells.drop_duplicates(["group", "age"])  # which each level is set against
            exposure = base["base_exposure"].sum() + cells["other_exposure"].sum()
            money = base["base_claims"].sum() + cells["other_claims"].sum()
        return control_totals(
            self.dataset,
            period=span(years_of(rows) if "year" in rows else []),
            ages=rows.filter(["age", "age_last"]),
            exposure=exposure,
            money=("Claims compared", money),
        )

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        return {
            "advice": lambda: charts.by_age(self.deciding_fit, self.advice),
            "lines": lambda: charts.lines(self.fit, self.pairs.names),
            "profiles": lambda: charts.profiles(self.pairs),
            "stability": lambda: charts.stability(self.sensitivity),
            "power": lambda: charts.power(self.size_and_power),
        }

    def _predict(self, rows: pd.DataFrame) -> Array:
        parts = decide(self.fit, self.parameters.null_ratio, self.parameters.materiality).parts
        return self._ratios(rows, parts, "estimate")

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array | float:
        today = self.parameters.null_ratio or np.nan
        return self._ratios(rows, self.advice.parts, "new") if is_changed else today

    @staticmethod
    def _ratios(rows: pd.DataFrame, parts: pd.DataFrame, column: str) -> Array:
        """The ratio of the part that a row falls in. Below the first band of ages, that band's."""
        matches = np.ones((len(rows), len(parts)), bool)
        for name in ("level", "group"):
            if parts[name].nunique() > 1:
                codes, known = pd.factorize(parts[name])
                matches &= places_in(rows, name, list(known))[:, None] == codes
        first = matches.argmax(axis=1)
        if parts["age"].notna().any():
            reached = matches & (numbers_in(rows, "age")[:, None] >= parts["age"].to_numpy())
            first += np.maximum(reached.sum(axis=1) - 1, 0)
        return parts[column].to_numpy()[first]


@entry(Parameters)
def analyse(parameters: Parameters) -> ClaimRatio:
    """Does a higher benefit level change claims per head, and by how much?

    Returns
    -------
    ClaimRatio
        Displayed, it is the brief. `predict` gives the ratio for a level, group and age.

    Examples
    --------
    >>> cr.analyse(null_ratio=1).decision.action
    'raise'
    """
    return ClaimRatio(parameters)
