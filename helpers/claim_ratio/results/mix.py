"""How much of the plain difference between two levels lies in whom they insure."""

import pandas as pd

from helpers.claim_ratio.results import labelled
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.inputs.rows import facts_of


def evened_out(fit: RatioFit) -> str:
    """What both levels have the same mix of, in words."""
    return fmt.listing(["age", *map(fmt.words, facts_of(fit.pairs).factors)])


def mix(fit: RatioFit, benefits: dict[str, float]) -> Table:
    """The ratio of the plain averages beside that on one mix. Empty without exposure."""
    rows = pd.DataFrame()
    if "base_claims" in fit.pairs:
        amounts = ["base_claims", "base_exposure", "other_claims", "other_exposure"]
        sums = fit.pairs.groupby("comparison")[amounts].sum()
        rows = fit.headline[["group", "level", "comparison", "ratio"]].join(sums, on="comparison")
        base = rows["base_claims"] / rows["base_exposure"] / next(iter(benefits.values()))
        other = rows["other_claims"] / rows["other_exposure"] / rows["level"].map(benefits)
        rows = rows.drop(columns=amounts).assign(plain=other / base)
        rows["mix"] = rows["plain"] / rows["ratio"] - 1
    return labelled("mix", rows, evened=evened_out(fit))
