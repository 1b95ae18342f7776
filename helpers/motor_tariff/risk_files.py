"""A file of risks, priced by a tariff."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers import formatting as fmt
from helpers.inputs import Form, Role, Source, read_table
from helpers.inputs.cells.numbers import POWERS
from helpers.inputs.dataset import column_of, facts_of
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import name_key
from helpers.motor_tariff.policies import OFFSET, PREMIUM, factor_roles

_RISKS = [Form("risks", ())]


def _roles(tariff: Any) -> list[Role]:
    """The columns that a tariff and its advice need."""
    charge = tariff.charge
    needs_today = charge and charge.needs_today
    tariffs = [tariff, *filter(None, [charge.in_force] if needs_today else [])]
    numbers = {name for own in tariffs for name in own.numbers}
    levels = dict.fromkeys(name for own in tariffs for name in own.levels)
    roles = factor_roles(list(levels), numbers, levels)
    if needs_today and "premium" not in levels:
        roles.append(
            replace(PREMIUM, aliases=f"{PREMIUM.aliases} {name_key(charge.premium_column)}")
        )
    if needs_today and charge.exposure_column:
        roles.append(
            Role(
                "exposure",
                "exposure",
                aliases=name_key(charge.exposure_column),
                optional=True,
                blank_ok=True,
            )
        )
    offsets = dict.fromkeys(own.offset for own in tariffs if own.offset)
    return roles + [
        replace(OFFSET, name=name, aliases="offset", optional=False) for name in offsets
    ]


def priced_file(tariff: Any, source: Source, keep: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their prices, and what to say about them."""
    marks = source.bad_rows == "mark"
    found: list[Any] = []
    dataset = read_table(source, _RISKS, factors=_roles(tariff)).screened(
        lambda rows: found.append(tariff.to_charge(_as_fitted(tariff, rows)))
    )
    rows, [prices] = dataset.frame, found
    remarks = [*dataset.warnings, *prices.remarks]
    names = list(dict.fromkeys([*keep, *(tariff.levels if marks else ())]))
    factors = rows[[name for name in tariff.levels if name not in names]]
    given = pd.concat([_copies(source, names) if names else rows[[]], factors], axis=1)
    given = given.rename(columns={name: f"{name} as given" for name in (*prices, "row", "remark")})
    priced = pd.concat([given, prices], axis=1)
    if marks:
        priced["remark"] = ""
    for reason, numbers in dataset.left_out:
        is_listed = priced.index.isin(numbers)
        if marks:
            priced.loc[is_listed, "remark"] = f"Not priced, {reason}"
        if not is_listed.any():
            remarks.append(f"Left out, {reason}: {fmt.count(len(numbers), 'row')}.")
    return priced.rename_axis("row"), remarks


def _copies(source: Source, names: Sequence[str]) -> pd.DataFrame:
    roles = [Role(name, "a column to keep", "text") for name in names]
    cells = pd.DataFrame(read_table(source, _RISKS, factors=roles).frame).astype(object)
    return cells.map(lambda cell: cell if isinstance(cell, str) else cell_text(cell))


def _as_fitted(tariff: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """Tariffs of formats 1 and 2 took a sign anywhere in a header, or in the cells, as a unit."""
    rows = rows.copy(deep=False)
    for name in tariff.bands if tariff.in_fractions else ():
        if in_cells := facts_of(rows).units.get(name):
            rows[name] = (rows[name] * 10.0 ** POWERS[in_cells]).round(14)
        elif in_header := next((sign for sign in POWERS if sign in column_of(rows, name)), ""):
            rows[name] = rows[name] * 10.0 ** POWERS[in_header]
    return rows
