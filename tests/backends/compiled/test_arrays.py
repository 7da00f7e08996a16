"""Kernels of models with arrays and loops: whole people, guides, and constants as inputs."""

import numpy as np
import pytest
from scipy import stats

import smcss
from smcss import parts as p
from smcss.backends.compiled import CompiledModel, forward_kernel
from smcss.backends.compiled.look_ahead import repeats
from smcss.backends.numpy.copies import with_copies
from smcss.inference.protocol import Paths
from smcss.kernels.compiling import on_compile
from smcss.modelling import graph, plain
from smcss.modelling.describing.tracing import trace
from smcss.modelling.formula import Formula
from tests.modelling.probing import assert_gradient_is_the_slope, stored
from tests.modelling.support import at_medians, instance_of

PLACES, STEPS = 10, 24
RATES = np.linspace(0.5, 3, PLACES)


class Queues(smcss.Model):
    """Nobody stays overnight, so a day's departures are Poisson counts with known means."""

    steps_per_day, speed, rates, imports = STEPS, p.Uniform(0.5, 1.5), RATES, 0.2

    def initial(self):
        return {"waiting": [0] * PLACES}

    def step(self, x):
        waiting = p.where(self.time % 1 < 0.01, 0, x.waiting)
        left = p.binomial(waiting, 1 - p.exp(-self.speed * self.dt))
        arrived = (
            p.poisson(np.roll(self.rates, 1) * self.dt)
            + p.poisson(self.imports * self.dt) * np.eye(PLACES)[0]
        )
        return {"waiting": waiting - left + arrived, "left": left}

    def observe(self, x):
        return {"cases": p.BinomialCount(x.left, 0.5)}


def queues_likelihood(counts, speed, rates=RATES, imports=0.2):
    leaving = np.mean(1 - np.exp(-speed * np.arange(STEPS) / STEPS))
    means = 0.5 * leaving * (np.roll(rates, 1) + imports * np.eye(PLACES)[0])
    return np.nansum(stats.poisson.logpmf(counts, means))


COUNTS = np.array([[1, 0, 0, np.nan, 0, 1, 0, 0, np.nan, 1], [0, 0, np.nan, 0, 1, 0, 0, 1, 0, 0]])


def assert_is_unbiased(estimates, exact):
    ratios = np.exp(estimates - exact)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.15


def test_a_filter_of_whole_people_in_a_loop_is_unbiased_and_other_constants_compile_nothing():
    model, theta = CompiledModel(instance_of(Queues, COUNTS)), np.full((1, 32), 1.2)
    assert any(node.varies & graph.STEP for node in model._program.first_terms)
    assert_is_unbiased(model.log_likelihood(theta, 1000, np.arange(32)), queues_likelihood(COUNTS, 1.2))

    with on_compile(lambda: pytest.fail("It was compiled again.")):
        other = CompiledModel(instance_of(Queues(rates=RATES[::-1], imports=0.5), COUNTS))
        estimates = other.log_likelihood(theta, 1000, np.arange(32))
    assert other._program.identity == model._program.identity
    assert_is_unbiased(estimates, queues_likelihood(COUNTS, 1.2, RATES[::-1], 0.5))


def test_a_traced_path_of_whole_people_is_the_twins_on_its_draws():
    model, theta = CompiledModel(instance_of(Queues, COUNTS)), np.linspace(0.6, 1.4, 5)[None]
    paths = model.draw_paths(model.run(theta, 500, np.arange(5), 2), np.random.default_rng(0))
    state, (record,) = plain.initial_state(model.instance, theta), model.follow(paths)
    for day, counts in enumerate(COUNTS):
        today = plain.step(
            model.instance, theta, day, state, plain.at_mean, model.own_draws(paths, day, state)
        )
        np.testing.assert_array_equal(today.variables, record.variables[day])
        assert not (today.fitted[:, 0] < counts[:, None]).any()
        state = today.state


@pytest.mark.slow
def test_a_look_ahead_through_a_loop_leaves_the_filter_unbiased():
    model, theta = CompiledModel(instance_of(Queues, COUNTS)), np.full((1, 64), 1.2)
    groups = repeats(model._program)
    assert len(groups) == 2 * PLACES + 1 and sorted(np.concatenate(groups)) == [*range(len(groups) * STEPS)]
    filters = model.run(theta, 500, np.arange(64), 2)
    look_ahead = model.learn_look_ahead(filters, filters.log_likelihoods.argmax(axis=0))
    assert look_ahead.any()
    estimates = model.run(theta, 1000, 64 + np.arange(64), 2, look_ahead).estimates[1]
    assert_is_unbiased(estimates, queues_likelihood(COUNTS, 1.2))


def test_the_simulator_draws_each_entry_and_step_independently():
    instance, theta = instance_of(Queues, COUNTS), np.ones((1, 20_000))
    state = plain.initial_state(instance, theta)
    left = forward_kernel.step(instance, theta, 0, state, np.random.default_rng(0)).daily[:, 0]
    means = np.mean(1 - np.exp(-np.arange(STEPS) / STEPS)) * (np.roll(RATES, 1) + 0.2 * np.eye(PLACES)[0])
    np.testing.assert_allclose(left.mean(axis=1), means, atol=0.03)
    np.testing.assert_allclose(np.cov(left), np.diag(means), atol=0.05)


@pytest.mark.parametrize("size", [3, 12])
def test_another_contact_matrix_has_the_same_kernels(size):
    class Ages(smcss.Model):
        contacts, kept, first, beta = np.eye(size), 0.7, 1, p.LogNormal(0.3, 0.1)

        def initial(self):
            return {"I": [self.first] * size}

        def step(self, x):
            return {"I": self.kept * x.I + self.beta * self.contacts @ x.I}

        def observe(self, x):
            return {f"age {age}": p.Count(0.25 * one, 20) for age, one in enumerate(x.I)}

    other = Ages(contacts=np.random.default_rng(0).random((size, size)), kept=0.25, first=20)
    identities = {instance_of(one, np.ones((2, size))).equations.identity for one in (Ages, other)}
    assert len(identities) == 1


def test_the_gradient_sees_a_few_infectious_people_among_many_millions():
    class Country(smcss.Model):
        beta = p.RandomWalk(p.LogNormal(0.4, 0.1), sd=0.1, knot_days=2)

        def initial(self):
            return {"I": [3.0] * 3}

        def step(self, x):
            hazard = self.beta / 3e8
            risks = [1 - p.exp(-hazard * x.I[0]), -np.expm1(-hazard * x.I[1]), 1 - (1 - hazard) ** x.I[2]]
            new = 3e8 * p.vector(risks)
            return {"I": x.I + new, "new": new.sum()}

        def observe(self, x):
            return {"cases": p.Count(x.new, None)}

    model = CompiledModel(instance_of(Country, [5, 4, 9, 12, 11]))
    assert_gradient_is_the_slope(model, Paths(at_medians(model.instance, 1), model.no_noise(5, 1)))


def test_each_entry_of_a_long_error_is_guided_by_its_own_count():
    class Sharp(smcss.Model):
        level, error = p.LogNormal(1e4, 0.01), p.GammaError(0.2, size=PLACES)

        def initial(self):
            return {"idle": 0}

        def step(self, x):
            return {"idle": 0, "new": self.level * RATES * self.error}

        def observe(self, x):
            return {"cases": p.Count(x.new, None)}

    counts = np.random.default_rng(0).poisson(
        1e4 * RATES * np.random.default_rng(1).gamma(25, 1 / 25, (3, PLACES))
    )
    counts = np.where(np.eye(3, PLACES), np.nan, counts)
    model = CompiledModel(instance_of(Sharp, counts))
    estimates = model.log_likelihood(np.full((1, 16), 1e4), 16, np.arange(16))
    exact = np.nansum(stats.nbinom.logpmf(counts, 25, 25 / (25 + 1e4 * RATES)))
    np.testing.assert_allclose(estimates, exact, atol=0.05)


@pytest.mark.slow
def test_each_entry_of_a_long_error_that_drains_its_source_is_centred():
    class Draining(smcss.Model):
        inflow, error = p.LogNormal(200, 0.1), p.GammaError(0.1, size=PLACES)

        def initial(self):
            return {"waiting": 400 * RATES}

        def step(self, x):
            found = 0.5 * self.error * x.waiting
            return {"waiting": x.waiting - found + self.inflow * RATES, "found": found}

        def observe(self, x):
            return {"cases": p.Count(x.found, p.LogNormal(500, 0.3))}

    model = CompiledModel(instance_of(Draining, np.random.default_rng(0).poisson(200 * RATES, (5, PLACES))))
    assert [one.term for one in model._program.centrings] == [*range(PLACES)]
    noise = stored(0.5 * np.random.default_rng(1).standard_normal((5, PLACES, 1)))
    assert_gradient_is_the_slope(model, Paths(np.array([[200.0], [500]]), noise))


@pytest.mark.parametrize("steps", [1, 12])
def test_each_block_of_a_long_vector_reads_its_own_copies(steps):
    class Ring(smcss.Model):
        steps_per_day = steps
        beta, travel, reporting = p.Beta(2, 2), p.Beta(2, 2), p.Beta(2, 2)
        firsts = [p.LogNormal(10, 1)] * PLACES

        def initial(self):
            return {"I": 2 * self.firsts}

        def step(self, x):
            met = (1 - self.travel) * x.I + self.travel * (np.roll(np.eye(PLACES), 1, 0) @ x.I)
            new = self.beta * (2 + p.sin(self.time)) * met * self.dt
            return {"I": x.I + new - self.dt * x.I, "new": new}

        def observe(self, x):
            return {"cases": p.Count(self.reporting * x.new, 20)}

    blueprint, blocks = trace(Ring), np.arange(PLACES) // 2
    block_of = {f"{name}[{place}]": int(blocks[place]) for name in ("I", "cases") for place in range(PLACES)}
    copied, copies = with_copies(blueprint, list(blueprint.parameters), block_of)
    assert len(copies) == 3 * PLACES // 2 + PLACES
    values = dict(zip(copies, np.random.default_rng(0).uniform(0.2, 0.8, len(copies)), strict=True))
    beta, travel, reporting = (
        np.array([values[name, one] for one in blocks]) for name in ("beta", "travel", "reporting")
    )
    start = ill = 2 * np.array([values[f"firsts[{place}]", blocks[place]] for place in range(PLACES)])
    new = np.zeros(PLACES)
    for step in range(steps):
        today = beta * (2 + np.sin(step / steps)) * ((1 - travel) * ill + travel * np.roll(ill, 1)) / steps
        ill, new = ill + today - ill / steps, new + today

    given = {copy.name: value for copy, value in values.items()} | {"day": 1.0}
    given |= dict(zip(blueprint.states, start, strict=True))
    nodes = copied.nodes
    found = Formula([*nodes.initial, *nodes.following, *nodes.series[::3]])(lambda node: given[node.label])
    np.testing.assert_allclose(found, [*start, *ill, *(reporting * new)])
