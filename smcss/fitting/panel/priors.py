"""The joint prior of a panel: each shared parameter once, and each of the others for every unit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from smcss.backends.compiled.prior_density import plain_constrain, plain_log_prior
from smcss.backends.numpy.laws.struct_prior import StructPrior
from smcss.errors import InputError
from smcss.fitting.panel.units import Panel
from smcss.inference.filters.dynamics import to_records
from smcss.inference.laws import Law
from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats, Integers
from smcss.names import group_of


class LawPrior(Prior):
    """A `ParameterSpace` of a description's laws."""

    @property
    def estimated(self) -> Integers:
        return self.free

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.extend(np.empty((0, count)), len(self.names), rng)

    def rounded(self, parameters: Floats) -> Floats:
        return parameters

    def to_position(self, parameters: Floats) -> Floats:
        return self.unconstrain(parameters)[self.free]

    def from_position(self, position: Floats) -> tuple[Floats, Floats]:
        whole = np.zeros((len(self.names), position.shape[1]))
        whole[self.free] = position
        parameters, log_jacobian = plain_constrain(self, whole)
        return parameters, log_jacobian + plain_log_prior(self, parameters)


class _InUnit(NamedTuple):
    """A conditional law, which finds its unit's parameters under their own names."""

    law: Any
    labels: dict[str, str]  # the panel's, by the unit's own

    def __call__(self, earlier: np.ndarray) -> Any:
        known = earlier.dtype.names or ()
        own = {name: earlier[label] for name, label in self.labels.items() if label in known}
        return self.law(to_records(own, len(earlier)))


def joint_laws(panel: Panel, laws_by_unit: Sequence[Mapping[str, Law]]) -> LawPrior:
    return LawPrior(_joined(panel, laws_by_unit))


def joint_struct(panel: Panel, laws_by_unit: Sequence[Mapping[str, Any]]) -> StructPrior:
    """A `Cond` of a unit's parameter on shared ones makes a hierarchy."""
    try:
        StructPrior({name: law for name, law in laws_by_unit[0].items() if name in panel.shared})
    except InputError:
        raise InputError(
            "The prior of a shared parameter depends on one that each unit has for itself. Share that too."
        ) from None
    return StructPrior(_joined(panel, laws_by_unit))


def _joined(panel: Panel, laws_by_unit: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """In the order of the panel's layout."""
    joined = dict.fromkeys(panel.lay_out([list(laws) for laws in laws_by_unit]).names)
    for unit, laws in zip(panel.units, laws_by_unit, strict=True):
        labels = {name: panel.name_in(unit, name) for name in laws}
        for name, law in laws.items():
            if group_of(name) in panel.shared and law != laws_by_unit[0].get(name):
                raise InputError(f"{name!r} is shared, but {unit} has another prior for it. Give them one.")
            joined[labels[name]] = _InUnit(law, labels) if callable(law) else law
    return joined
