import math

import numpy as np
import pytest
from particles import distributions as laws
from particles import kalman, state_space_models

from smcss.backends.numpy.particles_class import InstancePerFilter
from smcss.backends.numpy.problem import estimated_problem
from smcss.fitting.series.observations import read_series
from smcss.inference.filters.dynamics import UNNAMED
from tests.inference.linear_gaussian import AR, prior, simulate

pytestmark = pytest.mark.interop

DAYS = 6
DATA = read_series(simulate(DAYS)).observations
RHO = laws.StructDist({"rho": laws.Uniform(0.0, 0.9)})
SLOPES = laws.StructDist({"slopes": laws.IID(laws.Uniform(0.0, 0.5), 2)})


def bound(model, given):
    return estimated_problem(model, given, DATA).on(DATA, vectorise=True)


def with_transition(law):
    return type("Variant", (AR,), {"PX": law})


class Shift(laws.ProbDist):
    def __init__(self, start, by, reduce):
        self.start, self.by, self.reduce = start, by, reduce

    def rvs(self, size=None):
        return self.start + self.reduce(self.by) * np.random.normal(size=size)


class Scalars(AR):
    def __init__(self, rho):
        self.rho, self.sigma = rho, math.sqrt(1 - rho**2)


class MixesInItsObservation(AR):
    def PY(self, t, xp, x):
        return laws.Normal(x, np.max([self.rho, self.sigma]))


def mixes_from_day_three(self, t, xp):
    return laws.Normal((np.mean(self.rho) if t >= 3 else self.rho) * xp)


class DiesOut(AR):
    """From time 4 on it mixes its rows, which cannot be seen in states of 0."""

    def PX(self, t, xp):
        effect = np.sum(self.slopes * (t >= 4))
        return laws.Dirac(np.where(xp == 1, 0.5 + effect, 0.0))

    def PX0(self):
        return laws.Dirac(1.0)


CASES = {
    "plain": (AR, prior(), DAYS),
    "LinearGauss": (kalman.LinearGauss, RHO, DAYS),
    "StochVol": (state_space_models.StochVol, RHO, DAYS),
    "scalar constructor": (Scalars, RHO, DAYS),
    "indexed vector": (
        with_transition(lambda s, t, xp: laws.Normal(s.slopes[0] * xp + s.slopes[1])),
        SLOPES,
        DAYS,
    ),
    "own law": (with_transition(lambda s, t, xp: Shift(xp, s.rho, np.abs)), RHO, DAYS),
    "own law that mixes": (with_transition(lambda s, t, xp: Shift(xp, s.rho, np.max)), RHO, 1),
    "summed vector": (with_transition(lambda s, t, xp: laws.Normal(s.slopes.sum() * xp)), SLOPES, 1),
    "branch": (with_transition(lambda s, t, xp: laws.Normal(xp if s.rho > 0.5 else -xp)), RHO, 1),
    "mixes later": (with_transition(mixes_from_day_three), RHO, 3),
    "mixes once the states have died out": (DiesOut, SLOPES, 4),
    "mixes in PY": (MixesInItsObservation, prior(), 0),
}


@pytest.mark.parametrize(("model", "given", "days"), CASES.values(), ids=CASES)
def test_a_model_is_vectorised_for_as_long_as_that_is_right(model, given, days):
    filters = bound(model, given)
    parameters = filters.draw_prior(3, np.random.default_rng(0))
    assert filters.bind.vectorised_days == days
    for day in range(1, DAYS + 1):
        assert isinstance(filters.bind(parameters, 4, day), InstancePerFilter) == (day > days)


def test_each_row_gets_the_parameters_of_its_own_filter():
    filters = bound(with_transition(lambda s, t, xp: laws.Dirac(xp * s.rho)), RHO)
    dynamics = filters.bind(np.array([[0.1, 0.2]]), 2, DAYS)
    assert not isinstance(dynamics, InstancePerFilter)
    assert dynamics.draw(1, {UNNAMED: np.ones(4)}, None)[UNNAMED].tolist() == [0.1, 0.1, 0.2, 0.2]


def test_an_attribute_that_the_probe_never_saw_differ_sends_the_batch_to_the_loop():
    class Rare(AR):
        def __init__(self, rho):
            self.rho, self.sigma = rho, 5.0 if rho > 0.8999 else 1.0

    filters = bound(Rare, RHO)
    assert not isinstance(filters.bind(np.array([[0.1, 0.2]]), 2, DAYS), InstancePerFilter)
    assert isinstance(filters.bind(np.array([[0.1, 0.89999]]), 2, DAYS), InstancePerFilter)
