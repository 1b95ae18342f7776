"""The direction of imports, and the rooms of a workbook."""

import ast
import importlib.metadata
import re
import sys
import tomllib
from pathlib import Path

import pytest

import helpers
from helpers.catalog import WORKBOOKS

ROOT = Path(helpers.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
}
BASE = {"errors", "limits"}
# What each package may import besides itself and BASE.
SHARED = {
    "numerics": set(),
    "display": {"numerics", "catalog"},
    "inputs": {"numerics", "display"},
    "parameters": {"catalog"},
}
ROOMS = {
    "method": {"method"},
    "data": {"method", "data", "paper"},
    "results": {"method", "data", "results", "paper"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def allowed(module, target):
    package, room, *_ = [*module.split("."), ""]
    if package in SHARED:
        return target[0] in {package, *SHARED[package], *BASE}
    if package not in WORKBOOKS:
        return True
    if target[0] == package:
        return room not in ROOMS or target[1] in ROOMS[room]
    others = {"numerics", "parameters"} if room == "method" else {*SHARED, "catalog", "analysis"}
    return target[0] in others | BASE


def test_imports_run_one_way():
    wrong = [
        f"{module} imports {'.'.join(target)}"
        for module, path in FILES.items()
        for top, *target in imported(path)
        if top == "helpers" and target and not allowed(module, target)
    ]
    assert wrong == []


@pytest.mark.parametrize("name", WORKBOOKS)
def test_every_workbook_has_the_same_rooms(name):
    rooms = {module.split(".")[1] for module in FILES if module.startswith(f"{name}.")}
    assert rooms == {
        "__init__",
        "analysis",
        "data",
        "method",
        "results",
        "charts",
        "panel",
        "paper",
    }


def test_what_is_imported_is_declared():
    project = tomllib.loads((ROOT.parent / "pyproject.toml").read_text())["project"]
    declared = {re.split("[<>=;]", entry)[0] for entry in project["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    tops = {top for path in FILES.values() for top, *_ in imported(path)}
    for top in tops - sys.stdlib_module_names - {"helpers"}:
        assert {name.lower().replace("_", "-") for name in providers[top]} & declared, top
