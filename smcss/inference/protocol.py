"""What the samplers ask of a model.

Arrays have the particles on their last axis. A *filter* is one particle filter at one value of the
parameters; models run a whole batch of them at a time, and never change a batch that they were given.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]


class Filters(Protocol):
    """A batch of filters that have each seen `day` days.

    The last day's likelihood is held apart from the weights, so that it can be brought in by degrees.
    """

    @property
    def day(self) -> int: ...

    @property
    def parameters(self) -> Floats:
        """(parameter, filter). A model may add rows as days go by."""

    @property
    def log_weights(self) -> Floats:
        """(state particle, filter). Their exponentials sum to the likelihood estimate before the last day."""

    @property
    def log_likelihoods(self) -> Floats:
        """(state particle, filter): the last day's data given each state particle; 0 before day 1."""


FiltersT = TypeVar("FiltersT", bound=Filters)  # A model takes only the kind of filters that it makes.


class FilterModel(Protocol[FiltersT]):
    """Enough for the particle filter and the SMC² loop."""

    @property
    def days(self) -> int: ...

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        """The parameters that exist before day 1."""

    def start(self, parameters: Floats, state_particles: int, rng: np.random.Generator) -> FiltersT:
        """Filters at day 0."""

    def advance(self, filters: FiltersT, rng: np.random.Generator) -> FiltersT:
        """The same filters a day later."""


class Coordinates(Protocol):
    """A *position* is the free parameters, of those that exist so far, on an unconstrained scale."""

    def to_position(self, parameters: Floats) -> Floats: ...

    def from_position(self, position: Floats) -> tuple[Floats, Floats]:
        """The parameters, and the position's log prior density up to a constant."""


class MarginalModel(Coordinates, Protocol):
    """Enough for PMMH."""

    def log_likelihood(self, parameters: Floats, state_particles: int, keys: Integers) -> Floats:
        """The log of an unbiased estimate for each column, from a filter seeded by its key."""


class MovableFilters(Filters, Protocol):
    def take(self, chosen: Integers) -> Self:
        """These filters, in this order. One may be chosen many times."""

    def replaced(self, mask: NDArray[np.bool_], other: Self) -> Self:
        """The filters of `other`, a batch of the same shape, where `mask` holds; and these elsewhere."""


class LookingFilters(MovableFilters, Protocol):
    @property
    def look_ahead(self) -> Floats | None:
        """The one that they follow."""


class RerunModel(Coordinates, Protocol):
    """Enough for the random-walk move."""

    def run(self, parameters: Floats, state_particles: int, keys: Integers, days: int) -> MovableFilters:
        """New filters that have seen `days` days."""


@runtime_checkable
class LookingModel(Coordinates, Protocol[FiltersT]):
    """The same, for a model whose filters can be led towards the later data."""

    def run(
        self,
        parameters: Floats,
        state_particles: int,
        keys: Integers,
        days: int,
        look_ahead: Floats | None = None,
    ) -> FiltersT:
        """`LookingFilters`. Their likelihood estimates are unbiased, whatever the look-ahead."""

    def learn_look_ahead(self, filters: FiltersT, picks: Integers) -> Floats:
        """From the path that ends at one state particle of each filter."""


@runtime_checkable
class DoublingModel(Coordinates, Protocol[FiltersT]):
    """The same, for a model whose filters can grow without any reweighting."""

    def rerun(self, like: FiltersT, parameters: Floats, rng: np.random.Generator) -> FiltersT:
        """New filters that can stand in for those of `like`."""

    def mean_size(self, filters: FiltersT) -> float:
        """The state particles of an average day."""

    def doubled(self, filters: FiltersT, rng: np.random.Generator) -> FiltersT:
        """Twice the state particles, for an equally weighted cloud."""


@runtime_checkable
class SweptModel(Protocol[FiltersT]):
    """A model that knows better Metropolis steps than those of all its parameters at once."""

    def sweeps(
        self, filters: FiltersT, temperature: float, rng: np.random.Generator
    ) -> Iterator[tuple[FiltersT, float]]:
        """Without end: an equally weighted cloud after each sweep, and that one's acceptance rate."""


class Paths(NamedTuple):
    """One value of the parameters and one whole path of the noise for each particle."""

    parameters: Floats
    noise: np.ndarray  # (day, noise term, particle), in the form that the model keeps it

    def take(self, chosen: Integers) -> "Paths":
        return Paths(self.parameters.take(chosen, axis=-1), self.noise.take(chosen, axis=-1))


class Waypoint(NamedTuple):
    """The states of some paths as a day begins, which spare a replay of the days before it."""

    day: int
    states: Floats  # (state, particle)

    def take(self, chosen: Integers) -> "Waypoint":
        return Waypoint(self.day, self.states.take(chosen, axis=-1))


class PathFilters(Filters, Protocol):
    @property
    def waypoint(self) -> Waypoint | None:
        """Of the paths that they keep."""


class TrajectoryPlan(NamedTuple):
    """What to run from each particle: `repeats` trajectories of `steps` leapfrog steps."""

    factor: Floats  # of the metric factor × factorᵀ; or a stack of them, one for each fold
    step_size: float
    steps: int
    repeats: int
    key: int
    fold_size: int = sys.maxsize  # a multiple of the kernels' width


class JointTarget(Protocol):
    """The joint posterior of parameters and noise, and a cloud that moves on it."""

    noise_count: int  # how many of its coordinates, at the start, are noise terms
    static_count: int  # how many parameters after those bear on every day. The rest are in order of time.
    held: Floats  # (any, particle): what does not move for now, and bears on what does

    def coordinates(self) -> Floats:
        """(coordinate, particle): what moves under the metric. Other noise moves under the identity."""

    def move(self, plan: TrajectoryPlan) -> float:
        """Move the cloud, and return the mean acceptance probability."""

    def slopes(self) -> Floats:
        """(coordinate, particle): the log density's gradient."""

    def paths(self) -> Paths: ...


class PathModel(Protocol[FiltersT]):
    """A model whose states are a smooth function of its noise: enough for the Hamiltonian move."""

    def trace(self, filters: FiltersT, chosen: Integers, picks: Integers) -> Paths:
        """The path that ends at state particle `picks[i]` of filter `chosen[i]`, for each i."""

    def waypoint(self, paths: Paths, day: int, known: Waypoint | None = None) -> Waypoint:
        """Here and below, `known` is an earlier waypoint of the same paths."""

    def joint_target(
        self, paths: Paths, temperature: float, first_day: int, *, known: Waypoint | None = None
    ) -> JointTarget:
        """The target with the last day's likelihood tempered, and the first `first_day` days held."""

    def condition(
        self, paths: Paths, state_particles: int, rng: np.random.Generator, known: Waypoint | None = None
    ) -> FiltersT:
        """Filters that each keep their path as one of their state particles."""

    def log_density(self, paths: Paths) -> Floats:
        """Of the parameters and the data, given the noise."""


@dataclass(frozen=True)
class Tuning:
    """What one move hands to the next."""

    step_size: float = 0.4  # of whole moves
    quarter_turns: float = 2.0  # the length of the last whole move's trajectories together
    window_step_size: float = 0.3
    windows_since_full: int = 0


@dataclass(frozen=True)
class Moved(Generic[FiltersT]):
    """The outcome of a move."""

    filters: FiltersT
    log_weights: Floats  # zeros, unless the move had to reweight
    tuning: Tuning
    iterations: int
    acceptance: float
    correlation: float  # the largest that is left between the cloud before and after
    mixed: bool


class Move(Protocol[FiltersT]):
    def __call__(
        self, filters: FiltersT, weights: Floats, temperature: float, tuning: Tuning, rng: np.random.Generator
    ) -> Moved[FiltersT]:
        """Resample and move a weighted batch, whose last day's likelihood is raised to `temperature`."""
