"""The input of the motor tariff workbook."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Source, read_table
from helpers.inputs.cells.dates import PER_YEAR
from helpers.inputs.source import Data
from helpers.motor_tariff.data.claims import CLAIMS, with_claims
from helpers.motor_tariff.data.levels import rating_levels
from helpers.motor_tariff.data.roles import COST, COUNT, EXPOSURE, POLICY, PREMIUM, factor_roles
from helpers.motor_tariff.data.row_checks import check_rows
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.simulation import simulate_portfolio

FORMS = (
    Form(
        "one row per policy or tariff cell",
        (EXPOSURE, COUNT, COST, replace(POLICY, optional=True), PREMIUM),
    ),
)


def load(
    source: Source,
    factors: Sequence[str] | None = None,
    bands: Collection[str] = (),
    seed: int = 1,
    claims_data: Data = None,
    categories: Collection[str] = (),
    exposure_unit: str = "years",
) -> Dataset:
    """The user's file, or else the simulated portfolio. Rows with nothing in them are left out.

    `claims_data` is a second file with one row per claim; it becomes the data set's `second`.
    """
    if source.data is None:
        credit = "Simulated from the coefficients and shares that Siedlok (2011) prints."
        source = source.or_default(
            simulate_portfolio(seed=seed), name="simulated portfolio", credit=credit, simulated=True
        )
        factors = factors or printed.FACTORS
    if not factors:
        raise InputError("Parameter factors: list the columns to rate by, such as [region, fuel].")
    roles = factor_roles(factors, bands, categories)
    if claims_data is None:
        dataset = read_table(
            source, [FORMS[0].without(*{"policy", "premium"} & set(factors))], factors=roles
        )
    else:
        form = Form("policies", (EXPOSURE, POLICY, replace(COUNT, optional=True), PREMIUM))
        own = {role: column for role, column in source.columns.items() if role != "claim_cost"}
        name = "claims table" if isinstance(claims_data, pd.DataFrame) else ""
        dataset = with_claims(
            read_table(replace(source, columns=own), [form], factors=roles),
            read_table(
                source.beside(claims_data, columns=source.columns, lenient=True, name=name),
                [CLAIMS],
            ),
        )
    dataset = dataset.screened(check_rows)
    for name, edges in bands.items() if isinstance(bands, Mapping) else ():
        if name in dataset.frame:
            dataset = dataset.screened(partial(rating_levels, name=name, edges=edges))
    rows = dataset.frame
    if exposure_unit != "years":
        dataset = replace(
            dataset, frame=rows.assign(exposure=rows["exposure"] / PER_YEAR[exposure_unit])
        )
    return dataset.without(rows["exposure"].to_numpy() == 0, "no exposure and no claims")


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
