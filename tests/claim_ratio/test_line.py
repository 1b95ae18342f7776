import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from helpers.claim_ratio import Line

seeds = st.integers(0, 10**6)
ratios = st.floats(0.05, 20)


def noisy(seed, noise=0.4, ages=8):
    generator = np.random.default_rng(seed)
    level = generator.uniform(1, 6, ages)
    return [np.abs(k * level + generator.normal(0, noise, ages)) for k in (1, 1.3)]


@given(seeds, ratios)
def test_slope_minimises_the_weighted_distances(seed, variance_ratio):
    v, w = noisy(seed)
    best = optimize.minimize_scalar(
        lambda b: np.sum((w - b * v) ** 2) / (variance_ratio + b**2),
        bounds=(0.1, 10),
        options={"xatol": 1e-10},
    )
    assert Line(v, w, variance_ratio).slope() == pytest.approx(best.x, rel=1e-6)


@given(seeds, ratios, ratios, st.booleans())
def test_swapping_the_levels_inverts_the_ratio_and_keeps_the_p_value(seed, lam, null, intercept):
    v, w = noisy(seed)
    forth, back = Line(v, w, lam, intercept), Line(w, v, 1 / lam, intercept)
    assert forth.slope() * back.slope() == pytest.approx(1)
    assert forth.p_value(null) == pytest.approx(back.p_value(1 / null))


@given(seeds, ratios, ratios)
def test_the_papers_test_is_pearsons_on_the_rotated_data(seed, lam, null):
    v, w = noisy(seed)
    expected = stats.pearsonr(w - null * v, null * w / lam + v).pvalue
    assert Line(v, w, lam, intercept=True).p_value(null) == pytest.approx(expected)


@given(seeds, ratios, st.sampled_from([0.2, 1.5, 4]), st.booleans())
def test_the_accepted_set_is_what_the_test_accepts(seed, lam, noise, intercept):
    line = Line(*noisy(seed, noise), lam, intercept)
    parts = line.accepted(0.05)
    for ratio in np.geomspace(1e-3, 1e3, 60):
        assert any(low <= ratio <= high for low, high in parts) == (line.p_value(ratio) >= 0.05)


@pytest.mark.parametrize("intercept", [False, True])
def test_both_tests_hold_their_size(intercept):
    errors = np.random.default_rng(1).normal(size=(2, 40_000, 6))
    level = np.arange(1.0, 7)
    line = Line(level + errors[0], 1.4 * level + 2 * errors[1], 4, intercept)
    assert np.mean(line.p_value(1.4) < 0.05) == pytest.approx(0.05, abs=0.004)
