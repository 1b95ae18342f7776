"""How well the tariff ranks rows that it has not seen."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.motor_tariff.method.scores import gini, lift_by_tenth
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing

_FEWEST_ROWS = 20  # with claims, on each side of the split


class HoldOut(Result):
    """Gini and lift on held-out rows. The tables are empty if too few rows could be held out."""

    scores: Table
    lift: Table


def hold_out(pricing: Pricing, share: float = 0.2, seed: int = 1) -> HoldOut:
    """Refit the tariff without a random share of the rows, and score it on them."""
    portfolio = pricing.rates.portfolio
    actual = portfolio.actual
    held = np.random.default_rng(seed).random(len(actual)) < share
    scores, lift, warnings = [], pd.DataFrame(), []
    if min(np.count_nonzero(actual[rows]) for rows in (held, ~held)) >= _FEWEST_ROWS:
        rates = pricing.models.rates(pricing.rates.rules, ~held)
        exposure, design = portfolio.exposure[held], portfolio.design.subset(held)
        measures = {"claim frequency": (rates.log_frequency, portfolio.counts[held])}
        measures[pricing.measure] = rates.log_frequency + rates.log_severity, actual[held]
        for measure, (logs, observed) in measures.items():
            predicted = np.exp(design.linear(logs))
            scores.append(
                {
                    "measure": measure,
                    "rows": len(exposure),
                    "gini": gini(predicted, observed, exposure),
                    "actual_over_expected": observed.sum() / (predicted @ exposure),
                }
            )
        lift = lift_by_tenth(predicted, observed, exposure)
    elif share:
        warnings.append(
            "There are too few rows with claims to hold some out, so lift and Gini are missing."
        )
    return HoldOut(
        labelled("hold_out", scores, share=fmt.percent(share, 0)),
        labelled("lift", lift),
        warnings=tuple(warnings),
    )
