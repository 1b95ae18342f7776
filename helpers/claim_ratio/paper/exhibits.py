"""Bruchlos's data and results, laid out as he prints them."""

from helpers.claim_ratio.paper import CATALOGUE
from helpers.claim_ratio.paper.checks import against_the_paper
from helpers.display.exhibits import PRINTED, RECOMPUTED, Exhibits, Sides, sheet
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
    return Exhibits(CATALOGUE, {"data": _data, "results": _results}, against_the_paper)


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
