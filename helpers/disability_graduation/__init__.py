"""Which smooth, consistent disability rates fit our experience? After Thurnherr (1997)."""

from helpers.disability_graduation import charts
from helpers.disability_graduation.adherence import graduation_tests
from helpers.disability_graduation.cells import Cells, tabulate
from helpers.disability_graduation.data import FORMS, load, sample
from helpers.disability_graduation.experience import raw_rates
from helpers.disability_graduation.final import rate_table
from helpers.disability_graduation.findings import answer, what_if
from helpers.disability_graduation.graduation import Graduation, graduate
from helpers.disability_graduation.paper import against_the_paper, real_cells
from helpers.disability_graduation.simulation import simulate_experience
from helpers.disability_graduation.subset import refit

__all__ = [
    "FORMS",
    "Cells",
    "Graduation",
    "against_the_paper",
    "answer",
    "charts",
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
