"""An outbreak in whole people: a branching process with superspreading, under-reporting and delays.

    R(t) = past transmission, weighted by the incubation × exp(walk + fluctuation) × the susceptible share
    infectiousness(t) ~ Gamma(shape k × people(t), rate k)
    expected(t) = R(t) × past infectiousness, weighted by the generation time × a gamma error
    people(t) = found(t) + missed(t), which are Poisson with share × expected(t) and with the rest

So the number whom one person infects is negative binomial, with mean R and dispersion k (Lloyd-Smith et al.
2005, doi:10.1038/nature04153). People enter on the day that they fall ill, and R(t) is for those who do so
on day t. Until then they are part of the Poisson mean, which lets a filter draw them with the day's count in
view. A walk by the day of infection would be guessed an incubation ahead of any count, and filters then need
ten times the particles or more. Interventions and scenarios do act on the day of infection.

Real counts come in bursts. Without the fluctuation and the error, those would pass for lasting changes in R,
and a filter could only follow them by luck.

Where cases are dated by report, those to be reported wait in a queue, which each leaves with the same chance
on any one day.

`outbreak_settings.py` has the priors.
"""

import math
from dataclasses import dataclass, field

from smcss.epidemics.observing import States, Timing
from smcss.parts import (
    BinomialCount,
    Count,
    DelayChain,
    Model,
    Quantity,
    Values,
    binomial,
    exp,
    gamma_error,
    maximum,
    minimum,
    normal,
    poisson,
    sqrt,
    where,
)
from smcss.signals import Signal

#: Known numbers: 1 while infections may come from outside, and the mean days from infection to onset.
OPEN_TO_IMPORTS, DAYS_TO_ONSET = "open_to_imports", "days_to_onset"
#: Variables: the lead's count so far, and the people who may yet cause or become a case.
CUMULATIVE_COUNT, OUTSTANDING = "cumulative_reported", "outstanding"
#: Parameters of the reproduction number.
FIRST_NUMBER, STEP_SIZE, FLUCTUATION = "transmission_start", "transmission_sd", "transmission_fluctuation"
MOST_NUMBER = 50  # A walk that is left to itself would pass any bound.

_MOST_EXPECTED = 1e7  # infections a day
_LEAST_SUSCEPTIBLE = 1e-3  # share, so that no count is quite impossible
_FLUCTUATION_DAYS = 5  # over which its autocorrelation falls to 1 / e, as in the renewal model
_IMPORTS_MEMORY_DAYS = 5
_IMPORTS_NOISE = 0.5  # the sd of a factor on each day's, since travellers come in groups
_LEAST_IMPORTED = 0.002  # cases a day
_LEAST_FOLLOWING = 1e-4  # a day, of a count that follows the cases
_TINY = 1e-9


@dataclass(frozen=True)
class OutbreakLayout:
    """What the equations' form depends on."""

    lead: Signal  # the count of which each one is a person of the process
    generation: Timing
    incubation: DelayChain
    wait: float = 0.0  # the mean days from falling ill to being counted
    imported: str | None = None  # the series of those in the lead who were infected elsewhere
    followers: dict[Signal, DelayChain] = field(default_factory=dict)  # other counts, from falling ill
    depletes: bool = False
    days_per_count: int = 1


class Outbreak(Model):
    """`parts` are priors and numbers by name. What is not given is as below."""

    transmission: Quantity  # type: ignore[assignment, misc]  # R on day 1, with interventions and covariates
    transmission_sd: Quantity  # of a week's change in its log
    transmission_fluctuation: Quantity  # the sd of a part of that log that fades within days
    transmission_noise: Quantity  # the sd of the factor on each count's mean
    offspring_dispersion: Quantity
    opening_value: Quantity  # of the lead count, on each day before day 1
    opening_cluster: Quantity = 1.0  # those in the lead count who are expected on day 1 besides
    opening_imports: Quantity = 0.0  # where they are counted: how many a day, around day 1
    earlier_count: Quantity = 0.0  # the lead count's total before day 1
    imports: Quantity = 0.0  # infections a day that nothing marks as imported
    #: 0 where such an import only counts once it is reported. Otherwise there might always have been one just
    #: now, unseen, and no silence could end the outbreak.
    misses_imports: Quantity = 1.0
    open_to_imports: Quantity = 1.0
    reporting_noise: Quantity | None = None  # the sd of the factor on each day's hazard of leaving the queue
    immune_share: Quantity = 0.0

    def __init__(self, layout: OutbreakLayout, **parts: object) -> None:
        self.layout = layout
        vars(self).update(parts)

    def initial(self) -> States:
        """Infections and the reproduction number were steady before day 1."""
        layout, infections = self.layout, self.opening_value / self.share()
        states: States = {
            "_walk": 0.0,
            "_fluctuation": 0.0,
            "cumulative_infections": self.earlier_count / self.share(),
            CUMULATIVE_COUNT: self.earlier_count,
            **_steady("transmission", layout.incubation, self.transmission),
            **_steady("generation", self.generation(), infections),
        }
        for signal, delay in layout.followers.items():
            states |= _steady(f"to_{signal.name}", delay, infections)
        if layout.wait:
            states["_queue"] = 0.0
        if layout.imported:
            states["_imported_level"] = self.opening_imports
        return states

    def step(self, x: Values) -> States:
        layout, share = self.layout, self.share()
        walk = x._walk + normal(0, self.transmission_sd / math.sqrt(7))
        fluctuation = self.next_fluctuation(x._fluctuation)
        transmission, states = _passed("transmission", layout.incubation, x, self.transmission)
        number = minimum(transmission * exp(walk + fluctuation), MOST_NUMBER) * self.susceptible_share(x)
        pressure, recent, outflows = self.pressure(x)
        local = minimum(number * pressure, _MOST_EXPECTED) + self.beginners()
        unmarked = self.open_to_imports * self.imports
        # Independent errors on each day of a total add up to one of this sd.
        surge = gamma_error(self.transmission_noise * math.sqrt(layout.days_per_count))

        imported, expected_imported, missed_imports = 0.0, 0.0, self.misses_imports * unmarked
        if layout.imported:
            # Imports come in waves, so each day's are expected to be like the last few days'.
            wave, level = gamma_error(_IMPORTS_NOISE), self.open_to_imports * x._imported_level
            expected_imported = level + self.open_to_imports * _LEAST_IMPORTED
            imported = poisson(expected_imported * wave)
            missed_imports += level * wave / share
            states["_imported_level"] = (
                x._imported_level + (imported - x._imported_level) / _IMPORTS_MEMORY_DAYS
            )
            states |= {"_imported": imported, f"expected_{layout.imported}": expected_imported}

        found = poisson(share * (local + unmarked) * surge)
        missed = poisson((1 - share) * (local * surge + missed_imports))
        infections = imported + found + missed
        counted, expected = found, share * (local + unmarked)
        if layout.wait:
            counted = binomial(x._queue + found, self.chance_of_report())
            expected = (x._queue + expected) / (1 + layout.wait)
            states["_queue"] = x._queue + found - counted

        for signal, delay in layout.followers.items():
            arriving, delayed = _passed(f"to_{signal.name}", delay, x, (imported + found) / share)
            mean = getattr(self, signal.scale_parameter) * arriving + _LEAST_FOLLOWING
            states |= delayed | {f"_expected_{signal.name}": mean}
        return states | {
            "_walk": walk,
            "_fluctuation": fluctuation,
            "effective_reproduction_number": number,
            "_generation_recent": [infections, *recent[:-1]],
            **({"_generation": outflows} if outflows else {}),
            "infections": infections,
            "cumulative_infections": x.cumulative_infections + infections,
            CUMULATIVE_COUNT: x[CUMULATIVE_COUNT] + imported + counted,
            "_counted": imported + counted,
            f"expected_{layout.lead.name}": expected + expected_imported,
            "_pressure": pressure,
        }

    def observe(self, x: Values) -> dict[str, BinomialCount | Count]:
        layout = self.layout
        laws: dict[str, BinomialCount | Count] = {layout.lead.name: BinomialCount(x._counted, 1)}
        if layout.imported:
            laws[layout.imported] = BinomialCount(x._imported, 1)
        return laws | {signal.name: Count(x[f"_expected_{signal.name}"]) for signal in layout.followers}

    def report(self, x: Values) -> States:
        layout, generation = self.layout, self.generation()
        number = x.effective_reproduction_number
        unspent = generation.waiting(x._generation_recent, x._generation if generation.stages else [])
        variables: States = {
            "_curve": self.transmission,  # It lacks the walk, so it is not shown by itself.
            "transmission": self.transmission * exp(x._walk),
            OUTSTANDING: unspent + (x._queue if layout.wait else 0),
        }
        if layout.depletes:
            variables["susceptible_share"] = self.susceptible_share(x)
        imported = 0.0  # for each earlier infection
        if layout.imported:
            imports = x[f"expected_{layout.imported}"] / self.share()
            imported = imports / (maximum(x._pressure, imports) + _TINY)
            variables["imported_share"] = imports / (imports + number * x._pressure + _TINY)
        return variables | {"growth_rate": generation.growth_rate(number + imported)}

    def generation(self) -> DelayChain:
        return self.layout.generation.chain(self)

    def share(self) -> Quantity:
        """Of infections, in the lead count."""
        return getattr(self, self.layout.lead.scale_parameter)

    def susceptible_share(self, x: Values) -> Quantity:
        if not self.layout.depletes:
            return 1.0
        pool = (1 - self.immune_share) * self.population
        return maximum(1 - x.cumulative_infections / pool, _LEAST_SUSCEPTIBLE)

    def next_fluctuation(self, before: Quantity) -> Quantity:
        """An autoregression, whose exp settles at a mean of 1."""
        kept, sd = math.exp(-1 / _FLUCTUATION_DAYS), self.transmission_fluctuation
        return kept * before + normal(-(1 - kept) * sd**2 / 2, sd * math.sqrt(1 - kept**2))

    def pressure(self, x: Values) -> tuple[Quantity, list[Quantity], list[Quantity]]:
        """Past infectiousness, weighted by the generation time; with the register and the stages after it.

        The register holds people until they can first infect, and their infectiousness from then on. It is
        drawn that late so that a filter need not carry blind guesses.
        """
        generation, recent = self.generation(), list(x._generation_recent)
        lag = min(generation.lags)
        people = recent[lag - 1]
        shape = self.offspring_dispersion * where(people > 0, people, 1)
        # Before day 1 there is only a level, which is uncertain already.
        recent[lag - 1] = people * where(self.day > lag, gamma_error(1 / sqrt(shape)), 1)
        pressure, outflows = generation.advance(
            [math.nan, *recent], x._generation if generation.stages else []
        )
        return pressure, recent, outflows

    def beginners(self) -> Quantity:
        """The infections that begin the outbreak."""
        at_first = self.opening_cluster + self.opening_value * self.layout.wait
        return where(self.day < 2, at_first / self.share(), 0)

    def chance_of_report(self) -> Quantity:
        """Today's, for each in the queue. Some days bring a batch, and some nothing."""
        if self.reporting_noise is None:
            return 1 / (1 + self.layout.wait)
        # This hazard keeps the mean chance, by the gamma law's Laplace transform.
        variance = maximum(self.reporting_noise**2, _TINY)
        hazard = (exp(variance * math.log(1 + 1 / self.layout.wait)) - 1) / variance
        return 1 - exp(-hazard * gamma_error(self.reporting_noise))


def _steady(name: str, delay: DelayChain, level: Quantity) -> States:
    """The states of a delay through which this much has passed on every day."""
    states = {f"_{name}_recent": [level] * max(1, *delay.lags), f"_{name}": [level] * delay.stages}
    return {name: values for name, values in states.items() if values}


def _passed(name: str, delay: DelayChain, x: Values, entering: Quantity) -> tuple[Quantity, States]:
    """What leaves that delay today, and its states."""
    recent = [entering, *x[f"_{name}_recent"]]
    leaving, outflows = delay.advance(recent, x[f"_{name}"] if delay.stages else [])
    return leaving, {f"_{name}_recent": recent[:-1]} | ({f"_{name}": outflows} if outflows else {})
