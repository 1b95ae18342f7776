"""A portfolio ready to be modelled: its factors as terms, its claims, and today's premiums."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import Aside, InputError, require_known
from helpers.inputs import as_levels, origin, plausible, refuse_rows
from helpers.inputs.cells.labels import key_codes
from helpers.inputs.dataset import facts_of, require_columns
from helpers.inputs.roles import MANY
from helpers.motor_tariff import policies
from helpers.motor_tariff.claims import LINK
from helpers.motor_tariff.costs import net_costs
from helpers.motor_tariff.factors import AGE_SUFFIX, is_identifier
from helpers.motor_tariff.method import estimable
from helpers.motor_tariff.parameters import Parameters
from helpers.motor_tariff.terms import (
    LARGE,
    NO_VALUE,
    Term,
    are_codes,
    as_numbers,
    crossed,
    factor_term,
    plain_term,
    position_of,
)
from helpers.numerics import Array
from helpers.numerics.design import Design

FEW_CLAIMS = 10
_ROLES = ["exposure", "claim_count", "claim_cost", "policy", "premium"]


def build_portfolio(
    rows: pd.DataFrame,
    factors: Sequence[str] | None = None,
    bands: Any = None,
    *,
    claims: pd.DataFrame | None = None,
    **parameters: Any,
) -> "Portfolio":
    """Turn the rating factors into levels, and net any recoveries.

    Parameters
    ----------
    rows
        `exposure`, `claim_count`, perhaps `claim_cost`, and the factors, as from `load`.
    factors
        Default: those that `load` read, or else every column without a role.
    claims
        The single claims that `load` joined to the rows.
    bands, parameters
        As in `analyse`, such as `interactions`, `method` and `base_levels`.

    Returns
    -------
    Portfolio
        For `fit_models` and `build_tariff`.

    Examples
    --------
    >>> mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"])
    <Portfolio: 20,000 rows of the table, by cover>
    """
    return Portfolio(
        rows,
        claims,
        Parameters(factors=factors, bands=bands or {}, **Parameters.checked(parameters)),
    )


def level_sums(terms: Sequence[Term], design: Any, **amounts: Array) -> pd.DataFrame:
    """A row for the whole, and one for each level of each term, with the sums of some amounts."""
    names = [("(base)", ""), *((term.name, label) for term in terms for label in term.labels)]
    sums = {name: design.sums(np.asarray(own, float)) for name, own in amounts.items()}
    return pd.DataFrame(names, columns=["factor", "level"]).assign(**sums)


class Portfolio:
    """`terms` are those of the plain GLM, and `fine` the factors as the smooth model takes them."""

    def __init__(self, rows: pd.DataFrame, claims: pd.DataFrame | None, given: Parameters) -> None:
        self.rows, self.given = rows, given
        named = (
            given.factors or facts_of(rows).factors or rows.columns.drop(_ROLES, errors="ignore")
        )
        self.factors = [
            n + AGE_SUFFIX if n not in rows and n + AGE_SUFFIX in rows else n for n in named
        ]
        self.pairs = [] if given.interactions == "auto" else list(map(tuple, given.interactions))
        self._check()
        self.exposure = rows["exposure"].to_numpy(float)
        self.offset: Any = rows["offset"].to_numpy(float) if self.has("offset") else 1.0
        self.volume = self.exposure * self.offset  # what the frequency applies to
        self.warnings: list[str] = []
        self.fine, self.terms = map(list, zip(*map(self._coded, self.factors), strict=True))
        self.terms += [
            crossed(*(self.terms[self.factors.index(n)] for n in pair)) for pair in self.pairs
        ]
        sizes = [len(term.levels) for term in self.terms]
        remedy = "Use wider bands, or fewer factors and interactions."
        limits.enforce("coefficients", sum(sizes) - len(sizes) + 1, "The model", remedy)
        perils = (
            [] if claims is None or "peril" not in claims else as_levels(claims["peril"]).categories
        )
        limits.enforce("perils", len(perils), "The column of the peril", "Merge some of them.")
        main = self.terms[: len(self.fine)]
        self.claims = net_costs(rows, claims, main)
        self.perils = {name: net_costs(rows, claims, main, name) for name in perils}
        self.amounts = (rows if claims is None else claims).get("claim_cost", pd.Series([0.0]))

    def __repr__(self) -> str:
        return (
            f"<Portfolio: {len(self.rows):,} rows of {origin(self.rows)}, by"
            f" {', '.join(self.factors)}>"
        )

    def has(self, role: str) -> bool:
        """Whether a column plays this role, and is no factor of that name."""
        return role in self.rows and role not in self.factors

    def require_factors(self, parameter: str, names: Any) -> None:
        """Refuse a parameter that names anything else."""
        for name in names:
            require_known(
                name, self.factors, f"Parameter {parameter}: '{name}' is not among the factors."
            )

    def _check(self) -> None:
        rows = self.rows
        require_columns(rows, ["exposure", "claim_count", *self.factors])
        for parameter in ("bands", "categories", "base_levels"):
            self.require_factors(parameter, self.given[parameter])
        for pair in self.pairs:
            self.require_factors("interactions", pair)
            if len(set(pair)) == 1 or list(map(set, self.pairs)).count(set(pair)) > 1:
                raise InputError(
                    f"Parameter interactions: give {' and '.join(pair)} once, as two different"
                    " factors."
                )
        policies.check_rows(rows)
        refuse_rows(
            rows,
            ~(rows["exposure"] > 0),
            "exposure",
            "the exposure is not above zero",
            "Remove the row.",
        )
        if not rows["claim_count"].any():
            raise InputError(
                f"{origin(rows)} has no claims, so there is nothing to fit. Check the column of"
                " claim counts."
            )

    @cached_property
    def _paid(self) -> Array:
        """The claims that show a base level or a code: those with a cost."""
        return np.asarray(self.rows["claim_count"] * (self.rows.get("claim_cost", 1) > 0), float)

    @cached_property
    def _hit(self) -> Array:
        return np.flatnonzero(self._paid > 0)

    def _coded(self, name: str) -> tuple[Term, Term]:
        """A factor for the smooth and for the plain model, each with its base level."""
        given, column = self.given, self.rows[name]
        is_code = name in given.categories
        may_be_code = (
            not is_code
            and name not in given.bands
            and given.method != "glm"
            and column.dtype.kind in "iuf"
        )
        if may_be_code and (is_code := are_codes(as_numbers(column), self._paid, self.exposure)):
            self.warnings.append(
                f"The numbers in {name} are taken as codes, each with credibility, because"
                " neighbouring ones are not alike. To treat them as numbers, give bands."
            )
        fine = factor_term(self.rows, name, sorted(set(given.bands.get(name, ()))), is_code)
        self._check_term(fine)
        weights = np.bincount(fine.codes, self.exposure, len(fine.levels))
        plain = plain_term(fine, weights, LARGE if given.method != "glm" else len(fine.levels))
        has_claims = np.bincount(fine.codes[self._hit], minlength=len(weights)) > 0
        base = int(np.argmax(weights * has_claims))
        if name in given.base_levels:
            base = position_of(fine, given.base_levels[name], "base_levels")
        plain_base = int(plain.codes[np.argmax(fine.codes == base)])
        if name not in given.base_levels and plain is not fine and not fine.as_typed:
            plain_base = int(np.argmax(np.bincount(plain.codes, self.exposure)))
        return replace(fine, base=base), replace(plain, base=plain_base)

    def _check_term(self, term: Term) -> None:
        name, size, column = term.name, len(term.levels), self.rows[term.name]
        where = f"{origin(self.rows)}, column '{name}'"
        remedy = "If it is an ID, remove it from factors."
        limits.enforce(
            "levels" if self.given.method == "glm" else "levels with credibility",
            size,
            where,
            remedy,
        )
        is_id = size > max(MANY, len(column) / 2) and not term.edges
        if term.is_open and column.head(1000).is_unique and column.is_unique:
            is_id = is_identifier(np.arange(len(column)), column)
        if is_id and np.median(self.exposure) <= 1:
            raise InputError(
                f"{where} has {column.nunique()} values in {len(column)} rows. {remedy}"
            )
        if len(term.edges) > 1 and term.as_typed:
            self.warnings += plausible.doubts(
                plausible.BANDS_IN_USE, term.as_typed.ordered, self.rows, name
            )
        if size == 1:
            self.warnings.append(Aside(f"Factor {name} has one level only, so it has no effect."))
        if term.levels[-1] == (NO_VALUE,):
            empty = fmt.count(np.sum(term.codes == size - 1), "row")
            self.warnings.append(
                Aside(f"Factor {name} is empty in {empty}. That is the level {NO_VALUE}.")
            )

    @cached_property
    def design(self) -> Design:
        """That of the `terms`."""
        return Design(
            [term.codes for term in self.terms], [len(term.levels) for term in self.terms]
        )

    def by_level(self, **amounts: Array) -> pd.DataFrame:
        """The sums for the whole, and for each level of the `terms`."""
        return level_sums(self.terms, self.design, **amounts)

    @cached_property
    def years(self) -> Array:
        """Each row's calendar year; NaN if the file has none."""
        return policies.years_of_cover(self.rows)

    @cached_property
    def policies(self) -> Array:
        """A number for each policy. A row without one is a policy of its own."""
        return key_codes(self.rows["policy"]) if self.has("policy") else np.arange(len(self.rows))

    @cached_property
    def _thin(self) -> pd.DataFrame:
        """Each slot's claims, whether it stays `open`, and the `partners` that fix it."""
        rows = self.by_level(claims=self.claims.counts)
        every, hit = range(len(self.terms)), np.flatnonzero(self.claims.counts)
        lost = estimable(
            self.terms, self.design, self.design.subset(hit).gram(np.ones(len(hit))), every
        )[1]
        aliased = (
            estimable(self.terms, self.design, self.design.gram(np.ones(len(self.rows))), every)[1]
            if lost
            else {}
        )
        partners = {
            slot: fmt.listing(rows["factor"][own[own > 0]].unique())
            for slot, own in aliased.items()
        }
        return rows.assign(
            open=rows.index.isin(lost),
            partners=pd.Series(partners, dtype=object),
            is_main=rows["factor"].isin(self.factors),
        )

    def method(self, needs_smooth: bool = False) -> str:
        """That of the tariff: as asked for, or else smooth where the plain GLM will not do."""
        needs_smooth |= self.given.interactions == "auto"
        if self.given.method == "glm" and needs_smooth:
            raise InputError(
                "The parameters monotone, max_bands and smooth_only, and a search for"
                ' interactions, need the smooth tariff. Set method to "smooth".'
            )
        if self.given.method != "auto":
            return self.given.method
        is_cut = any(
            len(fine.levels) > max(len(plain.levels), MANY) and not fine.as_typed
            for fine, plain in zip(self.fine, self.terms, strict=False)
        )
        if needs_smooth or is_cut or facts_of(self.rows).choice:  # unchosen columns may be alike
            return "smooth"
        return (
            "smooth"
            if self._thin.eval("open & is_main")[self._thin["partners"].isna()].any()
            else "glm"
        )

    def thin_levels(self) -> Iterator[str]:
        """Warnings on the levels that the plain GLM can hardly price. Aliased factors stop it."""
        rows = self._thin.iloc[1:]
        for row in rows[rows["is_main"] & (rows["partners"].fillna("") != "")].itertuples():
            raise InputError(
                f"{origin(self.rows)}: the factors {row.factor} and {row.partners} are aliased:"
                f" level '{row.level}' of {row.factor} follows from the others. Remove one of these"
                ' factors, or set method to "smooth".'
            )
        is_open, is_main = rows["open"], rows["is_main"]
        for text, marked in {
            "Levels without claims are priced from their neighbours and their exposure": (
                is_open & is_main
            ),
            "Pairs of levels with too few claims for an effect of their own": is_open & ~is_main,
            f"Levels with fewer than {FEW_CLAIMS} claims have unreliable indices; set method to"
            ' "smooth"': ~is_open & (rows["claims"] < FEW_CLAIMS),
        }.items():
            if marked.any():
                yield (
                    f"{text} ({marked.sum()}):"
                    f" {fmt.listing((rows['factor'] + ' ' + rows['level'])[marked])}."
                )

    def cautions(self) -> Iterator[str]:
        """Warnings on the rows and their claims."""
        rows, claims = self.rows, self.claims
        yield from self.warnings
        yield from policies.doubts_on_units(rows)
        if LINK not in rows:
            yield from policies.repeated_rows(rows, self.factors, self.given.materiality)
        yield from plausible.doubts(
            plausible.CLAIM_FREQUENCY,
            claims.counts.sum() / self.exposure.sum(),
            rows,
            "claim_count",
            "exposure",
        )
        if len(back := self.amounts[self.amounts < 0]):
            yield Aside(
                f"{fmt.count(len(back), 'negative amount')} of {fmt.number(-back.sum(), 0)} in"
                f" all, or {fmt.percent(-back.sum() / self.amounts.clip(lower=0).sum())} of the"
                " claims, are netted as recoveries."
            )
        if (unpaid := (claims.counts - claims.paid).sum()) > 0.5:
            yield (
                f"Claims without a cost: {fmt.number(unpaid, 0)} of"
                f" {fmt.number(claims.counts.sum(), 0)}. They count in the frequency, and are"
                " priced as closed without payment in the levels where they occur. If they are"
                " still open, add their reserves."
            )
