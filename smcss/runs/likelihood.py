"""The log likelihood of your own model, and nothing else."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from smcss.errors import InputError
from smcss.fitting.panel.units import Panel, is_panel, naming
from smcss.fitting.progress import announce
from smcss.fitting.request import whole_number
from smcss.fitting.series.binding import SeriesSource, fixed_on
from smcss.fitting.series.blocks import BlocksLike
from smcss.fitting.series.estimating import checked_estimate, estimates
from smcss.fitting.series.reading import SeriesData
from smcss.fitting.series.strata import check_one_order
from smcss.inference.maximum.likelihood import LogLikelihood
from smcss.inference.seeding import draw_keys, stream
from smcss.runs.executor import Compute, results_of

if TYPE_CHECKING:
    from distributed import Client


def log_likelihood(
    model: object,
    data: SeriesData | Mapping[Hashable, SeriesData] | None = None,
    particles: int = 1000,
    seed: int = 0,
    *,
    replicates: int = 1,
    guided: bool = True,
    blocks: BlocksLike | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> LogLikelihood:
    """The log of an unbiased estimate of the likelihood under `model`, an instance with its parameters set.

    The result is a float, and -inf if no particle can explain the data. With several `replicates` it is the
    log of their mean, and has their `standard_error`. Its `warnings` say if the filter collapsed, or
    if the data look misread.

    Args:
        data: A series; or a panel, which is a dict of them. Each unit then has its own filter, and the model
            or any of its keywords may be a dict by unit too.
        blocks: For a block filter, which is an approximation: the number of blocks into which the vectors of
            states are cut, or a list with each block's places and names.
        client, workers, scheduler, time_limit: Where a panel's units run, as for `fit_regions`.
    """
    compute = Compute(workers, scheduler, client, time_limit, progress)
    filters = _Filters(
        whole_number("particles", particles, 1),
        whole_number("replicates", replicates, 1),
        whole_number("seed", seed, 0),
    )
    if not is_panel(data):
        found = filters.of_series(fixed_on(model, data, guided).in_blocks(blocks))
    elif blocks is not None:
        raise InputError("A panel's units have a filter each, so it takes no blocks=. Leave one out.")
    else:
        panel, sources = Panel.of(data), {}
        for unit, series in data.items():
            with naming(unit):
                sources[unit] = fixed_on(panel.model_of(unit, model), series, guided)
        check_one_order(sources, (source.problem for source in sources.values()))
        calls = [partial(filters.of_unit, unit, source) for unit, source in sources.items()]
        found = LogLikelihood.of_panel(dict(zip(data, results_of(calls, compute, "unit"), strict=True)))
    if progress:
        announce(found.warnings)
    return found


@dataclass(frozen=True)
class _Filters:
    particles: int
    replicates: int
    seed: int

    def of_series(self, source: SeriesSource, *unit: str) -> LogLikelihood:
        bound, keys = source.on_numpy(), draw_keys(stream(self.seed, "likelihood", *unit), self.replicates)
        found, warnings = checked_estimate(bound, np.empty((0, 1)), self.particles, keys[:1])
        if self.replicates > 1:
            more = estimates(bound, np.empty((0, self.replicates - 1)), self.particles, keys[1:])
            found = np.hstack([found, more])
        return LogLikelihood(found, warnings)

    def of_unit(self, unit: Hashable, source: SeriesSource, progress: bool) -> LogLikelihood:
        with naming(unit):
            return self.of_series(source, str(unit))
