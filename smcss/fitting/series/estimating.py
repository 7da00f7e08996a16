"""Estimates of the likelihood of one series, by a plain filter or by a block filter."""

import numpy as np

from smcss.backends.numpy.description import DescribedFilters
from smcss.errors import InputError
from smcss.fitting.bound.blocks import BlockBound
from smcss.fitting.bound.numpy_filters import NumpyBound
from smcss.fitting.diagnostics.collapse import of_watched
from smcss.fitting.series.binding import SeriesSource
from smcss.inference.filters.batch import Plan
from smcss.inference.filters.blocks import BlockFilters
from smcss.inference.filters.stepping import REFUSALS
from smcss.inference.maximum.watching import Watched, each_day, watch
from smcss.inference.protocol import Floats, Integers

_ROWS_AT_ONCE = 2**13  # A block filter's row is a wide one.


def estimates(bound: NumpyBound, parameters: Floats, particles: int, keys: Integers) -> Floats:
    """(block, filter): a log estimate at each column of parameters. A plain filter has one block."""
    with bound.running(False) as running:
        if not isinstance(running, BlockBound):
            return running.model.log_likelihood(parameters, particles, keys)[None]
        return np.asarray(block_terms(running, parameters, particles, keys).sum(axis=0))


def block_terms(running: BlockBound, parameters: Floats, particles: int, keys: Integers) -> Floats:
    """(day, block, filter): the terms of a block filter's log estimate at each column of parameters."""
    width = max(_ROWS_AT_ONCE // particles, 1)
    batches = [slice(first, first + width) for first in range(0, len(keys), width)]
    return np.dstack([_terms(running, parameters[:, own], particles, keys[own]) for own in batches])


def checked_estimate(
    bound: NumpyBound, column: Floats, particles: int, key: Integers
) -> tuple[Floats, list[str]]:
    """`estimates` by one filter, with any warnings about the data, the model or the filter."""
    source = SeriesSource(
        bound.problem, bound.series, bound.blocks if isinstance(bound, BlockBound) else None
    )
    with bound.running(False) as running:
        watched = _watched(running, column, particles, key)
    return watched.gains.sum(axis=0), [*source.warnings, *of_watched(bound.labels, watched, source.cure)]


def _terms(bound: BlockBound, parameters: Floats, particles: int, keys: Integers) -> Floats:
    try:
        return _watched(bound, parameters, particles, keys).gains
    except REFUSALS as error:  # of all these values, which a search may have tried
        if isinstance(error, InputError) or not len(parameters):
            raise
        return np.full((bound.model.days, bound.count, len(keys)), -np.inf)


def _watched(bound: NumpyBound, parameters: Floats, particles: int, keys: Integers) -> Watched:
    model, rng = bound.model, np.random.default_rng(keys)
    if isinstance(model, DescribedFilters):
        compiled = model.bind.compiled
        first = compiled.run(model.bind.space.whole(parameters), particles, keys, 0)
        return watch(each_day(compiled, first, rng))
    if isinstance(model, BlockFilters):
        return watch(each_day(model, model.start(parameters, particles, rng), rng))
    with model.running(rng):  # `advance` would borrow the global generator anew each day.
        return watch(model.each_day(parameters, Plan(particles), rng))
