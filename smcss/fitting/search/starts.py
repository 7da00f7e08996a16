"""Where a search for the maximum likelihood begins, and the scales on which it moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcss.errors import InputError, did_you_mean
from smcss.inference.filters.dynamics import element_names
from smcss.inference.laws import Law
from smcss.inference.maximum.scales import Scale, positions_of, values_at
from smcss.inference.protocol import Floats
from smcss.names import group_of, labelled, labels_in

Bounds = Mapping[str, tuple[float | None, float | None]]
#: By parameter, a start or a (low, high) range; or a table with a row for each start.
StartsLike = Mapping[str, object] | Sequence[Mapping[str, object]] | pd.Series | pd.DataFrame | None
USAGE = "Give a dict of each parameter's start or (low, high) range, or a table with a row for each start."
_TRIAL_SPREAD = 0.1


@dataclass(frozen=True)
class Starts:
    """One parameter's starts. It is also a law of values near them, by which the model is tried out."""

    values: Floats  # (element, start)
    shape: tuple[int, ...]
    scales: list[Scale]
    is_assumed_positive: bool

    @property
    def dim(self) -> int:
        return len(self.values)

    def rvs(self, size: int) -> Floats:
        position = positions_of(
            self.scales, self.values[:, np.random.randint(self.values.shape[1], size=size)]
        )
        return values_at(self.scales, np.random.normal(position, _TRIAL_SPREAD)).T

    def logpdf(self, x: Floats) -> Floats:
        return np.zeros(len(x))


def read_starts(given: Any, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """(start, ...) by name. A table gives its own number of starts; in a box they form a Latin hypercube."""
    if isinstance(given, pd.DataFrame | Sequence) and not isinstance(given, str) and len(given):
        table = given.to_dict("records") if isinstance(given, pd.DataFrame) else given
        if not all(isinstance(row, Mapping) and row.keys() == table[0].keys() for row in table):
            raise InputError(f"The starts must all name the same parameters. {USAGE}")
        return {name: _numbers(name, [row[name] for row in table]) for name in table[0]}
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"The starts cannot be a {type(given).__name__}. {USAGE}")
    return {
        name: _spread(name, value, count, rng) for name, value in ({} if given is None else given).items()
    }


def with_priors(
    drawn: dict[str, Floats], laws: Mapping[str, Law], bounds: Bounds, count: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], Bounds]:
    """Each scalar of a `smcss.Model`. Its prior gives the starts and the bounds that were not given."""
    given = {
        label: values
        for name, table in drawn.items()
        for label, values in zip(
            _entries(name, table.shape[1:], laws), table.reshape(count, -1).T, strict=True
        )
    }
    check_names("start_or_box", given, list(laws))
    limits = {name: (law.lower, law.upper) for name, law in laws.items()}
    chosen = {name: bounds[key] for name in laws for key in (group_of(name), name) if key in bounds}
    return {
        name: given[name] if name in given else law.draw(count, rng) for name, law in laws.items()
    }, limits | chosen


def _entries(name: str, shape: tuple[int, ...], laws: Mapping[str, Law]) -> list[str]:
    """The names of a start's elements, with the model's labels if it has them."""
    own = [labelled(name, label) for label in labels_in(laws, name)]
    return own if shape == (len(own),) else element_names(name, shape)


def check_names(option: str, given: Mapping[str, object], known: Sequence[str]) -> None:
    for name in given.keys() - set(known):
        raise InputError(f"{option} names {name!r}, which is not estimated.{did_you_mean(name, known)}")


def _spread(name: str, value: object, count: int, rng: np.random.Generator) -> Floats:
    """(start, ...). A pair is a range; an array is a vector."""
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return _numbers(name, [value] * count)
    low, high = _numbers(name, value)
    if not np.all(low <= high):
        raise InputError(f"The range of {name!r} must run from low to high, not {value!r}.")
    strata = rng.permuted(np.broadcast_to(np.arange(count), (*np.shape(low), count)), axis=-1).T
    return np.asarray(low + (high - low) * (strata + rng.random(strata.shape)) / count)


def _numbers(name: str, values: object) -> Floats:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all() or numbers.ndim > 2:
        raise InputError(f"The start of {name!r} must be a finite number, or a vector of them. {USAGE}")
    return numbers


def with_scales(name: str, drawn: Floats, bounds: Any) -> Starts:
    values, is_assumed_positive = drawn.reshape(len(drawn), -1).T, bounds is None and bool((drawn > 0).all())
    lower, upper = _limits(name, (0.0, None) if is_assumed_positive else bounds or (None, None))
    if not ((lower < values) & (values < upper)).all():
        raise InputError(
            f"The starts of {name!r} must lie strictly between its bounds, {lower:g} and {upper:g}. Move "
            "them, or pass other bounds=."
        )
    # Without bounds, the size of a step comes from how far apart the starts are, or else from their size.
    units = [float(np.ptp(row) / 2 or abs(row[0]) or 1.0) for row in values]
    shape = (len(values),) if len(values) > 1 else ()
    return Starts(values, shape, [Scale(lower, upper, unit) for unit in units], is_assumed_positive)


def _limits(name: str, bounds: Any) -> tuple[float, float]:
    try:
        lower, upper = bounds
        return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name!r} must be a pair such as (0, 1) or (None, None).") from None
