"""Siedlok's printed model, run through our own fit, tariff and quotes."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.results.indices import Pricing, build_tariff
from helpers.motor_tariff.results.models import fit_models
from helpers.motor_tariff.results.portfolio import build_portfolio
from helpers.motor_tariff.results.quotes import quote

_LAYERS = 20
_YEARS = 1e12


def _layer(factors: Mapping[str, pd.DataFrame], generator: np.random.Generator) -> pd.DataFrame:
    """Cells with exactly her shares: each factor's levels divide one line, in a random order."""
    shuffled = {name: rows.sample(frac=1, random_state=generator) for name, rows in factors.items()}
    ends = {name: rows["share_percent"].to_numpy(float).cumsum() for name, rows in shuffled.items()}
    edges = np.unique(np.concatenate([[0], *(e / e[-1] for e in ends.values())]).round(12))
    middles = (edges[1:] + edges[:-1]) / 2
    rows = {
        name: shuffled[name].index[np.searchsorted(e / e[-1], middles)] for name, e in ends.items()
    }
    return pd.DataFrame(rows | {"exposure": _YEARS * np.diff(edges)})


@cache
def her_tariff() -> Pricing:
    """From cells whose exposure has her shares, and whose claims are just what she expects."""
    generator = np.random.default_rng(1)
    levels = printed.levels()
    factors = dict(list(levels.iloc[1:].groupby("factor", sort=False)))
    cells = pd.concat([_layer(factors, generator) for _ in range(_LAYERS)], ignore_index=True)
    logs = levels[["frequency", "severity"]].to_numpy(float)
    frequency, severity = np.exp(logs[0] + logs[cells[list(factors)]].sum(1)).T
    cells["claim_count"] = np.ceil(cells["exposure"] * frequency)
    cells["claim_cost"] = cells["claim_count"] * severity
    for name, rows in factors.items():
        cells[name] = pd.Categorical(levels["level"][cells[name]], rows["level"], ordered=True)
    return build_tariff(
        fit_models(build_portfolio(cells, method="glm", base_levels=printed.base_levels()))
    )


def index_columns(pricing: Pricing, factor: str) -> pd.DataFrame:
    """A factor's levels with the columns of her tables 9 to 18."""
    rows = pricing.indices[pricing.indices["factor"] == factor].set_index("level")
    relativity = rows["index"] / rows["index"].get(
        printed.base_levels().get(factor), rows["index"].iloc[0]
    )
    columns = {
        "share_percent": 100 * rows["share"],
        "log": np.log(relativity),
        "relativity": relativity,
        "product": rows["share"] * relativity,
        "index": rows["index"],
    }
    return pd.DataFrame(columns)


def her_premiums() -> pd.Series:
    """Our quotes for her two policyholders, under her coefficients."""
    return quote(her_tariff(), printed.QUOTES).set_index("quote")["premium"]
