"""From a disease's file, the settings and a region's first counts, to the outbreak model's priors."""

import math
from typing import NamedTuple

from smcss.epidemics.disease_settings import (
    delay_of,
    delay_parts,
    disease_of,
    fraction_of,
    generation_time_of,
    immune_share_of,
)
from smcss.epidemics.interventions import with_interventions
from smcss.epidemics.observing import Timing
from smcss.epidemics.outbreak import (
    DAYS_TO_ONSET,
    FLUCTUATION,
    OPEN_TO_IMPORTS,
    STEP_SIZE,
    Outbreak,
    OutbreakLayout,
)
from smcss.epidemics.settings import Settings
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.functions import known
from smcss.modelling.describing.tracing import trace
from smcss.parts import DelayChain, Gamma, LogNormal, RandomWalk
from smcss.signals import Delay

# A queue of fewer days is left out. Weekly counts cannot show it, and it would make their filters collapse.
_SHORTEST_WAIT, _SHORTEST_WAIT_IN_TOTALS = 0.25, 3.5
_UNKNOWN_SHARE = 0.3  # of infections, in a count that states none
_UNMARKED_IMPORTS = 0.002  # a day, as the lead count would show them
# This puts much weight near 0: many outbreaks begin with their first case, and some long before.
_OPENING_SHAPE = 0.5


class Beginning(NamedTuple):
    """What the model takes from a region's data when it is first fitted."""

    lead: str
    imported: str | None
    followers: tuple[str, ...]
    by_onset: bool  # whether the lead is dated by the onset of symptoms
    is_daily: bool
    has_population: bool
    level: float = 0.0  # local cases a day, in the days after the first
    cluster: float = 1.0  # those of the first day, beyond that level
    imported_level: float = 0.0


def delay_between(earlier: tuple[float, float], later: tuple[float, float]) -> tuple[float, float]:
    """The mean and sd of what is left of a delay after its first part, given those of each."""
    mean = max(later[0] - earlier[0], 0.0)
    return mean, min(math.sqrt(max(later[1] ** 2 - earlier[1] ** 2, 0.0)), 2 * mean)


def incubation_and_wait(
    settings: Settings, lead: str, by_onset: bool, is_daily: bool = True
) -> tuple[tuple[float, float], float]:
    """The lead's delay in two parts: the mean and sd up to falling ill, and the mean wait in the queue.

    People infect others around the time that they fall ill, so the incubation's spread is already in the
    generation time. The queue is geometric, and has the rest of the variance. Where no incubation is known,
    all the variance of a delay that the user gives is the queue's.
    """
    whole = delay_of(settings, lead, is_lead=True, by_onset=by_onset).moments
    incubation = disease_of(settings).incubation
    if incubation is None:
        incubation = Delay(mean=0, sd=0) if lead in settings.delays else generation_time_of(settings)
    variance = max(whole[1] ** 2 - incubation.moments[1] ** 2, 0.0)
    wait = min(math.sqrt(variance + 0.25) - 0.5, whole[0])
    if wait < (_SHORTEST_WAIT if is_daily else _SHORTEST_WAIT_IN_TOTALS):
        return whole, 0.0
    return delay_between((wait, math.sqrt(wait * (1 + wait))), whole), wait


def outbreak_blueprint(settings: Settings, beginning: Beginning) -> Blueprint:
    layout = _layout(settings, beginning)
    share = fraction_of(settings, beginning.lead).median or _UNKNOWN_SHARE
    step_size = LogNormal(0.2, 0.7)
    # Before the first case, only those who were missed can have been ill.
    missed_level = max(1 - share, 1e-3) / layout.generation.delay.moments[0]
    parts: dict[str, object] = {
        "transmission": RandomWalk(LogNormal(1.2, 0.7), sd=step_size, knot_days=None, df=0),
        "transmission_sd": step_size,  # The walk is a hidden state, and the curve has no knots.
        "transmission_noise": LogNormal(0.15, 1, upper=2),
        "transmission_fluctuation": LogNormal(0.15, 1, upper=2),
        "offspring_dispersion": LogNormal(0.5, 1),
        "opening_value": Gamma(_OPENING_SHAPE, _OPENING_SHAPE / (beginning.level + missed_level)),
        "opening_cluster": known("opening_cluster"),
        "opening_imports": known("opening_imports"),
        "earlier_count": known("earlier_count"),
        "open_to_imports": known(OPEN_TO_IMPORTS),
        "imports": LogNormal(_UNMARKED_IMPORTS / share, 1) if settings.imports is None else settings.imports,
        "misses_imports": float(
            settings.imports is not None or "imports" in settings.priors | settings.fixed
        ),
        **delay_parts(settings, layout.generation, "generation_time"),
    }
    for signal in (layout.lead, *layout.followers):
        fraction = fraction_of(settings, signal.name)
        median, uncertainty = fraction.median or _UNKNOWN_SHARE, fraction.uncertainty
        parts[signal.scale_parameter] = LogNormal(median, uncertainty, upper=1) if uncertainty else median
    if layout.wait and beginning.is_daily:
        parts["reporting_noise"] = LogNormal(0.3, 0.8, upper=2)
    if layout.depletes:
        parts["immune_share"] = immune_share_of(settings)
    blueprint = trace(Outbreak(layout, **parts))
    is_constant = settings.fixed.get(STEP_SIZE) == 0 and FLUCTUATION not in settings.priors
    fixed = ({FLUCTUATION: 0.0} if is_constant else {}) | settings.fixed
    return with_interventions(blueprint, settings.intervention).choosing(settings.priors, fixed)


def outbreak_knowns(settings: Settings, beginning: Beginning, earlier_count: float = 0.0) -> dict[str, float]:
    """All but the population."""
    incubation, _ = incubation_and_wait(settings, beginning.lead, beginning.by_onset, beginning.is_daily)
    return {
        "earlier_count": earlier_count,
        "opening_cluster": beginning.cluster,
        "opening_imports": beginning.imported_level,
        OPEN_TO_IMPORTS: 1.0,
        DAYS_TO_ONSET: incubation[0],
    }


def _layout(settings: Settings, beginning: Beginning) -> OutbreakLayout:
    records = settings.known_signals
    incubation, wait = incubation_and_wait(settings, beginning.lead, beginning.by_onset, beginning.is_daily)
    return OutbreakLayout(
        lead=records[beginning.lead],
        generation=Timing(generation_time_of(settings), "generation_time", shortest=1, most_stages=4),
        incubation=DelayChain.matching(*incubation),
        wait=wait,
        imported=beginning.imported,
        followers={
            records[name]: DelayChain.matching(*delay_between(incubation, delay_of(settings, name).moments))
            for name in beginning.followers
        },
        depletes=beginning.has_population,
        days_per_count=1 if beginning.is_daily else 7,
    )
