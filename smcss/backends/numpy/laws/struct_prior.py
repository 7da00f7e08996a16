"""A `StructDist` as a prior over the rows of an array, with an unconstrained scale to move on.

An integer parameter k is held as a real number, uniform within a half of k, so one random walk moves all.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from smcss.backends.numpy.laws.bounds import Bounds, Simplex, bounds_of
from smcss.backends.numpy.laws.densities import is_discrete, kind_of, log_density
from smcss.backends.numpy.laws.draws import is_absent_field
from smcss.errors import InputError
from smcss.inference.filters.dynamics import States, element_names, to_records
from smcss.inference.filters.global_random import running_user_code
from smcss.inference.protocol import Floats, Integers
from smcss.inference.seeding import stream

_TRIAL_DRAWS = 200
_ROUNDING = 1e-9


class _Entry(NamedTuple):
    rows: slice
    shape: tuple[int, ...]
    is_integer: bool


class _Factor(NamedTuple):
    """A law that is not a product of others, given the parameters before it."""

    law: Any
    rows: slice
    bounds: Bounds | Simplex

    @property
    def is_fixed(self) -> bool:
        return kind_of(self.law) == "Dirac"

    @property
    def is_continuous(self) -> bool:
        return not self.is_fixed and not is_discrete(self.law)


class StructPrior:
    def __init__(self, laws: Mapping[str, Any]) -> None:
        self.laws = dict(laws)
        self.constants = {name: law.loc for name, law in laws.items() if kind_of(law) == "Dirac"}
        self.names: list[str] = []
        self._entries: dict[str, _Entry] = {}
        self._unconditional: dict[str, list[_Factor]] = {}
        self._free: list[int] = []
        self._discrete: list[int] = []
        self._simplices: dict[int, int] = {}  # their last rows, by their first
        rng = stream(0, "prior layout")
        trial = np.empty((0, _TRIAL_DRAWS))
        with running_user_code(rng):
            for name in laws:
                trial = np.concatenate([trial, self._lay_out(name, trial, rng)])
        self._trial = trial

    @property
    def keywords(self) -> list[str]:
        return list(self.laws)

    @property
    def dimension(self) -> int:
        return len(self._free)

    @property
    def free(self) -> Integers:
        """The row of each coordinate of a position."""
        return np.array(self._free, dtype=np.int64)

    @property
    def estimated(self) -> Integers:
        """Those rows, and the last of any shares, which follows from the others."""
        return np.array(sorted([*self._free, *self._simplices.values()]), dtype=np.int64)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        parameters = np.empty((len(self.names), count))
        with running_user_code(rng):
            for factor in self._factors(parameters):
                parameters[factor.rows] = _draw(factor, count, rng)
        return parameters

    def to_position(self, parameters: Floats) -> Floats:
        position = parameters.copy()
        with np.errstate(all="ignore"):
            for factor in self._factors(parameters):
                position[factor.rows] = factor.bounds.unconstrain(parameters[factor.rows])
        return position[self._free]

    def from_position(self, position: Floats) -> tuple[Floats, Floats]:
        """The parameters and the position's log density. Where that is -inf, harmless parameters stand in."""
        count = position.shape[1]
        parameters, log_prior = np.zeros((len(self.names), count)), np.zeros(count)
        parameters[self._free] = position
        with np.errstate(all="ignore"):
            for factor in self._factors(parameters):
                if factor.is_fixed:
                    parameters[factor.rows] = _fixed_rows(factor, count)
                    continue
                values, log_slope = factor.bounds.constrain(parameters[factor.rows])
                parameters[factor.rows] = values
                log_prior += _log_density(factor.law, values) + log_slope.sum(axis=0)
                parameters[:, ~np.isfinite(log_prior)] = self._trial[:, :1]
        outside = ~np.isfinite(log_prior)
        parameters[:, outside], log_prior[outside] = self._trial[:, :1], -np.inf
        return parameters, log_prior

    def rounded(self, parameters: Floats) -> Floats:
        """The values that the model sees."""
        values = parameters.copy()
        values[self._discrete] = np.rint(values[self._discrete])
        return values

    def varying(self, parameters: Floats) -> States:
        """Each parameter that is not a constant, with a row for each column of `parameters`."""
        return {name: self._value(name, parameters) for name in self.laws if name not in self.constants}

    def keyword_values(self, column: Floats) -> dict[str, Any]:
        """One column of parameters as the model's keywords, without the constants."""
        return {name: values[0].tolist() for name, values in self.varying(column[:, None]).items()}

    def is_hyperparameter(self, name: str) -> bool:
        """Whether the law of another parameter depends on it."""
        others = {other: self._value(other, self._trial) for other in self.laws if other != name}
        try:
            for law in filter(callable, self.laws.values()):
                law(to_records(others, _TRIAL_DRAWS))
        except (ValueError, KeyError):
            return True
        return False

    def _value(self, name: str, parameters: Floats) -> Floats | Integers:
        rows, shape, is_integer = self._entries[name]
        values = parameters[rows].copy()
        discrete = [row - rows.start for row in self._discrete if rows.start <= row < rows.stop]
        values[discrete] = np.rint(values[discrete])
        return values.T.reshape(-1, *shape).astype(np.int64 if is_integer else float)

    def _law_given(self, name: str, parameters: Floats) -> Any:
        earlier = self.keywords[: self.keywords.index(name)]
        given = {other: self._value(other, parameters) for other in earlier}
        try:
            return self.laws[name](to_records(given, parameters.shape[1]))
        except ValueError as error:
            if not is_absent_field(error):
                raise
            raise InputError(
                f"The prior of {name!r} depends on a parameter that does not come before it ({error}). "
                "StructDist sorts a plain dict by name: pass an OrderedDict, with each Cond after what it "
                "uses."
            ) from None

    def _factors(self, parameters: Floats) -> Iterator[_Factor]:
        """In order. A conditional law reads `parameters` only when its turn comes."""
        for name, entry in self._entries.items():
            factors = self._unconditional.get(name)
            if factors is None:
                factors = _split(self._law_given(name, parameters), entry.rows.start, is_conditional=True)
            for factor in factors:
                yield factor._replace(bounds=Simplex()) if factor.rows.start in self._simplices else factor

    def _lay_out(self, name: str, trial: Floats, rng: np.random.Generator) -> Floats:
        """Give the next parameter its rows, check its law, and return its trial draws."""
        is_conditional = callable(self.laws[name])
        law = self._law_given(name, trial) if is_conditional else self.laws[name]
        factors = _split(law, len(trial), is_conditional)
        if not is_conditional:
            self._unconditional[name] = factors
        draws = []
        for factor in factors:
            draws.append(_checked_draws(name, factor, rng))
            rows = range(factor.rows.start, factor.rows.stop)
            if factor.is_continuous and _are_shares(draws[-1]):
                self._simplices[rows[0]] = rows[-1]
                self._free.extend(rows[:-1])
            elif not factor.is_fixed:
                self._free.extend(rows)
                self._discrete.extend(rows if is_discrete(factor.law) else ())
        width = factors[-1].rows.stop - len(trial)
        shape: tuple[int, ...] = (width,) if width > 1 else ()
        if name in self.constants:
            shape = np.shape(law.loc)
        is_integer = all(
            np.asarray(factor.law.loc).dtype.kind in "iu" if factor.is_fixed else is_discrete(factor.law)
            for factor in factors
        )
        self._entries[name] = _Entry(slice(len(trial), len(trial) + width), shape, is_integer)
        self.names += element_names(name, shape)
        return np.concatenate(draws)


def _split(law: Any, row: int, is_conditional: bool) -> list[_Factor]:
    if kind_of(law) == "IndepProd":
        factors: list[_Factor] = []
        for part in law.dists:
            factors += _split(part, factors[-1].rows.stop if factors else row, is_conditional)
        return factors
    if kind_of(law) == "Dirac":
        width = int(np.prod(np.shape(law.loc)[int(is_conditional) :]))
        return [_Factor(law, slice(row, row + width), Bounds())]
    width = getattr(law, "dim", 1)
    has_range = width == 1 and kind_of(law) != "StructDist" and not is_discrete(law)
    return [_Factor(law, slice(row, row + width), bounds_of(law) if has_range else Bounds())]


def _fixed_rows(factor: _Factor, count: int) -> Floats:
    width = factor.rows.stop - factor.rows.start
    return np.broadcast_to(np.asarray(factor.law.loc, dtype=float).reshape(-1, width).T, (width, count))


def _draw(factor: _Factor, count: int, rng: np.random.Generator) -> Floats:
    if factor.is_fixed:
        return _fixed_rows(factor, count)
    values = np.asarray(factor.law.rvs(size=count), dtype=float).reshape(count, -1).T
    if is_discrete(factor.law):
        return values + rng.uniform(-0.5, 0.5, values.shape)
    return factor.bounds.inside(values)


def _log_density(law: Any, rows: Floats) -> Floats:
    values = np.rint(rows).astype(np.int64) if is_discrete(law) else rows
    return np.asarray(log_density(law, values[0] if len(values) == 1 else values.T)).reshape(-1)


def _checked_draws(name: str, factor: _Factor, rng: np.random.Generator) -> Floats:
    def refuse(why: str) -> InputError:
        return InputError(f"The prior of {name!r} cannot be used: {why}.")

    if kind_of(factor.law) == "StructDist":
        raise refuse("it is itself a StructDist. List its fields in the outer one")
    try:
        draws = _draw(factor, _TRIAL_DRAWS, rng)
        density = None if factor.is_fixed else _log_density(factor.law, draws)
    except (NotImplementedError, AttributeError) as error:
        raise refuse("a prior needs both rvs and logpdf") from error
    except (ValueError, TypeError) as error:
        raise refuse(f"drawing from it failed ({error}). Check its arguments; IID makes a vector") from error
    if np.isnan(draws).any() or (density is not None and not np.isfinite(density).any()):
        raise refuse("its draws or its density are not finite. Check its arguments")
    if not factor.is_continuous or _are_shares(draws):
        return draws
    if len(draws) > 1 and _has_fixed_sum(draws):
        raise refuse(
            "its entries have a fixed sum, but are not shares of 1. Give a prior to all but the last, and "
            "derive that in the model"
        )
    if isinstance(factor.bounds, Bounds) and _has_ties(draws[0], factor.bounds):
        raise refuse(
            "it puts mass on single points, but is not a law of integers. Estimate an integer (a law with "
            "dtype 'int64'), and derive the value from it in the model"
        )
    return draws


def _has_fixed_sum(draws: Floats) -> bool:
    return bool(np.ptp(draws.sum(axis=0)) < _ROUNDING * np.ptp(draws, axis=1).max())


def _are_shares(draws: Floats) -> bool:
    """As a Dirichlet's are. Off the simplex its density means nothing, so no move may leave it."""
    return _has_fixed_sum(draws) and draws.min() >= 0 and abs(draws[:, 0].sum() - 1) < _ROUNDING


def _has_ties(draws: Floats, bounds: Bounds) -> bool:
    """Away from the bounds and from overflow, where those of a vague law round to the same number."""
    interior = draws[(draws > bounds.lower + 1e-6) & (draws < bounds.upper - 1e-6) & (np.abs(draws) < 1e300)]
    return len(np.unique(interior)) < len(interior) - 1
