"""Does a higher benefit level change claims per head? After Bruchlos (2005)."""

from helpers.claim_ratio.analysis import analyse
from helpers.claim_ratio.charts import what_if
from helpers.claim_ratio.data import FORMS, load, sample
from helpers.claim_ratio.method.line import Line
from helpers.claim_ratio.paper.exhibits import against_the_paper, exhibits
from helpers.claim_ratio.results.answer import answer
from helpers.claim_ratio.results.pairs import pair_levels, rand_example
from helpers.claim_ratio.results.ratio import RatioFit, estimate_ratio
from helpers.claim_ratio.results.robustness import sensitivity, size_and_power

__all__ = [
    "FORMS",
    "Line",
    "RatioFit",
    "against_the_paper",
    "analyse",
    "answer",
    "charts",
    "estimate_ratio",
    "exhibits",
    "load",
    "pair_levels",
    "rand_example",
    "sample",
    "sensitivity",
    "size_and_power",
    "what_if",
]
