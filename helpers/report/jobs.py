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
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine, papermill_engines

from helpers.catalog import AUDIENCES, NOTEBOOKS, notebook_path
from helpers.display import formatting as fmt
from helpers.errors import InputError, require_known
from helpers.interactive import OUTPUT_FOLDER
from helpers.parameters.declared import declared
from helpers.report import exports, pages, provenance
from helpers.report.cells import is_users, lesson_first
from helpers.report.publish import check_folder, digest_of, protect_inputs, publishing

SKIP = "skip-execution"
_SUFFIXES = (".html", ".ipynb", ".xlsx", ".json", ".tariff.json")
PACKAGED = "the package's notebook"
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
    name: str = ""  # of the outputs, if not the workbook's
    source: str = PACKAGED  # which notebook it is, to tell one copy's outputs from another's
    index: str = ""  # the link to the index of its run, if there is one

    @property
    def workbook(self) -> str:
        """The workbook that the notebook belongs to."""
        return self.notebook.metadata.workbook.name

    def output(self, suffix: str) -> Path:
        """Where one of the outputs goes."""
        return self.folder / f"{self.name or self.workbook}{suffix}"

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
        if re.search(r'[\\/:*?"<>|\x00-\x1f]|^[. ]|[. ]$|^index$', self.name, re.IGNORECASE):
            raise InputError(f"The outputs cannot be called '{self.name}'. Give a plain file name.")
        protect_inputs(map(self.output, _SUFFIXES), self.inputs)
        path = self.output(".ipynb")
        if path.is_file() and _run_of(path).get("state", "edited") == "edited":
            raise InputError(
                f"{path} is not the output of a run, or has been edited since, so it is not"
                " replaced. Choose another folder for the output, or rename the notebook."
            )


def save_result(result: Any, folder: Path, audience: str, name: str) -> None:
    """Run a workbook's notebook on a result of `analyse`."""
    require_known(audience, AUDIENCES, f"There is no audience '{audience}'.")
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
            name=name,
        )
        job.check()
        result.advice  # noqa: B018  (a fault in the answer is then raised here, and only once)
        pickled.write_bytes(pickle.dumps(result))
        run_job(job, lambda _: None)
    files = [job.output(end).name for end in (*_SUFFIXES[:-1], *result._files())]
    print(f"Wrote {fmt.listing(files)} to {folder}.")


def _tagged_cell(notebook: Any, tag: str = "answer") -> Any:
    return next(cell for cell in notebook.cells if tag in cell.metadata.get("tags", []))


def _digest(cells: Sequence[Any]) -> str:
    return hashlib.sha256("".join("".join(cell["source"]) for cell in cells).encode()).hexdigest()


def _run_of(path: Path) -> dict[str, Any]:
    """What papermill and a run noted in a notebook; nothing if papermill did not write it.

    Its `state` is "untouched" or "edited" by the digest of its cells, and "unknown" without one.
    """
    try:
        notebook = json.loads(path.read_bytes())
        noted = notebook["metadata"]["papermill"]
        state = "untouched" if noted.get("digest") == _digest(notebook["cells"]) else "edited"
        return noted | {"state": state if "digest" in noted else "unknown"}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_output(job: Job, path: Path) -> bool:
    """Whether a file is as the last run into that folder wrote it. Its notebook knows."""
    noted = _run_of(job.output(".ipynb"))
    if path.suffix == ".ipynb":
        return noted.get("state") == "untouched"
    return digest_of(path) in noted.get("outputs", ())


def _prepared(job: Job) -> Any:
    """The notebook to execute. A first cell has our imports, which a user's cells may need."""
    notebook = deepcopy(job.notebook)
    if job.audience == "teaching":
        notebook.cells = lesson_first(notebook.cells)
    imports = []
    for cell in notebook.cells:
        lines = [line for line in cell.source.split("\n") if line]
        only_imports = all(line.startswith(("import ", "from ")) for line in lines)
        if only_imports and cell.cell_type == "code" and not is_users(cell):
            imports += lines
        if job.hidden_tags() & set(cell.metadata.setdefault("tags", [])) and not only_imports:
            cell.metadata.tags.append(SKIP)
    if job.result:
        answer = _tagged_cell(notebook)  # of which only the imports stay, however it was edited
        own = re.findall(r"(?m)^(?:from|import) [\w., ]+$", answer.source)
        answer.source = "\n".join([*own, _LOADING.format(str(job.result))])
    opening = nbformat.v4.new_code_cell("\n".join(["from pathlib import Path", *imports]))
    if notebook.nbformat_minor < 5:  # which has no ids
        del opening["id"]
    notebook.cells.insert(0, opening)
    return notebook


def run_job(
    job: Job, progress: Callable[[float], None], say: Callable[[str], None] = print
) -> pages.Card:
    """Execute, render and publish. Nothing reaches the output folder unless all of it does."""
    with publishing(job.folder, job.inputs, partial(_is_output, job), say) as draft:
        environment = {OUTPUT_FOLDER: str(draft)}
        executed = execute(_prepared(job), job.home, job.values, environment, progress)
        del executed.cells[0]
        if job.result:
            _tagged_cell(executed).source = _tagged_cell(job.notebook).source
        stem = draft / job.workbook
        if not stem.with_suffix(".json").exists():
            raise NotebookError("The notebook saved no results. Restore its last cell.")
        record = exports.read_head(stem.with_suffix(".json"))
        read = {
            entry["sha256"] for entry in record["inputs"]
        }  # also by a path that a cell computes
        there = [path for path in map(job.output, _SUFFIXES) if path.is_file()]
        protect_inputs(there, [path for path in there if digest_of(path) in read])
        shown = [cell for cell in executed.cells if SKIP not in cell.metadata.tags]
        about = job.notebook.metadata.workbook
        report = pages.Page(shown, record, about, job.audience, job.home, job.index)
        stem.with_suffix(".html").write_text(report.html(), encoding="utf-8")
        for cell in executed.cells:
            cell.metadata.tags = [tag for tag in cell.metadata.tags if tag != SKIP]
        executed.metadata.papermill.update(
            digest=_digest(executed.cells),
            outputs=sorted(map(digest_of, draft.iterdir())),
            source=job.source,
        )
        nbformat.write(executed, stem.with_suffix(".ipynb"))
        for file in list(draft.glob(f"{job.workbook}.*")):
            file.rename(draft / job.output(file.name.removeprefix(job.workbook)).name)
        earlier = _run_of(job.output(".ipynb")).get("source", job.source)
        if stopping.is_set():
            raise NotebookError("Interrupted.")
    if earlier != job.source:
        say(f"{job.output('.html')} replaces the report of {earlier}. To keep both, use --name.")
    return pages.Card(job.label, job.output(".html"), report)
