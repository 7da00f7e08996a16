"""What an answer assumes, and the reasons to doubt it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smcss.epidemics.diseases import Event
from smcss.fitting.effects import Evidence, effects_of
from smcss.fitting.result import FitState, RegionSource
from smcss.forecasting.dated import covariate_column, shown
from smcss.forecasting.vaccination import has_susceptibles, susceptible_rows
from smcss.forecasting.what_if.change import Change, event_key
from smcss.forecasting.what_if.replay import INFECTIONS, Replay, half_life
from smcss.modelling import plain

_CLOSE_RANKS = 0.7  # a correlation at which one parameter accounts for half of an answer's spread
_RUNAWAY = 10  # times the fitted total
_SOME_PATHS = 0.1
_NO_HERD_IMMUNITY = ' With these settings there is no herd immunity; mixing = "living" brings it in.'


def assumptions(state: FitState, change: Change, done: Replay) -> list[str]:
    said = [
        "This assumes that all else would have been the same: the rest of transmission's course, the chance "
        "events, and how infections are counted. Only the susceptibles and any feedback in the model respond."
    ]
    if len(done.times) < done.fitted.days:
        said.append(f"The fit's memory reaches back to {shown(done.times[0])}, so the totals begin there.")
    if change.without or change.shift:
        said.append("An intervention's factor holds whatever changed on its dates, whatever the cause.")
    if change.covariates:
        said.append("A covariate's coefficient is an association, which is here taken for a cause.")
    if INFECTIONS in done.values and _is_built_in(state):
        said.append("Numbers of infections rest on the share of them that each series is taken to catch.")
    if done.fitted.days > state.instance.days:
        fading = f", whose trend halves in {days:g} days" if (days := half_life(state)) else ""
        if _is_built_in(state) and state.request.settings.outbreak:
            fading = ", in which the reproduction number drifts on"
        last = shown(done.times[done.last])
        said.append(f"After {last}, the fitted course is the model's own forecast{fading}.")
    return said


def warnings(state: FitState, change: Change, done: Replay) -> list[str]:
    if not any(np.ptp(paths, axis=0).any() for paths in done.values.values()):
        if change.sentences == Change().sentences:
            return []
        return [
            f"The change makes no difference to any path up to {shown(done.times[-1])}. --days looks further."
        ]
    return [
        *_of_evidence(state, change, done),
        *_of_earlier_days(change, done),
        *_of_new_values(state, change, done),
        *_of_size(state, done),
    ]


def _of_evidence(state: FitState, change: Change, done: Replay) -> Iterator[str]:
    """Of each effect that the change draws on, and of any other parameter that decides an answer."""
    instance = state.instance
    evidence = Evidence(instance, done.theta[: len(instance.rows)])
    covariates = [instance.design.covariates[covariate_column(instance, name)] for name in change.covariates]
    used = {event_key(instance.blueprint, name) for name in (*change.without, *change.shift)}
    used |= {f"{instance.blueprint.transmission}_covariate[{one.name}]" for one in covariates}
    for effect in effects_of(instance):
        if effect.parameter in used and (doubt := evidence.doubt(effect)):
            yield doubt

    told = {effect.parameter for effect in effects_of(instance)}
    for name, event in _changed_events(state, change).items():
        if doubt := evidence.doubt_of_event(name, event):
            told.add(name)
            yield doubt

    names = [name for name in instance.blueprint.parameters if name not in told and evidence.is_prior(name)]
    for name in names:
        if decided := [variable for variable in done.values if _decides(name, variable, done)]:
            yield (
                f"The difference in {', '.join(decided)} rests mostly on the prior of {name}, of which the "
                "data say little."
            )


def _changed_events(state: FitState, change: Change) -> dict[str, Event]:
    """Those of the disease's own events that the alternative leaves out or shifts."""
    disease = state.request.settings.disease_record if _is_built_in(state) else None
    if disease is None:
        return {}
    changed = {*change.without, *change.shift} - state.request.settings.intervention.keys()
    return {name: event for name, event in disease.events.items() if name in changed}


def _decides(parameter: str, variable: str, done: Replay) -> bool:
    fitted, alternative = done.values[variable]
    pair = pd.DataFrame(
        {"size": np.abs((alternative - fitted).sum(axis=0)), "cause": done.theta[done.fitted.rows[parameter]]}
    )
    return bool(abs(pair.corr("spearman").to_numpy()[0, 1]) > _CLOSE_RANKS)


def _of_earlier_days(change: Change, done: Replay) -> Iterator[str]:
    if change.start is not None:
        return
    for name in (*change.without, *change.shift):
        key = event_key(done.fitted.blueprint, name)
        start = min(one.blueprint.events[key].start for one in (done.fitted, done.alternative))
        if start < done.fitted.design.start:
            yield (
                f"The change to {name} reaches back to {start}, but acts only from the fit's first day, "
                f"{done.fitted.design.start}. Fit from an earlier --start for all of its effect."
            )


def _of_new_values(state: FitState, change: Change, done: Replay) -> Iterator[str]:
    for name in change.covariates:
        column = covariate_column(state.instance, name)
        seen = state.instance.inputs.covariates[:, column]
        asked = done.alternative.inputs.covariates[done.first_day :, column]
        beyond = np.maximum(seen.min() - asked, asked - seen.max())
        if beyond.max() > 1e-6 * np.ptp(seen):
            yield (
                f"The covariate {name} reaches {asked[beyond.argmax()]:.4g}, and the fit saw only "
                f"{seen.min():.4g} to {seen.max():.4g}. Its effect there is an extrapolation."
            )


def _of_size(state: FitState, done: Replay) -> Iterator[str]:
    """A far larger epidemic ends as the model's equations say, of which the data tested little."""
    if not done.totalled:
        return
    fitted, alternative = done.values[done.totalled[0]].sum(axis=1)
    if not has_susceptibles(done.fitted):
        if np.quantile(alternative, 0.975) > _RUNAWAY * np.quantile(fitted, 0.975):
            yield (
                "The alternative may be many times larger than the fitted epidemic, and the model has no "
                "susceptibles to run out of. For a disease, fit with --population."
            )
    elif INFECTIONS in done.values:
        rows, at_first = susceptible_rows(done.fitted.blueprint), plain.initial_state(done.fitted, done.theta)
        half = (at_first[rows].sum(axis=0) if rows else done.fitted.knowns["population"]) / 2
        if np.mean((alternative > half) & (alternative > 2 * fitted)) > _SOME_PATHS:
            yield (
                "In many paths the alternative infects most of the susceptibles. Its size then rests on how "
                "the model has immunity and behaviour slow an epidemic, which the data hardly test."
            ) + (_NO_HERD_IMMUNITY if _has_no_herd_immunity(state) else "")


def _has_no_herd_immunity(state: FitState) -> bool:
    if not _is_built_in(state):
        return False
    return state.request.settings.disease is None and state.request.settings.mixing != "living"


def _is_built_in(state: FitState) -> bool:
    return isinstance(state.source, RegionSource) and state.request.model is None
