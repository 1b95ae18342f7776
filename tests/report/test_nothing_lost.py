"""A run loses nothing that a user wrote, and the screen shows nothing that is not so."""

import io
import re
import sys

import lxml.html
import nbformat
import openpyxl
import pandas as pd
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell

from helpers import claim_ratio as cr
from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers import formatting, parameters_in
from helpers.catalog import notebook_path
from helpers.report.publish import publishing

ROWS = pd.DataFrame({"age": [20, 40, 60, 70], "base": [1, 2, 3, 5], "other": [1.5, 3.1, 4.4, 7.6]})
BOARD = ("--audience", "board")


def copy_of(name, folder, old="", new="", file="own.ipynb"):
    notebook = nbformat.read(notebook_path(name), 4)
    assert old in notebook.cells[1].source
    notebook.cells[1].source = notebook.cells[1].source.replace(old, new, 1)
    folder.mkdir(exist_ok=True)
    nbformat.write(notebook, folder / file)
    return notebook


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("line", ["'claim_ratio.xlsx'", "Path('claim_ratio.xlsx')"])
def test_an_input_is_safe_whatever_the_parameter_cell_says(line, workbooks, tmp_path):
    ROWS.to_excel(tmp_path / "claim_ratio.xlsx", index=False)
    before = (tmp_path / "claim_ratio.xlsx").read_bytes()
    copy_of("claim_ratio", tmp_path, "data = None", f"data = {line}")
    done = workbooks("run", "own.ipynb", "--out", ".", *BOARD, cwd=tmp_path)
    assert done.returncode == 2 and "overwrite an input" in done.stderr
    assert (tmp_path / "claim_ratio.xlsx").read_bytes() == before


def test_a_path_on_the_command_line_is_of_the_working_folder(workbooks, tmp_path, strict_json):
    copy_of("claim_ratio", tmp_path / "mine", "data = None", "%who\ndata = None")
    ROWS.to_csv(tmp_path / "a.csv", index=False)
    ROWS.head(3).to_csv(tmp_path / "mine" / "a.csv", index=False)
    assert not workbooks(
        "run", "mine/own.ipynb", "-p", "data", "a.csv", *BOARD, cwd=tmp_path
    ).stderr
    again = ("reports/claim_ratio.ipynb", "-p", "null_ratio", 1, "--name", "v1.2")
    assert not workbooks("run", *again, *BOARD, cwd=tmp_path).stderr
    for name in ("claim_ratio", "v1.2"):
        assert strict_json(tmp_path / "reports" / f"{name}.json")["inputs"][0]["rows_read"] == 4


def test_a_file_that_is_no_untouched_output_is_set_aside(workbooks, tmp_path):
    run = ("run", "claim_ratio", "--out", tmp_path, *BOARD)
    (tmp_path / "claim_ratio.html").write_text("mine")
    assert "kept as claim_ratio.kept-1.html" in workbooks(*run).stdout
    assert "kept" not in workbooks(*run, "-p", "null_ratio", 1).stdout and len(names(tmp_path)) == 5
    book = openpyxl.load_workbook(tmp_path / "claim_ratio.xlsx")
    book.create_sheet("mine")
    book.save(tmp_path / "claim_ratio.xlsx")
    assert workbooks(*run).stdout.count("kept as") == 1
    assert "mine" in openpyxl.load_workbook(tmp_path / "claim_ratio.kept-1.xlsx").sheetnames
    assert (tmp_path / "claim_ratio.kept-1.html").read_text() == "mine"
    output = nbformat.read(tmp_path / "claim_ratio.ipynb", 4)
    del output.metadata.papermill["digest"]  # as plain papermill writes it
    output.cells.append(new_markdown_cell("My notes."))
    nbformat.write(output, tmp_path / "claim_ratio.ipynb")
    assert workbooks(*run).returncode == 0
    assert "My notes." in (tmp_path / "claim_ratio.kept-1.ipynb").read_text(encoding="utf-8")


def test_a_file_that_is_saved_during_the_run_is_set_aside(tmp_path, capsys):
    for text in ("first", "second"):
        with publishing(tmp_path) as draft:
            (draft / "a.ipynb").write_text("output")
            (tmp_path / "a.ipynb").write_text(text)
    assert [(tmp_path / name).read_text() for name in names(tmp_path)] == [
        "output",
        "first",
        "second",
    ]
    assert capsys.readouterr().out.count("kept as") == 2


def test_two_copies_say_that_they_replace_each_others_report(workbooks, tmp_path):
    for file in ("one.ipynb", "two.ipynb"):
        copy_of("claim_ratio", tmp_path, file=file)
    said = [
        workbooks("run", f"{n}.ipynb", *BOARD, cwd=tmp_path).stdout for n in ("one", "one", "two")
    ]
    assert ["--name" in text for text in said] == [False, False, True] and "one.ipynb" in said[2]
    assert workbooks("run", "one.ipynb", "--name", "../x", cwd=tmp_path).returncode == 2


def test_a_users_cell_is_in_the_open_wherever_it_stands(workbooks, tmp_path):
    notebook = nbformat.read(notebook_path("claim_ratio"), 4)
    ROWS.to_csv(tmp_path / "a.csv", index=False)
    notebook.cells[1].source = notebook.cells[1].source.replace("None", "pd.read_csv('a.csv')", 1)
    count = len(notebook.cells)
    for place in range(count, 3, -1):
        notebook.cells.insert(place, new_markdown_cell(f"Note {place}."))
    svg = {"image/svg+xml": '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'}
    notebook.cells[3:3] = [
        new_code_cell("pd.Series(['See Text(1)']).item()"),
        new_code_cell("mine = result.tables['headline']\nmine['margin'] = 'ample'\nmine"),
        new_code_cell("print('\\x1b[31mred\\x1b[0m')"),
        new_code_cell("for n in range(7):\n    print(f'\\rstep {n}', end='', flush=True)"),
        new_markdown_cell("\\begin{align} a &= 1 \\\\ b &= 2 \\end{align}"),
        new_markdown_cell("<img src='attachment:my%20ä.svg'>", attachments={"my ä.svg": svg}),
        new_markdown_cell("Safe <script>alert(1)</script><b onclick='alert(2)'>text</b>"),
        new_code_cell(
            "from IPython.display import HTML, display\n"
            "display({'application/vnd.plotly.v1+json': {}}, raw=True)\n"
            "HTML('<div id=plot></div><script>draw()</script>')"
        ),
    ]
    nbformat.write(notebook, tmp_path / "own.ipynb")
    done = workbooks("run", "own.ipynb", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    html = (tmp_path / "reports" / "claim_ratio.html").read_text(encoding="utf-8")
    page = lxml.html.fromstring(html)
    text = " ".join(page.xpath("//main//text()[not(ancestor::details)]"))
    assert set(re.findall(r"Note (\d+)\.", text)) == set(map(str, range(4, count + 1)))
    assert [pre.text.strip() for pre in page.iter("pre")] == ["'See Text(1)'", "red", "step 6"]
    assert "ample" in text and "Safe" in text and text.count("needs a script") == 1
    assert "begin{align}" not in text and page.xpath("//img[starts-with(@src, 'data:image/svg')]")
    assert not re.search("<script|onclick|attachment:", html)


@pytest.mark.slow
def test_a_rerun_never_passes_off_the_earlier_result():
    notebook = nbformat.read(notebook_path("excess_mortality"), 4)
    parameters, answer = (cell.source for cell in notebook.cells[1:3])
    steps = {
        "first": [parameters, answer],
        "panel": [
            "from helpers import paper\npanel = paper.panel(lambda x: [], {'x': ('menu', [1, 2],"
            " 1)})"
        ],
        "same": [parameters, answer],
        "changed": [parameters.replace("excess = None", "excess = 0.8"), answer],
        "old panel": ["print(panel.children[0].disabled, panel.children[1].value)"],
        "mistyped": [parameters.replace("excess = None", "exces = 0.3"), answer],
        "after it": ["result.tables['level']"],
        "missing": [parameters.replace("data = None", "data = 'none.csv'"), answer],
        "after that": ["result.decision"],
        "added": [parameters + "\nalphaa = 0.1", answer],
        "in a cell": [parameters, "alphaa = 0.1", answer],
        "corrected": ["alpha = 0.1", answer],
    }
    notebook.cells = [new_code_cell(source) for sources in steps.values() for source in sources]
    NotebookClient(notebook, allow_errors=True).execute()
    cells = iter(notebook.cells)
    shown = {
        name: [str(next(cells).outputs) for _ in sources][-1] for name, sources in steps.items()
    }
    assert "True" in shown["old panel"] and "out of date" in shown["old panel"]
    assert "Did you mean 'excess'" in shown["mistyped"].replace("\\", "")
    assert "last run failed" in shown["after it"] and "last run failed" in shown["after that"]
    assert "Did you mean alpha?" in shown["added"] and "decision" in shown["added"]
    assert "Did you mean" in shown["in a cell"] and "Did you mean" not in shown["corrected"]


def test_the_tables_of_another_run_are_marked_whatever_the_kernel_remembers(browser):
    notebook = nbformat.read(notebook_path("excess_mortality"), 4)
    parameters, answer = (cell.source for cell in notebook.cells[1:3])

    def outputs(excess, *sources):
        """Of some cells after the parameters, in a new kernel."""
        sources = [parameters.replace("excess = None", f"excess = {excess}"), *sources]
        notebook.cells = list(map(new_code_cell, sources))
        NotebookClient(notebook).execute()
        return [
            "".join(own.get("data", {}).get("text/html", "") for own in cell.outputs)
            for cell in notebook.cells[1:]
        ]

    brief, table, example = outputs(
        0.5, answer, "result.tables['level']", "em.analyse(excess=2).brief"
    )
    _, again = outputs(0.8, answer, answer)
    page = browser.new_page()
    for answered, count in ((brief, 0), (again, 2)):
        page.set_content(f"<div class='jp-Notebook'>{answered}{table}{example}</div>")
        marks = page.evaluate(
            "[...document.querySelectorAll('div')].map(e => getComputedStyle(e,"
            " '::before').content)"
        )
        assert sum("ut of date" in text for text in marks) == count


@pytest.mark.parametrize("name", ["Report", "parameters_in"])
def test_a_copy_from_an_earlier_version_says_what_to_do(name, workbooks, tmp_path):
    notebook = nbformat.read(notebook_path("claim_ratio"), 4)
    notebook.cells[2].source = f"from helpers.report import {name}\n{notebook.cells[2].source}"
    nbformat.write(notebook, tmp_path / "own.ipynb")
    done = workbooks("run", "own.ipynb", cwd=tmp_path)
    assert done.returncode == 2 and "workbooks init" in done.stderr


def test_one_notebooks_number_format_stays_with_its_result():
    own = cr.analyse(**parameters_in({"number_format": "1.234,56"}, "claim_ratio"))
    assert (
        "0,985" in own.tables["estimates"]._repr_html_()
        and formatting.style() == formatting.Style()
    )
    assert "0.985" in cr.analyse().estimates._repr_html_()


@pytest.mark.slow
def test_save_says_what_it_wrote(tmp_path, capsys):
    cr.analyse().save(tmp_path, "board", name="ours")
    said = capsys.readouterr().out
    assert len(names(tmp_path)) == 4 and all(name in said for name in names(tmp_path))


def test_simulated_data_are_marked_without_a_style_sheet():
    assert re.search(
        'class="simulated" style="[^"]*bold', dg.analyse(factors=["sex"])._repr_html_()
    )


def test_any_output_and_any_kind_of_date_will_do(monkeypatch):
    monkeypatch.setattr(sys, "stdout", type("Output", (), {"write": io.StringIO().write})())
    lives = pd.DataFrame(
        {"entry_age": 60.5, "entry_date": ["2015-03-01"] * 2, "status": ["dead", "alive"]}
    )
    lives = lives.assign(exit_date=["2017-05-01", "2021-01-01"])
    standard = pd.DataFrame({"age": range(55, 75), "standard_rate": 0.01})
    study = [pd.Timestamp("2016-01-01"), pd.Timestamp("2019-12-31")]
    result = em.analyse(lives, standard_table=standard, study=study)
    assert result.tables["control_totals"].at[0, "period"] == "2016-01-01 to 2019-12-31"
