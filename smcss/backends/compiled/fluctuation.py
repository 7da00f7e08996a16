"""Coordinates for a transmission curve that has a noisy *fluctuation* beside it, an autoregression.

Sharp counts pin down the slow course of the two together, and say next to nothing of how it is split. With
the curve held the noise could hardly move, and with their sum held a small step size would pin it as well.
So a coefficient's position stands for the sum around its knot. How far that lies from what was expected is
then shared between the curve's step and the noise just before the knot, as their priors would share it. The
noise's position says only how the split departs from that, and keeps the standard normal law that
trajectories assume. It is a rotation of the two, and a partial non-centring (Papaspiliopoulos, Roberts and
Sköld, 2007).

Each coefficient has two sets of weights on the noise: those of the fluctuation *around* its knot, and a unit
vector of its *own*, along which it changes the noise. No two coefficients own the same day.
"""

from collections.abc import Callable, Iterator

import numpy as np

from smcss.backends.compiled import prior_density
from smcss.backends.compiled.growth_coordinate import AROUND, CENTRE, OWN, REACH, SPREAD, Fluctuation
from smcss.backends.compiled.scale_pair import ScalePair
from smcss.inference.constants import constants
from smcss.inference.protocol import Floats, Integers, Paths
from smcss.kernels.compiling import Arguments, Signature, Values
from smcss.kernels.control import Mutable, loop
from smcss.kernels.lanes import SINGLES, Value
from smcss.kernels.memory import LaneTable, scratch
from smcss.kernels.trajectory import NOISE_GRID
from smcss.modelling import plain
from smcss.modelling.graph import Node
from smcss.modelling.instance import Instance

SIGNATURE: Signature = {
    "knot_spans": np.int64,  # (row, set of weights): the first day, the end, and the place of day 0's weight
    "knot_weights": np.float32,
    "knot_reaches": np.float64,  # by row: the product of its two sets
    "shared_noise": [np.float64],  # the fluctuation's, by day from `first_day`, as the model takes it
    "rough_shared_noise": [np.float32],
    "knot_sums": [np.float32],  # (row, set of weights), for the way back
}
_SETS = (AROUND, OWN)
_NEGLIGIBLE = 0.01  # a weight, relative to a coefficient's largest


def allocate(rows: int, days: int) -> dict[str, np.ndarray]:
    rough = {"rough_shared_noise": days, "knot_sums": len(_SETS) * rows}
    return {
        "shared_noise": scratch(days),
        **{name: scratch(size, np.float32) for name, size in rough.items()},
    }


class SharedNoise:
    """For the coefficients in `rows`: converts a cloud's noise from `first_day` to positions and back."""

    def __init__(
        self, instance: Instance, fluctuation: Fluctuation | None, rows: Integers, first_day: int, days: int
    ) -> None:
        self._instance, self._first_day = instance, first_day
        self._fluctuation = fluctuation if len(rows) and constants().shares_fluctuation else None
        self._rows = rows if self._fluctuation else rows[:0]
        self._around = self._own = np.zeros((0, days - first_day), np.float32)
        if self._fluctuation:
            self._around, self._own = _weights(instance, self._fluctuation.kept, rows, first_day, days)
        self._reaches = np.einsum("kd,kd->k", self._around, self._own, dtype=float)

    @property
    def acts(self) -> bool:
        return self._fluctuation is not None

    def arguments(self, shares: bool) -> Values:
        """Unless it `shares`, the noise is the model's own, and coefficients alone make up for it."""
        weights = np.stack([self._around, self._own * shares], axis=1)
        is_used, days = weights != 0, weights.shape[2]
        firsts = is_used.argmax(axis=2)
        ends = np.where(is_used.any(axis=2), days - is_used[..., ::-1].argmax(axis=2), firsts)
        places = days * np.arange(firsts.size).reshape(firsts.shape)
        spans = np.zeros((len(self._instance.rows), len(_SETS), 3), np.int64)
        spans[self._rows] = np.stack([firsts, ends, places], axis=2)
        reaches = np.zeros(len(spans))
        reaches[self._rows] = self._reaches * shares
        return {"knot_spans": spans, "knot_weights": weights, "knot_reaches": reaches}

    def to_positions(self, noise: np.ndarray, theta: Floats) -> None:
        """In place."""
        if self.acts:
            own, (step, cosine, sine) = self._own_sums(noise), self._steps(theta)
            self._change(noise, cosine * own - sine * step - own)

    def to_noise(self, positions: np.ndarray, theta: Floats) -> np.ndarray:
        if not self.acts:
            return positions
        noise, own, (step, cosine, sine) = positions.copy(), self._own_sums(positions), self._steps(theta)
        self._change(noise, (own + sine * step) / cosine - own)
        return noise

    def terms_of(self, terms: Integers) -> Integers:
        """The fluctuation's, out of a table by day and term."""
        return terms[:, self._fluctuation.term] if self._fluctuation else np.zeros(0, np.int64)

    def scale_pair(self, theta: Floats, moving: Integers) -> ScalePair:
        """The curve's step size, and what else the fluctuation's size hangs on most, if both move as logs."""
        table = self._instance.prior.table
        in_logs = moving[(table.lower[moving] == 0) & ~np.isfinite(table.upper[moving])]
        in_logs = in_logs[in_logs < self._instance.rows_before[0]]
        if not self.acts or (step_row := int(table.scale[self._rows[-1]])) not in in_logs:
            return ScalePair()
        typical = np.median(theta[: self._instance.rows_before[0]], axis=1)
        doubled = typical[:, None] * (1 + (np.arange(len(typical))[:, None] == in_logs))
        powers = np.zeros(len(typical))
        with np.errstate(all="ignore"):
            powers[in_logs] = np.nan_to_num(np.log2(self._sd(doubled) / self._sd(typical)))
        step_power, powers[step_row] = powers[step_row], 0
        other_row = int(np.abs(powers).argmax())
        ratio = (
            np.median(self._reaches / table.arguments[self._rows, 1]) * self._sd(typical) / typical[step_row]
        )
        if not powers[other_row] or not ratio:
            return ScalePair()
        slopes = step_power - 1, powers[other_row]
        offset = np.log(abs(ratio)) - slopes @ np.log(typical[[step_row, other_row]])
        return ScalePair(step_row, other_row, float(offset), slopes)

    def as_one_walk(self, paths: Paths, pair: ScalePair) -> Floats:
        """The parameters of a curve that takes the steps and the own noise together, as its funnel does."""
        if pair.step_row < 0:
            return paths.parameters
        theta, table = paths.parameters.copy(), self._instance.prior.table
        step, cosine, sine = self._steps(theta)
        theta[pair.step_row] /= np.median(cosine, axis=0)
        steps = (cosine * step + sine * self._own_sums(paths.noise)) * theta[pair.step_row]
        for row, together in zip(self._rows, steps, strict=True):
            if table.scale[row] == pair.step_row:
                centre = theta[table.centre[row]] if table.centre[row] >= 0 else 0.0
                theta[row] = centre + table.arguments[row, 1] * together
        return theta

    def _sd(self, theta: Floats) -> Floats:
        assert self._fluctuation is not None
        return np.asarray(plain.evaluate(self._instance, [self._fluctuation.sd], theta, 0)[0])

    def _steps(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """(coefficient, particle): each step in its prior's sds, and the rotation's cosine and sine."""
        table, rows = self._instance.prior.table, self._rows
        centres, scales = table.centre[rows, None], table.scale[rows, None]
        centre = table.arguments[rows, :1] + np.where(centres >= 0, theta[centres[:, 0]], 0.0)
        spread = table.arguments[rows, 1:2] * np.where(scales >= 0, theta[scales[:, 0]], 1.0)
        reach = self._reaches[:, None] * self._sd(theta)
        together = np.sqrt(spread * spread + reach * reach)
        return (theta[rows] - centre) / spread, spread / together, reach / together

    def _days(self, noise: np.ndarray) -> np.ndarray:
        assert self._fluctuation is not None
        return noise[self._first_day :, self._fluctuation.term]

    def _own_sums(self, noise: np.ndarray) -> Floats:
        return np.asarray(self._own @ self._days(noise).astype(np.float32) * NOISE_GRID)

    def _change(self, noise: np.ndarray, amounts: Floats) -> None:
        days = self._days(noise)
        days[:] = np.rint(days + self._own.T @ (amounts / NOISE_GRID).astype(np.float32)).clip(-32767, 32767)


def _weights(
    instance: Instance, kept: float, rows: Integers, first_day: int, days: int
) -> tuple[np.ndarray, np.ndarray]:
    """(coefficient, day), around and own. `kept` is the share of the fluctuation that lasts to the next day.

    The first take a day's noise to the coefficients whose curve comes nearest to its fluctuation. Counts see
    transmission's running sum, so it is those sums that are matched, by least squares.
    """
    terms = instance.terms[f"spline:{instance.blueprint.transmission}"]
    numbers = np.arange(days - first_day)
    basis = np.zeros((len(numbers), len(instance.rows)))
    np.add.at(basis, (numbers[:, None], terms.rows[first_day:days]), terms.weights[first_day:days])
    fading = np.exp(-1 / constants().shortest_response)  # as the growth coordinates take an error back
    sums = _fading_sums(basis[:, rows], fading)
    products = _fading_sums(_fading_sums(sums[::-1], fading), kept)[::-1].T
    # The ridge spares a last coefficient that few days reach. With an upper factor, the fit by the
    # coefficients from any one on needs only the rows from that one on.
    gram = sums.T @ sums + np.eye(len(rows))
    whitening = np.linalg.inv(np.linalg.cholesky(gram[::-1, ::-1]))[::-1, ::-1]
    whitened = whitening @ products

    nearest = whitening.T @ whitened
    has_entered = rows[:, None] < instance.rows_before[first_day + 1 : days + 1]
    owners = np.where(has_entered, nearest, -np.inf).argmax(axis=0)
    is_owner = owners == np.arange(len(rows))[:, None]
    own = nearest * (is_owner & has_entered)
    own /= np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-300)

    # What a coefficient changes must not reach those before it, which have been worked out by then.
    around = whitening.T @ (whitened - np.triu(whitened @ own.T, 1) @ own)
    matters = np.abs(around) > _NEGLIGIBLE * np.abs(around).max(axis=1, keepdims=True)
    is_near = (matters * 1.0 @ is_owner.T)[:, owners] > 0
    return (around * is_near).astype(np.float32), own.astype(np.float32)


def _fading_sums(by_day: Floats, kept: float) -> Floats:
    sums, lag = by_day.copy(), 1
    while abs(kept) > 1e-6 and lag < len(sums):
        sums[lag:] += kept * sums[:-lag]
        kept, lag = kept * kept, 2 * lag
    return sums


class Sharing:
    """The same inside one pass of the trajectories' kernel. Days are counted from `first_day`."""

    def __init__(self, a: Arguments, theta: LaneTable, noise_row: Callable[[Value], Value]) -> None:
        """`noise_row` gives the row of `a.point` that has the fluctuation's noise on a day."""
        self._a, self._theta, self._noise_row = a, theta, noise_row
        self.noise: LaneTable = a.rough_shared_noise if theta.vector == SINGLES else a.shared_noise

    def begin(self) -> None:
        for day in loop(0, self._a.days - self._a.first_day):
            self.noise[day] = self._a.point[self._noise_row(day)]

    def inputs(self, row: Value) -> dict[Node, Value]:
        """Of the coefficient that enters."""
        sums = {}
        for place, node in enumerate(_SETS):
            total = Mutable(0.0, self._theta.vector)
            for day, weight in self._weights(row, node):
                total.value += weight * self.noise[day]
            self._a.knot_sums[len(_SETS) * row + place] = sums[node] = total.value
        return sums | self._law(row)

    def change(self, row: Value, amount: Value) -> None:
        for day, weight in self._weights(row, OWN):
            self.noise[day] += weight * amount

    def clear_adjoints(self) -> None:
        for day in loop(0, self._a.days - self._a.first_day):
            self._a.gradient[self._noise_row(day)] = 0.0

    def taped_inputs(self, row: Value) -> dict[Node, Value]:
        sums = {node: self._a.knot_sums[len(_SETS) * row + place] for place, node in enumerate(_SETS)}
        return sums | self._law(row)

    def change_adjoint(self, row: Value) -> Value:
        total = Mutable(0.0, SINGLES)
        for day, weight in self._weights(row, OWN):
            total.value += weight * self._a.gradient[self._noise_row(day)]
        return total.value

    def add_adjoints(self, row: Value, bars: dict[Node, Value]) -> None:
        """Those of `inputs`."""
        for node in _SETS:
            for day, weight in self._weights(row, node):
                self._a.gradient[self._noise_row(day)] += weight * bars[node]
        prior_density.add_link_adjoints(self._a, row, bars[CENTRE], bars[SPREAD])

    def _law(self, row: Value) -> dict[Node, Value]:
        centre, spread = prior_density.centre_and_spread(self._a, self._theta, row)
        return {CENTRE: centre, SPREAD: spread, REACH: self._a.knot_reaches[row]}

    def _weights(self, row: Value, node: Node) -> Iterator[tuple[Value, Value]]:
        span = self._a.knot_spans.after(3 * (len(_SETS) * row + int(node is OWN)))
        for day in loop(span[0], span[1]):
            yield day, self._a.knot_weights[span[2] + day]
