"""Log densities of the laws in `particles.distributions`.

The commonest are written out, as a call to `scipy.stats` costs more than a small filter's whole day. So are
those that `particles` gets wrong: `Categorical` with a row of probabilities for each particle (0.3),
`NegativeBinomial`, and `LinearD` with a negative slope. Invalid arguments give NaN.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaln, gammaln, xlog1py, xlogy

from smcss.errors import InputError
from smcss.inference.filters.dynamics import element_names, to_records
from smcss.inference.protocol import Floats

_HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)
_HOMES_OF_LAWS = ("particles.distributions", "smcss.distributions")


class Distribution(Protocol):
    """What every law offers. A function that reads a law's own fields, by its `kind_of`, takes `Any`."""

    def rvs(self, size: int | None = None) -> ArrayLike: ...

    def logpdf(self, x: ArrayLike) -> ArrayLike: ...


def kind_of(law: object) -> str:
    """The name of the law's class if it is one of `particles`' or smcss' own; empty if a user wrote it."""
    return type(law).__name__ if type(law).__module__ in _HOMES_OF_LAWS else ""


def log_density(law: Any, value: Any) -> Any:
    match kind_of(law):
        case "Normal":
            return -0.5 * np.square((value - law.loc) / law.scale) - (np.log(law.scale) + _HALF_LOG_TWO_PI)
        case "Poisson":
            return _of_counts(value, law.rate >= 0, xlogy(value, law.rate) - law.rate - gammaln(value + 1))
        case "Binomial":
            ways = gammaln(law.n + 1) - gammaln(value + 1) - gammaln(law.n - value + 1)
            mass = np.where(
                value > law.n, -np.inf, ways + xlogy(value, law.p) + xlog1py(law.n - value, -law.p)
            )
            return _of_counts(value, (law.p >= 0) & (law.p <= 1) & (law.n >= 0), mass)
        case "NegativeBinomial":
            return negative_binomial_density(law.n, law.p, value)
        case "Mixture":
            return mixture_density(law, value)
        case "Categorical":
            is_drawn = np.asarray(value)[..., None] == np.arange(np.shape(law.p)[-1])
            return np.log(np.sum(is_drawn * law.p, axis=-1))
        case "MvNormal":
            return _multivariate_normal(law, value)
        case "LinearD":
            return log_density(law.base_dist, law.finv(value)) - np.log(np.abs(law.a))
        case "IndepProd" | "StructDist":
            return sum(log_density(part, piece) for part, piece in _parts(law, value))
        case _:
            return law.logpdf(value)


def negative_binomial_density(size: Floats | float, chance: Floats | float, value: Floats) -> Floats:
    """By the beta function. Near the Poisson limit, SciPy's difference of log gammas is all rounding."""
    ways = -betaln(size, value + 1) - np.log(size + value)
    mass = ways + xlogy(size, chance) + xlog1py(value, -chance)
    return _of_counts(value, (chance > 0) & (chance <= 1) & (size > 0), mass)


def mixture_density(law: Any, value: Any) -> Any:
    parts = (np.log(law.pk[..., i]) + log_density(part, value) for i, part in enumerate(law.components))
    return functools.reduce(np.logaddexp, parts)


def simple_laws(law: Any, value: Any) -> Iterator[Any]:
    """The laws that it is built from, or else itself. Conditional laws are taken at `value`."""
    if kind_of(law) in ("IndepProd", "StructDist"):
        for part, piece in _parts(law, value):
            yield from simple_laws(part, piece)
    elif kind_of(law) == "Mixture":
        for part in law.components:
            yield from simple_laws(part, value)
    elif kind_of(law) and hasattr(law, "base_dist"):
        yield from simple_laws(law.base_dist, value)
    else:
        yield law


def count_discrete(law: Distribution, value: NDArray[Any]) -> int:
    """How many of its simple laws put their mass on single points."""
    return sum(kind_of(part) == "Dirac" or is_discrete(part) for part in simple_laws(law, value))


def is_standard(law: Any, value: Any) -> bool:
    """Whether no part of the law was written by a user."""
    return all(kind_of(part) for part in simple_laws(law, value))


def log_observed(law: Any, y: Floats, columns: Sequence[str], shape: tuple[int, ...] | None = None) -> Any:
    """The log density of the components of `y` that are not missing. A user's law gets that `shape`."""
    kind, missing = kind_of(law), np.isnan(y)
    if kind and not len(y):
        return 0.0
    if kind == "StructDist":
        return _log_observed_fields(law, y, columns)
    if kind and law.dim != len(y):
        raise InputError(
            f"The data have {len(y)} column(s), but PY returns a law of dimension {law.dim}. Give the data "
            "one row for each time and one column for each component; IndepProd joins several laws."
        )
    if kind == "IndepProd":
        return sum(log_observed(part, y[i : i + 1], ()) for i, part in enumerate(law.dists))
    if not missing.any():
        if kind:
            return log_density(law, y[0] if len(y) == 1 else y.copy())
        is_count = is_discrete(law) and (y == np.rint(y)).all()  # A user may index with it.
        return users_density(law.logpdf, y.astype(np.int64) if is_count else y.copy(), shape)
    if missing.all():
        return np.log(law.pmiss) if kind == "MixMissing" else 0.0  # that law models the gaps themselves
    if kind == "MvNormal":
        return _multivariate_normal(law, y, ~missing)
    return with_gaps(law.logpdf, y, type(law).__name__, "Use IndepProd, StructDist or MvNormal in PY")


def users_density(density: Callable[[Any], Floats], y: NDArray[Any], shape: tuple[int, ...] | None) -> Floats:
    """A user's density at `y`. A single value is handed over as a number, or if that fails as a vector."""
    if shape is not None or len(y) != 1:
        return density(y if shape is None else y.reshape(shape))
    try:
        return density(y[0])
    except (TypeError, IndexError, ValueError) as error:
        try:
            return density(y)
        except (TypeError, IndexError, ValueError):
            raise error from None


def with_gaps(density: Callable[[Floats], Floats], y: Floats, source: str, remedy: str) -> Floats:
    """A user's density at a partly missing observation, unless it cannot cope with the gaps."""
    refusal = InputError(
        f"An observation is partly missing ({y}), and {source} cannot leave out a component. {remedy}, or "
        "mark the whole observation as missing."
    )
    try:
        found = density(y.copy())
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise refusal from error
    if np.isnan(found).all() and not np.isnan(density(np.where(np.isnan(y), 1.0, y))).all():
        raise refusal
    return found


def is_discrete(law: object) -> bool:
    return np.dtype(getattr(law, "dtype", float)).kind in "iub"


def _field_columns(law: Any, columns: Sequence[str], width: int) -> dict[str, list[int]]:
    """Where in the data each field of a `StructDist` is."""
    wanted = {
        name: element_names(name, (part.dim,) if part.dim > 1 else ()) for name, part in law.laws.items()
    }
    flat = [label for labels in wanted.values() for label in labels]
    if len(wanted) == 1 and width == len(flat) and set(flat) != set(columns):
        columns = flat
    if sorted(flat) != sorted(columns):
        raise InputError(
            f"PY returns a StructDist of {flat}, but the data's columns are {list(columns) or 'not named'}. "
            "Pass a DataFrame with exactly those columns."
        )
    return {name: [columns.index(label) for label in labels] for name, labels in wanted.items()}


def _log_observed_fields(law: Any, y: Floats, columns: Sequence[str]) -> Any:
    values = {name: y[where] for name, where in _field_columns(law, columns, len(y)).items()}
    complete = {
        name: (value if len(value) == 1 else value[None]).astype(law.laws[name].dtype)
        for name, value in values.items()
        if not np.isnan(value).any()
    }
    total = 0.0
    for name, part in law.laws.items():
        if callable(part):
            if np.isnan(values[name]).all():
                continue
            try:
                part = part(to_records(complete, 1))
            except (ValueError, KeyError) as error:
                if len(complete) == len(values):
                    raise
                raise InputError(
                    f"The law of {name!r} in PY depends on a column that is missing ({y}). Mark {name!r} as "
                    "missing at those times too."
                ) from error
        total = total + log_observed(part, values[name], ())
    return total


def _parts(law: Any, value: Any) -> Iterator[tuple[Any, Any]]:
    if kind_of(law) == "IndepProd":
        return ((part, value[..., i]) for i, part in enumerate(law.dists))
    return ((part(value) if callable(part) else part, value[name]) for name, part in law.laws.items())


def _of_counts(value: Floats, are_arguments_valid: ArrayLike, log_mass: Floats) -> Floats:
    is_count = (value >= 0) & (value == np.rint(value))
    return np.where(are_arguments_valid, np.where(is_count, log_mass, -np.inf), np.nan)


def _multivariate_normal(law: Any, value: Floats, kept: NDArray[np.bool_] | None = None) -> Floats:
    """The marginal density of the `kept` components, or else of all."""
    factor, scale, deviation = law.L, law.scale * np.ones(law.dim), value - law.loc
    is_unscaled = np.ndim(law.scale) == 0 and law.scale == 1
    # The division also spreads a single number over the components. It is spared where it would do nothing.
    if not (is_unscaled and np.shape(deviation)[-1:] == (law.dim,)):
        deviation = deviation / scale
    if kept is not None:
        factor = np.linalg.cholesky(law.cov[np.ix_(kept, kept)])
        scale, deviation = scale[..., kept], deviation[..., kept]
    whitened = deviation @ np.linalg.inv(factor).T
    log_volume = np.log(scale * factor.diagonal()).sum(axis=-1)
    return -0.5 * np.einsum("...i,...i", whitened, whitened) - log_volume - len(factor) * _HALF_LOG_TWO_PI
