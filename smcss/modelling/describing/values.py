"""The `x` that a description's methods are given."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.modelling.vectors import Quantities, Vector


class Values:
    """States and flows, as `x.name` or `x["name"]`. Each is one value or a vector, which is a copy."""

    def __init__(self, values: Mapping[str, Quantities], hint: str = "") -> None:
        # No state's name hides these, though it may begin with one _.
        vars(self).update(__values__=values, __hint__=hint, __lost__=[])

    def __getitem__(self, name: str) -> Any:
        values = self.__values__
        if name not in values:
            hint = did_you_mean(name, values) or f" It has {', '.join(values)}.{self.__hint__}"
            raise InputError(f"x has no {name!r}.{hint}")
        if not isinstance(values[name], np.ndarray):
            return values[name]
        copy = values[name].view(_Copy).copy()
        copy.on_loss = partial(self.__lost__.append, name)
        return copy

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise InputError(f"x.{name} cannot be assigned to. Return its new value from `step`.")


def check_no_assignment_is_lost(x: Values) -> None:
    for name in x.__lost__:
        raise InputError(
            f"an assignment into x.{name}[...] would be lost, since x.{name} is a copy. Write {name} = "
            f"x.{name}, assign into {name}, and use that."
        )


class _Copy(Vector):
    """It tells when it is dropped by the very instruction that assigned into it, as in `x.S[0] += births`."""

    on_loss: Callable[[], None] | None = None
    _assigned_by: tuple[CodeType, int] | None = None

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        whole = self.base if isinstance(self.base, _Copy) else self
        whole._assigned_by = _calling_instruction()

    def __del__(self) -> None:
        if self.on_loss and self._assigned_by and self._assigned_by == _calling_instruction():
            self.on_loss()


def _calling_instruction() -> tuple[CodeType, int] | None:
    frame = sys._getframe(1).f_back  # There is none while Python shuts down.
    return (frame.f_code, frame.f_lasti) if frame else None
