"""Lists, arrays and pandas or xarray objects as numbers, with the labels of their rows and columns."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from smcss.errors import InputError
from smcss.inference.filters.dynamics import component_names, components
from smcss.inference.protocol import Floats
from smcss.names import labelled
from smcss.reading.text import listing

#: A row for each step, with NaN or None where a value is missing.
SeriesData: TypeAlias = Sequence[object] | np.ndarray | pd.Series | pd.DataFrame | xr.DataArray
Shapes: TypeAlias = tuple[tuple[int, ...], ...]


def is_labelled(data: object) -> bool:
    if isinstance(data, xr.DataArray):
        return data.ndim > 0 and data.dims[0] in data.indexes
    return isinstance(data, pd.Series | pd.DataFrame)


def is_text(index: pd.Index) -> bool:
    return index.dtype.kind not in "iufM"


def as_frame(data: SeriesData) -> pd.DataFrame:
    if isinstance(data, xr.DataArray):
        if data.ndim > 2:
            raise InputError(f"The data have the dimensions {data.dims}. Keep time and at most one other.")
        data = data.transpose(*(name for name in ("date", "time") if name in data.dims), ...).to_pandas()
    return pd.DataFrame(data)


def column_name(header: object) -> str:
    """A pivot of several series has headers of two levels, such as ("cases", "0-4")."""
    if isinstance(header, tuple) and len(header) == 2:
        return labelled(*header) if header[1] != "" else str(header[0])
    return str(header)


def unlabelled(data: Any) -> tuple[Floats, tuple[str, ...], Shapes]:
    if isinstance(data, str | bytes | dict | set | xr.Dataset) or not hasattr(data, "__len__"):
        raise InputError(
            f"The data must be a list, an array, a pandas Series or DataFrame, or a DataArray, not a "
            f"{type(data).__name__}."
        )
    if getattr(getattr(data, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError(
            "The data are dates, not observations. If a column holds the dates, make it the index."
        )
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, np.ndarray) and data.dtype.kind in "fiub" and data.ndim and data.size:
        return data.reshape(len(data), -1).astype(float), (), (data.shape[1:],) * len(data) * (data.ndim > 1)
    try:
        rows = [np.asarray(row) for row in (np.atleast_1d(data) if hasattr(data, "ndim") else data)]
    except ValueError:
        raise InputError("Each observation must be a number, a vector or a matrix.") from None
    is_present = [row.size != 1 or row.dtype.kind != "O" or not pd.isna(row.item()) for row in rows]
    present = list(itertools.compress(rows, is_present))
    if present and present[0].dtype.names:  # what `simulate` gives when PY is a StructDist
        records = np.stack([row.squeeze() for row in present if row.dtype.names])
        fields = {name: records[name] for name in present[0].dtype.names}
        values = np.full((len(rows), len(component_names(fields))), np.nan)
        values[[bool(row.dtype.names) for row in rows]] = components(fields).T
        return values, tuple(component_names(fields)), ()
    sizes = np.array([row.size for row in rows], dtype=np.int64)
    values = np.full((len(rows), sizes.max(initial=1)), np.nan)
    if rows:
        cells = np.concatenate([row.ravel() for row in rows])
        numbers = cells if cells.dtype.kind in "fiub" else numbers_in(cells.astype(object))
        values[np.arange(values.shape[1]) < sizes[:, None]] = numbers
    shapes = tuple(row.shape for row in rows)
    return values, (), shapes if any(shapes) else ()


def numbers_in(cells: np.ndarray) -> Floats:
    try:
        return np.where(pd.isna(cells), np.nan, cells).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The data must be numbers, with NaN or None where they are missing ({error}). If a column holds "
            "the dates, make it the index."
        ) from None


def checked(values: Floats) -> Floats:
    if len(infinite := np.flatnonzero(np.isinf(values).any(axis=1))):
        raise InputError(
            f"The data are infinite in row {listing(list(infinite), 3)}. Use NaN for what is missing."
        )
    return np.ascontiguousarray(values)


def tidy_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise InputError("The data have a MultiIndex. Select one series, or unstack it, to leave the time.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    is_dated = index.inferred_type in ("date", "datetime") or (
        index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d-\d\d").all()
    )
    if is_dated or isinstance(index, pd.DatetimeIndex):
        index = _dates(index)
    elif is_text(index):
        index = pd.Index([str(label) for label in index], dtype=object)
    else:
        index = pd.Index(index.to_numpy())
    if not index.is_unique or not (is_text(index) or index.is_monotonic_increasing):
        raise InputError(
            "The data's index must increase, with no time twice or missing. Sort it first. If each stratum "
            "has its own rows, give each a column, with data.pivot(columns=...)."
        )
    return index.rename(None)


def _dates(index: pd.Index) -> pd.DatetimeIndex:
    """Without a time zone, which NetCDF cannot hold: whole days stay as they are, and times become UTC."""
    try:
        dates = pd.DatetimeIndex(index).as_unit("ns")
    except ValueError as error:
        raise InputError(
            f"The data's dates cannot be used ({error}). Correct them, or number the rows."
        ) from None
    if dates.tz is None:
        return dates
    return dates.tz_localize(None) if dates.is_normalized else dates.tz_convert(None)
