"""How well the tariff, and the other method, predict rows that they have not seen."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.inputs.grid import YEAR
from helpers.motor_tariff.method.scores import by_tenth, compare_methods, gini
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing
from helpers.numerics import Array, stream

_FEWEST_ROWS = 20  # with claims, on each side of the split


class HoldOut(Result):
    """Gini, lift and deviances on held-out rows. The tables are empty if too few could be held out.

    `predicted` has each row's premium from the refit; NaN for the rows that were in it.
    """

    scores: Table
    lift: Table
    comparison: Table
    predicted: Array


def hold_out(pricing: Pricing, share: float = 0.2, seed: int = 1) -> HoldOut:
    """Refit without a random share of the rows, or without the last of an unpriced year."""
    portfolio, used = pricing.rates.portfolio, pricing.rates.method
    held = stream(seed, "hold-out").random(len(portfolio.exposure)) < share
    part = f"{fmt.percent(share, 0)} of the rows"
    for term in pricing.models.frequency.portfolio.terms if share else ():
        if (
            term.name in pricing.rates.rules.unpriced
            and len(term.levels) > 1
            and all(YEAR.match(label) for label in term.labels)
        ):
            held, part = term.codes == len(term.levels) - 1, f"the year {term.labels[-1]}"
    scores, lift, comparison, warnings = [], pd.DataFrame(), [], []
    predicted = np.full(len(held), np.nan)
    if min(np.count_nonzero(portfolio.actual[rows]) for rows in (held, ~held)) >= _FEWEST_ROWS:
        fits = {used: pricing.models.rates(pricing.rates.rules, ~held, used)}
        other = "smooth" if used == "glm" else "glm"
        try:
            fits[other] = pricing.models.rates(pricing.rates.rules, ~held, other)
        except InputError as error:
            warnings.append(f"The method {other} is missing from the comparison. {error}")
        rates, exposure = fits[used], portfolio.exposure[held]
        measures = {"claim frequency": (rates.log_frequency, portfolio.counts[held])}
        measures[pricing.measure] = rates.log_frequency + rates.log_severity, portfolio.actual[held]
        design = rates.portfolio.design.subset(held)
        for measure, (logs, observed) in measures.items():
            predicted[held] = prices = np.exp(design.linear(logs))
            scores.append(
                {
                    "measure": measure,
                    "rows": len(exposure),
                    "gini": gini(prices, observed, exposure),
                    "actual_over_expected": observed.sum() / (prices @ exposure),
                }
            )
        lift, comparison = (
            by_tenth(prices, exposure, predicted=prices * exposure, observed=observed),
            compare_methods(fits, held),
        )
    elif share:
        warnings.append(
            "There are too few rows with claims to hold some out, so lift, Gini and the"
            " comparison of the methods are missing."
        )
    return HoldOut(
        labelled("hold_out", scores, part=part),
        labelled("lift", lift),
        labelled("method_comparison", comparison),
        predicted,
        warnings=tuple(warnings),
    )
