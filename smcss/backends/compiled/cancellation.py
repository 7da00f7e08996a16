"""Trajectories compute in single precision, where 1 - exp(-hazard) is 0 if a few in millions are ill."""

from collections.abc import Sequence

from smcss.modelling.graph import DATA, Node, apply, rewritten


def without_cancellation(outputs: Sequence[Node]) -> list[Node]:
    """With that and (1 - risk) ** contacts in forms that keep their digits. Data are worked out in NumPy."""
    return rewritten(outputs, _precise, stop=lambda node: node.within(DATA))


def _precise(node: Node, operands: list[Node]) -> Node | None:
    match node.operation, operands:
        case "subtract", (one, power) if one.is_number(1) and power.operation == "exp":
            return -apply("expm1", *power.operands)
        case "subtract", (power, one) if one.is_number(1) and power.operation == "exp":
            return apply("expm1", *power.operands)
        case "log", (rest,) if rest.operation == "subtract" and rest.operands[0].is_number(1):
            return apply("log1p", -rest.operands[1])
    return None
