"""The exposure splitter against a count of the days."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from helpers import InputError
from helpers.inputs.records import Observation, check_records, life_forms, split_records
from helpers.numerics import exposure

STUDY = date(2015, 3, 1), date(2020, 12, 31)
special = st.sampled_from(
    [date(2016, 2, 29), date(2015, 3, 1), date(2017, 1, 1), date(2016, 12, 31), date(2016, 3, 1)]
)
lives = st.tuples(
    st.dates(date(1930, 1, 1), date(2010, 1, 1)) | st.just(date(1960, 2, 29)),
    st.dates(date(2011, 1, 1), date(2021, 6, 1)) | special,
    st.integers(0, 2500) | st.sampled_from([0, 365, 366]),
    st.booleans(),
    st.sampled_from("ab"),
)


def completed(since, day):
    return day.year - since.year - ((day.month, day.day) < (since.month, since.day))


@given(st.lists(lives, min_size=1, max_size=6))
@example([(date(1960, 2, 29), date(2016, 2, 29), 0, True, "a")])
def test_the_split_equals_a_count_day_by_day(records):
    records = [*records, (date(1950, 5, 5), date(2016, 1, 1), 9, True, "a")]
    days, amounts, deaths, rows = Counter(), Counter(), Counter(), []
    for amount, (birth, entry, length, died, group) in enumerate(records, 2):
        rows.append(
            (birth, entry, entry + timedelta(length), "death" if died else "lapse", group, amount)
        )
        for i in range(length + 1):
            if STUDY[0] <= (day := entry + timedelta(i)) <= STUDY[1]:
                cell = group, completed(birth, day), day.year, completed(entry, day)
                days[cell] += i < length
                amounts[cell] += (i < length) * amount**2
                deaths[cell] += i == length and died
    rows = pd.DataFrame(
        rows, columns=["birth_date", "entry_date", "exit_date", "status", "group", "amount"]
    )
    found = split_records(rows, ["group"], Observation(STUDY, ["death"]), []).set_index(
        ["group", "age", "year", "duration"]
    )
    assert (365.25 * found["exposure"]).to_dict() == pytest.approx(
        {c: days[c] or 0.5 for c in days + deaths}
    )
    assert (365.25 * found["square_exposure"]).to_dict() == pytest.approx(
        {c: amounts[c] for c in days + deaths}, abs=1e-6
    )
    assert found["events"].to_dict() == {cell: deaths[cell] for cell in days + deaths}


def test_an_age_and_a_time_are_split_too():
    rows = pd.DataFrame(
        {"entry_age": [40.5, 41], "time": [18, 12], "died": [0, 1], "entry_year": [2000.25, 2010]}
    )
    found = split_records(rows, [], Observation(time_unit="months"), [])[
        ["age", "year", "duration", "exposure", "events"]
    ]
    np.testing.assert_allclose(
        found,
        [
            [40, 2000, 0, 0.5, 0],
            [41, 2000, 0, 0.25, 0],
            [41, 2001, 0, 0.25, 0],
            [41, 2001, 1, 0.5, 0],
            [41, 2010, 0, 1, 1],
        ],
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2001-01-01,2000-01-01,,active", "row 3, column 'birth_date'.*after the entry"),
        ("1950-01-01,2000-01-01,1999-01-01,lapse", "row 3, column 'exit_date'.*before the entry"),
        ("1950-01-01,2000-01-01,,death", "row 3.*has no date"),
    ],
)
def test_dates_out_of_order_are_refused_by_row(read, row, message):
    found = read(
        f"birth_date,entry_date,exit_date,status\n1950-01-01,2000-01-01,2001-01-01,death\n{row}\n",
        life_forms(),
    )
    with pytest.raises(InputError, match=message):
        check_records(found.frame, Observation(event=["death"]))


def test_many_groups_are_split_in_parts_to_the_same_cells(monkeypatch):
    generator = np.random.default_rng(1)
    entry = generator.integers(11_000, 18_000, 500).astype(float)
    birth = entry - generator.integers(7_000, 25_000, 500)
    end = entry + generator.integers(1, 4_000, 500)
    lives = birth, entry, entry, end, generator.random(500) < 0.2, generator.integers(7, size=500)
    whole = exposure.split_exposure(*lives)
    monkeypatch.setattr(exposure, "_MOST_CELLS", 10)
    pd.testing.assert_frame_equal(exposure.split_exposure(*lives), whole)
