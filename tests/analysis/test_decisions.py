"""The decisions on simulated truth, and their agreement with all that is displayed."""

import re
from itertools import product

import lxml.html
import numpy as np
import pandas as pd
import pytest

from benchmarks.studies import RIGHT_ACTIONS, STUDIES
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt

OPENINGS = {
    "keep": "Keep",
    "raise": "Raise",
    "lower": "Lower",
    "wait": "Wait",
    "reshape": "Price|Charge the standard plus|Load by|Reprice by age|Change the premiums",
    "split": "Price|Load by|Reprice the segments",
}
CODES = (
    r"HEADLINE|RUSAM|PLAT|\b(LC|RH|M7|GLM|AIC)\b|Poisson|Gini|p-value|bootstrap|deviance|\bnan\b"
)


def test_the_exposure_that_is_asked_for_settles_it():
    def study(times):
        rows = {"age": [60], "exposure": 1000 * times, "deaths": round(15 * times)}
        return em.analyse(pd.DataFrame(rows).assign(standard_rate=0.01), excess=0.5)

    thin = study(1)
    times = float(re.search(r"About ([\d.]+) times", " ".join(thin.sentences))[1])
    actions = [found.decision.action for found in (thin, study(0.2 * times), study(times))]
    assert actions == ["wait", "wait", "keep"]


def numbers_in(text):
    return {float(found.replace(",", "")) for found in re.findall(r"\d[\d,]*\.?\d*", text)}


# One study of fluctuating years proves little; the benchmark measures their shares.
@pytest.mark.parametrize(("study", "case"), [k for k in RIGHT_ACTIONS if "fluctuating" not in k[1]])
def test_the_action_is_right_and_nothing_displayed_disagrees(study, case):
    found = STUDIES[study](case, np.random.default_rng(7))
    result = found.result
    action = result.decision.action
    # Of four thin segments, each priced on its own, chance moves one in a third of the studies.
    is_telling = (study, case) != ("projection", "too little data")
    assert action in RIGHT_ACTIONS[study, case] or not is_telling
    assert not found.does_harm()
    assert re.match(rf"(?i)(For \d{{4}}, )?({OPENINGS[action]})", result.decision.sentence)

    advice = result.tables["advice"]
    first = advice.iloc[0]
    assert (advice["lower"] <= advice["estimate"]).all()
    assert (advice["estimate"] <= advice["upper"]).all()
    charged = result.to_charge(found.rows).to_numpy()
    if action in ("keep", "wait"):
        np.testing.assert_allclose(advice["new"], advice["today"], 1e-12)
        np.testing.assert_allclose(charged, found.today, 1e-9)
    elif action in ("raise", "lower"):
        alike = 0.04 if study == "projection" else 1e-9  # whose segments are priced one by one
        np.testing.assert_allclose(charged / found.today, first["new"] / first["today"], alike)
    elif study != "mortality" and is_telling:  # whose parts are loadings, not rates
        assert np.abs(charged / found.true - 1).mean() < np.abs(found.today / found.true - 1).mean()
    words = " ".join(result.sentences)
    if action in ("raise", "lower"):
        assert (first["new"] > first["today"]) == (action == "raise")
        assert ("undercharge" in words) <= (action == "raise")
        assert ("overcharge" in words) <= (action == "lower")
    assert ("settle" in words) == (action == "wait")
    assert 2 <= len(result.sentences) <= 8

    brief = lxml.html.fromstring(result._repr_html_())
    assert not re.search(CODES, " ".join(brief.itertext()))
    assert len(brief.xpath("//*[@class='figures']/li")) == 3 and len(brief.xpath("//img")) == 1
    if action in ("raise", "lower", "keep") and study != "rate review":
        cells = " ".join(brief.xpath("//*[@data-table='advice']//td/text()"))
        said = numbers_in(re.sub(r"“.*?”|[Ff]or 20\d\d,?", "", result.decision.sentence))
        assert said and all(np.isclose(list(numbers_in(cells)), x, 1e-3).any() for x in said)


@pytest.mark.slow
@pytest.mark.parametrize(("study", "kept"), [("claim ratio", 90), ("mortality", 80)])
def test_a_right_price_is_mostly_kept_and_seldom_harmed(study, kept):
    generator = np.random.default_rng(1)
    studies = [STUDIES[study]("right price", generator) for _ in range(100)]
    assert sum(own.result.decision.action == "keep" for own in studies) >= kept
    assert sum(own.does_harm() for own in studies) <= 10


def test_a_certain_but_small_gap_is_not_acted_on():
    rows = pd.DataFrame({"age": [60], "exposure": 1e8, "deaths": 1_545_000, "standard_rate": 0.01})
    assert em.analyse(rows, excess=0.5, materiality=0.05).decision.action == "keep"
    assert em.analyse(rows, excess=0.5, materiality=0.02).decision.action == "raise"


def test_without_a_price_none_is_judged(run_cells):
    html, record = run_cells("excess_mortality", {})
    assert record["summary"]["decision"]["action"] == "set" and record["tables"]["level_tests"]
    assert not re.search(
        "of 150|150\u00a0% of|level_tests|mixed_poisson", re.sub("<img.*?>", "", html)
    )


def test_an_answer_that_the_field_never_sees_leads_and_stops_the_advice():
    rows = pd.DataFrame({"low": [1.0, 2, 3, 5], "high": [101, 198, 305, 497]})
    result = cr.analyse(rows, columns={"base": "low", "other": "high"})
    assert result.decision.action == "wait" and "'low' and 'high'" in result.warnings[0]
    assert result.tables["advice"]["new"].isna().all()
    html = result._repr_html_()
    assert html.index("not plausible") < html.index('class="figures"')


def test_the_worth_is_the_gap_times_the_insured():
    rows = cp.simulate_claims().query("segment == 'dental'")
    result = cp.analyse(rows, priced=450, currency="EUR")
    gap = (result.tables["advice"].at[0, "new"] - 450) * rows.query("year == 2019")[
        "exposure"
    ].sum()
    assert f"undercharge by about EUR\u00a0{gap / 1e6:.0f} million a year." in repr(result)


def test_the_worth_of_a_ratio_by_hand():
    # Three bands of 1,000 insured cost 100, 200 and 300 a head in the base level, and half as much
    # again in the other: (1.5 - 1.2) × 600,000 in each of two years.
    rows = pd.DataFrame(product([2022, 2023], [20, 40, 60], "ab"), columns=["year", "age", "level"])
    claims = 5000 * rows["age"] * np.where(rows["level"] == "b", 1.5, 1)
    result = cr.analyse(
        rows.assign(exposure=1000, claims=claims), null_ratio=1.2, trend=0, credibility=1
    )
    assert "Today's prices undercharge by about 180,000 a year." in result.sentences


def test_the_worth_of_a_loading_by_hand():
    # 200 deaths a year are expected and 400 occur, each of 50,000: (new - 1.5) × 200 × 50,000.
    rows = pd.DataFrame({"year": [2022, 2023], "age": 60, "exposure": 20_000, "deaths": 400})
    rows = rows.assign(standard_rate=0.01, amount=50_000)
    result = em.analyse(rows, excess=0.5, columns={"amount": "amount"})
    new = result.tables["advice"].at[0, "new"]
    assert 1.95 < new < 2 and result.stake["under"] == pytest.approx((new - 1.5) * 1e7)
    assert f"undercharge by about {10 * (new - 1.5):.1f} million a year" in repr(result)


def test_the_worth_of_a_rate_review_by_hand():
    # 20,000 policies a year cost 140 each, which needs 200 at 70 %; they pay 160: 40 × 20,000.
    rows = pd.DataFrame(product([2022, 2023], "ab", range(10_000)), columns=["year", "use", "n"])
    counts = (rows.pop("n") % 10 == 0).astype(int)
    rows = rows.assign(exposure=1.0, claim_count=counts, claim_cost=1400 * counts, premium=160)
    result = mt.analyse(rows, factors=["use"], loss_ratio=0.7, trend=0, credibility=1)
    assert "Today's prices undercharge by about 800,000 a year." in result.sentences


def many_segments():
    one = cp.simulate_claims().query("segment == 'dental' and age < 31")
    parts = (
        one.assign(
            segment=f"a segment with a long name, number {i}",
            claims=one["claims"] * 1.2 ** (one["year"] - 2012),
        )
        for i in range(60)
    )
    return cp.analyse(pd.concat(parts), models=["RUSAM2"], n_bootstrap=10)


@pytest.mark.parametrize("name", ["default", "many segments"])
def test_a_brief_prints_on_two_pages(name, browser, workbooks, tmp_path):
    if name == "default":
        assert workbooks("run", "--audience", "board", "--out", tmp_path).returncode == 0
    else:
        many_segments().save(tmp_path, "board")
    for path in set(tmp_path.glob("*.html")) - {tmp_path / "index.html"}:
        tab = browser.new_page()
        tab.goto(path.as_uri())
        pages = re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True))
        assert 1 <= len(pages) <= 2 and not tab.locator("nav, h2").count()
        assert not re.search(CODES, tab.inner_text("body"))
        tab.close()


def test_thin_segments_are_seldom_harmed_by_the_trends_that_chance_gives_them():
    generator = np.random.default_rng(1)
    studies = [STUDIES["projection"]("too little data", generator) for _ in range(14)]
    assert sum(study.does_harm() for study in studies) <= 1
