import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.sandbox.stats.runs import runstest_1samp

from helpers import InputError
from helpers import disability_graduation as dg
from helpers.catalog import DATA
from helpers.disability_graduation import additive, multiplicative
from helpers.inputs import Source

seeds = st.integers(0, 10**6)
FACTORS = ["sex", "cover", "waiting_period"]


def table_1():
    printed = pd.read_csv(DATA / "thurnherr_1997.csv", dtype={"waiting_period": str})
    return printed[printed["waiting_period"] != "all"].drop(columns="rate_per_mille")


def grid(seed, exposure=20_000, add=False, ages=range(30, 36)):
    """Simulated cells with known rates."""
    rows = pd.MultiIndex.from_product(
        [list("abc"), list("xy"), ages], names=["f", "g", "age"]
    ).to_frame(index=False)
    f, g, age = (
        rows["f"].map({"a": 3, "b": 2, "c": 1}),
        rows["g"].map({"x": 1, "y": 2.5}),
        1.08 ** (rows["age"] - 30),
    )
    truth = (f + g + age if add else f * g * age) / 1000
    return rows.assign(
        exposure=exposure, events=np.random.default_rng(seed).poisson(exposure * truth)
    ), truth.to_numpy()


@pytest.fixture(scope="module")
def default():
    return dg.analyse()


@given(seeds)
def test_q_is_twice_the_surplus_and_v_is_at_most_one_on_every_level(seed):
    cells = dg.tabulate(grid(seed, 3000)[0])
    for fit in (multiplicative.fit(cells), additive.fit(cells)):
        assert fit.q == pytest.approx(2 * (fit.expected.sum() - cells.events.sum()), abs=1e-5)
    fit = multiplicative.fit(cells)
    assert np.all(cells.design.sums(fit.actual) <= cells.design.sums(fit.expected))


def test_related_methods_agree_with_statsmodels():
    rows, _ = grid(1)
    rows["exposure"] += 500 * rows.index
    found, right = dg.graduate(dg.tabulate(rows)).results, "~ f + g + C(age)"
    poisson = smf.glm(
        f"events {right}", rows, family=sm.families.Poisson(), exposure=rows["exposure"]
    ).fit()
    gauss = smf.glm(
        f"I(events / exposure) {right}",
        rows,
        family=sm.families.Gaussian(sm.families.links.Log()),
        var_weights=rows["exposure"],
    )
    np.testing.assert_allclose(found["marginal_totals"].expected, poisson.mu, rtol=1e-8)
    np.testing.assert_allclose(
        found["least_squares_multiplicative"].rates, gauss.fit(tol=1e-14).mu, rtol=1e-6
    )
    np.testing.assert_allclose(
        found["least_squares_additive"].rates,
        smf.wls(f"I(events / exposure) {right}", rows, weights=rows["exposure"]).fit().fittedvalues,
    )


def test_intervals_agree_with_statsmodels():
    rows = table_1()
    theirs = smf.glm(
        "events ~ sex + cover + waiting_period",
        rows,
        family=sm.families.Poisson(),
        exposure=rows["exposure"],
    ).fit(scale="X2")
    final = dg.analyse(rows, order={}, structure="multiplicative", criterion="marginal_totals")
    ours = rows.merge(final.rates.astype({"waiting_period": "str"}))
    np.testing.assert_allclose(
        ours[["lower", "upper"]],
        theirs.get_prediction().conf_int(),
        rtol=1e-6,
    )
    women = final.factors.set_index("level").loc["women", ["lower", "upper"]]
    assert women.tolist() == pytest.approx(np.exp(theirs.conf_int().loc["sex[T.women]"]).tolist())


@pytest.mark.parametrize("module", [multiplicative, additive])
@pytest.mark.parametrize("seed", range(4))
def test_constrained_fits_reach_the_optimum_of_a_general_solver(module, seed):
    rows, _ = grid(seed, 1500, ages=[30, 40])
    rows.loc[8, "events"] = 0
    cells, dummies = (
        dg.tabulate(rows),
        pd.get_dummies(rows[["f", "g", "age"]].astype(str), dtype=float).to_numpy(),
    )
    link = np.exp if module is multiplicative else lambda x: x

    def q(x):
        expected = np.maximum(1.5 * link(dummies @ x), 1e-12)
        return np.sum((cells.events - expected) ** 2 / expected)

    limits = [
        {"type": "ineq", "fun": lambda x: np.r_[x[1] - x[0], x[0] - x[2], link(dummies @ x) - 1e-9]}
    ]
    best = optimize.minimize(
        q, np.ones(7), constraints=limits, method="SLSQP", options={"ftol": 1e-12, "maxiter": 500}
    )
    ours = module.fit(cells, order={0: [1, 0, 2]})
    assert ours.q == pytest.approx(best.fun, rel=1e-5) and ours.rates.min() > 0


def test_the_order_of_rows_and_factors_does_not_matter(default):
    rows = dg.load(Source()).frame
    shuffled = dg.analyse(rows.sample(frac=1, random_state=1), factors=FACTORS[::-1])
    both = default.fitted.merge(shuffled.fitted, on=["method", *FACTORS, "age"])
    assert len(both) == len(default.fitted)
    np.testing.assert_allclose(both["rate_x"], both["rate_y"], rtol=1e-6, atol=1e-12)


def test_simulated_totals_are_table_1():
    sums = dg.simulate_experience(5).groupby(FACTORS, sort=False)[["exposure", "events"]].sum()
    assert sums.to_numpy().tolist() == table_1()[["exposure", "events"]].to_numpy().tolist()


def test_the_final_table_is_consistent_and_marks_unobserved_cells(default):
    crossed = default.methods.set_index("method")["crossings"]
    assert crossed["final"] == crossed["constrained"] == 0 < crossed["bailey_simon_multiplicative"]
    wide = default.rate_table.set_index("age")
    assert wide.shape == (37, 16) and sum("not observed" in name for name in wide) == 4
    assert (wide["men, full, 6"] >= wide["men, full, 12"] * (1 - 1e-12)).all()
    assert dg.graduate(default.cells, order={}).final.q < default.fit.final.q
    assert wide["men, full, 6"].to_numpy() == pytest.approx(wide["men, full, 12"], rel=1e-3)
    assert "levels share a rate" in repr(default)


@pytest.mark.slow
@pytest.mark.parametrize("add", [False, True])
def test_the_true_structure_is_chosen_and_its_intervals_cover(add):
    hits = []
    for seed in range(12):
        rows, truth = grid(seed, 60_000, add, range(30, 45))
        fit = dg.graduate(dg.tabulate(rows), seed=seed)
        assert fit.recipe.structure == ("additive" if add else "multiplicative")
        rates = dg.rate_table(fit)
        hits.append(np.mean((rates["lower"] < truth) & (truth < rates["upper"])))
    assert 0.9 < np.mean(hits) < 1


def test_a_planted_outlier_is_found():
    rows, _ = grid(2)
    rows.loc[7, "events"] *= 2
    top = dg.analyse(rows, factors=["f", "g"]).outliers.iloc[0]
    assert top[["f", "g", "age"]].tolist() == rows.loc[7, ["f", "g", "age"]].tolist()


def test_signs_and_runs_agree_with_libraries():
    rows = grid(3, ages=range(20, 80))[0].query("f == 'a' and g == 'x'")
    fit = dg.graduate(dg.tabulate(rows, []))
    ours, above = (
        dg.graduation_tests(fit).set_index("method").loc["final"],
        fit.final.actual > fit.final.expected,
    )
    assert ours["p_signs"] == pytest.approx(stats.binomtest(int(above.sum()), 60).pvalue)
    z, _ = runstest_1samp(above, 0.5, correction=False)
    assert ours["p_runs"] == pytest.approx(stats.norm.cdf(z), abs=0.06)


@pytest.mark.parametrize("structure", ["multiplicative", "additive"])
def test_sparse_cells_get_positive_rates_without_the_chi_square_bias(structure):
    rows = grid(4, 60, ages=range(20, 50))[0].query("age != 33")
    fit = dg.graduate(dg.tabulate(rows), structure=structure)
    assert fit.final.rates.min() > 0 and fit.final.v == pytest.approx(1, abs=0.03)
    assert "no cases at age" in fit.cells.warnings[0] and "maximum likelihood" in " ".join(
        fit.warnings
    )
    assert np.isfinite(dg.rate_table(fit)["upper"]).all()


def test_too_few_ages_are_reported_and_not_smoothed():
    fit = dg.graduate(dg.tabulate(grid(1, ages=[30, 40, 50])[0]))
    assert "spline" not in fit.results and "Smoothing needs" in fit.cells.warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda r: r.assign(exposure=r["exposure"] * (r.index != 2)),
            "row 2, column 'exposure'.*zero exposure",
        ),
        (lambda r: r[(r["f"] == "a") == (r["g"] == "x")], "factors f and g do not connect"),
        (lambda r: r.assign(events=-r["events"]), "column 'events'.*negative"),
        (lambda r: r.rename(columns={"f": "rate"}), "Rename that factor"),
    ],
)
def test_bad_input_is_refused_by_name(spoil, message):
    with pytest.raises(InputError, match=message):
        dg.graduate(dg.tabulate(spoil(grid(1)[0])))


def test_no_convergence_is_an_error():
    rows = pd.DataFrame({"f": list("aab"), "g": list("xyy"), "exposure": 100, "events": [5, 0, 5]})
    with pytest.raises(InputError, match="did not converge"):
        dg.graduate(dg.tabulate(rows))


def test_a_grid_of_100_000_cells_fits_in_little_memory():
    rows = pd.MultiIndex.from_product(
        [range(50), range(40), range(20, 70)], names=["f", "g", "age"]
    ).to_frame(index=False)
    cells = dg.tabulate(
        rows.assign(exposure=2000, events=np.random.default_rng(1).poisson(rows["age"] / 5))
    )
    tracemalloc.start()
    fits = [
        multiplicative.smooth_age(multiplicative.fit(cells), "spline", None),
        additive.fit(cells),
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert [fit.q / 100_000 for fit in fits] == pytest.approx([1, 1], abs=0.1)
