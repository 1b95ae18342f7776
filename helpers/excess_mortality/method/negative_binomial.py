"""The tests of level and shape when deaths are mixed Poisson."""

import numpy as np
from scipy import special

from helpers.excess_mortality.method.sum_law import Law
from helpers.numerics import Array
from helpers.numerics.poisson import at_least, at_most

DRAWS = 10_000
_MOST_CELLS = 150


def level_p_values(deaths: float, mean: float, dispersion: float) -> dict[str, float]:
    """Both tails of a count whose variance is `dispersion` times its mean."""
    if dispersion <= 1:
        return {"p_greater": at_least(deaths, mean), "p_less": at_most(deaths, mean)}
    size = mean / (dispersion - 1)
    greater = special.betainc(deaths, size, 1 - 1 / dispersion) if deaths else 1.0
    return {"p_greater": greater, "p_less": special.betainc(size, deaths + 1, 1 / dispersion)}


def shape_p_value(
    law: Law, deaths: Array, dispersion: float, generator: np.random.Generator
) -> float:
    """Given their total, independent negative binomial cells are Dirichlet-multinomial.

    Simulate that.
    """
    law, deaths = law.merged(deaths)
    if not law.size or len(deaths) == 1:
        return 1.0
    starts = np.arange(0, len(deaths), -(-len(deaths) // _MOST_CELLS))  # pool neighbouring scores
    chances, deaths, totals = (
        np.add.reduceat(x, starts) for x in (law.chances, deaths, law.chances * law.scores)
    )
    scores = totals / chances
    mixed = generator.dirichlet(law.size * chances / (dispersion - 1), DRAWS)
    sums = generator.multinomial(int(law.size), mixed) @ scores
    return (1 + np.sum(sums >= deaths @ scores - 1e-9 * np.ptp(scores))) / (1 + DRAWS)
