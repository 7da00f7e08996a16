"""A fit's paths, day by day, beside the same paths under a change."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from smcss.errors import FitError, InputError
from smcss.fitting.bound.compiled import CompiledBound, Sample
from smcss.fitting.bound.protocol import BoundModel
from smcss.fitting.progress import check_time_limit
from smcss.fitting.result import FitState, RegionSource
from smcss.forecasting.dated import held_values, shown
from smcss.forecasting.future import Future
from smcss.forecasting.what_if.change import Change
from smcss.forecasting.what_if.coupling import coupled
from smcss.inference.protocol import Floats, Paths
from smcss.modelling import plain
from smcss.modelling.graph import Node
from smcss.modelling.instance import Instance
from smcss.modelling.simulation import Stepper, drawn_series
from smcss.names import group_of

INFECTIONS = "infections"


class Replay(NamedTuple):
    fitted: Instance  # with any days to come
    alternative: Instance
    first_day: int  # of theirs, on which the alternative may differ
    times: np.ndarray  # of the `values`. A long fit's begin where its memory does.
    last: int  # the place among those of the fit's last day
    theta: Floats  # (row, draw)
    values: dict[str, Floats]  # (fitted and alternative, day, draw), of infections and each series
    totalled: tuple[str, ...]  # those of them that add up over days


def described_by(bound: BoundModel) -> CompiledBound:
    """Only a description has draws that can be held while all else changes."""
    if not isinstance(bound, CompiledBound):
        raise InputError(
            f"A scenario needs a smcss.Model that was fitted by fit, smc2 or pmmh. This fit of "
            f"{bound.labels.model} is a plain filter, or is of a particles class or a BatchedModel."
        )
    return bound


def replay(state: FitState, change: Change) -> Replay:
    bound = described_by(state.bound)
    own = bound.instance
    ahead = change.days_ahead(own, bound.is_daily)
    fitted = own.extended(np.tile(own.inputs.covariates[-1], (ahead, 1)))
    times = _times(state, fitted)
    first_day, alternative = change.first_day(times), change.applied(state, fitted, times)
    origin = bound.recent.origin
    if _differs_before(origin, change, fitted, alternative, first_day):
        bound.check_whole("Without a later --from, this change")
    step: Stepper = plain.step
    if change.campaign:
        step = change.campaign.around(step, alternative, times, state.stream("doses"))
    changes = np.log(np.maximum(held_values(change.transmission, times, 1.0), 1e-300))
    totalled = _variables(own)

    sample, rng = state.sample(), state.stream("what if")
    paths = sample.equally_weighted(change.draws, rng)
    theta = fitted.prior.extend(sample.in_whole_rows(paths), len(fitted.prior.names), rng)
    values = np.empty((len(totalled), 2, fitted.days - origin, change.draws))
    other_state, coupling = sample.model.state_after(paths, 0), state.stream("coupling")
    for day, (today, offset, draws) in enumerate(_as_fitted(state, sample, paths, fitted, theta), origin):
        check_time_limit()
        other, given = today, {plain.offset(fitted): offset + changes[day]}
        if day >= first_day:
            other = step(alternative, theta, day, other_state, partial(draws.coupled, coupling), given)
        other_state = other.state
        for row, name in enumerate(totalled):
            values[row, :, day - origin] = _expected(own, name, today), _expected(own, name, other)

    by_name = dict(zip(totalled, values, strict=True))
    _check_possible(by_name, times[origin:])
    sums = tuple(name for name, is_total in totalled.items() if is_total)
    return Replay(fitted, alternative, first_day, times[origin:], own.days - 1 - origin, theta, by_name, sums)


def _differs_before(
    day: int, change: Change, fitted: Instance, alternative: Instance, first_day: int
) -> bool:
    days = fitted.design.start, np.arange(first_day, day)
    events = zip(fitted.blueprint.events.values(), alternative.blueprint.events.values(), strict=True)
    return (
        any((one.heights(*days) != other.heights(*days)).any() for one, other in events)
        or (fitted.inputs.covariates != alternative.inputs.covariates)[first_day:day].any()
        or (day > 0 and any(date < fitted.dates[day] for date in change.dates))
    )


class _Draws:
    """One day's draws in the fitted paths, each with the operands of its law."""

    def __init__(self, source: Callable[..., Floats]) -> None:
        self._source = source
        self._made: dict[Node, tuple[Floats, tuple[Floats, ...]]] = {}

    def make(self, node: Node, *operands: Floats) -> Floats:
        self._made[node] = self._source(node, *operands), operands
        return self._made[node][0]

    def coupled(self, rng: np.random.Generator, node: Node, *operands: Floats) -> Floats:
        return coupled(node.operation, *self._made[node], operands, rng)


def _as_fitted(
    state: FitState, sample: Sample, paths: Paths, instance: Instance, theta: Floats
) -> Iterator[tuple[plain.Day, Floats | float, _Draws]]:
    """Each day, with its offset on log transmission and its draws. Days to come have new draws."""
    days, count, rng = state.instance.days, theta.shape[1], state.stream("what if, future")
    entering, offsets = sample.model.state_after(paths, 0), [0.0] * days
    for day in range(sample.origin, instance.days):
        own = sample.model.own_draws(paths, day - sample.origin, entering) if day < days else {}
        draws = _Draws(plain.leaf_values(instance, theta, day, own, rng, count))
        today = plain.step(instance, theta, day, entering, draws.make, {plain.offset(instance): offsets[day]})
        entering = today.state
        yield today, offsets[day], draws
        if day == days - 1 and instance.days > days:
            future = Future(instance, theta, days, entering, rng)
            offsets += list(future.fading(today.variables, half_life(state)))


def half_life(state: FitState) -> float | None:
    """Of the trend, in the days to come."""
    return state.request.settings.trend_half_life if isinstance(state.source, RegionSource) else None


def _times(state: FitState, instance: Instance) -> np.ndarray:
    if isinstance(state.source, RegionSource):
        return instance.dates
    series, ahead = state.series_source.series, instance.days - state.instance.days
    return (series.with_future(ahead) if ahead else series).index.to_numpy()


def _variables(instance: Instance) -> dict[str, bool]:
    """Those that are compared, with whether each adds up over days."""
    variables = {INFECTIONS: True} if _rows_of_infections(instance) else {}
    for series in (instance.blueprint.series[row] for row in drawn_series(instance)):
        if series.name in instance.observed_series:  # Of any other there is only the priors' guess.
            variables[series.name] = series.over_days == "sum" and not series.law.splits_a_total
    if not variables:
        raise InputError(
            f"The model {instance.blueprint.name} has nothing to compare. Give it a flow named "
            f"{INFECTIONS}, or give its Density a draw."
        )
    return variables


def _rows_of_infections(instance: Instance) -> list[int]:
    """The variable of that name, or each entry of a vector."""
    return [row for row, name in enumerate(instance.variables) if group_of(name) == INFECTIONS]


def _expected(instance: Instance, name: str, today: plain.Day) -> Floats:
    """A series' mean, once complete and without its weekday effect. A Density has only its draw."""
    if name not in instance.series:
        return np.asarray(today.variables[_rows_of_infections(instance)].sum(axis=0))
    row = instance.series.index(name)
    first, second, _ = today.daily[row]
    if (kind := instance.blueprint.series[row].kind) in ("binomial", "density"):
        return first * second if kind == "binomial" else second
    if instance.blueprint.series[row].group in instance.design.weekdays:
        return today.variables[instance.variables.index(f"expected_{name}")]
    return first


def _check_possible(values: dict[str, Floats], times: np.ndarray) -> None:
    for name, paths in values.items():
        shares = (~np.isfinite(paths)).any(axis=0).mean(axis=1)
        for day in np.flatnonzero(shares)[:1]:
            raise FitError(
                f"On {shown(times[day])}, {name} is undefined in {shares[day]:.1%} of the paths. Ask for a "
                "smaller change, or keep the model's states in range with minimum and maximum."
            )
