"""Batches of particle filters over any `Dynamics`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from smcss.errors import InputError
from smcss.inference.constants import constants
from smcss.inference.filters.dynamics import Binder, States, join_rows, take_rows
from smcss.inference.filters.global_random import running_user_code
from smcss.inference.filters.resampling import log_first_stage, resample_groups
from smcss.inference.filters.stepping import REFUSALS, Stepper
from smcss.inference.protocol import Floats, Integers
from smcss.inference.weights import log_estimate, log_sum_exp, normalise, tempered

_ROWS_IN_CACHE = 2**15


class Plan(NamedTuple):
    """How a filter is run. One that is to replace another must be run the same way.

    A filter doubles its particles by joining an independent one at the same parameters, so up to each day in
    `doubled_on` its halves were resampled apart. On a day whose data surprise the model, it has a multiple of
    its usual `size`: a few hard days then do not make every day dear.
    """

    size: int
    doubled_on: tuple[int, ...] = ()
    boosts: tuple[int, ...] = ()  # by time; 1 from their end on

    def size_at(self, t: int) -> int:
        return self.size * (self.boosts[t] if t < len(self.boosts) else 1)

    @property
    def largest(self) -> int:
        return self.size * max(self.boosts, default=1)


@dataclass(frozen=True)
class FilterBatch:
    """`MovableFilters`. The rows of `states` run through the first filter's particles, then the second's."""

    day: int
    parameters: Floats
    states: States
    log_weights: Floats
    log_likelihoods: Floats  # with a guided filter's corrections
    plan: Plan
    # Of the step that made these filters; lost when they are rearranged.
    ancestors: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    # Each filter's share of particles whose likelihood was NaN or +inf, and counts as zero.
    undefined: Floats = field(default_factory=lambda: np.zeros(1))
    refusal: str = ""

    @property
    def size(self) -> int:
        return len(self.log_weights)

    @property
    def count(self) -> int:
        return self.parameters.shape[1]

    def known_estimate(self, temperature: float) -> Floats | None:
        """A day asks for these two several times."""
        return self._before if temperature == 0 else self._after if temperature == 1 else None

    @cached_property
    def _before(self) -> Floats:
        return log_sum_exp(self.log_weights)

    @cached_property
    def _after(self) -> Floats:
        return log_sum_exp(tempered(self))

    def take(self, chosen: Integers) -> "FilterBatch":
        rows = (chosen[:, None] * self.size + np.arange(self.size)).ravel()
        return FilterBatch(
            self.day,
            self.parameters[:, chosen],
            take_rows(self.states, rows),
            self.log_weights[:, chosen],
            self.log_likelihoods[:, chosen],
            self.plan,
        )

    def replaced(self, mask: NDArray[np.bool_], other: "FilterBatch") -> "FilterBatch":
        return join([self, other]).take(np.arange(self.count) + self.count * mask)


def join(batches: Sequence[FilterBatch]) -> FilterBatch:
    if len(batches) == 1:
        return batches[0]
    return FilterBatch(
        batches[0].day,
        np.concatenate([batch.parameters for batch in batches], axis=1),
        join_rows([batch.states for batch in batches]),
        np.concatenate([batch.log_weights.T for batch in batches]).T,
        np.concatenate([batch.log_likelihoods.T for batch in batches]).T,
        batches[0].plan,
    )


def unstarted(parameters: Floats, plan: Plan) -> FilterBatch:
    zeros = np.zeros((parameters.shape[1], plan.size)).T
    return FilterBatch(0, parameters, {}, zeros - np.log(plan.size), zeros, plan)


def next_day(stepper: Stepper, filters: FilterBatch, rng: np.random.Generator) -> FilterBatch:
    """Resample, propagate and weigh. The caller is `running_user_code`."""
    t, count, plan = filters.day, filters.count, filters.plan
    size, first_stage = plan.size_at(t), None
    if t:
        groups = 1 << sum(day > t for day in plan.doubled_on)
        grouped = tempered(filters).T.reshape(count * groups, -1)
        if (lookahead := stepper.log_lookahead(t, filters.states, filters.size)) is not None:
            first_stage = log_first_stage(grouped, lookahead.reshape(grouped.shape))
            grouped = grouped + first_stage
        ancestors, log_means = resample_groups(grouped, rng, size // groups)
        log_weights = log_means.repeat(size // groups).reshape(count, size).T
    else:
        ancestors, log_weights = np.empty(0, dtype=np.int64), np.full((count, size), -np.log(size)).T
    states, gains, ancestors = stepper.step(t, filters.states, ancestors, size, rng)
    if first_stage is not None:
        gains = gains - first_stage.ravel()[ancestors]
    gains, undefined = gains.reshape(count, size), np.zeros(count)
    if not gains.max() < np.inf:
        is_defined = gains < np.inf
        gains, undefined = np.where(is_defined, gains, -np.inf), 1 - is_defined.mean(axis=1)
    return FilterBatch(
        t + 1, stepper.parameters, states, log_weights, gains.T, plan, ancestors, undefined, stepper.refusal
    )


class ParameterSpace(Protocol):
    """A prior over the rows of an array."""

    names: list[str]

    def draw(self, count: int, rng: np.random.Generator) -> Floats: ...

    @property
    def to_position(self) -> Callable[[Floats], Floats]: ...

    @property
    def from_position(self) -> Callable[[Floats], tuple[Floats, Floats]]: ...

    def rounded(self, parameters: Floats) -> Floats:
        """The values that the model sees."""


@dataclass(frozen=True)
class DynamicsModel:
    """A `FilterModel`, a `MarginalModel` and a `DoublingModel`."""

    bind: Binder
    prior: ParameterSpace
    days: int
    example: Floats  # one column of parameters that the model accepts
    is_guided: bool = False

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self.prior.draw(count, rng)

    def to_position(self, parameters: Floats) -> Floats:
        return self.prior.to_position(parameters)

    def from_position(self, position: Floats) -> tuple[Floats, Floats]:
        return self.prior.from_position(position)

    def running(self, rng: np.random.Generator) -> AbstractContextManager[object]:
        """The block in which the model may be called."""
        return running_user_code(rng)

    def stepper(self, parameters: Floats, days: int) -> Stepper:
        return Stepper(self.bind, parameters, days, self.is_guided)

    def start(self, parameters: Floats, state_particles: int, rng: np.random.Generator) -> FilterBatch:
        return unstarted(parameters, Plan(state_particles))

    def advance(self, filters: FilterBatch, rng: np.random.Generator) -> FilterBatch:
        """In a cloud, a day on which the filters collapse is taken again with more particles."""
        t, plan = filters.day, filters.plan
        tuned = constants()
        room = min(tuned.most_state_particles, tuned.most_state_rows // filters.count)
        if filters.count == 1:
            room = 0
        with self.running(rng):
            while True:
                later = next_day(self.stepper(filters.parameters, t + 1), filters, rng)
                boost = min(tuned.filter_boost * later.size, room) // plan.size
                if boost * plan.size <= later.size or _collapse(later) <= tuned.filter_collapse:
                    return later
                boosts = (*plan.boosts, *[1] * (t - len(plan.boosts)), boost)
                filters = replace(filters, plan=plan._replace(boosts=boosts))

    def run(self, parameters: Floats, plan: Plan, days: int, rng: np.random.Generator) -> FilterBatch:
        """New filters that have seen `days` days."""
        width = max(_ROWS_IN_CACHE // plan.largest, 1)
        with self.running(rng):
            starts = range(0, parameters.shape[1], width)
            return join(
                [self._run(parameters[:, first : first + width], plan, days, rng) for first in starts]
            )

    def each_day(self, parameters: Floats, plan: Plan, rng: np.random.Generator) -> Iterator[FilterBatch]:
        """New filters after each of the days. The caller is `running`."""
        filters, stepper = unstarted(parameters, plan), self.stepper(parameters, self.days)
        for _ in range(self.days):
            filters = next_day(stepper, filters, rng)
            yield filters

    def rerun(self, like: FilterBatch, parameters: Floats, rng: np.random.Generator) -> FilterBatch:
        return self.run(parameters, like.plan, like.day, rng)

    def log_likelihood(self, parameters: Floats, state_particles: int, keys: Integers) -> Floats:
        """The filters share one stream, which the keys seed together."""
        return log_estimate(
            self.run(parameters, Plan(state_particles), self.days, np.random.default_rng(keys))
        )

    def mean_size(self, filters: FilterBatch) -> float:
        return sum(map(filters.plan.size_at, range(filters.day))) / filters.day

    def doubled(self, filters: FilterBatch, rng: np.random.Generator) -> FilterBatch:
        """Twice the state particles, for an equally weighted cloud, exactly and with no reweighting.

        SMC² tilts a filter's law by its estimate Z. Tilting a pair by (Z₁ + Z₂) / 2 is the same as tilting
        one of the two, chosen at random, and leaving the other as it was drawn. Unlike importance weights
        for an exchange of filters, this also holds when estimates can be zero.
        """
        count, plan = filters.count, filters.plan
        both = join([filters, self.rerun(filters, filters.parameters, rng)])
        first = rng.integers(0, 2, count)
        pairs = both.take((np.arange(count)[:, None] + count * np.column_stack([first, 1 - first])).ravel())
        return FilterBatch(
            filters.day,
            filters.parameters,
            pairs.states,
            pairs.log_weights.T.reshape(count, -1).T - np.log(2),
            pairs.log_likelihoods.T.reshape(count, -1).T,
            Plan(2 * plan.size, (*plan.doubled_on, filters.day), plan.boosts),
        )

    def _run(self, parameters: Floats, plan: Plan, days: int, rng: np.random.Generator) -> FilterBatch:
        filters, stepper = unstarted(parameters, plan), self.stepper(parameters, days)
        try:
            for _ in range(days):
                filters = next_day(stepper, filters, rng)
        except REFUSALS as error:
            if isinstance(error, InputError) or np.array_equal(parameters, self.example):
                raise
            # They were all refused. If the example is too, the fault is the model's, and this raises it.
            filters = self._run(self.example, plan, days, rng).take(np.zeros(filters.count, dtype=np.int64))
            return replace(filters, log_weights=filters.log_weights - np.inf)
        return filters


def _collapse(filters: FilterBatch) -> float:
    """The mean over the filters, each weighted by how well it explains the last day."""
    gains = log_estimate(filters) - log_estimate(filters, 0.0)
    coincidences = np.square(normalise(tempered(filters))).sum(axis=0) - 1 / filters.size
    return float(normalise(gains) @ coincidences) if np.isfinite(gains).any() else 1.0
