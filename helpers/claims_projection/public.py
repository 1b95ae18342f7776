"""The public names of `helpers.claims_projection`, which loads them when one is first used."""

from typing import Literal

from helpers.claims_projection import charts
from helpers.claims_projection.analysis import analyse
from helpers.claims_projection.charts import what_if
from helpers.claims_projection.data import FORMS, load, sample
from helpers.claims_projection.method import specification
from helpers.claims_projection.method.fitting import Fit, fit_model
from helpers.claims_projection.method.resampling import bootstrap
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import Settings
from helpers.claims_projection.paper.exhibits import against_the_paper, exhibits
from helpers.claims_projection.paper.simulation import simulate_claims
from helpers.claims_projection.results.outlook import Outlook, project
from helpers.claims_projection.results.reliability import check_intervals
from helpers.claims_projection.results.study import (
    Study,
    build_surfaces,
    classical_route,
    compare_models,
)
from helpers.old_frame import kinds
from helpers.old_frame.options import checked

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
    "analyse",
    "bootstrap",
    "build_surfaces",
    "charts",
    "check_intervals",
    "classical_route",
    "compare_models",
    "exhibits",
    "fit_model",
    "load",
    "project",
    "sample",
    "simulate_claims",
    "specification",
    "what_if",
]


checked(name=kinds.Text, static_age=kinds.Switch, free_age=kinds.Switch, cohort_degree=kinds.Whole)(
    Model
)
checked()(Settings)
fit_model = checked()(fit_model)
bootstrap = checked(
    year=kinds.Count, replicates=kinds.Count, method=Literal["semiparametric", "residual"]
)(bootstrap)
