"""`Strata`: the labels of an axis, such as ages, and the vectors that run along it."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from numbers import Real

from smcss.errors import InputError, did_you_mean
from smcss.modelling.blueprint import Axis
from smcss.modelling.describing.functions import known, vector
from smcss.modelling.vectors import Vector
from smcss.names import labelled


class Strata:
    """An axis of ages, variants or places. Declare it on the model, as in `age = Strata(["0-17", "18+"])`.

    Args:
        labels: In the order of the model's vectors. Default: the data's, for a series on this axis.
        of: The series, states, flows, reported values and lists of priors that run along it. Default: all
            that have its length.
        populations: One for each label. Default: the data's.
    """

    def __init__(
        self,
        labels: Iterable[object] | None = None,
        *,
        of: str | Iterable[str] | None = None,
        populations: Sequence[float] | None = None,
    ) -> None:
        if isinstance(labels, str | set | frozenset | Real):
            raise InputError(f"Strata takes a list of labels in the model's order, not {labels!r}.")
        self.labels = () if labels is None else tuple(str(label).strip() for label in labels)
        self.of = None if of is None else (of,) if isinstance(of, str) else tuple(of)
        self._populations = None if populations is None else [float(one) for one in populations]
        for label, times in Counter(self.labels).items():
            if times > 1 or not label or {"[", "]"} & set(label):
                raise InputError(f"Strata needs labels that differ, without square brackets, not {label!r}.")
        if self._populations is not None and len(self._populations) != len(self.labels):
            raise InputError(f"Strata needs a population for each of its {len(self.labels)} labels.")

    def __len__(self) -> int:
        return len(self._declared_labels())

    def __iter__(self) -> Iterator[str]:
        return iter(self._declared_labels())

    @property
    def populations(self) -> Vector:
        """Each stratum's, as a vector."""
        return vector(self._populations or [known(labelled("population", label)) for label in self])

    def opening_levels(self, series: str) -> Vector:
        """`Model.opening_level` of each entry of a series on this axis."""
        return vector([known(f"level:{labelled(series, label)}") for label in self])

    def covers(self, name: str, length: int, observed: Container[int]) -> bool:
        """Whether such a vector runs along it, given the lengths of those that are `observed`."""
        if self.of is not None:
            return name in self.of
        return length == len(self.labels) if self.labels else length in observed

    def _declared_labels(self) -> tuple[str, ...]:
        if not self.labels:
            raise InputError("this use of Strata needs its labels. Declare them: Strata([...]).")
        return self.labels


def axes_of(
    declared: Mapping[str, Strata], shapes: Mapping[str, tuple[int, ...]], observed: Sequence[str]
) -> tuple[dict[str, Axis], dict[str, tuple[str | int, ...]]]:
    """`Blueprint.axes` and `Blueprint.along`, given the shapes of all vectors and which are `observed`."""
    axes: dict[str, Axis] = {}
    along: dict[str, list[str | int]] = {name: list(shape) for name, shape in shapes.items()}
    by_length: dict[int, str] = {}
    # Those that name their vectors choose first.
    for axis, strata in sorted(declared.items(), key=lambda item: item[1].of is None):
        length = len(strata.labels) or _observed_length(axis, strata, shapes, observed)
        axes[axis] = Axis(labels=strata.labels) if strata.labels else Axis.numbered(length)
        for name in strata.of or ():
            if name not in shapes:
                raise InputError(f"{axis} is of {name!r}, which is no vector.{did_you_mean(name, shapes)}")
            if length not in along[name]:
                raise InputError(
                    f"{axis} has {length} labels, and {name!r} has the shape {shapes[name]}. Give them one "
                    "length, and each vector one Strata."
                )
            along[name][along[name].index(length)] = axis
        if strata.of is None:
            if (rival := by_length.setdefault(length, axis)) != axis:
                raise InputError(f"{rival} and {axis} have one length. Name the vectors of each, with of=.")
            if not any(length in shape for shape in shapes.values()):
                found = ", ".join(f"{name} has {shapes[name][0]}" for name in observed or shapes)
                raise InputError(f"{axis} has {length} labels, and no vector has that length ({found}).")
            along = {name: [axis if one == length else one for one in own] for name, own in along.items()}
    for name in observed:
        if isinstance(length_of_own := along[name][0], int):
            along[name] = [f"{name}_index"]
            axes[f"{name}_index"] = Axis.numbered(length_of_own)
    return axes, {name: tuple(own) for name, own in along.items() if tuple(own) != shapes[name]}


def _observed_length(
    axis: str, strata: Strata, shapes: Mapping[str, tuple[int, ...]], observed: Sequence[str]
) -> int:
    lengths = {shapes[name][0] for name in observed if strata.of is None or name in strata.of}
    if len(lengths) != 1:
        raise InputError(
            f"{axis} has no labels, so it takes those of an observed vector. Name that one in of=, with the "
            "others of its length, or declare the labels."
        )
    return lengths.pop()
