"""The public names of `helpers.motor_tariff`, which loads them when one is first used."""

from helpers.motor_tariff import charts
from helpers.motor_tariff.analysis import analyse
from helpers.motor_tariff.charts import what_if
from helpers.motor_tariff.data.claims import CLAIMS
from helpers.motor_tariff.data.forms import FORMS, load, sample
from helpers.motor_tariff.data.tariff_file import Tariff
from helpers.motor_tariff.method.glm import Glm, fit_frequency, partial_deviance_test
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.paper.exhibits import against_the_paper, exhibits
from helpers.motor_tariff.paper.printed import simulate_portfolio
from helpers.motor_tariff.paper.recovery import quote_gap, recovery
from helpers.motor_tariff.results.hold_out import hold_out
from helpers.motor_tariff.results.models import (
    Models,
    backward_selection,
    deviance_tables,
    diagnose,
    fit_models,
    other_laws,
)
from helpers.motor_tariff.results.portfolio import Portfolio, build_portfolio
from helpers.motor_tariff.results.pricing import Pricing, build_tariff
from helpers.motor_tariff.results.quotes import next_year, premium_shift, quote, with_defaults
from helpers.motor_tariff.results.review import review
from helpers.old_frame import kinds
from helpers.old_frame.options import checked

SECOND_FORMS = (CLAIMS,)  # for `workbooks list`

__all__ = [
    "FORMS",
    "Glm",
    "Models",
    "Portfolio",
    "Pricing",
    "Rules",
    "Tariff",
    "against_the_paper",
    "analyse",
    "backward_selection",
    "build_portfolio",
    "build_tariff",
    "charts",
    "deviance_tables",
    "diagnose",
    "exhibits",
    "fit_frequency",
    "fit_models",
    "hold_out",
    "load",
    "next_year",
    "other_laws",
    "partial_deviance_test",
    "premium_shift",
    "quote",
    "quote_gap",
    "recovery",
    "review",
    "sample",
    "simulate_portfolio",
    "what_if",
    "with_defaults",
]


checked()(Rules)
partial_deviance_test = checked(factors=kinds.Names)(partial_deviance_test)
