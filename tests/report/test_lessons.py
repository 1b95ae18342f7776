"""The lessons' own code, and the students' copies."""

import ast
import itertools
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.catalog import DATA, WORKBOOKS, notebook_path
from helpers.paper import Exercise
from helpers.parameters import parameters_of

each_workbook = pytest.mark.parametrize("name", WORKBOOKS)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def lesson(cells):
    first = next(i for i, cell in enumerate(cells) if "lesson" in cell.metadata.get("tags", []))
    return list(itertools.takewhile(lambda cell: cell.source[:3] != "## ", cells[first + 1 :]))


@each_workbook
def test_the_theory_comes_in_small_steps_after_its_motive(name):
    notebook = nbformat.read(notebook_path(name), 4)
    opening, exercises = tagged(notebook, "lesson")
    assert exercises.source.startswith("## Exercises") and "solution" in exercises.source
    assert opening.source.index("insurer" if name[0] != "d" else "tariff") < opening.source.index(
        "You should know"
    )
    for is_prose, run in itertools.groupby(lesson(notebook.cells), lambda c: c.cell_type != "code"):
        prose = re.sub(r"\$.*?\$|\|.*\|", "", " ".join(cell.source for cell in run))
        assert not is_prose or len(prose.split()) < 300, prose[:60]


@pytest.mark.parametrize(
    ("found", "said"),
    [
        (..., "Not solved"),
        ([1, 2.0001], "Right,"),
        ([1, 3], "gives"),
        (1, "1 numbers"),
        ("x", "not str"),
        ([1, float("nan")], "Not right"),
    ],
)
def test_a_check_tells_right_from_wrong(found, said, capsys):
    Exercise(lambda: [1, 2], [()], {}, 1e-3).check(lambda: found)
    assert said in capsys.readouterr().out


@each_workbook
def test_the_solutions_pass_the_checks_that_the_empty_cells_fail(rendered, name):
    notebook = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4)
    assert len(tagged(notebook, "solution")) == len(tagged(notebook, "why")) == 5
    for tag, said in (("exercise", "Not solved"), ("solution", "Right, on all")):
        checks = [cell for cell in tagged(notebook, tag) if "EXERCISES" in cell.source]
        assert [cell.outputs[0].text.startswith(said) for cell in checks] == [True, True]


def exercises_of(name):
    """A notebook defines them in a cell."""
    names = {"em": em, "cr": cr}
    for cell in nbformat.read(notebook_path(name), 4).cells:
        if cell.cell_type == "code" and re.search(r"(?m)^(import numpy|EXERCISES =)", cell.source):
            exec(cell.source, names)
    return names["EXERCISES"]


@each_workbook
def test_the_usual_wrong_answers_fail_and_are_named(name, capsys):
    for exercise in exercises_of(name).values():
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
    shown = [output.get("data", {}) for cell in lesson(cells) for output in cell.get("outputs", [])]
    assert sum("<img" in data.get("text/html", "") for data in shown) >= 2
    last = [cell for cell in cells if "teaching" in cell.metadata.tags][-1]
    brief = last.outputs[0].data["text/html"]
    assert 'class="decision"' in brief and 'class="simulated"' not in brief


@each_workbook
def test_no_later_cell_overwrites_a_parameter_or_the_result(name):
    notebook = nbformat.read(notebook_path(name), 4)
    code = "\n".join(cell.source for cell in notebook.cells[3:] if cell.cell_type == "code")
    statements = [node for node in ast.parse(code).body if not isinstance(node, ast.FunctionDef)]
    names = [
        node
        for statement in statements
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    ]
    stored = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    assert not stored & {"result", *parameters_of(name).declared()}
    assert not {node.id for node in names} & set(
        parameters_of(name).declared()
    )  # they could be stale


@pytest.mark.parametrize(
    ("name", "reached"),
    [
        ("claim_ratio", ["1.27 for men and 1.10 for women", "T1 is 3.90", "T1 is -0.28"]),
        ("claim_ratio", ["accepts 1.04 to 1.49 for men", "Pooled: 1.17"]),
        ("disability_graduation", ["get 8.91", "about 32,533 cases", "27.3 for the product"]),
        ("motor_tariff", ["Round 2: the young have 3.18", "so p is 0.052", "1.11 times the mean"]),
        ("claims_projection", ["premium is 1,638.27", "its rank is 10", "in 10 of 12 tests"]),
        ("excess_mortality", ["power of 22%, and the other of 17%", "24.6%", "28.2%"]),
        ("disability_graduation", ["Q is 27.32", "agrees in all 12 cells", "Then a spline"]),
        ("motor_tariff", ["helpers and statsmodels agree", "76.27", "694.35", "prints 173.86"]),
        ("claims_projection", ["agrees on all 168 errors", "All 264 ranks and 22 rank sums"]),
        ("excess_mortality", ["K1 is 1056", "p is 0.1263; helpers finds 0.1263", "8.83e-18"]),
    ],
)
def test_a_lesson_reaches_its_papers_results(rendered, name, reached):
    cells = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    shown = "".join(o.get("text") or o.data.get("text/plain", "") for o in outputs)
    assert [words for words in reached if words not in shown] == []


def test_a_general_minimiser_solves_the_whittaker_exercise(capsys):
    def whittaker(values, weights, strength):
        def loss(smooth):
            return weights @ (values - smooth) ** 2 + strength * np.sum(np.diff(smooth, 2) ** 2)

        return optimize.minimize(loss, values).x

    exercises_of("disability_graduation")["whittaker"].check(whittaker)
    assert capsys.readouterr().out.startswith("Right")


def test_what_the_real_cases_say_in_words_is_so():
    rand = cr.analyse(
        DATA / "rand_outpatient.csv", levels=["coinsurance", "free care"], null_ratio=1, alpha=0.05
    )
    assert rand.tables["estimates"].at[0, "lower"] < 1 < rand.tables["advice"].at[0, "lower"]

    british = pd.read_csv(DATA / "baxter_cells.csv")
    prices = mt.analyse(british, factors=["district", "engine", "driver"]).predict(british)
    assert british.at[prices.idxmax(), "claim_count"] == 0

    us_men = pd.read_csv(DATA / "us_death_rates.csv")
    means = us_men.groupby("year")["death_rate"].mean()
    in_2006 = cp.analyse(us_men, years=[1997, 2006])
    ours = in_2006.predict(us_men.query("year == 2008")).mean()
    assert ours < means[2008] < means[2006] < in_2006.tables["classical"]["linear"].mean()
    assert "shock of 2005 and 2006" in " ".join(in_2006.sentences)

    mgus = em.analyse(excess=0.5)
    level = mgus.tables["level"].iloc[0]
    assert level["lower"] < 1.5 < level["upper"] and mgus.decision.action == "reshape"
