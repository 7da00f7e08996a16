"""A region's days and prior as the arrays that its kernels read."""

import numpy as np

from smcss.backends.compiled.centring import CentredNoise
from smcss.backends.compiled.choices import choose_program
from smcss.backends.compiled.growth_coordinate import COVARIATES_AHEAD, FIRST_COVARIATES
from smcss.backends.compiled.program import Program
from smcss.inference.constants import constants
from smcss.inference.protocol import Floats
from smcss.kernels.compiling import Signature, Values
from smcss.modelling import plain
from smcss.modelling.arrays import with_axis
from smcss.modelling.formula import Formula
from smcss.modelling.graph import Node, leaf
from smcss.modelling.instance import Instance

SIGNATURE: Signature = {
    "data": np.float64,
    "rough_data": np.float32,
    "term_count": int,
    "term_starts": np.int64,
    "term_rows": np.int64,
    "term_weights": np.float64,
    "rough_term_weights": np.float32,
    "parameter_rows": np.int64,
}
_LEADS = {"constant": 0.5, "linear": 1.0, "cubic": 2.0}  # knots from a coefficient's entry to its peak
_GAIN, _LEAD = leaf("known", "gain"), leaf("known", "lead")
_AVERAGED = {COVARIATES_AHEAD: 1.0, FIRST_COVARIATES: 0.0}  # the leads to the middle of each average


class DaySchedule:
    def __init__(self, instance: Instance, program: Program | None = None) -> None:
        self.instance, self.program = instance, program or choose_program(instance.whole)
        program, days = self.program, instance.days
        self._data = Formula([*program.knowns, *program.data])
        covariates = f"covariates:{instance.blueprint.transmission}"
        terms = [instance.terms[covariates if node in _AVERAGED else node.label] for node in program.curves]
        rows = np.hstack([np.zeros((days, 0)), *(one.rows for one in terms)])
        weights = np.hstack([np.zeros((days, 0)), *(one.weights for one in terms)])
        self._weights = np.ascontiguousarray(weights)
        self._starts = np.cumsum([0, *(one.rows.shape[1] for one in terms)], dtype=np.int64)
        with np.errstate(over="ignore"):
            self.arguments: Values = {
                **self.data(CentredNoise(instance, program.centrings, 0, 0).columns),
                "term_count": rows.shape[1],
                "term_starts": self._starts,
                "term_rows": np.ascontiguousarray(rows, np.int64),
                "term_weights": self._weights,
                "rough_term_weights": np.ascontiguousarray(weights, np.float32),
                "parameter_rows": np.array(
                    [instance.rows[node.label] for node in program.parameters], np.int64
                ),
            }

    def data(self, columns: dict[Node, Floats]) -> dict[str, np.ndarray]:
        """What depends on no parameter, given the `columns` that a move sets."""
        given = plain.leaf_values(self.instance, None, slice(None), {**self._gain_and_lead(), **columns})
        program, values = self.program, iter(self._data(given))
        # What is the same on all days comes first, and then a row for each day.
        data = np.empty(program.knowns.size + self.instance.days * program.data.size)
        knowns, daily = np.split(data, [program.knowns.size])
        for layout, table in (
            (program.knowns, knowns),
            (program.data, daily.reshape(self.instance.days, program.data.size)),
        ):
            for node, first in layout.items():
                table[..., first : first + node.size] = with_axis(next(values), node.size)
        with np.errstate(over="ignore"):
            return {"data": data, "rough_data": data.astype(np.float32)}

    def check(self, parameters: Floats, days: int) -> None:
        """Kernels trust every index, so arrays from a stored run are held against the model first."""
        if not (0 <= days <= self.instance.days and len(parameters) >= self.instance.rows_before[days]):
            raise ValueError("the parameters do not match the model's days")

    def averaged_weights(self, days: int) -> dict[str, Floats]:
        """The terms' weights, with covariates averaged around each knot, over the first `days` days."""
        weights, starts = self._weights.copy(), self._starts
        lead = self._gain_and_lead()[_LEAD]
        before_entries = np.flatnonzero(np.diff(self.instance.rows_before[1 : days + 1]))
        for node, leads in _AVERAGED.items():
            if (place := self.program.curves.get(node)) is not None:
                own = weights[:, starts[place] : starts[place + 1]]
                read_on = before_entries if leads else np.array([0])
                middles = read_on[:, None] + leads * lead
                hats = np.maximum(1 - np.abs(np.arange(days) - middles) / lead, 1e-9)
                own[read_on] = hats @ own[:days] / hats.sum(axis=1, keepdims=True)
        return {"term_weights": weights, "rough_term_weights": weights.astype(np.float32)}

    def growth_rows(self) -> np.ndarray:
        """1 for each coefficient that `Program.growth_coordinate` applies to, else 0."""
        instance, is_growth_row = self.instance, np.zeros(len(self.instance.rows), np.int64)
        laws = list(instance.prior.laws.values())
        if self.program.growth_coordinate and constants().growth_coordinates:
            for row in instance.spline_rows(str(instance.blueprint.transmission)):
                is_growth_row[row] = row >= instance.rows_before[1] and laws[row].is_unbounded
        return is_growth_row

    def _gain_and_lead(self) -> dict[Node, float]:
        """The two numbers of the growth coordinates that depend on the transmission curve's knots."""
        name, shortest_response = self.instance.blueprint.transmission, constants().shortest_response
        for curve in self.instance.blueprint.curves:
            if curve.name == name and (knots := self.instance.design.knots[name]):
                gain = getattr(constants().growth_gains, curve.basis) / max(knots.spacing, shortest_response)
                return {_GAIN: gain, _LEAD: _LEADS[curve.basis] * knots.spacing}
        return {_GAIN: 0.0, _LEAD: shortest_response}
