"""Moving a cloud of paths from one posterior to another that differs in its data or its prior.

This is an SMC sampler (Del Moral, Doucet and Jasra, 2006) through models that are blends of the two. As in
tempering, each step is the longest that keeps half the cloud effective, and is followed by resampling and a
move.

On a long series, each resampling brings a costly whole move nearer. So a change in the last weeks is crossed
in short steps, with a window move after each and no resampling. The weights then stay nearly even. That is
annealed importance sampling (Neal, 2001).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcss.inference.constants import constants
from smcss.inference.geometry import has_spread
from smcss.inference.hmc import HamiltonianMove, decorrelate, windows_in_a_row
from smcss.inference.protocol import Floats, PathModel, Paths, Tuning
from smcss.inference.weights import is_healthy, log_sum_exp, normalise, resample


class Weighted(NamedTuple):
    paths: Paths
    log_weights: Floats
    tuning: Tuning
    log_ratio: float  # of the evidence, to what it was at the start


class _Stage(NamedTuple):
    step: float
    model: PathModel
    log_gains: Floats  # of each path's density, over that in the model before
    next_step: float  # a guess


def cross(
    model_at: Callable[[float], PathModel],
    cloud: Weighted,
    most_moves: float,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> Weighted | None:
    """From `model_at(0)` to `model_at(1)`, calling `tick` 100 times. None if it is too slow or stuck."""
    share, step, moves, model = 0.0, 1.0, 0.0, model_at(0.0)
    first_day = _window_around_change(model, model_at(1.0), cloud)
    spread = constants().annealing_spread if first_day else constants().bridge_spread
    while True:
        stage = _next_stage(model_at, model, cloud, share, min(step, 1 - share), spread)
        if stage is None:
            return None
        step, model = stage.step, stage.model
        # Steps grow as a cloud gets used to the change, so half of those at this length is a fair guess.
        steps_to_come = (1 - share) / step / 2
        if moves + steps_to_come * _size(spread) > most_moves + 1:
            return None
        log_weights = cloud.log_weights + stage.log_gains
        log_ratio = cloud.log_ratio + float(log_sum_exp(log_weights) - log_sum_exp(cloud.log_weights))
        cloud = cloud._replace(log_weights=log_weights - log_weights.max(), log_ratio=log_ratio)
        is_last = step == 1 - share
        for _ in range(int(100 * share), 100 if is_last else int(100 * (share + step))):
            tick()
        if is_last and is_healthy(log_weights):
            return cloud
        moved = _moved(model, cloud, first_day, rng)
        if is_last or moved is None:
            return moved
        cloud, share, step, moves = moved, share + step, stage.next_step, moves + _size(spread)


def settle(model: PathModel, paths: Paths, tuning: Tuning, rng: np.random.Generator) -> Weighted | None:
    """Move paths that are too alike until they spread no further: first their last days, then all.

    None if they are stuck.
    """
    tuned, move = constants(), HamiltonianMove(model)
    if (first_day := len(paths.noise) - tuned.window_days) > 0:
        target, step_size = model.joint_target(paths, 1.0, first_day), tuning.window_step_size
        for _ in range(tuned.most_settling_moves):
            mixing = decorrelate(target, step_size, rng)
            step_size = mixing.step_size
            if not has_spread(mixing.before, mixing.after):
                break
        paths = target.paths()
    for _ in range(tuned.most_settling_moves):
        paths, tuning, mixing = move.move_paths(paths, 1.0, tuning, 0, rng, share=tuned.last_share)
        if not has_spread(mixing.before, mixing.after):
            break
    return Weighted(paths, np.zeros(paths.parameters.shape[1]), tuning, 0.0) if mixing.mixed else None


def _window_around_change(old: PathModel, new: PathModel, cloud: Weighted) -> int:
    """The first day of the shortest window with most of the change in its later half; 0 for a whole move."""
    days, length = len(cloud.paths.noise), constants().window_days
    while 2 * length <= days and windows_in_a_row(days, len(cloud.log_weights), cloud.tuning):
        earlier = cloud.paths._replace(noise=cloud.paths.noise[: days - length // 2])
        if is_healthy(_gains(new, earlier, old.log_density(earlier))):
            return days - length
        length *= 2
    return 0


def _moved(model: PathModel, cloud: Weighted, first_day: int, rng: np.random.Generator) -> Weighted | None:
    """None if the copies that resampling makes do not part again."""
    paths, log_weights, tuning, _ = cloud
    if first_day and is_healthy(log_weights) and np.isfinite(log_weights).all():
        target = model.joint_target(paths, 1.0, first_day)
        decorrelate(target, tuning.window_step_size, rng)
        return cloud._replace(paths=target.paths())
    if tuning.windows_since_full >= windows_in_a_row(len(paths.noise), len(log_weights), tuning):
        first_day = 0
    paths = paths.take(resample(normalise(log_weights), rng))
    move, share = HamiltonianMove(model), constants().passing_share
    paths, tuning, mixing = move.move_paths(paths, 1.0, tuning, first_day, rng, share=share)
    return Weighted(paths, np.zeros(len(log_weights)), tuning, cloud.log_ratio) if mixing.mixed else None


def _next_stage(
    model_at: Callable[[float], PathModel],
    model: PathModel,
    cloud: Weighted,
    share: float,
    step: float,
    aim: float,
) -> _Stage | None:
    """Shorten the step from `model`, which lies at `share`, until its gains have about the sd `aim`."""
    density, least_kept = model.log_density(cloud.paths), constants().ess_floor ** _size(aim)
    for _ in range(constants().bridge_tries):
        following = model_at(1.0 if step == 1 - share else share + step)
        gains = _gains(following, cloud.paths, density)
        is_finite = np.isfinite(gains)
        # The gains' spread is about in proportion to the step.
        spread = float(np.std(gains[is_finite])) if is_finite.any() else math.inf
        factor = aim / max(spread, 1e-9)
        if is_finite.any() and _kept(cloud.log_weights, gains) >= least_kept:
            return _Stage(step, following, gains, step * float(np.clip(factor, 1.0, 1.5)))
        step *= np.clip(factor, 0.02, 0.8)
    return None


def _gains(model: PathModel, paths: Paths, log_density: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        gains = model.log_density(paths) - log_density
    return np.where(np.isfinite(gains), gains, -np.inf)


def _kept(log_weights: Floats, gains: Floats) -> float:
    """The conditional effective sample size (Zhou, Johansen and Aston, 2016), as a share of the cloud."""
    total, mean, square = (log_sum_exp(log_weights + power) for power in (0.0, gains, 2 * gains))
    return float(np.exp(2 * mean - square - total))


def _size(spread: float) -> float:
    """Of a step whose log weights have this sd, relative to one that needs resampling."""
    return (spread / constants().bridge_spread) ** 2
