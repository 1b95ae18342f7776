"""The reader on two million rows against pandas. Our time includes checks, levels and the hash."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import alternating, within
from helpers import motor_tariff as mt
from helpers.inputs import Source
from helpers.motor_tariff.simulation import FACTORS

_GERMAN = str.maketrans(",.", ".,")


def main() -> None:
    rows = mt.simulate_portfolio(2_000_000).round({"exposure": 6, "claim_cost": 2})
    with tempfile.TemporaryDirectory() as folder:
        clean, german = Path(folder, "clean.csv"), Path(folder, "german.csv")
        rows.to_csv(clean, index=False)
        costs = rows["claim_cost"].map(lambda cost: f"{cost:,.2f}".translate(_GERMAN))
        written = rows.assign(claim_cost=costs).rename(columns={"claim_count": "Schäden"})
        written.to_csv(german, sep=";", decimal=",", encoding="cp1252", index=False)

        told = {
            "sep": ";",
            "decimal": ",",
            "thousands": ".",
            "encoding": "cp1252",
            "low_memory": False,
        }
        for label, path, options, target in (
            ("a clean CSV, pandas with pyarrow", clean, {"engine": "pyarrow"}, 1.5),
            ("a German CSV, pandas told its format", german, told, 2),
        ):
            ours = partial(mt.load, Source(path), FACTORS)
            assert np.array_equal(ours().frame["claim_cost"], rows["claim_cost"])
            own, peer = alternating(11, ours, partial(pd.read_csv, path, **options))
            within(label, own, peer, target)
