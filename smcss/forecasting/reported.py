"""A region's published series, spread over their days and gathered into weeks."""

from itertools import pairwise

import numpy as np

from smcss.fitting.inputs.setup import daily_shares
from smcss.fitting.request import Request
from smcss.inference.protocol import Floats, Integers
from smcss.reading import Observed, RegionCounts, prepare
from smcss.reading.days import DAY
from smcss.signals import Signal, signal_named

#: Where a proportion must pass for a count, it is of this many: a mid-sized state's visits in a week.
NOMINAL_SIZE = 50_000
_WEEK = 7
# A measurement is a level in any units, as a concentration is. It is neither rounded nor added up.
_LAWS_OF_KINDS = {"share": "share", "survey": "survey"} | dict.fromkeys(
    ("concentration", "normal", "density"), "concentration"
)


def signal_of(request: Request, series: str) -> Signal:
    """The series' record. In a user's own model, the law that observes it has the last word."""
    record = signal_named(series, request.settings.signals)
    for own in request.model.series if request.model else ():
        if own.name == series:
            law = _LAWS_OF_KINDS.get(own.kind, "count")
            return record.model_copy(update={"law": law, "over_days": own.over_days})
    return record


def unit_of(signal: Signal) -> float:
    """The factor that lets a value pass for a count, so that log(count + 1) makes sense."""
    return NOMINAL_SIZE if signal.is_share else 1.0


def as_forecast(signal: Signal, observed: Observed) -> Floats:
    """The values in a forecast's terms: a survey's share of positives, and a count of all hospitals."""
    if signal.law == "survey" and observed.sizes is not None:
        return observed.values / observed.sizes
    return observed.scaled_up if signal.law == "count" else observed.values


def by_day(signal: Signal, values: Floats, spans: Integers) -> Floats:
    """Each day's part of its week's value: the sum of seven is a count's total, and else the week's mean."""
    if signal.is_total:
        return daily_shares(values, spans)
    daily = daily_shares(values * spans, spans) if signal.over_days == "mean" else values.copy()
    # Beds and samples are often taken once a week. The days between two such values lie on a line.
    for before, after in pairwise(np.flatnonzero(np.isfinite(daily))):
        if 1 < after - before <= _WEEK:
            daily[before : after + 1] = np.linspace(daily[before], daily[after], after - before + 1)
    return daily / _WEEK


def published_by_day(counts: RegionCounts, request: Request) -> dict[str, Floats]:
    """Corrections included; NaN on a day that no value covers."""
    unfolded, days = prepare(counts, negative="zero", zeros="gaps").signals, {}
    for name, observed in counts.signals.items():
        signal, spans = signal_of(request, name), np.maximum(observed.spans, unfolded[name].spans)
        days[name] = by_day(signal, as_forecast(signal, observed), spans)
    return days


def weeks_ending(daily: Floats, first_day: np.datetime64, ends: np.ndarray) -> Floats:
    """NaN for a week with a day that is not known."""
    days = ((ends - first_day) // DAY)[:, None] - np.arange(_WEEK)
    is_inside = (days >= 0) & (days < len(daily))
    return np.where(is_inside, daily[days.clip(0, len(daily) - 1)], np.nan).sum(axis=1).round(9)
