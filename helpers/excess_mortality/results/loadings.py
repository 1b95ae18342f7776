"""The fitted loadings as a table."""

from typing import Any

from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.excess_mortality.method.likelihood import fit_forms
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.numerics import Array
from helpers.parameters.options import checked


class Loadings(Result):
    """Mortality as multiple × standard + extra, in three forms."""

    summary: Table

    def of(self, form: str) -> Any:
        """The row of "multiplicative", "additive" or "combined"."""
        return self.summary.set_index("form").loc[form]

    def rates(self, form: str, standard: Array) -> Array:
        """The loaded rates."""
        return self.of(form)["multiple"] * standard + self.of(form)["extra"]


@checked()
def fit_loadings(experience: Experience, alpha: float = 0.05) -> Loadings:
    """The percentage has an exact interval; the others have profile likelihood intervals.

    Parameters
    ----------
    experience
        From `prepare`.
    alpha
        As in `analyse`.

    Returns
    -------
    Loadings
        A percentage, a flat extra, and both together.

    Examples
    --------
    >>> em.fit_loadings(em.analyse().experience).summary["form"].tolist()
    ['multiplicative', 'additive', 'combined']
    """
    return Loadings(labelled("loadings", fit_forms(experience.independent, alpha), alpha=alpha))
