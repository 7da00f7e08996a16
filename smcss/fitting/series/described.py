"""A `smcss.Model` joined to a plain series, in which a row stands for one of the model's days."""

import copy
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from smcss.backends.compiled import CompiledModel
from smcss.backends.numpy.description import DescribedBinder, DescribedFilters, DescribedSpace
from smcss.backends.numpy.problem import check_label
from smcss.errors import InputError, did_you_mean
from smcss.fitting.bound.compiled import keywords_of
from smcss.fitting.inputs.setup import opening_level, usual_sizes
from smcss.fitting.series.observations import PlainSeries
from smcss.fitting.series.strata import labelled_on, with_entries_named
from smcss.inference.filters.dynamics import Observations
from smcss.inference.laws import Law
from smcss.inference.protocol import Floats
from smcss.modelling.blueprint import Blueprint, Series
from smcss.modelling.describing.model import Model, Normal
from smcss.modelling.describing.tails import LARGEST_COUNT_LIMIT
from smcss.modelling.describing.tracing import trace_own
from smcss.modelling.graph import leaves
from smcss.modelling.instance import Design, Inputs, Instance, Scaling, knots_for
from smcss.names import group_of
from smcss.reading import Observed
from smcss.reading.text import listing, quoted

_ANY_DATE = datetime.date(2001, 1, 1)


@dataclass(frozen=True)
class DescribedProblem:
    """A `Problem`. It holds the model as data, and none of the user's code."""

    blueprint: Blueprint
    design: Design
    knowns: dict[str, float]
    only: tuple[str, ...] | None  # the parameters that vary; None for all that have a prior

    is_guided = False

    @property
    def is_timed(self) -> bool:
        """A covariate may hold the gaps between the times."""
        return bool(self.blueprint.covariates)

    @property
    def name(self) -> str:
        return self.blueprint.name

    @property
    def parameters(self) -> list[str]:
        """Of a filter or a search. Those of a whole fit depend on its days."""
        return list(self.only or ())

    def instance(self, data: Observations) -> Instance:
        return Instance(
            self.blueprint, self.design, _inputs(self.blueprint, data)._replace(knowns=self.knowns)
        )

    def on(self, data: Observations, vectorise: bool = False, daily: bool = False) -> DescribedFilters:
        compiled = CompiledModel(self.instance(data))
        space = DescribedSpace(compiled, self.only)
        bind, nothing = DescribedBinder(compiled, space, is_reporting=not daily), np.empty((0, 1))
        return DescribedFilters(bind, space, compiled.days, nothing, compiled.weighs_noise)

    def example(self) -> None:
        return None

    def check(self, series: PlainSeries) -> None:
        """Every row has each covariate, and values that its law can give."""
        values = dict(zip(series.columns, series.values.T, strict=True))
        for name in self.blueprint.covariates:
            if len(gaps := np.flatnonzero(np.isnan(values.get(name, np.full(1, np.nan))))):
                raise InputError(
                    f"The covariate {name!r} has no value at {series.dimension} {series.label(gaps[0])}. "
                    "Give it for every time, as a column of a DataFrame; a forecast takes such a table as "
                    "its steps."
                )
        for one in self.blueprint.series:
            _check_values(self.blueprint, one, series)

    def keyword_values(self, column: Floats, names: Sequence[str]) -> dict[str, Any]:
        return keywords_of(self.blueprint, column, names)


def _beside(blueprint: Blueprint, observed: Series) -> dict[str, str]:
    """The columns that may say how a series was measured, named as in `Fit.observed`."""
    applies = {
        "sampled": observed.kind in ("survey", "concentration"),
        "span": observed.over_days != "last",
        "limit": observed.law.takes_limits,
        "coverage": observed.is_count,
    }
    columns = {what: f"{observed.name}_{what}" for what, does in applies.items() if does}
    taken = (*blueprint.series_names, *blueprint.covariates)
    return {what: column for what, column in columns.items() if column not in taken or what == "sampled"}


def _inputs(blueprint: Blueprint, data: Observations) -> Inputs:
    def table(names: Sequence[str | None]) -> Floats:
        columns = np.full((len(data.values), len(names)), np.nan)
        for place, name in enumerate(names):
            if name in data.columns:
                columns[:, place] = data.values[:, data.columns.index(name)]
        return columns

    beside = [_beside(blueprint, one) for one in blueprint.series]
    sizes, spans, limits, coverage = (
        table([one.get(what) for one in beside]) for what in ("sampled", "span", "limit", "coverage")
    )
    values = np.where(np.isnan(limits), table(blueprint.series_names), limits / 2)  # as the reader has them
    inputs = Inputs.of({}, values, table(blueprint.covariates))
    covered = inputs.spans * np.nan_to_num(spans, nan=1).astype(np.int64)
    return inputs._replace(sizes=sizes, spans=covered, limits=limits, coverage=np.nan_to_num(coverage, nan=1))


def _check_values(blueprint: Blueprint, observed: Series, series: PlainSeries) -> None:
    name, columns = observed.name, dict(zip(series.columns, series.values.T, strict=True))
    values = columns[name]
    given = {
        what: columns[column] for what, column in _beside(blueprint, observed).items() if column in columns
    }
    limits = given.get("limit", np.full(len(values), np.nan))
    is_seen = ~np.isnan(values) | ~np.isnan(limits)

    def refuse(is_wrong: np.ndarray, column: str, rule: str) -> None:
        for row in np.flatnonzero(is_seen & is_wrong)[:1]:
            raise InputError(
                f"{column!r} {rule}, but is {columns[column][row]:g} at {series.dimension} "
                f"{series.label(row)}. Correct it, or mark {name!r} as missing there."
            )

    if observed.law.is_whole:
        refuse(np.isnan(limits) & ((values < 0) | (values % 1 > 0)), name, "is a count")
    largest = LARGEST_COUNT_LIMIT if observed.is_count else np.inf
    is_wrong = (limits <= 0) | (limits > largest) | (values >= limits)
    refuse(
        is_wrong, f"{name}_limit", f"must lie above 0 and any value in its row, and be at most {largest:g}"
    )
    if (coverage := given.get("coverage")) is not None:
        refuse((coverage <= 0) | (coverage > 1), f"{name}_coverage", "must be above 0 and at most 1")
    if (sampled := given.get("sampled")) is not None and observed.kind == "survey":
        is_possible = (sampled >= np.maximum(values, 1)) & (sampled % 1 == 0)
        refuse(
            ~is_possible, f"{name}_sampled", "must be a whole number, at least 1 and at least the positives"
        )
    elif sampled is not None:
        refuse(sampled <= 0, f"{name}_sampled", "must be positive")
    if (spans := given.get("span")) is not None:
        rows_since = np.zeros(len(values))
        rows_since[is_seen] = np.diff(np.flatnonzero(is_seen), prepend=-1)
        is_wrong = (spans < 1) | (spans % 1 > 0) | (spans > rows_since)
        refuse(is_wrong, f"{name}_span", "must be a whole number of rows, at most those since the last value")


def describe(
    model: Any, replacements: Mapping[str, Any] | None = None, freed: Sequence[str] = ()
) -> Blueprint:
    """`replacements` are as the model's keywords. Numbers named in `freed` become parameters."""
    if not isinstance(replacements, Mapping | None):
        raise InputError(
            "A smcss.Model declares its own priors, so it needs none here: smc2(Model, data). To replace "
            "some, pass a dict of priors from smcss.parts."
        )
    instance = copy.copy(model() if isinstance(model, type) else model)
    # A number may also be given for a parameter that a part declares, such as phi_cases.
    inner = {
        n: v for n, v in (replacements or {}).items() if isinstance(v, Real) and not hasattr(instance, n)
    }
    inner.pop("population", None)
    Model.__init__(
        instance, **{name: value for name, value in (replacements or {}).items() if name not in inner}
    )
    for name in freed:
        if isinstance(getattr(instance, name, None), Real):
            declared = getattr(type(instance), name, None)
            setattr(instance, name, declared if isinstance(declared, Law) else Normal(0, 1))
    blueprint = trace_own(instance)
    check_parameters(blueprint, [*inner, *freed])
    fixed = blueprint.choosing({}, {name: float(value) for name, value in inner.items()}).choices
    laws = {
        name: fixed.get(name, fixed.get(group_of(name), law)) for name, law in blueprint.parameters.items()
    }
    return blueprint.model_copy(update={"parameters": laws})


def check_parameters(blueprint: Blueprint, names: Sequence[str]) -> None:
    known = {label for name in blueprint.parameters for label in (name, group_of(name))}
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f" It has {', '.join(sorted(known))}."
            raise InputError(f"The model {blueprint.name} has no parameter {name!r}.{hint}")


def free_parameters(blueprint: Blueprint) -> dict[str, Law]:
    return {name: law for name, law in blueprint.parameters.items() if not law.is_fixed}


def described_on(
    blueprint: Blueprint, series: PlainSeries, only: Sequence[str] | None
) -> tuple[DescribedProblem, PlainSeries]:
    blueprint = labelled_on(blueprint, series)
    series = _with_named_columns(blueprint, with_entries_named(blueprint, series))
    for name in (*blueprint.variables, *blueprint.parameters):
        check_label(group_of(name))
    if only is not None:
        _check_is_set(blueprint, only)
    check_calendar(blueprint, series)
    inputs = _inputs(blueprint, series.observations)
    design, knowns = _design(blueprint, series, inputs), _knowns(blueprint, inputs)
    problem = DescribedProblem(blueprint, design, knowns, None if only is None else tuple(only))
    problem.check(series)
    return problem, series


def _check_is_set(blueprint: Blueprint, varying: Sequence[str]) -> None:
    if drawn := [
        *(curve.name for curve in blueprint.curves),
        *(f"weekday_{name}" for name in blueprint.weekday_groups),
    ]:
        raise InputError(
            f"{quoted(drawn)} of the model {blueprint.name} can only be drawn from a prior, or estimated by "
            "smc2 or pmmh. Here, give a number in a curve's place, or let a state drift instead."
        )
    if free := [name for name in free_parameters(blueprint) if name not in varying]:
        example = f"{blueprint.name}({free[0].partition('[')[0]}=...)"
        raise InputError(
            f"The model {blueprint.name} needs a value for {quoted(free)}, as in {example}. "
            "For the spread of an observation, give the number in its law."
        )


def _with_named_columns(blueprint: Blueprint, series: PlainSeries) -> PlainSeries:
    surveys = [f"{one.name}_sampled" for one in blueprint.series if one.kind == "survey"]
    wanted, width = (*blueprint.series_names, *surveys, *blueprint.covariates), series.values.shape[1]
    optional = {column for one in blueprint.series for column in _beside(blueprint, one).values()} - set(
        wanted
    )
    if series.is_ragged:
        raise InputError("A smcss.Model takes one value of each series in each row, with NaN for none.")
    if not series.columns and width == len(blueprint.series):
        series = replace(series, columns=blueprint.series_names)
    elif not series.columns and blueprint.vectors and len(wanted) == len(blueprint.series):
        raise InputError(
            f"The model {blueprint.name} observes {len(wanted)} values a day ({listing(wanted, 8)}), and the "
            f"data have {width}. Pass an array with a row for each day and a column for each of those."
        )
    if set(series.columns) - optional != set(wanted):
        time = series.time_column if series.time_column not in wanted else None
        hint = f" If {time!r} is the time, make it the index: data.set_index({time!r})." if time else ""
        raise InputError(
            f"The model {blueprint.name} needs a DataFrame with the columns {quoted(wanted, 20)}, but the "
            f"data have {quoted(series.columns, 20) or f'{width} without a name'}.{hint}"
        )
    return series


def check_calendar(blueprint: Blueprint, series: PlainSeries) -> None:
    """The model dates its rows by counting from the first."""
    read = {node.label for node in leaves([node for part in blueprint.nodes for node in part], "column")}
    has_dates = blueprint.events or any(curve.volatility for curve in blueprint.curves)
    if (blueprint.weekday_groups or has_dates or "day_of_year" in read) and not _is_daily(series.index):
        raise InputError(
            f"The model {blueprint.name} reads the calendar, so the data need an index of consecutive days. "
            "With other steps, use self.time or a Covariate."
        )


def _is_daily(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex) and bool((np.diff(index) == pd.Timedelta(days=1)).all())


def _design(blueprint: Blueprint, series: PlainSeries, inputs: Inputs) -> Design:
    index = series.index
    return Design(
        start=index[0].date() if _is_daily(index) else _ANY_DATE,
        knots=knots_for(blueprint, len(index)),
        covariates=tuple(Scaling(name, 0.0, 1.0) for name in blueprint.covariates),
        weekdays=blueprint.weekday_groups,
        usual_sizes=usual_sizes(blueprint, inputs),
    )


def _knowns(blueprint: Blueprint, inputs: Inputs) -> dict[str, float]:
    knowns = {}
    for known in sorted(blueprint.knowns):
        if known == "population":
            raise InputError(f"The model reads self.population. Give it: {blueprint.name}(population=...).")
        if group_of(known) == "population":
            raise InputError(
                "The model reads its strata's populations. Give them: Strata(..., populations=)."
            )
        name = known.removeprefix("level:")
        if not (rows := [row for row, one in enumerate(blueprint.series) if name in (one.name, one.group)]):
            raise InputError(f"The model asks for the opening level of {name!r}, and there are no such data.")
        knowns[known] = sum(_opening_level(blueprint.series[row], inputs, row) for row in rows)
    return knowns


def _opening_level(series: Series, inputs: Inputs, row: int) -> float:
    columns = inputs.values[:, row], inputs.spans[:, row], inputs.sizes[:, row]
    return opening_level(Observed("survey" if series.kind == "survey" else "count", *columns), 0, series)
