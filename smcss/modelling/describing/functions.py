"""The functions and random draws that a description computes with. Each takes numbers or arrays."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from smcss.modelling.graph import Many, Node, SymbolError, apply, as_node, draw, leaf
from smcss.modelling.vectors import Quantities, Vector, each_entry, elementwise

_labels: ContextVar[Iterator[int] | None] = ContextVar("labels", default=None)
_steps = ContextVar("steps", default=1)


def _function(operation: str) -> Callable[..., Any]:
    return elementwise(lambda *operands: apply(operation, *operands))


exp, log, sqrt, sin, floor, log_gamma = map(_function, ("exp", "log", "sqrt", "sin", "floor", "log_gamma"))
minimum, maximum, where = map(_function, ("minimum", "maximum", "where"))


def cos(x: Quantities) -> Any:
    return sin(vector(x) + math.pi / 2)


def logistic(x: Quantities) -> Any:
    return 1 / (1 + exp(-vector(x)))


def logit(x: Quantities) -> Any:
    return log(vector(x) / (1 - vector(x)))


def vector(values: Quantities) -> Any:
    """A list of numbers or values of the model as an array."""
    return each_entry(lambda node: node)(values)


def known(name: str) -> Node:
    """A number that a built-in model is given for each region."""
    return leaf("known", name)


def shift(register: Sequence[Quantities] | np.ndarray, newest: Quantities) -> Vector:
    """A register of past days, newest first, one day later."""
    return vector([newest, *register[:-1]])


def delay_weights(mean: Quantities, sd: Quantities, days: int) -> Vector:
    """The probabilities of a delay of 1 to `days` days: a gamma density at those days, scaled to sum to 1.

    For vectors of means or sds there is a row for each day, as in a register of vectors.
    """
    centre, spread = vector(mean), vector(sd)
    shape, rate = (centre / spread) ** 2, centre / spread**2
    lags = vector(np.arange(1.0, days + 1).reshape(days, *[1] * np.ndim(shape)))
    density = exp((shape - 1) * log(lags / centre) - rate * (lags - centre))
    return density / density.sum(axis=0)


@contextmanager
def drawing() -> Iterator[None]:
    """Within the block, every draw is independent of those before it."""
    token = _labels.set(itertools.count())
    try:
        yield
    finally:
        _labels.reset(token)


@contextmanager
def in_each_of(steps: int) -> Iterator[None]:
    """Within the block, a draw is made anew in each of a loop's steps."""
    token = _steps.set(steps)
    try:
        yield
    finally:
        _steps.reset(token)


def _draw(kind: str, size: int, *operands: Node) -> Node:
    if (labels := _labels.get()) is None:
        raise SymbolError("Random draws belong inside a model's `initial` or `step`.")
    number, steps = next(labels), _steps.get()
    return draw(kind, Many(number, size, steps) if size * steps > 1 else number, *operands)


def normal(mean: Quantities = 0.0, sd: Quantities = 1.0) -> Any:
    return elementwise(lambda mean, sd: mean + sd * _draw("normal", mean.size))(mean, sd)


def gamma_error(sd: Quantities) -> Any:
    """A gamma draw with mean 1."""

    def error(sd: Node) -> Node:
        return as_node(1) if sd.is_number(0) else _draw("gamma", sd.size, sd**-2)

    numbers = [one.label for one in np.ravel(vector(sd)) if one.operation == "number"]
    if min(numbers, default=0) < 0:
        raise SymbolError("the sd of a gamma error cannot be negative.")
    return (each_entry if 0 in numbers else elementwise)(error)(sd)


def poisson(mean: Quantities) -> Any:
    return elementwise(lambda mean: _draw("poisson", mean.size, mean))(mean)


def binomial(trials: Quantities, probability: Quantities) -> Any:
    return elementwise(lambda trials, chance: _draw("binomial", trials.size, trials, chance))(
        trials, probability
    )


def multinomial(trials: Quantities, probabilities: Iterable[Any]) -> Vector:
    """A count for each probability. Where these sum to less than 1, the other trials fall in none."""
    counts, left = [], as_node(1)
    for probability in probabilities:
        counts.append(binomial(trials, minimum(probability / maximum(left, 1e-300), 1)))
        trials, left = trials - counts[-1], left - probability
    return vector(counts)


def euler_multinomial(size: Quantities, rates: Collection[Any], dt: float) -> Vector:
    """How many of a compartment leave it by each route within `dt`, at these competing rates."""
    whole = sum(rates)
    leaving = (1 - exp(-whole * dt)) / maximum(whole, 1e-300)
    return multinomial(size, [rate * leaving for rate in rates])
