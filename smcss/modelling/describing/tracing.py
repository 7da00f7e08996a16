"""Running a description once, on symbols, to get its `Blueprint`."""

import copy
import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.modelling import graph, limits
from smcss.modelling.blueprint import Axis, Blueprint, Outputs, Series
from smcss.modelling.describing import functions, mistakes, steps
from smcss.modelling.describing.declarations import Declarations
from smcss.modelling.describing.events import ramp_height
from smcss.modelling.describing.model import Growth, Model
from smcss.modelling.describing.observations import Observation
from smcss.modelling.describing.observed import check_totals, entries, expected_values
from smcss.modelling.describing.steps import Named
from smcss.modelling.describing.strata import Strata, axes_of
from smcss.modelling.describing.values import Values, check_no_assignment_is_lost
from smcss.modelling.encoding import with_constants
from smcss.modelling.graph import COLUMN, CURVE, DRAWS, NOISE, STEP, Node, as_node, leaf, ordered, substituted
from smcss.modelling.labelling import with_axes
from smcss.modelling.vectors import Quantities, each_entry, entry_by_entry
from smcss.names import group_of

# Assumed for a model that gives no coordinates. Too long a time would make the sampler's feedback swing.
_SHORT_GENERATION_TIME = 3.0


def is_description(model: object) -> bool:
    return isinstance(model, Model) or (isinstance(model, type) and issubclass(model, Model))


def trace(model: Model | type[Model]) -> Blueprint:
    """Every mistake in the description raises an InputError that names it."""
    if not is_description(model):
        raise InputError(
            f"The model must be a subclass of smcss.Model, or an instance of one, not {model!r}. For a "
            "particles class or a BatchedModel, use smcss.smc2."
        )
    name = model.__name__ if isinstance(model, type) else type(model).__name__
    try:
        return _traced(model() if isinstance(model, type) else model)
    except Exception as error:
        raise InputError(
            f"The model {name}{mistakes.place_of(error)}: {mistakes.explained(error)}"
        ) from error


def trace_own(model: Model | type[Model]) -> Blueprint:
    """A user's model is traced twice, since a draw from NumPy or `random` would pass for a constant."""
    blueprint = trace(model)
    if trace(model).steps != blueprint.steps:
        raise InputError(
            f"The model {blueprint.name} computes with other numbers each time it is run, as if it drew from "
            "NumPy or `random`, or changed one of its own arrays. Draw with normal, gamma_error, poisson or "
            "binomial from smcss.parts, and copy an array before you change it."
        )
    return blueprint


class _ReadsLastStep(InputError):
    """The description reads what a step has left on `self`, such as an error, after the steps."""


def _traced(model: Model) -> Blueprint:
    def attempt(written_out: int) -> Blueprint:
        with functions.drawing(), graph.watching(limits.Tally()):
            return _Tracer(copy.copy(model), written_out).blueprint()

    try:
        blueprint = attempt(0)
    except _ReadsLastStep:
        blueprint = attempt(1)
    if blueprint.exact_rows and any(node.size > 1 for node in ordered(blueprint.nodes.flat)):
        # The draws that make up an exact count are guided one by one.
        with entry_by_entry():
            return attempt(model.steps_per_day)
    return blueprint


class _Tracer:
    def __init__(self, model: Model, written_out: int) -> None:
        """At least the day's last `written_out` steps stand outside any loop."""
        self._model, self._steps, self._written_out = model, model.steps_per_day, written_out
        if not isinstance(self._steps, Integral) or not 1 <= self._steps <= limits.MOST_STEPS:
            raise InputError(
                f"steps_per_day must be a whole number from 1 to {limits.MOST_STEPS}, not {self._steps!r}."
            )
        mistakes.check_spelling(model)
        self._declared: Declarations = Declarations(model)

    def blueprint(self) -> Blueprint:
        declared = self._declared
        initial = self._initial()
        entering = {name: _state_like(name, value) for name, value in initial.items()}
        states, flows = self._day({name: _begun(entering[name], value) for name, value in initial.items()})
        x = Values(states | flows)
        series, arguments = self._observations(x)
        declared.cut_to_limits()
        reported = self._returned("report", x)
        for name in reported.keys() & (states.keys() | flows.keys()):
            raise InputError(f"`report` returns {name!r}, which is already a state or a flow. Rename one.")
        curves = self._curves_on_axes(series)
        reported |= {name: curves[name] for name in curves if name not in states | flows | reported}
        values = dict(_scalars(states | flows | reported))
        variables = self._variables(values, series, arguments)
        mistakes.check_names([*variables, *declared.parameters, *(one.name for one in series)])

        nodes = Outputs(
            # A state that starts from a draw or a covariate is set on the first day, to which those belong.
            # Until then it has its typical value, which only the coordinates look at.
            initial=graph.rewritten([node for _, node in _scalars(initial)], _at_its_mean),
            following=[node for _, node in _scalars(states)],
            variables=[*variables.values()],
            series=arguments,
            growth_rate=[values[name] for name in ("growth_rate", "_growth_rate") if name in values][:1],
            coordinates=self._coordinates(entering, series, arguments),
        )
        encoded = _finished(nodes).encoded()
        axes, along = self._axes(states | flows | reported, series, variables)
        numbered = Blueprint(
            name=type(self._model).__name__,
            parameters=declared.parameters,
            ranges=declared.ranges,
            curves=tuple(declared.curves),
            transmission=declared.transmission,
            covariates=tuple(declared.covariates),
            events=declared.events,
            states=tuple(name for name, _ in _scalars(initial)),
            variables=tuple(variables),
            series=tuple(series),
            axes={name: Axis.numbered(len(axis.labels)) for name, axis in axes.items()},
            along=along,
            **encoded,
        )
        return with_axes(numbered, axes)

    def _curves_on_axes(self, series: list[Series]) -> Named:
        """A list of curves is reported as a vector, if a Strata gives it labels."""
        members = dict(inspect.getmembers_static(self._model))
        axes = [one for one in members.values() if isinstance(one, Strata)]
        lengths = set(Counter(one.vector for one in series if one.vector).values())
        lists = (name.removesuffix("_0") for name in self._declared.curve_values if name not in members)
        return {
            name: members[name]
            for name in lists
            if name in members and any(axis.covers(name, len(members[name]), lengths) for axis in axes)
        }

    def _axes(
        self, values: Named, series: list[Series], variables: dict[str, Node]
    ) -> tuple[dict[str, Axis], dict[str, tuple[str | int, ...]]]:
        members = dict(inspect.getmembers_static(self._model))
        declared = {name: one for name, one in members.items() if isinstance(one, Strata)}
        observed = Counter(one.vector for one in series if one.vector)
        priors = dict.fromkeys(map(group_of, self._declared.parameters))
        shapes = {name: np.shape(members[name]) for name in priors if name in members}
        shapes |= {name: np.shape(value) for name, value in values.items()}
        shapes |= {name: (length,) for name, length in observed.items()}
        axes, along = axes_of(declared, {name: one for name, one in shapes.items() if one}, list(observed))
        mistakes.check_names(axes)
        for name in axes.keys() & {*map(group_of, variables), *(one.group for one in series)}:
            raise InputError(f"{name!r} names both a Strata and a state, flow or series. Rename one.")
        for one in (one for one in series if one.vector):
            of_its_law = (f"expected_{one.group}", f"{one.law.spread_name}_{one.group}", f"floor_{one.group}")
            along |= {name: along[one.group] for name in of_its_law if name not in shapes}
        return axes, along

    def _variables(
        self, values: dict[str, Node], series: list[Series], arguments: list[Node]
    ) -> dict[str, Node]:
        """What a fit reports: each value whose name has no leading _, other curves, and the series' means."""
        variables = {name: node for name, node in values.items() if not name.startswith("_")}
        named = set(values.values())
        variables |= {name: node for name, node in self._declared.curve_values.items() if node not in named}
        for name, mean in expected_values(series, arguments[::3]).items():
            variables.setdefault(name, mean)
        groups = set(map(group_of, variables))
        for name in (one.group for one in series if one.name in variables or one.vector in groups):
            raise InputError(f"{name!r} names both a series and a state or flow. Rename the latter.")
        return variables

    def _call(self, method: str, *arguments: Values) -> Mapping[str, Quantities]:
        if method != "report" and getattr(type(self._model), method) is getattr(Model, method):
            hint = did_you_mean(method, set(dir(type(self._model))) - set(dir(Model)))
            raise InputError(f"it has no method `{method}`.{hint and hint.replace('Did you mean', 'Is it')}")
        function: Callable[..., Any] = getattr(self._model, method)
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            written = "self, x)`: x holds the states" if arguments else "self)`"
            raise InputError(f"write `def {method}({written}, and parameters are read from self.") from None
        result = function(*arguments)
        for x in arguments:
            check_no_assignment_is_lost(x)
        if not isinstance(result, Mapping) or not all(isinstance(name, str) and name for name in result):
            example = "cases=Count(...)" if method == "observe" else "S=..., I=..."
            raise InputError(
                f"`{method}` must return a dict by name, such as dict({example}), not {graph.shown(result)}."
            )
        return result

    def _returned(self, method: str, *arguments: Values) -> Named:
        values, returned = {}, self._call(method, *arguments)
        sizes = (
            one.size if isinstance(one, np.ndarray) else np.array(one, object).size
            for one in returned.values()
        )
        limits.check_values(sum(sizes), method)
        for name, value in returned.items():
            try:
                values[name] = functions.vector(value)
            except InputError as error:
                raise InputError(
                    f"`{method}` returns for {name!r} something else than numbers: {error}"
                ) from None
        return values

    def _initial(self) -> Named:
        self._declared.begin_step(0)
        initial = self._returned("initial")
        nodes = [node for _, node in _scalars(initial)]
        if not nodes:
            raise InputError("`initial` returns no state.")
        # On day 0 a curve has the value that it starts with.
        outside = [node for node in ordered(nodes) if node.varies == CURVE or _is_offset(node)]
        day = leaf("column", "day")
        ramps = {ramp_height(name, day): ramp_height(name, 0) for name in self._declared.events}
        at_start = iter(substituted(nodes, dict.fromkeys(outside, 0) | ramps))
        initial = {name: each_entry(lambda _: next(at_start))(value) for name, value in initial.items()}
        for name, value in initial.items():
            columns = graph.leaves(np.ravel(value), "column")
            if any(not one.label.startswith("covariate:") for one in columns):
                raise InputError(f"the initial {name} depends on the day, which is 0 there. Leave it out.")
        return initial | {name: value for value, name in self._declared.interpolated.items()}

    def _day(self, entering: Named) -> tuple[Named, Named]:
        """The states at the day's end, and its flows."""
        covariates = {name: value for value, name in self._declared.interpolated.items()}
        states = {name: value for name, value in entering.items() if name not in covariates}
        states, flows = self._steps_from(states, entering)
        self._declared.interpolate(entering, 1.0)
        if self._model.observes_start:
            states = {
                name: functions.where(_is_first_day(), entering[name], new) for name, new in states.items()
            }
            flows = {name: functions.where(_is_first_day(), 0, amount) for name, amount in flows.items()}
        return states | covariates, flows

    def _steps_from(self, start: Named, entering: Named) -> tuple[Named, Named]:
        def step(states: Named, number: Node | int) -> tuple[Named, Named]:
            self._declared.begin_step(number)
            self._declared.interpolate(entering, number / self._steps)
            return self._step(states)

        # What the day's first step puts on `self` by itself is only a name for later use.
        self._declared.begin_step(0)
        self._declared.interpolate(entering, 0.0)
        counters = _counters(self._model)
        with mistakes.keeping_nothing(self._model, start):
            states, flows = self._step(start)

        taken, in_loop = 1, self._steps - self._written_out
        are_alike = counters == _counters(self._model)
        if are_alike and steps.is_worth_a_loop(in_loop, states | flows):
            if ends := steps.looped(step, start, flows, in_loop):
                (states, flows), taken = ends, in_loop
            self._declared.set_time(self._steps - 1)
        for number in range(taken, self._steps):
            states, amounts = step(states, number)
            flows = {name: flows.get(name, 0) + amount for name, amount in amounts.items()}
        return states, flows

    def _step(self, states: Named) -> tuple[Named, Named]:
        """The states after it, and its flows."""
        returned = self._returned(
            "step", Values(states, " To carry a flow over, make it a state in `initial`.")
        )
        for name, before in states.items():
            if name not in returned:
                near = did_you_mean(name, returned.keys() - states.keys()).replace("Did you mean", "Is it")
                raise InputError(
                    f"the state {name!r} is never updated.{near} Return it from `step`, as "
                    f"{name}=x.{name} if it does not change."
                )
            if np.shape(returned[name]) != np.shape(before):
                raise InputError(
                    f"the state {name!r} has the shape {np.shape(before)} in `initial` and "
                    f"{np.shape(returned[name])} after `step`. Give it one shape."
                )
        return {name: returned.pop(name) for name in states}, returned

    def _observations(self, x: Values) -> tuple[list[Series], list[Node]]:
        series: list[Series] = []
        arguments: list[Node] = []
        for name, law in self._call("observe", x).items():
            if not isinstance(law, Observation):
                raise InputError(
                    f"`observe` must give the law of {name!r}, such as Count(mean), not {graph.shown(law)}."
                )
            for one, own in entries(name, law, self._declared):
                series.append(one)
                arguments += own
        if not series:
            raise InputError("`observe` returns no series.")
        check_totals(series)
        return series, arguments

    def _coordinates(self, states: Named, series: list[Series], arguments: list[Node]) -> list[Node]:
        """The size of the epidemic, the coefficient at which it does not grow, and the generation time."""
        given, name = self._model.coordinates(Values(states)), self._declared.transmission
        if given is not None and (name is None or not isinstance(given, Growth)):
            raise InputError(
                "`coordinates` returns a Growth, and needs a transmission curve with a log link."
            )
        counted = [mean for one, mean in zip(series, arguments[::3], strict=True) if one.is_count]
        if name is None or (given is None and not counted):
            return []
        if given is None:
            nodes = [counted[0], as_node(0), as_node(_SHORT_GENERATION_TIME)]
        else:
            neutral = functions.log(given.neutral) - self._declared.intercepts[name]
            nodes = [as_node(given.size), neutral, as_node(given.generation_time)]
        return graph.rewritten(nodes, _at_its_mean)


def _finished(outputs: Outputs) -> Outputs:
    """Once they have been checked, with their numbers as inputs."""
    if any(node.varies & STEP for node in outputs.flat):
        raise _ReadsLastStep("it keeps a value of an earlier step. Make that a state or a flow.")
    nodes = ordered(outputs.flat)
    limits.check_operations(limits.cost(nodes))
    limits.check_draws(sum(graph.draw_count(node) for node in nodes if node.operation in DRAWS))
    for node in ordered([*outputs.initial, *outputs.following]):
        numbers = node.label[1] if node.operation == "constant" else [node.label]
        if node.operation in ("number", "constant") and any(map(math.isnan, numbers)):
            raise InputError(
                "one of its numbers is NaN. Look for 0 / 0, a negative number's log, or a gap in a table."
            )
    return outputs.like(with_constants(outputs.initial, outputs.flat[len(outputs.initial) :]))


def _counters(model: Model) -> dict[str, object]:
    """The plain values by which a description could tell one step from another."""
    members = inspect.getmembers_static(model, lambda one: isinstance(one, Real | list | dict | set))
    return {name: repr(one) if isinstance(one, Real) else len(one) for name, one in members}


def _at_its_mean(node: Node, operands: list[Node]) -> Node | None:
    if node.operation not in DRAWS:
        return None
    return as_node({"normal": 0, "gamma": 1}.get(node.operation, math.prod(operands)))


def _is_offset(node: Node) -> bool:
    return node.operation == "column" and node.label.startswith("offset:")


def _scalars(values: Mapping[str, Any]) -> Iterator[tuple[str, Node]]:
    for name, value in values.items():
        if isinstance(value, Node):
            yield name, value
        else:
            yield from (
                (f"{name}[{','.join(map(str, place))}]", value[place]) for place in np.ndindex(value.shape)
            )


def _state_like(name: str, value: Any) -> Any:
    names = (name for name, _ in _scalars({name: value}))
    return each_entry(lambda _: leaf("state", next(names)))(value)


def _is_first_day() -> Node:
    return leaf("column", "day") < 1.5


def _begun(entering: Any, initial: Any) -> Any:
    is_set = np.array([bool(node.varies & (NOISE | COLUMN)) for node in np.ravel(initial)])
    if not is_set.any():
        return entering
    return functions.where(
        _is_first_day() * is_set.reshape(np.shape(initial)).astype(float), initial, entering
    )
