"""From a small summary of each region to what each may borrow from the rest."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smcss.epidemics.settings import Settings
from smcss.epidemics.timing import generation_time
from smcss.fitting.inputs.borrowing import Learnt, Normal, PooledPrior
from smcss.forecasting.learning.distribution import MOST_WEEKS, ForecastDistribution, distribution_of_total
from smcss.forecasting.learning.history import History
from smcss.forecasting.learning.learner import learn_with
from smcss.reading.days import DAY
from smcss.reading.text import fold
from smcss.runs.pooling.hierarchy import RegionLikelihood, likelihood_of, priors_from_others
from smcss.runs.pooling.movement import CommonGrowth, log_reproduction

_NAMES_OF_TOTALS = ("us", "usa", "united states", "total", "all", "national", "world")
_FEWEST_PARTS = 2
_CLOSE = 0.03  # A total differs from its parts' sum by less than this share.
_LEAST_TOTAL = 20  # Fewer counts may add up by chance.
_GROWTH_LAG = 6.5  # days from the middle of two weeks to the last of them


class Summary(NamedTuple):
    region: str
    histories: Sequence[History]  # the lead signal's first
    learnt: dict[str, Learnt]  # empty before its first fit


class Pool:
    """A region that is a total of others stays out of it, since their counts would count twice."""

    def __init__(self, summaries: Iterable[Summary], settings: Settings, weeks: int = MOST_WEEKS) -> None:
        ordered = sorted(summaries, key=lambda summary: summary.region)
        self._settings = settings
        self._leads = {one.region: one.histories[0] for one in ordered if one.histories}
        groups: dict[str, list[History]] = {}
        for lead in self._leads.values():
            groups.setdefault(lead.series, []).append(lead)
        sums = [whole.region for group in groups.values() if (whole := _sum_of_the_rest(group))]
        self._totals = {*sums, *(one.region for one in ordered if fold(one.region) in _NAMES_OF_TOTALS)}

        parts = [one for one in ordered if one.region not in self._totals]
        self._priors = _priors({one.region: one.learnt for one in parts})
        self._growth: dict[str, CommonGrowth] = {}
        for group in groups.values():
            if leads := [lead for lead in group if lead.region not in self._totals]:
                self._growth |= dict.fromkeys((lead.region for lead in leads), CommonGrowth(leads))
        histories = [history for one in parts for history in one.histories]
        self._forecasts = learn_with(histories, weeks, settings) if histories else {}
        self._forecasts |= {one.region: self._of_total(one, weeks) for one in ordered if one.region in sums}

    def prior_for(self, region: str) -> PooledPrior:
        priors = self._priors.get(region, {})
        forecasts = [distribution.to_json() for distribution in self._forecasts.get(region, ())]
        if (growth := self._growth.get(region)) is None:
            return PooledPrior(priors, "2000-01-01", [0.0], forecasts, region in self._totals)
        first = growth.dates[0] - round(_GROWTH_LAG + self._leads[region].delay) * DAY
        movement = log_reproduction(growth.without(region), *generation_time(self._settings))
        return PooledPrior(priors, str(first), movement.tolist(), forecasts)

    def _of_total(self, total: Summary, weeks: int) -> list[ForecastDistribution]:
        """Its lead signal is its parts' sum. Any other, such as a share, is learnt from its own past."""
        lead = total.histories[0]
        own = learn_with(total.histories, weeks, self._settings)[total.region] if total.histories[1:] else []
        parts = {
            region: distribution
            for region, distributions in self._forecasts.items()
            for distribution in distributions
            if distribution.series == lead.series
        }
        needed = {region for region, one in self._leads.items() if one.series == lead.series} - self._totals
        if not parts or needed - parts.keys():
            return own
        summed = distribution_of_total(list(parts.values()), lead.last_day)
        return [summed, *(one for one in own if one.series != lead.series)]


def _sum_of_the_rest(histories: list[History]) -> History | None:
    """The largest, if on the days that it has it is the others' sum, week by week."""
    if len(histories) <= _FEWEST_PARTS:
        return None
    *rest, largest = sorted(histories, key=lambda history: np.nansum(history.daily))
    total = np.zeros(len(largest.daily))
    for history in rest:
        days = (history.first_day - largest.first_day) // DAY + np.arange(len(history.daily))
        is_inside = (days >= 0) & (days < len(total))
        total[days[is_inside]] += np.nan_to_num(history.daily[is_inside])
    weeks_ago = np.arange(len(total))[::-1] // 7
    weekly_excess = np.bincount(weeks_ago, np.nan_to_num(largest.daily - total))
    size = np.nansum(largest.daily)
    return largest if size >= _LEAST_TOTAL and np.abs(weekly_excess).sum() < _CLOSE * size else None


def _priors(learnt: Mapping[str, dict[str, Learnt]]) -> dict[str, dict[str, Normal]]:
    """A region that has no fit yet, or lacks a parameter, is one whose counts say nothing of it."""
    priors: dict[str, dict[str, Normal]] = {region: {} for region in learnt}
    for name in sorted({name for found in learnt.values() for name in found}):
        evidence = [
            likelihood_of(*found[name]) if name in found else RegionLikelihood() for found in learnt.values()
        ]
        for region, prior in zip(learnt, priors_from_others(evidence), strict=True):
            priors[region][name] = prior
    return priors
