"""The headline forecaster and what stands beside it, on series whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import claims_projection as cp
from helpers.claims_projection.method.headline import headline
from helpers.claims_projection.method.predictive import uncertainty
from helpers.inputs import Source

AGES = np.arange(20, 80, 5)


def series(logs, ages=AGES, first=2010, step=1, noise=0.002, seed=1):
    """Rows whose logs are a profile plus `logs`, by year or by age and year."""
    years = first + step * np.arange(np.shape(logs)[-1])
    values = 500 * np.exp(
        0.03 * ages[:, None]
        + logs
        + np.random.default_rng(seed).normal(0, noise, (len(ages), len(years)))
    )
    return pd.DataFrame(
        {
            "age": np.repeat(ages, len(years)),
            "year": np.tile(years, len(ages)),
            "per_capita": values.ravel(),
        }
    )


def outlook(rows, settings=None, **options):
    experience = cp.build_surfaces(cp.load(Source(rows)).frame)
    return cp.project(cp.compare_models(experience, ["LC"], settings), **options)


def sentences(rows):
    return repr(cp.analyse(rows, models=["LC"]))


STEADY = 0.03 * np.arange(10)


@pytest.mark.parametrize("year", [2012, 2015, 2018, 2019])
@pytest.mark.parametrize("ages", [AGES > 0, AGES > 60])
def test_a_change_of_benefits_is_named_and_is_no_trend(year, ages):
    rows = series(STEADY + 0.3 * ages[:, None] * (np.arange(2010, 2020) >= year))
    found = outlook(rows)
    assert found.summary.at[0, "change"] == pytest.approx(np.expm1(0.06), abs=0.012)
    assert found.breaks["year"].tolist() == [year] and str(year) in sentences(rows)
    assert (found.breaks.at[0, "ages"] == "all") == ages.all()


def test_breaks_can_be_stated_and_denied_and_a_trend_assumed():
    rows = series(STEADY + 0.04 * (STEADY > 0.25))
    stated, denied = (outlook(rows, breaks=years).summary.at[0, "change"] for years in ([2019], []))
    assert stated == pytest.approx(np.expm1(0.06), abs=0.005) and denied > stated + 0.005
    assert outlook(rows, trend=0.1).summary.at[0, "change"] == pytest.approx(0.21)
    with pytest.raises(InputError, match="Parameter breaks"):
        outlook(rows, breaks=[2030])


def test_a_dip_is_passed_over_and_a_change_of_pace_is_followed():
    found = outlook(series(STEADY - 0.15 * (np.arange(10) == 8)))
    assert found.breaks[["year", "kind"]].to_numpy().tolist() == [[2018, "unusual year"]]
    assert found.summary.at[0, "change"] == pytest.approx(np.expm1(0.06), abs=0.01)
    slowed = outlook(series(np.cumsum([0.07] * 9 + [0] * 4)))
    assert slowed.breaks.empty and abs(slowed.summary.at[0, "change"]) < 0.02


def test_a_shock_that_fades_over_two_years_is_passed_over():
    rows = series(np.r_[np.zeros(12), 0.16, 0.1, 0] - 0.02 * np.arange(15))
    rows = rows.assign(deaths=rows.pop("per_capita").round(), exposure=1e5)
    found = outlook(rows)
    assert found.breaks["year"].tolist() == [2022, 2023]
    assert "the unusual level of 2022 and 2023" in sentences(rows)
    assert found.summary.at[0, "change"] == pytest.approx(np.expm1(-0.04), abs=0.01)


def test_the_whole_history_counts_whatever_the_window():
    rows = series(-0.02 * np.arange(30) + np.random.default_rng(3).normal(0, 0.02, 30))
    short, long = (outlook(rows, cp.Settings(w, 30)).summary.at[0, "change"] for w in (3, 8))
    assert short == pytest.approx(long) and short == pytest.approx(np.expm1(-0.6), abs=0.1)


def test_noise_and_cohorts_by_age_are_told_apart():
    ages, generator = np.arange(40, 90), np.random.default_rng(2)
    born = generator.normal(0, 0.06, 100)[np.arange(22) - ages[:, None] + 89]
    rows = series(born + 0.0003 * (ages[:, None] - 60) * np.arange(22), ages, noise=0.02)
    record = cp.analyse(rows, models=["LC"]).against_classical.iloc[0]
    assert (
        record["error"] < 0.5 * record["classical_error"] and record["verdict"] == "clearly better"
    )


def test_the_chances_have_a_direction_and_agree_with_the_interval():
    def review(priced=None):
        return cp.analyse(series(2 * STEADY), model="NAIVE", priced=priced).review.iloc[0]

    row = outlook(series(2 * STEADY), model="NAIVE").summary.iloc[0]
    assert review()["p_below"] < 0.001 < 0.1 < review()["p_above"]
    assert review(row["lower"] / 0.9)["p_below"] == pytest.approx(0.025)
    assert review(row["value"] / 1.1)["p_above"] == pytest.approx(0.5)


def test_a_tie_is_no_gain():
    found = cp.analyse(series(0 * STEADY, noise=0), models=["LC"])
    assert found.against_classical.at[0, "verdict"] == "could be chance"


def test_the_trigger_factor_by_hand():
    rows = pd.DataFrame(
        {
            "age": [30, 40, 50] * 3,
            "year": np.repeat([2020, 2021, 2022], 3),
            "exposure": [2, 1, 1, 1, 1, 1, 1, 1, 2],
            "claims": [200, 200, 300, 110, 220, 330, 150, 250, 680],
            "priced_per_capita": [100, 200, 300] * 3,
        }
    )
    for model in (None, "LC"):
        assert cp.analyse(rows, model=model).trigger.at[0, "factor"] == pytest.approx(
            1.5 * (1.2 - 1) + 3.3 / 3
        )


def test_kinds_of_care_share_their_exposure_and_surcharges_are_deducted():
    rows = series(STEADY).assign(exposure=lambda r: 100 + r["age"])
    last, totals = outlook(rows).summary.at[0, "last"], rows["per_capita"] * rows["exposure"]
    kinds = pd.concat(
        rows.drop(columns="per_capita").assign(care=str(k), claims=k * totals)
        for k in (0.2, 0.3, 0.5)
    )
    found = outlook(kinds)
    assert (
        found.summary.at[0, "last"] == pytest.approx(last)
        and "care" in found.study.experience.warnings[0]
    )
    assert outlook(rows.assign(risk_surcharges=totals / 10)).summary.at[0, "last"] == pytest.approx(
        0.9 * last
    )


def test_the_answer_names_the_steepest_segment_each_span_and_the_measure():
    rows = pd.concat(
        series(k * STEADY[: 10 - (k == 1)]).assign(segment=f"S{k}") for k in range(1, 10)
    )
    text = sentences(rows.rename(columns={"per_capita": "death_rate"}))
    assert all(part in text for part in ("for S9", "1 more is closed", "a death rate"))


def test_small_portfolios_and_periods_of_five_years(run_cells):
    rows = series(STEADY).assign(exposure=lambda r: 10 * ((r["age"] < 75) | (r["year"] % 2)))
    rows = rows.assign(
        claims=rows.pop("per_capita") * rows["exposure"] * (rows["age"] != 30),
        year=lambda r: 1970 + 5 * (r["year"] - 2010),
    )
    _, record = run_cells(
        "claims_projection", {"data": rows.query("age < 75 or year > 1970"), "n_bootstrap": 20}
    )
    [row] = record["tables"]["outlook"]
    assert row["year"] == 2020 and row["lower"] < row["value"] < row["upper"]
    assert min(cell["value"] for cell in record["tables"]["outlook_by_age"]) > 0


def as_claims(rows):
    heads = 1000 + 7 * rows["age"]
    return rows.assign(exposure=heads, claims=heads * rows["per_capita"]).drop(columns="per_capita")


@pytest.mark.parametrize("start", [4, 8])
def test_a_change_in_mid_year_is_no_trend(start):
    found = cp.analyse(series(STEADY + 0.16 * np.clip(np.arange(10) - start + 1, 0, 2)))
    assert found.tables["outlook"]["change"].item() == pytest.approx(np.expm1(0.06), abs=0.01)
    assert list(found.breaks["year"]) == [2010 + start, 2011 + start]


def test_a_steep_trend_is_kept_and_said():
    found = cp.analyse(series(STEADY + 0.16 * np.maximum(np.arange(10) - 5, 0)))
    assert found.breaks.empty and "carries on a change of +" in found.warnings[0]


def test_an_age_that_never_claims_adds_no_claims():
    rows = series(STEADY)
    found = outlook(rows.assign(per_capita=rows["per_capita"] * (rows["age"] != 45)))
    assert found.summary["change"].item() == pytest.approx(np.expm1(0.06), abs=0.01)


@pytest.mark.parametrize("blank", [False, True])
def test_gaps_at_the_oldest_ages_do_not_stop_a_run(blank):
    rows = as_claims(series(STEADY, np.arange(60, 100))).astype(float)
    gaps = rows["age"].isin([96, 98]) & (rows["year"] % 3 == 0)
    rows.loc[gaps, ["exposure", "claims"]] = np.nan
    found = outlook(rows if blank else rows[~gaps])
    assert found.summary["change"].item() == pytest.approx(np.expm1(0.06), abs=0.01)


def test_a_kind_of_care_may_be_absent_at_some_ages():
    rows = as_claims(series(STEADY))
    kinds = pd.concat([rows, rows, rows[rows["age"] < 50]], ignore_index=True)
    cells = cp.analyse(kinds).cells.query("year == 2010")
    assert list(cells["exposure"]) == pytest.approx(1000 + 7 * AGES)


def test_intervals_by_age_hold_where_most_cells_have_no_death():
    generator, ages, held = np.random.default_rng(1), np.arange(50, 80), []
    for _ in range(10):
        rates = generator.poisson(0.1 * np.exp(0.08 * (ages[:, None] - 50)), (30, 12)) / 80
        known = cp.Surface("all", ages, np.arange(10), rates[:, :10], np.full((30, 10), 80), True)
        forecast = headline([known], np.array([11]))[0][0][:, 0]
        low, high = forecast * uncertainty(known, forecast, 11).age_factors([0.025, 0.975])
        held.append((low <= rates[:, 11]) & (rates[:, 11] <= high))
    assert np.mean(held) > 0.9


@pytest.mark.parametrize(
    ("title", "scale", "measure"),
    [("Death rates", 1e-6, "death rate"), ("Gestorbene", 1, "number of deaths")],
)
def test_a_matrix_is_called_what_its_title_says(tmp_path, title, scale, measure):
    wide = series(STEADY).pivot(index="age", columns="year", values="per_capita") * scale
    (tmp_path / "in.csv").write_text(f"{title}\n{wide.to_csv()}")
    surfaces = cp.build_surfaces(cp.load(Source(tmp_path / "in.csv")).frame).surfaces
    assert surfaces[0].measure == measure


@pytest.mark.parametrize("years", [4, 8])
def test_chance_in_a_small_portfolio_is_neither_trend_nor_break(years):
    generator, truth = np.random.default_rng(years), np.exp(0.03 * np.arange(years + 2))
    misses, breaks = [], 0
    for _ in range(60):
        values = truth[:years] * generator.gamma(10, 0.1, (len(AGES), years))
        surface = cp.Surface("all", AGES, np.arange(years), values)
        found, history = headline([surface], np.array([years + 1]))[0]
        breaks += bool(history.breaks)
        line = np.polyval(np.polyfit(surface.years, values.mean(0), 1), years + 1)
        both = [found[:, 0], line * values[:, -1] / values[:, -1].mean()]
        misses.append([[np.abs(f - truth[-1]).mean(), abs(f.mean() - truth[-1])] for f in both])
    ours, classical = np.mean(misses, axis=0)
    assert breaks <= 0.05 * len(misses)
    assert ours[0] < 0.75 * classical[0] and ours[1] < 1.5 * classical[1]


def test_two_like_steps_do_not_make_the_future_certain():
    row = outlook(series(STEADY[:3], noise=1e-6)).summary.iloc[0]
    assert 0.03 < row["upper"] / row["value"] - 1 < 0.3


def test_a_chosen_model_without_a_finite_projection_is_refused():
    study = cp.compare_models(cp.build_surfaces(series(STEADY)), ["LC"])
    study.latest[0].forecasts["LC"].values[0] = np.inf
    with pytest.raises(InputError, match="LC has no finite projection"):
        cp.project(study, "LC")
