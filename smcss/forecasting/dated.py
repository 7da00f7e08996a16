"""Values by date, as users give them for a scenario."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.inference.protocol import Floats
from smcss.modelling.instance import Instance
from smcss.reading.days import as_day
from smcss.reading.text import fold, quoted

FOR_THE_PAST = ", or ask what-if about the past"  # a way out of a forecast's dates
Time = np.datetime64 | float  # A plain series may be indexed by numbers.
Steps = dict[Any, float]  # by `Time`. Each value holds until the next.
# As users give them. A pandas Series or DataFrame serves for a mapping.
ByDate = Mapping[Any, float]
Covariates = Mapping[str, float | str | ByDate]
AsTime = Callable[[Any], Time]


def as_factors(given: ByDate | None, as_time: AsTime = as_day) -> Steps:
    factors = {} if given is None else as_steps("transmission", given, as_time)
    if min(factors.values(), default=0) < 0:
        raise InputError("A factor on transmission cannot be negative. 0.8 lowers it by a fifth.")
    return factors


def as_covariates(given: Covariates | None, as_time: AsTime = as_day) -> dict[str, float | Steps]:
    if given is not None and not hasattr(given, "items"):
        raise InputError("covariates must map each name to a value, or to values by date.")
    return {
        str(name): as_number(name, values)
        if isinstance(values, Real | str)
        else as_steps(name, values, as_time)
        for name, values in ({} if given is None else given).items()
    }


def as_steps(name: str, given: object, as_time: AsTime = as_day) -> Steps:
    if not hasattr(given, "items"):
        raise InputError(f'{name} must map dates to numbers, such as {{"2021-02-01": 0.8}}.')
    return {as_time(date): as_number(name, value) for date, value in given.items()}


def as_number(name: str, value: Any) -> float:
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} cannot be {value!r}. Give a finite number.")


def held_values(steps: Steps, dates: np.ndarray, before: float) -> Floats:
    values = np.full(len(dates), before)
    for date in sorted(steps):
        values[dates >= date] = steps[date]
    return values


def covariate_column(instance: Instance, name: str) -> int:
    names = [covariate.name for covariate in instance.design.covariates]
    for column, known in enumerate(names):
        if fold(known) == fold(name):
            return column
    hint = did_you_mean(name, names) or f" It was fitted with {quoted(names) or 'none'}."
    raise InputError(f"The fit has no covariate {name!r}.{hint}")


def time_reader(times: np.ndarray) -> AsTime:
    """For a scenario of a plain series with these labels."""
    if times.dtype.kind == "M":
        return as_day
    if times.dtype.kind in "iuf":
        return lambda time: as_number("A time", time)

    def refuse(time: object) -> Time:
        raise InputError(f"{time!r} cannot be placed among labels of text. Index the data by date or number.")

    return refuse


def shown(time: Time) -> str:
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="auto"))
    return time if isinstance(time, str) else f"{time:.10g}"


def check_within(what: str, steps: Steps, times: np.ndarray, span: str, way_out: str) -> None:
    """`span` names the `times`."""
    for time in steps:
        if not times[0] <= time <= times[-1]:
            raise InputError(
                f"{what} cannot change on {shown(time)}: {span} runs from {shown(times[0])} to "
                f"{shown(times[-1])}. Choose a date in between{way_out}."
            )


def covariate_sentences(covariates: Mapping[str, float | Steps]) -> list[str]:
    sentences = []
    for name, given in covariates.items():
        course = "follows the given values" if isinstance(given, Mapping) else f"is held at {given:g}"
        sentences.append(f"The covariate {name} {course}.")
    return sentences


def factor_sentences(factors: Steps) -> list[str]:
    return [f"Transmission is multiplied by {k:g} from {shown(day)}." for day, k in sorted(factors.items())]
