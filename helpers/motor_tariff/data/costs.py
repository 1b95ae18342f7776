"""Each row's net cost, in all and by peril."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs.rows import origin
from helpers.motor_tariff.data.claims import allocation
from helpers.motor_tariff.method.netting import netted
from helpers.numerics import Array


@dataclass(frozen=True)
class Costs:
    """The fields of `Risks` that describe the claims."""

    counts: Array
    costs: Array | None
    paid: Array
    payments: tuple[Array, Any] | None


def net_costs(
    rows: pd.DataFrame, claims: pd.DataFrame | None, levels: Sequence[Array], peril: str = ""
) -> Costs:
    """Of all claims, or of one `peril`. Recoveries are netted within these `levels`."""
    counts = rows["claim_count"].to_numpy(float)
    if "claim_cost" not in rows:
        return Costs(counts, None, counts, None)
    if claims is None:
        costs = netted(_positive(rows, rows["claim_cost"].to_numpy(float, na_value=0)), levels)
        return Costs(counts, costs, counts * (costs > 0), None)
    claims = claims[claims["peril"] == peril] if peril else claims
    matrix = allocation(rows, claims)
    amounts = claims["claim_cost"].to_numpy(float, na_value=0)
    payments = np.maximum(amounts, 0)
    gross = matrix @ payments
    net = matrix @ amounts
    net[np.abs(net) < 1e-9 * gross] = 0  # a claim that is recovered in full
    costs = netted(_positive(rows, net, peril), levels)
    if amounts.min() < 0:
        matrix = sparse.diags_array(costs / np.where(gross > 0, gross, 1)) @ matrix
    own = allocation(rows, claims) if amounts.min() < 0 else matrix
    counts = own @ (amounts >= 0) if peril else counts
    return Costs(counts, costs, own @ (amounts > 0) * (costs > 0), (payments, matrix))


def _positive(rows: pd.DataFrame, net: Array, peril: str = "") -> Array:
    if net.sum() <= 0:
        subject = f"the claims of the peril '{peril}'" if peril else "the claims"
        state = "net cost is not above zero" if net.any() else "every cost is zero"
        raise InputError(
            f"{origin(rows)}: for {subject}, {state}. Check the signs, or remove the costs to"
            f" model the frequency alone."
        )
    return net


def recoveries(rows: pd.DataFrame, claims: pd.DataFrame | None) -> list[str]:
    """A sentence on the negative amounts, if there are any."""
    amounts = (rows if claims is None else claims).get("claim_cost", pd.Series([0.0]))
    back = amounts[amounts < 0]
    if back.empty:
        return []
    return [
        Aside(
            f"{fmt.count(len(back), 'negative amount')} of {fmt.number(-back.sum(), 0)} in"
            f" all, or {fmt.percent(-back.sum() / amounts[amounts > 0].sum())} of the claims,"
            f" are netted as recoveries."
        )
    ]
