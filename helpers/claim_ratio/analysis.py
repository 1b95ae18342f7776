"""The steps of the claim ratio workbook, in their order."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from helpers.claim_ratio import charts
from helpers.claim_ratio.data import PAPER_BENEFITS, load, strata_of, years_of
from helpers.claim_ratio.paper.exhibits import against_the_paper
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.results.answer import advise
from helpers.claim_ratio.results.decision import (
    Verdict,
    Yearly,
    decide,
    differences,
    observed_parts,
)
from helpers.claim_ratio.results.pairs import Pairs, pair_levels, rand_example
from helpers.claim_ratio.results.ratio import (
    RatioFit,
    Sensitivity,
    estimate_ratio,
    mix,
    sensitivity,
    size_and_power,
)
from helpers.errors import InputError
from helpers.inputs import Dataset
from helpers.inputs.cells.labels import as_levels
from helpers.inputs.dataset import calendar_years, column_of, period_of
from helpers.inputs.roles import MANY
from helpers.numerics import Array
from helpers.old_frame.decision import Advice
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.prediction import places_in
from helpers.old_frame.result import Analysis, step
from helpers.old_frame.steps import renamed
from helpers.old_frame.verdicts import PaperCheck
from helpers.parameters import entry
from helpers.plotting import Chart
from helpers.provenance import control_totals, span
from helpers.result import numbers_in
from helpers.tables import Table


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

    def _yearly(self, years: Array) -> Yearly:
        """The pairs of each year in which the levels can be compared."""
        known = np.unique(years[~np.isnan(years)]).tolist()
        if len(known) < 2 or "weight" not in self.fit.pairs:
            return dict.fromkeys(known[-1:])
        yearly = {}
        for year, own in self.dataset.frame.groupby(years):
            with suppress(InputError):  # the warnings of `pairs` name what has no counterpart
                present = {n: b for n, b in self.pairs.benefits.items() if _has_level(own, n)}
                if next(iter(self.pairs.benefits)) in present and len(present) > 1:
                    yearly[year] = pair_levels(
                        own,
                        list(present) if "level" in own else None,
                        list(present.values()),
                        strata=self.parameters.strata,
                        per_unit=self.pairs.per_unit,
                    ).per_capita
        return yearly

    @step
    def verdict(self) -> Verdict:
        """The structure of the ratios, and their level by the indication."""
        stated = Assumptions.of(self.parameters)
        years = calendar_years(self.dataset.frame)
        stated.check_years(np.unique(years))
        today = self.fit.null_ratios if self.parameters.null_ratio else None
        return decide(self.deciding_fit, today, stated, self._yearly(years))

    @property
    def years(self) -> Table:
        """Each year's claims against today's ratio, with its weight."""
        return self.tables["indication"]

    @step
    def mix(self) -> Table:
        """The plain ratio beside that on one mix."""
        return mix(self.fit, self.pairs.divisors)

    @step
    def deciding_fit(self) -> RatioFit:
        """The ratios in the years that are not excluded."""
        rows = self.dataset.frame
        is_excluded = np.isin(calendar_years(rows), self.parameters.exclude_years)
        return self._fitted(self._paired(rows[~is_excluded])) if is_excluded.any() else self.fit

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

    def _indications(self) -> dict[str, Indication]:
        return self.verdict.indications

    def _advise(self) -> Advice:
        rows = self.dataset.frame
        years = calendar_years(rows)
        counted = float(np.mean(~np.isin(years, self.parameters.exclude_years)))
        advice = advise(self.deciding_fit, self.pairs, self.verdict, period_of(rows).part(counted))
        return replace(advice, warnings=(*advice.warnings, *self._hidden_by_strata()))

    def _hidden_by_strata(self) -> Iterator[str]:
        """A warning for each stratum whose levels have clearly different ratios."""
        rows = self.dataset.frame
        for name in strata_of(rows, self.parameters.strata):
            if name != "year" and rows[name].nunique() <= MANY:
                groups = rows["group"].astype(str) + ", " if "group" in rows else ""
                with suppress(InputError):  # some of its levels have too few ages to tell
                    apart = self._paired(rows.assign(group=groups + rows[name].astype(str)))
                    fit = self._fitted(apart)
                    yield from differences(fit, column_of(rows, name), self.parameters.materiality)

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
        parts = observed_parts(self.fit, self.parameters.materiality)[1]
        return self._ratios(rows, parts, "estimate")

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array | float:
        today = self.advice.parts["today"]
        if is_changed or today.nunique() > 1:
            return self._ratios(rows, self.advice.parts, "new")
        return today[0]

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


def _has_level(rows: pd.DataFrame, level: str) -> bool:
    return "level" not in rows or level in as_levels(rows["level"]).categories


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
