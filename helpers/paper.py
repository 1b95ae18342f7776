"""What a notebook works its paper with: pictures, exhibits, and printed figures put to the test.

A paper's exhibits are listed in data/NAME_exhibits.toml, in the paper's order:

    table-7.title = "The constraints of each model"
    table-7.concludes = "What the author takes from it."
    table-7.note = "Where ours departs from it, if it does."
    table-7.verdict = "nothing to check"  # unless it has checks or needs the author's data
    table-7.printed = '''
    Year | Version
    2010 | 1'''  # the table itself, if it is only shown

A result that the paper prints without a number gets a name, such as `smoothness`.
"""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import matplotlib as mpl
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from helpers import formatting as fmt
from helpers.catalog import DATA, printed_table
from helpers.exercises import Exercise
from helpers.panels import panel
from helpers.plotting import (
    COLOURS,
    THEME,
    Chart,
    clip,
    legend,
    panels,
    plain_ticks,
    small_multiples,
    themed,
    whole_numbers,
)
from helpers.tables import Html, block, nothing, render, table

__all__ = [
    "COLOURS",
    "DATA",
    "PRINTED",
    "RECOMPUTED",
    "Chart",
    "Exercise",
    "Paper",
    "as_printed",
    "clip",
    "fmt",
    "legend",
    "like",
    "nothing",
    "panel",
    "panels",
    "picture",
    "plain_ticks",
    "printed_table",
    "rounding",
    "small_multiples",
    "text_table",
    "themed",
    "whole_numbers",
]

PRINTED, RECOMPUTED = "As printed", "Recomputed from printed inputs"  # what a part rests on
# By rank: an exhibit or claim gets the first finding that any of its figures has.
FINDINGS = {
    "error": "The paper is wrong",
    "private": "Needs the author's data",
    "reproduced": "Our method reproduces it",
    "arithmetic": "The paper's own arithmetic checks",
    "remark": "A remark, not an error",
    "inherited": "Inherits a misprint",
}


@contextmanager
def picture(title: str, description: str) -> Iterator[Axes]:
    """Axes to draw on, which are then displayed in the report's theme."""
    with mpl.rc_context(THEME):
        figure, [ax] = panels(1)
        yield ax
    display(themed(Chart)(figure, title, description))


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


def text_table(rows: Any, headings: Sequence[Any]) -> pd.DataFrame:
    """Cells of text under headings, which are pairs if they take two lines."""
    columns = pd.MultiIndex.from_tuples(headings) if isinstance(headings[0], tuple) else headings
    return pd.DataFrame(list(rows), columns=columns, dtype=object)


class Paper:
    """A paper's exhibits, and the checks that a notebook has made of it so far."""

    def __init__(self, name: str = "") -> None:
        self.entries = (
            tomllib.loads((DATA / f"{name}_exhibits.toml").read_text("utf-8")) if name else {}
        )
        self._checks: dict[tuple[str, str], dict[str, Any]] = {}  # a cell may run again

    def figure(
        self,
        where: str,
        item: str,
        printed: str,
        ours: float,
        slack: float = 0,
        cause: str = "",
        **how: Any,
    ) -> bool:
        """Compare a number. `slack` is what rounded inputs can add; `cause` explains a mismatch."""
        agrees = abs(float(printed) - ours) <= (rounding(printed) + slack) * (1 + 1e-9)
        return self.claim(where, item, printed, float(ours), agrees, cause, **how)

    def claim(
        self,
        where: str,
        item: str,
        printed: str,
        found: float | str,
        holds: bool,
        cause: str = "",
        *,
        unit: str = "",
        passes: str = "reproduced",
        fails: str = "error",
        figures: int = 1,
        remark: str = "",
    ) -> bool:
        """Record whether a statement held, with the finding if it `passes` or `fails`.

        It counts under the claim `unit`, or else under `where`, and covers so many `figures`.
        """
        self._checks[where, item] = {
            "where": where,
            "item": item.replace("_", " "),
            "printed": (printed if isinstance(found, str) else as_printed(printed)).replace(
                "_", " "
            ),
            "ours": like(printed, found).replace("_", " "),
            "verdict": passes if holds else fails,
            "remark": remark if holds else cause,
            "unit": unit or where,
            "figures": figures,
        }
        return bool(holds)

    def private(
        self, where: str, item: str, printed: str, stand_in: float = float("nan"), unit: str = ""
    ) -> None:
        """A figure that rests on unpublished data, with any of ours from simulated data."""
        remark = "" if pd.isna(stand_in) else "Ours is from simulated data."
        self.claim(
            where, item, printed, float(stand_in), True, unit=unit, passes="private", remark=remark
        )

    @property
    def checks(self) -> pd.DataFrame:
        """Each figure or claim, with ours and the verdict."""
        rows = pd.DataFrame(self._checks.values())
        return rows.assign(finding=rows["verdict"].map(FINDINGS))

    @property
    def findings(self) -> dict[str, str]:
        """That of each exhibit, by its label, and of each claim."""
        stated = {
            _label(key): own.get("verdict", FINDINGS["private"]).capitalize()
            for key, own in self.entries.items()
        }
        verdicts = self.checks.groupby("unit", sort=False)["verdict"].agg(
            lambda own: min(own, key=list(FINDINGS).index)
        )
        return stated | verdicts.map(FINDINGS).to_dict()

    def contents(self) -> Html:
        """The list of the exhibits: the tables by number, then the figures, then the others."""

        def place(key: str) -> tuple[int, int]:
            kind, _, number = key.partition("-")
            return (kind == "figure", int(number)) if number.isdigit() else (2, 0)

        findings = self.findings
        rows = [
            (key, _label(key), self.entries[key]["title"], findings[_label(key)])
            for key in sorted(self.entries, key=place)
        ]
        return Html(block("exhibits", render("exhibits.html", rows=rows)))

    def exhibit(
        self,
        key: str,
        sides: Mapping[str, pd.DataFrame | Chart | None] | None = None,
        ours: str = "",
    ) -> Html:
        """An exhibit under its id. Each of its `sides` stands under what it rests on.

        `ours` is a sentence on how our side compares with the author's conclusion.
        """
        entry, sides = self.entries[key], dict(sides or {})
        if "printed" in entry:
            headings, *rows = (line.split(" | ") for line in entry["printed"].splitlines())
            sides = {PRINTED: text_table(rows, headings)} | sides
        values = {
            "key": key,
            "label": _label(key),
            "finding": self.findings[_label(key)],
            "findings": FINDINGS,
        }
        return Html(
            block("exhibits", render("exhibit.html", entry=entry, sides=sides, ours=ours, **values))
        )

    def tally(self) -> str:
        """In a few sentences, how much was checked and with what outcome."""
        sums = self.checks.groupby("verdict")["figures"].sum().reindex(FINDINGS, fill_value=0)
        counted = pd.Series(self.findings).drop(
            [
                _label(key)
                for key in self.entries
                if not key[-1].isdigit() and _label(key) not in set(self.checks["unit"])
            ]
        )
        errors, private = (int(sum(counted == FINDINGS[name])) for name in ("error", "private"))
        kinds = "printed figures and claims" if self.entries else "claims"
        text = f"We checked {fmt.number(sums.drop('private').sum(), 0)} {kinds}"
        if sums["arithmetic"]:
            text += (
                f", {fmt.number(sums['arithmetic'], 0)} of them by arithmetic on other printed"
                " figures"
            )
        text += f", and found {fmt.count(errors, 'error') if errors else 'no error'}."
        text += f" We make {fmt.count(sums['remark'], 'remark')}." if sums["remark"] else ""
        return text + (
            f" Reproducing {private} further results would take the author's data."
            if private
            else ""
        )

    def verdicts(self) -> Html:
        """The tally, the claims in the text, every check, and the errata."""
        checks = self.checks
        claims = (
            checks[~checks["unit"].isin(map(_label, self.entries))]
            .groupby("unit", sort=False, as_index=False)
            .agg({"where": "first", "figures": "sum"})
        )
        claims = claims.assign(finding=claims["unit"].map(self.findings))[
            claims["unit"] != claims["where"]
        ]
        parts = [
            table(
                "claims",
                "The claims in the text",
                claims,
                where="Where",
                unit="Claim",
                figures="Figures",
                finding="Finding",
            )
        ]
        for title, verdicts in {
            "The checks, one by one": ["reproduced", "arithmetic", "private"],
            "Remarks": ["remark"],
            "Errata: where the paper is wrong": ["error"],
            "Figures that inherit one of these errors": ["inherited"],
        }.items():
            rows = checks[checks["verdict"].isin(verdicts)]
            parts.append(
                table(
                    "checks",
                    title,
                    rows,
                    where="Where",
                    item="Put to the test",
                    printed="The paper",
                    ours="We find",
                    finding="Finding",
                    remark="Remark",
                )
            )
        return Html(
            block("tally", f"<p>{self.tally()}</p>") + "".join(part._repr_html_() for part in parts)
        )


def _label(key: str) -> str:
    return key.replace("-", " ").capitalize()
