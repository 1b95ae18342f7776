"""Programs rely on these names. Add to them freely; remove or rename none."""

import doctest
import importlib
import inspect
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from helpers.old_frame.result import Analysis
from helpers.catalog import WORKBOOKS
from helpers.old_frame.steps import Result
from helpers.parameters import declared

DOCS = Path(__file__).parents[1] / "docs"
STORED = json.loads((Path(__file__).parent / "stored" / "public_names.json").read_text())


@pytest.mark.parametrize("module", STORED["names"])
def test_public_names(module):
    package = importlib.import_module(module)
    assert sorted(package.__all__) == STORED["names"][module].split()
    assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_parameters_are_pinned_and_documented(workbook):
    assert sorted(declared(workbook)) == STORED["parameters"][workbook].split()
    text = "".join(
        (DOCS / f"{page}.md").read_text(encoding="utf-8")
        for page in (workbook, "running", "input-files")
    )
    assert [name for name in declared(workbook) if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    "code",
    re.findall(r"```python\n(.*?)```", (DOCS / "api.md").read_text(encoding="utf-8"), re.DOTALL),
    ids=lambda code: code.split()[3],
)
def test_the_examples_in_the_docs_run(code):
    namespace = {}
    exec(code, namespace)
    assert any(isinstance(value, Result | Analysis) for value in namespace.values())


PUBLIC = {
    f"{module}.{name}": found
    for module, names in STORED["names"].items()
    for name in names.split()
    if callable(found := getattr(importlib.import_module(module), name))
}
SHORT = dict(zip(("cr", "mt", "cp", "dg", "em"), WORKBOOKS, strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_is_documented_with_an_example_that_runs(name):
    found = PUBLIC[name]
    text = inspect.getdoc(found)
    assert "Returns\n---" in text
    if inspect.isfunction(found):
        listed = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
        assert [p for p in inspect.signature(found).parameters if p not in listed] == []
    names = {short: importlib.import_module(f"helpers.{own}") for short, own in SHORT.items()}
    names |= {key.rpartition(".")[2]: value for key, value in PUBLIC.items()} | {"pd": pd}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
