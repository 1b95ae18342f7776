"""Does a higher benefit level change claims per head? After Bruchlos (2005)."""

from helpers.claim_ratio import charts
from helpers.claim_ratio.analysis import RatioFit, estimate_ratio
from helpers.claim_ratio.data import FORMS, load, pair_levels, rand_example, sample
from helpers.claim_ratio.findings import answer, what_if
from helpers.claim_ratio.line import Line
from helpers.claim_ratio.paper import against_the_paper
from helpers.claim_ratio.robustness import sensitivity, size_and_power

__all__ = [
    "FORMS",
    "Line",
    "RatioFit",
    "against_the_paper",
    "answer",
    "charts",
    "estimate_ratio",
    "load",
    "pair_levels",
    "rand_example",
    "sample",
    "sensitivity",
    "size_and_power",
    "what_if",
]
