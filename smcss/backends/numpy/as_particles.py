"""A described model as a `particles.StateSpaceModel`, on its NumPy twin."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from particles import distributions
from particles.state_space_models import StateSpaceModel

from smcss.backends.numpy.particles_priors import prior_medians, struct_dist
from smcss.errors import InputError, did_you_mean
from smcss.inference.protocol import Floats
from smcss.modelling import plain
from smcss.modelling.equations import ARGUMENTS
from smcss.modelling.formula import Formula
from smcss.modelling.graph import DRAWS, NOISE, STATE, Node, argument, ordered, substituted
from smcss.modelling.instance import Instance
from smcss.modelling.simulation import replicate


class DescribedModel(StateSpaceModel):
    """A model of one region, at one value of its parameters.

    `smcss.particles_model` makes the subclass that knows a region's population, days and covariates:

        Model, prior, data = smcss.particles_model(counts)
        pf = particles.SMC(fk=Bootstrap(ssm=Model(tau=0.3), data=data), N=1000)

    Parameters are keywords, named as in a fit; one that is left out takes its prior's median. Time t is day
    t + 1. A state is a row of `state_names`. Those named `reported_SERIES_mean` are the means of the day's
    values, with weekday effects and any earlier days that a value covers. An observation has an entry for
    each series, NaN where there is none. The transition can be drawn from but has no density.
    """

    instance: ClassVar[Instance]
    default_params: ClassVar[dict[str, float]]
    state_names: ClassVar[tuple[str, ...]]
    _layout: ClassVar["_Layout"]

    def __init__(self, **parameters: Any) -> None:
        if not hasattr(self, "instance"):
            raise InputError(
                f"{type(self).__name__} needs a region's population and days. Use the class that "
                "smcss.particles_model(counts) returns."
            )
        for name in sorted(parameters.keys() - self.default_params.keys()):
            hint = did_you_mean(name, self.default_params) or f" They are: {', '.join(self.default_params)}."
            raise InputError(f"The model has no parameter {name!r}.{hint}")
        super().__init__(**parameters)

    @cached_property
    def theta(self) -> Any:
        """The parameters by row. Checked at first use, since samplers build models that they then reject."""
        theta = [getattr(self, name) for name in self.instance.prior.names]
        for name, value in zip(self.instance.prior.names, theta, strict=True):
            lower, upper = self.instance.blueprint.range_of(name)
            if not np.all(np.isfinite(value) & (value >= lower) & (value <= upper)):
                raise InputError(f"{name} cannot be {value}. Choose a value between {lower:g} and {upper:g}.")
        return theta

    def PX0(self) -> distributions.ProbDist:
        return _Transition(self, 0, None)

    def PX(self, t: int, xp: Floats) -> distributions.ProbDist:
        if t >= self.instance.days:
            raise InputError(
                f"The model was made for {self.instance.days} days, and has no covariates for more."
            )
        return _Transition(self, t, xp)

    def PY(self, t: int, xp: Floats | None, x: Floats) -> distributions.ProbDist:
        return _Values(self, t, np.atleast_2d(x))


class _Layout:
    """A row has the states, the extras, what each series has gathered, and what else its law needs."""

    def __init__(self, instance: Instance, extras: dict[str, Node]) -> None:
        equations, own = instance.equations, len(instance.blueprint.states)
        names = [
            *instance.blueprint.states,
            *(f"reported_{state.label.partition(':')[2]}_mean" for state in equations.states[own:]),
        ]
        pairs = list(zip(names, equations.following, strict=True))
        columns = dict([*pairs[:own], *extras.items(), *pairs[own:]])
        for series, arguments in zip(instance.series, equations.fitted, strict=True):
            for index, node in enumerate(arguments):
                if _needs_more(node, set(columns.values())):
                    columns[f"{series}_argument_{index}"] = node
        self.names, self.state_columns = tuple(columns), [list(columns).index(name) for name in names]
        self.places = [argument(str(column)) for column in range(len(columns))]
        self.step = Formula(list(columns.values()))
        known = {
            node: place
            for node, place in zip(columns.values(), self.places, strict=True)
            if node.varies & (NOISE | STATE)
        }
        self.arguments = Formula(substituted([node for one in equations.fitted for node in one], known))


def _needs_more(node: Node, columns: set[Node]) -> bool:
    needed = ordered([node], columns.__contains__)
    return any(one not in columns and one.operation in ("state", *DRAWS) for one in needed)


def _generator() -> np.random.Generator:
    """`particles` is seeded through NumPy's global generator."""
    return np.random.default_rng(np.random.randint(2**63, dtype=np.int64))


class _Transition(distributions.ProbDist):
    def __init__(self, model: DescribedModel, day: int, before: Floats | None) -> None:
        self.model, self.day, self.before, self.dim = model, day, before, len(model.state_names)

    def rvs(self, size: int | None = None) -> Floats:
        instance, theta, layout = self.model.instance, self.model.theta, self.model._layout
        if self.before is None:
            state = plain.initial_state(instance, theta, size or 1)
        else:
            state = np.atleast_2d(self.before).T[layout.state_columns]
        count, given = size or state.shape[1], dict(zip(instance.equations.states, state, strict=True))
        return plain.stacked(
            layout.step(plain.leaf_values(instance, theta, self.day, given, _generator(), count)), count
        ).T


class _Values(distributions.ProbDist):
    def __init__(self, model: DescribedModel, day: int, x: Floats) -> None:
        instance, layout = model.instance, model._layout
        values = layout.arguments(
            plain.leaf_values(instance, model.theta, day, dict(zip(layout.places, x.T, strict=True)))
        )
        # What the particles share stays one number, and so does the dearest part of a count's density.
        self.arguments = [values[first : first + ARGUMENTS] for first in range(0, len(values), ARGUMENTS)]
        self.count = len(x)
        self.instance, self.day, self.dim = instance, day, len(instance.series)

    def logpdf(self, x: Any) -> Floats:
        density, x = np.zeros(self.count), np.atleast_1d(np.asarray(x, dtype=float))
        values = self.instance.values[self.day]
        for rows in self.instance.blueprint.splits:
            if (np.nansum(x[..., rows], axis=-1) != np.nansum(values[rows])).any():
                raise InputError(
                    "A multinomial is bound to its sums. Call smcss.particles_model with the other data."
                )
        for series in np.flatnonzero(self.instance.spans[self.day]).tolist():
            is_other = np.abs(x[..., series] - values[series]) > 0
            if self.instance.blueprint.series[series].kind == "density" and is_other.any():
                raise InputError(
                    "A Density is bound to its data. Call smcss.particles_model with the other data."
                )
            own = plain.log_likelihood(
                self.instance, series, self.day, self.arguments[series], x[..., series]
            )
            density = density + np.where(np.isnan(x[..., series]), 0.0, own)
        return density

    def rvs(self, size: int | None = None) -> Floats:
        arguments = np.stack([plain.stacked(own, size or self.count) for own in self.arguments])
        return replicate(self.instance, self.day, arguments[None], _generator())[0].T


class PlainModel(NamedTuple):
    """What particles' algorithms take: `Model(**theta)` is a model for each `theta` of `prior`."""

    Model: type[DescribedModel]
    prior: distributions.StructDist
    data: Floats  # (day, series)


def plain_model(
    instance: Instance, base: type[DescribedModel] = DescribedModel, extras: dict[str, Node] | None = None
) -> PlainModel:
    """`extras` are the columns that a state has beside the model's states. Default: its other variables."""
    if extras is None:
        variables = zip(instance.variables, instance.equations.variables, strict=True)
        extras = {name: node for name, node in variables if name not in instance.blueprint.states}
    medians, layout = prior_medians(instance.prior), _Layout(instance, extras)
    members = {
        "instance": instance,
        "default_params": {name: medians[name] for name in instance.parameter_names},
        "state_names": layout.names,
        "_layout": layout,
        "__doc__": base.__doc__,
        "__module__": base.__module__,
    }
    name = instance.blueprint.name if base is DescribedModel else base.__name__
    return PlainModel(type(name, (base,), members), struct_dist(instance.prior), instance.values.copy())
