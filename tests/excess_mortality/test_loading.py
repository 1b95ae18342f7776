"""The advised loading against simulated truths, and as next year's price."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import excess_mortality as em
from helpers.report import exports

AGES = np.arange(30, 81)
Q = 0.0006 * 1.095 ** (AGES - 30)
RISKS = pd.DataFrame({"age": AGES, "standard_rate": Q})


def group(rates, years=30_000):
    return RISKS.assign(exposure=years, deaths=np.random.default_rng(1).poisson(years * rates))


@pytest.mark.parametrize(
    ("rates", "action", "tolerance"),
    [
        (1.5 * Q, "keep", 1e-9),
        (2 * Q, "raise", 0.02),
        (0.9 * Q, "lower", 0.03),
        (Q + 0.005, "reshape", 0.04),
        (1.5 * Q + 0.005, "reshape", 0.35),  # which bands of ten years follow in steps
        (Q * np.linspace(0.9, 3, 51), "reshape", 0.35),
    ],
)
def test_the_advice_finds_the_simulated_truth(rates, action, tolerance):
    result = em.analyse(group(rates), excess=0.5)
    charged = result.to_charge(RISKS).to_numpy()
    assert result.decision.action == action
    assert charged == pytest.approx(rates, rel=tolerance)
    assert charged.sum() == pytest.approx(rates.sum(), rel=0.02)


@pytest.mark.parametrize("rates", [1.5 * Q, 0 * Q])
def test_a_handful_of_deaths_sets_no_price(rates):
    result = em.analyse(group(rates, 3))
    assert result.decision.action == "wait" and result.to_charge(RISKS).isna().all()


def test_a_total_near_standard_does_not_hide_a_part():
    rows = pd.DataFrame({"age": [30, 31, 80, 81], "exposure": 10_000, "deaths": [40, 40, 970, 970]})
    rows["standard_rate"] = [0.001, 0.001, 0.1, 0.1]
    assert em.analyse(rows).tables["advice"]["new"].tolist() == pytest.approx([4, 0.97], rel=0.05)


@pytest.mark.parametrize(("deaths", "action"), [(116, "raise"), (140, "split")])
def test_a_difference_between_classes_needs_evidence(deaths, action):
    rows = pd.DataFrame({"age": 60, "exposure": 5000, "standard_rate": 0.01, "plan": ["a", "b"]})
    result = em.analyse(rows.assign(deaths=[deaths - 1, 201 - deaths]), groups=["plan"], excess=0.5)
    assert result.decision.action == action


@pytest.mark.parametrize("first_year", [1, 2])
def test_a_fading_excess_is_loaded_by_duration_and_a_steady_one_is_not(first_year):
    hazard = np.random.default_rng(1).exponential(1 / 0.03, 20_000)
    time = np.where(hazard < first_year, hazard / first_year, hazard - first_year + 1)
    lives = pd.DataFrame({"entry_age": 55.5, "time": time.clip(max=5), "died": time < 5})
    result = em.analyse(lives, standard_table=pd.DataFrame({"age": AGES, "mx": 0.02}))
    charged = result.to_charge(pd.DataFrame({"age": 58, "duration": [0, 3]}))
    assert charged.tolist() == pytest.approx([0.03 * first_year, 0.03], rel=0.07)


def classes(count):
    generator = np.random.default_rng(3)
    truth = generator.gamma(10, 1.5 / 10, count)
    rows = pd.DataFrame({"age": 60, "group": range(count), "exposure": 1000, "standard_rate": 0.01})
    return rows.assign(deaths=generator.poisson(10 * truth)), truth


def test_credibility_beats_each_groups_own_ratio():
    rows, truth = classes(200)
    charged = em.analyse(rows).to_charge(rows) / 0.01
    assert np.std(charged - truth) < 0.85 * np.std(rows["deaths"] / 10 - truth)


def test_a_million_lives_in_300_classes_are_looked_up():
    rows = classes(300)[0]
    result = em.analyse(rows, excess=0.5)
    each = result.to_charge(rows).to_numpy()
    drawn = np.random.default_rng(1).integers(0, 300, 1_000_000)
    lives = pd.DataFrame({"age": 60, "group": drawn, "standard_rate": 0.01})
    tracemalloc.start()
    charged = result.to_charge(lives)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(charged, each[drawn]) and peak < 400e6


def test_a_class_that_looks_mistyped_gets_no_price():
    rows = pd.concat([group(Q).assign(plan="basic"), group(2 * Q).assign(plan="impaired")])
    result = em.analyse(rows, groups=["plan"])
    with pytest.raises(InputError, match=r"row 0.*plan.*impaired"):
        result.to_charge(RISKS.assign(plan="impared"))


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
@pytest.mark.parametrize("rates", [Q + 0.005, Q * np.linspace(0.9, 3, 51)], ids=["flat", "by age"])
def test_last_years_advice_is_todays_price_and_stays(tmp_path, rates, suffix):
    rows = group(rates)
    first = em.analyse(rows, excess=0.5)
    exports.write(first, tmp_path / "last")
    second = em.analyse(rows, excess=tmp_path / f"last{suffix}")
    assert second.decision.action == "keep"
    assert second.to_charge(RISKS).tolist() == pytest.approx(first.to_charge(RISKS).tolist(), 1e-12)


def test_the_scatter_of_a_small_study_is_measured():
    """About 75 deaths come in pairs, so they tell half as much."""
    generator = np.random.default_rng(1)
    rows = RISKS.merge(pd.DataFrame({"plan": list("abcd")}), "cross").assign(exposure=12)
    actions = [
        em.analyse(
            rows.assign(deaths=2 * generator.poisson(9 * rows["standard_rate"])),
            excess=0.5,
            groups=["plan"],
        ).decision.action
        for _ in range(30)
    ]
    assert actions.count("split") + actions.count("reshape") <= 3


def test_groupings_that_multiply_get_no_pairs_and_their_whole_effects():
    generator = np.random.default_rng(1)
    rows = pd.MultiIndex.from_product([range(4)] * 5, names=list("abcde")).to_frame(index=False)
    groups = list(rows)
    truth = np.prod([generator.lognormal(0, 0.4, 4)[rows[name]] for name in groups], axis=0)
    rows = rows.assign(age=60, exposure=2e5, standard_rate=0.01)
    result = em.analyse(rows.assign(deaths=generator.poisson(2000 * truth)), groups=groups)
    assert result.to_charge(rows).to_numpy() == pytest.approx(0.01 * truth, rel=0.01)
    assert len(result.tables["rate_sheet"]) == 1 + 5 * 4
