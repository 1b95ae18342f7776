"""A notebook's parameter cell: what it declares, and its values in a running notebook."""

import ast
import difflib
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from IPython.core.inputtransformer2 import TransformerManager

from helpers.catalog import WORKBOOKS
from helpers.errors import InputError
from helpers.parameters import kinds
from helpers.parameters.declared import EDITION, Parameter, check_values, declared

COMPUTED = "(computed in the notebook)"  # the default of a parameter that is no plain value


def _source(notebook: Mapping[str, Any], tag: str) -> str:
    cells = [c for c in notebook["cells"] if tag in c["metadata"].get("tags", [])]
    return "\n".join("".join(cell["source"]) for cell in cells)


def _statements(source: str) -> list[ast.stmt]:
    """Those of a cell, with any magics as the calls that IPython makes of them."""
    try:
        return ast.parse(TransformerManager().transform_cell(source)).body
    except SyntaxError as error:
        raise InputError(
            f"The parameter cell, line {error.lineno}: {error.msg}. Correct it."
        ) from None


def injected_in(notebook: Mapping[str, Any]) -> dict[str, Any]:
    """The values that an output notebook was run with."""
    nodes = _statements(_source(notebook, "injected-parameters"))
    found = {ast.unparse(n.targets[0]): _value(n.value) for n in nodes if isinstance(n, ast.Assign)}
    for name in (name for name, value in found.items() if value == COMPUTED):
        raise InputError(f"Parameter {name}: move it from papermill's cell to the parameter cell.")
    return found


def _value(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError:
        return COMPUTED


def parameters_of(notebook: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters that a notebook declares. The package knows the types of its own."""
    source = _source(notebook, "parameters").lstrip()
    name = notebook.get("metadata", {}).get("workbook", {}).get("name")
    edition = EDITION if "edition" in _source(notebook, "answer") else 1
    ours = declared(name, edition) if name in WORKBOOKS else {}
    lines = source.splitlines()
    found = {}
    group = ""
    for node in _statements(source):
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
        kind = ours[name].kind if name in ours else _kind(lines[node.lineno - 1])
        found[name] = Parameter(name, kind, _value(node.value), meaning, group)
    return found


def _kind(line: str) -> Any:
    """The type of a user's own parameter, from its comment: a name in `kinds`, or choices as a|b.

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
    in_cell = set[str]()
    injected = set[str]()
    for cell in namespace.get("In", []):
        names = _assigned(cell)
        if cell.startswith("# Parameters\n"):  # papermill's cell, which lets any name through
            injected = names
        elif 2 * len(names & set(parameters)) > len(parameters):  # the parameter cell's latest run
            in_cell = names
    # A name that resembles one that the cell lacks is mistyped, whatever an earlier run has left.
    lacking = set(parameters) - in_cell
    strangers = injected - in_cell - set(parameters)
    strangers |= {name for name in in_cell - set(parameters) if _resembles(name, lacking)}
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


def near_misses(workbook: str, namespace: Mapping[str, Any]) -> dict[str, str]:
    """Variables that are never used and look like a parameter, each with that parameter."""
    code = "\n".join(namespace.get("In", []))
    parameters = declared(workbook)
    assigned = Counter(re.findall(r"(?m)^(\w+) *=", code))
    written = Counter(re.findall(r"\w+", code))
    idle = [
        n for n in assigned if written[n] == assigned[n] and n in namespace and n not in parameters
    ]
    found = {name: difflib.get_close_matches(name, parameters, 1, cutoff=0.85) for name in idle}
    return {name: near[0] for name, near in found.items() if near}
