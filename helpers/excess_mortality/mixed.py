"""The extension that the paper asks for: deaths that are mixed Poisson, so negative binomial."""

import numpy as np
from scipy import special

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.excess_mortality.experience import Experience
from helpers.excess_mortality.law import Law
from helpers.excess_mortality.loadings import Loadings, pearson
from helpers.excess_mortality.shape import Shape, law_of
from helpers.poisson import at_least, at_most
from helpers.tables import Table, table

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
    scores, mixed = (
        totals / chances,
        generator.dirichlet(law.size * chances / (dispersion - 1), DRAWS),
    )
    sums = generator.multinomial(int(law.size), mixed) @ scores
    return (1 + np.sum(sums >= deaths @ scores - 1e-9 * np.ptp(scores))) / (1 + DRAWS)


def mixed_poisson(
    experience: Experience,
    shape: Shape,
    loadings: Loadings,
    excess: float = 0.5,
    dispersion: float = 2.0,
    heterogeneity: float = 0.1,
    alpha: float = 0.05,
    seed: int = 1,
) -> Table:
    """The tests when the whole group's level is uncertain, and when each cell's is."""
    deaths, mean, q = experience.deaths.sum(), (1 + excess) * experience.expected, experience.rates
    statistic, groups = pearson(experience, loadings.rates(loadings.summary["form"].iloc[-1], q), 5)
    estimated = max(1, statistic / (groups - 2)) if groups > 4 else 1
    exact = [shape.p_value("additive"), shape.p_value("multiplicative")]
    laws = law_of(experience, q, q + shape.delta), law_of(experience, q + shape.delta, q)
    generator, rows = np.random.default_rng(seed), []
    cases = {
        "Poisson": (1, False),
        f"The whole group varies by {fmt.percent(heterogeneity, 0)}": (
            1 + mean * heterogeneity**2,
            False,
        ),
        "Cells vary, as estimated": (estimated, True),
        "Cells vary, as assumed": (dispersion, True),
    }
    for name, (ratio, by_cell) in cases.items():
        level = level_p_values(deaths, mean, ratio)
        p_values = (
            [shape_p_value(law, experience.deaths, ratio, generator) for law in laws]
            if by_cell and ratio > 1
            else exact
        )
        tested = {
            "level": 2 * min(level.values()),
            "percentage": p_values[0],
            "flat extra": p_values[1],
        }
        rejected = ", ".join(what for what, p in tested.items() if p < alpha) or "nothing"
        rows.append(
            {"law": name, "variance_over_mean": ratio}
            | level
            | {"p_percentage": p_values[0], "p_flat_extra": p_values[1], "rejected": rejected}
        )
    note = (
        "A level shared by the whole group cancels from the shape tests. Where cells vary on their"
        f" own, those p-values are simulated and cannot fall below {fmt.p_value(1 / DRAWS)}."
    )
    return table(
        "mixed_poisson",
        "If deaths vary more than the Poisson law allows",
        rows,
        note,
        law="Assumption",
        variance_over_mean=("Variance over mean", "2"),
        p_greater=("p, higher", "p"),
        p_less=("p, lower", "p"),
        p_percentage=("p, percentage", "p"),
        p_flat_extra=("p, flat extra", "p"),
        rejected="Rejected",
    )
