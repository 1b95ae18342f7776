"""What someone who waits at a notebook or a prompt sees while a step is at work."""

import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

IN_REPORT = "WORKBOOKS_REPORT"  # set in the environment of a notebook that runs for a report
PATIENCE = 2.0  # seconds, after which a step shows that it is at work
Function = TypeVar("Function", bound=Callable[..., Any])
_running: list[str] = []  # the steps at work, the outermost first


def _is_watched() -> bool:
    """Whether the output goes to a terminal or to a notebook, but not into a report."""
    is_live = "ipykernel" in type(sys.stdout).__module__ or getattr(sys.stdout, "isatty", bool)()
    is_main = threading.current_thread() is threading.main_thread()
    return bool(is_live) and is_main and IN_REPORT not in os.environ


def _show(done: threading.Event) -> None:
    """One line that names the steps at work and counts the time, and is wiped at the end."""
    if done.wait(PATIENCE):
        return
    from tqdm import tqdm  # which most steps never need

    with tqdm(file=sys.stdout, leave=False, bar_format="{desc} [{elapsed}]") as line:
        while not done.is_set():
            line.set_description_str(f"Working on {' > '.join(dict.fromkeys(_running))}")
            done.wait(0.5)


def with_progress(function: Function) -> Function:
    """The function, showing progress if it takes long and someone is watching."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if not _is_watched():
            return function(*arguments, **options)
        done = threading.Event()
        watcher = threading.Thread(target=_show, args=[done], daemon=True)
        if is_outermost := not _running:
            watcher.start()
        _running.append(function.__name__.strip("_").replace("_", " "))
        try:
            return function(*arguments, **options)
        finally:
            done.set()
            if is_outermost:
                watcher.join()
            _running.pop()

    return cast(Function, call)
