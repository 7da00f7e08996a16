"""A region's weeks, past and future, path by path: what submissions, totals and scores are made from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from smcss.errors import InputError
from smcss.inference.protocol import Floats
from smcss.reading.days import DAY
from smcss.reading.text import quoted
from smcss.signals import Signal

WEEK = 7 * DAY
_A_SATURDAY = np.datetime64("2000-01-01")


def last_week_end(day: np.datetime64, like: np.datetime64 = _A_SATURDAY) -> np.datetime64:
    """The latest date up to `day` that falls on the same day of the week as `like`."""
    return day - (day - like) % WEEK


class Span(NamedTuple):
    """The last days of the first and the last of some weeks."""

    first: np.datetime64
    last: np.datetime64

    @property
    def ends(self) -> np.ndarray:
        return np.arange(self.first, self.last + DAY, WEEK)


@dataclass(frozen=True)
class WeeklyPaths:
    """A week has a count's total, and the mean of any other signal."""

    region: str
    last_day: np.datetime64  # of the data
    ends: np.ndarray  # the last day of each week, without gaps
    values: dict[str, Floats]  # by series: (week, draw)
    signals: Mapping[str, Signal]  # by series
    population: float | None = None
    aliases: tuple[str, ...] = ()
    #: By series, the past weeks with a day that no value covers, for which the model stands in.
    supplied: Mapping[str, np.ndarray] = field(default_factory=dict)

    def on(self, series: str, ends: np.ndarray) -> Floats:
        """(week, draw); NaN for a week that the paths do not reach."""
        values = np.full((len(ends), self.values[series].shape[1]), np.nan)
        values[np.isin(ends, self.ends)] = self.values[series][np.isin(self.ends, ends)]
        return values


class Remarks:
    """What a table of several regions lacks or assumes, each with the regions of which it is true."""

    def __init__(self) -> None:
        self._regions: dict[str, set[str]] = {}

    def add(self, what: str, paths: WeeklyPaths) -> None:
        self._regions.setdefault(what, set()).add(paths.region)

    def on_supplied(self, paths: WeeklyPaths, series: str, ends: np.ndarray) -> None:
        """Of those among these weeks for which the model stands in."""
        for end in np.intersect1d(paths.supplied.get(series, ends[:0]), ends):
            self.add(f"The model supplies the missing {series} in the week to {end}", paths)

    @property
    def sentences(self) -> list[str]:
        return [f"{what}: {quoted(sorted(who), len(who))}." for what, who in sorted(self._regions.items())]


def add_up(name: str, parts: Iterable[WeeklyPaths]) -> WeeklyPaths:
    """The sum, draw by draw, over the weeks and the counts that all the parts have."""

    def add(one: WeeklyPaths, other: WeeklyPaths) -> WeeklyPaths:
        ends = np.intersect1d(one.ends, other.ends)
        both = [series for series in one.values if series in other.values]
        return WeeklyPaths(
            name,
            max(one.last_day, other.last_day),
            ends,
            {series: one.on(series, ends) + other.on(series, ends) for series in both},
            one.signals,
            one.population and other.population and one.population + other.population,
        )

    total = reduce(add, parts)
    counts = {key: values for key, values in total.values.items() if total.signals[key].law == "count"}
    if not counts:
        raise InputError("The regions have no count in common to add up. Leave out --total.")
    return replace(total, region=name, values=counts, aliases=(), supplied={})
