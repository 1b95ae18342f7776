"""The what-if panel in JupyterLab."""

from dataclasses import replace
from typing import Any

from helpers.claims_projection import charts
from helpers.claims_projection.method.windows import AVERAGE, PAPER_MODELS
from helpers.claims_projection.results import shown
from helpers.claims_projection.results.outlook import Outlook, project
from helpers.claims_projection.results.study import compare_models
from helpers.display.panels import panel
from helpers.display.results import Result
from helpers.parameters.options import checked


@checked()
def what_if(outlook: Outlook) -> Any:
    """A menu for the model and a slider for the window.

    Parameters
    ----------
    outlook
        From `project`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> cp.what_if(cp.analyse().outlook).children[0].description
    'Model'
    """
    study = outlook.study
    own = {name: f.fit.predictor.model for name, f in study.latest[0].forecasts.items() if f.fit}
    fitted = [name for name in study.latest[0].forecasts if name in own or name in PAPER_MODELS]

    def show(model: str, window: int) -> list[Any]:
        needed = [own.get(name, name) for name in (fitted if model == AVERAGE else [model])]
        trial = project(
            compare_models(study.experience, needed, replace(study.settings, window=window)),
            model,
            alpha=outlook.alpha,
            seed=outlook.seed,
            breaks=outlook.stated_breaks,
            trend=outlook.trend,
        )
        return [Result(warnings=trial.warnings), trial.summary, charts.path(trial)]

    longest = min(len(surface.years) for surface in study.experience.surfaces)
    return panel(
        show,
        {
            "Model": ("menu", [(shown(n), n) for n in study.latest[0].forecasts], outlook.model),
            "Years fitted": ("slider", list(range(2, longest + 1)), study.settings.window),
        },
    )
