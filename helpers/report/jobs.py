"""One run of one notebook: from checked parameters to published files."""

import pickle
import tempfile
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from helpers.catalog import AUDIENCES, notebook_path
from helpers.errors import InputError, suggest
from helpers.report import exports, kernel, pages, provenance
from helpers.report.publish import check_folder, protect_inputs, publishing
from helpers.report.record import OUTPUT_FOLDER

_LOADING = """import pathlib, pickle
result = pickle.loads(pathlib.Path({!r}).read_bytes())
parameters_in({{}}, result.WORKBOOK)
result.brief"""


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
    result: Path | None = None  # a pickled result, which the notebook then need not compute

    @property
    def workbook(self) -> str:
        """The name of the outputs."""
        return self.notebook.metadata.workbook.name

    def hidden_tags(self) -> set[str]:
        """Cells with these tags are neither run nor shown."""
        hidden = {"interactive", "simulated"} if self.own_data else {"interactive"}
        if self.audience != "teaching":
            hidden.add("teaching")
        if self.audience == "board" or (self.audience == "management" and self.own_data):
            hidden |= {"paper", "example"}
        return hidden


def save_result(result: Any, folder: Path, audience: str) -> None:
    """Run a workbook's notebook on a result of `analyse`."""
    if audience not in AUDIENCES:
        raise InputError(f"There is no audience '{audience}'. {suggest(audience, AUDIENCES)}")
    check_folder(folder)
    result.advice  # noqa: B018  (a fault in the answer is then raised here, and only once)
    with tempfile.TemporaryDirectory(prefix="workbooks-") as scratch:
        pickled = Path(scratch, "result.pickle")
        pickled.write_bytes(pickle.dumps(result))
        job = Job(
            label=result.WORKBOOK,
            notebook=nbformat.read(notebook_path(result.WORKBOOK), as_version=4),
            values=provenance.shareable(result.parameters, result.datasets),
            inputs=[path for dataset in result.datasets for path in dataset.source.paths()],
            folder=folder,
            audience=audience,
            own_data=result.source.data is not None,
            result=pickled,
        )
        run_job(job, lambda _: None)


def _answer_cell(notebook: Any) -> Any:
    return next(cell for cell in notebook.cells if "answer" in cell.metadata.get("tags", []))


def run_job(job: Job, progress: Callable[[float], None]) -> pages.Card:
    """Execute, render and publish. Nothing reaches the output folder unless all of it does."""
    suffixes = ("html", "ipynb", "xlsx", "json")
    protect_inputs((job.folder / f"{job.workbook}.{suffix}" for suffix in suffixes), job.inputs)
    notebook = deepcopy(job.notebook)
    for cell in notebook.cells:
        if job.hidden_tags() & set(cell.metadata.setdefault("tags", [])):
            cell.metadata.tags.append(kernel.SKIP)
    if job.result:
        _answer_cell(notebook).source = _LOADING.format(str(job.result))
    with publishing(job.folder, job.inputs) as draft:
        executed = kernel.execute(notebook, job.values, {OUTPUT_FOLDER: str(draft)}, progress)
        if job.result:
            _answer_cell(executed).source = _answer_cell(job.notebook).source
        stem = draft / job.workbook
        if not stem.with_suffix(".json").exists():
            raise kernel.NotebookError("The notebook saved no results. Restore its last cell.")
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
