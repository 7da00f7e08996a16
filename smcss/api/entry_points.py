"""Fitting one region, and opening a stored fit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from smcss.api.arguments import CountsLike, OwnModel, Population
from smcss.api.fit import Fit
from smcss.api.model_fit import ModelFit
from smcss.api.panel_fit import PanelFit, open_panel
from smcss.config import Config
from smcss.epidemics.own import blueprint_of
from smcss.errors import InputError
from smcss.fitting.request import Request, make_request, reading_for
from smcss.fitting.result import FitState, RegionSource, fit_region
from smcss.modelling.blueprint import Blueprint
from smcss.reading import Counts, RegionCounts, counts_from, find_region
from smcss.reading.days import DayLike
from smcss.reading.text import quoted
from smcss.store import netcdf
from smcss.store.folder import RunFolder
from smcss.store.netcdf import PathLike
from smcss.store.region_file import PANEL, unpack


def fit(
    counts: CountsLike,
    region: str | None = None,
    *,
    covariates: str | Sequence[str] | None = None,
    end: DayLike | None = None,
    population: "Population | None" = None,
    config: Config = None,
    model: OwnModel | None = None,
    method: str = "smc2",
    seed: int = 0,
    particles: int | None = None,
    state_particles: int | None = None,
    memory: int | str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Fit:
    """Fit a model to one region.

    Args:
        counts: What `read_counts` returns, one region of it, or anything that it reads.
        region: Needed where there are several.
        covariates: The columns that explain transmission. Default: those named to `read_counts`, or none.
        end: The last day to use.
        population: As for `read_counts`.
        config: A TOML file, or a mapping, of settings.
        model: Your own `smcss.Model`: the class, an instance, or "FILE.py:NAME". Default: a built-in one.
        method: "smc2", or "pmmh", which also takes `chains` and `iterations`.
        particles, state_particles: The number of parameter values, and the size of each one's filter.
        memory: How many days moves revisit, or "off" for all. Default: 365 for a disease, or else "off".
        settings: Any setting, such as `preset`, `start`, `knot_spacing`, `priors` or `fixed`;
            and any option of `read_counts`, such as `where`.
    """
    sampler = {"method": method, "seed": seed, "particles": particles, "state_particles": state_particles}
    settings["memory"] = memory
    series, request = one_region(
        counts, region, covariates, end, population, config, sampler | settings, model
    )
    return Fit(fit_region(series, request, progress))


def particles_model(
    counts: CountsLike,
    region: str | None = None,
    *,
    covariates: str | Sequence[str] | None = None,
    end: DayLike | None = None,
    population: "Population | None" = None,
    config: Config = None,
    model: OwnModel | None = None,
    **settings: Any,
) -> Any:
    """The model that `fit` would use, for the `particles` library: its class, its prior and its data."""
    from smcss.backends.numpy.as_particles import plain_model  # particles is slow to import
    from smcss.epidemics.paper_particles import paper_class

    series, request = one_region(counts, region, covariates, end, population, config, settings, model)
    instance = RegionSource.of(series, request).window.instance
    return (
        paper_class(instance)
        if request.model is None and instance.blueprint.name == "Paper"
        else plain_model(instance)
    )


def load(
    path: PathLike, region: str | None = None, *, model: object = None, prior: object = None
) -> Fit | ModelFit | PanelFit:
    """Open a stored fit: a run's folder, or a NetCDF file.

    `region` is needed where a run has several. Updating a fit of a particles class or a BatchedModel needs
    `model` and `prior`.
    """
    if not Path(path).expanduser().is_file():
        return Fit(_stored_region(RunFolder(path), region))
    stored = netcdf.read(Path(path).expanduser())
    if stored.kind == PANEL:
        return open_panel(stored, path, model, prior)
    state = unpack(stored, path)
    if isinstance(state.source, RegionSource):
        find_region(region or state.region, [state.region])
        return Fit(state)
    if model is not None or prior is not None:
        state = replace(state, source=state.series_source.with_code(model, prior, state.track.checkpoint))
    return ModelFit(state)


def as_counts(
    counts: CountsLike,
    regions: str | Sequence[str] | None,
    covariates: str | Sequence[str] | None,
    end: DayLike | None,
    population: "Population | None",
    model: Blueprint | None,
    config: Config,
    keywords: dict[str, Any],
) -> Counts:
    """The reading options are taken out of `keywords`, which is left with the settings."""
    needed: dict[str, Any] = {"covariates": covariates} | reading_for(model, covariates)
    if own := keywords.pop("series", None):
        needed["series"] = [*needed.get("series", ()), *([own] if isinstance(own, str) else own)]
    return counts_from(
        counts, keywords, regions=regions, end=end, population=population, config=config, **needed
    )


def one_region(
    counts: CountsLike,
    region: str | None,
    covariates: str | Sequence[str] | None,
    end: DayLike | None,
    population: "Population | None",
    config: Config,
    choices: dict[str, Any],
    model: OwnModel | None,
) -> tuple[RegionCounts, Request]:
    own = blueprint_of(model)
    if choices.get("pool"):
        raise InputError("One region has none to pool with. Use smcss.fit_regions(..., pool=True).")
    if "regions" in choices:
        raise InputError("This takes one region=, not regions=. For several, use smcss.fit_regions.")
    choices = dict(choices)
    found = as_counts(counts, region, covariates, end, population, own, config, choices)
    series = found.region()
    series = replace(series, warnings=(*found.warnings, *series.warnings))
    return series, make_request(
        replace(found.options, regions=(series.name,)), covariates, config, choices, own
    )


def _stored_region(folder: RunFolder, region: str | None) -> FitState:
    entries = folder.manifest().entries
    if region is None and len(entries) != 1:
        raise InputError(
            f"{folder.path} has {len(entries):,} regions ({quoted(list(entries))}). Name one with region=, "
            "or open them all with smcss.open_run."
        )
    entry = entries[find_region(region, entries)] if region is not None else next(iter(entries.values()))
    if entry.headline is None or entry.file is None:
        raise InputError(f"{entry.region} could not be fitted. {entry.error}")
    return folder.load_region(entry.file)
