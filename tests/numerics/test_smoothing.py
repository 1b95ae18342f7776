import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline

from helpers.numerics.smoothing import roughness, smooth_rates, smooth_values

seeds = st.integers(0, 10**6)


@given(seeds, st.floats(0.01, 1000))
def test_the_spline_is_scipys(seed, strength):
    generator = np.random.default_rng(seed)
    ages, values, weights = (
        np.array([1.0, 2, 3, 5, 6, 9, 10, 11]),
        generator.normal(size=8),
        generator.uniform(0.5, 2, 8),
    )
    ours = smooth_values(values, weights, roughness(ages, "spline"), strength).values
    np.testing.assert_allclose(
        ours, make_smoothing_spline(ages, values, weights, strength)(ages), atol=1e-7
    )


@given(seeds)
def test_whittakers_roughness_is_the_sum_of_squared_second_differences(seed):
    values = np.random.default_rng(seed).normal(size=9)
    assert values @ roughness(np.arange(20, 65, 5), "whittaker") @ values == pytest.approx(
        np.sum(np.diff(values, 2) ** 2)
    )


@given(seeds, st.sampled_from(["spline", "whittaker"]))
def test_smoothed_rates_keep_the_total_and_beat_the_raw_ones(seed, kind):
    ages = np.arange(20, 60)
    truth, exposure = np.exp(-7 + 0.06 * ages + 0.4 * np.sin(ages / 6)), np.full((1, 40), 3000.0)
    events = np.random.default_rng(seed).poisson(truth * exposure)
    rates = smooth_rates(events, exposure, ages, kind).values
    assert (rates * exposure).sum() == pytest.approx(events.sum(), rel=1e-6)
    assert np.sum((rates - truth) ** 2 / truth) < 0.6 * np.sum(
        (events / exposure - truth) ** 2 / truth
    )
