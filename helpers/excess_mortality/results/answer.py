"""The decision in words."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    KEEP,
    MATERIALITY,
    WAIT,
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    gap_in_words,
    largest,
    level_in_words,
    more_data,
    range_in_words,
    worth_in_words,
)
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Table
from helpers.errors import Ambiguity, Aside
from helpers.excess_mortality.method.structure import AGE
from helpers.excess_mortality.results.decision import DURATION, Verdict, decide
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs.dataset import facts_of
from helpers.numerics import age_span
from helpers.numerics.exposure import YEAR_DAYS
from helpers.numerics.poisson import exact_interval
from helpers.parameters.declared import checked


def advise(
    level: Level, verdict: Verdict, today: float | None, materiality: float, lives: int = 0
) -> Advice:
    """`today` is the present multiple of the standard. `lives` counts single records."""
    words = _Words(level, verdict, today)
    return Advice(
        decision=Decision(verdict.action, words.decision()),
        reasons=[
            words.total(),
            verdict.years.in_words("mortality against the standard"),
            *words.why(materiality),
        ],
        worth=words.worth(lives),
        figures=words.figures(),
        parts=words.table(),
        shown=largest(verdict.parts["deaths"]),
        finding=words.finding(),
        years=verdict.years.table("Mortality in per cent of standard, by year", "%0"),
        warnings=(*verdict.warnings, *words.cautions(materiality)),
    )


def _share(ratio: float) -> str:
    return fmt.percent(ratio, 0)


def _expected(deaths: float) -> str:
    return fmt.number(deaths, 0 if deaths > 20 else 1)


def part_names(level: Level, verdict: Verdict, rows: pd.DataFrame) -> list[str]:
    """Each row in words, by those of the advice's divisions that it has."""

    def in_words(name: str, value: Any) -> str:
        if name not in (AGE, DURATION):
            column = fmt.words(level.experience.groupings[name])
            is_labelled = fmt.label(value) != value
            return fmt.label(value) if is_labelled else f"{column} {value}"
        later = verdict.cells[name][verdict.cells[name] > value].min()
        if name == AGE:
            return f"ages {age_span(value, inf if np.isnan(later) else np.ceil(later) - 1)}"
        if np.isnan(later):
            return f"years {value + 1:g}+ since entry"
        return "the first year" if later == 1 else f"years {value + 1:g}–{later:g} since entry"

    names = [name for name in verdict.by if name in rows]
    return [", ".join(map(in_words, names, row)) or "all lives" for row in rows[names].to_numpy()]


def margins(level: Level, verdict: Verdict) -> pd.DataFrame:
    """Actual over expected by the weightiest division alone, with exact intervals."""
    rows = verdict.cells.groupby(verdict.by[0])[["deaths", "expected"]].sum().reset_index()
    lower, upper = exact_interval(rows["deaths"], level.alpha, rows["expected"])
    return rows.assign(
        part=part_names(level, verdict, rows),
        estimate=rows["deaths"] / rows["expected"],
        lower=lower,
        upper=upper,
    )


class _Words:
    """Every part of the brief, from one verdict."""

    def __init__(self, level: Level, verdict: Verdict, today: float | None) -> None:
        self.level = level
        self.verdict = verdict
        self.today = today
        self.parts = verdict.parts.assign(part=part_names(level, verdict, verdict.parts))
        names = {AGE: "age", DURATION: "duration"} | {
            name: fmt.words(column) for name, column in level.experience.groupings.items()
        }
        self.divisions = [names[name] for name in verdict.by]
        self.deaths, self.expected, self.exposure = (
            verdict.cells[["deaths", "expected", "exposure"]].sum() * verdict.dispersion
        )

    def _ends(self) -> tuple[pd.Series, pd.Series]:
        """The levels of the weightiest division that are most surely the lowest and highest."""
        rows = margins(self.level, self.verdict)
        low = rows.loc[rows["upper"].idxmin()]
        return low, rows.loc[rows["lower"].drop(low.name).idxmax()]

    def decision(self) -> str:
        verdict = self.verdict
        new = self.parts["new"]
        by = fmt.listing(self.divisions)
        if verdict.years.is_unclear:
            return verdict.years.wait_in_words()
        if verdict.action == WAIT:
            return "Wait: there are too few deaths to settle the loading."
        if verdict.is_flat:
            instead = f", in place of {_share(self.today)} of it" if self.today else ""
            size = f"by {by}, from {fmt.rate(new.min())} to" if by else "of"
            return (
                f"Charge the standard plus a flat extra {size} {fmt.rate(new.max())} a"
                f" year{instead}."
            )
        if by:
            instead = f", in place of {_share(self.today)} for all" if self.today else ""
            return (
                f"Load by {by}, from {_share(new.min())} to {_share(new.max())} of"
                f" standard{instead}."
            )
        if not self.today:
            return f"Charge {_share(new[0])} of standard."
        return level_in_words(
            verdict.action, "the loading", _share(self.today), _share(new[0]), " of standard"
        )

    def total(self) -> str:
        deaths = round(self.deaths)
        opening = "In the years that count, there" if self.verdict.years.differ else "There"
        return (
            f"{opening} {'was' if deaths == 1 else 'were'} {fmt.count(deaths, 'death')} where the"
            f" standard expects {_expected(self.expected)}, which is"
            f" {_share(self.verdict.overall.value)}."
        )

    def why(self, materiality: float) -> list[str]:
        verdict = self.verdict
        if verdict.action == WAIT:
            return [] if verdict.years.is_unclear else [more_data(verdict.overall, self.today)]
        if verdict.is_flat:
            within = "Within each of these groups, the" if verdict.by else "The"
            return [
                f"{within} extra deaths per year lived are about the same at every age, so a"
                " percentage would charge the young too little and the old too much."
            ]
        if verdict.by:
            low, high = self._ends()
            others = self.divisions[1:]
            more = f" It also differs by {fmt.listing(others)}, like for like." if others else ""
            return [
                f"Mortality is {_share(high['estimate'])} of standard for {high['part']} and"
                f" {_share(low['estimate'])} for {low['part']}.{more}"
            ]
        if self.today:
            shown = range_in_words(verdict.overall, _share, " of standard") * (
                verdict.action == KEEP
            )
            return [
                gap_in_words(verdict.overall.value, self.today, verdict.action, materiality),
                shown,
            ]
        if verdict.overall.lower <= 1 <= verdict.overall.upper:
            return ["The gap to the standard could be chance."]
        return ["No age or group departs from that clearly enough for a loading of its own."]

    def cautions(self, materiality: float) -> Iterator[str]:
        """Large policies that tell another story than the lives, and scatter beyond chance."""
        by_lives = self.level.summary.at[0, "ratio"]
        for row in self.level.by_amount.itertuples():
            if (
                not row.lower <= by_lives <= row.upper
                and abs(row.ratio - by_lives) > materiality * by_lives
            ):
                yield Ambiguity(
                    f"By sums insured, mortality is {_share(row.ratio)} of standard, against"
                    f" {_share(by_lives)} by lives, on which the advice rests. To load large and"
                    f" small policies apart, list a column with bands of the sum in groups."
                )
        if self.verdict.dispersion > self.level.experience.dispersion:
            yield Aside(
                f"The deaths scatter with {fmt.number(self.verdict.dispersion, 1)} times the"
                f" variance of independent ones. The decision and its intervals allow for that."
            )

    def worth(self, lives: int) -> str:
        cells = self.verdict.cells
        if not cells["at_risk"].sum() > 0:
            return ""
        years, period = self._years(lives)
        gaps = (cells["ratio"] - (self.today or 1)) * cells["at_risk"] / years
        if not self.today:
            side = "more" if gaps.sum() >= 0 else "less"
            size = fmt.money(abs(gaps.sum()))
            return f"The claims cost {side} than at standard, by about {size} {period}."
        keys = [cells[name] for name in self.verdict.by] or np.zeros(len(cells))
        return worth_in_words(gaps.groupby(keys).sum(), self.verdict.action, period)

    def _years(self, lives: int) -> tuple[float, str]:
        """How many years the experience covers, and the words for one of them."""
        detail = self.level.experience.detail
        if self.verdict.years.differ:
            return len(self.verdict.years.basis), "a year"
        if period := facts_of(detail).period:
            return (period[1] - period[0]) / YEAR_DAYS, "a year"
        if "year" in detail:
            return max(detail["year"].nunique(), 1), "a year"
        if lives:
            return detail["exposure"].sum() / lives, "a year with all these lives in force"
        return 1, "over the time observed"

    def figures(self) -> list[Tile]:
        verdict = self.verdict
        alpha = self.level.alpha
        first = verdict.overall.tile("Mortality against standard", _share, alpha)
        basis = "today's loading" if self.today else "the standard"
        priced = _expected((self.today or 1) * self.expected)
        deaths = ("Deaths", fmt.number(self.deaths, 0), f"{basis} expects {priced}")
        if verdict.is_flat:
            largest_part = self.parts.loc[self.parts["deaths"].idxmax()]
            whom = f", {largest_part['part']}" if verdict.by else ""
            return [
                first,
                Interval.of(largest_part, "new").tile(f"Flat extra a year{whom}", fmt.rate, alpha),
                deaths,
            ]
        if verdict.by:
            ends = self._ends()[::-1]
            return [
                first,
                *(Interval.of(r).tile(fmt.sentence(r["part"]), _share, alpha) for r in ends),
            ]
        if not self.deaths:
            years = ("Years observed", fmt.number(self.exposure, 0), "without a death")
            return [
                ("Mortality at most", _share(verdict.overall.upper), "of standard"),
                deaths,
                years,
            ]
        standard = f"the standard has {fmt.rate(self.expected / self.exposure)}"
        return [
            first,
            deaths,
            ("Death rate a year", fmt.rate(self.deaths / self.exposure), standard),
        ]

    def table(self) -> Table:
        verdict = self.verdict
        today = self.today or np.nan
        title = "The loading in per cent of standard"
        if verdict.is_flat:
            today *= 0
            title = "The flat extra a year, on top of 100 % of standard"
            title += f" in place of {_share(self.today)}" if self.today and self.today != 1 else ""
        rows = self.parts.assign(today=today, deaths=self.parts["deaths"] * verdict.dispersion)
        return advice_table(
            rows.drop(columns=["expected", "exposure"]),
            verdict.action,
            title=title,
            style="rate" if verdict.is_flat else "%0",
            alpha=self.level.alpha,
            note="Parts with few deaths are drawn towards the others." if verdict.by else "",
        )

    def finding(self) -> str:
        if self.verdict.is_flat:
            return "Against the standard, the excess falls with age as a flat extra does"
        if self.verdict.by:
            low, high = self._ends()
            return f"The ratio to the standard is higher for {high['part']} than for {low['part']}"
        if self.verdict.action == WAIT and not self.verdict.years.is_unclear:
            return "With so few deaths, many loadings fit"
        return f"Mortality is about {_share(self.verdict.overall.value)} of standard at every age"


@checked()
def answer(level: Level, loadings: Loadings, recommendation: Table, mixed: Table) -> Answer:
    """The decision from the single steps, with the level under test as today's loading.

    Parameters
    ----------
    level, loadings
        From `assess_level` and `fit_loadings`.
    recommendation, mixed
        From `recommend` and `mixed_poisson`. The decision does not depend on them.

    Returns
    -------
    Answer
        Its `sentences` and `figures`.

    Examples
    --------
    >>> found = em.analyse(excess=0.5)
    >>> em.answer(found.level, found.loadings, found.recommendation, found.mixed).figures[0][0]
    'Mortality against standard'
    """
    today = 1 + level.excess
    verdict = decide(level.experience, today, level.alpha, MATERIALITY)
    return advise(level, verdict, today, MATERIALITY).as_answer(level.experience)
