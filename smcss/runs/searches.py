"""Maximum likelihood for your own model: many searches, in this process or on dask."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from smcss.api.maximum import Maximum, Profile
from smcss.errors import InputError
from smcss.fitting.panel.units import check_has_no_shared, is_panel
from smcss.fitting.progress import announce
from smcss.fitting.search.panel import plan_panel_search
from smcss.fitting.search.plan import STEP_SIZE, BlockOfSearches, Options, Search, plan_search
from smcss.fitting.search.starts import Bounds, StartsLike
from smcss.fitting.series.blocks import BlocksLike
from smcss.fitting.series.reading import SeriesData
from smcss.inference.maximum.profile import FEWEST_POINTS
from smcss.runs.executor import Compute, results_of

if TYPE_CHECKING:
    from distributed import Client


def if2(
    model: object,
    start_or_box: StartsLike,
    data: SeriesData | Mapping[Hashable, SeriesData],
    *,
    fixed: Mapping[str, object] | None = None,
    bounds: Bounds | None = None,
    starts: int = 8,
    particles: int = 1000,
    iterations: int = 50,
    step_size: float | Mapping[str, float] = STEP_SIZE,
    cooling: float = 0.1,
    guided: bool = True,
    seed: int = 0,
    shared: Sequence[str] | None = None,
    blocks: BlocksLike | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> Maximum:
    """Maximise the likelihood by iterated filtering, from several starts.

    Args:
        model: The class. A `smcss.Model` may be an instance; its priors give the starts and bounds left out.
        start_or_box: For each parameter to estimate, a start or a (low, high) range of them; the search may
            leave the range. Or a table with a row for each start.
        fixed: Values for other keywords of the model.
        bounds: For a parameter, (lower, upper), with None for no limit. Without them, one whose starts are
            all positive stays positive.
        starts, particles, iterations: The number of searches, the size of each one's swarm, and its passes.
        step_size: How far a parameter wanders in the first pass, on the log or logit scale if it is bounded.
        cooling: The last pass's steps as a share of the first's.
        shared: For a panel, which is a dict of series: the parameters that its units have in common. Each
            unit has its own of the others. A start, a fixed value or a bound may be a dict by unit.
        blocks: For the iterated block filter, as for `log_likelihood`.
        client, workers, scheduler, time_limit: As for `fit_regions`.
    """
    compute = Compute(workers, scheduler, client, time_limit, progress)
    options = Options(fixed, bounds, starts, particles, iterations, step_size, cooling, guided, seed, blocks)
    search = _plan(model, start_or_box, data, options, shared)
    maximum = Maximum(search, _run(search, compute))
    if progress:
        announce(maximum.warnings)
    return maximum


def profile(
    model: object,
    start_or_box: StartsLike,
    data: SeriesData | Mapping[Hashable, SeriesData],
    parameter: str,
    values: ArrayLike,
    *,
    level: float = 0.95,
    fixed: Mapping[str, object] | None = None,
    bounds: Bounds | None = None,
    starts: int = 2,
    particles: int = 1000,
    iterations: int = 50,
    step_size: float | Mapping[str, float] = STEP_SIZE,
    cooling: float = 0.1,
    guided: bool = True,
    seed: int = 0,
    shared: Sequence[str] | None = None,
    blocks: BlocksLike | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> Profile:
    """Hold `parameter` at each of `values`, maximise over the others, and give its interval at `level`.

    The other arguments are those of `if2`; `starts` are for each value. A start for `parameter` is not used.
    In a panel it is a shared parameter, or one unit's, such as `beta[London]`.
    """
    compute = Compute(workers, scheduler, client, time_limit, progress)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    grid = _grid(parameter, values)
    options = Options(fixed, bounds, starts, particles, iterations, step_size, cooling, guided, seed, blocks)
    search = _plan(model, start_or_box, data, options, shared, held=(parameter, grid))
    found = Profile(search, _run(search, compute), parameter, len(grid), float(level))
    if progress:
        announce(found.warnings)
    return found


def _grid(parameter: str, values: ArrayLike) -> np.ndarray:
    try:
        grid = np.unique(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        grid = np.empty(0)
    if len(grid) < FEWEST_POINTS or not np.isfinite(grid).all():
        raise InputError(
            f"A profile needs at least {FEWEST_POINTS} different values of {parameter!r}, on both sides of "
            "its maximum, such as numpy.linspace(low, high, 20)."
        )
    return grid


def _plan(
    model: object,
    start_or_box: StartsLike,
    data: SeriesData | Mapping[Hashable, SeriesData],
    options: Options,
    shared: Sequence[str] | None,
    held: tuple[str, np.ndarray] | None = None,
) -> Search:
    if is_panel(data):
        return plan_panel_search(model, start_or_box, data, options, shared, held)
    check_has_no_shared(shared)
    return plan_search(model, start_or_box, data, options, held)


def _run(search: Search, compute: Compute) -> list[BlockOfSearches]:
    return results_of([partial(search.run, block) for block in search.blocks], compute, "block")
