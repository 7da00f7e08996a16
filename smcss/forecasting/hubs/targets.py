"""What a hub's targets mean, and their values on each path."""

import re
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from smcss.epidemics.diseases import DISEASES
from smcss.errors import InputError
from smcss.forecasting.hubs.config import Target
from smcss.inference.protocol import Floats
from smcss.reading.text import quoted
from smcss.signals import BUILT_IN, Signal

_SYNONYMS = {
    "influenza": "flu",
    "covid[- ]?19|sars[- ]?cov[- ]?2": "covid",
    r"per ?cent(ages?)?\b|\bpct\b|%": " percent ",
}
_NOT_FORECAST = r"cum|cumulative|rate|change|category|per 100\S*|100k"
_PEAK_WEEK = "peak (week|wk|time|timing|date)|(week|time) of (the )?peak"
#: They say how a series is summed up, and nothing of what it counts.
_NEUTRAL_WORDS = {"wk", "week", "weekly", "inc", "incident", "peak", "rate", "change"}

TRENDS = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# FluSight's limits of "stable" and of "large", in admissions per 100,000, for horizons 0 to 3. The first
# are from its guide for 2023-24, and the second from the script that makes its target data.
_FIRST_LIMITS = ((1, 2), (1, 3), (2, 4), (2.5, 5))
_LIMITS = ((0.3, 1.7), (0.5, 3), (0.7, 4), (1, 5))
_LIMITS_SINCE = np.datetime64("2024-11-01")
_LEAST_CHANGE = 10  # admissions
TREND_HORIZONS = range(len(_LIMITS))


class Kind(Enum):
    WEEKLY = auto()
    TREND = auto()
    PEAK_SIZE = auto()
    PEAK_WEEK = auto()


class Meaning(NamedTuple):
    kind: Kind | None  # None for what smcss cannot forecast
    series: str | None
    is_share: bool | None  # None where nothing tells
    disease: str | None
    is_percent: bool = False


class Offer(NamedTuple):
    """What a forecast has for a hub. The schema says little of what a target is, so its words decide."""

    signals: Mapping[str, Signal]  # by series
    known: Mapping[str, Signal]  # all that a target may name
    disease: str | None = None  # as hubs call it

    def meaning_of(self, target: Target) -> Meaning:
        name, units = " ".join(target.names), _plain(target.target_units)
        by_name, is_proportion = self.meaning_of_name(name), "proportion" in units
        is_percent = not is_proportion and (by_name.is_percent or "percent" in units)
        is_share = is_percent or is_proportion or bool(by_name.is_share)
        alike = [signal for signal in self.known.values() if signal.is_share == is_share]
        # Units come second, since a hub may count admissions in "cases".
        series = _signal_named(name, alike) or _signal_named(units, alike)
        return Meaning(kind_of(target), series, is_share, by_name.disease, is_percent)

    def meaning_of_name(self, name: str) -> Meaning:
        """Shares come first, since a share of admissions is no count of them."""
        shares = [signal for signal in self.known.values() if signal.is_share]
        series = _signal_named(name, shares) or _signal_named(name, self.known.values())
        is_share = None if series is None else self.known[series].is_share
        disease = next((word for word in self._diseases if _has(name, re.escape(word))), None)
        return Meaning(Kind.WEEKLY, series, is_share, disease, _has(name, "percent"))

    def is_plainly(self, series: str, target: Target) -> bool:
        """Whether the target's name has no word beyond the series' own. "icu admissions" has one."""
        if series not in self.known:
            return False
        signal = self.known[series]
        own = _words(" ".join([signal.name, signal.hub_target or "", *signal.hub_words, *self._diseases]))
        return _words(" ".join(target.names)) <= own | _NEUTRAL_WORDS

    @property
    def _diseases(self) -> list[str]:
        words = [*(disease.hub_word for disease in DISEASES.values()), self.disease]
        return [word for word in words if word]

    def is_of_its_disease(self, meaning: Meaning) -> bool:
        return self.disease is None or meaning.disease in (None, self.disease)

    def series_for(self, name: str, meaning: Meaning, chosen: str | None) -> str:
        """For a target that the user named. A lone count will do: admissions may have been read as cases."""
        if not self.is_of_its_disease(meaning):
            raise InputError(
                f"The target {name!r} is of {meaning.disease}, and this forecast is of {self.disease}. "
                "Choose another target, or that disease's hub."
            )
        alike = [series for series, one in self.signals.items() if meaning.is_share in (None, one.is_share)]
        found = chosen or (alike[0] if len(alike) == 1 else meaning.series)
        if found in self.signals and found not in alike:
            raise InputError(
                f"The target {name!r} is {'a' if meaning.is_share else 'no'} proportion, unlike {found}."
            )
        if found is None or found not in self.signals:
            way_out = f" If it is, say which, as in --hub-target '{alike[0]}={name}'." if alike else ""
            raise InputError(
                f"The target {name!r} is not plainly one of the forecast's series, "
                f"{quoted(list(self.signals))}.{way_out}"
            )
        return found


def kind_of(target: Target) -> Kind | None:
    name = " ".join(target.names)
    if "wk flu hosp rate change" in target.names:
        return Kind.TREND
    if _has(name, _NOT_FORECAST) or _has(target.target_units, "rate|per|100k|100,?000"):
        return None
    if _has(name, "peak"):
        return Kind.PEAK_WEEK if _has(name, _PEAK_WEEK) else Kind.PEAK_SIZE
    return Kind.WEEKLY if target.time_unit == "week" else None


def split_target(given: str) -> tuple[str | None, str]:
    """The two parts of [SERIES=]NAME."""
    series, _, name = given.rpartition("=")
    if not name.strip():
        raise InputError(f"The target {given!r} has no name. Write it as 'wk inc flu hosp', for example.")
    return series.strip() or None, name.strip()


def trends(change: Floats, population: float, horizon: int, reference: np.datetime64) -> np.ndarray:
    """FluSight's category for each change in admissions since the week before the reference date."""
    stable, large = (_LIMITS if reference >= _LIMITS_SINCE else _FIRST_LIMITS)[horizon]
    rate = np.abs(change) * 100_000 / population
    size = np.where((np.abs(change) < _LEAST_CHANGE) | (rate < stable), 0, np.where(rate > large, 2, 1))
    return np.array(TRENDS)[2 + np.sign(change).astype(int) * size]


def _signal_named(text: str, signals: Iterable[Signal]) -> str | None:
    """The most particular one: "hospital beds" are no admissions, and "positivity pct" is not of visits."""

    def generality(signal: Signal) -> tuple[bool, ...]:
        return signal.name in BUILT_IN, signal.of is None, bool(signal.hub_words)

    for signal in sorted(signals, key=generality):
        if any(_has(text, re.escape(_plain(word))) for word in (signal.name, *signal.hub_words)):
            return signal.name
    return None


def _has(text: str, words: str) -> bool:
    return re.search(rf"\b({words})\b", _plain(text)) is not None


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", _plain(text)))


def _plain(text: str) -> str:
    text = text.casefold().replace("_", " ")
    for spellings, word in _SYNONYMS.items():
        text = re.sub(spellings, word, text)
    return " ".join(text.split())
