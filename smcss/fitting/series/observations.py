"""A user's observations: one row for each time, with the labels that the results will carry."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smcss.errors import InputError, did_you_mean
from smcss.fitting.request import whole_number
from smcss.fitting.series.reading import (
    Shapes,
    as_frame,
    checked,
    column_name,
    is_labelled,
    is_text,
    numbers_in,
    tidy_index,
    unlabelled,
)
from smcss.inference.filters.dynamics import Observations, element_names
from smcss.inference.protocol import Floats
from smcss.reading.text import listing

#: Times that have no data: their number, their labels, or a table of covariates.
Times: TypeAlias = ArrayLike | pd.Index | pd.DataFrame

_TIME_NAMES = {"t", "time", "times", "date", "day", "days", "week", "weeks", "month", "year", "step", "index"}
_TELLING_REPEAT = 5  # this many observations do not come again by chance


@dataclass(frozen=True)
class PlainSeries:
    values: Floats  # (time, column)
    columns: tuple[str, ...]
    index: pd.Index
    shapes: Shapes = ()  # as in `Observations`

    @property
    def dimension(self) -> str:
        return "date" if isinstance(self.index, pd.DatetimeIndex) else "time"

    @property
    def observations(self) -> Observations:
        return Observations(self.values, self.columns, self.shapes, self.is_ragged)

    @property
    def is_ragged(self) -> bool:
        given = {
            shape
            for shape, row in zip(self.shapes, self.values, strict=False)
            if shape or not np.isnan(row[0])
        }
        width = self.values.shape[1]
        return any(math.prod(shape) != width or width not in (1, *shape) for shape in given)

    @property
    def column_names(self) -> list[str]:
        width = self.values.shape[1]
        return list(self.columns) or element_names("y", (width,) if width != 1 else ())

    @property
    def time_column(self) -> str | None:
        """A column that has the name of a time, and always increases."""
        pairs = zip(self.columns, self.values.T, strict=False)
        return next(
            (n for n, column in pairs if n.lower() in _TIME_NAMES and (np.diff(column) > 0).all()), None
        )

    @property
    def column_labels(self) -> list[str | int]:
        return list(self.columns or range(self.values.shape[1]))

    def label(self, row: int | np.integer) -> str:
        return str(self.index[row]).removesuffix(" 00:00:00")

    def is_evenly_spaced(self) -> bool:
        if len(self.index) < 3 or is_text(self.index):
            return True
        if isinstance(self.index, pd.DatetimeIndex):
            months = np.diff(self.index.year * 12 + self.index.month)
            days = self.index.to_numpy().astype("datetime64[D]")
            is_weekdays = np.is_busday(days).all() and (np.busday_count(days[:-1], days[1:]) == 1).all()
            if is_weekdays or (months[0] and (months == months[0]).all()):
                return True
        steps = np.diff(self.index).astype(float)
        return bool(np.allclose(steps, steps[0], rtol=0.05, atol=0))

    def to_dataset(self) -> xr.Dataset:
        coords = {self.dimension: self.index.to_numpy(), "column": self.column_labels}
        dataset = xr.Dataset({"y": ((self.dimension, "column"), self.values.copy())}, coords)
        return dataset if len(self.column_labels) > 1 else dataset.isel(column=0, drop=True)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.index.rename(self.dimension), self.column_names, copy=True)

    def blanked(self) -> "PlainSeries":
        return PlainSeries(np.full(self.values.shape, np.nan), self.columns, self.index)

    def widened(self, width: int) -> Floats:
        return _widened(self.values, width)

    def with_blank_columns(self, names: Sequence[str]) -> "PlainSeries":
        added = tuple(name for name in names if name not in self.columns)
        return PlainSeries(
            _widened(self.values, self.values.shape[1] + len(added)), self.columns + added, self.index
        )

    def with_future(self, steps: Times) -> "PlainSeries":
        """With missing observations at later times: their number, their labels, or a table of covariates."""
        future = blank_series(
            self._next_labels(whole_number("steps", steps, 1)) if np.ndim(steps) == 0 else steps
        )
        later, values = future.index, np.full((len(future.index), self.values.shape[1]), np.nan)
        for name, column in zip(future.columns, future.values.T, strict=True):
            if name not in self.columns:
                raise InputError(f"The fit's data have no column {name!r}.{did_you_mean(name, self.columns)}")
            values[:, self.columns.index(name)] = column
        is_alike = len(later) and later.dtype.kind in (
            "iuf" if self.index.dtype.kind in "iuf" else self.index.dtype.kind
        )
        if not is_alike or later.isin(self.index).any() or not (is_text(later) or later[0] > self.index[-1]):
            raise InputError(
                f"The times to forecast must all come after {self.label(-1)}, and be labelled like it."
            )
        return self._appended(values, later, ())

    def _next_labels(self, count: int) -> pd.Index:
        if (
            is_text(self.index)
            or not self.is_evenly_spaced()
            or (self.dimension == "date" and len(self.index) < 2)
        ):
            raise InputError(
                "The data's index does not tell which times come next. Pass them, not their number."
            )
        if (
            self.dimension == "date"
            and len(self.index) > 2
            and (frequency := pd.DatetimeIndex(self.index, freq="infer").freq)
        ):
            return pd.date_range(self.index[-1], periods=count + 1, freq=frequency)[1:]
        step = self.index[-1] - self.index[-2] if len(self.index) > 1 else 1
        return pd.Index([self.index[-1] + step * ahead for ahead in range(1, count + 1)])

    def extended(self, data: Any) -> "PlainSeries":
        """With later observations. Labelled data may repeat earlier ones, or correct them."""
        if not isinstance(data, PlainSeries):
            if not is_labelled(data):
                return self._with_unlabelled(data)
            if not len(data):
                return self
        new = self._with_own_columns(read_series(data))
        if new.dimension != self.dimension or is_text(new.index) != is_text(self.index):
            raise InputError(
                f"The new data are labelled like {new.label(0)!r}, but the fit like {self.label(-1)!r}. "
                "Give both the same kind of index."
            )
        known = self.index.get_indexer(new.index)
        is_new = known < 0 if is_text(self.index) else np.asarray(new.index > self.index[-1])
        if len(between := np.flatnonzero(~is_new & (known < 0))):
            raise InputError(
                f"The fit has no row at {listing([new.label(row) for row in between], 3)}. An update "
                f"corrects its rows, and adds others only after {self.label(-1)}: label them so, or fit "
                "again."
            )
        corrected = self._corrected(new, known)
        return corrected._appended(
            new.values[is_new], new.index[is_new], tuple(itertools.compress(new.shapes, is_new))
        )

    def _corrected(self, new: "PlainSeries", known: np.ndarray) -> "PlainSeries":
        """`known` has the row that each of the new ones repeats, or -1."""
        width = max(self.values.shape[1], new.values.shape[1])
        values = self.widened(width)
        values[known[known >= 0]] = new.widened(width)[known >= 0]
        if not self.is_ragged and not new.is_ragged:
            return replace(self, values=values)
        shapes = list(self.shapes or _plain_shapes(self.values))
        for row, shape in zip(known, new.shapes or _plain_shapes(new.values), strict=True):
            if row >= 0:
                shapes[row] = shape
        return replace(self, values=values, shapes=tuple(shapes))

    def _with_unlabelled(self, data: Any) -> "PlainSeries":
        if not pd.api.types.is_integer_dtype(self.index) or not self.is_evenly_spaced():
            raise InputError(
                f"The fit's data are labelled (up to {self.label(-1)}), so the new data must be too. "
                "Pass a pandas Series or DataFrame with their index."
            )
        values, columns, shapes = unlabelled([data] if data is None or np.isscalar(data) else data)
        if not len(values):
            return self
        width = self.values.shape[1]
        if values.shape == (width, 1) and width > 1 and not (self.is_ragged and shapes):
            values, shapes = values.T, ((width,),)  # a single observation of several columns
        elif values.shape[1] == 1 and np.isnan(values).all() and not shapes:
            values = np.repeat(values, width, axis=1)
        new = PlainSeries(checked(values), columns, pd.RangeIndex(len(values)), shapes)
        values = self._with_own_columns(new).values
        seen = len(self.values)
        is_telling = seen >= _TELLING_REPEAT and len(np.unique(self.values)) > 2
        if is_telling and np.array_equal(values[:seen], self.values, equal_nan=True):
            raise InputError(
                f"The new data begin with the {seen} observations that were already fitted. Data without an "
                f"index are added at the end, so pass only the new ones: data[{seen}:]."
            )
        return self._appended(values, self._next_labels(len(values)), shapes)

    def _with_own_columns(self, new: "PlainSeries") -> "PlainSeries":
        if self.is_ragged or new.is_ragged:
            return new
        width, both_named = self.values.shape[1], self.columns and new.columns
        if new.values.shape[1] != width or (both_named and set(new.columns) != set(self.columns)):
            raise InputError(
                f"The new data have the columns {new.column_labels}, but the fit has {self.column_labels}. "
                "Pass the same ones, with NaN where they are missing."
            )
        order = [new.columns.index(name) for name in self.columns] if both_named else list(range(width))
        return replace(new, values=new.values[:, order], columns=self.columns)

    def _appended(self, values: Floats, index: pd.Index, shapes: Shapes) -> "PlainSeries":
        width = max(self.values.shape[1], values.shape[1])
        if shapes or self.shapes:
            shapes = (self.shapes or _plain_shapes(self.values)) + (shapes or _plain_shapes(values))
        joined = np.concatenate([_widened(self.values, width), _widened(values, width)])
        return PlainSeries(joined, self.columns, self.index.append(index), shapes)


def blank_series(steps: Times) -> PlainSeries:
    if isinstance(steps, pd.DataFrame):
        return replace(read_series(steps), columns=tuple(map(str, steps.columns)))
    index = (
        pd.Index(np.arange(whole_number("steps", steps, 1)))
        if np.ndim(steps) == 0
        else tidy_index(pd.Index(steps))
    )
    if not len(index):
        raise InputError("There are no steps. Pass their number, or at least one label.")
    return PlainSeries(np.empty((len(index), 0)), (), index)


def read_series(data: Any) -> PlainSeries:
    if isinstance(data, PlainSeries):
        return data
    shapes: Shapes = ()
    if isinstance(data, pd.Series) and data.dtype == object and any(map(np.ndim, data)):
        (values, columns, shapes), index = unlabelled(list(data)), tidy_index(data.index)
    elif is_labelled(data):
        frame = as_frame(data)
        is_named = len(frame.columns) > 1 and not frame.columns.equals(pd.RangeIndex(len(frame.columns)))
        columns = tuple(map(column_name, frame.columns)) if is_named else ()
        if len(set(columns)) < len(columns):
            raise InputError(f"The data have two columns of the same name ({listing(columns)}). Rename one.")
        values, index = numbers_in(frame.to_numpy(dtype=object)), tidy_index(frame.index)
    else:
        values, columns, shapes = unlabelled(data)
        index = pd.Index(np.arange(len(values)))
    if not values.size:
        raise InputError("The data are empty. Pass at least one observation.")
    return PlainSeries(checked(values), columns, index, shapes)


def _plain_shapes(values: Floats) -> Shapes:
    return tuple(() if len(row) == 1 or np.isnan(row).all() else row.shape for row in values)


def _widened(values: Floats, width: int) -> Floats:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan)
