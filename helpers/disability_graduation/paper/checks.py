"""Thurnherr (1997): his tables and charts, with table 1 and his claims recomputed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from helpers import formatting as fmt
from helpers.disability_graduation import charts
from helpers.disability_graduation.data import PAPER_AGES, tabulate
from helpers.disability_graduation.method import additive, multiplicative
from helpers.disability_graduation.method.comparison import all_methods, crossings, raw
from helpers.disability_graduation.paper.simulation import simulate_experience, table_1
from helpers.disability_graduation.results import NAMES
from helpers.disability_graduation.results.comparison import Graduation, graduate, refit
from helpers.old_frame.exhibits import (
    OURS,
    PRINTED,
    RECOMPUTED,
    Catalogue,
    Exhibits,
    Sides,
    on,
    sheet,
)
from helpers.old_frame.options import checked
from helpers.old_frame.verdicts import (
    Check,
    PaperCheck,
    as_claim,
    as_printed,
    claim,
    figure,
    like,
    paper_check,
    printed_table,
    private,
)
from helpers.tables import Table, table

CATALOGUE = Catalogue(__file__)
_V_BY_LEVEL: dict[str, dict[Any, str]] = {
    "sex": {"men": "98.7", "women": "97.4"},
    "cover": {"full": "99.0", "sickness": "96.9"},
    "waiting_period": {"3": "99.3", "6": "98.3", "12": "97.1", "24": "96.6"},
    "age": {25: "94.2", 30: "96.7", 35: "97.6", 40: "98.5", 45: "99.6", 50: "99.6", 55: "98.6"},
}


CLAIMS = {
    "S": "The smoothness of each method",
    "Q": "The distance Q of each fit",
    "V": "Actual over expected cases, V",
}
_COLUMNS = {"exposure": "Exposure", "events": "Cases", "rate_per_mille": "Rate in ‰"}


def real_cells() -> Table:
    """The methods compared on the twelve real cells of table 1.

    Returns
    -------
    Table
        One row for each method.

    Examples
    --------
    >>> dg.real_cells().at[0, "method"]
    'raw'
    """
    found = graduate(tabulate(table_1())).methods
    return table(
        "table_1_methods", "The methods on the twelve real cells", found, **found.caption.columns
    )


def against_the_paper() -> PaperCheck:
    """Every printed figure.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> dg.against_the_paper().counts()
    {'reproduced': 1, 'arithmetic': 2, 'misprint': 0, "needs the author's data": 5}
    """
    return paper_check(
        [
            *as_claim("Table 1", _table_1(), by_method=False),
            *_claims(),
            *(replace(check, unit=CLAIMS[check.item[0]]) for check in _results()),
        ],
        CATALOGUE.verdicts,
    )


def _table_1() -> Iterator[Check]:
    cells = table_1()
    for row in printed_table("thurnherr_1997.csv").to_dict("records"):
        levels = {
            name: row[name] for name in ("sex", "cover", "waiting_period") if row[name] != "all"
        }
        sums = cells[(cells[list(levels)] == list(levels.values())).all(axis=1)][
            ["exposure", "events"]
        ].sum()
        name = ", ".join(levels.values())
        yield figure(
            "Table 1",
            f"Rate in ‰, {name}",
            row["rate_per_mille"],
            1000 * sums["events"] / sums["exposure"],
        )
        for column in sums.index if len(levels) < 3 else ():
            yield figure("Table 1", f"Total {column}, {name}", row[column], sums[column])


def _claims() -> Iterator[Check]:
    cells = tabulate(table_1())
    fit = multiplicative.fit(cells)
    rates = cells.labels.assign(rate=raw(cells).rates)
    full = rates[rates["cover"] == "full"].pivot(
        index="sex", columns="waiting_period", values="rate"
    )
    below = int((full["6"] < full["12"]).sum())
    found = claim(
        "Section 2",
        "Sexes whose raw 6-month rate lies below the 12-month rate",
        "2",
        below,
        below == 2,
    )
    yield from as_claim(
        "The raw rates break the order of the waiting periods", [found], by_method=False
    )
    highest, other = (
        np.max(cells.design.sums(f.actual) / cells.design.sums(f.expected))
        for f in (fit, additive.fit(cells))
    )
    found = claim(
        "Footnote 3",
        "Highest V of any level on the twelve real cells, multiplicative",
        "at most 100 %",
        fmt.percent(highest, 3),
        bool(highest <= 1),
    )
    remark = (
        "This holds for the multiplicative form only. The additive one reaches"
        f" {fmt.percent(other, 2)}."
    )
    yield replace(
        found,
        unit="V is at most 100 % at every level, in the multiplicative form only",
        remark=remark,
    )


def _results() -> Iterator[Check]:
    rows = simulate_experience()
    cells = tabulate(rows[rows["age"].between(*PAPER_AGES)])
    fits = all_methods(cells, {}, None)[0]
    fit = fits["bailey_simon_multiplicative"]
    where = "Section 4.2"
    printed = {
        "raw": ("4.27e-4", ""),
        "spline": ("3.01e-6", "165"),
        "bailey_simon_multiplicative": ("2.50e-5", "1058"),
        "bailey_simon_spline": ("1.03e-6", "1073"),
    }
    for name, (smoothness, q) in printed.items():
        yield private(
            where,
            f"Squared second differences: {NAMES[name]}",
            smoothness,
            fits[name].smoothness,
        )
        if q:
            yield private(where, f"Q: {NAMES[name]}", q, fits[name].q)
    yield private(where, "V in %: all cells, Bailey-Simon", "98.4", 100 * fit.v)
    yield private(where, "V in %: all cells, spline", "99.2", 100 * fits["spline"].v)
    for name, levels in _V_BY_LEVEL.items():
        for level, v in levels.items():
            own = cells.labels[name] == level
            yield private(
                where,
                f"V in %: {fmt.words(name)}: {level}",
                v,
                100 * fit.actual[own].sum() / fit.expected[own].sum(),
            )
    by_curve = dict(zip(cells.curve_names, cells.by_curve(fit.q_by_cell).sum(1), strict=True))
    yield private(
        "Footnote 4",
        "Q: the part of men, sickness, 24 and women, full, 3",
        "602",
        by_curve["men, sickness, 24"] + by_curve["women, full, 3"],
    )
    alone = refit(cells).iloc[-1]
    yield private(where, "Q: full cover alone", "358", alone["q"])
    yield private(where, "V in %: a fit to full cover alone", "99.3", 100 * alone["v"])


@checked()
def exhibits(fit: Graduation, alpha: float = 0.05) -> Exhibits:
    """The charts are drawn from the workbook's data.

    Parameters
    ----------
    fit
        From `graduate`.
    alpha
        As in `analyse`.

    Returns
    -------
    Exhibits
        To display, whole or by id.

    Examples
    --------
    >>> "Table 1" in dg.exhibits(dg.analyse(factors=["sex"]).fit)["table-1"].data
    True
    """
    basis = on(fit.cells.file)
    checked_once = cache(against_the_paper)
    makers: dict[str, Callable[[], Sides]] = {
        "table-1": _table_1_sides,
        "smoothness": partial(
            _result_sides, checked_once, "S", "Sum of squared second differences"
        ),
        "balance": partial(_result_sides, checked_once, "V", "V in %"),
        "distance": partial(_result_sides, checked_once, "Q", "Q"),
        "figure-1": lambda: {basis: charts.against_raw(fit, alpha)},
        "figure-2": lambda: {basis: charts.splines(fit), OURS: _crossing(fit)},
    }
    return Exhibits(CATALOGUE, makers, checked_once)


def _crossing(fit: Graduation) -> str:
    """How many of the separate splines cross, by the factor in which they differ."""
    spline = fit.results.get("spline")
    if spline is None:
        return ""
    found = {name: crossings(fit.cells, spline.rates, name) for name in fit.cells.tariff_factors}
    if np.isnan(list(found.values())).all():
        return ""
    counts = (f"{count:.0f} by {fmt.words(name)}" for name, count in found.items())
    return (
        "In ours, of the pairs of curves that differ in one factor alone, these cross:"
        f" {fmt.listing(counts)}."
    )


def _result_sides(paper: Callable[[], PaperCheck], measure: str, heading: str) -> Sides:
    """One of the tables of section 4.2, beside ours from the simulated experience."""
    checks = paper().checks
    rows = checks[checks["unit"] == CLAIMS[measure]]
    names = rows["item"].str.partition(": ")[2].map(fmt.sentence)
    sides = {
        basis: sheet(zip(names, rows[column], strict=True), ["", heading])
        for basis, column in ((PRINTED, "printed_text"), (on("simulated"), "recomputed_text"))
    }
    if measure != "S":
        return sides
    ours = rows["recomputed"].astype(float)
    return sides | {
        OURS: f"The smoothest in ours is “{names[ours.idxmin()]}”, and our raw rates are"
        f" {fmt.number(ours.iloc[0] / float(rows['printed'].iloc[0]), 1)} times as rough as his."
    }


def _table_1_sides() -> Sides:
    printed = printed_table("thurnherr_1997.csv")
    cells = table_1()
    headings = [("", "Waiting period, cover"), *product(_COLUMNS.values(), ("Men", "Women"))]
    his = []
    ours = []
    for (cover, period), rows in printed.groupby(["cover", "waiting_period"], sort=False):
        own = cells[
            (cells["cover"].eq(cover) | (cover == "all"))
            & (cells["waiting_period"].eq(period) | (period == "all"))
        ]
        sums = own.groupby("sex")[["exposure", "events"]].sum().loc[rows["sex"]]
        sums["rate_per_mille"] = 1000 * sums["events"] / sums["exposure"]
        name = f"{'Total' if period == 'all' else period + ' months'}, {cover}"
        texts = rows[list(_COLUMNS)].to_numpy().ravel("F")
        his.append([name, *map(as_printed, texts)])
        ours.append([name, *map(like, texts, sums.to_numpy().ravel("F"))])
    return {PRINTED: sheet(his, headings), RECOMPUTED: sheet(ours, headings)}
