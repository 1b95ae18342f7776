"""How well the tariff, and the other method, predict rows that they have not seen."""

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs.cells.labels import key_codes
from helpers.inputs.grid import YEAR_TEXT
from helpers.motor_tariff.method.scores import by_tenth, compare_methods, gini
from helpers.motor_tariff.method.terms import Risks
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array, stream
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table

_FEWEST_ROWS = 20  # with claims, on each side of the split


class HoldOut(Result):
    """Gini, lift and deviances on held-out rows. The tables are empty if too few could be held out.

    `predicted` has each row's premium from the refit; NaN for the rows that are not held out.
    """

    scores: Table
    lift: Table
    comparison: Table
    predicted: Array
    curves: Table


def policy_codes(risks: Risks) -> Array:
    """A number for each policy. A row without one is a policy of its own."""
    return np.arange(len(risks.exposure)) if risks.policies is None else key_codes(risks.policies)


def can_hold_out(pricing: Pricing, fitted: Array, held: Array) -> bool:
    """Whether both sides of a split have enough claims, and the first some of every peril."""
    claims = [np.count_nonzero(pricing.portfolio.actual[rows]) for rows in (fitted, held)]
    return bool(min(claims) >= _FEWEST_ROWS) and all(
        p.portfolio.actual[fitted].any() for p in pricing.parts
    )


def _split(pricing: Pricing, policies: Array, share: float, seed: int) -> tuple[Array, Array, str]:
    """The rows to fit and to test on, and the second in words. No policy is on both sides."""
    lots = stream(seed, "hold-out").random(policies.max() + 1)[policies]
    is_repeated = policies.max() + 1 < len(policies)
    for term in pricing.portfolio.terms if share else ():
        is_year = len(term.levels) > 1 and all(map(YEAR_TEXT.match, term.labels))
        if is_year and term.name in pricing.rates.rules.unpriced:
            last = term.codes == len(term.levels) - 1
            year = f"the year {term.labels[-1]}"
            if is_repeated:
                return (
                    ~last & (lots >= 0.5),
                    last & (lots < 0.5),
                    f"{year} and half of the policies",
                )
            return ~last, last, year
    noun = "policies" if is_repeated else "rows"
    return lots >= share, lots < share, f"{fmt.percent(share, 0)} of the {noun}"


@checked(share="holdout")
def hold_out(pricing: Pricing, share: float = 0.2, seed: int = 1) -> HoldOut:
    """Refit without some whole policies, or without the last of an unpriced year, and test on them.

    Parameters
    ----------
    pricing
        From `build_tariff`.
    share
        The share of the policies to hold out.
    seed
        As in `analyse`.

    Returns
    -------
    HoldOut
        Gini and lift, the other method beside this one, and what `smooth_only` costs.

    Examples
    --------
    >>> pricing = mt.build_tariff(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"]))
    >>> mt.hold_out(pricing).scores["measure"].tolist()
    ['claim frequency', 'pure premium']
    """
    risks = pricing.portfolio
    policies = policy_codes(risks)
    fitted, held, part = _split(pricing, policies, share, seed)
    predicted = np.full(len(held), np.nan)
    scores = []
    lift = pd.DataFrame()
    comparison = []
    curves = []
    warnings: list[str] = []
    if can_hold_out(pricing, fitted, held):
        own = [p.refit(fitted) for p in pricing.parts]
        exposure = risks.exposure[held]
        predicted[held] = np.sum([rates.premiums()[held] for rates in own], axis=0)
        frequency = np.sum([rates.frequencies()[held] for rates in own], axis=0)
        counts = np.sum([rates.portfolio.counts[held] for rates in own], axis=0)
        measures = {"claim frequency": (frequency, counts)}
        measures[pricing.measure] = predicted[held], risks.actual[held]
        for measure, (prices, observed) in measures.items():
            scores.append(
                {
                    "measure": measure,
                    "rows": len(exposure),
                    "gini": gini(prices, observed, exposure),
                    "actual_over_expected": observed.sum() / (prices @ exposure),
                }
            )
        lift = by_tenth(prices, exposure, predicted=prices * exposure, observed=observed)
        fits = {pricing.rates.method: own}
        other = "smooth" if pricing.rates.method == "glm" else "glm"
        try:
            fits[other] = [p.refit(fitted, other) for p in pricing.parts]
        except InputError as error:
            warnings.append(Aside(f"The method {other} is missing from the comparison. {error}"))
        comparison = compare_methods(fits, held, policies)
        if pricing.rates.rules.smooth_only:
            free = [p.refit(fitted, smooth_only=()) for p in pricing.parts]
            curves = compare_methods({"smooth only": own, "free": free}, held, policies)
    elif share:
        warnings.append(
            "There are too few rows with claims to hold some out, so the tariff is not tested on"
            " rows that it has not seen."
        )
    return HoldOut(
        labelled("hold_out", scores, part=part),
        labelled("lift", lift),
        labelled("method_comparison", comparison),
        predicted,
        labelled("curve_comparison", curves, factors=fmt.listing(pricing.rates.rules.smooth_only)),
        warnings=tuple(warnings),
    )
