"""What a fit of a series asks of the filters that run its model."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from smcss.fitting.checkpoints import Checkpoint
from smcss.inference.filters.smoothing import Smoothed
from smcss.inference.pmmh import Chains
from smcss.inference.protocol import Floats, Move
from smcss.inference.smc2 import Cloud, DayReport, Step


class Day(NamedTuple):
    filtered: Floats  # (component, statistic)
    report: DayReport
    predictive: Floats  # (column, `STATISTICS` and then the probability integral transform)
    undefined: float
    impossible: dict[str, str]


class Present(NamedTuple):
    """The sampler after the last day."""

    cloud: Cloud  # with its states as a `FilterBatch`
    checkpoint: Checkpoint | None = None  # of compiled filters, of which `cloud` has one particle each


class Engine(Protocol):
    @property
    def model(self) -> Any:
        """A `FilterModel` and a `MarginalModel`."""

    def move(self, state_particles: int) -> Move: ...

    def instead(self, report: DayReport) -> "Engine | None":
        """An engine with other moves to start over with, if that day shows that these cannot work."""

    def as_it_moved(self, cloud: Cloud) -> "Engine":
        """With the kind of moves that this cloud has been through."""

    def describe(self, before: Cloud, step: Step, rng: np.random.Generator) -> Day: ...

    def pause(self, cloud: Cloud) -> Present: ...

    def resume(self, present: Present) -> Cloud | None:
        """None if the filters cannot go on from there."""

    def score(self, present: Present, parameters: Floats, rng: np.random.Generator) -> Floats:
        """A log likelihood from a new filter for each column."""

    def smooth(self, present: Present, chains: Chains | None, rng: np.random.Generator) -> Smoothed: ...
