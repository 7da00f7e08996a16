"""A prior's map from the unconstrained scale, and its log density. Priors are data to the kernels, so a
change of prior compiles nothing."""

from collections.abc import Mapping

import numpy as np

from smcss.backends.compiled.emitter import Emitter
from smcss.inference.laws import Family, Law
from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats, Integers
from smcss.kernels import lanes
from smcss.kernels.compiling import Arguments, Signature, Values
from smcss.kernels.control import Mutable, loop, when
from smcss.kernels.lanes import Value, convert
from smcss.kernels.memory import LaneTable
from smcss.modelling.derivative import adjoints
from smcss.modelling.describing.functions import exp, log, logistic, maximum
from smcss.modelling.formula import Formula
from smcss.modelling.graph import Node, argument, as_node

_TINY = 1e-36  # a normal number in single precision too
_X, _A, _B, _C, _LOWER, _UPPER, _CENTRE, _SCALE = map(
    argument, ("x", "a", "b", "c", "lower", "upper", "centre", "scale")
)
_SIGN = argument("sign")
_NUMBERS = (_A, _B, _C, _LOWER, _UPPER)

SIGNATURE: Signature = {
    "prior_kinds": np.int64,
    "prior_numbers": np.float64,
    "keeps_jacobian": np.float64,  # by row, 1 or 0
    # Laws that are taken out of the density. They follow the rows' own in the two tables.
    **dict.fromkeys(("first_undone", "undone_count"), int),
    "undone_rows": np.int64,
}

# For each kind of bounds: the parameter at the position _X, and the log of its slope.
_UNBOUNDED, _ABOVE, _BELOW, _BETWEEN, _FIXED, _CAPPED = range(6)
_TO_CAP = maximum(_X, 0) + log(1 + exp(-4 * abs(_X))) / 4
_MAPS = {
    _UNBOUNDED: (_X, as_node(0)),
    _ABOVE: (_LOWER + exp(_X), _X),
    _BELOW: (_UPPER - exp(-_X), -_X),
    _BETWEEN: (_LOWER + (_UPPER - _LOWER) * logistic(_X), -abs(_X) - 2 * log(1 + exp(-abs(_X)))),
    _FIXED: (_A, as_node(0)),
    _CAPPED: (_UPPER * exp(_X - _TO_CAP), _X - 5 * _TO_CAP),
}


def _log_densities() -> dict[Family, Node]:
    """Up to constants."""
    x, z = maximum(_X, _TINY), (_X - _A) / _B
    return {
        Family.NORMAL: -0.5 * ((_X - _A - _CENTRE) / (_B * _SCALE)) ** 2,
        Family.LOGNORMAL: -0.5 * ((log(x) - _A) / _B) ** 2 - log(x),
        Family.GAMMA: (_A - 1) * log(x) - _B * x,
        Family.INVERSE_GAMMA: -(_A + 1) * log(x) - _B / x,
        Family.BETA: (_A - 1) * log(x) + (_B - 1) * log(maximum(1 - x, _TINY)),
        Family.STUDENT: -0.5 * (_C + 1) * log(_C + z * z),
        Family.LAPLACE: -abs(z),
        Family.LOGISTIC: -abs(z) - 2 * log(1 + exp(-abs(z))),
    }


_DENSITIES = _log_densities()
_DENSITIES[Family.NORMAL] -= log(_SCALE)


def arguments(prior: Prior, undone: Mapping[str, Law]) -> Values:
    """The density of each parameter's position under the law that `undone` has for it is taken out."""
    rows = np.array([prior.names.index(name) for name in undone], np.int64)
    kinds, numbers = _tables(prior)
    undone_kinds, undone_numbers = _tables(Prior(undone))
    undone_kinds[:, 2:] = kinds[rows, 2:]  # The links are the same.
    return {
        "prior_kinds": np.vstack([kinds, undone_kinds]),
        "prior_numbers": np.vstack([numbers, undone_numbers]),
        "keeps_jacobian": 1.0 - np.isin(np.arange(len(kinds)), rows),
        "first_undone": len(kinds),
        "undone_count": len(rows),
        "undone_rows": np.append(rows, 0),  # A kernel reads one even where there is none.
    }


def _tables(prior: Prior) -> tuple[Integers, Floats]:
    """For each row: its bounds' kind, its family and its links; and its `_NUMBERS`."""
    table = prior.table
    bounds = np.select(
        [table.family == Family.FIXED, table.is_capped],
        [_FIXED, _CAPPED],
        np.isfinite(table.lower) + 2 * np.isfinite(table.upper),
    )
    kinds = np.stack([bounds, table.family, table.centre, table.scale], axis=1).astype(np.int64)
    return kinds, np.ascontiguousarray(np.column_stack([table.arguments, table.lower, table.upper]))


def _emitter(a: Arguments, row: Value, x: Value) -> Emitter:
    return Emitter(
        x.kind, {_X: x, **{node: a.prior_numbers[row * len(_NUMBERS) + i] for i, node in enumerate(_NUMBERS)}}
    )


def constrain(a: Arguments, theta: LaneTable, log_jacobian: Mutable | None) -> None:
    """Fill the rows of `theta` that move from `a.point`."""
    for row in loop(a.first_row, a.rows):
        emit = _emitter(a, row, convert(a.point[row], theta.vector))
        for kind, (value, log_slope) in _MAPS.items():
            with when(a.prior_kinds[4 * row].equals(kind)):
                own = emit.branch()
                theta[row] = own(value)
                if log_jacobian is not None:
                    log_jacobian.value += a.keeps_jacobian[row] * own(log_slope)


def pull_back(a: Arguments, theta_bar: LaneTable) -> None:
    """From the adjoints of the parameters to the gradient in `a.point`, with the Jacobian's."""
    bar, keeps = argument("bar"), argument("keeps")
    for row in loop(a.first_row, a.rows):
        emit = _emitter(a, row, a.point[row])
        for kind, (value, log_slope) in _MAPS.items():
            with when(a.prior_kinds[4 * row].equals(kind)):
                slope = adjoints([(value, bar), (log_slope, keeps)]).get(_X, as_node(0))
                a.gradient[row] = emit.branch({bar: theta_bar[row], keeps: a.keeps_jacobian[row]})(slope)


def add_log_prior(
    a: Arguments, theta: LaneTable, density: Mutable | None, theta_bar: LaneTable | None
) -> None:
    """Add the density of the rows that move, or its gradient."""
    for number in loop(a.first_row, a.rows + a.undone_count):
        is_own, undone = number < a.rows, lanes.maximum(number - a.rows, 0)
        row = lanes.where(is_own, number, a.undone_rows[undone])
        law = lanes.where(is_own, number, a.first_undone + undone)
        emit = _emitter(a, law, theta[row]).branch(
            {_SIGN: lanes.where(is_own, 1.0, -1.0), **_linked(a, theta, law)}
        )
        for family, log_density in _DENSITIES.items():
            with when(a.prior_kinds[4 * law + 1].equals(int(family))):
                own = emit.branch()
                if density is not None:
                    density.value += own(_SIGN * log_density)
                if theta_bar is not None:
                    _add_slopes(own, log_density, {_X: row, **_links(a, law)}, theta_bar)


def _links(a: Arguments, row: Value) -> dict[Node, Value]:
    return {_CENTRE: a.prior_kinds[4 * row + 2], _SCALE: a.prior_kinds[4 * row + 3]}


def _linked(a: Arguments, theta: LaneTable, row: Value) -> dict[Node, Value]:
    values = {}
    for node, link in _links(a, row).items():
        value = Mutable(float(node is _SCALE), theta.vector)
        with when(link >= 0):
            value.value = theta[link]
        values[node] = value.value
    return values


def centre_and_spread(a: Arguments, theta: LaneTable, row: Value) -> list[Value]:
    """Of an unbounded row's law, given the rows that it is linked to."""
    return _emitter(a, row, theta[row]).branch(_linked(a, theta, row)).all([_A + _CENTRE, _B * _SCALE])


def add_link_adjoints(a: Arguments, row: Value, centre_bar: Value, spread_bar: Value) -> None:
    """For `centre_and_spread`."""
    bars = centre_bar, _emitter(a, row, spread_bar)(_B * _X)
    for link, bar in zip(_links(a, row).values(), bars, strict=True):
        with when(link >= 0):
            a.theta_bar[link] += bar


def _add_slopes(emit: Emitter, log_density: Node, rows: dict[Node, Value], theta_bar: LaneTable) -> None:
    """`rows` has the row that each argument stands for, or -1 where a law has no such link."""
    for node, slope in adjoints([(log_density, _SIGN)]).items():
        if node in rows:
            amount = emit(slope)
            with when(rows[node] >= 0):
                theta_bar[rows[node]] += amount


_PLAIN_MAPS = {kind: Formula(nodes) for kind, nodes in _MAPS.items()}
_PLAIN_DENSITIES = {int(family): Formula([node]) for family, node in _DENSITIES.items()}


def plain_constrain(prior: Prior, position: Floats) -> tuple[Floats, Floats]:
    """In NumPy: the parameters at a position with a row for each, and the log Jacobian."""
    kinds, numbers = _tables(prior)
    theta, log_jacobian = np.empty(position.shape), np.zeros(position.shape[1])
    for row, x in enumerate(position):
        given = {_X: x, **dict(zip(_NUMBERS, numbers[row], strict=True))}
        theta[row], log_slope = _PLAIN_MAPS[kinds[row, 0]](given.get)
        log_jacobian += log_slope
    return theta, log_jacobian


def plain_log_prior(prior: Prior, theta: Floats) -> Floats:
    """In NumPy, and up to a constant."""
    kinds, numbers = _tables(prior)
    density = np.zeros(theta.shape[1])
    for row, x in enumerate(theta):
        _, family, centre, scale = kinds[row]
        if family in _PLAIN_DENSITIES:
            given = {
                _X: x,
                _CENTRE: theta[centre] if centre >= 0 else 0.0,
                _SCALE: theta[scale] if scale >= 0 else 1.0,
                **dict(zip(_NUMBERS, numbers[row], strict=True)),
            }
            density += _PLAIN_DENSITIES[family](given.get)[0]
    return density
