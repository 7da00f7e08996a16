"""The laws of `particles.distributions`, with three that its version 0.3 lacks or gets wrong.

`from smcss import distributions as dists` takes the place of `from particles import distributions as dists`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from particles import distributions as _theirs
from particles.distributions import *  # noqa: F403
from scipy import stats

from smcss.backends.numpy.laws.densities import mixture_density, negative_binomial_density
from smcss.errors import InputError
from smcss.inference.protocol import Floats

_ROUNDING = 0.03  # by which probabilities that are written with two decimals may miss 1


class LogNormal(_theirs.ProbDist):  # type: ignore[no-redef]
    """The exponential of a normal variable with mean `mu` and standard deviation `sigma`."""

    def __init__(self, mu: Floats | float = 0.0, sigma: Floats | float = 1.0) -> None:
        self.mu, self.sigma = mu, sigma

    def rvs(self, size: int | None = None) -> ArrayLike:
        return np.random.lognormal(self.mu, self.sigma, size)

    def logpdf(self, x: ArrayLike) -> Floats:
        return stats.lognorm.logpdf(x, self.sigma, scale=np.exp(self.mu))

    def ppf(self, u: ArrayLike) -> Floats:
        return np.exp(self.mu + self.sigma * stats.norm.ppf(u))


class NegativeBinomial(_theirs.DiscreteDist):  # type: ignore[no-redef]
    """Failures before `n` successes of probability `p`, as in NumPy. For a mean m, `p` is n / (n + m)."""

    def __init__(self, n: Floats | float = 1, p: Floats | float = 0.5) -> None:
        self.n, self.p = n, p

    def rvs(self, size: int | None = None) -> ArrayLike:
        return np.random.negative_binomial(self.n, self.p, size)

    def logpdf(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return negative_binomial_density(np.asarray(self.n), np.asarray(self.p), np.asarray(x))[()]

    def ppf(self, u: ArrayLike) -> Floats:
        return stats.nbinom.ppf(u, self.n, self.p)


class Mixture(_theirs.ProbDist):  # type: ignore[no-redef]
    """One of the `components`, with the probabilities `pk`: a vector, or a row for each particle."""

    def __init__(self, pk: Floats | Sequence[Floats | float], *components: _theirs.ProbDist) -> None:
        if isinstance(pk, list | tuple) and not any(isinstance(share, list | tuple) for share in pk):
            pk = np.stack(np.broadcast_arrays(*pk), axis=-1)  # [p, 1 - p], where p may be an array
        self.pk, self.components = np.array(pk, ndmin=1), components
        if self.pk.shape[-1] != len(components):
            raise InputError(f"A Mixture of {len(components)} laws needs as many probabilities.")
        totals = self.pk.sum(axis=-1, keepdims=True)
        if (abs(totals - 1) > _ROUNDING).any():
            raise InputError("A Mixture's probabilities must sum to 1. Divide them by their sum.")
        self.pk = self.pk / totals  # Its draws and its density would otherwise disagree.
        self.dim = components[0].dim
        self.dtype = np.result_type(*(part.dtype for part in components)).name

    def rvs(self, size: int | None = None) -> ArrayLike:
        count = size or (len(self.pk) if self.pk.ndim > 1 else 1)
        chosen = (self.pk.cumsum(axis=-1)[..., :-1] <= np.random.random((count, 1))).sum(axis=1)
        return np.stack([part.rvs(size=count) for part in self.components])[chosen, np.arange(count)]

    def logpdf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return mixture_density(self, x)
