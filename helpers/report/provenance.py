"""Where a report's numbers came from, in words and tables."""

import json
import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import helpers
from helpers.display import formatting as fmt
from helpers.display.results import Html, Table, block, table
from helpers.inputs import Dataset, Source
from helpers.inputs.dataset import STRIDE, facts_of
from helpers.inputs.roles import name_key
from helpers.numerics import Array

_MOST_RANGES = 100
_MOST_NAMED = 40
_UNIT_PARAMETERS = {
    "exposure": "exposure_unit",
    "time": "time_unit",
    "standard_rate": "standard_unit",
}
_IN_YEARS = {"exposure", "base_exposure", "other_exposure", "time"}
_PACKAGES = ("numpy", "pandas", "scipy", "matplotlib", "pyarrow", "papermill")


def summaries(dataset: Dataset) -> list[dict[str, Any]]:
    """The entries of `inputs` in the JSON file, one for each file or sheet."""
    entries = []
    for i, part in enumerate(dataset.parts):
        used = int(np.sum(dataset.frame.index // STRIDE == i))
        entries.append(
            {
                "name": part.name,
                "sha256": part.sha256,
                "rows_read": used + sum(int(np.sum(r // STRIDE == i)) for _, r in dataset.left_out),
                "rows_used": used,
                "simulated": dataset.source.simulated,
                "credit": dataset.source.credit,
                "notes": list(dataset.notes),
            }
        )
    return entries


def describe(dataset: Dataset) -> list[str]:
    """The source of a data set, and how it was read."""
    rows = f"{fmt.count(dataset.rows_read, 'row')} read, {fmt.number(len(dataset.frame), 0)} used."
    return [
        f"Data: {dataset.name}. {dataset.source.credit}".strip(),
        " ".join(
            [rows, *dataset.notes, "SHA-256:", *dict.fromkeys(p.sha256 for p in dataset.parts)]
        ),
    ]


def columns_used(parameters: Mapping[str, Any], datasets: Sequence[Dataset]) -> Table:
    """Each file's columns with their roles and units, as they were understood."""
    rows = []
    for dataset in datasets:
        facts = facts_of(dataset.frame)
        for i, part in enumerate(dataset.parts):
            for role, column in facts.columns.items():
                given = parameters.get(_UNIT_PARAMETERS.get(role, ""))
                usual = "years" if role in _IN_YEARS else ""
                rows.append(
                    {
                        "file": part.name,
                        "role": facts.uses.get(role, role),
                        "column": part.columns.get(role, column) if i else column,
                        "unit": facts.units.get(role) or given or usual,
                    }
                )
    headings = {"file": "File", "role": "Role", "column": "Column", "unit": "Unit"}
    return table("columns_used", "Which column played which role", rows, **headings)


def reading(parameters: Mapping[str, Any], datasets: Sequence[Dataset]) -> str:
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
    for reason, rows in (entry for dataset in datasets for entry in dataset.left_out):
        counts[reason] += len(rows)
    lists = {
        "Columns": "; ".join(roles),
        "Not used": "; ".join(unused) if reasons else fmt.listing(unused, _MOST_NAMED),
        "Rows left out": fmt.listing(
            f"{fmt.number(n, 0)} ({why})" for why, n in counts.most_common()
        ),
    }
    return " ".join(f"{title}: {text}." for title, text in lists.items() if text)


def rows_left_out(datasets: Sequence[Dataset]) -> Table:
    """Every row that was read and not used, by reason."""
    rows = [
        {"file": part.name, "reason": reason, "count": len(own), "rows": _ranges(own % STRIDE)}
        for dataset in datasets
        for i, part in enumerate(dataset.parts)
        for reason, numbers in dataset.left_out
        if len(own := numbers[numbers // STRIDE == i])
    ]
    return table(
        "rows_left_out",
        "Rows left out",
        rows,
        file="File",
        reason="Reason",
        count="Count",
        rows="Row numbers",
    )


def _ranges(numbers: Array) -> str:
    numbers = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    firsts = numbers[np.r_[0, breaks + 1]][:_MOST_RANGES]
    lasts = numbers[np.r_[breaks, -1]][:_MOST_RANGES]
    ranges = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(ranges) + (", …" if len(breaks) >= _MOST_RANGES else "")


def settings(parameters: Mapping[str, Any]) -> Table:
    """The parameters that have a value."""
    rows = [
        {
            "parameter": name,
            "value": value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
        }
        for name, value in parameters.items()
        if value not in (None, {}, [], "")
    ]
    note = "Parameters that are not listed were left empty."
    return table("parameters", "Parameters", rows, note, parameter="Parameter", value="Value")


def credits(data: Sequence[tuple[str, str]]) -> str:
    """The names of the data and whose they are, from each one's name and credit."""
    names = fmt.listing(name for name, _ in data)
    return " ".join([f"Data: {names}.", *dict.fromkeys(credit for _, credit in data)]).strip()


def selection(select: Mapping[str, Any]) -> list[str]:
    """A sentence if only some rows were used."""
    chosen = [
        f"{fmt.label(name)} is "
        + " or ".join(map(fmt.label, values if isinstance(values, list) else [values]))
        for name, values in select.items()
    ]
    return [f"This covers only the rows where {fmt.listing(chosen, 20)}."] if chosen else []


def shareable(parameters: Mapping[str, Any], datasets: Sequence[Dataset]) -> dict[str, Any]:
    """Parameters as they can be shown to others: files by name, not by path."""
    paths = {path for dataset in datasets for path in dataset.source.paths()}

    def shown(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return "DataFrame"
        if isinstance(value, list):
            return list(map(shown, value))
        is_file = isinstance(value, str) and value and paths >= set(Source(value).paths())
        return Path(value).name if is_file else value

    return {name: shown(value) for name, value in parameters.items()}


def tables(parameters: Mapping[str, Any], datasets: Sequence[Dataset]) -> dict[str, Table]:
    """By name, the columns used, the rows left out and the parameters."""
    parts = [
        columns_used(parameters, datasets),
        rows_left_out(datasets),
        settings(shareable(parameters, datasets)),
    ]
    return {part.caption.name: part for part in parts}


def about(parameters: Mapping[str, Any], datasets: Sequence[Dataset]) -> Html:
    """The data source, how it was read, the parameters and the versions."""
    text = "".join(f"<p>{escape(line)}</p>" for dataset in datasets for line in describe(dataset))
    shown = "".join(part._repr_html_() for part in tables(parameters, datasets).values())
    made = ", ".join(f"{name} {number}" for name, number in versions().items())
    return Html(block("about", f"{text}{shown}<p>Made with {escape(made)}.</p>"))


def versions() -> dict[str, str]:
    """Of this package, Python and the libraries that compute."""
    own = {"actuarial-workbooks": helpers.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}
