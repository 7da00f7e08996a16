"""Case fatality, on people whose fates are drawn one by one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcss
from smcss.fitting.fatality import corrected, over_the_same_days
from smcss.inference.weights import STATISTICS
from smcss.reading import Observed

DELAY = (8.0, 5.0)
QUANTILES = {name: int(name[1:]) / 1000 for name in STATISTICS[2:]}


def summary(cases, deaths, seed=0, uncertainty=0.0):
    found = corrected(np.array(cases, float), deaths, DELAY, uncertainty, np.random.default_rng(seed))
    return found if found is None else dict(zip(STATISTICS, found, strict=True))


def test_once_every_outcome_is_known_it_is_a_binomial_probability():
    found = summary([245] + [0] * 200, 234)
    for name, level in QUANTILES.items():
        assert found[name] == pytest.approx(stats.beta.ppf(level, 234.5, 11.5), abs=0.002)


def test_its_intervals_cover_while_an_outbreak_grows():
    rng, inner, outer, crude_errors = np.random.default_rng(1), [], [], []
    for seed in range(150):
        fatality, cases = rng.beta(0.5, 0.5), rng.poisson(np.exp(0.15 * np.arange(20)))
        ages = np.repeat(np.arange(20)[::-1], cases)
        delays = np.rint(rng.gamma((DELAY[0] / DELAY[1]) ** 2, DELAY[1] ** 2 / DELAY[0], len(ages)))
        deaths = int(((delays <= ages) & (rng.random(len(ages)) < fatality)).sum())
        found = summary(cases, deaths, seed)
        assert 0 <= found["q025"] < found["q975"] <= 1
        inner.append(found["q250"] <= fatality <= found["q750"])
        outer.append(found["q025"] <= fatality <= found["q975"])
        crude_errors.append(deaths / len(ages) - fatality)
    assert 0.38 < np.mean(inner) < 0.62 and np.mean(outer) > 0.9 and np.mean(crude_errors) < -0.2


def test_an_uncertain_delay_widens_it():
    cases = [100] * 10
    assert summary(cases, 100, uncertainty=0.3)["sd"] > 2 * summary(cases, 100)["sd"]


@pytest.mark.parametrize("deaths", [45, 60])
def test_more_deaths_than_could_have_happened_give_no_estimate(deaths):
    assert summary([0, 0, 50, 0], deaths) is None


@pytest.mark.parametrize(
    ("missing", "expected"), [(slice(0), (1000, 100)), (slice(60, 100), (600, 60)), (slice(20, 40), None)]
)
def test_deaths_do_not_count_where_cases_are_missing(missing, expected):
    cases = np.full(100, 10.0)
    cases[missing] = np.nan
    signals = (Observed("count", one, np.isfinite(one).astype(int)) for one in (cases, np.ones(100)))
    found = over_the_same_days(*signals, 100)
    assert (found and (found[0].sum(), found[1])) == expected


@pytest.mark.slow
def test_an_ordinary_fit_has_it_only_where_the_ratio_is_constant():
    cases = np.array([3, 8, 5, 9, 2] + [0] * 45)
    counts = pd.DataFrame(
        {"date": pd.date_range("2025-01-01", periods=50), "new_cases": cases, "new_deaths": np.roll(cases, 8)}
    )

    def parameters(**settings):
        options = {
            "disease": "ebola",
            "dated_by": "onset",
            "zeros": "counts",
            "particles": 32,
            "progress": False,
        }
        return smcss.fit(counts, **options, **settings).parameters.to_pandas()

    assert "case_fatality" not in parameters().index
    found = parameters(fractions={"cases": {"drift": 0}, "deaths": {"drift": 0}}).loc["case_fatality"]
    assert found["q025"] == pytest.approx(stats.beta.ppf(0.025, 27.5, 0.5), abs=0.02) and found["q975"] <= 1
