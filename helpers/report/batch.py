"""`workbooks run`: check the parameters, render the jobs side by side, and write the index."""

import importlib
import logging
import os
import re
import signal
import sys
import time
import zlib
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tqdm import tqdm

from helpers import limits
from helpers.catalog import WORKBOOKS, notebook_path, open_notebook, tagged
from helpers.cli import explain
from helpers.errors import InputError
from helpers.inputs import Source
from helpers.inputs.reader import levels_of
from helpers.notebook import COMPUTED, assignments
from helpers.parameters import (
    File,
    Separator,
    Text,
    parameters_of,
    parse_value,
    read_parameter_file,
)
from helpers.report import html
from helpers.report.publish import publishing
from helpers.report.run import PACKAGED, Job, stop_all, stopping


def plan(name: str, options: Namespace) -> list[Job]:
    """The jobs for one workbook: one, or one for each value of the column `for_each`."""
    notebook = open_notebook(name)
    path = notebook_path(name)
    model = parameters_of(notebook.metadata.workbook.name)
    declared = model.declared()
    in_cell = _set_in(notebook, "parameters")
    injected = _set_in(notebook, "injected-parameters")  # papermill replaces that cell
    for key in (key for key, value in injected.items() if value is COMPUTED):
        raise InputError(f"Parameter {key}: move it from papermill's cell to the parameter cell.")
    from_file = read_parameter_file(options.file) if options.file else {}
    typed = {key: _argument(text, declared.get(key)) for key, text in options.pairs}
    given = injected | from_file | typed
    column = given.pop("for_each", None)
    users = {key: given.pop(key) for key in in_cell if key in given and key not in declared}
    values = model.checked(given) | users
    inputs = [path, *filter(None, [options.file])]
    for key, value in (in_cell | values).items():
        if key in declared and declared[key].is_file and isinstance(value, str | list):
            folder = (
                Path() if key in typed else options.file.parent if key in from_file else path.parent
            )
            values[key] = _located(value, folder)
            inputs += Source(values[key]).paths()
    settings = in_cell | values
    mark = zlib.crc32(bytes(path.resolve()))  # of its folder, without giving the path away
    job = Job(
        label=notebook.metadata.workbook.name,
        notebook=notebook,
        home=path.absolute().parent,
        values=values,
        inputs=inputs,
        folder=options.out,
        audience=options.audience,
        has_own_data=settings.get("data") is not None,
        name=options.stem,
        source=PACKAGED if name in WORKBOOKS else f"{path.name} ({mark:08x})",
    )
    return _split(job, str(column), settings) if column else [job]


def _set_in(notebook: Any, tag: str) -> dict[str, Any]:
    try:
        return assignments(cell.source) if (cell := tagged(notebook, tag)) else {}
    except SyntaxError as error:
        raise InputError(
            f"The parameter cell, line {error.lineno}: {error.msg}. Correct it."
        ) from None


def _located(path: Any, folder: Path) -> Any:
    """Full paths. A backslash separates folders on every system, unless a name has one."""
    if isinstance(path, list):
        return [_located(own, folder) for own in path]
    path = path if os.path.exists(folder / path) else path.replace("\\", "/")
    return str((folder / Path(path).expanduser()).absolute())


def _argument(text: str, parameter: Any) -> Any:
    """A -p value as YAML. But "Q4: review" as a title, or | as a separator, stays as it is."""
    value = parse_value(text)
    is_text = parameter and parameter.kind in (File, Text, Separator) and text not in ("", "null")
    is_quoted = isinstance(value, str) and text[0] in "'\""
    return text if is_text and not is_quoted else value


def _split(job: Job, column: str, settings: dict[str, Any]) -> list[Job]:
    """A job for each value of a column, in a folder of its own."""
    if not job.has_own_data or settings["data"] is COMPUTED:
        raise InputError("Parameter for_each splits your own file. Give it in the parameter data.")
    source = Source.from_parameters(settings)
    levels = levels_of(source, importlib.import_module(f"helpers.{job.label}").FORMS, column)
    limits.enforce("segments", len(levels), f"Column '{column}'", "Choose another for_each.")
    jobs = {}
    for level in levels:
        folder = re.sub(r"[^\w+-]+", "_", f"{column}-{level}")[:60]
        while folder.casefold() in jobs:
            folder += "_"
        title = f"{settings.get('title') or job.notebook.metadata.workbook.title}: {column} {level}"
        values = job.values | {"select": {**source.select, column: level}, "title": title}
        jobs[folder.casefold()] = replace(
            job, label=f"{column} {level}", values=values, folder=job.folder / folder
        )
    return list(jobs.values())


def _attempt(job: Job) -> tuple[int, html.Page | str]:
    """Run a job: a bar on a terminal, and else a line. Its failure stops no other job."""
    start = time.perf_counter()
    if not sys.stdout.isatty():
        print(f"{job.label}: running", flush=True)
    try:
        bar = {"desc": job.label, "file": sys.stdout, "leave": False}
        page = job.run(tqdm.write, sys.stdout.isatty() and bar)
    except Exception as error:
        status, message = explain(error)
        if not stopping.is_set():
            tqdm.write(f"error: {job.label}: {message}", sys.stderr)
        return status, message
    remark = f", warnings: {len(page.record['warnings'])}" if page.record["warnings"] else ""
    tqdm.write(
        f"{job.label}: wrote {job.output('.html')} ({time.perf_counter() - start:.0f} s{remark})"
    )
    return 0, page


def run(options: Namespace) -> int:
    """Check every job's parameters, then run them all."""
    if options.stem and not options.name:
        raise InputError("--name is for the outputs of one workbook. Say which one to run.")
    jobs = [
        job
        for name in ([options.name] if options.name else WORKBOOKS)
        for job in plan(name, options)
    ]
    index = options.out / "index.html"
    has_index = (not options.name or jobs[0].folder != options.out) and not options.index
    # A report that is run again alone keeps its link.
    link = f'href="{quote(jobs[0].output(".html").name)}"'.encode()
    if has_index or (index.is_file() and link in index.read_bytes()):
        jobs = [
            replace(job, index="index.html" if job.folder == options.out else "../index.html")
            for job in jobs
        ]
    if options.index:
        jobs = [replace(job, index=options.index) for job in jobs]
    for job in jobs:
        job.check()
    for name in ("papermill", "traitlets", "asyncio"):
        logging.getLogger(name).disabled = True  # each failure comes back as an exception
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ThreadPoolExecutor(max(1, options.jobs)) as pool:
        futures = [pool.submit(_attempt, job) for job in jobs]
        try:
            while wait(futures, timeout=0.2).not_done:  # short waits let Ctrl-C through on Windows
                pass
        except KeyboardInterrupt:
            started = [future for future in futures if not future.cancel()]
            stop_all()
            while wait(started, timeout=0.2).not_done:  # a kernel may still have been starting
                stop_all()
            raise
    statuses, pages = zip(*(future.result() for future in futures), strict=True)
    if has_index and not all(statuses):
        title = (not options.name and jobs[0].values.get("title")) or "Actuarial workbooks"
        outcomes = {job.label: page for job, page in zip(jobs, pages, strict=True)}
        with publishing(options.out, jobs[0].inputs, html.is_untouched) as draft:
            page = html.index(outcomes, options.out, title, jobs[0].values.get("author", ""))
            (draft / index.name).write_bytes(page)
        print(f"wrote {index}")
    return 1 if 1 in statuses else max(statuses)
