"""The end of the data, the thinnest ages, and the whole portfolio."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import claims_projection as cp
from helpers.errors import InputError

AGES = np.arange(20, 80, 5)


def portfolio(logs, exposure=5000.0, seed=1, noise=0.01):
    rows = pd.MultiIndex.from_product([2008 + np.arange(len(logs)), AGES], names=["year", "age"])
    rows = rows.to_frame(index=False).assign(exposure=np.resize(exposure, len(rows)))
    mean = np.exp(5 + 0.03 * rows["age"] + np.repeat(logs, len(AGES)))
    scatter = np.random.default_rng(seed).lognormal(0, noise, len(rows))
    return rows.assign(claims=rows["exposure"] * mean * scatter)


def value(result):
    return result.tables["whole_portfolio"].at[0, "value"]


STEADY = 0.03 * np.arange(12)


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_an_incomplete_last_year_waits_until_it_is_settled(share):
    whole = portfolio(STEADY)
    rows = whole.assign(claims=whole["claims"] * np.where(whole["year"] == 2019, share, 1))
    doubted = cp.analyse(rows)
    truth = value(cp.analyse(whole))
    assert doubted.decision.action == "wait" and "may be incomplete" in doubted.warnings[0]
    assert doubted.tables["readings"]["value"].tolist() == pytest.approx(
        [share * truth, truth], 0.04
    )
    assert value(cp.analyse(rows, last_year_share=share)) == pytest.approx(truth)
    for settled in ({"last_year_share": 1}, {"breaks": [2019]}, {"exclude_years": [2019]}):
        assert "incomplete" not in cp.analyse(rows, **settled).decision.sentence
    assert cp.analyse(rows, exclude_years=[2019]).decision.action == "set"


def test_a_fall_at_a_few_ages_or_a_usual_one_is_no_doubt():
    rows = portfolio(STEADY)
    rows.loc[(rows["year"] == 2019) & (rows["age"] > 65), "claims"] *= 0.6
    assert cp.analyse(rows).decision.action == "set"
    assert cp.analyse(portfolio(-2 * STEADY)).decision.action == "set"


@pytest.mark.parametrize("years", [1, 2])
def test_a_shock_fades_and_the_interval_spans_its_staying_and_going(years):
    course = -0.015 * np.arange(14) - 9
    rows = portfolio(course + 0.13 * (np.arange(14) >= 14 - years), exposure=1e6)
    result = cp.analyse(rows.assign(deaths=rows.pop("claims").round()))
    found = result.tables["whole_portfolio"].iloc[0]
    stays = found["last"] * np.exp(-0.03)
    goes = stays * np.exp(-0.13)
    assert found["lower"] < goes and stays < found["upper"]
    assert found["value"] == pytest.approx(goes * np.exp(0.13 / 4), 0.01)
    assert "shock of" in " ".join(result.sentences) and "2021" in " ".join(result.sentences)


@given(st.integers(0, 11), st.floats(1, 20), st.integers(1, 3), st.integers(0, 99))
def test_a_thin_age_keeps_to_its_own_and_its_neighbours_history(place, insured, zeros, seed):
    exposure = np.where(np.arange(len(AGES)) == place, insured, 3000)
    rows = portfolio(STEADY, exposure, seed)
    thin = rows["age"] == AGES[place]
    rows.loc[thin, "claims"] *= np.random.default_rng(seed).gamma(insured / 3, 3 / insured, 12)
    rows.loc[thin & (rows["year"] > 2019 - zeros), "claims"] = 0
    found = cp.analyse(rows).tables["outlook_by_age"].query("year == 2021")
    usual = np.exp(5 + 0.03 * AGES + 0.03 * 13)
    assert (found["value"] / usual).between(0.1, 10).all()
    assert (found["upper_95"] / usual < 30).all()
    assert (found["value"] / usual).drop(found.index[place]).between(0.9, 1.1).all()


def test_without_exposure_the_noisy_ages_do_not_rule_and_the_brief_says_so():
    generator = np.random.default_rng(3)
    rows = pd.MultiIndex.from_product([range(2000, 2020), range(40, 108)], names=["year", "age"])
    rows = rows.to_frame(index=False)
    lived = 3e5 * np.exp(-np.exp(0.09 * (rows["age"] - 84)))
    rate = 0.001 * np.exp(0.093 * (rows["age"] - 40) - 0.02 * (rows["year"] - 2000))
    result = cp.analyse(rows.assign(death_rate=generator.poisson(lived * rate) / lived))
    assert result.tables["outlook"].at[0, "change"] == pytest.approx(np.expm1(-0.04), abs=0.01)
    assert "for want of exposure" in repr(result) and "unchanged age mix" not in repr(result)
    assert result.tables["against_classical"].at[0, "error"] < 0.04


def test_kinds_of_care_add_up_and_groups_of_people_average():
    first = portfolio(STEADY).assign(segment="a")
    care = cp.analyse(pd.concat([first, portfolio(STEADY + 1).assign(segment="b")]))
    people = cp.analyse(pd.concat([first, portfolio(STEADY + 1, 15_000).assign(segment="b")]))
    assert value(care) == pytest.approx(care.tables["outlook"]["value"].sum())
    assert value(people) == pytest.approx(people.tables["outlook"]["value"] @ [0.25, 0.75])
    assert care.tables["advice"].at[0, "part"] == "whole portfolio"


@pytest.mark.slow
def test_the_whole_portfolios_interval_holds():
    generator = np.random.default_rng(4)
    hits = []
    for run in range(80):
        shared = np.cumsum(generator.normal(0.03, 0.015, 12))
        rows = pd.concat(
            portfolio(shared + np.cumsum(generator.normal(0, 0.015, 12)), seed=3 * run + i).assign(
                segment=str(i)
            )
            for i in range(3)
        )
        found = cp.analyse(rows, years=[2008, 2017]).tables["whole_portfolio"].iloc[0]
        actual = rows.query("year == 2019")["claims"].sum() / 5000 / len(AGES)
        hits.append(found["lower"] < actual < found["upper"])
    assert np.mean(hits) >= 0.9


def test_a_horizon_that_is_long_against_the_window_is_warned_of():
    assert any(
        "horizon of 11" in text for text in cp.analyse(portfolio(STEADY), horizon=11).warnings
    )


def test_rates_and_exposures_of_the_mortality_database_go_together(tmp_path):
    def write(name, title, cells):
        lines = [f"Country, {title} (period 1x1)", "", "Year Age Female Male Total"]
        lines += [
            f"{year} {age} {cells(age)}" for year in range(2010, 2016) for age in range(60, 66)
        ]
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    rates = write(
        "Mx_1x1.txt", "Death rates", lambda x: f"{x / 8000:.6f} {x / 4000:.6f} {x / 5333:.6f}"
    )
    lived = write("Exposures_1x1.txt", "Exposure to risk", lambda x: f"{x}00.5 {x}01.5 {2 * x}02.0")
    segments = cp.analyse(rates, exposure_data=lived).tables["outlook"]["segment"]
    assert segments.tolist() == ["Female", "Male"]


@pytest.mark.parametrize("options", [{}, {"breaks": [2018]}, {"model": "LC"}])
@pytest.mark.parametrize("empty", [2017, 2018, 2019])
def test_a_handful_of_deaths_with_an_empty_year_waits(empty, options):
    rows = portfolio(STEADY, exposure=5.0).drop(columns="claims")
    deaths = np.random.default_rng(2).poisson(0.25, len(rows)) * (rows["year"] != empty)
    result = cp.analyse(rows.assign(deaths=deaths), n_bootstrap=20, models=["LC"], **options)
    assert result.decision.action == "wait"
    assert "classical" in dict(result.tables) and "inf" not in repr(result)
    if not options:
        assert 0.005 < value(result) < 0.5  # the truth is 0.05


def test_a_line_that_falls_below_zero_is_refused_as_the_projection():
    rows = portfolio(np.log([10, 10, 10, 6, 2]))
    with pytest.raises(InputError, match="RUSAM2 has no finite projection above zero"):
        repr(cp.analyse(rows, model="RUSAM2"))
