"""What a running notebook has read, found and warned of."""

import os
import platform
import warnings
from collections.abc import Callable
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import helpers
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Result
from helpers.display.tables import Table, block, warning_box
from helpers.display.verdicts import PaperCheck
from helpers.inputs import Dataset, Source
from helpers.parameters.running import settle_parameters
from helpers.report import exports, provenance

OUTPUT_FOLDER = "WORKBOOKS_OUTPUT"
FORMAT_VERSION = 1
_PACKAGES = ("numpy", "pandas", "scipy", "matplotlib", "pyarrow", "papermill")
Item = TypeVar("Item")


class Report:
    """Checks a notebook's parameters, collects its results and writes them to Excel and JSON."""

    def __init__(self, workbook: str, namespace: dict[str, Any]) -> None:
        self.workbook = workbook
        self.parameters = settle_parameters(workbook, namespace)
        self.source = Source.from_parameters(self.parameters)
        self._inputs: dict[str, Dataset] = {}
        self._tables: dict[str, Table] = {}
        self._warnings: dict[object, tuple[str, ...]] = {}
        self._files: dict[str, Callable[[Path], object]] = {}
        self._summary: dict[str, Any] = {}
        fmt.use_number_format(self.parameters["number_format"])
        if OUTPUT_FOLDER in os.environ:
            warnings.showwarning = self._keep_warning

    def _keep_warning(self, message: object, *_: Any, **__: Any) -> None:
        self._warnings[str(message)] = (f"A library warned: {message}",)

    def add(self, item: Item, prefix: str = "") -> Item:
        """Record a data set, result, table or answer, and hand it back.

        A `prefix` marks a side example: its tables get other names, its warnings stay with it.
        """
        tables = [item] if isinstance(item, Table) else []
        if isinstance(item, Result):
            tables = list(item.tables())
            key = item.name if isinstance(item, Dataset) else type(item).__name__
            self._warnings[prefix + key] = () if prefix else item.warnings
        self._tables |= {prefix + table.caption.name: table for table in tables}
        if isinstance(item, Dataset):
            self._inputs[item.name] = item
            self.add(item.second)
        if isinstance(item, Answer):
            chosen = [
                f"{name} is {' or '.join(map(str, v if isinstance(v, list) else [v]))}"
                for name, v in self.source.select.items()
            ]
            item.sentences.extend(
                [f"This covers only the rows where {fmt.listing(chosen, 20)}."] * bool(chosen)
            )
            self._summary |= {"sentences": item.sentences, "figures": item.figures}
            self._summary |= {"heading": item.heading} if item.heading else {}
        if isinstance(item, PaperCheck):
            self._summary["paper"] = item.counts()
        return item

    def attach(self, suffix: str, save: Callable[[Path], object]) -> None:
        """Have `save` write one more output file, named after the workbook."""
        self._files[self.workbook + suffix] = save

    @property
    def warnings(self) -> list[str]:
        """Every warning so far."""
        return list(dict.fromkeys(text for group in self._warnings.values() for text in group))

    def about(self) -> "About":
        """The data source, how it was read, the parameters and the versions."""
        inputs = list(self._inputs.values())
        parts = [provenance.rows_left_out(inputs), provenance.settings(self._plain_parameters())]
        self._tables |= {part.caption.name: part for part in parts}
        versions = ", ".join(f"{name} {number}" for name, number in _versions().items())
        text = "".join(f"<p>{escape(line)}</p>" for i in inputs for line in provenance.describe(i))
        shown = "".join(part._repr_html_() for part in parts if len(part))
        closing = "" if self.warnings else "There were no warnings. "
        closing = f"<p>{closing}Made with {escape(versions)}.</p>"
        cautions = "" if OUTPUT_FOLDER in os.environ else warning_box(self.warnings)
        return About(cautions + block("about", text + shown + closing))

    def _plain_parameters(self) -> dict[str, Any]:
        """Parameters as they can be shown to others: files by name, not by path."""
        plain, sources = dict(self.parameters), [i.source.data for i in self._inputs.values()]
        for name, value in self.parameters.items():
            if isinstance(value, pd.DataFrame):
                plain[name] = "DataFrame"
            elif any(isinstance(data, str | list) and data == value for data in sources):
                plain[name] = (
                    [Path(v).name for v in value] if isinstance(value, list) else Path(value).name
                )
        return plain

    def save(self, folder: str | Path | None = None) -> None:
        """Write Excel and JSON into `folder`, or else for the `workbooks` command to collect."""
        if folder is not None:
            from helpers.report.publish import publishing

            given = [path for i in self._inputs.values() for path in i.source.paths()]
            with publishing(Path(folder), given) as draft:
                self._write(draft)
        elif OUTPUT_FOLDER in os.environ:
            self._write(Path(os.environ[OUTPUT_FOLDER]))

    def _write(self, folder: Path) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "workbook": self.workbook,
            "parameters": self._plain_parameters(),
            "inputs": [entry for i in self._inputs.values() for entry in provenance.summaries(i)],
            "versions": _versions(),
            "warnings": self.warnings,
            "summary": self._summary,
        }
        exports.write_json(folder / f"{self.workbook}.json", record, self._tables)
        sources = [provenance.describe(dataset)[0] for dataset in self._inputs.values()]
        exports.write_excel(
            folder / f"{self.workbook}.xlsx", self._tables, [*sources, *self.warnings]
        )
        for name, save in self._files.items():
            save(folder / name)


class About(str):
    """HTML that displays itself."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<About this report>"


def _versions() -> dict[str, str]:
    own = {"actuarial-workbooks": helpers.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}
