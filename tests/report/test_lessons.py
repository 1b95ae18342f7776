"""The lessons' own code, and the students' copies."""

import ast

import nbformat
import pytest

from helpers.catalog import WORKBOOKS, notebook_path
from helpers.display.lessons import check_answer
from helpers.parameters import parameters_of

each_workbook = pytest.mark.parametrize("name", WORKBOOKS)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize(
    ("found", "said"),
    [
        (..., "Not solved"),
        ([1, 2.0001], "Right."),
        ([1, 3], "gives"),
        (1, "1 numbers"),
        ("x", "not str"),
        ([1, float("nan")], "Not right"),
    ],
)
def test_a_check_tells_right_from_wrong(found, said, capsys):
    check_answer(found, [1, 2], "A hint.")
    assert said in capsys.readouterr().out


@each_workbook
def test_the_solutions_pass_the_checks_that_the_empty_cells_fail(rendered, name):
    notebook = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4)
    assert len(tagged(notebook, "solution")) == len(tagged(notebook, "why")) == 5
    for tag, said in (("exercise", "Not solved"), ("solution", "Right.")):
        checks = [cell for cell in tagged(notebook, tag) if "check_answer" in cell.source]
        assert [cell.outputs[0].text.startswith(said) for cell in checks] == [True, True]


@each_workbook
def test_a_lesson_overwrites_no_parameter(name):
    notebook = nbformat.read(notebook_path(name), 4)
    code = "\n".join(
        cell.source for cell in tagged(notebook, "teaching") if cell.cell_type == "code"
    )
    statements = [node for node in ast.parse(code).body if not isinstance(node, ast.FunctionDef)]
    names = [
        node
        for statement in statements
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    ]
    assert not {node.id for node in names if isinstance(node.ctx, ast.Store)} & set(
        parameters_of(notebook)
    )
