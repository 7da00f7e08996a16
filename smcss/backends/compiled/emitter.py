"""From a graph's nodes to a kernel's instructions.

One number becomes lanes in registers, and an array becomes rows of lanes in memory. Successive operations on
the entries of arrays share one loop, whose body is emitted just as single numbers are.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from smcss.kernels import elementary
from smcss.kernels.control import Mutable, each, loop
from smcss.kernels.lanes import (
    INTEGER,
    Kind,
    Operand,
    Value,
    convert,
    first_lane,
    intrinsic,
    maximum,
    minimum,
    where,
)
from smcss.kernels.memory import LaneTable, by_lane, indexer, local_table
from smcss.modelling import graph
from smcss.modelling.graph import COSTLY, DATA, DRAWS, OPERATIONS, STEP, STEP_NUMBER, Node, ordered

_MOST_COPIED_IN_LINE = 32  # rows. A table that no loop indexes can stay in registers.
_ROWS_AT_ONCE = 4  # of a matrix product, to hide the latency of the additions

Read: TypeAlias = Callable[[Operand], Value]
Write: TypeAlias = Callable[[Operand, Value], None]


class Place(NamedTuple):
    """Where a node's entries are read from: the rows from `first`."""

    read: Read
    first: int = 0

    def at(self, entry: Operand) -> Value:
        return self.read(entry + self.first)


#: For some nodes, their values or where those are.
Given: TypeAlias = Mapping[Node, Value | float | Place]
#: Makes one number of a draw. It is given an emitter of that entry, and its place among the `single_draws`.
Sampler: TypeAlias = Callable[["Emitter", Node, Operand], Value]


def places(nodes: Iterable[Node], read: Read) -> dict[Node, Place]:
    """For nodes that lie one after the other."""
    nodes = list(nodes)
    return {node: Place(read, row) for node, row in zip(nodes, _rows(nodes), strict=False)}


def _rows(nodes: Iterable[Node], first: int = 0) -> list[int]:
    return list(accumulate((node.size for node in nodes), initial=first))


def _indicator(condition: Value, like: Value) -> Value:
    return where(condition, convert(1.0, like.kind), 0.0)


_INSTRUCTIONS: dict[str, Callable[..., Value]] = {
    "add": Value.__add__,
    "subtract": Value.__sub__,
    "multiply": Value.__mul__,
    "negative": Value.__neg__,
    "reciprocal": lambda x: 1.0 / x,
    **{name: getattr(elementary, name) for name in ("exp", "log", "expm1", "log1p", "sqrt", "sin")},
    "log_gamma": elementary.log_gamma,
    "digamma": elementary.digamma,
    "floor": lambda x: intrinsic("floor", x),
    "rint": lambda x: intrinsic("rint", x),
    "minimum": minimum,
    "maximum": maximum,
    "less": lambda a, b: _indicator(a < b, a),
    "equal": lambda a, b: _indicator(a.equals(b), a),
    "where": lambda condition, yes, no: where(condition > 0.0, yes, no),
}


def _is_entrywise(node: Node) -> bool:
    return node.operation in OPERATIONS or node.operation in DRAWS


def _is_looped(node: Node) -> bool:
    return node.size > 1 and _is_entrywise(node)


class Emitter:
    """Emits each node once, as lanes of one precision. `find` has the place of any input that is not `given`.

    A place is read where it is first needed, so its table must not change while the emitter is in use.
    """

    def __init__(
        self,
        kind: Kind,
        given: Given,
        find: Callable[[Node], Place | None] = lambda node: None,
        alike: int = DATA | STEP,
    ) -> None:
        """What changes with nothing but `alike` is the same in all lanes."""
        self._kind, self._find, self._alike = kind, find, alike
        self._values: dict[Node, Value] = {}
        self._places: dict[Node, Place] = {}
        #: Draws are made by this, unless they have a place.
        self.sampler: Sampler | None = None
        self._entry: Operand | None = None  # within a loop over entries
        self._step: Operand | None = None  # within a loop of steps
        self.give(given)

    def give(self, given: Given) -> None:
        for node, value in given.items():
            if isinstance(value, Place):
                self._places[node] = value
            else:
                self._values[node] = convert(value, self._kind)

    def branch(self, given: Given | None = None) -> "Emitter":
        """For a block that may not be run, whose values must not be used after it."""
        other = copy.copy(self)
        other._values, other._places = dict(self._values), dict(self._places)
        other.give(given or {})
        return other

    def __call__(self, node: Node) -> Value:
        """One number."""
        self.compute([node])
        return self._value(node)

    def all(self, nodes: Iterable[Node]) -> list[Value]:
        self.compute(nodes := list(nodes))
        return [self._value(node) for node in nodes]

    def place(self, node: Node) -> Place:
        self.compute([node])
        if node in self._places:
            return self._places[node]
        value = self._value(node)
        return Place(lambda _: value)

    def table(self, rows: int) -> LaneTable:
        return local_table(rows, self._kind)

    def write(self, nodes: Sequence[Node], write: Write, rows: Iterable[int] | None = None) -> None:
        """Each node's entries go to the rows from its own. By default the nodes lie one after the other."""
        pairs: list[tuple[Node, int]] = []
        for node, row in zip(nodes, _rows(nodes) if rows is None else rows, strict=False):
            parts = self._parts(node)
            pairs += zip(parts, _rows(parts, row), strict=False)
        self.compute(node for node, _ in pairs)
        # All that comes from one table is one loop.
        runs: dict[Read, list[tuple[int, int]]] = {}
        for node, row in pairs:
            if (place := self._places.get(node)) is None:
                write(row, self._value(node))
            else:
                runs.setdefault(place.read, []).extend((place.first + i, row + i) for i in range(node.size))
        for read, run in runs.items():
            source, target = map(indexer, zip(*run, strict=True))
            for i in each(len(run), _MOST_COPIED_IN_LINE):
                write(target(i), convert(read(source(i)), self._kind))

    def add(self, amounts: Iterable[tuple[Node, int]], add: Write) -> None:
        """`write` to these rows, by adding. A sum of arrays' entries is added an array at a time."""
        terms = [(term, row) for node, row in amounts for term in _terms(node)]
        self.write([term for term, _ in terms], add, [row for _, row in terms])

    def replace(self, nodes: Sequence[Node], write: Write) -> None:
        """`write` to a table that the nodes are worked out from. The emitter is then spent."""
        rows = sum(node.size for node in nodes)
        spare = self.table(rows)
        self.write(nodes, spare.__setitem__)
        copy_table(spare.__getitem__, write, rows)

    def compute(self, outputs: Iterable[Node]) -> None:
        """What is computed at once can share loops."""
        outputs = list(outputs)
        nodes = [node for node in ordered(outputs, self._has) if not self._has(node)]
        if self._entry is not None:
            for node in nodes:
                self._emit(node)
            return
        # A loop must have ended before anything but the same entry of its arrays is read.
        stages: dict[Node, int] = {}
        kept = {*outputs, *(node for node in nodes if node.operation in COSTLY or node.operation in DRAWS)}
        for node in nodes:
            ends = {
                one: _is_looped(one) and not self._shares_loop(node) for one in node.operands if one in stages
            }
            stages[node] = max((stages[one] + must_end for one, must_end in ends.items()), default=0)
            kept.update(one for one in ends if stages[one] < stages[node])
        batches: dict[tuple[int, int], list[Node]] = {}
        for node in filter(self._is_here, nodes):
            batches.setdefault((stages[node], node.size if _is_looped(node) else 0), []).append(node)
        for (_, size), batch in sorted(batches.items(), key=lambda item: item[0]):
            if size:
                self._loop(batch, [node for node in batch if node in kept])
            else:
                for node in batch:
                    self._emit(node)

    def prepare(self, outputs: Iterable[Node]) -> None:
        """`compute` only the arrays that these are made from."""
        frontier = ordered(outputs, lambda node: node.size > 1 or self._has(node))
        self.compute(node for node in frontier if node.size > 1)

    def _parts(self, node: Node) -> Sequence[Node]:
        """Parts can be written where they belong without first being joined."""
        return node.operands if node.operation == "join" and not self._has(node) else [node]

    def _is_here(self, node: Node) -> bool:
        """The body of a loop of steps waits for that loop."""
        return self._step is not None or not node.varies & STEP

    def _shares_loop(self, node: Node) -> bool:
        return _is_looped(node) and self._is_here(node)

    def _has(self, node: Node) -> bool:
        if node in self._values or node in self._places:
            return True
        if (place := self._find(node)) is not None:
            self._places[node] = place
        return place is not None

    def _value(self, node: Node) -> Value:
        """Within a loop over entries, an array's is that of the entry."""
        if node not in self._values:
            entry = self._entry if node.size > 1 else 0
            assert entry is not None
            self._values[node] = convert(self._places[node].at(entry), self._kind)
        return self._values[node]

    def _emit(self, node: Node) -> None:
        if self._has(node):  # A sampler has asked for it.
            return
        if node.operation == "number":
            self._values[node] = convert(node.label, self._kind)
        elif node.operation in OPERATIONS:
            self._values[node] = _INSTRUCTIONS[node.operation](*map(self._value, node.operands))
        elif node.operation in DRAWS and self.sampler:
            step = self._step if node.varies & STEP else 0
            entry = self._entry if node.size > 1 else 0
            assert step is not None and entry is not None
            self._values[node] = self.sampler(self, node, step * node.size + entry)
        else:
            self._places[node] = getattr(self, f"_{node.operation}")(node)

    def _loop(self, nodes: list[Node], kept: list[Node]) -> None:
        self.all(one for node in nodes for one in node.operands if one.size == 1)
        tables = [self.table(node.size) for node in kept]
        for entry in loop(0, nodes[0].size):
            inner = self.branch()
            inner._entry = entry
            for table, value in zip(tables, inner.all(kept), strict=True):
                table[entry] = value
        self._places |= {node: Place(table.__getitem__) for node, table in zip(kept, tables, strict=True)}

    # The operations of `modelling.arrays`. Some only say where entries are to be read.

    def _take(self, node: Node) -> Place:
        source, first = self.place(node.operands[0]), node.label[0]
        if node.label == tuple(range(first, first + node.size)):
            return Place(source.read, source.first + first)
        index = indexer(node.label)
        return Place(lambda entry: source.at(index(entry)))

    def _join(self, node: Node) -> Place:
        found = [self._places.get(part) for part in node.operands]
        if len({place and place.read for place in found}) == 1 and (one := found[0]):
            pairs = zip(node.operands, filter(None, found), strict=True)
            rows = [place.first + i for part, place in pairs for i in range(part.size)]
            if rows == [*range(one.first, one.first + node.size)]:
                return one
            index = indexer(rows)
            return Place(lambda entry: one.read(index(entry)))
        table = self.table(node.size)
        self.write(node.operands, table.__setitem__)
        return Place(table.__getitem__)

    def _add_up(self, node: Node) -> Place:
        (array,), sums = node.operands, self.table(node.size)
        source, index = self.place(array), indexer(node.label[1])
        for row in each(node.size):
            sums[row] = 0.0
        for entry in each(array.size):
            sums[index(entry)] += convert(source.at(entry), self._kind)
        return Place(sums.__getitem__)

    def _matmul(self, node: Node) -> Place:
        (left, right), inner, product = map(self.place, node.operands), node.label, self.table(node.size)
        rows, columns = (one.size // inner for one in node.operands)
        for column in each(columns, 1):
            for first in each(rows, _ROWS_AT_ONCE, _ROWS_AT_ONCE):
                # The last rows are worked out more than once where they do not fill a block.
                block = [first + i for i in range(min(rows, _ROWS_AT_ONCE))]
                block = block if rows <= _ROWS_AT_ONCE else [minimum(row, rows - 1) for row in block]
                sums = [Mutable(-0.0, self._kind) for _ in block]
                for k in each(inner, _ROWS_AT_ONCE):
                    factor = convert(right.at(k * columns + column), self._kind)
                    for row, total in zip(block, sums, strict=True):
                        total.value += convert(left.at(row * inner + k), self._kind) * factor
                for row, total in zip(block, sums, strict=True):
                    product[row * columns + column] = total.value
        return Place(product.__getitem__)

    def _lookup(self, node: Node) -> Place:
        (table, index), width = map(self.place, node.operands), node.label
        last, wanted = node.operands[0].size // width - 1.0, node.operands[1]

        def rows(entry: Operand) -> Value:
            given = convert(index.at(entry), self._kind)
            return where(given > 0.0, minimum(given, last), 0.0)

        if wanted.size == 1 and wanted.within(self._alike):
            return Place(_shifted(table, convert(first_lane(rows(0)), INTEGER) * width))
        found = self.table(node.size)
        for entry in each(node.size, 1):
            read = _shifted(table, entry if width > 1 else 0)
            found[entry] = by_lane(rows(entry if wanted.size > 1 else 0), width, read)
        return Place(found.__getitem__)

    def _repeat(self, node: Node) -> Place:
        start, following, collected = node.operands
        carried, result = self.table(start.size), self.table(node.size)
        self.write([start], carried.__setitem__)
        stored = [one for one in graph.body(node.operands) if one.operation in DRAWS and one in self._places]
        for step in loop(0, node.label):
            inner = self.branch({STEP_NUMBER: step, graph.carried(start.size): Place(carried.__getitem__)})
            inner._step = step
            for draw in stored:
                inner._places[draw] = Place(_shifted(self._places[draw], step * draw.size))
            inner.compute(part for one in (following, collected) for part in inner._parts(one))
            inner.write([collected], result.after(start.size + step * collected.size).__setitem__)
            inner.replace([following], carried.__setitem__)
        copy_table(carried.__getitem__, result.__setitem__, start.size)
        return Place(result.__getitem__)


def copy_table(read: Read, write: Write, rows: int, most_in_line: int = _MOST_COPIED_IN_LINE) -> None:
    for row in each(rows, most_in_line):
        write(row, read(row))


def _shifted(place: Place, rows: Operand) -> Read:
    return lambda entry: place.at(rows + entry)


def _terms(total: Node) -> list[Node]:
    """Of a sum that is made from left to right, as far as they are entries of arrays."""
    terms = []
    while (
        total.operation == "add"
        and total.size == 1
        and any(one.operation == "take" for one in total.operands)
    ):
        total, last = total.operands
        terms.append(last)
    return [total, *terms]
