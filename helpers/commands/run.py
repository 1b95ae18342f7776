"""`workbooks run`: check the parameters, render the jobs side by side, and write the index."""

import importlib
import logging
import os
import re
import signal
import sys
import threading
import time
import zlib
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from helpers import limits
from helpers.catalog import WORKBOOKS
from helpers.cli import explain
from helpers.commands import locate, open_notebook
from helpers.errors import InputError
from helpers.inputs import Source
from helpers.inputs.reader import levels_of
from helpers.parameters.declared import Parameter, check_values
from helpers.parameters.files import parse_value, read_parameter_file
from helpers.parameters.kinds import File, Separator, Text
from helpers.parameters.notebook import COMPUTED, injected_in, parameters_of
from helpers.report import pages
from helpers.report.jobs import PACKAGED, Job, run_job, stop_all, stopping
from helpers.report.publish import check_folder, publishing

FOR_EACH = Parameter("for_each", Text, None, "Write one report for each value of this column.")


def plan(name: str, options: Namespace) -> list[Job]:
    """The jobs for one workbook: one, or one for each value of the column `for_each`."""
    notebook = open_notebook(name)
    parameters = parameters_of(notebook) | {FOR_EACH.name: FOR_EACH}
    given = read_parameter_file(options.file) if options.file else {}
    folders = dict.fromkeys(given, options.file and options.file.parent)
    given = injected_in(notebook) | given  # papermill replaces that cell of an output notebook
    for key, text in options.pairs:
        given[key] = _argument(text, parameters.get(key))
        folders[key] = Path()
    values = check_values(parameters, given)
    inputs = [locate(name), *([options.file] if options.file else [])]
    for key, parameter in parameters.items():
        if parameter.is_file and (path := values.get(key, parameter.default)) and path != COMPUTED:
            folder = folders.get(key, locate(name).parent)
            values[key] = (
                [_located(p, folder) for p in path]
                if isinstance(path, list)
                else _located(path, folder)
            )
            inputs += Source(values[key]).paths()
    column = values.pop(FOR_EACH.name, None)
    job = Job(
        label=notebook.metadata.workbook.name,
        notebook=notebook,
        home=locate(name).absolute().parent,
        values=values,
        inputs=inputs,
        folder=options.out,
        audience=options.audience,
        own_data=bool(values.get("data", "data" in parameters and parameters["data"].default)),
        name=options.stem,
        source=_identity(locate(name)) if name.endswith(".ipynb") else PACKAGED,
    )
    settings = {key: parameter.default for key, parameter in parameters.items()} | values
    return _split(job, column, settings) if column else [job]


def _identity(notebook: Path) -> str:
    """Its name, and a mark for its folder that does not give the path away."""
    return f"{notebook.name} ({zlib.crc32(bytes(notebook.resolve())):08x})"


def _located(path: str, folder: Path) -> str:
    """The full path. A backslash separates folders on every system, unless a name has one."""
    path = path if os.path.exists(folder / path) else path.replace("\\", "/")
    return str((folder / Path(path).expanduser()).absolute())


def _argument(text: str, parameter: Parameter | None) -> Any:
    """A -p value as YAML.

    But "Q4: review" as a title, or | as a separator, is text as it stands.
    """
    value = parse_value(text)
    is_text = parameter and parameter.kind in (File, Text, Separator) and text not in ("", "null")
    quoted = isinstance(value, str) and text[0] in "'\""
    is_list = parameter and parameter.is_file and isinstance(value, list)
    return text if is_text and not (quoted or is_list) else value


def _split(job: Job, column: str, settings: dict[str, Any]) -> list[Job]:
    package = importlib.import_module(f"helpers.{job.workbook}")
    source = Source.from_parameters(settings)
    if source.data in (None, COMPUTED):
        raise InputError("Parameter for_each splits your own file. Give it in the parameter data.")
    levels = levels_of(source, package.FORMS, column)
    limits.enforce("segments", len(levels), f"Column '{column}'", "Choose another for_each.")
    jobs = []
    taken = set()
    for level in levels:
        folder = re.sub(r"[^\w+-]+", "_", f"{column}-{level}")[:60]
        while folder.casefold() in taken:
            folder += "_"
        taken.add(folder.casefold())
        title = f"{settings['title'] or job.notebook.metadata.workbook.title}: {column} {level}"
        values = job.values | {"select": {**source.select, column: level}, "title": title}
        jobs.append(
            replace(job, label=f"{column} {level}", values=values, folder=job.folder / folder)
        )
    return jobs


class _Progress:
    """One live line on a terminal; elsewhere a line when a job starts and when it ends."""

    def __init__(self) -> None:
        self._running: dict[str, float] = {}
        self._lock = threading.Lock()
        self._width = 0

    def update(self, label: str, done: float) -> None:
        with self._lock:
            if label not in self._running and not sys.stdout.isatty():
                print(f"{label}: running", flush=True)
            self._running[label] = done
            self._draw(" | ".join(f"{name} {share:.0%}" for name, share in self._running.items()))

    def finish(self, label: str, line: str, failed: bool) -> None:
        with self._lock:
            self._running.pop(label, None)
            self._draw("")
            print(line, file=sys.stderr if failed else sys.stdout, flush=True)

    def say(self, line: str) -> None:
        with self._lock:
            self._draw("")
            print(line, flush=True)

    def _draw(self, line: str) -> None:
        if sys.stdout.isatty():
            print(f"\r{line[:78]:<{self._width}}\r", end="", flush=True)
            self._width = len(line[:78])


def _attempt(job: Job, progress: _Progress) -> tuple[int, pages.Card]:
    """Run a job. Its failure is reported and stops no other job."""
    start = time.perf_counter()
    try:
        card = run_job(job, lambda done: progress.update(job.label, done), progress.say)
    except Exception as error:
        status, message = explain(error)
        if not stopping.is_set():
            progress.finish(job.label, f"error: {job.label}: {message}", failed=True)
        return status, pages.Card(job.label, failure=message)
    warnings = card.report and len(card.report.record["warnings"])
    remark = f", warnings: {warnings}" if warnings else ""
    line = f"{job.label}: wrote {card.path} ({time.perf_counter() - start:.0f} s{remark})"
    progress.finish(job.label, line, failed=False)
    return 0, card


def main(options: Namespace) -> int:
    """Check every job's parameters, then run them all."""
    if options.stem and not options.name:
        raise InputError("--name is for the outputs of one workbook. Say which one to run.")
    jobs = [
        job
        for name in ([options.name] if options.name else WORKBOOKS)
        for job in plan(name, options)
    ]
    has_index = not options.name or jobs[0].folder != options.out
    for i, job in enumerate(jobs):  # a report that is run again alone keeps its link
        if has_index or pages.is_listed(job.output(".html")):
            jobs[i] = replace(
                job, index="index.html" if job.folder == options.out else "../index.html"
            )
    check_folder(options.out)
    for job in jobs:
        job.check()
    for name in ("papermill", "traitlets", "asyncio"):
        logging.getLogger(name).disabled = True  # each failure comes back as an exception
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    progress = _Progress()
    with ThreadPoolExecutor(max(1, options.jobs)) as pool:
        try:
            futures = [pool.submit(_attempt, job, progress) for job in jobs]
            while wait(futures, timeout=0.2).not_done:  # short waits let Ctrl-C through on Windows
                pass
        except KeyboardInterrupt:
            stop_all()
            pool.shutdown(cancel_futures=True)
            raise
    statuses, cards = zip(*(future.result() for future in futures), strict=True)
    if has_index and not all(statuses):
        title = jobs[0].values.get("title", "") if not options.name else ""
        page = pages.index(cards, options.out, title, jobs[0].values.get("author", ""))
        with publishing(options.out, jobs[0].inputs, pages.is_untouched) as draft:
            (draft / "index.html").write_bytes(page.encode())
        print(f"wrote {options.out / 'index.html'}")
    return 1 if 1 in statuses else max(statuses)
