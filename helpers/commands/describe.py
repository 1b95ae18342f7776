"""`workbooks list`: the workbooks, or one workbook's parameters and column roles."""

import importlib
import json
import textwrap
from argparse import Namespace
from itertools import groupby

from helpers.catalog import WORKBOOKS
from helpers.commands import open_notebook
from helpers.errors import in_yaml
from helpers.parameters.notebook import parameters_of


def _entry(head: str, text: str) -> None:
    print(f"  {head}\n{textwrap.fill(text, 96, initial_indent=' ' * 6, subsequent_indent=' ' * 6)}")


def main(options: Namespace) -> int:
    """Print the list."""
    if not options.name:
        for name in WORKBOOKS:
            about = open_notebook(name).metadata.workbook
            _entry(f"{name}: {about.paper}", about.question)
        return 0
    notebook = open_notebook(options.name)
    print(notebook.metadata.workbook.question)
    for group, own in groupby(parameters_of(notebook).values(), lambda p: p.group):
        print(f"\nParameters: {group}".removesuffix(": "))
        for parameter in own:
            head = f"{parameter.name} = {json.dumps(parameter.default)}"
            _entry(head, in_yaml(f"{parameter.meaning} Takes {parameter.accepts}."))
    package = importlib.import_module(f"helpers.{notebook.metadata.workbook.name}")
    for form in (*package.FORMS, *getattr(package, "SECOND_FORMS", ())):
        print(f"\nColumn roles: {form.name}")
        for role in form.roles:
            also = f" Also found as: {', '.join(role.other_names)}." if role.other_names else ""
            _entry(f"[{role.name}]" if role.optional else role.name, f"The {role.meaning}.{also}")
    return 0
