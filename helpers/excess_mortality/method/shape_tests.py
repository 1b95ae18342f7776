"""The most powerful test of one curve against another (section 5)."""

from typing import Any

import numpy as np
from scipy import special

from helpers.excess_mortality.method.cells import Cells
from helpers.excess_mortality.method.sum_law import Law, Tail
from helpers.excess_mortality.method.tails import critical_value, tail
from helpers.numerics import Array
from helpers.parameters import kinds
from helpers.parameters.options import checked


def law_of(experience: Cells, null: Array, alternative: Array, conditional: bool = True) -> Law:
    """The null law of the sum of deaths × log(alternative / null)."""
    expected = experience.exposure * null
    size = experience.deaths.sum() if conditional else expected.sum()
    return Law(np.log(alternative / null), expected / expected.sum(), size, not conditional)


@checked(alternative=None, conditional=kinds.Switch)
def compare_curves(
    experience: Cells,
    null: Array,
    alternative: Array,
    alpha: float = 0.05,
    conditional: bool = True,
) -> dict[str, Any]:
    """The most powerful test of one curve of rates by cell against another.

    Parameters
    ----------
    experience
        From `prepare`.
    null, alternative
        A rate for each of its cells.
    alpha, conditional
        The size of the test, and whether the total deaths are taken as given.

    Returns
    -------
    dict
        With `statistic`, `critical_value` and `p_value`.

    Examples
    --------
    >>> group = em.analyse().experience
    >>> bool(em.compare_curves(group, group.rates, group.rates + 0.02)["p_value"] < 0.001)
    True
    """
    law = law_of(experience, null, alternative, conditional)
    found = tail(law, experience.deaths)
    (critical, size) = critical_value(law, alpha)
    if experience.dispersion > 1 and found.log_p < 0:
        widening = np.sqrt(experience.dispersion)
        log_p = special.log_ndtr(special.ndtri_exp(found.log_p) / widening)
        found = Tail(log_p, f"{found.method}, widened", found.accuracy)
        critical = law.mean + widening * (critical - law.mean)
    return {
        "statistic": experience.deaths @ law.scores,
        "critical_value": critical,
        "size": size,
        "p_value": found.p_value,
        "log10_p": min(found.log_p, 0) / np.log(10),
        "method": found.method,
        "accuracy": found.accuracy,
    }


def matching_extra(experience: Cells) -> float:
    """The flat extra that explains the total deaths.

    It depends on nothing else, so the conditional tests stay exact.
    """
    return (experience.deaths.sum() - experience.expected) / experience.exposure.sum()
