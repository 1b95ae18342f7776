"""The public names of `helpers.disability_graduation`, which loads them when one is first used."""

from helpers.disability_graduation import charts
from helpers.disability_graduation.analysis import analyse
from helpers.disability_graduation.charts import what_if
from helpers.disability_graduation.data import FORMS, Cells, load, sample, tabulate
from helpers.disability_graduation.paper.checks import against_the_paper, exhibits, real_cells
from helpers.disability_graduation.paper.simulation import simulate_experience
from helpers.disability_graduation.results.comparison import (
    Graduation,
    graduate,
    graduation_tests,
    refit,
)
from helpers.disability_graduation.results.rate_table import rate_table, raw_rates

__all__ = [
    "FORMS",
    "Cells",
    "Graduation",
    "against_the_paper",
    "analyse",
    "charts",
    "exhibits",
    "graduate",
    "graduation_tests",
    "load",
    "rate_table",
    "raw_rates",
    "real_cells",
    "refit",
    "sample",
    "simulate_experience",
    "tabulate",
    "what_if",
]
