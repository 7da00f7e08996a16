"""A description's vectors: NumPy arrays that hold a node for each entry.

So NumPy itself indexes, slices, assigns into and stacks them. To compute with a long one, its entries are
`packed` into one node of the graph, and the result is unpacked into entries again.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, partialmethod
from typing import Any, TypeAlias

import numpy as np

from smcss.modelling import graph, limits
from smcss.modelling.formula import Formula
from smcss.modelling.graph import CONSTANT, DATA, OPERATIONS, Node, Quantity, SymbolError, apply, as_node

#: One value of a model, or a list or an array of them.
Quantities: TypeAlias = Quantity | np.ndarray | Sequence["Quantities"]

#: A vector up to this length is computed entry by entry, which runs quicker and compiles as soon.
SHORT = 8
_LONGEST_WRITTEN_OUT_DOT = 32  # such as a delay's weights on a register of past days
_DEEPEST_PATTERN = 16
_has_arrays = ContextVar("has_arrays", default=True)
# The functions that NumPy calls, with `out=`, for `a += b` and the like.
_AUGMENTED = (
    *("add", "subtract", "multiply", "divide", "floor_divide", "remainder", "power", "matmul"),
    *("bitwise_and", "bitwise_or"),
)


def _augmented(operation: Callable[..., "Vector"]) -> Callable[..., Any]:
    """`a += b` makes a new vector, as it makes a new number. Only a slice or a row is changed in place."""

    def method(self: "Vector", other: Quantities) -> "Vector":
        return _stored(operation(self, other), self if isinstance(self.base, Vector) else None)

    return method


class Vector(np.ndarray):
    """An array of nodes, on which NumPy's functions and comparisons build nodes too."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])[:1]
        is_augmented = out is inputs[0] and ufunc.__name__ in _AUGMENTED and "where" not in options
        if is_augmented and not isinstance(out, Vector):
            out = None  # A plain array cannot hold the result of its `+=`.
        if method in ("reduce", "accumulate", "reduceat", "at"):
            return _stored(_folded(ufunc, method, *inputs, **options), out)
        result, is_chosen = _called(ufunc.__name__, method, inputs), options.get("where", True)
        if out is not None and is_chosen is not True:
            result = elementwise(_where)(is_chosen, result, out)
            if out.dtype.kind == "f":  # It only gave the other entries. It cannot pass for the result.
                out[...] = np.nan
                return result
        return _stored(result, out)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        """The rest of NumPy. What only arranges values works on them as objects."""
        if function.__name__ not in _FUNCTIONS:
            return _as_vector(function._implementation(*arguments, **options))
        out = options.pop("out", None)
        return _stored(_as_vector(_FUNCTIONS[function.__name__](*arguments, **options)), out)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        """Its entries stand for floats already."""
        return (
            self.copy() if np.issubdtype(dtype, np.floating) else super().astype(dtype, *arguments, **options)
        )

    __iadd__, __isub__ = _augmented(operator.add), _augmented(operator.sub)
    __imul__, __itruediv__ = _augmented(operator.mul), _augmented(operator.truediv)
    __ifloordiv__, __imod__ = _augmented(operator.floordiv), _augmented(operator.mod)
    __ipow__, __imatmul__ = _augmented(operator.pow), _augmented(operator.matmul)
    __iand__, __ior__ = _augmented(operator.and_), _augmented(operator.or_)

    # NumPy's own methods of these names do not go through its functions.
    dot: Any = partialmethod(np.dot)
    round: Any = partialmethod(np.round)
    var: Any = partialmethod(np.var)
    std: Any = partialmethod(np.std)


def _stored(result: Any, out: np.ndarray | None) -> Any:
    if out is None:
        return result
    _as_objects_in_place(out)[...] = result
    return out


def _as_objects_in_place(array: np.ndarray) -> np.ndarray:
    if array.dtype != object:
        raise SymbolError("an array of plain numbers cannot hold values of the model. Wrap it in vector().")
    return np.asarray(array)


def _unknown(name: str, method: str) -> SymbolError:
    called = name if method == "__call__" else f"{name}.{method}"
    owner = "NumPy" if hasattr(np, name) else "SciPy"
    return SymbolError(f"{owner}'s {called} is not among the functions of a model. {graph.OWN_FUNCTIONS}")


def _called(name: str, method: str, inputs: Sequence[Quantities]) -> Any:
    """A NumPy function on each entry, or on each pair of entries."""
    if name == "matmul":
        return _matmul(*inputs)
    if name not in _UFUNCS:
        raise _unknown(name, method)
    if method == "outer":
        first, second = map(_objects, inputs)
        inputs = first.reshape(first.shape + (1,) * second.ndim), second
    return elementwise(_UFUNCS[name])(*inputs)


def _folded(ufunc: np.ufunc, method: str, array: np.ndarray, *others: Any, **options: Any) -> Any:
    """Sums, running sums and their like, in which entries are combined with one another."""
    name = ufunc.__name__
    if name not in ("add", "multiply", "minimum", "maximum"):
        raise _unknown(name, method)
    if np.asarray(options.get("where", True)).dtype == object:
        raise SymbolError("`where=` takes plain numbers here. Write where(condition, values, 0).sum().")
    if method in _METHODS and _is_long(np.size(array)) and _are_plain(options):
        return _METHODS[method](name, _objects(array), options.get("axis", 0), options.get("keepdims", False))
    if name in ("minimum", "maximum"):
        ufunc = np.frompyfunc(elementwise(_UFUNCS[name]), 2, 1, identity=None)
    if method == "at":
        places, values = others
        return ufunc.at(_as_objects_in_place(array), places, _objects(values))
    return _as_vector(getattr(ufunc, method)(_objects(array), *others, **options))


@contextmanager
def entry_by_entry() -> Iterator[None]:
    """Within the block, no vector is long."""
    token = _has_arrays.set(False)
    try:
        yield
    finally:
        _has_arrays.reset(token)


def _is_long(size: int, most: int = SHORT) -> bool:
    limits.check_entries(size)
    return size > most and _has_arrays.get()


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | list | tuple)


def _objects(value: object) -> np.ndarray:
    limits.check_entries(value.size if isinstance(value, np.ndarray) else 0)
    return np.array(value, dtype=object)


def _as_vector(result: Any) -> Any:
    return result.view(Vector) if type(result) is np.ndarray and result.dtype == object else result


def _shaped(nodes: Sequence[Node], shape: tuple[int, ...]) -> Any:
    return np.fromiter(nodes, object, len(nodes)).reshape(shape).view(Vector) if shape else nodes[0]


def each_entry(function: Callable[..., Node]) -> Callable[..., Any]:
    """Let a function of single numbers take arrays or lists of them, and call it for each entry."""

    def call(*operands: object) -> Any:
        if not any(map(_is_array, operands)):
            return function(*map(as_node, operands))
        arrays = np.broadcast_arrays(*map(_objects, operands))
        limits.check_entries(arrays[0].size)
        return _shaped([*map(function, *(map(as_node, array.flat) for array in arrays))], arrays[0].shape)

    return call


def elementwise(function: Callable[..., Node]) -> Callable[..., Any]:
    """The same for a function that takes whole arrays too. For long ones it is called once."""

    def call(*operands: object) -> Any:
        if not any(map(_is_array, operands)):
            return function(*map(as_node, operands))
        arrays = [_objects(one) for one in operands]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        if not _is_long(math.prod(shape)) or _has_whole_exponents(function, arrays):
            return each_entry(function)(*arrays)
        return unpacked(function(*(_broadcast(array, shape) for array in arrays)), shape)

    return call


def _has_whole_exponents(function: Callable[..., Node], operands: list[np.ndarray]) -> bool:
    """Such powers are products, so a negative number has them too."""
    if function is not graph.power or operands[1].size == 1:
        return False
    return all(one.operation == "number" and one.label.is_integer() for one in map(as_node, operands[1].flat))


def _broadcast(array: np.ndarray, shape: tuple[int, ...]) -> Node:
    places = np.broadcast_to(np.arange(array.size).reshape(array.shape), shape)
    return graph.take(packed(array), places.ravel().tolist())


def packed(values: object) -> Node:
    """One node with these entries."""
    given = _objects(values).ravel().tolist()
    if set(map(type, given)) <= {float, int}:
        return _table(given)
    nodes = [*map(as_node, given)]
    rolled = _rolled(nodes, {}, _DEEPEST_PATTERN) if len(nodes) > SHORT else None
    return _gathered(nodes) if rolled is None else rolled


def unpacked(node: Node, shape: tuple[int, ...]) -> Any:
    node = graph.spread(node, math.prod(shape))
    if node.within(CONSTANT):
        return _shaped([*map(as_node, np.ravel(Formula([node])(float)[0]).tolist())], shape)
    return _shaped(graph.entries(node), shape)


def _table(numbers: list[float]) -> Node:
    if len(numbers) == 1 or set(numbers) in ({0}, {1}):
        return graph.spread(as_node(numbers[0]), len(numbers))
    return graph.constant(map(float, numbers))


def _gathered(nodes: list[Node]) -> Node:
    """The numbers as a table, the entries of each array together, and then all in their order."""
    numbers, others = [], dict[Node | None, list[int]]()
    for place, node in enumerate(nodes):
        if node.operation == "number":
            numbers.append(place)
        else:
            others.setdefault(node.operands[0] if node.operation == "take" else None, []).append(place)
    parts = [_table([nodes[place].label for place in numbers])] if numbers else []
    order = [place for places in others.values() for place in places]
    distinct = {node: len(numbers) + row for row, node in enumerate(dict.fromkeys(nodes[i] for i in order))}
    rows = dict(zip(numbers, range(len(numbers)), strict=True)) | {i: distinct[nodes[i]] for i in order}
    return graph.take(graph.join([*parts, *distinct]), [rows[place] for place in range(len(nodes))])


def _rolled(nodes: list[Node], found: dict[tuple[int, ...], Node | None], depth: int) -> Node | None:
    """Where a Python loop has applied one formula to each entry: that formula, applied to arrays."""
    key, operation = tuple(map(id, nodes)), nodes[0].operation
    if key not in found:
        found[key] = None
        if len(set(key)) == 1 or all(one.operation not in OPERATIONS or one.within(DATA) for one in nodes):
            found[key] = _gathered(nodes)
        elif depth and operation in OPERATIONS and all(one.operation == operation for one in nodes):
            operands = []
            for column in zip(*(one.operands for one in nodes), strict=True):
                if (operand := _rolled(list(column), found, depth - 1)) is None:
                    return None
                operands.append(operand)
            found[key] = apply(operation, *operands)
    return found[key]


def _multiply(a: Node, b: Node) -> Node:
    """A table's zeros mask another array's entries, even infinite ones."""
    for table, other in ((a, b), (b, a)):
        source = table.operands[0] if table.operation == "take" else table
        if source.operation == "constant" and 0 in source.label[1] and graph.unspread(other).size > 1:
            return apply("where", abs(table), a * b, 0)
    return a * b


def _matmul(left: object, right: object) -> Any:
    a, b = _objects(left), _objects(right)
    if not (a.ndim and b.ndim and a.size and b.size) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        return _as_vector(np.matmul(a, b))
    # Even a small matrix stays whole, so that one with its zeros elsewhere needs no new compile.
    if not _is_long(max(a.size, b.size), _LONGEST_WRITTEN_OUT_DOT if a.ndim == b.ndim == 1 else 1):
        return _as_vector(np.matmul(a, b))
    if b.ndim > 2:
        terms = _as_vector(np.atleast_2d(a))[..., None] * b[..., None, :, :]
        return terms.sum(axis=-2) if a.ndim > 1 else terms.sum(axis=(-3, -2))
    shape = (*a.shape[:-1], *b.shape[1:])
    limits.check_entries(math.prod(shape))
    return unpacked(graph.matmul(packed(a), packed(b), a.shape[-1]), shape)


def _dot(left: object, right: object) -> Any:
    a, b = _objects(left), _objects(right)
    return _matmul(a, b) if a.ndim and 1 <= b.ndim <= 2 else np.dot(a, b)


def _einsum(*arguments: Any, **options: Any) -> Any:
    """A product of the operands, with an axis for each letter, summed over those that the result lacks."""
    subscripts, *operands = [one if isinstance(one, str) else _objects(one) for one in arguments]
    inputs, arrow, kept = str(subscripts).replace(" ", "").partition("->")
    terms = inputs.split(",")
    if not arrow or "." in inputs or any(len(set(term)) < len(term) for term in terms):
        return np.einsum(subscripts, *operands, **options)
    letters = [*kept, *sorted(set(inputs) - {*kept, ","})]
    product: Any = 1
    for term, operand in zip(terms, operands, strict=True):
        ordered = np.transpose(operand, [term.index(letter) for letter in letters if letter in term])
        absent = [axis for axis, letter in enumerate(letters) if letter not in term]
        product = product * _as_vector(np.expand_dims(ordered, absent))
    return product.sum(axis=tuple(range(len(kept), len(letters))))


def _variance(values: Vector, axis: int | None = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    means = values.mean(axis, keepdims=True)
    return np.square(values - means).sum(axis, keepdims=keepdims) / (values.size // means.size - ddof)


def _truth(value: Node) -> Node:
    """To NumPy, a negative number is true too."""
    return value if value.operation in ("less", "equal") else 1 - apply("equal", value, 0)


def _where(condition: Node, yes: Node, no: Node) -> Node:
    return apply("where", _truth(condition), yes, no)


def _first_unless(is_second: Node, first: Node, second: Node) -> Node:
    """A NaN gives way to the other."""
    return apply("where", is_second | (first != first), second, first)


def _nan_to_num(
    x: Quantities, *, nan: float = 0, posinf: float = sys.float_info.max, neginf: float = -sys.float_info.max
) -> Any:
    def finite(value: Node) -> Node:
        bounded = apply("where", value == math.inf, posinf, apply("where", value == -math.inf, neginf, value))
        return apply("where", value == value, bounded, nan)

    return elementwise(finite)(x)


def _clip(x: Quantities, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, bound in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        if bound is not None:
            x = elementwise(_UFUNCS[name])(x, bound)
    return x


def _are_plain(options: dict[str, Any]) -> bool:
    return options.get("where", True) is True and options.keys() <= {"axis", "dtype", "keepdims", "where"}


def _reduce(name: str, array: np.ndarray, axis: int | tuple[int, ...] | None, keeps_axes: bool) -> Any:
    shape = np.empty(array.shape).max(axis, keepdims=True).shape
    places = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), array.shape).ravel()
    if name == "add":
        result = unpacked(graph.add_up(packed(array), places.tolist(), math.prod(shape)), shape)
    else:
        rows = array.ravel()[np.argsort(places, kind="stable")].reshape(math.prod(shape), -1).T
        while (half := len(rows) // 2) > 0:
            pairs = elementwise(_UFUNCS[name])(rows[:half], rows[half : 2 * half])
            rows = np.concatenate([np.asarray(pairs), rows[2 * half :]])
        result = rows.reshape(shape).view(Vector)
    return result if keeps_axes else np.asarray(result).squeeze(axis).view(Vector)[()]


def _accumulate(name: str, array: np.ndarray, axis: int, _: bool) -> Vector:
    """In as many passes as the length has binary digits (Hillis and Steele, 1986)."""
    rows, distance = np.moveaxis(array, axis, 0), 1
    while distance < len(rows):
        rows[distance:] = elementwise(_UFUNCS[name])(rows[:-distance], rows[distance:])
        distance *= 2
    return array.view(Vector)


_METHODS: dict[str, Callable[..., Any]] = {"reduce": _reduce, "accumulate": _accumulate}
# By NumPy's names, which are also those of the graph's own operations.
_UFUNCS: dict[str, Callable[..., Node]] = {
    **{name: partial(apply, name) for name in OPERATIONS},
    "multiply": _multiply,
    "fmin": lambda a, b: _first_unless(b < a, a, b),
    "fmax": lambda a, b: _first_unless(a < b, a, b),
    "divide": lambda a, b: _multiply(a, apply("reciprocal", b)),
    "floor_divide": Node.__floordiv__,
    "remainder": Node.__mod__,
    "power": graph.power,
    "square": lambda x: x * x,
    "absolute": abs,
    "positive": lambda x: x,
    "greater": Node.__gt__,
    "greater_equal": Node.__ge__,
    "less_equal": Node.__le__,
    "not_equal": lambda a, b: 1 - apply("equal", a, b),
    "bitwise_and": Node.__and__,
    "bitwise_or": partial(apply, "maximum"),
    "invert": Node.__invert__,
    "logical_and": lambda a, b: _truth(a) & _truth(b),
    "logical_or": lambda a, b: _truth(a) | _truth(b),
    "logical_not": lambda x: ~_truth(x),
    "cos": lambda x: apply("sin", x + math.pi / 2),
    "log10": lambda x: apply("log", x) / math.log(10),
    "ceil": lambda x: -apply("floor", -x),
    "tanh": lambda x: 2 * (1 / (1 + apply("exp", -(2 * x)))) - 1,
    "clip": lambda x, low, high: apply("minimum", apply("maximum", x, low), high),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": elementwise(_where),
    "clip": _clip,
    "round": lambda x, decimals=0: elementwise(lambda one: round(one, decimals))(x),
    "nan_to_num": _nan_to_num,
    "dot": _dot,
    "einsum": _einsum,
    "outer": lambda a, b: elementwise(_multiply)(_objects(a).reshape(-1, 1), _objects(b).ravel()),
    "var": _variance,
    "std": lambda *arguments, **options: np.sqrt(_variance(*arguments, **options)),
}

Node._elementwise = staticmethod(elementwise)
Node.__array_ufunc__, Node.__array_function__ = Vector.__array_ufunc__, Vector.__array_function__
