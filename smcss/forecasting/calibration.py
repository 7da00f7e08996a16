"""Calibrating a model's paths to a forecaster's distributions, so that they stay paths of one epidemic.

The forecaster's quantiles are averaged with the model's. Transmission is then set day by day, so that
infections lead to the lead signal's wanted values; a model that gives no such hold on its infections supplies
its nearest paths. What is left, such as in the first days' counts, which are of people who are infected
already, goes into each signal's scale. The other signals keep the ranks that the model gives them, as in
ensemble copula coupling (Schefzik, Thorarinsdottir and Gneiting 2013).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smcss.epidemics.timing import delay_to
from smcss.fitting.result import FitState
from smcss.forecasting.future import Future, draw_complete
from smcss.forecasting.learning.distribution import LARGEST_LOG, LEAST_WEEKS, MOST_WEEKS, ForecastDistribution
from smcss.forecasting.learning.history import week_values
from smcss.forecasting.learning.regression import TAILS
from smcss.forecasting.reported import signal_of, unit_of
from smcss.inference.protocol import Floats, Integers
from smcss.inference.seeding import stream
from smcss.reading.days import DAY

_INFECTIONS = "infections"
_TINY = 1e-9
_PAIRING_WEEKS = 2
_LEAST_TURN = 3  # days that infections get to reach their first aim
_MOST_PUSH = 1.5  # on the log of transmission
_MOST_RESCALING = 1.5  # on the log of a signal's scale
_RESCALING_ROUNDS = 4
_LEAST_SPREAD = 0.5  # of the forecaster's errors stays with the means, however noisy the model's counts are
_LEAST_WEEKLY = 0.05
_NOISE_PATHS = 500  # enough to tell how noisy the model's counts are


class Calibrated(NamedTuple):
    """Arrays are by day, and have the model's paths on their last axis; `scales` has the draws there."""

    offsets: Floats  # on the log of transmission
    variables: Floats
    arguments: Floats  # of the series' laws
    order: Integers  # the path that each draw follows
    scales: dict[str, Floats]  # by series: a factor on its mean


class Weeks(NamedTuple):
    """A distribution's weeks that lie wholly in a forecast."""

    skipped: int
    length: int
    first_day: int

    @classmethod
    def covering(cls, days: int, last_day: np.datetime64, series_last_day: np.datetime64) -> "Weeks":
        """The distribution's weeks follow `series_last_day`, and the forecast's `days` follow `last_day`."""
        behind = int((last_day - series_last_day) // DAY)
        skipped = max(math.ceil(behind / 7), 0)
        first_day = 7 * skipped - behind
        length = max(math.ceil((days - first_day) / 7), LEAST_WEEKS)
        return cls(skipped, min(length, MOST_WEEKS - skipped), first_day)

    @property
    def end_day(self) -> int:
        return self.first_day + 7 * self.length

    @property
    def rows(self) -> slice:
        return slice(self.skipped, self.skipped + self.length)


class Aim:
    """What is wanted of one series, week by week, in the distribution's units."""

    def __init__(self, state: FitState, distribution: ForecastDistribution, weight: float, days: int) -> None:
        self.series, self.weight = distribution.series, weight
        self.weeks = Weeks.covering(days, state.instance.dates[-1], distribution.last_day)
        self._state, self._distribution = state, distribution
        self._row = state.instance.series.index(self.series)
        self._signal = signal_of(state.request, self.series)
        self._unit = unit_of(self._signal) / (1 if self._signal.is_total else 7)

    @property
    def days(self) -> Floats:
        """The day that each week's value stands for."""
        within = 6 if self._signal.over_days == "last" else 3
        return np.arange(self.weeks.first_day + within, self.weeks.end_day, 7, dtype=float)

    def expected(self, arguments: Floats, scales: Floats | float = 1.0) -> Floats:
        """(week, path)."""
        first, second, _ = arguments[:, self._row].swapaxes(0, 1)
        is_binomial = self._state.instance.blueprint.series[self._row].kind == "binomial"
        return self._by_week(scales * (first * second if is_binomial else first))

    def learnt(self, arguments: Floats) -> Floats:
        """(week, draw): draws of log(mean + 1), joint with the other regions'.

        The distribution is one of counts, and the model will add its own noise. So that much is taken out.
        """
        state, rows, some = self._state, self.weeks.rows, arguments[..., :_NOISE_PATHS]
        instance, rng = state.instance, state.stream("count noise")
        counts = draw_complete(instance, self._row, some[:, self._row], instance.days, rng)
        noise = np.var(np.log1p(self._by_week(counts)) - np.log1p(self.expected(some)), axis=1)
        variance = self._distribution.scale[rows] ** 2 * TAILS / (TAILS - 2)
        kept = np.sqrt(np.maximum(1 - noise / variance, _LEAST_SPREAD**2))

        common = stream(state.request.sampler.seed, "common future")
        draws = self._distribution.draw(arguments.shape[-1], common, state.stream("own future"))[rows]
        centre = self._distribution.centre[rows, None]
        return centre + noise[:, None] / 2 + kept[:, None] * (draws - centre)

    def wanted(self, expected: Floats, learnt: Floats, ranked_as: Floats) -> Floats:
        """(week, draw): the Vincent average, which is that of the model's and the forecaster's quantiles."""
        quantiles = (1 - self.weight) * np.sort(np.log1p(expected)) + self.weight * np.sort(learnt)
        logs = np.empty(quantiles.shape)
        np.put_along_axis(logs, np.argsort(ranked_as), quantiles, axis=1)
        return np.maximum(np.expm1(np.minimum(logs, LARGEST_LOG)), np.minimum(expected, _LEAST_WEEKLY))

    def scales(self, arguments: Floats, wanted: Floats) -> Floats:
        """(day, draw): a smooth factor that brings the daily means to the wanted weekly ones."""
        weights, logs = _between(self.days, len(arguments)), np.zeros(wanted.shape)
        for _ in range(_RESCALING_ROUNDS):
            logs += _gaps(wanted, self.expected(arguments, np.exp(weights @ logs)))
            logs = logs.clip(-_MOST_RESCALING, _MOST_RESCALING)
        return np.exp(weights @ logs)

    def _by_week(self, daily: Floats) -> Floats:
        return self._unit * week_values(self._signal, daily[self.weeks.first_day : self.weeks.end_day])


def calibrate(state: FitState, future: Future, offsets: Floats, aims: Sequence[Aim]) -> Calibrated:
    """`offsets` are the model's own, and the first of `aims` is the lead signal's."""
    variables, arguments = future.run(offsets)
    if not aims:
        return Calibrated(offsets, variables, arguments, np.arange(offsets.shape[1]), {})
    lead, *others = aims
    expected, learnt = lead.expected(arguments), lead.learnt(arguments)
    order = _paired(np.log1p(expected), learnt)
    paired = np.log1p(expected[:, order])
    wanted = lead.wanted(expected[:, order], learnt, ranked_as=paired + lead.weight * (learnt - paired))

    if lead.weight and _has_hold_on_infections(future):
        wanted_by_path = wanted[:, np.argsort(order)]
        by_onset = state.counts.signals[lead.series].dated_by == "onset"
        delay = delay_to(state.request.settings, lead.series, by_onset=by_onset)
        changes = _changes_in_infections(
            _gaps(wanted_by_path, expected), lead.days - delay, delay, len(offsets)
        )
        offsets = _follow(future, offsets, changes, variables, arguments)
    elif lead.weight:
        order = _nearest(np.log1p(expected), np.log1p(wanted))

    drawn = arguments[..., order]
    scales = {lead.series: lead.scales(drawn, wanted)} if lead.weight else {}
    for aim in others:
        if aim.weight:
            expected = aim.expected(drawn)
            wanted = aim.wanted(expected, aim.learnt(drawn), ranked_as=expected)
            scales[aim.series] = aim.scales(drawn, wanted)
    return Calibrated(offsets, variables, arguments, order, scales)


def _paired(paths: Floats, draws: Floats) -> Integers:
    """For each draw, the path of the same rank. So each is changed least, and regions' paths are joint."""
    order = np.empty(paths.shape[1], dtype=np.int64)
    ranked = np.argsort(paths[:_PAIRING_WEEKS].sum(axis=0), kind="stable")
    order[np.argsort(draws[:_PAIRING_WEEKS].sum(axis=0))] = ranked
    return order


def _nearest(paths: Floats, draws: Floats) -> Integers:
    """For each draw, the path that is most like it."""
    from scipy.spatial import KDTree  # It is slow to import, and few models need it.

    return np.asarray(KDTree(np.nan_to_num(paths.T)).query(np.nan_to_num(draws.T))[1])


def _has_hold_on_infections(future: Future) -> bool:
    """Infections in whole people are too coarse to be held to a course."""
    model = future.instance
    return bool(model.blueprint.transmission) and _INFECTIONS in model.variables and model.equations.is_smooth


def _changes_in_infections(gaps: Floats, causes: Floats, delay: float, days: int) -> Floats:
    """(day, path): the log of the factor on infections that leads to these weekly ones on the counts.

    `causes` are the days on which each week's people are infected.
    """
    causes = np.append(causes[:-1], max(causes[-1], _LEAST_TURN))
    is_reachable = causes >= _LEAST_TURN
    knots = np.append(-1, causes[is_reachable])  # Nothing changes on the fit's last day.
    weights = _between(knots, days)
    # The last slope goes on for as long as infections still show in the last week's counts.
    onward = (np.arange(days) - knots[-1]).clip(0, delay + 3) / (knots[-1] - knots[-2])
    weights[:, -2:] += onward[:, None] * [-1, 1]
    return weights[:, 1:] @ gaps[is_reachable]


def _follow(future: Future, offsets: Floats, changes: Floats, variables: Floats, arguments: Floats) -> Floats:
    """The offsets that make these changes in infections. `variables` and `arguments` are rewritten."""
    row, offsets = future.instance.variables.index(_INFECTIONS), offsets.copy()
    unchanged = np.log(variables[:, row] + _TINY)
    push = changes[0].clip(-_MOST_PUSH, _MOST_PUSH)
    offsets[0] += push
    for day, today in enumerate(future.days(offsets)):
        variables[day], arguments[day] = today.variables, today.daily
        if day + 1 < len(offsets):
            # A day's infections are in proportion to its transmission. The rest of their change lasts.
            lasting = np.log(today.variables[row] + _TINY) - unchanged[day] - push
            push = np.clip(changes[day + 1] - lasting, -_MOST_PUSH, _MOST_PUSH)
            offsets[day + 1] += push
    return offsets


def _gaps(wanted: Floats, reached: Floats) -> Floats:
    return np.log((wanted + _TINY) / (reached + _TINY))


def _between(knots: Floats, days: int) -> Floats:
    """(day, knot): the weights of straight lines between knots."""
    return np.stack([np.interp(np.arange(days), knots, unit) for unit in np.eye(len(knots))], axis=1)
