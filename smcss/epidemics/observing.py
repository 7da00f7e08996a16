"""The equations by which signals follow infections: one class for each value of `Signal.follows`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from smcss.parts import (
    Concentration,
    Count,
    DelayChain,
    Model,
    Quantity,
    Share,
    Survey,
    Values,
    exp,
    gamma_error,
    maximum,
    minimum,
    sqrt,
)
from smcss.signals import Delay, Signal

MEMORY_DAYS = 180  # A scale that has drifted returns to its usual value at this pace.

#: What a description's methods return: values and vectors, by name.
States: TypeAlias = dict[str, Quantity | Sequence[Quantity]]
SignalLaw: TypeAlias = Count | Share | Survey


@dataclass(frozen=True)
class Timing:
    """A delay, with the name that its mean has if it is a parameter."""

    delay: Delay
    parameter: str
    shortest: int = 0
    most_stages: int = 3

    @property
    def nominal(self) -> DelayChain:
        if self.delay.probabilities is not None:
            return DelayChain.tabled(self.delay.probabilities)
        return DelayChain.matching(*self.delay.moments, self.shortest, self.most_stages)

    def chain(self, model: Model) -> DelayChain:
        """At the model's values of its parameters."""
        delay, (mean, sd) = self.delay, self.delay.moments
        if delay.sd_uncertainty:
            days = math.ceil(mean + sd + 3 * (sd + delay.mean_uncertainty + delay.sd_uncertainty))
            mean, sd = getattr(model, self.parameter, mean), getattr(model, f"{self.parameter}_sd")
            return DelayChain.gamma(mean, sd, days)
        if hasattr(model, self.parameter):
            return self.nominal.with_mean(getattr(model, self.parameter))
        return self.nominal


class DayZero(NamedTuple):
    """Infections have grown steadily up to it."""

    infections: Quantity
    ratio: Quantity  # of each day's infections to the next day's
    imported: Quantity  # of them, on each day
    ever_infected: Quantity
    days: int  # that a register of recent infections holds


class Today(NamedTuple):
    recent: list[Quantity]  # infections by days ago, from today's on
    imported: Quantity  # of today's
    first: Quantity  # of today's, those who never had it before


class Pathway:
    """A signal that follows infections: expected(t) = scale(t) × infections weighted by the delay.

    It is made inside a model's methods, and reads its parameters from there. `shift` is what events add to
    the log of its scale. In the methods, `x` holds the states as the day begins, or is None for day 0.
    """

    def __init__(self, signal: Signal, chain: DelayChain, model: Model, shift: Quantity) -> None:
        self.signal, self.name, self.chain, self.model, self.shift = signal, signal.name, chain, model, shift
        self.walk = getattr(model, f"{signal.name}_drift", None)

    @property
    def usual(self) -> Quantity:
        return getattr(self.model, self.signal.scale_parameter)

    def drift(self, x: Values | None) -> Quantity:
        """A random walk, less what has faded of it."""
        if self.walk is None:
            return 0.0
        return self.walk if x is None else self.walk - x[f"_{self.name}_faded"]

    def scale(self, x: Values | None) -> Quantity:
        """How much of the signal each infection makes.

        A count's share drifts in its log. In log odds a smaller share would swing more freely, so that any
        swing in the counts would pass for evidence of more infections.
        """
        usual, departure = self.usual, self.drift(x) + self.shift
        if self.signal.law != "count":
            return usual / self.model.population * exp(departure)
        if self.signal.depends_on_testing:  # It is often near 1, and so levels off smoothly.
            return usual / sqrt(sqrt(usual**4 + (1 - usual**4) * exp(-4 * departure)))
        return minimum(usual * exp(departure), 1)

    def opening(self, ratio: Quantity) -> Quantity:
        """What `opening_value` is on day 0, for one infection on that day."""
        return self.scale(None) * self.chain.steady(ratio)[0]

    def initial(self, start: DayZero) -> States:
        outflows = self.chain.steady(start.ratio)[1]
        return {f"_{self.name}": [start.infections * outflow for outflow in outflows]}

    def step(self, x: Values, today: Today) -> tuple[Quantity, States]:
        """The day's expected value, and the states."""
        arriving, outflows = self.chain.advance(today.recent, x[f"_{self.name}"])
        return self.scale(x) * arriving, {f"_{self.name}": outflows}

    def law(self, expected: Quantity, weekday: bool) -> SignalLaw:
        if self.signal.law == "count":
            return Count(expected, weekday=weekday)
        if self.signal.law == "concentration":
            return Concentration(expected, floor=self._floor)
        share = expected / (1 + expected) if self.signal.on_odds else minimum(expected, 1)
        if self.signal.law == "share":
            return Share(share, floor=self._floor, weekday=weekday)
        return Survey(share)

    @property
    def _floor(self) -> Quantity:
        return getattr(self.model, f"floor_{self.name}")


class Antibodies(Pathway):
    """antibodies(t) = (1 - waning) antibodies(t - 1) + those infected who had none.

    A test finds them after the delay, with its sensitivity, and has false positives among the rest.
    """

    def opening(self, ratio: Quantity) -> Quantity:
        """Antibodies say nothing of one day's infections, so `opening_value` is those themselves."""
        return 1.0

    def initial(self, start: DayZero) -> States:
        return super().initial(start) | {f"_{self.name}_antibodies": start.ever_infected}

    def step(self, x: Values, today: Today) -> tuple[Quantity, States]:
        before = x[f"_{self.name}_antibodies"]
        reinfected = today.recent[0] - today.first
        without = 1 - before / (x.cumulative_infections + 1)
        kept = 1 - getattr(self.model, "antibody_waning_rate", 0.0)
        antibodies = kept * before + today.first + reinfected * without
        outflows = self.chain.advance(today.recent, x[f"_{self.name}"])[1]
        converted = maximum(antibodies - self.chain.waiting(today.recent, outflows), 0)
        return self.scale(x) * converted, {f"_{self.name}": outflows, f"_{self.name}_antibodies": antibodies}

    def law(self, expected: Quantity, weekday: bool) -> SignalLaw:
        false_positives = getattr(self.model, "false_positive_share", 0.0) * (1 - expected)
        return Survey(minimum(expected + false_positives, 1))


class Derived(Pathway):
    """A signal that has the delay and the share of infections of a count, its `source`."""

    def __init__(self, signal: Signal, source: Pathway, shift: Quantity) -> None:
        super().__init__(signal, source.chain, source.model, shift)
        self.source = source


class Stays(Derived):
    """present(t) = (present(t - 1) + taken in(t)) × stay / (1 + stay).

    Stays are geometric, and at a steady intake those present are the intake times the mean stay. Only beside
    the intake can data tell how fast people turn over. Without it that takes the fixed NAME_turnover days,
    as the lead signal's delay is fixed, and the uncertain stay sets only how many are present.
    """

    def stay(self, x: Values | None) -> Quantity:
        return self.usual * exp(self.drift(x) + self.shift)

    def turnover(self, x: Values | None) -> Quantity:
        return getattr(self.model, f"{self.name}_turnover", self.stay(x))

    def scale(self, x: Values | None) -> Quantity:
        return self.source.scale(x) * self.stay(x)

    def opening(self, ratio: Quantity) -> Quantity:
        leaving = DelayChain({0: 1.0}, stages=1, wait=self.turnover(None)).steady(ratio)[0]
        return self.source.opening(ratio) * self.stay(None) * leaving

    def initial(self, start: DayZero) -> States:
        return {f"_{self.name}": start.infections * self.opening(start.ratio)}

    def step(self, x: Values, today: Today) -> tuple[Quantity, States]:
        turnover = self.turnover(x)
        intake = self.source.step(x, today)[0] * self.stay(x) / turnover
        # Chance in who comes and who goes lasts for a stay, and would otherwise pass for transmission.
        # Each adds a Poisson variance, which is about the intake.
        chance = gamma_error(sqrt(2 / (intake + 2)))
        present = (x[f"_{self.name}"] + intake * chance) * turnover / (1 + turnover)
        return present, {f"_{self.name}": present}

    def law(self, expected: Quantity, weekday: bool) -> SignalLaw:
        """Weekday factors are left out: stays smooth them away, and a weekly census could not tell them."""
        return Count(expected, snapshot=True)


class Imports(Derived):
    """expected(t) = the source's scale(t) × imported infections weighted by the source's delay."""

    def scale(self, x: Values | None) -> Quantity:
        return self.source.scale(x)

    def initial(self, start: DayZero) -> States:
        return {
            f"_{self.name}": [start.imported * outflow for outflow in self.chain.steady(1.0)[1]],
            f"_{self.name}_recent": [start.imported] * start.days,
        }

    def step(self, x: Values, today: Today) -> tuple[Quantity, States]:
        recent = [today.imported, *x[f"_{self.name}_recent"]]
        expected, states = super().step(x, today._replace(recent=recent))
        return expected, states | {f"_{self.name}_recent": recent[:-1]}


def pathways_of(
    model: Model, signals: Mapping[str, Signal], timings: Mapping[str, Timing], shifts: Mapping[str, Quantity]
) -> dict[str, Pathway]:
    """Each signal's, by its name. A signal that is `of` another has no timing of its own."""
    pathways: dict[str, Pathway] = {}
    for name, timing in timings.items():
        direct = Antibodies if signals[name].follows == "antibodies" else Pathway
        pathways[name] = direct(signals[name], timing.chain(model), model, shifts.get(name, 0.0))
    for name, signal in signals.items():
        if signal.of:
            derived = Stays if signal.follows == "stays" else Imports
            pathways[name] = derived(signal, pathways[signal.of], shifts.get(name, 0.0))
    return pathways
