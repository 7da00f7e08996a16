"""Models between two instances of one description, whose counts, inputs or priors' arguments differ."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from smcss.inference.laws import Family, Law
from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats
from smcss.modelling.instance import Instance, Terms

_BLENDED = (Family.NORMAL, Family.LOGNORMAL, Family.GAMMA, Family.BETA)


def can_blend(old: Instance, new: Instance) -> bool:
    """Whether `new` differs only in its numbers, in more days, and in parameters for late reports."""
    is_same = old.blueprint.steps == new.blueprint.steps and old.days <= new.days
    if not is_same or old.design.model_copy(update={"late": new.design.late}) != new.design:
        return False
    pairs = ((law, new.prior.laws.get(name)) for name, law in old.prior.laws.items())
    return all(
        a == b or (b is not None and a.family in _BLENDED and _without_numbers(a) == _without_numbers(b))
        for a, b in pairs
    )


def _without_numbers(law: Law) -> tuple[object, ...]:
    return law.family, law.lower, law.upper, law.centre, law.scale


def with_rows_of(new: Instance, old: Instance, parameters: Floats, rng: np.random.Generator) -> Floats:
    """The parameters of `old` in the rows of `new`. Those that it lacks come from their priors."""
    moved = np.empty((new.rows_before[old.days], parameters.shape[1]))
    for row, name in enumerate(new.prior.names[: len(moved)]):
        moved[row] = parameters[old.rows[name]] if name in old.rows else new.prior.draw_row(moved, row, rng)
    return moved


def blend(old: Instance, new: Instance, share: float) -> Instance:
    """Laid out as `new`, with numbers that lie this share of the way to it. Only kernels may be given it."""

    def between(before: Any, after: Any) -> Any:
        return after if np.array_equal(before, after) else before + share * (after - before)

    def by_day(before: Floats, after: Floats) -> Floats:
        return np.concatenate([between(before, after[: old.days]), after[old.days :]])

    before, after = dict(old.columns), dict(new.columns)
    # A value that only one side has comes or goes by its weight, and stays as it is.
    for series in new.series:
        had, has = before[f"weight:{series}"] > 0, after[f"weight:{series}"][: old.days] > 0
        for key in (f"{what}:{series}" for what in ("value", "span", "size", "limit", "least", "coverage")):
            before[key] = np.where(had, before[key], after[key][: old.days])
            after[key] = np.concatenate(
                [np.where(has, after[key][: old.days], before[key]), after[key][old.days :]]
            )
    blended = copy.copy(new)
    blended.columns = {name: by_day(before[name], values) for name, values in after.items()}
    blended.terms = {
        name: Terms(rows, by_day(old.terms[name].weights, weights))
        for name, (rows, weights) in new.terms.items()
    }
    blended.knowns = {name: between(old.knowns[name], value) for name, value in new.knowns.items()}
    laws = {name: (old.prior.laws.get(name, law), law) for name, law in new.prior.laws.items()}
    blended.prior = Prior(
        {
            name: b if a == b else replace(b, arguments=tuple(map(between, a.arguments, b.arguments)))
            for name, (a, b) in laws.items()
        }
    )
    return blended
