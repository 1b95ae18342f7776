"""What Siedlok (2011) prints, and a simulated portfolio whose truth is her printed model."""

import numpy as np
import pandas as pd
from scipy import special

from helpers.numerics import Array
from helpers.old_frame import kinds
from helpers.old_frame.options import checked
from helpers.old_frame.verdicts import printed_table

ROWS = 1_879_051
SEVERITY_DISPERSION = 8.171105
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
PREMIUMS = {"A": "76.27", "B": "694.35"}
ROWS_BY_CLAIMS = [472_615, 25_454, 1_649, 215, 40]
LINKS = {"normal": "log", "Poisson": "log", "Gamma": "inverse"}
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
QUOTES = {
    name: dict(zip(FACTORS, levels, strict=True))
    for name, levels in {
        "A": ["B", "1", "14", "2", "13", "20", "1", "female policyholder", "carport", "house"],
        "B": ["N", "1", "19", "8", "21", "3", "10", "male policyholder", "street", "none"],
    }.items()
}


def levels() -> pd.DataFrame:
    """One row per level, as text, after a first row for the intercept."""
    return printed_table("siedlok_2011_levels.csv")


def base_levels() -> dict[str, str]:
    """The level of each factor that has no coefficient."""
    return levels().query("summed == ''").set_index("factor")["level"].to_dict()


def step_back() -> dict[str, list[str]]:
    """Each no-claims class with the classes after 0, 1, 2, 3 and more claims.

    Table 20 has no column for a year without claims. We move one class up, and to 1 from below it.
    """
    rows = printed_table("siedlok_2011_step_back.csv").to_numpy().tolist()
    return {
        start: [str(min(int(start) + 1, 25)) if start.isdigit() else "1", *ends]
        for start, *ends in rows
    }


def _sizes(count: int, generator: np.random.Generator) -> Array:
    """Lognormal claims, a few of them multiplied by a Pareto factor. Their mean is 1."""
    ordinary = generator.lognormal(-(_SPREAD**2) / 2, _SPREAD, count)
    is_large = generator.random(count) < _LARGE_SHARE
    factors = np.where(is_large, _LARGE_FROM * (1 + generator.pareto(_TAIL_INDEX, count)), 1)
    mean = 1 - _LARGE_SHARE + _LARGE_SHARE * _LARGE_FROM * _TAIL_INDEX / (_TAIL_INDEX - 1)
    return ordinary * factors / mean


def likely_shares(rows: pd.DataFrame) -> Array:
    """The shares in per cent of some of her `levels`, with the likely misprint put right."""
    own = rows[["factor", "level", "share_percent"]].to_numpy()
    return np.array([LIKELY_SHARES.get((f, level), float(share)) for f, level, share in own])


def _related(shares: Array, risk: Array, common: Array, generator: np.random.Generator) -> Array:
    """Levels with these shares, by a normal copula: a high `common` value favours a high `risk`."""
    own = generator.standard_normal(len(common))
    ranks = special.ndtr(np.sqrt(_CORRELATION) * common + np.sqrt(1 - _CORRELATION) * own)
    order = np.argsort(risk)
    return order[np.searchsorted(np.cumsum(shares[order])[:-1], ranks)]


@checked(rows=kinds.Count, as_described=kinds.Switch)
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
    printed = levels()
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
