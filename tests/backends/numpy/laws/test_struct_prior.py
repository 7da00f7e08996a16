from collections import OrderedDict

import numpy as np
import pytest
from particles import distributions as laws
from scipy import stats

from smcss.backends.numpy.laws.struct_prior import StructPrior
from smcss.errors import InputError

pytestmark = pytest.mark.interop


class Exponential(laws.ProbDist):
    """A user's law that does not tell its range."""

    def rvs(self, size=None):
        return np.random.exponential(size=size)

    def logpdf(self, x):
        return stats.expon.logpdf(x)


class Dirichlet(laws.ProbDist):
    """With all its concentrations 2. As most that users write, its density does not check the sum."""

    dim = 3

    def __init__(self, total=1):
        self.total = total

    def rvs(self, size=None):
        return self.total * np.random.dirichlet([2, 2, 2], size)

    def logpdf(self, x):
        return np.log(120 * x.prod(axis=-1))


CASES = {
    "normal": (laws.Normal(1.0, 2.0), stats.norm(1, 2)),
    "beta": (laws.Beta(2.0, 0.7), stats.beta(2, 0.7)),
    "gamma": (laws.Gamma(0.8, 3.0), stats.gamma(0.8, scale=1 / 3)),
    "inverse gamma": (laws.InvGamma(3.0, 2.0), stats.invgamma(3, scale=2)),
    "uniform": (laws.Uniform(-2.0, 5.0), stats.uniform(-2, 7)),
    "truncated": (laws.TruncNormal(1.0, 2.0, 0.0, 3.0), stats.truncnorm(-0.5, 1, 1, 2)),
    "half normal": (laws.TruncNormal(0.0, 1.0, 0.0, np.inf), stats.halfnorm()),
    "log": (laws.LogD(laws.Gamma(2.0, 1.0)), stats.loggamma(2)),
    "logit": (laws.LogitD(laws.Beta(1.0, 1.0)), stats.logistic()),
    "reflected": (laws.LinearD(laws.Gamma(1.0, 1.0), -2.0, 1.0), stats.weibull_max(1, 1, 2)),
}
if hasattr(laws, "LogNormal"):
    CASES["lognormal"] = (laws.LogNormal(0.5, 0.7), stats.lognorm(0.7, scale=np.exp(0.5)))


@pytest.mark.parametrize(("law", "reference"), CASES.values(), ids=CASES)
def test_the_density_on_the_whole_line_integrates_to_the_law(law, reference):
    prior = StructPrior({"a": law})
    position = np.linspace(-30, 30, 6001)[None]
    parameters, log_density = prior.from_position(position)
    running = (np.cumsum(np.exp(log_density)) - np.exp(log_density) / 2) * 0.01
    central = np.abs(position[0]) < 3
    assert np.isfinite(log_density[central]).all()
    assert running[central] == pytest.approx(reference.cdf(parameters[0, central]), abs=1e-4)
    assert prior.to_position(parameters[:, central]) == pytest.approx(position[:, central], abs=1e-9)
    assert stats.kstest(prior.draw(2000, np.random.default_rng(0))[0], reference.cdf).pvalue > 1e-4


def test_outside_an_untold_range_the_density_is_zero_and_the_model_gets_a_harmless_value():
    parameters, log_density = StructPrior({"a": Exponential()}).from_position(np.array([[-1.0, 2.0]]))
    assert log_density.tolist() == [-np.inf, -2.0]
    assert (parameters > 0).all()


def test_bounds_may_depend_on_earlier_parameters():
    prior = StructPrior(
        {"a": laws.Gamma(2.0, 1.0), "b": laws.Cond(lambda given: laws.Uniform(0.0, given["a"]))}
    )
    position = np.random.default_rng(0).normal(0, 2, (2, 50))
    (a, b), log_density = prior.from_position(position)
    assert ((b > 0) & (b < a)).all()
    assert log_density == pytest.approx(
        stats.loggamma(2).logpdf(position[0]) + stats.logistic.logpdf(position[1])
    )
    assert prior.to_position(np.stack([a, b])) == pytest.approx(position)
    assert prior.is_hyperparameter("a")
    assert not prior.is_hyperparameter("b")


@pytest.mark.parametrize("law", [Dirichlet(), laws.Cond(lambda given: Dirichlet(), dim=3)])
def test_shares_move_on_the_simplex(law):
    prior, line = StructPrior({"shares": law}), np.linspace(-12, 12, 121)
    position = np.reshape(np.meshgrid(line, line), (2, -1))
    shares, log_density = prior.from_position(position)
    mass = np.exp(log_density) * 0.2**2
    assert shares.sum(axis=0) == pytest.approx(1)
    assert mass.sum() == pytest.approx(1)
    assert shares**2 @ mass == pytest.approx(stats.beta(2, 4).moment(2))
    assert np.allclose(prior.to_position(shares), position)


def test_vectors_constants_integers_and_derived_parameters():
    prior = StructPrior(
        {
            "m": laws.MvNormal(loc=np.zeros(2), cov=np.eye(2)),
            "v": laws.IndepProd(laws.Beta(2.0, 2.0), laws.Dirac(3.0)),
            "n": laws.Dirac(100),
            "k": laws.Categorical(np.array([0.2, 0.8])),
            "twice": laws.Cond(lambda given: laws.Dirac(2 * given["m"][:, 1])),
        }
    )
    assert prior.names == ["m[0]", "m[1]", "v[0]", "v[1]", "n", "k", "twice"]
    parameters, log_density = prior.from_position(
        np.array([[0.0, 1, 0, 0.7], [0, 1, 0, 0.2], [0, 1, 0, -1]]).T
    )
    values = prior.varying(parameters)
    assert prior.constants == {"n": 100}
    assert values["v"][0].tolist() == [0.5, 3.0]
    assert values["twice"][0] == 2
    assert values["k"][:2].tolist() == [1, 0]
    assert values["k"].dtype == np.int64
    assert log_density[0] - log_density[1] == pytest.approx(np.log(4))
    assert log_density[2] == -np.inf


@pytest.mark.parametrize(
    "law", [laws.Gamma(0.001, 0.001), laws.InvGamma(0.001, 0.001), laws.Beta(0.02, 0.02)]
)
def test_draws_from_a_vague_prior_have_finite_positions(law):
    prior = StructPrior({"a": law})
    assert np.isfinite(prior.to_position(prior.draw(1000, np.random.default_rng(0)))).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (OrderedDict(a=laws.Cond(lambda given: laws.Normal(given["b"])), b=laws.Normal()), "OrderedDict"),
        ({"a": laws.LinearD(laws.Poisson(3.0), 0.5)}, "mass on single points"),
        ({"a": laws.Gamma(-1.0, 1.0)}, "Check its arguments"),
        ({"a": laws.Normal(np.zeros(3))}, "IID makes a vector"),
        ({"a": Dirichlet(total=2)}, "fixed sum"),
        ({"a": laws.ProbDist()}, "needs both rvs and logpdf"),
    ],
)
def test_an_unusable_prior_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        StructPrior(given)
