"""A user's model and prior, checked and joined to the data."""

import copy
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smcss.backends.numpy import spelling
from smcss.backends.numpy.batched import BatchedBinder, BatchedModel
from smcss.backends.numpy.feynman_kac import FeynmanKacBinder, is_feynman_kac
from smcss.backends.numpy.fingerprint import Fingerprint, are_alike, fingerprint_of
from smcss.backends.numpy.laws.struct_prior import StructPrior
from smcss.backends.numpy.mistakes import naming_absent_laws
from smcss.backends.numpy.particles_class import has_guide
from smcss.backends.numpy.vectorising import DailyBinder, ParticlesBinder
from smcss.errors import InputError, did_you_mean
from smcss.inference.filters.batch import DynamicsModel
from smcss.inference.filters.dynamics import Binder, Observations, States
from smcss.inference.filters.global_random import running_user_code
from smcss.inference.filters.stepping import REFUSALS
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream

_DIMENSIONS = {"time", "date", "statistic", "chain", "draw"}
_KINDS = "a subclass of smcss.Model, smcss.BatchedModel or particles' StateSpaceModel"
_LAWS, _GUIDES = ("PX0", "PX", "PY"), ("proposal0", "proposal", "logeta")
_TRIAL_DAYS = 2
_PROBES, _MOST_TRIALS = 5, 200


@dataclass(frozen=True)
class Problem:
    model: Any  # an instance, or what builds one from keywords
    prior: StructPrior  # empty for an instance
    withheld: frozenset[str] = frozenset()  # hyperparameters that the model does not accept
    removed: str | None = None  # an attribute to do without, to see whether it matters
    probes: Floats = field(default_factory=lambda: np.empty((0, 1)))  # parameters that the model accepts
    is_guided: bool = False
    fixed: Mapping[str, Any] = field(default_factory=dict)  # further keywords

    @property
    def parameters(self) -> list[str]:
        return self.prior.names

    @property
    def is_timed(self) -> bool:
        return hasattr(self.example(), "times")

    @property
    def name(self) -> str:
        return type(self.example()).__name__

    def build(self, **parameters: Any) -> Any:
        if self.prior.names:
            model = self.model(**self.fixed, **self._accepted(parameters))
        else:
            model = copy.copy(self.model)
        if self.removed:
            del vars(model)[self.removed]
        return model

    def on(self, data: Observations, vectorise: bool = False, daily: bool = False) -> DynamicsModel:
        """`daily` is for parameters that change in every row on every day."""
        bind: Binder
        example = self.example()
        if is_feynman_kac(example):
            bind = FeynmanKacBinder(example)
        elif isinstance(example, BatchedModel):
            bind = BatchedBinder(self.build, self.prior, data)
        else:
            bind = (DailyBinder if daily else ParticlesBinder)(self.build, self.prior, data)
            if vectorise and self.probes.shape[1] > 1:
                bind.verify(self.probes)
        return DynamicsModel(bind, self.prior, len(data.values), self.example_parameters(), self.is_guided)

    def check_is_apart_from_data(self, purpose: str) -> None:
        if is_feynman_kac(self.model):
            raise InputError(
                f"{purpose} needs a model apart from its data, which a FeynmanKac object is not."
            )

    def with_model(self, model: Any, data: Observations) -> "Problem":
        """Another model under the same prior."""
        other = estimated_problem(model, self.prior, data) if self.prior.names else fixed_problem(model, data)
        return replace(other, is_guided=self.is_guided)

    def keyword_values(self, column: Floats, names: Sequence[str]) -> dict[str, Any]:
        """What builds the model at one column of parameters, but for the constants."""
        return self._accepted(self.prior.keyword_values(column))

    def _accepted(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in keywords.items() if name not in self.withheld}

    def example(self) -> Any:
        varying = self.prior.varying(self.example_parameters())
        model_class = self.model.func if isinstance(self.model, functools.partial) else self.model
        if not (isinstance(model_class, type) and issubclass(model_class, BatchedModel)):
            varying = {name: rows[0] for name, rows in varying.items()}
        with running_user_code(stream(0, "example")):
            return self.build(**self.prior.constants, **varying)

    def example_parameters(self) -> Floats:
        return self.probes[:, :1]


def fixed_problem(model: Any, data: Observations, guided: bool = False) -> Problem:
    if isinstance(model, type):
        raise InputError(
            f"The particle filter needs a model with its parameters set, such as {model.__name__}(...), not "
            "the class. To estimate the parameters, use smc2 or pmmh."
        )
    problem = Problem(copy.copy(model), StructPrior({}))
    return replace(problem, is_guided=guided) if is_feynman_kac(model) else _checked(problem, data, guided)


def estimated_problem(
    model: Callable[..., Any],
    prior: Any,
    data: Observations,
    guided: bool = False,
    fixed: Mapping[str, Any] | None = None,
) -> Problem:
    if not callable(model):
        raise InputError(
            f"The model must be a class ({_KINDS}), not an instance of {type(model).__name__}. To fix a "
            "parameter, give it the prior Dirac(value) or use functools.partial."
        )
    if not isinstance(getattr(prior, "laws", None), Mapping):
        raise InputError(
            f"The prior must be a particles.distributions.StructDist, not a {type(prior).__name__}: for "
            "example StructDist({'rho': Uniform(-1, 1)})."
        )
    joint = StructPrior(prior.laws)
    if not joint.dimension:
        raise InputError("The prior leaves no parameter to estimate. For fixed ones, use particle_filter.")
    if lacking := getattr(model, "__abstractmethods__", None):
        raise InputError(f"The model lacks {' and '.join(sorted(lacking))}. Define what it lacks.")
    withheld = spelling.refused_keywords(model, [*joint.keywords, *(fixed or ())], joint.is_hyperparameter)
    return _checked(Problem(model, joint, frozenset(withheld), fixed=fixed or {}), data, guided)


def _checked(problem: Problem, data: Observations, guided: bool) -> Problem:
    """Try the model on the first days, so that a mistake is named before any long run."""
    given = [*problem.prior.keywords, *problem.fixed] or list(getattr(problem.model, "__dict__", ()))
    try:
        with naming_absent_laws():
            problem, states = _tried(problem, data._replace(values=data.values[:_TRIAL_DAYS]))
    except AttributeError as error:
        if not _is_model(error.obj) or error.name is None:
            raise
        raise spelling.missing_parameter(error.name, spelling.unmentioned(error.obj, given)) from error
    for name in (*states, *problem.prior.keywords):
        check_label(name)
    _check_spelling(problem, given, data)
    return replace(problem, is_guided=guided and _can_be_guided(problem, data))


def _check_spelling(problem: Problem, given: Sequence[str], data: Observations) -> None:
    """Refuse a parameter that the model neither names nor depends on."""
    example = problem.example()
    known = spelling.likely_parameters(example)
    for name in spelling.unmentioned(example, given):
        if problem.prior.names:
            is_suspect = name != "times" and not problem.prior.is_hyperparameter(name)
        else:  # an instance may carry anything, so only a near miss is taken for a mistake
            is_suspect = bool(did_you_mean(name, known))
        if is_suspect and not _matters(problem, name, data):
            raise spelling.unknown_parameter(name, known - set(problem.prior.keywords))


def check_label(name: str) -> None:
    if name in _DIMENSIONS or "/" in name:
        raise InputError(f"{name!r} cannot name a state or a parameter in the labelled results. Rename it.")


def _tried(problem: Problem, data: Observations) -> tuple[Problem, States]:
    """The problem with its `probes`, and some states. A prior may reach values that the model refuses."""
    candidates = problem.prior.draw(_MOST_TRIALS if problem.prior.names else 1, stream(0, "example"))
    accepted: dict[int, Fingerprint] = {}
    undefined: dict[int, Fingerprint] = {}
    refusals = []
    for column in range(candidates.shape[1]):
        trial = replace(problem, probes=candidates[:, column : column + 1])
        try:
            _check_methods(trial.example())
            fingerprint = fingerprint_of(trial.on(data), trial.probes)
        except REFUSALS as error:
            if isinstance(error, InputError):
                raise
            refusals.append(error)
            continue
        if np.isnan(fingerprint.log_likelihoods).all():
            undefined[column] = fingerprint
        else:
            accepted[column] = fingerprint
        if len(accepted) == _PROBES:
            break
    if not (found := accepted or undefined):
        raise refusals[0]
    columns = list(found)[:_PROBES]
    return replace(problem, probes=candidates[:, columns]), found[columns[0]].states


def _can_be_guided(problem: Problem, data: Observations) -> bool:
    example = problem.example()
    if isinstance(example, BatchedModel) or not any(has_guide(example, name) for name in _GUIDES):
        return False
    model, rng = problem.on(data), stream(0, "example")
    try:
        with running_user_code(rng):
            dynamics = model.bind(model.example, _PROBES, model.days)
            previous: States = {}
            for t in range(min(_TRIAL_DAYS, model.days)):
                if t:
                    dynamics.log_lookahead(t, previous)
                dynamics.propose(t, previous, rng)
                previous = dynamics.draw(t, previous, rng)
    except Exception as error:  # The plain filter has no need of them, so it can still run.
        warnings.warn(
            f"The model's proposal or logeta failed ({type(error).__name__}: {error}), so neither is used. "
            "Pass guided=False to do without them.",
            stacklevel=2,
        )
        return False
    return True


def _is_model(candidate: object) -> bool:
    return isinstance(candidate, BatchedModel) or all(hasattr(candidate, name) for name in _LAWS)


def _check_methods(example: object) -> None:
    if not _is_model(example):
        raise InputError(f"The model is a {type(example).__name__}. It must come from {_KINDS}.")
    for name in _LAWS:
        if getattr(getattr(example, name, None), "__qualname__", "") == f"StateSpaceModel.{name}":
            raise InputError(f"The model does not define {name}. It needs PX0, PX and PY.")


def _matters(problem: Problem, name: str, data: Observations) -> bool:
    """Code outside the model's class may read an attribute that the class never names."""
    parameters = problem.example_parameters()
    whole = fingerprint_of(problem.on(data), parameters)
    try:
        return not are_alike(whole, fingerprint_of(replace(problem, removed=name).on(data), parameters))
    except (AttributeError, KeyError):
        return True
