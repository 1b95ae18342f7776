"""Lives that several extracts of one portfolio repeat."""

from itertools import combinations

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Doubt, InputError
from helpers.inputs.cells.dates import today
from helpers.inputs.cells.labels import identities
from helpers.inputs.dataset import STRIDE, Dataset, refuse_rows
from helpers.inputs.rows import facts_of
from helpers.inputs.spans import days_of
from helpers.numerics import Array

_ENDS = ("exit_date", "death_date", "time", "exit_age")
_CHANCE_ERRORS = 4  # standard errors by which matches must exceed those of chance


def counted_once(dataset: Dataset) -> Dataset:
    """Of a policy in several tables, keep the row of the latest. Without policies, refuse it."""
    rows = dataset.frame
    table = rows.index.to_numpy() // STRIDE
    start = [
        role for role in ("birth_date", "entry_age", "entry_date", "entry_year") if role in rows
    ]
    if "policy" not in rows:
        _refuse_repeats(rows, table, start)
        return dataset
    keys = pd.DataFrame(rows[start]).assign(policy=identities(rows["policy"])[0])
    is_known = keys["policy"] >= 0
    if table.any():
        recency = pd.Series(_recency(rows, table), rows.index)
        by_policy = recency.groupby([keys[name] for name in keys], dropna=False)
        outdated = is_known & (recency < by_policy.transform("max"))
        if outdated.any():
            text = (
                f"{dataset.name}: {fmt.count(outdated.sum(), 'policy is', 'policies are')}"
                f" repeated in a later extract. Each counts once, as the latest has it."
            )
            dataset = dataset.without(outdated, "repeated in a later extract").warned(text)
            keys = keys[~outdated]
            is_known = is_known[~outdated]
        _refuse_overlaps(dataset.frame[is_known], keys[is_known])
    if (again := is_known & keys.duplicated()).any():
        text = (
            f"{dataset.name}: {fmt.count(again.sum(), 'row repeats', 'rows repeat')} a policy and"
            f" its entry, from row {again.idxmax() % STRIDE}, and each counts. If extracts were"
            f" pasted together, give them as files of their own; if the rows are separate covers,"
            f" give each a policy number of its own."
        )
        # Covers of one policy mostly end together; a later extract knows more than an earlier one.
        ends = [role for role in _ENDS if role in rows]
        is_same = keys.join(pd.DataFrame(dataset.frame[ends])).duplicated()
        dataset = dataset.warned(Doubt(text) if (again & ~is_same).any() else text)
    return dataset


def _recency(rows: pd.DataFrame, table: Array) -> Array:
    """Each row's table, ranked by the latest day or longest time that it knows of."""
    if "entry_date" in rows:
        days = [days_of(rows, role) for role in ("entry_date", "exit_date", "death_date")]
        latest = np.fmax.reduce([np.where(own <= today(), own, np.nan) for own in days])
    else:
        latest = rows["time" if "time" in rows else "exit_age"].to_numpy()
    return pd.Series(latest).groupby(table).max().rank(method="first")[table].to_numpy()


def _refuse_overlaps(rows: pd.DataFrame, keys: pd.DataFrame) -> None:
    """Extracts may cut a policy into periods, but these must follow one another."""
    if "entry_date" not in rows:
        return
    periods = pd.DataFrame(
        {
            "entry": days_of(rows, "entry_date"),
            "end": np.fmin(days_of(rows, "exit_date"), days_of(rows, "death_date")),
            "table": rows.index // STRIDE,
        },
        rows.index,
    ).sort_values("entry")
    same = [keys[name] for name in ("policy", "birth_date") if name in keys]
    before = periods.groupby(same).shift()
    overlaps = (before["table"] - periods["table"]).abs().gt(0) & ~(
        before["end"] <= periods["entry"]
    )
    refuse_rows(
        rows,
        overlaps.reindex(rows.index),
        "policy",
        "this policy is in another extract too, for a period that overlaps",
        "Give each period its exit date, or use the latest extract alone.",
    )


def _refuse_repeats(rows: pd.DataFrame, table: Array, start: list[str]) -> None:
    """Two lives may share birth and entry by chance; shuffling the births shows how often."""
    if len(start) < 2:
        start = [*start, *(role for role in ("time", "exit_age") if role in rows)]

    def prints(part: pd.DataFrame) -> pd.Series:
        return pd.util.hash_pandas_object(part, index=False)

    columns = [*start, *(["sex"] if "sex" in rows else [])]
    for i, j in combinations(np.unique(table), 2):
        one = pd.DataFrame(rows.loc[table == i, columns])
        other = prints(pd.DataFrame(rows.loc[table == j, columns]))
        shuffled = one.copy()
        shuffled[start[0]] = one[start[0]].sample(frac=1, random_state=0).to_numpy()
        matches = prints(one).isin(other).sum()
        chance = prints(shuffled).isin(other).sum()
        if matches > 1.5 * chance + _CHANCE_ERRORS * np.sqrt(chance) + 1:
            parts = facts_of(rows).parts
            raise InputError(
                f"{parts[i]} and {parts[j]} overlap: {fmt.count(matches, 'life is', 'lives are')}"
                f" in both, and would count twice. Name the role policy in the parameter columns,"
                f" so that each counts once, or use the latest extract alone."
            )
