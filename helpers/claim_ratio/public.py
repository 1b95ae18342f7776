"""The public names of `helpers.claim_ratio`, which loads them when one is first used."""

from helpers.claim_ratio import charts
from helpers.claim_ratio.analysis import analyse
from helpers.claim_ratio.charts import what_if
from helpers.claim_ratio.data import FORMS, load, sample
from helpers.claim_ratio.method.line import Line
from helpers.claim_ratio.paper.exhibits import against_the_paper, exhibits
from helpers.claim_ratio.results.pairs import pair_levels, rand_example
from helpers.claim_ratio.results.ratio import RatioFit, estimate_ratio, sensitivity, size_and_power
from helpers.old_frame import kinds
from helpers.old_frame.options import checked

__all__ = [
    "FORMS",
    "Line",
    "RatioFit",
    "against_the_paper",
    "analyse",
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


checked(base=None, other=None, intercept=kinds.Switch)(Line)
