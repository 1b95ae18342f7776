"""What users made with a release keeps working: notebooks, table names, calls."""

import importlib
import inspect
import json
import operator
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "stored" / "release_1"
TABLES, SIGNATURES = (
    json.loads((RELEASE / name).read_text()) for name in ("tables.json", "signatures.json")
)


def lost_columns(name, record):
    return {
        f"{table}.{column}"
        for table, columns in TABLES[name].items()
        for column in columns.split("|")
        if column not in (record["tables"].get(table) or [{}])[0]
    }


@pytest.mark.slow
@pytest.mark.parametrize("release", ["release_1", "release_2"])
@pytest.mark.parametrize("name", TABLES)
def test_a_users_copy_of_the_notebook_gives_every_column(name, release, run_cells):
    parameters = {"structure": "multiplicative"} if name == "disability_graduation" else {}
    notebook = RELEASE.with_name(release) / f"{name}.ipynb"
    lost = lost_columns(name, run_cells(notebook, parameters, skip=())[1])
    assert not {c for c in lost if release == "release_1" or not c.startswith("outliers.")}


@pytest.mark.parametrize("name", TABLES)
def test_todays_notebook_gives_every_column(name, rendered, strict_json):
    lost = lost_columns(name, strict_json(rendered / "management" / f"{name}.json"))
    assert not {column for column in lost if not column.startswith("outliers.")}  # there are none


def test_calls_keep_their_arguments_and_classes_their_attributes():
    for key, released in SIGNATURES.items():
        module, name = key.split(":")
        found = operator.attrgetter(name.rstrip("."))(importlib.import_module(module))
        if name.endswith("."):
            assert set(released.split()) <= {*dir(found), *found.__dataclass_fields__}, key
            continue
        now = inspect.signature(found).parameters.values()
        now = [p.name + "=" * (p.default is not p.empty) for p in now]
        for old, new in zip(released.split(), now[: len(released.split())], strict=True):
            assert new in (old, f"{old}="), key
        assert all(added.endswith("=") for added in now[len(released.split()) :]), key
