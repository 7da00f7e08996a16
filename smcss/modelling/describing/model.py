"""`Model`, and the parts that are declared on one: priors, curves, covariates and errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal

from smcss.errors import InputError, did_you_mean
from smcss.inference.laws import Family, Law
from smcss.modelling.describing.events import Volatility
from smcss.modelling.describing.values import Values
from smcss.modelling.graph import Quantity
from smcss.modelling.splines import Basis


class Model:
    """A state-space model, described once. smcss compiles it, differentiates it, and runs it.

    Declare parameters (priors), curves, covariates and errors as attributes, from `smcss.parts`, and write
    `initial`, `step` and `observe`. In those methods each attribute stands for its value. They are run once,
    on symbols, so they may loop and call other functions but cannot branch on a value: use `where`.

        class SIR(smcss.Model):
            beta, recovery, first = RandomWalk(start=LogNormal(0.4, 0.5)), Beta(20, 80), LogNormal(10, 1)

            def initial(self):
                return dict(S=self.population - self.first, I=self.first)

            def step(self, x):
                infections = self.beta * x.S * x.I / self.population
                return dict(S=x.S - infections, I=(1 - self.recovery) * x.I + infections, new=infections)

            def observe(self, x):
                return dict(cases=Count(0.3 * x.new))

    A keyword replaces an attribute: `SIR(recovery=0.2)` fixes a parameter, and a prior replaces its prior.

    Inside the methods there are also `self.population`, `self.day` (1 on the first), `self.day_of_year`,
    `self.time` (the days gone by as the step begins), `self.dt`, `self.covariate_effect` (on the log of
    transmission), and `self.opening_level(series)`, the series' mean daily value in its first days.
    """

    #: `step` is taken this many times a day.
    steps_per_day: int = 1
    #: Whether the first row of the data is of the initial state, so that no step leads up to it.
    observes_start: bool = False
    #: The curve that covariates and scenarios act on. Default: the first one with a log link.
    transmission: ClassVar[str | None] = None

    population: Quantity
    day: Quantity
    day_of_year: Quantity
    time: Quantity
    dt: float
    covariate_effect: Quantity
    opening_level: Callable[[str], Quantity]

    def __init__(self, **replacements: object) -> None:
        known = [
            name for name in dir(type(self)) if name[0] != "_" and not callable(getattr(type(self), name))
        ]
        for name, value in replacements.items():
            if name not in known and name != "population":
                hint = did_you_mean(name, known) or f" It has {', '.join(known)}."
                raise InputError(f"{type(self).__name__} has no parameter {name!r}.{hint}")
            setattr(self, name, value)

    def initial(self) -> dict[str, Any]:
        """Every state on day 0, the day before the first count. A list or an array is a vector state."""
        raise NotImplementedError

    def step(self, x: Values) -> dict[str, Any]:
        """Every state one step later, from `x.name`. Any other entry is a flow, summed over the day."""
        raise NotImplementedError

    def observe(self, x: Values) -> dict[str, Any]:
        """The law of each series, by its name, from the states at the end of the day and the day's flows."""
        raise NotImplementedError

    def report(self, x: Values) -> dict[str, Any]:
        """More daily variables. `effective_reproduction_number` and `growth_rate` lead the summary."""
        return {}

    def coordinates(self, x: Values) -> "Growth | None":
        """How transmission sets growth, given the states. It speeds the sampler up, and alters no result."""
        return None


@dataclass(frozen=True)
class Growth:
    """Lets the sampler move growth rates and sizes, which counts pin down, in place of transmission rates.

    Rough values do: any give the same posterior.
    """

    size: Quantity  # about the daily count of the best observed series
    neutral: Quantity  # the value of the transmission curve at which the epidemic neither grows nor shrinks
    generation_time: Quantity  # in days: the slope of the log of that curve in the daily growth rate


def _prior(family: Family, arguments: tuple[float, ...], lower: float, upper: float) -> Law:
    try:
        return Law(family, tuple(map(float, arguments)), lower, upper)
    except (InputError, TypeError) as error:
        raise InputError(f"A {family.name.lower()} prior takes plain numbers: {error}") from None


def Normal(mean: float, sd: float, *, lower: float = -math.inf, upper: float = math.inf) -> Any:
    return _prior(Family.NORMAL, (mean, sd), lower, upper)


def LogNormal(median: float, log_sd: float, *, lower: float = 0.0, upper: float = math.inf) -> Any:
    if not median > 0:
        raise InputError(f"LogNormal takes the median, which is positive, not {median!r}.")
    return _prior(Family.LOGNORMAL, (math.log(median), log_sd), lower, upper)


def Gamma(shape: float, rate: float, *, lower: float = 0.0, upper: float = math.inf) -> Any:
    return _prior(Family.GAMMA, (shape, rate), lower, upper)


def Beta(a: float, b: float, *, lower: float = 0.0, upper: float = 1.0) -> Any:
    return _prior(Family.BETA, (a, b), lower, upper)


def Uniform(lower: float, upper: float) -> Any:
    return _prior(Family.UNIFORM, (), lower, upper)


def Student(
    location: float, scale: float, df: float, *, lower: float = -math.inf, upper: float = math.inf
) -> Any:
    return _prior(Family.STUDENT, (location, scale, df), lower, upper)


@dataclass(frozen=True)
class Spline:
    """A curve in time whose coefficients are independent, with standard deviation `sd` on the link's scale.

    Give its value on day 1 as `start`, or on the link's scale as `intercept`; each is a prior or a number.
    Knots are `knot_days` apart, or there are `df` over the first fit's days.
    """

    start: Law | float | None = None
    _: KW_ONLY
    intercept: Law | float | None = None
    sd: Law | float = field(default_factory=lambda: Normal(0.5, 0.1, lower=0))
    knot_days: float | None = None
    df: int = 10
    link: Literal["log", "logit", "identity"] = "log"
    basis: Basis = "linear"


@dataclass(frozen=True)
class RandomWalk(Spline):
    """A curve in time that drifts: `sd` is the standard deviation of a week's change on the link's scale."""

    _: KW_ONLY
    sd: Law | float = field(default_factory=lambda: LogNormal(0.12, 0.4))
    knot_days: float | None = 7
    volatility: Sequence[Volatility] = ()  # spells of larger steps


@dataclass(frozen=True)
class Covariate:
    """A daily column of the data, in its own units. By default the column is named as the attribute is.

    A value holds for its whole day. With `interpolate` it is that at the day's end, and each step reads the
    straight line from the day before's, at the time when the step begins. `initial` reads the first day's.
    """

    column: str | None = None
    _: KW_ONLY
    interpolate: bool = False


@dataclass(frozen=True)
class GammaError:
    """A factor with mean 1 that is drawn anew in each step. `sd` is a number or a prior."""

    sd: Law | float = 0.1
    size: int | None = None  # for a vector of independent errors
