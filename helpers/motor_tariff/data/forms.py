"""The input of the motor tariff workbook."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.motor_tariff.data.levels import check_rows, rating_levels
from helpers.motor_tariff.data.tariff_file import factor_roles
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.simulation import simulate_portfolio

FORMS = (
    Form(
        "one row per policy or tariff cell",
        (
            Role("exposure", "insured years"),
            Role(
                "claim_count",
                "number of claims",
                "count",
                "claims nclaims schaden schaeden schadenanzahl schadenzahl claims_number"
                " number_of_claims claims_count",
            ),
            Role(
                "claim_cost",
                "total cost of the claims",
                aliases=(
                    "cost costs amount claim_amount claims_amount claims_cost aufwand"
                    " schadenaufwand"
                ),
                optional=True,
                blank_ok=True,
            ),
        ),
    ),
)


def load(
    source: Source, factors: Sequence[str] | None = None, bands: Collection[str] = (), seed: int = 1
) -> Dataset:
    """The user's file, or else the simulated portfolio. Rows with nothing in them are left out."""
    if source.data is None:
        credit = "Simulated from the coefficients and shares that Siedlok (2011) prints."
        source = source.or_default(
            simulate_portfolio(seed=seed), name="simulated portfolio", credit=credit, simulated=True
        )
        factors = factors or printed.FACTORS
    if not factors:
        raise InputError("Parameter factors: list the columns to rate by, such as [region, fuel].")
    dataset = read_table(source, FORMS, factors=factor_roles(factors, bands)).screened(check_rows)
    for name, edges in bands.items() if isinstance(bands, Mapping) else ():
        if name in dataset.frame:
            dataset = dataset.screened(partial(rating_levels, name=name, edges=edges))
    amounts = [
        dataset.frame[role.name].to_numpy() > 0
        for role in FORMS[0].roles
        if role.name in dataset.frame
    ]
    return dataset.without(~np.any(amounts, axis=0), "no exposure and no claims")


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    factors = ["tariff_group", "mileage", "vehicle_age", "driver"]
    rows = (
        simulate_portfolio(200_000)
        .groupby(factors, observed=True)[["exposure", "claim_count", "claim_cost"]]
        .sum()
    )
    rows = rows.assign(
        exposure=rows["exposure"].round(4),
        claim_cost=(100 * rows["claim_cost"]).apply(math.ceil) / 100,
    )
    quotes = {"A": {name: printed.QUOTES["A"][name] for name in factors}}
    return (
        "simulated_motor_cells.csv",
        rows.reset_index(),
        {"title": "Motor tariff on simulated data", "factors": factors, "quotes": quotes},
    )
