"""From a region's counts and a request to its model."""

from typing import NamedTuple

import numpy as np

from smcss.errors import InputError
from smcss.fitting.inputs.borrowing import PooledPrior, borrow, notes_on
from smcss.fitting.inputs.covariates import covariate_table, scale_covariates
from smcss.fitting.inputs.disease_setup import DiseaseSetup
from smcss.fitting.inputs.measurement import measured
from smcss.fitting.inputs.outbreak_setup import OutbreakSetup
from smcss.fitting.inputs.own_setup import OwnSetup
from smcss.fitting.inputs.paper_setup import PaperSetup
from smcss.fitting.inputs.setup import Setup, usual_sizes
from smcss.fitting.late_reports.completeness import assess
from smcss.fitting.request import Request, masked_dates
from smcss.inference.protocol import Floats
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.borrowed import Borrowed
from smcss.modelling.instance import Design, Inputs, Instance, knots_for
from smcss.reading import Observed, RegionCounts, prepare
from smcss.reading.counts.entries import said_once


class Window(NamedTuple):
    instance: Instance
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def assemble(
    counts: RegionCounts,
    request: Request,
    earlier: Instance | None = None,
    pooled_prior: PooledPrior | None = None,
) -> Window:
    """The model of these counts, with all their covariates.

    An update keeps the design of `earlier`, and without a new `pooled_prior` what that borrowed.
    """
    prepared = prepared_counts(counts, request)
    try:
        setup = _setup_for(request)(counts, prepared, request)
        if earlier is not None and not setup.continues(earlier):
            earlier = None
        instance, notes, warnings = _assemble(setup, earlier)
        instance = borrow(instance, pooled_prior) if pooled_prior else instance
        return Window(instance, said_once([*notes, *notes_on(instance.borrowed)]), said_once(warnings))
    except InputError as error:
        raise InputError(f"{counts.name}: {error}") from None


def prepared_counts(counts: RegionCounts, request: Request) -> RegionCounts:
    """What a user's own model observes as no count may well be negative, or 0 for days on end."""
    settings, model = request.settings, request.model
    masks = {name: masked_dates(dates, counts.name) for name, dates in settings.masks.items()}
    no_counts = [one.name for one in model.series if not one.law.is_whole] if model else []
    return prepare(counts, negative=settings.negative, zeros=settings.zeros, masks=masks, no_counts=no_counts)


def _setup_for(request: Request) -> type[Setup]:
    if request.model is not None:
        return OwnSetup
    if request.settings.outbreak:
        return OutbreakSetup
    return DiseaseSetup if request.settings.disease else PaperSetup


def _assemble(setup: Setup, earlier: Instance | None) -> Window:
    published, settings = setup.published, setup.settings
    if earlier is None:
        first = setup.first_day()
        blueprint = setup.blueprint(first)
    else:
        first, blueprint = setup.index_of(earlier.dates[0]), earlier.blueprint
        if first < 0:
            raise InputError(
                f"its counts now begin after day 1 of the fit, {earlier.dates[0]}. Fit it again."
            )
    blank = Observed("count", np.full(len(published.dates), np.nan), np.zeros(len(published.dates), np.int64))
    signals = [setup.signal(name, blueprint, first) or blank for name in blueprint.series_names]
    measurement = measured(blueprint.series, signals, first)
    knowns = setup.knowns(first, blueprint)
    covariates, lagging = covariate_table(published, first, settings.covariate_smoothing)
    completeness, of_delays, about_delays = _completeness(setup, blueprint)
    inputs = Inputs(
        knowns,
        measurement.values,
        np.stack([one.spans for one in signals], axis=1)[first:],
        np.stack([blank.values if one.sizes is None else one.sizes for one in signals], axis=1)[first:],
        covariates,
        completeness[first:],
        measurement.limits,
        measurement.coverage,
    )
    design = _design(setup, blueprint, first, inputs) if earlier is None else earlier.design
    # A series keeps its parameter for late reports from the first count that needs it.
    is_uncertain = (np.nan_to_num(inputs.completeness, nan=1.0) != [1, 0, 0]).any(axis=(0, 2))
    pairs = zip(blueprint.series, is_uncertain, strict=True)
    late_groups = {one.group for one, needs in pairs if needs or one.name in design.late}
    late = [one.name for one in blueprint.series if one.group in late_groups]
    borrowed = earlier.borrowed if earlier else Borrowed() if settings.pool else None
    instance = Instance(
        blueprint,
        design.model_copy(update={"late": tuple(late), "restarts": setup.restarts(first)}),
        inputs,
        borrowed and borrowed.model_copy(update={"forecasts": ()}),
    )
    notes = [*setup.prepared.notes, *setup.notes(first, instance), *measurement.notes, *of_delays]
    return Window(
        instance, tuple(notes), (*about_delays, *setup.prepared.warnings, *setup.warnings(first), *lagging)
    )


def _completeness(setup: Setup, blueprint: Blueprint) -> tuple[Floats, list[str], list[str]]:
    """`Inputs.completeness` on the whole calendar, with notes and warnings."""
    published, settings = setup.published, setup.settings
    table = np.tile([1.0, 0.0, 0.0], (len(published.dates), len(blueprint.series), 1))
    learn = (setup.corrects_late_reports or None) if settings.late_reports is None else settings.late_reports
    notes: list[str] = []
    warnings: list[str] = []
    names = blueprint.series_names
    entries = {
        group: [names[row] for row in rows if names[row] in published.signals]
        for group, rows in blueprint.vectors.items()
    }
    for index, series in enumerate(blueprint.series):
        if (series.counts_people or series.kind == "share") and series.name in published.signals:
            found = assess(
                published,
                series.name,
                learn=learn,
                max_delay=settings.max_delay,
                prepared=setup.prepared,
                entries=entries.get(series.group, ()),
            )
            table[:, index] = np.stack(found.completeness, axis=1)
            notes += found.notes
            warnings += found.warnings
    return table, notes, warnings


def _design(setup: Setup, blueprint: Blueprint, first: int, inputs: Inputs) -> Design:
    # Whole weeks have every weekday once, so they say nothing of their factors.
    shows_weekdays = np.asarray((inputs.spans % 7 > 0).any(axis=0))
    is_blank = np.asarray(~inputs.spans.any(axis=0))
    telling = {
        one.group
        for one, shows, blank in zip(blueprint.series, shows_weekdays, is_blank, strict=True)
        if shows or (blank and shows_weekdays.any())
    }
    return Design(
        start=setup.published.dates[first].item(),
        knots=knots_for(blueprint, len(inputs.values)),
        covariates=scale_covariates(
            list(setup.published.covariates), inputs.covariates, blueprint.covariates
        ),
        weekdays=tuple(name for name in blueprint.weekday_groups if name in telling),
        usual_sizes=usual_sizes(blueprint, inputs),
        prior_ratio=setup.prior_ratio(),
        spreads_totals=bool((inputs.spans[:, blueprint.exact_rows] > 1).any()),
    )
