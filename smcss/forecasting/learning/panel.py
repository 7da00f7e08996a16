"""One signal's weeks in all regions side by side, with its gaps filled from another signal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smcss.forecasting.learning.history import History
from smcss.forecasting.learning.trends import Trends, count_noise, follow_trends, noisiness_of
from smcss.forecasting.weekly import WEEK
from smcss.inference.protocol import Floats, Integers
from smcss.signals import Signal

_SHARP_COUNT = 40  # A region with this many a week has half a say in the common course.
_MOST_LAG = 7  # days by which two signals' delays may differ, if one is to stand in for the other
_RATIO_WEEKS = 8  # the nearest weeks with both signals, which give their ratio
_STAND_IN_SD = 0.1  # of the log of that ratio from week to week


@dataclass(frozen=True)
class Panel:
    """Arrays are by week and region."""

    signal: Signal
    delay: float
    dates: np.ndarray
    counts: Floats  # NaN where unknown
    doubt: Floats  # the variance of their logs from late reports, or from standing in
    noisiness: Floats  # a factor on a count's usual noise
    is_own: np.ndarray  # False where a count is unknown, or is another signal's
    ending: Floats  # as in `History.by_week`

    @cached_property
    def observed(self) -> Floats:
        return np.log1p(self.counts)

    @cached_property
    def noise(self) -> Floats:
        """The variance of `observed` about the level."""
        return self.noisiness * count_noise(_local_size(self.counts)) + self.doubt

    @cached_property
    def trends(self) -> Trends:
        return follow_trends(self.observed, self.noise)

    @cached_property
    def say(self) -> Floats:
        """A weight from 0 to 1, so that neither a tiny region's noise nor a huge region rules the rest."""
        is_counted = np.isfinite(self.counts)
        has_begun = np.cumsum(is_counted, axis=0) > 1
        return np.where(is_counted & has_begun, 1 / (1 + _SHARP_COUNT * np.exp(-self.trends.level)), 0.0)

    @property
    def last_rows(self) -> Integers:
        """By region: the latest week with a count."""
        return last_true(np.isfinite(self.counts))

    def last_day_of(self, history: History, column: int) -> np.datetime64:
        """Of the region's latest week with a count.

        That is before the history's end if its last week has a gap, and after it if another signal stands in.
        """
        own_last_row = len(self.dates) - 1 - _weeks_behind(history, self.dates[-1])
        return history.last_day + int(self.last_rows[column] - own_last_row) * WEEK

    def filled_from(self, other: "Panel") -> "Panel":
        """Where a count is unknown, `other` stands in, scaled by their ratio in the nearest weeks with both.

        So a short series gets the longer past of another, and one that lags gets the other's latest week.
        """
        is_ranked = self.signal.forecast_rank and other.signal.forecast_rank
        if not is_ranked or abs(self.delay - other.delay) > _MOST_LAG:
            return self
        counts, doubt, noisiness = self.counts.copy(), self.doubt.copy(), self.noisiness.copy()
        has_both = self.is_own & other.is_own
        for region in np.flatnonzero(has_both.any(axis=0)):
            shared = np.flatnonzero(has_both[:, region])
            gaps = np.flatnonzero(np.isnan(counts[:, region]) & other.is_own[:, region])
            nearest = shared[np.argsort(np.abs(gaps[:, None] - shared), axis=1)[:, :_RATIO_WEEKS]]
            ours, theirs = (panel.counts[nearest, region].sum(axis=1) + 1 for panel in (self, other))
            counts[gaps, region] = other.counts[gaps, region] * ours / theirs
            doubt[gaps, region] = other.doubt[gaps, region] + _STAND_IN_SD**2
            usual = count_noise(counts[gaps, region])
            noisiness[gaps, region] = (other.noise - other.doubt)[gaps, region] / usual
        return replace(self, counts=counts, doubt=doubt, noisiness=noisiness)


def panels_of(histories: Sequence[History], regions: Sequence[str]) -> dict[str, Panel]:
    """By signal. Weeks that end on different days are matched with the nearest."""
    end = max(history.last_day for history in histories)
    weeks = max(len(history.daily) // 7 + _weeks_behind(history, end) for history in histories)
    dates = end + np.arange(1 - weeks, 1) * WEEK
    names = dict.fromkeys(history.series for history in histories)
    return {name: _panel([one for one in histories if one.series == name], regions, dates) for name in names}


def _weeks_behind(history: History, day: np.datetime64) -> int:
    return round((day - history.last_day) / WEEK)


def last_true(flags: np.ndarray) -> Integers:
    """For each column."""
    return len(flags) - 1 - np.argmax(flags[::-1], axis=0)


def _panel(histories: list[History], regions: Sequence[str], dates: np.ndarray) -> Panel:
    counts, ending = np.full((2, len(dates), len(regions)), np.nan)
    doubt = np.zeros(counts.shape)
    columns = {region: column for column, region in enumerate(regions)}
    for history in histories:
        values, sds, endings = history.by_week()
        end = len(dates) - _weeks_behind(history, dates[-1])
        place = slice(end - len(values), end), columns[history.region]
        counts[place], doubt[place], ending[place] = values, sds**2, endings
    noisiness = noisiness_of(np.log1p(counts), count_noise(_local_size(counts)))
    first, everywhere = histories[0], np.tile(noisiness, (len(dates), 1))
    return Panel(first.signal, first.delay, dates, counts, doubt, everywhere, np.isfinite(counts), ending)


def _local_size(counts: Floats) -> Floats:
    """The mean of each week's count and the one before, so that a low count is not held to be noisier."""
    known = np.nan_to_num(counts)
    before = np.vstack([counts[:1], counts[:-1]])
    return (known + np.where(np.isnan(before), known, before)) / 2
