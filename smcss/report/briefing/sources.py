"""What a briefing takes from each run: one series of each region, with its forecast for the same weeks."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smcss.api.fit import Fit
from smcss.api.summary import headline_sentences
from smcss.errors import SmcssError
from smcss.fitting.headline import Headline
from smcss.fitting.inputs.assemble import prepared_counts
from smcss.fitting.inputs.setup import daily_shares
from smcss.fitting.inputs.sites import levelled
from smcss.forecasting.forecast import summarised
from smcss.names import group_of, label_of
from smcss.reading.days import WEEK
from smcss.reading.text import listing
from smcss.report import sketches
from smcss.report.briefing.burden import Burden, trailing_weeks
from smcss.report.glossary import Glossary
from smcss.report.measures import LOW_MEDIAN_HIGH, Measure, incomplete_days
from smcss.report.names import disease_name
from smcss.report.stored import Course, Forecasts, forecast_caveats
from smcss.signals import signal_named
from smcss.store.folder import RunFolder
from smcss.store.manifest import Entry, Manifest

#: The series by which a briefing measures burden, wherever a run has it.
BURDEN = "admissions"
_MOST_DAYS_AHEAD = 8 * WEEK  # Data that end longer before the briefing's last week say little about it.
_SKETCH_POINTS = 80
_NO_FORECAST = pd.DataFrame(np.empty((0, len(LOW_MEDIAN_HIGH))), pd.DatetimeIndex([]), LOW_MEDIAN_HIGH)


class Source(NamedTuple):
    """One run, and what the briefing calls its disease."""

    name: str
    folder: RunFolder
    manifest: Manifest
    stored: Forecasts | None


@dataclass(frozen=True)
class Finding:
    """One disease in one region."""

    name: str
    headline: Headline
    burden: Burden
    remarks: list[str]  # what bears on the figures shown
    warnings: tuple[str, ...]
    method: list[str]
    course: sketches.Sketch
    is_out_of_date: bool = False


def sources_of(runs: Sequence[tuple[RunFolder, Manifest]]) -> list[Source]:
    """A run's folder names it where its disease does not, or not alone."""
    diseases = [disease_name(manifest.request) for _, manifest in runs]
    stems = [folder.path.resolve().name for folder, _ in runs]
    sources = []
    for (folder, manifest), disease, stem in zip(runs, diseases, stems, strict=True):
        own = stem if stems.count(stem) == 1 else str(folder.path)
        name = f"{disease} ({own})" if disease and diseases.count(disease) > 1 else disease or own
        # A scenario is not what is expected.
        stored = None if manifest.forecast_scenario else Forecasts.current(folder, manifest)
        sources.append(Source(name, folder, manifest, stored))
    return sources


def shown_series(glossary: Glossary, series: Sequence[str]) -> dict[str, list[str]]:
    """What a briefing may show of these, each with those that add up to it: a vector of counts is its sum."""
    shown: dict[str, list[str]] = {}
    for name in series:
        measure = glossary.measure(name)
        is_added = measure.is_whole and measure.as_fitted == measure  # A split may be of a sample.
        shown.setdefault(group_of(name) if is_added else name, []).append(name)
    return shown


def chosen_series(choices: Sequence[Collection[str]]) -> list[str]:
    """For each fit of a place: admissions, or else the series that it shares with most of the others."""
    uses = Counter(name for names in choices for name in names)

    def preference(name: str) -> tuple[bool, bool, int, int]:
        return name == BURDEN, label_of(name) is None, uses[name], signal_named(name).forecast_rank

    return [max(names, key=preference) for names in choices]


def finding_of(source: Source, entry: Entry, series: str, weeks: pd.DatetimeIndex) -> Finding:
    fit = Fit(source.folder.load_region(str(entry.file)))
    glossary, remarks = Glossary.of(fit), []
    parts = [glossary.measure(name) for name in shown_series(glossary, entry.series)[series]]
    names, measure = [part.name for part in parts], parts[0]
    if names != [series]:
        measure = measure._replace(name=series, noun=measure.group_noun)
        remarks.append(f"The figures are the sum of {listing([str(label_of(name)) for name in names], 12)}.")
    if entry.error:
        remarks.append("Its last update failed, so this is the earlier fit.")
    daily = pd.concat([_by_day(fit, part, remarks) for part in parts], axis=1).sum(axis=1, skipna=False)
    is_out_of_date = _days_to_forecast(fit, weeks) > _MOST_DAYS_AHEAD
    ahead, origin = (_NO_FORECAST, []) if is_out_of_date else _forecast(source, fit, names, weeks, remarks)
    burden = Burden(measure, fit._state.counts.population, trailing_weeks(daily, measure), ahead)
    leading = glossary.leading(names)[0]
    method = [
        f"Fitted to {glossary.nouns(entry.series)} from {entry.start} to {fit.headline.date}.",
        *headline_sentences(fit.headline),
        *entry.findings,
        *entry.effects,
        *fit.assumptions,
        *origin,
        *_calibration(fit, names, measure.noun),
        *fit.notes,
    ]
    course = sketches.sketch(glossary.variable(leading), Course.of(fit.smoothed[leading]), _SKETCH_POINTS)
    remarks = list(dict.fromkeys(remarks))
    return Finding(source.name, fit.headline, burden, remarks, entry.warnings, method, course, is_out_of_date)


def _by_day(fit: Fit, measure: Measure, remarks: list[str]) -> pd.Series:
    """All the file's days, also before the fit's first, as they would be if all had reported in full."""
    counts = prepared_counts(fit._state.counts, fit._state.request)
    series = counts.signals[measure.name]
    if measure.law == "concentration":
        series, _ = levelled(series)
    values = series.values / series.sizes if measure.law == "survey" else series.values
    if measure.is_whole and series.coverage is not None and (series.coverage < 1).any():
        values = series.scaled_up
        remarks.append(
            f"Counts are scaled up from the {np.nanmin(series.coverage):.0%} or more who reported."
        )
    if series.limits is not None and np.isfinite(series.limits).any():
        remarks.append("A value that is only known to lie under a limit counts as half of it.")
    dates = pd.DatetimeIndex(counts.dates.astype("datetime64[ns]"))
    if incomplete_days(fit.observed, measure.name).any():
        # It is NaN for a count that the fit left out as unfinished.
        complete = fit.observed[f"{measure.name}_complete"].to_series().reindex(dates, fill_value=1.0)
        values = values / complete.where(complete > 0).to_numpy()
        remarks.append("The latest figures allow for reports that are still to come.")
    totals = values if measure.is_total else values * series.spans
    return pd.Series(daily_shares(totals, series.spans), dates)


def _days_to_forecast(fit: Fit, weeks: pd.DatetimeIndex) -> int:
    return int((weeks[-1] - pd.Timestamp(fit.headline.date)).days)


def _forecast(
    source: Source, fit: Fit, series: list[str], weeks: pd.DatetimeIndex, remarks: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The weekly forecast of their sum up to the last of `weeks`, and where it is from.

    The run is left as it is. Its table has only quantiles, which do not add up.
    """
    remarks += forecast_caveats(source.manifest.request)
    if source.stored and len(series) == 1:
        stored = _levels(source.stored.summary(fit.region, "week", series[0]))
        if weeks.isin(stored.index).all():
            return stored.loc[: weeks[-1]], ["The forecast is the run’s own, from forecast.csv."]
    try:
        paths = fit.forecast(_days_to_forecast(fit, weeks)).weekly_paths[series]
    except SmcssError as error:
        remarks.append(f"It could not be forecast. {error}")
        return _NO_FORECAST, []
    total = paths.to_dataarray().sum("variable", skipna=False)
    made = _levels(summarised(total.to_dataset(name="total"))["total"])
    return made, ["The run holds no plain, current forecast of these weeks, so one was made for this page."]


def _levels(summary: xr.DataArray) -> pd.DataFrame:
    levels = summary.sel(statistic=LOW_MEDIAN_HIGH).values
    return pd.DataFrame(levels, summary["date"].values, LOW_MEDIAN_HIGH).dropna()


def _calibration(fit: Fit, series: list[str], noun: str) -> list[str]:
    pits = np.concatenate([fit.diagnostics[f"pit_{name}"].dropna("date").values for name in series])
    if not len(pits):
        return []
    inside = int(np.sum((pits >= 0.025) & (pits <= 0.975)))
    return [
        f"Of {len(pits):,} values of {noun}, {inside:,} fell in the 95% interval that was "
        "predicted from the data before them."
    ]
