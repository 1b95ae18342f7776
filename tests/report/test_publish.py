import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from helpers import InputError
from helpers.report import exports
from helpers.report.exports import write_excel
from helpers.report.publish import publishing
from helpers.tables import table

NAMES = ["a.html", "a.json", "a.xlsx"]


def publish(folder, text, inputs=()):
    with publishing(folder, inputs, is_output=lambda _: True) as draft:
        for name in NAMES:
            (draft / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("module", "function", "code"),
    [(shutil, "copyfile", errno.ENOSPC), (os, "replace", errno.EACCES)],
    ids=["full disk", "open in Excel"],
)
def test_a_failure_on_the_last_file_leaves_the_earlier_set(
    tmp_path, monkeypatch, module, function, code
):
    publish(tmp_path, "old")
    real = getattr(module, function)

    def failing(source, target):
        if str(source).endswith(".xlsx"):
            raise OSError(code, os.strerror(code), str(source))
        return real(source, target)

    monkeypatch.setattr(module, function, failing)
    with pytest.raises(OSError, match=r"a\.xlsx"):
        publish(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


def test_runs_into_one_folder_never_mix(tmp_path):
    for _ in range(5):
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(lambda i: publish(tmp_path, str(i)), range(6)))
        assert sorted(contents(tmp_path)) == NAMES and len(set(contents(tmp_path).values())) == 1


def test_an_input_is_never_replaced(tmp_path):
    publish(tmp_path, "input")
    with pytest.raises(InputError, match="overwrite an input"):
        publish(tmp_path, "output", [tmp_path / "a.xlsx"])
    assert contents(tmp_path) == dict.fromkeys(NAMES, "input")


def test_files_are_staged_in_a_folder_that_others_may_enter(tmp_path, monkeypatch):
    modes, copy = [], shutil.copyfile
    monkeypatch.setattr(
        shutil, "copyfile", lambda a, b: (modes.append(b.parent.stat().st_mode), copy(a, b))
    )
    publish(tmp_path / "out", "text")
    assert set(modes) == {(tmp_path / "out").stat().st_mode}


def test_long_text_does_not_blank_its_row_in_excel(tmp_path):
    write_excel(tmp_path / "a.xlsx", {"t": table("t", "T", [{"a": "x" * 40_000, "b": 2}])}, [])
    row = pd.read_excel(tmp_path / "a.xlsx", "t", engine="calamine").iloc[0]
    assert row["b"] == 2 and row["a"].endswith("has it all)")


@pytest.mark.parametrize("engine", ["calamine", "openpyxl"])
def test_excel_and_json_hold_every_kind_of_value(tmp_path, monkeypatch, strict_json, engine):
    monkeypatch.setattr(exports, "_BLOCK", 2)
    columns = {
        "100 %s": [0.1, 1e-300, float("inf"), 2.0, -1 / 3],
        "text": [" a<b>&c ", "=1+1", "{=A1}", 'ü"\\', None],
        "mixed": [True, 1, 1.5, "1", None],
        "level": pd.Categorical(["x", None, "y", "x", "x"]),
        "whole": [1, 2, 3, 4, 10**12],
    }
    tables = {"t": table("t", "T", columns), "empty": table("empty", "E", [])}
    expected = [
        [0.1, " a<b>&c ", True, "x", 1],
        [1e-300, "=1+1", 1, None, 2],
        [None, "{=A1}", 1.5, "y", 3],
        [2.0, 'ü"\\', "1", "x", 4],
        [-1 / 3, None, None, "x", 10**12],
    ]
    exports.write_json(tmp_path / "a.json", {"note": "two\nlines"}, tables)
    rows = [dict(zip(columns, row, strict=True)) for row in expected]
    found = strict_json(tmp_path / "a.json")
    assert repr(found) == repr({"note": "two\nlines", "tables": {"t": rows, "empty": []}})
    assert exports.read_head(tmp_path / "a.json") == {"note": "two\nlines"}
    write_excel(tmp_path / "a.xlsx", tables, ["a remark"])
    sheets = pd.read_excel(tmp_path / "a.xlsx", None, engine=engine, dtype=object)
    assert sheets["t"].where(sheets["t"].notna(), None).to_numpy().tolist() == expected
    assert sheets["Contents"].iloc[1:, 0].tolist() == ["sheet", "t", "empty"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.json", "a.xlsx"]
