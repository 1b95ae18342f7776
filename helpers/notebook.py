"""A notebook's parameters, and the care that nothing stale or mistyped passes for its result."""

import ast
import difflib
import hashlib
import os
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

import pandas as pd
from IPython.core.inputtransformer2 import TransformerManager
from IPython.display import display

from helpers import formatting as fmt
from helpers.errors import InputError
from helpers.inputs import Source
from helpers.parameters import parameters_of
from helpers.progress import IN_REPORT
from helpers.tables import Html, render, warning_box

COMPUTED = object()  # stands for a value that only running its cell would tell
on_new_result: list[Callable[[], object]] = []  # is called whenever `result` is replaced


def assignments(source: str) -> dict[str, Any]:
    """The variables that a cell sets, with their values."""
    found = {}
    for node in ast.parse(TransformerManager().transform_cell(source)).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            try:
                found[name] = ast.literal_eval(node.value)
            except ValueError:
                found[name] = COMPUTED
    return found


class NoResult:
    """Stands in for `result` until a run succeeds."""

    def __getattr__(self, name: str) -> NoReturn:
        raise (AttributeError if name.startswith("_") else InputError)(repr(self))

    def __repr__(self) -> str:
        return "There is no result, because the last run failed. Correct that, and run it again."


def parameters_in(namespace: dict[str, Any], workbook: str) -> dict[str, Any]:
    """A notebook's parameters as they now stand, checked.

    Parameters
    ----------
    namespace
        The notebook's variables, from `globals()`.
    workbook
        Its name.

    Returns
    -------
    dict
        For `analyse`.

    Examples
    --------
    >>> parameters_in({"excess": 0.5}, "excess_mortality")["excess"]
    0.5
    """
    model = parameters_of(workbook)
    history = namespace.get("In", [""])
    is_renewed = IN_REPORT not in os.environ and re.search(r"(?m)^result *=", history[-1])
    if is_renewed:
        namespace["result"] = NoResult()
        for callback in on_new_result:
            callback()
    strangers, notices = _typos(history, model.declared())
    given = {name: namespace.get(name, own.default) for name, own in model.declared().items()}
    values = model.checked({name: namespace.get(name) for name in strangers} | given)
    if IN_REPORT in os.environ:
        fmt.use_style(values)  # a report has one format throughout
    if is_renewed:
        stamps = [_stamp(values[name], own.is_file) for name, own in model.declared().items()]
        run = hashlib.sha256(repr(stamps).encode()).hexdigest()[:12]
        fmt.coming_run[:] = [run]
        display(Html(render("run.html", run=run) + warning_box(notices)))
    return values


def _typos(history: Sequence[str], known: Collection[str]) -> tuple[list[str], list[str]]:
    """Since the parameter cell last ran: names that must be mistyped, and notices on others."""
    cells = [set(re.findall(r"(?m)^(\w+) *=(?!=)", source)) for source in history]
    runs = [i for i, names in enumerate(cells) if 2 * len(names.intersection(known)) > len(known)]
    start = max(runs, default=0)
    lacking = set(known) - cells[start] if runs else set()
    code = " ".join(history[start:])
    briefs = [i for i, names in enumerate(cells[:-1]) if "result" in names]
    strangers = []
    notices = []
    for place, (source, names) in list(enumerate(zip(history, cells, strict=True)))[start:]:
        is_news = place == start or place > max(briefs, default=0)  # else a brief has said it
        for name in sorted(names.difference(known)):
            is_injected = source.startswith("# Parameters\n")  # papermill lets any name through
            if (is_injected and name not in cells[start]) or (
                name in cells[start] and difflib.get_close_matches(name, lacking, cutoff=0.75)
            ):
                strangers.append(name)
            elif is_news and len(re.findall(rf"\b{name}\b", code)) == 1:
                notices += [
                    f"The variable {name} is no parameter, and is not used. Did you mean {near}?"
                    for near in difflib.get_close_matches(name, known, 1, cutoff=0.85)
                ]
    return strangers, notices


def _stamp(value: Any, is_file: bool) -> str:
    """What changes when a parameter, or the file or table that it names, does."""
    if isinstance(value, pd.DataFrame):
        return f"{value.shape} {value.sum(numeric_only=True).tolist()} {value.head(100).to_csv()}"
    paths = Source(value).paths() if is_file and isinstance(value, str | list) else []
    return repr([value, *((path, path.stat().st_mtime_ns) for path in paths if path.exists())])
