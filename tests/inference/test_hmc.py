import numpy as np
import pytest

import smcss
from smcss import parts
from smcss.backends.compiled import CompiledModel
from smcss.inference import hmc
from smcss.inference.constants import constants, swapped
from smcss.inference.protocol import Paths, TrajectoryPlan, Tuning
from smcss.modelling.describing.tracing import trace
from smcss.modelling.instance import Design, Inputs, Instance, knots_for

DAYS = 40


class Walk(smcss.Model):
    """With no data, its posterior is its prior: a funnel of 40 coefficients."""

    level = parts.RandomWalk(intercept=parts.Normal(0, 1), sd=parts.LogNormal(0.3, 0.3), knot_days=1)

    def initial(self):
        return {"x": 1.0}

    def step(self, x):
        return {"x": self.level}

    def observe(self, x):
        return {"cases": parts.Count(x.x, 10.0)}


class TwoWalks(Walk):
    share = parts.RandomWalk(intercept=0, sd=parts.LogNormal(0.3, 0.3), knot_days=4)

    def observe(self, x):
        return {"cases": parts.Count(self.share * x.x, 10.0)}


@pytest.fixture(scope="module")
def model():
    return without_data(Walk())


def without_data(description):
    blueprint = trace(description)
    design = Design(start="2020-01-01", knots=knots_for(blueprint, DAYS))
    return CompiledModel(Instance(blueprint, design, Inputs.of({}, np.full((DAYS, 1), np.nan))))


def prior_paths(model, distinct, copies, rng):
    prior = model.instance.prior
    parameters = np.repeat(prior.extend(np.empty((0, distinct)), len(prior.names), rng), copies, axis=1)
    return Paths(parameters, model.no_noise(DAYS, distinct * copies))


def test_each_fold_moves_under_its_own_metric(model):
    target = model.joint_target(prior_paths(model, 80, 1, np.random.default_rng(0)), 1.0, 0)
    before, size = target.position.astype(np.float32), len(target.moving)
    factors = np.multiply.outer([0.0, 1e-2, 0.0], np.eye(size))
    target.move(TrajectoryPlan(factors, 0.1, 3, 1, 0, fold_size=32))
    assert np.flatnonzero((target.position != before).any(axis=0)).tolist() == list(range(32, 64))


@pytest.mark.parametrize("per_row", [5, 2], ids=["ample cloud", "small cloud"])
def test_the_gradient_in_funnels_is_the_slope_of_the_density(per_row):
    model = without_data(TwoWalks())
    paths = prior_paths(model, per_row * len(model.instance.prior.free), 1, np.random.default_rng(0))
    target, plain = (model.joint_target(paths, 1.0, 0, adapts) for adapts in (True, False))
    for curve in ("level", "share"):
        rows = [row for name, row in model.instance.rows.items() if name.startswith(f"{curve}_spline")]
        assert np.abs(target.position - plain.position)[rows].mean() > 0.01, "each funnel must be in use"
    first = target.position[target.moving, :1].astype(np.float32).astype(float)
    gradient, size, step = target.gradient()[0], len(first), 2.0**-12
    shifts = step * np.vstack([np.eye(size), -np.eye(size)])
    densities = np.array([target.place(first + shift[:, None])[1][0] for shift in shifts])
    assert gradient == pytest.approx((densities[:size] - densities[size:]) / (2 * step), rel=1e-2, abs=0.05)


def test_moves_through_two_funnels_keep_both_step_sizes_laws():
    model, rng = without_data(TwoWalks()), np.random.default_rng(0)
    paths, move = prior_paths(model, 16_000, 1, rng), hmc.HamiltonianMove(model)
    for _ in range(4):
        paths = move.move_paths(paths, 1.0, Tuning(0.2), 0, rng)[0]
    rows = [model.instance.rows[name] for name in ("level_sd", "share_sd")]
    scores = np.log(paths.parameters[rows] / 0.3) / 0.3
    assert scores.mean(axis=1) == pytest.approx([0, 0], abs=0.03)
    assert scores.std(axis=1) == pytest.approx([1, 1], abs=0.02)


def step_size_scores(model):
    """The walk's step size, standard normal under the prior, after moves of clouds full of copies."""
    rng, move, row = (
        np.random.default_rng(0),
        hmc.HamiltonianMove(model),
        model.instance.rows["level_sd"],
    )
    moved = (move.move_paths(prior_paths(model, 64, 4, rng), 1.0, Tuning(0.2), 0, rng)[0] for _ in range(100))
    return np.log(np.concatenate([paths.parameters[row] for paths in moved]) / 0.3) / 0.3


@pytest.mark.slow
def test_a_cloud_with_few_distinct_particles_keeps_its_place_and_spread(model):
    scores = step_size_scores(model)
    assert scores.mean() == pytest.approx(0, abs=0.03)
    assert scores.std() == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_it_shrinks_when_particles_have_a_say_in_their_own_metric(model):
    with swapped(metric_folds=1):
        scores = step_size_scores(model)
    assert scores.mean() < -0.1
    assert scores.std() < 0.96


class Tail:
    """A cloud that any trajectory draws afresh, but for copies of an outlier that needs short steps."""

    noise_count, static_count, held = 0, 2, np.zeros((0, 500))

    def __init__(self, outlier):
        self.rng, self.steps = np.random.default_rng(0), []
        self.position = self.rng.standard_normal((2, 500))
        self.position[:, :5] = outlier

    def coordinates(self):
        return self.position.copy()

    def slopes(self):
        return -self.position

    def move(self, plan):
        self.steps += [plan.step_size] * plan.repeats
        first = 5 if plan.step_size > 0.2 else 0
        self.position[:, first:] = self.rng.standard_normal((2, 500 - first))
        return 0.8


@pytest.mark.parametrize(("outlier", "steps"), [(10, [0.4, 0.4, 0.16]), (1, [0.4, 0.4])])
def test_steps_are_shortened_at_once_for_stuck_particles_that_matter(outlier, steps):
    run = hmc.decorrelate(target := Tail(outlier), 0.4, np.random.default_rng(0))
    assert target.steps == pytest.approx(steps)
    assert run.mixed and run.step_size == pytest.approx(0.4)


class Sluggish:
    """A cloud whose correlation falls by `kept` in each quarter turn, given steps under `longest_step`."""

    noise_count, static_count, held = 0, 0, np.zeros((0, 20_000))

    def __init__(self, kept, longest_step=1.0):
        self.kept, self.longest_step, self.rng, self.lengths = (
            kept,
            longest_step,
            np.random.default_rng(0),
            [],
        )
        self.position = self.rng.standard_normal((2, 20_000))

    def coordinates(self):
        return self.position.copy()

    def move(self, plan):
        if plan.step_size > self.longest_step:
            return 0.0
        self.lengths.append(plan.steps * plan.step_size / constants().trajectory_length)
        kept = self.kept ** self.lengths[-1]
        self.position = kept * self.position + np.sqrt(1 - kept**2) * self.rng.standard_normal((2, 20_000))
        return 0.8


@pytest.mark.parametrize(("kept", "lengths"), [(0.1, [1, 1]), (0.58, [1, 1.62]), (0.72, [1, 2, 1.35])])
def test_trajectories_are_as_long_as_the_pace_so_far_asks(kept, lengths):
    run = hmc.decorrelate(target := Sluggish(kept), 0.05, np.random.default_rng(0))
    assert target.lengths == pytest.approx(lengths, abs=0.15)
    assert run.correlation <= constants().hmc_decorrelated


def test_a_step_that_is_too_long_for_all_is_tuned_down():
    run = hmc.decorrelate(Sluggish(0.1, longest_step=0.02), 0.4, np.random.default_rng(0))
    assert run.mixed and run.step_size < 0.02


@pytest.mark.parametrize(("copies", "is_whole"), [(1, False), (20, False), (100, True)])
def test_a_window_gives_way_to_a_whole_move_once_one_ancestor_has_many_copies(model, copies, is_whole):
    rng, particles = np.random.default_rng(0), 512
    filters = model.start(model.draw_prior(particles, rng), 1, rng)
    for _ in range(DAYS):
        filters = model.advance(filters, rng)
    ancestors = np.maximum(np.arange(particles), copies - 1)
    paths = model.draw_paths(filters, rng).take(ancestors)
    moved, tuning, _ = hmc.HamiltonianMove(model).move_paths(paths, 1.0, Tuning(), 30, rng)
    assert tuning.windows_since_full == (0 if is_whole else 1)
    distinct = len(np.unique(moved.parameters[0]))
    assert distinct > 0.95 * particles if is_whole else distinct == particles - copies + 1


@pytest.mark.parametrize(
    ("quarter_turns", "share", "moved"), [(2, 0.25, 2048), (40, 0.25, 512), (40, 0.5, 1024)]
)
def test_a_costly_whole_move_takes_part_of_the_cloud_and_keeps_its_law(model, quarter_turns, share, moved):
    rng, tuning = np.random.default_rng(0), Tuning(0.3, quarter_turns)
    paths = prior_paths(model, 2048, 1, rng)
    paths = hmc.HamiltonianMove(model).move_paths(paths, 1.0, tuning, 0, rng, share=share)[0]
    steps = paths.parameters[model.instance.rows["level_sd"]]
    assert len(steps) == 2048
    assert len(np.unique(steps)) == pytest.approx(moved, rel=0.01)
    scores = np.log(steps / 0.3) / 0.3
    assert [scores.mean(), scores.std()] == pytest.approx([0, 1], abs=3 / np.sqrt(moved))
