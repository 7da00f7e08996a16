"""A model bound to a plain series, on a block filter."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from smcss.backends.compiled import forward_kernel
from smcss.backends.numpy.blocks import DescribedBlocks, InTurn, OpaqueBlocks
from smcss.backends.numpy.copies import with_copies
from smcss.backends.numpy.description import STATE, DescribedFilters
from smcss.backends.numpy.feynman_kac import is_feynman_kac
from smcss.errors import InputError
from smcss.fitting.bound.numpy_filters import BackwardSample, NumpyBound
from smcss.fitting.bound.protocol import DaySummary, Labels, Trajectories
from smcss.fitting.series.blocks import Blocks, BlocksLike, described_blocks, read_blocks
from smcss.fitting.series.described import DescribedProblem
from smcss.inference.filters.batch import Plan
from smcss.inference.filters.blocks import BlockBatch, BlockFilters, Owners
from smcss.inference.filters.dynamics import (
    States,
    component_names,
    components,
    element_names,
)
from smcss.inference.filters.smoothing import SmoothedPaths
from smcss.inference.maximum.block_swarm import Copies
from smcss.inference.pmmh import Chains
from smcss.inference.seeding import stream
from smcss.inference.smc2 import Cloud, Step

_MOST_SMOOTHED = 2000  # particles, all of whose days are held at once


def blocks_in(bound: NumpyBound, given: BlocksLike) -> Blocks:
    """What `blocks=` says of this model."""
    problem = bound.problem
    if isinstance(problem, DescribedProblem):
        return described_blocks(given, problem.blueprint)
    if bound.series.is_ragged or is_feynman_kac(getattr(problem, "model", None)):
        raise InputError("A block filter needs a model apart from its data, and a column for each series.")
    return read_blocks(given, component_names(_example(bound)), bound.labels.series, problem.parameters)


def _example(bound: NumpyBound) -> States:
    with bound.running(False) as running:
        return running.model.run(running.model.example, Plan(2), 1, stream(0, "example")).states


class BlockSample(BackwardSample):
    def warnings(self, labels: Labels) -> list[str]:
        cause, own = "The transition has no density, so they", "A block filter's paths"
        return [warning.replace(cause, own) for warning in super().warnings(labels)]


@dataclass(frozen=True, eq=False)
class BlockBound(NumpyBound):
    blocks: Blocks = field(default_factory=dict)

    @property
    def count(self) -> int:
        return max(self.blocks.values()) + 1

    @cached_property
    def model(self) -> BlockFilters:
        whole, count = self._plain.model, self.count
        bind: DescribedBlocks | OpaqueBlocks
        if isinstance(whole, DescribedFilters):
            names = whole.bind.compiled.instance.series
            series = [[row for row, name in enumerate(names) if self.blocks[name] == b] for b in range(count)]
            bind = DescribedBlocks(replace(whole.bind, step=forward_kernel.step), series)
        else:
            of_columns = np.array([self.blocks[name] for name in self.labels.series])
            masked = (np.where(of_columns == block, self.series.values, np.nan) for block in range(count))
            bounds = (replace(self._plain, series=replace(self.series, values=values)) for values in masked)
            bind = OpaqueBlocks(whole.bind, [bound.model.bind for bound in bounds])
        # Its particles have seen the day's data, as a guided filter's have.
        return BlockFilters(bind, whole.prior, whole.days, whole.example, True, self._owners(whole.bind))

    def with_copies(self) -> tuple[BlockFilters, Copies]:
        """The model at a copy of the parameters for each block, as iterated filtering needs it."""
        problem, names = self.problem, self.labels.parameters
        if isinstance(problem, DescribedProblem):
            blueprint, made = with_copies(problem.blueprint, names, self.blocks)
            copied = replace(problem, blueprint=blueprint, only=tuple(copy.name for copy in made))
            rows, blocks = np.array([(names.index(copy.parameter), copy.block) for copy in made]).T
            return replace(self, problem=copied).model, Copies(rows, blocks)
        # An entry of a vector of places has one copy, in the block of its place.
        every = range(self.count)
        read = [[(row, self.blocks.get(name, block)) for row, name in enumerate(names)] for block in every]
        pairs = sorted({pair for own in read for pair in own})
        model, places = self.model, np.array([[pairs.index(pair) for pair in own] for own in read])
        assert isinstance(model.bind, OpaqueBlocks)
        return replace(model, bind=InTurn(model.bind, model.owners, places)), Copies(*np.array(pairs).T)

    def summarise_day(self, before: Cloud, step: Step, rng: np.random.Generator) -> DaySummary:
        """The effective sample size is the least of any block."""
        day, least = super().summarise_day(before, step, rng), step.predicted.last.effective.min()
        return day._replace(report=day.report._replace(effective_sample_size=float(least)))

    def draw_paths(self, cloud: Cloud, chains: Chains | None, rng: np.random.Generator) -> BackwardSample:
        """Each block follows its own ancestors, through a new filter."""
        model, size, history = self.model, min(cloud.filters.size, _MOST_SMOOTHED), list[BlockBatch]()
        filters = model.start(cloud.filters.parameters, size, rng)
        for _ in range(model.days):
            history.append(filters := model.advance(filters, rng))
        names = component_names(filters.states)
        of_variables = [self.blocks[name] for name in names]
        values, distinct = np.empty((model.days, len(names), size)), np.empty(model.days)
        rows = np.tile(np.arange(size), (self.count, 1))
        for day in reversed(range(model.days)):
            last = history.pop().last
            assert last is not None
            values[day] = np.take_along_axis(components(last.states), rows[of_variables], axis=1)
            rows = np.take_along_axis(last.ancestors, rows, axis=1)
            distinct[day] = min(size**2 / np.square(np.bincount(own)).sum() for own in rows)
        return BlockSample(SmoothedPaths(values, np.empty((0, size)), distinct, False), names)

    def simulate(
        self, cloud: Cloud | None, first_day: int, count: int, rng: np.random.Generator
    ) -> Trajectories:
        return self._plain.simulate(cloud, first_day, count, rng)

    @cached_property
    def _plain(self) -> NumpyBound:
        return NumpyBound(self.problem, self.series, self.is_perturbed)

    def _owners(self, bind: Any) -> Owners:
        """A variable that is in no block, such as a total over them, cannot be resampled, and is left out."""
        if not isinstance(self.problem, DescribedProblem):
            shapes = {name: values.shape[1:] for name, values in _example(self._plain).items()}
            return {
                name: np.reshape([self.blocks[one] for one in element_names(name or "x", shape)], shape)
                for name, shape in shapes.items()
            }
        instance = bind.compiled.instance
        # Beside the model's own states, each series has one with what its next value has gathered.
        labels = [state.label.removeprefix("pending:") for state in instance.equations.states]
        kept = {f"{STATE}{row}": label for row, label in enumerate(labels)}
        kept |= {name: name for name in instance.variables if name in self.blocks}
        return {key: np.array(self.blocks[name]) for key, name in kept.items()}
