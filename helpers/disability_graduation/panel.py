"""The what-if panel in JupyterLab."""

from dataclasses import replace
from typing import Any

from helpers.disability_graduation import charts
from helpers.disability_graduation.method.cross_validation import STRUCTURES
from helpers.disability_graduation.method.surface import can_be_flexible
from helpers.disability_graduation.results import labelled
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.panels import panel
from helpers.parameters.options import checked


@checked()
def what_if(fit: Graduation) -> Any:
    """A slider for the strength of the smoothing, and a menu for the structure.

    Parameters
    ----------
    fit
        From `graduate`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> dg.what_if(dg.analyse(factors=["sex"]).fit).children[0].description
    'Smoothing'
    """

    def show(strength: float, structure: str) -> list[Any]:
        final = replace(fit.recipe, strength=strength or None, structure=structure).apply(
            fit.final.cells
        )
        row = {"parameters": final.parameters, "q": final.q, "roughness": 1e6 * final.smoothness}
        measures = labelled("what_if", [row])
        return [measures, charts.final_rates(replace(fit, results=fit.results | {"final": final}))]

    strengths = [
        ("from the data", 0),
        *((fmt.short(10.0**power), 10.0**power) for power in range(8)),
    ]
    controls: dict[str, Any] = {
        "Smoothing": ("slider", strengths, 0),
        "Structure": (
            "menu",
            list(STRUCTURES[: 2 + can_be_flexible(fit.cells)]),
            fit.recipe.structure,
        ),
    }
    return panel(show, controls)
