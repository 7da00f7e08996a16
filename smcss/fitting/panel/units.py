"""A panel's units: what each takes of the arguments, and where its parameters lie among the panel's."""

import copy
import inspect
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import xarray as xr

from smcss.errors import FitError, InputError, did_you_mean
from smcss.inference.protocol import Integers
from smcss.modelling.describing.tracing import is_description
from smcss.names import group_of


def is_panel(data: object) -> TypeGuard[Mapping[Hashable, Any]]:
    return isinstance(data, Mapping) and not isinstance(data, xr.Dataset)


def check_has_no_shared(shared: object) -> None:
    if shared is not None:
        raise InputError("shared= is for a panel. Pass the data as a dict, with a series for each unit.")


def in_unit(name: str, unit: Hashable) -> str:
    """`beta[London]`; and for an entry of a vector, `beta[London,0]`."""
    group, bracket, rest = name.partition("[")
    return f"{group}[{unit},{rest}" if bracket else f"{group}[{unit}]"


@contextmanager
def naming(unit: Hashable) -> Iterator[None]:
    try:
        yield
    except (InputError, FitError) as error:
        raise type(error)(f"{unit}: {error}") from error


class Layout(NamedTuple):
    names: list[str]  # by parameter, and then by unit
    rows: list[Integers]  # for each unit, the places of its own names among those


@dataclass(frozen=True)
class Panel:
    units: tuple[Hashable, ...]
    shared: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: Mapping[Hashable, object], shared: str | Sequence[str] | None = None) -> "Panel":
        if not data:
            raise InputError("The panel is empty. Pass a dict with a series for each unit.")
        if len({str(unit) for unit in data}) < len(data):
            raise InputError("Two units of the panel have names that read alike. Rename one.")
        names = [shared] if isinstance(shared, str) else [] if shared is None else shared
        if not isinstance(names, list | tuple | set) or not all(isinstance(name, str) for name in names):
            raise InputError(f"shared must be a list of names of parameters, not {shared!r}.")
        return cls(tuple(data), tuple(names))

    def is_by_unit(self, value: object) -> bool:
        return isinstance(value, Mapping) and any(unit in value for unit in self.units)

    def value_of(self, unit: Hashable, name: str, value: Any) -> Any:
        """Any value may be a dict with one for each unit."""
        if not self.is_by_unit(value):
            return value
        if name in self.shared:
            raise InputError(f"{name!r} is shared, so give it one value, and not one for each unit.")
        if unit not in value:
            raise InputError(f"{name} is given by unit, but not for {unit!r}. Add it.")
        return value[unit]

    def keywords_of(self, unit: Hashable, given: Any) -> Any:
        """A dict of such values, or a list of those dicts. Anything else is the same for all units."""
        if isinstance(given, list | tuple):
            return [self.keywords_of(unit, one) for one in given]
        if not isinstance(given, Mapping):
            return given
        return {name: self.value_of(unit, name, value) for name, value in given.items()}

    def model_of(self, unit: Hashable, model: Any) -> Any:
        """A class, an instance or a partial, with the unit's own value of whatever is given by unit."""
        model = self.value_of(unit, "The model", model)
        if isinstance(model, partial):
            return partial(model, **self.keywords_of(unit, model.keywords))
        members = inspect.getmembers_static(model)
        own = {
            name: self.value_of(unit, name, value)
            for name, value in members
            if not name.startswith("__") and self.is_by_unit(value)
        }
        if isinstance(model, type) and not is_description(model):
            return partial(model, **own) if own else model
        if own:
            model = model() if isinstance(model, type) else copy.copy(model)
            vars(model).update(own)
        return model

    def prior_of(self, unit: Hashable, prior: Any) -> Any:
        return self.keywords_of(unit, self.value_of(unit, "The prior", prior))

    def check_shared(self, estimated: Sequence[str]) -> None:
        """Against the names of what one unit estimates."""
        groups = list(dict.fromkeys(map(group_of, estimated)))
        for name in self.shared:
            if name not in groups:
                hint = did_you_mean(name, groups) or f" These are: {', '.join(groups)}."
                raise InputError(f"shared names {name!r}, which is not an estimated parameter.{hint}")

    def name_in(self, unit: Hashable, name: str) -> str:
        return name if group_of(name) in self.shared else in_unit(name, unit)

    def lay_out(self, names_by_unit: Sequence[Sequence[str]]) -> Layout:
        by_group: dict[str, dict[str, None]] = {}
        labels = [
            [self.name_in(unit, name) for name in names]
            for unit, names in zip(self.units, names_by_unit, strict=True)
        ]
        for own in labels:
            for label in own:
                by_group.setdefault(group_of(label), {})[label] = None
        places = {label: row for row, label in enumerate(one for group in by_group.values() for one in group)}
        return Layout(list(places), [np.array([places[label] for label in own], np.int64) for own in labels])

    def part_of(self, unit: Hashable, joined: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of `joined`."""
        own = {name: value for name, value in joined.items() if name in self.shared or unit in value}
        return dict(self.keywords_of(unit, own))

    def joined(self, keywords_by_unit: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The panel's keywords, where one that is not shared is a dict by unit."""
        joined: dict[str, Any] = {}
        for unit, keywords in zip(self.units, keywords_by_unit, strict=True):
            for name, value in keywords.items():
                joined[name] = value if name in self.shared else joined.get(name, {}) | {unit: value}
        return joined
