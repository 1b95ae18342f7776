"""How well the tariff ranks rows that it has not seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.motor_tariff.pricing import Pricing
from helpers.motor_tariff.rating import fit_rates
from helpers.tables import Result, Table, table

_FEWEST_ROWS = 20  # with claims, on each side of the split


@dataclass(frozen=True, eq=False, repr=False)
class HoldOut(Result):
    """Gini and lift on held-out rows. The tables are empty if too few rows could be held out."""

    scores: Table
    lift: Table


def gini(predicted: Array, actual: Array, exposure: Array) -> float:
    """Twice the area between the diagonal and the Lorenz curve of `actual` in order of
    `predicted`.
    """
    _, rank = np.unique(predicted, return_inverse=True)
    width, height = (np.bincount(rank, values) / values.sum() for values in (exposure, actual))
    return float(1 - width @ (2 * np.cumsum(height) - height))


def hold_out(pricing: Pricing, share: float = 0.2, seed: int = 1) -> HoldOut:
    """Refit the tariff without a random share of the rows, and score it on them."""
    portfolio = pricing.rates.portfolio
    actual = portfolio.actual
    held = np.random.default_rng(seed).random(len(actual)) < share
    scores, lift, warnings = [], pd.DataFrame(), []
    if min(np.count_nonzero(actual[rows]) for rows in (held, ~held)) >= _FEWEST_ROWS:
        rates = fit_rates(pricing.models, pricing.rates.rules, ~held)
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
        lift = _lift(predicted, observed, exposure)
    elif share:
        warnings.append(
            "There are too few rows with claims to hold some out, so lift and Gini are missing."
        )
    note = (
        f"The tariff was refitted without {fmt.percent(share, 0)} of the rows. A Gini of 0 is no"
        " better than one price for all."
    )
    return HoldOut(
        table(
            "hold_out",
            "On rows that the fit has not seen",
            scores,
            note,
            measure="Measure",
            rows="Rows",
            gini=("Gini", "3"),
            actual_over_expected=("Actual over expected", "%1"),
        ),
        table(
            "lift",
            "Lift on held-out rows",
            lift,
            "Per insured year, in tenths of the exposure from the cheapest risks to the dearest.",
            tenth="Tenth",
            exposure=("Insured years", "0"),
            predicted="Predicted",
            observed="Observed",
        ),
        warnings=tuple(warnings),
    )


def _lift(predicted: Array, observed: Array, exposure: Array) -> pd.DataFrame:
    _, rank = np.unique(predicted, return_inverse=True)  # equal prices stay in one group
    width = np.bincount(rank, exposure) / exposure.sum()
    tenth = (10 * (np.cumsum(width) - width / 2)).astype(int)[rank] + 1
    sums = (
        pd.DataFrame(
            {
                "tenth": tenth,
                "exposure": exposure,
                "predicted": predicted * exposure,
                "observed": observed,
            }
        )
        .groupby("tenth")
        .sum()
    )
    return sums.assign(
        predicted=sums["predicted"] / sums["exposure"], observed=sums["observed"] / sums["exposure"]
    ).reset_index()
