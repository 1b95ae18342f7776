"""Execute a notebook through papermill, in this interpreter, with no registered kernel."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine, papermill_engines

from helpers.errors import InputError

SKIP = "skip-execution"
stopping = threading.Event()
_managers: list[AsyncKernelManager] = []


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
    # -P and ignore_cwd keep a helpers.py in the working folder from shadowing this package.
    command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command += ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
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
    parameters: dict[str, Any],
    environment: dict[str, str],
    progress: Callable[[float], None],
) -> Any:
    """The executed notebook. Cells tagged SKIP are passed over."""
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
