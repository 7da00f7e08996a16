import numpy as np
import pytest
from particles import distributions as laws
from scipy import stats

from smcss import BatchedModel, pmmh, smc2
from smcss.backends.numpy.laws.bounds import Bounds
from smcss.backends.numpy.vectorising import ParticlesBinder
from smcss.inference import metropolis
from smcss.inference import pmmh as chain_loop
from smcss.inference.constants import swapped
from tests.inference.linear_gaussian import (
    AR,
    BatchedAR,
    is_unbiased,
    matches,
    moments,
    prior,
    quadrature,
    simulate,
)

pytestmark = pytest.mark.interop

Y = simulate(12)
Y[4] = np.nan
PARTICLES = 256
# The cloud's effective size is never under a half, and what its moves leave correlated may halve that again.
DRAWS = PARTICLES / 4


@pytest.fixture(scope="module")
def exact():
    return quadrature(Y)


def clouds(model=BatchedAR, data=Y, count=12, **options):
    options = {"particles": PARTICLES, "state_particles": 16, "progress": False} | options
    return [smc2(model, prior(), data, seed=seed, **options) for seed in range(count)]


def has_posterior(fits, exact, draws=DRAWS):
    return matches([moments(fit.parameters) for fit in fits], exact.parameters, draws)


def has_evidence(fits, exact):
    ratios = np.exp([fit.log_evidence - exact.log_evidence for fit in fits])
    return is_unbiased(ratios, 1.0) and ratios.std() < 0.5


def has_states(fits, exact, estimate, draws=DRAWS):
    return matches([moments(getattr(fit, estimate)["x"]) for fit in fits], getattr(exact, estimate), draws)


def drop_jacobian(monkeypatch):
    right = Bounds.constrain
    monkeypatch.setattr(Bounds, "constrain", lambda self, position: (right(self, position)[0], 0 * position))


@pytest.mark.parametrize("model", [AR, pytest.param(BatchedAR, marks=pytest.mark.slow)])
def test_smc2_matches(model, exact):
    fits = clouds(model)
    assert has_posterior(fits, exact)
    assert has_evidence(fits, exact)
    assert has_states(fits, exact, "filtered")
    assert has_states(fits, exact, "smoothed")
    assert all(fit.diagnostics["moves"].sum() >= 2 and not fit.warnings for fit in fits)


@pytest.mark.slow
def test_smc2_matches_when_it_loops_over_filters(exact, monkeypatch, brief_smoothing):
    monkeypatch.setattr(ParticlesBinder, "verify", lambda self, probes: None)
    fits = clouds(AR, count=24, particles=128)
    assert has_posterior(fits, exact, 128 / 4)
    assert has_evidence(fits, exact)


@pytest.mark.slow
def test_smc2_matches_closely_while_state_particles_grow_from_two(exact, brief_smoothing):
    with swapped(needed_refresh_rate=0.33):  # Two state particles would mostly pass the default.
        fits = clouds(count=16, particles=2048, state_particles=2)
    assert all(fit.diagnostics["state_particles"][-1] > 2 for fit in fits)
    assert has_posterior(fits, exact, 2048 / 16)
    assert has_evidence(fits, exact)


@pytest.mark.usefixtures("brief_smoothing")
class TestABrokenSmc2IsCaught:
    def test_without_the_jacobian(self, exact, monkeypatch):
        drop_jacobian(monkeypatch)
        assert not is_unbiased([moments(fit.parameters) for fit in clouds()], exact.parameters)

    def test_without_moves(self, exact, monkeypatch):
        monkeypatch.setattr(metropolis.RandomWalkMove, "step", lambda self, walkers, *_: (walkers, 0.0))
        fits = clouds()
        assert not has_posterior(fits, exact)
        assert all("did not mix" in fit.warnings[0] for fit in fits)

    @pytest.mark.slow
    def test_without_the_density_of_jumps(self, exact, monkeypatch):
        monkeypatch.setattr(metropolis.Surrogate, "log_density", lambda self, position: 0 * position[0])
        assert not is_unbiased([moments(fit.parameters) for fit in clouds()], exact.parameters)


class Level(BatchedModel):
    """y is `level` plus noise, of which a part is the state's."""

    def initial(self, size, rng):
        return {"x": self.level + 0.6 * rng.standard_normal(size)}

    def step(self, t, state, rng):
        return self.initial(len(state["x"]), rng)

    def log_likelihood(self, t, state, y):
        return -0.5 * ((y - state["x"]) / 2) ** 2 - np.log(2 * np.sqrt(2 * np.pi))


@pytest.mark.usefixtures("brief_smoothing")
class TestAnOutlier:
    """It lies so far out that the posterior is beyond every draw from the prior."""

    y = np.array([0.5, 20.0])
    variance = 1 / (1 / 4 + 2 / 4.36)
    posterior = np.array([[variance * y.sum() / 4.36, np.sqrt(variance)]])
    log_evidence = stats.multivariate_normal(cov=4 + 4.36 * np.eye(2)).logpdf(y)

    def fits(self):
        wide = laws.StructDist({"level": laws.Normal(scale=2.0)})
        return [
            smc2(Level, wide, self.y, seed=seed, particles=PARTICLES, progress=False) for seed in range(12)
        ]

    def test_is_brought_in_by_tempering(self):
        fits = self.fits()
        assert all(fit.diagnostics["moves"][1] >= 3 for fit in fits)
        assert matches([moments(fit.parameters) for fit in fits], self.posterior, DRAWS)
        assert has_evidence(fits, self)

    def test_catches_a_move_that_ignores_the_temperature(self, monkeypatch):
        right = metropolis.RandomWalkMove.__call__
        monkeypatch.setattr(
            metropolis.RandomWalkMove,
            "__call__",
            lambda self, filters, weights, temperature, *rest: right(self, filters, weights, 1.0, *rest),
        )
        assert not has_evidence(self.fits(), self)


class Thinned(BatchedModel):
    """Half of a Poisson count is seen, so most small filters have a likelihood of exactly zero."""

    def initial(self, size, rng):
        return {"n": rng.poisson(self.rate, size)}

    def step(self, t, state, rng):
        return self.initial(len(state["n"]), rng)

    def log_likelihood(self, t, state, y):
        return stats.binom.logpmf(y, state["n"], 0.5)


def test_smc2_matches_when_likelihood_estimates_are_often_zero(brief_smoothing):
    y, gamma = np.array([3, 1, 4, 2]), laws.StructDist({"rate": laws.Gamma(2.0, 1.0)})
    options = {"particles": 512, "state_particles": 1, "progress": False}
    with swapped(needed_refresh_rate=0.33):  # so that every fit's filters are doubled
        fits = [smc2(Thinned, gamma, y, seed=seed, **options) for seed in range(12)]
    posterior = stats.gamma(2 + y.sum(), scale=1 / (1 + len(y) / 2))
    assert all(fit.diagnostics["state_particles"][-1] > 1 for fit in fits)
    assert matches(
        [moments(fit.parameters) for fit in fits], np.array([[posterior.mean(), posterior.std()]]), 64
    )


def test_smc2_matches_with_an_integer_parameter(brief_smoothing):
    y, levels = np.array([6.1, 4.0, 7.5, 5.2, 6.6]), np.arange(40)
    poisson = laws.StructDist({"level": laws.Poisson(2.0)})
    fits = [smc2(Level, poisson, y, seed=seed, particles=PARTICLES, progress=False) for seed in range(12)]
    mass = stats.poisson.pmf(levels, 2) * stats.norm.pdf(y[:, None], levels, np.sqrt(4.36)).prod(axis=0)
    posterior = stats.rv_discrete(values=(levels, mass / mass.sum()))
    assert matches(
        [moments(fit.parameters) for fit in fits], np.array([[posterior.mean(), posterior.std()]]), DRAWS
    )
    assert np.isin(fits[0].posterior["level"], levels).all()


def chains(iterations=500, count=32):
    return pmmh(AR, prior(), Y, chains=count, iterations=iterations, state_particles=16, progress=False)


def chains_have_posterior(fit, exact):
    """The chains are independent, and their means and mean squares about the truth are unbiased."""
    draws = fit.posterior[["rho", "sigma"]].to_dataarray().values
    standard = (draws - exact.parameters[:, :1, None]) / exact.parameters[:, 1:, None]
    estimates = np.stack([standard.mean(axis=2).T, (standard**2).mean(axis=2).T], axis=-1)
    return is_unbiased(estimates, np.array([0.0, 1.0]))


def test_pmmh_matches(exact):
    fit = chains()
    assert chains_have_posterior(fit, exact)
    assert fit.diagnostics["effective_draws"].min() > 400
    assert fit.diagnostics["r_hat"].max() < 1.1


@pytest.mark.slow
def test_pmmh_matches_in_its_states_and_evidence(exact):
    options = {"chains": 8, "iterations": 600, "state_particles": 16, "progress": False}
    fits = [pmmh(BatchedAR, prior(), Y, seed=seed, **options) for seed in range(10)]
    assert has_posterior(fits, exact)
    assert has_evidence(fits, exact)
    assert has_states(fits, exact, "smoothed")


def test_pmmh_without_the_jacobian_is_caught(exact, monkeypatch, brief_smoothing):
    drop_jacobian(monkeypatch)
    assert not chains_have_posterior(chains(200), exact)


@pytest.mark.slow
def test_pmmh_that_estimates_its_present_likelihood_again_is_caught(exact, monkeypatch, brief_smoothing):
    right = chain_loop.walk

    def forgetful(model, walkers, factor, state_particles, rng):
        return right(model, chain_loop.place(model, walkers.position, 4, rng), factor, 4, rng)

    monkeypatch.setattr(chain_loop, "walk", forgetful)
    assert not chains_have_posterior(chains(), exact)
