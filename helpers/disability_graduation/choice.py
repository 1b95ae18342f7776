"""The structure, criterion and cells of the final table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import formatting as fmt
from helpers.disability_graduation import additive, multiplicative
from helpers.disability_graduation.cells import Cells, Graduated, with_half_cases
from helpers.disability_graduation.comparison import all_methods
from helpers.disability_graduation.final_table import (
    STRUCTURES,
    Recipe,
    can_be_flexible,
    cross_validate,
    without_outliers,
)
from helpers.disability_graduation.order import resolve
from helpers.disability_graduation.parameters import Parameters
from helpers.errors import Aside, InputError

# Bailey-Simon is used only if it overstates the cases of every level and age by less than this
# share, and by less than a quarter of a standard error.
LARGEST_MARGIN = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class Graduation:
    """The `final` rates of the `cells`, and the `recipe` that gave them.

    `rival` is the flexible table, if the data could not show that it is needed.
    """

    cells: Cells
    recipe: Recipe
    final: Graduated
    rival: Graduated | None
    validation: pd.DataFrame
    warnings: list[str]
    left_out: tuple[pd.DataFrame, ...] = ()  # outlying cells

    def __repr__(self) -> str:
        return f"<Graduation: {self.recipe.structure}, by {fmt.listing(self.cells.levels)}>"

    @cached_property
    @threadpool_limits.wrap(1)
    def others(self) -> tuple[dict[str, Graduated], dict[str, InputError]]:
        """The paper's methods on the same cells, and why some could not be fitted."""
        return all_methods(with_half_cases(self.cells), self.recipe.order, self.recipe.strength)

    @property
    def results(self) -> dict[str, Graduated]:
        """By method, its `rates`, `q` and `v`. The last is the final table."""
        return self.others[0] | {"final": self.final}


def graduate(cells: Cells, **parameters: Any) -> Graduation:
    """Fit the final table, for which "auto" lets the data choose.

    Parameters
    ----------
    cells
        From `tabulate`.
    parameters
        As in `analyse`, such as `order`, `structure` and `smoothing`.

    Returns
    -------
    Graduation
        For `rate_table`, `compare_methods` and `graduation_tests`. It has its `warnings`.

    Examples
    --------
    >>> cells = dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58])
    >>> dg.graduate(cells, structure="multiplicative")
    <Graduation: multiplicative, by sex and age>
    """
    return final_table(cells, Parameters(**Parameters.checked(parameters)))


@threadpool_limits.wrap(1)  # many small systems, on which threads only wait for each other
def final_table(cells: Cells, given: Parameters) -> Graduation:
    """The choice on all cells; or, if outliers are dropped, once more without those."""
    order = resolve(cells, given.order)
    wanted = Recipe(given.structure, given.criterion, order, given.smoother, given.smoothing)
    fit = choose(with_half_cases(cells), wanted, given.seed)
    if given.outliers == "drop":
        rest, left_out = without_outliers(fit.recipe, fit.cells, given.alpha)
        if left_out:
            fit = replace(choose(rest, wanted, given.seed), left_out=tuple(left_out))
    return replace(fit, cells=cells)


def _is_biased(fit: Graduated) -> bool:
    """Whether the surplus of expected cases at any level exceeds a quarter of a standard error."""
    actual, expected = map(fit.cells.design.sums, (fit.actual, fit.expected))
    return bool(
        np.any(expected - actual > np.minimum(np.sqrt(actual) / 4, LARGEST_MARGIN * actual) + 1e-6)
    )


def choose(cells: Cells, wanted: Recipe, seed: int) -> Graduation:
    """Settle whatever is "auto" in the recipe."""
    warnings = []
    structure = wanted.structure
    criterion = wanted.criterion
    if structure == "flexible" and not can_be_flexible(cells):
        if cells.can_smooth and len(cells.observed_curves) > 1:
            raise InputError(
                "Parameter structure: there are too many levels and ages for flexible. Merge"
                ' levels, or set it to "multiplicative".'
            )
        structure = "multiplicative"
        warnings.append(
            "A flexible table needs several curves by age, so this one is multiplicative."
        )
    if structure == "flexible" and criterion == "bailey_simon":
        warnings.append(
            Aside("A flexible table is fitted by maximum likelihood, not by Bailey-Simon.")
        )
    free = Recipe("", "marginal_totals", {}, wanted.smoother, wanted.strength)
    flexible = can_be_flexible(cells) and (criterion != "bailey_simon" or structure == "flexible")
    names = STRUCTURES[: 2 + flexible]
    fits = {
        n: replace(free, structure=n).apply(cells)
        for n in names
        if n != "additive" and cells.can_smooth
    }
    starts = {name: fits[name].posterior if name in fits else None for name in names}

    def in_order(name: str) -> Graduated:
        if name in fits and not wanted.order:
            return fits[name]
        return replace(free, structure=name, order=wanted.order).apply(cells, starts[name])

    validation = pd.DataFrame(cross_validate(cells, free, seed, starts))
    if structure == "auto":
        structure = validation.loc[validation["chosen"], "structure"].item()
        if not validation.at[0, "folds"]:
            warnings.append(
                "There are too few cases to compare the structures, so the table is multiplicative."
            )
    likely = recipe = replace(wanted, structure=structure, criterion="marginal_totals")
    if structure != "flexible" and criterion != "marginal_totals":
        method = additive.fit if structure == "additive" else multiplicative.fit
        plain = method(cells, "bailey_simon", wanted.order)
        if criterion == "bailey_simon" or not _is_biased(method(cells) if wanted.order else plain):
            recipe = replace(recipe, criterion="bailey_simon")
        if (margin := 1 / plain.v - 1) > LARGEST_MARGIN:
            surplus = (
                f"{fmt.percent(margin)} more cases than occurred, as cells are sparse or fit badly."
            )
            warnings.append(
                Aside(
                    f"Bailey-Simon rates expect {surplus} The final table uses maximum "
                    f"likelihood instead, which has no such bias."
                )
                if recipe == likely
                else f"Under the chosen criterion, the rates expect {surplus}"
            )
    final = in_order(structure) if recipe == likely else recipe.apply(cells)
    is_open = wanted.structure == "auto" and structure != "flexible" and flexible
    rival = in_order("flexible") if is_open else None
    if structure == "additive" and (zeros := int(np.sum(final.rates < 1e-4 * final.rates.mean()))):
        warnings.append(
            f"The additive table pushes {fmt.count(zeros, 'rate')} to almost zero. Set structure"
            ' to "multiplicative" before pricing those cells.'
        )
    return Graduation(cells, recipe, final, rival, validation, warnings)
