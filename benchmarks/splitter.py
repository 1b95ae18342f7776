"""The exposure splitter against R's survival::pyears, by age, year and duration."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_of, peak_memory, within
from helpers.inputs.records import Observation, split_records

LIVES = 5_000_000
# pyears cuts ages at multiples of 365.25 days, where we cut at birthdays. Both cut at New Year.
_PYEARS = """
library(survival)
days <- matrix(readBin("days", "double", 4 * %d), ncol = 4)
year <- 365.25
cat(system.time({
  age <- tcut(days[, 2] - days[, 1], 0:130 * year, 0:129)
  period <- tcut(days[, 2], as.numeric(as.Date(paste0(1990:2030, "-01-01"))), 1990:2029)
  since <- tcut(0 * days[, 2], 0:40 * year, 0:39)
  found <- pyears(Surv(days[, 3] - days[, 2], days[, 4]) ~ age + period + since)
})[["elapsed"]])
cells <- cbind(as.data.frame.table(found$pyears), as.vector(found$event))
names(cells) <- c("age", "year", "duration", "exposure", "events")
write.csv(cells[cells$exposure > 0, ], "cells.csv", row.names = FALSE)
"""


def simulate(size: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    entry = generator.integers(11_000, 18_000, size)
    days = {"birth_date": entry - generator.integers(7_000, 25_000, size), "entry_date": entry}
    days["exit_date"] = np.minimum(
        entry + 1 + generator.exponential(5_000, size).astype(int), 19_000
    )
    rows = pd.DataFrame({name: values.astype("datetime64[D]") for name, values in days.items()})
    died = (generator.random(size) < 0.1).astype(int)
    return rows.assign(status=pd.Categorical.from_codes(died, ["lapse", "death"]))


def against_pyears(rows: pd.DataFrame, cells: pd.DataFrame, own: float, folder: Path) -> None:
    """The time, and how much lies in another cell of age, year and duration."""
    columns = [rows[name].to_numpy("datetime64[D]").astype(float) for name in list(rows)[:3]]
    np.array([*columns, rows["status"] == "death"]).tofile(folder / "days")
    peer = float(subprocess.check_output(["Rscript", "-e", _PYEARS % LIVES], cwd=folder))
    ours, theirs = (
        pd.DataFrame(table).groupby(["age", "year", "duration"])[["exposure", "events"]].sum()
        for table in (cells, pd.read_csv(folder / "cells.csv"))
    )
    moved = ours.sub(theirs, fill_value=0).abs().sum() / ours.sum() / 2
    remark = (
        f"in {len(ours):,} cells, {moved['exposure']:.3%} of the years and {moved['events']:.3%} of"
        " the deaths lie elsewhere"
    )
    within(f"{LIVES:,} lives, pyears", own, peer, 1, remark)


def with_three_groupings(rows: pd.DataFrame, folder: Path) -> None:
    generator = np.random.default_rng(2)
    groups = {"smoker": 2, "product": 5, "region": 10}
    codes = {name: generator.integers(size, size=len(rows)) for name, size in groups.items()}
    rows.assign(**codes).to_csv(folder / "lives.csv", index=False)
    table = pd.DataFrame({"age": range(111), "mx": 5e-5 * 1.1 ** np.arange(111)})
    table.to_csv(folder / "table.csv", index=False)
    peak_memory(
        "excess_mortality",
        *("-p", "data", str(folder / "lives.csv")),
        *("-p", "standard_table", str(folder / "table.csv")),
        *("-p", "groups", str(list(groups))),
    )


def main() -> None:
    rows = simulate(LIVES)
    how = Observation(event=["death"])
    own, cells = best_of(3, lambda: split_records(rows, [], how, []))
    tenth, _ = best_of(5, lambda: split_records(rows[: LIVES // 10], [], how, []))
    within("ten times the lives, our own split", own, tenth, 12)
    with tempfile.TemporaryDirectory() as folder:
        if shutil.which("Rscript"):
            against_pyears(rows, cells, own, Path(folder))
        else:
            print("  skipped: pyears needs Rscript")
        with_three_groupings(rows, Path(folder))
