"""The advice does no harm: one price, from the years that matter, no surer than the data."""

import re

import lxml.html
import numpy as np
import pandas as pd
import pytest

from benchmarks.studies import STUDIES, claim_ratio, mortality
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import excess_mortality as em


def test_the_brief_names_the_year_and_each_assumption():
    rising = mortality("rising", np.random.default_rng(1)).result
    assert rising.decision.sentence.startswith("For 2024, raise")
    lines = lxml.html.fromstring(rising._repr_html_()).xpath("//*[@class='assumptions']/li/text()")
    assert [line.split(":")[0] for line in lines] == ["Trend", "Years", "Credibility"]
    assert "found from the data" in lines[0] and 'data-table="years"' in rising._repr_html_()
    assert "2020 counts little" in repr(mortality("shock year", np.random.default_rng(1)).result)


@pytest.mark.parametrize("case", ["too low", "wrong shape", "groups differ", "rare classes"])
def test_the_advice_comes_near_the_deaths_that_it_rests_on(case):
    study = mortality(case, np.random.default_rng(3))
    charged = study.result.to_charge(study.rows) @ study.rows["exposure"]
    assert charged == pytest.approx(study.rows["deaths"].sum(), 0.06)


def test_no_rare_class_is_priced_below_standard():
    generator = np.random.default_rng(1)
    for _ in range(5):
        study = mortality("rare classes", generator)
        assert (study.result.to_charge(study.rows) >= study.rows["standard_rate"] * 0.9999).all()


def test_a_flat_extra_is_found_within_groups():
    rows = pd.DataFrame({"age": np.tile(np.arange(30, 80), 2), "plan": np.repeat(["a", "b"], 50)})
    rows["standard_rate"] = 0.0005 * np.exp(0.09 * (rows["age"] - 30))
    true = rows["standard_rate"] + np.where(rows["plan"] == "a", 0.002, 0.01)
    rows = rows.assign(exposure=20_000, deaths=np.random.default_rng(1).poisson(20_000 * true))
    result = em.analyse(rows, groups=["plan"], excess=0.5)
    assert len(result.tables["advice"]) == 2
    np.testing.assert_allclose(result.to_charge(rows), true, 0.05)


def test_the_whole_price_of_a_benefit_is_given_with_the_ratio_per_unit():
    sentence = cr.analyse().decision.sentence
    whole = float(re.search(r"whole price is (\d\.\d\d) times", sentence)[1])
    assert whole == pytest.approx(2.5 * cr.analyse().tables["advice"].at[0, "new"], abs=0.01)


def test_a_real_pattern_by_age_in_large_data_is_not_called_thin():
    study = claim_ratio("right price", np.random.default_rng(1), 5000)
    rows = study.result.dataset.frame[["age", "level", "exposure", "claims"]]
    waves = np.where(rows["level"] == "plus", np.exp(0.5 * np.sin(rows["age"] / 6)), 1)
    result = cr.analyse(rows.assign(claims=rows["claims"] * waves), null_ratio=1.2)
    assert result.decision.action == "reshape" and "settle" not in repr(result)


def test_a_present_price_in_the_wrong_unit_is_a_doubt_until_it_is_confirmed():
    rows = pd.DataFrame({"age": [60], "exposure": 1e5, "deaths": 1500, "standard_rate": 0.01})
    assert em.analyse(rows, excess=50).decision.action == "wait"
    assert em.analyse(rows, excess=50, data_confirmed=True).decision.action == "lower"


def dental():
    return cp.simulate_claims().query("segment == 'dental' and age < 50")


@pytest.mark.parametrize(("share", "gap"), [(0.8, "undercharge"), (1.25, "overcharge")])
def test_a_projection_names_the_side_of_the_gap(share, gap):
    needed = cp.analyse(dental()).tables["advice"].at[0, "new"]
    words = " ".join(cp.analyse(dental(), priced=share * needed).sentences)
    assert gap in words


def test_a_price_is_not_kept_without_a_word_on_a_trigger_that_has_fired():
    rows = dental()
    last = rows[rows["year"] == 2019].set_index("age").eval("claims / exposure")
    result = cp.analyse(rows.assign(priced_per_capita=0.8 * rows["age"].map(last)), credibility=0)
    assert result.decision.action in ("keep", "wait") and "It has fired" in " ".join(
        result.sentences
    )


def test_rounding_one_segments_exposure_leaves_the_headline():
    one = dental().assign(exposure=lambda rows: rows["exposure"] + 0.3)
    exact, rounded = (
        cp.analyse(pd.concat([one, one.assign(segment="other", exposure=exposure)]))
        for exposure in (one["exposure"], one["exposure"].round())
    )
    new = exact.tables["advice"].at[0, "new"]
    assert rounded.tables["advice"].at[0, "new"] == pytest.approx(new, 0.01)
    assert "added" in repr(rounded)


@pytest.mark.parametrize("case", ["too low", "too high", "wrong shape", "groups differ"])
@pytest.mark.parametrize("name", ["claim ratio", "projection", "rate review"])
def test_the_money_is_what_following_the_advice_would_bring(name, case):
    study = STUDIES[name](case, np.random.default_rng(2), 0.5)
    rows = study.result.dataset.frame
    gaps = study.result.to_charge(study.rows).to_numpy() - np.asarray(study.today)
    if name == "claim ratio":  # on the base level's claims per head
        keys = ["age", "group", "region"]
        base = rows[rows["level"] == "basic"].set_index(keys).eval("claims / exposure")
        gaps = gaps * base.to_numpy() * study.rows["exposure"].to_numpy()
    elif name == "projection":
        gaps = gaps * rows["exposure"].to_numpy() * (rows["year"] == 2019).to_numpy()
    said = [
        float(size.replace(",", "")) * (1e6 if unit else 1)
        for size, unit in re.findall(
            r"(\d[\d,]*\.?\d*)(\smillion)?",
            next(s for s in study.result.sentences if re.search("(under|over)charge", s)),
        )
    ]
    sides = [side for side in (gaps[gaps > 0].sum(), -gaps[gaps < 0].sum()) if side]
    assert sorted(said)[-1] == pytest.approx(max(sides), 0.15)


def two_groupings(ratios):
    rows = pd.DataFrame({"plan": list("aabb"), "smoker": ["no", "yes"] * 2, "age": 60})
    return rows.assign(exposure=1e5, standard_rate=0.01, deaths=np.multiply(ratios, 1000))


@pytest.mark.parametrize("ratios", [[1, 2, 2, 4], [1, 2, 2, 1]])
def test_groupings_get_their_prices_whether_or_not_they_multiply(ratios):
    rows = two_groupings(ratios)
    charged = em.analyse(rows, groups=["plan", "smoker"]).to_charge(rows)
    assert (charged / 0.01).tolist() == pytest.approx(ratios, rel=0.02)


def test_sums_insured_that_contradict_the_lives_are_named():
    rows = pd.DataFrame({"age": 60, "exposure": [95_000, 5000], "deaths": [1300, 200]})
    rows = rows.assign(standard_rate=0.01, amount=[10_000, 500_000])
    result = em.analyse(rows, excess=0.5, columns={"amount": "amount"})
    assert any("sums insured" in warning for warning in result.warnings)


def test_a_graduation_charges_its_rates_and_gives_back_the_cases():
    result = dg.analyse()
    rows = result.dataset.frame
    assert result.to_charge(rows) @ rows["exposure"] == pytest.approx(rows["events"].sum(), 0.01)


@pytest.mark.parametrize("audience", ["management", "teaching"])
def test_only_the_teaching_report_has_technique(audience, tmp_path):
    em.analyse(excess=0.5).save(tmp_path, audience)
    text = lxml.html.parse(tmp_path / "excess_mortality.html").getroot().body.text_content()
    assert bool(re.search(r"\de-\d\d", text)) == (audience == "teaching")
