"""Bruchlos's data and results, laid out as he prints them."""

import pandas as pd

from helpers.claim_ratio.data.forms import load
from helpers.claim_ratio.paper import CATALOGUE
from helpers.claim_ratio.paper.checks import against_the_paper
from helpers.claim_ratio.results.ratio import estimate_ratio
from helpers.display import formatting as fmt
from helpers.display.exhibits import PRINTED, RECOMPUTED, Agreement, Exhibits, Sides, sheet
from helpers.display.verdicts import as_printed, printed_table


def exhibits() -> Exhibits:
    """His table, and his results beside ours.

    Returns
    -------
    Exhibits
        To display, whole or by id.

    Examples
    --------
    >>> cr.exhibits()
    <Exhibits: 2>
    """
    makers = {"data": _data, "results": _results}
    return Exhibits(CATALOGUE, makers, against_the_paper, {"data": _linear, "results": _differs})


def _estimates() -> pd.DataFrame:
    return estimate_ratio(load(None).frame, alpha=0.01).estimates.set_index("group")


def _linear() -> Agreement:
    found = _estimates()
    listed = fmt.listing(fmt.number(value, 3) for value in found["correlation"])
    return (found["p_linear"] < 0.01).all(), f"the correlations are {listed}"


def _differs() -> Agreement:
    men, women = _estimates().loc[["men", "women"], "p_value"]
    return men < 0.01 < women, f"his test gives p = {fmt.p_value(men)} and {fmt.p_value(women)}"


def _data() -> Sides:
    rows = printed_table("bruchlos_2005.csv").set_index(["age", "group"]).map(as_printed)
    wide = rows.unstack().swaplevel(axis=1).sort_index(axis=1)
    headings = [("", "Age group"), *((sex.capitalize(), level) for sex, level in wide.columns)]
    return {PRINTED: sheet(wide.reset_index().to_numpy(), headings)}


def _results() -> Sides:
    checks = against_the_paper().checks
    names = checks["item"].str.rsplit(", ", n=1).str[0]
    return {
        basis: sheet(
            (
                [name, own.iloc[0], own.iloc[-1]]
                for name, own in checks[column].groupby(names, sort=False)
            ),
            ["", "Men", "Women"],
        )
        for basis, column in ((PRINTED, "printed_text"), (RECOMPUTED, "recomputed_text"))
    }
