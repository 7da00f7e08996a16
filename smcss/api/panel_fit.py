"""A fit of your own model to a panel, as users hold it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import xarray as xr

from smcss.api.model_fit import ModelFit
from smcss.api.view import FitView
from smcss.errors import InputError
from smcss.fitting.labels import to_arviz
from smcss.fitting.panel.binding import PanelSource
from smcss.fitting.panel.unit_state import UnitState, unit_states
from smcss.fitting.panel.units import is_panel
from smcss.fitting.progress import announce
from smcss.fitting.request import Sampler
from smcss.fitting.result import FitState, run_sampler
from smcss.fitting.series.reading import SeriesData
from smcss.fitting.smoothing import Estimates
from smcss.reading.text import listing, plural
from smcss.runs.executor import Compute, on_one_cluster
from smcss.store import netcdf
from smcss.store.panel_file import pack_panel, unpack_panel
from smcss.terminal import printable

if TYPE_CHECKING:
    from distributed import Client


def sample_panel(
    source: PanelSource, sampler: Sampler, compute: Compute, earlier: FitState | None = None
) -> "PanelFit":
    with on_one_cluster(compute, len(source.units)) as spread:
        state = run_sampler(source._replace(spread=spread), sampler, compute.progress, earlier)
    state = replace(state, source=source)
    if compute.progress:
        announce(state.known_warnings)
    return PanelFit(state, compute.progress)


def open_panel(stored: netcdf.Stored, path: netcdf.PathLike, model: object, prior: object) -> "PanelFit":
    state, estimates = unpack_panel(stored, path)
    if model is not None or prior is not None:
        assert isinstance(state.source, PanelSource)
        state = replace(state, source=state.source.with_code(model, prior, state.track.checkpoint))
    return PanelFit(state, stored=estimates)


class UnitFit(ModelFit):
    """One unit of a `PanelFit`, given the data of all. It cannot go on without the others."""

    @property
    def log_evidence(self) -> float:
        raise AttributeError("Only the whole panel has a log_evidence.")

    def update(self, *_: object, **__: object) -> NoReturn:
        raise InputError("A unit's data bear on the others. Update the panel: fit.update({UNIT: new_data}).")

    def save(self, *_: object, **__: object) -> NoReturn:
        raise InputError("A unit is saved with its panel: fit.save(path), and then smcss.load(path)[UNIT].")

    @printable
    def __repr__(self) -> str:
        state = self._state
        rows = plural(len(state.labels.times), "observation")
        return f"<One unit of a PanelFit: {rows}; states: {listing(list(state.variables), 8)}>"


class PanelFit(Mapping[Hashable, ModelFit]):
    """What `smc2` returns for a panel: the joint posterior, and a read-only mapping to each unit's fit.

    A parameter that each unit has for itself is named as `beta[London]`.
    """

    def __init__(
        self, state: FitState, progress: bool = False, stored: Sequence[Estimates | None] = ()
    ) -> None:
        """`stored` has the estimates of each unit of a fit that was saved."""
        assert isinstance(state.source, PanelSource)
        self._state, self._source, self._view, self._progress = state, state.source, FitView(state), progress
        self._stored = stored or [None] * len(self)

    @property
    def parameters(self) -> xr.DataArray:
        """The posterior's summary, by parameter and statistic."""
        return self._view.parameters

    @property
    def posterior(self) -> xr.Dataset:
        """Equally weighted joint draws of the parameters, by chain and draw, and by unit where not shared."""
        return self._view.posterior

    @property
    def prior(self) -> xr.Dataset:
        """Draws from the prior, laid out as `posterior`."""
        return self._view.prior

    @property
    def best(self) -> dict[str, Any]:
        """The draw that fits best, by keyword. A parameter that is not shared is a dict by unit."""
        return self._view.best

    @property
    def diagnostics(self) -> xr.Dataset:
        """How the sampler fared at each time, and where each observation fell in its one-step prediction."""
        return self._view.diagnostics

    @property
    def log_evidence(self) -> float:
        """The log of the estimated probability of all the units' data."""
        return self._view.log_evidence

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust the results. Those about a unit's smoothed states are that unit's."""
        return list(self._state.known_warnings)

    def update(
        self,
        new_data: Mapping[Hashable, SeriesData],
        *,
        client: "Client | None" = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> "PanelFit":
        """A new fit that has also seen `new_data`, a dict for some or all of the units.

        It equals a fit to all the data from the same seed. If any row is not later than all that the panel
        has seen, it takes as long too. The other keywords are as for `smc2`.
        """
        compute = Compute(workers, scheduler, client, None, progress)
        if not is_panel(new_data):
            raise InputError("A panel's new data are a dict by unit: fit.update({UNIT: new_data}).")
        self._source.units[0].going_on("An update", None, self._state.track.checkpoint)
        source = self._source.extended(new_data)
        earlier = self._state if source.only_follows(self._source) else None
        if earlier and len(source.times) == len(self._source.times):
            return self
        return sample_panel(source, self._state.sampler, compute, earlier)

    def to_arviz(self) -> Any:
        """The posterior draws, for ArviZ."""
        return to_arviz({"posterior": self.posterior})

    def save(self, path: netcdf.PathLike, overwrite: bool = False) -> None:
        """Write the results and the sampler's state to one NetCDF file, which `smcss.load` opens."""
        netcdf.write(path, pack_panel(self._state, self._unit_states), overwrite)

    def __getitem__(self, unit: Hashable) -> ModelFit:
        return self._units[unit]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._source.panel.units)

    def __len__(self) -> int:
        return len(self._source.units)

    @printable
    def __repr__(self) -> str:
        state = self._state
        sampler, size = state.sampler, state.track.checkpoint.recipe.state_particles
        table = self.parameters.to_pandas()[["mean", "sd", "q025", "q975"]]
        lines = [
            f"<PanelFit: smc2 of {state.labels.model}, {plural(len(self), 'unit')}, seed {sampler.seed}>",
            f"log evidence: {self.log_evidence:.2f}, from {sampler.particles:,} particles with {size:,} "
            "state particles for each unit",
            table.rename_axis(index=None, columns=None).to_string(float_format="{:.4g}".format),
        ]
        return "\n".join([*lines, *(f"Warning: {one}" for one in self.warnings)])

    @cached_property
    def _unit_states(self) -> list[UnitState]:
        pairs = zip(unit_states(self._state), self._stored, strict=True)
        return [replace(state, stored_estimates=stored) for state, stored in pairs]

    @cached_property
    def _units(self) -> dict[Hashable, ModelFit]:
        pairs = zip(self, self._unit_states, strict=True)
        return {name: UnitFit(state, self._progress) for name, state in pairs}
