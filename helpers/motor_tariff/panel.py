"""The what-if panel in JupyterLab."""

from typing import Any

from helpers.display.panels import panel
from helpers.motor_tariff.results.indices import Pricing
from helpers.motor_tariff.results.quotes import base_risk, choices, quote
from helpers.parameters.options import checked


@checked()
def what_if(pricing: Pricing) -> Any:
    """A menu for each factor, and the quote that they give.

    Parameters
    ----------
    pricing
        From `build_tariff`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> pricing = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).pricing
    >>> mt.what_if(pricing).children[0].description
    'mileage'
    """
    start = base_risk(pricing)
    menus = {
        name: ("menu", list(choices(pricing, name).items()), value) for name, value in start.items()
    }
    return panel(
        lambda *values: [quote(pricing, {"Your risk": dict(zip(start, values, strict=True))})],
        menus,
    )
