"""What one signal of a region is expected to do, as a law that can be drawn from jointly with others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcss.forecasting.learning.regression import TAILS
from smcss.forecasting.weekly import WEEK
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream

LEAST_WEEKS, MOST_WEEKS = 4, 52  # that a forecast follows
LARGEST_LOG = 40.0
_TOTAL_DRAWS, _T_95 = 2000, 2.015  # the t law's 95% quantile
_SHOCK_MEMORY = 0.5  # the part of a shock to growth that lasts into the next week


@dataclass(frozen=True)
class ForecastDistribution:
    """A t law of log(count + 1) in each week after `last_day`."""

    series: str
    last_day: np.datetime64
    centre: Floats
    common_scale: Floats  # of the error that all regions share
    own_scale: Floats
    weeks_of_past: int  # that it was learnt from

    @property
    def scale(self) -> Floats:
        return np.hypot(self.common_scale, self.own_scale)

    def to_json(self) -> dict[str, Any]:
        return {
            "series": self.series,
            "last_day": str(self.last_day),
            "weeks": np.round([self.centre, self.common_scale, self.own_scale], 5).tolist(),
            "weeks_of_past": self.weeks_of_past,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ForecastDistribution":
        centre, common, own = np.array(stored["weeks"])
        last_day = np.datetime64(stored["last_day"])
        return cls(stored["series"], last_day, centre, common, own, stored["weeks_of_past"])

    def draw(self, count: int, common: np.random.Generator, own: np.random.Generator) -> Floats:
        """(week, draw). Regions whose `common` streams are equal get joint draws."""
        widths = np.sqrt(TAILS / common.chisquare(TAILS, count))
        errors = self.common_scale[:, None] * self._wander(count, common)
        errors += self.own_scale[:, None] * self._wander(count, own)
        return self.centre[:, None] + widths * errors

    def _wander(self, count: int, rng: np.random.Generator) -> Floats:
        """Standard normal in each week, and as smooth as a level whose growth takes shocks."""
        weeks = np.arange(len(self.centre))
        effects = np.tril(1 - _SHOCK_MEMORY ** (np.abs(weeks[:, None] - weeks) + 1))
        effects /= np.linalg.norm(effects, axis=1, keepdims=True)
        return effects @ rng.standard_normal((len(weeks), count))


def distribution_of_total(
    parts: Sequence[ForecastDistribution], last_day: np.datetime64
) -> ForecastDistribution:
    """A law that matches the median and the 90% interval of the sum of the parts' joint draws."""
    sums = np.zeros((len(parts[0].centre), _TOTAL_DRAWS))
    for number, part in enumerate(parts):
        weeks = np.arange(len(sums)) + round((last_day - part.last_day) / WEEK)
        draws = part.draw(_TOTAL_DRAWS, stream(0, "common"), stream(0, "own", number))
        sums += np.expm1(draws[weeks.clip(0, len(sums) - 1)].clip(0, LARGEST_LOG))
    low, centre, high = np.quantile(np.log1p(sums), [0.05, 0.5, 0.95], axis=1)
    scale = (high - low) / (2 * _T_95) + 1e-3
    weeks_of_past = int(np.median([part.weeks_of_past for part in parts]))
    return ForecastDistribution(parts[0].series, last_day, centre, scale, 0 * scale, weeks_of_past)
