"""Thurnherr's tables and his two charts."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

from helpers.disability_graduation import charts
from helpers.disability_graduation.paper import CATALOGUE
from helpers.disability_graduation.paper.checks import CLAIMS, against_the_paper
from helpers.disability_graduation.paper.simulation import table_1
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.exhibits import OURS, PRINTED, RECOMPUTED, Exhibits, Sides, on, sheet
from helpers.display.verdicts import PaperCheck, as_printed, like, printed_table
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
    checked_once = cache(against_the_paper)
    makers: dict[str, Callable[[], Sides]] = {
        "table-1": _table_1,
        "smoothness": partial(_results, checked_once, "S", "Sum of squared second differences"),
        "balance": partial(_results, checked_once, "V", "V in %"),
        "distance": partial(_results, checked_once, "Q", "Q"),
        "figure-1": lambda: {basis: charts.against_raw(fit, alpha)},
        "figure-2": lambda: {basis: charts.splines(fit)},
    }
    return Exhibits(CATALOGUE, makers, checked_once)


def _results(paper: Callable[[], PaperCheck], measure: str, heading: str) -> Sides:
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
