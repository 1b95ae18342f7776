"""A simulated portfolio whose truth is the paper's printed model."""

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.motor_tariff import printed
from helpers.motor_tariff.models import Models
from helpers.tables import Table, table


def simulate_portfolio(rows: int = printed.ROWS, seed: int = 1) -> pd.DataFrame:
    """Independent factors with the printed shares, Poisson counts and Gamma costs.

    The paper prints no exposures. Here 60 % of rows run a full year and the rest 1 to 359 days.
    """
    generator, levels = np.random.default_rng(seed), printed.levels()
    logs = {name: np.full(rows, float(levels.at[0, name])) for name in ("frequency", "severity")}
    columns = {}
    for factor in printed.FACTORS:
        own = levels[levels["factor"] == factor]
        shares = own["share_percent"].astype(float).to_numpy()
        codes = generator.choice(len(own), rows, p=shares / shares.sum())
        columns[factor] = pd.Categorical.from_codes(codes, own["level"], ordered=True)
        for name in logs:
            logs[name] += own[name].astype(float).to_numpy()[codes]
    exposure = np.where(generator.random(rows) < 0.6, 1, generator.integers(1, 360, rows) / 360)
    counts = generator.poisson(exposure * np.exp(logs["frequency"]))
    spread = printed.SEVERITY_DISPERSION
    costs = generator.gamma(counts / spread, spread * np.exp(logs["severity"]))
    return pd.DataFrame(
        columns | {"exposure": exposure, "claim_count": counts, "claim_cost": costs}
    )


def recovery(models: Models, alpha: float = 0.05) -> Table:
    """How many of the true coefficients of the simulated portfolio lie within their intervals."""
    portfolio, rows = models.frequency.portfolio, []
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
            error, free = (model.beta - truth)[model.free], model.free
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
    note = (
        f"About {fmt.confidence(alpha)} should be. The p-value is that of a joint Wald test against"
        " the truth."
    )
    return table(
        "recovery",
        "True coefficients within their intervals (simulated data)",
        rows,
        note,
        model="Model",
        coefficients="Coefficients",
        covered="Within the interval",
        share=("Share", "%1"),
        p_value=("p-value", "p"),
    )
