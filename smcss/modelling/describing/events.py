"""Things that happen on dates, and people's response to an epidemic, as parts of a description."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smcss.errors import InputError
from smcss.inference.protocol import Floats
from smcss.modelling.graph import Node, Quantity, as_node, leaf

_BRIEFEST = 1e-3  # days


@dataclass(frozen=True)
class Ramp:
    """A dated event. Declared on a model, it stands for its height on each day, from 0 to 1:

        height(t) = clip((t - start + 1) / days, 0, 1)                up to and on `end`
        height(t) = height(end) exp(-(t - end) / fading_days)         after it

    By default it is a step: 1 from `start` on. With an `end` and no `fading_days` it stops at once. Dates
    may be written "2020-11-05". They are inputs of the compiled model, so others need no new compile.

        closed, factor = Ramp("2020-11-05", "2020-12-01"), LogNormal(1, 0.5)
        ...
        infections = self.beta * self.factor**self.closed * x.I
    """

    start: datetime.date
    end: datetime.date | None = None
    _: KW_ONLY
    days: float = 1.0
    fading_days: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", _as_date(self.start))
        object.__setattr__(self, "end", None if self.end is None else _as_date(self.end))
        if self.end is not None and self.end < self.start:
            raise InputError(f"An event cannot end on {self.end}, before its start on {self.start}.")
        _check_at_least("days", self.days, 1)
        _check_at_least("fading_days", self.fading_days, 0)
        if self.fading_days and self.end is None:
            raise InputError("An event fades after its end. Give it an `end`, or no `fading_days`.")

    def heights(self, origin: datetime.date, days: ArrayLike) -> Floats:
        """At these numbers of days after `origin`."""
        return np.asarray(_height(np.asarray(days, float), *self._inputs(origin.toordinal())))

    def knowns(self, name: str, day_zero: float) -> dict[str, float]:
        """The inputs of `ramp_height(name, ...)`, given the ordinal of the date before day 1."""
        return dict(zip(ramp_inputs(name), self._inputs(day_zero), strict=True))

    def _inputs(self, day_zero: float) -> tuple[float, float, float, float]:
        end = self.end or datetime.date.max
        return self.start.toordinal() - day_zero, end.toordinal() - day_zero, self.days, self.fading_days


def ramp_inputs(name: str) -> list[str]:
    return [f"{what}:{name}" for what in ("start", "end", "days", "fading_days")]


def ramp_height(name: str, day: Node | float) -> Node:
    """The height of the model's ramp `name`, whatever its dates."""
    return as_node(_height(day, *(leaf("known", label) for label in ramp_inputs(name))))


def _height(day: Any, start: Any, end: Any, days: Any, fading_days: Any) -> Any:
    """For numbers, arrays and values of a model alike."""
    risen = np.minimum(np.maximum((np.minimum(day, end) - start + 1) / days, 0), 1)
    since_end = np.maximum(day - end, 0)
    fading = np.exp(-since_end / np.maximum(fading_days, _BRIEFEST))
    return risen * np.where(fading_days > 0, fading, since_end < 1)


@dataclass(frozen=True)
class Volatility:
    """A spell in which a `RandomWalk` takes larger steps, such as the first months of a pandemic:

        sd(t) = sd (1 + (factor - 1) height(t))

    where the height is that of `Ramp(start, end, fading_days=fading_days)`. With one size for all steps,
    the spell's changes would be smoothed away, and every later interval would be too wide.

        beta = RandomWalk(start=LogNormal(0.4, 0.5), volatility=[Volatility("2020-03-01", "2020-04-15", 4)])
    """

    start: datetime.date
    end: datetime.date
    factor: float
    fading_days: float = 0.0

    def __post_init__(self) -> None:
        _check_at_least("factor", self.factor, 1)
        ramp = self._ramp()
        object.__setattr__(self, "start", ramp.start)
        object.__setattr__(self, "end", ramp.end)

    def widening(self, origin: datetime.date, first: float, days: float) -> float:
        """Of one step, which begins `first` days after `origin` and takes `days`. Days' variances add."""
        within = np.linspace(first, first + days, math.ceil(days) + 1)[1:]
        daily = 1 + (self.factor - 1) * self._ramp().heights(origin, within)
        return float(np.sqrt(np.mean(daily**2)))

    def _ramp(self) -> Ramp:
        return Ramp(self.start, self.end, fading_days=self.fading_days)


@dataclass(frozen=True)
class Feedback:
    """A response of transmission to a daily `level`, such as the share of people who are infected or die:

        alarm(t) = 1 + strength days level(t)
        divisor(t + 1) = divisor(t) + (alarm(t) / alarm(0) - divisor(t)) / days,      divisor(0) = 1

    Divide transmission by the divisor. `days` is how long a day's level is remembered, on average. Make it
    inside the methods, where `strength` may be a parameter, and keep its state among the model's:

        def initial(self):
            return dict(_caution=Feedback(self.strength).initial(self.first / self.population), ...)

        def step(self, x):
            caution = Feedback(self.strength)
            infections = self.beta * x.I / caution.divisor(x._caution)
            return dict(_caution=caution.step(x._caution, infections / self.population), ...)
    """

    strength: Quantity
    days: float = 30.0

    def __post_init__(self) -> None:
        _check_at_least("days", self.days, 1)

    def initial(self, level: Quantity) -> list[Quantity]:
        return [1.0, 1 / self._alarm(level)]

    def step(self, state: Sequence[Quantity], level: Quantity, dt: float = 1.0) -> list[Quantity]:
        """The state `dt` days later."""
        divisor, relative = state
        wanted = relative * self._alarm(level)
        return [divisor + min(dt / self.days, 1) * (wanted - divisor), relative]

    def divisor(self, state: Sequence[Quantity]) -> Quantity:
        return state[0]

    def _alarm(self, level: Quantity) -> Quantity:
        return 1 + self.strength * self.days * level


def _as_date(given: object) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(given).strip()).date()
    except ValueError:
        raise InputError(f"{given!r} is no date. Write it as 2020-11-05.") from None


def _check_at_least(name: str, value: object, least: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) < math.inf:
        raise InputError(f"{name} must be a plain number of at least {least}, not {value!r}.")
