"""Summaries of weighted particles."""

import numpy as np

from smcss.inference.protocol import Floats
from smcss.inference.weights import summarise


def summarise_possible(values: Floats, weights: Floats) -> Floats:
    """`summarise`, without the particles that have no weight, which may hold anything."""
    if not weights.all():
        values, weights = values.compress(weights > 0, axis=-1), weights[weights > 0]
    with np.errstate(all="ignore"):
        return summarise(values, weights)
