"""The steps of the claim ratio workbook, in their order."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from helpers.analysis.brief import control_totals, span
from helpers.analysis.decision import Advice
from helpers.analysis.prediction import numbers_in, places_in
from helpers.analysis.result import Analysis, step
from helpers.claim_ratio import charts
from helpers.claim_ratio.data import load
from helpers.claim_ratio.paper.exhibits import against_the_paper
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.results.answer import advise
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
from helpers.display.tables import Table, renamed
from helpers.display.verdicts import PaperCheck
from helpers.inputs import Dataset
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

    @step
    def pairs(self) -> Pairs:
        """The levels side by side."""
        return pair_levels(
            self.dataset.frame,
            levels=self.parameters.levels,
            benefits=self.parameters.benefits,
            profile_age=self.parameters.profile_age,
            strata=self.parameters.strata,
        )

    @step
    def fit(self) -> RatioFit:
        """The ratios. Without a present one, the tests are against equal claims."""
        return estimate_ratio(
            self.pairs.per_capita,
            null_ratio=self.parameters.null_ratio or 1.0,
            variance_ratio=self.parameters.variance_ratio,
            alpha=self.parameters.alpha,
        )

    @step
    def mix(self) -> Table:
        """The plain ratio beside that on one mix."""
        return mix(self.fit, self.pairs.benefits)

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
        return advise(
            self.fit,
            self.pairs.benefits,
            today=self.parameters.null_ratio,
            materiality=self.parameters.materiality,
            years=max(rows["year"].nunique(), 1) if "year" in rows else 1,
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
            period=span(rows.get("year", [])),
            ages=rows.filter(["age", "age_last"]),
            exposure=exposure,
            money=("Claims compared", money),
        )

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        return {
            "advice": lambda: charts.by_age(self.fit, self.advice),
            "lines": lambda: charts.lines(self.fit, self.pairs.names),
            "profiles": lambda: charts.profiles(self.pairs),
            "stability": lambda: charts.stability(self.sensitivity),
            "power": lambda: charts.power(self.size_and_power),
        }

    def _predict(self, rows: pd.DataFrame) -> Array:
        """The ratio of the part that a row falls in. Below the first band of ages, that band's."""
        parts = self.advice.parts
        matches = np.ones((len(rows), len(parts)), bool)
        for name in ("level", "group"):
            if parts[name].nunique() > 1:
                codes, known = pd.factorize(parts[name])
                matches &= places_in(rows, name, list(known))[:, None] == codes
        first = matches.argmax(axis=1)
        if parts["age"].notna().any():
            reached = matches & (numbers_in(rows, "age")[:, None] >= parts["age"].to_numpy())
            first += np.maximum(reached.sum(axis=1) - 1, 0)
        return parts["estimate"].to_numpy()[first]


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
