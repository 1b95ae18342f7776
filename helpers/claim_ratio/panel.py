"""The what-if panel in JupyterLab."""

from typing import Any

from helpers.claim_ratio import charts
from helpers.claim_ratio.results.ratio import RatioFit, estimate_ratio
from helpers.display.panels import panel
from helpers.parameters.options import checked


@checked()
def what_if(fit: RatioFit) -> Any:
    """A slider for the variance ratio.

    Parameters
    ----------
    fit
        From `estimate_ratio`.

    Returns
    -------
    VBox
        To display in JupyterLab.

    Examples
    --------
    >>> cr.what_if(cr.analyse().fit).children[0].description
    'Variance ratio'
    """

    def show(variance_ratio: float) -> list[Any]:
        refit = estimate_ratio(fit.pairs, variance_ratio, fit.null_ratio, fit.alpha)
        return [refit.through_origin, charts.lines(refit)]

    options = [fit.variance_ratio * 2.0**power for power in range(-5, 6)]
    return panel(show, {"Variance ratio": ("slider", options, fit.variance_ratio)})
