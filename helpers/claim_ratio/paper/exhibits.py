"""Bruchlos's data and results: recomputed from his table, and laid out as he prints them."""

from dataclasses import replace

from helpers.claim_ratio.data import load
from helpers.claim_ratio.results.ratio import estimate_ratio
from helpers.inputs import Source
from helpers.old_frame.exhibits import PRINTED, RECOMPUTED, Catalogue, Exhibits, Sides, sheet
from helpers.old_frame.verdicts import (
    PaperCheck,
    as_claim,
    as_printed,
    figure,
    paper_check,
    printed_table,
)

CATALOGUE = Catalogue(__file__)
_PRINTED = {
    "correlation": ("Correlation R", "0.985", "0.989"),
    "t_linear": ("Linearity statistic T2", "17.8", "20.9"),
    "r_ratio": ("Correlation r under a ratio of 1", "0.777", "-0.089"),
    "t_ratio": ("Size of the test statistic T1", "3.90", "0.28"),
    "ratio": ("Estimated ratio", "1.27", "1.10"),
}
_CLAIMS = (
    dict.fromkeys(["correlation", "t_linear"], "The two levels are linearly related")
    | dict.fromkeys(["r_ratio", "t_ratio"], "The test of a ratio of 1")
    | {"ratio": "The estimated ratio"}
)


def against_the_paper() -> PaperCheck:
    """Every printed result, under the paper's own settings.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> cr.against_the_paper().counts()
    {'reproduced': 6, 'arithmetic': 0, 'misprint': 1, "needs the author's data": 0}
    """
    found = estimate_ratio(load(Source()).frame, 1, 1, alpha=0.01).estimates.set_index("group")
    found["t_ratio"] = found["t_ratio"].abs()
    checks = [
        replace(
            figure("Section 5", f"{item}, {group}", printed, found.at[group, column]),
            unit=f"{_CLAIMS[column]}, {group}",
        )
        for column, (item, *values) in _PRINTED.items()
        for group, printed in zip(("men", "women"), values, strict=True)
    ]
    critical = found.at["men", "critical_value"]
    changed = found[["t_linear", "t_ratio"]].map(lambda t: critical < t <= 3.58).any(axis=None)
    cause = (
        f"The printed value belongs to a level of 0.005. {'A' if changed else 'No'} conclusion"
        " changes."
    )
    return paper_check(
        [
            *checks,
            *as_claim(
                "The critical value",
                [
                    figure(
                        "Section 5", "Critical t at a level of 0.01", "3.58", critical, cause=cause
                    )
                ],
            ),
        ]
    )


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
    return Exhibits(CATALOGUE, makers, against_the_paper)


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
