import json
import subprocess
import sys

import pytest

from helpers import InputError
from helpers import excess_mortality as em
from helpers.catalog import WORKBOOKS, notebook_path, open_notebook, tagged
from helpers.notebook import assignments
from helpers.parameters import parameters_of, parse_value, read_parameter_file


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_the_notebooks_cell_agrees_with_the_package(workbook):
    cell = tagged(open_notebook(workbook), "parameters").source
    declared = parameters_of(workbook).declared()
    assert assignments(cell) == {name: own.default for name, own in declared.items()}
    comments = " ".join(line.lstrip("# ") for line in cell.splitlines() if line.startswith("#"))
    assert [name for name, own in declared.items() if own.meaning not in comments] == []


@pytest.mark.slow
def test_an_edited_notebook_does_not_change_the_library(tmp_path):
    notebook = notebook_path("motor_tariff").read_text(encoding="utf-8")
    notebook = notebook.replace("loss_ratio = None", "loss_ratio = 0.7")
    edited = notebook.replace('"data = None', '"data = pd.read_csv(NAME)')
    (tmp_path / "motor_tariff.ipynb").write_text(edited, encoding="utf-8")
    code = f"""
import pathlib, helpers.catalog
helpers.catalog.NOTEBOOKS = pathlib.Path({str(tmp_path)!r})
from helpers import motor_tariff as mt
_, rows, parameters = mt.sample()
result = mt.analyse(rows, **parameters)
result.save(helpers.catalog.NOTEBOOKS / "out", "board")
print(result.parameters["loss_ratio"], result.tariff.loading)"""
    written, values = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert written.startswith("Wrote motor_tariff.html")
    assert values == "None 1.0"


@pytest.mark.slow
def test_mypy_sees_the_parameters_and_the_steps():
    code = """
from helpers import motor_tariff as mt
result = mt.analyse("a.csv", factors=("age",), cap=5e4, columns={"exposure": "years"})
reveal_type(result.pricing)
mt.analyse(loss_ratio="high")
mt.analyse(los_ratio=0.7)"""
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--ignore-missing-imports",
        "-c",
        code,
    ]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    own = [line for line in lines if line.startswith("<string>")]
    assert [line.split(":")[1] for line in own if ": error:" in line] == ["5", "6"]
    assert own[0].endswith('advice.Pricing"')


def test_the_parameters_of_a_result_cannot_be_changed():
    given = {"sex": ["F"]}
    parameters = em.analyse(select=given, excess=0.5).parameters
    given["sex"].append("M")
    with pytest.raises(TypeError):
        parameters["excess"] = 1
    with pytest.raises(AttributeError):
        parameters.excess = 1
    assert (parameters["excess"], parameters.select) == (0.5, {"sex": ["F"]})
    assert em.analyse(**dict(parameters, excess=1)).parameters.select == {"sex": ["F"]}


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_every_parameter_has_a_meaning_and_a_valid_default(workbook):
    parameters = parameters_of(workbook).declared()
    assert {
        "data",
        "columns",
        "select",
        "alpha",
        "seed",
        "title",
        "author",
        "number_format",
    } <= set(parameters)
    for parameter in parameters.values():
        assert parameter.meaning.endswith(".")
        assert parameter.check(parameter.default) == parameter.default


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"windwo": 3}, "no parameter 'windwo'. Did you mean 'window'"),
        ({"window": 1}, "window cannot be 1. Give a whole number from 2"),
        ({"window": 2.5}, "window cannot be 2.5"),
        ({"window": True}, "window cannot be True"),
        ({"alpha": "five"}, "alpha cannot be 'five'"),
        ({"alpha": float("nan")}, "alpha cannot be nan"),
        ({"ages": [80, 21]}, "ages cannot be .*first and last"),
        ({"jump_off": "observd"}, "Did you mean 'observed'"),
        ({"n_bootstrap": 10**9}, "100,000"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        parameters_of("claims_projection").checked(values)


def test_text_from_plain_papermill_and_single_items_are_understood():
    given = {"ages": "[21, 80]", "models": "LC", "exclude_years": 2020, "columns": "{claims: 2019}"}
    assert parameters_of("claims_projection").checked(given) == {
        "ages": [21, 80],
        "models": ["LC"],
        "exclude_years": [2020],
        "columns": {"claims": "2019"},
    }


def test_yaml_keeps_labels_as_typed():
    assert parse_value("[no, 01, 1/2, 12:30, 2020-01-01, 1e-3, 5, true, null]") == [
        "no",
        "01",
        "1/2",
        "12:30",
        "2020-01-01",
        0.001,
        5,
        True,
        None,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [("a: 1\na: 2", "given twice"), ("- 1", "name: value"), ("a: [", "not valid YAML")],
)
def test_bad_parameter_files(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_parameter_file(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    "path", [r"C:\Users\new\table.csv", r"\\server\temp\a b.xlsx", r"in\ü.csv"]
)
def test_a_pasted_windows_path(tmp_path, path):
    for written in (path, f'"{path}"', f'""{path}""', f"'{path}'", json.dumps(path)):
        (tmp_path / "p.yaml").write_text(f"data: {written}  # mine\n", encoding="utf-8")
        assert read_parameter_file(tmp_path / "p.yaml") == {"data": path}
