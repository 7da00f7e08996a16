"""Functions of time that are given by a table, or by a spline that repeats."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from smcss.modelling import graph
from smcss.modelling.describing.functions import maximum, vector
from smcss.modelling.graph import Quantity, SymbolError, as_node
from smcss.modelling.vectors import Quantities, packed, unpacked

_SPLINE_WIDTH = 4  # the knots that a cubic B-spline spans


def lookup(table: Quantities, index: Quantities) -> Any:
    """`table[index]`, where the index is a value of the model, such as `self.day - 1`.

    The index is rounded down. Before the table's start and past its end, the nearest entry holds.
    """
    rows = np.array(table, dtype=object)
    if not rows.ndim or not rows.size:
        raise SymbolError("lookup takes a list or an array with at least one entry, and then the index.")
    if isinstance(index, Real):
        return vector(rows[int(np.clip(float(index), 0, len(rows) - 1))])
    indices = np.array(index, dtype=object)
    shape = np.broadcast_shapes(rows.shape[1:], indices.shape)
    if indices.ndim and rows.ndim > 1:  # Each entry of a row has its own index.
        rows = np.stack([np.broadcast_to(row, shape) for row in rows])
        indices = np.broadcast_to(indices, shape)
    return unpacked(graph.lookup(packed(rows), packed(indices), rows.size // len(rows)), shape)


def periodic_spline(coefficients: Sequence[Quantity] | np.ndarray, time: Quantity, period: float) -> Quantity:
    """A cubic B-spline in `time` that repeats. Of n coefficients, number k counts most at k × period / n.

    Their weights sum to 1 at any time, so equal coefficients give a constant.
    """
    count = len(coefficients) if np.ndim(vector(coefficients)) == 1 else 0
    if count < _SPLINE_WIDTH or (isinstance(period, Real) and not float(period) > 0):
        raise SymbolError(
            f"periodic_spline takes a list of at least {_SPLINE_WIDTH} coefficients, the time, and a "
            "positive period."
        )
    knots_passed = as_node(time) * count / period
    distances = abs((knots_passed - np.arange(count) + count / 2) % count - count / 2)
    weights = (maximum(2 - distances, 0) ** 3 - 4 * maximum(1 - distances, 0) ** 3) / 6
    return vector(coefficients) @ weights
