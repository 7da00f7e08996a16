"""What the samplers ask of a model.

Arrays have the particles on their last axis. A *filter* is one particle filter at one value of the
parameters; models run a whole batch of them at a time, and never change a batch that they were given.
"""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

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


class FilterModel(Protocol):
    """Enough for the particle filter and the SMC² loop."""

    @property
    def days(self) -> int: ...

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        """The parameters that exist before day 1."""

    def start(self, parameters: Floats, state_particles: int, rng: np.random.Generator) -> Any:
        """`Filters` at day 0."""

    def advance(self, filters: Any, rng: np.random.Generator) -> Any:
        """The same `Filters` a day later."""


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
    def take(self, chosen: Integers) -> Any:
        """These filters, in this order. One may be chosen many times."""

    def replaced(self, mask: NDArray[np.bool_], other: Any) -> Any:
        """The filters of `other`, a batch of the same shape, where `mask` holds; and these elsewhere."""


class RerunModel(Coordinates, Protocol):
    """Enough for the random-walk move."""

    def run(self, parameters: Floats, state_particles: int, keys: Integers, days: int) -> Any:
        """New `MovableFilters` that have seen `days` days."""


@runtime_checkable
class LookingModel(Coordinates, Protocol):
    """The same, for a model whose filters can be led towards the later data. They keep their `look_ahead`."""

    def run(
        self,
        parameters: Floats,
        state_particles: int,
        keys: Integers,
        days: int,
        look_ahead: Floats | None = None,
    ) -> Any:
        """Their likelihood estimates are unbiased, whatever the look-ahead."""

    def learn_look_ahead(self, filters: Any, picks: Integers) -> Floats:
        """From the path that ends at one state particle of each filter."""


@runtime_checkable
class DoublingModel(Coordinates, Protocol):
    """The same, for a model whose filters can grow without any reweighting."""

    def rerun(self, like: Any, parameters: Floats, rng: np.random.Generator) -> Any:
        """New `MovableFilters` that can stand in for those of `like`."""

    def mean_size(self, filters: Any) -> float:
        """The state particles of an average day."""

    def doubled(self, filters: Any, rng: np.random.Generator) -> Any:
        """Twice the state particles, for an equally weighted cloud."""


class Paths(NamedTuple):
    """One value of the parameters and one whole path of the noise for each particle."""

    parameters: Floats
    noise: np.ndarray  # (day, noise term, particle), in the form that the model keeps it

    def take(self, chosen: Integers) -> "Paths":
        return Paths(self.parameters.take(chosen, axis=-1), self.noise.take(chosen, axis=-1))


class Flight(NamedTuple):
    """Hamiltonian trajectories to run: `repeats` of `steps` leaps, under the metric factor × factorᵀ."""

    factor: Floats  # or a stack of them, for successive groups of particles
    step_size: float
    steps: int
    repeats: int
    key: int
    group_size: int = sys.maxsize  # a multiple of the kernels' width


class JointTarget(Protocol):
    """The joint posterior of parameters and noise, and a cloud that moves on it."""

    position: Floats  # (parameter, particle), unconstrained
    moving: Integers  # the rows of `position` that move
    lasting: int  # how many of those, at the start, bear on every day. The rest are in order of time.
    given: Floats  # (any, particle): what is held for now, and bears on the rows that move

    def fly(self, flight: Flight) -> float:
        """Move the cloud, and return the mean acceptance probability."""

    def paths(self) -> Paths: ...


class PathModel(Protocol):
    """A model whose states are a smooth function of its noise: enough for the Hamiltonian move."""

    def trace(self, filters: Any, chosen: Integers, picks: Integers) -> Paths:
        """The path that ends at state particle `picks[i]` of filter `chosen[i]`, for each i."""

    def joint_target(self, paths: Paths, temperature: float, first_day: int) -> JointTarget:
        """The target with the last day's likelihood tempered, and the first `first_day` days held."""

    def condition(self, paths: Paths, state_particles: int, rng: np.random.Generator) -> Any:
        """`Filters` that each keep their path as one of their state particles."""

    def likelihood_variance(self, paths: Paths, state_particles: int, rng: np.random.Generator) -> float:
        """The variance of a filter's log-likelihood estimate over the recent days."""


@dataclass(frozen=True)
class Tuning:
    """What one move hands to the next."""

    step_size: float = 0.4
    repeats: int = 2
    window_step_size: float = 0.3
    windows_since_full: int = 0


@dataclass(frozen=True)
class Moved:
    """The outcome of a move."""

    filters: Any
    log_weights: Floats  # zeros, unless the move had to reweight
    tuning: Tuning
    iterations: int
    acceptance: float
    correlation: float  # the largest that is left between the cloud before and after
    mixed: bool


class Move(Protocol):
    def __call__(
        self, filters: Any, weights: Floats, temperature: float, tuning: Tuning, rng: np.random.Generator
    ) -> Moved:
        """Resample and move a weighted batch, whose last day's likelihood is raised to `temperature`."""
