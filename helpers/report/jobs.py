"""One run of one notebook: from checked parameters to published files."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from helpers.report import exports, kernel, pages
from helpers.report.publish import protect_inputs, publishing
from helpers.report.record import OUTPUT_FOLDER


@dataclass(frozen=True)
class Job:
    """A notebook, the values to run it with, and where its outputs go."""

    label: str
    notebook: Any
    values: dict[str, Any]
    inputs: Sequence[Path]
    folder: Path
    audience: str
    own_data: bool

    @property
    def workbook(self) -> str:
        """The name of the outputs."""
        return self.notebook.metadata.workbook.name

    def hidden_tags(self) -> set[str]:
        """Cells with these tags are neither run nor shown."""
        hidden = {"interactive", "simulated"} if self.own_data else {"interactive"}
        if self.audience == "management":
            hidden |= {"teaching", "paper", "example"} if self.own_data else {"teaching"}
        return hidden


def run_job(job: Job, progress: Callable[[float], None]) -> pages.Card:
    """Execute, render and publish. Nothing reaches the output folder unless all of it does."""
    suffixes = ("html", "ipynb", "xlsx", "json")
    protect_inputs((job.folder / f"{job.workbook}.{suffix}" for suffix in suffixes), job.inputs)
    notebook = deepcopy(job.notebook)
    for cell in notebook.cells:
        if job.hidden_tags() & set(cell.metadata.setdefault("tags", [])):
            cell.metadata.tags.append(kernel.SKIP)
    with publishing(job.folder, job.inputs) as draft:
        executed = kernel.execute(notebook, job.values, {OUTPUT_FOLDER: str(draft)}, progress)
        stem = draft / job.workbook
        if not stem.with_suffix(".json").exists():
            raise kernel.NotebookError("The notebook saved no results. End it with report.save().")
        record = exports.read_head(stem.with_suffix(".json"))
        shown = [cell for cell in executed.cells if kernel.SKIP not in cell.metadata.tags]
        page = pages.report(shown, record, notebook.metadata.workbook, job.audience)
        stem.with_suffix(".html").write_text(page, encoding="utf-8")
        for cell in executed.cells:
            cell.metadata.tags = [tag for tag in cell.metadata.tags if tag != kernel.SKIP]
        nbformat.write(executed, stem.with_suffix(".ipynb"))
        if kernel.stopping.is_set():
            raise kernel.NotebookError("Interrupted.")
    return pages.card(
        job.label, job.folder / f"{job.workbook}.html", shown, record, notebook.metadata.workbook
    )
