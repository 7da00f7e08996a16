"""What every fit shows: the one result, labelled."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.api.simulation import Simulation
from smcss.errors import InputError
from smcss.fitting import labels
from smcss.fitting.diagnostics.predictive import PIT, TAIL
from smcss.fitting.diagnostics.warnings import surprises
from smcss.fitting.request import whole_number
from smcss.fitting.result import FitState, RegionSource
from smcss.fitting.revisions import Revision
from smcss.forecasting.dated import ByDate, Covariates, time_reader
from smcss.forecasting.what_if.change import Change
from smcss.forecasting.what_if.result import WhatIf
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream
from smcss.inference.smc2 import DayReport
from smcss.inference.weights import STATISTICS
from smcss.modelling.blueprint import Blueprint
from smcss.reading.days import DayLike

_PRIOR_DRAWS = 4000
_MOST_PATHS = 100_000


class FitView:
    """The base of `Fit` and `ModelFit`. A fit never changes, and each table that it gives is a copy.

    Summaries run along `statistic`: mean, sd, q025, q250, q500, q750 and q975. Time is the dimension `date`
    if the data had dates, and `time` otherwise.
    """

    def __init__(self, state: FitState) -> None:
        self._state = state

    @property
    def filtered(self) -> xr.Dataset:
        """Each variable by time and statistic, given the data up to that time."""
        return self._by_time(self._state.track.filtered, self._state.variables)

    @property
    def smoothed(self) -> xr.Dataset:
        """Each variable by time and statistic, given all the data. The smoother runs when first needed."""
        return self._by_time(self._state.estimates.smoothed, self._state.variables)

    @property
    def predictive(self) -> xr.Dataset:
        """Each observation's distribution given those before it, by time and statistic."""
        return self._by_time(self._state.track.predictive[..., : len(STATISTICS)], self._state.labels.series)

    @property
    def parameters(self) -> xr.DataArray:
        """The posterior's summary, by parameter and statistic."""
        return labels.label_parameters(self._state.posterior.parameters.copy(), self._state.parameter_names)

    @property
    def posterior(self) -> xr.Dataset:
        """Equally weighted draws of the parameters, by chain and draw. SMC² gives one chain."""
        return labels.label_draws(self._state.posterior.draws, self._state.parameter_names)

    @property
    def prior(self) -> xr.Dataset:
        """Draws from the prior, laid out as `posterior`."""
        state = self._state
        with state.bound.after(None).running(False) as bound:
            draws = bound.reported(bound.draw_prior(_PRIOR_DRAWS, state.stream("prior")))
        return labels.label_draws(draws[:, None], state.parameter_names)

    @property
    def best(self) -> dict[str, Any]:
        """The draw that fits best, by keyword. On a curved ridge the posterior means may not fit at all."""
        return deepcopy(self._state.best.keywords)

    @property
    def diagnostics(self) -> xr.Dataset:
        """How the sampler fared at each time, and where each observation fell in its one-step prediction.

        After PMMH it also holds `r_hat` and `effective_draws` by parameter, and `chain_acceptance`.
        """
        state, track = self._state, self._state.track
        known, surprising = state.labels, surprises(state.labels, track)
        by_time = {name: track.report(name).astype(kind) for name, kind in DayReport.__annotations__.items()}
        for series, name in enumerate(known.series):
            by_time[f"pit_{name}"] = track.predictive[:, series, PIT].copy()
            by_time[f"tail_{name}"] = track.predictive[:, series, TAIL].copy()
            by_time[f"surprising_{name}"] = surprising[:, series]
        variables = {name: (known.dimension, values) for name, values in by_time.items()}
        result = xr.Dataset(variables, {known.dimension: known.coordinate})
        if state.chains is None:
            return result
        r_hat, size = state.posterior.convergence.T.copy()
        acceptance = state.chains.acceptance.copy()
        return result.assign_coords(parameter=known.parameters, chain=np.arange(len(acceptance))).assign(
            r_hat=("parameter", r_hat),
            effective_draws=("parameter", size),
            chain_acceptance=("chain", acceptance),
        )

    @property
    def log_evidence(self) -> float:
        """The log of the data's estimated probability, with any estimated parameters integrated out."""
        return float(self._state.log_evidence)

    @property
    def changes(self) -> tuple[str, ...]:
        """What the last update changed, in words."""
        return self._state.changes.sentences

    @property
    def revisions(self) -> pd.DataFrame:
        """Every past value that the last update changed."""
        return pd.DataFrame(list(self._state.changes.revisions), columns=list(Revision._fields))

    def by_stratum(self, table: xr.Dataset | None = None) -> xr.Dataset:
        """A table of this fit or of its forecast, with entries such as `S[0-4]` stacked along their axes.

        The default is `smoothed`. `fit.by_stratum(forecast.weekly)["cases"]` has a dimension such as `age`.
        """
        if not isinstance(table, xr.Dataset | None):
            raise InputError("by_stratum takes a Dataset, such as fit.filtered or forecast.weekly.")
        if (model := self._blueprint) is None or not model.axes:
            raise InputError(
                "This fit has no strata. Its model needs a Strata, or a vector that it observes."
            )
        return labels.stacked(self.smoothed if table is None else table, model)

    def paths(self, draws: int = 1000) -> xr.Dataset:
        """Joint posterior draws: each variable, observations drawn anew, and the `parameters` behind them.

        A fit that has outgrown its memory has only its last days.
        """
        state, count = self._state, whole_number("draws", draws, 1, _MOST_PATHS)
        drawn = state.draw_paths().trajectories(count, state.stream("joint draws"))
        time, times = state.labels.dimension, state.labels.coordinate[drawn.first_day :]
        daily = {
            name: ((time, "draw"), values) for name, values in (drawn.states | drawn.observations).items()
        }
        return xr.Dataset(
            {**daily, "parameters": (("parameter", "draw"), drawn.parameters)},
            {time: times, "draw": np.arange(count), "parameter": state.parameter_names},
        )

    def simulate(self, *, draws: int = 1000, seed: int = 0) -> Simulation:
        """New paths over the data's times, at draws of the parameters but with no eye on the data."""
        state, count = self._state, whole_number("draws", draws, 1)
        with state.running() as (bound, cloud, _):
            drawn = bound.simulate(cloud, 0, count, self._stream_for(seed))
        return Simulation(state.labels, 0, drawn, state.labels)

    def what_if(
        self,
        *,
        without: str | Sequence[str] | None = None,
        shift: Mapping[str, int] | None = None,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        vaccinate: ByDate | None = None,
        efficacy: float | None = None,
        start: DayLike | float | None = None,
        days: int | None = None,
        draws: int = Change.draws,
    ) -> WhatIf:
        """Run the fitted past again under a change. Each path keeps its parameters and its noise.

        Args:
            without: The interventions to leave out, or the `Ramp`s of your own model.
            shift: By name, the days by which one of those comes later; -7 is a week sooner.
            transmission: Factors on the transmission rate by date; each holds until the next.
            covariates: By name, one value for all days, or values by date.
            vaccinate: The doses a day by date; each number holds until the next.
            efficacy: The share of the vaccinated who are protected from infection.
            start: All is as fitted before this date. It is the command's `--from`.
            days: How far to go beyond the data. Default: 0, or 28 beyond a change that is still to come.
        """
        change = Change.from_user(
            without=without,
            shift=shift,
            transmission=transmission,
            covariates=covariates,
            vaccinate=vaccinate,
            efficacy=efficacy,
            start=start,
            days=days,
            draws=draws,
            as_time=time_reader(self._state.labels.times),
        )
        return WhatIf(self._state, change)

    @property
    def _blueprint(self) -> Blueprint | None:
        """Of a model that is a description."""
        if isinstance(source := self._state.source, RegionSource):
            return self._state.instance.blueprint
        return getattr(getattr(source, "problem", None), "blueprint", None)

    def _stream_for(self, seed: int) -> np.random.Generator:
        own = self._state.sampler.seed_for(self._state.labels.region)
        return stream(own, "simulation", whole_number("seed", seed, 0))

    def _by_time(self, summaries: Floats, names: Sequence[str]) -> xr.Dataset:
        known = self._state.labels
        return labels.label_summaries(summaries.copy(), names, known.dimension, known.coordinate)
