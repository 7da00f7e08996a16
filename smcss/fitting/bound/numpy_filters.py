"""A model bound to a plain series, on the filters in NumPy: opaque Python, or a description's one filter."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from smcss.backends.numpy.batched import BatchedModel
from smcss.backends.numpy.description import DescribedFilters, kernel_state
from smcss.backends.numpy.mistakes import naming_absent_laws, naming_short_covariates
from smcss.backends.numpy.problem import Problem
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.bound.impossible import blame
from smcss.fitting.bound.protocol import BoundModel, DaySummary, Labels, Trajectories
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics import predictive
from smcss.fitting.progress import sampling
from smcss.fitting.series.described import DescribedProblem
from smcss.fitting.series.identity import Identity
from smcss.fitting.series.observations import PlainSeries
from smcss.fitting.summaries import summarise_possible
from smcss.inference.constants import constants
from smcss.inference.filters.batch import DynamicsModel, FilterBatch, Plan, next_day
from smcss.inference.filters.dynamics import States, as_columns, component_names, components, take_rows
from smcss.inference.filters.simulation import draw_present, run_forward
from smcss.inference.filters.smoothing import SmoothedPaths, smooth
from smcss.inference.pmmh import Chains
from smcss.inference.protocol import Floats
from smcss.inference.smc2 import Cloud, Step
from smcss.inference.weights import log_estimate, normalise, resample, tempered
from smcss.reading.text import listing

_MOST_SUMMARISED = 2**16
_FEWEST_DISTINCT = 30


class BackwardSample(NamedTuple):
    """A `PathSample` from the smoother of the NumPy filters."""

    paths: SmoothedPaths
    variables: list[str]

    @property
    def weights(self) -> Floats:
        count = self.paths.values.shape[-1]
        return np.full(count, 1 / count)

    def stretches(self) -> Iterator[tuple[int, Floats]]:
        yield 0, self.paths.values

    def trajectories(self, count: int, rng: np.random.Generator) -> Trajectories:
        chosen = rng.permutation(resample(self.weights, rng, count))
        states = {name: self.paths.values[:, row, chosen] for row, name in enumerate(self.variables)}
        return Trajectories(self.paths.parameters[:, chosen], states, {}, {})

    def warnings(self, labels: Labels) -> list[str]:
        distinct = self.paths.distinct
        poor = [labels.time(day) for day in np.flatnonzero(distinct < _FEWEST_DISTINCT)]
        if not poor:
            return []
        cause = " The transition has no density, so they can only follow ancestors."
        return [
            f"The smoother's paths have degenerated at {listing(poor, 3)}: they pass through as few as "
            f"{distinct.min():.0f} effective particles, so smoothed intervals there may be too narrow."
            f"{'' if self.paths.is_backward else cause} Use more particles."
        ]


@dataclass(frozen=True, eq=False)
class NumpyBound(BoundModel):
    """A fit that was opened without its code has only an `Identity`, and cannot be `running`."""

    problem: Problem | DescribedProblem | Identity
    series: PlainSeries
    is_perturbed: bool = False  # whether the parameters change in every row on every day, as in IF2

    @cached_property
    def labels(self) -> Labels:
        problem, series = self.problem, self.series
        columns = tuple(series.column_names)
        return Labels(problem.name, None, series.index.to_numpy(), columns, series.values, problem.parameters)

    @contextmanager
    def running(self, progress: bool) -> Iterator[Self]:
        def label(day: int) -> str:
            return f"{self.series.dimension} {self.series.label(day)}"

        with sampling(progress), naming_absent_laws(), naming_short_covariates(self._code.example, label):
            yield replace(self)

    def variables(self, point: Checkpoint) -> tuple[str, ...]:
        assert isinstance(point.live, FilterBatch)
        return tuple(component_names(point.live.states))

    @cached_property
    def model(self) -> DynamicsModel:
        return self._code.on(self.series.observations, vectorise=True, daily=self.is_perturbed)

    def reported(self, parameters: Floats) -> Floats:
        return self.model.prior.rounded(parameters)

    def keywords(self, column: Floats) -> dict[str, Any]:
        return self._code.keyword_values(column, self._code.parameters)

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self.model.draw_prior(count, rng)

    def summarise_day(self, before: Cloud, step: Step, rng: np.random.Generator) -> DaySummary:
        filters, report = step.cloud.filters, step.report
        weights = (normalise(tempered(filters)) * step.cloud.weights).T.ravel()
        if filters.count == 1:
            report = report._replace(effective_sample_size=float(1 / np.square(weights).sum()))
        undefined, refusal = step.predicted.undefined, step.predicted.refusal
        impossible = blame(self.model.prior.names, before.filters.parameters, undefined == 1, refusal)
        if impossible:
            undefined = np.where(undefined < 1, undefined, 0.0)
        filtered = summarise_possible(*_thinned(components(filters.states), weights, rng))
        places = self._place(before, step.predicted, rng)
        return DaySummary(filtered, places, report, float(undefined.mean()), impossible)

    def resume(self, point: Checkpoint) -> Cloud:
        return point.cloud

    def score(self, cloud: Cloud, parameters: Floats, rng: np.random.Generator) -> Floats:
        return log_estimate(self.model.rerun(cloud.filters, parameters, rng))

    def draw_paths(self, cloud: Cloud, chains: Chains | None, rng: np.random.Generator) -> BackwardSample:
        draws, plan = cloud.filters.parameters, cloud.filters.plan
        if cloud.filters.count > 1:
            draws = draws[:, resample(cloud.weights, rng)]
            if chains:
                draws = chains.parameters.reshape(len(draws), -1)
            draws = draws[:, rng.permutation(draws.shape[1])[: constants().smoothed_draws]]
            plan = _smoothing_plan(plan, chains.state_particles if chains else plan.size)
        paths = smooth(self.model, draws, plan, rng)
        paths = paths._replace(parameters=self.reported(paths.parameters))
        return BackwardSample(paths, component_names(cloud.filters.states))

    def simulate(
        self, cloud: Cloud | None, first_day: int, count: int, rng: np.random.Generator
    ) -> Trajectories:
        states: States = {}
        if cloud is None:
            parameters = self.draw_prior(count if self.labels.parameters else 1, rng)
        else:
            parameters, states = draw_present(cloud.filters, cloud.weights, count, rng)
        if isinstance(model := self.model, DescribedFilters):
            bound = CompiledBound(model.bind.compiled.instance, self.labels.times)
            theta = model.bind.space.whole(parameters).repeat(count, axis=1)
            drawn = bound.run_forward(theta, first_day, kernel_state(states) if first_day else None, rng)
            return drawn._replace(parameters=np.empty((0, count)))  # One filter has estimated none.
        if isinstance(self.problem, Problem):
            self.problem.check_is_apart_from_data("A simulation")
        # Opaque code weighs as it steps, and must not see the data.
        blank = replace(self, series=self.series.blanked())
        run = run_forward(blank.model, parameters, states if first_day else {}, first_day, count, rng)
        kept = run.is_defined
        self._warn_of_undrawn(run.observations, first_day)
        return Trajectories(
            np.broadcast_to(self.reported(parameters), (len(parameters), count))[:, kept],
            _stacked(run.states, component_names(run.states[0]), kept),
            blank._named_observations(run.observations, kept),
            {},
            refused=int((~kept).sum()),
        )

    @property
    def _code(self) -> Problem | DescribedProblem:
        if isinstance(self.problem, Identity):
            raise self.problem.lack_of_code("Drawing from this fit")
        return self.problem

    def _place(self, before: Cloud, predicted: FilterBatch, rng: np.random.Generator) -> Floats:
        """Where each of the day's observations fell among those that the particles draw."""
        data, day = self.series.observations, before.day
        places = np.full((len(data.values[day]), predictive.WIDTH), np.nan)
        if np.isnan(data.values[day]).all() or data.is_ragged:
            return places
        observed, weights = self._predict(before, predicted, rng)
        if observed and (simulated := as_columns(observed, data)) is not None:
            draws, weights = _thinned(simulated.T, weights, rng)
            for column in np.flatnonzero(~np.isnan(data.values[day])):
                places[column] = predictive.place(data.values[day, column], draws[column], weights, rng)
        return places

    def _predict(
        self, before: Cloud, predicted: FilterBatch, rng: np.random.Generator
    ) -> tuple[States | None, Floats]:
        """A draw of the day's observation from each particle, and the weight of that particle's filter."""
        model, filters, weights = self.model, before.filters, before.weights
        with model.running(rng):
            is_defined = predicted.undefined < 1
            if not is_defined.all():
                filters, weights = filters.take(np.flatnonzero(is_defined)), weights[is_defined]
            if model.is_guided or not is_defined.all():  # guided particles have seen the observation
                unguided = replace(model, is_guided=False).stepper(filters.parameters, predicted.day)
                predicted = next_day(unguided, filters, rng)
            dynamics = model.bind(predicted.parameters, predicted.size, predicted.day)
            # A description's observations depend on nothing but what its states carry.
            previous = (
                {} if isinstance(model, DescribedFilters) else take_rows(filters.states, predicted.ancestors)
            )
            observed = dynamics.observe(before.day, previous, predicted.states, rng)
        return observed, np.repeat(weights, predicted.size)

    def _warn_of_undrawn(self, path: list[States | None], first_day: int) -> None:
        """A `BatchedModel` may well do without `observe`. A `particles` class always has a law."""
        undrawn = [self.labels.time(day) for day, drawn in enumerate(path, first_day) if not drawn]
        if undrawn and not isinstance(self._code.example(), BatchedModel):
            warnings.warn(
                f"The observations are left out, as the model could not draw them at {listing(undrawn, 3)}. "
                "The law from PY needs an rvs, and valid arguments in every state, such as no negative rate.",
                stacklevel=2,
            )

    def _named_observations(self, path: list[States | None], kept: np.ndarray) -> dict[str, Floats]:
        """By the data's columns where they fit those. Otherwise an unnamed one is `y`."""
        series, drawn = self.series, [states for states in path if states]
        if len(drawn) < len(path) or len({tuple(component_names(states)) for states in drawn}) > 1:
            return {}
        is_named = set(component_names(drawn[0])) <= set(series.columns)
        if not is_named and as_columns(drawn[0], series.observations) is not None:
            return _stacked(drawn, series.column_names, kept)
        return _stacked(drawn, component_names({name or "y": rows for name, rows in drawn[0].items()}), kept)


def _smoothing_plan(fitted: Plan, state_particles: int) -> Plan:
    """The smoother's filters are new ones, whose bias falls with their size. Hard days keep their size."""
    size = max(2 * state_particles, constants().fewest_smoothing_particles)
    return Plan(size, boosts=tuple(max(fitted.size * boost // size, 1) for boost in fitted.boosts))


def _thinned(values: Floats, weights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """No more particles than a summary needs, with weights that sum to 1."""
    if np.count_nonzero(weights) <= _MOST_SUMMARISED:
        return values, weights / weights.sum()
    chosen = resample(weights, rng, _MOST_SUMMARISED)
    return values[:, chosen], np.full(len(chosen), 1 / len(chosen))


def _stacked(path: list[States], names: list[str], kept: np.ndarray) -> dict[str, Floats]:
    values = np.stack([components(states)[:, kept] for states in path], axis=1)
    return dict(zip(names, values, strict=True))
