"""Forecasting all the regions of a run's folder."""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from smcss.api.datasets import observed
from smcss.errors import InputError
from smcss.fitting.result import FitState
from smcss.forecasting.beds import CAPACITY_COLUMNS, OCCUPANCY
from smcss.forecasting.forecast import FORECAST_COLUMNS, Forecast, weeks_of
from smcss.forecasting.hubs.writer import HubWriter
from smcss.forecasting.reported import signal_of
from smcss.forecasting.scenario import Scenario
from smcss.forecasting.weekly import Span, WeeklyPaths, add_up, last_week_end
from smcss.reading.days import DAY, as_day
from smcss.reading.text import quoted
from smcss.runs.collector import Collector, Result
from smcss.runs.executor import Compute
from smcss.runs.hub_file import HubFile
from smcss.runs.jobs import TableJob
from smcss.runs.total import check_total, on_parts, rows_of_total
from smcss.signals import Signal
from smcss.store.folder import FORECAST, RunFolder
from smcss.store.manifest import Manifest
from smcss.store.publishing import Spool
from smcss.store.tables import csv_lines

_FOR_HUB, _FOR_TOTAL = "weeks for the hub", "weeks for the total"  # in the spool


def forecast_folder(
    folder: RunFolder,
    scenario_for: Callable[[str], Scenario],
    compute: Compute,
    hub: HubFile | None = None,
    total: str | None = None,
) -> Result:
    """`total` names the sum of the regions, if that is wanted."""
    with folder.changing() as manifest, contextlib.closing(Spool(folder)) as spool:
        folder.require_a_fit(manifest)
        if total is not None:
            check_total(total, manifest)
        scenarios = _usable_scenarios(scenario_for, manifest)
        has_capacity = any(scenario.capacity is not None for scenario in scenarios)
        columns = (*FORECAST_COLUMNS, *(CAPACITY_COLUMNS if has_capacity else ()))

        last_day, spans = max(_last_days(manifest).values()), {}
        days, signals = scenarios[0].days, _signals(manifest, scenarios[0])
        if writer := hub and HubWriter(hub.request, last_day, days, signals, manifest.request.settings):
            spans[_FOR_HUB] = writer.span
        if total:
            spans[_FOR_TOTAL] = Span(last_week_end(last_day), last_week_end(last_day + days * DAY))

        def job_for(name: str) -> TableJob:
            scenario, stored = scenario_for(name), folder.stored(manifest.entries[name])
            rows_of = partial(_rows, scenario, columns, spans)
            return TableJob(name, stored, rows_of, scenario.days * scenario.draws)

        done = Collector(folder, spool)
        done.run(manifest.fitted, job_for, compute)
        if len(done.errors) == len(manifest.fitted):  # An earlier forecast is better than an empty one.
            return Result(manifest, [], done.errors)
        forecast = [name for name in manifest.fitted if name not in done.errors]
        errors = dict(done.errors)
        if total and (fault := _fault_of_total(manifest, done.errors)):
            if not hub:
                raise InputError(fault)
            # A hub's deadline does not wait, so the other regions' rows are still written.
            errors[total], total = f"{total} is left out of {hub.path.name}. {fault}", None
        notes = _on_doubtful_regions(manifest, done.errors, total, hub)

        def weeks(purpose: str, with_totals: bool) -> Iterator[WeeklyPaths]:
            stored = (pickle.loads(spool.read(name, purpose)) for name in forecast)
            return (paths for is_total, paths in stored if with_totals or not is_total)

        if total:
            summed = add_up(total, weeks(_FOR_TOTAL, with_totals=False))
            spool.add(total, {FORECAST: rows_of_total(summed, columns)})
            notes += on_parts(summed, weeks(_FOR_TOTAL, with_totals=False), signals)
        if hub and writer:
            sums = [add_up(total, weeks(_FOR_HUB, with_totals=False))] if total else []
            notes += hub.write(writer, chain(weeks(_FOR_HUB, with_totals=True), sums))
        sentences = dict.fromkeys(sentence for scenario in scenarios for sentence in scenario.sentences)
        manifest = replace(manifest, has_current_forecast=True, forecast_scenario=tuple(sentences))
        table = spool.table(FORECAST, columns, [*manifest.fitted, *([total] if total else [])])
        manifest, warnings = done.commit(manifest, {FORECAST: table})
    return Result(manifest, forecast, errors, warnings=[*warnings, *dict.fromkeys(notes)])


def _rows(
    scenario: Scenario, columns: tuple[str, ...], spans: Mapping[str, Span], state: FitState
) -> dict[str, bytes]:
    """A region's part of the table, and its paths over each of `spans`, by their names in the spool."""
    forecast = Forecast(state, scenario, partial(observed, state))
    table = forecast.to_frame().reindex(columns=columns)
    is_total = bool(state.instance.borrowed and state.instance.borrowed.is_total)
    weeks = {name: pickle.dumps((is_total, weeks_of(forecast, span))) for name, span in spans.items()}
    return {FORECAST: csv_lines(table.itertuples(index=False))} | weeks


def _usable_scenarios(scenario_for: Callable[[str], Scenario], manifest: Manifest) -> list[Scenario]:
    """A region that has none fails by itself, when its job is made."""
    found = []
    for name in manifest.fitted:
        with contextlib.suppress(InputError):
            found.append(scenario_for(name))
    return found or [scenario_for(manifest.fitted[0])]


def _last_days(manifest: Manifest) -> dict[str, np.datetime64]:
    return {name: as_day(entry.headline.date) for name, entry in manifest.entries.items() if entry.headline}


def _signals(manifest: Manifest, scenario: Scenario) -> dict[str, Signal]:
    """Of each series that any region's forecast has."""
    series = [name for entry in manifest.entries.values() for name in entry.series]
    series += [OCCUPANCY.name] if scenario.length_of_stay else []
    return {name: signal_of(manifest.request, name) for name in series}


def _without_a_forecast(manifest: Manifest, errors: Mapping[str, str]) -> list[str]:
    return [name for name, entry in manifest.entries.items() if name in errors or not entry.headline]


def _fault_of_total(manifest: Manifest, errors: Mapping[str, str]) -> str | None:
    if not (lacking := _without_a_forecast(manifest, errors)):
        return None
    why = errors.get(lacking[0]) or manifest.entries[lacking[0]].error
    return f"The total would lack {quoted(lacking)}. Mend that, or leave out --total. {why}"


def _on_doubtful_regions(
    manifest: Manifest, errors: Mapping[str, str], total: str | None, hub: HubFile | None
) -> list[str]:
    """Names each region that a total or a hub's file lacks, or takes from older counts than the rest."""
    where = " and ".join([*(["the total"] if total else []), *([hub.path.name] if hub else [])])
    if not where:
        return []
    entries, last_days, notes = manifest.entries, _last_days(manifest), []
    if lacking := _without_a_forecast(manifest, errors):
        notes.append(
            f"Left out of {where}, for want of a fit or a forecast: {quoted(lacking, len(lacking))}."
        )
    latest = max(last_days.values())
    for name in (name for name in last_days if name not in lacking):
        if entries[name].error:
            why = "Its last update failed, for the reason in regions.csv."
        elif last_days[name] < latest:
            why = f"Other regions' go on to {latest}."
        else:
            continue
        notes.append(f"{name!r} enters {where} as forecast from counts that end on {last_days[name]}. {why}")
    return notes
