"""The chain ladder (Mack 1993): the share of a count that is known at each delay, by weekday.

The share at one delay is that at the next, times a *link*: the ratio of counts to what they were one period
later. A link's pattern over the week comes from a long memory, and its level from shorter ones, as far as
they hold enough reports. A steady drift in daily counts is then carried forward.
"""

from typing import NamedTuple

import numpy as np

from smcss.fitting.late_reports.drift import Drift, can_show_drift
from smcss.fitting.late_reports.triangle import Links
from smcss.inference.protocol import Floats, Integers

LONG_MEMORY, _SHORTER_MEMORIES = 42, (14, 4)  # half-lives, in releases
#: A weekday, or the last few releases, must bring this many late reports to count as much as the rest.
#: Chance then moves their number by about 30%, which is as much as delays are assumed to drift.
_CONVINCING = 10.0
_NEIGHBOURS = 0.9  # what the weekly rhythm at one delay says of that at the next
_LEAST_SHARE = 1e-4


def memory(ages: np.ndarray, half_life: float) -> Floats:
    return np.where(ages >= 0, 0.5 ** (ages.clip(min=0) / half_life), 0.0)


def shares_by_delay(links: Links, origins: Integers, cycle: int) -> Floats:
    """(origin, delay, date modulo `cycle`): the shares, as estimated at each of the releases `origins`.

    The last delay is one past the links', and its share is 1.
    """
    releases, delays = links.before.shape
    ages = origins[:, None] - 1 - np.arange(releases)
    long = memory(ages, LONG_MEMORY)
    # Delays wander from one release to the next by the root of the time between them.
    shorter = [memory(ages, half_life / np.sqrt(links.spacing)) for half_life in _SHORTER_MEMORIES]
    shares = np.ones((len(origins), delays + 1, cycle))
    rhythm = _Rhythm(len(origins), cycle)
    may_drift = cycle > 1 and can_show_drift(links.dates[:, 0])
    drift = Drift(links.dates[:, 0] - links.dates[origins - 1, :1], delays)
    found, times = np.ones((len(origins), delays, cycle)), np.zeros((len(origins), delays))
    for delay in reversed(range(delays)):
        step = _Step.at(delay, links, origins, shares)
        slow = long * step.arrived
        link, convincing = _usual_link(step, slow, rhythm)
        if may_drift:
            whole = step.weight * links.after[:, delay]  # with all that came across days without a release
            expected = whole - step.after * link[:, step.weekday]
            drift.note(delay, slow * (whole - step.before), slow * expected, slow * step.weight)

        # Each shorter memory moves the link's level, and with it the mean time of the releases behind it.
        time = drift.mean_time(slow * step.after)
        for quick in shorter:
            recent = (quick * step.after) @ step.by_weekday
            held = recent.sum(axis=1, keepdims=True)
            known = (quick * step.arrived) @ step.before[:, None]
            excess = known - (recent * link).sum(axis=1, keepdims=True)
            link += excess / (held + convincing)
            time += (drift.mean_time(quick * step.after) - time) * held / (held + convincing)
        found[:, delay], times[:, delay] = link, time[:, 0]
        shares[:, delay] = (shares[:, delay + 1] * link.clip(0, 2)).clip(min=_LEAST_SHARE)
    if may_drift:
        shares[:, :-1] *= drift.factors(found, times)
    return shares.clip(min=_LEAST_SHARE)


class _Step(NamedTuple):
    """Each release's count of one delay, and that count one period later. Both are weighted."""

    weight: Floats  # (release,)
    weekday: Integers  # (release,), of the count's date
    by_weekday: Floats  # (release, weekday): the same, as a matrix that adds up by weekday
    arrived: np.ndarray  # (origin, release): whether the later count was known by then
    before: Floats  # (release,)
    after: Floats  # (origin, release)

    @classmethod
    def at(cls, delay: int, links: Links, origins: Integers, shares: Floats) -> "_Step":
        """`shares` are known for all longer delays."""
        longest, cycle = shares.shape[1] - 1, shares.shape[2]
        weight, gap, weekday = links.weight[:, delay], links.gap[:, delay], links.dates[:, delay] % cycle
        arrived = (links.arrival[:, delay] <= origins[:, None]) & (weight > 0)
        after = arrived * (weight * links.after[:, delay])
        # Across days without a release, take back what the longer delays are known to add.
        far = np.flatnonzero(gap > 1)
        reached = (delay + gap[far]).clip(max=longest)
        after[:, far] *= shares[:, delay + 1, weekday[far]] / shares[:, reached, weekday[far]]
        return cls(weight, weekday, np.eye(cycle)[weekday], arrived, weight * links.before[:, delay], after)


def _usual_link(step: _Step, remembered: Floats, rhythm: "_Rhythm") -> tuple[Floats, Floats]:
    """(origin, weekday): the link over the long memory. And the weighted count that it takes to move it."""
    known = remembered @ (step.before[:, None] * step.by_weekday)
    later = (remembered * step.after) @ step.by_weekday
    releases_seen = remembered.sum(axis=1, keepdims=True) + 1e-9
    total = later.sum(axis=1, keepdims=True)
    late_part = 1 - (known.sum(axis=1, keepdims=True) + 1e-9) / (total + 1e-9)
    one_count = remembered @ step.weight[:, None] / releases_seen + 1e-12
    convincing = _CONVINCING * one_count / np.abs(late_part).clip(min=1e-3)

    # A weekday's own ratio is shrunk towards what the week's rhythm implies.
    implied = 1 - late_part * rhythm.next(later - known, late_part, later, one_count)
    pull = convincing + total / releases_seen
    return (known + pull * implied) / (later + pull), convincing


class _Rhythm:
    """How much more than the average a weekday's release adds, over the delays from this one up."""

    def __init__(self, origins: int, cycle: int) -> None:
        self._added, self._expected = np.zeros((2, origins, cycle))

    def next(self, added: Floats, late: Floats, later: Floats, one_count: Floats) -> Floats:
        # One delay less, the same weekday of report belongs to the next weekday of date.
        self._added = _NEIGHBOURS * np.roll(self._added, 1, axis=1) + np.sign(late) * added
        self._expected = _NEIGHBOURS * np.roll(self._expected, 1, axis=1) + np.abs(late) * later
        return (self._added + 3 * one_count) / (self._expected + 3 * one_count)
