"""Does a higher benefit level change claims per head? After Bruchlos (2005)."""

from helpers.claim_ratio import charts
from helpers.claim_ratio.data import FORMS, load, sample
from helpers.claim_ratio.method import Line
from helpers.claim_ratio.pairs import pair_levels
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.ratios import estimate_ratio
from helpers.claim_ratio.result import ClaimRatio
from helpers.parameters import entry

__all__ = ["FORMS", "Line", "analyse", "charts", "estimate_ratio", "load", "pair_levels", "sample"]


@entry(Parameters)
def analyse(parameters: Parameters) -> ClaimRatio:
    """Does a higher benefit level change claims per head, and by how much?

    Returns
    -------
    ClaimRatio
        Displayed, it is the brief. `to_charge` gives the ratio for a level, group and age.

    Examples
    --------
    >>> cr.analyse(null_ratio=1).decision.action
    'raise'
    """
    return ClaimRatio(parameters)
