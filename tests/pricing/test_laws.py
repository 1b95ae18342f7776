"""What holds of the price in every workbook on the frame, on random studies.

A workbook joins with an entry in `BOOKS`.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import InputError
from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.report import exports

TODAY = {"light": 1.2, "heavy": 1.8, "unsold": 2.5}  # the last has a price, but no data
RISKS = pd.MultiIndex.from_product([TODAY, range(35, 75)], names=["group", "age"]).to_frame(False)
RISKS["standard_rate"] = 0.001 * 1.08 ** (RISKS["age"] - 35)
PRICED = (RISKS["standard_rate"] * RISKS["group"].map(TODAY)).to_numpy()


class Book(NamedTuple):
    """`analyse` takes rows with `claims`. `price` is the parameter with `TODAY`'s prices."""

    analyse: Callable
    price: str


def mortality(rows, **stated):
    excess = {"group": {name: price - 1 for name, price in TODAY.items()}}
    return em.analyse(rows.rename(columns={"claims": "deaths"}), **{"excess": excess} | stated)


def motor(rows, **stated):
    """A claim costs 1, so that the premium is the rate. Each age has a band of its own."""
    ages = RISKS.drop_duplicates("age")
    sheet = pd.concat(
        [
            pd.DataFrame({"factor": ["(base)"], "multiplier": 1}),
            pd.DataFrame(
                {"factor": "group", "level": list(TODAY), "multiplier": list(TODAY.values())}
            ),
            pd.DataFrame(
                {
                    "factor": "age",
                    "level": "",
                    "from": ages["age"],
                    "multiplier": ages["standard_rate"],
                }
            ).assign(level=lambda own: own["from"].astype(str), below=lambda own: own["from"] + 1),
        ]
    )
    rows = rows.assign(claim_count=rows["claims"], claim_cost=rows["claims"]).drop(columns="claims")
    usual = {"factors": ["group", "age"], "loss_ratio": 1, "current_tariff": sheet}
    return mt.analyse(rows, **usual | stated)


def graduation(rows, **stated):
    table = RISKS[["group", "age"]].assign(rate=PRICED)
    rows = rows.drop(columns="standard_rate").rename(columns={"claims": "events"})
    return dg.analyse(rows, **{"factors": ["group"], "current_table": table} | stated)


BOOKS = {
    "disability_graduation": Book(graduation, "current_table"),
    "excess_mortality": Book(mortality, "excess"),
    "motor_tariff": Book(motor, "current_tariff"),
}


def law(test):
    seeded = settings(max_examples=6)(
        given(generator=st.integers(0, 10**6).map(np.random.default_rng))(test)
    )
    return pytest.mark.parametrize("book", BOOKS.values(), ids=BOOKS)(seeded)


def study(generator, level=1.0, heavy=1.0, slope=0.0):
    """The truth is today's price times a `level`, an error of one class, and a `slope` in age."""
    rows = RISKS.query("group != 'unsold'").merge(
        pd.Series(range(2016, 2024), name="year"), "cross"
    )
    rows["exposure"] = generator.uniform(0.5, 1.5, len(rows)) * generator.uniform(3000, 10_000)
    errors = (
        level * np.where(rows["group"] == "heavy", heavy, 1) * np.exp(slope * (rows["age"] - 60))
    )
    priced = rows["exposure"] * rows["standard_rate"] * rows["group"].map(TODAY)
    return rows.assign(claims=generator.poisson(priced * errors))


def thinned(rows, shares, generator):
    return rows.assign(
        claims=generator.binomial(rows["claims"], rows["year"].map(shares).fillna(1))
    )


def changes(result):
    return result.to_charge(RISKS).to_numpy() / PRICED


@law
def test_an_excluded_year_changes_no_price(book, generator):
    rows = study(generator, generator.uniform(0.8, 1.4), generator.uniform(1, 1.3))
    year = int(generator.integers(2016, 2024))
    is_hit = (rows["year"] == year) & (rows["group"] == "light") & (rows["age"] > 60)
    shocked = rows.assign(claims=rows["claims"] * np.where(is_hit, 4, 1))
    plain, hit = (changes(book.analyse(own, exclude_years=[year])) for own in (rows, shocked))
    assert hit == pytest.approx(plain, rel=1e-9)


@law
def test_a_stated_development_gives_the_prices_of_the_whole_year(book, generator):
    rows = study(generator, 1.25).query("group == 'light' or year == 2023")
    share = generator.uniform(0.4, 0.8)
    partial = book.analyse(thinned(rows, {2023: share}, generator), development={2023: share})
    assert changes(partial) == pytest.approx(changes(book.analyse(rows)), rel=0.06)


@law
def test_late_reports_do_not_lower_a_right_price(book, generator):
    shares = {2022: generator.uniform(0.87, 0.93), 2023: generator.uniform(0.65, 0.78)}
    result = book.analyse(thinned(study(generator), shares, generator))
    assert changes(result).min() > 0.95
    assert any("2023" in text and "development" in text for text in result.warnings)


@law
def test_a_higher_trend_never_gives_a_lower_price(book, generator):
    rows = study(generator, generator.uniform(0.8, 1.3))
    trends = np.sort(generator.uniform(-0.06, 0.12, 7))
    prices = [changes(book.analyse(rows, trend=trend)) for trend in trends]
    assert (np.diff(prices, axis=0) > -1e-9).all()


@law
def test_no_credibility_leaves_todays_price(book, generator):
    result = book.analyse(study(generator, 1.4, 1.3, 0.01), credibility=0)
    assert result.decision.action in ("keep", "wait") and changes(result) == pytest.approx(1)


@law
def test_a_class_without_data_moves_with_the_others(book, generator):
    found = changes(book.analyse(study(generator, generator.uniform(1.1, 1.5), 1.2)))
    light, heavy, unsold = found.reshape(3, -1)
    assert ((light <= unsold) & (unsold <= heavy)).all()


@law
def test_last_years_files_hold_last_years_advice(book, generator):
    rows = study(generator, 1.1, generator.uniform(1, 1.5), generator.uniform(-0.015, 0.015))
    first = book.analyse(rows)
    with tempfile.TemporaryDirectory() as folder:
        exports.write(first, Path(folder, "last"))
        for name in ("last.json", "last.xlsx"):
            second = book.analyse(rows, credibility=0, **{book.price: Path(folder, name)})
            assert changes(second) == pytest.approx(changes(first), rel=1e-9)


@law
def test_an_impossible_year_is_refused(book, generator):
    rows = study(generator)
    row = generator.integers(len(rows))
    rows.loc[row, "year"] = generator.choice([219, 2210, 20021, 1921])
    with pytest.raises(InputError, match=f"row {row + 1}, column 'year'"):
        book.analyse(rows)


@law
def test_the_table_and_the_look_up_give_one_price(book, generator):
    if book.analyse in (motor, graduation):  # whose first row is the portfolio's average
        result = book.analyse(rows := study(generator, 1.2, generator.uniform(1, 1.5)))
        rows = rows if book.analyse is motor else rows[rows["year"] == 2023]
        new = np.average(result.to_charge(rows), weights=rows["exposure"])
        assert result.tables["advice"].at[0, "new"] == pytest.approx(new)
        return
    result = book.analyse(
        study(generator, 1, generator.uniform(1, 1.5), generator.uniform(0, 0.02))
    )
    advice = result.tables["advice"]
    risks = advice.filter(["group", "age"]).assign(age=advice.get("age", 50), standard_rate=0.01)
    moved = (advice["new"] / advice["today"]).to_numpy()
    today = 0.01 * risks["group"].map(TODAY)
    assert (result.to_charge(risks) / today).to_numpy() == pytest.approx(moved)
