"""What should each motor risk pay? After Siedlok (2011)."""

from helpers.motor_tariff import charts
from helpers.motor_tariff.claims import CLAIMS
from helpers.motor_tariff.data import FORMS, load
from helpers.motor_tariff.fitting import build_tariff
from helpers.motor_tariff.hold_out import hold_out
from helpers.motor_tariff.indices import premium_shift, quote
from helpers.motor_tariff.models import (
    deviance_tables,
    diagnose,
    fit_frequency,
    fit_models,
    partial_deviance_test,
)
from helpers.motor_tariff.parameters import Parameters, Rules
from helpers.motor_tariff.portfolio import build_portfolio
from helpers.motor_tariff.result import MotorTariff
from helpers.motor_tariff.simulation import printed_portfolio, sample, simulate_portfolio
from helpers.motor_tariff.tariff import Tariff
from helpers.parameters import entry

SECOND_FORMS = (CLAIMS,)  # for `workbooks list`
__all__ = [
    "FORMS",
    "Rules",
    "Tariff",
    "analyse",
    "build_portfolio",
    "build_tariff",
    "charts",
    "deviance_tables",
    "diagnose",
    "fit_frequency",
    "fit_models",
    "hold_out",
    "load",
    "partial_deviance_test",
    "premium_shift",
    "printed_portfolio",
    "quote",
    "sample",
    "simulate_portfolio",
]


@entry(Parameters)
def analyse(parameters: Parameters) -> MotorTariff:
    """What should each motor risk pay?

    Returns
    -------
    MotorTariff
        Displayed, it is the brief. `predict` gives the yearly premium of a risk, or its claim
        frequency if there are no costs. `tariff` can be saved.

    Examples
    --------
    >>> mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).decision.action
    'set'
    """
    return MotorTariff(parameters)
