"""What differs among models when one is set up for a region."""

from typing import ClassVar

import numpy as np

from smcss.errors import InputError
from smcss.fitting.inputs.strata import population_of
from smcss.fitting.request import Request
from smcss.inference.protocol import Floats, Integers
from smcss.modelling.blueprint import Blueprint, Series
from smcss.modelling.instance import Inputs, Instance
from smcss.names import group_of, label_of
from smcss.reading import Observed, RegionCounts

_OPENING_DAYS = 7


def daily_shares(counts: Floats, spans: Integers) -> Floats:
    """Each count shared evenly among the days that it covers; NaN on days that none covers."""
    ends = np.flatnonzero((spans > 0) & ~np.isnan(counts))
    lengths = np.minimum(spans[ends], ends + 1)  # A count may reach back before the first day.
    days_back = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    covered = np.repeat(ends, lengths) - days_back
    daily = np.bincount(covered, np.repeat(counts[ends] / spans[ends], lengths), len(counts))
    return np.where(np.bincount(covered, minlength=len(counts)) > 0, daily, np.nan)


class Setup:
    """`published` has the counts as they were read, and `prepared` as the likelihood will see them.

    `first` is the index of day 1 among their dates. Messages go on from the region's name.
    """

    #: Whether late reports are corrected for where the settings do not say.
    corrects_late_reports: ClassVar[bool] = False

    def __init__(self, published: RegionCounts, prepared: RegionCounts, request: Request) -> None:
        self.published, self.prepared = published, prepared
        self.request, self.settings = request, request.settings

    def series(self) -> tuple[str, ...]:
        """Those that a fresh fit would observe."""
        raise NotImplementedError

    def continues(self, earlier: Instance) -> bool:
        """Whether an update can keep that design. With a new series, it starts again."""
        return set(self.series()) <= set(earlier.series)

    def blueprint(self, first: int) -> Blueprint:
        """Asked for once: the run keeps it."""
        raise NotImplementedError

    def first_day(self) -> int:
        """`start`, or else the first day that a value covers."""
        dates, start = self.published.dates, self.settings.start
        if start is None:
            signals = [self.prepared.signals[name] for name in self.series() if name in self.prepared.signals]
            starts = (day + 1 - one.spans[day] for one in signals for day in np.flatnonzero(one.spans)[:1])
            return max(int(min(starts, default=0)), 0)
        first = self.index_of(np.datetime64(start))
        if not 0 <= first < len(dates):
            raise InputError(f"--start {start} is outside its data, {dates[0]} to {dates[-1]}.")
        return first

    def index_of(self, day: np.datetime64) -> int:
        """Among the counts' dates. It is negative for a day before them."""
        return int((day - self.published.dates[0]).astype(int))

    def knowns(self, first: int, blueprint: Blueprint) -> dict[str, float]:
        """The numbers that `blueprint.knowns` names."""
        knowns, signals = {}, self.prepared.signals
        for name in sorted(blueprint.knowns):
            series = name.removeprefix("level:")
            modelled = [one for one in blueprint.series if series in (one.name, one.group)]
            if name == "population":
                knowns[name] = self.population()
            elif group_of(name) == "population":
                knowns[name] = population_of(self.published, str(label_of(name)))
            elif series in blueprint.vectors:
                given = (one for one in modelled if one.name in signals)
                knowns[name] = sum(opening_level(signals[one.name], first, one) for one in given)
            elif series in signals:
                knowns[name] = opening_level(signals[series], first, modelled[0] if modelled else None)
            else:
                raise InputError(
                    f"the model asks for the opening level of {series!r}, and the data have none."
                )
        return knowns

    def signal(self, name: str, blueprint: Blueprint, first: int) -> Observed | None:
        """The series as it is fitted, on the whole calendar."""
        return self.prepared.signals.get(name)

    def restarts(self, first: int) -> tuple[int, ...]:
        """See `Design.restarts`."""
        return ()

    def prior_ratio(self) -> float:
        return 1.0

    def notes(self, first: int, instance: Instance) -> list[str]:
        return [f"Day 1 is {self.published.dates[first]}."]

    def warnings(self, first: int) -> list[str]:
        return []

    def population(self) -> float:
        if self.published.population is None:
            raise InputError("its population is not known. Give --population N, or a file or column of them.")
        return float(self.published.population)


def usual_sizes(blueprint: Blueprint, inputs: Inputs) -> dict[str, float]:
    """For each concentration, the median number of people behind a sample, where that is known."""
    return {
        series.name: float(np.median(sizes[sizes > 0]))
        for series, sizes in zip(blueprint.series, inputs.sizes.T, strict=True)
        if series.kind == "concentration" and (sizes > 0).any()
    }


def opening_level(signal: Observed, first: int, series: Series | None) -> float:
    """The mean daily value over the first week that has values. No count at all is taken for half of one.

    If the model observes it, as this `series`, its law says what the values are. A column of an unknown name
    is read as counts, whatever it holds.
    """
    days = first + np.flatnonzero(signal.spans[first:])
    if not len(days):
        return 0.0
    days = days[: np.searchsorted(np.cumsum(signal.spans[days]), _OPENING_DAYS) + 1]
    values = signal.values[days]
    if signal.kind == "survey" and signal.sizes is not None:
        return float(np.mean(values / signal.sizes[days]))
    is_count = series.law.is_whole if series else signal.kind == "count"
    is_total = series.over_days == "sum" if series else is_count
    total = max(values.sum(), 0.5) if is_count else values.sum()
    return float(total / (signal.spans[days].sum() if is_total else len(days)))
