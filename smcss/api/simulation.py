"""Paths of your own model: simulations from its start, and forecasts from a fit."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from smcss.errors import FitError, InputError
from smcss.fitting.bound.protocol import Labels, Trajectories
from smcss.fitting.labels import label_summaries
from smcss.fitting.request import whole_number
from smcss.fitting.series.binding import simulated_on
from smcss.fitting.series.observations import Times
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream
from smcss.inference.weights import summarise
from smcss.reading.text import listing, plural, quoted
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation:
    """What `simulate_model`, a fit's `simulate` and `ModelFit.forecast` return.

    `observations` are empty if the model cannot draw them. An unnamed one is `y`, or `y[0]` and so on.
    """

    def __init__(self, labels: Labels, first_day: int, drawn: Trajectories, seen: Labels | None) -> None:
        if not drawn.parameters.shape[1]:
            raise FitError("The model is not defined along any of the paths. Check its parameters.")
        if drawn.undrawn:
            warnings.warn(
                f"The observations leave out {quoted(drawn.undrawn)}: a Density without a draw can be "
                "fitted, but neither forecast nor simulated. Give it one: Density(of, draw=...).",
                stacklevel=3,
            )
        self._dimension, self._times = labels.dimension, labels.coordinate[first_day:]
        self._states, self._observations = self._label(drawn.states), self._label(drawn.observations)
        self._parameters = pd.DataFrame(drawn.parameters.T, columns=labels.parameters).rename_axis("draw")
        self._seen, self._given, self._left_out = seen, drawn.given, drawn.refused

    @property
    def state_paths(self) -> xr.Dataset:
        """Each component of the state by draw and time."""
        return self._states.copy(deep=True)

    @property
    def observation_paths(self) -> xr.Dataset:
        """Each observed column by draw and time."""
        return self._observations.copy(deep=True)

    @property
    def states(self) -> xr.Dataset:
        """The summary of `state_paths`, by time and statistic."""
        return self._summary(self._states)

    @property
    def observations(self) -> xr.Dataset:
        """The summary of `observation_paths`, by time and statistic."""
        return self._summary(self._observations)

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimated parameters behind each draw."""
        return self._parameters.copy()

    @property
    def observed(self) -> pd.DataFrame | None:
        """The data of the fit that it came from, if any."""
        if (seen := self._seen) is None:
            return None
        return pd.DataFrame(
            seen.values, pd.Index(seen.coordinate, name=seen.dimension), seen.series, copy=True
        )

    def data(self, draw: int = 0) -> pd.Series | pd.DataFrame:
        """One draw's observations, with any covariates, ready to be fitted."""
        if not self._observations:
            raise InputError(
                "The model cannot draw observations. It needs observe, a law in PY with rvs, or a draw in "
                "its Density."
            )
        if whole_number("draw", draw, 0) >= self._states.sizes["draw"]:
            raise InputError(f"There is no draw {draw}: they run from 0 to {self._states.sizes['draw'] - 1}.")
        frame = self._observations.isel(draw=draw, drop=True).to_dataframe().assign(**self._given)
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """A panel for each observed column and each state, with the data where there are any."""
        from smcss.report import plots

        return plots.simulation(self, figure)

    @printable
    def __repr__(self) -> str:
        size = f"{plural(self._states.sizes['draw'], 'path')} of {plural(len(self._times), 'step')}"
        lost = f"; {self._left_out:,} more were left out, as the model refused them" if self._left_out else ""
        observed = listing(list(self._observations), 8) or "none"
        return (
            f"<Simulation: {size}{lost}>\nstates: {listing(list(self._states), 8)}\nobservations: {observed}"
        )

    def _label(self, paths: dict[str, Floats]) -> xr.Dataset:
        if not paths:
            return xr.Dataset()
        variables = {name: (("draw", self._dimension), values.T) for name, values in paths.items()}
        count = next(iter(paths.values())).shape[1]
        return xr.Dataset(variables, {"draw": np.arange(count), self._dimension: self._times})

    def _summary(self, paths: xr.Dataset) -> xr.Dataset:
        if not paths:
            return xr.Dataset()
        by_time: Floats = paths.to_dataarray().transpose(self._dimension, ...).values
        with np.errstate(all="ignore"):
            summaries = np.stack([summarise(day, np.full(day.shape[1], 1 / day.shape[1])) for day in by_time])
        return label_summaries(summaries, list(map(str, paths)), self._dimension, self._times)


def simulate_model(
    model: object, steps: Times, *, prior: object = None, draws: int = 1, seed: int = 0
) -> Simulation:
    """Draw states and observations from your own model.

    `model` is an instance with its parameters set; or the class, with a `prior` to draw them from. A
    `smcss.Model` draws those that it has priors for. `steps` is their number, their labels, such as dates, or
    a table of a `smcss.Model`'s covariates.
    """
    count, rng = whole_number("draws", draws, 1), stream(whole_number("seed", seed, 0), "simulate")
    with simulated_on(model, prior, steps).bind().running(False) as bound:
        drawn = bound.simulate(None, 0, count, rng)
    return Simulation(bound.labels, 0, drawn, None)
