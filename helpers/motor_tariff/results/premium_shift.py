"""Who pays more and who less when factors are left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing


def premium_shift(pricing: Pricing, factors: Sequence[str] = ()) -> Table:
    """Who pays more and who less without `factors`; by default those that the tariff leaves out."""
    rates = pricing.rates
    factors, rows = list(factors or rates.rules.leave_out), []
    if factors:
        kept = [name for name in rates.rules.leave_out if name not in factors]
        pair = [replace(rates.rules, leave_out=names) for names in (kept, [*kept, *factors])]
        fits = [
            (rates if set(r.leave_out) == set(rates.rules.leave_out) else pricing.models.rates(r))
            for r in pair
        ]
        portfolio = pricing.models.frequency.portfolio
        exposure = portfolio.design.sums(portfolio.exposure)
        before, after = (portfolio.design.sums(portfolio.exposure * fit.premiums()) for fit in fits)
        names = portfolio.slot_names()
        for s in np.flatnonzero(names["factor"].isin(factors)):
            rows.append(
                names.loc[s].to_dict()
                | {
                    "share": exposure[s] / exposure[0],
                    "with_factor": before[s] / exposure[s],
                    "without_factor": after[s] / exposure[s],
                    "change": after[s] / before[s] - 1,
                }
            )
    return labelled(
        "premium_shift",
        rows,
        measure=pricing.measure,
        factors=fmt.listing(factors) or "the factors in leave_out",
    )
