"""The action on a price, and the advice that the brief shows. docs/decisions.md has the table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Gravity, kind_of
from helpers.inputs.period import StudyPeriod
from helpers.old_frame.steps import Result
from helpers.pricing.advice import KEEP, LOWER, NEAR, RAISE, SET, SPLIT, USABLE, WAIT
from helpers.result import MOST_PARTS
from helpers.tables import Table, table

MATERIALITY = 0.05
STRUCTURE_SHARE = 1 / 3  # of alpha, for all tests of a price's structure together

ENDLESS = 1000  # times its estimate, from which an interval is not worth stating

Tile = tuple[str, str, str]  # a figure's label, value and remark


@dataclass(frozen=True)
class Decision:
    """What to do, as one of seven actions and as a sentence."""

    action: str
    sentence: str

    @classmethod
    def for_year(cls, year: int | None, action: str, sentence: str) -> "Decision":
        """With the year that is priced at the start of the sentence, if it is known."""
        return cls(action, f"For {year}, {sentence[0].lower()}{sentence[1:]}" if year else sentence)


@dataclass(frozen=True)
class Interval:
    """What the data say that a price should be."""

    value: float
    lower: float
    upper: float

    @property
    def interval_factor(self) -> float:
        """The factor by which it is uncertain either way."""
        return (self.upper / self.lower) ** 0.5 if self.lower > 0 else inf

    @classmethod
    def around(cls, value: float, error: float, quantile: float) -> "Interval":
        """From the standard `error` of the value's logarithm."""
        factor = np.exp(min(quantile * error, 700))
        return cls(value, value / factor, value * factor)

    @classmethod
    def of(cls, row: Any, value: str = "estimate") -> "Interval":
        """From a table's row with the columns `lower` and `upper`."""
        return cls(row[value], row["lower"], row["upper"])

    def columns(self) -> dict[str, float]:
        """As a row of the table `advice` has it."""
        return {"estimate": self.value, "lower": self.lower, "upper": self.upper}

    def scaled(self, factor: float) -> "Interval":
        """In another unit."""
        return Interval(factor * self.value, factor * self.lower, factor * self.upper)

    def times(self, other: "Interval") -> "Interval":
        """The product with an independent figure. Their errors add in squares, in logs.

        Either may hold arrays. Where one reaches down to 0, the upper ends multiply.
        """
        value = self.value * other.value
        with np.errstate(all="ignore"):
            below, above = (
                np.hypot(np.log(np.divide(mine, self.value)), np.log(np.divide(its, other.value)))
                for mine, its in ((self.lower, other.lower), (self.upper, other.upper))
            )
            lower, upper = value / np.exp(below), value * np.exp(above)
        return Interval(value, np.fmax(lower, 0), np.fmin(upper, self.upper * other.upper))

    def tile(self, label: str, write: Callable[[float], str], alpha: float) -> Tile:
        """As a key figure of the brief."""
        remark = f"{fmt.confidence(alpha)} interval {write(self.lower)} to {write(self.upper)}"
        if isnan(self.lower) or self.upper > ENDLESS * self.value > 0:
            remark = "no interval" if isnan(self.lower) else "not well determined"
        return label, write(self.value), remark


def judge(new: float | None, needed: Interval, materiality: float) -> str:
    """The action, from the new price and the estimate as multiples of today's price, if any."""
    if new is None:
        return SET if needed.interval_factor <= USABLE else WAIT
    if abs(new - 1) > materiality:
        return RAISE if new > 1 else LOWER
    near = max(NEAR, 2 * materiality)
    return KEEP if 1 - near <= needed.lower and needed.upper <= 1 + near else WAIT


def together(actions: Iterable[str]) -> str:
    """The action for parts that are each judged against a price of their own."""
    found = set(actions)
    if len(found) == 1 or found == {KEEP, WAIT}:
        return WAIT if WAIT in found else found.pop()
    return SET if SET in found else SPLIT


def level_in_words(action: str, subject: str, today: str, new: str, unit: str = "") -> str:
    """The sentence that keeps, raises or lowers one price. The prices come as text."""
    if action == KEEP:
        return f"Keep {subject} at {today}{unit}."
    return f"{action.capitalize()} {subject} from {today} to {new}{unit}."


def worth_in_words(gaps: Any, action: str, period: StudyPeriod) -> str:
    """What is at stake in a year, from each part's needed less its present charges in the study."""
    gaps = np.ravel(gaps) / period.years
    under = gaps[gaps > 0].sum()
    over = -gaps[gaps < 0].sum()
    if action in (KEEP, WAIT):
        side = "shortfall" if under > over else "surplus"
        return (
            f"On these figures, today's prices leave a {side} of about"
            f" {fmt.money(abs(under - over))} {period.a_year}."
        )
    if min(under, over) > 0.02 * max(under, over):
        return (
            f"Today, some parts are undercharged by about {fmt.money(under)} and the"
            f" others overcharged by {fmt.money(over)} {period.a_year}."
        )
    side = "undercharge" if under > over else "overcharge"
    return f"Today's prices {side} by about {fmt.money(abs(under - over))} {period.a_year}."


def advice_table(
    parts: pd.DataFrame, action: str, *, title: str, style: str, alpha: float, note: str = ""
) -> Table:
    """The table `advice`, from each part's row.

    A part keeps today's price if the decision, or its own action, is to keep or to wait.
    """
    if action in (KEEP, WAIT):
        parts = parts.assign(action=parts["action"].where(parts["action"] == KEEP, action))
    stays = parts["action"].isin([KEEP, WAIT])
    rows = parts.assign(new=parts["new"].mask(stays, parts["today"]))
    first = ["part", "today", "new", "estimate", "lower", "upper", "credibility", "action"]
    headings = {
        "part": "For",
        "today": ("Today", style),
        "new": ("To charge", style),
        "estimate": ("The data say", style),
        "lower": (f"{fmt.confidence(alpha)} from", style),
        "upper": ("to", style),
        "credibility": ("Credibility", "%0"),
    }
    if rows["today"].isna().all() and (rows["credibility"] == 1).all():
        del headings["credibility"]
    if np.allclose(rows["new"], rows["estimate"], rtol=2e-3):
        del headings["estimate"]
    return table("advice", title, rows[[*first, *rows.columns.drop(first)]], note, **headings)


class Advice(Result):
    """A decision with its reasons, its worth in money, three figures and what to charge.

    `assumptions` has a line for each of the indication's. `finding` is the title of the brief's
    chart, and `shown` has the rows of `parts` for the brief.
    """

    decision: Decision
    reasons: list[str]
    worth: str
    figures: list[Tile]
    parts: Table
    shown: list[int]
    finding: str
    assumptions: Sequence[str] = ()
    heading: tuple[str, str] | None = None  # a title and question, if the workbook's own do not fit
    years: Table | None = None  # for the brief
    is_explained: bool = False  # whether it waits for a doubt that its own words explain

    def tables(self) -> Iterator[Table]:
        """The parts alone. The years have a table of their own among the evidence."""
        return iter([self.parts])

    @property
    def sentences(self) -> list[str]:
        """All that follows the decision."""
        return [text for text in (*self.reasons, self.worth, *self.assumptions) if text]

    def unless_doubted(self, warnings: list[str]) -> "Advice":
        """This advice; or none, while a doubt about the data stands."""
        if self.is_explained or not any(kind_of(w) == Gravity.DOUBT for w in warnings):
            return self
        columns = self.parts.caption.columns
        headings = {"estimate": ("As read", columns["new"][1])}
        headings = {key: columns[key] for key in ("part", "today")} | headings
        headings |= {key: columns[key] for key in ("lower", "upper")}
        rows = self.parts.assign(new=self.parts["today"], action=WAIT)
        return replace(
            self,
            decision=Decision(WAIT, "Wait: the data may have been misread."),
            reasons=[
                "The first warning explains the doubt. Checking those figures would settle it.",
                "The figures here take the data as they were read. Do not price with them yet.",
            ],
            worth="",
            assumptions=(),
            years=None,
            parts=table("advice", self.parts.caption.title, rows, **headings),
        )


def largest(sizes: Any) -> list[int]:
    """The places of the parts that fit into the brief, in their order."""
    return sorted(np.argsort(-np.asarray(sizes, float), kind="stable")[:MOST_PARTS].tolist())
