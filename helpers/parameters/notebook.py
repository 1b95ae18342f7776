"""A notebook's parameter cell: what it declares, and its values in a running notebook."""

import ast
import difflib
import re
from collections.abc import Mapping
from typing import Any, Literal

from helpers.errors import InputError
from helpers.parameters import kinds
from helpers.parameters.declared import Parameter, check_values, declared


def parameters_of(notebook: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters that a notebook declares."""
    cells = [c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", [])]
    source = "\n".join("".join(cell["source"]) for cell in cells)
    lines = source.splitlines()
    found = {}
    group = ""
    for node in ast.parse(source).body:
        if not isinstance(node, ast.AnnAssign | ast.Assign) or node.value is None:
            continue
        target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
        name = ast.unparse(target)
        comment = re.search(
            r"(?:^#.*\n)*\Z", "\n".join([*lines[: node.lineno - 1], ""]), re.MULTILINE
        )
        above = comment[0].splitlines() if comment else []
        if above and (heading := re.fullmatch(r"# --- (.*) ---", above[0])):
            group = heading[1]
            above = above[1:]
        meaning = " ".join(line.lstrip("# ") for line in above)
        try:
            default = ast.literal_eval(node.value)
        except ValueError:
            raise InputError(f"Parameter {name}: write its default as a plain value.") from None
        found[name] = Parameter(name, _kind(lines[node.lineno - 1]), default, meaning, group)
    return found


def _kind(line: str) -> Any:
    """The type in a line's comment: a name in `kinds`, or choices such as a|b. Else anything.

    A comment rather than an annotation, because papermill cannot read annotations like these.
    """
    named = re.search(r"# type: (\S+)", line)
    if named and "|" in named[1]:
        return Literal[tuple(named[1].split("|"))]
    return getattr(kinds, named[1], Any) if named else Any


def settle_parameters(workbook: str, namespace: dict[str, Any], edition: int = 1) -> dict[str, Any]:
    """Check the notebook's variables against the workbook's parameters, and store them back."""
    parameters = declared(workbook, edition)
    values = {name: namespace.get(name, p.default) for name, p in parameters.items()}
    in_cell = set()
    injected = set()
    for cell in namespace.get("In", []):
        if cell.startswith("# Parameters\n"):  # papermill's cell, which lets any name through
            injected = _assigned(cell)
        elif "  # type: " in cell:
            in_cell = _assigned(cell)
    strangers = injected - in_cell - set(parameters)
    if set(parameters) - set(namespace):  # a name was mistyped, or the notebook is an older copy
        strangers |= {
            n for n in in_cell - set(parameters) if _resembles(n, set(parameters) - set(namespace))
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
