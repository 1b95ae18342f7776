"""Turn the arguments of `workbooks run` into jobs with checked parameters."""

import importlib
import os
import re
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from helpers import limits
from helpers.commands.notebooks import locate, open_notebook
from helpers.errors import InputError
from helpers.inputs import Source
from helpers.inputs.reader import levels_of
from helpers.parameters import Parameter, check_values, parameters_of
from helpers.parameters.files import parse_value, read_parameter_file
from helpers.parameters.kinds import File, Separator, Text
from helpers.report.jobs import Job

FOR_EACH = Parameter("for_each", Text, None, "Write one report for each value of this column.")


def plan(name: str, options: Namespace) -> list[Job]:
    """The jobs for one workbook: one, or one for each value of the column `for_each`."""
    notebook = open_notebook(name)
    parameters = parameters_of(notebook) | {FOR_EACH.name: FOR_EACH}
    given = read_parameter_file(options.file) if options.file else {}
    folders = dict.fromkeys(given, options.file and options.file.parent)
    for key, text in options.pairs:
        given[key] = _argument(text, parameters.get(key))
        folders[key] = Path()
    values = check_values(parameters, given)
    inputs = [locate(name), *([options.file] if options.file else [])]
    for key, parameter in parameters.items():
        if parameter.is_file and (path := values.get(key, parameter.default)):
            folder = folders.get(key, locate(name).parent)
            values[key] = (
                [_located(p, folder) for p in path]
                if isinstance(path, list)
                else _located(path, folder)
            )
            inputs += Source(values[key]).paths()
    column = values.pop(FOR_EACH.name, None)
    label = notebook.metadata.workbook.name
    job = Job(
        label, notebook, values, inputs, options.out, options.audience, bool(values.get("data"))
    )
    settings = {key: parameter.default for key, parameter in parameters.items()} | values
    return _split(job, column, settings) if column else [job]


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
    if source.data is None:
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
