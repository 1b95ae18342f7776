"""From the tariff and today's premiums to the pricing's cells, and back to what each risk pays."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.inputs import Dataset, plausible
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import column_of, facts_of
from helpers.motor_tariff.claims import UNMATCHED
from helpers.motor_tariff.fitting import Fitted
from helpers.motor_tariff.on_level import at_latest_rates, log_linear
from helpers.motor_tariff.policies import start_months
from helpers.motor_tariff.portfolio import Portfolio
from helpers.motor_tariff.tariff import Charge, Rating, Tariff
from helpers.motor_tariff.terms import Term, in_bands
from helpers.numerics import Array
from helpers.pricing.advice import RESHAPE, SPLIT, Pricing
from helpers.pricing.level import interval, reported
from helpers.pricing.rate_sheet import RateSheet


class Premiums:
    """Each row's yearly premium: as it was `paid`, and at the rates of `today`. 0 is unknown."""

    def __init__(self, portfolio: Portfolio, dataset: Dataset, in_force: Tariff | None) -> None:
        self.portfolio, self.in_force = portfolio, in_force
        self.notes: list[str] = []
        self.is_earned = False
        self.paid = self._at_rates(in_force, dataset) if in_force else self._of_column()
        is_known = self.paid > 0
        loss_ratio = portfolio.claims.actual[is_known].sum() / (
            self.paid @ portfolio.exposure or np.nan
        )
        self.notes += plausible.doubts(
            plausible.LOSS_RATIO, loss_ratio, portfolio.rows, "claim_cost", "premium"
        )

    def _at_rates(self, tariff: Tariff, dataset: Dataset) -> Array:
        """A risk that the rates cannot price is refused by its row."""
        rows = dataset.frame
        has_all = set(tariff.levels) <= set(rows) and (not tariff.offset or "offset" in rows)
        priced = (
            tariff.price(rows)
            if has_all
            else tariff.price_file(replace(dataset.source, columns={}, bad_rows="mark"))
        )
        premiums = priced["premium"].reindex(rows.index)
        if premiums.hasnans:
            tariff.price_file(replace(dataset.source, columns={}, bad_rows="refuse"))
        self.notes += [f"The tariff in force: {text}" for text in priced.remarks]
        if self.portfolio.has("premium"):
            self.notes.append("Since current_tariff is given, the column of premiums is not used.")
        return premiums.to_numpy()

    def _of_column(self) -> Array:
        """An "earned" premium rises in step with the exposure."""
        rows, exposure, basis = (
            self.portfolio.rows,
            self.portfolio.exposure,
            self.portfolio.given.premium_basis,
        )
        premium = rows["premium"].to_numpy(float)
        if not (known := premium > 0).all():
            self.notes.append(
                f"The rate review leaves out {fmt.count(np.sum(~known), 'row')} with no premium"
                " above zero."
            )
        if basis is None and np.any(exposure[known] != 1):
            x, y = np.log(exposure[known]), np.log(premium[known])
            basis = "annual" if np.ptp(x) > 0.1 and np.cov(x, y)[0, 1] < 0.5 * x.var() else "earned"
            meaning = "for a whole year" if basis == "annual" else "earned on the row's exposure"
            self.notes.append(
                f"Column '{column_of(rows, 'premium')}' is taken as the premium {meaning}. If it is"
                " not, set the parameter premium_basis."
            )
        self.is_earned = basis == "earned"
        return np.where(known, premium / exposure if self.is_earned else premium, 0)

    @cached_property
    def starts(self) -> Array | None:
        """The months in which cover starts, if the rates can be followed within the years."""
        return start_months(self.portfolio.rows, self.portfolio.years)

    @cached_property
    def today(self) -> Array:
        """Those of earlier years are brought to the latest rates."""
        portfolio = self.portfolio
        if self.in_force or np.isnan(portfolio.years).any():
            return self.paid
        return at_latest_rates(
            portfolio.design, self.paid, portfolio.exposure, portfolio.years, self.starts
        )

    def in_file(self) -> dict[str, Any]:
        """How a file of risks gives them, for a `Charge`."""
        rows = self.portfolio.rows
        found = {"premium_column": column_of(rows, "premium"), "in_force": self.in_force}
        unit = facts_of(rows).units.get("exposure", self.portfolio.given.exposure_unit)
        return found | (
            {"exposure_column": column_of(rows, "exposure"), "units": PER_YEAR[unit]}
            if self.is_earned
            else {}
        )


class _TariffPricing(Pricing):
    @cached_property
    def action(self) -> str:
        """New relativities make a new tariff, whichever factor they are of."""
        return RESHAPE if (action := super().action) == SPLIT else action


class Proposal:
    """The pricing of a portfolio. Its multiples are of each row's `basis`, a yearly price.

    That is today's premium, or the fitted tariff where there is none or it is to be replaced.
    `weights` is the exposure of the rows that count.
    """

    def __init__(self, fitted: Fitted, premiums: Premiums | None, is_in_doubt: bool) -> None:
        self.fitted, self.premiums, self.is_in_doubt = fitted, premiums, is_in_doubt
        self.portfolio, self.rules = fitted.portfolio, fitted.rules
        self.stated = fitted.stated()
        self.target = self.rules.loss_ratio or 1
        self.own = fitted.premiums / self.target
        self.today = premiums.today if premiums else np.full(len(self.own), np.nan)
        self.basis = self.today if premiums else self.own
        self.is_known = self.basis > 0
        self.shares = (
            reported(pd.Series(self.portfolio.years), self.stated).to_numpy() * self.is_known
        )
        self.weights = self.portfolio.exposure * (self.shares > 0)
        self.terms = (
            {f"factor {i}": term for i, term in enumerate(self._reviewed())} if premiums else {}
        )
        self.pricing = self._priced(False)
        if premiums and self._breaks_rules():
            self.basis, self.terms = self.own * self.mean(self.today) / self.mean(self.own), {}
            self.pricing = self._priced(True)

    def mean(self, prices: Array) -> float:
        """The average of some rows' prices."""
        return float(np.average(prices, weights=self.weights))

    def _reviewed(self) -> Iterator[Term]:
        """The priced factors, each in the bands of the tariff in force unless others are stated."""
        in_force = self.premiums and self.premiums.in_force
        for term in (term for term in self.fitted.whole.priced.values() if len(term.factors) == 1):
            part = (
                next((own for own in in_force.parts.values() if term.name in own.bands), None)
                if in_force
                else None
            )
            if part and term.name not in self.portfolio.given.bands:
                term = in_bands(
                    self.portfolio.rows,
                    term.name,
                    part.bands[term.name],
                    term.name in part.open_below,
                )
            yield term

    @cached_property
    def claims(self) -> Array:
        """Each row's, with its year's share of those above the cap and of those without a policy.

        A cap on claims that gather in one level would condemn a right price, so it is not used.
        """
        claims, cap, terms = self.portfolio.claims, self.fitted.cap, self.portfolio.terms
        capped = claims.capped(None if cap and claims.gathering(cap, terms) else cap)
        full = claims.actual * (1 + np.asarray(self.portfolio.rows.get(UNMATCHED, 0)))
        return self._balanced(capped * self.is_known, full * self.is_known)

    def _balanced(self, amounts: Array, totals: Array) -> Array:
        """The amounts, scaled to the totals of each year."""
        year = pd.factorize(self.portfolio.years, use_na_sentinel=False)[0]
        return (
            amounts
            * (np.bincount(year, totals) / np.maximum(np.bincount(year, amounts), 1e-300))[year]
        )

    def _dispersion(self, amounts: Array) -> float:
        """The variance of a sum of these amounts, over that sum.

        It is that of compound Poisson claims, with sizes at least as spread as exponential ones; or
        that of whole policies round the tariff, if their own risks make that larger.
        """
        portfolio, counts = self.portfolio, self.shares > 0
        amounts, paid = amounts * counts, portfolio.claims.paid * counts
        if not amounts.any():
            return 1.0
        least = (2 if self.fitted.tariff.has_costs else 1) * amounts.sum() ** 2 / paid.sum()
        variances = [least, amounts @ (amounts / np.maximum(paid, 1))]
        if portfolio.has("policy"):
            gaps = np.bincount(
                portfolio.policies, amounts - self._balanced(self.weights * self.own, amounts)
            )
            variances.append(gaps @ gaps)
        return max(variances) / amounts.sum()

    @cached_property
    def dispersion(self) -> float:
        """That of the `claims`."""
        return self._dispersion(self.claims)

    def _priced(self, is_rebased: bool) -> Pricing:
        portfolio, terms = self.portfolio, self.terms
        bands = {name: range(len(term.levels)) for name, term in terms.items() if term.ordered > 2}
        cells = pd.DataFrame(
            {
                "year": portfolio.years,
                **{name: self._coded(name, term.codes) for name, term in terms.items()},
                "actual": self.claims,
                "priced": portfolio.exposure * self.basis * self.target,
                "variance": self.dispersion * self.claims,
            }
        )
        names = {
            term.name: name for name, term in terms.items() if np.ptp(term.codes[self.shares > 0])
        }
        pairs = [
            term.factors for term in self.fitted.whole.priced.values() if len(term.factors) > 1
        ]
        return _TariffPricing(
            cells[self.is_known]
            if terms
            else cells[self.is_known].groupby("year", dropna=False, as_index=False).sum(),
            self.stated,
            RateSheet() if self.premiums else None,
            groups=[name for name in terms if name not in bands],
            bands=bands,
            unit="money" if self.fitted.tariff.has_costs else "count",
            is_in_doubt=self.is_in_doubt,
            is_rebased=is_rebased,
            pairs=[
                tuple(map(names.__getitem__, pair)) for pair in pairs if set(pair) <= set(names)
            ],
            pooled=max(self._dispersion(portfolio.claims.actual) / self.dispersion, 1),
            follows_a_fall=self.stated.development is not None,
            may_be_lowered=not self.premiums or bool(self.rules.loss_ratio),
        )

    def _coded(self, name: str, codes: Array) -> Any:
        """Ordered levels go to the pricing as their places, and others by their names."""
        term = self.terms[name]
        return (
            codes.astype(float)
            if term.ordered > 2
            else pd.Categorical.from_codes(codes, term.labels)
        )

    @property
    def moving(self) -> list[str]:
        """The factors whose relativities change."""
        return [self.terms[name].name for name in self.pricing.moving]

    def implied(self, prices: Array) -> Array:
        """The relativities by slot that some prices imply, each against its base level."""
        portfolio = self.portfolio
        logs = log_linear(
            portfolio.design,
            np.log(np.where(self.weights > 0, prices / portfolio.offset, 1)),
            self.weights,
        )
        bases = [portfolio.design.slots(i)[term.base] for i, term in enumerate(portfolio.terms)]
        return np.exp(
            logs - logs[np.repeat([0, *bases], np.diff(portfolio.design.starts, prepend=0))]
        )

    def _breaks_rules(self) -> bool:
        """Whether today's premiums, or their changes, break a rule that the tariff keeps."""
        rules = self.rules
        if self.stated.credibility == 0 or self.is_in_doubt:
            return False
        if set(self.moving) & {*rules.shapes, *rules.fixed}:
            return True
        is_ruled = (
            self.portfolio.by_level()["factor"].isin([*rules.leave_out, *rules.fixed]).to_numpy()
        )
        return (
            is_ruled.any()
            and np.abs(self.implied(self.today) / self.implied(self.own) - 1)[is_ruled].max()
            > rules.materiality
        )

    @cached_property
    def changes(self) -> Tariff | None:
        """The relativities of the change to today's premiums."""
        ratings, used = [], []
        for keys in (sheet := self.pricing.change).terms:
            terms = [self.terms[name] for name in keys]
            places = np.array(list(product(*(range(len(term.levels)) for term in terms)))).T
            grid = pd.DataFrame(
                {name: self._coded(name, own) for name, own in zip(keys, places, strict=True)}
            )
            levels = list(product(*(term.labels for term in terms)))
            whole = Term(
                tuple(term.name for term in terms), levels, places[0], 0, parts=tuple(terms)
            )
            values = np.column_stack(
                [np.ones(len(grid)), replace(sheet.only([keys]), base=1).price(grid)]
            )
            ratings.append(Rating.of(whole, values, (1, 1) if len(keys) == 1 else None))
            used += terms
        return (
            Tariff.of(used, ratings, source="the advice", base_frequency=1, base_severity=1)
            if used
            else None
        )

    @cached_property
    def _relativities(self) -> Any:
        return self.changes.price(self.portfolio.rows)["premium"].to_numpy() if self.changes else 1

    @cached_property
    def charge(self) -> Charge:
        """The advice. Under `max_change`, other renewals make the total good if they can."""
        pricing, limit = self.pricing, self.rules.max_change
        details = self.premiums.in_file() if self.premiums else {}
        if not pricing.moves:
            return Charge(of="today", scale=1, **details)
        if not self.premiums:
            return Charge(of="tariff", scale=pricing.change.base)
        total = pricing.change.base * self.mean(self.basis * self._relativities)
        details |= {"limit": limit, "new_business": total / self.mean(self.own)}
        charge = Charge(of="today", scale=pricing.change.base, changes=self.changes, **details)
        if pricing.is_rebased:
            charge = charge.but(of="tariff", scale=charge.new_business)
        for _ in range(100 if limit and abs(total / self.mean(self.today) - 1) < limit else 0):
            charge = charge.but(scale=charge.scale * total / self.mean(self._applied(charge)))
        return charge

    def _applied(self, charge: Charge) -> Array:
        return charge.applied(self.own, self.today, self._relativities)

    @cached_property
    def charged(self) -> Array:
        """What each row pays under the advice, in a year."""
        return self._applied(self.charge)

    @cached_property
    def needs(self) -> Array:
        """What it would pay without any limit; or what the data say, if no price moves."""
        return self.basis * (
            self.pricing.change.base * self._relativities
            if self.pricing.moves
            else self.pricing.level.estimate
        )

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The whole portfolio and each level of each factor, with their average prices a year.

        The data say of a level what its own claims show, or what the tariff gives if that is new.
        """
        level, weights = self.pricing.level, self.weights
        actual = self.claims * (weights > 0)
        rows = self.portfolio.by_level(
            exposure=weights,
            today=weights * self.today,
            new=weights * self.charged,
            basis=weights * self.basis,
            actual=actual,
            priced=self._balanced(self.shares * weights * self.basis, actual),
        )
        rows = rows[
            (rows["exposure"] > 0)
            & (rows["factor"].isin(self.fitted.tariff.levels) | (rows.index == 0))
        ]
        rows = rows.assign(
            **rows[["today", "new", "basis"]].div(rows["exposure"], axis=0), less=0.0
        )
        is_reviewed = self.premiums and not self.pricing.is_rebased
        ratio = (rows["actual"] / rows["priced"]).fillna(1) if is_reviewed else 1.0
        estimate = (
            level.estimate
            * ratio
            * self.mean(self.basis * self._relativities)
            / self.mean(self.basis)
        )
        own = (
            self.dispersion
            * self.pricing.structure.scatter
            * (1 / rows["priced"] - 1 / actual.sum())
        )
        volume = 1 / (1 / level.volume + level.estimate * own.fillna(0))
        lower, upper = interval(estimate, volume, self.pricing.unit, self.stated.alpha)
        said = {"estimate": estimate, "lower": lower, "upper": upper}
        relativity = rows["new"].fillna(rows["basis"]) / rows["basis"] / self.pricing.charged_level
        return rows.assign(
            **{name: rows["basis"] * own for name, own in said.items()}, relativity=relativity
        )
