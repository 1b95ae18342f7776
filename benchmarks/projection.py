"""1,000 bootstrap refits against loops over statsmodels (PLAT2) and R's gnm (LC).

Our time includes resampling and simulating the future. The peers only refit, each from the
original estimate, on the same replicates.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from benchmarks.timing import alternating, best_of, faster, within
from helpers import claims_projection as cp
from helpers.claims_projection.method.resampling import refit, resample
from helpers.numerics import Array

REPLICATES = 1000


def ours(model: str) -> tuple[float, cp.Fit, Array]:
    surface = cp.build_surfaces(cp.simulate_claims().query("segment == 'outpatient'")).surfaces[0]
    fit = cp.fit_model(cp.MODELS[model], surface.between(2017, 2019))
    seconds, draws = best_of(5, lambda: cp.bootstrap(fit, 2021, REPLICATES))
    assert draws.failed == 0
    return seconds, fit, resample(fit, REPLICATES, "semiparametric", np.random.default_rng(1))


def gap(fit: cp.Fit, responses: Array, logs: Array) -> str:
    return (
        f"fitted logs agree to {np.abs(fit.predictor.eta(refit(fit, responses)) - logs).max():.0e}"
    )


def decision_alone() -> None:
    """On ten segments, the decision against every table of the workbook."""
    rows = pd.concat({str(seed): cp.simulate_claims(seed) for seed in range(4)})
    rows["segment"] += rows.index.get_level_values(0)
    rows = rows.reset_index(drop=True)
    rows = rows[rows["segment"].isin(rows["segment"].unique()[:10])]
    own, everything = alternating(
        3, lambda: cp.analyse(rows).decision, lambda: dict(cp.analyse(rows).tables)
    )
    within("the decision on ten segments, all their tables", own, everything, 0.2)


@threadpool_limits.wrap(limits=1)  # on matrices this small, threads slow the peer down
def main() -> None:
    decision_alone()
    own, fit, responses = ours("PLAT2")
    design, start = (
        fit.predictor.jacobian(fit.theta) @ fit.predictor.basis,
        fit.theta @ fit.predictor.basis,
    )
    peer, means = best_of(
        1, lambda: [sm.GLM(y, design, sm.families.Poisson()).fit(start).mu for y in responses]
    )
    faster("PLAT2, statsmodels", own, peer, 200, gap(fit, responses, np.log(means)))

    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(gnm)"], capture_output=True).returncode
    ):
        print("  skipped LC: R with the package gnm is not installed")
        return
    own, fit, responses = ours("LC")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            Path(folder, "cells"), np.vstack([fit.predictor.age, fit.predictor.year, responses])
        )
        np.savetxt(Path(folder, "start"), fit.theta)
        peer = float(
            subprocess.check_output(
                ["Rscript", Path(__file__).with_name("lee_carter.R")], cwd=folder
            )
        )
        faster("LC, gnm", own, peer, 30, gap(fit, responses, np.loadtxt(Path(folder, "logs"))))
