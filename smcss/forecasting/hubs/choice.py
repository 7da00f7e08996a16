"""Which of a hub's targets a run answers in one round, and for which weeks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.forecasting.hubs.config import END_DATES, HORIZON, ISO_DATE, LOCATION, Round, Target, Task, Value
from smcss.forecasting.hubs.targets import TREND_HORIZONS, Kind, Meaning, Offer, kind_of, split_target
from smcss.forecasting.weekly import WEEK
from smcss.reading.days import DAY, as_day
from smcss.reading.text import listing, quoted

_YEAR = 365.25
_BETWEEN_SEASONS = 4 * WEEK


@dataclass(frozen=True)
class Wanted:
    task: Task
    target: Target
    meaning: Meaning
    series: str
    scale: float  # from a count or a proportion to the hub's units
    fixed: dict[str, Value]  # the columns that are the same in all its rows
    ends: np.ndarray  # a week for each horizon, or the season's weeks

    @property
    def is_peak(self) -> bool:
        return self.meaning.kind in (Kind.PEAK_SIZE, Kind.PEAK_WEEK)


class Choice:
    """`targets` are the user's, each as [SERIES=]NAME. Default: all of this disease that the series allow."""

    def __init__(self, round_: Round, reference: np.datetime64, offer: Offer, targets: Sequence[str]) -> None:
        self._round, self.reference, self._offer = round_, reference, offer
        self.notes: list[str] = []
        tasks = [task for task in round_.tasks if self._is_open(task)]
        self._listed = [(task, target) for task in tasks for target in task.target_metadata]
        self._names = list(dict.fromkeys(target.names[-1] for _, target in self._listed))
        chosen = self._named(targets) if targets else self._fitting()
        self.wanted = [plan for found in chosen if (plan := self._plan(*found))]
        if not self.wanted:
            raise InputError(" ".join(["Nothing can be submitted.", *self.notes]))

    def _fitting(self) -> list[tuple[Task, Target, str]]:
        offer, chosen, diseases = self._offer, [], set()
        for task, target in self._listed:
            meaning = offer.meaning_of(target)
            if meaning.kind and meaning.series in offer.signals and offer.is_of_its_disease(meaning):
                chosen.append((task, target, str(meaning.series)))
                diseases.add(meaning.disease)
        if chosen and len(diseases - {None}) <= 1:
            for _, target, series in chosen:
                self._note_any_guess(series, target)
            return chosen
        if not any(offer.is_of_its_disease(offer.meaning_of(target)) for _, target in self._listed):
            raise InputError(
                f"This forecast is of {offer.disease}, unlike the hub's targets, {quoted(self._names, 12)}. "
                "Give that disease's hub."
            )
        raise InputError(
            f"It is not plain which of the hub's targets are this forecast's {listing(list(offer.signals))}"
            f"{f' of {offer.disease}' if offer.disease else ''}. "
            f"Choose with --hub-target from {quoted(self._names, 12)}."
        )

    def _named(self, targets: Sequence[str]) -> list[tuple[Task, Target, str]]:
        chosen = []
        for series, name in dict.fromkeys(map(split_target, targets)):
            matches = [(task, target) for task, target in self._listed if name in target.names]
            if not matches:
                hint = did_you_mean(name, self._names) or f" It has {quoted(self._names, 12)}."
                raise InputError(f"The hub has no target {name!r}.{hint}")
            for task, target in matches:
                meaning = self._offer.meaning_of(target)
                if meaning.kind is None:
                    raise InputError(f"{name!r} is not a weekly value, a peak or FluSight's rate change.")
                found = self._offer.series_for(name, meaning, series)
                if not series:
                    self._note_any_guess(found, target)
                chosen.append((task, target, found))
        return chosen

    def _note_any_guess(self, series: str, target: Target) -> None:
        if not self._offer.is_plainly(series, target):
            self.notes.append(
                f"The forecast's {series} stand for {target.names[-1]!r}. To confirm or change that, give "
                "--hub-target SERIES=NAME."
            )

    def _is_open(self, task: Task) -> bool:
        dates = task.task_ids.get(str(self._round.date_column))
        return dates is not None and str(self.reference) in dates.values

    def _plan(self, task: Task, target: Target, series: str) -> Wanted | None:
        meaning, name = self._offer.meaning_of(target), target.names[-1]
        fixed: dict[str, Value] = {
            str(self._round.date_column): str(self.reference),
            **(target.target_keys or {}),
        }
        for column, allowed in task.task_ids.items():
            if column not in (*fixed, HORIZON, LOCATION, *END_DATES):
                if len(values := allowed.needed or allowed.values) > 1:
                    raise InputError(f"The hub splits {name!r} by {column}, which a run has no part for.")
                fixed[column] = values[0]
                if values[0] is not None:
                    self.notes.append(f"{name!r} is written for the {column} {values[0]!r}, as the hub asks.")
        if meaning.kind in (Kind.PEAK_SIZE, Kind.PEAK_WEEK):
            ends = self._season(may_shift=meaning.kind is Kind.PEAK_SIZE)
            reason = f"the hub lists no peak weeks for the season of {self.reference}"
        else:
            ends, reason = self._weeks(task, meaning), "the hub lists no weeks for it in this round"
        if not len(ends):
            self.notes.append(f"{name!r} is left out: {reason}.")
            return None
        # A hub may call a proportion a percentage. Its limit on the values then tells.
        scale = 100.0 if meaning.is_percent and task.highest_value > 1 else 1.0
        return Wanted(task, target, meaning, series, scale, fixed, ends)

    def _weeks(self, task: Task, meaning: Meaning) -> np.ndarray:
        steps = task.task_ids[HORIZON].values if HORIZON in task.task_ids else []
        horizons = sorted(step for step in steps if isinstance(step, int))
        if meaning.kind is Kind.TREND:
            horizons = [horizon for horizon in horizons if horizon in TREND_HORIZONS]
        weeks = self.reference + np.array(horizons, dtype=int) * WEEK
        for column in task.task_ids.keys() & END_DATES:
            weeks = weeks[np.isin(weeks.astype(str), [str(day) for day in task.task_ids[column].values])]
        return weeks

    def _season(self, may_shift: bool) -> np.ndarray:
        """The weeks that the hub offers as this season's peak. For the peak's size, any year's will do."""
        seasons = _listed_seasons(self._round)
        if not seasons:
            return np.array([], "datetime64[D]")
        weeks = min(seasons, key=lambda season: np.abs(season - self.reference).min())
        years = round((self.reference - weeks[len(weeks) // 2]) / DAY / _YEAR)
        if years and not may_shift:
            return weeks[:0]
        return weeks + round(years * _YEAR / 7) * WEEK


def _listed_seasons(round_: Round) -> list[np.ndarray]:
    """The dates that a peak's week may have. A long gap among them parts two seasons."""
    ids = {
        str(week)
        for task in round_.tasks
        if "pmf" in task.output_type and any(kind_of(one) is Kind.PEAK_WEEK for one in task.target_metadata)
        for week in task.output_type["pmf"].ids.values
    }
    weeks = np.array(sorted(as_day(week) for week in ids if re.fullmatch(ISO_DATE, week)), "datetime64[D]")
    return np.split(weeks, np.flatnonzero(np.diff(weeks) > _BETWEEN_SEASONS) + 1) if len(weeks) else []
