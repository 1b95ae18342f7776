"""The smooth model: near bands are alike, other levels get credibility, and pairs must pay."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from math import inf
from typing import Any

import numpy as np
from scipy import optimize, sparse, special
from threadpoolctl import threadpool_limits

from helpers.motor_tariff.parameters import Rules
from helpers.motor_tariff.terms import Term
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

_FEW_CLAIMS = 0.5  # expected of the row of a typical claim; below that, its own risk hardly shows
_FEWEST_FLEETS = 50  # rows, to tell their own risks from the factors
_REWEIGHTINGS = 2
COARSE = 12  # bands of an ordered factor within a pair
_PAIR_LEVELS = 30  # the largest levels of any other factor; the rest have no effect of their own
_MOST_WEIGHTS = 1500  # of all the pairs that are found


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


def _effects(factors: Sequence[Term], rows: Any, rules: Rules) -> list[Effect]:
    return [
        chain(t.codes[rows], len(t.levels), len(t.levels) - t.ordered, t.name in rules.smooth_only)
        if t.ordered > 2
        else credibility(t.codes[rows], len(t.levels))
        for t in factors
    ]


@threadpool_limits.wrap(1)
def fit_smooth(
    factors: Sequence[Term], response: Response, portfolio: Any, rules: Rules
) -> tuple[list[Term], Posterior]:
    """The factors and then the pairs, with their fit on the rows whose weight is above zero."""
    rows: Any = slice(None) if response.weights.min() > 0 else np.flatnonzero(response.weights > 0)
    response = Response(response.amounts[rows], response.weights[rows], response.power)
    effects = _effects(factors, rows, rules)
    search = {t.name for t in factors if portfolio.given.interactions == "auto"}
    search -= {*rules.fixed, *rules.monotone, *rules.unpriced, *rules.smooth_only}
    involved = search.union(*portfolio.pairs)
    sides = {
        t.name: _side(t, portfolio.exposure)
        for t in factors
        if t.name in involved and len(t.levels) > 1
    }
    chosen = [
        _pair(sides[a], sides[b], rows) for a, b in portfolio.pairs if a in sides and b in sides
    ]
    options = list(combinations([side for name, side in sides.items() if name in search], 2))
    start = None
    if options:
        start = fit_penalised(effects, response, rough=True)
        chosen += _paying(options, rows, start)
    terms = [*factors, *(term for term, _ in chosen)]
    effects += [own for _, own in chosen]
    return terms, fit_penalised(effects, response, start, _steps(terms, rules.monotone))


def own_risks(factors: Sequence[Term], counts: Response, portfolio: Any, rules: Rules) -> Any:
    """The share with which each row counts in all models; 1 unless policies have many claims each.

    A fleet has a risk of its own, of variance phi, so its mean m over all its rows tells only as
    much as a Poisson count of m / (1 + phi m) would. Scaling it by that share gives the negative
    binomial law's estimating equations. Its sizes get the same share, or a fleet with many small
    claims would lower its level's severity by more than it raises the frequency. A policy with more
    claims than that law allows any of them counts only as far as it allows.
    """
    means = counts.weights * counts.amounts.sum() / counts.weights.sum()
    if means @ means < _FEW_CLAIMS * means.sum() or portfolio.policies.max() < _FEWEST_FLEETS:
        return 1
    policies, rows = portfolio.policies, np.flatnonzero(counts.weights > 0)
    totals, spare = np.bincount(policies, counts.amounts), 1.0
    for is_last in [False] * _REWEIGHTINGS + [True]:
        expected = np.bincount(policies, means)
        phi = _own_variance(totals, expected) / spare
        shares = 1 / (1 + phi * expected)
        most = np.nan_to_num(special.nbdtrik(1 - 1 / len(totals), 1 / phi, shares)) + 2
        shares = (shares * most / np.maximum(totals, most))[policies]
        if not is_last:
            scaled = Response((counts.amounts * shares)[rows], (counts.weights * shares)[rows])
            fit = fit_penalised(_effects(factors, rows, rules), scaled, rough=True)
            means[rows] = counts.weights[rows] * np.exp(fit.eta)
            spare = max(1 - fit.parameters / np.count_nonzero(expected), 0.2)
    return shares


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
