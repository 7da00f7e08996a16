"""Delays from infection, as a part of a description."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from smcss.modelling.describing.functions import delay_weights, exp, log, maximum
from smcss.modelling.graph import Quantity

_NEWTON_STEPS = 5
_LEAST_DENOMINATOR = 0.02  # Infections cannot fall as fast as a stage empties.


@dataclass(frozen=True)
class DelayChain:
    """A delay as a few weighted lags of past infections, and then a chain of geometric stages:

        inflow(t) = sum over k of lags[k] infections(t - k)
        outflow(t) = outflow(t - 1) + (inflow(t) - outflow(t - 1)) / (1 + wait)      for each stage in turn

    This is the linear chain trick. Three or four stages match any mean and spread, where a table of a long
    delay would take forty states. A model keeps its recent infections and the stages' outflows as states:

        to_death = DelayChain.matching(mean=20, sd=9)

        def initial(self):
            return dict(_past=[0] * max(self.to_death.lags), _stages=[0] * self.to_death.stages, ...)

        def step(self, x):
            recent = [infections, *x._past]
            dying, stages = self.to_death.advance(recent, x._stages)
            return dict(_past=recent[:-1], _stages=stages, dying=dying, ...)
    """

    lags: Mapping[int, Quantity]  # weights, by days since infection
    stages: int = 0
    wait: Quantity = 0.0  # in each stage, on average
    entering: float = 1.0  # The others skip the first stage.

    @classmethod
    def matching(cls, mean: float, sd: float, shortest: int = 0, most_stages: int = 3) -> Self:
        """With this mean and sd, and nothing under `shortest` days."""
        from scipy.optimize import brentq  # An update never needs SciPy, which is slow to load.

        room = mean - shortest

        def excess_by_length(length: float) -> float:
            """The variance beyond the one wanted, with the shortest lag and this many stages."""
            wait = room / length
            return room + wait**2 * (length + _mixing_variance(length)) - sd**2

        def excess_by_lag(lag: float) -> float:
            """The same, with this lag and all the stages."""
            staged = mean - lag
            return staged * (1 + staged / most_stages) + _mixing_variance(lag) - sd**2

        if room <= 0 or excess_by_lag(mean) >= 0:
            return cls(_lags_around(mean))  # Whole days allow nothing narrower.
        if excess_by_length(most_stages) > 0:
            lag = brentq(excess_by_lag, shortest, mean)
            return cls(_lags_around(lag), most_stages).with_mean(mean)
        length = brentq(excess_by_length, 1e-9, most_stages)
        return cls({shortest: 1.0}, math.ceil(length), entering=length % 1 or 1.0).with_mean(mean)

    @classmethod
    def tabled(cls, probabilities: Sequence[float]) -> Self:
        """From day 0 on."""
        total = sum(probabilities)
        return cls({day: p / total for day, p in enumerate(probabilities) if p})

    @classmethod
    def gamma(cls, mean: Quantity, sd: Quantity, days: int) -> Self:
        """Of 1 to `days` days. Both the mean and the sd may be parameters."""
        return cls(dict(enumerate(delay_weights(mean, sd, days), start=1)))

    @property
    def lag(self) -> Quantity:
        """The mean time before the stages."""
        return sum(day * weight for day, weight in self.lags.items())

    @property
    def mean(self) -> Quantity:
        return self.lag + self._length * self.wait

    @property
    def _length(self) -> float:
        return self.stages - 1 + self.entering

    def with_mean(self, mean: Quantity) -> Self:
        """The stages take up the difference, so the spread grows with the mean, which may be a parameter."""
        return replace(self, wait=(mean - self.lag) / self._length)

    def advance(
        self, infections: Sequence[Quantity], outflows: Sequence[Quantity]
    ) -> tuple[Quantity, list[Quantity]]:
        """Today's arrivals and each stage's outflow, from yesterday's and the infections by days ago."""
        flow = sum(weight * infections[day] for day, weight in self.lags.items())
        following = []
        for stage, before in enumerate(outflows):
            following.append(before + (flow - before) * (1 / (1 + self.wait)))
            flow = self._joined(stage, flow, following[-1])
        return flow, following

    def steady(self, ratio: Quantity) -> tuple[Quantity, list[Quantity]]:
        """The same for one infection today, where each day before had `ratio` times the next one's."""
        flow = sum(weight * ratio**day for day, weight in self.lags.items())
        outflows = []
        for stage in range(self.stages):
            outflows.append(flow / self._denominator(ratio))
            flow = self._joined(stage, flow, outflows[-1])
        return flow, outflows

    def waiting(self, infections: Sequence[Quantity], outflows: Sequence[Quantity]) -> Quantity:
        """Those who are infected and have not arrived."""
        lagging = sum(weight * sum(infections[:day]) for day, weight in self.lags.items())
        leaving = sum(self._joined(stage, 0, flow) for stage, flow in enumerate(outflows))
        return lagging + self.wait * leaving

    def growth_rate(self, reproduction_number: Quantity) -> Quantity:
        """The root of the Euler-Lotka equation for this generation time, by Newton's method from below."""
        target = log(maximum(reproduction_number, 1e-3))
        slowest = log(maximum(self.wait, 1e-9) / (1 + self.wait - _LEAST_DENOMINATOR))
        rate = maximum(target / self.mean, slowest)
        for _ in range(_NEWTON_STEPS):
            ratio = exp(-rate)
            arrivals = self.steady(ratio)[0]
            rate = maximum(rate + (target + log(arrivals)) / self._age(ratio), slowest)
        return rate

    def _age(self, ratio: Quantity) -> Quantity:
        """The mean delay of today's arrivals, in steady growth."""
        weights = {day: weight * ratio**day for day, weight in self.lags.items()}
        age = sum(day * weight for day, weight in weights.items()) / sum(weights.values())
        passing = 1 / self._denominator(ratio)
        entered = self.entering * passing / self._joined(0, 1, passing) if self.entering < 1 else 1
        return age + (self.stages - 1 + entered) * self.wait * ratio * passing

    def _denominator(self, ratio: Quantity) -> Quantity:
        return maximum(1 + self.wait * (1 - ratio), _LEAST_DENOMINATOR)

    def _joined(self, stage: int, skipping: Quantity, leaving: Quantity) -> Quantity:
        return leaving if stage else (1 - self.entering) * skipping + self.entering * leaving


def _lags_around(lag: float) -> dict[int, float]:
    day, rest = int(lag), lag % 1
    return {day: 1 - rest, day + 1: rest} if rest else {day: 1.0}


def _mixing_variance(number: float) -> float:
    """Of a mix of the two whole numbers around it."""
    return number % 1 * (1 - number % 1)
