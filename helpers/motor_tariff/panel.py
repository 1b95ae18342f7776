"""The what-if panel in JupyterLab."""

from typing import Any

from helpers.display.panels import panel
from helpers.motor_tariff.results.indices import Pricing
from helpers.motor_tariff.results.quotes import base_risk, choices, quote


def what_if(pricing: Pricing) -> Any:
    """A menu for each factor, and the quote that they give."""
    start = base_risk(pricing)
    menus = {
        name: ("menu", list(choices(pricing, name).items()), value) for name, value in start.items()
    }
    return panel(
        lambda *values: [quote(pricing, {"Your risk": dict(zip(start, values, strict=True))})],
        menus,
    )
