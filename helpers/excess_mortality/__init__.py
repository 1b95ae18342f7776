"""Is our loading for impaired lives right in level and shape? After Bühlmann (1961)."""

from helpers.excess_mortality import charts
from helpers.excess_mortality.data import FORMS, load, sample
from helpers.excess_mortality.evidence import assess_level, assess_shape, fit_loadings
from helpers.excess_mortality.experience import prepare
from helpers.excess_mortality.method import compare_curves
from helpers.excess_mortality.parameters import Parameters
from helpers.excess_mortality.result import ExcessMortality
from helpers.parameters import entry

__all__ = [
    "FORMS",
    "analyse",
    "assess_level",
    "assess_shape",
    "charts",
    "compare_curves",
    "fit_loadings",
    "load",
    "prepare",
    "sample",
]


@entry(Parameters)
def analyse(parameters: Parameters) -> ExcessMortality:
    """Is our loading for impaired lives right in level and shape?

    Returns
    -------
    ExcessMortality
        Displayed, it is the brief. `to_charge` gives the advised death rate for an age and group.

    Examples
    --------
    >>> em.analyse(excess=0.5).decision.action
    'reshape'
    """
    return ExcessMortality(parameters)
