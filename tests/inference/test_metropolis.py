"""The move on a target that is known exactly: a curved ridge, with noise of a known law in its likelihood."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from smcss.errors import FitError
from smcss.inference import adaptation
from smcss.inference.adaptation import FilterChange, FilterLimit, exchanged
from smcss.inference.constants import swapped
from smcss.inference.metropolis import RandomWalkMove, Surrogate, Walkers
from smcss.inference.mixture import fit_mixture
from smcss.inference.protocol import Tuning
from smcss.inference.weights import log_estimate

COUNT, WIDTH = 4000, 0.2
ONE_IS_TOO_FEW = 0.33  # between the ridge's refresh rates with one state particle and with two


class Noisy(NamedTuple):
    parameters: np.ndarray
    log_likelihoods: np.ndarray
    day: int = 1

    @property
    def log_weights(self):
        return np.full(self.log_likelihoods.shape, -np.log(len(self.log_likelihoods)))

    def take(self, chosen):
        return Noisy(self.parameters[:, chosen], self.log_likelihoods[:, chosen])

    def replaced(self, mask, other):
        return Noisy(*(np.where(mask, new, old) for new, old in zip(other[:2], self[:2], strict=True)))


def across(parameters):
    return (parameters[1] - parameters[0] ** 2) / WIDTH


class Ridge:
    """The first parameter and `across` are standard normal. The noise grows with the first."""

    def to_position(self, parameters):
        return parameters

    def from_position(self, position):
        return position, -0.5 * position[0] ** 2

    def run(self, parameters, state_particles, keys, days, tilt=0):
        variance = (2.8 + np.tanh(parameters[0])) / state_particles
        noise = np.random.default_rng(keys).normal((tilt - 0.5) * variance, np.sqrt(variance))
        return Noisy(parameters, np.tile(noise - 0.5 * across(parameters) ** 2, (state_particles, 1)))

    def cloud(self, size, rng):
        first, second = rng.standard_normal((2, COUNT))
        return self.run(np.stack([first, first**2 + WIDTH * second]), size, [1], 1, tilt=1)


def is_on_target(filters, draws=COUNT):
    variance = (2.8 + np.tanh(filters.parameters[0])) / len(filters.log_weights)
    noise = log_estimate(filters) + 0.5 * across(filters.parameters) ** 2
    standard = filters.parameters[0], across(filters.parameters), (noise - variance / 2) / np.sqrt(variance)
    return all(stats.kstest(z, "norm").statistic < 2 / np.sqrt(draws) for z in standard)


def after_steps(kind, rng):
    move, filters = RandomWalkMove(Ridge()), Ridge().cloud(2, rng)
    position = filters.parameters
    walkers = Walkers(filters, position, log_estimate(filters) - 0.5 * position[0] ** 2)
    arguments = (Surrogate(position),) if kind == "jump" else (Surrogate(position), 0.4 * np.eye(2))
    for _ in range(30):
        walkers, rate = getattr(move, kind)(walkers, *arguments, 1.0, rng)
    return walkers.filters, rate


@pytest.mark.parametrize(("kind", "least_rate"), [("jump", 0.25), ("walk", 0.1)])
def test_each_kind_of_step_keeps_the_target(kind, least_rate):
    filters, rate = after_steps(kind, np.random.default_rng(0))
    assert is_on_target(filters)
    assert rate > least_rate


@pytest.mark.parametrize("kind", ["jump", "walk"])
def test_a_step_that_forgets_its_proposal_is_caught(kind, monkeypatch):
    right = RandomWalkMove.step

    def forgetful(self, walkers, position, log_ratio, *rest):
        return right(self, walkers, position, np.where(np.isfinite(log_ratio), 0.0, -np.inf), *rest)

    monkeypatch.setattr(RandomWalkMove, "step", forgetful)
    assert not is_on_target(after_steps(kind, np.random.default_rng(0))[0])


def test_an_exchange_for_larger_filters_keeps_the_target():
    rng = np.random.default_rng(0)
    larger = exchanged(Ridge(), Ridge().cloud(1, rng), 1.0, rng, FilterChange(growth=2))[0]
    assert len(larger.log_weights) == 2
    assert is_on_target(larger, COUNT / 4)
    assert not is_on_target(Ridge().run(larger.parameters, 2, [0], 1), COUNT / 4)


class Lopsided(Ridge):
    """A filter of one particle is nearly always next to 0. Larger ones are exact."""

    def run(self, parameters, state_particles, keys, days, tilt=0):
        chance = 0.3 if not tilt else 0.3 * 3.31
        is_high = np.random.default_rng(keys).random(parameters.shape[1]) < chance
        noise = np.log(np.where(is_high, 3.31, 0.01)) if state_particles == 1 else 0
        return Noisy(parameters, np.tile(noise - 0.5 * across(parameters) ** 2, (state_particles, 1)))


def test_an_exchange_is_not_taken_over_by_old_estimates_near_zero():
    rng, model = np.random.default_rng(0), Lopsided()
    larger, survivors = exchanged(model, model.cloud(1, rng), 1.0, rng, FilterChange(growth=2))
    assert survivors > COUNT / 2
    assert stats.kstest(larger.parameters[0], "norm").statistic < 4 / np.sqrt(COUNT)


@swapped(needed_refresh_rate=ONE_IS_TOO_FEW)
def test_a_move_does_not_count_as_mixed_after_an_exchange_that_few_survive(monkeypatch):
    monkeypatch.setattr(adaptation, "exchanged", lambda *given: (exchanged(*given)[0], 3.0))
    rng = np.random.default_rng(0)
    moved = RandomWalkMove(Ridge())(Ridge().cloud(1, rng), np.full(COUNT, 1 / COUNT), 1.0, Tuning(), rng)
    assert not moved.mixed


def test_filters_that_are_too_noisy_at_their_limit_stop_the_fit_with_the_way_out():
    rng, weights = np.random.default_rng(0), np.full(COUNT, 1 / COUNT)
    cloud = Ridge().cloud(1, rng)
    assert RandomWalkMove(Ridge(), FilterLimit(2, "Try this"))(cloud, weights, 1.0, Tuning(), rng).mixed
    lucky = cloud._replace(log_likelihoods=cloud.log_likelihoods + 3)
    with pytest.raises(FitError, match=r"cannot follow its counts\. Try this"):
        RandomWalkMove(Ridge(), FilterLimit(1, "Try this"))(lucky, weights, 1.0, Tuning(), rng)


@swapped(needed_refresh_rate=ONE_IS_TOO_FEW)
def test_a_whole_move_grows_noisy_filters_and_renews_the_cloud():
    rng = np.random.default_rng(0)
    moved = RandomWalkMove(Ridge())(Ridge().cloud(1, rng), np.full(COUNT, 1 / COUNT), 1.0, Tuning(), rng)
    assert len(moved.filters.log_weights) == 2
    assert moved.mixed and moved.correlation <= 0.25
    assert is_on_target(moved.filters, COUNT / 2)


def test_a_mixture_draws_from_its_density():
    rng = np.random.default_rng(0)
    mixture = fit_mixture(np.concatenate([rng.normal(-3, 0.3, 300), rng.normal(2, 1, 700)])[None])
    grid = np.linspace(-40, 40, 80_001)
    running = np.exp(mixture.log_density(grid[None])).cumsum()
    draws = mixture.draw(20_000, rng)[0]
    assert stats.kstest(draws, lambda x: np.interp(x, grid, running / running[-1])).pvalue > 0.001
    assert np.mean(np.abs(draws + 3) < 0.6) > 0.2
