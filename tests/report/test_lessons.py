"""The lessons' own code, and the students' copies."""

import ast
import importlib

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
    for tag, said in (("exercise", "Not solved"), ("solution", "Right, on all")):
        checks = [cell for cell in tagged(notebook, tag) if "EXERCISES" in cell.source]
        assert [cell.outputs[0].text.startswith(said) for cell in checks] == [True, True]


@each_workbook
def test_the_usual_wrong_answers_fail_and_are_named(name, capsys):
    exercises = importlib.import_module(f"helpers.{name}.paper.exercises").EXERCISES
    for exercise in exercises.values():
        for words, wrong in exercise.mistakes.items():
            exercise.check(wrong)
            assert capsys.readouterr().out == f"Not right yet. {words}\n"
        first = exercise.right(*exercise.inputs[0])
        exercise.check(lambda *_, first=first: first)
        assert capsys.readouterr().out.startswith("Not right yet: for")
        exercise.check(lambda *_: 1 / 0)
        assert "ZeroDivisionError" in capsys.readouterr().out


@each_workbook
def test_a_lesson_has_a_picture_and_ends_with_a_decision_on_real_data(rendered, name):
    cells = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4).cells
    [derived] = [i for i, cell in enumerate(cells) if "Where the method comes from" in cell.source]
    assert "<img" in cells[derived + 1].outputs[0].data["text/html"]
    last = [cell for cell in cells if "teaching" in cell.metadata.tags][-1]
    brief = last.outputs[0].data["text/html"]
    assert 'class="decision"' in brief and 'class="simulated"' not in brief


@each_workbook
def test_no_later_cell_overwrites_a_parameter_or_the_result(name):
    notebook = nbformat.read(notebook_path(name), 4)
    code = "\n".join(cell.source for cell in notebook.cells[4:] if cell.cell_type == "code")
    statements = [node for node in ast.parse(code).body if not isinstance(node, ast.FunctionDef)]
    names = [
        node
        for statement in statements
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    ]
    stored = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    assert not stored & {"result", *parameters_of(notebook)}
    assert not {node.id for node in names} & set(parameters_of(notebook))  # they could be stale
