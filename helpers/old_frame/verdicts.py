"""Printed figures beside recomputed ones, each with a computed verdict."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from html import escape
from math import nan

import pandas as pd

from helpers import formatting as fmt
from helpers.catalog import printed_table as printed_table
from helpers.old_frame.steps import Result, view
from helpers.tables import Table, block, table

REPRODUCED = "reproduced"
MISPRINT = "misprint"
PRIVATE = "needs the author's data"
ERROR = "error"
ARITHMETIC = "arithmetic"
INHERITED = "inherits a misprint"  # which is counted where it arises
REMARK = "remark"  # a difference that is not surely the author's mistake
# By rank: an exhibit or claim gets the first finding that any of its figures has.
FINDINGS = {
    MISPRINT: "The paper is wrong",
    PRIVATE: "Needs the author's data",
    REPRODUCED: "Our method reproduces it",
    ARITHMETIC: "The paper's own arithmetic checks",
    REMARK: "A remark, not an error",
}


@dataclass(frozen=True)
class Check:
    """One figure or claim of a paper."""

    where: str
    item: str
    printed: str
    recomputed: float | str
    verdict: str
    remark: str = ""
    inherited: bool = False  # wrong only because it was computed from another misprint
    unit: str = ""  # the claim that it counts under; else the exhibit in `where`
    by_method: bool = True  # false if it takes no more than arithmetic on printed figures
    figures: int = 1  # how many printed figures it checks

    @property
    def finding(self) -> str:
        """One of `FINDINGS`."""
        if self.verdict == REPRODUCED:
            return REPRODUCED if self.by_method else ARITHMETIC
        return MISPRINT if self.verdict == ERROR else self.verdict


def as_claim(name: str, checks: Iterable[Check], *, by_method: bool = True) -> list[Check]:
    """Count some figures as one claim."""
    return [replace(check, unit=name, by_method=by_method) for check in checks]


def failing_as(verdict: str, check: Check) -> Check:
    """A check whose failure is no misprint, but an `ERROR` of reasoning or a mere `REMARK`."""
    return replace(check, verdict=verdict) if check.verdict == MISPRINT else check


def like(printed: str, value: float | str) -> str:
    """A value with the digits of a printed figure."""
    if isinstance(value, str):
        return value
    digits = Decimal(printed).as_tuple()
    if "e" in printed and pd.notna(value):
        return fmt.localise(f"{value:.{len(digits.digits) - 1}e}")
    return fmt.number(value, max(0, -int(digits.exponent)))


def as_printed(printed: str) -> str:
    """A printed figure in the report's number format. A bound or a word stays what it is."""
    is_number = printed[-1:].isdigit() and not printed.startswith("<")
    return like(printed, float(printed)) if is_number else fmt.localise(printed)


def rounding(printed: str) -> float:
    """Half a unit of the last printed digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def figure(
    where: str, item: str, printed: str, recomputed: float, slack: float = 0, cause: str = ""
) -> Check:
    """Compare a number. `slack` is what rounded inputs can add; `cause` explains a mismatch."""
    agrees = abs(float(printed) - recomputed) <= (rounding(printed) + slack) * (1 + 1e-9)
    return claim(where, item, printed, float(recomputed), agrees, cause)


def claim(
    where: str, item: str, printed: str, found: float | str, holds: bool, cause: str = ""
) -> Check:
    """Record whether a statement held when it was put to the test."""
    if holds:
        return Check(where, item, printed, found, REPRODUCED)
    return Check(where, item, printed, found, MISPRINT, cause)


def private(where: str, item: str, printed: str, stand_in: float = nan) -> Check:
    """A figure that rests on unpublished data, with ours from simulated data if there is one."""
    remark = "" if pd.isna(stand_in) else "Ours is from simulated data."
    return Check(where, item, printed, float(stand_in), PRIVATE, remark)


class PaperCheck(Result):
    """Every figure that was checked, and the finding on each exhibit and claim."""

    checks: Table
    units: Table

    def counts(self) -> dict[str, int]:
        """How many exhibits and claims have each finding."""
        found = Counter(self.units["verdict"])
        return {name: found[name] for name in (REPRODUCED, ARITHMETIC, MISPRINT, PRIVATE)}

    @fmt.styled
    def tally(self) -> str:
        """In a few sentences, how much was checked and with what outcome."""
        checks = self.checks[self.checks["verdict"] != PRIVATE]
        sums = Counter(checks.groupby("verdict")["figures"].sum().to_dict())
        counts = self.counts()
        is_numeric = any(isinstance(value, float) for value in checks["recomputed"])
        text = (
            f"We checked {fmt.number(sums.total(), 0)} {'printed figures and ' * is_numeric}claims"
        )
        if arithmetic := checks["figures"][~checks["by_method"]].sum():
            text += f", {fmt.number(arithmetic, 0)} of them by arithmetic on other printed figures"
        errors = fmt.count(counts[MISPRINT], "error") if counts[MISPRINT] else "no error"
        text += f", and found {errors}."
        if sums[REMARK]:
            text += f" We make {fmt.count(sums[REMARK], 'remark')}."
        if counts[PRIVATE]:
            text += f" Reproducing {counts[PRIVATE]} further results would take the author's data."
        return text

    @fmt.styled
    def _repr_html_(self) -> str:
        checks = self.checks
        wrong = checks["verdict"].isin([MISPRINT, ERROR])
        remarks = checks["verdict"] == REMARK
        parts = [
            view(self.units, self.units[self.units["kind"] == "claim"]),
            view(checks, checks[~wrong & ~remarks], "The checks, one by one"),
            view(checks, checks[remarks], "Remarks"),
            view(checks, checks[wrong & ~checks["inherited"]], "Errata: where the paper is wrong"),
            view(checks, checks[checks["inherited"]], "Figures that inherit one of these errors"),
        ]
        opening = block("tally", f"<p>{escape(self.tally())}</p>")
        return opening + "".join(part._repr_html_() for part in parts)


def paper_check(
    checks: Iterable[Check],
    exhibits: Mapping[str, str] | None = None,
    headings: tuple[str, str, str] = ("Figure", "Printed", "Recomputed"),
) -> PaperCheck:
    """Collect checks. `exhibits` has the verdict that each exhibit gets if it has no check."""
    rows = []
    found = dict[str, set[str]]()
    places = dict[str, str]()
    figures = Counter[str]()
    for check in checks:
        unit = check.unit or check.where
        printed = check.printed
        found.setdefault(unit, set()).add(INHERITED if check.inherited else check.finding)
        places.setdefault(unit, check.where)
        figures[unit] += check.figures
        texts = {
            "printed_text": printed if isinstance(check.recomputed, str) else as_printed(printed),
            "recomputed_text": like(printed, check.recomputed),
            "item": check.item,
        }
        texts = {name: text.replace("_", " ") for name, text in texts.items()}
        finding = INHERITED.capitalize() if check.inherited else FINDINGS[check.finding]
        rows.append(asdict(check) | texts | {"unit": unit, "finding": finding})
    verdicts = dict(exhibits or {}) | {
        unit: next((name for name in FINDINGS if name in own), INHERITED)
        for unit, own in found.items()
    }
    units = [
        {
            "unit": unit,
            "kind": "exhibit" if unit in (exhibits or {}) else "claim",
            "where": places.get(unit, unit),
            "figures": figures[unit],
            "verdict": verdict,
            "finding": FINDINGS.get(verdict, verdict.capitalize()),
        }
        for unit, verdict in verdicts.items()
    ]
    shown = dict(zip(("item", "printed_text", "recomputed_text"), headings, strict=True))
    return PaperCheck(
        table(
            "paper",
            "Printed and recomputed",
            rows,
            where="Where",
            **shown,
            finding="Finding",
            remark="Remark",
        ),
        table(
            "paper_findings",
            "The claims in the text",
            units,
            where="Where",
            unit="Claim",
            figures="Figures",
            finding="Finding",
        ),
    )
