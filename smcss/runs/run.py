"""A run of many regions, as users hold it."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from smcss.api.arguments import CountsLike, OwnModel, Population
from smcss.api.entry_points import as_counts
from smcss.api.fit import Fit
from smcss.api.summary import headlines_table
from smcss.config import Config
from smcss.epidemics.own import blueprint_of
from smcss.errors import FitError, InputError, did_you_mean
from smcss.fitting.request import Masks, make_request
from smcss.forecasting.dated import ByDate, Covariates
from smcss.forecasting.display import table_as_html, table_as_text
from smcss.forecasting.hubs.config import HubSource
from smcss.forecasting.scenario import Scenario, Stay
from smcss.forecasting.vaccination import Campaign
from smcss.forecasting.what_if.change import Change
from smcss.reading import UnknownRegionError, spreadsheet_safe
from smcss.reading.days import DayLike
from smcss.reading.read import Source
from smcss.reading.text import plural, quoted
from smcss.runs.batch import fit_folder
from smcss.runs.collector import Result
from smcss.runs.executor import Compute
from smcss.runs.forecasting import forecast_folder
from smcss.runs.hub_file import HubFile
from smcss.runs.nowcasting import nowcast_folder
from smcss.runs.renaming import Renames
from smcss.runs.scenarios import scenarios
from smcss.runs.update_plan import Update
from smcss.runs.updating import update_folder
from smcss.runs.what_if import what_if_folder
from smcss.store import manifest
from smcss.store.folder import FORECAST, NOWCAST, WHAT_IF, RunFolder
from smcss.store.manifest import REGION_TABLE, Manifest
from smcss.store.netcdf import PathLike
from smcss.store.publishing import copy_run
from smcss.terminal import printable

if TYPE_CHECKING:
    from distributed import Client


class Run(Mapping[str, Fit]):
    """A run's folder, as a read-only mapping from each fitted region's name to its `Fit`.

    Made by `fit_regions` or `open_run`. A fit is read from the folder each time that it is taken, so a run
    of any size takes little memory, and shows what the folder holds now.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._stamp, self._last_read = self._manifest_stamp(), folder.manifest()

    @property
    def path(self) -> Path:
        """The folder. One made without `output` is temporary, and goes when the run is no longer used."""
        return self._folder.path

    @property
    def regions(self) -> pd.DataFrame:
        """The table in `regions.csv`: a row for every region, those that failed included."""
        columns, *rows = self._manifest.tables()[REGION_TABLE]
        table = pd.DataFrame(rows, columns=list(columns))
        return table.assign(start=pd.to_datetime(table["start"]), end=pd.to_datetime(table["end"]))

    def __getitem__(self, region: str) -> Fit:
        entries = self._manifest.entries
        if region not in entries:
            raise UnknownRegionError(f"The run has no region {region!r}.{did_you_mean(str(region), entries)}")
        if entries[region].headline is None:
            raise UnknownRegionError(f"{region!r} could not be fitted. {entries[region].error}")
        return Fit(self._folder.stored(entries[region]).fit())

    def __iter__(self) -> Iterator[str]:
        return iter(self._manifest.fitted)

    def __len__(self) -> int:
        return len(self._manifest.fitted)

    def __contains__(self, region: object) -> bool:
        entry = self._manifest.entries.get(region) if isinstance(region, str) else None
        return entry is not None and entry.headline is not None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and self.path == other.path

    def to_dataset(self) -> xr.Dataset:
        """All fitted regions as one lazy Dataset, with a dask chunk for each.

        Each daily variable is by region, estimate ("filtered" or "smoothed"), date and statistic, and is
        NaN outside a region's own dates. `parameters` is by region, parameter and statistic.
        """
        from smcss.runs.dataset import lazy_dataset  # dask.array is slow to import

        return lazy_dataset(self._folder, self._manifest)

    def update(
        self,
        counts: "CountsLike | None" = None,
        *,
        end: DayLike | None = None,
        mask_cases: Masks | None = None,
        mask_deaths: Masks | None = None,
        mask: Mapping[str, Masks] | None = None,
        rename: Renames = None,
        refit: bool = False,
        regions: str | Sequence[str] | None = None,
        client: "Client | None" = None,
        workers: int | None = None,
        scheduler: str | None = None,
        time_limit: float | None = None,
        progress: bool = True,
        **newer: Any,
    ) -> "Run":
        """Add newer counts to the folder, as `smcss update` does, and return this same run.

        Args:
            counts: Anything that `read_counts` takes or returns: only the new days, or the whole history.
            rename: A mapping from regions' present names to new ones, or texts such as "OLD=NEW".
            refit: Fit afresh from the stored counts up to `end`, and from `counts`, if given.
            regions: Only these, this time. `region` is the same.
            newer: `as_of`, and newer files of `prevalence`, `serology` or `wastewater`.
        """
        compute = Compute(workers, scheduler, client, time_limit, progress)
        update = Update(
            sources=_listed(counts),
            regions=_listed(regions) + _listed(newer.pop("region", None)),
            newer={name: value for name, value in newer.items() if value is not None},
            end=end,
            masks={"mask_cases": mask_cases, "mask_deaths": mask_deaths, "mask": mask},
            rename=rename,
            refit=refit,
        )
        result = update_folder(self._folder, update, compute)
        _warn(result)
        return self

    def forecast(
        self,
        days: int = 28,
        *,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        covariates_file: "Source | None" = None,
        trend_half_life: float | str | None = None,
        forecaster: str | None = None,
        length_of_stay: Stay | None = None,
        capacity: float | Mapping[str, float] | None = None,
        vaccinate: ByDate | None = None,
        efficacy: float | None = None,
        reproduction_number: float | str | None = None,
        total: str | None = None,
        hubverse: PathLike | None = None,
        hub_config: HubSource | None = None,
        hub_target: str | Sequence[str] | None = None,
        reference_date: DayLike | None = None,
        overwrite: bool = False,
        client: "Client | None" = None,
        workers: int | None = None,
        scheduler: str | None = None,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Write `forecast.csv`, as `smcss forecast` does, and return its table.

        The scenario's options are those of `Fit.forecast`, and hold for every region. `covariates_file` is a
        table of future covariates by region and date. `hubverse` is a file to write for a forecast hub, with
        the options of `Forecast.to_hubverse`; `overwrite` lets it replace one.
        `capacity` may map regions to their beds.
        In a pooled run, `total` adds the weekly sum of the regions under this name.
        """
        compute = Compute(workers, scheduler, client, time_limit, progress)
        shared = Scenario.from_user(
            days,
            transmission=transmission,
            covariates=covariates,
            trend_half_life=trend_half_life,
            forecaster=forecaster,
            length_of_stay=length_of_stay,
            campaign=Campaign.from_user(vaccinate, efficacy),
            reproduction_number=reproduction_number,
        )
        chosen = scenarios(shared, self._manifest, covariates_file, capacity)
        hub = HubFile.from_user(hubverse, hub_config, hub_target, reference_date, overwrite)
        result = forecast_folder(self._folder, chosen, compute, hub, total)
        if not result.changed:
            raise FitError(f"No region could be forecast. {result.errors[min(result.errors)]}")
        _warn(result)
        return self._table(FORECAST, result, total)

    def nowcast(
        self,
        days: int | None = None,
        *,
        client: "Client | None" = None,
        workers: int | None = None,
        scheduler: str | None = None,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Write `nowcast.csv`, as `smcss nowcast` does, and return its table. See `Fit.nowcast`."""
        result = nowcast_folder(self._folder, days, Compute(workers, scheduler, client, time_limit, progress))
        if not result.changed:
            raise FitError(f"No region could be nowcast. {result.errors[min(result.errors)]}")
        _warn(result)
        return self._table(NOWCAST, result)

    def what_if(
        self,
        *,
        without: str | Sequence[str] | None = None,
        shift: Mapping[str, int] | None = None,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        covariates_file: "Source | None" = None,
        vaccinate: ByDate | None = None,
        efficacy: float | None = None,
        start: DayLike | None = None,
        days: int | None = None,
        draws: int = Change.draws,
        client: "Client | None" = None,
        workers: int | None = None,
        scheduler: str | None = None,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Write `what-if.csv`, as `smcss what-if` does, and return its table.

        The options are those of `Fit.what_if`, and hold for every region. `covariates_file` is a table of
        other covariates by region and date. The table's `attrs["assumptions"]` says what it rests on.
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
        )
        compute = Compute(workers, scheduler, client, time_limit, progress)
        result, accounts = what_if_folder(self._folder, change, covariates_file, compute)
        if not result.changed:
            raise FitError(f"No region could be run again. {result.errors[min(result.errors)]}")
        doubts = [f"{name}: {line}" for name, one in accounts.items() for line in one.warnings]
        _warn(result._replace(warnings=[*result.warnings, *doubts]))
        table = self._table(WHAT_IF, result)
        said = (line for one in accounts.values() for line in one.assumptions)
        table.attrs["assumptions"] = list(dict.fromkeys(said))
        return table

    def save(self, path: PathLike, *, overwrite: bool = False) -> "Run":
        """Copy the run to another folder, and return the copy."""
        target = _pinned(path)
        copy_run(self._folder, target, overwrite)
        return Run(target)

    @printable
    def __repr__(self) -> str:
        return table_as_text(self._title(), headlines_table(self._manifest.entries.values()))

    def _repr_html_(self) -> str:
        return table_as_html(self._title(), headlines_table(self._manifest.entries.values()))

    def _title(self) -> str:
        found = self._manifest
        place = "a temporary folder" if isinstance(self._folder, _TemporaryFolder) else self.path
        lines = [f"<Run of {plural(len(found.fitted), 'fitted region')} in {place}: {quoted(found.fitted)}>"]
        if failed := [name for name, entry in found.entries.items() if entry.error]:
            lines.append(f"  Failed: {quoted(failed)}. The reasons are in .regions.")
        return "\n".join(lines)

    def _table(self, file: str, result: Result, total: str | None = None) -> pd.DataFrame:
        table = pd.read_csv(self.path / file, converters={"region": str}, parse_dates=["date"])
        names = {spreadsheet_safe(name): name for name in [*result.manifest.fitted, total or ""]}
        return table.assign(region=table["region"].map(names))

    @property
    def _manifest(self) -> Manifest:
        if (stamp := self._manifest_stamp()) != self._stamp:
            self._stamp, self._last_read = stamp, self._folder.manifest()
        return self._last_read

    def _manifest_stamp(self) -> tuple[int, ...] | None:
        try:
            status = (self.path / manifest.NAME).stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


def fit_regions(
    counts: CountsLike,
    output: PathLike | None = None,
    *,
    regions: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    end: DayLike | None = None,
    population: "Population | None" = None,
    config: Config = None,
    model: OwnModel | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> Run:
    """Fit a model to each region, side by side. A region that fails leaves the others alone.

    Args:
        counts: What `read_counts` returns, or anything that it reads.
        output: The run's folder. If the call is cut short, repeating it does only what is left. Default: a
            temporary folder.
        regions: Default: all.
        client: Your own `dask.distributed.Client`. It is left open.
        workers: The size of the local cluster. Default: fitted to the cores and the memory. 1 starts none.
        scheduler: The address of a dask scheduler.
        time_limit: The seconds after which a region fails.
        overwrite: Replace a run that is in `output`.
        covariates, end, population, config, model: As for `smcss.fit`.
        options: Any option of `read_counts` or of the sampler, and any setting.
    """
    compute = Compute(workers, scheduler, client, time_limit, progress)
    if "region" in options:
        raise InputError("fit_regions takes regions=, not region=.")
    blueprint = blueprint_of(model)
    found = as_counts(counts, regions, covariates, end, population, blueprint, config, options)
    request = make_request(found.options, covariates, config, options, blueprint)
    folder = _TemporaryFolder() if output is None else _pinned(output)
    _warn(fit_folder(folder, found, request, compute, overwrite)._replace(warnings=found.warnings))
    return Run(folder)


def open_run(path: PathLike) -> Run:
    """Open the folder that `smcss fit` or `fit_regions` wrote."""
    return Run(_pinned(path))


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _pinned(path: PathLike) -> RunFolder:
    """A run outlives a change of the working directory."""
    return RunFolder(Path(path).expanduser().absolute())


class _TemporaryFolder(RunFolder):
    """Lasts while anything refers to it, a lazy Dataset included."""

    def __init__(self) -> None:
        super().__init__(tempfile.mkdtemp(prefix="smcss-run-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def _warn(result: Result) -> None:
    messages = list(result.warnings)
    if result.errors:
        first = result.errors[min(result.errors)]
        messages.append(
            f"{plural(len(result.errors), 'region')} failed: {quoted(sorted(result.errors))}. {first}"
        )
    for message in messages:
        warnings.warn(message, stacklevel=3)
