import numpy as np
import pytest
from particles import distributions as theirs
from scipy import stats

from smcss import InputError, distributions, log_likelihood
from smcss.backends.numpy.laws.densities import log_density
from tests.inference.linear_gaussian import AR

pytestmark = pytest.mark.interop

MIXTURE = distributions.Mixture([0.3, 0.7], distributions.Normal(-2.0), distributions.LogNormal(0.2, 0.5))
CASES = [
    (distributions.LogNormal(0.3, 0.6), [(1, stats.lognorm(0.6, scale=np.exp(0.3)))]),
    (distributions.NegativeBinomial(2.5, 0.3), [(1, stats.nbinom(2.5, 0.3))]),
    (MIXTURE, [(0.3, stats.norm(-2)), (0.7, stats.lognorm(0.5, scale=np.exp(0.2)))]),
]


@pytest.mark.parametrize(("law", "parts"), CASES)
def test_draws_and_densities_are_those_of_scipy(law, parts):
    np.random.seed(0)
    draws = law.rvs(size=10_000)
    density = sum(share * getattr(part, "pmf", getattr(part, "pdf", None))(draws) for share, part in parts)
    assert np.exp(law.logpdf(draws)) == pytest.approx(density)
    assert np.exp(log_density(law, draws)) == pytest.approx(density)
    for point in (0, 1, 3):
        assert np.mean(draws <= point) == pytest.approx(
            sum(s * part.cdf(point) for s, part in parts), abs=0.02
        )


def test_a_mixture_takes_probabilities_for_each_particle():
    first = np.array([1.0, 0.0, 1.0])
    for shares in ([first, 1 - first], np.column_stack([first, 1 - first])):
        assert distributions.Mixture(shares, theirs.Dirac(5.0), theirs.Dirac(7.0)).rvs(3).tolist() == [
            5,
            7,
            5,
        ]


def test_a_mixture_takes_rounded_probabilities_for_what_they_stand_for():
    thirds = distributions.Mixture([0.33] * 3, *(theirs.Dirac(value) for value in (5.0, 6.0, 7.0)))
    assert np.exp(thirds.logpdf(np.array([5.0]))) == pytest.approx(1 / 3)


@pytest.mark.parametrize("shares", [[1, 3], [[0.5, 0.5], [0.5, 0.4]]])
def test_a_mixture_refuses_probabilities_that_do_not_sum_to_one(shares):
    with pytest.raises(InputError, match="must sum to 1"):
        distributions.Mixture(shares, theirs.Dirac(5.0), theirs.Dirac(7.0))


@pytest.mark.skipif(hasattr(theirs, "LogNormal"), reason="particles 0.4 has these laws")
@pytest.mark.parametrize(
    "emission",
    [
        lambda laws, x: laws.LogNormal(x, 1.0),
        lambda laws, x: laws.Mixture([0.5, 0.5], laws.Normal(x), laws.Normal()),
        lambda laws, x: laws.NegativeBinomial(3, 1 / (1 + np.exp(x))),
    ],
)
def test_a_law_that_particles_lacks_points_to_ours(emission):
    def model(laws):
        return type("Variant", (AR,), {"PY": lambda self, t, xp, x: emission(laws, x)})()

    with pytest.raises(InputError, match="from smcss import distributions"):
        log_likelihood(model(theirs), [1, 2])
    assert np.isfinite(log_likelihood(model(distributions), [1, 2]))


@pytest.mark.parametrize("size", [1e9, 1e13, 1e16])
def test_a_negative_binomial_tends_to_the_poisson(size):
    law, counts = distributions.NegativeBinomial(size, size / (size + 20)), np.arange(60)
    expected = stats.poisson.logpmf(counts, size * (1 - law.p) / law.p)  # The rounding of p moves the mean.
    assert law.logpdf(counts) == pytest.approx(expected, abs=1e-5)
    assert log_density(law, counts) == pytest.approx(expected, abs=1e-5)
