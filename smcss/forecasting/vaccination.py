"""A vaccination campaign, as a scenario for any model that has susceptibles.

The vaccine is all-or-nothing, and goes at random to people who have not had it. Once a share c of them have,
the susceptibles whom it has not protected are 1 - efficacy × c of what they would be at the same risks.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from smcss.backends.compiled import forward_kernel
from smcss.errors import InputError
from smcss.forecasting.dated import (
    FOR_THE_PAST,
    AsTime,
    ByDate,
    Steps,
    as_number,
    as_steps,
    check_within,
    held_values,
    shown,
)
from smcss.inference.protocol import Floats
from smcss.modelling import plain
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.observations import binomial_draws
from smcss.modelling.graph import Node
from smcss.modelling.instance import Instance
from smcss.modelling.links import divisors
from smcss.modelling.simulation import Stepper
from smcss.names import group_of
from smcss.reading.days import as_day

_SUSCEPTIBLE = ("susceptible", "S")
_SHARE = "susceptible_share"  # a variable, as the model of an outbreak reports it
_IMMUNE = ("vaccinated", "V", "recovered", "removed", "R")
_TINY = 1e-300


@dataclass(frozen=True)
class Campaign:
    doses: Steps  # a day, from each date until the next
    efficacy: float

    @classmethod
    def from_user(
        cls, doses: ByDate | None, efficacy: float | str | None, as_time: AsTime = as_day
    ) -> "Campaign | None":
        steps = {} if doses is None else as_steps("vaccinate", doses, as_time)
        if not steps and efficacy is None:
            return None
        if not steps or efficacy is None:
            raise InputError("A vaccination campaign needs both --vaccinate DATE=DOSES and --efficacy SHARE.")
        if min(steps.values()) < 0:
            raise InputError("The doses a day cannot be negative. 0 ends a campaign.")
        if not 0 <= (share := as_number("efficacy", efficacy)) <= 1:
            raise InputError(f"efficacy is a share from 0 to 1, such as 0.9, so it cannot be {efficacy!r}.")
        return cls(steps, share)

    @property
    def sentence(self) -> str:
        rates = ", and ".join(f"{n:,.10g} a day from {shown(day)}" for day, n in sorted(self.doses.items()))
        return (
            f"People are vaccinated at random, {rates}, until all have been. A dose at once protects "
            f"{100 * self.efficacy:.4g}% of the susceptible from infection, and does nothing for the rest."
        )

    def around(
        self, step: Stepper, instance: Instance, times: np.ndarray, rng: np.random.Generator
    ) -> Stepper:
        """A step that first gives its day's doses. It serves one run. `times` label the instance's days."""
        if not has_susceptibles(instance):
            raise InputError(
                f"The model {instance.blueprint.name} has no susceptibles to vaccinate. A disease has them "
                "if it is fitted with a population, and your own model if a state is named susceptible or S."
            )
        total = np.cumsum([0, *held_values(self.doses, times, 0.0)])
        rows = susceptible_rows(instance.blueprint)
        if instance.blueprint.transmission is not None and len(rows) <= 1:
            return _Shielding(step, total, self.efficacy, rows)
        return _Removing(step, total, self.efficacy, rows, _destinations(instance, rows), rng)

    def in_forecast(
        self, instance: Instance, times: np.ndarray, first_day: int, rng: np.random.Generator
    ) -> Stepper:
        check_within("The doses", self.doses, times[first_day:], "the forecast", FOR_THE_PAST)
        return self.around(forward_kernel.step, instance, times, rng)


def susceptible_rows(blueprint: Blueprint) -> list[int]:
    """The state of that name, or each entry of a vector."""
    for wanted in _SUSCEPTIBLE:
        if rows := [row for row, name in enumerate(blueprint.states) if group_of(name) == wanted]:
            return rows
    return []


def has_susceptibles(instance: Instance) -> bool:
    """As a state; or, for a model with a population and a curve for transmission, as a reported share."""
    can_scale = instance.blueprint.transmission is not None and "population" in instance.knowns
    return bool(susceptible_rows(instance.blueprint)) or (can_scale and _SHARE in instance.variables)


@dataclass
class _Vaccinating:
    """A `Stepper` around another. `total` has the doses before each day, and after the last."""

    step: Stepper
    total: Floats
    efficacy: float
    rows: list[int]  # of the susceptibles, among the states

    def share_protected(self, instance: Instance, theta: Floats, day: int) -> Floats:
        """On this day, of the susceptibles who were not."""
        population = instance.knowns.get("population")
        people = population or plain.initial_state(instance, theta)[self.rows].sum(axis=0)
        coverage = np.minimum(self.total[day : day + 2, None] / np.maximum(people, 1), 1)
        before, after = 1 - self.efficacy * coverage
        return np.asarray((before - after) / np.maximum(before, _TINY))


@dataclass
class _Shielding(_Vaccinating):
    """The protected stay among the model's susceptibles, and transmission passes them by.

    So they go on mixing, and nothing else in the model mistakes them for people who were infected.
    """

    protected: Floats | float = 0.0  # their share of those susceptibles
    susceptible: Floats | None = None  # as the day begins

    def __call__(
        self,
        instance: Instance,
        theta: Floats,
        day: int,
        state: Floats,
        noise: plain.Noise,
        given: Mapping[Node, Floats | float] | None = None,
    ) -> plain.Day:
        protected = self.protected + self.share_protected(instance, theta, day) * (1 - self.protected)
        offset, given = plain.offset(instance), dict(given or {})
        given[offset] = given.get(offset, 0.0) + np.log(np.maximum(1 - protected, _TINY))
        today = self.step(instance, theta, day, state, noise, given)

        row = instance.variables.index(instance.blueprint.states[self.rows[0]] if self.rows else _SHARE)
        before, after = state[self.rows[0]] if self.rows else self.susceptible, today.variables[row].copy()
        if before is not None:  # Infections took none of the protected, so their share has grown.
            protected = np.minimum(protected * before / np.maximum(after, _TINY), 1)
        self.protected, self.susceptible = protected, after
        today.variables[row] *= 1 - protected
        return today


@dataclass
class _Removing(_Vaccinating):
    """The protected leave the susceptibles. It serves groups of those, and a model without a curve."""

    destinations: dict[int, int]
    rng: np.random.Generator

    def __call__(
        self,
        instance: Instance,
        theta: Floats,
        day: int,
        state: Floats,
        noise: plain.Noise,
        given: Mapping[Node, Floats | float] | None = None,
    ) -> plain.Day:
        share, state = self.share_protected(instance, theta, day), state.copy()
        for row in self.rows:
            is_whole = not instance.equations.is_smooth and (state[row] % 1 == 0).all()
            protected = binomial_draws(state[row], share, self.rng) if is_whole else share * state[row]
            state[row] -= protected
            if row in self.destinations:
                state[self.destinations[row]] += protected
        return self.step(instance, theta, day, state, noise, given)


def _destinations(instance: Instance, rows: list[int]) -> dict[int, int]:
    """Where a model divides by a sum such as S + I + R, the protected must stay within that sum."""
    names, equations = instance.blueprint.states, instance.equations
    sums = set(divisors(equations.following))
    destinations = {}
    for row in rows:
        _, bracket, index = names[row].partition("[")
        if counted := [states for states in sums if names[row] in states and len(states) > 1]:
            candidates = (f"{name}{bracket}{index}" for name in _IMMUNE)
            immune = [name for name in candidates if all(name in states for states in counted)]
            if not immune:
                raise InputError(
                    f"The model {instance.blueprint.name} divides by a sum that includes {names[row]}, so "
                    f"vaccinated people need a state in that sum. Name it one of {', '.join(_IMMUNE)}."
                )
            destinations[row] = names.index(immune[0])
    return destinations
