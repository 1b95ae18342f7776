"""The extension that the paper asks for: deaths that are mixed Poisson, so negative binomial."""

from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.excess_mortality.method.likelihood import pearson
from helpers.excess_mortality.method.negative_binomial import DRAWS, level_p_values, shape_p_value
from helpers.excess_mortality.method.shape_tests import law_of
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.loadings import Loadings
from helpers.excess_mortality.results.shape import Shape
from helpers.numerics import stream
from helpers.parameters.options import checked


@checked()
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
    """The tests when the whole group's level is uncertain, and when each cell's is.

    Parameters
    ----------
    experience, shape, loadings
        From `prepare`, `assess_shape` and `fit_loadings`.
    excess, dispersion, heterogeneity, alpha, seed
        As in `analyse`.

    Returns
    -------
    Table
        One row for each assumption.

    Examples
    --------
    >>> found = em.analyse()
    >>> em.mixed_poisson(found.experience, found.shape, found.loadings).at[0, "law"]
    'Poisson'
    """
    deaths = experience.deaths.sum()
    mean = (1 + excess) * experience.expected
    q = experience.rates
    statistic, groups = pearson(
        experience.independent, loadings.rates(loadings.summary["form"].iloc[-1], q), 5
    )
    estimated = max(1, statistic / (groups - 2)) if groups > 4 else 1
    exact = [shape.p_value("additive"), shape.p_value("multiplicative")]
    laws = law_of(experience, q, q + shape.delta), law_of(experience, q + shape.delta, q)
    generator = stream(seed, "mixed Poisson")
    rows = []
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
        spread = ratio * experience.dispersion if by_cell else ratio + experience.dispersion - 1
        level = level_p_values(deaths, mean, spread)
        p_values = (
            [shape_p_value(law, experience.deaths, spread, generator) for law in laws]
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
            {"law": name, "variance_over_mean": spread}
            | level
            | {"p_percentage": p_values[0], "p_flat_extra": p_values[1], "rejected": rejected}
        )
    return labelled("mixed_poisson", rows, draws=fmt.p_value(1 / DRAWS))
