"""Coordinates in which a curve's coefficients have the same room whatever its step size is.

Where counts say little, the coefficients narrow together as that falls. A trajectory lacks the energy
to go far down such a funnel, so the step size would creep. Trajectories therefore move each coefficient's
distance from the cloud's mean, over a power of the step size: the share of its spread that the prior sets.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats, Integers
from smcss.kernels.control import Variable, loop
from smcss.kernels.elementary import exp
from smcss.kernels.lanes import DOUBLES
from smcss.kernels.memory import scratch

SIGNATURE: dict[str, Any] = {
    "funnel_size": int,
    **dict.fromkeys(("funnel_rows", "funnel_necks"), np.int64),
    **dict.fromkeys(("funnel_centres", "funnel_powers", "funnel_neck_centres"), np.float32),
    **{name: [np.float32] for name in ("narrowed", "widths")},
}
_FEWEST_ROWS = 6  # Fewer make no funnel to speak of.
_CAUTION = 0.7  # Other parameters make some of the spread, and scaling that would bend the posterior.


def allocate(rows: int) -> dict[str, np.ndarray]:
    return {name: scratch(rows, np.float32) for name in ("narrowed", "widths")}


class Funnel(NamedTuple):
    """Each array is by row."""

    rows: Integers = np.zeros(0, np.int64)
    centres: Floats = np.zeros(0)
    powers: Floats = np.zeros(0)
    necks: Integers = np.zeros(0, np.int64)  # the row of its curve's step size
    neck_centres: Floats = np.zeros(0)

    @classmethod
    def of(cls, prior: Prior, theta: Floats, position: Floats, moving: Integers) -> "Funnel":
        """For the rows whose prior is scaled by a step size that moves, on the log scale."""
        table = prior.table
        on_log_scale = moving[(table.lower[moving] == 0) & ~np.isfinite(table.upper[moving])]
        rows = moving[np.isin(table.scale[moving], on_log_scale)]
        rows = rows[np.bincount(table.scale[rows])[table.scale[rows]] >= _FEWEST_ROWS]
        necks = table.scale[rows]
        steps = theta[rows] - np.where(table.centre[rows, None] >= 0, theta[table.centre[rows]], 0)
        powers = _CAUTION * np.minimum(
            np.var(steps / theta[necks], axis=1) / table.arguments[rows, 1] ** 2, 1
        )
        return cls(rows, position[rows].mean(axis=1), powers, necks, position[necks].mean(axis=1))

    def narrow(self, position: Floats) -> Floats:
        """In place, to the trajectories' coordinates. Returns the log Jacobian of the way back."""
        log_widths = self.powers[:, None] * (position[self.necks] - self.neck_centres[:, None])
        position[self.rows] = (position[self.rows] - self.centres[:, None]) * np.exp(-log_widths)
        return np.asarray(log_widths.sum(axis=0))

    def arguments(self) -> dict[str, Any]:
        arrays = {f"funnel_{name}": array for name, array in self._asdict().items()}
        return {"funnel_size": len(self.rows)} | {
            name: array.astype(SIGNATURE[name]) for name, array in arrays.items()
        }


@contextmanager
def widened(a: Any) -> Iterator[Variable]:
    """Within it `a.point` has the model's own coordinates. Gives the log Jacobian."""
    log_jacobian = Variable(0.0, DOUBLES)
    for i in loop(0, a.funnel_size):
        log_width = a.funnel_powers[i] * (a.point[a.funnel_necks[i]] - a.funnel_neck_centres[i])
        a.narrowed[i], a.widths[i] = a.point[a.funnel_rows[i]], exp(log_width)
        a.point[a.funnel_rows[i]] = a.funnel_centres[i] + a.widths[i] * a.narrowed[i]
        log_jacobian.value += log_width
    yield log_jacobian
    for i in loop(0, a.funnel_size):
        a.point[a.funnel_rows[i]] = a.narrowed[i]


def pull_back(a: Any) -> None:
    """Take `a.gradient` to the trajectories' coordinates, after `widened`."""
    for i in loop(0, a.funnel_size):
        slope = a.gradient[a.funnel_rows[i]] * a.widths[i]
        a.gradient[a.funnel_rows[i]] = slope
        a.gradient[a.funnel_necks[i]] += a.funnel_powers[i] * (slope * a.narrowed[i] + 1.0)
