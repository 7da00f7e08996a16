"""From the laws that `observe` returns to series. Each entry of a vector is a series of its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.modelling.blueprint import Series
from smcss.modelling.describing.declarations import Declarations
from smcss.modelling.describing.functions import maximum, minimum, vector
from smcss.modelling.describing.observations import (
    DISPERSION_LIMITS,
    TINY,
    Count,
    Density,
    Multinomial,
    Observation,
    PoissonCount,
)
from smcss.modelling.graph import Node, as_node, leaf
from smcss.names import labelled

_SPREAD_LIMITS = {"phi": DISPERSION_LIMITS, "sd": (0.0, math.inf), "probability": (0.0, 1.0)}


def entries(name: str, law: Observation, declared: Declarations) -> Iterator[tuple[Series, list[Node]]]:
    """Each series of a law, with its two arguments and its unit."""
    if isinstance(law, Count) and law.dispersion is None:
        law = PoissonCount(law.mean, 0.0, weekday=law.weekday, snapshot=law.snapshot)
    if isinstance(law, Density):
        law = _evaluated(name, law)
    given: dict[str, Any] = {field: getattr(law, field, 1.0) for field in (*law.arguments, "floor")}
    length = _length(name, given)
    names = [name] if length is None else [labelled(name, place) for place in range(length)]
    if law.splits_a_total and (len(names) < 2 or np.shape(given["dispersion"])):
        raise InputError(f"the multinomial {name!r} takes a vector of weights, and at most one dispersion.")

    def parameters(role: str, value: Any, limits: tuple[float, float] | None = None) -> list[Any]:
        """One prior is shared by the entries, and a list has one for each."""
        if not np.shape(value):
            return [declared.value_of(f"{role}_{name}", value, limits)] * len(names)
        return [
            declared.value_of(f"{role}_{own}", one, limits) for own, one in zip(names, value, strict=True)
        ]

    first, second, floor = given.values()
    firsts = first if np.shape(first) else [first] * len(names)
    limits = None if isinstance(law, PoissonCount) else _SPREAD_LIMITS.get(law.spread_name)
    seconds, units = parameters(law.spread_name, second, limits), parameters("floor", floor)
    if limits is DISPERSION_LIMITS:
        seconds = [_capped(as_node(one), declared) for one in seconds]
    flags = {flag: bool(getattr(law, flag, False)) for flag in ("weekday", "snapshot")}
    total = _total(name, law.total) if isinstance(law, Multinomial) else None
    for own, *arguments in zip(names, firsts, seconds, units, strict=True):
        one = Series(name=own, kind=law.kind, vector=None if length is None else name, total=total, **flags)
        yield one, [as_node(argument) for argument in arguments]


def _capped(dispersion: Node, declared: Declarations) -> Node:
    """Only a prior can be cut to the limits. A formula, such as 1 / phi, or a fixed value is capped."""
    most = DISPERSION_LIMITS[1]
    law = declared.parameters.get(dispersion.label) if dispersion.operation == "parameter" else None
    is_within = law is not None and (not law.is_fixed or law.arguments[0] <= most)
    return dispersion if is_within else minimum(dispersion, most)


def check_totals(series: Sequence[Series]) -> None:
    counts = [
        one.name for one in series if one.vector is None and one.law.is_whole and one.over_days == "sum"
    ]
    for one in series:
        if isinstance(one.total, str) and one.total not in counts:
            raise InputError(
                f"the total of {one.group!r} is {one.total!r}, and `observe` returns no single count of that "
                f"name.{did_you_mean(one.total, counts)}"
            )


def expected_values(series: Sequence[Series], firsts: Sequence[Node]) -> dict[str, Node]:
    """The mean of each series whose law has one; for a multinomial, each entry's share."""
    pairs = list(zip(series, firsts, strict=True))
    sums: dict[str, Any] = {}
    for one, weight in pairs:
        if one.law.splits_a_total:
            sums[one.group] = sums.get(one.group, 0) + weight
    return {
        f"expected_{one.name}": first / maximum(sums[one.group], TINY) if one.group in sums else first
        for one, first in pairs
        if one.kind not in ("density", "binomial")
    }


def _evaluated(name: str, law: Density) -> Density:
    if not callable(law.of):
        raise InputError(f"the Density of {name!r} takes a function: Density(lambda y: ...).")
    length = law.size or _length(name, {"draw": law.draw})
    shape: tuple[int, ...]
    if length is None:
        density, shape = vector(law.of(leaf("column", f"value:{name}"))), ()
    else:
        values = vector([leaf("column", f"value:{labelled(name, place)}") for place in range(length)])
        density, shape = vector(law.of(values)), (length,)
    if np.shape(density) != shape:
        raise InputError(
            f"the Density of {name!r} takes a value of the shape {shape}, and gives {np.shape(density)}. For "
            "a vector, give size= or a vector draw, and return each entry's log density."
        )
    return replace(law, of=density)


def _length(name: str, arguments: dict[str, Any]) -> int | None:
    """None if all are single values."""
    shapes = {field: shape for field, value in arguments.items() if (shape := np.shape(value))}
    for field, shape in shapes.items():
        if len(shape) > 1 or not shape[0]:
            raise InputError(
                f"the {field} of {name!r} has the shape {shape}. Observe a vector: sum over the other axes, "
                "or observe each row by name."
            )
    if len(set(shapes.values())) > 1:
        found = " and ".join(f"{shape[0]} in its {field}" for field, shape in shapes.items())
        raise InputError(f"{name!r} has {found}. Give them one length, or one value for all entries.")
    return next((shape[0] for shape in shapes.values()), None)


def _total(name: str, total: object) -> int | str | None:
    if total is None or isinstance(total, str):
        return total
    if not isinstance(total, Integral) or int(total) < 1:
        raise InputError(
            f"the total of {name!r} is a whole number above 0, or the name of another series. For a total "
            'that the model gives, observe it too: cases=Count(...), with total="cases".'
        )
    return int(total)
