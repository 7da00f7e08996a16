"""The move for models with a gradient: particle Gibbs, with Hamiltonian Monte Carlo in the middle.

A random walk needs about as many steps as there are parameters to cross their posterior once, and each step
needs a whole filter. Given one path of the noise, though, the joint density is a plain smooth function, and
Hamiltonian trajectories cross it in a few dozen gradients. So a move has three steps, each of which leaves
SMC²'s target as it is:

1. Draw one path from each filter.
2. Move parameters and path together, until the cloud no longer remembers where it began.
3. Rebuild the filter around the path, by conditional SMC (Andrieu, Doucet and Holenstein, 2010).

The cloud supplies what a single chain would need a warm-up for: the metric, and the acceptance rate by which
the step is tuned.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smcss.inference.constants import constants
from smcss.inference.folds import Folds
from smcss.inference.geometry import (
    distinct_share,
    factors_of_others,
    has_stuck_outliers,
    largest_correlation,
    softened,
)
from smcss.inference.protocol import (
    Floats,
    Integers,
    JointTarget,
    Moved,
    PathFilters,
    PathModel,
    Paths,
    TrajectoryPlan,
    Tuning,
    Waypoint,
)
from smcss.inference.seeding import draw_keys
from smcss.inference.weights import pick, resample, tempered
from smcss.kernels.lanes import WIDTH

_FEWEST_TRAJECTORIES = 2  # One leaves every particle that it rejects as a copy.


@dataclass(frozen=True)
class Mixing:
    """How the trajectories of one move fared."""

    step_size: float
    trajectories: int
    quarter_turns: float  # their lengths together
    acceptance: float
    correlation: float
    before: Floats  # the rows that moved, less what the held ones explain
    after: Floats

    @property
    def mixed(self) -> bool:
        return self.correlation <= constants().poorly_mixed


@dataclass(frozen=True)
class HamiltonianMove:
    """A `Move`. On a long series, most moves revisit only a *window* of the last days: a Gibbs block."""

    model: PathModel

    def __call__(
        self,
        filters: PathFilters,
        weights: Floats,
        temperature: float,
        tuning: Tuning,
        rng: np.random.Generator,
    ) -> Moved:
        chosen = resample(weights, rng)
        paths = self._drawn_paths(filters, chosen, temperature, rng)
        window_start = max(filters.day - constants().window_days, 0)
        first_day, known = 0, None
        if tuning.windows_since_full < windows_in_a_row(filters.day, len(weights), tuning):
            first_day = window_start
            known = self.model.waypoint(paths, first_day, filters.waypoint and filters.waypoint.take(chosen))
        share = constants().passing_share
        paths, tuning, mixing = self.move_paths(
            paths, temperature, tuning, first_day, rng, known, share=share
        )
        if not tuning.windows_since_full:
            known = self.model.waypoint(paths, window_start)
        return Moved(
            filters=self.model.condition(paths, len(filters.log_weights), rng, known),
            log_weights=np.zeros(len(weights)),
            tuning=tuning,
            iterations=mixing.trajectories,
            acceptance=mixing.acceptance,
            correlation=mixing.correlation,
            mixed=mixing.mixed,
        )

    def resampled_paths(
        self, filters: PathFilters, weights: Floats, temperature: float, rng: np.random.Generator
    ) -> Paths:
        return self._drawn_paths(filters, resample(weights, rng), temperature, rng)

    def _drawn_paths(
        self, filters: PathFilters, chosen: Integers, temperature: float, rng: np.random.Generator
    ) -> Paths:
        return self.model.trace(filters, chosen, pick(tempered(filters, temperature)[:, chosen], rng))

    def move_paths(
        self,
        paths: Paths,
        temperature: float,
        tuning: Tuning,
        first_day: int,
        rng: np.random.Generator,
        known: Waypoint | None = None,
        *,
        share: float = 1.0,
    ) -> tuple[Paths, Tuning, Mixing]:
        """Move equally weighted paths, holding what comes before `first_day` if that is varied enough.

        A costly whole move takes only this `share` of them, which are then copied.
        """
        if first_day and distinct_statics(paths) >= constants().least_distinct:
            target = self.model.joint_target(paths, temperature, first_day, known=known)
            mixing = decorrelate(target, tuning.window_step_size, rng)
            windows = tuning.windows_since_full + 1
            tuning = replace(tuning, window_step_size=mixing.step_size, windows_since_full=windows)
            return target.paths(), tuning, mixing
        count, moved = paths.parameters.shape[1], _particles_to_move(paths, tuning, share)
        target = self.model.joint_target(_resized(paths, moved, rng), temperature, 0)
        mixing = decorrelate(target, tuning.step_size, rng)
        tuning = replace(
            tuning, step_size=mixing.step_size, quarter_turns=mixing.quarter_turns, windows_since_full=0
        )
        return _resized(target.paths(), count, rng), tuning, mixing


def distinct_statics(paths: Paths) -> float:
    """Their share, by the first parameter that varies. Resampling lowers it, and no window raises it."""
    varies = np.ptp(paths.parameters, axis=1) > 0
    return distinct_share(paths.parameters[varies][:1])


def _particles_to_move(paths: Paths, tuning: Tuning, share: float) -> int:
    tuned, (rows, count) = constants(), paths.parameters.shape
    if len(paths.noise) * _gradients(tuning) < tuned.costly_move:
        return count
    ample = max(count, tuned.ample_cloud, tuned.ample_per_row * rows)
    return min(int(share * ample), count)


def _resized(paths: Paths, count: int, rng: np.random.Generator) -> Paths:
    size = paths.parameters.shape[1]
    return paths if count == size else paths.take(resample(np.ones(size), rng, count))


def repays_a_last_move(statics: Floats, weights: Floats, tuning: Tuning) -> bool:
    """Whether results are better taken after one more whole move, which parts the copies of these rows."""
    tuned = constants()
    is_cheap = _gradients(tuning) <= tuned.cheap_gradients
    least = tuned.ample_distinct if is_cheap else tuned.needed_distinct
    return distinct_share(statics, weights) < least


def windows_in_a_row(day: int, particles: int, tuning: Tuning) -> int:
    """How many to make between two whole moves: none while those are cheap."""
    tuned = constants()
    if day <= tuned.whole_until:
        return 0
    worth_making = int(day * _gradients(tuning) / tuned.cost_of_a_window)
    affordable = particles // tuned.particles_per_window
    return min(worth_making, affordable, tuned.most_windows)


def _gradients(tuning: Tuning) -> float:
    """About as many as a whole move takes."""
    return tuning.quarter_turns * constants().trajectory_length / tuning.step_size


def decorrelate(target: JointTarget, step_size: float, rng: np.random.Generator) -> Mixing:
    """Run trajectories until no parameter remembers where it began."""
    tuned, residuals = constants(), _residuals(target)
    coordinates = residuals()
    before = now = coordinates[target.noise_count :]
    count = before.shape[1]
    threshold = max(tuned.hmc_decorrelated, tuned.hmc_chance_errors / math.sqrt(count))
    folds = Folds.of(count, tuned.metric_folds, WIDTH)
    done, quarter_turns, accepted, correlation = 0, 0.0, 0.0, 1.0
    while done < _FEWEST_TRAJECTORIES or (correlation > threshold and done < tuned.most_trajectories):
        if (done + 1).bit_count() == 1:  # Ever less often, since the cloud's shape settles.
            factors = _metric(target, coordinates, folds, step_size)
        is_stuck = done >= _FEWEST_TRAJECTORIES and has_stuck_outliers(before, now)
        step = step_size * tuned.shortening if is_stuck else step_size
        stretch = _stretch(quarter_turns, correlation, threshold) if done and not is_stuck else 1.0
        plan = TrajectoryPlan(
            factor=factors,
            step_size=step,
            steps=min(math.ceil(stretch * tuned.trajectory_length / step), tuned.most_leapfrog_steps),
            repeats=1,
            key=int(draw_keys(rng, 1)[0]),
            fold_size=folds.size,
        )
        acceptance = target.move(plan)
        if not is_stuck:
            step_size *= math.exp(acceptance - tuned.hmc_acceptance)
            step_size = min(max(step_size, tuned.smallest_step), tuned.largest_step)
        done += 1
        quarter_turns += stretch
        accepted += acceptance
        coordinates = residuals()
        now = coordinates[target.noise_count :]
        correlation = largest_correlation(before, now)
    return Mixing(step_size, done, quarter_turns, accepted / done, correlation, before, now)


def _metric(target: JointTarget, coordinates: Floats, folds: Folds, step_size: float) -> Floats:
    """Its factor for each fold."""
    factors = factors_of_others(coordinates, folds, target.noise_count + target.static_count)
    is_stiff = target.static_count and step_size < constants().stiff_step
    return softened(factors, target.slopes(), folds) if is_stiff else factors


def _stretch(quarter_turns: float, correlation: float, threshold: float) -> float:
    """The next trajectory's length in quarter turns: enough to finish, at the pace of those so far.

    The first is one quarter turn, which renews whatever is nearly normal. Along a ridge, one long trajectory
    then goes further than many short ones.
    """
    tuned = constants()
    aim = tuned.aimed_share * threshold
    if correlation <= aim:
        return 1.0
    pace = max(-math.log(correlation), 1e-9) / quarter_turns
    return min(max(math.log(correlation / aim) / pace, 1.0), tuned.longest_stretch)


def _residuals(target: JointTarget) -> Callable[[], Floats]:
    """Gives the coordinates, less their regression on the held values: only that part can decorrelate."""
    if not len(target.held):
        return target.coordinates
    held = np.nan_to_num(target.held - target.held.mean(axis=1, keepdims=True), posinf=0.0, neginf=0.0)
    gram = held @ held.T
    gram[np.diag_indices(len(gram))] += 1e-9 * np.diag(gram) + 1e-18
    slopes = np.linalg.solve(gram, held @ target.coordinates().T).T
    predicted = slopes @ held
    return lambda: target.coordinates() - predicted
