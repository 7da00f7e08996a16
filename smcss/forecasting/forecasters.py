"""The forecasters that a user can name. Each gives distributions, and their weight against the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcss.fitting.result import FitState
from smcss.forecasting.learning.distribution import LEAST_WEEKS, MOST_WEEKS, ForecastDistribution
from smcss.forecasting.learning.history import histories_of
from smcss.forecasting.learning.learner import learn_with
from smcss.forecasting.reported import signal_of
from smcss.forecasting.weekly import WEEK
from smcss.signals import Signal

_EXPERIENCE_WEEKS, _HALF = (8, 52), 0.5
_FEW = 3  # With fewer counts a week, log(count + 1) says little, and the model knows better.
_MOST_WEEKS_BEHIND = 3  # by which a signal's last whole week may end before the fit's last day


class Forecaster(NamedTuple):
    """`distributions` gives one for each signal, the lead first, for at least so many weeks."""

    distributions: Callable[[FitState, int], list[ForecastDistribution]]
    weight: Callable[[ForecastDistribution, Signal], float]  # from 0 to 1

    def weighted(self, state: FitState, days: int) -> list[tuple[ForecastDistribution, float]]:
        """For a forecast of so many days: those of the fitted series that are up to date, with weights."""
        weeks = min(max(math.ceil(days / 7), LEAST_WEEKS) + _MOST_WEEKS_BEHIND, MOST_WEEKS)
        earliest = state.instance.dates[-1] - _MOST_WEEKS_BEHIND * WEEK
        found = []
        for distribution in self.distributions(state, weeks):
            if distribution.series in state.instance.observed_series and distribution.last_day >= earliest:
                weight = self.weight(distribution, signal_of(state.request, distribution.series))
                next_count = np.expm1(distribution.centre[0])
                found.append((distribution, weight * float(np.clip(next_count / _FEW, 0, 1))))
        return found


def _pooled(state: FitState, weeks: int) -> list[ForecastDistribution]:
    """Even with no weight, they put the paths of a pooled run's regions in a joint order."""
    borrowed = state.instance.borrowed
    return [ForecastDistribution.from_json(stored) for stored in borrowed.forecasts] if borrowed else []


def _learnt(state: FitState, weeks: int) -> list[ForecastDistribution]:
    """From all regions of a pooled run, or else from this one."""
    if pooled := _pooled(state, weeks):
        return pooled
    histories = histories_of(state.counts, state.request)
    return learn_with(histories, weeks, state.request.settings)[state.region] if histories else []


def _by_experience(distribution: ForecastDistribution, signal: Signal) -> float:
    """Of beds, the model always knows something that the learner does not: who is in them already."""
    most = _HALF if signal.follows == "stays" else 1.0
    return float(np.interp(distribution.weeks_of_past, _EXPERIENCE_WEEKS, (_HALF, most)))


FORECASTERS = {
    "adaptive": Forecaster(_learnt, _by_experience),
    "learner": Forecaster(_learnt, lambda *_: 1.0),
    "ensemble": Forecaster(_learnt, lambda *_: _HALF),
    "model": Forecaster(_pooled, lambda *_: 0.0),
}
