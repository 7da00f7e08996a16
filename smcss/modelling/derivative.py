"""Reverse-mode differentiation: from a graph to the graph of its gradient. A `bar` is an adjoint."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from smcss.modelling import graph
from smcss.modelling.graph import (
    COSTLY,
    DATA,
    STEP,
    STEP_NUMBER,
    Node,
    Quantity,
    apply,
    as_node,
    ordered,
    take,
)

# The branches of `where` that an adjoint came through: each a condition, and whether it must hold.
_Branches = tuple[tuple[Node, bool], ...]


def _split(condition: Node, bar: Node) -> tuple[Node, Node]:
    return apply("where", condition, bar, 0), apply("where", condition, 0, bar)


def _selected(bar: Node, branches: Iterable[tuple[Node, bool]]) -> Node:
    for condition, holds in branches:
        bar = _split(condition, bar)[not holds]
    return bar


# For each operation: from its adjoint, its value and its operands to the operands' adjoints.
_RULES: dict[str, Callable[..., tuple[Node, ...]]] = {
    "add": lambda bar, y, a, b: (bar, bar),
    "subtract": lambda bar, y, a, b: (bar, -bar),
    "multiply": lambda bar, y, a, b: (bar * b, bar * a),
    "negative": lambda bar, y, a: (-bar,),
    "reciprocal": lambda bar, y, a: (-(bar * y) * y,),
    "exp": lambda bar, y, a: (bar * y,),
    "log": lambda bar, y, a: (bar / a,),
    "expm1": lambda bar, y, a: (bar * (1 + y),),
    "log1p": lambda bar, y, a: (bar / (1 + a),),
    "sqrt": lambda bar, y, a: (apply("where", a, 0.5 * bar / y, 0),),
    "sin": lambda bar, y, a: (bar * apply("sin", a + math.pi / 2),),
    "log_gamma": lambda bar, y, a: (bar * apply("digamma", a),),
    "minimum": lambda bar, y, a, b: _split(b < a, bar)[::-1],
    "maximum": lambda bar, y, a, b: _split(a < b, bar)[::-1],
}


class _Part(NamedTuple):
    """Of a node's adjoint."""

    amount: Node
    branches: _Branches
    places: tuple[int, ...] | None = None  # of the node's entries, if it is not for all of them in order
    has_gaps: bool = False  # whether it may be 0 because an entry is not used


def adjoints(
    seeds: Iterable[tuple[Node, Quantity]], stop: Callable[[Node], bool] = lambda node: False
) -> dict[Node, Node]:
    """The derivative of the sum of output × seed in each leaf, and in each node that stops.

    Steps (floor, comparisons) have the derivative 0, and so do not appear. A branch of `where` is selected
    after it is differentiated, so the one that is not taken may be infinite or NaN. So may an unused entry.
    """
    parts: dict[Node, list[_Part]] = {}

    def add(node: Node, part: _Part) -> None:
        if not node.within(DATA | STEP) and not graph.unspread(part.amount).is_number(0):
            parts.setdefault(node, []).append(part)

    for node, seed in seeds:
        add(node, _Part(graph.spread(as_node(seed), node.size), ()))
    for node in reversed(ordered(list(parts), stop)):
        if node in parts and node.operands and not stop(node):
            for operand, part in _passed_on(node, _summed(node, parts.pop(node))):
                add(operand, part)
    return {node: _selected(*_summed(node, own)[:2]) for node, own in parts.items()}


def _summed(node: Node, parts: list[_Part]) -> _Part:
    """Their sum, with the branches that all of them still wait for."""
    # Sets and dicts, since `==` between nodes builds a node.
    shared = set.intersection(*(set(part.branches) for part in parts))
    branches = tuple(one for one in parts[0].branches if one in shared)

    def selected(amount: Node, own: _Branches) -> Node:
        return _selected(amount, (one for one in own if one not in shared))

    whole: dict[_Branches, Node] = {}
    for part in parts:
        if part.places is None:
            whole[part.branches] = whole.get(part.branches, 0) + part.amount
    bar = as_node(sum(selected(amount, own) for own, amount in whole.items()))
    has_gaps = all(part.has_gaps for part in parts)
    if placed := [part for part in parts if part.places is not None]:
        placed.sort(key=lambda part: part.places or ())
        places = [place for part in placed for place in part.places or ()]
        bar += graph.add_up(graph.join(selected(*part[:2]) for part in placed), places, node.size)
        sure = (part for part in parts if not part.has_gaps and len(part.branches) == len(branches))
        has_gaps = len({place for part in sure for place in part.places or range(node.size)}) < node.size
    return _Part(bar, branches, has_gaps=has_gaps)


def _passed_on(node: Node, whole: _Part) -> Iterator[tuple[Node, _Part]]:
    bar, branches = whole[:2]
    if whole.has_gaps and node.operation in _RULES:
        branches = (*branches, (bar == 0, False))
    has_gaps = node.operation == "lookup" or (whole.has_gaps and node.operation not in _RULES)

    def moved(amount: Node, own: _Branches) -> _Part:
        """Where entries change their places, a condition for each entry cannot go along."""
        kept = tuple(one for one in own if one[0].size == 1)
        selected = _selected(amount, (one for one in own if one[0].size > 1))
        return _Part(selected, kept, has_gaps=has_gaps or len(kept) < len(own))

    def to_operand(operand: Node, amount: Node, own: _Branches) -> tuple[Node, _Part]:
        if operand.size == node.size or operand.within(DATA):
            return operand, _Part(amount, own, has_gaps=has_gaps)
        part = moved(amount, own)
        return operand, part._replace(amount=graph.total(part.amount))

    if node.operation == "where":
        for operand, holds in zip(node.operands[1:], (True, False), strict=True):
            yield to_operand(operand, bar, (*branches, (node.operands[0], holds)))
    elif node.operation in _RULES:
        amounts = _RULES[node.operation](bar, node, *node.operands)
        yield from map(to_operand, node.operands, amounts, itertools.repeat(branches))
    elif node.operation == "take":
        yield node.operands[0], moved(bar, branches)._replace(places=node.label)
    elif node.operation == "join" and not any(operand.operands for operand in node.operands):
        # Leaves have nothing to wait for, and one selection serves them all.
        for operand, amount in _through_join(node, _selected(bar, branches)):
            yield operand, _Part(amount, ())
    elif node.operation in _ARRAY_RULES:
        part = moved(bar, branches)
        for operand, amount in _ARRAY_RULES[node.operation](node, part.amount):
            yield operand, part._replace(amount=amount)


def _through_join(node: Node, bar: Node) -> list[tuple[Node, Node]]:
    return list(zip(node.operands, graph.pieces(bar, [one.size for one in node.operands]), strict=True))


def _through_matmul(node: Node, bar: Node) -> Iterator[tuple[Node, Node]]:
    (left, right), inner = node.operands, node.label
    rows, columns = left.size // inner, right.size // inner
    if not left.within(DATA):
        yield left, graph.matmul(bar, _transposed(right, inner), columns)
    if not right.within(DATA):
        yield right, graph.matmul(_transposed(left, rows), bar, rows)


def _transposed(matrix: Node, rows: int) -> Node:
    return take(matrix, np.arange(matrix.size).reshape(rows, -1).T.ravel().tolist())


def _through_lookup(node: Node, bar: Node) -> Iterator[tuple[Node, Node]]:
    (table, index), width = node.operands, node.label
    if not table.within(DATA):
        count = table.size // width
        chosen = apply("floor", apply("minimum", apply("maximum", index, 0), count - 1))
        rows, entries = np.divmod(np.arange(count * node.size), node.size)
        is_chosen = take(graph.spread(chosen, node.size), entries.tolist()) == graph.constant(1.0 * rows)
        amounts = apply("where", is_chosen, take(bar, entries.tolist()), 0)
        yield table, graph.add_up(amounts, (rows * width + entries % width).tolist(), table.size)


def _recording(loop: Node) -> tuple[Node, list[Node]]:
    """The same loop, collecting what each step begins with and its costly values; and those."""
    start, following, _ = loop.operands
    costly = (node for node in graph.body(loop.operands) if node.operation in COSTLY)
    recorded = [graph.carried(start.size), *costly]
    return graph.repeat(start, following, graph.join(recorded), loop.label), recorded


def recording_loops(outputs: Iterable[Node]) -> dict[Node, Node]:
    """For each loop of a day's steps, one with the same ends that also records what its derivative reads."""
    loops = (
        node for node in ordered(outputs) if node.operation == "repeat" and node.operands[2].is_number(0)
    )
    return {loop: take(_recording(loop)[0], range(loop.size)) for loop in loops}


def _through_repeat(node: Node, bar: Node) -> Iterator[tuple[Node, Node]]:
    """A second loop goes back through the steps, and works each out again from what was recorded of it."""
    (start, following, collected), steps = node.operands, node.label
    size, state = start.size, graph.carried(start.size)
    last_bar, collected_bars = graph.pieces(bar, [size, steps * collected.size])

    def is_outside(one: Node) -> bool:
        return not one.varies & STEP

    def is_own_row(one: Node) -> bool:
        """Whether it is the step's row of a table from outside, such as the day's noise."""
        if one.operation != "lookup" or one.operands[1] is not STEP_NUMBER:
            return False
        return is_outside(one.operands[0]) and one.operands[0].size == steps * one.size

    seed = graph.argument("following bar", size)
    seeds = [(following, seed), (collected, graph.lookup(collected_bars, STEP_NUMBER, collected.size))]
    bars = adjoints(seeds, lambda one: is_outside(one) or is_own_row(one))
    outside, rows = [*filter(is_outside, bars)], [*filter(is_own_row, bars)]

    # It carries the state's adjoint and the sums for what comes from outside, and collects the rows'.
    sizes, step = [size, *(one.size for one in outside)], steps - 1 - STEP_NUMBER
    state_bar, *sums = graph.pieces(graph.carried(sum(sizes)), sizes)
    recording, recorded = _recording(node)
    record = graph.lookup(take(recording, range(size, recording.size)), step, recording.operands[2].size)
    backwards = {seed: state_bar, STEP_NUMBER: step}
    backwards |= zip(recorded, graph.pieces(record, [one.size for one in recorded]), strict=True)
    earlier, *amounts = graph.rewritten(
        [bars.get(state, graph.spread(as_node(0), size)), *(bars[one] for one in (*outside, *rows))],
        lambda one, _: backwards.get(one),
        stop=lambda one: one.operation == "repeat",
    )
    of_rows = graph.join(amounts[len(outside) :] or [as_node(0)])
    back = graph.repeat(
        graph.join([last_bar, *(graph.spread(as_node(0), one.size) for one in outside)]),
        graph.join([earlier, *(so_far + amount for so_far, amount in zip(sums, amounts, strict=False))]),
        of_rows,
        steps,
    )
    yield from zip([start, *outside], graph.pieces(back, sizes), strict=True)
    places, first = np.arange(sum(sizes), back.size).reshape(steps, -1)[::-1], 0
    for one in rows:
        yield one.operands[0], take(back, places[:, first : first + one.size].ravel().tolist())
        first += one.size


# From a node and its adjoint to its operands, each with its own.
_ARRAY_RULES: dict[str, Callable[[Node, Node], Iterable[tuple[Node, Node]]]] = {
    "join": _through_join,
    "add_up": lambda node, bar: [(node.operands[0], take(bar, node.label[1]))],
    "matmul": _through_matmul,
    "lookup": _through_lookup,
    "repeat": _through_repeat,
}
