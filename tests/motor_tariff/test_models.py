import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

from helpers import InputError
from helpers import motor_tariff as mt
from helpers.catalog import printed_table
from helpers.numerics import newton

TERMS = ["area", "sex", "C(np.digitize(age, [30, 60]))"]
LOG = sm.families.links.Log()


def reference(name, rows, terms=TERMS):
    right = " + ".join(["1", *terms])
    if name == "frequency":
        return smf.glm(
            f"claim_count ~ {right}", rows, family=sm.families.Poisson(), exposure=rows["exposure"]
        ).fit(tol=1e-13)
    paid = rows[rows["claim_count"] > 0]
    model = smf.glm(
        f"I(claim_cost / claim_count) ~ {right}",
        paid,
        family=sm.families.Gamma(LOG),
        var_weights=paid["claim_count"],
    )
    return model.fit(tol=1e-13)


@pytest.mark.parametrize("name", ["frequency", "severity"])
def test_statistics_agree_with_statsmodels(name, rows, models):
    theirs, ours = reference(name, rows), models.summary().set_index("model").loc[name]
    assert ours["deviance"] == pytest.approx(theirs.deviance)
    assert ours["null_deviance"] == pytest.approx(reference(name, rows, []).deviance)
    assert ours["pearson"] == pytest.approx(theirs.pearson_chi2)
    assert (ours["dispersion"], ours["df_residual"]) == pytest.approx(
        (theirs.scale, theirs.df_resid)
    )
    [sex] = models.coefficients().query("model == @name and factor == 'sex'").itertuples()
    assert abs(sex.estimate) == pytest.approx(abs(theirs.params["sex[T.m]"]), rel=1e-5)
    assert sex.standard_error == pytest.approx(theirs.bse["sex[T.m]"])


@pytest.mark.parametrize("name", ["frequency", "severity"])
def test_residuals_and_influence_agree_with_statsmodels(name, rows, models):
    theirs, ours = reference(name, rows), getattr(models, name).residuals()
    influence = theirs.get_influence(observed=False)
    np.testing.assert_allclose(ours["pearson"], theirs.resid_pearson, atol=1e-6)
    np.testing.assert_allclose(ours["deviance"], theirs.resid_deviance, atol=1e-6)
    np.testing.assert_allclose(ours["leverage"], influence.hat_matrix_diag, rtol=1e-6)
    np.testing.assert_allclose(ours["cook"], influence.cooks_distance[0], atol=1e-8)


def test_aic_and_error_measures(rows, models):
    poisson, gamma = reference("frequency", rows), reference("severity", rows)
    counts = gamma.model.var_weights

    def loss(shape):
        return -stats.gamma.logpdf(
            gamma.model.endog, counts * shape, scale=gamma.mu / counts / shape
        ).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 10)).fun
    assert models.summary()["aic"].tolist() == pytest.approx([poisson.aic, 2 * best + 2 * 7])
    row, error = models.dispersions().iloc[0], rows["claim_count"] - poisson.mu
    expected = [
        error.abs().sum(),
        (error**2 / rows["exposure"]).sum(),
        poisson.pearson_chi2,
        poisson.pearson_chi2 / len(rows),
    ]
    assert row[["af", "qf", "rqf", "least_squares"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["frequency", "severity"])
def test_deviance_tables_equal_refits(name, rows, models):
    found = mt.deviance_tables([getattr(models, name)]).groupby("type")["deviance_change"].agg(list)
    steps = [reference(name, rows, TERMS[:k]).deviance for k in range(4)]
    without = [reference(name, rows, [t for t in TERMS if t != term]).deviance for term in TERMS]
    assert found["I"] == pytest.approx(-np.diff(steps), abs=1e-5)
    assert found["III"] == pytest.approx(np.array(without) - steps[-1], abs=1e-5)


def test_interaction_agrees_with_statsmodels(rows):
    model = mt.fit_frequency(
        mt.build_portfolio(rows, ["area", "sex"], interactions=[["area", "sex"]])
    )
    assert model.deviance == pytest.approx(reference("frequency", rows, ["area * sex"]).deviance)


def test_a_fit_that_does_not_converge_says_so(rows, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 2)
    with pytest.raises(InputError, match="did not converge"):
        mt.fit_frequency(mt.build_portfolio(rows, ["area"]))


def test_the_change_in_aic_is_that_of_a_refit(rows, models):
    full, small = reference("severity", rows), reference("severity", rows, TERMS[::2])
    found = mt.partial_deviance_test(models.severity, ["sex"])["aic_change"]
    assert found == pytest.approx((small.deviance - full.deviance) / full.scale - 2, abs=1e-4)


def test_the_fit_recovers_the_simulated_truth():
    hers = printed_table("siedlok_2011_levels.csv").set_index(["factor", "level"])
    bases = dict(hers.query("summed == ''").index)
    found = mt.fit_models(
        mt.build_portfolio(mt.simulate_portfolio(600_000, seed=3), base_levels=bases)
    )
    for model in found:
        errors = model.beta[model.free] - hers.query("summed != ''")[model.name].reindex(
            found.coefficients().query("model == @model.name").set_index(["factor", "level"]).index
        ).to_numpy(float)
        information = model.information[np.ix_(model.free, model.free)] / model.dispersion
        assert len(errors) == 87 and stats.chi2.sf(errors @ information @ errors, 87) > 0.001


def test_her_estimates_give_her_premiums():
    risks = printed_table("siedlok_2011_risks.csv").set_index("factor").T
    found = mt.analyse(mt.printed_portfolio(), method="glm").predict(risks)
    assert found.tolist() == pytest.approx([76.27, 694.35], rel=6e-4)
