"""Is our loading for impaired lives right in level and shape? After Bühlmann (1961)."""

from helpers.excess_mortality import charts
from helpers.excess_mortality.analysis import analyse
from helpers.excess_mortality.data.forms import FORMS, load, sample
from helpers.excess_mortality.data.table_files import load_standard
from helpers.excess_mortality.method.shape_tests import compare_curves
from helpers.excess_mortality.panel import what_if
from helpers.excess_mortality.paper.checks import against_the_paper
from helpers.excess_mortality.results.answer import answer
from helpers.excess_mortality.results.experience import Experience, prepare
from helpers.excess_mortality.results.level import assess_level
from helpers.excess_mortality.results.loadings import fit_loadings
from helpers.excess_mortality.results.mixed import mixed_poisson
from helpers.excess_mortality.results.power import power_of_level
from helpers.excess_mortality.results.recommendation import recommend
from helpers.excess_mortality.results.shape import assess_shape

__all__ = [
    "FORMS",
    "Experience",
    "against_the_paper",
    "analyse",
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
