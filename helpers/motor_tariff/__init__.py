"""What should each motor risk pay? After Siedlok (2011)."""

from helpers.motor_tariff import charts
from helpers.motor_tariff.alternatives import other_laws
from helpers.motor_tariff.data import FORMS, load, sample
from helpers.motor_tariff.diagnostics import diagnose
from helpers.motor_tariff.findings import answer, what_if
from helpers.motor_tariff.glm import Glm, fit_frequency
from helpers.motor_tariff.models import Models, fit_models
from helpers.motor_tariff.paper import against_the_paper
from helpers.motor_tariff.portfolio import Portfolio, build_portfolio
from helpers.motor_tariff.pricing import Pricing, build_tariff, premium_shift
from helpers.motor_tariff.quotes import next_year, quote, with_defaults
from helpers.motor_tariff.rating import Rules
from helpers.motor_tariff.simulation import recovery, simulate_portfolio
from helpers.motor_tariff.tariff import Tariff
from helpers.motor_tariff.term_tests import (
    backward_selection,
    deviance_tables,
    partial_deviance_test,
)
from helpers.motor_tariff.validation import hold_out

__all__ = [
    "FORMS",
    "Glm",
    "Models",
    "Portfolio",
    "Pricing",
    "Rules",
    "Tariff",
    "against_the_paper",
    "answer",
    "backward_selection",
    "build_portfolio",
    "build_tariff",
    "charts",
    "deviance_tables",
    "diagnose",
    "fit_frequency",
    "fit_models",
    "hold_out",
    "load",
    "next_year",
    "other_laws",
    "partial_deviance_test",
    "premium_shift",
    "quote",
    "recovery",
    "sample",
    "simulate_portfolio",
    "what_if",
    "with_defaults",
]
