"""Printed figures beside recomputed ones, each with a computed verdict."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from decimal import Decimal
from html import escape
from math import nan

import pandas as pd

from helpers.catalog import DATA
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import FOLD_ABOVE, Table, block, table, view

REPRODUCED, MISPRINT, PRIVATE = "reproduced", "misprint", "needs the author's data"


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


def printed_table(name: str) -> pd.DataFrame:
    """A table from data/ as text, so that each figure keeps the digits it was printed with."""
    return pd.read_csv(DATA / name, dtype=str, keep_default_na=False)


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
    """Every check of one paper."""

    checks: Table

    def counts(self) -> dict[str, int]:
        """How many checks have each verdict."""
        found = Counter(self.checks["verdict"])
        return {verdict: found[verdict] for verdict in (REPRODUCED, MISPRINT, PRIVATE)}

    def _repr_html_(self) -> str:
        tally = "; ".join(f"{name}: {fmt.number(n, 0)}" for name, n in self.counts().items())
        text = f"{fmt.count(len(self.checks), 'figure or claim', 'figures and claims')} checked"
        parts = [self.checks]
        if len(self.checks) > FOLD_ABOVE:
            titles = {
                MISPRINT: "Misprints, with the right values",
                "inherited": "Figures that inherit a misprint",
                PRIVATE: "Figures that need the author's data",
                REPRODUCED: "Reproduced",
            }
            kinds = self.checks["verdict"].mask(self.checks["inherited"], "inherited")
            groups = dict(list(self.checks.groupby(kinds)))
            parts = [view(self.checks, groups[v], t) for v, t in titles.items() if v in groups]
        opening = block("tally", f"<p>{escape(f'{text}. Verdicts — {tally}.')}</p>")
        return opening + "".join(part._repr_html_() for part in parts)


def paper_check(checks: Iterable[Check]) -> PaperCheck:
    """Collect checks. The recomputed value is shown with one more digit than the printed one."""
    rows = []
    for check in checks:
        printed, shown = check.printed, check.recomputed
        if not isinstance(shown, str):
            exponent = int(Decimal(printed).as_tuple().exponent)
            whole = exponent >= 0 and shown % 1 == 0
            decimals = 0 if whole else max(0, 1 - exponent)
            tiny = "e" in printed and pd.notna(shown)
            shown = fmt.localise(f"{shown:.3e}") if tiny else fmt.number(shown, decimals)
            printed = (
                fmt.localise(printed) if "e" in printed else fmt.localise(f"{Decimal(printed):,}")
            )
        rows.append(asdict(check) | {"printed_text": printed, "recomputed_text": shown})
    return PaperCheck(
        table(
            "paper",
            "Printed and recomputed",
            rows,
            where="Where",
            item="Figure",
            printed_text="Printed",
            recomputed_text="Recomputed",
            verdict="Verdict",
            remark="Remark",
        )
    )
