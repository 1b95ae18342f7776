"""The default data: a simulated portfolio whose truth is the model that Siedlok (2011) prints."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.catalog import printed_table
from helpers.numerics import Array

ROWS = 1_879_051
FACTORS = [
    "tariff_group",
    "cover",
    "vehicle_class",
    "region",
    "mileage",
    "no_claims_class",
    "vehicle_age",
    "driver",
    "parking",
    "home",
]
# Round figures of the kind that motor liability has. None is fitted to her residuals.
_SPREAD = 1.0  # of the log of an ordinary claim
_LARGE_SHARE = 0.02  # of the claims, as with bodily injury
_LARGE_FROM = 5  # times an ordinary claim
_TAIL_INDEX = 2.5  # of their Pareto law
# Her no-claims class explains twice as much when it comes before these factors as after them, so
# they go together. She prints no correlations; this one is a round choice.
_RELATED = ("no_claims_class", "vehicle_age", "driver", "home")
_CORRELATION = 0.3
# Table 12 prints 0.69 %. Her standard errors imply this share, and the shares then add up.
LIKELY_SHARES = {("vehicle_class", "25"): 0.09}


def _sizes(count: int, generator: np.random.Generator) -> Array:
    """Lognormal claims, a few of them multiplied by a Pareto factor. Their mean is 1."""
    ordinary = generator.lognormal(-(_SPREAD**2) / 2, _SPREAD, count)
    is_large = generator.random(count) < _LARGE_SHARE
    factors = np.where(is_large, _LARGE_FROM * (1 + generator.pareto(_TAIL_INDEX, count)), 1)
    mean = 1 - _LARGE_SHARE + _LARGE_SHARE * _LARGE_FROM * _TAIL_INDEX / (_TAIL_INDEX - 1)
    return ordinary * factors / mean


def likely_shares(rows: pd.DataFrame) -> Array:
    """The shares in per cent of some of her levels, with the likely misprint put right."""
    own = rows[["factor", "level", "share_percent"]].to_numpy()
    return np.array([LIKELY_SHARES.get((f, level), float(share)) for f, level, share in own])


def _related(shares: Array, risk: Array, common: Array, generator: np.random.Generator) -> Array:
    """Levels with these shares, by a normal copula: a high `common` value favours a high `risk`."""
    own = generator.standard_normal(len(common))
    ranks = special.ndtr(np.sqrt(_CORRELATION) * common + np.sqrt(1 - _CORRELATION) * own)
    order = np.argsort(risk)
    return order[np.searchsorted(np.cumsum(shares[order])[:-1], ranks)]


def simulate_portfolio(
    rows: int = ROWS, seed: int = 1, *, as_described: bool = False
) -> pd.DataFrame:
    """Factors with the printed shares, Poisson counts, and claims with a long tail.

    The paper prints no exposures. Here 60 % of rows run a full year and the rest 1 to 359 days.

    Parameters
    ----------
    rows
        How many.
    seed
        As in `analyse`.
    as_described
        Whether the risky levels of no-claims class, vehicle age, driver and home go together, as
        her deviances show, and vehicle class 25 has its likely share. The default data are so.
        Otherwise the factors are independent.

    Returns
    -------
    DataFrame
        Her ten factors, `exposure`, `claim_count` and `claim_cost`.

    Examples
    --------
    >>> mt.simulate_portfolio(100).shape
    (100, 13)
    """
    generator = np.random.default_rng(seed)
    printed = printed_table("siedlok_2011_levels.csv")
    logs = {name: np.full(rows, float(printed.at[0, name])) for name in ("frequency", "severity")}
    columns = {}
    common = generator.standard_normal(rows * as_described)
    for factor in FACTORS:
        own = printed[printed["factor"] == factor]
        shares = likely_shares(own) if as_described else own["share_percent"].to_numpy(float)
        shares = shares / shares.sum()
        if as_described and factor in _RELATED:
            codes = _related(shares, own["frequency"].to_numpy(float), common, generator)
        else:
            codes = generator.choice(len(own), rows, p=shares)
        columns[factor] = pd.Categorical.from_codes(codes, own["level"], ordered=True)
        for name in logs:
            logs[name] += own[name].astype(float).to_numpy()[codes]
    exposure = np.where(generator.random(rows) < 0.6, 1, generator.integers(1, 360, rows) / 360)
    counts = generator.poisson(exposure * np.exp(logs["frequency"]))
    sizes = np.bincount(np.repeat(np.arange(rows), counts), _sizes(counts.sum(), generator), rows)
    costs = sizes * np.exp(logs["severity"])
    return pd.DataFrame(
        columns | {"exposure": exposure, "claim_count": counts, "claim_cost": costs}
    )


def printed_portfolio() -> pd.DataFrame:
    """Tariff cells whose exposure has her shares, and whose claims are just what she expects.

    In each of some layers, every factor's levels divide one line in a random order.

    Returns
    -------
    DataFrame
        A fit to it gives her estimates back.

    Examples
    --------
    >>> mt.printed_portfolio().shape[1]
    13
    """
    generator = np.random.default_rng(1)
    levels = printed_table("siedlok_2011_levels.csv")
    factors = dict(list(levels.iloc[1:].groupby("factor", sort=False)))
    layers = []
    for _ in range(20):
        shares = {
            name: own["share_percent"].astype(float).sample(frac=1, random_state=generator)
            for name, own in factors.items()
        }
        ends = {name: own.cumsum() / own.sum() for name, own in shares.items()}
        edges = np.unique(np.concatenate([[0], *ends.values()]).round(12))
        places = {
            name: own.index[own.searchsorted((edges[1:] + edges[:-1]) / 2)]
            for name, own in ends.items()
        }
        layers.append(pd.DataFrame(places | {"exposure": 1e12 * np.diff(edges)}))
    cells = pd.concat(layers, ignore_index=True)
    logs = levels[["frequency", "severity"]].to_numpy(float)
    frequency, severity = np.exp(logs[0] + logs[cells[list(factors)]].sum(1)).T
    counts = np.ceil(cells["exposure"] * frequency)
    named = {
        name: pd.Categorical(levels["level"][cells[name]], own["level"], ordered=True)
        for name, own in factors.items()
    }
    return cells.assign(**named, claim_count=counts, claim_cost=counts * severity)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = mt.sample()
    >>> list(mt.analyse(rows, **parameters).tariff.levels)
    ['tariff_group', 'mileage', 'vehicle_age', 'driver']
    """
    factors = ["tariff_group", "mileage", "vehicle_age", "driver"]
    rows = (
        simulate_portfolio(200_000)
        .groupby(factors, observed=True)[["exposure", "claim_count", "claim_cost"]]
        .sum()
    )
    rows = rows.assign(
        exposure=rows["exposure"].round(4),
        claim_cost=(100 * rows["claim_cost"]).pipe(np.ceil) / 100,
    )
    quotes = {"A": dict(zip(factors, ["B", "13", "1", "female policyholder"], strict=True))}
    return (
        "simulated_motor_cells.csv",
        rows.reset_index(),
        {"title": "Motor tariff on simulated data", "factors": factors, "quotes": quotes},
    )
