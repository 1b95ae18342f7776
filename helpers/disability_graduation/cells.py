"""Exposure and cases on the full grid of all factor levels, checked for what a model needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.arrays import Array
from helpers.design import Design, independent
from helpers.errors import InputError
from helpers.inputs import as_levels, origin, refuse_rows
from helpers.smoothing import FEWEST_AGES
from helpers.tables import Result

_RESERVED = {
    "method",
    "rate",
    "exposure",
    "events",
    "observed",
    "lower",
    "upper",
    "raw",
    "q",
    "share",
    "expected",
    "residual",
    "leverage",
    "cook",
    "rule",
    "method_name",
}


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Result):
    """Flat arrays over every combination of levels. Age, if there is one, varies fastest."""

    file: str
    levels: dict[str, list]
    age: str | None
    exposure: Array
    events: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each factor."""
        return tuple(map(len, self.levels.values()))

    @property
    def tariff_factors(self) -> list[str]:
        """The factors other than age. One combination of their levels is a curve."""
        return [name for name in self.levels if name != self.age]

    @property
    def ages(self) -> Array:
        """The ages; empty without an age."""
        return np.array(self.levels[self.age] if self.age else [])

    @property
    def observed(self) -> Array:
        """The cells with exposure."""
        return self.exposure > 0

    @property
    def overall_rate(self) -> float:
        """All cases over all exposure."""
        return self.events.sum() / self.exposure.sum()

    @cached_property
    def codes(self) -> Array:
        """Factors by cells."""
        return np.indices(self.shape, np.int32).reshape(len(self.shape), -1)

    @cached_property
    def design(self) -> Design:
        """The main effects on the grid."""
        return Design(list(self.codes), self.shape)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each cell's levels."""
        return pd.MultiIndex.from_product(self.levels.values(), names=list(self.levels)).to_frame(
            index=False
        )

    @property
    def curve_names(self) -> list[str]:
        """Each curve's levels in words."""
        rows = self.labels[self.tariff_factors].iloc[:: len(self.ages) or 1].to_numpy()
        return [", ".join(row) or "all" for row in rows]

    @property
    def observed_curves(self) -> Array:
        """The curves with any exposure."""
        return np.asarray(self.by_curve(self.observed).any(1))

    @property
    def can_smooth(self) -> bool:
        """Whether there are enough ages with exposure, and with cases."""
        exposed, hit = (
            np.count_nonzero(self.by_curve(values).sum(0))
            for values in (self.exposure, self.events)
        )
        return bool(exposed >= FEWEST_AGES and hit >= 2)

    def by_curve(self, values: Array) -> Array:
        """Curves by ages."""
        return values.reshape(-1, len(self.ages) or 1)

    def free_slots(self, usable: Array) -> Array:
        """The intercept, and each factor's levels but one among those that the usable cells
        have.
        """
        volume = self.design.sums(self.exposure * usable)
        slots = [own[volume[own] > 0] for own in map(self.design.slots, range(len(self.shape)))]
        return np.concatenate([[0], *(np.delete(own, volume[own].argmax()) for own in slots)])

    def with_counts(self, exposure: Array, events: Array) -> "Cells":
        """The same grid with other experience."""
        return replace(self, exposure=exposure, events=events)


def tabulate(rows: pd.DataFrame, factors: Sequence[str] | None = None) -> Cells:
    """Sum the rows of each cell. By default every column but the roles is a factor."""
    file, roles = origin(rows), ("exposure", "events", "age", "age_last")
    names = [
        name
        for name in (rows.columns if factors is None else factors)
        if name not in roles and name in rows
    ]
    for name in _RESERVED.intersection(names):
        raise InputError(
            f"{file}: the result tables use the name '{name}' themselves. Rename that factor."
        )
    for role in ("exposure", "events"):
        refuse_rows(
            rows, ~(rows[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    refuse_rows(
        rows,
        (rows["exposure"] == 0) & (rows["events"] > 0),
        "exposure",
        "there are cases on zero exposure",
        "Give the row its exposure.",
    )
    columns = {name: as_levels(rows[name]) for name in names}
    age = None
    if "age" in rows:
        age = rows.attrs.get("columns", {}).get("age", "age")
        age = "age" if age.casefold() == "age" else age
        ages = np.unique(rows["age"])
        if (
            len(ages) > 2
            and ages.dtype.kind == "i"
            and np.median(np.diff(ages)) == 1
            and "age_last" not in rows
        ):
            ages = np.arange(ages[0], ages[-1] + 1)  # a single age without data is still priced
        columns[age] = pd.Categorical(rows["age"], ages)
    if not columns:
        raise InputError(
            f"{file} has neither ages nor factors. List the rating columns in the parameter"
            " factors."
        )
    shape, remedy = (
        [len(column.categories) for column in columns.values()],
        "Merge levels, or use fewer factors.",
    )
    for name, column in columns.items():
        refuse_rows(rows, column.codes < 0, name, "the cell is empty", "Fill it in.")
        limits.enforce("levels", len(column.categories), f"{file}, column '{name}'", remedy)
    limits.enforce("grid cells", prod(shape), f"The grid of {fmt.listing(columns)}", remedy)
    limits.enforce("coefficients", sum(shape), "The model", remedy)
    cell = np.ravel_multi_index([column.codes for column in columns.values()], shape)
    exposure, events = (
        np.bincount(cell, rows[role], prod(shape)) for role in ("exposure", "events")
    )
    cells = Cells(
        file,
        {name: column.categories.tolist() for name, column in columns.items()},
        age,
        exposure,
        events,
    )
    check(cells)
    return replace(cells, warnings=tuple(_cautions(cells)))


def check(cells: Cells) -> None:
    """Refuse a level without cases, and factors whose effects cannot be told apart."""
    design, cases = cells.design, cells.design.sums(cells.events)
    for i, (name, levels) in enumerate(cells.levels.items()):
        empty = [
            level for level, total in zip(levels, cases[design.slots(i)], strict=True) if not total
        ]
        if empty and (name != cells.age or not cells.can_smooth):
            raise InputError(
                f"{cells.file}: {name} has no cases at level {fmt.listing(map(repr, empty))}, so"
                " its rate would be zero. Merge it with another level, or leave it out with select"
                " or ages."
            )
    usable = cells.observed & (cases[design.slots(len(cells.shape) - 1)] > 0)[cells.codes[-1]]
    _, aliased = independent(design.gram(usable.astype(float)), cells.free_slots(usable).tolist())
    for slot, others in aliased.items():
        involved = np.unique(
            np.searchsorted(design.starts, [slot, *others[others > 0]], side="right") - 1
        )
        names = [list(cells.levels)[i] for i in involved]
        raise InputError(
            f"{cells.file}: the factors {fmt.listing(names)} do not connect; the observed cells"
            " fall into groups that share no level. Leave one factor out, or graduate each group"
            " on its own with select."
        )


def _cautions(cells: Cells) -> Iterator[str]:
    if cells.age and not cells.can_smooth:
        yield (
            f"Smoothing needs {FEWEST_AGES} ages with exposure and two with cases, so no curve is"
            " smoothed."
        )
    if cells.age and len(empty := cells.ages[cells.by_curve(cells.events).sum(0) == 0]):
        yield (
            f"There are no cases at age {fmt.listing(empty)}. The smoothed methods bridge that; the"
            " others give zero or nothing there."
        )
    if over := int(np.sum(cells.events > cells.exposure)):
        yield (
            f"{fmt.count(over, 'cell has', 'cells have')} more cases than exposure. Check the"
            " columns and their units."
        )
