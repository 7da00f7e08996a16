"""A user's model joined to a series, with the mistakes that only the two together can show put in words."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smcss.backends.numpy.feynman_kac import is_feynman_kac, is_plain_wrapper
from smcss.backends.numpy.problem import Problem, estimated_problem, fixed_problem
from smcss.errors import InputError
from smcss.fitting.bound.blocks import BlockBound, blocks_in
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.bound.numpy_filters import NumpyBound
from smcss.fitting.bound.protocol import BoundModel
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics.collapse import cure_for
from smcss.fitting.inputs.own_setup import warnings_of
from smcss.fitting.series.blocks import Blocks, BlocksLike
from smcss.fitting.series.described import (
    DescribedProblem,
    check_calendar,
    describe,
    described_on,
    free_parameters,
)
from smcss.fitting.series.identity import Identity, check_identity, identify
from smcss.fitting.series.observations import PlainSeries, Times, blank_series, read_series
from smcss.fitting.series.reading import is_labelled
from smcss.fitting.series.strata import with_entries_named
from smcss.inference.filters.dynamics import Observations, time_of
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.tracing import is_description
from smcss.modelling.labelling import with_axes


class SeriesSource(NamedTuple):
    """What a model of a plain series is bound from."""

    problem: Problem | DescribedProblem | Identity
    series: PlainSeries
    blocks: Blocks | None = None

    def bind(self) -> BoundModel:
        """A compiled filter shows one of its particles, which is too few where there is only one filter."""
        problem, series, _ = self
        if isinstance(problem, DescribedProblem):
            problem.check(series)
            if problem.only is None:
                return CompiledBound(problem.instance(series.observations), series.index.to_numpy())
        return self.on_numpy()

    def on_numpy(self) -> NumpyBound:
        if self.blocks is None:
            return NumpyBound(self.problem, self.series)
        return BlockBound(self.problem, self.series, blocks=self.blocks)

    def extended(self, data: Any) -> "SeriesSource":
        """With later observations, whose columns may be named as those of the first were."""
        if isinstance(self.problem, DescribedProblem) and is_labelled(data) and len(data):
            data = with_entries_named(self.problem.blueprint, read_series(data))
        return self._on(self.series.extended(data))

    def with_future(self, steps: Times) -> "SeriesSource":
        return self._on(self.series.with_future(steps))

    def _on(self, longer: PlainSeries) -> "SeriesSource":
        if isinstance(self.problem, DescribedProblem):
            check_calendar(self.problem.blueprint, longer)
        return self._replace(series=longer)

    def in_blocks(self, given: BlocksLike | None) -> "SeriesSource":
        """`given` is a user's `blocks=`."""
        return self if given is None else self._replace(blocks=blocks_in(self.on_numpy(), given))

    @property
    def warnings(self) -> list[str]:
        warnings = warnings_of(self.problem.blueprint) if isinstance(self.problem, DescribedProblem) else []
        if not self.series.is_evenly_spaced() and not self.problem.is_timed:
            warnings.append(
                "The data's index is not evenly spaced, but each row is one step of the model. If times were "
                "skipped, put them in as NaN. If the model allows for the gaps, give it the attribute "
                "`times`."
            )
        if column := self.series.time_column:
            warnings.append(
                f"The data's column {column!r} looks like the time, but is fitted as an observation. If it "
                f"is not one, make it the index: data.set_index({column!r})."
            )
        return warnings

    @property
    def cure(self) -> str:
        """What may help a filter that collapses, beside more particles."""
        count = self.series.values.shape[1]
        if isinstance(self.problem, DescribedProblem):  # Its other columns are covariates.
            count = len(self.problem.blueprint.series)
        return cure_for(count, self.blocks is not None)

    def going_on(self, purpose: str, model: Any, point: Checkpoint) -> "SeriesSource":
        """Able to run beyond its data. `model`, if given, must agree with its own on the past."""
        problem, series, _ = self
        if isinstance(problem, Identity):
            raise problem.lack_of_code(purpose)
        if isinstance(problem, DescribedProblem):
            return self if model is None else self.with_code(model, None, point)
        problem.check_is_apart_from_data(purpose)
        if model is None:
            return self
        other = problem.with_model(model, series.observations)
        check_identity(other, series, point, identify(problem, series, point))
        return self._replace(problem=other)

    def with_code(self, model: Any, prior: Any, point: Checkpoint) -> "SeriesSource":
        """A stored fit's source, given the model and the prior that it was made with."""
        stored, series, _ = self
        if isinstance(stored, DescribedProblem):
            if model is not None and _labelled_like(describe(model, prior), stored) != stored.blueprint:
                raise InputError(
                    "This is not the model that the fit was made with. A fit of a smcss.Model holds its own, "
                    "so leave model= out."
                )
            return self
        assert isinstance(stored, Identity)
        if model is None or (prior is not None) != bool(stored.parameters):
            wanted = "both model= and prior=" if stored.parameters else "model= and no prior"
            raise InputError(f"To run this fit's model, pass {wanted}; or neither, to only read the results.")
        model, data = model.ssm if is_plain_wrapper(model) else model, series.observations
        problem = estimated_problem(model, prior, data) if stored.parameters else fixed_problem(model, data)
        problem = replace(problem, is_guided=stored.is_guided)
        check_identity(problem, series, point, stored)
        return self._replace(problem=problem)


def fixed_on(model: Any, data: Any, guided: bool) -> SeriesSource:
    """A model with its parameters set."""
    if is_feynman_kac(model):
        if data is not None:
            raise InputError("A FeynmanKac object holds its own data. Pass it alone.")
        if not is_plain_wrapper(model):
            data = np.full(model.T, np.nan)
        else:
            model, data, guided = model.ssm, model.data, guided and type(model).__name__ != "Bootstrap"
    elif data is None:
        raise InputError("The data are missing. Only a FeynmanKac object can do without them.")
    series = read_series(data)
    if is_description(model):
        return SeriesSource(*described_on(describe(model), series, only=()))
    return _tried_on(series, lambda observations: fixed_problem(model, observations, guided))


def estimated_on(
    model: Any, prior: Any, data: Any, guided: bool, fixed: Mapping[str, Any] | None = None
) -> SeriesSource:
    series = read_series(data)
    if not is_description(model):
        return _tried_on(
            series, lambda observations: estimated_problem(model, prior, observations, guided, fixed)
        )
    blueprint = describe(model, prior)
    if not free_parameters(blueprint) and not blueprint.curves:
        raise InputError("The model leaves no parameter to estimate. For fixed ones, use particle_filter.")
    return SeriesSource(*described_on(blueprint, series, only=None))


def simulated_on(model: Any, prior: Any, steps: Times) -> SeriesSource:
    """A model at times that have no data."""
    series = blank_series(steps)
    if is_description(model):
        blueprint = describe(model, prior)
        return SeriesSource(*described_on(blueprint, series.with_blank_columns(blueprint.series_names), None))
    if series.columns:
        raise InputError("Only a smcss.Model reads covariates from a table. Pass the table's index.")
    return fixed_on(model, series, False) if prior is None else estimated_on(model, prior, series, False)


def _labelled_like(blueprint: Blueprint, stored: DescribedProblem) -> Blueprint:
    read = {name: axis for name, axis in stored.blueprint.axes.items() if axis.source == "data"}
    is_alike = (blueprint.along, blueprint.vectors) == (stored.blueprint.along, stored.blueprint.vectors)
    return with_axes(blueprint, read) if is_alike else blueprint


def _tried_on(series: PlainSeries, check: Callable[[Observations], Problem]) -> SeriesSource:
    try:
        return SeriesSource(check(series.observations), series)
    except (ValueError, TypeError, IndexError) as error:
        if time_of(error) is None or not (column := series.time_column):
            raise
        raise InputError(
            f"The data's column {column!r} looks like the time, and the model failed on rows that include "
            f"it. Make it the index: data.set_index({column!r}). The failure: {error}"
        ) from error
