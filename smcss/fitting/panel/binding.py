"""A model joined to each series of a panel, as one source for the sampler."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from smcss.errors import InputError, did_you_mean
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.panel.bound import PanelBound
from smcss.fitting.panel.units import Panel, naming
from smcss.fitting.series.binding import SeriesSource, estimated_on
from smcss.fitting.series.described import DescribedProblem
from smcss.fitting.series.reading import SeriesData, is_text
from smcss.fitting.series.strata import check_one_order
from smcss.inference.panel.model import Arguments
from smcss.inference.protocol import MovableFilters

#: Runs calls on a cluster, and gives their results in order. Each is told whether to show progress.
Spread = Callable[[Sequence[Callable[[bool], MovableFilters]]], list[MovableFilters]]


class PanelSource(NamedTuple):
    panel: Panel
    units: tuple[SeriesSource, ...]
    spread: Spread | None = None  # only while the sampler runs
    stored_parameters: list[str] | None = None  # the estimated ones, which opaque units need code to tell

    @property
    def times(self) -> pd.Index:
        """Those of any unit. A unit takes a step only at its own."""
        indexes = [unit.series.index for unit in self.units]
        if len({(isinstance(index, pd.DatetimeIndex), is_text(index)) for index in indexes}) > 1:
            raise InputError("The units' times are of different kinds. Give all dates, or all numbers.")
        times = indexes[0].append(indexes[1:]).unique()
        return times if is_text(times) else times.sort_values()

    def bind(self) -> PanelBound:
        times = self.times
        days = tuple(times.get_indexer(unit.series.index) for unit in self.units)
        if any((np.diff(own) < 0).any() for own in days):
            raise InputError("The units' labels of time come in different orders. Number or date the rows.")
        units, elsewhere = tuple(unit.bind() for unit in self.units), self._run_units if self.spread else None
        return PanelBound(self.panel, units, times.to_numpy(), days, elsewhere, self.stored_parameters)

    def _run_units(self, arguments: Mapping[int, Arguments]) -> list[MovableFilters]:
        assert self.spread is not None
        return self.spread([partial(_run_unit, self.units[place], own) for place, own in arguments.items()])

    @property
    def warnings(self) -> list[str]:
        pairs = zip(self.panel.units, self.units, strict=True)
        return [f"{name}: {warning}" for name, unit in pairs for warning in unit.warnings]

    @property
    def cure(self) -> str:
        return ""  # Each unit has its own filter already.

    def extended(self, data: Mapping[Hashable, SeriesData]) -> "PanelSource":
        """With later observations of some units, or corrections."""
        units = dict(zip(self.panel.units, self.units, strict=True))
        for name, new in data.items():
            if name not in units:
                hint = did_you_mean(str(name), map(str, units)) or " To add a unit, fit the panel again."
                raise InputError(f"The panel has no unit {name!r}.{hint}")
            with naming(name):
                units[name] = units[name].extended(new)
                units[name].bind()
        return self._replace(units=tuple(units.values()))

    def with_code(self, model: object, prior: object, point: Checkpoint) -> "PanelSource":
        """A stored panel's source, given the model and the prior that it was made with."""
        panel, units = self.panel, []
        for place, (name, unit) in enumerate(zip(panel.units, self.units, strict=True)):
            with naming(name):
                own = panel.model_of(name, model), panel.prior_of(name, prior)
                units.append(unit.with_code(*own, point.of_unit(place)))
        return self._replace(units=tuple(units))

    def only_follows(self, earlier: "PanelSource") -> bool:
        """Whether every unit's rows at the times of `earlier` are as they were, and all others are later."""
        times = earlier.times
        return self.times[: len(times)].equals(times) and all(
            new.series.to_frame()[new.series.index.isin(times)].equals(old.series.to_frame())
            for new, old in zip(self.units, earlier.units, strict=True)
        )


def _run_unit(unit: SeriesSource, arguments: Arguments, progress: bool) -> MovableFilters:
    with unit.bind().running(progress) as bound:
        return cast(MovableFilters, bound.model.run(*arguments))


def estimated_panel(
    model: object,
    prior: object,
    data: Mapping[Hashable, SeriesData],
    guided: bool,
    shared: Sequence[str] | None,
) -> PanelSource:
    panel, units = Panel.of(data, shared), []
    for name, series in data.items():
        with naming(name):
            units.append(
                estimated_on(panel.model_of(name, model), panel.prior_of(name, prior), series, guided)
            )
    described = [unit.problem for unit in units if isinstance(unit.problem, DescribedProblem)]
    if 0 < len(described) < len(units):
        raise InputError("Some units' models are a smcss.Model and some are not. Give all one kind.")
    check_one_order(data, (unit.problem for unit in units))
    for curve in (curve for problem in described for curve in problem.blueprint.curves):
        raise InputError(
            f"A panel cannot estimate the curve {curve.name!r}. Let a state drift instead, or fit the units "
            "as regions: fit_regions(counts, model=..., pool=True)."
        )
    return PanelSource(panel, tuple(units))
