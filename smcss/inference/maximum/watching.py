"""Running filters a day at a time, to see how they fare."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from smcss.inference.filters.blocks import BlockBatch
from smcss.inference.protocol import FilterModel, Filters, FiltersT, Floats
from smcss.inference.weights import tempered, total_and_effective_size


class Watched(NamedTuple):
    """Each is (day, block, filter). A plain filter has one block."""

    gains: Floats  # the day's log likelihood
    effective: Floats  # the effective sample size
    particles: int


def each_day(model: FilterModel[FiltersT], filters: FiltersT, rng: np.random.Generator) -> Iterator[FiltersT]:
    """From filters at day 0."""
    for _ in range(model.days):
        filters = model.advance(filters, rng)
        yield filters


def watch(days: Iterable[Filters]) -> Watched:
    """`days` has the same filters after each day."""
    gains, effective, so_far = [], [], np.zeros(1)
    for filters in days:
        if isinstance(filters, BlockBatch) and filters.last:
            gains.append(filters.last.gains)
            effective.append(filters.last.effective)
            continue
        estimate, effective_size = total_and_effective_size(tempered(filters))
        gains.append((estimate - np.where(np.isfinite(so_far), so_far, 0.0))[None])
        effective.append(effective_size[None])
        so_far = estimate
    return Watched(np.array(gains), np.array(effective), len(filters.log_weights))
