"""Programs rely on these names. Add to them freely; remove or rename none."""

import importlib
import json
import re
from pathlib import Path

import pytest

from helpers.catalog import WORKBOOKS, notebook_path
from helpers.display.results import Result
from helpers.parameters import parameters_of

DOCS = Path(__file__).parents[1] / "docs"
STORED = json.loads((Path(__file__).parent / "stored" / "public_names.json").read_text())


@pytest.mark.parametrize("module", STORED["names"])
def test_public_names(module):
    package = importlib.import_module(module)
    assert sorted(package.__all__) == STORED["names"][module].split()
    assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_parameters_are_pinned_and_documented(workbook):
    declared = parameters_of(json.loads(notebook_path(workbook).read_text(encoding="utf-8")))
    assert sorted(declared) == STORED["parameters"][workbook].split()
    text = "".join(
        (DOCS / f"{page}.md").read_text(encoding="utf-8")
        for page in (workbook, "running", "input-files")
    )
    assert [name for name in declared if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    "code",
    re.findall(r"```python\n(.*?)```", (DOCS / "api.md").read_text(encoding="utf-8"), re.DOTALL),
    ids=lambda code: code.split()[3],
)
def test_the_examples_in_the_docs_run(code):
    namespace = {}
    exec(code, namespace)
    assert any(isinstance(value, Result) for value in namespace.values())
