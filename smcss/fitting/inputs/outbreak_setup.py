"""Where an outbreak's model begins in a region, and which counts it can take."""

from dataclasses import replace

import numpy as np

from smcss.epidemics.disease_settings import disease_of
from smcss.epidemics.outbreak_settings import Beginning, outbreak_blueprint, outbreak_knowns
from smcss.epidemics.timing import generation_time
from smcss.epidemics.transmission import returns_after_silences
from smcss.errors import InputError
from smcss.fitting.inputs.disease_setup import DiseaseSetup
from smcss.fitting.inputs.setup import Setup
from smcss.fitting.request import Request
from smcss.inference.protocol import Floats
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.instance import Instance
from smcss.reading import Observed, RegionCounts
from smcss.reading.text import quoted

# Beyond these, filters of whole people need too many particles, and chance matters little.
_MOST_IN_ALL, _MOST_IN_A_WEEK = 10_000, 1_000
_WEEK = 7
# No chain of missed people is likely to last through a silence of so many generation times.
_SILENT_GENERATIONS = 6
# Both the filters that a series needs and the cost of each grow with its length. So a fit goes back this far,
# by whichever is longer; and updates let it grow by half before they choose day 1 again.
_LONGEST_DAYS, _LONGEST_GENERATIONS, _LEEWAY = 180, 30, 1.5


class OutbreakSetup(DiseaseSetup):
    def __init__(self, published: RegionCounts, prepared: RegionCounts, request: Request) -> None:
        super().__init__(published, prepared, request)
        if not self._of_infections:
            raise InputError("--outbreak needs counts of people, such as cases. Give those, or leave it out.")
        self._lead_name = min(self._of_infections, key=lambda name: self._records[name].lead_rank)
        self._followers = tuple(name for name in self._of_infections if name != self._lead_name)
        imports = (name for name in self._signals if self._records[name].follows == "imports")
        self._imported = next((name for name in imports if self._records[name].of == self._lead_name), None)
        used = (self._lead_name, self._imported, *self._followers)
        self._unused = [name for name in self._signals if name not in used]
        self._signals = {name: _in_whole_people(self._signals[name]) for name in used if name}
        self._counts = list(self._signals)

    def continues(self, earlier: Instance) -> bool:
        first = self.index_of(earlier.dates[0])
        is_outgrown = 0 <= first < max(self._latest_return(), self._recent(_LEEWAY))
        return super().continues(earlier) and not (is_outgrown and self.settings.start is None)

    def first_day(self) -> int:
        """That of the first case: on or after any `start`, and else in the latest outbreak's recent days."""
        lead = self._signals[self._lead_name]
        ends = np.flatnonzero(lead.values > 0)
        firsts = ends + 1 - lead.spans[ends]
        if self.settings.start is None:
            start = max(self._latest_return(), self._recent())
        else:
            start = Setup.first_day(self)
        if not (firsts >= start).any():
            since = f" from {self.settings.start} on" if self.settings.start else ""
            raise InputError(f"it has no {self._label}{since}, so there is no outbreak to fit.")
        return int(firsts[firsts >= start][0])

    def blueprint(self, first: int) -> Blueprint:
        return outbreak_blueprint(self.settings, self._beginning_at(first))

    def knowns(self, first: int, blueprint: Blueprint) -> dict[str, float]:
        self._check_size(first)
        self._check_imported(first)
        knowns = outbreak_knowns(self.settings, self._beginning_at(first), self._count_before(first))
        return knowns | ({"population": people} if (people := self._population()) else {})

    def restarts(self, first: int) -> tuple[int, ...]:
        return ()

    def notes(self, first: int, instance: Instance) -> list[str]:
        which = "" if self._count_before(first) else f", with the first {self._label}"
        notes = [f"Day 1 is {self.published.dates[first]}{which}."]
        if self.published.population is None:
            notes.append("With no population, the outbreak never runs short of people to infect.")
        if (
            self._signals[self._lead_name].values[-1] > 0
            and self.published.published(self._lead_name).gaps == "zeros"
        ):
            notes.append(
                f"The data end with their last row, on {self.published.dates[-1]}. If there have been no "
                f"{self._label} since, say up to which day with --end DATE --gaps zeros."
            )
        return notes + self._on_unused_events() + self._notes_on_signals()

    def warnings(self, first: int) -> list[str]:
        warnings = super().warnings(first)
        if self._unused:
            labels = " and ".join(self._records[name].label for name in self._unused)
            warnings.append(f"--outbreak fits counts of people alone, so the {labels} are left out.")
        return warnings + self._on_what_is_left_out(first)

    def _on_unused_events(self) -> list[str]:
        if not (unused := list(disease_of(self.settings).titles)):
            return []
        return [
            f"--outbreak takes no dated events or feedback from the disease's file, so it leaves out "
            f"{quoted(unused)}. --intervention NAME=START[:END] gives a dated change in transmission."
        ]

    def _on_what_is_left_out(self, first: int) -> list[str]:
        dates, counted = self.published.dates, np.flatnonzero(self._daily(self._lead_name)[:first] > 0)
        if self.settings.start is not None or not len(counted):
            return []
        if first == self._latest_return():
            silence = f"No {self._label} came between {dates[counted[-1]]} and {dates[first]}"
            reason = f"{silence}, so a new outbreak is fitted from then"
        else:
            reason = f"--outbreak is slow on long series, so it is fitted from {dates[first]}"
        return [
            f"{reason}. The final size and the totals include the {self._count_before(first):,.0f} "
            f"{self._label} before that. For earlier days, give --end or --start, or fit without --outbreak."
        ]

    def _latest_return(self) -> int:
        """The last day on which cases came back after an outbreak had ended, or 0."""
        shortest = _SILENT_GENERATIONS * generation_time(self.settings)[0]
        return int(returns_after_silences(self._daily(self._lead_name), shortest)[0].max(initial=0))

    def _recent(self, leeway: float = 1.0) -> int:
        """The earliest day to fit. Days after the last case cost little, and do not count."""
        longest = max(_LONGEST_DAYS, _LONGEST_GENERATIONS * generation_time(self.settings)[0])
        last_case = np.flatnonzero(self._daily(self._lead_name) > 0).max(initial=0)
        return max(int(last_case - leeway * longest), 0)

    def _count_before(self, first: int) -> float:
        return max(float(self._earlier(self._lead_name, first).sum()), 0.0)

    @property
    def _label(self) -> str:
        return self._records[self._lead_name].label

    def _beginning_at(self, first: int) -> Beginning:
        counts = self._daily(self._lead_name)[first:]
        imported = self._daily(self._imported)[first:] if self._imported else np.zeros(len(counts))
        local = np.nan_to_num(counts) - np.nan_to_num(imported)
        days = round(generation_time(self.settings)[0] / 2)  # too few for the first case to have caused many
        is_daily = self._is_daily(self._lead_name)
        level = max(float(local[1 : 1 + max(days, 1)].sum()), 0.0) / max(days, 1)
        return Beginning(
            lead=self._lead_name,
            imported=self._imported,
            followers=self._followers,
            by_onset=self._lead_name in self._by_onset(),
            is_daily=is_daily,
            has_population=self.published.population is not None,
            level=level,
            cluster=max(float(local[0]) - level, float(local[0] > 0)),
            imported_level=float(np.nan_to_num(imported[0])),
        )

    def _check_size(self, first: int) -> None:
        daily: Floats = np.nan_to_num(self._daily(self._lead_name)[first:])
        total, in_a_week = daily.sum(), np.convolve(daily, np.ones(_WEEK)).max().round()
        if total > _MOST_IN_ALL or in_a_week > _MOST_IN_A_WEEK:
            raise InputError(
                f"it has {total:,.0f} {self._label}, and up to {in_a_week:,.0f} in a week. --outbreak "
                f"takes up to {_MOST_IN_ALL:,} in all and {_MOST_IN_A_WEEK:,} in a week. Fit it "
                "without --outbreak; or, to ask whether its last weeks are the end, give a later --start."
            )

    def _check_imported(self, first: int) -> None:
        if not self._imported:
            return
        lead, imported = self._signals[self._lead_name], self._signals[self._imported]
        is_more = (imported.values > lead.values) & (imported.spans <= lead.spans)
        for day in first + np.flatnonzero(is_more[first:])[:1]:
            raise InputError(
                f"on {self.published.dates[day]} it has {imported.values[day]:,.0f} "
                f"{self._records[self._imported].label} among only {lead.values[day]:,.0f} {self._label}. If "
                f'those are local ones alone, give --signal "{self._lead_name}=LOCAL+IMPORTED", with the '
                "names of both columns."
            )


def _in_whole_people(signal: Observed) -> Observed:
    """A correction that was spread over earlier days leaves fractions. Their running total is rounded."""
    totals = np.rint(np.nancumsum(signal.values))
    return replace(signal, values=np.where(np.isnan(signal.values), np.nan, np.diff(totals, prepend=0)))
