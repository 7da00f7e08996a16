"""Replacing a cloud's filters when their likelihood estimates are too noisy for Metropolis steps.

`state_particles` says when. A look-ahead is tried first, where the model can learn one, since it steadies a
filter at no further cost. Otherwise the state particles double. Either way the cloud gets new filters, by the
exchange step of Chopin, Jacob and Papaspiliopoulos (2013), unless the model can grow its filters in place.
"""

from typing import NamedTuple, cast

import numpy as np

from smcss.errors import FitError
from smcss.inference.constants import constants
from smcss.inference.protocol import (
    DoublingModel,
    Filters,
    Floats,
    LookingFilters,
    LookingModel,
    MovableFilters,
    RerunModel,
)
from smcss.inference.seeding import draw_keys
from smcss.inference.smc2 import ImpossibleData
from smcss.inference.state_particles import next_size, refresh_rate
from smcss.inference.weights import (
    effective_size,
    log_estimate,
    log_sum_exp,
    normalise,
    pick,
    resample,
    tempered,
)


class FilterChange(NamedTuple):
    """How new filters differ from those that they stand in for."""

    growth: int = 1
    look_ahead: Floats | None = None


class FilterLimit(NamedTuple):
    """For a model whose users had better be stopped than kept waiting.

    Its moves are short, and it gets no look-ahead, which costs as much as two of them.
    """

    work: int  # the most state particles times days
    ways_out: str


class Adapted(NamedTuple):
    filters: MovableFilters
    refresh_rate: float
    has_collapsed: bool  # whether an exchange left too few particles


_NO_CHANGE = FilterChange()


def rerun(
    model: RerunModel | DoublingModel,
    like: MovableFilters,
    parameters: Floats,
    rng: np.random.Generator,
    change: FilterChange = _NO_CHANGE,
) -> MovableFilters:
    """New filters at these parameters, which have seen the same days as `like`."""
    if isinstance(model, DoublingModel):
        return model.rerun(like, parameters, rng)
    size = change.growth * len(like.log_weights)
    keys = draw_keys(rng, parameters.shape[1])
    if isinstance(model, LookingModel):
        look_ahead = cast(LookingFilters, like).look_ahead if change.look_ahead is None else change.look_ahead
        return model.run(parameters, size, keys, like.day, look_ahead)
    return model.run(np.ascontiguousarray(parameters), size, keys, like.day)


def adapt_filters(
    model: RerunModel | DoublingModel,
    filters: MovableFilters,
    temperature: float,
    rng: np.random.Generator,
    limit: FilterLimit | None = None,
) -> Adapted:
    """Steady enough filters, for an equally weighted cloud."""
    tuned = constants()
    count = filters.parameters.shape[1]
    most = min(tuned.most_state_particles, tuned.most_state_rows // count)
    if limit:
        most = min(most, limit.work // filters.day)
    look_ahead: Floats | None = None  # if the last round brought one. The next then doubles.
    has_collapsed = False
    while True:
        size = len(filters.log_weights)
        if isinstance(model, DoublingModel):
            size = max(size, round(model.mean_size(filters)))
        held = _subsample(filters, tuned.probes, rng)
        fresh = rerun(model, held, held.parameters, rng)
        rate = refresh_rate(log_estimate(held, temperature), log_estimate(fresh, temperature))
        if rate >= tuned.needed_refresh_rate:
            return Adapted(filters, rate, has_collapsed)
        if limit and 2 * size > most and rate < tuned.unreliable_refresh_rate:
            raise FitError(f"filters of {size} particles cannot follow its counts. {limit.ways_out}")
        if 2 * size > min(tuned.large_filter, most) and _is_hopeless(held, fresh, temperature):
            raise ImpossibleData(
                "the data are next to impossible, and no filter can follow them. Check them, and the "
                "model's initial state"
            )
        if isinstance(model, LookingModel) and tuned.looks_ahead and not limit and look_ahead is None:
            look_ahead = _better_look_ahead(model, filters, fresh, temperature, rng)
        else:
            look_ahead = None
        if look_ahead is None and next_size(size, rate, tuned.needed_refresh_rate, most) == size:
            return Adapted(filters, rate, has_collapsed)
        if isinstance(model, DoublingModel):
            filters = model.doubled(filters, rng)
        else:
            change = FilterChange(growth=2) if look_ahead is None else FilterChange(look_ahead=look_ahead)
            filters, survivors = exchanged(model, filters, temperature, rng, change)
            has_collapsed |= survivors < min(tuned.fewest_survivors, tuned.least_surviving_share * count)


def _subsample(filters: MovableFilters, count: int, rng: np.random.Generator) -> MovableFilters:
    return filters.take(resample(np.ones(filters.parameters.shape[1]), rng, count))


def _better_look_ahead(
    model: LookingModel,
    filters: MovableFilters,
    fresh: MovableFilters,
    temperature: float,
    rng: np.random.Generator,
) -> Floats | None:
    """One learned from the cloud's paths, if new filters that follow it are steadier than `fresh`."""
    tuned = constants()
    size, count = filters.log_weights.shape
    training_paths = min(count, tuned.most_training_paths, tuned.most_training_rows // size)
    training = _subsample(filters, training_paths, rng)
    look_ahead = model.learn_look_ahead(training, pick(tempered(training, temperature), rng))
    if not look_ahead.any():
        return None
    led = rerun(model, fresh, fresh.parameters, rng, FilterChange(look_ahead=look_ahead))
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(log_estimate(led, temperature) - log_estimate(fresh, temperature))
    typical_gain = np.median(np.clip(gains, -tuned.hopeless_gap, tuned.hopeless_gap))
    return look_ahead if typical_gain > tuned.look_ahead_gain else None


def exchanged(
    model: RerunModel,
    filters: MovableFilters,
    temperature: float,
    rng: np.random.Generator,
    change: FilterChange,
) -> tuple[MovableFilters, float]:
    """New filters for an equally weighted cloud, by importance resampling; and its effective size.

    Each particle gets a few new filters. Its weight is their mean estimate over its likelihood, and if it is
    chosen, it keeps one of them in proportion to its estimate.
    """
    passes, count = constants().exchange_passes, filters.parameters.shape[1]
    candidates = rerun(model, filters, np.tile(filters.parameters, passes // change.growth), rng, change)
    estimates = log_estimate(candidates, temperature).reshape(-1, count)
    log_means = log_sum_exp(estimates) - np.log(len(estimates))
    weights = _ratios_to_likelihood(model, filters, log_means + np.log(passes), temperature, rng)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights) if weights.any() else log_means - log_estimate(filters, temperature)
    if not np.isfinite(log_weights).any():
        return filters, count
    chosen = resample(normalise(log_weights), rng)
    return candidates.take(pick(estimates[:, chosen], rng) * count + chosen), effective_size(log_weights)


def _ratios_to_likelihood(
    model: RerunModel,
    filters: MovableFilters,
    log_totals: Floats,
    temperature: float,
    rng: np.random.Generator,
) -> Floats:
    """An unbiased estimate of each total divided by its particle's likelihood.

    Dividing by the cloud's own estimates would be unbiased too, but one that is near 0 then takes all the
    weight. So take a particle's likelihood estimates for the waiting times between events, and count the
    events up to the total. The mean count of a stationary renewal process is the total over the mean wait,
    which is the likelihood. The process is stationary if its first wait is a uniform share of a wait drawn
    in proportion to its length, and the estimate that the cloud holds was drawn in just that way.
    """
    events = np.zeros(len(log_totals))
    log_times = log_estimate(filters, temperature) - rng.standard_exponential(len(events))
    for _ in range(constants().most_counted):
        unfinished = np.flatnonzero(log_times < log_totals)
        if not len(unfinished):
            break
        events[unfinished] += 1
        waits = log_estimate(rerun(model, filters, filters.parameters[:, unfinished], rng), temperature)
        log_times[unfinished] = np.logaddexp(log_times[unfinished], waits)
    return events


def _is_hopeless(held: Filters, fresh: Filters, temperature: float) -> bool:
    """Whether the last day's whole likelihood is far too noisy, by two filters at each value.

    Tempering would then creep on through hundreds of the dearest moves, to a cloud that is noise.
    """
    with np.errstate(invalid="ignore"):
        first, second = (log_estimate(one) - log_estimate(one, 0.0) for one in (held, fresh))
        gaps = np.abs(first - second)
    gaps = gaps[np.isfinite(gaps)]  # A day that most filters give up on costs only one move.
    gap = float(np.median(gaps)) if len(gaps) else 0.0
    # While little of that noise is felt, the cloud may still move to where there is less.
    return gap > constants().hopeless_gap and temperature * gap > 1
