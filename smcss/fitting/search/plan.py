"""A search for the maximum likelihood, checked and cut into blocks of starts that can run anywhere."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from smcss.errors import InputError
from smcss.fitting.bound.blocks import BlockBound
from smcss.fitting.bound.numpy_filters import NumpyBound
from smcss.fitting.panel.units import Layout, Panel
from smcss.fitting.progress import progress_bar
from smcss.fitting.request import whole_number
from smcss.fitting.search.ascent import ascended
from smcss.fitting.search.starts import (
    USAGE,
    Bounds,
    Starts,
    StartsLike,
    check_names,
    read_starts,
    with_priors,
    with_scales,
)
from smcss.fitting.series.binding import SeriesSource, estimated_on
from smcss.fitting.series.blocks import BlocksLike
from smcss.fitting.series.described import describe, described_on, free_parameters
from smcss.fitting.series.estimating import checked_estimate, estimates
from smcss.fitting.series.observations import read_series
from smcss.fitting.series.reading import SeriesData
from smcss.fitting.series.strata import labelled_on
from smcss.inference.filters.dynamics import element_names
from smcss.inference.maximum.block_swarm import BlockSwarm
from smcss.inference.maximum.if2 import Climb, PanelSwarm, Swarm, SwarmSchedule, acts_after_start, climb
from smcss.inference.maximum.likelihood import LogLikelihood
from smcss.inference.maximum.scales import Scale, positions_of, values_at
from smcss.inference.protocol import Floats, Integers
from smcss.inference.seeding import draw_keys, stream
from smcss.modelling.describing.tracing import is_description

STEP_SIZE = 0.5
SAME_PEAK = 2.0  # a gap in log likelihood
_ROWS_IN_A_BLOCK = 4096
_REPLICATES = 10
_CLEAR = 0.3  # a standard error at which maxima can be told apart
_CLOSER, _CLOSEST = 4, 32  # times the particles
_SCATTERED = 0.5  # a standard deviation of single estimates
_MORE_SETS = 3


class BlockOfSearches(NamedTuple):
    climb: Climb
    scores: list[LogLikelihood]  # at the ends, without perturbations
    unsettled: int  # how many searches in blocks did not come to rest


@dataclass(frozen=True)
class Search:
    units: tuple[NumpyBound, ...]  # one, unless there is a `panel`
    layout: Layout
    starts: dict[str, Starts]
    schedule: SwarmSchedule
    seed: int
    panel: Panel | None = None

    @property
    def names(self) -> list[str]:
        return self.layout.names

    def keywords(self, column: Floats) -> dict[str, Any]:
        each = [unit.keywords(column[rows]) for unit, rows in self._parts]
        return self.panel.joined(each) if self.panel else each[0]

    @property
    def _parts(self) -> list[tuple[NumpyBound, Integers]]:
        return list(zip(self.units, self.layout.rows, strict=True))

    @property
    def scales(self) -> list[Scale]:
        return [scale for one in self.starts.values() for scale in one.scales]

    @property
    def start_values(self) -> Floats:
        """(parameter, start)."""
        return np.concatenate([one.values for one in self.starts.values()])

    @property
    def blocks(self) -> list[slice]:
        """They do not depend on the workers, so neither do the results."""
        width = max(_ROWS_IN_A_BLOCK // self.schedule.particles, 1)
        return [slice(first, first + width) for first in range(0, self.start_values.shape[1], width)]

    def run(self, block: slice, progress: bool) -> BlockOfSearches:
        rng, schedule = stream(self.seed, "search", block.start), self.schedule
        starts = self.start_values[:, block]
        with ExitStack() as stack:
            units = [
                stack.enter_context(replace(one, is_perturbed=True).running(progress)) for one in self.units
            ]
            tick = stack.enter_context(progress_bar(progress, "IF2", schedule.iterations, "pass"))
            climbed = climb(self._swarm(units, starts), self.scales, starts, schedule, rng, tick)
        unsettled = 0
        if isinstance(first := self.units[0], BlockBound) and schedule.steps.any():
            tops = [ascended(first, self.scales, schedule, end, rng, progress) for end in climbed.ends.T]
            climbed = climbed._replace(ends=np.column_stack([end for end, _ in tops]))
            unsettled = sum(not is_reached for _, is_reached in tops)
        return BlockOfSearches(climbed, self.score(climbed.ends, schedule.particles, block.start), unsettled)

    def _swarm(self, units: list[NumpyBound], starts: Floats) -> Swarm:
        if isinstance(first := units[0], BlockBound):
            acts_later = acts_after_start(first.model, self.scales, starts)
            return BlockSwarm(*first.with_copies(), self.scales, starts, self.schedule, acts_later)
        return PanelSwarm(
            [unit.model for unit in units], self.layout.rows, self.scales, starts, self.schedule
        )

    def score(self, parameters: Floats, particles: int, purpose: int | str) -> list[LogLikelihood]:
        rng, repeated = stream(self.seed, "score", purpose), parameters.repeat(_REPLICATES, axis=1)
        factors = np.concatenate(
            [
                estimates(unit, repeated[rows], particles, draw_keys(rng, repeated.shape[1]))
                for unit, rows in self._parts
            ]
        )
        return [LogLikelihood(own) for own in np.split(factors, parameters.shape[1], axis=1)]

    def warnings_at(self, best: Floats) -> list[str]:
        """Those of each unit's `checked_estimate`, by a filter of the swarms' size."""
        rng, warnings = stream(self.seed, "collapse"), []
        names = [f"{unit}: " for unit in self.panel.units] if self.panel else [""]
        for name, (unit, rows) in zip(names, self._parts, strict=True):
            _, own = checked_estimate(unit, best[rows], self.schedule.particles, draw_keys(rng, 1))
            warnings += [name + warning for warning in own]
        return warnings

    def rescored(self, ends: Floats, scores: list[LogLikelihood]) -> list[LogLikelihood]:
        """Where noise would choose among the better half of the ends, they get more particles."""
        leaders = np.argsort(scores)[len(scores) // 2 :].tolist()
        if len(leaders) < 2 or np.median([scores[one].standard_error for one in leaders]) <= _CLEAR:
            return scores
        again = self.score(ends[:, leaders], 2 * _CLOSER * self.schedule.particles, "leaders")
        return [again[leaders.index(one)] if one in leaders else score for one, score in enumerate(scores)]

    def summit(self, ends: Floats, scores: list[LogLikelihood]) -> Floats:
        """The best end; or, if the likelihood is too noisy to choose one, the mean of the high ones.

        The mean has less Monte Carlo error than any of them, but is worse on a curved ridge, so it is tried.
        """
        best = int(np.argmax(scores))
        high = ends[:, np.array(scores) > scores[best] - 2 * SAME_PEAK]
        if high.shape[1] > 2 and scores[best].standard_error > _CLEAR / 2:
            mean = values_at(self.scales, positions_of(self.scales, high).mean(axis=1, keepdims=True))
            at_mean, at_best = self.score(
                np.hstack([mean, ends[:, [best]]]), 2 * _CLOSER * self.schedule.particles, "mean"
            )
            if at_mean > at_best - 2 * np.hypot(at_mean.standard_error, at_best.standard_error):
                return mean
        return ends[:, [best]]

    def height_at(self, best: Floats) -> LogLikelihood:
        """The best of several noisy scores is too high, so it is estimated afresh.

        Much of a noisy likelihood lies in rare high estimates. Filters that miss those give too low a
        value with a small standard error. So it is their spread that calls for larger ones, and then more.
        """
        particles = self.schedule.particles
        (height,) = self.score(best, _CLOSER * particles, "best")
        if is_scattered(height):
            (height,) = self.score(best, _CLOSEST * particles, "best again")
        if is_scattered(height):
            more = self.score(best.repeat(_MORE_SETS, axis=1), _CLOSEST * particles, "best once more")
            height = LogLikelihood(np.hstack([some.factors for some in (height, *more)]))
        return height

    def scores_below_zero(self, best: Floats) -> dict[str, LogLikelihood]:
        """For each parameter that was only assumed to be positive: the score with it a little below zero."""
        owners = [name for name, one in self.starts.items() for _ in one.scales]
        rows = [row for row, name in enumerate(owners) if self.starts[name].is_assumed_positive]
        usual = np.median(self.start_values, axis=1)
        rows = [row for row in rows if best[row, 0] < usual[row] / 2]
        if not rows:
            return {}
        tried = best.repeat(len(rows), axis=1)
        tried[rows, np.arange(len(rows))] = -usual[rows] / 4
        scores = self.score(tried, self.schedule.particles, "below zero")
        return dict(sorted(zip([owners[row] for row in rows], scores, strict=True)))


def is_scattered(height: LogLikelihood) -> bool:
    """Whether its estimates are too far apart for their standard error to be taken at its word."""
    factors = height.factors
    # Of many units or blocks one would be by chance, so it goes by their mean.
    is_steady = np.isfinite(factors).all() and factors.var(axis=1, ddof=1).mean() <= _SCATTERED**2
    return bool(height > -np.inf and not is_steady)


class Options(NamedTuple):
    """As `if2` takes them."""

    fixed: Mapping[str, object] | None
    bounds: Bounds | None
    starts: int
    particles: int
    iterations: int
    step_size: float | Mapping[str, float]
    cooling: float
    guided: bool
    seed: int
    blocks: BlocksLike | None


def plan_search(
    model: object,
    start_or_box: StartsLike,
    data: SeriesData,
    options: Options,
    held: tuple[str, Floats] | None = None,
) -> Search:
    """`held` is a parameter and some values of it, each of which gets all the starts."""
    seed, count = whole_number("seed", options.seed, 0), whole_number("starts", options.starts, 1)
    rng, fixed, bounds = stream(seed, "starts"), options.fixed or {}, options.bounds or {}
    drawn = read_starts(start_or_box, count, rng)
    count = len(next(iter(drawn.values()))) if drawn else count
    if held:
        if drawn.get(held[0], np.zeros(1)).ndim > 1:
            raise InputError(
                f"{held[0]!r} is a vector. To profile an element, make it a parameter of its own."
            )
        drawn[held[0]] = np.full(count, held[1][0])
    for name in fixed.keys() & drawn.keys():
        raise InputError(f"{name!r} has both a start and a fixed value. Remove one.")
    known = list(drawn)
    if blueprint := describe(model, fixed, known) if is_description(model) else None:
        blueprint = labelled_on(blueprint, read_series(data))
        drawn, bounds = with_priors(drawn, free_parameters(blueprint), bounds, count, rng)
    check_names("bounds", options.bounds or {}, [*known, *drawn])
    if not drawn:
        raise InputError(f"There is no parameter to estimate. {USAGE}")
    starts = _starts(drawn, bounds, held)
    if blueprint:
        source = SeriesSource(*described_on(blueprint, read_series(data), list(starts)))
    else:
        source = estimated_on(model, SimpleNamespace(laws=starts), data, options.guided, fixed)
    names = [label for name, one in starts.items() for label in element_names(name, one.shape)]
    bound, layout = source.in_blocks(options.blocks).on_numpy(), Layout(names, [np.arange(len(names))])
    return Search((bound,), layout, starts, _schedule(options, starts, held[0] if held else None), seed)


def _starts(drawn: dict[str, Floats], bounds: Bounds, held: tuple[str, Floats] | None) -> dict[str, Starts]:
    if not held:
        return {name: with_scales(name, values, bounds.get(name)) for name, values in drawn.items()}
    parameter, grid = held
    along = Starts(
        grid.repeat(len(drawn[parameter]))[None], (), [Scale(unit=float(np.diff(grid).min()))], False
    )
    return {
        name: along
        if name == parameter
        else with_scales(name, np.concatenate([values] * len(grid)), bounds.get(name))
        for name, values in drawn.items()
    }


def _schedule(options: Options, starts: dict[str, Starts], held: str | None) -> SwarmSchedule:
    if not (isinstance(options.cooling, Real) and 0 < options.cooling <= 1):
        raise InputError(f"cooling must be above 0 and at most 1, not {options.cooling!r}.")
    size, passes = (
        whole_number("particles", options.particles, 2),
        whole_number("iterations", options.iterations, 1),
    )
    steps = _steps(options.step_size, starts) * [
        name != held for name, one in starts.items() for _ in one.scales
    ]
    return SwarmSchedule(size, passes if steps.any() else 1, steps, float(options.cooling))


def _steps(given: float | Mapping[str, float], starts: dict[str, Starts]) -> Floats:
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(starts, given)
    check_names("step_size", by_name, list(starts))
    steps = [by_name.get(name, STEP_SIZE) for name, one in starts.items() for _ in one.scales]
    if not all(isinstance(step, Real) and 0 < step < np.inf for step in steps):
        raise InputError(f"step_size must be a positive number, or a dict of them, not {given!r}.")
    return np.array(steps, dtype=float)
