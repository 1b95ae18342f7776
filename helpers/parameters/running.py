"""Check the parameters inside a running notebook, however it was started."""

import ast
import difflib
import json
from typing import Any

from helpers.catalog import notebook_path
from helpers.parameters import check_values, parameters_of


def settle_parameters(workbook: str, namespace: dict[str, Any]) -> dict[str, Any]:
    """Check the notebook's variables against the workbook's parameters, and store them back."""
    parameters = parameters_of(json.loads(notebook_path(workbook).read_text(encoding="utf-8")))
    values = {name: namespace.get(name, p.default) for name, p in parameters.items()}
    declared = set()
    injected = set()
    for cell in namespace.get("In", []):
        if cell.startswith("# Parameters\n"):  # papermill's cell, which lets any name through
            injected = _assigned(cell)
        elif "  # type: " in cell:
            declared = _assigned(cell)
    strangers = injected - declared - set(parameters)
    if set(parameters) - set(namespace):  # a name was mistyped, or the notebook is an older copy
        strangers |= {
            n for n in declared - set(parameters) if _resembles(n, set(parameters) - set(namespace))
        }
    checked = check_values(parameters, dict.fromkeys(sorted(strangers)) | values)
    namespace.update(checked)
    return checked


def _assigned(source: str) -> set[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except SyntaxError:
        return set()
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


def _resembles(name: str, others: set[str]) -> bool:
    return bool(difflib.get_close_matches(name, others, cutoff=0.75))
