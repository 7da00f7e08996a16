"""A fit's recent counts, completed path by path."""

from typing import NamedTuple

import numpy as np

from smcss.backends.compiled import CompiledModel
from smcss.errors import InputError
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.inputs.setup import daily_shares
from smcss.fitting.late_reports.completeness import Completeness
from smcss.fitting.late_reports.completion import complete, complete_binomial, complete_shares
from smcss.fitting.request import whole_number
from smcss.fitting.result import FitState
from smcss.inference.protocol import Floats, Integers, Paths
from smcss.modelling import plain
from smcss.modelling.instance import Instance
from smcss.reading import Observed
from smcss.reading.days import DAY
from smcss.signals import Signal, signal_named

_USUAL_DAYS = 70


class Completed(NamedTuple):
    """One series by day. A count of several days is shared evenly among them."""

    signal: Signal
    reported: Floats  # NaN on a day that no count covers
    spans: Integers
    is_incomplete: np.ndarray
    final: Floats  # (day, draw)


def incomplete_days(instance: Instance) -> np.ndarray:
    """(day, series)."""
    return Completeness(*np.moveaxis(instance.inputs.completeness, -1, 0)).is_incomplete


def checked_days(days: int | None) -> int | None:
    return None if days is None else whole_number("days", days, 1)


def recent_counts(state: FitState, days: int | None, draws: int) -> tuple[np.ndarray, dict[str, Completed]]:
    """The dates of a nowcast, and each count as published, from up to six days before them."""
    sample, rng = state.sample(), state.stream("nowcast")
    instance = sample.model.instance
    published, incomplete = _counts_of_events(state, instance), incomplete_days(instance)
    if not published:
        raise InputError(f"{state.region} has no counts of events, so there is nothing to nowcast.")
    if days is None:
        days = max(_USUAL_DAYS, instance.days - _first_incomplete_day(instance))
    elif days > instance.days and isinstance(state.bound, CompiledBound):
        state.bound.check_whole(f"A nowcast of {days} days")
    first = max(instance.days - days - 6, 0)
    laws = _Laws(sample.model, sample.equally_weighted(draws, rng), first)
    recent = {}
    for index, observed in published.items():
        reported = daily_shares(observed.values, observed.spans)[first:]
        final = laws.completed(index, observed.values, observed.spans, rng)
        is_drawn = np.isnan(reported)
        final[is_drawn] = laws.drawn(index, rng)[is_drawn]
        is_incomplete = incomplete[first:, index] | is_drawn
        signal = signal_named(instance.series[index], state.request.settings.signals)
        recent[signal.name] = Completed(signal, reported, observed.spans[first:], is_incomplete, final)
    return instance.dates[-days:], recent


def _counts_of_events(state: FitState, instance: Instance) -> dict[int, Observed]:
    """As published, on the modelled days, by their place among the model's series."""
    offset = int((instance.dates[0] - state.counts.dates[0]) / DAY)
    found = {}
    for index, series in enumerate(instance.blueprint.series):
        signal = state.counts.signals.get(series.name)
        is_total = series.counts_people and series.over_days == "sum"
        if is_total and signal and signal.kind == "count" and signal.spans[offset:].any():
            found[index] = signal.placed(-offset, instance.days)
    return found


def completed_days(model: CompiledModel, paths: Paths, rng: np.random.Generator) -> Floats:
    """(day, series, draw), from the first incomplete day on: its part of a completed value; else NaN.

    A count of only some hospitals is scaled up to all of them, as forecasts are.
    """
    instance, incomplete = model.instance, incomplete_days(model.instance)
    first = _first_incomplete_day(instance)
    days = np.full((instance.days - first, len(instance.series), paths.parameters.shape[1]), np.nan)
    if not len(days):
        return days
    laws, inputs = _Laws(model, paths, first), instance.inputs
    for index in np.flatnonzero(incomplete.any(axis=0)).tolist():
        spans = inputs.spans[:, index]
        final = laws.completed(index, inputs.values[:, index], spans, rng)
        if instance.blueprint.series[index].counts_people:
            final /= daily_shares(inputs.coverage[:, index] * spans, spans)[first:, None]
        days[:, index] = np.where(incomplete[first:, index, None], final, np.nan)
    return days


def _first_incomplete_day(instance: Instance) -> int:
    """The number of days if there is none."""
    return int(np.flatnonzero(incomplete_days(instance).any(axis=1)).min(initial=instance.days))


class _Laws:
    """Each path's law of a complete count, on the days from `first` on."""

    def __init__(self, model: CompiledModel, paths: Paths, first: int) -> None:
        self._instance, self._parameters, self._first = model.instance, paths.parameters, first
        self._draws = paths.parameters.shape[1]
        # The first count may cover earlier days.
        self._start = max(first - int(self._instance.inputs.spans[first:].max()), 0)
        self._arguments = np.concatenate(
            [days.daily for days in model.follow(paths, self._start, whole=True)]
        )

    def completed(self, series: int, values: Floats, spans: Integers, rng: np.random.Generator) -> Floats:
        """(day, draw), given values by modelled day. NaN on a day that none covers."""
        instance, record = self._instance, self._instance.blueprint.series[series]
        ends = self._first + np.flatnonzero(spans[self._first :])
        covered = [slice(max(end + 1 - spans[end] - self._start, 0), end + 1 - self._start) for end in ends]
        row = instance.rows.get(f"late_{record.group}")
        shared = np.zeros(self._draws) if row is None else self._parameters[row]
        completeness = Completeness(*instance.inputs.completeness[ends, series].T)
        if record.is_count:
            means, sizes = self._negative_binomials(series, ends, spans, covered)
            totals = complete(values[ends].clip(min=0), completeness, means, sizes, shared, rng)
            totals += values[ends, None].clip(max=0)
        elif record.kind == "binomial":
            trials = np.array([self._arguments[days, series, 0].sum(axis=0) for days in covered])
            chances = (
                self._arguments[ends - self._start, series, 1] * instance.inputs.coverage[ends, series, None]
            )
            totals = complete_binomial(values[ends].clip(min=0), completeness, trials, chances, shared, rng)
        else:
            totals = complete_shares(values[ends], completeness, shared, rng)

        final = np.full((len(self._arguments), self._draws), np.nan)
        for days, total, span in zip(covered, totals, spans[ends], strict=True):
            final[days] = total / span if record.over_days == "sum" else total
        return final[self._first - self._start :]

    def _negative_binomials(
        self, series: int, ends: Integers, spans: Integers, covered: list[slice]
    ) -> tuple[Floats, Floats]:
        """(count, draw): the mean and the size of each complete count, of those who report it."""
        record = self._instance.blueprint.series[series]
        mean, dispersion = self._arguments[:, series, 0], self._arguments[:, series, 1]
        days_added = spans[ends, None] if record.over_days == "sum" else 1
        daily_means = np.array([mean[days].mean(axis=0) for days in covered]).reshape(-1, self._draws)
        means = daily_means * days_added * self._instance.inputs.coverage[ends, series, None]
        return means, np.where(record.kind == "poisson", np.inf, dispersion[ends - self._start] * days_added)

    def drawn(self, series: int, rng: np.random.Generator) -> Floats:
        """(day, draw), given no counts."""
        arguments = self._arguments[self._first - self._start :, series].swapaxes(0, 1)
        datum = plain.datum_on(self._instance, series, None)
        return plain.draw_value(self._instance, series, datum, arguments, rng)
