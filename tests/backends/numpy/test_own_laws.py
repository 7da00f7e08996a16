"""Models as users write them, against closed forms."""

from collections import OrderedDict
from functools import partial

import numpy as np
import pytest
from particles.state_space_models import StateSpaceModel
from scipy import stats

import smcss
from smcss import distributions as laws

pytestmark = pytest.mark.interop


class Decay(StateSpaceModel):
    """Sorted by name, `gone` comes before `left`, which it reads."""

    order = dict

    def PX0(self):
        return self.PX(0, {"left": 100})

    def PX(self, t, xp):
        gone = laws.Cond(lambda x: laws.Dirac(xp["left"] - x["left"]))
        return laws.StructDist(self.order(left=laws.Binomial(xp["left"], 0.7), gone=gone))

    def PY(self, t, xp, x):
        share = laws.Cond(lambda y: laws.Binomial(y["seen"], 0.5))
        return laws.StructDist(self.order(seen=laws.Poisson(x["gone"]), part=share))


def test_a_conditional_field_is_drawn_after_what_it_reads():
    plain, ordered = (smcss.simulate_model(Decay(order=one), 3, draws=50) for one in (dict, OrderedDict))
    assert (plain.state_paths["gone"][:, 0] == 100 - plain.state_paths["left"][:, 0]).all()
    assert plain.state_paths.equals(ordered.state_paths)
    assert plain.observation_paths.equals(ordered.observation_paths)


def test_a_field_that_reads_itself_is_refused():
    class Circular(Decay):
        def PX(self, t, xp):
            return laws.StructDist({"left": laws.Cond(lambda x: laws.Poisson(x["left"]))})

    with pytest.raises(smcss.InputError, match=r"cannot draw.*'left'.*previous ones are in xp"):
        smcss.simulate_model(Circular(), 3)


class Walk(StateSpaceModel):
    def PX0(self):
        return self.PX(0, 0.0)

    def PX(self, t, xp):
        return laws.Normal(xp, 0.05)


def test_a_proposal_may_fix_a_state_at_its_exact_observation():
    class Exact(Walk):
        def PY(self, t, xp, x):
            return laws.Dirac(x)

        def proposal0(self, data):
            return laws.Dirac(data[0])

        def proposal(self, t, xp, data):
            return laws.Dirac(data[t])

    steps = np.random.default_rng(0).normal(0, 0.05, 10)
    expected = stats.norm.logpdf(steps, 0, 0.05).sum()
    assert smcss.log_likelihood(Exact(), steps.cumsum(), particles=16) == pytest.approx(expected)


def test_observations_that_cannot_be_drawn_are_not_dropped_in_silence():
    class Falling(Walk):
        def PY(self, t, xp, x):
            return laws.Poisson(x + 1.5 - t)

    with pytest.warns(UserWarning, match=r"could not draw them at .*2"):
        assert not smcss.simulate_model(Falling(), 3).observations


def test_a_batched_models_constructor_gets_a_row_for_each_particle():
    class Spread(smcss.BatchedModel):
        def __init__(self, mean, width):
            self.means = mean[:, None] * np.ones(width)

        def initial(self, size, rng):
            return {"x": self.means}

        def step(self, t, state, rng):
            return state

        def log_likelihood(self, t, state, y):
            return stats.norm.logpdf(y, state["x"]).sum(axis=1)

    prior = laws.StructDist({"mean": laws.Normal()})
    drawn = smcss.simulate_model(partial(Spread, width=2), 2, prior=prior, draws=5)
    assert drawn.state_paths["x[1]"][:, 1].values.tolist() == drawn.parameters["mean"].tolist()
