"""The part of a series' likelihood that depends on its dispersion alone, summed over the days.

It is smooth in the dispersion's logarithm, so a Chebyshev series gives the sum to rounding error, at a cost
that does not grow with the number of days.
"""

import math

import numpy as np

from smcss.backends.compiled.growth_coordinate import POSITION
from smcss.backends.compiled.program import LikelihoodTerm
from smcss.backends.compiled.schedule import DaySchedule
from smcss.inference.protocol import Floats
from smcss.kernels.compiling import Arguments, Signature, Values
from smcss.kernels.control import Mutable, loop
from smcss.kernels.elementary import log
from smcss.kernels.lanes import DOUBLES, INTEGER, Operand, Value, convert, intrinsic, where
from smcss.modelling import plain
from smcss.modelling.arrays import with_axis
from smcss.modelling.formula import Formula

SIGNATURE: Signature = {"spread_series": np.float64, "spread_width": int}
_MARGIN = 3  # in the logarithm, beyond the cloud. A trajectory that ends further out is rejected.
_CENTRE, _HALF_WIDTH, _DEGREES, _FIRST = range(4)


class SpreadTerms:
    def __init__(self, schedule: DaySchedule) -> None:
        self._instance = schedule.instance
        self._terms = [term for term in schedule.program.terms if term.spread]
        self._dispersions = Formula([term.spread[0] for term in self._terms if term.spread])
        self._tables: dict[tuple[int, int, int], tuple[Floats, Floats]] = {}

    def arguments(self, theta: Floats, powers: Floats) -> Values:
        """The series around a cloud, for days with these powers: one for each dispersion, in order."""
        dispersions = self._dispersions(plain.leaf_values(self._instance, theta, 0))
        rows = [row for index, own in enumerate(dispersions) for row in self._series(index, own, powers)]
        table = np.zeros((len(rows), max(map(len, rows), default=0)))
        for index, row in enumerate(rows):
            table[index, : len(row)] = row
        return {"spread_series": table, "spread_width": table.shape[1]}

    def _series(self, index: int, dispersions: Floats, powers: Floats) -> list[list[float]]:
        logs = np.log(np.clip(np.nan_to_num(dispersions, nan=1.0), 1e-8, 1e10))
        # Whole numbers, so that most moves find their table made.
        low, high = math.floor(logs.min()) - _MARGIN, math.ceil(logs.max()) + _MARGIN
        if (index, low, high) not in self._tables:
            self._tables[index, low, high] = self._tabulate(self._terms[index], low, high)
        by_day, to_coefficients = self._tables[index, low, high]
        coefficients = (by_day[..., : len(powers)] @ powers) @ to_coefficients.T
        return [[(low + high) / 2, (high - low) / 2, len(own), *own] for own in coefficients]

    def _tabulate(self, term: LikelihoodTerm, low: int, high: int) -> tuple[Floats, Floats]:
        """(dispersion, node, day), and the matrix from values at the nodes to coefficients."""
        assert term.spread is not None
        # The poles of log Γ lie pi off the real line in the logarithm, which sets the convergence.
        count = math.ceil(24 / math.asinh(2 * math.pi / (high - low)))
        angles, rest = np.pi * (np.arange(count) + 0.5) / count, term.spread[1]
        nodes = np.exp((low + high) / 2 + (high - low) / 2 * np.cos(angles))
        days = np.flatnonzero(plain.evaluate(self._instance, [term.weight])[0])
        given = plain.leaf_values(self._instance, None, days, {POSITION: nodes[:, None]})
        by_day = np.zeros((rest.size, count, self._instance.days))
        by_day[..., days] = np.moveaxis(with_axis(Formula([rest])(given)[0], rest.size), -1, 0)
        return by_day, np.cos(np.outer(np.arange(count), angles)) * (2 / count)


def spread_sum(a: Arguments, index: Operand, dispersion: Value) -> tuple[Value, Value]:
    """The sum and its derivative in the dispersion, by Clenshaw's recurrence."""
    series, dispersion = a.spread_series.after(index * a.spread_width), convert(dispersion, DOUBLES)
    x = (log(dispersion) - series[_CENTRE]) / series[_HALF_WIDTH]
    last, earlier, last_slope, earlier_slope = (Mutable(0.0, DOUBLES) for _ in range(4))
    for degree in loop(convert(series[_DEGREES], INTEGER) - 1, 0, -1):
        slope = 2.0 * x * last_slope.value + (2.0 * last.value - earlier_slope.value)
        last_slope.value, earlier_slope.value = slope, last_slope.value
        term = 2.0 * x * last.value + (series[_FIRST + degree] - earlier.value)
        last.value, earlier.value = term, last.value
    value = x * last.value - earlier.value + 0.5 * series[_FIRST]
    slope = (last.value + x * last_slope.value - earlier_slope.value) / (dispersion * series[_HALF_WIDTH])
    is_inside = intrinsic("fabs", x) < 1.0
    return where(is_inside, value, -math.inf), where(is_inside, slope, 0.0)
