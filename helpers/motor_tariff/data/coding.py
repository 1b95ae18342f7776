"""All the factors of a portfolio as terms, and today's premium by row."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import Aside, InputError
from helpers.inputs import origin, plausible
from helpers.inputs.dataset import column_of
from helpers.inputs.roles import MANY
from helpers.motor_tariff.data.factors import is_identifier
from helpers.motor_tariff.data.levels import factor_terms
from helpers.motor_tariff.data.rule_checks import position_of
from helpers.motor_tariff.method.terms import NO_VALUE, Term, are_codes
from helpers.numerics import Array
from helpers.numerics.design import Design

_LARGE = 300  # levels, beyond which a factor needs credibility


def found_codes(
    rows: pd.DataFrame, factors: Iterable[str], paid: Array, warnings: list[str]
) -> list[str]:
    """Those of some factors whose numbers are codes, such as postcodes."""
    exposure = rows["exposure"].to_numpy(float)
    found = [
        name
        for name in factors
        if rows[name].dtype.kind in "iuf"
        and are_codes(rows[name].to_numpy(float, na_value=np.nan), paid, exposure)
    ]
    warnings += [
        f"The numbers in {name} are taken as codes, each with credibility, because neighbouring"
        " ones are not alike. To treat them as numbers, give bands."
        for name in found
    ]
    return found


def coded_factors(
    rows: pd.DataFrame,
    factors: Sequence[str],
    edges: Mapping[str, list[float]],
    categories: Collection[str],
    base_levels: Mapping[str, Any],
    paid: Array,
    method: str,
    warnings: list[str],
) -> tuple[list[Term], list[Term], Design]:
    """The terms of the plain GLM and of the smooth model, and the design of the first."""
    exposure = rows["exposure"].to_numpy(float)
    hit = np.flatnonzero(paid > 0)
    plain, fine = map(
        list,
        zip(*(factor_terms(rows, n, edges.get(n), n in categories) for n in factors), strict=True),
    )
    for i, term in enumerate(fine):
        _check(rows, term, method, warnings)
        if len(term.levels) > _LARGE and not term.ordered and method != "glm":
            plain[i] = term.largest(np.bincount(term.codes, exposure), MANY - 1, ("(all others)",))
    design = Design([term.codes for term in plain], [len(term.levels) for term in plain])
    volume = design.sums(exposure) * (design.subset(hit).sums(paid[hit]) > 0)
    for i, (term, own) in enumerate(zip(plain, fine, strict=True)):
        base = own_base = int(np.argmax(volume[design.slots(i)]))
        if term.codes is not own.codes:
            own_base = int(np.argmax(np.bincount(own.codes, exposure)))
        if term.name in base_levels:
            own_base = position_of(own, base_levels[term.name], "base_levels")
            base = int(term.codes[np.argmax(own.codes == own_base)])
        plain[i] = replace(term, base=base)
        fine[i] = replace(own, base=own_base)
    return plain, fine, design


def _check(rows: pd.DataFrame, term: Term, method: str, warnings: list[str]) -> None:
    name = term.name
    size = len(term.levels)
    column = rows[term.name]
    where = f"{origin(rows)}, column '{name}'"
    remedy = "If it is an ID, remove it from factors."
    limits.enforce("levels" if method == "glm" else "levels with credibility", size, where, remedy)
    is_id = size > max(MANY, len(rows) / 2) and not term.edges
    if term.is_open and column.head(1000).is_unique and column.is_unique:
        is_id = is_identifier(np.arange(len(column)), column)
    if is_id and rows["exposure"].median() <= 1:
        raise InputError(f"{where} has {column.nunique()} values in {len(rows)} rows. {remedy}")
    if len(term.edges) > 1:
        in_use = int(np.count_nonzero(np.bincount(term.codes)[: term.ordered]))
        warnings += plausible.doubts(plausible.BANDS_IN_USE, in_use, rows, name)
    if size == 1:
        warnings.append(Aside(f"Factor {name} has one level only, so it has no effect."))
    if term.levels[-1] == (NO_VALUE,):
        empty = fmt.count(int(np.sum(term.codes == size - 1)), "row")
        warnings.append(Aside(f"Factor {name} is empty in {empty}. That is the level {NO_VALUE}."))


def interaction(terms: list[Term], first: Term, second: Term) -> Term:
    """The plain GLM's effects of the pairs of levels in which neither is a base level."""
    factors = first.factors + second.factors
    if set(factors) in [set(term.factors) for term in terms]:
        raise InputError(
            f"Parameter interactions: give {' and '.join(factors)} once, as two different factors."
        )
    size = len(second.levels)
    own = (first.codes != first.base) & (second.codes != second.base)
    pairs, codes = np.unique(
        np.r_[-1, np.where(own, first.codes.astype(int) * size + second.codes, -1)],
        return_inverse=True,
    )
    levels = [(), *(first.levels[pair // size] + second.levels[pair % size] for pair in pairs[1:])]
    return Term(factors, levels, codes[1:].astype(np.int32), 0)


def yearly_premium(rows: pd.DataFrame, basis: str | None, warnings: list[str]) -> Array | None:
    """Today's premium for one year. An "earned" premium rises in step with the exposure."""
    if "premium" not in rows:
        return None
    premium, exposure = (rows[role].to_numpy(float) for role in ("premium", "exposure"))
    known = premium > 0
    if not known.all():
        warnings.append(
            f"The rate review leaves out {fmt.count(np.sum(~known), 'row')} with no premium above"
            " zero."
        )
    if not known.any():
        return None
    if basis is None and np.any(exposure != 1):
        x = np.log(exposure[known])
        y = np.log(premium[known])
        basis = "annual" if np.ptp(x) > 0.1 and np.cov(x, y)[0, 1] < 0.5 * x.var() else "earned"
        meaning = "for a whole year" if basis == "annual" else "earned on the row's exposure"
        warnings.append(
            f"Column '{column_of(rows, 'premium')}' is taken as the premium {meaning}. If it is"
            " not, set the parameter premium_basis."
        )
    return np.where(known, premium if basis == "annual" else premium / exposure, 0)
