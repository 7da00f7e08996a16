"""Running a fit's paths on past the last day."""

import warnings
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from smcss.epidemics.interventions import intervention_names, parameter_of
from smcss.errors import FitError, InputError
from smcss.fitting.progress import sampling
from smcss.fitting.result import FitState
from smcss.fitting.smoothing import Sample
from smcss.forecasting.beds import OCCUPANCY, beds_in_use, stay_probabilities
from smcss.forecasting.calibration import Aim, calibrate
from smcss.forecasting.forecasters import FORECASTERS, Forecaster
from smcss.forecasting.future import Future, draw_series
from smcss.forecasting.outbreaks import instance_ahead, parameters_ahead
from smcss.forecasting.past import Past, recent_past
from smcss.forecasting.reported import signal_of
from smcss.forecasting.scenario import Scenario
from smcss.inference.protocol import Floats
from smcss.modelling.describing.events import Ramp
from smcss.modelling.describing.observations import TINY
from smcss.modelling.instance import Instance
from smcss.modelling.simulation import Stepper
from smcss.reading.days import DAY
from smcss.signals import Signal

_PAST_DAYS = 14
_FOR_EVER = 1e12  # days


class Projection(NamedTuple):
    signals: dict[str, Signal]  # of each series, in the order of `counts`
    variables: tuple[str, ...]
    dates: np.ndarray
    states: Floats  # (day, variable, draw)
    counts: Floats  # (day, series, draw). A survey's is the share that is positive.
    past: Past

    @property
    def by_series(self) -> dict[str, Floats]:
        return dict(zip(self.signals, self.counts.swapaxes(0, 1), strict=True))


def project(
    state: FitState,
    sample: Sample,
    scenario: Scenario,
    past_days: int = _PAST_DAYS,
    forecaster: Forecaster | None = None,
) -> Projection:
    """Scenarios share their random numbers up to the counts, so their differences are not noise."""
    instance, rng = instance_ahead(state), state.stream("future")
    settings, days = state.request.settings, scenario.days
    dates = instance.dates[-1] + np.arange(1, days + 1) * DAY
    half_life = scenario.trend_half_life or settings.trend_half_life

    # What the scenario changes. Whatever cannot be honoured is refused here, before any path is run.
    _check_honoured(state, scenario, half_life)
    log_factors = np.log(np.maximum(scenario.transmission_factors(dates), 1e-300))[:, None]
    changed = instance.extended(scenario.covariate_values(state, dates))
    step = _step_of(state, scenario, changed)

    # What the forecaster expects if nothing changes. Its last week may end after the forecast does.
    forecaster = forecaster or FORECASTERS[scenario.forecaster_for(settings)]
    aims = [Aim(state, *weighted, days) for weighted in forecaster.weighted(state, days)]
    unchanged = _held_as_on_the_last_day(instance, max([days, *(aim.weeks.end_day for aim in aims)]))

    stays = None if scenario.length_of_stay is None else stay_probabilities(scenario.length_of_stay)
    past_days = max(past_days, _PAST_DAYS) + (0 if stays is None else len(stays))
    paths = sample.equally_weighted(scenario.draws, rng)
    theta = unchanged.prior.extend(sample.in_whole_rows(paths), len(unchanged.prior.names), rng)
    with sampling(False):
        past, last_variables, last_state = recent_past(state, sample, paths, min(past_days, len(paths.noise)))
        if settings.outbreak:
            number, unseen = scenario.reproduction_number, state.stream("unseen steps")
            theta = parameters_ahead(unchanged, theta, last_variables, number, unseen)
        future = Future(unchanged, theta, instance.days, last_state, rng)
        run = calibrate(state, future, future.fading(last_variables, half_life), aims)
        variables, arguments = run.variables, run.arguments
        events_change = unchanged.blueprint.events != instance.blueprint.events
        if scenario.transmission or scenario.covariates or scenario.campaign or events_change:
            future = replace(future, instance=changed, step=step)
            variables, arguments = future.run(run.offsets[:days] + log_factors)

    # From paths to draws, each with its counts.
    signals = {name: signal_of(state.request, name) for name in instance.series}
    variables = np.take(variables[:days], run.order, axis=-1)
    arguments = np.take(arguments[:days], run.order, axis=-1)
    for series, scales in run.scales.items():
        _rescale(instance, signals[series], scales[:days], variables, arguments)
    counts = draw_series(instance, arguments, instance.days, state.stream("future counts"))
    _check_possible(instance, dates, counts)
    past = past._replace(values=past.values[..., run.order])
    projection = Projection(signals, instance.variables, dates, variables, counts, past)
    return projection if stays is None else _with_beds(projection, stays, state.stream("stays"))


def _step_of(state: FitState, scenario: Scenario, extended: Instance) -> Stepper:
    if scenario.campaign is None:
        return Future.step
    return scenario.campaign.in_forecast(extended, extended.dates, state.instance.days, state.stream("doses"))


def _held_as_on_the_last_day(instance: Instance, days: int) -> Instance:
    """With more days, on which covariates and interventions stay as they are.

    The past cannot tell of a change in those, so it acts on top of what a forecaster has learnt.
    """
    last, events = instance.dates[-1].item(), dict(instance.blueprint.events)
    for key in map(parameter_of, intervention_names(instance.blueprint)):
        heights = events[key].heights(last, np.arange(days + 1))
        if np.ptp(heights):
            events[key] = _ramp_that_stays(heights[0], last)
    blueprint = instance.blueprint.model_copy(update={"events": events})
    held = Instance(blueprint, instance.design, instance.inputs, instance.borrowed)
    return held.extended(np.tile(instance.inputs.covariates[-1], (days, 1)))


def _ramp_that_stays(height: float, since: date) -> Ramp:
    """It is cut short after one day of its rise, and never fades."""
    return Ramp(since, since, days=1 / max(height, TINY), fading_days=_FOR_EVER)


def _check_honoured(state: FitState, scenario: Scenario, half_life: float | None) -> None:
    """A scenario that the fit cannot honour is refused."""
    model, fitted = state.instance.blueprint, state.instance.observed_series
    fades = half_life is not None and np.isfinite(half_life)
    if (scenario.transmission or fades) and model.transmission is None:
        raise InputError(
            f"The model {model.name} has no curve for transmission, so a forecast cannot change it. Declare "
            "one, as a RandomWalk or a Spline."
        )
    if scenario.reproduction_number is not None and not state.request.settings.outbreak:
        raise InputError(
            "--reproduction-number needs a fit with --outbreak. Here, give --transmission DATE=FACTOR."
        )
    if scenario.length_of_stay and OCCUPANCY.name in model.series_names:
        raise InputError(f"The model has its own {OCCUPANCY.name}. Leave out --length-of-stay.")
    if scenario.length_of_stay and OCCUPANCY.of not in fitted:
        raise InputError(
            f"A length of stay needs {OCCUPANCY.of}, and the fit has none. If its counts are of them, fit "
            f"with --disease and --signal {OCCUPANCY.of}=COLUMN."
        )
    if scenario.capacity is not None and not scenario.length_of_stay and OCCUPANCY.name not in fitted:
        raise InputError(
            "A capacity needs a forecast of beds. Give --length-of-stay MEAN,SD, or fit with "
            f"--signal {OCCUPANCY.name}=COLUMN."
        )


def _rescale(
    instance: Instance, signal: Signal, scales: Floats, variables: Floats, arguments: Floats
) -> None:
    """Multiplies the series' mean, and the variables that tell of it."""
    row = instance.series.index(signal.name)
    means = arguments[:, row, 0] * scales
    if instance.blueprint.series[row].kind == "binomial":
        means = np.rint(means)
    arguments[:, row, 0] = np.minimum(means, 1) if signal.is_share else means
    for name in (f"expected_{signal.name}", signal.scale_variable):
        if name in instance.variables:
            variables[:, instance.variables.index(name)] *= scales


def _check_possible(instance: Instance, dates: np.ndarray, counts: Floats) -> None:
    """A draw that is NaN would count as the largest. A Density without a draw has no others."""
    shares = np.isnan(counts).mean(axis=-1)
    has_draws = shares[0] < 1
    if len(impossible := np.argwhere((shares > 0) & has_draws)):
        day, series = impossible[0]
        raise FitError(
            f"On {dates[day]}, the model gives {instance.series[series]} an impossible law, as with a "
            f"negative mean, in {shares[day, series]:.2%} of the paths. Forecast fewer days, or keep the "
            "model's states in range with minimum and maximum."
        )
    for series in np.flatnonzero((shares == 1).all(axis=0)):
        if instance.blueprint.series[series].kind == "density":
            warnings.warn(
                f"The forecast of {instance.series[series]} is missing: a Density without a draw can be "
                "fitted, but not forecast. Give it one: Density(of, draw=...).",
                stacklevel=2,
            )


def _with_beds(projection: Projection, stays: Floats, rng: np.random.Generator) -> Projection:
    past, row = projection.past, list(projection.signals).index(str(OCCUPANCY.of))
    admissions = np.concatenate([past.values[:, row], projection.counts[:, row]])
    before, after = np.split(beds_in_use(admissions, stays, rng)[:, None], [len(past.values)])
    return projection._replace(
        signals=projection.signals | {OCCUPANCY.name: OCCUPANCY},
        counts=np.concatenate([projection.counts, after], axis=1),
        past=Past(np.concatenate([past.values, before], axis=1), np.pad(past.is_supplied, [(0, 0), (0, 1)])),
    )
