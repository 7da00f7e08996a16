"""Each law's density is SciPy's, and its draws follow it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcss
from smcss import parts as p
from smcss.modelling import plain
from smcss.modelling.graph import leaf
from smcss.modelling.instance import Instance
from smcss.modelling.simulation import draw_given, run_days
from tests.modelling.support import instance_of
from tests.support import assert_uniform


class LogShifted:
    """The law of y, where log(y + floor) has another."""

    def __init__(self, law, floor):
        self.law, self.floor = law, floor

    def cdf(self, y):
        return self.law.cdf(np.log(y + self.floor))

    def logpdf(self, y):
        return self.law.logpdf(np.log(y + self.floor)) - np.log(y + self.floor)


def rounded_normal(mean, sd):
    counts = np.arange(round(mean + 7 * sd))
    return stats.rv_discrete(values=(counts, np.diff(stats.norm.cdf(counts + 0.5, mean, sd), prepend=0)))


# On days 1, 2 and 3 the level is 1, 2 and 3. One value covers all three, and 400 people were sampled for it.
LAWS = {
    "count": (lambda x: p.Count(4 * x, 0.7), stats.nbinom(2.1, 2.1 / 26.1)),
    "a large count": (lambda x: p.Count(1e6 * x, 1e4), stats.nbinom(3e4, 3e4 / 6.03e6)),
    "snapshot": (lambda x: p.Count(4 * x, 5, snapshot=True), stats.nbinom(5, 5 / 17)),
    "poisson": (lambda x: p.Count(0.5 * x, None), stats.poisson(3)),
    "binomial": (lambda x: p.BinomialCount(2 * x, 0.3), stats.binom(12, 0.3)),
    "survey": (lambda x: p.Survey(0.05 * x, 30), stats.betabinom(400, 30, 270)),
    "a survey of the common": (lambda x: p.Survey(0.25 * x, 3), stats.betabinom(400, 3, 3)),
    "a survey of the rare": (lambda x: p.Survey(5e-4 * x, 30), stats.betabinom(400, 30, 29_970)),
    "share": (lambda x: p.Share(0.02 * x, 0.2), LogShifted(stats.norm(np.log(0.041), 0.2), 1e-3)),
    "concentration": (
        lambda x: p.Concentration(500 * x, 0.4, floor=2),
        LogShifted(stats.t(4, np.log(1002), 0.2), 2),
    ),
    "measurement": (lambda x: p.Measurement(-x, 2), stats.norm(-3, 2)),
    "rounded normal": (lambda x: p.RoundedNormal(50 * x, 20), rounded_normal(300, 1200**0.5)),
    "density": (
        lambda x: p.Density(lambda y: -p.log(x) - y / x, draw=x * p.gamma_error(1)),
        stats.expon(scale=3),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_value_of_three_days(name):
    described, law = LAWS[name]

    class Observed(smcss.Model):
        def initial(self):
            return {"level": 0}

        def step(self, x):
            return {"level": x.level + 1}

        def observe(self, x):
            return {"y": described(x.level)}

    blank, rng, count = instance_of(Observed, [np.nan, np.nan, 0]), np.random.default_rng(0), 50_000
    design = blank.design.model_copy(update={"usual_sizes": {"y": 100.0} if name == "concentration" else {}})
    inputs = blank.inputs._replace(spans=np.array([[0], [0], [3]]), sizes=np.full((3, 1), 400.0))
    instance = Instance(blank.blueprint, design, inputs)
    draws = draw_given(instance, np.empty((0, count)), rng)
    values, is_whole = draws.values[2, 0], hasattr(law, "pmf")
    assert_uniform(law.cdf(values) - (rng.random(count) * law.pmf(values) if is_whole else 0))
    given = {leaf("column", "value:y"): values}
    arguments = draw_given(instance, draws.parameters, rng, lambda day: given).arguments
    ours = plain.log_likelihood(instance, 0, 2, arguments[2, 0], values)
    np.testing.assert_allclose(ours, (law.logpmf if is_whole else law.logpdf)(values), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    "law", [lambda x: p.Count(x, 3), lambda x: p.Count(x, None), lambda x: p.BinomialCount(x, 0.5)]
)
def test_nobody_is_counted_where_there_is_nobody(law):
    class Extinct(smcss.Model):
        def initial(self):
            return {"ill": 0}

        def step(self, x):
            return {"ill": p.binomial(x.ill, 0.5)}

        def observe(self, x):
            return {"y": law(x.ill)}

    instance = instance_of(Extinct, [0])
    arguments = draw_given(instance, np.empty((0, 2)), np.random.default_rng(0)).arguments[0, 0]
    assert plain.log_likelihood(instance, 0, 0, arguments, np.array([0, 1])) == pytest.approx([0, -np.inf])


class Level(smcss.Model):
    phi, size = p.Gamma(0.1, 0.1), p.LogNormal(10, 1)

    def initial(self):
        return {"mean": 20, "empty": 0}

    def step(self, x):
        return {"mean": x.mean + p.maximum(0, x.empty / x.empty), "empty": x.empty}

    def observe(self, x):
        return {"y": p.Count(x.mean, 1 / self.phi), "z": p.Count(x.mean, self.size)}


def test_a_count_of_any_large_dispersion_is_poisson():
    counts = np.arange(10, 30)
    found = smcss.log_likelihood(Level(phi=1e-15, size=1e16), pd.DataFrame({"y": counts, "z": counts}))
    assert found == pytest.approx(2 * stats.poisson.logpmf(counts, 20).sum(), abs=1e-3)


def test_a_maximum_ignores_a_second_nan_in_numpy_as_in_the_kernels():
    instance = instance_of(Level(phi=0.1, size=5), [[20, 20]])
    (day,) = run_days(instance, np.array([[0.1], [5]]), plain.at_mean)
    assert day.state[0] == 20
