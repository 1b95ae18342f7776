"""What a run has read, found and warned of, as Excel and JSON."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from helpers.display import formatting as fmt
from helpers.display.results import Table
from helpers.inputs import Dataset
from helpers.interactive import OUTPUT_FOLDER
from helpers.parameters.notebook import settle_parameters
from helpers.report import exports, provenance
from helpers.report.rerun import begin_run, note_changes

FORMAT_VERSION = 1
_from_libraries: dict[str, None] = {}


def command_folder() -> Path | None:
    """Where the `workbooks` command collects the results, if that is what runs the notebook."""
    return Path(os.environ[OUTPUT_FOLDER]) if OUTPUT_FOLDER in os.environ else None


def parameters_in(namespace: dict[str, Any], workbook: str, edition: int = 1) -> dict[str, Any]:
    """A notebook's parameters as they now stand, checked.

    Parameters
    ----------
    namespace
        The notebook's variables, from `globals()`.
    workbook
        Its name.
    edition
        That of the notebook. From 2, the assumptions of the indication are parameters too. In an
        older notebook, a variable such as `trend` is the user's own.

    Returns
    -------
    dict
        For `analyse`.

    Examples
    --------
    >>> parameters_in({"excess": 0.5}, "excess_mortality")["excess"]
    0.5
    """
    if command_folder():
        warnings.showwarning = _keep_warning
        parameters = settle_parameters(workbook, namespace, edition)
        fmt.use_style(parameters)  # a report has one format throughout
        return parameters
    begin_run(workbook, namespace)
    parameters = settle_parameters(workbook, namespace, edition)
    note_changes(workbook, namespace, parameters)
    return parameters


def _keep_warning(message: object, *_: Any, **__: Any) -> None:
    _from_libraries[f"A library warned: {message}"] = None


@dataclass(frozen=True)
class Record:
    """`files` has, by suffix, what saves each further file. `remarks` concern the evidence."""

    workbook: str
    parameters: Mapping[str, Any]
    inputs: Sequence[Dataset]
    tables: Mapping[str, Table]
    warnings: Sequence[str]
    summary: Mapping[str, Any]
    files: Mapping[str, Callable[[Path], object]]
    remarks: Sequence[str] = ()
    live_sheets: Sequence[exports.LiveSheet] = ()

    def write(self, folder: Path) -> None:
        """Write Excel, JSON and the further files."""
        head = {
            "format_version": FORMAT_VERSION,
            "workbook": self.workbook,
            "parameters": provenance.shareable(self.parameters, self.inputs),
            "inputs": [entry for i in self.inputs for entry in provenance.summaries(i)],
            "versions": provenance.versions(),
            "warnings": self.warnings,
            "remarks": self.remarks,
            "library_warnings": list(_from_libraries),
            "summary": self.summary,
        }
        exports.write_json(folder / f"{self.workbook}.json", head, self.tables)
        opening = [provenance.describe(dataset)[0] for dataset in self.inputs]
        opening += [*self.warnings, *self.remarks]
        if "decision" in self.summary:
            opening.insert(0, self.summary["decision"]["sentence"])
        exports.write_excel(
            folder / f"{self.workbook}.xlsx", self.tables, opening, self.live_sheets
        )
        for suffix, save in self.files.items():
            save(folder / f"{self.workbook}{suffix}")
