"""What is to be different, and the model in which it is."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from smcss.epidemics.interventions import GROUP, intervention_names, parameter_of
from smcss.errors import InputError, did_you_mean
from smcss.fitting.inputs.covariates import covariate_table
from smcss.fitting.request import whole_number
from smcss.fitting.result import FitState, RegionSource
from smcss.forecasting.dated import (
    AsTime,
    ByDate,
    Covariates,
    Steps,
    Time,
    as_covariates,
    as_factors,
    as_number,
    check_within,
    covariate_column,
    covariate_sentences,
    factor_sentences,
    held_values,
    shown,
)
from smcss.forecasting.scenario import MOST_DAYS, Scenario
from smcss.forecasting.vaccination import Campaign
from smcss.inference.protocol import Floats
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.events import Ramp
from smcss.modelling.instance import Instance
from smcss.reading.days import DAY, as_day
from smcss.reading.text import plural, quoted

_NEVER = Ramp(datetime.date.max)
_MOST_DRAWS = 20_000


@dataclass(frozen=True)
class Change:
    without: tuple[str, ...] = ()
    shift: dict[str, int] = field(default_factory=dict)  # days later
    transmission: Steps = field(default_factory=dict)
    covariates: dict[str, float | Steps] = field(default_factory=dict)
    campaign: Campaign | None = None
    start: Time | None = None  # Before it, all is as fitted.
    days: int | None = None  # after the last of the fit
    draws: int = 1000

    @classmethod
    def from_user(
        cls,
        *,
        without: str | Sequence[str] | None = None,
        shift: Mapping[str, int | str] | None = None,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        vaccinate: ByDate | None = None,
        efficacy: float | str | None = None,
        start: object = None,
        days: int | None = None,
        draws: int = draws,
        as_time: AsTime = as_day,
    ) -> "Change":
        listed = without if isinstance(without, list | tuple | set) else [] if without is None else [without]
        names, shifts = tuple(dict.fromkeys(map(str, listed))), _as_shifts(shift)
        for name in shifts.keys() & names:
            raise InputError(f"{name!r} cannot be both left out and shifted. Choose one.")
        return cls(
            names,
            shifts,
            as_factors(transmission, as_time),
            as_covariates(covariates, as_time),
            Campaign.from_user(vaccinate, efficacy, as_time),
            None if start is None else as_time(start),
            None if days is None else whole_number("days", days, 0, MOST_DAYS),
            whole_number("draws", draws, 100, _MOST_DRAWS),
        )

    @property
    def sentences(self) -> list[str]:
        said = [f"The alternative has no {name}." for name in self.without]
        for name, days in self.shift.items():
            when = f"{plural(abs(days), 'day')} {'later' if days > 0 else 'sooner'}"
            said.append(f"The alternative has {name} {when}.")
        said += covariate_sentences(self.covariates)
        said += factor_sentences(self.transmission)
        said += [self.campaign.sentence] if self.campaign else []
        if not said:
            return ["Nothing is changed."]
        return said if self.start is None else [f"All is as fitted before {shown(self.start)}.", *said]

    @property
    def dates(self) -> list[Time]:
        """Of the factors on transmission, and of the doses."""
        return [*self.transmission, *(self.campaign.doses if self.campaign else ())]

    def days_ahead(self, instance: Instance, is_daily: bool) -> int:
        """Unless it is given: none, or a forecast's length after the last change that is still to come."""
        if self.days is not None or not is_daily:
            return self.days or 0
        beginnings = self.dates
        beginnings += [min(given) for given in self.covariates.values() if isinstance(given, dict) and given]
        beginnings += [] if self.start is None else [self.start]
        for name in (*self.without, *self.shift):
            start = np.datetime64(instance.blueprint.events[event_key(instance.blueprint, name)].start)
            beginnings.append(start + min(self.shift.get(name, 0), 0) * DAY)
        wait = int((max([instance.dates[-1], *beginnings]) - instance.dates[-1]) // DAY)
        return min(wait + Scenario.days, MOST_DAYS) if wait else 0

    def first_day(self, times: np.ndarray) -> int:
        """On which anything may differ. A date that the `times` cannot honour is refused."""
        first, further = 0, ", or look further ahead with --days"
        if self.start is not None:
            check_within("The course", {self.start: 0}, times, "the fit", further)
            first = int(np.argmax(times >= self.start))
        doses = self.campaign.doses if self.campaign else {}
        for what, steps in (("Transmission", self.transmission), ("The doses", doses)):
            check_within(what, steps, times[first:], "the alternative", further)
        for name, given in self.covariates.items():
            if isinstance(given, Mapping) and not any(times[first] <= time <= times[-1] for time in given):
                raise InputError(
                    f"No value of {name!r} is dated from {shown(times[first])} to {shown(times[-1])}."
                )
        return first

    def applied(self, state: FitState, fitted: Instance, times: np.ndarray) -> Instance:
        """`fitted` is the fit's own instance, with any days to come."""
        blueprint, table = fitted.blueprint, fitted.inputs.covariates.copy()
        if self.transmission and blueprint.transmission is None:
            raise InputError(
                f"The model {blueprint.name} has no curve for transmission, so a factor has nothing to act "
                "on. Declare one, as a RandomWalk or a Spline; Spline(start=PRIOR, df=0) is constant."
            )
        events = blueprint.events | {event_key(blueprint, name): _NEVER for name in self.without}
        for name, days in self.shift.items():
            key = event_key(blueprint, name)
            events[key] = _shifted(events[key], days)
        for name, given in self.covariates.items():
            column = covariate_column(fitted, name)
            table[:, column] = _course(state, column, given, times) if isinstance(given, dict) else given
        blueprint = blueprint.model_copy(update={"events": events})
        return Instance(blueprint, fitted.design, fitted.inputs._replace(covariates=table), fitted.borrowed)


def event_key(blueprint: Blueprint, name: str) -> str:
    """In `Blueprint.events`, of an intervention, a `Ramp` of the user's own model, or a disease's event."""
    keys = {key.removesuffix("_ramp"): key for key in blueprint.events if not key.startswith(f"{GROUP}[")}
    keys |= {one: parameter_of(one) for one in intervention_names(blueprint)}
    if name in keys:
        return keys[name]
    hint = did_you_mean(name, keys) or (
        f" It has {quoted(list(keys))}."
        if keys
        else " Fit with --intervention NAME=START[:END], or give your own model a Ramp."
    )
    raise InputError(f"The fit has no intervention {name!r}.{hint}")


def _as_shifts(given: Mapping[str, int | str] | None) -> dict[str, int]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError('shift must map names to days, such as {"lockdown": -7} for a week sooner.')
    shifts = {}
    for name, value in (given or {}).items():
        what = f"The shift of {name}"
        shifts[str(name)] = whole_number(what, as_number(what, value), -MOST_DAYS, MOST_DAYS)
    return shifts


def _shifted(event: Ramp, days: int) -> Ramp:
    delay = datetime.timedelta(days)
    return replace(event, start=event.start + delay, end=event.end and event.end + delay)


def _course(state: FitState, column: int, steps: Steps, times: np.ndarray) -> Floats:
    """A covariate on every day: as measured before the first date given, and smoothed as the fit's was."""
    instance, given = state.instance, held_values(steps, times, np.nan)
    past = np.where(
        np.isnan(given[: instance.days]), instance.inputs.covariates[:, column], given[: instance.days]
    )
    if isinstance(state.source, RegionSource) and (bandwidth := state.request.settings.covariate_smoothing):
        counts, name = state.counts, instance.design.covariates[column].name
        measured, other = counts.covariates[name], held_values(steps, counts.dates, np.nan)
        is_kept = np.isnan(other) | (np.isnan(measured) & ~np.isin(counts.dates, list(steps)))
        changed = replace(counts, covariates={name: np.where(is_kept, measured, other)})
        past = covariate_table(changed, len(counts.dates) - instance.days, bandwidth)[0][:, 0]
    later = {time: value for time, value in steps.items() if time > times[instance.days - 1]}
    return np.concatenate([past, held_values(later, times[instance.days :], past[-1])])
