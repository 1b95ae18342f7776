"""The table that is charged, and how it is given back a year later."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import disability_graduation as dg
from helpers.report import exports

TODAY = pd.MultiIndex.from_product([list("abc"), range(20, 66)], names=["job", "age"]).to_frame(
    False
)
TODAY["rate"] = 0.001 * 1.07 ** (TODAY["age"] - 20) * TODAY["job"].map({"a": 1, "b": 1.1, "c": 3})


def in_bands(errors, slope=0):
    """Two of today's three jobs, at the ages 30 to 59 in bands of five."""
    rows = TODAY.query("job != 'c' and 30 <= age < 60").assign(exposure=2e5)
    rows["events"] = (
        2e5 * rows["rate"] * rows["job"].map(errors) * np.exp(slope * (rows["age"] - 45))
    )
    rows["age"] = (rows["age"] // 5 * 5).map(lambda first: f"{first}-{first + 4}")
    return rows.groupby(["job", "age"], as_index=False)[["exposure", "events"]].sum().round()


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
@pytest.mark.parametrize("slope", [0, 0.02])
def test_single_ages_absent_classes_and_extended_ages_come_back(tmp_path, suffix, slope):
    rows = in_bands({"a": 1.2, "b": 1.2}, slope)
    first = dg.analyse(rows, factors=["job"], current_table=TODAY, extend_to=[18, 70])
    exports.write(first, tmp_path / "run")
    second = dg.analyse(
        rows, factors=["job"], current_table=tmp_path / f"run{suffix}", credibility=0
    )
    risks = pd.concat([TODAY, pd.DataFrame({"job": "c", "age": [18, 70]})])
    assert second.to_charge(risks).tolist() == pytest.approx(first.to_charge(risks).tolist())
    if not slope:
        assert first.to_charge(TODAY).tolist() == pytest.approx(1.2 * TODAY["rate"], rel=0.005)


def test_a_first_table_in_bands_comes_back(tmp_path):
    rows = in_bands({"a": 1, "b": 1})
    first = dg.analyse(rows, factors=["job"])
    exports.write(first, tmp_path / "run")
    second = dg.analyse(rows, factors=["job"], current_table=tmp_path / "run.xlsx")
    assert second.decision.action == "keep"
    assert second.to_charge(rows).tolist() == pytest.approx(first.to_charge(rows).tolist())
    with pytest.raises(InputError, match="has no rate in the table"):
        second.to_charge(pd.DataFrame({"job": ["a"], "age": 60}))


def test_the_order_holds_in_what_is_charged():
    rows = in_bands({"a": 1.5, "b": 1})
    result = dg.analyse(rows, factors=["job"], current_table=TODAY, order={"job": ["b", "a"]})
    a, b, _ = result.to_charge(TODAY).to_numpy().reshape(3, -1)
    assert a == pytest.approx(b) and "levels share a rate" in repr(result)
    assert a == pytest.approx(1.3 * TODAY.query("job == 'a'")["rate"], rel=0.02)


def test_a_first_table_passes_over_an_excluded_year_and_completes_a_partial_one():
    whole = pd.concat(in_bands({"a": 1, "b": 1}).assign(year=year) for year in (2022, 2023, 2024))
    whole = whole.query("job == 'a' or year == 2024")
    factors = np.select(
        [whole["year"] == 2024, whole.eval("year == 2022 and age > '5'")], [0.5, 3], 1
    )
    stated = {"exclude_years": [2022], "development": {2024: 0.5}}
    found = dg.analyse(
        whole.assign(events=(whole["events"] * factors).round()), factors=["job"], **stated
    )
    assert found.to_charge(whole).tolist() == pytest.approx(
        whole.eval("events / exposure"), rel=0.02
    )
