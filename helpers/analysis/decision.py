"""The decision, and the rule that judges the level of a price. docs/decisions.md has the table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import exp, inf, isnan, log, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.results import Answer, Result, Table, table
from helpers.errors import Gravity, kind_of

SET = "set"
KEEP = "keep"
RAISE = "raise"
LOWER = "lower"
RESHAPE = "reshape"
SPLIT = "split"
WAIT = "wait"

MATERIALITY = 0.05
FIRM = 1.25  # today's price is judged once the right one is known within this factor either way
NEAR = 0.2  # a price is kept only if the right one is shown to lie within this share of it
USABLE = 2.0  # a first price needs less
STRUCTURE_SHARE = 1 / 3  # of alpha, for all tests of a price's structure together
MOST_PARTS = 8  # rows of the advice in the brief

_ENDLESS = 1000  # times its estimate, from which an interval is not worth stating

Tile = tuple[str, str, str]  # a figure's label, value and remark


@dataclass(frozen=True)
class Decision:
    """What to do, as one of seven actions and as a sentence."""

    action: str
    sentence: str


@dataclass(frozen=True)
class Interval:
    """What the data say that a price should be."""

    value: float
    lower: float
    upper: float

    @property
    def reach(self) -> float:
        """The factor by which it is uncertain either way."""
        return (self.upper / self.lower) ** 0.5 if self.lower > 0 else inf

    @classmethod
    def around(cls, value: float, error: float, quantile: float) -> "Interval":
        """From the standard `error` of the value's logarithm."""
        reach = np.exp(min(quantile * error, 700))
        return cls(value, value / reach, value * reach)

    @classmethod
    def of(cls, row: Any, value: str = "estimate") -> "Interval":
        """From a table's row with the columns `lower` and `upper`."""
        return cls(row[value], row["lower"], row["upper"])

    def widened(self, error: float, alpha: float) -> "Interval":
        """With a further, independent `error` in its logarithm."""
        if not (error and self.lower > 0):
            return self
        sides = np.hypot(
            np.log([self.lower, self.upper]) - log(self.value), special.ndtri(alpha / 2) * error
        )
        return Interval(
            self.value, self.value / exp(sides[0]), self.value * exp(min(sides[1], 700))
        )

    def tile(self, label: str, write: Callable[[float], str], alpha: float) -> Tile:
        """As a key figure of the brief."""
        remark = f"{fmt.confidence(alpha)} interval {write(self.lower)} to {write(self.upper)}"
        if isnan(self.lower) or self.upper > _ENDLESS * self.value > 0:
            remark = "no interval" if isnan(self.lower) else "not well determined"
        return label, write(self.value), remark


def judge_level(
    needed: Interval, today: float | None, materiality: float, near: float = NEAR
) -> str:
    """The action on one price. A gap must be both certain and large, and `keep` needs evidence."""
    if today is None:
        return SET if needed.reach <= USABLE else WAIT
    is_firm = needed.reach <= FIRM
    margin = 1 if is_firm else FIRM
    is_large = abs(needed.value / today - 1) > materiality
    if is_large and needed.lower > today * margin:
        return RAISE
    if is_large and needed.upper < today / margin:
        return LOWER
    near = max(near, 2 * materiality)
    is_near = today * (1 - near) <= needed.lower and needed.upper <= today * (1 + near)
    return KEEP if is_firm and is_near else WAIT


def more_data(needed: Interval, today: float | None, noun: str = "exposure") -> str:
    """How much data would settle the matter. An interval shrinks with the root of the data."""
    enough = log(USABLE)
    if today:  # to show that the price is near, or that it is wrong, whichever comes first
        gap = abs(log(max(needed.value, 1e-9) / today))
        enough = max(log(1 + NEAR) - gap, min(gap, log(FIRM)), gap - log(FIRM))
    times = (log(needed.reach) / enough) ** 2
    if not times < 1000:
        return f"Far more {noun} is needed to settle it."
    times = float(f"{max(times * 1.05, 1.1):.2g}")
    return f"About {fmt.short(times)} times the present {noun} would settle it."


def level_in_words(action: str, subject: str, today: str, new: str, unit: str = "") -> str:
    """The sentence that keeps, raises or lowers one price. The prices come as text."""
    if action == KEEP:
        return f"Keep {subject} at {today}{unit}."
    return f"{action.capitalize()} {subject} from {today} to {new}{unit}."


def gap_in_words(
    value: float, today: float, action: str, materiality: float, subject: str = "That"
) -> str:
    """Why a gap to today's price is acted on, or is not."""
    gap = value / today - 1
    if abs(gap) < 0.0005:
        return f"{subject} is what is charged today."
    text = f"{subject} is {fmt.change(gap, 'above', 'below')} today's price"
    if action != KEEP:
        return f"{text}."
    if abs(gap) <= materiality:
        return (
            f"{text}, less than the {fmt.short(100 * materiality)}\u00a0% that is worth a change."
        )
    return f"{text}, which could be chance."


def range_in_words(needed: Interval, write: Callable[[float], str], unit: str = "") -> str:
    """The evidence for keeping a price."""
    return f"The right price lies between {write(needed.lower)} and {write(needed.upper)}{unit}."


def worth_in_words(gaps: Any, action: str, period: str = "a year") -> str:
    """What is at stake, from each part's needed less its present charges."""
    gaps = np.ravel(gaps)
    under = gaps[gaps > 0].sum()
    over = -gaps[gaps < 0].sum()
    if action in (KEEP, WAIT):
        side = "shortfall" if under > over else "surplus"
        return (
            f"On these figures, today's prices leave a {side} of about"
            f" {fmt.money(abs(under - over))} {period}."
        )
    if min(under, over) > 0.02 * max(under, over):
        return (
            f"Today, some parts are undercharged by about {fmt.money(under)} {period}, and the"
            f" others overcharged by {fmt.money(over)}."
        )
    side = "undercharge" if under > over else "overcharge"
    return f"Today's prices {side} by about {fmt.money(abs(under - over))} {period}."


def advice_table(
    parts: pd.DataFrame, action: str, *, title: str, style: str, alpha: float, note: str = ""
) -> Table:
    """The table `advice`, from each `part` with its `today`, `estimate`, `lower` and `upper`.

    What to charge is the estimate, unless the parts have a column `new`.
    """
    advised = parts.get("new", parts["estimate"])
    rows = parts.assign(new=parts["today"] if action in (KEEP, WAIT) else advised)
    first = ["part", "today", "new", "estimate", "lower", "upper"]
    headings = {
        "part": "For",
        "today": ("Today", style),
        "new": ("To charge", style),
        "estimate": ("The data say", style),
        "lower": (f"{fmt.confidence(alpha)} from", style),
        "upper": ("to", style),
    }
    if np.allclose(rows["new"], rows["estimate"], rtol=2e-3):
        del headings["estimate"]
    return table("advice", title, rows[[*first, *rows.columns.drop(first)]], note, **headings)


def part(name: str, needed: Interval, today: float | None) -> dict[str, Any]:
    """One row for `advice_table`."""
    return {
        "part": name,
        "today": nan if today is None else today,
        "estimate": needed.value,
        "lower": needed.lower,
        "upper": needed.upper,
    }


class Advice(Result):
    """A decision with its reasons, its worth in money, three figures and what to charge.

    `finding` is the title of the brief's chart, and `shown` has the rows of `parts` for the brief.
    """

    decision: Decision
    reasons: list[str]
    worth: str
    figures: list[Tile]
    parts: Table
    shown: list[int]
    finding: str
    heading: tuple[str, str] | None = None  # a title and question, if the workbook's own do not fit
    years: Table | None = None  # for the brief, if they differ
    is_explained: bool = False  # whether it waits for a doubt that its own words explain

    def tables(self) -> Iterator[Table]:
        """The parts alone. The years have a table of their own among the evidence."""
        return iter([self.parts])

    @property
    def sentences(self) -> list[str]:
        """All that follows the decision."""
        return [text for text in (*self.reasons, self.worth) if text]

    def unless_doubted(self, warnings: list[str]) -> "Advice":
        """This advice; or none, while a doubt about the data stands."""
        if self.is_explained or not any(kind_of(w) == Gravity.DOUBT for w in warnings):
            return self
        columns = self.parts.caption.columns
        headings = {"estimate": ("As read", columns["new"][1])}
        headings = {key: columns[key] for key in ("part", "today")} | headings
        headings |= {key: columns[key] for key in ("lower", "upper")}
        rows = self.parts.assign(new=self.parts["today"])
        return replace(
            self,
            decision=Decision(WAIT, "Wait: the data may have been misread."),
            reasons=[
                "The first warning explains the doubt. Checking those figures would settle it.",
                "The figures here take the data as they were read. Do not price with them yet.",
            ],
            worth="",
            years=None,
            parts=table("advice", self.parts.caption.title, rows, **headings),
        )

    def as_answer(self, *steps: Result) -> Answer:
        """For notebooks that were written before `analyse`. It heeds the doubts of these steps."""
        warnings = [text for step in (*steps, self) for text in step.warnings]
        advice = self.unless_doubted(warnings)
        doubts = [text for text in dict.fromkeys(warnings) if kind_of(text) == Gravity.DOUBT]
        sentences = [advice.decision.sentence, *doubts, *advice.sentences]
        return Answer(sentences, advice.figures, advice.heading)


def largest(sizes: Any) -> list[int]:
    """The places of the parts that fit into the brief, in their order."""
    return sorted(np.argsort(-np.asarray(sizes, float), kind="stable")[:MOST_PARTS].tolist())
