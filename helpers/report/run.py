"""One run of one notebook, through papermill: from checked parameters to published files."""

import ast
import hashlib
import json
import os
import pickle
import re
import symtable
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nbformat
import papermill
from IPython.core.inputtransformer2 import TransformerManager
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.translators import PythonTranslator, papermill_translators, translate_parameters

from helpers import formatting as fmt
from helpers import provenance
from helpers.catalog import AUDIENCES, NOTEBOOKS, is_ours, open_notebook, tagged
from helpers.errors import InputError, require_known
from helpers.parameters import parameters_of
from helpers.progress import IN_REPORT
from helpers.report import exports, html
from helpers.report.publish import check_folder, digest_of, protect_inputs, publishing

PACKAGED = "the package's notebook"
_SKIP = "skip-execution"  # the tag of the cells that papermill passes over
_HIDING = {
    "title",
    "teaching",
    "lesson",
    "exercise",
    "solution",
    "why",
    "paper",
    "simulated",
    "interactive",
}
_HIDE = "hide-in-report"  # and of those that run only because a user's cell needs them
_SUFFIXES = (".html", ".ipynb", ".xlsx", ".json", ".tariff.json")
_OPENING = "from pathlib import Path\n__import__('helpers.report.exports').report.exports.begin()"
_CLOSING = "__import__('helpers.report.exports').report.exports.write(result, {!r})"
_LOADING = """import pickle
result = pickle.loads(Path({!r}).read_bytes())
parameters_in(dict(result.parameters), result.WORKBOOK)
result.brief"""
stopping = threading.Event()
_kernels: list["_Kernel"] = []


class NotebookError(RuntimeError):
    """A notebook failed for another reason than its input."""


class _Translator(PythonTranslator):
    """Writes the keys of a mapping as they are, where papermill makes text of them."""

    @classmethod
    def translate_dict(cls, val: dict[Any, Any]) -> str:
        pairs = (f"{cls.translate(key)}: {cls.translate(own)}" for key, own in val.items())
        return f"{{{', '.join(pairs)}}}"


papermill_translators.register("python", _Translator)


class _Kernel(AsyncKernelManager):
    """A kernel of this very Python, which `stop_all` can reach."""

    def __init__(self, **options: Any) -> None:
        self.scratch = tempfile.TemporaryDirectory(prefix="workbooks-", ignore_cleanup_errors=True)
        sockets = f"{self.scratch.name}/kernel"
        if os.name == "posix" and len(sockets) < 95:  # no ports to collide over or to expose
            options |= {"transport": "ipc", "ip": sockets}
        super().__init__(**options)
        _kernels.append(self)

    @property
    def kernel_spec(self) -> KernelSpec:
        # The working folder is searched last, so that a helpers.py in it cannot hide this package.
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        command += ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
        command += ["--InteractiveShellApp.exec_lines=__import__('sys').path.append('')"]
        # The matrices are small and notebooks run side by side, so threads would be in the way.
        environment = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", IN_REPORT], "1")
        return KernelSpec(argv=[*command, "--log-level=ERROR"], language="python", env=environment)


def stop_all() -> None:
    """End every running notebook now. None is published after this."""
    stopping.set()
    for kernel in _kernels:
        if process := getattr(kernel.provisioner, "process", None):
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
    has_own_data: bool
    name: str = ""  # of the outputs, if not the workbook's
    source: str = PACKAGED  # which notebook it is, to tell one copy's outputs from another's
    index: str = ""  # the link to the index of its run, if there is one
    result: Path | None = None  # a pickled result, which the notebook then need not compute

    def output(self, suffix: str) -> Path:
        """Where one of the outputs goes."""
        return self.folder / f"{self.name or self.notebook.metadata.workbook.name}{suffix}"

    def check(self) -> None:
        """Refuse to replace an input, or a notebook that holds a user's work."""
        if re.search(r'(?i)[\\/:*?"<>|\x00-\x1f]|^[. ]|[. ]$|^index$', self.name):
            raise InputError(f"The outputs cannot be called '{self.name}'. Give a plain file name.")
        check_folder(self.folder)
        protect_inputs(map(self.output, _SUFFIXES), self.inputs)
        if self.output(".ipynb").is_file() and self._last_run().get("is_edited", True):
            raise InputError(
                f"{self.output('.ipynb')} is not the output of a run, or has been edited since, so"
                " it is not replaced. Choose another folder for the output, or rename the notebook."
            )

    def run(self, say: Callable[[str], None] = print, progress: Any = False) -> html.Page:
        """Execute, render and publish. Nothing reaches the output folder unless all of it does."""
        with publishing(self.folder, self.inputs, self._is_output, say) as draft:
            stem = draft / self.output("").name
            executed = self._execute(stem, progress)
            record = exports.read_head(Path(f"{stem}.json"))
            read = {entry["sha256"] for entry in record["inputs"]}  # also by a computed path
            there = [path for path in map(self.output, _SUFFIXES) if path.is_file()]
            protect_inputs(there, [path for path in there if digest_of(path) in read])
            shown = [
                cell for cell in executed.cells if not {_SKIP, _HIDE} & set(cell.metadata.tags)
            ]
            page = html.Page(self, html.rendered(shown, self.home), record)
            Path(f"{stem}.html").write_text(page.html(), encoding="utf-8")
            for cell in executed.cells:
                cell.metadata.tags = [
                    tag for tag in cell.metadata.tags if tag not in (_SKIP, _HIDE)
                ]
            self._without_full_paths(executed)
            executed.metadata.papermill.update(
                digest=_digest(executed.cells),
                outputs=sorted(map(digest_of, draft.iterdir())),
                source=self.source,
                input_path=None,  # else a second copy of the whole notebook
            )
            nbformat.write(executed, f"{stem}.ipynb")
            earlier = self._last_run().get("source", self.source)
            if stopping.is_set():
                raise NotebookError("Interrupted.")
        if earlier != self.source:
            say(
                f"{self.output('.html')} replaces the report of {earlier}. To keep both, use"
                " --name."
            )
        return page

    def _prepared(self, stem: Path) -> Any:
        """The notebook for its audience, between a cell of our imports and one that exports."""
        hidden = {"interactive", "simulated"} if self.has_own_data else {"interactive"}
        if self.audience != "teaching":
            hidden |= (
                {"teaching", "paper"}
                if self.has_own_data or self.audience == "board"
                else {"teaching"}
            )
        notebook = deepcopy(self.notebook)
        cells = html.lesson_first(notebook.cells) if self.audience == "teaching" else notebook.cells
        _pass_over(cells, hidden)
        code = "\n".join(
            cell.source
            for cell in cells
            if cell.cell_type == "code" and is_ours(cell) and _SKIP not in cell.metadata.tags
        )
        imports = re.findall(r"(?m)^(?:from|import) [\w., ]+$", code)  # a user's cell may need them
        if self.result:
            tagged(notebook, "answer").source = _LOADING.format(str(self.result))
        opening, closing = "\n".join([_OPENING, *imports]), _CLOSING.format(str(stem))
        notebook.cells = [
            nbformat.v4.new_code_cell(opening),
            *cells,
            nbformat.v4.new_code_cell(closing),
        ]
        return notebook

    def _execute(self, stem: Path, progress: Any) -> Any:
        """The notebook, executed in its own folder as in JupyterLab. It exports to `stem`."""
        try:
            executed = papermill.execute_notebook(
                self._prepared(stem),
                None,
                self.values,
                kernel_name="python3",
                progress_bar=progress,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                kernel_manager_class=_Kernel,
                shutdown_kernel="immediate",
                resources={"metadata": {"path": str(self.home)}},
            )
        except papermill.PapermillExecutionError as error:
            if error.ename in ("InputError", "BadRows"):
                raise InputError(error.evalue) from None
            raise NotebookError(
                f"{error.ename} in cell {error.exec_count}: {error.evalue}"
            ) from error
        except DeadKernelError:
            raise NotebookError("The kernel stopped. It may have run out of memory.") from None
        executed.cells = executed.cells[1:-1]
        tagged(executed, "answer").source = tagged(self.notebook, "answer").source
        return executed

    def _without_full_paths(self, executed: Any) -> None:
        """Name the inputs from the folder of the executed notebook, which may be passed on."""

        def relative(path: Any) -> Any:
            if isinstance(path, list):
                return list(map(relative, path))
            is_full = isinstance(path, str) and os.path.isabs(path)
            if not is_full or Path(path).anchor != self.folder.absolute().anchor:
                return path
            return Path(os.path.relpath(path, self.folder.resolve())).as_posix()

        declared = parameters_of(self.notebook.metadata.workbook.name).declared()
        files = (name for name in self.values if name in declared and declared[name].is_file)
        values = self.values | {name: relative(self.values[name]) for name in files}
        executed.metadata.papermill.parameters = values
        if values and (cell := tagged(executed, "injected-parameters")):
            cell.source = translate_parameters("python3", "python", values)

    def _last_run(self) -> dict[str, Any]:
        """What the last run into this folder noted in its notebook, if anything."""
        try:
            notebook = json.loads(self.output(".ipynb").read_bytes())
            noted = notebook["metadata"]["papermill"]
            return noted | {
                "is_edited": noted.get("digest") not in (None, _digest(notebook["cells"]))
            }
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _is_output(self, path: Path) -> bool:
        """Whether a file is as that run wrote it."""
        noted = self._last_run()
        if path.suffix == ".ipynb":
            return "digest" in noted and not noted["is_edited"]
        return digest_of(path) in noted.get("outputs", ())


def _pass_over(cells: Sequence[Any], hidden: set[str]) -> None:
    """Mark our cells that have a `hidden` tag. Those whose variables a user's cell needs still run.

    A cell that a user has copied from ours keeps none of the tags that would hide it.
    """
    needed: set[str] = set()
    for cell in reversed(cells):
        tags = cell.metadata.setdefault("tags", [])
        if not is_ours(cell):
            tags[:] = [tag for tag in tags if tag not in _HIDING]
        is_hidden = bool(hidden.intersection(tags))
        made, used = _variables(cell) if needed or not is_ours(cell) else (set(), set())
        is_needed = bool(made & needed)
        if is_needed or not is_ours(cell):
            needed = needed - made | used
        if is_hidden:
            tags.append(_HIDE if is_needed else _SKIP)


def _variables(cell: Any) -> tuple[set[str], set[str]]:
    """The names that a cell defines, and those that it reads."""
    try:
        source = TransformerManager().transform_cell(cell.source) * (cell.cell_type == "code")
        outer = symtable.symtable(source, "cell", "exec")
    except SyntaxError:  # which running the cell will report
        return set(), set()
    made = {own.get_name() for own in outer.get_symbols() if own.is_assigned() or own.is_imported()}
    nodes = ast.walk(ast.parse(source))
    return made, {
        own.id for own in nodes if isinstance(own, ast.Name) and isinstance(own.ctx, ast.Load)
    }


def _digest(cells: Sequence[Any]) -> str:
    return hashlib.sha256("".join("".join(cell["source"]) for cell in cells).encode()).hexdigest()


def save(result: Any, folder: Path, audience: str, name: str) -> None:
    """Run a workbook's notebook on a result of `analyse`, and say what was written."""
    require_known(audience, AUDIENCES, f"There is no audience '{audience}'.")
    notebook = open_notebook(result.WORKBOOK)
    tagged(notebook, "parameters").source = "\n".join(  # whatever a user has saved there
        f"# {own.meaning}\n{key} = {own.default!r}"
        for key, own in result.parameters.declared().items()
    )
    job = Job(
        label=result.WORKBOOK,
        notebook=notebook,
        home=NOTEBOOKS,
        values=provenance.shareable(result.parameters),
        inputs=[path for data in result.datasets for path in data.source.paths()],
        folder=folder,
        audience=audience,
        has_own_data=result.parameters.data is not None,
        name=name,
    )
    job.check()
    result.decision  # noqa: B018  (a fault in the answer is then raised here, and only once)
    with tempfile.TemporaryDirectory(prefix="workbooks-") as scratch:
        (pickled := Path(scratch, "result.pickle")).write_bytes(pickle.dumps(result))
        replace(job, result=pickled).run()
    files = [job.output(suffix).name for suffix in (*_SUFFIXES[:-1], *result.files())]
    print(f"Wrote {fmt.listing(files)} to {folder}.")
