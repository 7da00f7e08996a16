"""A renewal model of any disease: infections cause more, and each signal catches some of them, late.

    pressure(t) = past infections, weighted by the generation time
    R(t) = transmission(t) × exp(fluctuation(t)) / feedback(t) × the share still susceptible
    infections(t) = R(t) × pressure(t) × chance(t) + imports × the share still susceptible

The fluctuation is what changes faster than the curve's knots, and chance is that of who infects how many.
`observing.py` has the signals' equations, and `transmission.py` and `disease_settings.py` the priors.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from smcss.epidemics.observing import (
    MEMORY_DAYS,
    DayZero,
    Pathway,
    SignalLaw,
    States,
    Timing,
    Today,
    pathways_of,
)
from smcss.parts import DelayChain, Feedback, Model, Quantity, Values, exp, log, minimum, normal, sqrt
from smcss.signals import Signal

_MOST_INFECTIONS = 1e10  # a day, where no population limits them
_MOST_RISK = 0.9  # of infection, in one day
_MOST_IMMUNE = 0.9  # on day 0
_FLUCTUATION_DAYS = 5  # over which its autocorrelation falls to 1 / e
_FEWEST_EXPECTED = 0.01  # infections a day, under which chance grows no further
_LEAST_PRESSURE = 1e-9
_LEAST_VARIANCE = 1e-12  # The slope of its root would be infinite at 0.


class FeedbackLayout(NamedTuple):
    parameter: str  # its strength
    days: float
    signal: str | None  # the count that people go by, if there is any
    default_share: float  # of infections in that count


@dataclass(frozen=True)
class Layout:
    """What the equations' form depends on."""

    generation: Timing
    signals: dict[str, Signal]  # the observed ones, and any count that one of those is `of`
    timings: dict[str, Timing]
    observed: tuple[str, ...]
    lead: str  # the signal whose opening level sets that of infections
    depletes: bool = False
    earlier: str | None = None  # the count that has values from before day 1
    weekday: bool = False
    #: For each event, the weight of its effect on the log of each quantity. Its height is NAME_ramp.
    events: dict[str, dict[str, float]] = field(default_factory=dict)
    feedback: FeedbackLayout | None = None


class Renewal(Model):
    """`parts` are priors, curves and ramps by name. What is not given is as below."""

    #: R, with nobody made immune and feedback as on day 1.
    transmission: Quantity  # type: ignore[assignment, misc]
    transmission_sd: Quantity  # of a week's change in its log
    roughness: Quantity  # the fluctuation's sd, over the root of `transmission_sd`
    offspring_dispersion: Quantity  # k of the negative binomial number whom one person infects
    opening_value: Quantity  # of the lead signal, on day 0
    earlier_change: Quantity = 0.0  # of log transmission, from the weeks before day 1
    imports: Quantity = 0.0  # infections a day
    #: In their place where imports are counted: a curve, in the count's units.
    importation: Quantity | None = None
    immune_share: Quantity = 0.0
    waning_rate: Quantity = 0.0
    infected_before: Quantity = 0.0  # the share of people, before the data begin
    earlier_count: Quantity = 0.0  # the total of `layout.earlier` before day 1
    unwaned_count: Quantity = 0.0  # the same, weighted by the immunity that is left of it
    earlier_error: Quantity = 1.0

    def __init__(self, layout: Layout, **parts: object) -> None:
        self.layout = layout
        vars(self).update(parts)

    def initial(self) -> States:
        """Infections have grown steadily up to day 0."""
        generation, pathways = self.generation(), self.pathways()
        immune_before = self.infected_earlier(self.unwaned_count)
        susceptible_share = 1 - minimum(immune_before / self.pool(), _MOST_IMMUNE) if self.depletes else 1.0
        number = self.contagion() * exp(-self.earlier_change) * susceptible_share
        ratio = exp(-generation.growth_rate(number))  # of each day's infections to the next day's
        infections = self.opening_value / pathways[self.layout.lead].opening(ratio)

        chains = [generation, *(pathway.chain for pathway in pathways.values())]
        days = max(1, *(lag for chain in chains for lag in chain.lags))
        recent = [infections * ratio**day for day in range(days)]
        states: States = {
            "_recent": recent,
            "_fluctuation": 0.0,
            "_generation": [infections * outflow for outflow in generation.steady(ratio)[1]],
        }
        # Those infected too lately to have been counted are not among the earlier counts.
        counting = pathways[self.layout.earlier or self.layout.lead].chain
        uncounted = counting.waiting(recent, [infections * outflow for outflow in counting.steady(ratio)[1]])
        people = self.people_at_first(
            ever=uncounted + self.infected_earlier(self.earlier_count), immune=uncounted + immune_before
        )
        states |= people

        imported = self.exposures_from_outside() * susceptible_share
        start = DayZero(infections, ratio, imported, people["cumulative_infections"], days)
        for name, pathway in pathways.items():
            states |= pathway.initial(start)
            if pathway.walk is not None:
                states[f"_{name}_faded"] = 0.0
        if feedback := self.feedback():
            states["_feedback"] = feedback.initial(self.noticed(None, infections))
        return states

    def step(self, x: Values) -> States:
        # Today's infections are not known yet, and no generation time is that short.
        pressure, generation = self.generation().advance([math.nan, *x._recent], x._generation)
        from_outside = self.exposures_from_outside()
        fluctuation = self.next_fluctuation(x._fluctuation)
        contacts = self.contacts(x, fluctuation)
        chance = self.chance(contacts * self.susceptible_share(x), pressure)
        exposures = contacts * pressure * chance + from_outside
        infections, first, following = self.infect(x, exposures)

        recent = [infections, *x._recent]
        following |= {"infections": infections, "_recent": recent[:-1], "_generation": generation}
        following |= {"_fluctuation": fluctuation, "_pressure": pressure}
        if feedback := self.feedback():
            following["_feedback"] = feedback.step(x._feedback, self.noticed(x, infections))

        today = Today(recent, from_outside * self.susceptible_share(x), first)
        return following | self.follow_signals(x, today)

    def follow_signals(self, x: Values, today: Today) -> States:
        """Each signal's expected value, and the states of its delay and its drift."""
        following: States = {}
        for name, pathway in self.pathways().items():
            expected, states = pathway.step(x, today)
            following |= states | {f"_expected_{name}": expected * getattr(self, f"{name}_error", 1)}
            if pathway.walk is not None:
                following[f"_{name}_faded"] = x[f"_{name}_faded"] + pathway.drift(x) / MEMORY_DAYS
            if variable := pathway.signal.scale_variable:
                following[variable] = pathway.scale(x)
        return following

    def infect(self, x: Values, exposures: Quantity) -> tuple[Quantity, Quantity, States]:
        """The day's infections, those of people who never had it before, and the states that count people."""
        ever = x.cumulative_infections
        if not self.depletes:
            infections = minimum(exposures, _MOST_INFECTIONS)
            return infections, infections, {"cumulative_infections": ever + infections}
        pool = self.pool()
        risk = minimum(exposures / pool, _MOST_RISK)
        infections, first = risk * x.susceptible, risk * (pool - ever)
        susceptible = x.susceptible - infections + self.waning_rate * (pool - x.susceptible)
        return infections, first, {"susceptible": susceptible, "cumulative_infections": ever + first}

    def observe(self, x: Values) -> dict[str, SignalLaw]:
        pathways, weekday = self.pathways(), self.layout.weekday
        return {name: pathways[name].law(x[f"_expected_{name}"], weekday) for name in self.layout.observed}

    def report(self, x: Values) -> States:
        number = self.contacts(x, x._fluctuation) * self.susceptible_share(x)
        # Infections grow by all that follow each earlier one, whether it caused them or they were imported.
        imported = self.exposures_from_outside() * self.susceptible_share(x) / (x._pressure + _LEAST_PRESSURE)
        variables: States = {
            "effective_reproduction_number": number,
            "growth_rate": self.generation().growth_rate(number + imported),
            "imported_share": imported / (number + imported + _LEAST_PRESSURE),
            "covariate_effect": self.covariate_effect,
        }
        # A curve is reported under its own name, unless it is given one that begins with _.
        variables |= {
            f"_{name}_drift": one.walk for name, one in self.pathways().items() if one.walk is not None
        }
        if self.importation is not None:
            variables |= {"_importation": self.importation, "imports": self.exposures_from_outside()}
        return variables

    # What drives infections.

    def generation(self) -> DelayChain:
        return self.layout.generation.chain(self)

    def contagion(self) -> Quantity:
        """Transmission, with the disease's events."""
        return self.transmission * exp(self.shift("transmission"))

    def contacts(self, x: Values, fluctuation: Quantity) -> Quantity:
        """The reproduction number that there would be today if nobody had been made immune."""
        return self.contagion() * exp(fluctuation) / self.restraint(x)

    def next_fluctuation(self, fluctuation: Quantity) -> Quantity:
        """A first-order autoregression. Where weeks differ more so do days, but not in proportion."""
        kept = math.exp(-1 / _FLUCTUATION_DAYS)
        sd = self.roughness * sqrt(self.transmission_sd)
        return kept * fluctuation + normal(0, sd * math.sqrt(1 - kept**2))

    def chance(self, number: Quantity, pressure: Quantity) -> Quantity:
        """A lognormal factor with mean 1, which gives the day's infections a branching process's variance.

        That is their mean times 1 + R / k (Lloyd-Smith et al. 2005, doi:10.1038/nature04153).
        """
        relative_variance = (1 + number / self.offspring_dispersion) / (number * pressure + _FEWEST_EXPECTED)
        log_variance = log(1 + relative_variance)
        return exp(normal(-log_variance / 2, sqrt(log_variance + _LEAST_VARIANCE)))

    def exposures_from_outside(self) -> Quantity:
        imports = self.imports
        for signal in self.layout.signals.values():
            if signal.follows == "imports" and signal.of:
                imports = self.importation / getattr(self, self.layout.signals[signal.of].scale_parameter)
        return imports * exp(self.shift("imports"))

    def shift(self, quantity: str) -> Quantity:
        """What events add to its log."""
        return sum(
            weights[quantity] * getattr(self, name) * getattr(self, f"{name}_ramp")
            for name, weights in self.layout.events.items()
            if quantity in weights
        )

    def feedback(self) -> Feedback | None:
        layout = self.layout.feedback
        return Feedback(getattr(self, layout.parameter), layout.days) if layout else None

    def restraint(self, x: Values) -> Quantity:
        """What feedback divides transmission by."""
        return feedback.divisor(x._feedback) if (feedback := self.feedback()) else 1.0

    def noticed(self, x: Values | None, infections: Quantity) -> Quantity:
        """The share of people infected in a day, as a count shows it at its default share of infections.

        People go by the counts, so their response says nothing of the infections that those miss.
        """
        layout, share = self.layout.feedback, infections / self.population
        if layout is None or layout.signal is None:
            return share
        return share * self.pathways()[layout.signal].scale(x) / layout.default_share

    # Who is left to infect.

    @property
    def depletes(self) -> bool:
        return self.layout.depletes

    def pool(self) -> Quantity:
        """Those whom the epidemic can reach."""
        return (1 - self.immune_share) * self.population

    def susceptible_share(self, x: Values) -> Quantity:
        return x.susceptible / self.pool() if self.depletes else 1.0

    def infected_earlier(self, count: Quantity) -> Quantity:
        """Those infected before the data begin, and those whom this count from before day 1 implies."""
        unrecorded = self.infected_before * self.pool() if self.depletes else 0.0
        if self.layout.earlier is None:
            return unrecorded
        return unrecorded + count * self.earlier_error / self.pathways()[self.layout.earlier].usual

    def people_at_first(self, ever: Quantity, immune: Quantity) -> dict[str, Quantity]:
        """From the infections up to day 0, and those of them that still protect."""
        if not self.depletes:
            return {"cumulative_infections": ever}
        pool = self.pool()
        immune = minimum(immune, _MOST_IMMUNE * pool)
        # The infections whose immunity has waned fell at random on the others.
        never = (pool - immune) * exp(-(ever - immune) / pool)
        return {"susceptible": pool - immune, "cumulative_infections": pool - never}

    def pathways(self) -> dict[str, Pathway]:
        shifts = {name: self.shift(name) for name in self.layout.signals}
        return pathways_of(self, self.layout.signals, self.layout.timings, shifts)
