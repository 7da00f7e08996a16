"""Whether one instance with stacked parameters computes what separate instances do, day by day."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum

import numpy as np

from smcss.backends.numpy.laws.densities import is_standard, log_density
from smcss.backends.numpy.particles_class import InstancePerFilter, OneInstance, StateSpaceModel, separately
from smcss.inference.filters.dynamics import (
    Observations,
    States,
    as_columns,
    as_native,
    component_names,
    components,
    join_rows,
    take_rows,
)
from smcss.inference.filters.global_random import running_user_code
from smcss.inference.filters.resampling import resample_groups
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream

PROBE_PARTICLES = 7


class Agreement(IntEnum):
    """How far the stacked model agrees with the separate ones on a day."""

    NONE = 0
    LAWS = 1  # in its transition and its law of observations
    GUIDES = 2  # in its proposal and its look-ahead too


def daily_agreement(
    stack: Callable[[], StateSpaceModel], models: list[StateSpaceModel], data: Observations
) -> Iterator[Agreement]:
    """Along a small filter of the separate `models`. `stack` makes the one that stands for them all."""
    separate, rng = separately(models, PROBE_PARTICLES, data), stream(0, "probe")
    initial: States = {}
    parents: States = {}
    whole = None
    # A model that was not written for arrays can fail in any way.
    with running_user_code(rng), suppress(Exception):
        whole = OneInstance(stack(), len(models) * PROBE_PARTICLES, data)
    for t in range(len(data.values)):
        agreement = Agreement.NONE
        with running_user_code(rng), suppress(Exception):
            if whole is not None:
                previous, states = parents, separate.draw(t, parents, rng)
                initial = initial or states
                parents = _next_parents(states, separate.log_likelihood(t, previous, states), initial, rng)
                if _laws_are_alike(whole, separate, t, previous, states, rng):
                    agreement = Agreement.LAWS
                    if _guides_are_alike(whole, separate, t, previous, states):
                        agreement = Agreement.GUIDES
        yield agreement


def _next_parents(states: States, log_weights: Floats, initial: States, rng: np.random.Generator) -> States:
    """One in each filter starts over: once an epidemic has died out, any two models of it agree."""
    rows, _ = resample_groups(log_weights.reshape(-1, PROBE_PARTICLES), rng)
    rows[::PROBE_PARTICLES] += len(rows)
    return take_rows(join_rows([states, initial]), rows)


def _guides_are_alike(
    whole: OneInstance, separate: InstancePerFilter, t: int, previous: States, states: States
) -> bool:
    if t and not _close(whole.log_lookahead(t, previous), separate.log_lookahead(t, previous)):
        return False
    if (law := whole.proposal(t, previous)) is None:
        return True
    expected = [
        log_density(part.proposal(t, before), as_native(after))
        for part, before, after in separate.shares(previous, states)
    ]
    value = as_native(states)
    return is_standard(law, value) and _close(log_density(law, value), np.concatenate(expected))


def _laws_are_alike(
    whole: OneInstance,
    separate: InstancePerFilter,
    t: int,
    previous: States,
    states: States,
    rng: np.random.Generator,
) -> bool:
    step = t, previous, states
    if not _draws_are_alike(whole, separate, *step, rng):
        return False
    if t and not _close(whole.log_transition(*step), separate.log_transition(*step)):
        return False
    if not _close(whole.log_likelihood(*step), separate.log_likelihood(*step)):
        return False
    # The real observation may be impossible for every particle of so small a filter, which proves nothing.
    observed = separate.observe(*step, rng)
    if observed is None or whole.data.is_ragged:
        return True
    data, models = _as_data(observed, t, whole.data), [part.model for part in separate.parts]
    return _close(
        OneInstance(whole.model, whole.count, data).log_likelihood(*step),
        separately(models, PROBE_PARTICLES, data).log_likelihood(*step),
    )


def _as_data(observed: States, t: int, real: Observations) -> Observations:
    """One particle's simulated observation, at every time. The particles take turns."""
    simulated = as_columns(observed, real)
    if simulated is None:  # a simulation has no columns
        simulated = components(observed).T
    values = np.broadcast_to(simulated[t % len(simulated)], (len(real.values), simulated.shape[1]))
    return Observations(values, real.columns or tuple(component_names(observed)))


def _draws_are_alike(
    whole: OneInstance,
    separate: InstancePerFilter,
    t: int,
    previous: States,
    states: States,
    rng: np.random.Generator,
) -> bool:
    def seeded_draw(model: StateSpaceModel) -> Floats:
        seeded = stream(0, "probe draw", t)
        with running_user_code(seeded):
            return components(OneInstance(model, whole.count, whole.data).draw(t, previous, seeded))

    law, value = whole.transition(t, previous), as_native(states)
    if is_standard(law, value):
        # These laws draw from their densities, so equal densities are enough.
        expected = [
            np.broadcast_to(log_density(part.transition(t, before), as_native(after)), part.count)
            for part, before, after in separate.shares(previous, states)
        ]
        same_shape = components(whole.draw(t, previous, rng)).shape == components(states).shape
        found = np.broadcast_to(log_density(law, value), whole.count)
        if same_shape and np.isfinite(found).any() and _close(found, np.concatenate(expected)):
            return True
    # Otherwise, from the same random numbers each row must get the draw that its own instance gives it.
    together = seeded_draw(whole.model)
    for index, part in enumerate(separate.parts):
        own = slice(index * part.count, (index + 1) * part.count)
        if not _close(together[:, own], seeded_draw(part.model)[:, own]):
            return False
    return True


def _close(first: Floats | None, second: Floats | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
