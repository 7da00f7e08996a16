"""A `particles.StateSpaceModel` as `Dynamics`: one instance for all rows, or one for each filter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smcss.backends.numpy.laws.densities import (
    Distribution,
    count_discrete,
    kind_of,
    log_density,
    log_observed,
    simple_laws,
)
from smcss.backends.numpy.laws.draws import draw_from
from smcss.errors import InputError
from smcss.inference.filters.dynamics import (
    Dynamics,
    Observations,
    States,
    as_native,
    as_states,
    join_rows,
    laid_out_like,
    one_per_row,
    take_rows,
)
from smcss.inference.protocol import Floats

_UNGUIDED_EVERY = 8


class StateSpaceModel(Protocol):
    """What is asked of a `particles` class. It may lack the last three, which are its guides."""

    def PX0(self) -> Distribution: ...

    def PX(self, t: int, xp: NDArray[Any]) -> Distribution: ...

    def PY(self, t: int, xp: NDArray[Any] | None, x: NDArray[Any]) -> Distribution: ...

    def proposal0(self, data: "GivenData") -> Distribution: ...

    def proposal(self, t: int, xp: NDArray[Any], data: "GivenData") -> Distribution: ...

    def logeta(self, t: int, x: NDArray[Any], data: "GivenData") -> ArrayLike: ...


@dataclass(frozen=True)
class OneInstance(Dynamics):
    model: StateSpaceModel
    count: int
    data: Observations

    def transition(self, t: int, previous: States) -> Distribution:
        if t == 0:
            return _law(self.model.PX0(), "PX0")
        return _law(self.model.PX(t, as_native(previous)), "PX")

    def emission(self, t: int, previous: States, states: States) -> Distribution:
        return _law(self.model.PY(t, as_native(previous), as_native(states)), "PY")

    def draw(self, t: int, previous: States, rng: np.random.Generator) -> States:
        return self._states_from(self.transition(t, previous), "PX", t, previous, rng)

    def log_likelihood(self, t: int, previous: States, states: States) -> Floats:
        data = self.data
        if (data.is_ragged and data.is_missing(t)) or not data.values.shape[1]:
            return np.zeros(self.count)
        shape = data.shapes[t] if data.is_ragged else None
        found = log_observed(self.emission(t, previous, states), data.row(t), data.columns, shape)
        return one_per_row(found, self.count, "The law from PY")

    def proposal(self, t: int, previous: States) -> Distribution | None:
        """None where the class has none, or the observation is not whole."""
        if not has_guide(self.model, "proposal" if t else "proposal0") or not self._is_whole(t):
            return None
        given = GivenData(self.data)
        return self.model.proposal(t, as_native(previous), given) if t else self.model.proposal0(given)

    def propose(self, t: int, previous: States, rng: np.random.Generator) -> tuple[States, Floats] | None:
        """From a defensive mixture (Hesterberg 1995): some particles still follow the transition, so a poor
        proposal can do only bounded harm."""
        if (proposal := self.proposal(t, previous)) is None:
            return None
        transition = self.transition(t, previous)
        plain = self._states_from(transition, "PX", t, previous, rng)
        guided = self._states_from(proposal, "proposal", t, plain, rng)
        if _fixes_a_component(proposal, transition, as_native(guided)):
            return guided, -self._log_ratio(proposal, transition, guided)
        unguided = slice(int(rng.random() * _UNGUIDED_EVERY), None, _UNGUIDED_EVERY)
        states = {name: values.astype(plain[name].dtype) for name, values in guided.items()}
        for name, values in states.items():
            values[unguided] = plain[name][unguided]
        ratio = np.exp(self._log_ratio(proposal, transition, states))
        mixture_over_transition = (1 + (_UNGUIDED_EVERY - 1) * ratio) / _UNGUIDED_EVERY
        return states, -np.log(mixture_over_transition)

    def _log_ratio(self, proposal: Distribution, transition: Distribution, states: States) -> Floats:
        value = as_native(states)
        log_proposal = one_per_row(log_density(proposal, value), self.count, "The proposal")
        log_transition = one_per_row(log_density(transition, value), self.count, "The law from PX")
        # Where the proposal has no valid density, it drew nothing.
        return np.where(np.isnan(log_proposal), -np.inf, log_proposal) - log_transition

    def log_lookahead(self, t: int, previous: States) -> Floats | None:
        if not has_guide(self.model, "logeta") or not self._is_whole(t):
            return None
        found = self.model.logeta(t - 1, as_native(previous), GivenData(self.data))
        return one_per_row(found, self.count, "logeta")

    def log_transition(self, t: int, previous: States, states: States) -> Floats | None:
        law, value = self.transition(t, previous), as_native(states)
        if any(kind_of(part) == "Dirac" or not hasattr(part, "logpdf") for part in simple_laws(law, value)):
            return None
        try:
            found = log_density(law, value)
        except NotImplementedError:
            return None
        return None if found is None else one_per_row(found, self.count, "The law from PX")

    def observe(self, t: int, previous: States, states: States, rng: np.random.Generator) -> States | None:
        law = self.emission(t, previous, states)
        try:
            drawn = np.asarray(draw_from(law, self.count, rng))
        except (NotImplementedError, AttributeError, TypeError, ValueError):
            return None  # a filter needs only the density, so that may be all that works
        return as_states(drawn) if drawn.shape[:1] == (self.count,) else None

    def _is_whole(self, t: int) -> bool:
        return not np.isnan(self.data.row(t)).any()

    def _states_from(
        self, law: Distribution, method: str, t: int, like: States, rng: np.random.Generator
    ) -> States:
        drawn = np.asarray(draw_from(law, self.count, rng))
        if drawn.shape[:1] != (self.count,):
            raise InputError(
                f"The law from {method}{'' if t else 0} drew shape {drawn.shape} for {self.count} particles. "
                "Its rvs(size) must return one row for each."
            )
        return laid_out_like(like, as_states(drawn), f"PX0 and {method}")


@dataclass(frozen=True)
class GivenData(Sequence[Any]):
    """The `data` of a proposal: each observation in the shape that the user gave it."""

    data: Observations

    def __len__(self) -> int:
        return len(self.data.values)

    def __getitem__(self, t: Any) -> Any:
        times = range(len(self))[t]
        return self.data.as_given(times) if isinstance(times, int) else np.array([self[one] for one in times])


@dataclass(frozen=True)
class InstancePerFilter(Dynamics):
    """Right for any model, at the price of a Python call for each filter and day."""

    parts: Sequence[OneInstance]

    def draw(self, t: int, previous: States, rng: np.random.Generator) -> States:
        return join_rows([part.draw(t, before, rng) for part, before, _ in self.shares(previous, {})])

    def log_likelihood(self, t: int, previous: States, states: States) -> Floats:
        shares = self.shares(previous, states)
        return np.concatenate([part.log_likelihood(t, before, after) for part, before, after in shares])

    def log_transition(self, t: int, previous: States, states: States) -> Floats | None:
        shares = self.shares(previous, states)
        return _joined([part.log_transition(t, before, after) for part, before, after in shares])

    def observe(self, t: int, previous: States, states: States, rng: np.random.Generator) -> States | None:
        found = [part.observe(t, before, after, rng) for part, before, after in self.shares(previous, states)]
        return None if None in found else join_rows([part for part in found if part])

    def propose(self, t: int, previous: States, rng: np.random.Generator) -> tuple[States, Floats] | None:
        proposed = [part.propose(t, before, rng) for part, before, _ in self.shares(previous, {})]
        if not (found := [one for one in proposed if one]):
            return None
        return join_rows([states for states, _ in found]), np.concatenate([ratios for _, ratios in found])

    def log_lookahead(self, t: int, previous: States) -> Floats | None:
        return _joined([part.log_lookahead(t, before) for part, before, _ in self.shares(previous, {})])

    def shares(self, previous: States, states: States) -> Iterator[tuple[OneInstance, States, States]]:
        for index, part in enumerate(self.parts):
            rows = slice(index * part.count, (index + 1) * part.count)
            yield part, take_rows(previous, rows), take_rows(states, rows)


def separately(models: Sequence[StateSpaceModel], each: int, data: Observations) -> InstancePerFilter:
    return InstancePerFilter([OneInstance(model, each, data) for model in models])


def has_guide(model: object, method: str) -> bool:
    """Whether the class has this guide, written for its present laws and not for those of a base class."""
    for base in type(model).__mro__:
        if base.__name__ == "StateSpaceModel":
            break
        if method in vars(base):
            return vars(base)[method] is not None
        if {"PX", "PY"} & vars(base).keys():
            break
    return False


def _fixes_a_component(proposal: Distribution, transition: Distribution, value: NDArray[Any]) -> bool:
    """As at an exact observation of a continuous state. A mass and a density cannot be mixed."""
    in_proposal = count_discrete(proposal, value)
    return in_proposal > 0 and in_proposal > count_discrete(transition, value)


def _joined(parts: list[Floats | None]) -> Floats | None:
    known = [part for part in parts if part is not None]
    return np.concatenate(known) if len(known) == len(parts) else None


def _law(returned: Distribution, method: str) -> Distribution:
    if not hasattr(returned, "logpdf" if method == "PY" else "rvs"):
        raise InputError(
            f"{method} must return a law, such as particles.distributions.Normal(...), but returned "
            f"{type(returned).__name__}."
        )
    return returned
