"""Rating factors from the file, when none are named."""

import re

import numpy as np
import pandas as pd

from helpers import limits
from helpers.display import formatting as fmt
from helpers.inputs.cells.dates import is_date
from helpers.inputs.cells.labels import sex_of
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.grid import YEAR, cell_text, distinct
from helpers.inputs.roles import MANY
from helpers.inputs.rows import other_columns
from helpers.motor_tariff.data.row_checks import is_by_policy
from helpers.numerics import Array

_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|key|uuid)($|[\W_]))|[a-z](ID|Id)$|^ID[a-zA-Z]|(?i:(no|nr|number|nummer)\.?$)"
)
_OF_CLAIMS = re.compile(r"(?i)claim|schad|schäd|loss|paid|cost")
_SAMPLE = 300  # distinct values that show what a column holds
_THIN = 20  # rows, below which a level is pooled with the other thin ones
_LARGE = 300  # levels; only one factor may have more
_CERTAIN = 0.95  # the share of a level's rows with claims, from which it gives them away
_EXPLAINED = 0.25  # or the share of the variance; real factors explain a hundredth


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
        return "gives the claims away"
    if _IDENTIFIER.search(name) and (size > MANY or "id" in name.casefold()):
        return "is an identifier"
    if (
        is_whole
        and size > max(MANY, len(codes) / 2)
        and (not is_numeric or size > 0.95 * len(codes) or _has_rows_in_turn(codes))
    ):
        return "is an identifier"
    if texts and all(map(YEAR.fullmatch, texts)) and size <= 10 and "year" in name.casefold():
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
