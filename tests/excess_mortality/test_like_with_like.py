"""Standards by class and year, policies of one life, and groupings fitted together."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from helpers import InputError
from helpers import excess_mortality as em

TABLE = pd.DataFrame({"age": range(40, 70), "mx": 0.002 * 1.09 ** np.arange(30)})


def expected(result):
    return result.tables["level"].at[0, "expected"]


def grid(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def smokers():
    rows = grid(
        age=range(40, 70), smoker=["no", "yes"], product=["term", "whole"], region=list("abc")
    )
    rows["exposure"] = np.where((rows["smoker"] == "yes") == (rows["product"] == "term"), 900, 300)
    rows["standard_rate"] = TABLE["mx"].to_numpy()[rows["age"] - 40]
    mean = rows["exposure"] * rows["standard_rate"] * np.where(rows["smoker"] == "yes", 2.5, 1)
    return rows.assign(deaths=np.random.default_rng(1).poisson(mean))


def test_the_adjusted_relativities_are_those_of_statsmodels():
    rows = smokers().query(
        "not (smoker == 'yes' and age > 65) and not (region != 'b' and age < 45)"
    )
    result = em.analyse(rows, groups=["smoker", "product", "region"])
    found = result.tables["adjusted"].set_index(["factor", "level"])
    bases = found[found["lower"].isna()].reset_index().set_index("factor")["level"]
    terms = {name: f"C({name}, Treatment('{base}'))" for name, base in bases.items()}
    glm = smf.glm(
        "deaths ~ " + " + ".join(terms.values()),
        rows,
        family=sm.families.Poisson(),
        exposure=rows["exposure"] * rows["standard_rate"],
    ).fit()
    theirs = np.exp(pd.concat([glm.params, glm.conf_int()], axis=1))
    for (name, level), row in found.dropna(subset="lower").iterrows():
        assert row[["relativity", "lower", "upper"]].tolist() == pytest.approx(
            theirs.loc[f"{terms[name]}[T.{level}]"].tolist(), 1e-5
        )


def test_a_product_is_not_blamed_for_its_smokers():
    result = em.analyse(smokers(), groups=["product", "smoker"], excess=0.5)
    raw = result.tables["by_group"].set_index("group")
    assert raw.at["term", "lower"] > raw.at["whole", "upper"]
    assert result.decision.action == "split" and "product" not in " ".join(result.sentences)
    assert result.tables["advice"]["new"].tolist() == pytest.approx([1, 2.5], rel=0.08)
    assert "smoker needs loadings of its own and product does not" in result.chart("two_way").title
    lives = pd.DataFrame({"age": 50, "smoker": ["yes", "no"], "standard_rate": 0.01})
    assert result.predict(lives).tolist() == pytest.approx([0.025, 0.01], rel=0.08)


def test_one_file_for_each_class_and_no_neighbours_rate(tmp_path):
    classes = grid(sex=["M", "F"], smoker=["no", "yes"])
    for i in range(4):
        TABLE.assign(mx=(i + 1) * TABLE["mx"]).to_csv(tmp_path / f"{i}.csv", index=False)
    files = [tmp_path / f"{i}.csv" for i in range(4)]
    rows = classes.assign(age=40, exposure=[1000, 2000, 3000, 4000], deaths=[2, 8, 18, 32])
    whom = classes.to_dict("records")
    result = em.analyse(rows, standard_table=files, standard_for=whom)
    assert expected(result) == pytest.approx(2 * (1 + 4 + 9 + 16))
    assert result.predict(rows).to_numpy() == pytest.approx(0.002 * np.arange(1, 5))
    with pytest.raises(InputError, match=r"row 4.*no table for.*F.*yes"):
        em.analyse(rows, standard_table=files[:3], standard_for=whom[:3])


def test_a_yearly_rate_or_a_scale_brings_the_standard_forward():
    rows = pd.DataFrame({"age": [40, 41], "year": [2010, 2020], "exposure": 1e4, "deaths": 20})
    given = {"standard_table": TABLE, "standard_year": 2010}
    assert expected(em.analyse(rows, improvement=0.02, **given)) == pytest.approx(
        20 + 21.8 * 0.98**10
    )
    scale = pd.DataFrame({"age": range(40, 70), "improvement": np.linspace(0, 0.029, 30)})
    assert expected(em.analyse(rows, improvement_table=scale, **given)) == pytest.approx(
        20 + 21.8 * 0.999**10
    )
    with pytest.raises(InputError, match="standard_year"):
        em.analyse(rows, standard_table=TABLE, improvement=0.02)


def test_expected_deaths_or_rates_per_100000_may_be_given():
    rows = pd.DataFrame({"age": [40, 41], "exposure": 1e4, "deaths": 20})
    assert expected(em.analyse(rows.assign(expected=[12, 13]))) == pytest.approx(25)
    in_100000 = rows.assign(standard_rate=[120, 130])
    assert expected(em.analyse(in_100000, standard_unit="per_100000")) == pytest.approx(25)


def test_policy_years_count_from_one():
    table = grid(age=[40, 41], duration=[0, 1, 2]).eval("mx = 0.001 * (1 + duration)")
    rows = pd.DataFrame({"age": [40, 41], "exposure": 1e4, "deaths": 15})
    result = em.analyse(rows.assign(policy_year=[1, 2]), standard_table=table)
    assert expected(result) == pytest.approx(30)
    mistaken = em.analyse(rows.assign(duration=[1, 2]), standard_table=table)
    assert any("policy_year" in text for text in mistaken.warnings)


def test_several_policies_of_one_life_are_no_more_evidence():
    generator = np.random.default_rng(1)
    time = generator.exponential(60, 3000)
    lives = pd.DataFrame({"entry_age": 50.5, "exit_age": 50.5 + time.clip(max=5), "died": time < 5})
    once = em.analyse(lives, standard_table=TABLE).tables["level"]
    policies = pd.concat([lives] * 3).reset_index(names="person_id")
    thrice = em.analyse(policies, standard_table=TABLE, columns={"life": "person_id"})
    columns = ["ratio", "lower", "upper", "p_greater"]
    assert thrice.tables["level"][columns].to_numpy() == pytest.approx(once[columns].to_numpy())
    assert any("person_id" in text for text in em.analyse(policies, standard_table=TABLE).warnings)


def xtbml(*tables, content="Insured Lives Mortality"):
    head = f"<ContentClassification><ContentType>{content}</ContentType></ContentClassification>"
    return f"<?xml version='1.0'?><XTbML>{head}{''.join(tables)}</XTbML>"


def by_age(name, rate):
    cells = "".join(f'<Y t="{age}">{rate}</Y>' for age in range(40, 86))
    return (
        f"<Table><MetaData><TableDescription>{name}</TableDescription><AxisDef id='Age'>"
        f"<AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>{cells}</Axis></Values></Table>"
    )


def test_one_of_several_tables_is_picked_and_a_scale_is_refused(tmp_path):
    rows = pd.DataFrame({"age": [40, 41], "exposure": 1e3, "deaths": 20})
    file = tmp_path / "table.xml"
    file.write_text(xtbml(by_age("Employee", 0.01), by_age("Disabled Retiree", 0.02)))
    with pytest.raises(InputError, match=r"Employee.*Disabled"):
        em.analyse(rows, standard_table=file)
    for choice in (2, "disabled"):
        result = em.analyse(rows, standard_table=file, standard_sheet=choice)
        assert expected(result) == pytest.approx(-2000 * np.log(0.98))
    file.write_text(xtbml(by_age("Scale", 0.01), content="Projection Scale"))
    with pytest.raises(InputError, match="improvement_table"):
        em.analyse(rows, standard_table=file)


def test_of_m_and_q_side_by_side_for_both_sexes_the_rate_is_taken(tmp_path):
    lines = ["National life tables", "", "Males,,,,,Females,,,", "age,mx,qx,lx,,age,mx,qx,lx"]
    lines += [f"{x},0.02,0.0198,{9e4 - x},,{x},0.01,0.00995,{9e4 - x}" for x in range(60, 70)]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    rows = pd.DataFrame({"age": 61, "sex": ["M", "F"], "exposure": [1e3, 2e3], "deaths": 20})
    assert expected(em.analyse(rows, standard_table=tmp_path / "table.csv")) == pytest.approx(40)


LIVES = pd.DataFrame(
    {
        "birth_date": ["1970-01-01", "1965-01-01", "1985-01-01"],
        "entry_date": "2015-01-01",
        "exit_date": ["2018-01-01", "2020-01-01", "2019-01-01"],
        "status": ["death", "lapse", "death"],
    }
)


def test_a_life_without_a_rate_is_refused_by_its_own_row():
    with pytest.raises(InputError, match=r"row 3.*no rate for age 30"):
        em.analyse(LIVES, standard_table=TABLE)


def test_each_life_may_bring_its_expected_deaths():
    found = expected(em.analyse(LIVES.assign(expected=[0.2, 0.3, 0.1])))
    assert found == pytest.approx(0.6, rel=1e-3)  # a death on an anniversary adds half a day


def test_ages_choose_among_the_years_of_single_lives():
    result = em.analyse(LIVES, standard_table=TABLE, ages=[40, 69])
    level = result.tables["level"].iloc[0]
    assert level["deaths"] == 1 and level["exposure"] == pytest.approx(8, abs=0.01)
    assert any("left out: 4 years and 1 death" in text for text in result.warnings)


def test_an_entry_age_and_a_date_stand_for_the_birth():
    aged = LIVES.drop(columns="birth_date").assign(entry_age=[45, 50, 30])
    by_age, by_birth = (
        expected(em.analyse(rows[:2], standard_table=TABLE)) for rows in (aged, LIVES)
    )
    assert by_age == pytest.approx(by_birth, rel=1e-3)


def test_a_probability_is_improved_before_it_becomes_a_rate():
    rows = pd.DataFrame({"age": [60], "year": 2020, "exposure": 100, "deaths": 20})
    table = pd.DataFrame({"age": [60, 61], "qx": [0.3, 0.4]})
    result = em.analyse(rows, standard_table=table, improvement=0.02, standard_year=2010)
    assert expected(result) == pytest.approx(-100 * np.log(1 - 0.3 * 0.98**10))
