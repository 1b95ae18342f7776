"""Siedlok's printed model through our own code, and our fit against that known truth."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.models import Models, fit_models
from helpers.motor_tariff.results.portfolio import build_portfolio
from helpers.motor_tariff.results.pricing import Pricing, build_tariff
from helpers.motor_tariff.results.quotes import NamedRisks, quote
from helpers.old_frame.options import checked
from helpers.tables import Table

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


@checked()
def recovery(models: Models, alpha: float = 0.05) -> Table:
    """How many of the true coefficients of the simulated portfolio lie within their intervals.

    Parameters
    ----------
    models
        From `fit_models`.
    alpha
        As in `analyse`.

    Returns
    -------
    Table
        Empty unless the models have exactly her ten factors.

    Examples
    --------
    >>> mt.recovery(mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models).empty
    True
    """
    portfolio = models.frequency.portfolio
    rows = []
    levels = printed.levels().set_index(["factor", "level"])
    if (
        [term.name for term in portfolio.terms if term.name in printed.FACTORS] == printed.FACTORS
        and not portfolio.bands
        and len(portfolio.terms) == len(printed.FACTORS)
    ):
        for model in models.both:
            truth = (
                levels[model.name]
                .astype(float)[pd.MultiIndex.from_frame(portfolio.slot_names())]
                .to_numpy(copy=True)
            )
            for i, term in enumerate(portfolio.terms):
                slots = portfolio.design.slots(i)
                truth[0] += truth[slots[term.base]]
                truth[slots] -= truth[slots[term.base]]
            error = (model.beta - truth)[model.free]
            free = model.free
            covariance = model.dispersion * model.unscaled_covariance[np.ix_(free, free)]
            inside = np.abs(error) <= -special.ndtri(alpha / 2) * np.sqrt(np.diag(covariance))
            joint = special.chdtrc(len(free), error @ np.linalg.solve(covariance, error))
            rows.append(
                {
                    "model": model.name,
                    "coefficients": len(free),
                    "covered": inside.sum(),
                    "share": inside.mean(),
                    "p_value": joint,
                }
            )
    return labelled("recovery", rows, alpha=alpha)


@checked(risks="quotes")
def quote_gap(pricing: Pricing, risks: NamedRisks | None, alpha: float = 0.05) -> Table:
    """Her two premiums, which are the simulation's truth, beside those from the fit.

    Parameters
    ----------
    pricing, risks
        From `build_tariff` and `with_defaults`.
    alpha
        As in `analyse`.

    Returns
    -------
    Table
        Empty unless these are her two risks, priced without any rule.

    Examples
    --------
    >>> pricing = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).pricing
    >>> mt.quote_gap(pricing, None).empty
    True
    """
    rows = []
    sentences = []
    if (
        risks == printed.QUOTES
        and not any(vars(pricing.rates.rules).values())
        and pricing.rates.severity
    ):
        ours, hers = (p.indices.set_index(["factor", "level"]) for p in (pricing, her_tariff()))
        for row in quote(pricing, risks, alpha).to_dict("records"):
            truth = float(printed.PREMIUMS[row["quote"]])
            levels = list(printed.QUOTES[row["quote"]].items())
            rows.append(row | {"paper": truth, "gap": row["premium"] / truth - 1})
            gaps = (ours["index"][levels] / hers["index"][levels] - 1).sort_values(
                key=np.abs, ascending=False
            )
            parts = (
                f"{fmt.words(f)} {level} ({fmt.percent(gap, 0, signed=True)}, on"
                f" {fmt.count(ours.at[(f, level), 'claims'], 'claim')})"
                for (f, level), gap in gaps.head(3).items()
            )
            errors = abs(np.log(truth / row["premium"]) * special.ndtri(alpha / 2)) / np.log(
                row["upper"] / row["premium"]
            )
            sentences.append(
                f"For {row['quote']} they are largest at {fmt.listing(parts)}. That gap is"
                f" {fmt.number(errors, 1)} standard errors, which chance exceeds in"
                f" {fmt.percent(2 * special.ndtr(-errors))} of portfolios."
            )
    return labelled("quote_gap", rows, alpha=alpha, found=" ".join(sentences))
