"""Arrays inside, labels at the edge: the samplers' results as xarray objects."""

import contextlib
import importlib
import os
import tempfile
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from smcss.inference.protocol import Floats
from smcss.inference.weights import STATISTICS
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.labelling import dimensions_of, entries_of
from smcss.names import group_of


def label_summaries(summaries: Floats, names: Sequence[str], time: str, times: np.ndarray) -> xr.Dataset:
    """(time, variable, statistic) as a Dataset with one entry for each variable."""
    variables = {name: ((time, "statistic"), summaries[:, row]) for row, name in enumerate(names)}
    return xr.Dataset(variables, coords={time: times, "statistic": list(STATISTICS)})


def label_parameters(summaries: Floats, names: Sequence[str]) -> xr.DataArray:
    coords = {"parameter": list(names), "statistic": list(STATISTICS)}
    return xr.DataArray(summaries, coords, dims=list(coords), name="parameters")


def label_draws(draws: Floats, names: Sequence[str]) -> xr.Dataset:
    """(parameter, chain, draw) as a Dataset. Parameters named `group[label]` share one variable."""
    if not len(names):
        return xr.Dataset()
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        groups.setdefault(group_of(name), []).append(row)
    coords: dict[str, Any] = {"chain": np.arange(draws.shape[1]), "draw": np.arange(draws.shape[2])}
    variables: dict[str, Any] = {}
    for group, rows in groups.items():
        if names[rows[0]] == group:
            variables[group] = (("chain", "draw"), draws[rows[0]].copy())
            continue
        labels = [names[row][len(group) + 1 : -1] for row in rows]
        are_numbers = all(label.isdecimal() and label == str(int(label)) for label in labels)
        is_numbered = are_numbers and not group.endswith("_covariate")
        axis = "covariate" if group.endswith("_covariate") else f"{group}_index"
        coords[axis] = [int(label) for label in labels] if is_numbered else labels
        variables[group] = (("chain", "draw", axis), np.moveaxis(draws[rows], 0, -1))
    return xr.Dataset(variables, coords)


def stacked(table: xr.Dataset, blueprint: Blueprint) -> xr.Dataset:
    """With the entries of each vector that has an axis as one variable. One that is lacking is NaN."""
    variables: dict[Hashable, xr.DataArray] = dict(table.data_vars)
    for group in blueprint.along:
        names, dimensions = entries_of(blueprint, group), dimensions_of(blueprint, group)
        coords = {name: list(labels) for name, labels in dimensions.items()}
        if given := [variables.pop(name) for name in names if name in variables]:
            blank = np.full(given[0].shape, np.nan)
            values = np.stack([table[name].values if name in table else blank for name in names], axis=-1)
            shape = (*given[0].shape, *map(len, coords.values()))
            variables[group] = xr.DataArray(values.reshape(shape), coords, (*given[0].dims, *coords))
        elif (
            group in variables and f"{group}_index" in variables[group].dims
        ):  # Draws of parameters are stacked already.
            ((dimension, labels),) = coords.items()
            own = variables[group].rename({f"{group}_index": dimension})
            own = own.assign_coords({dimension: own[dimension].astype(type(labels[0]))})
            variables[group] = own.reindex(coords)
    used = {dimension for one in variables.values() for dimension in one.dims}
    return xr.Dataset(
        variables, {name: one for name, one in table.coords.items() if name in used}, table.attrs
    )


def import_arviz() -> Any:
    """ArviZ takes seconds to import, so only those who need it do."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming release
        try:
            return importlib.import_module("arviz")
        except (OSError, RuntimeError):  # 0.23 notes in the home folder that it gave that notice.
            with _borrowed_home():
                return importlib.import_module("arviz")


@contextlib.contextmanager
def _borrowed_home() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in ("HOME", "XDG_CACHE_HOME")}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ.update(dict.fromkeys(before, home))
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """`InferenceData` with ArviZ 0.x; the `DataTree` that replaces it from 1.0 on."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """Rank-normalised R-hat and bulk effective sample size of (parameter, chain, draw); NaN where fixed."""
    arviz, varies = import_arviz(), np.ptp(draws, axis=(1, 2)) > 0
    r_hat, size = np.full((2, len(draws)), np.nan)
    if varies.any():
        dataset = xr.Dataset({"x": (("parameter", "chain", "draw"), draws[varies])})
        r_hat[varies], size[varies] = arviz.rhat(dataset)["x"].values, arviz.ess(dataset)["x"].values
    return r_hat, size
