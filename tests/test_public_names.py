"""Every parameter and public name is documented, with examples that run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

from helpers.catalog import WORKBOOKS
from helpers.parameters import parameters_of

DOCS = Path(__file__).parents[1] / "docs"
PACKAGES = ["helpers", "helpers.inputs", *(f"helpers.{name}" for name in WORKBOOKS)]


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_parameters_are_documented(workbook):
    text = "".join(
        (DOCS / f"{page}.md").read_text(encoding="utf-8")
        for page in (workbook, "running", "input-files")
    )
    assert [name for name in parameters_of(workbook).declared() if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    "code",
    re.findall(r"```python\n(.*?)```", (DOCS / "api.md").read_text(encoding="utf-8"), re.DOTALL),
    ids=lambda code: code.split()[3],
)
def test_the_examples_in_the_docs_run(code):
    namespace = {}
    exec(code, namespace)
    assert any(type(value).__module__.startswith("helpers.") for value in namespace.values())


PUBLIC = {
    f"{module}.{name}": found
    for module in PACKAGES
    for name in importlib.import_module(module).__all__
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
