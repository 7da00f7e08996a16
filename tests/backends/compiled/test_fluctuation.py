import numpy as np
import pytest

import smcss
from smcss import parts
from smcss.backends.compiled import CompiledModel
from smcss.inference.constants import swapped
from smcss.inference.hmc import HamiltonianMove
from smcss.inference.protocol import Paths, TrajectoryPlan, Tuning
from smcss.kernels.trajectory import NOISE_GRID
from smcss.modelling.describing.tracing import trace
from smcss.modelling.instance import Design, Inputs, Instance, knots_for
from tests.modelling.probing import assert_gradient_is_the_slope

DAYS = 50


class Fluctuating(smcss.Model):
    transmission = parts.RandomWalk(intercept=parts.Normal(0, 0.1), sd=parts.LogNormal(0.05, 0.5))
    transmission_sd = parts.LogNormal(0.05, 0.5)
    roughness = parts.LogNormal(0.4, 0.5)

    def initial(self):
        return {"size": 1000.0, "fluctuation": 0.0}

    def step(self, x):
        fluctuation = 0.8 * x.fluctuation + parts.normal(0, self.roughness * parts.sqrt(self.transmission_sd))
        growth = (parts.log(self.transmission) + fluctuation) / 5
        return {"size": x.size * parts.exp(growth), "fluctuation": fluctuation}

    def observe(self, x):
        return {"cases": parts.Count(x.size, 50.0)}

    def coordinates(self, x):
        return parts.Growth(x.size, parts.exp(-x.fluctuation), 5.0)


def model_of(counts):
    blueprint = trace(Fluctuating())
    design = Design(start="2020-01-01", knots=knots_for(blueprint, DAYS))
    return CompiledModel(Instance(blueprint, design, Inputs.of({}, counts[:, None])))


def prior_paths(model, count, days=DAYS):
    rng, instance = np.random.default_rng(0), model.instance
    theta = instance.prior.extend(np.empty((0, count)), instance.rows_before[days], rng)
    return Paths(theta, np.rint(rng.standard_normal((days, 1, count)) / NOISE_GRID).astype(np.int16))


@pytest.fixture(scope="module")
def counted():
    """Counts that the first path of the prior explains."""
    model = model_of(np.full(DAYS, np.nan))
    days = np.concatenate([one.daily for one in model.follow(prior_paths(model, 64), whole=True)])
    return model_of(np.rint(days[:, 0, 0, 0]))


@pytest.mark.parametrize(("days", "first_day", "temperature"), [(DAYS, 0, 1.0), (DAYS - 4, 17, 0.4)])
def test_the_gradient_is_the_slope(counted, days, first_day, temperature):
    theta, noise = prior_paths(counted, 64).take(np.arange(1))
    paths = Paths(theta[: counted.instance.rows_before[days]], noise[:days])
    assert_gradient_is_the_slope(counted, paths, temperature, first_day, step=2.0**-13)


@pytest.mark.parametrize("first_day", [0, 17])
def test_paths_come_back_from_their_positions(counted, first_day):
    paths = prior_paths(counted, 64)
    target = counted.joint_target(paths, 1.0, first_day)
    assert np.abs(target.noise - paths.noise[first_day:]).mean() > 50, "the noise must have been turned"
    np.testing.assert_allclose(target.paths().parameters, paths.parameters, atol=2e-3)
    assert np.abs(target.paths().noise - paths.noise).max() <= 4


def test_moves_keep_the_prior_where_there_are_no_counts():
    model, rng = model_of(np.full(DAYS, np.nan)), np.random.default_rng(1)
    rows, paths = model.instance.rows, prior_paths(model, 6000)
    for first_day in (0, 17, 0):
        paths, _, mixing = HamiltonianMove(model).move_paths(paths, 1.0, Tuning(0.2), first_day, rng)
        assert mixing.mixed
    theta = paths.parameters
    steps = (
        np.diff(theta[model.instance.spline_rows("transmission")], axis=0) / theta[rows["transmission_sd"]]
    )
    weeks = (paths.noise[1:, 0] * NOISE_GRID).reshape(7, 7, -1).sum(axis=1) / np.sqrt(7)
    scales = np.log(theta[[rows["transmission_sd"], rows["roughness"]]] / [[0.05], [0.4]]) / 0.5
    scores = np.vstack([steps, weeks, scales])
    assert np.abs(scores.mean(axis=1)).max() < 0.05
    assert np.abs(scores.std(axis=1) - 1).max() < 0.04


def test_sharp_counts_no_longer_pin_the_noise(counted):
    paths = prior_paths(counted, 64).take(np.zeros(256, int))

    def acceptance():
        target = counted.joint_target(paths, 1.0, 0)
        return target.move(TrajectoryPlan(np.zeros((len(target.coordinates()),) * 2), 0.5, 3, 1, 0))

    with swapped(shares_fluctuation=False):
        assert acceptance() < 0.1
    assert acceptance() > 0.5


def test_copies_of_a_filter_give_the_paths_that_each_would_alone(counted):
    rng = np.random.default_rng(0)
    filters = counted.condition(prior_paths(counted, 8), 16, rng)
    chosen, picks = np.repeat([0, 3, 4, 7], [1, 20, 2, 14]), rng.integers(16, size=37)
    alone = [counted.trace(filters, chosen[[i]], picks[[i]]).noise for i in range(len(chosen))]
    np.testing.assert_array_equal(counted.trace(filters, chosen, picks).noise, np.dstack(alone))
    assert len(np.unique(np.dstack(alone)[-1, 0, 1:21])) > 5
