"""Thurnherr's table and his two charts."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from helpers.disability_graduation import charts
from helpers.disability_graduation.method.comparison import crossings
from helpers.disability_graduation.paper import CATALOGUE
from helpers.disability_graduation.paper.checks import against_the_paper
from helpers.disability_graduation.paper.simulation import table_1
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.exhibits import PRINTED, RECOMPUTED, Agreement, Exhibits, Sides, on, sheet
from helpers.display.verdicts import as_printed, like, printed_table
from helpers.numerics.poisson import exact_interval
from helpers.parameters.declared import checked

_COLUMNS = {"exposure": "Exposure", "events": "Cases", "rate_per_mille": "Rate in ‰"}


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
    makers: dict[str, Callable[[], Sides]] = {
        "table-1": _table_1,
        "figure-1": lambda: {basis: charts.against_raw(fit, alpha)},
        "figure-2": lambda: {basis: charts.splines(fit)},
    }
    found: dict[str, Callable[[], Agreement]] = {
        "figure-1": partial(_within_intervals, fit, alpha),
        "figure-2": partial(_curves_cross, fit),
    }
    return Exhibits(CATALOGUE, makers, against_the_paper, found, fit.cells.file)


def _within_intervals(fit: Graduation, alpha: float) -> Agreement:
    if "bailey_simon_spline" not in fit.results:
        return None
    seen = fit.cells.observed
    lower, upper = exact_interval(fit.cells.events[seen], alpha, fit.cells.exposure[seen])
    rates = fit.results["bailey_simon_spline"].rates[seen]
    share = np.mean((lower <= rates) & (rates <= upper))
    return share > 0.8, f"{fmt.percent(share, 0)} of the rates lie within their cell's interval"


def _curves_cross(fit: Graduation) -> Agreement:
    if (
        "spline" not in fit.results
        or (crossed := crossings(fit.cells, fit.results["spline"].rates)) < 0
    ):
        return None
    return crossed > 0, fmt.count(crossed, "pair of curves crosses", "pairs of curves cross")


def _table_1() -> Sides:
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
