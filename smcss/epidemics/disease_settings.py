"""From a disease's file, the settings and what a region's data are like, to the renewal model's priors."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from smcss.epidemics.coordinates import RenewalWithCoordinates
from smcss.epidemics.diseases import DRIVERS, Disease, Event
from smcss.epidemics.interventions import with_interventions
from smcss.epidemics.observing import MEMORY_DAYS, Timing
from smcss.epidemics.renewal import FeedbackLayout, Layout, Renewal
from smcss.epidemics.settings import Settings
from smcss.epidemics.transmission import imports_prior, transmission_parts
from smcss.errors import InputError
from smcss.inference.laws import Family, Law
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.functions import known
from smcss.modelling.describing.tracing import trace
from smcss.parts import Beta, GammaError, LogNormal, Normal, RandomWalk
from smcss.signals import Delay, Fraction, Signal

NOMINAL_POPULATION = 100_000.0  # of a region that has none
_DELAY_UNCERTAINTY = 0.15  # relative to the mean
_USUAL_INCIDENCE = 5e-4  # a head and day, where nothing says more
_UNKNOWN_SCALE = Fraction(uncertainty=2, drift=0.04)
_STATED_SCALE = Fraction(uncertainty=1, drift=0.04)
_MOST_GUESSED_SHARE = 0.5  # of infections, in a count whose scale is centred on the data
_DRIFT_KNOT_DAYS = 28


@dataclass(frozen=True)
class Situation:
    """What the model takes from a region's data when it is first fitted."""

    signals: tuple[str, ...]
    lead: str
    opening: float  # the lead signal's daily value around day 1
    population: float | None = None
    daily: tuple[str, ...] = ()  # the counts that come day by day
    earlier: str | None = None  # the series that has counts from before day 1
    has_whole_past: bool = True  # whether the counts go back to the epidemic's beginning
    means: Mapping[str, float] = field(default_factory=dict)  # each signal's daily value
    floors: Mapping[str, float] = field(default_factory=dict)
    start: datetime.date | None = None  # of day 1
    by_onset: tuple[str, ...] = ()  # the counts that are dated by the onset of symptoms
    opening_imports: float = 1.0  # where they are counted: how many a day, around day 1


def disease_of(settings: Settings) -> Disease:
    assert settings.disease_record is not None
    return settings.disease_record


def generation_time_of(settings: Settings) -> Delay:
    time = settings.generation_time or disease_of(settings).generation_time
    assert time is not None  # Settings without one are refused.
    return time


def delay_of(settings: Settings, name: str, *, is_lead: bool = False, by_onset: bool = False) -> Delay:
    """From infection. The lead signal's only shifts every estimate in time, and is fixed."""
    signal, disease = settings.known_signals[name], disease_of(settings)
    if signal.of:
        return delay_of(settings, signal.of, is_lead=is_lead, by_onset=by_onset)
    if name in settings.delays:
        return settings.delays[name]
    incubation = disease.incubation or generation_time_of(settings)
    delay = incubation if by_onset else disease.delays.get(name) or _in_turn(incubation, signal.after_onset)
    if delay.probabilities is not None:
        return delay
    if is_lead or signal.follows == "antibodies":
        return delay.model_copy(update={"mean_uncertainty": 0, "sd_uncertainty": 0})
    uncertainty = delay.mean_uncertainty or _DELAY_UNCERTAINTY * delay.moments[0]
    return delay.model_copy(update={"mean_uncertainty": uncertainty})


def _in_turn(first: Delay, second: Delay) -> Delay:
    means, sds = zip(first.moments, second.moments, strict=True)
    return Delay.model_construct(mean=sum(means), sd=round(math.hypot(*sds), 1))


def fraction_of(settings: Settings, name: str) -> Fraction:
    """A signal's scale: its record's, unless the disease says otherwise, unless the settings do."""
    stated = settings.known_signals[name].scale
    stated = stated.updated(disease_of(settings).fractions.get(name)).updated(settings.fractions.get(name))
    return (_STATED_SCALE if stated.median else _UNKNOWN_SCALE).updated(stated)


def delay_parts(settings: Settings, timing: Timing, setting: str) -> dict[str, object]:
    """The priors of a delay's mean and sd, where they are uncertain. `setting` is the one that gives it."""
    delay, parameter, parts = timing.delay, timing.parameter, {}
    if parameter in settings.priors.keys() | settings.fixed.keys():
        raise InputError(
            f"{parameter} takes no prior or fixed value. Set {setting} = {{mean, sd, mean_uncertainty}}."
        )
    mean, sd = delay.moments
    if delay.sd_uncertainty:
        parts[f"{parameter}_sd"] = LogNormal(sd, delay.sd_uncertainty / sd)
    # A chain's mean cannot fall under its fixed lag.
    least = 0.0 if delay.sd_uncertainty else float(timing.nominal.lag)
    if delay.mean_uncertainty and mean - least > 1e-6:
        uncertainty = min(delay.mean_uncertainty, (mean - least) / 2)
        parts[parameter] = LogNormal(mean, uncertainty / mean, lower=least)
    return parts


def immune_share_of(settings: Settings) -> Law | float:
    if settings.immune_share is not None:
        return settings.immune_share
    share = disease_of(settings).immune_share
    return Beta(12 * share, 12 * (1 - share)) if share else 0.0


def gravest_first(signals: Iterable[Signal]) -> list[str]:
    """The counts of infections. The fewer that one catches, the graver it is, and the steadier its share."""
    counts = [signal for signal in signals if signal.counts_infections]
    return [signal.name for signal in sorted(counts, key=lambda signal: signal.scale.median or 1)]


def disease_blueprint(settings: Settings, situation: Situation) -> Blueprint:
    blueprint = trace(_Description(settings, situation).model()).model_copy(update={"name": Renewal.__name__})
    return with_interventions(blueprint, settings.intervention).choosing(settings.priors, settings.fixed)


class _Description:
    def __init__(self, settings: Settings, situation: Situation) -> None:
        self.settings, self.situation, self.disease = settings, situation, disease_of(settings)
        records = settings.known_signals
        sources = [of for name in situation.signals if (of := records[name].of)]
        self.signals = {name: records[name] for name in (*situation.signals, *sources)}
        #: The signal whose delay and share of infections the lead has.
        self.lead_source = self.signals[situation.lead].of or situation.lead
        self.people = situation.population or NOMINAL_POPULATION
        self.has_antibodies = any(signal.follows == "antibodies" for signal in self.signals.values())
        self.chosen = settings.priors.keys() | settings.fixed.keys()
        self.events = {name: self._acted_on(event) for name, event in self.disease.events.items()}

    def model(self) -> Renewal:
        settings, layout = self.settings, self._layout()
        parts: dict[str, object] = transmission_parts(
            layout.generation.delay.moments[0],
            knot_days=settings.knot_spacing,
            basis=settings.basis,
            volatility=self.disease.volatility,
        )
        parts |= (
            self._opening() | self._imports() | delay_parts(settings, layout.generation, "generation_time")
        )
        for name, timing in layout.timings.items():
            parts |= delay_parts(settings, timing, f"delays.{name}")
        for signal in self.signals.values():
            parts |= self._scale(signal) | self._errors(signal)
        if layout.depletes:
            parts |= self._immunity()
        brought = self._events(layout)
        if layout.feedback and (response := self.disease.feedback):
            brought[response.parameter] = LogNormal(response.median, response.uncertainty)
        for name in brought:
            if name in parts or hasattr(RenewalWithCoordinates, name):
                raise InputError(
                    f"the disease's file names a parameter {name!r}, as the model does. Rename it."
                )
        return RenewalWithCoordinates(layout, knot_days=settings.knot_spacing or 7.0, **parts, **brought)

    def _layout(self) -> Layout:
        settings, situation = self.settings, self.situation
        timings = {}
        for name, signal in self.signals.items():
            if not signal.of:
                is_lead, by_onset = name == self.lead_source, name in situation.by_onset
                delay = delay_of(settings, name, is_lead=is_lead, by_onset=by_onset)
                timings[name] = Timing(delay, f"{name}_delay")
        return Layout(
            generation=Timing(generation_time_of(settings), "generation_time", shortest=1, most_stages=4),
            signals=self.signals,
            timings=timings,
            observed=situation.signals,
            lead=situation.lead,
            depletes=situation.population is not None or self.has_antibodies,
            earlier=situation.earlier,
            weekday=settings.day_of_week,
            events={name: weights for name, weights in self.events.items() if weights},
            feedback=self._feedback(),
        )

    def _feedback(self) -> FeedbackLayout | None:
        if not (response := self.disease.feedback) or not self.situation.population:
            return None
        count = next(iter(gravest_first(self.signals.values())), None)
        return FeedbackLayout(response.parameter, response.days, count, self._median(count) if count else 1.0)

    def _acted_on(self, event: Event) -> dict[str, float]:
        """The event's weights on what this model has.

        A scale that the settings hold constant is left alone. So is one whose median they give, by an event
        that never ends: that median is for the user's own dates.
        """
        weights = {}
        for name, weight in event.acts_on.items():
            given = self.settings.fractions.get(name, Fraction())
            is_left_alone = given.drift == 0 or (given.median is not None and event.end is None)
            is_unseen = event.needs_second_signal and not self._has_second_signal(name)
            if (name in DRIVERS or name in self.signals) and not is_left_alone and not is_unseen:
                weights[name] = weight
        return weights

    def _has_second_signal(self, name: str) -> bool:
        """Only another signal can tell a change in this one's scale from one in transmission."""
        observed = (self.signals[other] for other in self.situation.signals if other != name)
        return any(other.follows in ("infections", "stays") and other.of != name for other in observed)

    def _is_history(self, event_name: str) -> bool:
        """A fit that begins after the disease's last day can learn nothing of the events up to then."""
        until, start = self.disease.until, self.situation.start
        if until is None or start is None or event_name in self.chosen:
            return False
        return self.disease.events[event_name].start <= until < start

    def _events(self, layout: Layout) -> dict[str, object]:
        """What is left of an event that is history stays at its prior mean; see `_left_by_history`."""
        parts: dict[str, object] = {}
        for name in layout.events:
            event = self.disease.events[name]
            parts[name] = (
                event.prior.mean if self._is_history(name) else Normal(event.prior.mean, event.prior.sd)
            )
            parts[f"{name}_ramp"] = event.ramp
        return parts

    def _left_by_history(self, signal: str) -> list[float]:
        """The uncertainty that each event which is history leaves in the log of the signal's scale."""
        left = []
        for name, weights in self.events.items():
            if signal in weights and self._is_history(name) and self.situation.start:
                event = self.disease.events[name]
                height = float(event.ramp.heights(self.situation.start, 0))
                left.append(weights[signal] * event.prior.sd * height)
        return left

    def _opening(self) -> dict[str, object]:
        parts = {"opening_value": LogNormal(self.situation.opening, 1.5)}
        if self.signals[self.situation.lead].follows == "antibodies":
            parts["opening_value"] = LogNormal(_USUAL_INCIDENCE * self.people, 2)
        if earlier := self.situation.earlier:
            parts["earlier_error"] = LogNormal(1, 0.4)
            parts |= {
                "earlier_count": known(f"earlier:{earlier}"),
                "unwaned_count": known(f"unwaned:{earlier}"),
            }
        return parts

    def _imports(self) -> dict[str, object]:
        counted = [name for name, signal in self.signals.items() if signal.follows == "imports"]
        if counted and self.settings.imports is not None:
            raise InputError(f"imports is set, and the data count them as {counted[0]}. Keep one of the two.")
        if counted:
            start = LogNormal(self.situation.opening_imports, 1.5)
            return {"importation": RandomWalk(start, sd=LogNormal(0.25, 0.6))}
        if self.settings.imports is not None:
            return {"imports": self.settings.imports}
        counted_share = self._median(self.lead_source) if self.signals[self.lead_source].is_total else None
        return {"imports": imports_prior(counted_share, self.people)}

    def _immunity(self) -> dict[str, object]:
        settings, disease, parts = self.settings, self.disease, dict[str, object]()
        parts["immune_share"] = immune_share_of(settings)
        if settings.waning_days:
            parts["waning_rate"] = LogNormal(1 / settings.waning_days, 0.4, upper=1)
        if disease.infected_before and not self.situation.has_whole_past:
            parts["infected_before"] = LogNormal(disease.infected_before, 1, upper=1)
        elif self.has_antibodies and not disease.infected_before:
            parts["infected_before"] = Beta(1, 2)
        return parts

    def _scale(self, signal: Signal) -> dict[str, object]:
        if signal.follows == "imports":
            return {}
        name, fraction = signal.name, fraction_of(self.settings, signal.name)
        uncertainty = fraction.uncertainty if self._has_scale(name) else _UNKNOWN_SCALE.uncertainty
        uncertainty = math.hypot(uncertainty or 0, *self._left_by_history(name))
        upper = 1 if signal.counts_infections or signal.follows == "antibodies" else math.inf
        median = self._median(name)
        parts = {
            signal.scale_parameter: LogNormal(median, uncertainty, upper=upper) if uncertainty else median
        }
        if signal.follows == "stays" and signal.of not in self.situation.signals:
            parts[f"{name}_turnover"] = self.settings.fixed.get(signal.scale_parameter, median)
        if fraction.drift and signal.follows != "antibodies":
            is_learnt = signal.depends_on_testing and self._has_second_signal(name)
            parts[f"{name}_drift"] = RandomWalk(
                intercept=Normal(0, settled_drift(fraction)),
                sd=LogNormal(fraction.drift, 0.4) if is_learnt else fraction.drift,
                knot_days=_DRIFT_KNOT_DAYS / 2 if is_learnt else _DRIFT_KNOT_DAYS,
                link="identity",
                volatility=self.disease.volatility if is_learnt else (),
            )
        return parts

    def _errors(self, signal: Signal) -> dict[str, object]:
        parts: dict[str, object] = {}
        noise = self.settings.death_noise if signal.once else self.settings.case_noise
        if noise and signal.name in self.situation.daily:
            parts[f"{signal.name}_error"] = GammaError(noise)
        if signal.law in ("share", "concentration"):
            parts[f"floor_{signal.name}"] = Law(Family.FIXED, (self.situation.floors[signal.name],))
        if signal.follows == "antibodies":
            parts["antibody_waning_rate"] = LogNormal(1 / 1000, 0.8, upper=1)
            parts["false_positive_share"] = LogNormal(0.003, 0.8, upper=1)
        return parts

    def _has_scale(self, name: str) -> bool:
        """Whether the signal says how many are infected. Beside a count, a rate needs a population."""
        is_counted = any(signal.law == "count" for signal in self.signals.values())
        is_adrift = self.signals[name].law != "count" and is_counted and self.situation.population is None
        return fraction_of(self.settings, name).median is not None and not is_adrift

    def _median(self, name: str) -> float:
        """A scale in unknown units is centred where it would agree with the other signals."""
        if self._has_scale(name):
            return fraction_of(self.settings, name).median or 0.0
        telling = [
            signal
            for signal in self.signals.values()
            if signal.follows == "infections" and self._has_scale(signal.name)
        ]
        incidence = _USUAL_INCIDENCE
        if telling:
            best = min(telling, key=lambda signal: signal.lead_rank).name
            incidence = self._mean_a_head(best) / self._median(best)
        median = self._mean_a_head(name) / incidence
        return min(median, _MOST_GUESSED_SHARE) if self.signals[name].law == "count" else median

    def _mean_a_head(self, name: str) -> float:
        means = self.situation.means
        if self.signals[name].law != "count":
            return means[name]
        if name in self.situation.signals:
            return means[name] / self.people
        derived = next(signal for signal in self.signals.values() if signal.of == name)
        stay = self._median(derived.name) if derived.follows == "stays" else 1.0
        return means[derived.name] / stay / self.people


def settled_drift(fraction: Fraction) -> float:
    """The sd of the log of a scale's departure from its usual value, in the long run."""
    return (fraction.drift or 0) * math.sqrt(MEMORY_DAYS / 14)
