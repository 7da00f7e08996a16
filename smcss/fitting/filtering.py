"""SMC² day by day: the loop that every fit runs, and what it keeps of each day.

With a single value of the parameters, it is the plain particle filter.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from smcss.errors import FitError
from smcss.fitting.bound.protocol import BoundModel, DaySummary, Labels
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics.predictive import on_their_days
from smcss.fitting.memory import Memory, is_due, renewed
from smcss.fitting.progress import progress_bar
from smcss.fitting.request import FILTER, Sampler
from smcss.inference.constants import constants
from smcss.inference.hmc import HamiltonianMove, Mixing
from smcss.inference.metropolis import RandomWalkMove
from smcss.inference.protocol import Floats, PathModel, Paths, Tuning
from smcss.inference.seeding import stream
from smcss.inference.smc2 import Cloud, DayReport, ImpossibleData, Step, assimilate, initial_cloud
from smcss.kernels.threads import background

_COST_OF_A_DAY = 200.0  # in earlier days that a whole move revisits


@dataclass(frozen=True)
class Track:
    """Without revisions, it is the same however the days were split among updates."""

    filtered: Floats  # (day, variable, statistic)
    predictive: Floats  # (day, series, `predictive.WIDTH`), NaN where there is no value
    reports: Floats  # (day, field of `DayReport`)
    undefined: Floats  # by day, as in `DaySummary`
    checkpoint: Checkpoint
    impossible: dict[str, str] = field(default_factory=dict)  # the first warning of each parameter
    memory: Memory = field(default_factory=Memory)  # The checkpoint counts its days from this one's origin.

    def report(self, name: str) -> Floats:
        return self.reports[:, DayReport._fields.index(name)]

    @property
    def has_walked(self) -> bool:
        """Whether its moves were without a gradient. A Hamiltonian move leaves each filter a path to keep."""
        return bool(self.report("moves").any()) and not len(self.checkpoint.recipe.retained)


def track(
    bound: BoundModel,
    sampler: Sampler,
    progress: bool,
    earlier: tuple[Track, Cloud] | None = None,
    memory_days: int | None = None,
) -> Track:
    """Run up to the last day: from the prior, or from a cloud and the track of the days before it.

    Where the dynamics are chaotic, no path can be moved as a whole, and Hamiltonian moves get stuck. Moves by
    new filters do not mind that, so a model that suits them starts over with those.
    """
    walks = not bound.has_gradient or (earlier is not None and earlier[0].has_walked)
    follow = partial(_follow, bound, sampler, progress)
    found = follow(earlier, walks, None if walks else memory_days) or follow(None, True, None)
    assert found is not None
    return found


def _follow(
    bound: BoundModel,
    sampler: Sampler,
    progress: bool,
    earlier: tuple[Track, Cloud] | None,
    walks: bool,
    memory_days: int | None,
) -> Track | None:
    """None if moves by gradient got stuck, and the model can do without them."""
    memory = earlier[0].memory if earlier else Memory()
    bound, labels = bound.after(memory.past), bound.labels
    seed = sampler.seed_for(labels.region)
    cloud = earlier[1] if earlier else initial_cloud(bound.model, *sampler.cloud_shape, seed)
    summaries: dict[int, DaySummary] = {}

    def summarise(bound: BoundModel, day: int, before: Cloud, step: Step) -> None:
        summaries[day] = bound.summarise_day(before, step, stream(seed, "summary", day))

    days = range(memory.origin + cloud.day, memory.origin + bound.model.days)
    limit = bound.filter_limit(sampler.state_particles)
    is_filter = sampler.method == FILTER
    costs = [_COST_OF_A_DAY + (0 if is_filter else min(day, memory_days or day)) for day in days]
    title, unit = (labels.region, "day") if labels.region else ("Filter" if is_filter else "SMC²", "step")
    with (
        progress_bar(progress, title, len(days), unit, costs) as tick,
        background(bound.is_thread_safe) as later,
    ):
        for day in days:
            model = bound.model
            move = RandomWalkMove(model, limit) if walks else HamiltonianMove(model)
            try:
                # A cloud's days begin again at each origin, and its streams must not.
                step = assimilate(model, move, cloud, seed + memory.origin)
                tick()
            except FitError as error:
                raise _stopped(labels, day, error) from None
            is_stuck = step.report.correlation > constants().chaotic_correlation
            if not walks and is_stuck and bound.suits_random_walks:
                return None
            later(summarise, bound, day, cloud, step)
            cloud = step.cloud
            if memory_days and is_due(day + 1, memory_days):
                bound, cloud, memory = _remembered(
                    bound, cloud, memory, memory_days, stream(seed, "memory", day)
                )
    new_days = [summaries[day] for day in days]
    found = _extended(earlier[0] if earlier else None, new_days, Checkpoint.of(cloud), memory)
    if labels.region is None:
        return found
    return replace(found, predictive=on_their_days(found.predictive, labels.values))


def _remembered(
    bound: BoundModel, cloud: Cloud, memory: Memory, length: int, rng: np.random.Generator
) -> tuple[BoundModel, Cloud, Memory]:
    """A law is fitted after a whole move, and only if that mixed."""
    paths, tuning, mixing = moved_whole(bound.model, cloud, rng)
    if mixing.mixed:
        memory, paths = renewed(memory, length, bound.model, paths)
        bound = bound.after(memory.past)
    return bound, around(bound.model, paths, replace(cloud, tuning=tuning), rng), memory


def moved_whole(
    model: PathModel, cloud: Cloud, rng: np.random.Generator, share: float = 1.0
) -> tuple[Paths, Tuning, Mixing]:
    move = HamiltonianMove(model)
    paths = move.resampled_paths(cloud.filters, cloud.weights, 1.0, rng)
    return move.move_paths(paths, 1.0, cloud.tuning, 0, rng, share=share)


def around(model: PathModel, paths: Paths, like: Cloud, rng: np.random.Generator) -> Cloud:
    """A cloud whose filters keep these equally weighted paths."""
    filters = model.condition(paths, len(like.filters.log_weights), rng)
    return replace(like, filters=filters, log_weights=np.zeros(len(like.log_weights)))


def _extended(earlier: Track | None, days: list[DaySummary], checkpoint: Checkpoint, memory: Memory) -> Track:
    """With these as its last days. An update that only revises the past has none."""
    kept = memory.origin + checkpoint.day - len(days)
    impossible = dict(earlier.impossible) if earlier else {}
    filtered, predictive, reports, undefined = (
        np.array([getattr(day, name) for day in days], float)
        for name in ("filtered", "predictive", "report", "undefined")
    )
    for day in days:
        impossible |= {name: warning for name, warning in day.impossible.items() if name not in impossible}
    if earlier:
        filtered = _after(earlier.filtered[:kept], filtered)
        predictive = _after(earlier.predictive[:kept], predictive)
        reports = _after(earlier.reports[:kept], reports)
        undefined = _after(earlier.undefined[:kept], undefined)
    return Track(filtered, predictive, reports, undefined, checkpoint, impossible, memory)


def _after(old: Floats, new: Floats) -> Floats:
    if not len(new):
        return old
    # Ragged observations have no predictions, and a longer one than before may come in an update.
    if old.shape[1:] != new.shape[1:]:
        old = np.full((len(old), *new.shape[1:]), np.nan)
    return np.concatenate([old, new])


def _stopped(labels: Labels, day: int, error: FitError) -> FitError:
    if labels.region is not None:
        return FitError(f"{labels.region}: the fit stopped on {labels.time(day)}: {error}.")
    if not isinstance(error, ImpossibleData):
        return error
    values = ", ".join(f"{value:g}" for value in labels.values[day] if not np.isnan(value))
    return FitError(
        f"No particle can explain the observation at {labels.dimension} {labels.time(day)} ({values}): its "
        "likelihood is zero or NaN for all of them, or next to it. Check that observation, the parameters "
        "and the initial state; mark it as missing; or use more particles."
    )
