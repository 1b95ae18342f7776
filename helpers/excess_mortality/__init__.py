"""Is our loading for impaired lives right in level and shape? After Bühlmann (1961)."""

from helpers.excess_mortality import charts
from helpers.excess_mortality.data import FORMS, load, load_standard, sample
from helpers.excess_mortality.experience import Experience, prepare
from helpers.excess_mortality.findings import answer, recommend, what_if
from helpers.excess_mortality.level import assess_level
from helpers.excess_mortality.loadings import fit_loadings
from helpers.excess_mortality.mixed import mixed_poisson
from helpers.excess_mortality.paper import against_the_paper
from helpers.excess_mortality.power import power_of_level
from helpers.excess_mortality.shape import assess_shape, compare_curves

__all__ = [
    "FORMS",
    "Experience",
    "against_the_paper",
    "answer",
    "assess_level",
    "assess_shape",
    "charts",
    "compare_curves",
    "fit_loadings",
    "load",
    "load_standard",
    "mixed_poisson",
    "power_of_level",
    "prepare",
    "recommend",
    "sample",
    "what_if",
]
