"""Completed counts against the process that they assume, simulated."""

import numpy as np
import pytest

from smcss.fitting.late_reports.completeness import Completeness
from smcss.fitting.late_reports.completion import complete

COUNTS, DRAWS, SIZE = 1500, 300, 30.0


def completed(reported, share, shared_sd, own_sd, mean, z):
    completeness = Completeness(*(np.full(len(reported), value) for value in (share, shared_sd, own_sd)))
    law = np.full((len(reported), DRAWS), mean), np.full(DRAWS, SIZE)
    return complete(reported * 1.0, completeness, *law, np.full(DRAWS, z), np.random.default_rng(1))


def assert_calibrated(draws, final):
    rng = np.random.default_rng(2)
    ranks = (draws + rng.random(draws.shape) < (final + rng.random(COUNTS))[:, None]).mean(axis=1)
    assert ranks.mean() == pytest.approx(0.5, abs=0.03)
    assert np.mean(np.abs(ranks - 0.5) < 0.25) == pytest.approx(0.5, abs=0.045)
    assert np.mean(np.abs(ranks - 0.5) < 0.475) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("mean", [3.0, 3000.0])
@pytest.mark.parametrize("own_sd", [0.0, 0.25])
def test_the_draws_have_the_law_of_the_final_counts(mean, own_sd):
    rng = np.random.default_rng(0)
    final = rng.poisson(mean * rng.gamma(SIZE, 1 / SIZE, COUNTS))
    share = 0.3 * np.exp(0.2 * -1.5 - 0.2**2 / 2 + rng.normal(-(own_sd**2) / 2, own_sd, COUNTS))
    reported = rng.binomial(final, share)
    draws = completed(reported, 0.3, 0.2, own_sd, mean, z=-1.5)
    assert (draws >= reported[:, None]).all()
    assert_calibrated(draws, final)


def test_a_count_that_will_be_revised_down_is_thinned():
    reported = np.full(COUNTS, 250)
    assert_calibrated(
        completed(reported, 1.25, 0, 0, 200, 0), np.random.default_rng(0).binomial(reported, 0.8)
    )


def test_a_complete_count_stays_and_one_left_out_is_a_floor():
    reported = np.array([0, 100, 10_000])
    assert (completed(reported, 1, 0, 0, 100, 1) == reported[:, None]).all()
    free, floored, beyond = completed(reported, np.nan, 0, 0, 100, 1)
    assert (free.mean(), free.std()) == pytest.approx((100, np.sqrt(100 + 100**2 / SIZE)), rel=0.1)
    assert floored.min() == 100 and np.median(floored) == pytest.approx(np.quantile(free, 0.75), abs=5)
    assert (beyond == 10_000).all()
