"""The past of each of a region's signals, as forecasts learn from it and other regions borrow from it."""

from dataclasses import dataclass

import numpy as np

from smcss.epidemics.timing import delay_to
from smcss.fitting.inputs.assemble import prepared_counts
from smcss.fitting.late_reports.completeness import assess
from smcss.fitting.request import Request
from smcss.forecasting.reported import as_forecast, by_day, signal_of, unit_of
from smcss.inference.protocol import Floats
from smcss.reading import RegionCounts
from smcss.reading.days import DAY
from smcss.signals import Signal

_MOST_BEHIND = 14  # days by which a series may end before the region's last, and still tell of its present
_LAST_DAYS = 3
_SIGNED = ("normal", "density")  # laws whose values may be negative
_USUAL_CONCENTRATION = 1000  # Concentrations come in any units, so their mean passes for this count.


@dataclass(frozen=True)
class History:
    """One signal of one region, in units that pass for a count."""

    region: str
    signal: Signal
    last_day: np.datetime64
    daily: Floats  # each day's part of its week, as it will be once complete; NaN where unknown
    doubt: Floats  # the standard deviation of the log of each, from late reports
    delay: float = 0.0  # the mean days from infection

    @property
    def series(self) -> str:
        return self.signal.name

    @property
    def first_day(self) -> np.datetime64:
        return self.last_day - (len(self.daily) - 1) * DAY

    def by_week(self) -> tuple[Floats, Floats, Floats]:
        """Of the weeks up to `last_day`: the values, their doubts, and how each ended.

        That is the log of its last days' mean over the whole week's, which is 0 for weekly data.
        """
        start = len(self.daily) % 7
        days, doubt = self.daily[start:].reshape(-1, 7).clip(0), self.doubt[start:].reshape(-1, 7)
        ending = np.log1p(7 * days[:, -_LAST_DAYS:].mean(axis=1)) - np.log1p(days.sum(axis=1))
        return week_values(self.signal, days.ravel()), doubt.mean(axis=1), ending


def week_values(signal: Signal, daily: Floats) -> Floats:
    """From each day's part of whole weeks. A level, such as of beds in use, is taken on the last day."""
    weeks = daily.reshape(-1, 7, *daily.shape[1:])
    return 7 * weeks[:, -1] if signal.over_days == "last" else weeks.sum(axis=1)


def histories_of(counts: RegionCounts, request: Request) -> list[History]:
    """Of each signal that is modelled and up to date, the lead first. All of its past counts."""
    prepared = prepared_counts(counts, request)
    signals = [signal_of(request, name) for name in _modelled(prepared, request)]
    signals.sort(key=lambda signal: (-signal.forecast_rank, signal.law != "count"))
    found = (_history_of(signal, counts, prepared, request) for signal in signals)
    return [history for history in found if history]


def _modelled(prepared: RegionCounts, request: Request) -> list[str]:
    given = [name for name, observed in prepared.signals.items() if observed.spans.any()]
    if request.model:
        levels = [
            one for one in request.model.series if one.kind not in _SIGNED and not one.law.splits_a_total
        ]
        return [one.name for one in levels if one.name in given]
    return given if request.settings.disease else [name for name in given if name in ("cases", "deaths")]


def _history_of(
    signal: Signal, counts: RegionCounts, prepared: RegionCounts, request: Request
) -> History | None:
    """From the first value above 0, even if the fit starts later."""
    settings, observed = request.settings, prepared.signals[signal.name]
    learns = (bool(settings.disease) or None) if settings.late_reports is None else settings.late_reports
    late = assess(counts, signal.name, learn=learns, max_delay=settings.max_delay, prepared=prepared)
    values = as_forecast(signal, observed)
    if signal.law == "concentration":
        values = values * _USUAL_CONCENTRATION / (np.nanmean(values) or 1)
    daily = unit_of(signal) * by_day(signal, values, observed.spans) / late.completeness.share
    known = np.flatnonzero(np.isfinite(daily))
    if len(known) < 7 or known[-1] < len(daily) - 1 - _MOST_BEHIND:
        return None
    days = slice(min(int(np.argmax(daily > 0)), known[-1] - 6), known[-1] + 1)
    doubt = np.hypot(late.completeness.shared_sd, late.completeness.own_sd)
    delay = delay_to(settings, signal.name, by_onset=observed.dated_by == "onset")
    return History(counts.name, signal, counts.dates[known[-1]], daily[days], doubt[days], delay)
