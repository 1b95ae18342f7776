"""The fit against the known truth of the simulated portfolio."""

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.rebuilt import her_tariff
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing
from helpers.motor_tariff.results.models import Models
from helpers.motor_tariff.results.quotes import NamedRisks, quote
from helpers.parameters.options import checked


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
            odds = fmt.number(0.5 / special.ndtr(-errors), 0)
            sentences.append(
                f"For {row['quote']} they are largest at {fmt.listing(parts)}. That gap is"
                f" {fmt.number(errors, 1)} standard errors, which chance gives in about 1 of"
                f" {odds} portfolios."
            )
    return labelled("quote_gap", rows, alpha=alpha, found=" ".join(sentences))
