"""The priors of what drives infections in the renewal model: transmission, chance and imports."""

import math

import numpy as np

from smcss.inference.laws import Law
from smcss.inference.protocol import Floats, Integers
from smcss.modelling.splines import Basis
from smcss.parts import Gamma, LogNormal, Normal, RandomWalk, Volatility

_IMPORTS_SEEN = 0.02  # a day, as the lead count would show them
_IMPORTS_UNCOUNTED = 5e-7  # a head and day, where the lead signal is no count
_IMPORTS_SHAPE = 2
_SILENT_DAYS = 60
_UNSEEN_GENERATIONS = 3  # in which an outbreak grows from imports, before it is counted


def transmission_parts(
    generation_days: float,
    *,
    knot_days: float | None,
    basis: Basis,
    volatility: tuple[Volatility, ...] = (),
) -> dict[str, object]:
    """Where generations are longer, the same change in growth takes more change in transmission."""
    scale = math.sqrt(generation_days / 5)
    step_size = LogNormal(0.08 * scale, 0.8)
    return {
        "transmission": RandomWalk(
            intercept=Normal(0.3 * scale, 0.5 * scale),
            sd=step_size,
            knot_days=knot_days,
            basis=basis,
            volatility=volatility,
        ),
        "transmission_sd": step_size,  # The fluctuation reads it too.
        "roughness": LogNormal(0.14 * math.sqrt(scale), 0.8),
        "offspring_dispersion": LogNormal(0.5, 1),
        "earlier_change": Normal(0, 0.1 * scale),
    }


def imports_prior(counted_share: float | None, people: float) -> Law:
    """Of infections a day. `counted_share` is the share of them in the lead signal, if that is a count.

    Counts cannot tell many imports from a reproduction number near 1. A lognormal's long tail would let
    imports explain every level stretch, so this law has a short one.
    """
    mean = _IMPORTS_SEEN / counted_share if counted_share else _IMPORTS_UNCOUNTED * people
    return Gamma(_IMPORTS_SHAPE, _IMPORTS_SHAPE / mean)


def restarts_after_silences(counts: Floats, delay_days: float, generation_days: float) -> tuple[int, ...]:
    """The days on which transmission begins afresh: one before each count that follows months of zeros.

    How an earlier outbreak ended says nothing of the next one's transmission, or of how fast that changes.
    `counts` are by day, and NaN where there is none.
    """
    returns, silences = returns_after_silences(counts)
    unseen_days = np.minimum(delay_days + _UNSEEN_GENERATIONS * generation_days, silences / 2)
    return tuple((returns - np.rint(unseen_days).astype(int)).tolist())


def returns_after_silences(counts: Floats, shortest: float = 0) -> tuple[Integers, Integers]:
    """The days of counts that follow months of zeros, and at least `shortest`; and how many each follows."""
    counted = np.flatnonzero(counts > 0)
    silences = np.diff(np.cumsum(counts == 0)[counted])
    is_long = silences >= max(_SILENT_DAYS, shortest)
    return counted[1:][is_long], silences[is_long]
