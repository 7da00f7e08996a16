"""All regions of a run as one lazy Dataset."""

import csv
import functools
import io
from collections.abc import Callable

import dask.array as da
import numpy as np
import xarray as xr

from smcss.api.fit import Fit
from smcss.errors import InputError
from smcss.inference.weights import STATISTICS
from smcss.names import group_of
from smcss.reading.counts.continuity import days_between
from smcss.store import netcdf
from smcss.store.folder import RunFolder
from smcss.store.manifest import Manifest
from smcss.store.region_file import ESTIMATES


def lazy_dataset(folder: RunFolder, manifest: Manifest) -> xr.Dataset:
    folder.require_a_fit(manifest)
    entries = [manifest.entries[name] for name in manifest.fitted]
    spans = {(str(entry.start), entry.headline.date) for entry in entries if entry.headline}
    dates = np.unique(np.concatenate([days_between(*span) for span in spans])).astype("datetime64[ns]")
    parameters = _parameter_names(folder)
    # Regions that have the same series have the same variables.
    one_of_each_kind = {entry.series: entry for entry in entries}.values()
    fits = (folder.stored(entry).fit() for entry in one_of_each_kind)
    variables = list(dict.fromkeys(name for fit in fits for name in fit.instance.variables))
    files = da.from_array(np.array([entry.file for entry in entries]), chunks=1)

    def stacked(read: Callable[[np.ndarray], np.ndarray], *shape: int) -> da.Array:
        axes = list(range(1, len(shape) + 1))
        return files.map_blocks(read, new_axis=axes, chunks=(1, *shape), meta=np.empty((0, *shape)))

    states = stacked(
        functools.partial(_states, folder, dates, variables),
        len(ESTIMATES),
        len(dates),
        len(variables),
        len(STATISTICS),
    )
    summaries = stacked(functools.partial(_parameters, folder, parameters), len(parameters), len(STATISTICS))
    dims = ("region", "estimate", "date", "statistic")
    return xr.Dataset(
        {
            **{name: (dims, states[:, :, :, row]) for row, name in enumerate(variables)},
            "parameters": (("region", "parameter", "statistic"), summaries),
            "log_evidence": ("region", [entry.log_evidence for entry in entries]),
        },
        {
            "region": manifest.fitted,
            "estimate": list(ESTIMATES),
            "date": dates,
            "statistic": list(STATISTICS),
            "parameter": parameters,
        },
    )


def _parameter_names(folder: RunFolder) -> list[str]:
    """Regions with more days have more knots. The table has all names without opening any region's file."""
    path = folder.path / "parameters.csv"
    try:
        with path.open(encoding="utf-8", newline="") as file:
            names = list(dict.fromkeys(row["parameter"] for row in csv.DictReader(file)))
    except (OSError, KeyError, ValueError) as error:
        raise netcdf.damaged(path, f"{type(error).__name__}: {error}") from None
    by_group: dict[str, list[str]] = {}
    for name in names:
        by_group.setdefault(group_of(name), []).append(name)
    return [name for group in by_group.values() for name in group]


def _states(folder: RunFolder, dates: np.ndarray, variables: list[str], files: np.ndarray) -> np.ndarray:
    content = io.BytesIO(folder.read_region(_present_file(folder, files)))
    with xr.open_dataset(content, engine="h5netcdf", group="results") as results:
        return results["states"].load().reindex(date=dates, variable=variables).values[None]


def _parameters(folder: RunFolder, names: list[str], files: np.ndarray) -> np.ndarray:
    """From the fit, since its file lacks what follows from the parameters, such as case fatality."""
    fit = Fit(folder.load_region(_present_file(folder, files)))
    return fit.parameters.reindex(parameter=names).values[None]


def _present_file(folder: RunFolder, files: np.ndarray) -> str:
    file = str(files[0])
    if not folder.path.exists():
        raise InputError(
            f"{folder.path} is not there. If dask workers cannot see it, read the Dataset on this machine: "
            ".compute(scheduler='threads')."
        )
    if not folder.region_path(file).exists() and file not in folder.files_in_use():
        raise InputError(f"{folder.path} has changed since this Dataset was opened. Call to_dataset() again.")
    return file
