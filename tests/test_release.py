"""What users made with a release keeps working: notebooks, table names, calls."""

import importlib
import inspect
import json
import operator
import pkgutil
from pathlib import Path

import pandas as pd
import pytest

from helpers import motor_tariff as mt
from helpers.catalog import WORKBOOKS

STORED = Path(__file__).parent / "stored"
# The commits b6347e8, 199956e, b1a877e and 21fddb7, each with the tables that it must still give
RELEASES = {"release_1": "release_1", "release_2": "release_1", "release_3": "release_3"}
RELEASES["release_4"] = "release_4"


def stored(release, name):
    return json.loads((STORED / release / f"{name}.json").read_text(encoding="utf-8"))


def lost_columns(name, record, release):
    return {
        f"{table}.{column}"
        for table, columns in stored(RELEASES[release], "tables")[name].items()
        for column in columns.split("|")
        if column not in (record["tables"].get(table) or [{}])[0]
    }


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_users_copy_of_the_notebook_gives_every_column(name, release, run_cells):
    parameters = {"structure": "multiplicative"} if name == "disability_graduation" else {}
    notebook = STORED / release / f"{name}.ipynb"
    lost = lost_columns(name, run_cells(notebook, parameters, skip=())[1], release)
    assert not {c for c in lost if release != "release_2" or not c.startswith("outliers.")}


@pytest.mark.parametrize("name", WORKBOOKS)
@pytest.mark.parametrize("release", ["release_1", "release_3", "release_4"])
def test_todays_notebook_gives_every_column(name, release, rendered, strict_json):
    lost = lost_columns(name, strict_json(rendered / "management" / f"{name}.json"), release)
    assert not {column for column in lost if not column.startswith("outliers.")}  # there are none


def test_calls_keep_their_arguments_and_classes_their_attributes():
    for key, released in stored("release_1", "signatures").items():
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


@pytest.mark.parametrize("release", ["release_3", "release_4"])
def test_the_later_releases_calls_keep_their_arguments(release):
    """A star marks an argument that is passed by keyword alone; the others keep their places."""
    for key, released in stored(release, "signatures").items():
        now = list(inspect.signature(pkgutil.resolve_name(key)).parameters.values())
        names = [word.strip("*=") for word in released.split()]
        placed = [word.strip("=") for word in released.split() if word[0] != "*"]
        assert (
            set(names) <= {p.name for p in now} and placed == [p.name for p in now][: len(placed)]
        ), key
        needed = {p.name for p in now if p.default is p.empty}
        assert needed <= {word.strip("*") for word in released.split()}, key


def test_a_tariff_of_format_5_gives_its_advice_on_the_rates_in_force():
    """The web pays 300 and needs 375, and a renewal may rise by a tenth."""
    tariff = mt.Tariff.load(STORED / "tariff_version_5.json")
    risk = pd.DataFrame({"channel": ["web"]})
    assert tariff.to_charge(risk).at[0, "to_charge"] == pytest.approx(330)
    assert tariff.as_advised.price(risk).at[0, "premium"] == pytest.approx(375)


def test_a_tariff_of_format_4_gives_its_advice():
    tariff = mt.Tariff.load(STORED / "tariff_version_4.json")
    prices = tariff.to_charge(pd.DataFrame({"channel": ["web"], "premium": [100]}))
    assert prices.at[0, "to_charge"] == pytest.approx(121.24317958282351, 1e-12)


def test_a_tariff_of_format_3_gives_its_prices():
    tariff = mt.Tariff.load(STORED / "tariff_version_3.json")
    prices = tariff.price(pd.DataFrame({"use": ["private", "work"]}))
    assert prices["premium"].tolist() == pytest.approx(
        [456.5143906808837, 763.9205710291212], 1e-12
    )
