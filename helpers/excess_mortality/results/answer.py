"""The decision in words."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    KEEP,
    SET,
    WAIT,
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    largest,
    level_in_words,
    worth_in_words,
)
from helpers.analysis.explanation import (
    PARTS_NOTE,
    assumptions_in_words,
    leading,
    level_reasons,
    years_in_brief,
)
from helpers.analysis.indication import WHOLE, Assumptions
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Table
from helpers.errors import Ambiguity, Aside
from helpers.excess_mortality.method.structure import AGE, DURATION
from helpers.excess_mortality.results.decision import Verdict, decide
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.shape import Loadings
from helpers.inputs.dataset import calendar_years, period_of
from helpers.inputs.period import StudyPeriod
from helpers.numerics import age_span
from helpers.numerics.poisson import exact_interval
from helpers.parameters.declared import checked


def advise(level: Level, verdict: Verdict, lives: int = 0) -> Advice:
    """`lives` counts single records."""
    words = _Words(level, verdict)
    name = leading(verdict.indications)
    found = verdict.indications[name]
    whose = "" if found is verdict.indication else f" of “{fmt.label(name)}”"
    sentence = words.decision()
    if proviso := words.against_amounts():
        sentence = f"{sentence.removesuffix('.')}; {proviso}."
    return Advice(
        decision=Decision.for_year(found.price_year, verdict.action, sentence),
        reasons=[words.total(), *words.why()],
        worth=words.worth(lives),
        assumptions=assumptions_in_words(found, _share, "deaths", whose),
        figures=words.figures(),
        parts=words.table(),
        shown=largest(verdict.parts["deaths"]),
        finding=words.finding(),
        years=years_in_brief(found, f"Mortality{whose} in per cent of standard, by year", _share),
        warnings=(*verdict.warnings, *words.cautions()),
    )


def _share(ratio: float) -> str:
    return fmt.percent(ratio, 0)


def _expected(deaths: float) -> str:
    return fmt.number(deaths, 0 if deaths > 20 else 1)


def part_names(level: Level, verdict: Verdict, rows: pd.DataFrame) -> list[str]:
    """Each row in words, by those of the advice's factors that it has."""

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
    """Actual over expected by the weightiest factor alone, with exact intervals."""
    cells = verdict.cells.assign(priced=verdict.cells["loading"] * verdict.cells["expected"])
    rows = cells.groupby(verdict.by[0])[["deaths", "expected", "priced"]].sum().reset_index()
    lower, upper = exact_interval(rows["deaths"], level.alpha, rows["expected"])
    return rows.assign(
        part=part_names(level, verdict, rows),
        today=rows["priced"] / rows["expected"] if verdict.indication.is_priced else np.nan,
        estimate=rows["deaths"] / rows["expected"],
        lower=lower,
        upper=upper,
    )


class _Words:
    """Every part of the brief, from one verdict."""

    def __init__(self, level: Level, verdict: Verdict) -> None:
        self.level = level
        self.verdict = verdict
        self.found = verdict.indication
        self.today = self.found.today if self.found.is_priced else None
        self.is_by_class = (
            verdict.cells["loading"].nunique() > 1 or WHOLE not in verdict.indications
        )
        self.present = "today's shares" if self.is_by_class else _share(self.found.today)
        self.parts = verdict.parts.assign(part=part_names(level, verdict, verdict.parts))
        names = {AGE: "age", DURATION: "duration"} | {
            name: fmt.words(column) for name, column in level.experience.groupings.items()
        }
        self.factors = [names[name] for name in verdict.by]
        self.deaths, self.expected, self.exposure = (
            verdict.cells[["deaths", "expected", "exposure"]].sum() * verdict.dispersion
        )

    def _ends(self) -> tuple[pd.Series, pd.Series]:
        """The levels of the weightiest factor that are most surely the lowest and highest."""
        rows = margins(self.level, self.verdict)
        low = rows.loc[rows["upper"].idxmin()]
        return low, rows.loc[rows["lower"].drop(low.name).idxmax() if len(rows) > 1 else low.name]

    def decision(self) -> str:
        verdict = self.verdict
        new = self.parts["new"]
        by = fmt.listing(self.factors)
        if verdict.action == WAIT:
            return "Wait: the deaths do not yet settle the loading."
        if self.is_by_class and not verdict.leader:
            return self._class_by_class()
        if verdict.is_flat:
            instead = f", in place of {self.present} of it" if self.today else ""
            size = f"by {by}, from {fmt.rate(new.min())} to" if by else "of"
            return (
                f"Charge the standard plus a flat extra {size} {fmt.rate(new.max())} a"
                f" year{instead}."
            )
        if by:
            instead = f", in place of {self.present} for all" if self.today else ""
            instead = ", in place of today's loadings" if self.is_by_class else instead
            return (
                f"Load by {by}, from {_share(new.min())} to {_share(new.max())} of"
                f" standard{instead}."
            )
        if not self.today:
            return f"Charge {_share(new[0])} of standard."
        return level_in_words(
            verdict.action, "the loading", _share(self.today), _share(new[0]), " of standard"
        )

    def _class_by_class(self) -> str:
        rows = self.parts[~self.parts["action"].isin([KEEP, WAIT])]
        if rows.empty:
            return "Keep the loading of every class."
        changes = (
            f"{row.action} {row.part} from {_share(row.today)} to {_share(row.new)}"
            for row in rows.itertuples()
        )
        rest = ", and leave the other classes as they are" * (len(rows) < len(self.parts))
        return f"{fmt.sentence(fmt.listing(changes, 3))} of standard{rest}."

    def against_amounts(self) -> str:
        """A second half of the decision, if lives and amounts lie on two sides of today's price."""
        by_lives = self.level.summary.at[0, "ratio"]
        for by_amount in self.level.by_amount["ratio"] if self.today else ():
            is_apart = abs(by_amount / by_lives - 1) > 2 * self.found.assumptions.materiality
            if is_apart and (by_lives - self.today) * (by_amount - self.today) < 0:
                return f"but by sums insured, mortality is {_share(by_amount)} of standard"
        return ""

    def total(self) -> str:
        deaths = round(self.deaths)
        opening = (
            "In the years that count, there" if self.found.assumptions.exclude_years else "There"
        )
        return (
            f"{opening} {'was' if deaths == 1 else 'were'} {fmt.count(deaths, 'death')} where the"
            f" standard expects {_expected(self.expected)}, which is"
            f" {_share(self.deaths / self.expected)}."
        )

    def why(self) -> list[str]:
        verdict = self.verdict
        if verdict.is_flat:
            within = "Within each of these groups, the" if verdict.by else "The"
            return [
                f"{within} extra deaths per year lived change far less with age than the standard"
                " does, so a percentage would charge the young too little and the old too much."
            ]
        if self.is_by_class and not verdict.leader:
            return ["Each class is judged against its own loading, on its own deaths."]
        if verdict.by:
            low, high = self._ends()
            others = self.factors[1:]
            more = f" It also differs by {fmt.listing(others)}, like for like." if others else ""
            return [
                f"Mortality was {_share(high['estimate'])} of standard for {high['part']} and"
                f" {_share(low['estimate'])} for {low['part']}.{more}"
            ]
        reasons = [level_reasons(self.found, _share, " of standard")]
        if verdict.action == SET and self.found.needed.lower <= 1 <= self.found.needed.upper:
            reasons.append("The gap to the standard could be chance.")
        elif verdict.action == SET:
            reasons.append("No age or group departs from that clearly enough for its own loading.")
        return reasons

    def cautions(self) -> Iterator[str]:
        """Large policies that tell another story than the lives, and scatter beyond chance."""
        materiality = self.found.assumptions.materiality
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
        period = self._period(lives)
        if "amount_claims" in self.level.experience.detail:
            return self._worth_of_totals(period)
        # What the data say, shared out among the cells as the advice does
        shares = cells["ratio"] / np.average(cells["ratio"], weights=cells["expected"])
        gaps = (self.found.needed.value * shares.fillna(1) - cells["loading"]) * cells["at_risk"]
        if not self.today:
            side = "more" if gaps.sum() >= 0 else "less"
            size = fmt.money(abs(gaps.sum()) / period.years)
            return f"The claims cost {side} than at standard, by about {size} {period.a_year}."
        keys = [cells[name] for name in self.verdict.by] or np.zeros(len(cells))
        return worth_in_words(gaps.groupby(keys).sum(), self.verdict.action, period)

    def _worth_of_totals(self, period: StudyPeriod) -> str:
        """From the sums that were paid, as they stand in the file."""
        detail = self.level.experience.detail
        counted = ~np.isin(calendar_years(detail), self.found.assumptions.exclude_years or ())
        cells = self.verdict.cells
        gap = detail["amount_events"] @ counted - cells["at_risk"] @ cells["loading"]
        side = "above" if gap > 0 else "below"
        basis = "today's price" if self.today else "the standard"
        size = fmt.money(abs(gap) / period.years)
        return f"The sums paid lie {side} what {basis} allows for, by about {size} {period.a_year}."

    def _period(self, lives: int) -> StudyPeriod:
        """That of the years that count. Single lives without dates show only their mean time."""
        detail = self.level.experience.detail
        period = period_of(detail)
        if lives and period == StudyPeriod():
            period = StudyPeriod(detail["exposure"].sum() / lives, "with all these lives in force")
        return period.part(self.exposure / detail["exposure"].sum())

    def figures(self) -> list[Tile]:
        verdict = self.verdict
        alpha = self.level.alpha
        first = self.found.needed.tile(
            f"Mortality against standard{fmt.for_year(self.found.price_year)}", _share, alpha
        )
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
            year = fmt.for_year(self.found.price_year)
            return [
                first,
                *(
                    self.found.carried(Interval.of(r)).tile(
                        fmt.sentence(r["part"]) + year, _share, alpha
                    )
                    for r in ends
                ),
            ]
        if not self.deaths:
            years = ("Years observed", fmt.number(self.exposure, 0), "without a death")
            return [
                ("Mortality at most", _share(self.found.needed.upper), "of standard"),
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
        today = self.parts.get("today", 0.0 if self.today else np.nan)
        title = f"The loading{fmt.for_year(self.found.price_year)} in per cent of standard"
        if verdict.is_flat:
            title = "The flat extra a year, on top of 100 % of standard"
            title += f" in place of {self.present}" if self.today and self.today != 1 else ""
        rows = self.parts.assign(today=today, deaths=self.parts["deaths"] * verdict.dispersion)
        return advice_table(
            rows.drop(columns=["expected", "exposure"]),
            verdict.action,
            title=title,
            style="rate" if verdict.is_flat else "%0",
            alpha=self.level.alpha,
            note=PARTS_NOTE if verdict.by else "",
        )

    def finding(self) -> str:
        if self.verdict.is_flat:
            return "Against the standard, the excess falls with age as a flat extra does"
        if self.verdict.by:
            low, high = self._ends()
            return f"The ratio to the standard is higher for {high['part']} than for {low['part']}"
        if self.verdict.action == WAIT:
            return "Many loadings fit these deaths"
        ratio = _share(self.deaths / self.expected)
        return f"Mortality has been about {ratio} of standard at every age"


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
    verdict = decide(level.experience, 1 + level.excess, Assumptions(alpha=level.alpha))
    return advise(level, verdict).as_answer(level.experience)
