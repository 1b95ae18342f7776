"""The input of the motor tariff workbook, and its rating factors when none are named."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from helpers import limits
from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError, suggest
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.inputs.cells.dates import is_date
from helpers.inputs.cells.labels import sex_of
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.dataset import facts_of, other_columns, with_facts
from helpers.inputs.grid import YEAR_TEXT, cell_text, distinct
from helpers.inputs.roles import EXPOSURE, MANY, POLICY
from helpers.inputs.source import Data, as_source
from helpers.motor_tariff.data.claims import CLAIMS, with_claims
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
    is_by_policy,
    with_exposure,
)
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.paper.printed import simulate_portfolio
from helpers.numerics import Array
from helpers.parameters.declared import checked

_ROWS = Form(
    "one row per policy or tariff cell",
    (replace(EXPOSURE, optional=True), COUNT, COST, POLICY, PREMIUM, OFFSET, YEAR, START, END),
)
FORMS = (_ROWS,)
_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|key|uuid)($|[\W_]))|[a-z](ID|Id)$|^ID[a-zA-Z]|(?i:(no|nr|number|nummer)\.?$)"
)
_OF_CLAIMS = re.compile(r"(?i)claim|schad|schäd|loss|paid|cost")
_LEAKS = "gives the claims away"
_SAMPLE = 300  # distinct values that show what a column holds
_THIN = 20  # rows, below which a level is pooled with the other thin ones
_LARGE = 300  # levels; only one factor may have more
_CERTAIN = 0.95  # the share of a level's rows with claims, from which it gives them away
_EXPLAINED = 0.25  # or the share of the variance; real factors explain a hundredth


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
) -> Dataset:
    """Read a portfolio. Rows with nothing in them are left out.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the simulated portfolio.
    factors, bands, seed, claims_data, categories, exposure_unit, join_on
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
            simulate_portfolio(seed=seed), name="simulated portfolio", credit=credit, simulated=True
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
        reasons = choose_factors(files.whole.frame, files.read([]).frame)
        chosen = [name for name, reason in reasons.items() if not reason]
        dataset = _with_choice(files.read(factor_roles(chosen, bands, categories)), reasons)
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
            roles = (replace(r, optional=True) for r in form.without("claim_cost").roles)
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
        dataset = dataset.screened(check_rows)
        return dataset.without(dataset.frame["exposure"] == 0, "no exposure and no claims")


def _with_choice(dataset: Dataset, reasons: Mapping[str, str]) -> Dataset:
    """Record which columns became factors, and why the others did not."""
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
    leaks = [repr(name) for name, reason in reasons.items() if reason is _LEAKS]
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


def choose_factors(whole: pd.DataFrame, rows: pd.DataFrame) -> dict[str, str]:
    """For each column without a role, why it is no factor; empty if it is one.

    `whole` has these columns, and `rows` the claims of the rows that are used.
    """
    positions = whole.index.get_indexer(rows.index)
    reasons = {}
    large = {}
    for name, column in other_columns(whole).items():
        codes, cells = distinct(column)
        codes, present = pd.factorize(codes[positions])
        step = len(present) // _SAMPLE + 1
        texts = [cell_text(cells[i]) for i in present[::step]]
        texts = [text for text in texts if text.casefold() not in MISSING]
        is_numeric = all(is_number(text) and not re.match(r"0\d", text) for text in texts)
        reasons[name] = _reason(name, codes, texts, is_numeric, rows)
        if not reasons[name] and not is_numeric and len(present) > _LARGE:
            large[name] = len(present)
    for rank, name in enumerate(sorted(large, key=large.__getitem__)):
        if rank or large[name] > min(len(rows) / _THIN, limits.LIMITS["levels with credibility"]):
            reasons[name] = f"has {fmt.count(large[name], 'level')}, too many to rate by unasked"
    return reasons


def _reason(name: str, codes: Array, texts: list[str], is_numeric: bool, rows: pd.DataFrame) -> str:
    size = codes.max() + 1
    is_whole = not is_numeric or all(text.isdigit() for text in texts)
    if size == 1:
        return "is constant"
    if texts and np.mean([is_date(text) for text in texts]) > 0.9:
        return "holds dates"
    if _gives_claims_away(name, codes, rows):
        return _LEAKS
    if _IDENTIFIER.search(name) and (size > MANY or "id" in name.casefold()):
        return "is an identifier"
    if (
        is_whole
        and size > max(MANY, len(codes) / 2)
        and (not is_numeric or size > 0.95 * len(codes) or _has_rows_in_turn(codes))
    ):
        return "is an identifier"
    if texts and all(map(YEAR_TEXT.fullmatch, texts)) and size <= 10 and "year" in name.casefold():
        return "holds calendar years"
    return ""


def _has_rows_in_turn(codes: Array) -> bool:
    """Whether equal values mostly stand together, as the rows of one policy or vehicle do."""
    repeats = len(codes) - codes.max() - 1
    return bool(np.count_nonzero(np.diff(codes) == 0) > repeats / 2 or repeats < len(codes) / 3)


def _gives_claims_away(name: str, codes: Array, rows: pd.DataFrame) -> bool:
    """Whether a column tells which policies had a claim. Among cells, only its name can."""
    if not is_by_policy(rows):
        return bool(_OF_CLAIMS.search(name)) and codes.max() >= len(codes) / 2
    has_claim = (rows["claim_count"].to_numpy() > 0).astype(float)
    pooled = np.where(np.bincount(codes)[codes] < _THIN, 0, codes + 1)
    sizes = np.bincount(pooled)
    shares = np.bincount(pooled, has_claim) / np.maximum(sizes, 1)
    is_certain = (shares >= _CERTAIN) & (sizes >= _THIN / 2)
    return bool(is_certain.any() or shares[pooled].var() > _EXPLAINED * has_claim.var())


def is_about_sex(name: str, levels: list[str]) -> bool:
    """By a factor's name, or by its levels."""
    by_name = re.search(r"(?i)sex|gender|geschlecht|geslacht", name)
    return bool(by_name) or {"male", "female"} <= set(map(sex_of, levels))
