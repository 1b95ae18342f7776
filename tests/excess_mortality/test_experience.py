"""Data that allow two readings: the plain one is taken, or the price waits."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import excess_mortality as em

AGES = np.arange(30, 100)
TABLE = pd.DataFrame({"age": AGES, "mx": 0.0007 * np.exp(0.09 * (AGES - 30))})


def analyse(rows, **options):
    return em.analyse(pd.DataFrame(rows), standard_table=TABLE, **options)


def yearly():
    rows = TABLE.merge(pd.Series(range(2018, 2024), name="year"), how="cross").assign(exposure=2000)
    return rows.assign(deaths=np.rint(3000 * rows.pop("mx")))


@pytest.mark.parametrize("slip", [None, "", "20223", "2O21", "202", "n/a"])
def test_one_bad_year_is_refused_by_its_row(slip):
    rows = yearly().astype({"year": object})
    rows.loc[17, "year"] = slip
    with pytest.raises(InputError, match=r"row 18, column 'year'"):
        analyse(rows)
    result = analyse(rows, bad_rows="drop")
    assert result.tables["indication"]["year"].tolist() == list(range(2018, 2024))


def lives(*statuses):
    status = np.resize(statuses, 600)
    dates = {"birth_date": "1945-01-01", "entry_date": "2010-01-01", "exit_date": "2015-01-01"}
    return dates | {"status": status}


@pytest.mark.parametrize("word", ["accidental death", "death (illness)", "suicide"])
def test_an_unknown_status_is_never_taken_for_survival_in_silence(word):
    rows = lives("death", word, *["lapse"] * 8)
    result = analyse(rows, excess=0.5)
    deaths = result.tables["level"].at[0, "deaths"]
    assert deaths == 120 or (result.is_in_doubt and "event" in result.warnings[0])
    stated = analyse(rows, event=["death", word])
    assert stated.tables["level"].at[0, "deaths"] == 120 and not stated.is_in_doubt


def test_status_codes_other_than_0_and_1_are_asked_for():
    with pytest.raises(InputError, match="parameter event"):
        analyse(lives(1, 2))


def test_no_deaths_at_all_are_not_blamed_on_the_unit():
    result = analyse(yearly().assign(deaths=0), excess=0.5)
    assert result.decision.action == "wait"
    assert "none at all" in result.warnings[0] and "standard_unit" not in result.warnings[0]


@pytest.mark.parametrize("mean_sum", [None, 140, 37_000])
def test_sums_insured_are_told_from_counts_by_their_scatter(mean_sum):
    generator, size = np.random.default_rng(1), 300 if mean_sum else 300_000
    deaths = generator.poisson(size * TABLE["mx"])
    if mean_sum:
        deaths = generator.gamma(2 * deaths, mean_sum / 2).round()
    result = analyse({"age": AGES, "exposure": size * (mean_sum or 1), "deaths": deaths})
    assert result.is_in_doubt == bool(mean_sum)


def test_a_column_that_is_summed_over_is_named():
    rows = {"age": [40, 40, 41], "smoker": ["y", "n", "n"], "exposure": [9, 8, 7], "deaths": 0}
    assert any("differ only in smoker" in text for text in analyse(rows).warnings)


@pytest.mark.parametrize("name", ["part", "action", "priced", "actual", "multiplier", "new"])
def test_a_grouping_may_have_any_name(name):
    rows = pd.concat(
        [yearly().assign(kind="a"), yearly().assign(kind="b").eval("deaths = 2 * deaths")]
    )
    risks = pd.DataFrame({"age": 60, "kind": ["a", "b"]})
    plain = analyse(rows, groups=["kind"]).to_charge(risks)
    named = analyse(rows.rename(columns={"kind": name}), groups=[name])
    assert named.to_charge(risks.rename(columns={"kind": name})).tolist() == plain.tolist()
    assert named.tables["advice"]["new"].tolist() == pytest.approx([1.5, 3], rel=0.01)


def test_the_opening_states_the_selection(run_cells):
    page = run_cells("excess_mortality", {"select": {"sex": "F"}})[0]
    assert "only the rows where sex is F" in page
