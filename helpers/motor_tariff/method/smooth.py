"""The smooth model: near bands are alike, other levels get credibility, and pairs must pay."""

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from math import inf
from typing import Any

import numpy as np
from scipy import optimize, sparse, special
from threadpoolctl import threadpool_limits

from helpers.motor_tariff.method.terms import Term
from helpers.numerics import Array
from helpers.numerics.effects import (
    Effect,
    chain,
    credibility,
    even_bands,
    evidence_for,
    margin,
    pair,
)
from helpers.numerics.penalised import Posterior, Response, fit_penalised

Fixed = Callable[[Term], Array]  # the log relativities that are given for a factor; NaN for others
_FEW_CLAIMS = 0.5  # expected of the row of a typical claim; below that, its own risk hardly shows
_FEWEST_FLEETS = 50  # rows, to tell their own risks from the factors
_REWEIGHTINGS = 2
COARSE = 12  # bands of an ordered factor within a pair
_PAIR_LEVELS = 30  # the largest levels of any other factor; the rest have no effect of their own
_MOST_WEIGHTS = 1500  # of all the pairs that are found


@dataclass(frozen=True)
class Rules:
    """The actuary's decisions about a tariff.

    Parameters
    ----------
    cap, fixed, leave_out, frequency_only, unpriced, monotone, max_bands, rebalance
        As in `analyse`.
    loss_ratio, max_change, smooth_only
        Likewise.

    Returns
    -------
    Rules
        For `build_tariff`.

    Examples
    --------
    >>> mt.Rules(cap=50_000, monotone={"bonus": "rising"}).needs_smooth
    True
    """

    cap: float | None = None
    fixed: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)
    leave_out: Sequence[str] = ()
    frequency_only: Sequence[str] = ()
    unpriced: Sequence[str] = ()
    monotone: Mapping[str, str] = field(default_factory=dict)
    max_bands: Mapping[str, int] = field(default_factory=dict)
    rebalance: bool | None = None
    loss_ratio: float | None = None
    max_change: float | None = None
    smooth_only: Sequence[str] = ()

    @property
    def needs_smooth(self) -> bool:
        """Whether only the smooth model can keep these rules."""
        return bool(self.monotone or self.max_bands or self.smooth_only)


@dataclass(frozen=True, eq=False)
class Smooth:
    """A fit of `terms`: the factors that it was given, then the pairs."""

    terms: list[Term]
    posterior: Posterior


def _side(term: Term, exposure: Array) -> tuple[Term, tuple[Array, Array]]:
    """A factor as a pair sees it, and its shapes."""
    weights = np.bincount(term.codes, exposure, len(term.levels))
    if term.edges:
        term = term.merged(even_bands(weights[: term.ordered], COARSE))
    elif len(weights) > _PAIR_LEVELS:
        shapes = np.eye(_PAIR_LEVELS + 1, _PAIR_LEVELS), np.ones(_PAIR_LEVELS)
        return term.largest(weights, _PAIR_LEVELS, ()), shapes
    return term, margin(len(term.levels), term.ordered)


def _pair(first: tuple[Term, Any], second: tuple[Term, Any], rows: Any) -> tuple[Term, Effect]:
    (a, a_shapes) = first
    (b, b_shapes) = second
    levels = [x + y if x and y else () for x, y in product(a.levels, b.levels)]
    term = Term(
        a.factors + b.factors,
        levels,
        a.codes.astype(np.int16) * len(b.levels) + b.codes,
        0,
        parts=(a, b),
    )
    return term, pair(term.codes[rows], a_shapes, b_shapes)


@threadpool_limits.wrap(1)
def fit_smooth(
    factors: Sequence[Term],
    response: Response,
    exposure: Array,
    pairs: Sequence[tuple[str, ...]] = (),
    search: Collection[str] = (),
    rules: Rules | None = None,
    ties: Mapping[str, Sequence[int]] | None = None,
) -> Smooth:
    """Fit on the rows with a weight above zero.

    `pairs` are taken as given, and others looked for among the factors in `search`. Of the
    `rules`, those on a curve's shape apply. `ties` holds levels equal to their factor's base level.
    """
    rules = rules or Rules()
    rows: Any = slice(None) if response.weights.min() > 0 else np.flatnonzero(response.weights > 0)
    response = Response(response.amounts[rows], response.weights[rows], response.power)
    effects = [
        (
            chain(
                t.codes[rows], len(t.levels), len(t.levels) - t.ordered, t.name in rules.smooth_only
            )
            if t.ordered > 2
            else credibility(t.codes[rows], len(t.levels))
        ).tied((ties or {}).get(t.name, ()), t.base)
        for t in factors
    ]
    involved = {*search, *(name for names in pairs for name in names)}
    sides = {
        t.name: _side(t, exposure) for t in factors if t.name in involved and len(t.levels) > 1
    }
    chosen = [_pair(sides[a], sides[b], rows) for a, b in pairs if a in sides and b in sides]
    options = [
        (sides[a], sides[b])
        for a, b in combinations([n for n in sides if n in search], 2)
        if {a, b} not in map(set, pairs)
    ]
    response = _with_own_risks(effects, response)
    start = None
    if options:
        start = fit_penalised([*effects, *(own for _, own in chosen)], response, rough=True)
        chosen += _paying(options, rows, start)
    terms = [*factors, *(term for term, _ in chosen)]
    effects += [own for _, own in chosen]
    return Smooth(terms, fit_penalised(effects, response, start, _steps(terms, rules.monotone)))


def _with_own_risks(effects: Sequence[Effect], response: Response) -> Response:
    """Counts that weigh as under the negative binomial law, if rows have many claims each.

    A fleet has a risk of its own, of variance phi, so its mean m tells only as much as a Poisson
    count of m / (1 + phi m) would. Scaling each row by that share gives the law's own estimating
    equations, and the strengths and the search for pairs then see the right evidence.
    """
    counts, exposure = response.amounts, response.weights
    means = exposure * counts.sum() / exposure.sum()
    if (
        response.power != 1
        or means @ means < _FEW_CLAIMS * means.sum()
        or len(counts) < _FEWEST_FLEETS
    ):
        return response
    spare = 1.0
    for _ in range(_REWEIGHTINGS):
        shares = 1 / (1 + _own_variance(counts, means) / spare * means)
        scaled = Response(counts * shares, exposure * shares)
        fit = fit_penalised(effects, scaled, rough=True)
        means = exposure * np.exp(fit.eta)
        spare = max(1 - fit.parameters / len(counts), 0.2)
    shares = 1 / (1 + _own_variance(counts, means) / spare * means)
    return Response(counts * shares, exposure * shares)


def _own_variance(counts: Array, means: Array) -> float:
    """The most likely phi for negative binomial counts of variance m + phi m²."""

    def loss(log_phi: float) -> float:
        size = np.exp(-log_phi)
        gammas = special.gammaln(counts + size) - special.gammaln(size)
        return -np.sum(gammas - size * np.log1p(means / size) - counts * np.log(size + means))

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-12, 3), options={"xatol": 0.02}).x))


def _paying(options: list[Any], rows: Any, fit: Posterior) -> Iterator[tuple[Term, Effect]]:
    """The pairs by their evidence on the residuals, while that beats the size of the search.

    Taking one pair seldom adds to the evidence for another, so only the leader is scored anew.
    """
    response = fit.response
    eta = fit.eta
    room = _MOST_WEIGHTS
    _, score, curvature = response.at(eta)
    queue = [(-inf, i, -1) for i in range(len(options))]
    taken = 0
    hit = np.flatnonzero(response.amounts > 0)
    claims = response.amounts[hit]
    estimates = [np.zeros(0)] * len(options)
    # A pair must add more to the log marginal likelihood than the best of so many would by chance.
    while queue and -queue[0][0] > 2 + np.log(len(options)):
        _, i, scored = heapq.heappop(queue)
        term, effect = _pair(options[i][0], options[i][1], rows)
        if effect.patterns.shape[1] > room:
            continue
        codes = effect.codes.astype(np.intp)
        if scored == taken:
            yield term, effect
            eta = eta + estimates[i].take(codes)
            taken += 1
            room -= effect.patterns.shape[1]
            _, score, curvature = response.at(eta)
            continue
        information = np.bincount(codes, response.information(curvature), effect.size)
        if response.power == 1:  # few rows have claims
            sums = np.bincount(codes[hit], claims, effect.size) - information
        else:
            sums = np.bincount(codes, score, effect.size)
        gain, estimates[i] = evidence_for(
            effect, sums / fit.dispersion, information / fit.dispersion
        )
        heapq.heappush(queue, (-gain, i, taken))


def _steps(terms: Sequence[Term], directions: Mapping[str, str]) -> Any:
    """The steps between neighbours that must not be negative, as a matrix over the slots."""
    starts = np.cumsum([1, *(len(term.levels) for term in terms)])
    blocks = [
        (1 if directions[term.name] == "rising" else -1)
        * (
            sparse.eye_array(term.ordered - 1, starts[-1], k=start + 1)
            - sparse.eye_array(term.ordered - 1, starts[-1], k=start)
        )
        for term, start in zip(terms, starts, strict=False)
        if term.name in directions and term.ordered > 1
    ]
    return sparse.vstack(blocks, "csr") if blocks else None
