"""`analyse` and its result, alike in all five workbooks."""

import importlib
import inspect
import pickle

import nbformat
import numpy as np
import pandas as pd
import pytest
from IPython.core.completer import provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure
from nbclient import NotebookClient

from helpers import InputError
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.catalog import WORKBOOKS, notebook_path
from helpers.errors import in_yaml
from helpers.inputs import Source
from helpers.parameters import parameters_of

each_workbook = pytest.mark.parametrize("name", WORKBOOKS)
QUICK = {
    "claims_projection": {"models": ["LC"], "n_bootstrap": 20},
    "motor_tariff": {"method": "smooth"},
}


def package(name):
    return importlib.import_module(f"helpers.{name}")


def on_sample(name, **more):
    _, rows, parameters = package(name).sample()
    return rows, package(name).analyse(rows, **parameters | QUICK.get(name, {}) | more)


@each_workbook
def test_the_signature_and_the_docstring_follow_the_parameters(name):
    analyse = package(name).analyse
    shown = inspect.signature(analyse).parameters
    assert {key: p.default for key, p in shown.items()} == {
        key: p.default for key, p in parameters_of(name).declared().items()
    }
    text = " ".join(analyse.__doc__.split())
    assert all(p.meaning[:20] in text for p in parameters_of(name).declared().values())


@each_workbook
def test_a_result_has_every_member_and_pickles(name):
    _, result = on_sample(name)
    assert result.decision.sentence in repr(result)
    assert "DataFrame" in result._repr_html_() and 'class="brief' in result._repr_html_()
    assert result.plot() is result.plot() is result.charts["advice"]
    assert result.plot().get_suptitle().replace("\n", " ") == result.chart("advice").title
    assert all(isinstance(figure, Figure) for figure in result.charts.values())
    assert result.tables["advice"] is result.tables["advice"]
    again = pickle.loads(pickle.dumps(result))
    assert again.decision == result.decision and list(again.tables) == list(result.tables)
    with pytest.raises(KeyError, match="Did you mean 'advice'"):
        result.tables["advise"]


@pytest.mark.parametrize(
    ("name", "costly"),
    [
        ("claims_projection", {"study", "reliability"}),
        ("motor_tariff", {"models", "held_out", "diagnostics"}),
        ("disability_graduation", {"methods", "graduation_tests"}),
        ("excess_mortality", {"shape", "loadings"}),
        ("claim_ratio", {"per_capita", "estimates"}),
    ],
)
def test_the_brief_does_not_pay_for_the_evidence(name, costly):
    _, result = on_sample(name)
    assert result.brief and len(result.tables["control_totals"]) == 1
    assert not costly & set(vars(result))
    assert len(result.tables) > 10 and not costly & set(vars(result))
    assert len(dict(result.tables)) > 10 and costly <= set(vars(result))


def test_a_table_runs_only_its_own_steps():
    _, result = on_sample("motor_tariff")
    assert len(result.tables["term_tests"])
    assert not {"pricing", "advice", "held_out"} & set(vars(result))


def test_tab_offers_the_tables_without_computing_them():
    result = em.analyse()
    shell = InteractiveShell(user_ns={"result": result})
    with provisionalcompleter():
        offered = {c.text for c in shell.Completer.completions('result.tables["', 15)}
    assert {"level", "shape", "advice"} <= offered and "level" not in vars(result)


def test_the_data_are_read_when_analyse_is_called():
    _, rows, _ = em.sample()
    result = em.analyse(rows)
    rows.loc[:, "deaths"] = 0
    assert result.tables["level"].at[0, "deaths"] == 963


@pytest.mark.parametrize(
    ("name", "column", "total"),
    [
        ("motor_tariff", "claim_cost", "money"),
        ("claims_projection", "claims", "money"),
        ("excess_mortality", "deaths", "events"),
        ("excess_mortality", "exposure", "exposure"),
    ],
)
def test_the_control_totals_are_those_of_the_file(name, column, total):
    rows, result = on_sample(name, select={})
    totals = result.tables["control_totals"].iloc[0]
    assert (totals["rows_read"], totals[total]) == (len(rows), pytest.approx(rows[column].sum()))


def test_predictions_reconcile_with_the_data():
    rows, tariff = on_sample("motor_tariff")
    assert tariff.predict(rows) @ rows["exposure"] == pytest.approx(rows["claim_cost"].sum())
    rows, loading = on_sample("excess_mortality")
    rates = loading.predict(rows)
    assert np.ptp(rates - rows["standard_rate"]) < 1e-12  # a flat extra
    assert rates @ rows["exposure"] == pytest.approx(963, rel=0.05)
    assert loading.predict(rows[["age", "sex"]]).to_numpy() == pytest.approx(rates)
    rows, graduation = on_sample("disability_graduation")
    rows = rows[rows["age"].between(22, 58)]
    assert graduation.predict(rows) @ rows["exposure"] == pytest.approx(rows["events"].sum(), 0.01)
    _, projection = on_sample("claims_projection")
    by_age = projection.tables["outlook_by_age"].sample(frac=1, random_state=1)
    assert projection.predict(by_age).tolist() == by_age["value"].tolist()
    assert cr.analyse().predict(pd.DataFrame({"age": [3, 4]}, [7, 7])).index.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"sex": ["men", "menn"], "age": 30}, "row 1, column 'sex'.*Did you mean 'men'"),
        ({"sex": "men", "age": [30, 90]}, "row 1, column 'age'.*Keep to 22 to 58"),
        ({"age": [30]}, "no column 'sex'"),
    ],
)
def test_a_row_that_cannot_be_predicted_is_named(rows, message):
    with pytest.raises(InputError, match=message):
        dg.analyse(factors=["sex"]).predict(pd.DataFrame(rows))


GROUPED = pd.DataFrame({"age": [40, 60], "exposure": 900, "deaths": 5, "standard_rate": 0.004})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.analyse(exces=0.5), "Did you mean 'excess'"),
        (lambda: mt.analyse(loss_ratio=70), "such as 0.7"),
        (lambda: mt.Rules(monotone={"age": "risin"}), "Did you mean 'rising'"),
        (lambda: mt.Rules(monotone={"age": "increasing"}), '"rising" or "falling"'),
        (lambda: em.prepare(GROUPED, standard_kind="probabilty"), "Did you mean 'probability'"),
        (lambda: dg.tabulate(dg.simulate_experience(), ["covre"]), "Did you mean 'cover'"),
        (lambda: cp.analyse(models=["PLATT"]), "Did you mean 'PLAT'"),
        (lambda: cp.analyse(windows=4), "Did you mean 'window'"),
        (lambda: cr.load("missing.csv"), "missing.csv"),
        (lambda: cr.estimate_ratio(GROUPED), "no column 'base'"),
        (lambda: em.assess_level(GROUPED), "prepare"),
        (lambda: Source(decimal="komma"), "Did you mean 'comma'"),
        (lambda: cr.analyse().save("out", "bord"), "Did you mean 'board'"),
    ],
)
def test_a_bad_option_is_refused_with_the_near_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_remedy_works_where_the_user_is():
    with pytest.raises(InputError) as refusal:
        em.analyse(GROUPED.rename(columns={"exposure": "x"}))
    assert '{"exposure": "NAME"}' in str(refusal.value)
    assert "{exposure: NAME}" in in_yaml(str(refusal.value))
    assert (
        in_yaml("""Set x to True. Cell '"a"' is odd.""") == """Set x to true. Cell '"a"' is odd."""
    )


def test_each_result_keeps_its_own_words_and_money():
    rows = cp.simulate_claims()
    first = cp.analyse(rows, currency="CHF", labels={"dental": "teeth"}, number_format="1.234,56")
    second = cp.analyse(rows)
    assert "CHF\u00a04.948" in repr(first) and "for teeth" in repr(first)
    assert "CHF" not in repr(second) and "4,948" in repr(second)
    assert ">teeth<" in first.tables["outlook"]._repr_html_()
    assert first.tables["outlook"].at[0, "segment"] == "dental"


def test_what_a_result_has_made_keeps_its_style():
    plain = cp.analyse()
    made = [plain.tables["outlook"], plain.brief, plain.chart("path"), plain.dataset]
    before = [part._repr_html_() for part in made]
    german = cp.analyse(currency="CHF", labels={"dental": "teeth"}, number_format="1.234,56")
    table = german.tables["outlook"]
    assert "CHF" in german._repr_html_()
    assert [part._repr_html_() for part in made] == before and "teeth" not in "".join(before)
    assert ">teeth<" in table._repr_html_()


def test_a_displayed_table_shows_the_names_to_index_by():
    assert ">null_ratio<" not in (html := cr.analyse().tables["headline"]._repr_html_())
    assert "Ratio<small" in html and ">p_one_ratio</small>" in html


@pytest.mark.slow
def test_save_writes_the_files_of_a_run(tmp_path, strict_json):
    _, result = on_sample("motor_tariff", title="Saved")
    result.save(tmp_path)
    suffixes = {path.name.partition(".")[2] for path in tmp_path.iterdir()}
    assert suffixes == {"html", "ipynb", "json", "xlsx", "tariff.json"}
    record = strict_json(tmp_path / "motor_tariff.json")
    assert record["summary"]["decision"] == vars(result.decision)
    assert record["warnings"] == result.warnings and list(record["tables"]) == list(result.tables)
    assert "pickle" not in (tmp_path / "motor_tariff.ipynb").read_text(encoding="utf-8")


@each_workbook
def test_the_answer_is_among_the_first_cells(name):
    cells = nbformat.read(notebook_path(name), 4).cells
    assert ".analyse(" in cells[2].source and "parameters" in cells[1].metadata.tags


@pytest.mark.slow
def test_a_changed_parameter_needs_only_the_answer_cell_in_a_real_kernel(tmp_path):
    GROUPED.assign(deaths=70).to_csv(tmp_path / "other.csv", index=False)
    notebook = nbformat.read(notebook_path("excess_mortality"), 4)
    answer = notebook.cells[2].source
    again = ['data = "other.csv"', answer, 'result.tables["level"]']
    notebook.cells = [*notebook.cells[:3], *map(nbformat.v4.new_code_cell, again)]
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    before, after, level = (notebook.cells[i].outputs[-1].data["text/html"] for i in (2, 4, 5))
    assert "963 deaths" in before and "mgus_by_age.csv" in before
    assert "140 deaths" in after and "other.csv" in after and ">140<" in level


def test_a_ratio_is_predicted_for_its_level_and_age():
    rows = pd.MultiIndex.from_product([range(20, 80), list("abc")], names=["age", "level"])
    rows = rows.to_frame(index=False).assign(exposure=1000)
    truth = np.select(
        [rows["level"] == "b", rows["level"] == "c"], [np.where(rows["age"] < 50, 1.1, 1.6), 0.8], 1
    )
    noise = np.random.default_rng(1).lognormal(0, 0.01, len(rows))
    result = cr.analyse(rows.assign(claims=1e5 * np.exp(0.03 * rows["age"]) * truth * noise))
    asked = pd.DataFrame({"age": [18, 45, 70, 70], "level": list("bbbc")})
    assert result.predict(asked).tolist() == pytest.approx([1.1, 1.1, 1.6, 0.8], rel=0.02)


def test_a_rate_is_predicted_at_an_extended_age():
    ages = np.arange(30, 60)
    rows = pd.DataFrame({"age": ages, "exposure": 1e6, "events": np.rint(100 * 1.07**ages)})
    found = dg.analyse(rows, extend_to=[25, 65]).predict(pd.DataFrame({"age": [25, 45, 65]}))
    assert found.tolist() == pytest.approx(1e-4 * 1.07 ** np.array([25, 45, 65]), rel=0.01)
