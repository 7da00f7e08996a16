"""The days to come of a set of paths, which can be run again with the same random numbers."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from smcss.backends.compiled import forward_kernel
from smcss.errors import InputError
from smcss.fitting.late_reports.triangle import period_of
from smcss.fitting.progress import check_time_limit
from smcss.inference.protocol import Floats
from smcss.inference.seeding import draw_keys
from smcss.kernels.counts import count_draws
from smcss.modelling import plain
from smcss.modelling.blueprint import REPRODUCTION_NUMBER
from smcss.modelling.describing.observations import TINY
from smcss.modelling.equations import ARGUMENTS
from smcss.modelling.instance import Instance
from smcss.modelling.simulation import Stepper, run_days, split_totals

_IMPORTED_SHARE, _FLUCTUATION = "imported_share", "_fluctuation"  # as the renewal model calls them
_LEAST_LOCAL_SHARE = 0.5  # Where imports are most infections, transmission is not pulled down to nothing.


@dataclass(frozen=True)
class Future:
    """`instance` has the days to come, from `first_day` on, and `theta` their parameters."""

    instance: Instance
    theta: Floats
    first_day: int
    state: Floats
    rng: np.random.Generator
    step: Stepper = forward_kernel.step

    def days(self, offsets: Floats) -> Iterator[plain.Day]:
        """A row of `offsets` adds to the log of transmission, and is read when its day is asked for."""
        leaf = plain.offset(self.instance)
        days = run_days(
            self.instance,
            self.theta,
            copy.deepcopy(self.rng),
            first_day=self.first_day,
            state=self.state,
            given=lambda day: {leaf: offsets[day - self.first_day]},
            step=self.step,
        )
        for today in islice(days, len(offsets)):
            check_time_limit()
            yield today

    def run(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The variables, and the arguments of the series' laws, by day."""
        days, paths = offsets.shape
        variables = np.empty((days, len(self.instance.variables), paths))
        arguments = np.empty((days, len(self.instance.series), ARGUMENTS, paths))
        for day, today in enumerate(self.days(offsets)):
            variables[day], arguments[day] = today.variables, today.daily
        return variables, arguments

    def fading(self, variables: Floats, half_life: float | None) -> Floats:
        """Offsets that pull the log reproduction number toward 0, since people and policy answer an epidemic.

        They act on the trend in the last day's `variables`, and on the spline's later steps.
        """
        instance, share = self.instance, 1 - 0.5 ** (1 / half_life) if half_life else 0.0
        pulls = np.zeros((instance.days - self.first_day + 1, self.theta.shape[1]))
        if share:
            neutral = self._spline(self.first_day - 1) - self._trend(variables)
            for row, day in enumerate(range(self.first_day, instance.days)):
                pulls[row + 1] = pulls[row] + share * (self._spline(day) - neutral - pulls[row])
        return -pulls[1:]

    def _trend(self, variables: Floats) -> Floats:
        """The log of the infections that follow each one, imported or not, but for a passing fluctuation."""
        reported = dict(zip(self.instance.variables, variables, strict=True))
        if REPRODUCTION_NUMBER not in reported:
            raise InputError(f"A trend can fade only if the model's `report` gives {REPRODUCTION_NUMBER}.")
        local_share = np.maximum(1 - reported.get(_IMPORTED_SHARE, 0.0), _LEAST_LOCAL_SHARE)
        states = dict(zip(self.instance.blueprint.states, self.state, strict=False))
        number = np.maximum(reported[REPRODUCTION_NUMBER] / local_share, 1e-3)
        return np.log(number) - states.get(_FLUCTUATION, 0.0)

    def _spline(self, day: int) -> Floats:
        label = f"spline:{self.instance.blueprint.transmission}"
        return plain.curve_value(self.instance, self.theta, day, label)


def draw_series(instance: Instance, arguments: Floats, first_day: int, rng: np.random.Generator) -> Floats:
    """(day, series, draw), from `first_day` on."""
    rows = range(len(instance.series))
    by_series = [draw_complete(instance, row, arguments[:, row], first_day, rng) for row in rows]
    values = np.stack(by_series, axis=1)
    split_totals(instance, None, np.moveaxis(arguments, 0, 2), values.swapaxes(0, 1), rng)
    return values


def draw_complete(
    instance: Instance, series: int, arguments: Floats, first_day: int, rng: np.random.Generator
) -> Floats:
    """Each day's complete value from `first_day` on, given (day, argument, path).

    A share or a sample has one error for each value, however many days that stands for. So the days of one
    value share a draw. Seven of their own would average out, and a week's interval would be far too narrow.
    """
    record, seen = instance.blueprint.series[series], np.flatnonzero(instance.spans[:, series])
    period = max(instance.spans[seen[-1], series], period_of(instance.dates[seen])) if len(seen) else 1
    if record.over_days != "mean" or period == 1:
        return _draw_each(instance, series, arguments, rng)
    periods_since = (first_day + np.arange(len(arguments)) - (seen[-1] + 1)) // period
    period_of_day = periods_since - periods_since[0]
    means = np.stack([arguments[period_of_day == one].mean(axis=0) for one in np.unique(period_of_day)])
    errors = _draw_each(instance, series, means, rng) / (means[:, 0] + TINY)
    values = (arguments[:, 0] + TINY) * errors[period_of_day]
    return np.minimum(values, 1) if record.kind == "survey" else values


def _draw_each(instance: Instance, series: int, arguments: Floats, rng: np.random.Generator) -> Floats:
    """A value for each row of `arguments`. A survey's is its share of positives."""
    kind, datum = instance.blueprint.series[series].kind, plain.datum_on(instance, series, None)
    if kind in ("count", "poisson"):
        means, dispersions = arguments[:, 0].ravel(), arguments[:, 1].ravel() if kind == "count" else None
        return count_draws(means, dispersions, int(draw_keys(rng, 1)[0])).reshape(arguments[:, 0].shape)
    drawn = plain.draw_value(instance, series, datum, arguments.swapaxes(0, 1), rng)
    return drawn / np.rint(datum.size) if kind == "survey" else drawn
