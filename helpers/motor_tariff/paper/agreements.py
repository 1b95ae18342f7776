"""Whether the workbook's data bear out what Siedlok concludes from her exhibits."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.exhibits import Agreement
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.rebuilt import her_tariff
from helpers.motor_tariff.results.diagnostics import Diagnostics
from helpers.motor_tariff.results.indices import Pricing
from helpers.motor_tariff.results.quotes import quote

_OUTLYING = 3  # a deviance residual beyond this either way
_EVEN = 1.5  # the ratio of two spreads that still shows no pattern


def even_spread(diagnostics: Diagnostics, model: str) -> Agreement:
    """The residuals' spread in the upper half of the fitted values over that in the lower."""
    rows = diagnostics.residuals.get(model, pd.DataFrame(columns=["fitted"])).dropna()
    is_high = rows["fitted"] > rows["fitted"].median()
    if is_high.sum() < 3:
        return None
    squares = rows["standardised_pearson"] ** 2
    ratio = np.sqrt(squares[is_high].mean() / max(squares[~is_high].mean(), 1e-300))
    return 1 / _EVEN < ratio < _EVEN, (
        f"the Pearson residuals spread {fmt.number(ratio, 2)} times as widely at high fitted values"
        " as at low ones"
    )


def outliers_upwards(diagnostics: Diagnostics) -> Agreement:
    """Severity residuals near zero, with more outliers above than below."""
    if "severity" not in diagnostics.residuals:
        return None
    residuals = diagnostics.residuals["severity"]["deviance"]
    above = np.sum(residuals > _OUTLYING)
    below = np.sum(residuals < -_OUTLYING)
    return abs(residuals.median()) < 1 and above > below, (
        f"the median residual is {fmt.number(residuals.median(), 1)}, with {fmt.number(above, 0)}"
        f" above {_OUTLYING} and {fmt.number(below, 0)} below −{_OUTLYING}"
    )


def few_claims(pricing: Pricing) -> Agreement:
    """Under a tenth of the rows have a claim."""
    share = np.mean(pricing.portfolio.counts > 0)
    return share < 0.1, f"{fmt.percent(share)} of the rows have a claim"


def same_indices(pricing: Pricing, factor: str) -> Agreement:
    """Her indices, as recomputed, lie within the intervals of ours."""
    ours, hers = (
        own.indices[own.indices["factor"] == factor].set_index("level")
        for own in (pricing, her_tariff())
    )
    if set(ours.index) != set(hers.index):
        return None
    inside = hers["index"].between(*(ours[end][hers.index] for end in ("lower", "upper")))
    return (
        inside.mean() >= 0.75,
        f"our intervals hold {inside.sum()} of these {len(inside)} indices",
    )


def b_pays_more(pricing: Pricing) -> Agreement:
    """Her second policyholder pays a multiple of what the first does."""
    if pricing.tariff.levels != her_tariff().tariff.levels or not pricing.rates.severity:
        return None
    first, second = quote(pricing, printed.QUOTES)["premium"]
    return second > 3 * first, f"B pays {fmt.number(second / first, 1)} times as much as A"
