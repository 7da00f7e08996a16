"""Coordinates for a gamma error that sharp counts pin down, but that cannot be guided.

The larger a count's dispersion, the closer such an error keeps to the value that fits the count exactly.
Given the errors, the dispersion can then hardly move. So trajectories move the error relative to that value,
in units of its spread at their own dispersion. The value is the cloud's, and stays the same during a move.
This is a partially non-centred parametrisation (Papaspiliopoulos, Roberts and Sköld, 2007).
"""

from typing import NamedTuple

import numpy as np

from smcss.inference.protocol import Floats
from smcss.kernels.trajectory import NOISE_GRID
from smcss.modelling import plain
from smcss.modelling.describing.functions import log, sqrt
from smcss.modelling.describing.observations import count_size
from smcss.modelling.equations import Equations, column
from smcss.modelling.formula import Formula
from smcss.modelling.graph import Node, leaf
from smcss.modelling.instance import Instance

# 1 on the days whose noise is centred. The last is not, since its likelihood is tempered.
IS_CENTRED = leaf("column", "is centred")


class Centring(NamedTuple):
    term: int  # among a day's noise
    spread: Node  # of that noise given the count, where the prior's is 1

    @classmethod
    def of(cls, equations: Equations, shape: Node, index: int, term: int) -> "Centring":
        series = equations.series[index]
        datum = equations.datum(series)
        size = count_size(datum, equations.fitted[index][1])
        # A negative-binomial count says as much of its mean as a Poisson count of this size does.
        information = datum.value * size / (size + datum.value)
        precision = IS_CENTRED * column("single", series) * information / shape
        return cls(term, 1 / sqrt(1 + precision))

    @property
    def fitting_value(self) -> Node:
        return leaf("column", f"fitting noise {self.term}")

    def at(self, position: Node) -> "Uncentred":
        noise = (1 - self.spread * self.spread) * self.fitting_value + self.spread * position
        return Uncentred(noise, 0.5 * (position * position - noise * noise) + log(self.spread))


class Uncentred(NamedTuple):
    noise: Node
    log_ratio: Node  # of its density to that of a standard normal position


class CentredNoise:
    """Converts a cloud's noise, on the days from `first_day`, to positions and back."""

    def __init__(self, instance: Instance, centrings: list[Centring], first_day: int, days: int) -> None:
        self._instance, self._days = instance, np.arange(first_day, days - 1)
        self._centrings = centrings if len(self._days) else []
        self.columns = {IS_CENTRED: (np.arange(instance.days) < days - 1).astype(np.float64)}
        self.columns |= {centring.fitting_value: np.zeros(instance.days) for centring in centrings}

    def to_positions(self, noise: np.ndarray, theta: Floats) -> None:
        """In place. This also sets the values that fit."""
        for centring in self._centrings:
            own, spread = self._own(centring, noise), self._spread(centring, theta)
            pull = 1 - spread * spread
            fitting = own.mean(axis=1) / np.maximum(pull.mean(axis=1), 0.05)
            self.columns[centring.fitting_value][self._days] = fitting * NOISE_GRID
            own[:] = _rounded((own - pull * fitting[:, None].astype(np.float32)) / spread)

    def to_noise(self, positions: np.ndarray, theta: Floats) -> np.ndarray:
        noise = positions.copy() if self._centrings else positions
        for centring in self._centrings:
            own, spread = self._own(centring, noise), self._spread(centring, theta)
            fitting = (self.columns[centring.fitting_value][self._days, None] / NOISE_GRID).astype(np.float32)
            own[:] = _rounded((1 - spread * spread) * fitting + spread * own)
        return noise

    def _own(self, centring: Centring, noise: np.ndarray) -> np.ndarray:
        return noise[len(noise) - 1 - len(self._days) : -1, centring.term]

    def _spread(self, centring: Centring, theta: Floats) -> np.ndarray:
        """(day, particle), in single precision, which is finer than the noise's grid."""
        given = plain.leaf_values(self._instance, theta, self._days[:, None], {IS_CENTRED: 1.0})
        spread = Formula([centring.spread])(lambda node: np.asarray(given(node), np.float32))[0]
        return np.broadcast_to(spread, (len(self._days), theta.shape[1]))


def _rounded(noise: np.ndarray) -> np.ndarray:
    return np.rint(noise).clip(-32767, 32767)
