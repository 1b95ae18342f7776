"""The direction of imports."""

import ast
import importlib.metadata
import re
import sys
import tomllib
from pathlib import Path

import helpers
from helpers.catalog import WORKBOOKS

ROOT = Path(helpers.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def allowed(module, target):
    """Mathematics knows nothing but `numerics`, the frame no workbook, and a workbook no other."""
    package, room, *_ = [*module.split("."), ""]
    if target[0] in (package, "errors", "limits"):
        return room != "method" or target[:2] == [package, "method"] or target[0] != package
    if package == "numerics" or room == "method":
        return target[0] == "numerics"
    return target[0] not in WORKBOOKS


def test_imports_run_one_way():
    wrong = [
        f"{module} imports {'.'.join(target)}"
        for module, path in FILES.items()
        for top, *target in imported(path)
        if top == "helpers" and target and not allowed(module, target)
    ]
    assert wrong == []


def test_what_is_imported_is_declared():
    project = tomllib.loads((ROOT.parent / "pyproject.toml").read_text())["project"]
    declared = {re.split("[<>=;]", entry)[0] for entry in project["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    tops = {top for path in FILES.values() for top, *_ in imported(path)}
    for top in tops - sys.stdlib_module_names - {"helpers"}:
        assert {name.lower().replace("_", "-") for name in providers[top]} & declared, top
