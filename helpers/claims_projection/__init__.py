"""What will health claims per head be in two years, and how sure is that? After Wolke (2021)."""

from helpers.claims_projection import charts, specification
from helpers.claims_projection.backtests import Study, compare_models
from helpers.claims_projection.classical import classical_route
from helpers.claims_projection.data import FORMS, load, sample
from helpers.claims_projection.experience import build_surfaces
from helpers.claims_projection.findings import answer, what_if
from helpers.claims_projection.fitting import Fit, fit_model
from helpers.claims_projection.outlook import Outlook, project
from helpers.claims_projection.paper import against_the_paper
from helpers.claims_projection.reliability import check_intervals
from helpers.claims_projection.resampling import bootstrap
from helpers.claims_projection.simulation import simulate_claims
from helpers.claims_projection.specification import MODELS, Model
from helpers.claims_projection.surface import Surface
from helpers.claims_projection.windows import Settings

__all__ = [
    "FORMS",
    "MODELS",
    "Fit",
    "Model",
    "Outlook",
    "Settings",
    "Study",
    "Surface",
    "against_the_paper",
    "answer",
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
    "what_if",
]
