"""The exposure splitter against R's survival::pyears, by age, year and duration, on the same
lives.
"""

import shutil
import subprocess
import tempfile

import numpy as np
import pandas as pd

from benchmarks.timing import best_of, peak_memory, within
from helpers.inputs.records import split_records
from helpers.inputs.spans import Observation

LIVES = 5_000_000
_PYEARS = """
library(survival)
days <- matrix(readBin(commandArgs(TRUE)[1], "double", 4 * %d), ncol = 4)
year <- 365.25
cat(system.time({
  age <- tcut(days[, 2] - days[, 1], 0:130 * year)
  period <- tcut(days[, 2], 20:60 * year)
  since <- tcut(0 * days[, 2], 0:40 * year)
  found <- pyears(Surv(days[, 3] - days[, 2], days[, 4]) ~ age + period + since)
})[["elapsed"]], sum(found$pyears))
"""


def simulate(size: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    entry = generator.integers(11_000, 18_000, size)
    days = {"birth_date": entry - generator.integers(7_000, 25_000, size), "entry_date": entry}
    days["exit_date"] = np.minimum(
        entry + 1 + generator.exponential(5_000, size).astype(int), 19_000
    )
    rows = pd.DataFrame({name: values.astype("datetime64[D]") for name, values in days.items()})
    return rows.assign(
        status=pd.Categorical.from_codes(
            (generator.random(size) < 0.1).astype(int), ["lapse", "death"]
        )
    )


def main() -> None:
    rows, how = simulate(LIVES), Observation(event=["death"])
    own, cells = best_of(3, lambda: split_records(rows, [], how, []))
    within(
        "ten times the lives, our own split",
        own,
        best_of(5, lambda: split_records(rows[: LIVES // 10], [], how, []))[0],
        12,
    )
    with tempfile.TemporaryDirectory() as folder:
        if shutil.which("Rscript"):
            columns = [
                rows[name].to_numpy("datetime64[D]").astype(float) for name in list(rows)[:3]
            ]
            np.array([*columns, rows["status"] == "death"]).tofile(f"{folder}/days")
            peer, years = map(
                float,
                subprocess.check_output(
                    ["Rscript", "-e", _PYEARS % LIVES, f"{folder}/days"]
                ).split(),
            )
            within(
                f"{LIVES:,} lives, pyears",
                own,
                peer,
                1,
                f"the years agree to {abs(years / cells['exposure'].sum() - 1):.0e}",
            )
        else:
            print("  skipped: pyears needs Rscript")
        rows.to_csv(f"{folder}/lives.csv", index=False)
        pd.DataFrame({"age": range(111), "mx": 5e-5 * 1.1 ** np.arange(111)}).to_csv(
            f"{folder}/table.csv", index=False
        )
        peak_memory(
            "excess_mortality",
            "-p",
            "data",
            f"{folder}/lives.csv",
            "-p",
            "standard_table",
            f"{folder}/table.csv",
        )
