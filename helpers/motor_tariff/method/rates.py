"""Frequency and severity by the plain or the smooth model, as relativities under the rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from helpers.motor_tariff.method.glm import Glm, fit_glm
from helpers.motor_tariff.method.smooth import Fixed, Rules, Smooth, fit_smooth
from helpers.motor_tariff.method.terms import Risks, Term
from helpers.numerics import Array
from helpers.numerics.design import Coded
from helpers.numerics.effects import best_bands
from helpers.numerics.penalised import Posterior, Response


@dataclass(frozen=True, eq=False)
class Estimate:
    """Log relativities by slot; their covariance times a vector, and its diagonal."""

    model: Any
    beta: Array
    dispersion: float
    times: Callable[[Array], Array]
    variances: Callable[[], Array]
    smooth: Smooth | None = None


def _given(terms: Sequence[Term], fixed: Fixed) -> tuple[Array, dict[str, list[int]]]:
    """The fixed log relativities by slot, and the levels that move with their base level."""
    logs = [fixed(term) for term in terms]
    ties = {
        t.name: np.flatnonzero(~np.isnan(own)).tolist() for t, own in zip(terms, logs, strict=True)
    }
    for term, own in zip(terms, logs, strict=True):
        own[np.isnan(own)] = np.nan_to_num(own[term.base])
    return np.concatenate([[0], *logs]), ties


def plain_estimates(
    risks: Risks,
    models: Sequence[Glm],
    responses: Mapping[str, Response],
    rules: Rules,
    fixed: Fixed,
) -> dict[str, Estimate]:
    """Fixed relativities are an offset in the frequency. Unchanged models are reused."""
    found = {}
    given, ties = _given(risks.terms, fixed)
    held = {
        int(s) for i, term in enumerate(risks.terms) for s in risks.design.slots(i)[ties[term.name]]
    }
    for name, response in responses.items():
        is_count = response.power == 1
        terms = risks.without([*rules.leave_out, *(() if is_count else rules.frequency_only)])
        offset = risks.design.linear(given) if is_count and held else None
        model = next((m for m in models if m.name == name), None)
        if (
            not model
            or held
            or model.ridge.any()
            or len(terms) < len(model.terms)
            or not np.array_equal(model.amounts, response.amounts[model.rows])
            or not np.array_equal(model.weights, response.weights[model.rows])
        ):
            model = fit_glm(
                name,
                risks,
                response.amounts,
                response.weights,
                response.power,
                terms,
                offset,
                held,
                True,
            )
        dispersion = np.fmax(1, model.robust_dispersion) if is_count else model.dispersion
        covariance = dispersion * model.unscaled_covariance
        found[name] = Estimate(
            model, model.beta + given * is_count, dispersion, covariance.dot, covariance.diagonal
        )
    return found


def smooth_estimates(
    risks: Risks,
    responses: Mapping[str, Response],
    rules: Rules,
    fixed: Fixed,
    known: Mapping[str, Smooth],
) -> tuple[Risks, dict[str, Estimate]]:
    """The portfolio with the terms that any of the models uses, and the estimates on these."""
    factors = [term for term in risks.fine if term.name not in rules.leave_out]
    portfolio, found = _smooth(risks, factors, responses, rules, fixed, known)
    if rules.max_bands:
        premium = np.sum(
            [e.beta for name, e in found.items() if name != "frequency" or "paid" not in found],
            axis=0,
        )
        weights = portfolio.design.sums(responses["frequency"].weights)
        for i, term in enumerate(factors):
            if term.name in rules.max_bands:
                own = portfolio.design.slots(i)[: term.ordered]
                factors[i] = term.merged(
                    best_bands(premium[own], weights[own], rules.max_bands[term.name])
                )
        portfolio, found = _smooth(risks, factors, responses, rules, fixed, {})
    return portfolio, found


def _smooth(
    risks: Risks,
    factors: list[Term],
    responses: Mapping[str, Response],
    rules: Rules,
    fixed: Fixed,
    known: Mapping[str, Smooth],
) -> tuple[Risks, dict[str, Estimate]]:
    def coded(terms: Sequence[Term]) -> Coded:
        return Coded([t.codes for t in terms], [len(t.levels) for t in terms], len(risks.exposure))

    given, ties = _given(factors, fixed)
    offset = np.exp(coded(factors).linear(given)) if rules.fixed else 1
    pairs = [term.factors for term in risks.terms if len(term.factors) > 1]
    search = {t.name for t in factors if risks.search} - {
        *rules.fixed,
        *rules.monotone,
        *rules.unpriced,
        *rules.smooth_only,
    }
    fits = {}
    terms = {term.name: term for term in factors}
    for name, response in responses.items():
        own = [t for t in factors if response.power == 1 or t.name not in rules.frequency_only]
        response = (
            replace(response, weights=response.weights * offset)
            if response.power == 1
            else response
        )
        fits[name] = known.get(name) or fit_smooth(
            own, response, risks.exposure, pairs, search, rules, ties
        )
        terms |= {term.name: term for term in fits[name].terms}
    portfolio = replace(risks, terms=list(terms.values()), design=coded(list(terms.values())))
    given = np.pad(given, (0, portfolio.design.width - len(given)))
    return portfolio, {
        name: _spread_out(fit, portfolio, ties, given * (name != "severity"))
        for name, fit in fits.items()
    }


def _spread_out(
    fit: Smooth, portfolio: Risks, ties: Mapping[str, list[int]], given: Array
) -> Estimate:
    """A fit on the portfolio's slots, of which it may use only some."""
    posterior = fit.posterior
    names = [term.name for term in portfolio.terms]
    design = posterior.layout.design
    source = np.full(portfolio.design.width, -1)
    source[0] = 0
    for i, term in enumerate(fit.terms):
        own = design.slots(i)
        own[ties.get(term.name, [])] = own[term.base]
        source[portfolio.design.slots(names.index(term.name))] = own

    placed = _Placed(posterior, source)
    beta = placed(posterior.beta) + given
    return Estimate(posterior, beta, posterior.dispersion, placed.times, placed.variances, fit)


@dataclass(frozen=True, eq=False)
class _Placed:
    """A posterior seen from other slots. `source` is its own slot for each; -1 if it has none."""

    posterior: Posterior
    source: Array

    def __call__(self, values: Array) -> Array:
        return np.r_[values, 0][self.source]

    def times(self, vector: Array) -> Array:
        width = self.posterior.layout.design.width
        return self(self.posterior.times(np.bincount(self.source + 1, vector, width + 1)[1:]))

    def variances(self) -> Array:
        return self(self.posterior.variances())


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """Log relativities by slot under some rules, and the models behind them.

    `portfolio` has the terms of the method that was used. `sources` are the estimates whose errors
    make up that of the premium.
    """

    portfolio: Risks
    rules: Rules
    frequency: Any
    severity: Any
    log_frequency: Array
    log_severity: Array
    large_claim_loading: float
    method: str
    sources: tuple[Estimate, ...]
    unpriced: Array  # the log effects of the factors that are fitted but not priced
    rebalancing: float = 1
    of_counts: Mapping[str, Smooth] = field(default_factory=dict)  # the fits that no cap changes

    @property
    def terms(self) -> list[int]:
        """The terms of the tariff."""
        return self.portfolio.without([*self.rules.leave_out, *self.rules.unpriced])

    def __repr__(self) -> str:
        return (
            f"<Rates: {self.method}, by"
            f" {', '.join(self.portfolio.terms[i].name for i in self.terms)}>"
        )

    def frequencies(self) -> Array:
        """Each row's claims per year."""
        return self.portfolio.offset * np.exp(self.portfolio.design.linear(self.log_frequency))

    def premiums(self) -> Array:
        """Each row's pure premium for one year; its frequency if there are no costs."""
        logs = self.portfolio.design.linear(self.log_frequency + self.log_severity)
        return self.portfolio.offset * np.exp(logs)

    def times(self, vector: Array) -> Array:
        """The covariance of the log premium's slots times a vector."""
        return np.sum([source.times(vector) for source in self.sources], axis=0)

    def covariance(self) -> Array:
        """That covariance, which allows for overdispersed counts."""
        return np.array([self.times(unit) for unit in np.eye(len(self.log_frequency))])

    def scale_to_today(self, premiums: Array | None = None) -> float:
        """What turns pure premiums into prices: the target loss ratio, or else today's total."""
        today = self.portfolio.today
        exposure = self.portfolio.exposure
        if self.rules.loss_ratio or today is None:
            return 1 / (self.rules.loss_ratio or 1)
        known = today > 0
        premiums = self.premiums() if premiums is None else premiums
        return exposure[known] @ today[known] / (exposure[known] @ premiums[known])


def fit_rates(
    risks: Risks,
    rules: Rules,
    fixed: Fixed,
    method: str,
    rows: Array | None = None,
    models: Sequence[Glm] = (),
    known: Mapping[str, Smooth] | None = None,
) -> Rates:
    """Apply the rules, on all rows or on those marked true. Plain `models` are reused if they fit.

    The `known` smooth fits are taken as they are.

    Where some claims have no cost, the premium is the frequency of those that have one times their
    severity. The tariff's severity is then the cost per counted claim.
    """
    used = 1 if rows is None else rows
    exposure = risks.volume * used
    counts = risks.counts * used
    responses = {"frequency": Response(counts, exposure)}
    loading = 1.0
    actual = counts.sum()
    if risks.costs is not None:
        capped = risks.capped(rules.cap) * used
        paid = risks.paid * used
        actual = np.sum(risks.costs * used)
        loading = actual / capped.sum()
        if not np.allclose(paid, counts):
            responses["paid"] = Response(paid, exposure)
        responses["severity"] = Response(capped, paid, 2)
    if method == "glm":
        found = plain_estimates(risks, models, responses, rules, fixed)
    else:
        risks, found = smooth_estimates(risks, responses, rules, fixed, known or {})
    sources = [found.get("paid", found["frequency"]), *(found[n] for n in found if n == "severity")]
    logs = np.array([found["frequency"].beta, np.sum([s.beta for s in sources], axis=0)])
    logs[1, 0] += np.log(loading)
    unpriced = np.zeros(logs.shape[1])
    for i, term in enumerate(risks.terms):
        own = risks.design.slots(i)
        if term.name in rules.unpriced:
            rest = logs * ~np.isin(np.arange(logs.shape[1]), own)
            ratios = [
                exposure
                @ np.exp(risks.design.linear(a))
                / (exposure @ np.exp(risks.design.linear(b)))
                for a, b in zip(logs, rest, strict=True)
            ]
            unpriced[own] = logs[1, own] - np.log(ratios[1])
            logs = rest
            logs[:, 0] += np.log(ratios)
        elif len(term.factors) == 1 and np.isnan(fixed(term)[term.base]):
            logs[:, 0] += logs[:, own[term.base]]
            logs[:, own] -= logs[:, [own[term.base]]]
    rebalancing = 1.0
    if (rules.rebalance is None and (method == "smooth" or rules.loss_ratio)) or rules.rebalance:
        rebalancing = actual / (exposure @ np.exp(risks.design.linear(logs[1])))
        logs[int("severity" in found) :, 0] += np.log(rebalancing)
    severity = found["severity"].model if "severity" in found else None
    return Rates(
        risks,
        rules,
        found["frequency"].model,
        severity,
        logs[0],
        logs[1] - logs[0],
        loading - 1,
        method,
        tuple(sources),
        unpriced,
        rebalancing,
        {name: one.smooth for name, one in found.items() if one.smooth and name != "severity"},
    )
