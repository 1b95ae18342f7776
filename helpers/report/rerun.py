"""When the brief's cell is run again in JupyterLab, nothing may pass for the new result."""

import re
from collections.abc import Mapping
from typing import Any, NoReturn

import pandas as pd
from IPython.display import display

from helpers.display.panels import retire_panels
from helpers.display.results import Html, warning_box
from helpers.errors import InputError
from helpers.inputs import Source
from helpers.parameters.declared import declared
from helpers.parameters.notebook import near_misses

_STATE = "_workbook_inputs"  # in a notebook's variables: what its last result was made from


class NoResult:
    """Stands in for `result` until a run succeeds."""

    def __getattr__(self, name: str) -> NoReturn:
        problem = AttributeError if name.startswith("_") else InputError
        raise problem(repr(self))

    def __repr__(self) -> str:
        return "There is no result, because the last run failed. Correct that, and run it again."


def begin_run(workbook: str, namespace: dict[str, Any]) -> None:
    """Withdraw the earlier result, if the cell at work is to replace it."""
    if re.search(r"(?m)^result *=", namespace.get("In", [""])[-1]):
        namespace["result"] = NoResult()
        retire_panels()
        for name, meant in near_misses(workbook, namespace).items():
            _tell(f"The variable {name} is no parameter, and is not used. Did you mean {meant}?")


def note_changes(workbook: str, namespace: dict[str, Any], parameters: Mapping[str, Any]) -> None:
    """Say above the brief that the outputs below it are of other parameters or data."""
    if not isinstance(namespace.get("result"), NoResult):
        return
    files = {name for name, parameter in declared(workbook).items() if parameter.is_file}
    state = {
        name: _stamp(value) if name in files else repr(value) for name, value in parameters.items()
    }
    before = namespace.get(_STATE, state)
    namespace[_STATE] = state
    if changed := [name for name in state if state[name] != before.get(name)]:
        _tell(
            f"With the change of {', '.join(changed)}, the cells below are out of date until you"
            " run them again. Choose Run > Run Selected Cell and All Below."
        )


def _stamp(data: Any) -> str:
    """What changes when a file or a table does."""
    if isinstance(data, pd.DataFrame):
        return f"{data.shape} {data.sum(numeric_only=True).tolist()} {data.head(100).to_csv()}"
    paths = Source(data).paths()
    return str([(path, path.exists() and path.stat().st_mtime_ns) for path in paths])


def _tell(text: str) -> None:
    display(Html(warning_box([text])))
