import json
import os
import signal
import subprocess
import sys
import time

import openpyxl
import pandas as pd
import psutil
import pytest

from helpers.catalog import notebook_path
from helpers.cli import main

ROWS = "age,base,other\n20,1,1.3\n30,2,2.3\n40,3,3.8\n50,5,5.9\n"
ODD = ["<b>x</b>", "=1+1", "{=2}", "$5-$10 \\frac{", "**a** {{7*7}}"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "claim_ration"], "Did you mean 'claim_ratio'?"),
        (["run", "claim_ratio", "-p", "alpah", "0.1"], "Did you mean 'alpha'?"),
        (["run", "claim_ratio", "-p", "alpha", "5"], "Parameter alpha cannot be 5"),
        (["run", "claim_ratio", "-f", "none.yaml"], "none.yaml cannot be read"),
    ],
)
def test_bad_parameters_stop_with_one_line(arguments, message, capsys):
    assert main(arguments) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


def test_list_shows_parameters_and_roles(capsys):
    assert main(["list"]) == main(["list", "claim_ratio"]) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("motor_tariff", "variance_ratio = 1.0", "[group]"))


def test_own_file_from_another_folder_then_a_failure_that_changes_nothing(
    tmp_path, workbooks, strict_json
):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "rows.csv").write_text(ROWS.replace(",", "|"))
    (tmp_path / "in" / "p.yaml").write_text("data: rows.csv\nalpha: 0.2\nnumber_format: 1.234,56\n")
    (tmp_path / "helpers.py").write_text("raise SystemExit('shadowed')")
    arguments = [
        "run",
        "claim_ratio",
        "-f",
        "in/p.yaml",
        "-p",
        "alpha",
        "5e-2",
        "-p",
        "title",
        "Q4: review",
        "-p",
        "separator",
        "|",
        "--out",
        "o {x}",
    ]
    assert workbooks(*arguments, cwd=tmp_path).returncode == 0
    out = tmp_path / "o {x}"
    record, html = (
        strict_json(out / "claim_ratio.json"),
        (out / "claim_ratio.html").read_text(encoding="utf-8"),
    )
    assert (record["parameters"]["alpha"], record["inputs"][0]["rows_used"]) == (0.05, 4)
    assert "<title>Q4: review</title>" in html and "<strong>Q4: review</strong>" in html
    assert f"<h1>{record['summary']['decision']['sentence']}</h1>" in html
    assert "<strong>1,20</strong>" in html
    assert "Against the paper" not in html and str(tmp_path) not in html

    before = {path.name: path.read_bytes() for path in out.iterdir()}
    (tmp_path / "in" / "rows.csv").write_text(ROWS.replace("2.3", "-2.3").replace(",", "|"))
    done = workbooks(*arguments, cwd=tmp_path)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and "rows.csv, row 3, column 'other'" in line
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_text_stays_text(tmp_path, workbooks, strict_json):
    rows = pd.DataFrame(
        [(group, age, age, age * 1.2 + age % 3) for group in ODD for age in range(1, 6)],
        columns=["group", "age", ODD[0], ODD[3]],
    )
    rows.to_csv(tmp_path / "rows.csv", index=False)
    title = '"; open("ran", "w") # <script>\n\\'
    (tmp_path / "p.yaml").write_text(
        json.dumps(
            {
                "data": "rows.csv",
                "columns": {"base": ODD[0], "other": ODD[3]},
                "title": title,
                "author": "=A1",
            }
        )
    )
    assert (
        workbooks(
            "run", "claim_ratio", "-f", "p.yaml", "--audience", "teaching", cwd=tmp_path
        ).returncode
        == 0
    )
    html = (tmp_path / "reports" / "claim_ratio.html").read_text(encoding="utf-8")
    assert "<b>x" not in html and "<script" not in html and "&lt;b&gt;x" in html and ODD[4] in html
    assert strict_json(tmp_path / "reports" / "claim_ratio.json")["parameters"]["title"] == title
    book = openpyxl.load_workbook(tmp_path / "reports" / "claim_ratio.xlsx")
    formulas = [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert {cell.parent.title for cell in formulas} == {"live_indication"}
    assert not any(cell.value == "=A1" or cell.column == 1 for cell in formulas)
    assert {row[0].value for row in book["estimates"]} == {"group", *ODD}
    assert not (tmp_path / "ran").exists()


def test_a_report_per_segment_where_one_fails(tmp_path, workbooks, strict_json):
    lines = [
        f"{region},{line}" for region in ("north", "../south") for line in ROWS.splitlines()[1:]
    ]
    (tmp_path / "rows.csv").write_text("\n".join(["region,age,base,other", *lines, "west,20,1,1"]))
    (tmp_path / "p.yaml").write_text("data: rows.csv\nfor_each: region\n")
    done = workbooks("run", "claim_ratio", "-f", "p.yaml", cwd=tmp_path)
    assert done.returncode == 2 and "region west" in done.stderr
    assert sorted(path.name for path in (tmp_path / "reports").iterdir()) == [
        "index.html",
        "region-_south",
        "region-north",
    ]
    assert (
        strict_json(tmp_path / "reports/region-north/claim_ratio.json")["inputs"][0]["rows_used"]
        == 4
    )
    assert "This run failed" in (tmp_path / "reports" / "index.html").read_text(encoding="utf-8")


def test_no_run_overwrites_its_input(tmp_path, workbooks):
    pd.DataFrame({"base": [1, 2, 3], "other": [1, 3, 4]}).to_excel(tmp_path / "claim_ratio.xlsx")
    done = workbooks(
        "run", "claim_ratio", "-p", "data", "claim_ratio.xlsx", "--out", ".", cwd=tmp_path
    )
    assert done.returncode == 2 and "overwrite an input" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_run_leaves_no_output_and_no_kernel(tmp_path, name):
    command = [sys.executable, "-m", "helpers", "run", "motor_tariff"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores SIGINT, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert "running" in run.stdout.readline()
        while not (kernels := psutil.Process(run.pid).children(recursive=True)):
            assert run.poll() is None
            time.sleep(0.05)
        time.sleep(1)
        run.send_signal(getattr(signal, name))
        errors = run.communicate(timeout=60)[1]
    assert kernels and run.returncode and "Traceback" not in errors
    assert all(
        kernel.status() == psutil.STATUS_ZOMBIE for kernel in psutil.wait_procs(kernels, 5)[1]
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["-p", "columns", "{age: age}"], ""), (["-p", "alpah", "0.1"], "Did you mean 'alpha'")],
)
@pytest.mark.slow
def test_plain_papermill(tmp_path, arguments, message):
    command = [
        sys.executable,
        "-m",
        "papermill",
        notebook_path("claim_ratio"),
        "out.ipynb",
        *arguments,
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert bool(done.returncode) == bool(message) and message in done.stderr
    assert ("unknown parameter" in done.stderr) == bool(message)


def test_an_unusable_folder_stops_the_run_at_once(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["run", "claim_ratio", "--out", str(tmp_path / "file" / "out")]) == 2
    assert capsys.readouterr().out == ""


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "helpers", "list"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_closed_pipe_as_windows_reports_it_is_no_error():
    code = (
        "import sys, errno; from helpers import cli, starter\n"
        "def closed(_): raise OSError(errno.EINVAL, 'Invalid argument')\n"
        "starter.describe = closed; sys.exit(cli.main(['list']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
