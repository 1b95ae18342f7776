"""One run of one notebook, through papermill: from checked parameters to published files."""

import hashlib
import json
import os
import pickle
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine, papermill_engines

from helpers.catalog import AUDIENCES, NOTEBOOKS, notebook_path
from helpers.errors import InputError, suggest
from helpers.interactive import OUTPUT_FOLDER
from helpers.parameters.declared import declared
from helpers.report import exports, pages, provenance
from helpers.report.cells import lesson_first
from helpers.report.publish import check_folder, protect_inputs, publishing

SKIP = "skip-execution"
stopping = threading.Event()
_managers: list[AsyncKernelManager] = []
_LOADING = """import pathlib, pickle
result = pickle.loads(pathlib.Path({!r}).read_bytes())
parameters_in(dict(result.parameters), result.WORKBOOK, edition=2)
result.brief"""


class NotebookError(RuntimeError):
    """A notebook failed for another reason than its input."""


class _Engine(NBClientEngine):
    """Papermill's engine, which also reports each cell and heeds `stopping`."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        progress = options.pop("progress")
        start = nb_man.cell_start

        def cell_start(cell: Any, index: int) -> None:
            if stopping.is_set():
                raise NotebookError("Interrupted.")
            progress(index / len(nb_man.nb.cells))
            start(cell, index)

        nb_man.cell_start = cell_start
        return super().execute_managed_notebook(nb_man, kernel_name, **options)


papermill_engines.register("workbooks", _Engine)


def _manager_class(environment: dict[str, str], scratch: Path) -> type[AsyncKernelManager]:
    # The working folder is searched last, so that a helpers.py in it cannot shadow this package.
    command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command += ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
    command += ["--InteractiveShellApp.exec_lines=__import__('sys').path.append('')"]
    # The matrices are small and notebooks run side by side, so threads would only get in the way.
    environment = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"} | environment
    spec = KernelSpec(argv=[*command, "--log-level=ERROR"], language="python", env=environment)

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            sockets = str(scratch / "kernel")
            if os.name == "posix" and len(sockets) < 95:  # no ports to collide over or to expose
                options |= {"transport": "ipc", "ip": sockets}
            super().__init__(**options)
            _managers.append(self)

        @property
        def kernel_spec(self) -> KernelSpec:
            return spec

    return Manager


def execute(
    notebook: Any,
    home: Path,
    parameters: dict[str, Any],
    environment: dict[str, str],
    progress: Callable[[float], None],
) -> Any:
    """The notebook, executed in its folder as in JupyterLab, but for the cells tagged SKIP."""
    with tempfile.TemporaryDirectory(prefix="workbooks-", ignore_cleanup_errors=True) as scratch:
        try:
            executed = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                engine_name="workbooks",
                kernel_name="python3",
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                kernel_manager_class=_manager_class(environment, Path(scratch)),
                shutdown_kernel="immediate",
                resources={"metadata": {"path": str(home)}},
                progress=progress,
            )
        except papermill.PapermillExecutionError as error:
            if error.ename in ("InputError", "BadRows"):
                raise InputError(error.evalue) from None
            raise NotebookError(
                f"{error.ename} in cell {error.exec_count}: {error.evalue}"
            ) from error
        except DeadKernelError:
            raise NotebookError("The kernel stopped. It may have run out of memory.") from None
    executed.metadata.papermill.input_path = None  # else a second copy of the whole notebook
    return executed


def stop_all() -> None:
    """End every running notebook now, and any that is about to start."""
    stopping.set()
    for manager in _managers:
        if process := getattr(manager.provisioner, "process", None):
            process.kill()


@dataclass(frozen=True)
class Job:
    """A notebook and its folder, the values to run it with, and where its outputs go."""

    label: str
    notebook: Any
    home: Path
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

    def check(self) -> None:
        """Refuse to replace an input, or a notebook that holds a user's work."""
        stem = self.folder / self.workbook
        protect_inputs(map(stem.with_suffix, (".html", ".ipynb", ".xlsx", ".json")), self.inputs)
        if (path := stem.with_suffix(".ipynb")).is_file() and not _is_output(path):
            raise InputError(
                f"{path} is not the output of a run, or has been edited since, so it is not"
                " replaced. Choose another folder for the output, or rename the notebook."
            )


def save_result(result: Any, folder: Path, audience: str) -> None:
    """Run a workbook's notebook on a result of `analyse`."""
    if audience not in AUDIENCES:
        raise InputError(f"There is no audience '{audience}'. {suggest(audience, AUDIENCES)}")
    check_folder(folder)
    notebook = nbformat.read(notebook_path(result.WORKBOOK), as_version=4)
    _tagged_cell(notebook, "parameters").source = "\n".join(  # whatever a user has saved there
        f"# {p.meaning}\n{name} = {p.default!r}" for name, p in declared(result.WORKBOOK).items()
    )
    with tempfile.TemporaryDirectory(prefix="workbooks-") as scratch:
        pickled = Path(scratch, "result.pickle")
        job = Job(
            label=result.WORKBOOK,
            notebook=notebook,
            home=NOTEBOOKS,
            values=provenance.shareable(result.parameters, result.datasets),
            inputs=[path for dataset in result.datasets for path in dataset.source.paths()],
            folder=folder,
            audience=audience,
            own_data=result.source.data is not None,
            result=pickled,
        )
        job.check()
        result.advice  # noqa: B018  (a fault in the answer is then raised here, and only once)
        pickled.write_bytes(pickle.dumps(result))
        run_job(job, lambda _: None)


def _tagged_cell(notebook: Any, tag: str = "answer") -> Any:
    return next(cell for cell in notebook.cells if tag in cell.metadata.get("tags", []))


def _digest(cells: Sequence[Any]) -> str:
    return hashlib.sha256("".join("".join(cell["source"]) for cell in cells).encode()).hexdigest()


def _is_output(path: Path) -> bool:
    """Whether papermill wrote a notebook, and its cells still have the digest that a run noted."""
    try:
        notebook = json.loads(path.read_bytes())
        digest = _digest(notebook["cells"])
        return notebook["metadata"]["papermill"].get("digest", digest) == digest
    except (ValueError, KeyError, TypeError):
        return False


def _only_imports(cell: Any) -> bool:
    """Such a cell runs for every audience, since a user's own cells may need its names."""
    return all(line.startswith(("import ", "from ")) for line in cell.source.split("\n") if line)


def run_job(job: Job, progress: Callable[[float], None]) -> pages.Card:
    """Execute, render and publish. Nothing reaches the output folder unless all of it does."""
    notebook = deepcopy(job.notebook)
    if job.audience == "teaching":
        notebook.cells = lesson_first(notebook.cells)
    for cell in notebook.cells:
        is_hidden = job.hidden_tags() & set(cell.metadata.setdefault("tags", []))
        if is_hidden and not _only_imports(cell):
            cell.metadata.tags.append(SKIP)
    if job.result:
        answer = _tagged_cell(notebook)  # of which only the imports stay, however it was edited
        imports = re.findall(r"(?m)^(?:from|import) [\w., ]+$", answer.source)
        answer.source = "\n".join([*imports, _LOADING.format(str(job.result))])
    with publishing(job.folder, job.inputs) as draft:
        executed = execute(notebook, job.home, job.values, {OUTPUT_FOLDER: str(draft)}, progress)
        if job.result:
            _tagged_cell(executed).source = _tagged_cell(job.notebook).source
        stem = draft / job.workbook
        if not stem.with_suffix(".json").exists():
            raise NotebookError("The notebook saved no results. Restore its last cell.")
        record = exports.read_head(stem.with_suffix(".json"))
        shown = [cell for cell in executed.cells if SKIP not in cell.metadata.tags]
        report = pages.Page(shown, record, notebook.metadata.workbook, job.audience, job.home)
        stem.with_suffix(".html").write_text(report.html(), encoding="utf-8")
        for cell in executed.cells:
            cell.metadata.tags = [tag for tag in cell.metadata.tags if tag != SKIP]
        executed.metadata.papermill.digest = _digest(executed.cells)
        nbformat.write(executed, stem.with_suffix(".ipynb"))
        if stopping.is_set():
            raise NotebookError("Interrupted.")
    return pages.Card(job.label, job.folder / f"{job.workbook}.html", report)
