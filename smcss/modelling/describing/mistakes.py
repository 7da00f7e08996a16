"""Finding the silent mistakes in a description, and explaining those that raise an error."""

import copy
import inspect
import operator
import sysconfig
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.modelling.describing.functions import drawing, vector
from smcss.modelling.describing.model import Model
from smcss.modelling.describing.values import Values
from smcss.modelling.graph import NO_INDEX, OWN_FUNCTIONS, Node
from smcss.modelling.vectors import Quantities, Vector

_OPTIONAL = ("steps_per_day", "observes_start", "report", "coordinates")
# The dimensions and other entries of the Datasets that hold a model's variables and parameters.
_TAKEN = {"date", "region", "estimate", "statistic", "chain", "draw", "parameter", "parameters", "covariates"}
_LIBRARIES = {
    "scipy.": f"SciPy's functions take plain numbers, and no values of the model. {OWN_FUNCTIONS}",
    "numpy.linalg.": (
        "np.linalg takes plain numbers, and no values of the model. Apply it to a constant matrix and "
        "scale the result, or write the formula out; @ and sums do work."
    ),
    "pandas.": f"pandas takes plain numbers. {NO_INDEX}",
}


def check_spelling(model: Model) -> None:
    """A misspelt optional member would be ignored."""

    def stem(name: str) -> str:
        return name.lower().replace("_", "").replace("s", "")

    for meant in _OPTIONAL:
        given = getattr(type(model), meant)
        for name in dir(model) if given is getattr(Model, meant) else ():
            is_alike = stem(name) == stem(meant) and callable(getattr(model, name)) == callable(given)
            if is_alike and name != meant and not name.startswith("_"):
                raise InputError(f"{name!r} would be ignored. Did you mean {meant!r}?")


def check_names(names: Iterable[str]) -> None:
    for name in sorted(_TAKEN.intersection(names)):
        raise InputError(f"results use the name {name!r} for something else. Choose another.")


@contextmanager
def keeping_nothing(model: Model, states: Mapping[str, Quantities]) -> Iterator[None]:
    """`step` is run for one day and stands for all, so what it changes on `self` would not reach the next."""
    before = dict(inspect.getmembers_static(model))
    copies = {name: copy.copy(one) for name, one in before.items() if isinstance(one, Vector | list | dict)}
    yield
    for name, value in vars(model).items():
        if isinstance(value, Node | Vector) and before.get(name, value) is not value:
            raise InputError(
                f"`step` changes self.{name}, which is not kept from one day to the next. Make it a state: "
                f"return it from `initial` and from `step`, and read it as x.{name}."
            )
    vectors = {name: one for name, one in copies.items() if isinstance(one, Vector)}
    assigned = [name for name, old in vectors.items() if _differ(old.flat, before[name].flat)]
    if not assigned:
        return
    # To overwrite entries does no harm, provided that a second step from the same states gives the same.
    unused = copy.copy(model)
    vars(unused).update(copies)
    first = _outcome_of_step(unused, states, assigned)
    if _differ(first, _outcome_of_step(unused, states, assigned)):
        raise InputError(
            f"`step` assigns into self.{assigned[0]}, and so changes it for all later steps. Assign into "
            f"self.{assigned[0]}.copy(), or make it a state."
        )


def _outcome_of_step(model: Model, states: Mapping[str, Quantities], assigned: Iterable[str]) -> list[Node]:
    with drawing():
        values = [*model.step(Values(states)).values(), *(getattr(model, name) for name in assigned)]
    return [node for value in values for node in vector([value]).flat]


def _differ(first: Iterable[object], second: Iterable[object]) -> bool:
    return any(map(operator.is_not, first, second))


def place_of(error: Exception) -> str:
    """The last line of the user's own that was running."""
    foreign = (str(Path(__file__).parents[2]), *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    own = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.endswith(".pyx")
        and not any(Path(frame.filename).is_relative_to(one) for one in foreign)
    ]
    return f", in {own[-1].name} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


def _is_symbolic(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_is_symbolic, value.flat))
    return any(map(_is_symbolic, value)) if isinstance(value, list | tuple) else isinstance(value, Node)


def _foreign_cause(error: Exception) -> str | None:
    """A library that was handed a value of the model fails deep inside, with words that mislead."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module = f"{frame.f_globals.get('__name__')}."
        for library, cause in _LIBRARIES.items():
            if module.startswith(library) and any(map(_is_symbolic, frame.f_locals.values())):
                return cause
    is_refused_by_numpy = (
        isinstance(error, IndexError) and "indices" in str(error) and "integer" in str(error)
    )
    if is_refused_by_numpy or (isinstance(error, KeyError) and _is_symbolic(error.args)):
        return NO_INDEX
    return None


def explained(error: Exception) -> str:
    if foreign := _foreign_cause(error):
        return foreign
    for cause in (error, error.__cause__, error.__context__):
        if isinstance(cause, InputError):
            return str(cause)
    if isinstance(error, AttributeError) and isinstance(error.obj, Model):
        known = [name for name in dir(error.obj) if not name.startswith("_")]
        hint = did_you_mean(str(error.name), known) or " Declare it on the class; a state is read from x."
        return f"self has no {error.name!r}.{hint}"
    if isinstance(error.__cause__, AttributeError) and isinstance(error.__cause__.obj, Node):
        return f"NumPy's {error.__cause__.name} cannot take a plain list here. Wrap it in vector()."
    hint = ". Priors, curves and errors come from smcss.parts." if "unsupported operand" in str(error) else ""
    return f"{type(error).__name__}: {error}{hint}"
