import json

import pytest

from helpers import InputError
from helpers.catalog import WORKBOOKS, notebook_path
from helpers.parameters import check_values, parameters_of
from helpers.parameters.files import parse_value, read_parameter_file


def declared(workbook):
    return parameters_of(json.loads(notebook_path(workbook).read_text(encoding="utf-8")))


@pytest.mark.parametrize("workbook", WORKBOOKS)
def test_every_parameter_has_a_meaning_and_a_valid_default(workbook):
    parameters = declared(workbook)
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
        check_values(declared("claims_projection"), values)


def test_text_from_plain_papermill_and_single_items_are_understood():
    given = {"ages": "[21, 80]", "models": "LC", "exclude_years": 2020, "columns": "{claims: 2019}"}
    assert check_values(declared("claims_projection"), given) == {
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
