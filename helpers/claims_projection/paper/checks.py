"""Wolke (2021): the ranks, parameter counts and percentages that follow from his printed tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.claims_projection.method.fitting import fit_model
from helpers.claims_projection.method.specification import MODELS
from helpers.claims_projection.method.windows import ranks
from helpers.claims_projection.paper import CATALOGUE
from helpers.claims_projection.paper.simulation import simulate_claims
from helpers.claims_projection.results.study import build_surfaces
from helpers.display import formatting as fmt
from helpers.display.verdicts import (
    PRIVATE,
    Check,
    PaperCheck,
    as_claim,
    claim,
    figure,
    paper_check,
    printed_table,
    private,
)


def against_the_paper() -> PaperCheck:
    """Tables 2 to 6 and 10 to 15.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> cp.against_the_paper().counts()
    {'reproduced': 1, 'arithmetic': 2, 'misprint': 0, "needs the author's data": 40}
    """
    scores = printed_table("wolke_2021_scores.csv").astype({"value": float, "rank": int})
    checks = as_claim("The number of parameters of each model", _parameter_counts(scores))
    for name, found in {
        f"The ranks of all {fmt.number(len(scores), 0)} values in tables 2 to 5 and 10 to 15, their"
        " sums and the overall ranks": _ranks(scores),
        "The deviations in table 6 follow from the totals": _totals(),
    }.items():
        checks += [
            c if c.verdict == PRIVATE else replace(c, unit=name, by_method=False) for c in found
        ]
    return paper_check(checks, CATALOGUE.verdicts)


def _ranks(scores: pd.DataFrame) -> Iterator[Check]:
    sums = printed_table("wolke_2021_rank_sums.csv").set_index(["table", "model"])
    for (number, measure), rows in scores.groupby(["table", "measure"], sort=False):
        where = f"Table {number}"
        found = ranks(rows, "value", ["segment", "period"])
        agreeing = int((found == rows["rank"]).sum())
        item = f"Single ranks by {measure} that follow from the values"
        check = claim(where, item, str(len(rows)), agreeing, agreeing == len(rows))
        yield replace(check, figures=len(rows))
        totals = found.groupby(rows["model"], sort=False).sum()
        for model, place in totals.rank(method="min").items():
            yield figure(
                where,
                f"Rank sum by {measure}, {model}",
                sums.at[(number, model), "sum"],
                totals[model],
            )
            yield figure(
                where,
                f"Overall rank by {measure}, {model}",
                sums.at[(number, model), "rank"],
                place,
            )
        yield private(
            where,
            f"The {measure} values themselves; the first, of LC",
            f"{rows['value'].iloc[0]:.0f}",
        )


def _parameter_counts(scores: pd.DataFrame) -> Iterator[Check]:
    """BIC - AIC is (ln 180 - 2) times the number of parameters; ours is the rank on such a grid."""
    means = scores.groupby(["measure", "model"])["value"].mean()
    surface = build_surfaces(simulate_claims()).surfaces[0].between(2017, 2019)
    for name, model in MODELS.items():
        implied = (means["BIC", name] - means["AIC", name]) / (np.log(180) - 2)
        check = figure(
            "Tables 2 and 3",
            f"Parameters of {name} on 60 ages and 3 years",
            f"{implied:.0f}",
            fit_model(model, surface).parameters,
        )
        yield replace(check, remark="Implied by the printed BIC less AIC.")


def _totals() -> Iterator[Check]:
    for segment, rows in printed_table("wolke_2021_totals.csv").groupby("segment", sort=False):
        point = rows["total"].iloc[0]
        yield private(
            "Table 6", f"The totals in thousand euros; the projection for {segment}", point
        )
        for row in rows.iloc[1:].itertuples():
            yield figure(
                "Table 6",
                f"Deviation in per cent, {segment}, percentile {row.percentile}",
                row.deviation,
                100 * (float(row.total) / float(point) - 1),
            )
