"""Where a result's numbers came from: its files, their columns and rows, and its parameters."""

import json
import platform
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import helpers
from helpers import formatting as fmt
from helpers.inputs import Dataset
from helpers.inputs.dataset import STRIDE, facts_of
from helpers.inputs.roles import name_key
from helpers.numerics import Array
from helpers.parameters import SharedParameters
from helpers.tables import Html, Table, block, render, table

_MOST_RANGES = 100  # of row numbers, for one reason
_MOST_NAMED = 40  # columns
_UNIT_PARAMETERS = {
    "exposure": "exposure_unit",
    "time": "time_unit",
    "standard_rate": "standard_unit",
}
_IN_YEARS = {"exposure", "base_exposure", "other_exposure", "time"}
_PACKAGES = ("numpy", "pandas", "scipy", "matplotlib", "pyarrow", "papermill")


def control_totals(
    dataset: Dataset,
    *,
    period: str = "",
    ages: Any = (),
    exposure: float = np.nan,
    events: tuple[str, float] = ("Events", np.nan),
    money: tuple[str, float] = ("Money", np.nan),
) -> Table:
    """One row to hold against the source system. Events and money come with their headings."""
    row = {
        "rows_read": dataset.rows_read,
        "rows_used": len(dataset.frame),
        "period": period,
        "ages": span(ages),
        "exposure": exposure,
        "events": events[1],
        "money": money[1],
    }
    return table(
        "control_totals",
        "The data as they were understood",
        [row],
        rows_read=("Rows read", "0"),
        rows_used=("Rows used", "0"),
        period="Period",
        ages="Ages",
        exposure=("Years of exposure", "0" if exposure >= 100 else "2"),
        events=(events[0], "0"),
        money=(money[0], "0"),
    )


def span(values: Any) -> str:
    """The lowest and highest of some years or ages, where an endless one is an open band."""
    numbers = pd.to_numeric(pd.Series(pd.unique(np.ravel(values))), errors="coerce").dropna()
    finite = numbers[np.isfinite(numbers)]
    ends = dict.fromkeys(f"{value:g}" for value in finite.agg(["min", "max"]).dropna())
    return "–".join(ends) + ("" if len(finite) == len(numbers) else "+")


def days_in_words(period: Sequence[float]) -> str:
    """From a first day to the day after the last, both counted from 1970."""
    return f"{np.datetime64(round(period[0]), 'D')} to {np.datetime64(round(period[1]) - 1, 'D')}"


def inputs(datasets: Sequence[Dataset]) -> list[dict[str, Any]]:
    """The entries of `inputs` in the JSON file, one for each file or sheet."""
    return [
        {
            "name": part.name,
            "sha256": part.sha256,
            "rows_read": sum(
                int(np.sum(rows // STRIDE == i))
                for rows in (data.frame.index, *(numbers for _, numbers in data.left_out))
            ),
            "rows_used": int(np.sum(data.frame.index // STRIDE == i)),
            "simulated": data.source.simulated,
            "credit": data.source.credit,
            "notes": list(data.notes),
        }
        for data in datasets
        for i, part in enumerate(data.parts)
    ]


def credits(datasets: Sequence[Dataset]) -> str:
    """The names of the data, and whose they are."""
    whose = dict.fromkeys(data.source.credit for data in datasets)
    return " ".join([f"Data: {fmt.listing(data.name for data in datasets)}.", *whose]).strip()


def columns_used(parameters: SharedParameters, datasets: Sequence[Dataset]) -> Table:
    """Each file's columns with their roles and units, as they were understood."""
    rows = [
        {
            "file": part.name,
            "role": facts.uses.get(role, role),
            "column": part.columns.get(role, column) if i else column,
            "unit": facts.units.get(role)
            or parameters.get(_UNIT_PARAMETERS.get(role, ""))
            or ("years" if role in _IN_YEARS else ""),
        }
        for data in datasets
        for facts in [facts_of(data.frame)]
        for i, part in enumerate(data.parts)
        for role, column in facts.columns.items()
    ]
    headings = {"file": "File", "role": "Role", "column": "Column", "unit": "Unit"}
    return table("columns_used", "Which column played which role", rows, **headings)


def reading(parameters: SharedParameters, datasets: Sequence[Dataset]) -> str:
    """For the brief: the columns in use, those that were not, and the rows that were left out."""
    used = columns_used(parameters, datasets).drop_duplicates(["role", "column"])
    roles = []
    for (role, unit), columns in used.groupby(["role", "unit"], sort=False)["column"]:
        names = fmt.listing(map(repr, columns), _MOST_NAMED)
        meaning = "" if name_key(names) == name_key(role) else f" as {fmt.words(role)}"
        roles.append(names + meaning + (f" in {fmt.words(unit)}" if unit else ""))
    facts = facts_of(datasets[0].frame)
    reasons = {entry["column"]: entry["reason"] for entry in facts.choice}
    unused = [
        f"'{name}' {reasons.get(name, '')}".strip()
        for name in facts.unused
        if name not in facts.selected.values()
    ]
    counts = Counter[str]()
    for reason, rows in (entry for data in datasets for entry in data.left_out):
        counts[reason] += len(rows)
    lists = {
        "Columns": "; ".join(roles),
        "Not used": "; ".join(unused) if reasons else fmt.listing(unused, _MOST_NAMED),
        "Rows left out": fmt.listing(
            f"{fmt.number(size, 0)} ({why})" for why, size in counts.most_common()
        ),
    }
    return " ".join(f"{title}: {text}." for title, text in lists.items() if text)


def rows_left_out(datasets: Sequence[Dataset]) -> Table:
    """Every row that was read and not used, by reason."""
    rows = [
        {"file": part.name, "reason": reason, "count": len(own), "rows": _ranges(own % STRIDE)}
        for data in datasets
        for i, part in enumerate(data.parts)
        for reason, numbers in data.left_out
        if len(own := numbers[numbers // STRIDE == i])
    ]
    headings = {"file": "File", "reason": "Reason", "count": "Count", "rows": "Row numbers"}
    return table("rows_left_out", "Rows left out", rows, **headings)


def _ranges(numbers: Array) -> str:
    runs = fmt.runs(numbers)
    words = [
        f"{first}" if first == last else f"{first}–{last}" for first, last in runs[:_MOST_RANGES]
    ]
    return ", ".join(words) + (", …" if len(runs) > _MOST_RANGES else "")


def shareable(parameters: SharedParameters) -> dict[str, Any]:
    """Parameters as they can be shown to others: files by name, not by path."""

    def named(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(named, value))
        if isinstance(value, pd.DataFrame):
            return "DataFrame"
        return Path(value).name if isinstance(value, str) else value

    return {
        name: named(parameters[name]) if own.is_file else parameters[name]
        for name, own in parameters.declared().items()
    }


def settings(parameters: SharedParameters) -> Table:
    """The parameters that have a value."""
    rows = [
        {
            "parameter": name,
            "value": value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
        }
        for name, value in shareable(parameters).items()
        if value not in (None, {}, [], "")
    ]
    note = "Parameters that are not listed were left empty."
    return table("parameters", "Parameters", rows, note, parameter="Parameter", value="Value")


def selection(parameters: SharedParameters) -> list[str]:
    """A sentence if only some rows were used."""
    chosen = [
        f"{fmt.label(name)} is "
        + " or ".join(map(fmt.label, values if isinstance(values, list) else [values]))
        for name, values in parameters.select.items()
    ]
    return [f"This covers only the rows where {fmt.listing(chosen, 20)}."] if chosen else []


def versions() -> dict[str, str]:
    """Of this package, Python and the libraries that compute."""
    own = {"actuarial-workbooks": helpers.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}


def about(result: Any) -> Html:
    """The data source, how it was read, the parameters and the versions."""
    return Html(block("about", render("about.html", r=result, versions=versions())))
