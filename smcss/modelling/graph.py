"""A model's arithmetic as a graph. Running a description on `Node`s in place of numbers builds it.

A node is one number, or a flat array of them. `OPERATIONS` and draws act on each entry, and one number stands
for as many equal ones. The operations of `arrays.py` move entries about, and `repeat` is a loop. Equal
expressions are one object, so nothing is computed twice.
"""

import math
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from smcss.errors import InputError
from smcss.kernels.elementary import EXP_LIMIT, digamma, log_gamma

# What a node's value changes with. STEP marks the body of a loop.
CONSTANT, KNOWN, COLUMN, PARAMETER, CURVE, NOISE, STATE, STEP = (1 << bit for bit in range(8))
DATA, STATIC = CONSTANT | KNOWN | COLUMN, CONSTANT | KNOWN | PARAMETER
LEAVES = {
    "number": 0,
    "constant": CONSTANT,  # numbers that kernels take as inputs. Its label is a serial number and those.
    "known": KNOWN,  # a number of the region, such as its population
    "column": COLUMN,  # a number of the day, such as a count
    "parameter": PARAMETER,
    "curve": CURVE,  # the day's weighted sum of parameters
    "noise": NOISE,
    "state": STATE,  # as the day begins
    "argument": STATE,  # stands for a value that is put in later
    "step": STEP,  # the steps that a loop has taken
    "carried": STEP | STATE,  # what its last step left. Its label is its size.
}
DRAWS = {"normal": 0, "gamma": 1, "poisson": 1, "binomial": 2}  # with the number of their operands
OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "add": (2, np.add),
    "subtract": (2, np.subtract),
    "multiply": (2, np.multiply),
    "negative": (1, np.negative),
    "reciprocal": (1, lambda x: np.divide(1.0, x)),
    "exp": (1, lambda x: np.exp(np.minimum(np.maximum(x, -EXP_LIMIT), EXP_LIMIT))),
    "log": (1, np.log),
    "expm1": (1, lambda x: np.expm1(np.minimum(x, EXP_LIMIT))),
    "log1p": (1, np.log1p),
    "sqrt": (1, np.sqrt),
    "sin": (1, np.sin),
    "log_gamma": (1, lambda x: log_gamma(np.asarray(x, float), np.log)),
    "digamma": (1, lambda x: digamma(np.asarray(x, float), np.log)),
    "floor": (1, np.floor),
    "rint": (1, np.rint),
    # As in the kernels, these give their first operand if either is NaN.
    "minimum": (2, lambda a, b: np.minimum(a, np.fmin(a, b))),
    "maximum": (2, lambda a, b: np.maximum(a, np.fmax(a, b))),
    "less": (2, lambda a, b: np.less(a, b) * 1.0),
    "equal": (2, lambda a, b: np.equal(a, b) * 1.0),
    "where": (3, lambda condition, yes, no: np.where(condition > 0, yes, no)),
}
#: What is worth keeping in memory, against working it out again.
COSTLY = {
    *("exp", "log", "expm1", "log1p", "sqrt", "sin", "reciprocal", "log_gamma", "digamma"),
    *("add_up", "matmul", "repeat"),
}
NO_INDEX = (
    "A value of the model cannot be an index. Use lookup(table, index), or declare a Covariate. In place of "
    "a mask, use where(condition, yes, no)."
)
OWN_FUNCTIONS = "See smcss.parts, which has normal_cdf, log_gamma, logistic and others."
_INVERSES = {"negative": "negative", "reciprocal": "reciprocal", "log": "exp"}
_nodes: "weakref.WeakValueDictionary[tuple[object, ...], Node]" = weakref.WeakValueDictionary()
_watcher: ContextVar[Callable[["Node"], None] | None] = ContextVar("watcher", default=None)


class SymbolError(InputError):
    """A description treated a quantity of the model as a plain number."""


def _operator(function: Callable[..., Any], is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            return self._elementwise(function)(*((other, self) if is_reflected else (self, other)))
        return function(as_node(other), self) if is_reflected else function(self, as_node(other))

    return method


def _both_ways(function: Callable[..., Any]) -> tuple[Any, Any]:
    return _operator(function), _operator(function, True)


def power(base: "Quantity", exponent: "Quantity") -> "Node":
    base, exponent = as_node(base), unspread(as_node(exponent))
    times = exponent.label if exponent.operation == "number" else math.nan
    if times == 0.5:
        return apply("sqrt", base)
    if not (abs(times) <= 64 and times.is_integer()):
        # A finite stand-in for log 0, so that an empty compartment leaves the gradient finite.
        return apply("exp", exponent * apply("where", base == 0, -1e20, apply("log", base)))
    if times < 0:
        return apply("reciprocal", power(base, -times))
    if times < 2:
        return base if times else as_node(1)
    half = power(base, times // 2)
    return half * half * power(base, times % 2)


class Node:
    """Numbers of a model, standing for every value that they may take. A comparison gives 1 or 0."""

    __slots__ = ("__weakref__", "label", "operands", "operation", "size", "varies")
    operation: str
    operands: tuple["Node", ...]
    label: Any
    size: int
    varies: int

    # How a node meets NumPy's arrays and functions. `vectors.py` sets these, since it is built on this class.
    _elementwise: Callable[..., Callable[..., Any]]
    __array_ufunc__: Callable[..., Any]
    __array_function__: Callable[..., Any]

    def within(self, kinds: int) -> bool:
        """Whether it changes with nothing but these."""
        return not self.varies & ~kinds

    def is_number(self, number: float) -> bool:
        return self.operation == "number" and self.label == number

    __add__, __radd__ = _both_ways(lambda a, b: apply("add", a, b))
    __sub__, __rsub__ = _both_ways(lambda a, b: apply("subtract", a, b))
    __mul__, __rmul__ = _both_ways(lambda a, b: apply("multiply", a, b))
    __truediv__, __rtruediv__ = _both_ways(lambda a, b: apply("multiply", a, apply("reciprocal", b)))
    __floordiv__, __rfloordiv__ = _both_ways(lambda a, b: floor_divide(a, b))
    __mod__, __rmod__ = _both_ways(lambda a, b: a - b * floor_divide(a, b))
    __pow__, __rpow__ = _both_ways(power)
    __lt__, __gt__ = _both_ways(lambda a, b: apply("less", a, b))
    __ge__, __le__ = _both_ways(lambda a, b: 1 - apply("less", a, b))
    __and__, __rand__ = __mul__, __rmul__
    __or__, __ror__ = _both_ways(lambda a, b: apply("maximum", a, b))
    __eq__ = _operator(lambda a, b: apply("equal", a, b))  # type: ignore[assignment]
    __ne__ = _operator(lambda a, b: 1 - apply("equal", a, b))  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __neg__(self) -> "Node":
        return apply("negative", self)

    def __pos__(self) -> "Node":
        return self

    def __invert__(self) -> "Node":
        return 1 - self

    def __abs__(self) -> "Node":
        return apply("maximum", self, -self)

    def __round__(self, digits: int = 0) -> "Node":
        return apply("rint", self * 10.0**digits) / 10.0**digits

    def __floor__(self) -> "Node":
        return apply("floor", self)

    def __bool__(self) -> bool:
        raise SymbolError(
            f"`if`, `and`, `or`, `min` and `max` cannot decide on {self._subject()}, since one run of the "
            "description stands for every value. Use where(condition, yes, no), minimum or maximum from "
            "smcss.parts, and & or | between conditions."
        )

    def __float__(self) -> float:
        raise SymbolError(
            f"{self._subject()} is no plain number, so `math`, `int`, `range` and NumPy's random "
            "draws cannot take it. Use exp, log, sqrt, binomial and the like from smcss.parts, and "
            "vector([...]) for an array of such values."
        )

    __int__ = __float__

    def __index__(self) -> int:
        raise SymbolError(f"{self._subject()} is no plain number, so `range` cannot take it. {NO_INDEX}")

    def _subject(self) -> str:
        unnamed = CONSTANT | STEP
        named = [one for one in ordered([self]) if one.operation in LEAVES and one.varies]
        named = [one for one in named if not one.varies & unnamed]
        names = [str(node.label).rpartition(":")[2] for node in sorted(named, key=lambda node: -node.varies)]
        return f"a value that depends on {names[0]!r}" if names else "a value of the model"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the same node again, since nodes are told apart by identity."""
        return rebuilt, (self.operation, self.label, self.operands)

    def __repr__(self) -> str:
        return f"<{self._subject()}>"


#: One value in a description: a plain number, or one that depends on parameters, states, draws or data.
Quantity: TypeAlias = Node | float


def floor_divide(a: Node, b: Node) -> Node:
    # The reciprocal's rounding must not put an exact multiple just under a whole number.
    quotient = apply("rint", a / b)
    return quotient - ((a - quotient * b) * b < 0)


def _interned(operation: str, operands: tuple[Node, ...], label: Any, varies: int, size: int = 1) -> Node:
    key = (operation, label, size, *map(id, operands))
    node = _nodes.get(key)
    if node is None:
        node = Node()
        node.operation, node.operands, node.label = operation, operands, label
        node.varies, node.size = varies, size
        node = _nodes.setdefault(key, node)
    if operands and (watcher := _watcher.get()):
        watcher(node)
    return node


@contextmanager
def watching(watcher: Callable[[Node], None]) -> Iterator[None]:
    """Within the block, `watcher` is shown each operation that is made."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def leaf(kind: str, label: Any, size: int = 1) -> Node:
    return _interned(kind, (), label, LEAVES[kind], size)


def constant(values: Iterable[float], serial: int = -1) -> Node:
    """Those with different serial numbers stay apart even where their values are equal."""
    numbers = tuple(values)
    return leaf("constant", (serial, numbers), len(numbers))


def argument(label: str, size: int = 1) -> Node:
    return leaf("argument", label, size)


STEP_NUMBER = leaf("step", "step")


def carried(size: int) -> Node:
    return leaf("carried", size, size)


def as_node(value: object) -> Node:
    if isinstance(value, Node):
        return value
    if isinstance(value, Real | np.bool_):
        return leaf("number", float(value) + 0.0)  # The sum turns -0 into 0.
    if isinstance(value, np.ndarray):
        raise SymbolError("a vector stands where one number is needed. Sum it, or take one of its entries.")
    raise SymbolError(
        f"{shown(value)} is not a number, nor a value of the model. Priors, curves and errors come from "
        "smcss.parts; declare each on the class, alone or in a list, and read it from self."
    )


def shown(value: object) -> str:
    """For a message."""
    if value is None or isinstance(value, str | Node):
        return repr(value)
    return f"a {type(value).__name__.replace('Law', 'prior')}"


class Many(NamedTuple):
    """The label of a draw that is an array, or that is made anew in each of a loop's steps."""

    number: int
    size: int
    steps: int


Label: TypeAlias = int | Many


def draw(kind: str, label: Label, *operands: Node) -> Node:
    """Draws with different labels are independent."""
    _, size, steps = label if isinstance(label, Many) else (label, 1, 1)
    operands = tuple(map(unspread, operands))
    return _interned(kind, operands, label, NOISE | _joined(operands) | STEP * (steps > 1), size)


def draw_number(node: Node) -> int:
    """Its place in the order in which the description makes its draws."""
    return int(node.label.number if isinstance(node.label, Many) else node.label)


def draw_count(node: Node) -> int:
    """The numbers that it gives in a day."""
    return node.size * node.label.steps if isinstance(node.label, Many) else 1


def single_draws(node: Node) -> list[Node]:
    """A name for each number that the draw gives in a day, step by step."""
    if not isinstance(node.label, Many):
        return [node]
    return [single_draw(node, place) for place in range(draw_count(node))]


def single_draw(node: Node, place: int) -> Node:
    return _interned(node.operation, (), f"{node.label.number}[{place}]", NOISE)


def _joined(operands: Iterable[Node]) -> int:
    varies = 0
    for operand in operands:
        varies |= operand.varies
    return varies


def apply(operation: str, *given: Quantity) -> Node:
    """One of `OPERATIONS`."""
    operands = tuple(map(as_node, given))
    size = max(operand.size for operand in operands)
    if size > 1:
        operands = tuple(map(unspread, operands))
    if all(operand.operation == "number" for operand in operands):
        with np.errstate(all="ignore"):
            result = as_node(float(OPERATIONS[operation][1](*(operand.label for operand in operands))))
    elif (simpler := _simplified(operation, *operands)) is not None:
        result = simpler
    else:
        result = _interned(operation, operands, None, _joined(operands), max(one.size for one in operands))
    return spread(result, size)


def _simplified(operation: str, *operands: Node) -> Node | None:
    """An equal node that needs no new operation, if there is one."""
    match operation, operands:
        case "add", (zero, other) if zero.is_number(0):
            return other
        case "add" | "subtract", (other, zero) if zero.is_number(0):
            return other
        case "subtract", (zero, other) if zero.is_number(0):
            return -other
        case "multiply", (a, b) if a.is_number(0) or b.is_number(1):
            return a
        case "multiply", (a, b) if b.is_number(0) or a.is_number(1):
            return b
        case "where", (_, yes, no) if yes is no:
            return yes
        case "where", (condition, yes, no) if condition.operation == "number":
            return yes if condition.label > 0 else no
        case _, (inner,) if inner.operation == _INVERSES.get(operation):
            return inner.operands[0]
    return None


# Arrays. See `arrays.py` for what each of these gives.


def take(array: Node, places: Iterable[int]) -> Node:
    places = tuple(places)
    if array.operation == "take":
        array, places = array.operands[0], tuple(map(array.label.__getitem__, places))
    if len(places) == array.size and places == tuple(range(array.size)):
        return array
    return _interned("take", (array,), places, array.varies, len(places))


def spread(node: Node, size: int) -> Node:
    """As an array of this size, if it is one number."""
    return node if node.size == size else take(node, (0,) * size)


def unspread(node: Node) -> Node:
    if node.operation == "take" and node.size > 1 and node.label.count(node.label[0]) == node.size:
        return take(node, (0,))
    return node


def entries(array: Node) -> list[Node]:
    if array.operation == "join":
        return [entry for operand in array.operands for entry in entries(operand)]
    if array.operation == "take" and array.operands[0].operation == "join":
        return [*map(entries(array.operands[0]).__getitem__, array.label)]
    return [take(array, (place,)) for place in range(array.size)]


def pieces(array: Node, sizes: Iterable[int]) -> list[Node]:
    """Its first entries, in runs of these sizes."""
    return [take(array, range(*ends)) for ends in pairwise(accumulate(sizes, initial=0))]


def join(parts: Iterable[Node]) -> Node:
    """Successive parts that are taken from one array are taken together."""
    runs: list[tuple[Node, list[int]]] = []
    for part in parts:
        source, places = (
            (part.operands[0], part.label) if part.operation == "take" else (part, range(part.size))
        )
        if runs and runs[-1][0] is source:
            runs[-1][1].extend(places)
        else:
            runs.append((source, list(places)))
    operands = tuple(take(*run) for run in runs)
    if len(operands) == 1:
        return operands[0]
    return _interned("join", operands, None, _joined(operands), sum(one.size for one in operands))


def add_up(array: Node, places: Iterable[int], size: int) -> Node:
    places = tuple(places)
    if len(places) == size == len(set(places)):
        return take(array, np.argsort(places).tolist())
    return _interned("add_up", (array,), (size, places), array.varies, size)


def total(array: Node) -> Node:
    return add_up(array, (0,) * array.size, 1)


def matmul(left: Node, right: Node, inner: int) -> Node:
    # A factor of a whole matrix, such as the rate of transmission, is cheaper to apply to the product.
    if left.operation == "multiply" and left.size > 1:
        factor, matrix = sorted(left.operands, key=lambda operand: operand.size)
        if factor.size == 1:
            return factor * matmul(matrix, right, inner)
    size = (left.size // inner) * (right.size // inner)
    return _interned("matmul", (left, right), inner, left.varies | right.varies, size)


def lookup(table: Node, index: Node, width: int) -> Node:
    return _interned("lookup", (table, index), width, table.varies | index.varies, max(width, index.size))


def repeat(start: Node, following: Node, collected: Node, steps: int) -> Node:
    """A loop. `carried` is `start` in the first step, and then what was `following` in the step before.

    It gives the last step's `following`, and after that each step's `collected`. No loop holds another.
    """
    operands, size = (start, following, collected), start.size + steps * collected.size
    return _interned("repeat", operands, steps, _joined(operands) & ~STEP, size)


def body(outputs: Iterable[Node]) -> list[Node]:
    """What a loop works out in each step for these, in order."""
    return [node for node in ordered(outputs, lambda node: not node.varies & STEP) if node.varies & STEP]


def ordered(outputs: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """Every node that the outputs need, each after its operands. Those of a node that stops are left out."""
    done: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(list(outputs))]
    while stack:
        node, is_ready = stack.pop()
        if node in done:
            continue
        if is_ready or not node.operands or stop(node):
            done[node] = None
        else:
            stack += [(node, True), *((operand, False) for operand in reversed(node.operands))]
    return list(done)


def leaves(outputs: Iterable[Node], kind: str) -> list[Node]:
    return [node for node in ordered(outputs) if node.operation == kind]


def rewritten(
    outputs: Sequence[Node],
    replace: Callable[[Node, list[Node]], Node | None],
    stop: Callable[[Node], bool] = lambda node: False,
) -> list[Node]:
    """The outputs, with each node replaced by `replace(node, its new operands)` unless that is None."""
    new: dict[Node, Node] = {}
    for node in ordered(outputs, stop):
        operands = [new.get(operand, operand) for operand in node.operands]
        if stop(node):
            continue
        if (replacement := replace(node, operands)) is not None:
            new[node] = spread(replacement, node.size)
        elif any(operand in new for operand in node.operands):
            new[node] = rebuilt(node.operation, node.label, operands)
    return [new.get(node, node) for node in outputs]


def substituted(outputs: Sequence[Node], values: Mapping[Node, Quantity]) -> list[Node]:
    return rewritten(outputs, lambda node, _: as_node(values[node]) if node in values else None)


_MAKERS: dict[str, Callable[..., Node]] = {
    "constant": lambda label: constant(label[1], label[0]),
    "carried": carried,
    "take": lambda places, array: take(array, places),
    "join": lambda _, *parts: join(parts),
    "add_up": lambda label, array: add_up(array, label[1], label[0]),
    "matmul": lambda inner, left, right: matmul(left, right, inner),
    "lookup": lambda width, table, index: lookup(table, index, width),
    "repeat": lambda steps, start, following, collected: repeat(start, following, collected, steps),
}


def rebuilt(operation: str, label: Any, operands: Sequence[Node]) -> Node:
    if operation in _MAKERS:
        return _MAKERS[operation](label, *operands)
    if operation in LEAVES:
        return leaf(operation, label)
    return draw(operation, label, *operands) if operation in DRAWS else apply(operation, *operands)
