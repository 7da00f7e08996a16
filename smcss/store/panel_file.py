"""A panel's file: the groups of the whole panel's result, and each unit's as `unit_0_results` and so on."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from smcss.fitting.panel.binding import PanelSource
from smcss.fitting.panel.bound import PanelBound
from smcss.fitting.panel.unit_state import UnitState
from smcss.fitting.panel.units import Panel
from smcss.fitting.posterior import BestDraw
from smcss.fitting.result import FitState
from smcss.fitting.smoothing import Estimates
from smcss.store.checkpoint_file import unpack_checkpoint
from smcss.store.migration import FIT
from smcss.store.netcdf import PathLike, Stored
from smcss.store.region_file import PANEL, naming_damage, pack, pack_result, unpack, unpack_result


def pack_panel(whole: FitState, units: Sequence[UnitState]) -> Stored:
    assert isinstance(whole.source, PanelSource) and whole.posterior.best
    panel, (best, warnings) = whole.source.panel, whole.posterior.best
    stored = pack_result(replace(whole, stored_estimates=_with_smoothed(whole, units)))
    # JSON's keys are text, and a unit's name may not be.
    by_unit = [panel.part_of(unit, best) for unit in panel.units]
    stored.about.update(best=[by_unit, warnings], shared=panel.shared, units=[])
    for place, (name, unit) in enumerate(zip(panel.units, units, strict=True)):
        own = pack(unit)
        stored.about["units"].append(own.about | {"name": _to_json(name)})
        stored.groups.update({_prefix(place) + group: arrays for group, arrays in own.groups.items()})
    return stored._replace(kind=PANEL)


def unpack_panel(stored: Stored, path: PathLike) -> tuple[FitState, list[Estimates | None]]:
    """The whole panel's result, and each unit's estimates."""
    with naming_damage(path):
        about = stored.about
        panel = Panel(tuple(_from_json(own["name"]) for own in about["units"]), tuple(about["shared"]))
        units = [unpack(_of_unit(stored, place), path) for place in range(len(panel.units))]
        parameters = stored.array("results", "parameter", None).tolist()
        source = PanelSource(panel, tuple(unit.series_source for unit in units), stored_parameters=parameters)
        point = replace(unpack_checkpoint(stored), units=tuple(unit.track.checkpoint for unit in units))
        by_unit, warnings = about["best"]
        joined = stored._replace(about=about | {"best": BestDraw(panel.joined(by_unit), warnings)})
        return unpack_result(joined, source, point), [unit.stored_estimates for unit in units]


def _with_smoothed(whole: FitState, units: Sequence[UnitState]) -> Estimates:
    """The units' smoothed states side by side, as their filtered ones are."""
    assert isinstance(whole.bound, PanelBound)
    columns = []
    for unit, days in zip(units, whole.bound.days, strict=True):
        columns.append(np.full((len(whole.labels.times), *unit.estimates.smoothed.shape[1:]), np.nan))
        columns[-1][days] = unit.estimates.smoothed
    known = whole.posterior
    return Estimates(known.parameters, known.draws, known.convergence, known.best, np.hstack(columns), None)


def _prefix(place: int) -> str:
    return f"unit_{place}_"


def _of_unit(stored: Stored, place: int) -> Stored:
    prefix = _prefix(place)
    groups = {
        name.removeprefix(prefix): own for name, own in stored.groups.items() if name.startswith(prefix)
    }
    return Stored(FIT, stored.about["units"][place], groups)


def _to_json(name: object) -> object:
    if isinstance(name, tuple):
        return [_to_json(part) for part in name]
    plain = name.item() if isinstance(name, np.number) else name
    return plain if isinstance(plain, str | int | float) else str(name)


def _from_json(name: list[Hashable] | Hashable) -> Hashable:
    return tuple(map(_from_json, name)) if isinstance(name, list) else name
