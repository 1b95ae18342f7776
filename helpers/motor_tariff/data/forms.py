"""The input of the motor tariff workbook, and its rating factors when none are named."""

import math
from collections.abc import Collection, Mapping, Sequence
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
from helpers.motor_tariff.data.claims import CLAIMS, with_claims
from helpers.motor_tariff.data.factors import (
    IDENTIFIER,
    LEAKS,
    choose_factors,
    holds_origins,
    with_age,
)
from helpers.motor_tariff.data.levels import rating_levels
from helpers.motor_tariff.data.policies import (
    COST,
    COUNT,
    END,
    OFFSET,
    PREMIUM,
    START,
    YEAR,
    check_rows,
    factor_roles,
    with_exposure,
    with_refunds_netted,
)
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.printed import simulate_portfolio
from helpers.old_frame.options import checked

_ROWS = Form(
    "one row per policy or tariff cell",
    (replace(EXPOSURE, optional=True), COUNT, COST, POLICY, PREMIUM, OFFSET, YEAR, START, END),
)
FORMS = (_ROWS,)


@checked(bands=None)
def load(
    source: Source,
    factors: Sequence[str] | None = None,
    bands: Collection[str] = (),
    seed: int = 1,
    claims_data: Data = None,
    categories: Collection[str] = (),
    exposure_unit: str = "years",
    join_on: Sequence[str] | None = None,
    leave_out: Collection[str] = (),
) -> Dataset:
    """Read a portfolio. Rows with nothing in them are left out.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the simulated portfolio.
    factors, bands, seed, claims_data, categories, exposure_unit, join_on, leave_out
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` has the roles and the factors. The claims file becomes its `second`.

    Examples
    --------
    >>> len(mt.load(mt.simulate_portfolio(5_000), ["mileage"]).frame)
    5000
    """
    source = as_source(source)
    if source.data is None:
        credit = "Simulated from the coefficients and shares that Siedlok (2011) prints."
        source = source.or_default(
            simulate_portfolio(seed=seed, as_described=True),
            name="simulated portfolio",
            credit=credit,
            simulated=True,
        )
        factors = factors or printed.FACTORS
    if claims_data is None and (join_on or {"peril", "claim_date"} & set(source.columns)):
        raise InputError(
            "The parameter join_on and the roles peril and claim_date belong to a file of single"
            " claims. Give it in claims_data, or remove them."
        )
    files = _Files(source, claims_data, join_on, exposure_unit)
    if factors:
        dataset = files.read(factor_roles(factors, bands, categories))
    else:
        reasons = choose_factors(files.whole.frame, files.read([]).frame, source.date_order)
        chosen = [name for name, reason in reasons.items() if not reason]
        dataset = _with_choice(
            files.read(factor_roles(chosen, bands, categories)), reasons, leave_out
        )
        keys = [name for name, reason in reasons.items() if reason is IDENTIFIER]
        if keys and "policy" not in dataset.frame:  # so that a policy's years are held out together
            policies = other_columns(files.whole.frame)[keys[0]]
            dataset = replace(dataset, frame=dataset.frame.assign(policy=policies))
    facts = facts_of(dataset.frame)
    uses = {name: "left out" if name in leave_out else use for name, use in facts.uses.items()}
    dataset = replace(dataset, frame=with_facts(dataset.frame, uses=uses))
    for name in facts.factors:
        if name not in categories and holds_origins(
            dataset.frame, dataset.frame[name], source.date_order
        ):
            dataset = with_age(dataset, name)
    for name, edges in bands.items() if isinstance(bands, Mapping) else ():
        if name in dataset.frame:
            dataset = dataset.screened(partial(rating_levels, name=name, edges=edges))
    return dataset


@dataclass(frozen=True)
class _Files:
    """The policy file, and any claims file."""

    source: Source
    claims_data: Data
    join_on: Sequence[str] | None
    exposure_unit: str

    def _policies(self, source: Source, factors: Sequence[Role]) -> Dataset:
        form = _ROWS.without(
            *{role.name for role in factors} - {"exposure", "claim_count", "claim_cost"}
        )
        if self.claims_data is not None:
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
    def whole(self) -> Dataset:
        """Every row and every column of the policy file."""
        source = replace(self.source, select={}, bad_rows="drop", keeps_others=True)
        return self._policies(source, [])

    @cached_property
    def claims(self) -> Dataset:
        """The claims file, with every column."""
        name = "claims table" if isinstance(self.claims_data, pd.DataFrame) else ""
        options = {"lenient": True, "keeps_others": True}
        source = self.source.beside(
            self.claims_data, columns=self.source.columns, name=name, **options
        )
        claims = read_table(source, [CLAIMS])
        for role in {"claim_cost", "peril", "claim_date"} & set(source.columns) - set(claims.frame):
            raise InputError(
                f"Parameter columns: {claims.name} has no column '{source.columns[role]}' for"
                f" {role}. {suggest(source.columns[role], facts_of(claims.frame).unused)}"
            )
        return claims

    def read(self, factors: Sequence[Role]) -> Dataset:
        """The selected rows with these factors, their exposure and their claims."""
        policies = self._policies(self.source, factors)
        claims = None if self.claims_data is None else self.claims
        dataset = with_exposure(policies, self.exposure_unit, claims)
        if claims is not None:
            dataset = with_claims(dataset, self.whole, claims, self.join_on)
        dataset = with_refunds_netted(dataset.screened(check_rows))
        return dataset.without(dataset.frame["exposure"] == 0, "no exposure and no claims")


def _with_choice(
    dataset: Dataset, reasons: Mapping[str, str], leave_out: Collection[str]
) -> Dataset:
    """Record which columns became factors, and why the others did not."""
    reasons = {
        name: "is not to be rated by" if name in leave_out else why for name, why in reasons.items()
    }
    left_out = [f"'{name}' {reason}" for name, reason in reasons.items() if reason]
    listed = f" Left out: {fmt.listing(left_out, 40)}." if left_out else ""
    if all(reasons.values()):
        raise InputError(
            f"{dataset.name} has no column to rate by.{listed} List some in the parameter"
            f' factors, such as ["region", "fuel"].'
        )
    chosen = fmt.listing((name for name, reason in reasons.items() if not reason), 40)
    facts = facts_of(dataset.frame)
    of_roles = {
        name: f"is the {fmt.words(role)}"
        for role, name in facts.columns.items()
        if role not in facts.factors
    }
    choice = tuple(
        {"column": name, "used": not why, "reason": why}
        for name, why in (of_roles | dict(reasons)).items()
    )
    leaks = [repr(name) for name, reason in reasons.items() if reason is LEAKS]
    warnings: list[str] = [Aside(f"No factors were named, so the tariff uses {chosen}.{listed}")]
    if leaks:
        warnings.append(f"Not rated by, since it shows who had a claim: {fmt.listing(leaks)}.")
    return replace(dataset, frame=with_facts(dataset.frame, choice=choice)).warned(*warnings)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = mt.sample()
    >>> list(mt.analyse(rows, **parameters).tariff.levels)
    ['tariff_group', 'mileage', 'vehicle_age', 'driver']
    """
    factors = ["tariff_group", "mileage", "vehicle_age", "driver"]
    rows = (
        simulate_portfolio(200_000)
        .groupby(factors, observed=True)[["exposure", "claim_count", "claim_cost"]]
        .sum()
    )
    rows = rows.assign(
        exposure=rows["exposure"].round(4),
        claim_cost=(100 * rows["claim_cost"]).apply(math.ceil) / 100,
    )
    quotes = {"A": {name: printed.QUOTES["A"][name] for name in factors}}
    return (
        "simulated_motor_cells.csv",
        rows.reset_index(),
        {"title": "Motor tariff on simulated data", "factors": factors, "quotes": quotes},
    )
