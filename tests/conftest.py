import ast
import html
import json
import os
import shutil
import subprocess
import sys
import warnings

import pytest
from filelock import FileLock
from hypothesis import settings
from playwright.sync_api import sync_playwright

from helpers import formatting
from helpers.catalog import notebook_path
from helpers.report import exports

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def english_numbers():
    yield
    formatting.use_style({})


@pytest.fixture(scope="session")
def workbooks():
    """Run the command as a user would."""

    def run(*arguments, cwd=None):
        command = [sys.executable, "-P", "-m", "helpers", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)

    return run


@pytest.fixture(scope="session")
def strict_json():
    return lambda path: json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium. CI must have it; elsewhere its tests are skipped without it."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def pytest_collection_modifyitems(items):
    for item in items:
        if {"workbooks", "browser"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def rendered(tmp_path_factory, workbooks):
    """The default reports for both audiences, rendered once for all tests and all workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "rendered"
    with FileLock(f"{folder}.lock"):
        if not (folder / "management" / "index.html").exists():  # as `make reports` does
            for out, audience in (
                ("management/teaching", "teaching"),
                ("management", "management"),
            ):
                link = ["--index", "../index.html"] * (audience == "teaching")
                done = workbooks("run", "--out", folder / out, "--audience", audience, *link)
                assert (done.returncode, done.stderr) == (0, "")
            shutil.copytree(folder / "management" / "teaching", folder / "teaching")
    return folder


@pytest.fixture
def run_cells(tmp_path, strict_json):
    """Run a notebook's code in this process, warnings as errors. Gives its HTML and its JSON."""

    def run(notebook, parameters, skip=("teaching", "paper", "example", "interactive")):
        path = notebook_path(notebook) if isinstance(notebook, str) else notebook
        namespace, shown = {}, []
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
                tags = set(cell["metadata"].get("tags", []))
                if cell["cell_type"] == "code" and not tags & set(skip):
                    statements = ast.parse("".join(cell["source"])).body
                    last = statements.pop().value if isinstance(statements[-1], ast.Expr) else None
                    exec(compile(ast.Module(statements, []), path.stem, "exec"), namespace)
                    namespace |= parameters if "parameters" in tags else {}
                    value = last and eval(
                        compile(ast.Expression(last), path.stem, "eval"), namespace
                    )
                    shown.append(value._repr_html_() if hasattr(value, "_repr_html_") else "")
            result = namespace["result"]
            exports.write(result, tmp_path / path.stem)
            page = html.unescape("".join(shown))
            warned = (*result.warnings, *result.remarks_on_evidence())
            assert [text for text in warned if text not in page] == []
        return "".join(shown), strict_json(tmp_path / f"{path.stem}.json")

    return run
