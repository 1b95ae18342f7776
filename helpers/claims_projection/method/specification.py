"""The age-period-cohort models as data: their terms (table 1) and constraints (table 7)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from helpers.numerics import Array

AgeFunction = Callable[[Array], Array]


def level(ages: Array) -> Array:
    """The same at every age."""
    return np.ones(len(ages))


def slope(ages: Array) -> Array:
    """Age less the mean age."""
    return ages - ages.mean()


def reversed_slope(ages: Array) -> Array:
    """The mean age less age."""
    return ages.mean() - ages


def young_slope(ages: Array) -> Array:
    """The mean age less age, and zero above the mean."""
    return np.maximum(ages.mean() - ages, 0)


def curvature(ages: Array) -> Array:
    """The squared distance from the mean age, centred."""
    return slope(ages) ** 2 - ages.var()


@dataclass(frozen=True)
class Model:
    """log mean = alpha[x] + beta[x] kappa[t] + sum of f(x) kappa_f[t] + gamma[t - x].

    `static_age` adds alpha, and then each kappa sums to zero. `free_age` adds the term whose beta
    is estimated and sums to one. `period` lists the functions f. `cohort_degree` adds gamma, free
    of a polynomial trend of that degree.

    Parameters
    ----------
    name
        How the tables call it.
    static_age, free_age, period, cohort_degree
        As above.

    Returns
    -------
    Model
        For `fit_model`, or for `own_models` in `compare_models`.

    Examples
    --------
    >>> cp.Model("COMMON", period=(cp.specification.level,)).has_cohort
    False
    """

    name: str
    static_age: bool = True
    free_age: bool = False
    period: tuple[AgeFunction, ...] = ()
    cohort_degree: int | None = None

    @property
    def has_cohort(self) -> bool:
        """Whether the model needs single ages."""
        return self.cohort_degree is not None

    @property
    def depends_on_unit(self) -> bool:
        """Whether a constant added to the logs, as by a change of currency, alters the fit."""
        return not self.static_age and level not in self.period


MODELS = {
    model.name: model
    for model in (
        Model("LC", free_age=True),
        Model("RH", free_age=True, cohort_degree=0),
        Model("APC", period=(level,), cohort_degree=1),
        Model("CBD", static_age=False, period=(level, slope)),
        Model("M7", static_age=False, period=(level, slope, curvature), cohort_degree=2),
        Model("PLAT", period=(level, reversed_slope, young_slope), cohort_degree=2),
        Model("PLAT2", period=(level, reversed_slope), cohort_degree=2),
        Model("RUSAM", static_age=False, free_age=True),
    )
}
