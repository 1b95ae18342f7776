"""The power of the level tests, and the exposure that a finding needs."""

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.excess_mortality.method.level_tests import critical_counts, expected_needed
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.numerics.poisson import at_least, at_most
from helpers.parameters.options import checked


class Power(Result):
    """The power of the level tests on this exposure, and the exposure that a finding needs."""

    needed: Table
    curves: Table


@checked()
def power_of_level(
    experience: Experience, excess: float = 0.5, alpha: float = 0.05, detect: float | None = None
) -> Power:
    """Power curves, and the years needed to tell other levels, and `detect`, from 1 + `excess`.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, alpha, detect
        As in `analyse`.

    Returns
    -------
    Power
        The tables `needed` and `curves`.

    Examples
    --------
    >>> len(em.power_of_level(em.analyse().experience).needed)
    5
    """
    mean = (1 + excess) * experience.independent.expected
    upper, lower = critical_counts(mean, alpha)
    ratios = np.exp(np.linspace(-1, 1, 41) * min(1.5, 5 / np.sqrt(mean)))
    curves = {
        "level": (1 + excess) * ratios,
        "higher": at_least(upper + 1, mean * ratios),
        "lower": at_most(lower - 1, mean * ratios),
    }
    rows = []
    for level in sorted(
        {
            *((1 + excess) * np.array([0.75, 0.9, 1.1, 1.25, 1.5])),
            *([] if detect is None else [1 + detect]),
        }
    ):
        ratio = level / (1 + excess)
        years = {
            f"years_{round(100 * p)}": (
                expected_needed(ratio, p, alpha) / mean * experience.exposure.sum()
            )
            for p in (0.8, 0.9)
        }
        rows.append(
            {
                "level": level,
                "power": (
                    at_least(upper + 1, mean * ratio)
                    if ratio > 1
                    else at_most(lower - 1, mean * ratio)
                ),
            }
            | years
        )
    return Power(
        labelled("exposure_needed", rows, excess=fmt.percent(1 + excess, 0)),
        labelled("power", curves),
    )
