"""What users stored with a release opens whole. Each CSV file has what that release charged.

The data behind the prices are simulated.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers import motor_tariff as mt

STORED = Path(__file__).parent / "stored"
each_suffix = pytest.mark.parametrize("suffix", [".json", ".xlsx"])


@each_suffix
@pytest.mark.parametrize("name", ["loadings_version_1", "flat_extras_version_1"])
def test_a_runs_loadings_are_todays_price(name, suffix):
    risks = pd.read_csv(STORED / f"{name}.csv")
    charged = risks.pop("to_charge")
    rows = risks.assign(exposure=10_000, deaths=np.rint(13_000 * charged))
    result = em.analyse(rows, excess=STORED / f"{name}{suffix}", credibility=0)
    assert result.to_charge(risks).tolist() == pytest.approx(charged.tolist(), rel=1e-9)


@each_suffix
def test_a_runs_rates_are_the_table_in_force(suffix):
    risks = pd.read_csv(STORED / "rates_version_1.csv")
    charged = risks.pop("to_charge")
    rows = risks.assign(exposure=1e5, events=np.rint(1e5 * charged))
    result = dg.analyse(rows, factors=["job"], current_table=STORED / f"rates_version_1{suffix}")
    assert result.to_charge(risks).tolist() == pytest.approx(charged.tolist(), rel=1e-9)


def test_a_runs_excel_file_is_the_tariff_in_force():
    risks = pd.read_csv(STORED / "tariff_workbook.csv")
    charged = risks.pop("to_charge")
    rows = risks.assign(exposure=1e5, claim_count=1e4, claim_cost=7e4 * charged)
    today = {"current_tariff": STORED / "tariff_workbook.xlsx", "loss_ratio": 0.7}
    result = mt.analyse(rows, factors=["use", "area"], **today)
    assert result.to_charge(risks).tolist() == pytest.approx(charged.tolist(), rel=1e-9)


def test_a_parameter_file_with_retired_parameters_runs(workbooks, tmp_path, strict_json):
    arguments = ("-f", STORED / "parameters.yaml", "--audience", "board", "--out", tmp_path)
    done = workbooks("run", "excess_mortality", *arguments)
    assert done.returncode == 0 and done.stderr.count("no longer has an effect") == 3
    stated = strict_json(tmp_path / "excess_mortality.json")["parameters"]
    assert (stated["excess"], stated["ages"], stated["select"]) == (0.5, [40, 90], {"sex": "F"})


def test_a_tariff_of_format_5_gives_its_advice_on_the_rates_in_force():
    """The web pays 300 and needs 375, and a renewal may rise by a tenth."""
    tariff = mt.Tariff.load(STORED / "tariff_version_5.json")
    risk = pd.DataFrame({"channel": ["web"]})
    assert tariff.to_charge(risk).at[0, "to_charge"] == pytest.approx(330)
    assert tariff.as_advised.price(risk).at[0, "premium"] == pytest.approx(375)


def test_a_tariff_of_format_6_changes_todays_premiums():
    # Both channels paid 300, for claims of 280 and 200 at a target of 70 %.
    tariff = mt.Tariff.load(STORED / "tariff_version_6.json")
    risks = pd.DataFrame({"channel": ["web", "agent"], "premium": 150, "exposure": 1})
    assert tariff.loss_ratio == 0.7
    assert tariff.to_charge(risks)["to_charge"].tolist() == pytest.approx([200, 1000 / 7], rel=1e-3)


def test_a_tariff_of_format_4_gives_its_advice():
    tariff = mt.Tariff.load(STORED / "tariff_version_4.json")
    prices = tariff.to_charge(pd.DataFrame({"channel": ["web"], "premium": [100]}))
    assert prices.at[0, "to_charge"] == pytest.approx(121.24317958282351, 1e-12)


def test_a_tariff_of_format_3_gives_its_prices():
    tariff = mt.Tariff.load(STORED / "tariff_version_3.json")
    prices = tariff.price(pd.DataFrame({"use": ["private", "work"]}))
    assert prices["premium"].tolist() == pytest.approx(
        [456.5143906808837, 763.9205710291212], 1e-12
    )
