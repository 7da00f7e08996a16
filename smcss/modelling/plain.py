"""The NumPy twin of the kernels: a model run forward, with exact draws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from smcss.inference.protocol import Floats
from smcss.modelling.describing.observations import Datum, binomial_draws, poisson_draws
from smcss.modelling.equations import ARGUMENTS
from smcss.modelling.formula import Formula
from smcss.modelling.graph import DRAWS, Node, Quantity, as_node, leaf
from smcss.modelling.instance import Instance

USUAL_SAMPLE = 1000.0  # people, where no data say how many
RECENT_DAYS = 14
# A generator, for exact draws; or a function of a draw's node and its operands.
Noise = np.random.Generator | Callable[..., Any]


class Day(NamedTuple):
    """One day of many particles. The arguments of a series' law are (series, argument, particle)."""

    state: Floats
    variables: Floats
    daily: Floats  # for this day alone, once it is complete
    fitted: Floats  # for the day's value as it was reported, with all the days that it covers


def leaf_values(
    instance: Instance,
    theta: Any,
    day: Any,
    given: Mapping[Node, Any] | None = None,
    noise: Any = None,
    count: int = 1,
) -> Callable[..., Any]:
    """What a `Formula` needs on this day. `given` has the states, and anything that is to be overridden."""

    def value(node: Node, *operands: Any) -> Any:
        if given and node in given:
            return given[node]
        if node.operation in DRAWS:
            return (
                noise(node, *operands) if callable(noise) else _draw(node.operation, operands, noise, count)
            )
        if node.operation == "parameter":
            return theta[instance.rows[node.label]]
        if node.operation == "curve":
            rows, weights = instance.terms[node.label]
            return sum(weight * theta[row] for row, weight in zip(rows[day], weights[day], strict=True))
        return instance.knowns[node.label] if node.operation == "known" else instance.columns[node.label][day]

    return value


def _draw(kind: str, operands: Sequence[Any], rng: np.random.Generator, count: int) -> Floats:
    if kind == "normal":
        return rng.standard_normal(count)
    if kind == "gamma":
        shape = np.minimum(np.where(operands[0] > 0, operands[0], np.nan), 1e15)
        return rng.standard_gamma(shape, count) / shape
    wide = [np.broadcast_to(operand, count) for operand in operands]
    return poisson_draws(wide[0], rng) if kind == "poisson" else binomial_draws(wide[0], wide[1], rng)


def at_mean(node: Node, *operands: Any) -> Any:
    """`Noise` for the course without any."""
    return {"normal": 0.0, "gamma": 1.0}.get(
        node.operation, np.prod(np.broadcast_arrays(*operands, 1.0), axis=0)
    )


def stacked(values: Sequence[Any], count: int) -> Floats:
    table = np.empty((len(values), count))
    for row, value in enumerate(values):
        table[row] = value
    return table


def initial_state(instance: Instance, theta: Any, count: int | None = None) -> Floats:
    """(state, particle) on day 0. `theta` is (row, particle), or has a number or an array for each row."""
    values = instance.equations.formulas.initial(leaf_values(instance, theta, 0))
    return stacked(values, count or theta.shape[1])


def step(
    instance: Instance,
    theta: Any,
    day: int,
    state: Floats,
    noise: Noise,
    given: Mapping[Node, Any] | None = None,
) -> Day:
    """`given` overrides leaves: `offset(instance)`, for one, adds to the log of transmission."""
    equations, count = instance.equations, state.shape[1]
    known = {**dict(zip(equations.states, state, strict=True)), **(given or {})}
    table = stacked(equations.formulas.day(leaf_values(instance, theta, day, known, noise, count)), count)
    following, variables, arguments = np.split(table, np.cumsum([len(state), len(instance.variables)]))
    return Day(following, variables, *arguments.reshape(2, -1, ARGUMENTS, count))


def predict(instance: Instance, theta: Floats, day: int, state: Floats, rng: np.random.Generator) -> Floats:
    """`Day.fitted` alone."""
    equations, count = instance.equations, state.shape[1]
    given = leaf_values(instance, theta, day, dict(zip(equations.states, state, strict=True)), rng, count)
    return stacked(equations.formulas.fitted(given), count).reshape(-1, ARGUMENTS, count)


def curve_value(instance: Instance, theta: Floats, day: int, label: str) -> Any:
    return leaf_values(instance, theta, day)(leaf("curve", label))


def offset(instance: Instance) -> Node:
    return leaf("column", f"offset:{instance.blueprint.transmission}")


def datum_on(instance: Instance, series: int, day: int | None) -> Datum:
    """What the day says of a series. With no day: one day's complete value, of the latest sample's size."""
    one = instance.blueprint.series[series]
    value, span, *rest = (instance.columns[f"{what}:{one.name}"] for what in Datum._fields)
    if day is None:
        if one.law.splits_a_total:
            return Datum(np.nan, 1.0, daily_total(instance, series))
        seen, size = np.flatnonzero(instance.spans[:, series]), rest[0]
        return Datum(
            np.nan, 1.0, size[seen[-1]] if len(seen) else USUAL_SAMPLE if one.kind == "survey" else 1.0
        )
    return Datum(value[day], span[day] if one.over_days == "sum" else 1.0, *(column[day] for column in rest))


def daily_total(instance: Instance, series: int) -> float:
    """What a multinomial adds up to on a day without data: its own number, or else the mean of late."""
    one = instance.blueprint.series[series]
    if isinstance(one.total, int):
        return float(one.total)
    spans = instance.spans[:, instance.blueprint.vectors[one.group]].max(axis=1)
    days = np.flatnonzero(spans)
    if not len(days):
        return USUAL_SAMPLE
    days = days[days > days[-1] - RECENT_DAYS]
    return max(float(np.rint(instance.columns[f"size:{one.name}"][days].sum() / spans[days].sum())), 1.0)


def draw_value(
    instance: Instance, series: int, datum: Datum, arguments: Floats, rng: np.random.Generator
) -> Floats:
    first, second, unit = arguments
    with np.errstate(all="ignore"):
        return np.asarray(
            unit * instance.blueprint.series[series].law.sample(datum, first / unit, second, rng)
        )


def log_likelihood(
    instance: Instance, series: int, day: int, arguments: Floats | Sequence[Any], value: Any = None
) -> Floats:
    """Of the day's value, or of another in its place, given the `fitted` arguments."""
    formula, places, observed = instance.equations.densities[series]
    given = dict(zip(places, arguments, strict=True)) | ({} if value is None else {observed: value})
    density = formula(leaf_values(instance, None, day, given))[0]
    return np.asarray(np.where(np.isnan(density), -np.inf, density))


def evaluate(
    instance: Instance, nodes: Sequence[Quantity], theta: Any = None, day: Any = slice(None)
) -> list[Any]:
    """Nodes that depend on no state and no noise."""
    return Formula([*map(as_node, nodes)])(leaf_values(instance, theta, day))
