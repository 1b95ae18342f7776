"""What will health claims per head be in two years, and how sure is that? After Wolke (2021)."""

from helpers.claims_projection import charts
from helpers.claims_projection.data import FORMS, load, sample
from helpers.claims_projection.method import specification
from helpers.claims_projection.method.fitting import Fit, fit_model
from helpers.claims_projection.method.resampling import bootstrap
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import Settings
from helpers.claims_projection.outlook import project
from helpers.claims_projection.parameters import Parameters
from helpers.claims_projection.reliability import check_intervals
from helpers.claims_projection.result import ClaimsProjection
from helpers.claims_projection.simulation import simulate_claims
from helpers.claims_projection.study import build_surfaces, classical_route, compare_models
from helpers.parameters import entry

__all__ = [
    "FORMS",
    "MODELS",
    "Fit",
    "Model",
    "Settings",
    "Surface",
    "analyse",
    "bootstrap",
    "build_surfaces",
    "charts",
    "check_intervals",
    "classical_route",
    "compare_models",
    "fit_model",
    "load",
    "project",
    "sample",
    "simulate_claims",
    "specification",
]


@entry(Parameters)
def analyse(parameters: Parameters) -> ClaimsProjection:
    """What will health claims per head be in two years, and how sure is that?

    Returns
    -------
    ClaimsProjection
        Displayed, it is the brief. `predict` gives claims per head for a segment, age and year.

    Examples
    --------
    >>> cp.analyse(select={"segment": "dental"}, priced=400).decision.action
    'raise'
    """
    return ClaimsProjection(parameters)
