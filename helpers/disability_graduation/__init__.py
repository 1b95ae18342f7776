"""Which smooth, consistent disability rates fit our experience? After Thurnherr (1997)."""

from helpers.disability_graduation import charts
from helpers.disability_graduation.choice import graduate
from helpers.disability_graduation.data import FORMS, load, sample, tabulate
from helpers.disability_graduation.evidence import (
    compare_methods,
    graduation_tests,
    rate_table,
    raw_rates,
)
from helpers.disability_graduation.parameters import Parameters
from helpers.disability_graduation.result import DisabilityGraduation
from helpers.disability_graduation.simulation import simulate_experience
from helpers.parameters import entry

__all__ = [
    "FORMS",
    "analyse",
    "charts",
    "compare_methods",
    "graduate",
    "graduation_tests",
    "load",
    "rate_table",
    "raw_rates",
    "sample",
    "simulate_experience",
    "tabulate",
]


@entry(Parameters)
def analyse(parameters: Parameters) -> DisabilityGraduation:
    """Which smooth, consistent disability rates fit our experience?

    Returns
    -------
    DisabilityGraduation
        Displayed, it is the brief. `to_charge` gives the yearly rate for an age and tariff cell.

    Examples
    --------
    >>> dg.analyse(factors=["sex"]).decision.action
    'set'
    """
    return DisabilityGraduation(parameters)
