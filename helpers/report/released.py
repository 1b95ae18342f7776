"""What users' copies of the notebooks from before `analyse` collect their results with."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from helpers.display import formatting as fmt
from helpers.display.results import Answer, Html, Result, Table, warning_box
from helpers.display.verdicts import PaperCheck
from helpers.errors import by_weight
from helpers.inputs import Dataset, Source
from helpers.report import provenance
from helpers.report.publish import publishing
from helpers.report.record import Record, command_folder, parameters_in

Item = TypeVar("Item")


class Report:
    """Collects the results of single steps, and writes them to Excel and JSON.

    Parameters
    ----------
    workbook, namespace
        As in `parameters_in`.

    Returns
    -------
    Report
        With the checked `parameters`, and the `source` that they describe.

    Examples
    --------
    >>> report = Report("claim_ratio", {})
    >>> report.add(cr.load(report.source)).name
    'bruchlos_2005.csv'
    """

    def __init__(self, workbook: str, namespace: dict[str, Any]) -> None:
        self.workbook = workbook
        self.parameters = parameters_in(namespace, workbook)
        fmt.use_style(self.parameters)  # the single steps have no other source for it
        self.source = Source.from_parameters(self.parameters)
        self._inputs: dict[str, Dataset] = {}
        self._tables: dict[str, Table] = {}
        self._warnings: dict[object, tuple[str, ...]] = {}
        self._files: dict[str, Callable[[Path], object]] = {}
        self._summary: dict[str, Any] = {}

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
            item.sentences.extend(provenance.selection(self.source.select))
            self._summary |= {"sentences": item.sentences, "figures": item.figures}
            self._summary |= {"heading": item.heading} if item.heading else {}
        if isinstance(item, PaperCheck):
            self._summary["paper"] = item.counts()
        return item

    def attach(self, suffix: str, save: Callable[[Path], object]) -> None:
        """Have `save` write one more output file, named after the workbook."""
        self._files[suffix] = save

    @property
    def warnings(self) -> list[str]:
        """Every warning so far."""
        return by_weight(text for group in self._warnings.values() for text in group)

    def about(self) -> Html:
        """The data source, how it was read, the parameters and the versions."""
        cautions = "" if command_folder() else warning_box(self.warnings)
        return Html(cautions + provenance.about(self.parameters, list(self._inputs.values())))

    def save(self, folder: str | Path | None = None) -> None:
        """Write Excel and JSON into `folder`, or else for the `workbooks` command to collect."""
        inputs = list(self._inputs.values())
        record = Record(
            workbook=self.workbook,
            parameters=self.parameters,
            inputs=inputs,
            tables=self._tables | provenance.tables(self.parameters, inputs),
            warnings=self.warnings,
            summary=self._summary,
            files=self._files,
        )
        if folder is not None:
            with publishing(Path(folder), [p for i in inputs for p in i.source.paths()]) as draft:
                record.write(draft)
        elif collecting := command_folder():
            record.write(collecting)
