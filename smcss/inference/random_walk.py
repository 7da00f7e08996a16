"""The move for models without a gradient: pseudo-marginal Metropolis-Hastings, with a new filter each step.

Filters are dear and all else is free, so most steps are *jumps*: fresh draws from a mixture fitted to the
cloud, of which one does the work of a long walk. The rest are a random walk, which also works where the
mixture fits badly. A step of the walk gets its filter only if the mixture approves of it first (delayed
acceptance). Each half of the cloud uses the mixture fitted to the other, so no particle shapes its own
proposal.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smcss.inference.geometry import covariance_factor, largest_correlation
from smcss.inference.mixture import fit_mixture
from smcss.inference.protocol import DoublingModel, Floats, Moved, RerunModel, Tuning
from smcss.inference.seeding import draw_keys
from smcss.inference.smc2 import ImpossibleData
from smcss.inference.weights import log_estimate, log_sum_exp, pick, resample

_TARGET_ACCEPTANCE = 0.15
_STEPS_PER_WALK = 4
_MOST_STEPS = 100
# Filters that are still too noisy are at their dearest, and the move is reported anyway.
_MOST_NOISY_STEPS = 25
_DECORRELATED = 0.25
_POORLY_MIXED = 0.6
_PROBES = 128
# How often a new filter at the same parameters would be accepted. Normal noise in the log likelihood gives
# these at variances of 1.9, 3.3 and 4.8; but unlike a variance, they are not swayed by estimates near zero.
# The second is about the cheapest for a given number of draws. Small filters can afford a margin.
_AMPLE_RENEWAL, _NEEDED_RENEWAL, _UNRELIABLE_RENEWAL = 0.33, 0.2, 0.12
_SMALL_FILTER, _LARGE_FILTER = 128, 512
# Where two large filters typically differ by this much in a day's log likelihood, the largest would not do.
_HOPELESS_GAP = 20.0
_MOST_STATE_PARTICLES = 4096
_MOST_ROWS = 2**21
_OLD_ESTIMATES, _NEW_ESTIMATES = 4, 2  # behind each weight, when filters are exchanged for larger ones


class Walkers(NamedTuple):
    filters: Any
    position: Floats
    log_target: Floats


class Guide:
    """A cheap stand-in for the target."""

    def __init__(self, position: Floats) -> None:
        # Copies of one particle are adjacent after resampling, so they fall in the same half.
        self._halves = np.array_split(np.arange(position.shape[1]), 2)
        self._mixtures = [fit_mixture(position[:, half]) for half in reversed(self._halves)]

    def draw(self, rng: np.random.Generator) -> Floats:
        pairs = zip(self._mixtures, self._halves, strict=True)
        return np.concatenate([mixture.draw(len(half), rng) for mixture, half in pairs], axis=1)

    def log_density(self, position: Floats) -> Floats:
        pairs = zip(self._mixtures, self._halves, strict=True)
        return np.concatenate([mixture.log_density(position[:, half]) for mixture, half in pairs])


@dataclass(frozen=True)
class RandomWalkMove:
    """A `Move`. It doubles the state particles while the likelihood is noisy, then decorrelates the cloud."""

    model: RerunModel | DoublingModel

    def __call__(
        self, filters: Any, weights: Floats, temperature: float, tuning: Tuning, rng: np.random.Generator
    ) -> Moved:
        filters, renewal = self._quietened(filters.take(resample(weights, rng)), temperature, rng)
        before = self.model.to_position(filters.parameters)
        log_prior = self.model.from_position(before)[1]
        walkers = Walkers(filters, before, log_prior + log_estimate(filters, temperature))
        factor = covariance_factor(before)
        scale = widest = 2.38 / math.sqrt(max(len(before), 1))
        threshold = min(max(_DECORRELATED, 2.5 / math.sqrt(len(weights))), _POORLY_MIXED)
        most = _MOST_STEPS if renewal >= _UNRELIABLE_RENEWAL else _MOST_NOISY_STEPS
        rates: list[float] = []
        correlation, jumped, walked = 1.0, 0.0, 0.0  # the last two: squared distances that a step covers
        while len(rates) < 2 or (correlation > threshold and len(rates) < most):
            if len(rates) % _STEPS_PER_WALK == 0:
                guide = Guide(walkers.position)  # the cloud has ever more distinct points to fit
            if len(rates) % _STEPS_PER_WALK != _STEPS_PER_WALK - 1 and jumped >= walked:
                walkers, rate = self.jump(walkers, guide, temperature, rng)
                jumped = 2 * rate
            else:
                walkers, rate = self.walk(walkers, guide, scale * factor, temperature, rng)
                walked = scale**2 * rate / 2  # the steps that are accepted are the shorter ones
                # Noise alone can hold the rate down, and then ever smaller steps would not help.
                scale = min(max(scale * math.exp(2 * (rate - _TARGET_ACCEPTANCE)), widest / 10), widest)
            rates.append(rate)
            correlation = largest_correlation(before, walkers.position)
        return Moved(
            filters=walkers.filters,
            log_weights=np.zeros(len(weights)),
            tuning=tuning,
            iterations=len(rates),
            acceptance=float(np.mean(rates)),
            correlation=correlation,
            mixed=correlation <= _POORLY_MIXED and renewal >= _UNRELIABLE_RENEWAL,
        )

    def jump(
        self, walkers: Walkers, guide: Guide, temperature: float, rng: np.random.Generator
    ) -> tuple[Walkers, float]:
        position = guide.draw(rng)
        log_ratio = guide.log_density(walkers.position) - guide.log_density(position)
        return self.step(walkers, position, log_ratio, temperature, rng)

    def walk(
        self, walkers: Walkers, guide: Guide, factor: Floats, temperature: float, rng: np.random.Generator
    ) -> tuple[Walkers, float]:
        position = walkers.position + factor @ rng.standard_normal(walkers.position.shape)
        log_ratio = guide.log_density(walkers.position) - guide.log_density(position)
        is_approved = log_ratio < rng.standard_exponential(len(log_ratio))
        return self.step(walkers, position, np.where(is_approved, log_ratio, -np.inf), temperature, rng)

    def step(
        self,
        walkers: Walkers,
        position: Floats,
        log_ratio: Floats,
        temperature: float,
        rng: np.random.Generator,
    ) -> tuple[Walkers, float]:
        """Accept or reject `position`. `log_ratio` is the proposal's density back over its density forth."""
        parameters, log_prior = self.model.from_position(position)
        is_possible = log_prior + log_ratio > -np.inf
        if not is_possible.any():
            return walkers, 0.0
        proposed = self._rerun(walkers.filters, parameters[:, is_possible], rng)
        places = np.maximum(is_possible.cumsum() - 1, 0)
        log_target = log_prior + log_estimate(proposed, temperature)[places]
        with np.errstate(invalid="ignore"):
            gain = log_target - walkers.log_target + log_ratio
        accepted = is_possible & (-rng.standard_exponential(len(gain)) < gain)
        moved = Walkers(
            walkers.filters.replaced(accepted, proposed.take(places)),
            np.where(accepted, position, walkers.position),
            np.where(accepted, log_target, walkers.log_target),
        )
        return moved, float(accepted.mean())

    def _rerun(self, like: Any, parameters: Floats, rng: np.random.Generator, growth: int = 1) -> Any:
        if isinstance(self.model, DoublingModel):
            return self.model.rerun(like, parameters, rng)
        size, keys = growth * len(like.log_weights), draw_keys(rng, parameters.shape[1])
        return self.model.run(np.ascontiguousarray(parameters), size, keys, like.day)

    def _quietened(self, filters: Any, temperature: float, rng: np.random.Generator) -> tuple[Any, float]:
        """Filters with enough state particles, and the rate at which new ones would replace them."""
        while True:
            size, count = filters.log_weights.shape
            if isinstance(self.model, DoublingModel):
                size = max(size, self.model.mean_size(filters))
            sample = filters.take(resample(np.ones(count), rng, _PROBES))
            again = self._rerun(sample, sample.parameters, rng)
            gains = log_estimate(again, temperature) - log_estimate(sample, temperature)
            renewal = float(np.exp(np.fmin(gains, 0.0)).mean())
            wanted = _AMPLE_RENEWAL if size <= _SMALL_FILTER else _NEEDED_RENEWAL
            most = min(_MOST_STATE_PARTICLES, _MOST_ROWS // count)
            is_large = 2 * size > min(_LARGE_FILTER, most)
            if renewal < wanted and is_large and _is_hopeless(sample, again, temperature):
                raise ImpossibleData(
                    "the data are next to impossible, and no filter can follow them. Check them, and the "
                    "model's initial state"
                )
            if renewal >= wanted or 2 * size > most:
                return filters, renewal
            if isinstance(self.model, DoublingModel):
                filters = self.model.doubled(filters, rng)
            else:
                filters = self.exchanged(filters, temperature, rng)

    def exchanged(self, filters: Any, temperature: float, rng: np.random.Generator) -> Any:
        """New filters of twice the size, for an equally weighted cloud, by importance resampling.

        The usual weight is the new estimate over the old. Averaging several of each keeps it valid, and makes
        it far steadier: a cloud's own estimate is tilted by itself, so one over its mean with independent
        estimates is unbiased for one over the likelihood.
        """
        count = filters.parameters.shape[1]
        again = self._rerun(filters, np.tile(filters.parameters, _OLD_ESTIMATES - 1), rng)
        old = np.append(log_estimate(filters, temperature), log_estimate(again, temperature))
        larger = self._rerun(filters, np.tile(filters.parameters, _NEW_ESTIMATES), rng, growth=2)
        new = log_estimate(larger, temperature).reshape(-1, count)
        log_weights = log_sum_exp(new) - log_sum_exp(old.reshape(-1, count))
        if not np.isfinite(log_weights).any():
            return filters
        chosen = resample(np.exp(log_weights - log_weights.max()), rng)
        return larger.take(pick(new[:, chosen], rng) * count + chosen)


def _is_hopeless(filters: Any, again: Any, temperature: float) -> bool:
    """Whether the last day's whole likelihood is far too noisy, by two filters at each value.

    Tempering would then creep on through hundreds of the dearest moves, to a cloud that is noise.
    """
    with np.errstate(invalid="ignore"):
        first, second = (log_estimate(one) - log_estimate(one, 0.0) for one in (filters, again))
        gaps = np.abs(first - second)
    gaps = gaps[np.isfinite(gaps)]  # A day that most filters give up on costs only one move.
    gap = float(np.median(gaps)) if len(gaps) else 0.0
    # While little of that noise is felt, the cloud may still move to where there is less.
    return gap > _HOPELESS_GAP and temperature * gap > 1
