"""A day's noise inside a kernel: drawn anew, or read from a stored path."""

from collections.abc import Callable

from smcss.kernels import draws
from smcss.kernels.elementary import log
from smcss.kernels.lanes import DOUBLES, Value, convert
from smcss.kernels.streams import normal_pair, subkey
from smcss.kernels.trajectory import NOISE_GRID, on_grid
from smcss.modelling.compiled.emitting import Emitter
from smcss.modelling.compiled.program import Program
from smcss.modelling.graph import NOISE, STATE, Node

_SAMPLERS = {"gamma": draws.unit_gamma, "poisson": draws.poisson}


def draw_noise(program: Program, emit: Emitter, key: Value, adjust: Callable[[int, Value], Value]) -> None:
    """Give `emit` each noise term, as `adjust(term, draw)`. A draw's operands may depend on earlier ones."""
    spare: list[Value] = []
    logs: dict[Node, Value] = {}
    for term, node in enumerate(program.noise):
        if node.operation == "binomial":
            trials, chance = node.operands
            log_failure = _log_failure(chance, emit, logs)
            drawn = draws.binomial(subkey(key, term), emit(trials), emit(chance), log_failure)
        elif node.operation in _SAMPLERS:
            drawn = _SAMPLERS[node.operation](subkey(key, term), *emit.all(node.operands))
        else:
            spare = spare or list(normal_pair(key, term))
            drawn = convert(on_grid(spare.pop()) if program.is_smooth else spare.pop(), DOUBLES)
        emit.values[node] = adjust(term, drawn)


def _log_failure(probability: Node, emit: Emitter, logs: dict[Node, Value]) -> Value | None:
    """log(1 - probability), if it is at hand or serves all of a day's steps."""
    if not probability.varies & (NOISE | STATE):
        if probability not in logs:
            logs[probability] = log(1.0 - emit(probability))
        return logs[probability]
    if probability.operation == "subtract":
        one, failure = probability.operands
        if one.is_number(1) and failure.operation == "exp":
            return emit(failure.operands[0])
    return None


def from_stored(program: Program, stored: Value, kind: object) -> Value:
    return convert(stored, kind) * NOISE_GRID if program.is_smooth else convert(stored, kind)


def to_stored(program: Program, noise: Value) -> Value:
    return noise * (1 / NOISE_GRID) if program.is_smooth else noise
