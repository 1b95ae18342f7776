"""The what-if panel in JupyterLab."""

from typing import Any

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.panels import panel
from helpers.excess_mortality import charts
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level, assess_level
from helpers.parameters.options import checked


@checked()
def what_if(experience: Experience, level: Level) -> Any:
    """A slider for the loading under test.

    Parameters
    ----------
    experience, level
        From `prepare` and `assess_level`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> found = em.analyse(excess=0.5)
    >>> em.what_if(found.experience, found.level).children[0].description
    'Share of standard'
    """

    def show(excess: float) -> list[Any]:
        trial = assess_level(experience, excess, level.alpha)
        return [trial.tests, charts.by_age(experience, trial)]

    options = [
        (fmt.percent(1 + x, 1), x) for x in sorted({level.excess, *(np.arange(61) / 20).tolist()})
    ]
    return panel(show, {"Share of standard": ("slider", options, level.excess)})
