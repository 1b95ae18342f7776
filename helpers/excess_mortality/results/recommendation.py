"""What the paper's tests say of one level and two forms, each on its own."""

import pandas as pd

from helpers.analysis.decision import FIRM
from helpers.display.tables import Table
from helpers.excess_mortality.method.shape_tests import law_of, matching_extra
from helpers.excess_mortality.method.tails import tail
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.loadings import Loadings
from helpers.numerics import Array
from helpers.numerics.poisson import at_least
from helpers.parameters.options import checked

TOO_FEW = "too few deaths to tell"
_FORMS = {  # by whether the percentage and the flat extra are rejected
    (False, False): TOO_FEW,
    (False, True): "percentage",
    (True, False): "flat extra",
    (True, True): "neither fits",
}


@checked()
def recommend(experience: Experience, level: Level, loadings: Loadings) -> Table:
    """Whether the level under test holds in total, and which form the tests leave standing.

    A form is out if the test against the other form rejects it, with the flat extra that explains
    the deaths, or if it fails the chi-square test across the ages at a fifth of alpha.

    Parameters
    ----------
    experience, level, loadings
        From `prepare`, `assess_level` and `fit_loadings`.

    Returns
    -------
    Table
        One row, with `level` and `shape`. The decision of `analyse` weighs more than these.

    Examples
    --------
    >>> found = em.analyse(excess=0.5)
    >>> em.recommend(found.experience, found.level, found.loadings).at[0, "shape"]
    'flat extra'
    """
    total = level.summary.iloc[0]
    judged = "consistent"
    if total["lower"] > 1 + level.excess:
        judged = "too low"
    elif total["upper"] < 1 + level.excess:
        judged = "too high"
    shape = _form(experience, level, loadings) if total["lower"] > 1 else _without_excess(level)
    return labelled("recommendation", [{"level": judged, "shape": shape}])


def _without_excess(level: Level) -> str:
    parts = pd.concat(rows for _, rows in level.breakdowns())
    p_value = at_least(parts["deaths"], parts["expected"]).min() * len(parts)
    if len(level.temporary) or p_value < level.alpha / 2:
        return "excess in some parts"
    is_firm = level.summary.at[0, "upper"] < max(1 + level.excess, FIRM)
    return "no excess shown" if is_firm else TOO_FEW


def _form(experience: Experience, level: Level, loadings: Loadings) -> str:
    if experience.is_flat:
        return "the two forms are the same"
    standard = experience.rates
    flat = standard + matching_extra(experience)

    def is_out(form: str, tested: Array, rival: Array) -> bool:
        p_value = tail(law_of(experience, tested, rival), experience.deaths).p_value
        return bool(p_value < level.alpha or loadings.of(form)["p_value"] < level.alpha / 5)

    return _FORMS[is_out("multiplicative", standard, flat), is_out("additive", flat, standard)]
