"""Our final table: a common age curve from which each level departs, and its structure.

The structure is chosen by cross-validated deviance, where the paper leaves it to trial and error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from helpers.disability_graduation.method import additive, multiplicative
from helpers.disability_graduation.method.rates import Graduated, Incidence, Order, check
from helpers.errors import InputError
from helpers.numerics import Array, stream
from helpers.numerics.design import Coded
from helpers.numerics.effects import FLAT, Effect, chain, curve, margin, scaled
from helpers.numerics.penalised import Posterior, Response, fit_penalised
from helpers.numerics.smoothing import bends_of, roughness

_MOST_SLOTS = 6000  # levels times ages
_LEAST_TILT = 0.01  # the variance of a level's departure that remains however alike levels look
FOLDS = 5
_ENOUGH = 30_000  # predicted cells, after which further folds would add little
STRUCTURES = ("multiplicative", "additive", "flexible")


def can_be_flexible(cells: Incidence) -> bool:
    """Whether there are curves to tell apart, and not too many."""
    slots = sum(size for size in cells.shape[:-1] if size > 1) * len(cells.ages)
    return cells.can_smooth and 0 < slots <= _MOST_SLOTS


def _departure(cells: Incidence, axis: int, kind: str) -> Effect:
    """A tilt and a few smooth waves for each level; alike in neighbours if levels are numbers."""
    size = cells.shape[axis]
    ages = len(cells.ages)
    count = min(ages - 2, int(np.clip(400 // sum(cells.shape[:-1]), 1, 10)))
    stiffness, shapes = linalg.eigh(roughness(cells.middles, kind))
    line = cells.middles - cells.middles.mean()
    by_age = np.column_stack([line / np.linalg.norm(line), shapes[:, 2 : 2 + count]])
    by_level, near = margin(size, size * cells.is_numeric(axis))
    sides = [np.ones(size - 1), *([near, near**2] if np.ptp(near) else [])]
    forms = np.arange(count + 1) == 0, np.r_[0, 1 / stiffness[2 : 2 + count]]
    both = np.kron(by_level, by_age)
    patterns = scaled(both, [np.kron(side, form) for side in sides[::-1] for form in forms])
    return Effect(
        cells.codes[axis] * ages + cells.codes[-1], both, patterns, _LEAST_TILT * patterns[0]
    )


def _effects(
    cells: Incidence, kind: str, strength: float | None, *, flexible: bool, local: bool
) -> list[Effect]:
    """On all cells: each factor, the age, then each factor's departures."""
    effects = []
    for i, (codes, size) in enumerate(zip(cells.codes[:-1], cells.shape, strict=False)):
        if cells.is_numeric(i) and (flexible or not np.bincount(codes, cells.events).all()):
            effects.append(chain(codes, size))
        else:
            effects.append(Effect(codes, np.eye(size), np.zeros((1, size)), FLAT))
    age = curve(cells.codes[-1], *bends_of(cells.middles, kind), local=local)
    if strength:
        age = replace(
            age, patterns=0 * age.patterns, fixed=np.r_[FLAT, np.full(age.size - 2, 1 / strength)]
        )
    return [*effects, age, *(_departure(cells, i, kind) for i in _departing(cells) if flexible)]


def _departing(cells: Incidence) -> list[int]:
    return [i for i, size in enumerate(cells.shape[:-1]) if size > 1]


def _needs_local(cells: Incidence, kind: str) -> bool:
    """Whether bends that vary by age explain the cases by age clearly better than even ones."""
    shares = cells.by_curve(cells.events).sum(1) / np.maximum(
        cells.by_curve(cells.exposure).sum(1), 1e-300
    )
    events = cells.by_curve(cells.events).sum(0)
    volume = shares @ cells.by_curve(cells.exposure)
    seen = np.flatnonzero(volume)
    bends = bends_of(cells.middles, kind)
    response = Response(events[seen], volume[seen])
    even, local = (
        fit_penalised([curve(seen, *bends, local=local)], response) for local in (False, True)
    )
    gain = 2 * (response.at(even.eta)[0] - response.at(local.eta)[0]) / local.dispersion
    return gain + 4 * (even.parameters - local.parameters) > 15


def _limits(cells: Incidence, order: Order, design: Coded) -> Any:
    """One row for each step of the order, at each age if curves may depart."""
    rows = []
    for axis, ranked in order.items():
        slots = design.slots(axis)[:, None, None]
        if len(design.sizes) > len(cells.shape):
            own = design.slots(len(cells.shape) + _departing(cells).index(axis)).reshape(
                len(slots), -1, 1
            )
            slots = np.concatenate([slots + 0 * own, own], axis=2)
        identity = sparse.eye_array(design.width, format="csr")
        rows.append(
            sum(
                identity[part[ranked[:-1]].ravel()] - identity[part[ranked[1:]].ravel()]
                for part in np.moveaxis(slots, 2, 0)
            )
        )
    return sparse.vstack(rows, format="csr") if rows else None


def _design(cells: Incidence, effects: Sequence[Effect]) -> Coded:
    ages = len(cells.ages)
    codes = [*cells.codes, *(cells.codes[i] * ages + cells.codes[-1] for i in _departing(cells))]
    return Coded(codes[: len(effects)], [effect.size for effect in effects], len(cells.events))


def penalised_rates(
    cells: Incidence,
    order: Order,
    kind: str,
    strength: float | None,
    *,
    flexible: bool,
    start: Posterior | None = None,
) -> Graduated:
    """Penalised maximum likelihood. `start` is the same model fitted to the same cells."""
    seen = cells.observed
    if start is None:
        effects = _effects(
            cells,
            kind,
            strength,
            flexible=flexible,
            local=not strength and _needs_local(cells, kind),
        )
        effects = [replace(effect, codes=effect.codes[seen]) for effect in effects]
    else:
        effects = list(start.layout.effects)
    design = _design(cells, effects)
    found = fit_penalised(
        effects,
        Response(cells.events[seen], cells.exposure[seen]),
        start,
        _limits(cells, order, design),
    )
    beta = found.beta
    age = len(cells.shape) - 1
    factors = [np.exp(beta[design.slots(i)] + beta[0] * (i == age)) for i in range(age + 1)]
    variance = (effects[age].fixed + found.mixes[age] @ effects[age].patterns)[1:]
    return Graduated(
        cells,
        np.exp(design.linear(beta)),
        found.parameters,
        tuple(factors),
        found.dispersion / np.median(variance),
        found,
    )


def variances(cells: Incidence, found: Posterior, bases: Sequence[int]) -> tuple[Array, Array]:
    """Of each cell's log rate, and by slot of each log factor over that of its base level."""
    design = _design(cells, found.layout.effects)
    own = found.variances()
    by_slot = [np.zeros(1)]
    for i, base in enumerate(bases):
        slots = design.slots(i)
        shared = found.times(np.arange(design.width) == slots[base])
        by_slot.append(own[slots] + own[slots[base]] - 2 * shared[slots])
    return found.row_variances(design), np.concatenate(by_slot)


@dataclass(frozen=True)
class Recipe:
    """How a consistent table is made."""

    structure: str
    criterion: str
    order: Order
    smoother: str
    strength: float | None

    def apply(self, cells: Incidence, start: Posterior | None = None) -> Graduated:
        """Fit under the order, and smooth by age if there is one."""
        if self.structure == "additive":
            fitted = additive.fit(cells, self.criterion, self.order)
            return (
                additive.smooth_age(
                    fitted, self.smoother, self.strength, self.criterion, self.order
                )
                if cells.can_smooth
                else fitted
            )
        if not cells.can_smooth:
            return multiplicative.fit(cells, self.criterion, self.order)
        flexible = self.structure == "flexible"
        source = cells
        if not flexible and (self.strength or self.criterion == "bailey_simon"):
            fitted = multiplicative.fit(cells, self.criterion, self.order)
            if self.strength and all(factor.all() for factor in fitted.effects[:-1]):
                return multiplicative.smooth_age(fitted, self.smoother, self.strength)
            source = cells.with_counts(cells.exposure, fitted.expected)
        return replace(
            penalised_rates(
                source, self.order, self.smoother, self.strength, flexible=flexible, start=start
            ),
            cells=cells,
        )


def cross_validate(
    cells: Incidence, recipe: Recipe, seed: int, starts: Mapping[str, Posterior | None]
) -> list[dict[str, Any]]:
    """Deal each cell's cases at random into equal folds, and predict each from the rest.

    Unlike holding out whole cells, this keeps every level in the fit, so it works on small tables.
    `starts` has the structures to try, simplest first. One must lead by a standard error to win.
    """
    by_name = (
        np.arange(len(cells.events))
        .reshape(cells.shape)
        .transpose(np.argsort(list(cells.levels)))
        .ravel()
    )
    folds = np.empty((len(by_name), FOLDS))
    folds[by_name] = stream(seed, "folds").multinomial(
        np.rint(cells.events[by_name]).astype(int), [1 / FOLDS] * FOLDS
    )
    exposure = cells.exposure / FOLDS
    scores = list[list[Any]]()
    for cases in folds.T:
        if len(scores) * cells.observed.sum() >= _ENOUGH:
            break
        rest = cells.with_counts(cells.exposure - exposure, folds.sum(1) - cases)
        try:
            check(rest)
            fits = [
                replace(recipe, structure=name).apply(rest, start) for name, start in starts.items()
            ]
        except InputError:
            continue  # the table counts the folds that could be used
        scores.append(
            [
                2 * special.kl_div(cases, np.maximum(fit.rates * exposure, 1e-12))[cells.observed]
                for fit in fits
            ]
        )
    deviances = np.moveaxis(np.array(scores), 1, 0) if scores else None
    best = 0
    rows = []
    for i, name in enumerate(starts):
        rows.append({"structure": name, "deviance": nan, "error": nan, "folds": len(scores)})
        if deviances is not None:
            lead = deviances[best] - deviances[i]
            error = lead.std() * np.sqrt(lead.size)
            rows[-1] |= {"deviance": deviances[i].sum(), "error": error if i else nan}
            best = i if lead.sum() > max(error, 1e-3) else best
    return [row | {"chosen": i == best} for i, row in enumerate(rows)]
