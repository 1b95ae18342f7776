"""The public names of `helpers.excess_mortality`, which loads them when one is first used."""

from helpers.excess_mortality import charts
from helpers.excess_mortality.analysis import analyse
from helpers.excess_mortality.charts import what_if
from helpers.excess_mortality.data.forms import FORMS, load, sample
from helpers.excess_mortality.data.table_files import load_standard
from helpers.excess_mortality.method.tests import compare_curves
from helpers.excess_mortality.paper.checks import against_the_paper
from helpers.excess_mortality.results.answer import answer
from helpers.excess_mortality.results.experience import Experience, prepare
from helpers.excess_mortality.results.level import assess_level, power_of_level
from helpers.excess_mortality.results.shape import (
    assess_shape,
    fit_loadings,
    mixed_poisson,
    recommend,
)
from helpers.parameters import kinds
from helpers.parameters.declared import checked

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


compare_curves = checked(alternative=None, conditional=kinds.Switch)(compare_curves)
