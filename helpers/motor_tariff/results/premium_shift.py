"""Who pays more and who less when factors are left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing
from helpers.numerics import Array
from helpers.parameters import kinds
from helpers.parameters.options import checked


@checked(factors=kinds.Names)
def premium_shift(pricing: Pricing, factors: Sequence[str] = ()) -> Table:
    """Who pays more and who less if the tariff does without some factors.

    Parameters
    ----------
    pricing
        From `build_tariff`.
    factors
        Default: those that the tariff leaves out.

    Returns
    -------
    Table
        The average premium of each of their levels, with and without them.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "cover"])
    >>> len(mt.premium_shift(mt.build_tariff(portfolio), ["cover"]))
    2
    """
    factors = list(factors or pricing.rates.rules.leave_out)
    risks = pricing.portfolio

    def average(without: Sequence[str]) -> Array:
        premiums = np.zeros(len(risks.exposure))
        for part in pricing.parts:
            own = part.rates.rules.leave_out
            left_out = [*(name for name in own if name not in factors), *without]
            rates = part.rates if set(left_out) == set(own) else part.refit(leave_out=left_out)
            premiums += rates.premiums()
        return risks.design.sums(risks.exposure * premiums) / exposure

    rows = pd.DataFrame()
    if factors:
        exposure = np.maximum(risks.design.sums(risks.exposure), 1e-300)
        rows = risks.slot_names().assign(
            share=exposure / exposure[0], with_factor=average([]), without_factor=average(factors)
        )
        rows["change"] = rows["without_factor"] / rows["with_factor"] - 1
        rows = rows[rows["factor"].isin(factors)]
    named = fmt.listing(factors) or "the factors in leave_out"
    return labelled("premium_shift", rows, measure=pricing.measure, factors=named)
