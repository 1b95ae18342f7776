import re
import shlex
from pathlib import Path

import nbformat
import pytest

from helpers.catalog import WORKBOOKS
from helpers.cli import main

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("init")
    assert main(["init", str(folder), "--student"]) == 0
    return folder


@pytest.mark.parametrize("name", WORKBOOKS)
def test_each_copy_runs_on_its_sample(folder, name, workbooks, strict_json):
    cells = nbformat.read(folder / f"{name}.ipynb", 4).cells
    tags = [tag for cell in cells for tag in cell.metadata.get("tags", [])]
    assert [tags.count(tag) for tag in ("solution", "why", "exercise")] == [0, 0, 2]
    assert next(c.source for c in cells if c.source.startswith("## ")).startswith("## The lesson")
    done = workbooks("run", f"{name}.ipynb", "-f", f"{name}.yaml", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    record = strict_json(folder / "reports" / f"{name}.json")
    assert (folder / record["inputs"][0]["name"]).exists() and "paper" not in record["tables"]


def test_edited_files_are_not_replaced(folder, capsys):
    assert main(["init", str(folder)]) == 2
    assert "exists" in capsys.readouterr().err


def test_the_readmes_example(tmp_path, workbooks):
    (tmp_path / "claims.csv").write_text(
        re.search(r"```csv\n(.*?)```", README, re.DOTALL)[1], encoding="utf-8"
    )
    command = re.search(r"bin/workbooks (run claim_ratio -p data .*)", README)[1]
    assert workbooks(*shlex.split(command), cwd=tmp_path).returncode == 0
    html = (tmp_path / "reports" / "claim_ratio.html").read_text(encoding="utf-8")
    assert re.search(r"^> (.*)", README, re.MULTILINE)[1] in html.replace("\u00a0", " ")
