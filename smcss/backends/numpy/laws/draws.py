"""Draws from the laws in `particles.distributions`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smcss.backends.numpy.laws.densities import Distribution, kind_of
from smcss.errors import InputError
from smcss.inference.protocol import Floats


def draw_from(law: Any, count: int, rng: np.random.Generator) -> ArrayLike:
    """As `law.rvs`. Normals come from `rng`: the global generator's would take half of a filter's time."""
    match kind_of(law):
        case "Normal" if _is_plain_normal(np.asarray(law.loc), np.asarray(law.scale)):
            return law.loc + law.scale * rng.standard_normal(count)
        case "MvNormal":
            return law.linear_transform(rng.standard_normal((count, law.dim)))
        case "IndepProd":
            return np.stack([draw_from(part, count, rng) for part in law.dists], axis=1)
        case "StructDist":
            return _draw_fields(law, count)
        case _:
            return law.rvs(size=count)


def _is_plain_normal(loc: Floats, scale: Floats) -> bool:
    return loc.ndim < 2 and scale.ndim < 2 and (scale.min() if scale.ndim else float(scale)) >= 0


def _draw_fields(law: Any, count: int) -> NDArray[np.void]:
    """Each `Cond` after the fields that it reads.

    `StructDist` sorts a plain dict by name, and its own `rvs` would show a `Cond` uninitialised memory.
    """
    records, waiting = np.empty(count, law.dtype), dict(law.laws)
    while waiting:
        drawn = [name for name in law.laws if name not in waiting]
        name, part = _first_ready(waiting, records[drawn] if drawn else np.empty(count, []))
        records[name] = part.rvs(size=count)
        del waiting[name]
    return records


def _first_ready(waiting: Mapping[str, Any], drawn: NDArray[np.void]) -> tuple[str, Distribution]:
    for name, part in waiting.items():
        try:
            return name, part(drawn) if callable(part) else part
        except ValueError as error:
            if not is_absent_field(error):
                raise
    raise InputError(
        f"A StructDist cannot draw the fields {list(waiting)}: each has a Cond that reads one of these, or a "
        "field that does not exist. A Cond is given the new values; the previous ones are in xp."
    )


def is_absent_field(error: ValueError) -> bool:
    return "no field of name" in str(error)
