"""The fit against the known truth of the simulated portfolio."""

import numpy as np
import pandas as pd
from scipy import special

from helpers.display.tables import Table
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.models import Models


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
    return labelled("recovery", rows, alpha=alpha)
