"""The direction of imports, and the rooms of a workbook."""

import ast
import importlib.metadata
import re
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import helpers
from helpers.catalog import WORKBOOKS

ROOT = Path(helpers.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
}
BASE = {"errors", "interactive", "limits"}
# What each package may import besides itself and BASE.
SHARED = {
    "numerics": set(),
    "display": {"numerics", "catalog"},
    "inputs": {"numerics", "display"},
    "parameters": {"catalog", "display", "inputs"},
}
# The modules of `method` that hold the paper's own mathematics. The others are ours.
OF_THE_PAPER = {
    "claim_ratio": {"line"},
    "claims_projection": {
        "surface",
        "specification",
        "fitting",
        "classical",
        "resampling",
        "windows",
    },
    "disability_graduation": {"rates", "multiplicative", "additive", "comparison"},
    "excess_mortality": {"tests", "tails"},
    "motor_tariff": {"terms", "glm"},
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
    others = {"numerics"} if room == "method" else {*SHARED, "catalog", "analysis"}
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
        "parameters",
        "public",
        "paper",
    }


def test_what_is_imported_is_declared():
    project = tomllib.loads((ROOT.parent / "pyproject.toml").read_text())["project"]
    declared = {re.split("[<>=;]", entry)[0] for entry in project["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    tops = {top for path in FILES.values() for top, *_ in imported(path)}
    for top in tops - sys.stdlib_module_names - {"helpers"}:
        assert {name.lower().replace("_", "-") for name in providers[top]} & declared, top


@pytest.mark.parametrize("name", WORKBOOKS)
def test_the_papers_method_is_imported_without_ours_or_any_display(name):
    own = {f"helpers.{name}.method.{module}" for module in OF_THE_PAPER[name]}
    code = f"import sys, {', '.join(own)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "matplotlib" not in loaded and "pydantic" not in loaded
    ours = {module for module in loaded if module.startswith("helpers.")} - own
    rest = {module for module in ours if not module.startswith("helpers.numerics")}
    assert rest <= {
        f"helpers.{m}" for m in (name, f"{name}.method", f"{name}.specification", "catalog", *BASE)
    }


def test_a_class_name_has_one_meaning():
    """Each workbook has its own `Parameters` and `Verdict`, which mean the same in all."""
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in FILES.values())
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert {name for name, count in names.items() if count > 1 and name[0] != "_"} == {
        "Parameters",
        "Verdict",
    }
