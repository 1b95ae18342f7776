"""The decision in words."""

from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    MATERIALITY,
    SET,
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
    part,
    worth_in_words,
)
from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table
from helpers.excess_mortality.method.structure import AGE
from helpers.excess_mortality.results.decision import DURATION, Verdict, decide
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs.dataset import facts_of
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
        reasons=[words.total(), words.why(materiality), words.by_amounts()],
        worth=words.worth(lives),
        figures=words.figures(),
        parts=words.table(),
        shown=[0] if verdict.extra else largest(verdict.parts["deaths"]),
        finding=words.finding(),
    )


def _share(ratio: float) -> str:
    return fmt.percent(ratio, 0)


def part_names(level: Level, verdict: Verdict, rows: pd.DataFrame) -> list[str]:
    """Each row in words, by those of the advice's divisions that it has."""

    def in_words(name: str, value: Any) -> str:
        if name not in (AGE, DURATION):
            column = fmt.words(level.experience.groupings[name])
            is_labelled = fmt.label(value) != value
            return fmt.label(value) if is_labelled else f"{column} {value}"
        later = verdict.cells[name][verdict.cells[name] > value].min()
        if name == AGE:
            if np.isnan(later):
                return f"ages {value:g}+"
            return f"ages {value:g}–{np.ceil(later) - 1:g}"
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

    def _ends(self) -> tuple[pd.Series, pd.Series]:
        """The levels of the weightiest division that are most surely the lowest and highest."""
        rows = margins(self.level, self.verdict)
        low = rows.loc[rows["upper"].idxmin()]
        return low, rows.loc[rows["lower"].drop(low.name).idxmax()]

    def decision(self) -> str:
        verdict = self.verdict
        instead = f", in place of {_share(self.today)} for all" if self.today else ""
        if verdict.action == WAIT:
            return "Wait: there are too few deaths to settle the loading."
        if verdict.extra:
            instead = f", in place of {_share(self.today)} of it" if self.today else ""
            return (
                f"Charge the standard plus a flat extra of {fmt.rate(verdict.extra.value)} a"
                f" year{instead}."
            )
        if verdict.by:
            ratios = self.parts["ratio"]
            return (
                f"Load by {fmt.listing(self.divisions)}, from {_share(ratios.min())} to"
                f" {_share(ratios.max())} of standard{instead}."
            )
        new = _share(verdict.overall.value)
        if verdict.action == SET or not self.today:
            return f"Charge {new} of standard."
        return level_in_words(
            verdict.action, "the loading", _share(self.today), new, " of standard"
        )

    def total(self) -> str:
        total = self.level.summary.iloc[0]
        expected = fmt.number(total["expected"], 0 if total["expected"] > 20 else 1)
        return (
            f"There {'was' if total['deaths'] == 1 else 'were'}"
            f" {fmt.count(total['deaths'], 'death')} where the standard expects {expected}, which"
            f" is {_share(total['ratio'])}."
        )

    def why(self, materiality: float) -> str:
        verdict = self.verdict
        if verdict.action == WAIT:
            return more_data(verdict.overall, self.today)
        if verdict.extra:
            return (
                "The extra deaths per year lived are about the same at every age, so a percentage"
                " would charge the young too little and the old too much."
            )
        if verdict.by:
            low, high = self._ends()
            others = self.divisions[1:]
            more = f" It also differs by {fmt.listing(others)}, like for like." if others else ""
            return (
                f"Mortality is {_share(high['estimate'])} of standard for {high['part']} and"
                f" {_share(low['estimate'])} for {low['part']}.{more}"
            )
        if self.today:
            return gap_in_words(verdict.overall.value, self.today, verdict.action, materiality)
        if verdict.overall.lower <= 1 <= verdict.overall.upper:
            return "The gap to the standard could be chance."
        return "No age or group departs from that clearly enough for a loading of its own."

    def by_amounts(self) -> str:
        """Only if the large policies tell another story."""
        for row in self.level.by_amount.itertuples():
            if not row.lower <= self.verdict.overall.value <= row.upper:
                return f"By sums insured, mortality is {_share(row.ratio)} of standard."
        return ""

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
        if period := facts_of(detail).period:
            return (period[1] - period[0]) / YEAR_DAYS, "a year"
        if "year" in detail:
            return max(detail["year"].nunique(), 1), "a year"
        if lives:
            return detail["exposure"].sum() / lives, "a year with all these lives in force"
        return 1, "over the time observed"

    def figures(self) -> list[Tile]:
        verdict = self.verdict
        total = self.level.summary.iloc[0]
        alpha = self.level.alpha
        first = Interval.of(total, "ratio").tile("Mortality against standard", _share, alpha)
        if verdict.by and not verdict.extra:
            ends = self._ends()[::-1]
            return [
                first,
                *(Interval.of(r).tile(fmt.sentence(r["part"]), _share, alpha) for r in ends),
            ]
        priced = (self.today or 1) * total["expected"]
        basis = "today's loading" if self.today else "the standard"
        deaths = (
            "Deaths",
            fmt.number(total["deaths"], 0),
            f"{basis} expects {fmt.number(priced, 0 if priced > 20 else 1)}",
        )
        if verdict.extra:
            return [first, verdict.extra.tile("Flat extra a year", fmt.rate, alpha), deaths]
        if not total["deaths"]:
            years = ("Years observed", fmt.number(total["exposure"], 0), "without a death")
            return [("Mortality at most", _share(total["upper"]), "of standard"), deaths, years]
        rate = fmt.rate(total["deaths"] / total["exposure"])
        standard = fmt.rate(total["expected"] / total["exposure"])
        return [first, deaths, ("Death rate a year", rate, f"the standard has {standard}")]

    def table(self) -> Table:
        verdict = self.verdict
        alpha = self.level.alpha
        if verdict.extra:
            rows = pd.DataFrame([part("all lives", verdict.extra, 0 if self.today else None)])
            title = "The flat extra a year, on top of 100 % of standard"
            if self.today and self.today != 1:
                title += f" in place of {_share(self.today)}"
            return advice_table(rows, verdict.action, title=title, style="rate", alpha=alpha)
        rows = self.parts.assign(
            today=self.today or np.nan,
            estimate=self.parts["ratio"],
            deaths=self.parts["deaths"] * self.level.experience.dispersion,
        )
        rows = rows[["part", "today", "estimate", "lower", "upper", "deaths", *verdict.by]]
        title = "The loading in per cent of standard"
        return advice_table(rows, verdict.action, title=title, style="%0", alpha=alpha)

    def finding(self) -> str:
        if self.verdict.extra:
            return "Against the standard, the excess falls with age as a flat extra does"
        if self.verdict.by:
            low, high = self._ends()
            return f"The ratio to the standard is higher for {high['part']} than for {low['part']}"
        if self.verdict.action == WAIT:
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
    verdict = decide(level.experience, loadings, today, level.alpha, MATERIALITY)
    return advise(level, verdict, today, MATERIALITY).as_answer()
