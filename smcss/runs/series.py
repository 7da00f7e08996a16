"""Many series of a user's own model, side by side."""

import contextlib
import inspect
import io
import pickle
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle
import pandas as pd
import xarray as xr

from smcss.api.model_fit import ModelFit
from smcss.api.samplers import pmmh, smc2
from smcss.errors import FitError, InputError
from smcss.fitting.panel.units import is_panel
from smcss.fitting.request import whole_number
from smcss.fitting.series.reading import SeriesData
from smcss.inference.seeding import draw_keys, stream
from smcss.modelling.describing.tracing import is_description
from smcss.reading.text import quoted
from smcss.runs.executor import Compute, run_jobs
from smcss.runs.task import failure_message
from smcss.store.region_file import ESTIMATES
from smcss.terminal import printable

if TYPE_CHECKING:
    from distributed import Client

_USAGE = "fit_series(smcss.smc2, Model, prior, {name: data})"


class SeriesFits(Mapping[Hashable, ModelFit]):
    """What `fit_series` returns: a read-only mapping from each fitted series' name to its `ModelFit`."""

    def __init__(self, fits: dict[Hashable, ModelFit], errors: dict[Hashable, str]) -> None:
        self._fits, self._errors = fits, errors

    @property
    def errors(self) -> dict[Hashable, str]:
        """Why each of the other series failed."""
        return dict(self._errors)

    def __getitem__(self, name: Hashable) -> ModelFit:
        if name in self._errors:
            raise KeyError(f"{name!r} could not be fitted. {self._errors[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_dataset(self) -> xr.Dataset:
        """The states by series, estimate, time and statistic; with `parameters` and `log_evidence`."""
        parts = []
        for fit in self._fits.values():
            states = xr.concat([fit.filtered, fit.smoothed], pd.Index(ESTIMATES, name="estimate"))
            parts.append(states.assign(parameters=fit.parameters, log_evidence=fit.log_evidence))
        if len({"date" in part.dims for part in parts}) > 1:
            raise InputError("Some of the series have dates and some have none, so they share no time axis.")
        names = pd.Index(list(self._fits), name="series", tupleize_cols=False)
        return xr.concat(parts, names, join="outer")

    @printable
    def __repr__(self) -> str:
        failed = f"; failed: {quoted([str(name) for name in self._errors])}" if self._errors else ""
        return f"<SeriesFits of {len(self):,} series: {quoted([str(name) for name in self])}{failed}>"


def fit_series(
    sampler: Callable[..., ModelFit],
    *arguments: Any,
    seed: int = 0,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
    **options: Any,
) -> SeriesFits:
    """Run `smc2`, `pmmh` or `particle_filter` on each of many series. One that fails leaves the others alone.

    `arguments` and `options` are the sampler's own, with a mapping from names to data in place of the data:
    `fit_series(smcss.smc2, Model, prior, {"north": y1, "south": y2}, particles=256)`. A series' seed comes
    from `seed` and its name. The other keywords are as for `fit_regions`.
    """
    compute, seed = Compute(workers, scheduler, client, time_limit, progress), whole_number("seed", seed, 0)
    if not callable(sampler) or not arguments or not isinstance(arguments[-1], Mapping) or not arguments[-1]:
        raise InputError(f"Give a sampler first, and a mapping from names to data last: {_USAGE}.")
    try:
        inspect.signature(sampler).bind(*arguments, seed=seed, progress=False, **options)
        if sampler in (smc2, pmmh) and len(arguments) < 3 and not is_description(arguments[0]):
            raise TypeError("missing a required argument: the model or its prior")
    except TypeError as error:
        raise InputError(
            f"The sampler does not take these arguments: {error}. For example: {_USAGE}."
        ) from None
    model, data = arguments[:-1], arguments[-1]
    if any(map(is_panel, data.values())):
        raise InputError("Each series must be a list, an array or a table. Give a panel to smc2 itself.")
    names = list(data)
    jobs = (
        _SeriesJob(place, str(name), sampler, model, data[name], options | {"seed": _seed_for(seed, name)})
        for place, name in enumerate(names)
    )
    with contextlib.closing(run_jobs(jobs, len(names), compute, "series")) as outcomes:
        ended = {one.place: one.error or _unpack(one.content, model) for one in outcomes}
    results = {name: ended[place] for place, name in enumerate(names)}
    errors = {name: result for name, result in results.items() if isinstance(result, _Failure)}
    if errors:
        first = next(iter(errors.values()))
        if len(errors) == len(names):
            raise (InputError if first.is_bad_input else FitError)(f"No series was fitted. {first.message}")
        warnings.warn(f"{len(errors):,} series failed; see .errors. {first.message}", stacklevel=2)
    fits = {name: result for name, result in results.items() if isinstance(result, ModelFit)}
    return SeriesFits(fits, {name: failure.message for name, failure in errors.items()})


def _seed_for(seed: int, name: Hashable) -> int:
    return int(draw_keys(stream(seed, "series", str(name)), 1)[0])


class _Failure(NamedTuple):
    message: str
    is_bad_input: bool


class _Outcome(NamedTuple):
    place: int
    content: bytes
    error: _Failure | None = None


@dataclass(frozen=True)
class _SeriesJob:
    place: int
    name: str
    sampler: Callable[..., ModelFit]
    model: tuple[object, ...]  # the sampler's arguments before the data
    data: SeriesData
    options: dict[str, Any]

    is_light = False
    memory = 200_000_000

    def run(self, progress: bool) -> _Outcome:
        fit = self.sampler(*self.model, self.data, progress=progress, **self.options)
        getattr(fit, "smoothed", None)  # here, where it runs beside the other series
        return _Outcome(self.place, _pack(fit, self.model))

    def failed(self, error: BaseException) -> _Outcome:
        failure = _Failure(failure_message(self.name, error), isinstance(error, InputError))
        return _Outcome(self.place, b"", failure)


def _users_code(model: tuple[object, ...]) -> list[object]:
    """It is not sent back: cloudpickle would give the user's class a copy's methods, with frozen globals."""
    parts = (part for given in model for part in (given, type(given), getattr(given, "func", None)))
    return [part for part in parts if callable(part)]


def _pack(fit: ModelFit, model: tuple[object, ...]) -> bytes:
    places = {id(part): place for place, part in enumerate(_users_code(model))}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return places.get(id(part))

    Pickler(content := io.BytesIO()).dump(fit)
    return content.getvalue()


def _unpack(content: bytes, model: tuple[object, ...]) -> ModelFit:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return _users_code(model)[place]

    return Unpickler(io.BytesIO(content)).load()
