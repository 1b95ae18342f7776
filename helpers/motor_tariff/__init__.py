"""What should each motor risk pay? After Siedlok (2011)."""

from helpers.motor_tariff import charts
from helpers.motor_tariff.analysis import analyse
from helpers.motor_tariff.data.claims import CLAIMS
from helpers.motor_tariff.data.forms import FORMS, load, sample
from helpers.motor_tariff.data.tariff_file import Tariff
from helpers.motor_tariff.method.deviance_tests import partial_deviance_test
from helpers.motor_tariff.method.glm import Glm, fit_frequency
from helpers.motor_tariff.method.options import Rules
from helpers.motor_tariff.panel import what_if
from helpers.motor_tariff.paper.checks import against_the_paper
from helpers.motor_tariff.paper.exhibits import exhibits
from helpers.motor_tariff.paper.recovery import quote_gap, recovery
from helpers.motor_tariff.paper.simulation import simulate_portfolio
from helpers.motor_tariff.results.answer import answer
from helpers.motor_tariff.results.diagnostics import diagnose
from helpers.motor_tariff.results.hold_out import hold_out
from helpers.motor_tariff.results.indices import Pricing, build_tariff
from helpers.motor_tariff.results.models import Models, fit_models
from helpers.motor_tariff.results.other_laws import other_laws
from helpers.motor_tariff.results.portfolio import Portfolio, build_portfolio
from helpers.motor_tariff.results.premium_shift import premium_shift
from helpers.motor_tariff.results.quotes import next_year, quote, with_defaults
from helpers.motor_tariff.results.review import review
from helpers.motor_tariff.results.term_tests import backward_selection, deviance_tables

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
    "answer",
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
