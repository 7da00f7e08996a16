import numpy as np
import pytest
from scipy import special, stats

from tests.kernels.probes import draw
from tests.support import assert_uniform

COUNT = 200_000


def assert_follows(values, law):
    assert (values == np.floor(values)).all()
    distinct, places = np.unique(values, return_inverse=True)
    jitter = np.random.default_rng(0).random(len(values))
    assert_uniform(law.cdf(distinct)[places] - jitter * law.pmf(distinct)[places])


@pytest.mark.parametrize("sd", [1e-4, 0.1, 0.3, 0.6, 0.999, 1.0, 1.001, 1.5, 2.5, 5.0])
def test_gamma_errors_are_exact_for_any_noise(sd):
    errors = draw("gamma", 2 * COUNT, sd**-2)
    assert errors.min() > 0
    assert_uniform(special.gammainc(sd**-2, errors / sd**2))


@pytest.mark.parametrize("mean", [1e-3, 0.7, 12, 39.9, 40.1, 300, 1e6, 1e9])
def test_poisson_draws_are_exact_by_either_method(mean):
    assert_follows(draw("poisson", COUNT, mean), stats.poisson(mean))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (7, 0.5),
        (80, 0.5),
        (81, 0.5),
        (200, 0.9),
        (1000, 0.95),
        (1e4, 0.3),
        (8e9, 1e-9),
        (8e9, 0.01),
        (9e14, 3.3e-15),
        (9e14, 3.4e-15),
    ],
)
def test_binomial_draws_are_exact_by_either_method(trials, chance):
    assert_follows(draw("binomial", COUNT, trials, chance), stats.binom(int(trials), chance))


def test_the_rounding_of_a_tiny_probability_gives_no_stray_counts():
    for chance in np.linspace(1e-12, 2e-12, 8):
        assert draw("binomial", COUNT, 1e13, chance).max() < 60


def test_lanes_that_take_different_methods_do_not_disturb_each_other():
    means = [0.5, 500, 35, 45]
    counts = draw("poisson", COUNT, means).reshape(-1, 4)
    successes = draw("binomial", COUNT, 1000, np.divide(means, 1000)).reshape(-1, 4)
    for lane, mean in enumerate(means):
        assert_follows(counts[:, lane], stats.poisson(mean))
        assert_follows(successes[:, lane], stats.binom(1000, mean / 1000))


def test_certain_outcomes_are_certain():
    assert not draw("poisson", 1000, 0.0).any()
    drawn = draw("binomial", 1000, [0, 9, 9, 1e9], [0.4, 0, 1, 1])
    np.testing.assert_array_equal(drawn, np.tile([0, 0, 9, 1e9], 250))


def test_impossible_arguments_give_nan_and_do_not_hang():
    assert np.isnan(draw("poisson", 16, [-1, np.nan, np.inf])).all()
    assert np.isnan(draw("gamma", 16, [-1, 0, np.nan])).all()
    trials, chances = [-1, np.nan, np.inf, 5, 5, 5], [0.5, 0.5, 0.5, -0.1, 1.1, np.nan]
    assert np.isnan(draw("binomial", 16, trials, chances)).all()
