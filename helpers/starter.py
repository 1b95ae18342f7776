"""`workbooks list` and `workbooks init`: what there is, and copies of it to start from."""

import importlib
import json
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import nbformat

from helpers.catalog import FOR_STUDENTS, WORKBOOKS, open_notebook, tagged
from helpers.errors import InputError, in_yaml
from helpers.parameters import parameters_of
from helpers.report.html import lesson_first
from helpers.report.publish import publishing
from helpers.tables import render


def describe(options: Namespace) -> int:
    """Print the workbooks, or one workbook's parameters and column roles."""
    if not options.name:
        for about in (open_notebook(name).metadata.workbook for name in WORKBOOKS):
            print(f"  {about.name}: {about.paper}\n      {about.question}")
        return 0
    notebook = open_notebook(options.name)
    about = notebook.metadata.workbook
    package = importlib.import_module(f"helpers.{about.name}")
    text = render(
        "roles.txt",
        question=about.question,
        groups=_groups(notebook),
        declared=parameters_of(about.name).declared(),
        forms=[*package.FORMS, *getattr(package, "SECOND_FORMS", ())],
        dumps=json.dumps,
        in_yaml=in_yaml,
    )
    print(text, end="")
    return 0


def _groups(notebook: Any) -> dict[str, list[str]]:
    """The names in the parameter cell, under the comments between dashes that open its groups."""
    groups = re.split(r"(?m)^# --- (.*) ---$", tagged(notebook, "parameters").source)[1:]
    return {
        title: re.findall(r"(?m)^(\w+) *=", source)
        for title, source in zip(groups[::2], groups[1::2], strict=True)
    }


def init(options: Namespace) -> int:
    """Write notebooks, sample inputs and parameter files, unless that would replace a file."""
    with publishing(options.folder) as draft:
        for name in WORKBOOKS:
            notebook = open_notebook(name)
            if options.student:
                notebook.cells = lesson_first(list(_for_students(notebook.cells)))
            nbformat.write(notebook, draft / f"{name}.ipynb")
            file, rows, values = importlib.import_module(f"helpers.{name}").sample()
            rows.to_csv(draft / file, index=False)
            text = render(
                "parameters.yaml",
                workbook=name,
                groups=_groups(notebook),
                declared=parameters_of(name).declared(),
                values={"data": file} | values,
                dumps=json.dumps,
                in_yaml=in_yaml,
            )
            (draft / f"{name}.yaml").write_text(text, encoding="utf-8")
        for file in sorted(draft.iterdir()):
            if (options.folder / file.name).exists():
                raise InputError(f"{options.folder / file.name} exists. Choose a new folder.")
    print(f"Wrote notebooks, sample inputs and parameter files to {options.folder}.")
    return 0


def _for_students(cells: Sequence[Any]) -> Iterator[Any]:
    """Without solutions. An exercise that has no cell to fill in gets an empty one."""
    before: list[str] = []
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if "title" in tags:  # the heading, the question and the paper, but nothing on a user's file
            cell.source = "\n\n".join([*cell.source.split("\n\n")[:3], FOR_STUDENTS])
        if "solution" in tags and "exercise" not in before:
            cell.update(source="# Your answer", metadata={"tags": ["teaching"]})
            yield cell
        elif not {"solution", "why"} & set(tags):
            yield cell
        before = tags
