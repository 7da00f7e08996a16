"""One parameter in many regions: a prior for each from the others' counts.

The method is expectation propagation (Vehtari et al. 2020). Everything is in units in which the model's own
prior is standard normal. A region's value is a common mean plus a difference of spread tau, and the mean has
the variance 1 - tau², so a region taken alone keeps that prior. One region in ten is held to be an outlier,
or a case apart, which has nothing to do with the rest.
"""

from typing import NamedTuple

import numpy as np

from smcss.fitting.inputs.borrowing import Normal
from smcss.inference.protocol import Floats

_APART = 0.1
_SPREADS = np.geomspace(0.03, 0.99, 14)[:, None]
_MEANS = np.linspace(-5, 5, 501)
_CLEAR = 2.5  # Monte Carlo errors by which a posterior must be narrower than its prior to tell anything
_CLEAR_SHIFT = 0.5  # or the prior's standard deviations by which it must have moved


class RegionLikelihood(NamedTuple):
    """What a region's own counts say: a log likelihood of `pull` x - `precision` x² / 2."""

    precision: float = 0.0
    pull: float = 0.0
    apart: float = 0.0  # adds to the log odds that it is a case apart


def likelihood_of(posterior: Normal, prior: Normal, draws: float, apart: float = 0.0) -> RegionLikelihood:
    """The posterior with its prior divided out, so that what was borrowed is not counted again.

    `draws` is the posterior's effective size. Many regions' Monte Carlo noise must not add up to knowledge.
    """
    precision = 1 / posterior.variance - 1 / prior.variance
    least = _CLEAR * np.sqrt(2 / draws) / prior.variance
    if precision < least and abs(posterior.mean - prior.mean) < _CLEAR_SHIFT * np.sqrt(prior.variance):
        return RegionLikelihood(apart=apart)
    precision = max(precision, least)
    return RegionLikelihood(
        precision, posterior.mean * (precision + 1 / prior.variance) - prior.mean / prior.variance, apart
    )


def priors_from_others(regions: list[RegionLikelihood]) -> list[Normal]:
    """For each region, the normal prior that gives it the mean and variance that the hierarchy would."""
    log_prior = -0.5 * _MEANS**2 / (1 - _SPREADS**2)
    log_prior += np.log(_SPREADS) / 2 - np.logaddexp.reduce(log_prior, axis=1, keepdims=True)
    everyone = sum((np.logaddexp(*_log_likelihoods(region)) for region in regions), log_prior)
    everyone -= np.logaddexp.reduce(everyone, axis=None)
    return [_matching_prior(region, everyone) for region in regions]


def _log_likelihoods(region: RegionLikelihood) -> tuple[Floats, Floats]:
    """By spread and mean: of the region's counts and its being like the rest; and of its being apart."""

    def given(mean: Floats, variance: Floats) -> Floats:
        precision, pull, _ = region
        gain = 1 + precision * variance
        return (pull**2 * variance + 2 * pull * mean - precision * mean**2) / (2 * gain) - np.log(gain) / 2

    alike = np.log(1 - _APART) + given(_MEANS, _SPREADS**2)
    apart = np.log(_APART) + region.apart + given(np.zeros(1), np.ones(1))
    return alike, apart


def _matching_prior(region: RegionLikelihood, everyone: Floats) -> Normal:
    alike, apart = _log_likelihoods(region)
    others = everyone - np.logaddexp(alike, apart)

    # The region's posterior is a mixture: a normal law for each spread and mean, and one for being apart.
    weights = np.exp(others + alike)
    variances = 1 / (region.precision + _SPREADS**-2.0)
    means = variances * (region.pull + _MEANS / _SPREADS**2)
    weight_apart, variance_apart = 1 - weights.sum(), 1 / (region.precision + 1)
    mean_apart = variance_apart * region.pull

    mean = np.sum(weights * means) + weight_apart * mean_apart
    variance = np.sum(weights * (variances + (means - mean) ** 2))
    variance += weight_apart * (variance_apart + (mean_apart - mean) ** 2)
    precision = max(1 / variance - region.precision, 1.0)  # never wider than the model's own
    centre = (mean * (precision + region.precision) - region.pull) / precision
    return Normal(float(centre), float(1 / precision))
