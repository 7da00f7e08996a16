"""Which states and series form each block of a block filter."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.fitting.request import whole_number
from smcss.modelling.blueprint import Axis, Blueprint
from smcss.modelling.describing.declarations import LAST_VALUE
from smcss.modelling.labelling import new_names, with_axes
from smcss.names import group_of
from smcss.reading.text import quoted

#: The block of each state, series and other name that has one, by the name that it has in the results.
Blocks = Mapping[str, int]
#: As users give them: their number, or each block's places and names.
BlocksLike = int | Sequence[int | str | Sequence[int | str]] | Mapping[str, Sequence[int | str]]

_USAGE = (
    "blocks is their number, or a list with each block's places and names, such as [[0, 1], [2, 3]] or "
    "[['S[0]', 'I[0]', 'north'], ['S[1]', 'I[1]', 'south']]."
)


def described_blocks(given: BlocksLike, blueprint: Blueprint) -> Blocks:
    """A label, such as "Denver", stands for its place. Places are read from the entries' numbers."""
    numbered = with_axes(
        blueprint, {name: Axis.numbered(len(a.labels)) for name, a in blueprint.axes.items()}
    )
    if not isinstance(given, Integral | float):
        firsts = (blueprint.along.get(group_of(name), [0])[0] for name in blueprint.states)
        axes = [blueprint.axes[name] for name in dict.fromkeys(firsts) if isinstance(name, str)]
        meant: dict[int | str, int | str] = {
            label: place for axis in axes[:1] for place, label in enumerate(axis.labels)
        }
        meant.update(new_names(blueprint, numbered).items())
        given = [[meant.get(one, one) for one in block] for block in _members(given, 0)]
    # Every particle has the same past covariates, so any block may keep them.
    alike = dict.fromkeys((name for name in numbered.states if name.startswith(LAST_VALUE)), 0)
    states = [name for name in numbered.states if name not in alike]
    found = read_blocks(given, states, numbered.series_names, numbered.variables)
    names = new_names(numbered, blueprint)
    blocks = alike | {names.get(name, name): block for name, block in found.items()}
    for rows in blueprint.splits:
        if len({blocks[blueprint.series_names[row]] for row in rows}) > 1:
            raise InputError(
                f"The entries of the multinomial {blueprint.series[rows[0]].group!r} have one law, so they "
                "cannot be in several blocks. Name it in one, or observe it as a Count."
            )
    return blocks


def read_blocks(
    given: BlocksLike, states: Sequence[str], series: Sequence[str], others: Sequence[str]
) -> Blocks:
    """A *place* is a position along the first axis of vectors. `others` need not be in any block."""
    names = [*states, *series, *others]
    members = _members(given, max(_lengths(states).values(), default=0))
    by_name = _by_name(members, names)
    unnamed = {group_of(name) for name in states if name not in by_name}
    vectors = {vector: length for vector, length in _lengths(states).items() if vector in unnamed}
    by_place = _by_place(members, vectors, series, names)
    blocks = by_place | by_name
    for kind, needed in (("state", states), ("series", series)):
        if lacking := [name for name in needed if name not in blocks]:
            raise InputError(
                f"No block has the {kind} {quoted(lacking)}. Name each in one, or make it an entry of a "
                f"vector of places, as in NAME[0]. {_USAGE}"
            )
    for block in set(range(len(members))) - {blocks[name] for name in states}:
        raise InputError(f"Block {block} has no state. {_USAGE}")
    means = {f"expected_{name}": blocks[name] for name in series}
    return blocks | {name: block for name, block in means.items() if name in others}


def _place(name: str) -> int | None:
    index = name.partition("[")[2].removesuffix("]").partition(",")[0]
    return int(index) if index.isdecimal() else None


def _lengths(names: Sequence[str]) -> dict[str, int]:
    """Of each vector's first axis. Its entries come in order."""
    return {group_of(name): place + 1 for name in names if (place := _place(name)) is not None}


def _members(given: Any, places: int) -> list[list[int | str]]:
    if isinstance(given, Integral | float):
        if not places:
            raise InputError(f"The model has no vector of states to cut into blocks. {_USAGE}")
        return [
            part.tolist() for part in np.array_split(range(places), whole_number("blocks", given, 1, places))
        ]
    blocks = list(given.values()) if isinstance(given, Mapping) else given
    lists = list | tuple | range | np.ndarray
    if not isinstance(blocks, lists) or not len(blocks):
        raise InputError(_USAGE)
    members = [list(block) if isinstance(block, lists) else [block] for block in blocks]
    if not all(isinstance(one, str | Integral) for block in members for one in block):
        raise InputError(_USAGE)
    return members


def _by_name(members: list[list[int | str]], names: Sequence[str]) -> dict[str, int]:
    """`S` stands for all its entries, and `S[3]` for all those whose first index is 3."""
    entries: dict[str, dict[str, None]] = {}
    for name in names:
        vector = group_of(name)
        for alias in (name, vector) if _place(name) is None else (name, vector, f"{vector}[{_place(name)}]"):
            entries.setdefault(alias, {})[name] = None
    blocks: dict[str, int] = {}
    for block, alias in ((b, one) for b, own in enumerate(members) for one in own if isinstance(one, str)):
        if alias not in entries:
            raise InputError(
                f"blocks names {alias!r}, which the model has not.{did_you_mean(alias, entries)}"
            )
        for name in entries[alias]:
            if blocks.setdefault(name, block) != block:
                raise InputError(f"{name!r} is in two blocks. Leave it in one.")
    return blocks


def _by_place(
    members: list[list[int | str]], vectors: Mapping[str, int], series: Sequence[str], names: Sequence[str]
) -> dict[str, int]:
    """`vectors` has the length of each vector of states that is to be cut by place."""
    numbered = [
        (int(one), block) for block, own in enumerate(members) for one in own if not isinstance(one, str)
    ]
    if not numbered:
        return {}
    if len(set(vectors.values())) > 1:
        found = ", ".join(f"{vector} has {length}" for vector, length in vectors.items())
        raise InputError(
            f"The places are the first axis of every vector of states, but these differ: {found}. Put that "
            "axis first, or name such states in the blocks."
        )
    count, block_of = max(vectors.values(), default=0), dict(numbered)
    for place, times in Counter(place for place, _ in numbered).items():
        if times > 1 or not 0 <= place < count:
            fault = "twice" if times > 1 else f"where the model has {count}, counted from 0"
            raise InputError(f"blocks has place {place} {fault}. Give each place once.")
    lengths = _lengths(sorted(names, key=lambda name: _place(name) or 0))
    places = {name: _place(name) for name in names if lengths.get(group_of(name)) == count}
    if len(series) == count and not places.keys() & set(series):
        places |= {name: place for place, name in enumerate(series)}
    return {name: block_of[place] for name, place in places.items() if place in block_of}
