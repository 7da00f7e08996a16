"""A panel as one bound model, whose series, variables and parameters are those of its units side by side."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from smcss.backends.numpy.laws.struct_prior import StructPrior
from smcss.errors import InputError
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.bound.protocol import BoundModel, DaySummary, Labels
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics.predictive import WIDTH
from smcss.fitting.panel.priors import LawPrior, joint_laws, joint_struct
from smcss.fitting.panel.units import Layout, Panel, in_unit, naming
from smcss.inference.adaptation import rerun
from smcss.inference.filters.batch import Plan
from smcss.inference.filters.dynamics import component_names
from smcss.inference.panel.filters import Unit
from smcss.inference.panel.model import DoublingPanel, PanelModel, RerunPanel, Runner
from smcss.inference.protocol import Floats, Integers
from smcss.inference.seeding import stream
from smcss.inference.smc2 import Cloud, Step
from smcss.inference.weights import STATISTICS, log_estimate


def of_unit(cloud: Cloud, place: int) -> Cloud:
    """The panel's posterior, of what bears on one unit."""
    return replace(cloud, filters=cloud.filters.units[place])


@dataclass(frozen=True, eq=False)
class PanelBound(BoundModel):
    panel: Panel
    units: tuple[BoundModel, ...]  # all compiled, or all in NumPy
    times: np.ndarray
    days: tuple[Integers, ...]  # for each unit, the places of its times among those
    elsewhere: Runner | None = None
    stored_parameters: list[str] | None = None

    @cached_property
    def labels(self) -> Labels:
        series, columns = [], []
        for name, unit, days in zip(self.panel.units, self.units, self.days, strict=True):
            series += [in_unit(one, name) for one in unit.labels.series]
            columns.append(np.full((len(self.times), len(unit.labels.series)), np.nan))
            columns[-1][days] = unit.labels.values
        parameters = self.stored_parameters or [self._layout.names[row] for row in self._prior.estimated]
        return Labels(
            self.units[0].labels.model, None, self.times, tuple(series), np.hstack(columns), parameters
        )

    @contextmanager
    def running(self, progress: bool) -> Iterator[Self]:
        with ExitStack() as stack:
            yield replace(
                self, units=tuple(stack.enter_context(unit.running(progress)) for unit in self.units)
            )

    def variables(self, point: Checkpoint) -> tuple[str, ...]:
        pairs = zip(self.panel.units, self.variables_by_unit(point), strict=True)
        return tuple(in_unit(variable, name) for name, own in pairs for variable in own)

    def variables_by_unit(self, point: Checkpoint) -> list[tuple[str, ...]]:
        return [unit.variables(point.of_unit(place)) for place, unit in enumerate(self.units)]

    @cached_property
    def _variable_counts(self) -> list[int]:
        """Before every unit has begun."""

        def of(unit: BoundModel) -> list[str]:
            if isinstance(unit, CompiledBound):
                return list(unit.instance.variables)
            return component_names(
                unit.model.run(unit.model.example, Plan(2), 1, stream(0, "example")).states
            )

        return [len(of(unit)) for unit in self.units]

    @cached_property
    def model(self) -> PanelModel:
        units = tuple(map(Unit, (unit.model for unit in self.units), self._layout.rows, self.days))
        kind = RerunPanel if self._is_compiled else DoublingPanel
        return kind(units, self._prior, self._prior.free, len(self.times), self.elsewhere)

    def reported(self, parameters: Floats) -> Floats:
        return self._prior.rounded(parameters)[self._prior.estimated]

    def keywords(self, column: Floats) -> dict[str, Any]:
        pairs = zip(self.units, self._layout.rows, strict=True)
        return self.panel.joined([unit.keywords(column[rows]) for unit, rows in pairs])

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self._prior.draw(count, rng)

    def summarise_day(self, before: Cloud, step: Step, rng: np.random.Generator) -> DaySummary:
        days = []
        for place, unit in enumerate(self.units):
            if step.cloud.filters.have_last_day[place]:
                own = Step(of_unit(step.cloud, place), step.report, step.predicted.units[place])
                days.append(unit.summarise_day(of_unit(before, place), own, rng))
            else:
                filtered = np.full((self._variable_counts[place], len(STATISTICS)), np.nan)
                predictive = np.full((len(unit.labels.series), WIDTH), np.nan)
                days.append(DaySummary(filtered, predictive, step.report, 0.0, {}))
        return DaySummary(
            np.concatenate([day.filtered for day in days]),
            np.concatenate([day.predictive for day in days]),
            step.report,
            max(day.undefined for day in days),
            {name: warning for day in days for name, warning in day.impossible.items()},
        )

    def resume(self, point: Checkpoint) -> Cloud | None:
        if point.live is not None:
            return point.cloud
        clouds = [unit.resume(own) for unit, own in zip(self.units, point.units, strict=True)]
        own = [cloud.filters for cloud in clouds if cloud is not None]
        if len(own) < len(clouds):
            return None
        filters = self.model.joined(point.day, point.recipe.parameters, point.recipe.state_particles, own)
        return replace(point, live=filters).cloud

    def score(self, cloud: Cloud, parameters: Floats, rng: np.random.Generator) -> Floats:
        return log_estimate(rerun(self.model, cloud.filters, parameters, rng))  # type: ignore[arg-type]

    def draw_paths(self, *_: object, **__: object) -> NoReturn:
        raise InputError("A panel's paths are drawn unit by unit: fit[UNIT].")

    def simulate(self, *_: object, **__: object) -> NoReturn:
        raise InputError("A panel is simulated unit by unit: fit[UNIT].")

    @property
    def _is_compiled(self) -> bool:
        return isinstance(self.units[0], CompiledBound)

    @cached_property
    def _own_priors(self) -> list[Any]:
        priors: list[Any] = [
            unit.instance.prior if isinstance(unit, CompiledBound) else unit.model.prior
            for unit in self.units
        ]
        for name, prior in zip(self.panel.units, priors, strict=True):
            with naming(name):
                self.panel.check_shared([prior.names[row] for row in prior.free])
        return priors

    @cached_property
    def _layout(self) -> Layout:
        return self.panel.lay_out([prior.names for prior in self._own_priors])

    @cached_property
    def _prior(self) -> LawPrior | StructPrior:
        join = joint_laws if self._is_compiled else joint_struct
        return join(self.panel, [prior.laws for prior in self._own_priors])
