"""The range of a law, and the map between that range and the whole line."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_softmax

from smcss.inference.protocol import Floats

_SMALLEST_GAP = 1e-300


class Bounds(NamedTuple):
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf

    def unconstrain(self, values: Floats) -> Floats:
        above, below = (
            np.where(np.isfinite(bound), np.log(np.maximum(gap, _SMALLEST_GAP)), 0.0)
            for bound, gap in ((self.lower, values - self.lower), (self.upper, self.upper - values))
        )
        return np.where(np.isfinite(self.lower) | np.isfinite(self.upper), above - below, values)

    def constrain(self, position: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the map's slope."""
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        width = self.upper - self.lower

        def by_case(both: Floats, lower: Floats, upper: Floats, neither: Floats | float) -> Floats:
            return np.where(has_lower, np.where(has_upper, both, lower), np.where(has_upper, upper, neither))

        between = self.lower + width * expit(position)
        values = by_case(between, self.lower + np.exp(position), self.upper - np.exp(-position), position)
        log_slope = np.log(width) - np.logaddexp(0, position) - np.logaddexp(0, -position)
        return values, by_case(log_slope, position, -position, 0.0)

    def inside(self, values: Floats) -> Floats:
        """Draws from a vague law can round to its very edge, where the density may be infinite."""
        lowest = np.nextafter(self.lower + _SMALLEST_GAP, np.inf)
        return np.clip(values, lowest, np.nextafter(self.upper - _SMALLEST_GAP, -np.inf))


class Simplex:
    """Shares that sum to 1, as their log ratios to the last (Aitchison 1982), whose own position stays 0."""

    def unconstrain(self, values: Floats) -> Floats:
        logs = np.log(self.inside(values))
        return logs - logs[-1]

    def constrain(self, position: Floats) -> tuple[Floats, Floats]:
        """The values, and terms that sum to the log of the map's Jacobian."""
        logs = log_softmax(position, axis=0)
        return self.inside(np.exp(logs)), logs

    def inside(self, values: Floats) -> Floats:
        return np.maximum(values, _SMALLEST_GAP)


def bounds_of(law: Any) -> Bounds:
    """Its extreme quantiles. A law without them is sampled as it is: its density rejects what is outside."""
    try:
        first, last = (np.asarray(law.ppf(np.array([level])), dtype=float) for level in (0.0, 1.0))
    except (NotImplementedError, AttributeError):
        return Bounds()
    lower, upper = np.minimum(first, last), np.maximum(first, last)  # a transform may be decreasing
    return Bounds(np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper))
