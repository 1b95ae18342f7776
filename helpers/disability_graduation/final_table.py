"""Our final table: a common age curve from which each level departs, and its structure.

The structure is chosen by cross-validated deviance, where the paper leaves it to trial and error.
For use, the table then gets its precision, its outliers, and single and further ages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, linalg, sparse, special

from helpers.disability_graduation import additive, multiplicative
from helpers.disability_graduation.cells import Cells, Graduated, Order, check
from helpers.disability_graduation.comparison import outlying_cells
from helpers.disability_graduation.order import in_order
from helpers.errors import InputError
from helpers.numerics import Array, stream
from helpers.numerics.design import Coded, invert
from helpers.numerics.effects import FLAT, Effect, chain, curve, margin, scaled
from helpers.numerics.penalised import Posterior, Response, fit_penalised
from helpers.numerics.smoothing import bends_of, roughness

_MOST_SLOTS = 6000  # levels times ages
_LEAST_TILT = 0.01  # the variance of a level's departure that remains however alike levels look
FOLDS = 5
_ENOUGH = 30_000  # predicted cells, after which further folds would add little
STRUCTURES = ("multiplicative", "additive", "flexible")
_MOST_LEFT_OUT = 0.05
_TREND_YEARS = 10


def can_be_flexible(cells: Cells) -> bool:
    """Whether there are curves to tell apart, and not too many."""
    slots = sum(size for size in cells.shape[:-1] if size > 1) * len(cells.ages)
    return cells.can_smooth and 0 < slots <= _MOST_SLOTS


def _departure(cells: Cells, axis: int, kind: str) -> Effect:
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
    cells: Cells, kind: str, strength: float | None, *, flexible: bool, local: bool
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


def _departing(cells: Cells) -> list[int]:
    return [i for i, size in enumerate(cells.shape[:-1]) if size > 1]


def _needs_local(cells: Cells, kind: str) -> bool:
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


def _limits(cells: Cells, order: Order, design: Coded) -> Any:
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


def _design(cells: Cells, effects: Sequence[Effect]) -> Coded:
    ages = len(cells.ages)
    codes = [*cells.codes, *(cells.codes[i] * ages + cells.codes[-1] for i in _departing(cells))]
    return Coded(codes[: len(effects)], [effect.size for effect in effects], len(cells.events))


def penalised_rates(
    cells: Cells,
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


def variances(cells: Cells, found: Posterior, bases: Sequence[int]) -> tuple[Array, Array]:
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

    def apply(self, cells: Cells, start: Posterior | None = None) -> Graduated:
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
    cells: Cells, recipe: Recipe, seed: int, starts: Mapping[str, Posterior | None]
) -> list[dict[str, Any]]:
    """Deal each cell's cases at random into equal folds, and predict each from the rest.

    Unlike holding out whole cells, this keeps every level in the fit, so it works on small tables.
    `starts` has the structures to try, simplest first. One must lead by a standard error to win.
    """
    # The cells are dealt in an order that their figures give, so that no name sways the folds.
    totals = [np.bincount(code, cells.exposure)[code] for code in cells.codes]
    hits = [np.bincount(code, cells.events)[code] for code in cells.codes]
    ages = cells.codes[-1] * bool(cells.age)
    keys = [*np.sort(totals, 0), *np.sort(hits, 0), cells.exposure, cells.events, ages]
    dealt = np.lexsort(np.array(keys, np.float32))
    folds = np.empty((len(dealt), FOLDS))
    folds[dealt] = stream(seed, "folds").multinomial(
        np.rint(cells.events[dealt]).astype(int), [1 / FOLDS] * FOLDS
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


@dataclass(frozen=True)
class Precision:
    """Variances of the rates and, by slot, of the effects. They are of logs unless additive."""

    rates: Array
    effects: Array
    leverage: Array


def base_levels(cells: Cells) -> list[int]:
    """Each factor's level with most exposure."""
    return [int(np.bincount(code, cells.exposure).argmax()) for code in cells.codes]


def precision(recipe: Recipe, final: Graduated) -> Precision:
    """Widened by the dispersion where the model fits badly.

    The order is ignored, which errs on the wide side. The smoothing counts as prior knowledge.
    """
    cells = final.cells
    spare = cells.observed.sum() - final.parameters
    dispersion = max(1, final.q / spare) if spare >= 1 else 1
    if found := final.posterior:
        rates, effects = variances(cells, found, base_levels(cells))
        scale = dispersion / found.dispersion if recipe.criterion == "bailey_simon" else 1
        return Precision(scale * rates, scale * effects, rates * final.expected / found.dispersion)
    unit = cells.overall_rate
    additive = recipe.structure == "additive"
    weights = cells.exposure / np.maximum(final.rates, 0.01 * unit) if additive else final.expected
    information = cells.design.gram(weights)
    free = cells.free_slots(cells.observed)
    if cells.can_smooth:
        own = cells.design.slots(len(cells.shape) - 1)
        information[np.ix_(own, own)] += (
            final.strength * roughness(cells.ages, recipe.smoother) / (unit**2 if additive else 1)
        )
        free = np.union1d(free, own[cells.by_curve(cells.exposure).sum(0) == 0])
    covariance = invert(information, free)
    rates = cells.design.quadratic(covariance)
    return Precision(dispersion * rates, dispersion * np.diag(covariance), rates * weights)


def without_outliers(
    recipe: Recipe, cells: Cells, alpha: float
) -> tuple[Cells, list[pd.DataFrame]]:
    """Leave out the worst cells by turns, as one outlier drags its neighbours' rates with it.

    It stops at a twentieth of the cells, and where the rest could not be fitted.
    """
    room = max(1, int(_MOST_LEFT_OUT * cells.observed.sum()))
    parts = list[pd.DataFrame]()
    while room:
        final = recipe.apply(cells)
        found = outlying_cells(final, precision(recipe, final).leverage, alpha)
        if found.empty:
            break
        sizes = found["residual"].abs().sort_values(ascending=False)
        worst = sizes.index[: min(room, 1 + len(sizes) // 20)]
        kept = ~cells.labels.index.isin(worst)
        rest = cells.with_counts(cells.exposure * kept, cells.events * kept)
        try:
            check(rest)
        except InputError:
            break
        cells = rest
        room = room - len(worst)
        parts = [*parts, found.loc[worst]]
    return cells, parts


def probability(rates: Any) -> Any:
    """The chance of a case within a year, at a constant rate and with no other exits."""
    return -np.expm1(-rates)


def single_ages(
    cells: Cells, rates: Array, order: Order, span: Sequence[int] | None = None
) -> tuple[Array, Array, Array]:
    """Whole ages, their rates as curves by ages, and how each age came by its rates.

    The ages of a band average to its rate. Beyond the data, the outer ten years' trend goes on.
    """
    middles = cells.middles
    logs = np.log(np.maximum(cells.by_curve(rates), 1e-300))
    first = int(np.ceil(cells.ages[0]))
    last = int(2 * middles[-1] - cells.ages[-1])
    ages = np.arange(min([first, *(span or [])]), max([last, *(span or [])]) + 1)
    inside = np.arange(first, last + 1)
    band = np.searchsorted(cells.ages, inside, "right") - 1
    members = band == np.arange(len(middles))[:, None]
    knots = logs
    for _ in range(50 if cells.last_ages else 1):
        line = interpolate.PchipInterpolator(middles, knots, axis=1)
        near = np.clip(inside, middles[0], middles[-1])
        fitted = line(near) + line(near, 1) * (inside - near)
        if cells.last_ages:
            gaps = logs - np.log(np.exp(fitted) @ members.T / members.sum(1))
            knots = knots + gaps
            fitted = fitted + gaps[:, band]
    reach = min(_TREND_YEARS, last - first)
    found = fitted[:, np.clip(ages, first, last) - first]
    found += np.outer(fitted[:, reach] - fitted[:, 0], np.minimum(ages - first, 0) / reach)
    found += np.outer(fitted[:, -1] - fitted[:, -1 - reach], np.maximum(ages - last, 0) / reach)
    grid = in_order(found.reshape(*cells.shape[:-1], -1), order)
    is_fitted = np.isin(ages, middles[middles == cells.ages])
    basis = np.select(
        [(ages < first) | (ages > last), is_fitted], ["extended", "fitted"], "interpolated"
    )
    return ages, np.exp(grid.reshape(found.shape)), basis
