"""Frequency and severity by the plain or the smooth model, as a tariff under the user's rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.errors import InputError, require_known
from helpers.inputs import origin
from helpers.inputs.dataset import column_of
from helpers.motor_tariff.costs import Costs
from helpers.motor_tariff.method import GAMMA, POISSON, Glm
from helpers.motor_tariff.models import Models
from helpers.motor_tariff.parameters import Rules
from helpers.motor_tariff.portfolio import Portfolio
from helpers.motor_tariff.smooth import fit_smooth, own_risks
from helpers.motor_tariff.tariff import Rating, Tariff
from helpers.motor_tariff.terms import Term, as_numbers, position_of
from helpers.numerics import Array
from helpers.numerics.design import Coded, Design
from helpers.numerics.effects import best_bands
from helpers.numerics.penalised import Response
from helpers.parameters import PricingParameters
from helpers.pricing.indication import ASSUMPTIONS
from helpers.pricing.level import check_years, reported

_PER_COEFFICIENT = 10  # claims, below which a peril is thin
_PER_FACTOR = 50  # claims of a thin peril for each factor that it keeps

_CLASHES = [
    *product(
        ["fixed"], ["leave_out", "interactions", "unpriced", "monotone", "max_bands", "smooth_only"]
    ),
    *product(["unpriced", "monotone", "smooth_only"], ["interactions"]),
    ("unpriced", "leave_out"),
]


def build_tariff(models: Models | Portfolio, rules: Rules | None = None) -> "Fitted":
    """Fit the tariff under some rules, once for each peril if there are any.

    Parameters
    ----------
    models
        From `fit_models`. A `Portfolio` will do too, and spares a smooth tariff the plain fit.
    rules
        Default: none.

    Returns
    -------
    Fitted
        Its `tariff` prices risks, and `premiums` has those of the portfolio's rows.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"])
    >>> mt.build_tariff(portfolio, mt.Rules(cap=50_000)).tariff.levels
    {'cover': ['1', '4']}
    """
    rules = rules or Rules()
    portfolio, plain = (models.portfolio, models) if isinstance(models, Models) else (models, None)
    check_rules(portfolio, rules)
    method = portfolio.method(bool(rules.shapes))
    notes = list(portfolio.thin_levels()) if method == "glm" else []
    return Fitted(portfolio, rules, method, plain, notes)


def check_rules(portfolio: Portfolio, rules: Rules) -> None:
    """Refuse rules that name no factor or contradict each other."""
    kinds = (
        "leave_out",
        "frequency_only",
        "unpriced",
        "fixed",
        "monotone",
        "max_bands",
        "smooth_only",
    )
    named = {name: rules[name] for name in kinds} | {"interactions": set().union(*portfolio.pairs)}
    for parameter, names in named.items():
        portfolio.require_factors(parameter, names)
    for term in (term for term in portfolio.fine if term.name in rules.shapes):
        if not (term.edges if term.name in rules.max_bands else term.ordered):
            parameter = next(own for own in kinds[-3:] if term.name in rules[own])
            raise InputError(
                f"Parameter {parameter}: '{term.name}' is no number. Name a numeric factor."
            )
    for one, other in _CLASHES:
        for name in set(named[one]) & set(named[other]):
            raise InputError(
                f"Parameter {one}: '{name}' is also in {other}. Keep it in one of them."
            )
    for name in ("cap", "loss_ratio"):
        if rules[name] not in (None, "none") and portfolio.claims.costs is None:
            raise InputError(
                f"Parameter {name} needs claim costs, and {origin(portfolio.rows)} has none. Name"
                " them in columns."
            )
    if not set(portfolio.factors) - {*rules.leave_out, *rules.unpriced}:
        raise InputError("Parameter leave_out or unpriced removes every factor. Keep at least one.")


def fixed_levels(rules: Rules, term: Term) -> Array:
    """The logs of a factor's fixed relativities; NaN for the levels that are estimated."""
    logs = np.full(len(term.levels), np.nan)
    for level, value in rules.fixed.get(term.name, {}).items():
        logs[position_of(term, level, "fixed")] = np.log(value)
    return logs


def coded(terms: Sequence[Term]) -> Coded:
    """A slot for the base, and one for each level of these terms."""
    return Coded(
        [term.codes for term in terms], [len(term.levels) for term in terms], len(terms[0].codes)
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model's log relativities, their covariance `times` a vector, and its diagonal."""

    terms: Sequence[Term]
    beta: Array
    dispersion: float
    times: Callable[[Array], Array]
    variances: Callable[[], Array]
    model: Glm | None = None  # if it is the plain one


class Rates:
    """One set of claims as log relativities: `logs` has a row for the frequency and the premium.

    Where some claims have no cost, the premium is the frequency of those that have one times their
    severity. The tariff's severity is then the cost per counted claim.
    """

    def __init__(self, fitted: "Fitted", peril: str = "") -> None:
        self.fitted, self.portfolio = fitted, fitted.portfolio
        self.claims = claims = self.portfolio.perils.get(peril, self.portfolio.claims)
        self.rules, self.method = (
            _for_peril(fitted, claims) if peril else (fitted.rules, fitted.method)
        )
        shares = (
            reported(pd.Series(self.portfolio.years), fitted.stated(peril)).to_numpy() * fitted.rows
        )
        self.volume = self.portfolio.volume * shares
        self.actual, capped, counts, paid = (
            own * (shares > 0)
            for own in (claims.actual, claims.capped(fitted.cap), claims.counts, claims.paid)
        )
        if not capped.any():
            raise InputError(
                f"No claim{peril and f' of the peril {peril}'} is left in the years that count."
                " Exclude fewer years."
            )
        self.loading = self.actual.sum() / capped.sum()  # for the cost above the cap
        responses = {"frequency": Response(counts, self.volume)}
        if claims.costs is not None:
            responses |= (
                {} if np.array_equal(paid, counts) else {"paid": Response(paid, self.volume)}
            )
            responses["severity"] = Response(capped, paid, GAMMA)
        every = self.portfolio.terms if self.method == "glm" else self.portfolio.fine
        terms = [term for term in every if not set(term.factors) & set(self.rules.leave_out)]
        if self.method == "smooth":
            share = own_risks(terms, responses["frequency"], self.portfolio, self.rules)
            responses = {
                name: Response(own.amounts * share, own.weights * share, own.power)
                for name, own in responses.items()
            }
        self._fit(terms, responses)
        if self.rules.max_bands:
            self._fit([self._merged(term) for term in terms], responses)
        self._settle()

    def _fit(self, terms: Sequence[Term], responses: Mapping[str, Response]) -> None:
        """Fixed relativities are an offset in the frequency; their levels join the base."""
        fixed = {term.name: fixed_levels(self.rules, term) for term in terms}
        joined = {
            t.name: np.where(np.isnan(fixed[t.name]), np.arange(len(t.levels)), t.base)
            for t in terms
        }
        given = np.concatenate(
            [
                [0],
                *(
                    np.nan_to_num(fixed[t.name], nan=np.nan_to_num(fixed[t.name][t.base]))
                    for t in terms
                ),
            ]
        )
        offset = np.exp(coded(terms).linear(given)) if given.any() else 1
        tied = [
            replace(t, codes=joined[t.name][t.codes]) if t.name in self.rules.fixed else t
            for t in terms
        ]
        self.estimates = {
            name: self._estimate(name, tied, replace(own, weights=own.weights * offset))
            if own.power == POISSON
            else self._estimate(
                name, [t for t in tied if not set(t.factors) & set(self.rules.frequency_only)], own
            )
            for name, own in responses.items()
        }
        pairs = {
            t.name: t for own in self.estimates.values() for t in own.terms if t.name not in fixed
        }
        self.terms = [*terms, *pairs.values()]
        self.design = coded(self.terms)
        self._sources = {}  # for each model, its own slot for each of ours; -1 where it has none
        for name, own in self.estimates.items():
            starts = dict(
                zip(
                    [t.name for t in own.terms],
                    np.cumsum([1, *(len(t.levels) for t in own.terms)]),
                    strict=False,
                )
            )
            levels = [joined.get(t.name, np.arange(len(t.levels))) for t in self.terms]
            slots = (
                starts[t.name] + at if t.name in starts else 0 * at - 1
                for t, at in zip(self.terms, levels, strict=True)
            )
            self._sources[name] = np.concatenate([[0], *slots])
        self._of_premium = [
            name for name in self.estimates if name != "frequency" or "paid" not in self.estimates
        ]
        betas = {name: self.placed(name, own.beta) for name, own in self.estimates.items()}
        self.logs = np.array([betas["frequency"], sum(betas[name] for name in self._of_premium)])
        self.logs[:, : len(given)] += given
        self.logs[1, 0] += np.log(self.loading)

    def _estimate(self, name: str, terms: list[Term], response: Response) -> Estimate:
        """A model of counts that no cap has changed, or the paper's, is not fitted again."""
        if name != "severity" and (known := self.fitted.known.get((self.claims, name))):
            return known
        if self.method == "smooth":
            terms, fit = fit_smooth(terms, response, self.portfolio, self.rules)
            return Estimate(terms, fit.beta, fit.dispersion, fit.times, fit.variances)
        is_whole = terms == self.portfolio.terms
        model = getattr(self.fitted.models, name, None)
        pairs = (
            (
                (model.amounts, response.amounts[model.rows]),
                (model.weights, response.weights[model.rows]),
            )
            if model
            else ()
        )
        if not (
            model
            and is_whole
            and not model.loose.any()
            and all(np.array_equal(*pair) for pair in pairs)
        ):
            codes = [term.codes for term in terms] or [np.zeros(len(self.volume), np.int8)]
            design = (
                self.portfolio.design
                if is_whole
                else Design(codes, [len(term.levels) for term in terms] or [1])
            )
            model = Glm(
                name, terms, design, response.amounts, response.weights, response.power, True
            )
        covariance = model.shown_dispersion * model.unscaled_covariance
        return Estimate(
            terms, model.beta, model.shown_dispersion, covariance.dot, covariance.diagonal, model
        )

    def _merged(self, term: Term) -> Term:
        """A number in the few bands that follow its curve best."""
        if term.name not in self.rules.max_bands:
            return term
        own = self.design.slots(self.terms.index(term))[: term.ordered]
        weights = self.design.sums(self.volume)[own]
        return term.merged(best_bands(self.logs[1, own], weights, self.rules.max_bands[term.name]))

    def _settle(self) -> None:
        """Put base levels at 1 and unpriced factors at their average, and rebalance."""
        rules, logs = self.rules, self.logs
        self.unpriced = np.zeros(self.design.width)  # the log effects of those factors
        for i, term in enumerate(self.terms):
            own = self.design.slots(i)
            if term.name in rules.unpriced:
                effects, before = logs[1, own], self._totals()
                logs[:, own] = 0
                logs[:, 0] += (shift := np.log(before / self._totals()))
                self.unpriced[own] = effects - shift[1]
            elif len(term.factors) == 1 and np.isnan(fixed_levels(rules, term)[term.base]):
                logs[:, 0] += logs[:, own[term.base]]
                logs[:, own] -= logs[:, [own[term.base]]]
        is_needed = self.method == "smooth" or rules.loss_ratio
        is_balanced = is_needed if rules.rebalance is None else rules.rebalance
        self.rebalancing = self.actual.sum() / self._totals()[1] if is_balanced else 1.0
        logs[int("severity" in self.estimates) :, 0] += np.log(self.rebalancing)

    def _totals(self) -> Array:
        return np.array([self.volume @ np.exp(self.design.linear(own)) for own in self.logs])

    def placed(self, name: str, values: Array) -> Array:
        """One model's values on our slots."""
        return np.append(values, 0)[self._sources[name]]

    def times(self, vector: Array) -> Array:
        """The covariance of the log premium's slots, times a vector."""
        found = np.zeros(len(vector))
        for name in self._of_premium:
            own = self.estimates[name]
            found += self.placed(
                name, own.times(np.bincount(self._sources[name] + 1, vector, len(own.beta) + 1)[1:])
            )
        return found

    def variances(self) -> Array:
        """Its diagonal."""
        return np.sum(
            [self.placed(name, self.estimates[name].variances()) for name in self._of_premium],
            axis=0,
        )

    @cached_property
    def frequencies(self) -> Array:
        """Each row's claims per year."""
        return self.portfolio.offset * np.exp(self.design.linear(self.logs[0]))

    @cached_property
    def premiums(self) -> Array:
        """Each row's pure premium for one year; its frequency if there are no costs."""
        return self.portfolio.offset * np.exp(self.design.linear(self.logs[1]))

    @property
    def priced(self) -> dict[int, Term]:
        """The terms of the tariff, by their place."""
        return {
            i: term for i, term in enumerate(self.terms) if term.name not in self.rules.unpriced
        }

    @cached_property
    def tariff(self) -> Tariff:
        """The base values and the ratings. The smooth model prices a new level as the average."""
        logs = np.column_stack([self.logs[0], self.logs[1] - self.logs[0]])
        exposure = self.design.sums(self.portfolio.exposure)
        ratings = []
        for i, term in self.priced.items():
            own = self.design.slots(i)
            takes_new = (
                self.method == "smooth"
                and len(term.factors) == 1
                and term.name not in self.rules.fixed
            )
            other = np.exp(np.average(logs[own], 0, exposure[own])) if takes_new else None
            ratings.append(Rating.of(term, np.exp(logs[own]), other))
        frequency, severity = np.exp(logs[0])
        base = {
            "base_frequency": frequency,
            "base_severity": severity if "severity" in self.estimates else None,
        }
        return Tariff.of(
            list(self.priced.values()), ratings, source=origin(self.portfolio.rows), **base
        )


def _for_peril(fitted: "Fitted", claims: Costs) -> tuple[Rules, str]:
    """The rules less the factors that a thin peril cannot bear, and the method."""
    portfolio, rules, size = fitted.portfolio, fitted.rules, claims.paid.sum()
    factors = portfolio.terms[: len(portfolio.fine)]
    if size >= _PER_COEFFICIENT * sum(len(term.levels) for term in factors):
        return rules, fitted.method

    def strength(term: Term) -> float:
        """The one-way deviance of the frequency, in standard errors above that of chance."""
        counts, volume = (np.bincount(term.codes, own) for own in (claims.counts, portfolio.volume))
        deviance = 2 * special.kl_div(counts, volume * counts.sum() / volume.sum()).sum()
        return (deviance - len(counts) + 1) / np.sqrt(2 * max(len(counts) - 1, 1))

    settled = {*rules.fixed, *rules.unpriced, *rules.leave_out}
    free = sorted(
        (term for term in factors if term.name not in settled), key=strength, reverse=True
    )
    dropped = [term.name for term in free[max(1, int(size // _PER_FACTOR)) :]]
    return replace(
        rules, leave_out=[*rules.leave_out, *dropped]
    ), "glm" if portfolio.given.method == "glm" else "smooth"


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """The tariff of a portfolio's `rows`. With `perils`, it is the sum of theirs.

    `models` is the paper's plain fit, if that is at hand. The `known` estimates of counts serve as
    they are.
    """

    portfolio: Portfolio
    rules: Rules
    method: str
    models: Models | None = None
    notes: Sequence[str] = ()  # on thin levels
    rows: Any = True
    known: Mapping[tuple[Costs, str], Estimate] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Fitted: {self.method}; {repr(self.tariff)[1:]}"

    @cached_property
    def trial_caps(self) -> pd.DataFrame:
        """A few caps, of which one may be `suggested`."""
        return self.portfolio.claims.trial_caps(self.portfolio.terms)

    @cached_property
    def cap(self) -> float | None:
        """As stated, or else as suggested."""
        if self.rules.cap is None:
            return next(iter(self.trial_caps.query("suggested")["cap"]), None)
        return None if isinstance(self.rules.cap, str) else self.rules.cap

    def stated(self, peril: str = "") -> PricingParameters:
        """The assumptions for one peril, or for all, whose development follows from theirs."""
        portfolio, shares = self.portfolio, self.rules.development
        if shares and isinstance(next(iter(shares.values())), Mapping):
            for name in shares:
                require_known(
                    name,
                    portfolio.perils,
                    f"Parameter development: the claims have no peril '{name}'.",
                )
            shares = shares.get(peril, {}) if peril else self._development()  # type: ignore[call-overload]
        assumed: dict[str, Any] = {name: self.rules[name] for name in ASSUMPTIONS}
        assumed["development"] = shares
        stated = PricingParameters(**assumed)
        check_years(pd.Series(pd.unique(portfolio.years)), stated)
        return stated

    def _development(self) -> dict[int, float]:
        years = self.portfolio.years
        paid = (
            pd.DataFrame({name: own.actual for name, own in self.portfolio.perils.items()})
            .groupby(years)
            .sum()
        )
        shares = pd.DataFrame(
            {name: self.stated(name).development for name in paid}, paid.index, dtype=float
        ).fillna(1)
        overall = (paid.sum(axis=1) / (paid / shares).sum(axis=1)).round(12)
        return overall[overall != 1].dropna().to_dict()

    @cached_property
    def whole(self) -> Rates:
        """Those of all claims together."""
        return Rates(self)

    @cached_property
    def perils(self) -> dict[str, Rates]:
        """Those of each peril."""
        return {name: Rates(self, name) for name in self.portfolio.perils}

    @property
    def parts(self) -> list[Rates]:
        """Those whose sum is the price."""
        return list(self.perils.values()) or [self.whole]

    @cached_property
    def premiums(self) -> Array:
        """Each row's price for one year, before any loading."""
        return np.sum([rates.premiums for rates in self.parts], axis=0)

    @cached_property
    def tariff(self) -> Tariff:
        """What prices risks, and is saved."""
        portfolio, target = self.portfolio, self.rules.loss_ratio
        perils = {name: rates.tariff for name, rates in self.perils.items()}
        tariff = Tariff.of_perils(perils) if perils else self.whole.tariff
        ranges = {
            name: (np.nanmin(own := as_numbers(portfolio.rows[name])), np.nanmax(own))
            for name in sorted(tariff.numbers)
        }
        offset = column_of(portfolio.rows, "offset") if portfolio.has("offset") else None
        return tariff.but(
            loading=1 / (target or 1), loss_ratio=target or 1, ranges=ranges, offset=offset
        )

    def refit(self, **rules: Any) -> "Fitted":
        """Under changed rules. Another cap leaves the models of the counts as they are."""
        keeps_counts = list(rules) == ["cap"] and not self.rules.max_bands
        known = {
            (rates.claims, name): own
            for rates in self.parts
            for name, own in rates.estimates.items()
            if keeps_counts
        }
        rules = {"cap": self.cap or "none"} | rules
        return replace(self, rules=replace(self.rules, **rules), known=known)
