"""The pass through the data: SMC², which with a single value of the parameters is the plain filter."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smcss.errors import FitError
from smcss.fitting.filtering import daily_steps
from smcss.fitting.labels import label_summaries
from smcss.fitting.series.engines.protocol import Day, Engine, Present
from smcss.fitting.series.observations import Series
from smcss.fitting.series.sampler import FILTER, Sampler
from smcss.inference.filters.dynamics import component_names
from smcss.inference.seeding import stream
from smcss.inference.smc2 import DayReport, ImpossibleData, initial_cloud
from smcss.inference.weights import STATISTICS


class Track(NamedTuple):
    present: Present
    filtered: xr.Dataset
    diagnostics: xr.Dataset
    impossible: dict[str, str]  # a warning for each parameter that has reached impossible values


def follow(engine: Engine, series: Series, sampler: Sampler, earlier: Track | None, progress: bool) -> Track:
    """Bring in the observations that `earlier` has not seen.

    If the engine's moves get stuck and it has another kind, it starts over with those.
    """
    seed, model = sampler.seed, engine.model
    if not earlier or not (cloud := engine.resume(earlier.present)):
        earlier, cloud = None, initial_cloud(model, sampler.particles, sampler.state_particles, seed)
    if earlier and earlier.diagnostics["moves"].any():
        engine = engine.as_it_moved(cloud)
    times, days = series.index[cloud.day :].to_numpy(), []
    bar = "Filter" if sampler.method == FILTER else "SMC²", "step"

    def stopped(t: int, error: FitError) -> FitError:
        if not isinstance(error, ImpossibleData):
            return error
        return FitError(
            f"No particle can explain the observation at {series.dimension} {series.label(t)} "
            f"({', '.join(f'{value:g}' for value in series.observations.row(t))}): its likelihood is zero or "
            "NaN for all of them, or next to it. Check that observation, the parameters and the initial "
            "state; mark it as missing; or use more particles."
        )

    move = engine.move(sampler.state_particles)
    for before, step in daily_steps(model, move, cloud, seed, progress, bar, stopped):
        if (other := engine.instead(step.report)) is not None:
            return follow(other, series, sampler, None, progress)
        days.append(engine.describe(before, step, stream(seed, "describe", before.day)))
    present, summaries = engine.pause(step.cloud), np.stack([day.filtered for day in days])
    filtered = label_summaries(
        summaries, component_names(present.cloud.filters.states), series.dimension, times
    )
    diagnostics = _label_diagnostics(days, series, times)
    if earlier:
        filtered = xr.concat([earlier.filtered, filtered], series.dimension)
        diagnostics = xr.concat([earlier.diagnostics, diagnostics], series.dimension)
    impossible = dict(earlier.impossible) if earlier else {}
    for day in days:
        impossible |= {name: warning for name, warning in day.impossible.items() if name not in impossible}
    return Track(present, filtered, diagnostics, impossible)


def _label_diagnostics(days: list[Day], series: Series, times: np.ndarray) -> xr.Dataset:
    time, predictive = series.dimension, np.stack([day.predictive for day in days])
    reports = {name: (time, [getattr(day.report, name) for day in days]) for name in DayReport._fields}
    diagnostics = xr.Dataset(
        {
            **reports,
            "undefined": (time, [day.undefined for day in days]),
            "predicted": ((time, "column", "statistic"), predictive[..., :-1]),
            "pit": ((time, "column"), predictive[..., -1]),
        },
        {time: times, "column": series.column_labels, "statistic": list(STATISTICS)},
    )
    return (
        diagnostics
        if len(series.column_labels) > 1 and not series.is_ragged
        else diagnostics.isel(column=0, drop=True)
    )
