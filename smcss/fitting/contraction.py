"""Posterior contraction: how far the data narrowed or moved a parameter's prior."""

from typing import NamedTuple

import numpy as np

from smcss.inference.protocol import Floats

FIXED, FROM_PRIOR, FROM_BOTH, FROM_DATA = "fixed", "mostly the prior", "prior and data", "mostly the data"
OVERRULED, FORGOTTEN = "data against prior", "older than the memory"
# Widths over the prior's. At the first, the prior still holds half of what is known.
_HARDLY_NARROWER, _MUCH_NARROWER = 0.7, 0.5
_FAR_TAIL = 0.001


class Draws(NamedTuple):
    prior: Floats
    posterior: Floats

    @property
    def source(self) -> str:
        """What the posterior rests on, judged by the middle 80% of each."""
        if np.ptp(self.prior) == 0:
            return FIXED
        if np.isnan(centre := np.median(self.posterior)):
            return FORGOTTEN
        if min(np.mean(self.prior <= centre), np.mean(self.prior >= centre)) <= _FAR_TAIL:
            return OVERRULED
        (low, median, high), (lower, _, upper) = self._middles()
        if upper - lower < _MUCH_NARROWER * (high - low):
            return FROM_DATA
        is_hardly_narrower = upper - lower > _HARDLY_NARROWER * (high - low)
        return FROM_PRIOR if is_hardly_narrower and lower <= median <= upper else FROM_BOTH

    def _middles(self) -> Floats:
        """(2, 3): the 10%, 50% and 90% quantiles of each; or their logs, if the prior is more symmetric so.

        Without logs, a lognormal that only moved down would pass for narrower.
        """
        plain = np.array([np.quantile(draws, (0.1, 0.5, 0.9)) for draws in self])
        if plain.min() <= 0:
            return plain
        logs = np.log(plain)
        return logs if _skew(*logs[0]) < _skew(*plain[0]) else plain


def _skew(low: float, median: float, high: float) -> float:
    return abs(low + high - 2 * median) / (high - low) if high > low else 0.0
