"""The input of the motor tariff workbook: a file of policies, and perhaps one of claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Aside, InputError, suggest
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.inputs.dataset import facts_of, other_columns, with_facts
from helpers.inputs.roles import EXPOSURE, POLICY
from helpers.inputs.source import Data, as_source
from helpers.motor_tariff import policies
from helpers.motor_tariff.claims import CLAIMS, with_claims
from helpers.motor_tariff.factors import IDENTIFIER, LEAKS, choose_factors, holds_origins, with_age
from helpers.motor_tariff.parameters import Parameters
from helpers.motor_tariff.policies import COST, COUNT, END, OFFSET, PREMIUM, START, YEAR
from helpers.motor_tariff.simulation import FACTORS, simulate_portfolio
from helpers.motor_tariff.terms import rating_levels

_ROWS = Form(
    "one row per policy or tariff cell",
    (replace(EXPOSURE, optional=True), COUNT, COST, POLICY, PREMIUM, OFFSET, YEAR, START, END),
)
FORMS = (_ROWS,)


def load(
    source: Source | Data,
    factors: Sequence[str] | None = None,
    bands: Any = None,
    **parameters: Any,
) -> Dataset:
    """Read a portfolio. Rows with nothing in them are left out.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the simulated portfolio.
    factors, bands, parameters
        As in `analyse`, such as `claims_data`.

    Returns
    -------
    Dataset
        Its `frame` has the roles and the factors. The claims file becomes its `second`.

    Examples
    --------
    >>> len(mt.load(mt.simulate_portfolio(5_000), ["mileage"]).frame)
    5000
    """
    given = Parameters(factors=factors, bands=bands or {}, **Parameters.checked(parameters))
    return read_rows(as_source(source, given), given)


def read_rows(source: Source, given: Parameters) -> Dataset:
    """The policies with their factors, their exposure and their claims."""
    factors = given.factors
    if source.data is None:
        source = source.or_default(
            simulate_portfolio(seed=given.seed, as_described=True),
            name="simulated portfolio",
            credit="Simulated from the coefficients and shares that Siedlok (2011) prints.",
            simulated=True,
        )
        factors = factors or FACTORS
    if given.claims_data is None and (
        given.join_on or {"peril", "claim_date"} & set(source.columns)
    ):
        raise InputError(
            "The parameter join_on and the roles peril and claim_date belong to a file of single"
            " claims. Give it in claims_data, or remove them."
        )
    files = _Files(source, given)
    dataset = files.read(factors) if factors else files.with_chosen_factors()
    facts = facts_of(dataset.frame)
    uses = facts.uses | dict.fromkeys(set(facts.uses) & set(given.leave_out), "left out")  # type: ignore[operator]
    dataset = replace(dataset, frame=with_facts(dataset.frame, uses=uses))
    for name in facts.factors:
        if name not in given.categories and holds_origins(
            dataset.frame, dataset.frame[name], source.date_order
        ):
            dataset = with_age(dataset, name)
    for name in dataset.frame.columns.intersection(list(given.bands)):
        dataset = dataset.screened(partial(rating_levels, name=name, edges=given.bands[name]))
    return dataset.screened(policies.years_of_cover)


@dataclass(frozen=True)
class _Files:
    """The policy file, and any claims file."""

    source: Source
    given: Parameters

    def _policies(self, source: Source, factors: Sequence[Role]) -> Dataset:
        form = _ROWS.without(
            *{role.name for role in factors} - {"exposure", "claim_count", "claim_cost"}
        )
        if self.given.claims_data is not None:
            # The claims can be counted, so a column that is merely called Freq is not needed.
            roles = (
                replace(role, optional=True, aliases=role.aliases.partition("|")[0])
                for role in form.without("claim_cost").roles
            )
            form = replace(form, roles=tuple(roles))
        taken = {role.name for role in (*_ROWS.roles, *CLAIMS.roles)} - {r.name for r in form.roles}
        columns = {role: name for role, name in source.columns.items() if role not in taken}
        return read_table(replace(source, columns=columns), [form], factors=factors)

    @cached_property
    def whole(self) -> pd.DataFrame:
        """Every row and every column of the policy file."""
        return self._policies(
            replace(self.source, select={}, bad_rows="drop", keeps_others=True), []
        ).frame

    @cached_property
    def claims(self) -> Dataset | None:
        """The claims file, with every column."""
        if (data := self.given.claims_data) is None:
            return None
        name = "claims table" if isinstance(data, pd.DataFrame) else ""
        columns = self.source.columns
        claims = read_table(
            self.source.beside(data, columns=columns, name=name, lenient=True, keeps_others=True),
            [CLAIMS],
        )
        for role in {"claim_cost", "peril", "claim_date"} & set(columns) - set(claims.frame):
            raise InputError(
                f"Parameter columns: {claims.name} has no column '{columns[role]}' for"
                f" {role}. {suggest(columns[role], facts_of(claims.frame).unused)}"
            )
        return claims

    def read(self, factors: Sequence[str]) -> Dataset:
        """The selected rows with these factors, their exposure and their claims."""
        given = self.given
        dataset = self._policies(
            self.source, policies.factor_roles(factors, given.bands, given.categories)
        )
        dataset = policies.with_exposure(dataset, given.exposure_unit, self.claims)
        if self.claims:
            dataset = with_claims(dataset, self.whole, self.claims, given)
        dataset = policies.with_refunds_netted(dataset.screened(policies.check_rows))
        return dataset.without(dataset.frame["exposure"] == 0, "no exposure and no claims")

    def with_chosen_factors(self) -> Dataset:
        """The same with the factors that the file offers, and the reason for each other column."""
        reasons = choose_factors(self.whole, self.read([]).frame, self.source.date_order)
        dataset = self.read([name for name, reason in reasons.items() if not reason])
        keys = [name for name, reason in reasons.items() if reason is IDENTIFIER]
        rows = dataset.frame
        if keys and "policy" not in rows:  # so that a policy's years are held out together
            rows = rows.assign(policy=other_columns(self.whole)[keys[0]])
        reasons |= {
            name: "is not to be rated by" for name in self.given.leave_out if name in reasons
        }
        facts = facts_of(rows)
        of_roles = {
            name: f"is the {fmt.words(role)}"
            for role, name in facts.columns.items()
            if role not in facts.factors
        }
        choice = tuple(
            {"column": name, "used": not why, "reason": why}
            for name, why in (of_roles | reasons).items()
        )
        return replace(dataset, frame=with_facts(rows, choice=choice)).warned(
            *_on_choice(dataset.name, reasons)
        )


def _on_choice(file: str, reasons: Mapping[str, str]) -> list[str]:
    left_out = [f"'{name}' {reason}" for name, reason in reasons.items() if reason]
    listed = f" Left out: {fmt.listing(left_out, 40)}." if left_out else ""
    if all(reasons.values()):
        raise InputError(
            f"{file} has no column to rate by.{listed} List some in the parameter"
            ' factors, such as ["region", "fuel"].'
        )
    chosen = fmt.listing((name for name, reason in reasons.items() if not reason), 40)
    warnings: list[str] = [Aside(f"No factors were named, so the tariff uses {chosen}.{listed}")]
    if leaks := [repr(name) for name, reason in reasons.items() if reason is LEAKS]:
        warnings.append(f"Not rated by, since it shows who had a claim: {fmt.listing(leaks)}.")
    return warnings
