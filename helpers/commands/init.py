"""`workbooks init`: a folder of notebooks to edit, with sample inputs and parameter files."""

import importlib
import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import nbformat

from helpers.catalog import WORKBOOKS
from helpers.commands import open_notebook
from helpers.errors import InputError, in_yaml
from helpers.parameters.notebook import parameters_of
from helpers.report.cells import lesson_first
from helpers.report.publish import publishing


def _parameter_file(name: str, notebook: Any, values: dict[str, Any]) -> str:
    lines = [f"# Run with: workbooks run {name} -f {name}.yaml"]
    for key, parameter in parameters_of(notebook).items():
        setting = f"{key}: {json.dumps(values.get(key, parameter.default), ensure_ascii=False)}"
        meaning = in_yaml(parameter.meaning)
        lines += ["", f"# {meaning}", setting if key in values else f"# {setting}"]
    return "\n".join(lines) + "\n"


def _for_students(cells: Sequence[Any]) -> Iterator[Any]:
    """Without solutions. An exercise that has no cell to fill in gets an empty one."""
    before: list[str] = []
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if "solution" in tags and "exercise" not in before:
            cell.source, cell.metadata = "# Your answer", {"tags": ["teaching"]}
            yield cell
        elif not {"solution", "why"} & set(tags):
            yield cell
        before = tags


def main(options: Namespace) -> int:
    """Write the folder, unless that would replace a file."""
    with publishing(options.folder) as draft:
        for name in WORKBOOKS:
            notebook = open_notebook(name)
            if options.student:
                notebook.cells = lesson_first(list(_for_students(notebook.cells)))
            nbformat.write(notebook, draft / f"{name}.ipynb")
            file, rows, values = importlib.import_module(f"helpers.{name}").sample()
            rows.to_csv(draft / file, index=False)
            text = _parameter_file(name, notebook, {"data": file} | values)
            (draft / f"{name}.yaml").write_text(text, encoding="utf-8")
        for file in sorted(draft.iterdir()):
            if (options.folder / file.name).exists():
                raise InputError(f"{options.folder / file.name} exists. Choose a new folder.")
    print(f"Wrote notebooks, sample inputs and parameter files to {options.folder}.")
    return 0
