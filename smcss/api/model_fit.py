"""A fit of your own model to a plain series, as users hold it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.api.simulation import Simulation
from smcss.api.view import FitView
from smcss.fitting.diagnostics.predictive import PIT
from smcss.fitting.headline import Headline
from smcss.fitting.inputs.strata import on_the_order
from smcss.fitting.labels import to_arviz
from smcss.fitting.progress import announce
from smcss.fitting.request import FILTER, PMMH, whole_number
from smcss.fitting.result import FitState
from smcss.fitting.series.binding import SeriesSource
from smcss.fitting.series.observations import Times
from smcss.fitting.series.reading import SeriesData
from smcss.fitting.series.updating import update_series
from smcss.forecasting.dated import ByDate, time_reader
from smcss.forecasting.vaccination import Campaign
from smcss.forecasting.what_if.replay import described_by
from smcss.inference.weights import STATISTICS
from smcss.reading.text import listing, plural
from smcss.store import netcdf
from smcss.store.region_file import pack
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ModelFit(FitView):
    """What `particle_filter`, `smc2` and `pmmh` return.

    Summaries run along `statistic`: mean, sd, q025, q250, q500, q750 and q975. Time is the dimension `date`
    if the data had dates, and `time` otherwise.
    """

    def __init__(self, state: FitState, progress: bool = False) -> None:
        super().__init__(state)
        self._progress = progress

    @property
    def smoothed(self) -> xr.Dataset:
        """Each variable by time and statistic, given all the data. The smoother runs when first needed."""
        if self._progress and not self._state.is_smoothed:
            announce(self._state.estimates.warnings)
        return super().smoothed

    @property
    def observed(self) -> pd.DataFrame:
        """The data as they were fitted."""
        return self._source.series.to_frame()

    @property
    def diagnostics(self) -> xr.Dataset:
        """How the sampler fared at each time, and where each observation fell in its one-step prediction.

        `predicted` and `pit` have that by column of the data. After PMMH there are also `r_hat` and
        `effective_draws` by parameter, and `chain_acceptance`.
        """
        series, track, time = self._source.series, self._state.track, self._state.labels.dimension
        places = np.full((*series.values.shape, track.predictive.shape[-1]), np.nan)
        places[:, [series.column_names.index(name) for name in self._state.labels.series]] = track.predictive
        by_column = xr.Dataset(
            {
                "undefined": (time, track.undefined.copy()),
                "predicted": ((time, "column", "statistic"), places[..., :PIT]),
                "pit": ((time, "column"), places[..., PIT]),
            },
            {"column": series.column_labels, "statistic": list(STATISTICS)},
        )
        if len(series.column_labels) == 1 or series.is_ragged:
            by_column = by_column.isel(column=0, drop=True)
        return super().diagnostics.assign(by_column.data_vars)

    @property
    def log_likelihood(self) -> float:
        """For a plain filter: the log of an unbiased estimate of the likelihood."""
        if self._state.sampler.method != FILTER:
            raise AttributeError("Only a plain filter has a log_likelihood. Use log_evidence.")
        return self.log_evidence

    @property
    def headline(self) -> Headline | None:
        """As a `Fit`'s, for the posterior of a `smcss.Model` whose rows are consecutive days."""
        return self._state.estimates.headline

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust some of the results; empty if none were found. It runs the smoother."""
        return list(self._state.warnings)

    def update(self, new_data: SeriesData, *, model: object = None, progress: bool = True) -> "ModelFit":
        """A new fit that has also seen `new_data`.

        If they only add to the past, it equals a fit to all the data from the same seed.
        Data with an index may repeat or correct earlier observations. A list or an array holds only new ones.
        `model` takes the place of the fit's own, as one with longer covariates; it must agree on the past.
        """
        source = self._source.going_on("An update", model, self._state.track.checkpoint)
        state = update_series(self._state, source.extended(new_data), progress)
        if progress:
            announce(state.known_warnings)
        return ModelFit(state, progress)

    def forecast(
        self,
        steps: Times,
        *,
        draws: int = 1000,
        seed: int = 0,
        model: object = None,
        vaccinate: ByDate | None = None,
        efficacy: float | None = None,
    ) -> Simulation:
        """States and observations at later times: their number or labels.

        See `update` for `model`, and `what_if` for `vaccinate` and `efficacy`.
        """
        state, count = self._state, whole_number("draws", draws, 1)
        source = self._source.going_on("A forecast", model, state.track.checkpoint)
        future = source.with_future(steps).bind()
        if campaign := Campaign.from_user(vaccinate, efficacy, time_reader(state.labels.times)):
            described, rng = described_by(future), state.stream("doses")
            step = campaign.in_forecast(described.instance, described.times, len(state.labels.times), rng)
            future = replace(described, step=step)
        with state.running() as (_, cloud, _), future.running(False) as bound:
            drawn = bound.simulate(cloud, cloud.day, count, self._stream_for(seed))
        return Simulation(future.labels, cloud.day, drawn, state.labels)

    def plot(self, kind: str = "states", figure: "Figure | None" = None) -> "Figure":
        """A figure of the "states", the "predictions", the "posterior" or the "diagnostics"."""
        from smcss.report import plots

        return plots.figure_of(self, kind, figure)

    def to_arviz(self) -> Any:
        """The posterior draws and the data, for ArviZ."""
        groups = {"posterior": self.posterior, "observed_data": self._source.series.to_dataset()}
        return to_arviz({name: group for name, group in groups.items() if group.data_vars})

    def save(self, path: netcdf.PathLike, overwrite: bool = False) -> None:
        """Write the results and the sampler's state to one NetCDF file, which `smcss.load` opens."""
        netcdf.write(path, pack(self._state), overwrite)

    @printable
    def __repr__(self) -> str:
        state = self._state
        sampler, known, size = state.sampler, state.labels, state.track.checkpoint.recipe.state_particles
        span = f"{plural(len(known.times), 'observation')} ({known.time(0)} to {known.time(-1)})"
        blocks = self._source.blocks
        kind = " guided" if self._source.problem.is_guided and not blocks else ""
        lines = [
            f"<ModelFit: {sampler.method} of {known.model}, {span}, seed {sampler.seed}>",
            f"states: {listing(list(state.variables), 8)}",
        ]
        lines += on_the_order(self._blueprint)[0] if self._blueprint else ()
        if sampler.method == FILTER:
            lines.append(f"log likelihood: {self.log_evidence:.2f}, from {size:,}{kind} particles")
            if blocks:
                lines[-1] += f" in {plural(len(set(blocks.values())), 'block')}, which is an approximation"
        else:
            source = f"{sampler.particles:,} particles with {size:,}{kind} state particles each"
            lines.append(f"log evidence: {self.log_evidence:.2f}, from {source}")
            table = self.parameters.to_pandas()[["mean", "sd", "q025", "q975"]]
            if sampler.method == PMMH:
                table[["r_hat", "effective_draws"]] = state.posterior.convergence
            lines.append(table.rename_axis(index=None, columns=None).to_string(float_format="{:.4g}".format))
        return "\n".join([*lines, *(f"Warning: {one}" for one in state.known_warnings)])

    @property
    def _source(self) -> SeriesSource:
        assert isinstance(self._state.source, SeriesSource)
        return self._state.source
