"""The layout of a fit's NetCDF file, which is the same for a region and a plain series.

| Group | Content |
|---|---|
| `results` | The filtered and smoothed states, the parameters and their draws, labelled for any reader |
| `days` | Each day's predictions, and how the sampler fared |
| `checkpoint`, `last_move` | See `checkpoint_file` |
| `chains` | PMMH's draws and keys |
| `law_N`, `forgotten` | See `memory_file` |
| `counts`, `inputs` | A region's counts as published, and as its model took them |
| `observations`, `filters`, `identity` | See `series_file` |
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smcss.errors import InputError
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics.predictive import WIDTH
from smcss.fitting.filtering import Track
from smcss.fitting.headline import Headline
from smcss.fitting.inputs.assemble import Window
from smcss.fitting.memory import Memory
from smcss.fitting.posterior import BestDraw
from smcss.fitting.request import Request, Sampler
from smcss.fitting.result import FitState, RegionSource
from smcss.fitting.revisions import Changes
from smcss.fitting.smoothing import Estimates
from smcss.inference.pmmh import Chains
from smcss.inference.protocol import Floats
from smcss.inference.smc2 import DayReport
from smcss.inference.weights import STATISTICS
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.borrowed import Borrowed
from smcss.modelling.instance import Design, Inputs, Instance
from smcss.reading import RegionCounts
from smcss.store.checkpoint_file import add_particles, unpack_checkpoint, unpack_last_move, with_all_particles
from smcss.store.memory_file import add_memory, unpack_memory
from smcss.store.migration import FIT, migrated
from smcss.store.netcdf import Group, PathLike, Stored, damaged

if TYPE_CHECKING:
    from smcss.fitting.panel.binding import PanelSource
    from smcss.fitting.series.binding import SeriesSource

PANEL = "panel"  # the kind of file that `panel_file` lays out
COUNTS_ONLY = "counts"  # the kind of file of a region that could not be fitted yet
ESTIMATES = ("filtered", "smoothed")
_INPUTS = Inputs._fields[1:]  # the arrays
_INPUT_AXES = {"covariates": ("day", "covariate"), "completeness": ("day", "series", "measure")}


def pack(state: FitState) -> Stored:
    stored = pack_result(state)
    if isinstance(state.source, RegionSource):
        _add_region(stored, state.source)
    else:
        from smcss.store.series_file import add_series  # It needs pandas, which regions do without.

        add_series(stored, state.series_source, state.track.checkpoint)
    return stored


def pack_result(state: FitState) -> Stored:
    """All but the source."""
    estimates, track = state.estimates, state.track
    about = {
        "sampler": state.sampler.model_dump(mode="json"),
        "changes": state.changes,
        "seconds": state.seconds,
        "old_surprises": state.old_surprises,
        "headline": estimates.headline and estimates.headline.to_json(),
        "best": estimates.best,
        "smoother_warnings": estimates.warnings,
        "impossible": track.impossible,
        "report_fields": DayReport._fields,
    }
    days: Group = {
        "predictive": (("day", "series", "place"), track.predictive),
        "reports": (("day", "field"), track.reports),
        "undefined": (("day",), track.undefined),
    }
    stored = Stored(FIT, about, {"results": _pack_results(state), "days": days})
    add_particles(stored, state)
    add_memory(stored, track.memory)
    if chains := state.chains:
        about["chain_state_particles"] = chains.state_particles
        stored.groups["chains"] = {
            "parameters": (("row", "chain", "draw"), chains.parameters),
            "keys": (("chain", "draw"), chains.keys),
            "acceptance": (("chain",), chains.acceptance),
            "convergence": (("parameter", "measure"), estimates.convergence),
        }
    return stored


def unpack(stored: Stored, path: PathLike) -> FitState:
    """Of any format. `path` names the file in messages."""
    if stored.kind in (COUNTS_ONLY, PANEL):
        raise InputError(f"{path} holds no fit of a region.")
    with naming_damage(path):
        return _unpack(migrated(stored))


@contextmanager
def naming_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise damaged(path, f"{type(error).__name__}: {' '.join(str(error).splitlines()[:2])}") from None


def pack_counts(counts: RegionCounts) -> Stored:
    about, table = counts.to_table()
    return Stored(COUNTS_ONLY, {"counts": about}, {"counts": {"table": (("day", "column"), table)}})


def unpack_counts(stored: Stored) -> RegionCounts:
    return RegionCounts.from_table(stored.about["counts"], stored.array("counts", "table", None, None))


def _unpack(stored: Stored) -> FitState:
    point = unpack_checkpoint(stored)
    if "request" in stored.about:
        return unpack_result(stored, _unpack_region(stored), point)
    from smcss.store.series_file import unpack_series

    return unpack_result(stored, *unpack_series(stored, point))


def unpack_result(
    stored: Stored, source: "RegionSource | SeriesSource | PanelSource", point: Checkpoint
) -> FitState:
    """Kernels and plots trust the arrays' shapes, so each is held against the model's here."""
    about = stored.about
    bound = source.bind()
    memory = unpack_memory(stored, bound.instance) if isinstance(bound, CompiledBound) else Memory()
    bound, point = bound.after(memory.past), replace(point, day=point.day - memory.origin)
    (days, series), variables = bound.labels.values.shape, len(bound.variables(point))
    filtered, smoothed = stored.array("results", "states", len(ESTIMATES), days, variables, len(STATISTICS))
    estimates = _unpack_estimates(stored, bound.labels.parameters, smoothed)
    track = Track(
        filtered,
        stored.array("days", "predictive", days, series, WIDTH),
        _unpack_reports(stored, days),
        stored.array("days", "undefined", days),
        with_all_particles(stored, point, bound, estimates.draws),
        about["impossible"],
        memory,
    )
    return FitState(
        source,
        Sampler(**about["sampler"]),
        track,
        _unpack_chains(stored, *estimates.draws.shape) if "chains" in stored.groups else None,
        changes=Changes.from_json(about["changes"]),
        seconds=about["seconds"],
        stored_estimates=estimates,
        stored_last_move=unpack_last_move(stored, bound, estimates.draws),
        old_surprises=tuple((time, name) for time, name in about["old_surprises"]),
    )


def _pack_results(state: FitState) -> Group:
    estimates, labels, time = state.estimates, state.labels, state.labels.dimension
    coordinates = {
        "estimate": np.array(ESTIMATES),
        time: labels.times,
        "variable": np.array(state.variables),
        "statistic": np.array(STATISTICS),
        "parameter": np.array(labels.parameters, str),
    }
    is_drawn = ~np.isnan(estimates.draws[:, 0, 0]) if state.track.memory.past else slice(None)
    drawn = "drawn_parameter" if state.track.memory.past else "parameter"
    coordinates[drawn] = coordinates["parameter"][is_drawn]
    states = np.stack([state.track.filtered, estimates.smoothed])
    return {
        **{name: ((name,), values) for name, values in coordinates.items()},
        "states": (("estimate", time, "variable", "statistic"), states),
        "parameters": (("parameter", "statistic"), estimates.parameters),
        "draws": ((drawn, "chain", "draw"), estimates.draws[is_drawn]),
    }


def _unpack_estimates(stored: Stored, names: list[str], smoothed: Floats) -> Estimates:
    about, count = stored.about, len(names)
    stored_names = stored.array("results", "parameter", count).tolist()
    places = {name: place for place, name in enumerate(stored_names)}
    order = [places[name] for name in names]
    convergence = np.full((count, 2), np.nan)
    if "chains" in stored.groups:
        convergence = stored.array("chains", "convergence", count, 2)
    return Estimates(
        parameters=stored.array("results", "parameters", count, len(STATISTICS))[order],
        draws=_unpack_draws(stored, names),
        convergence=convergence[order],
        best=about["best"] and BestDraw(*about["best"]),
        smoothed=smoothed,
        headline=about["headline"] and Headline.from_json(about["headline"]),
        warnings=tuple(about["smoother_warnings"]),
    )


def _unpack_draws(stored: Stored, names: list[str]) -> Floats:
    """NaN for the coefficients that a fit has forgotten."""
    axis = "drawn_parameter" if "drawn_parameter" in stored.groups["results"] else "parameter"
    drawn, rows = stored.array("results", axis, None).tolist(), {name: row for row, name in enumerate(names)}
    kept = stored.array("results", "draws", len(drawn), None, None)
    draws = np.full((len(names), *kept.shape[1:]), np.nan)
    draws[[rows[name] for name in drawn]] = kept
    return draws


def _unpack_reports(stored: Stored, days: int) -> Floats:
    """By name. What an earlier release did not report is 0."""
    names = stored.about["report_fields"]
    columns = dict(zip(names, stored.array("days", "reports", days, len(names)).T, strict=True))
    return np.stack([columns.get(name, np.zeros(days)) for name in DayReport._fields], axis=1)


def _unpack_chains(stored: Stored, rows: int, chains: int, draws: int) -> Chains:
    return Chains(
        stored.array("chains", "parameters", rows, chains, draws),
        stored.array("chains", "keys", chains, draws),
        stored.array("chains", "acceptance", chains),
        stored.about["chain_state_particles"],
    )


def _add_region(stored: Stored, source: RegionSource) -> None:
    counts, (instance, notes, warnings) = pack_counts(source.counts), source.window
    stored.about.update(
        counts.about,
        request=source.request.to_json(),
        notes=notes,
        warnings=warnings,
        model=instance.blueprint.model_dump(mode="json"),
        design=instance.design.model_dump(mode="json"),
        knowns=instance.inputs.knowns,
        borrowed=instance.borrowed and instance.borrowed.model_dump(mode="json"),
    )
    inputs = {
        name: (_INPUT_AXES.get(name, ("day", "series")), getattr(instance.inputs, name)) for name in _INPUTS
    }
    stored.groups.update(counts.groups, inputs=inputs)


def _unpack_region(stored: Stored) -> RegionSource:
    about = stored.about
    blueprint, design = Blueprint(**about["model"]), Design(**about["design"])
    values = stored.array("inputs", "values", None, len(blueprint.series))
    usual = Inputs.of(about["knowns"], values, np.zeros((len(values), len(design.covariates))))
    arrays = [stored.array("inputs", name, *getattr(usual, name).shape) for name in _INPUTS]
    borrowed = Borrowed(**about["borrowed"]) if about["borrowed"] else None
    instance = Instance(blueprint, design, Inputs._make([usual.knowns, *arrays]), borrowed)
    window = Window(instance, tuple(about["notes"]), tuple(about["warnings"]))
    return RegionSource(Request.from_json(about["request"]), unpack_counts(stored), window)
