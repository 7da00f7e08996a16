"""Apply the policies for masks, zeros and negative corrections: the counts that the likelihood sees."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from smcss.errors import InputError
from smcss.names import group_of
from smcss.reading.counts.region import RegionCounts
from smcss.reading.counts.signals import Observed
from smcss.reading.counts.zeros import Silence, find_silences, fold_silences, shared_silences
from smcss.reading.days import WEEK, DayLike, as_day
from smcss.reading.text import listing, plural
from smcss.signals import signal_named

Negative = Literal["zero", "missing", "redistribute", "error"]
Zeros = Literal["counts", "gaps"]

_OUTCOMES = {"zero": "set to 0", "missing": "left out", "redistribute": "taken off the counts before"}


@dataclass
class _Draft:
    """One measure while the policies work on it."""

    measure: str
    dates: np.ndarray
    counts: np.ndarray
    spans: np.ndarray
    before: float
    notes: list[str]
    warnings: list[str]


def prepare(
    series: RegionCounts,
    *,
    negative: Negative,
    zeros: Zeros,
    masks: Mapping[str, Iterable[DayLike]] | None = None,
    no_counts: Collection[str] = (),
) -> RegionCounts:
    """Counts that are never negative, on the same calendar, with notes on what was changed.

    `masks` has the dates to leave out of any series, whether it is a count or not. That is all that is done
    to those in `no_counts`, though they were read as counts.
    """
    for option, value, choices in (("negative", negative, Negative), ("zeros", zeros, Zeros)):
        if value not in get_args(choices):
            raise InputError(f"{option} must be one of {', '.join(get_args(choices))}, not {value!r}.")
    notes, warnings = list(series.notes), list(series.warnings)
    signals, drafts = series.signals, {}
    for key, signal in signals.items():
        values, spans = signal.values.astype(float), signal.spans.copy()
        drafts[key] = _Draft(key, series.dates, values, spans, signal.before, notes, warnings)
        for name in dict.fromkeys([key, group_of(key)]):
            _mask(drafts[key], list((masks or {}).get(name, ())))
    totals = [key for key in signals if signals[key].kind == "count" and not series.published(key).is_sampled]
    counts = {key: drafts[key] for key in totals if key not in no_counts}
    # Zeros come first, so that a negative set to 0 is not mistaken for a day without a report.
    of_cases: list[Silence] = []
    for key, draft in counts.items():
        # Imported cases come in clusters, and are reported on the days that all cases are.
        is_part_of_cases = signal_named(key).of == "cases"
        silences = [] if is_part_of_cases else find_silences(draft.counts, draft.spans)
        if series.published(key).gaps == "zeros":  # The user, or a triangle, vouches for the last zeros.
            silences = [silence for silence in silences if silence.closed]
        if key == "cases":
            of_cases = silences
        if zeros == "gaps":
            _fold(draft, silences, of_cases if key == "deaths" or is_part_of_cases else [])
        else:
            _warn_of_silences(draft, silences)
    for draft in counts.values():
        _settle_negatives(draft, negative, series.name)
    prepared = {key: _as_signal(draft, signals[key]) for key, draft in drafts.items()}
    return series.with_signals(prepared, notes=tuple(notes), warnings=tuple(warnings))


def _as_signal(draft: _Draft, published: Observed) -> Observed:
    """A value that a policy changed has no limit any more, and a day that is left out has no sites."""
    is_unchanged, is_kept = draft.counts == published.values, draft.spans > 0

    def on(days: np.ndarray, values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else np.where(days, values, np.nan)

    parts = {
        label: replace(
            part,
            values=np.where(is_kept, part.values, np.nan),
            spans=part.spans * is_kept,
            limits=on(is_kept, part.limits),
        )
        for label, part in published.parts.items()
    }
    return replace(
        published,
        values=draft.counts,
        spans=draft.spans,
        before=draft.before,
        limits=on(is_unchanged, published.limits),
        parts=parts,
    )


def _mask(draft: _Draft, dates: Iterable[DayLike]) -> None:
    days = np.array([as_day(date) for date in dates], "datetime64[D]")
    masked = np.isin(draft.dates, days) & (draft.spans > 0)
    if len(idle := draft.dates[np.isin(draft.dates, days) & ~masked]):  # Such as the middle of a week.
        draft.notes.append(
            f"{draft.measure}: no value is dated {listing(list(idle))}, so none is masked there."
        )
    if masked.any():
        draft.counts[masked], draft.spans[masked] = np.nan, 0
        draft.notes.append(f"{draft.measure}: masked on {listing(list(draft.dates[masked]))}.")


def _fold(draft: _Draft, own: list[Silence], of_cases: list[Silence]) -> None:
    taken = np.zeros(len(draft.counts), bool)
    for silence in own:
        taken[silence.first : silence.last + 1] = True
    shared = shared_silences(of_cases, draft.counts, draft.spans)
    silences = own + [s for s in shared if not taken[s.first : s.last + 1].any()]
    fold_silences(silences, draft.counts, draft.spans)
    _note_silences(draft, sorted(silences, key=lambda silence: silence.last))


def _note_silences(draft: _Draft, silences: list[Silence]) -> None:
    dumps = [draft.dates[s.last] for s in silences if s.closed]
    if dumps:
        draft.notes.append(
            f"{draft.measure}: {plural(len(dumps), 'run')} of zeros taken as days without a report, covered "
            f"by the count that follows ({listing(dumps, 3)}); --zeros counts overrides this."
        )
    unreported = [f"{draft.dates[s.first]} to {draft.dates[s.last]}" for s in silences if not s.closed]
    if unreported:
        draft.notes.append(f"{draft.measure}: zeros taken as not yet reported ({listing(unreported, 3)}).")


def _warn_of_silences(draft: _Draft, silences: list[Silence]) -> None:
    for last in silences[-1:]:
        if not last.closed and last.last == len(draft.dates) - 1 and last.days >= WEEK:
            draft.warnings.append(
                f"{draft.measure}: the zeros from {draft.dates[last.first]} on look like days that are not "
                "yet reported, but are taken as true zeros. Use --zeros gaps, or an earlier --end."
            )
    dumps = [s for s in silences if s.closed]
    weekly = [s for s in dumps if s.days >= WEEK - 1]
    ends = {s.last for s in dumps}
    recurring = [s for s in dumps if s.last + WEEK in ends and s.last + 2 * WEEK in ends]
    if len(weekly) >= 3:
        pattern, found = "weekly reporting", weekly
    elif len(recurring) >= 2:
        pattern, found = "reporting that skips the same days every week", dumps
    else:
        return
    draft.warnings.append(
        f"{draft.measure}: {len(found)} runs of zeros that end in a large count look like {pattern} (from "
        f"{draft.dates[found[0].first]} to {draft.dates[found[-1].last]}), but are taken as true zeros. "
        "Use --zeros gaps or --preset surveillance to read them as totals of several days."
    )


def _settle_negatives(draft: _Draft, policy: Negative, region: str) -> None:
    days = np.flatnonzero(draft.counts < 0)
    if not len(days):
        return
    where = listing([f"{draft.counts[day]:.0f} on {draft.dates[day]}" for day in days])
    found = f"{plural(len(days), 'negative count')} ({where})"
    if policy == "error":
        raise InputError(
            f"{region} has {found} of {draft.measure}. Correct the data, or choose --negative zero, "
            "missing or redistribute."
        )
    draft.notes.append(f"{draft.measure}: {found} {_OUTCOMES[policy]}.")
    owed = -draft.counts[days]
    if policy == "zero":
        draft.counts[days] = 0.0
        return
    # The correction hides that day's own count, so the day is unknown rather than 0.
    draft.counts[days], draft.spans[days] = np.nan, 0
    if policy == "redistribute":
        for day, amount in zip(days.tolist(), owed.tolist(), strict=True):
            _take_back(draft, day, amount)


def _take_back(draft: _Draft, day: int, amount: float) -> None:
    """Take `amount` off the fewest recent weeks that lose at most half by it."""
    window = WEEK
    while window < day and np.nansum(draft.counts[day - window : day]) < 2 * amount:
        window += WEEK
    amount -= _shrink(draft.counts[max(day - window, 0) : day], amount)
    from_backlog = min(amount, draft.before)
    draft.before -= from_backlog
    amount -= from_backlog
    # Only a total that fell below zero is left, and the next counts make it up.
    for later in range(day + 1, len(draft.counts)):
        if amount <= 0:
            break
        amount -= _shrink(draft.counts[later : later + 1], amount)


def _shrink(counts: np.ndarray, amount: float) -> float:
    """In place, lower the counts in proportion by up to `amount`, keeping them whole; return by how much."""
    running = np.cumsum(np.nan_to_num(counts))
    if not len(running) or running[-1] <= 0:
        return 0.0
    amount = min(amount, float(running[-1]))
    counts -= np.diff(np.floor(running * amount / running[-1] + 0.5), prepend=0.0)
    return amount
