"""The decision in words."""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claims_projection.method.courses import Course, bands_of, own_insured
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import HEADLINE
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.decision import Verdict, fired
from helpers.claims_projection.results.outlook import Outlook, review_of
from helpers.inputs.period import StudyPeriod
from helpers.numerics import age_span
from helpers.old_frame.decision import (
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    largest,
    level_in_words,
    worth_in_words,
)
from helpers.old_frame.explanation import (
    assumptions_in_words,
    credibility_in_words,
    level_reasons,
    without_trend,
)
from helpers.pricing.advice import KEEP, LOWER, RAISE, RESHAPE, SET, SPLIT, WAIT
from helpers.result import MOST_PARTS
from helpers.tables import Table

_MOST_NAMED = 3  # segments in the first sentence


def advise(outlook: Outlook, verdict: Verdict, completed: Outlook | None = None) -> Advice:
    """`completed` is the projection if a last year that seems incomplete is scaled up."""
    words = _Words(outlook, verdict, completed)
    rows = words.parts()
    shown = [0, *(1 + i for i in largest(rows["size"][1:]))]
    if len(shown) > MOST_PARTS:
        shown.remove(rows["size"][shown].idxmin())
    ahead = words.whole.years[-1] - words.last_year
    return Advice(
        decision=Decision(words.action, words.decision()),
        reasons=[words.level(), words.trigger(), words.segments()],
        assumptions=words.assumptions(),
        worth=words.worth(rows),
        figures=words.figures(),
        parts=advice_table(
            rows.drop(columns="size"),
            words.action,
            title=f"{words.measure.capitalize()} in {words.year}{words.unit}",
            style="rate" if words.is_mortality else "each",
            alpha=outlook.alpha,
        ),
        shown=shown,
        finding=words.finding(),
        heading=_heading(words.whole.history, ahead),
        is_explained=bool(outlook.shortfall),
        warnings=outlook.warnings,
    )


def readings(outlook: Outlook, completed: Outlook | None) -> Table:
    """The whole portfolio under both readings of a last year that seems incomplete."""
    rows = []
    if completed:
        held = fmt.percent(1 - outlook.shortfall, 0)
        both = {"the fall is real": outlook, f"the file holds {held} of the year": completed}
        rows = [{"reading": name} | own.portfolio.iloc[0].to_dict() for name, own in both.items()]
    return labelled("readings", rows, alpha=outlook.alpha)


def _chance(value: float) -> str:
    """A projection is never certain, so a chance is not rounded to none or all."""
    if value < 0.01:
        return f"under {fmt.percent(0.01, 0)}"
    return f"over {fmt.percent(0.99, 0)}" if value > 0.99 else fmt.percent(value, 0)


def _heading(history: Surface, ahead: int) -> tuple[str, str]:
    measure = history.measure
    when = "two years" if ahead == 2 else fmt.count(ahead, "year")
    if not history.is_mortality:
        return (
            "Projection of health claims",
            f"What will health claims per head be in {when}, and how sure is that?",
        )
    return (
        f"Projection of the {measure}",
        f"What will the {measure} be in {when}, and how sure is that?",
    )


class _Words:
    """Every part of the brief, from one verdict."""

    def __init__(self, outlook: Outlook, verdict: Verdict, completed: Outlook | None) -> None:
        self.verdict = verdict
        self.found = verdict.indication
        self.outlook = outlook
        self.completed = completed
        self.action = verdict.action
        self.is_forced = self.action in (RAISE, LOWER) and self.found.action != self.action
        self.whole = verdict.whole
        self.needed = self.found.needed
        history = self.whole.history
        self.measure = history.measure
        self.is_mortality = history.is_mortality
        self.has_exposure = history.exposure is not None
        self.year = self.whole.years[-1]
        self.last_year = history.years[-1]
        self.change = self.needed.value / self.whole.latest - 1
        self.amount = fmt.rate if self.is_mortality else fmt.price
        self.unit = "" if self.is_mortality else fmt.in_currency()
        self.subject = f"a {self.measure}" if self.is_mortality else self.measure

    def projected(self, value: float) -> str:
        """A value of the whole portfolio; as a change where it has no level."""
        if self.whole.has_level:
            return self.amount(value)
        return fmt.percent(value / self.whole.latest - 1, signed=True)

    def trigger(self) -> str:
        """The statutory test of annex 2 of the German KVAV, and where the advice goes beyond it."""
        rows = self.outlook.trigger
        if rows.empty or (rows := rows.dropna(subset="factor")).empty:
            return ""
        several = len(self.outlook.courses) > 1

        def named(own: pd.DataFrame) -> str:
            return f" for {fmt.listing(map(fmt.label, own['segment']))}" * several

        factors = (
            fmt.number(row.factor, 3) + f" for {fmt.label(row.segment)}" * several
            for row in rows.itertuples()
        )
        text = f"The statutory trigger factor is {fmt.listing(factors, MOST_PARTS)}."
        if rows["triggered"].isna().all():
            return f"{text} It gets no verdict while {self.last_year} may be incomplete."
        due = rows[rows["triggered"].eq(True)]
        if len(due):
            text += f" It has fired{named(due)}, so a review is due whatever this projection says."
        if self.is_forced:
            text += " So the price moves, although credibility passes on less than the threshold."
        actions = rows["segment"].map(lambda name: self.verdict.segments[name]["action"])
        held = rows[rows["triggered"].eq(False) & ~actions.isin([KEEP, WAIT])]
        if len(held) and self.action not in (KEEP, WAIT):
            return (
                f"{text} It has not fired{named(held)}, so where that law applies, the advised"
                " change may not yet be made."
            )
        return text if len(due) else f"{text} It has not fired."

    def decision(self) -> str:
        value = self.amount(self.found.new * self.found.today)
        if self.outlook.shortfall:
            return (
                f"Wait with the price for {self.year}: the year {self.last_year} may be incomplete."
            )
        if self.action == WAIT:
            return f"Wait: the history is too short or too unsteady to settle {self.year}."
        if self.action == SET or not self.whole.priced:
            change = fmt.change(self.change)
            if not self.has_exposure:
                return f"Allow for {self.subject} {change} in {self.year} than in {self.last_year}."
            return (
                f"Allow for {self.subject} of {value} in {self.year}, {change} than in"
                f" {self.last_year}."
            )
        priced = self.amount(self.whole.priced)
        if self.action == SPLIT:
            return f"Reprice the segments one by one for {self.year}{self._moves()}."
        if self.action == RESHAPE:
            return f"Reprice by age for {self.year}; the tariff's profile no longer fits."
        is_due = self.action == KEEP and fired(self.outlook)
        ending = ", but hold the review that the statutory trigger calls for" if is_due else ""
        return level_in_words(
            self.action, f"the priced level for {self.year}", priced, value, ending
        )

    def _moves(self) -> str:
        """The segments that change, if a sentence can hold them."""
        rows = self.verdict.segments
        moves = [
            f"{fmt.label(name)} to {self.amount(row['new'])}"
            for name, row in rows.items()
            if row["action"] not in (KEEP, WAIT)
        ]
        if len(moves) > _MOST_NAMED:
            return "; one change for all will not do"
        return f": {fmt.listing(moves)}" + ", with the rest unchanged" * (len(moves) < len(rows))

    def level(self) -> str:
        value = self.projected(self.whole.value)
        if not self.completed and not self.found.forecast and self.whole.has_level:
            found = self.found.assuming(materiality=0) if self.is_forced else self.found
            return level_reasons(found, self.amount, noun=self.measure)
        if self.completed:
            return (
                f"If the fall in {self.last_year} is real, the projection for {self.year} is"
                f" {value}; if the file holds only {fmt.percent(1 - self.outlook.shortfall, 0)} of"
                f" that year, it is {self.projected(self.completed.whole.value)}."
            )
        mix = "on an unchanged age mix"
        if not self.has_exposure:
            mix = "as an average in which noisy ages count less, for want of exposure"
        if self.whole.priced and not isnan(self.needed.lower):
            review = review_of(self.whole, self.outlook.threshold)
            scope = "The" if self.whole is self.outlook.whole else "Where there is a price, the"
            return (
                f"{scope} projection is {value}, {mix}. That is"
                f" {fmt.change(review['deviation'], 'above', 'below')} the priced level, and the"
                f" chance of passing the review threshold of {fmt.percent(review['threshold'], 0)}"
                f" is {_chance(review['p_above'])} upwards and {_chance(review['p_below'])}"
                " downwards."
            )
        if isnan(self.needed.lower):
            return f"The projection is {value}, {mix}, but two years cannot show how sure that is."
        return (
            f"The {'outcome' if self.whole.has_level else 'change'} should lie between"
            f" {self.projected(self.needed.lower)} and {self.projected(self.needed.upper)}, {mix}."
        )

    def segments(self) -> str:
        if self.outlook.shortfall:
            return "Knowing how much of that year has been reported would settle it."
        if self.action == WAIT:
            return "More insured or more years would settle it." * bool(self.found.forecast)
        courses = [c for c in self.outlook.courses if c.priced or not self.whole.priced]
        courses = [course for course in courses if not isnan(self._gap(course))]
        if len(courses) < 2:
            return ""
        gaps = sorted((self._gap(course), course.history.segment) for course in courses)
        ends = [
            f"{fmt.percent(gap, signed=True)} for {fmt.label(name)}"
            for gap, name in (gaps[0], gaps[-1])
        ]
        what = "gap to the priced level" if self.whole.priced else "change"
        behind = sum(course.years[-1] < self.year for course in courses)
        rest = f"; {behind} of them end earlier and are not in the total" if behind else ""
        people = sum(own_insured([course.history for course in courses]))
        joined = {1: "added, as they cover the same insured", len(courses): "averaged"}.get(
            people, "added where they cover the same insured and otherwise averaged"
        )
        return (
            f"Over the {len(courses)} segments, which are {joined}, the {what} runs from"
            f" {' to '.join(ends)}{rest}."
        )

    def _gap(self, course: Course) -> float:
        needed = self.verdict.segments[course.history.segment]["estimate"]
        return needed / (course.priced or course.latest) - 1

    def assumptions(self) -> list[str]:
        """The trend, the years that count little, and the credibility."""
        found = self.found
        if self.outlook.shortfall or isnan(self.change):
            return []
        if not found.forecast:
            subject = "deaths" if self.is_mortality else "claims"
            return [
                "Method: the forecaster needs five years, so the indication stands in.",
                *assumptions_in_words(found, self.amount, subject),
            ]
        return [self._trend(), self._years(), credibility_in_words(found)]

    def _trend(self) -> str:
        source = "found from the data. It leads from the weighted years to the projection"
        if self.outlook.model != HEADLINE:
            source += " of the model that the parameter model names"
        elif self.outlook.trend is not None:
            source = f"as stated, from {self.last_year}"
        text = f"Trend: {fmt.percent(self.found.trend, signed=True)} a year, {source}."
        flat = replace(self.found, forecast=self.found.estimate.scaled(1 / (1 + self.change)))
        return text + without_trend(self.found, flat, self.amount)

    def _years(self) -> str:
        """What the trend leaves out."""
        outlook = self.outlook
        rows = outlook.breaks[outlook.breaks["year"] < self.last_year + (not outlook.shortfall)]
        rows = rows[rows["year"] >= self.whole.history.years[0]]
        if rows["at_all_ages"].any():
            rows = rows[rows["at_all_ages"]]
        kinds = {
            "the shock of {}, which is taken to halve each year": rows["fades"],
            "the unusual level of {}": ~(rows["fades"] | rows["lasts"]),
            "the jump in {}": rows["lasts"],
        }
        found = [
            words.format(fmt.listing(sorted(set(rows["year"][marked])), 4))
            for words, marked in kinds.items()
            if marked.any()
        ]
        where = " in at least one segment" if len(outlook.courses) > 1 else ""
        text = f"Years: the forecast rests on {fmt.years(self.whole.history.years)}."
        if found and outlook.model == HEADLINE and outlook.trend is None:
            text += f" Kept out of the trend{where}: {'; '.join(found)}."
        return text

    def parts(self) -> pd.DataFrame:
        """The whole portfolio first. `size` is a part's yearly amount."""
        courses = self.outlook.courses
        if not self.whole.has_level:
            return pd.DataFrame(row for course in courses for row in self._some_ages(course))
        size = self.whole.heads * self.needed.value
        rows = [self.found.row() | {"action": self.action, "size": size}]
        for course in courses:
            name = fmt.label(course.history.segment)
            row = self.verdict.segments[course.history.segment]
            if self.action == RESHAPE and course.history.priced is not None:
                rows += self._bands(course, f"{name}, " if len(courses) > 1 else "")
            elif len(courses) > 1:
                rows.append(row | {"part": name, "size": course.heads * row["estimate"]})
        if self.action == SPLIT:  # the whole moves as its segments do
            own = (
                pd.DataFrame(rows[1:])
                .assign(heads=[c.heads for c in courses])
                .dropna(subset="today")
            )
            moved = own["new"] @ own["heads"] / (own["today"] @ own["heads"])
            rows[0] |= {"new": self.found.today * moved}
        return pd.DataFrame(rows)

    def _at_ages(
        self, course: Course, name: str, projected: Interval, today: float
    ) -> dict[str, Any]:
        """The row of some ages, which move from their projection as their segment does."""
        row = self.verdict.segments[course.history.segment]
        needed = projected.scaled(row["estimate"] / (course.value or 1))
        new = projected.value * row["new"] / (course.value or 1)
        return row | {"part": name, "today": today, "new": new, **needed.columns()}

    def _some_ages(self, course: Course) -> Iterator[dict[str, Any]]:
        """The middle age of each band, where no exposure could average them."""
        alpha = self.outlook.alpha
        history = course.history
        values = course.values[:, -1]
        spread = course.spreads[-1]
        ends = values * (
            spread.age_factors([alpha / 2, 1 - alpha / 2]) if spread else np.full((2, 1), nan)
        )
        opening = f"{fmt.label(history.segment)}, " * (len(self.outlook.courses) > 1)
        for i in (band[len(band) // 2] for band in bands_of(history)):
            name = f"{opening}age {age_span(history.ages[i], history.band_ends[i])}"
            yield self._at_ages(course, name, Interval(values[i], *ends[:, i]), nan) | {
                "size": values[i]
            }

    def _bands(self, course: Course, opening: str) -> list[dict[str, Any]]:
        """A band's interval takes its ages as moving in step."""
        history = course.history
        spread = course.spreads[-1]
        assert spread and history.priced is not None
        alpha = self.outlook.alpha
        values = course.values[:, -1]
        columns = np.vstack([values, values * spread.age_factors([alpha / 2, 1 - alpha / 2])])
        rows = []
        for band in bands_of(history):
            heads = history.portfolio[band]
            needed = Interval(*np.average(columns[:, band], axis=1, weights=heads))
            name = f"{opening}ages {age_span(history.ages[band[0]], history.band_ends[band[-1]])}"
            today = np.average(history.priced[band], weights=heads)
            rows.append(
                self._at_ages(course, name, needed, today) | {"size": heads.sum() * needed.value}
            )
        return rows

    def worth(self, rows: pd.DataFrame) -> str:
        if self.is_mortality or not self.has_exposure or self.action == WAIT:
            return ""
        if self.whole.priced:
            own = rows.iloc[1:] if self.action in (SPLIT, RESHAPE) else rows.iloc[:1]
            return worth_in_words(
                (own["size"] * (1 - own["today"] / own["estimate"])).dropna(),
                self.action,
                StudyPeriod(1, ""),
            )
        gap = self.whole.heads * (self.needed.value - self.whole.past[-1])
        return (
            f"For today's insured, that is about {fmt.money(abs(gap))} a year"
            f" {'more' if gap >= 0 else 'less'}."
        )

    def figures(self) -> list[Tile]:
        name = f"{self.measure.capitalize()} in {self.year}"
        first = self.needed.tile(name, self.projected, self.outlook.alpha)
        last = self.amount(self.whole.past[-1])
        change = (
            f"Change from {self.last_year}",
            fmt.percent(self.change, signed=True),
            f"from {last}",
        )
        if not self.whole.has_level:
            change = ("Years observed", str(len(self.whole.past)), f"up to {self.last_year}")
        if self.completed:
            return [
                (name, first[1], "if the fall is real"),
                (name, self.projected(self.completed.whole.value), "if the year is incomplete"),
                (
                    f"Shortfall in {self.last_year}",
                    fmt.percent(self.outlook.shortfall, 0),
                    "against its course",
                ),
            ]
        if self.whole.priced and self.found.forecast and not isnan(self.needed.lower):
            review = review_of(self.whole, self.outlook.threshold)
            chance = _chance(review["p_above"] + review["p_below"])
            limit = fmt.percent(review["threshold"], 0)
            return [first, change, ("Chance of a review", chance, f"at a gap of over {limit}")]
        yearly = (1 + self.change) ** (1 / (self.year - self.last_year)) - 1
        if isnan(self.needed.lower):
            return [
                first,
                change,
                ("Change a year", fmt.percent(yearly, signed=True), "on average"),
            ]
        high = fmt.percent(self.needed.upper / self.whole.latest - 1, signed=True)
        return [first, change, ("In a bad case", high, "the upper end of the interval")]

    def finding(self) -> str:
        if self.outlook.shortfall:
            return (
                f"{self.last_year} lies {fmt.percent(self.outlook.shortfall, 0)} below its course"
            )
        if isnan(self.change):
            return f"{self.last_year} had nothing to project from"
        return f"The projection for {self.year} is {fmt.change(self.change)} than {self.last_year}"
