"""A fit's last days, path by path. A forecast needs them for the present week, past horizons and beds."""

from typing import NamedTuple

import numpy as np

from smcss.fitting.late_reports.recent import completed_days
from smcss.fitting.result import FitState
from smcss.fitting.smoothing import Sample
from smcss.forecasting.future import draw_series
from smcss.forecasting.reported import by_day, signal_of
from smcss.inference.protocol import Floats, Paths
from smcss.modelling.describing.observations import TINY
from smcss.modelling.instance import Instance


class Past(NamedTuple):
    """A value is as reported, or as it will be completed, or else the model's."""

    values: Floats  # (day, series, draw)
    is_supplied: np.ndarray  # (day, series): by the model


def recent_past(state: FitState, sample: Sample, paths: Paths, days: int) -> tuple[Past, Floats, Floats]:
    """With each path's variables and state on the last day."""
    instance = state.instance
    reported = _reported(state)[-days:]
    is_supplied = np.isnan(reported)
    values = np.repeat(reported[..., None], paths.parameters.shape[1], axis=-1)

    completed = completed_days(sample.model, paths, state.stream("nowcast"))[-days:]
    np.copyto(values[days - len(completed) :], completed, where=~np.isnan(completed))

    # The paths are followed from the first gap on, or else on the last day alone.
    first = int(np.flatnonzero(is_supplied.any(axis=1)).min(initial=days - 1))
    records = list(sample.model.follow(paths, len(paths.noise) - days + first, whole=True))
    arguments = np.concatenate([record.daily for record in records])
    drawn = draw_series(instance, arguments, instance.days - len(arguments), state.stream("gaps"))
    # A count that was left out of the fit is completed already, to no less than was reported.
    np.copyto(values[first:], drawn, where=np.isnan(values[first:]))
    _keep_totals(instance, values)
    return Past(values, is_supplied), records[-1].variables[-1], records[-1].state


def _keep_totals(instance: Instance, values: Floats) -> None:
    """Scale a split's past days to the series that is its total, which may be completed or reported alone."""
    for rows in instance.blueprint.splits:
        if isinstance(name := instance.blueprint.series[rows[0]].total, str):
            total, parts = values[:, [instance.series.index(name)]], values[:, rows]
            # A day on which none was classified goes by all these days.
            parts = np.where(parts.any(axis=1, keepdims=True), parts, parts.sum(axis=0))
            values[:, rows] = parts * total / np.maximum(parts.sum(axis=1, keepdims=True), TINY)


def _reported(state: FitState) -> Floats:
    """(day, series): each day's part of a count, or the day's level; NaN on days that no value covers."""
    instance, columns = state.instance, []
    for row, name in enumerate(instance.series):
        signal, values = signal_of(state.request, name), instance.values[:, row]
        if signal.law == "survey":
            values = values / instance.columns[f"size:{name}"]
        elif signal.law == "count":  # A forecast is of all hospitals, however many report.
            values = values / instance.columns[f"coverage:{name}"]
        columns.append(by_day(signal, values, instance.spans[:, row]) * (1 if signal.is_total else 7))
    return np.stack(columns, axis=1)
