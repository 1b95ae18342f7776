"""What each field ever sees. A figure outside these bounds has most likely been misread.

docs/input-files.md lists them.
"""

from dataclasses import dataclass
from math import inf

import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Doubt
from helpers.inputs.dataset import facts_of


@dataclass(frozen=True)
class Bound:
    """`finding` has a place for the figure, as a {number} or in {percent}."""

    low: float
    high: float
    finding: str
    cause: str


CLAIM_RATIO = Bound(
    0.1,
    10,
    "one level costs {number} times the other",
    "The levels may be in different units, or one a total and the other per head.",
)
PRESENT_RATIO = Bound(
    0.1,
    10,
    "today's ratio is {number}",
    "The parameter null_ratio may be in per cent; give 120 % as 1.2.",
)
PRESENT_LOADING = Bound(
    0,
    5,
    "today's loading is {number} times the most that the deaths allow",
    "The parameter excess may be in per cent; give 50 % as 0.5.",
)
CURRENT_TABLE = Bound(
    0.1,
    10,
    "the cases are {number} times those that the table in force expects",
    "The rates in current_table may be in per mille or per cent; give 4 per mille as 0.004.",
)
OLDEST_LIFE = Bound(
    0,
    115,
    "a life is observed at age {number}",
    "A date of birth may be wrong, or an exit missing.",
)
IDLE_SURVIVORS = Bound(
    0,
    0.25,
    "{percent} of the survivors are observed for no time at all",
    "The exit may be filled in only for those who had an event.",
)
MORTALITY_RATIO = Bound(
    0.1,
    50,
    "mortality is {percent} of the standard",
    "The exposure or the standard may be in another unit, or the deaths may be amounts.",
)
EVENT_RATE = Bound(
    1e-5,
    1,
    "there are {number} events per year lived",
    "The exposure may not be in years, the events may be amounts, or the two swapped.",
)
INSURED_IN_A_CELL = Bound(
    1,
    inf,
    "the usual age and year has an exposure of {number}",
    "The exposure may be a rate, or in another unit.",
)
CLAIM_FREQUENCY = Bound(
    0.001,
    5,
    "there are {number} claims per insured year",
    "The exposure may not be in years, or the claims may be amounts.",
)
LOSS_RATIO = Bound(
    0.1,
    5,
    "claims cost {percent} of today's premium",
    "Costs and premiums may be in different units, or for different periods.",
)
UNMATCHED_CLAIMS = Bound(
    0,
    0.5,
    "{percent} of the claims match no policy",
    "The two files may write their keys differently, or cover other periods.",
)
BANDS_IN_USE = Bound(
    2,
    inf,
    "all rows fall in one band",
    "The parameter bands may be in another unit than the column.",
)
YEARLY_STEP = Bound(
    0.2,
    5,
    "one year costs {number} times the year before",
    "The unit or the currency may change, or rows may be missing or repeated.",
)
PRICED_LEVEL = Bound(
    0.2,
    5,
    "the projection is {number} times the priced level",
    "The priced level may be per month, a total, or in another unit.",
)


def doubts(bound: Bound, value: float, rows: pd.DataFrame, *roles: str) -> list[str]:
    """A warning that names the file and the columns of these roles, if `value` is out of bounds."""
    if not (value < bound.low or value > bound.high):
        return []
    facts = facts_of(rows)
    names = [repr(facts.columns.get(r, r)) for r in roles if r in facts.columns or r in rows]
    where = f"{facts.file}, column {fmt.listing(dict.fromkeys(names))}" if names else facts.file
    number = fmt.number(value, fmt.decimals_for(value, 2))
    finding = bound.finding.format(number=number, percent=fmt.percent(value, 0))
    return [Doubt(f"{where}: {finding}, which is not plausible. {bound.cause}")]
