"""A traced description means what its Python says."""

import math

import numpy as np
import pytest
from scipy import stats

import smcss
from smcss import parts as p
from smcss.modelling.describing.tracing import trace
from smcss.modelling.simulation import draw_given
from tests.modelling.support import at_medians, instance_of


class Seen(smcss.Model):
    def initial(self):
        return {"level": 1}

    def step(self, x):
        return {"level": x.level}

    def observe(self, x):
        return {"y": p.Measurement(x.level, 1)}


def course(model, days=3, count=1):
    """Each variable as (day, draw)."""
    instance = instance_of(model, np.zeros(days))
    draws = draw_given(instance, at_medians(instance, count), np.random.default_rng(0))
    return dict(zip(instance.variables, draws.states.swapaxes(0, 1), strict=True))


def test_a_days_steps_follow_each_other_and_their_flows_are_summed():
    class Decay(Seen):
        steps_per_day = 4

        def step(self, x):
            return {
                "level": x.level * (1 - 0.4 * self.dt),
                "lost": 0.4 * self.dt * x.level,
                "times": self.time,
            }

        def report(self, x):
            return {"calendar": self.day_of_year + 100 * self.day}

    daily = course(Decay)
    np.testing.assert_allclose(daily["level"][:, 0], 0.9 ** np.array([4, 8, 12]))
    np.testing.assert_allclose(daily["lost"][:, 0], -np.diff(daily["level"][:, 0], prepend=1))
    assert daily["times"][:, 0].tolist() == [1.5, 5.5, 9.5]
    assert daily["calendar"][:, 0].tolist() == [101, 202, 303]


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.where(v > 1, v, -v) + np.clip(v, 1, 2) + np.where(v[0] < 1, 3, 4),
        lambda v: np.exp(np.concatenate([v[1:], v[:1]])) / v.sum() + np.roll(v, 1) ** v,
        lambda v: np.arange(9).reshape(3, 3) @ v + np.outer(v, v).sum(axis=0) * np.dot(v, v),
        lambda v: np.cumsum(v) * v.max() - np.min(v) + np.mean(v) + np.prod(v),
        lambda v: np.ceil(v) + np.round(v) + np.log10(v) + v // 0.4 + v % 0.4 + abs(1 - v),
    ],
)
def test_numpy_computes_on_vector_states_as_on_numbers(function):
    start = np.array([0.7, 2.9, 1.3])

    class Vectors(Seen):
        def initial(self):
            return {"level": 1, "v": start}

        def step(self, x):
            return {"level": 1, "v": function(x.v)}

    daily = course(Vectors, 1)
    np.testing.assert_allclose([daily[f"v[{i}]"].item() for i in range(3)], function(start))


def test_changing_a_vector_in_place_leaves_the_state_as_it_was():
    class InPlace(Seen):
        def initial(self):
            return {"level": 1, "v": [1, 2]}

        def step(self, x):
            v = x.v
            v[0] = 7
            before = v
            v += 1
            return {"level": x.v[0], "v": v, "before": before}

    daily = course(InPlace, 1)
    assert [daily[name].item() for name in ("level", "v[0]", "v[1]", "before[0]")] == [1, 8, 3, 7]


def test_a_register_and_its_weights_delay_a_pulse():
    class Delayed(Seen):
        def initial(self):
            return {"level": 0, "_past": [1] + [0] * 19}

        def step(self, x):
            return {"level": p.delay_weights(6, 2, 20) @ x._past, "_past": p.shift(x._past, 0)}

    daily, density = course(Delayed, 20), stats.gamma(9, scale=2 / 3).pdf(np.arange(1, 21))
    np.testing.assert_allclose(daily["level"][:, 0], density / density.sum())
    assert list(daily) == ["level", "expected_y"]


def test_each_of_several_delays_has_its_own_weights():
    class Several(Seen):
        def report(self, x):
            return {"weights": p.delay_weights([2, 3, 4], 2, 3)}

    daily = course(Several, 1)
    density = stats.gamma(np.array([1, 2.25, 4]), scale=[2, 4 / 3, 1]).pdf([[1], [2], [3]])
    weights = [[daily[f"weights[{day},{group}]"].item() for group in range(3)] for day in range(3)]
    np.testing.assert_allclose(weights, density / density.sum(axis=0))


def test_every_draw_is_its_own_and_one_in_initial_is_made_once():
    class Noisy(Seen):
        steps_per_day = 2
        error = p.GammaError(0.3, size=2)

        def initial(self):
            return {"level": p.normal(5, 2)}

        def step(self, x):
            twice = self.error[0] - self.error[0]
            return {"level": x.level, "errors": self.error, "pair": p.normal() - p.normal(), "twice": twice}

    daily = course(Noisy, 2, 20_000)
    np.testing.assert_array_equal(*daily["level"])
    assert not daily["twice"].any()
    draws = np.vstack([daily["level"][0], daily["errors[0]"], daily["errors[1]"], daily["pair"]])
    np.testing.assert_allclose(draws.mean(axis=1), [5, 2, 2, 2, 2, 0, 0], atol=0.05)
    np.testing.assert_allclose(draws.std(axis=1), [2, *[0.3 * math.sqrt(2)] * 4, 2, 2], rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(draws), np.eye(7), atol=0.03)


def test_competing_rates_share_a_compartment_out_multinomially():
    class Leaving(Seen):
        def step(self, x):
            return {"level": 1, "routes": p.euler_multinomial(50, [0.2, 0, 0.6], 0.5)}

    daily = course(Leaving, 1, 40_000)
    routes, chances = np.vstack([daily[f"routes[{i}]"] for i in range(3)]), np.array([1, 0, 3]) / 4
    law = stats.multinomial(50, [*(chances * -math.expm1(-0.4)), math.exp(-0.4)])
    np.testing.assert_allclose(routes.mean(axis=1), law.mean()[:3], rtol=0.01)
    np.testing.assert_allclose(np.cov(routes), law.cov()[:3, :3], atol=0.15)


def test_parts_name_their_parameters_and_keep_them_in_range():
    class Base(Seen):
        beta = p.RandomWalk(1.0)

    class Named(Base):
        first, spread = p.Normal(1, 1), p.Normal(0, 1)
        beta, rates = p.RandomWalk(first), [p.Beta(1, 2)] * 2
        error = p.GammaError(p.Normal(0, 1))

        def observe(self, x):
            return {"y": p.Measurement(x.level, self.spread), "z": p.Count(x.level)}

    laws = trace(Named(spread=p.Student(0, 2, 3))).parameters
    assert list(laws) == ["beta_sd", "first", "spread", "rates[0]", "rates[1]", "error_sd", "phi_z"]
    assert laws["spread"].arguments == (0, 2, 3)
    assert [laws[name].lower for name in ("first", "spread", "error_sd")] == [0, 0, 0]
