"""The largest claims' share of the cost, and the tariff under a few caps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.motor_tariff.method.large_claims import suggested, trial_caps
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing


class Caps(Result):
    """Both tables are empty where there are no sizes of claims."""

    summary: Table
    indices: Table


def cap_warnings(pricing: Pricing) -> Iterator[str]:
    """A warning with a cap, if the largest claims move the prices."""
    trial = suggested(trial_caps(pricing.portfolio))
    if trial and not (pricing.rates.rules.cap or np.inf) <= 2 * trial.cap:
        subject = (
            "largest claim makes"
            if trial.claims == 1
            else f"{fmt.number(trial.claims, 0)} largest claims make"
        )
        yield (
            f"The {subject} up {fmt.percent(trial.share, 0)} of the cost, which shifts"
            f" {fmt.percent(trial.movement, 0)} of it between the levels of {trial.factor}. A"
            f" cap spreads that over all risks: set the parameter cap to {trial.cap:.0f}."
        )


def under_caps(pricing: Pricing) -> Caps:
    """The tariff is refitted under each cap only if the largest claims move it."""
    trials = trial_caps(pricing.portfolio)
    advised = suggested(trials)
    summary = [vars(trial) | {"suggested": trial is advised} for trial in trials]
    headings = {}
    indices = pd.DataFrame()
    if advised:
        risks = pricing.portfolio
        exposure = risks.design.sums(risks.exposure)
        indices = risks.slot_names()
        for cap in (None, *(trial.cap for trial in trials)):
            fits = [
                p.rates if cap == p.rates.rules.cap else p.refit(cap=cap) for p in pricing.parts
            ]
            premiums = risks.design.sums(risks.exposure * sum(fit.premiums() for fit in fits))
            name = f"cap_{cap:.0f}" if cap else "no_cap"
            indices[name] = premiums / np.where(exposure > 0, exposure, np.nan)
            headings[name] = f"Cap of {fmt.short(cap)}" if cap else "No cap", "2"
    return Caps(
        labelled("large_claims", summary), labelled("tariff_by_cap", indices[1:], headings=headings)
    )
